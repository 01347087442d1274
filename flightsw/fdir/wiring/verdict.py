"""Which variant of which part explains the evidence, and whether another could as well."""

import math
from enum import IntEnum
from typing import NamedTuple

from flightsw.devices.sensor import Measurement
from flightsw.fdir.wiring.balance import DOUBTFUL
from flightsw.fdir.wiring.state import COILS, FIRST_SENSOR, WHEELS, Channels, Suspect, Task, Wiring
from flightsw.fdir.wiring.variants import MOST_VARIANTS
from flightsw.jit.kernel import formula

_CLEAR_GAIN, _CLEAR_LEAD = 9.0, 4.0
"""By which a variant must fit better than the right one, and than any other."""
_FIT_SHARE = 0.3
"""Of the right one's cost. A variant that leaves more explains nothing."""
_RULED_OUT = 12.0
_FEWEST_FAILURES = 3.5
_HELD_S = 120.0
_COIL_TIE_S, _WHEEL_TIE_S, _LONGEST_TIE_S = 400.0, 60.0, 6000.0
"""How long a variant of actuators must lead if it is tied with another of theirs, and if with
another part's. The last outlasts any eclipse."""


class Certainty(IntEnum):
    NONE = 0
    LIKELY = 1
    PART = 2
    """The part is known, and not yet its variant."""
    VARIANT = 3


class Verdict(NamedTuple):
    certainty: int
    place: int
    variant: int


@formula
def is_doubted(suspect: Suspect) -> bool:
    return suspect.open_variants != 0 and _cost(suspect, 0) > DOUBTFUL


@formula
def is_one_of_several(suspect: Suspect) -> bool:
    """Whether it is of a type that a craft may have several of."""
    return suspect.measures in (Measurement.DIRECTION.value, Measurement.ATTITUDE.value)


@formula
def _cost(suspect: Suspect, variant: int) -> float:
    return float(suspect.misfit[variant] + suspect.imbalance[variant])


@formula
def rule_out(suspect: Suspect) -> None:
    """For good, as no harness changes in flight. So a later fault cannot pass for one."""
    sound = _cost(suspect, 0)
    for variant in range(1, MOST_VARIANTS if suspect.open_variants and sound < DOUBTFUL else 0):
        if _cost(suspect, variant) > 3.0 * sound + _RULED_OUT:
            suspect.open_variants &= ~(1 << variant)


@formula
def judge(wiring: Wiring, span_s: float, is_at_ease: bool) -> Verdict:
    """Of an actuator and a sensor that explain as much, the actuator leads, as its guess is flown.

    Of two wirings of actuators, the one with fewer mistakes does.
    """
    place, variant, most = -1, 0, 0.0
    for each in range(wiring.count):
        suspect = wiring.suspects[each]
        for tried in range(1, MOST_VARIANTS if is_doubted(suspect) else 0):
            if not _explains(suspect, tried):
                continue
            gain = _cost(suspect, 0) - _cost(suspect, tried)
            if each < FIRST_SENSOR:
                gain += _CLEAR_LEAD - 0.7 * _changes(wiring.channels[each], tried)
            gain += 0.5 * (each == wiring.leader and tried == wiring.leading_variant)
            gain *= 0.01 if suspect.is_named else 1.0  # it is shut out, so the others come first
            if gain > most:
                place, variant, most = each, tried, gain
    if place < 0:
        return Verdict(Certainty.NONE.value, -1, 0)
    if place != wiring.leader or variant != wiring.leading_variant:
        wiring.leader, wiring.leading_variant, wiring.led_for_s = place, variant, 0.0
    wiring.led_for_s += span_s
    wiring.held_for_s = min(wiring.held_for_s + span_s, wiring.led_for_s) if is_at_ease else 0.0
    return Verdict(_certainty(wiring, place, variant), place, variant)


@formula
def _changes(channels: Channels, variant: int) -> int:
    changes = 0
    for channel in range(channels.count):
        changes += channels.acts_along[variant, channel] != channels.acts_along[0, channel]
    return changes


@formula
def _explains(suspect: Suspect, variant: int) -> bool:
    """Spikes fail a test now and then. Wrong wiring fails most."""
    sound, cost = _cost(suspect, 0), _cost(suspect, variant)
    if not (sound - cost > _CLEAR_GAIN and cost < _FIT_SHARE * sound):
        return False
    steady = suspect.recent_failures > max(_FEWEST_FAILURES, 0.5 * suspect.recent_tests)
    balances = suspect.imbalance[0] - suspect.imbalance[variant] > _CLEAR_GAIN
    return suspect.open_variants >> variant & 1 == 1 and (steady or balances)


@formula
def _certainty(wiring: Wiring, place: int, variant: int) -> int:
    leader = wiring.suspects[place]
    firm_gain = leader.firm_misfit[0] - leader.firm_misfit[variant]
    firm_gain += leader.imbalance[0] - leader.imbalance[variant]
    if firm_gain < DOUBTFUL and not wiring.knows_orbit:  # a wrong clock could be the cause
        return Certainty.NONE.value
    enough = _cost(leader, 0) - 2.0 * _cost(leader, variant) - _CLEAR_LEAD
    tied_within = tied_across = False
    for each in range(wiring.count):
        rival = wiring.suspects[each]
        # Each of several Sun sensors or trackers may be wrong, and none is held against another.
        alike = rival.measures == leader.measures and is_one_of_several(leader)
        apart = each != place and (alike or rival.is_named)
        # Wheels that make up for a wrong gyro damp the rate, but cannot hold an attitude.
        apart = apart or (place == WHEELS and each == wiring.gyro and wiring.held_for_s > _HELD_S)
        for tried in range(1, 0 if apart or _cost(rival, 0) <= enough else MOST_VARIANTS):
            if rival.open_variants >> tried & 1 and _cost(rival, 0) - _cost(rival, tried) > enough:
                tied_across = tied_across or each != place
                tied_within = tied_within or (each == place and tried != variant)
    if wiring.led_for_s > _LONGEST_TIE_S and place < FIRST_SENSOR:
        return Certainty.VARIANT.value
    if tied_across:
        return Certainty.LIKELY.value
    patience_s = _COIL_TIE_S if place == COILS else _WHEEL_TIE_S if place == WHEELS else math.inf
    if tied_within and wiring.led_for_s < patience_s:
        return Certainty.PART.value
    return Certainty.VARIANT.value


@formula
def forget_evidence(wiring: Wiring) -> None:
    """It was gathered with a part that has since been mended or shut out."""
    balance = wiring.balance
    balance.stored = balance.trials = balance.windows_to_wait = 0
    wiring.round_in_hand.task, wiring.wants_trial = Task.NONE.value, False
    balance.is_open, wiring.leader, wiring.has_warned = False, -1, False
    wiring.probe_at_s = wiring.learnt_bias_rad_s = 0.0
    for place in range(wiring.count):
        suspect = wiring.suspects[place]
        suspect.recent_tests = suspect.recent_failures = suspect.stretch.seen_at_s = 0.0
        suspect.untried = 0
        for variant in range(MOST_VARIANTS):
            suspect.misfit[variant] = suspect.firm_misfit[variant] = 0.0
            suspect.imbalance[variant] = 0.0
