"""When the balance of momentum is tried, and for which variants.

A trial tests the wiring as it is believed, and waits while the sensors are weighed. With no doubt
it then tests a few wrong variants, to rule them out. In doubt it tests all that are still likely.
"""

from flightsw.fdir.wiring.balance import DOUBTFUL, factorise, fit_windows, imbalance
from flightsw.fdir.wiring.state import (
    COILS,
    FIRST_SENSOR,
    WHEELS,
    Balance,
    Task,
    Wiring,
    take_untried,
)
from flightsw.fdir.wiring.variants import MAP_COUNT, MOST_VARIANTS
from flightsw.fdir.wiring.windows import impulses_nms
from flightsw.jit.kernel import formula
from flightsw.math.vectors import mat3, norm, vec3
from flightsw.vehicle.vehicle import Vehicle

_FEWEST_WINDOWS, _VARIANTS_A_TRIAL = 3, 8
_LAST_TURN = 2 * MOST_VARIANTS - 1


@formula
def calls_for_trial(balance: Balance) -> bool:
    """When a window has been kept. Trials that settle nothing come ever more seldom."""
    balance.windows_to_wait -= 1
    if balance.stored < _FEWEST_WINDOWS or balance.windows_to_wait > 0:
        return False
    balance.trials += 1
    balance.windows_to_wait = balance.trials // 16
    return True


@formula
def continue_trial(wiring: Wiring, craft: Vehicle) -> int:
    """One small part of it. Returns the effort, in about the instructions of a Cortex-M7."""
    balance, work = wiring.balance, wiring.round_in_hand
    if work.task == Task.FIT.value:
        fit_windows(wiring, craft, work.place, work.variant)
        work.task = Task.FACTORISE.value
        return 1000 + balance.fitted * (1500 + 100 * craft.wheel_count)
    if work.task == Task.FACTORISE.value:
        factorise(balance)
        work.task = Task.TRY.value
        return 9000 + 550 * balance.fitted
    found = imbalance(wiring, work.place, work.variant)
    if work.variant:
        wiring.suspects[work.place].imbalance[work.variant] = found
        wiring.tried_variants = True
        _go_to_untried(wiring)
    else:  # one that is not tried counts as no better and no worse
        for place in range(wiring.count):
            for variant in range(MOST_VARIANTS if is_in_balance(wiring, place) else 0):
                wiring.suspects[place].imbalance[variant] = found
        work.task = Task.WEIGH.value
    return 3500 + balance.fitted * (150 + 80 * (craft.coil_count + craft.wheel_count))


@formula
def is_in_balance(wiring: Wiring, place: int) -> bool:
    return place < FIRST_SENSOR or place == wiring.gyro or place == wiring.magnetometer


@formula
def _go_to_untried(wiring: Wiring) -> None:
    work = wiring.round_in_hand
    for place in range(work.place, wiring.count):
        if wiring.suspects[place].untried:
            work.place, work.variant = place, take_untried(wiring.suspects[place])
            # A sensor's variant needs a fit of its own.
            work.task = Task.TRY.value if place < FIRST_SENSOR else Task.FIT.value
            return
    work.task, work.place = Task.RULE_OUT.value, 0


@formula
def choose_variants(wiring: Wiring, craft: Vehicle) -> None:
    balance, left = wiring.balance, _VARIANTS_A_TRIAL
    sound = float(wiring.suspects[COILS].imbalance[0])
    doubts = sound > DOUBTFUL or wiring.suspects[wiring.gyro].misfit[0] > DOUBTFUL
    for place in range(wiring.count):
        if doubts and is_in_balance(wiring, place):
            wiring.suspects[place].untried = _worth_trying(wiring, craft, place, sound)
    for _ in range(0 if doubts else 2 * MOST_VARIANTS):  # those of coils and wheels take turns
        balance.next_variant = (balance.next_variant + 1) * (balance.next_variant < _LAST_TURN)
        suspect, bit = wiring.suspects[balance.next_variant & 1], 1 << (balance.next_variant >> 1)
        if suspect.open_variants & bit:
            suspect.untried, left = suspect.untried | bit, left - 1
            if left == 0:
                break
    _go_to_untried(wiring)


@formula
def _worth_trying(wiring: Wiring, craft: Vehicle, place: int, sound: float) -> int:
    """Of a sensor, the variants that the other sensors leave in the running, or call for."""
    suspect, balance = wiring.suspects[place], wiring.balance
    if place == WHEELS and sound > DOUBTFUL:
        # Wheels that hold the craft still against an unknown torque are wired rightly.
        moved = pushed = 0.0
        for age in range(balance.fitted):
            window = balance.windows[balance.newest - age]
            change = vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s)
            moved += norm(mat3(craft.inertia_kg_m2) @ change)
            pushed += impulses_nms(window, craft)[1]
        return suspect.open_variants if moved > 0.2 * pushed else 0
    if place < FIRST_SENSOR:
        return suspect.open_variants
    least, tried = float(suspect.misfit[0]), 0
    for variant in range(MOST_VARIANTS):
        if suspect.open_variants >> variant & 1:
            least = min(least, float(suspect.misfit[variant]))
    for variant in range(MOST_VARIANTS):
        most = 2.0 * least + 2.0 * DOUBTFUL if variant < MAP_COUNT else suspect.misfit[0] - DOUBTFUL
        if suspect.misfit[variant] < most and suspect.open_variants >> variant & 1:
            tried |= 1 << variant
    return tried
