"""When the balance of momentum is tried, and for which variants.

With no doubt, a trial is spread over ticks, so that none takes long. It tests the wiring as it is
believed, and then a few wrong variants, to rule them out. In doubt, all are tried at once.
"""

from flightsw.fdir.wiring.balance import DOUBTFUL, factorise, fit_windows, imbalance
from flightsw.fdir.wiring.state import (
    COILS,
    FIRST_SENSOR,
    WHEELS,
    Balance,
    Wiring,
)
from flightsw.fdir.wiring.variants import MAP_COUNT, MOST_VARIANTS
from flightsw.fdir.wiring.windows import impulses_nms
from flightsw.jit.kernel import formula
from flightsw.math.vectors import (
    mat3,
    norm,
    vec3,
)
from flightsw.vehicle.vehicle import Vehicle

_FEWEST_WINDOWS = 3
_WINDOWS_A_TICK, _VARIANTS_A_TRIAL = 3, 8


@formula
def begin_trial(balance: Balance) -> None:
    """When a window has been kept. Trials that settle nothing come ever more seldom."""
    balance.windows_to_wait -= 1
    balance.variants_left = 0
    if balance.stored >= _FEWEST_WINDOWS and balance.windows_to_wait <= 0:
        balance.trials += 1
        balance.windows_to_wait, balance.is_fitting, balance.fitted = balance.trials // 16, True, 0


@formula
def continue_trial(wiring: Wiring, craft: Vehicle) -> bool:
    """True when one has ended in doubt."""
    balance, coils = wiring.balance, wiring.suspects[COILS]
    if not balance.is_fitting:
        _try_one_more(wiring)
        return False
    sensors_differ = wiring.suspects[wiring.gyro].misfit[0] > DOUBTFUL
    hurries = sensors_differ or coils.imbalance[0] > DOUBTFUL
    first = balance.fitted
    balance.fitted = balance.stored if hurries else min(balance.stored, first + _WINDOWS_A_TICK)
    fit_windows(wiring, craft, COILS, 0, first, balance.fitted)
    if first < balance.stored and balance.stored > _WINDOWS_A_TICK and not hurries:
        return False
    factorise(balance)
    sound, balance.is_fitting = imbalance(wiring, COILS, 0), False
    doubts = sensors_differ or sound > DOUBTFUL
    for place in range(wiring.count):
        if place < FIRST_SENSOR or place == wiring.gyro or place == wiring.magnetometer:
            _try_all(wiring, craft, place, sound, doubts)
    balance.variants_left = 0 if doubts else _VARIANTS_A_TRIAL
    return doubts


@formula
def _try_all(wiring: Wiring, craft: Vehicle, place: int, sound: float, doubts: bool) -> None:
    """One that is not tried counts as no better and no worse. A sensor's needs a fit of its own."""
    suspect, tried = (
        wiring.suspects[place],
        _worth_trying(wiring, craft, place, sound) if doubts else 0,
    )
    wiring.tried_variants = wiring.tried_variants or doubts
    for variant in range(MOST_VARIANTS):
        suspect.imbalance[variant] = sound
        if tried >> variant & 1:
            if place >= FIRST_SENSOR:
                fit_windows(wiring, craft, place, variant, 0, wiring.balance.stored)
                factorise(wiring.balance)
            suspect.imbalance[variant] = imbalance(wiring, place, variant)


@formula
def _try_one_more(wiring: Wiring) -> None:
    """The variants of coils and wheels take turns."""
    balance = wiring.balance
    for _ in range(2 * MOST_VARIANTS if balance.variants_left else 0):
        balance.next_variant = (balance.next_variant + 1) % (2 * MOST_VARIANTS)
        place, variant = balance.next_variant % 2, balance.next_variant // 2
        if wiring.suspects[place].open_variants >> variant & 1:
            wiring.suspects[place].imbalance[variant] = imbalance(wiring, place, variant)
            balance.variants_left, wiring.tried_variants = balance.variants_left - 1, True
            return
    balance.variants_left = 0


@formula
def _worth_trying(wiring: Wiring, craft: Vehicle, place: int, sound: float) -> int:
    """Of a sensor, the variants that the other sensors leave in the running, or call for."""
    suspect, balance = wiring.suspects[place], wiring.balance
    if place == WHEELS and sound > DOUBTFUL:
        # Wheels that hold the craft still against an unknown torque are wired rightly.
        moved = pushed = 0.0
        for age in range(balance.stored):
            window = balance.windows[balance.filling - 1 - age]
            change = vec3(window.last_rate_rad_s) - vec3(window.first_rate_rad_s)
            moved += norm(mat3(craft.inertia_kg_m2) @ change)
            pushed += impulses_nms(window, craft)[1]
        return suspect.open_variants if moved > 0.2 * pushed else 0
    if place < FIRST_SENSOR:
        return suspect.open_variants
    least, tried = suspect.misfit[0], 0
    for variant in range(MOST_VARIANTS):
        if suspect.open_variants >> variant & 1:
            least = min(least, suspect.misfit[variant])
    for variant in range(MOST_VARIANTS):
        most = 2.0 * least + 2.0 * DOUBTFUL if variant < MAP_COUNT else suspect.misfit[0] - DOUBTFUL
        if suspect.misfit[variant] < most and suspect.open_variants >> variant & 1:
            tried |= 1 << variant
    return tried
