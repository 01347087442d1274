"""Trying the coils one by one, when what control asks of them cannot tell their variants apart."""

from flightsw.fdir.wiring.balance import DOUBTFUL
from flightsw.fdir.wiring.state import COILS, Wiring
from flightsw.fdir.wiring.variants import MOST_VARIANTS
from flightsw.fdir.wiring.windows import WINDOW_S
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array
from flightsw.vehicle.vehicle import Vehicle

_FIT_SHARE = 0.4
_FIRST_WAIT_S, _LATER_WAIT_S = 60.0, 150.0
_ROUNDS = 4
"""Each coil has one window in a round, and its sign changes from round to round."""
_LIMIT_SHARE, _RATE_CHANGE_RAD_S, _WHEEL_SHARE = 0.7, 0.008, 0.04
"""The most that a probe uses of its coil, and may do to the craft, or to wheels that take it up."""


@formula
def plan_probes(wiring: Wiring) -> None:
    """While a wrong wiring of the coils fits much better than the right one, ever more seldom."""
    coils, now_s = wiring.suspects[COILS], wiring.watched_s
    if is_probing(wiring):
        return
    least = float(coils.imbalance[0])
    for variant in range(MOST_VARIANTS if least > DOUBTFUL else 0):
        if coils.open_variants >> variant & 1:
            least = min(least, float(coils.imbalance[variant]))
    if least >= _FIT_SHARE * coils.imbalance[0]:
        wiring.probe_at_s = 0.0
    elif now_s > wiring.probe_at_s:
        wait_s = _LATER_WAIT_S * 2.0 ** min(wiring.probes, 8) if wiring.probes else _FIRST_WAIT_S
        wiring.probe_at_s, wiring.probes = now_s + wait_s, wiring.probes + 1


@formula
def _slot(wiring: Wiring) -> int:
    return int((wiring.watched_s - wiring.probe_at_s) / WINDOW_S)


@formula
def is_probing(wiring: Wiring) -> bool:
    has_begun = 0.0 < wiring.probe_at_s <= wiring.watched_s
    return has_begun and _slot(wiring) < _ROUNDS * wiring.channels[COILS].count


@formula
def probe(wiring: Wiring, craft: Vehicle, strength_t: float, dipoles_a_m2: Array) -> None:
    """Fill in the dipoles that are wanted now."""
    inertia, slot = craft.inertia_kg_m2, _slot(wiring)
    least_moment = min(inertia[0, 0], inertia[1, 1], inertia[2, 2])
    wheels_nms = _WHEEL_SHARE * craft.wheel_max_momentum_nms[0] * (craft.wheel_count >= 3)
    gentle_a_m2 = max(_RATE_CHANGE_RAD_S * least_moment, wheels_nms) / (WINDOW_S * strength_t)
    for coil in range(craft.coil_count):
        size = min(gentle_a_m2, _LIMIT_SHARE * craft.coil_limit_a_m2[coil])
        sign = 1.0 - 2.0 * (slot // craft.coil_count % 2)
        dipoles_a_m2[coil] = sign * size * (coil == slot % craft.coil_count)
