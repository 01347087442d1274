"""The host's part for a board that only tracks: it estimates, chooses the mode, and plans.

All of that is the flight software's own code, and sees only the sensor frames.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from flightsw.allocation.coil_driver import duty_gain
from flightsw.config import FlightConfig
from flightsw.devices.sensor import SensorSuite
from flightsw.environment.orbit import orbital_frame
from flightsw.estimation.state import believed_vehicle, conditions_now
from flightsw.executive.computer import FlightComputer
from flightsw.executive.state import FlightState, is_pointing
from flightsw.executive.threads import wait_for
from flightsw.jit.kernel import bind, kernel
from flightsw.jit.records import Array, Record, Records, columns, shaped
from flightsw.link.errors import LinkLostError
from flightsw.link.host import HostSession
from flightsw.link.messages import Kind
from flightsw.link.payloads import command_payload
from flightsw.math.quaternions import quat
from flightsw.math.vectors import ZERO, cross, mat3, store, vec3
from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from flightsw.messages.stages import ActuatorSet
from flightsw.planning.plan import Plan
from flightsw.vehicle.disturbances import loads_on, outside_torque
from flightsw.vehicle.vehicle import MAX_WHEELS
from groundsim.simulator import Simulator
from hil.boards.plan_transfer import send_rest
from hil.boards.uploads import Upload, packed_plan


class BoardEstimate(Record):
    """In the order of the wire."""

    mode: float
    dead_parts: float
    coil_on_s: float
    duty_gain: float
    q_ib: Array = shaped(4)
    rate_b_rad_s: Array = shaped(3)
    orbital_frame: Array = shaped(10)
    field_b_t: Array = shaped(3)
    outside_torque_b_nm: Array = shaped(3)
    coil_torque_b_nm: Array = shaped(3)
    wheel_momentum_b_nms: Array = shaped(3)
    free_inertia_kg_m2: Array = shaped(3, 3)
    wheels: Array = shaped(MAX_WHEELS, 2)


class AssistedPeer:
    """A plan goes up a piece a tick from the moment that it is made, ahead of its start."""

    kind = Kind.ESTIMATE

    def __init__(
        self,
        simulator: Simulator,
        config: FlightConfig,
        session: HostSession,
        max_plan_bytes: int,
        on_event: Callable[[Event], None],
        block: bytes | None,
    ) -> None:
        self._computer = computer = FlightComputer(config, simulator.sensors, block=block)
        self.kept_block = computer.kept_block
        self._simulator, self._session, self._on_event = simulator, session, on_event
        self._state, self._max_plan_bytes = computer.state[0], max_plan_bytes
        self._state.wiring.corrects_actuators = False  # the board goes by the axes it was told
        self._estimate, ideal = BoardEstimate.zeros(), SensorSuite.zeros()[0]
        ideal.ideal, wheel_count = True, self._state.estimator.nominal.wheel_count
        self._reply = command_payload(simulator.command, ideal, self._state.estimator.nominal)
        self._numbers = np.asarray(self._estimate).view(np.float64)[
            : 2 * (wheel_count - MAX_WHEELS) or None
        ]
        self._describe = bind(_describe, computer.state, computer.command, self._estimate)
        self._uploaded: Plan | None = None
        self._upload = self._flown = Upload(0, 0.0, b"")
        self.paced = False
        session.on_plan_progress = self._progress

    def request(self, telecommands: list[Any]) -> Any:
        computer, tick = self._computer, self._simulator.tick
        for name in ("dipole_b_a_m2", "coil_on_s", "wheel_torque_nm"):  # what really acted
            columns(computer.command)[name] = columns(self._simulator.command)[name]
        events = []
        if telecommands or tick >= computer.plans.schedule.due_tick:
            events = computer.service(tick, telecommands, self._wait)
        computer.step(computer.plans.reference.knots)
        for event in events + computer.take_events():
            self._on_event(self._simulator.in_true_time(event))
        self._keep_board_supplied()
        self._describe()
        if computer.plans.plan is None:  # a new goal, with no plan for it yet
            self._estimate[0].mode = min(self._estimate[0].mode, Mode.OPEN_LOOP)
        return [
            self._flown.number,
            self._state.estimator.estimate.time_s - self._flown.start_s,
            self._numbers.tolist(),
        ]

    def take(self, body: Any) -> None:
        self._reply.write(body[0])
        command, own = self._simulator.command[0], self._computer.command[0]
        command.mode, command.estimate_q_ib = own.mode, own.estimate_q_ib
        command.estimate_sigma_b_rad = own.estimate_sigma_b_rad
        command.estimate_rate_b_rad_s = own.estimate_rate_b_rad_s
        if not self._upload.done:
            self._session.post(Kind.PLAN, self._upload.next_piece())

    def note_events(self, body: Any) -> None:
        """Such a board has none to tell."""

    def _wait(self, plan: Any) -> Plan | None:
        return (
            None
            if self.paced and not plan.done()
            else wait_for(plan, "planning", self._session.hold)
        )

    def _keep_board_supplied(self) -> None:
        current, coming = self._computer.plans.plan, self._computer.plans.finished_plan()
        newest = coming if coming is not None and self._flown is self._upload else self._uploaded
        newest = (
            current
            if self._uploaded is None or (coming is None and current is not None)
            else newest
        )
        if newest is not None and newest is not self._uploaded:
            self._uploaded = newest
            self._upload = Upload(
                self._upload.number + 1,
                newest.request.start_s,
                packed_plan(newest, self._state.law, self._max_plan_bytes),
            )
        if self._uploaded is current:
            if not self.paced:  # in lockstep, time waits for the rest
                send_rest(self._session, self._upload, self._upload.next_piece)
            if self._upload.done:
                self._flown = self._upload
            elif not self.paced:
                raise LinkLostError("the board does not accept the plan")

    def _progress(self, body: Any) -> None:
        match body:
            case [self._upload.number, int(held)] if held <= len(self._upload.content):
                self._upload.held = held


@kernel
def _describe(
    states: Records[FlightState], commands: Any, estimates: Records[BoardEstimate]
) -> None:
    """From the records of the host's own step. Of its command, only what is not tracking goes."""
    state, own, sent = states[0], commands[0], estimates[0]
    estimate, available = state.estimator.estimate, state.estimator.fdir.availability
    craft, now, pointing = (
        believed_vehicle(state.estimator),
        conditions_now(state.estimator),
        is_pointing(state),
    )
    q_ib, rate, field = quat(estimate.q_ib), vec3(estimate.rate_b_rad_s), vec3(estimate.field_b_t)
    sent.mode, sent.coil_on_s = own.mode if pointing else min(own.mode, 1.0), own.coil_on_s
    sent.duty_gain, sent.dead_parts = duty_gain(state.allocator.coils), 0.0
    for axis in range(3):
        sent.dead_parts += 2**axis * (available.coils[axis] == 0.0)
        store(sent.free_inertia_kg_m2[axis], vec3(craft.free_inertia_kg_m2[axis]))
    internal_nm = state.allocator.internal_torque_nm if pointing else own.wheel_torque_nm
    for wheel in range(craft.wheel_count):
        sent.dead_parts += 2 ** (3 + wheel) * (available.wheels[wheel] == 0.0)
        store(sent.wheels[wheel], (estimate.wheel_speed_rad_s[wheel], internal_nm[wheel]))
    frame = orbital_frame(now.position_i_m, now.velocity_i_m_s, craft.j2)
    store(sent.orbital_frame, frame.attitude)
    store(sent.orbital_frame[4:], frame.rate_rad_s)
    store(sent.orbital_frame[7:], frame.acceleration_rad_s2)
    store(sent.q_ib, q_ib)
    store(sent.rate_b_rad_s, rate)
    store(sent.field_b_t, field)
    store(sent.outside_torque_b_nm, outside_torque(craft, loads_on(craft, now, q_ib), ZERO))
    tracks_by_coils = pointing and state.actuators != ActuatorSet.WHEELS.value
    shed = ZERO if tracks_by_coils else cross(vec3(own.dipole_b_a_m2), field) / sent.duty_gain
    store(sent.coil_torque_b_nm, shed)
    carried = mat3(craft.inertia_kg_m2) @ rate - mat3(craft.free_inertia_kg_m2) @ rate
    store(sent.wheel_momentum_b_nms, vec3(estimate.wheel_momentum_b_nms) + carried)
