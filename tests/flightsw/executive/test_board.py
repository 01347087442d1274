"""A board's two entry points, run as Python round the compiled step and planners."""

import numpy as np
import pytest

from flightsw.control.lqr import LqrSchedule
from flightsw.executive.board import kernels
from flightsw.executive.board.host import initial_records, lacks, order_for, worded
from flightsw.executive.board.records import PlannerStage, TickStatus
from flightsw.executive.step import flight_step
from flightsw.executive.telecommands import MOST_ENTRIES
from flightsw.guidance.reference import Knot, converted
from flightsw.guidance.trajectory import TrajectorySchedule
from flightsw.jit.kernel import bind
from flightsw.jit.records import columns
from flightsw.messages.frames import ActuatorCommand
from flightsw.messages.telecommand import Order
from flightsw.planning.trajectory.workspace import GUIDE_SLOT, Candidate, Shared
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from tests.flightsw.planning.test_trajectory import WHEEL, craft
from tests.support import shipped

SITE = {"latitude_deg": 10, "longitude_deg": 20}
SIDEWAYS = {"axis": [1, 0, 0], "toward": "sun"}


@pytest.fixture(autouse=True)
def _step_compiled_once(monkeypatch):
    def step(states, sensors, commands, knots):
        return bind(flight_step, states, sensors, commands, converted(knots, Knot))()

    monkeypatch.setattr(kernels, "flight_step", step)


class Board:
    def __init__(self, scenario, lockstep=True):
        self.config, self.simulator = scenario.flight, Simulator(scenario.simulator, 5000)
        self.records, self.command = initial_records(self.config, lockstep), ActuatorCommand.zeros()
        self.events, self._sent = [], {}

    def plan(self):
        return getattr(kernels.board_plan, "py_func", kernels.board_plan)(*self.records[1:])

    def tick(self):
        self.simulator.ticks_ahead()
        given = self.simulator.telecommands()
        orders, sensors = Order.zeros(len(given)), self.simulator.sensors
        for place, keys in enumerate(given):
            self._sent[tag := len(self._sent)] = keys
            columns(orders)[place] = order_for(keys, self.config, tag)[0]
        tick = getattr(kernels.board_tick, "py_func", kernels.board_tick)
        while tick(*self.records, sensors, self.command, orders) == TickStatus.PLAN_DUE:
            assert self.plan()
        buffer, stamp = self.records.states[0].event_buffer, {"t_s": self.simulator.tick}
        for entry in buffer.entries[: buffer.count].tolist():
            self.events.append(stamp | worded(entry, self.config, self._sent))
        columns(self.simulator.command)[:] = self.command
        assert self.simulator.step()

    def times_of(self, name):
        return [event["t_s"] for event in self.events if event["event"] == name]


def outline(events):
    keys = "t_s", "event", "number", "planner", "reason", "command", "to"
    return [[each.get(key) for key in keys] for each in events if each["event"] != "gains"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        {
            "guidance": {"goal": "sun"},
            "faults": [{"at_s": 100, "part": "torquer_x"}],
            "commands": [{"at_s": 400, "goal": "nadir", "spin_deg_s": 3}],
        },
        {
            "wheels": WHEEL,
            "truth": {"clock_error_s": -7.3},
            "commands": [
                {"at_s": 50, "goal": "nadir", "from_s": 150, "until_s": 250},
                {"at_s": 60, "goal": "sun", "boresight": [0, 1, 0]},
                {"at_s": 70, "goal": "velocity", "secondary": {"axis": [0, 1, 0], "toward": "sun"}},
                {"at_s": 280, "mode": "safe"},
                {"at_s": 290, "mode": "acquire"},
                {"at_s": 300, "set_clock": True},
                {"at_s": 320, "disable": "wheel_2"},
                {"at_s": 420, "enable": "wheel_2"},
                {"at_s": 500, "clear_timeline": True, "goal": "inertial"},
            ],
        },
    ],
    ids=["coils", "wheels"],
)
def test_a_board_flies_as_the_host_does(tables):
    scenario, events = craft(duration_s=600, settle_s=0, **tables), []
    board = Board(scenario)
    host = Fused(Simulator(scenario.simulator, 5000), scenario.flight, events.append)
    for _ in range(scenario.steps):
        board.tick()
        host.advance(min(1, host.simulator.ticks_ahead()))
        for name in ("dipole_b_a_m2", "wheel_torque_nm", "reference_q_ib"):
            ours, theirs = board.command[0][name], host.computer.command[0][name]
            assert np.abs(ours - theirs).max() < 1e-9
    assert outline(board.events) == outline(events)
    assert len(board.times_of("plan")) >= 3


