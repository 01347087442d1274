"""The flight software rides out burns and deployments that it is not told of."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.population import variant
from flightsw.estimation.mekf.state import ABSENT
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from hil.running.resets import WithResets
from hil.scenario.loading import resolve

AT_S = 600
ALARMS = {"fault_detected", "wiring_suspected", "attitude_dropped", "damping_stopped"}
TURNS = [{"at_s": 900, "goal": "sun"}, {"at_s": 1200, "goal": "nadir"}]


def craft(seed, kind="wheels"):
    tables = variant(seed, kind, "as-built")
    return tables | {"initial": {}} if kind == "wheels" else tables


def doubling(tables, at_s=AT_S):
    return {
        "at_s": at_s,
        "inertia_kg_m2": (2 * np.array(tables["spacecraft"]["inertia_kg_m2"])).tolist(),
    }


def fly(tables, events, until_s):
    """The filter and the true craft at the end, once no alarm is found in the flight."""
    scenario = resolve(tables | {"truth": tables["truth"] | {"events": events}})
    simulator, log = Simulator(scenario.simulator), []
    fused = Fused(simulator, scenario.flight, log.append)
    flying = WithResets(fused, scenario.file.faults, log.append)
    while (left := until_s - simulator.tick) > 0:
        assert flying.advance(min(left, simulator.ticks_ahead()))
        simulator.take_rows()
    blamed = {fault["part"] for fault in tables.get("faults", ())}
    assert [e for e in log if e["event"] in ALARMS and e.get("part") not in blamed] == []
    return fused.computer.state[0].estimator.mekf, simulator.plant[0].craft


def assert_inertia_is_learnt(mekf, true, share):
    assert_allclose(np.diag(mekf.craft.inertia_kg_m2), np.diag(true.inertia_kg_m2), rtol=share)


@pytest.mark.parametrize("at_s", [AT_S, 925], ids=["at rest", "in a turn"])
@pytest.mark.parametrize("seed", [0, 3, 5])
def test_a_doubled_inertia_is_learnt_on_wheels(seed, at_s):
    tables = craft(seed) | {"commands": TURNS}
    assert_inertia_is_learnt(*fly(tables, [doubling(tables, at_s)], 1500), 0.15)


def test_the_new_inertia_is_kept_through_a_reset():
    tables = craft(3) | {"commands": TURNS}
    tables["faults"] = [{"at_s": 1500, "part": "computer", "kind": "reset"}]
    assert_inertia_is_learnt(*fly(tables, [doubling(tables)], 1530), 0.15)


@pytest.mark.slow
@pytest.mark.parametrize("ideal", [False, True], ids=["sensors", "ideal"])
def test_a_doubled_inertia_is_learnt_on_coils(ideal):
    tables = craft(3, "hold") | ({"sensors": None} if ideal else {})
    assert_inertia_is_learnt(*fly(tables, [doubling(tables)], 4000), 0.2)


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_a_burns_torque_is_learnt_and_so_is_its_end(seed):
    tables = craft(seed)
    torque_nm = tables["wheels"]["max_momentum_nms"] / 1200 * np.array([0.8, -0.5, 0.3])
    burn = {"at_s": AT_S, "duration_s": 200, "torque_nm": torque_nm.tolist()}
    for until_s, expected_nm in ((AT_S + 190, torque_nm), (AT_S + 400, np.zeros(3))):
        mekf, _ = fly(tables, [burn], until_s)
        found_nm = mekf.offset[mekf.stray_torque :][:3]
        assert_allclose(found_nm, expected_nm, atol=0.1 * np.linalg.norm(torque_nm))


@pytest.mark.parametrize("seed", [2, 14])
def test_four_wheels_that_answer_a_hard_burn_are_not_taken_for_miswired(seed):
    tables = craft(seed)
    torque_nm = tables["wheels"]["max_momentum_nms"] / 150 * np.array([0.8, -0.5, 0.3])
    fly(tables, [{"at_s": 1500, "duration_s": 30, "torque_nm": torque_nm.tolist()}], 2000)


@pytest.mark.parametrize("faults", [[], [{"at_s": 100, "part": "gyro", "kind": "spiking"}]])
def test_neither_turns_nor_spikes_are_a_surprise(faults):
    mekf, _ = fly(craft(3) | {"commands": TURNS, "faults": faults}, [], 3000)
    assert mekf.stray_torque == ABSENT
