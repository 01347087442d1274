"""The search for wrong wiring finds the same however it is spread over ticks."""

import numpy as np
import pytest

from flightsw.fdir.wiring.balance import factorise, fit_windows, imbalance
from flightsw.fdir.wiring.rounds import TICK_EFFORT, continue_round, end_round
from flightsw.fdir.wiring.state import COILS, Task
from flightsw.jit.records import columns, copy_of
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from tests.support import shipped


@pytest.fixture(scope="module")
def doubting():
    """A craft with wrong coils, early in a trial of the balance."""
    scenario = shipped("miswired-3u")
    simulator = Simulator(scenario.simulator)
    driver = Fused(simulator, scenario.flight, lambda event: None)
    state = driver.computer.state[0]
    work = state.wiring.round_in_hand
    while not (state.wiring.balance.fitted >= 5 and work.has_trial and work.task != Task.NONE):
        assert simulator.tick < 300
        driver.advance(min(1, simulator.ticks_ahead()))
    return state


def finished(state, spent):
    wiring, ticks = copy_of(state.wiring)[0], 1
    while not continue_round(wiring, state.estimator.suite, state.estimator.nominal, spent):
        ticks += 1
    return ticks, end_round(wiring, False), columns(wiring.suspects)


def test_a_round_in_many_ticks_ends_as_one_in_a_single_tick(doubting):
    one, verdict, suspects = finished(doubting, spent=-(10**9))
    many, later_verdict, later_suspects = finished(doubting, spent=TICK_EFFORT)
    assert (one, many > 40) == (1, True)
    assert (later_verdict, verdict.place) == (verdict, COILS)
    assert later_suspects.tobytes() == suspects.tobytes()


def test_the_imbalance_is_what_least_squares_leaves(doubting):
    wiring = copy_of(doubting.wiring)[0]
    balance, rows = wiring.balance, 3 * wiring.balance.fitted
    fit_windows(wiring, doubting.estimator.nominal, COILS, 0)
    factorise(balance)
    found, design = imbalance(wiring, COILS, 0), balance.design[:, :rows].T
    priors = np.eye(design.shape[1])
    wanted = np.append(balance.residual[:rows], np.zeros(len(priors)))
    (chi_square,) = np.linalg.lstsq(np.vstack([design, priors]), wanted)[1]
    assert found == pytest.approx(6 * np.log(chi_square / (10 + 1.5 * balance.fitted)))
