"""A round weighs the latest evidence: the sensors' stretches, a trial of the balance, a verdict.

In doubt that is millions of instructions. So it is done in small parts, and each tick does as many
as the filter has left time for. Evidence is gathered meanwhile, and waits for the next round.
"""

import math

from flightsw.devices.sensor import SensorSuite
from flightsw.fdir.wiring.agreement import count_stretch, weigh_variant
from flightsw.fdir.wiring.probing import plan_probes
from flightsw.fdir.wiring.state import COILS, FIRST_SENSOR, WINDOWS, Task, Wiring, take_untried
from flightsw.fdir.wiring.stretches import begin_stretches, keep_stretches
from flightsw.fdir.wiring.trials import (
    calls_for_trial,
    choose_variants,
    continue_trial,
    is_in_balance,
)
from flightsw.fdir.wiring.verdict import Certainty, Verdict, is_doubted, judge, rule_out
from flightsw.fdir.wiring.windows import close_window
from flightsw.jit.kernel import formula
from flightsw.math.vectors import norm, vec3
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle

TICK_EFFORT, _LEAST_EFFORT = 200_000, 5000
"""With the filter's, and whatever that is. Both are in about the instructions of a Cortex-M7."""
_STRENGTH_MEMORY_S = 3000.0
_WATCH_S, _REST_S = 120.0, 900.0


@formula
def take_window(wiring: Wiring, craft: Vehicle, now: OrbitConditions) -> None:
    wiring.has_new_window = True
    if close_window(wiring.balance, craft, now):
        wiring.wants_trial = calls_for_trial(wiring.balance) or wiring.wants_trial
        if wiring.suspects[COILS].open_variants:  # on wheels, wrong coils do their harm slowly
            wiring.awake_from_s = max(wiring.awake_from_s, wiring.watched_s - 0.5 * _WATCH_S)


@formula
def begin_round(wiring: Wiring, suite: SensorSuite, now: OrbitConditions) -> None:
    work, balance = wiring.round_in_hand, wiring.balance
    work.has_trial, wiring.wants_trial, wiring.has_new_window = wiring.wants_trial, False, False
    work.task, work.place, work.variant = (
        Task.FIT.value if work.has_trial else Task.WEIGH.value,
        0,
        0,
    )
    balance.newest, balance.fitted = (balance.filling or WINDOWS) - 1, balance.stored
    work.span_s, work.began_at_s = wiring.watched_s - work.began_at_s, wiring.watched_s
    work.rate_rad_s = norm(vec3(wiring.rate_rad_s))
    wiring.strength_t = norm(now.ambient.field_i_t)
    wiring.strength_miss_t *= math.exp(-work.span_s / _STRENGTH_MEMORY_S)
    count_stretch(wiring)
    keep_stretches(wiring, suite, now)
    begin_stretches(wiring)


@formula
def continue_round(wiring: Wiring, suite: SensorSuite, craft: Vehicle, spent: int) -> bool:
    """After so much effort in this tick. True if the verdict is to be given now."""
    work, spare = wiring.round_in_hand, max(_LEAST_EFFORT, TICK_EFFORT - spent)
    while spare > 0 and work.task != Task.NONE.value:
        if work.task == Task.JUDGE.value:
            return True
        if work.task == Task.WEIGH.value:
            spare -= _continue_weighing(wiring, suite)
        elif work.task == Task.CHOOSE.value:
            choose_variants(wiring, craft)
            spare -= 9000
        elif work.task == Task.RULE_OUT.value:
            if wiring.tried_variants and wiring.suspects[work.place].open_variants:
                rule_out(wiring.suspects[work.place])
                spare -= 2000
            _go_to_next_suspect(wiring, Task.JUDGE.value)
        else:
            spare -= continue_trial(wiring, craft)
    return False


@formula
def _continue_weighing(wiring: Wiring, suite: SensorSuite) -> int:
    """One variant of one suspect. Returns the effort."""
    work, effort = wiring.round_in_hand, 0
    suspect = wiring.suspects[work.place]
    if suspect.weighed.is_seen and suspect.open_variants:
        weigh_variant(wiring, suite, work.place, work.variant)
        effort = 800 if work.variant else 3000
        for place in range(FIRST_SENSOR, wiring.count):
            effort += 600 * wiring.suspects[place].weighed.is_seen
    if suspect.untried:
        work.variant = take_untried(suspect)
    else:
        _go_to_next_suspect(wiring, Task.CHOOSE.value if work.has_trial else Task.RULE_OUT.value)
    return effort


@formula
def _go_to_next_suspect(wiring: Wiring, task_after_last: int) -> None:
    work = wiring.round_in_hand
    work.place, work.variant = work.place + 1, 0
    if work.place == wiring.count:
        work.task, work.place = task_after_last, 0


@formula
def end_round(wiring: Wiring, is_at_ease: bool) -> Verdict:
    doubted, wiring.is_settled, wiring.needs_balance = False, True, False
    for place in range(wiring.count):
        suspect = wiring.suspects[place]
        is_open = suspect.open_variants != 0
        doubted = doubted or is_doubted(suspect)
        wiring.is_settled = wiring.is_settled and not is_open and suspect.size_checks < 0
        wiring.needs_balance = wiring.needs_balance or (is_open and is_in_balance(wiring, place))
    wiring.round_in_hand.task, wiring.tried_variants = Task.NONE.value, False
    plan_probes(wiring)
    if doubted:
        return judge(wiring, wiring.round_in_hand.span_s, is_at_ease)
    has_watched = wiring.watched_s > wiring.awake_from_s + _WATCH_S and not wiring.wants_trial
    if wiring.is_settled or (is_at_ease and has_watched):
        wiring.rests_until_s = math.inf if wiring.is_settled else wiring.watched_s + _REST_S
    return Verdict(Certainty.NONE.value, -1, 0)