def test_a_tick_never_waits_and_a_plan_that_is_no_longer_wanted_is_not_flown():
    commands = [{"at_s": 30, "goal": "nadir"}]
    board = Board(craft(guidance={"goal": "sun"}, commands=commands), lockstep=False)
    planner = board.records.planners[0]
    for _ in range(40):
        board.tick()
    assert board.times_of("plan_late") == [20]
    assert (planner.stage, planner.planning[0].job.start_s) == (PlannerStage.ASKED, 20)
    for _ in range(20):
        board.plan()
        board.tick()
    assert board.times_of("plan") == [50]
    assert board.records.states[0].trajectory.start_s == 50
    assert not board.plan()


@pytest.mark.slow
def test_a_profile_too_long_for_its_knots_is_made_in_pieces_that_join():
    guidance = {"goal": "site", "site": SITE, "secondary": SIDEWAYS}
    scenario = craft(duration_s=1500, settle_s=0, wheels=WHEEL, guidance=guidance)
    board = Board(scenario)
    host = Fused(Simulator(scenario.simulator, 5000), scenario.flight, lambda event: None)
    for _ in range(scenario.steps):
        board.tick()
        host.advance(min(1, host.simulator.ticks_ahead()))
        ours, theirs = board.command[0].reference_q_ib, host.computer.command[0].reference_q_ib
        assert abs(ours @ theirs) > np.cos(np.radians(0.005) / 2)
    assert len(board.times_of("plan")) == 3


def test_a_full_timeline_refuses_another_entry():
    entries = [{"goal": "sun", "from_s": 1e4 + number} for number in range(MOST_ENTRIES)]
    commands = [{"at_s": 0, "goal": "nadir", "when": "eclipse"}]
    board = Board(craft(wheels=WHEEL, guidance={"timeline": entries}, commands=commands))
    board.tick()
    assert board.events[0]["reason"].endswith("32 on a board")


@pytest.mark.parametrize(
    ("name", "changes", "needs"),
    [
        ("magnetic-6u", (), []),
        ("realistic-6u", (), []),
        ("wheels-nadir", (), []),
        ("slew-fastest", (), ['guidance.goal = "slew"']),
        ("imaging-pass", (), ['guidance.goal = "targets"']),
        ("magnetic-6u-published", (), ['guidance.planner = "published"']),
        (
            "magnetic-6u",
            ("control.rate_gain_nms=1e-4",),
            ["a holding planner, for control.rate_gain_nms"],
        ),
    ],
)
def test_what_stays_on_the_host_is_named(name, changes, needs):
    assert lacks(shipped(name, *changes).flight) == needs


def test_the_records_fit_the_banks_of_an_stm32h743():
    records = initial_records(shipped("realistic-6u").flight, lockstep=True)
    state, executive, planner, work = (columns(each).nbytes / 1024 for each in records)
    assert (state + planner < 500, work < 280, executive < 80) == (True, True, True)
    assert 1024 * (state + executive + planner + work) < 850e3  # the rest is for stack and link
    assert not np.asarray(records.works).view(np.uint8).any()


def test_what_must_last_lies_beyond_the_memory_that_is_shared():
    assert Shared.dtype["linearization"].itemsize <= GUIDE_SLOT * Candidate.dtype.itemsize
    assert Shared.dtype["particles"].itemsize <= Candidate.dtype.itemsize
    assert TrajectorySchedule.dtype.itemsize <= LqrSchedule.dtype.fields["ready"][1]
