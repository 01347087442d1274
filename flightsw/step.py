"""One control step: from a sensor frame to a command."""

from flightsw.control.allocation import WheelAllocator, allocate_to_wheels, dipole_for
from flightsw.control.lyapunov import Law, lyapunov_torque
from flightsw.guidance.course import HORIZON_SAMPLES
from flightsw.guidance.reference import Knot, base_frame, evaluate
from flightsw.link.payloads import Command, Mode, Sensors
from flightsw.math.interpolation import linear
from flightsw.math.kernel import formula, kernel
from flightsw.math.motion import compose
from flightsw.math.quaternions import quat
from flightsw.math.records import Array, Record, Records, shaped
from flightsw.math.vectors import ZERO, store, vec3
from flightsw.models.constants import MAX_WHEELS
from flightsw.models.craft import Craft, wheel_momentum_b_nms
from flightsw.models.inverse_dynamics import Situation, tracking


class AirForecast(Record):
    start_s: float
    spacing_s: float
    density_kg_m3: Array = shaped(HORIZON_SAMPLES)


class FlightState(Record):
    craft: Craft
    step_s: float
    mode: int
    uses_wheels: bool
    open_loop_torque_nm: Array = shaped(MAX_WHEELS)
    law: Law
    allocator: WheelAllocator
    orbital_reference: bool
    air: AirForecast


@kernel
def flight_kernel(
    state: Records[FlightState],
    sensors: Records[Sensors],
    command: Records[Command],
    knots: Records[Knot],
) -> None:
    flight_step(state[0], sensors[0], command[0], knots)


@formula
def flight_step(
    state: FlightState, sensors: Sensors, command: Command, knots: Records[Knot]
) -> None:
    craft, air = state.craft, state.air
    position, velocity = vec3(sensors.position_i_m), vec3(sensors.velocity_i_m_s)
    base = base_frame(state.orbital_reference, position, velocity, craft.j2)
    reference = compose(base, evaluate(knots, sensors.time_s))

    command.mode = state.mode
    store(command.reference_q_ib, reference.attitude)
    store(command.dipole_b_a_m2, ZERO)
    for wheel in range(craft.wheel_count):
        command.wheel_torque_nm[wheel] = state.open_loop_torque_nm[wheel]
    if state.mode != Mode.TRACK:
        return

    density = linear(air.density_kg_m3, (sensors.time_s - air.start_s) / air.spacing_s)
    speeds = sensors.wheel_speed_rad_s
    situation = Situation(position, velocity, density, wheel_momentum_b_nms(craft, speeds))
    standing = tracking(craft, situation, reference, quat(sensors.q_ib), vec3(sensors.rate_b_rad_s))
    torque = lyapunov_torque(state.law, standing)
    if state.uses_wheels:
        allocate_to_wheels(
            state.allocator, craft, torque, speeds, state.step_s, command.wheel_torque_nm
        )
    else:
        dipole = dipole_for(torque, vec3(sensors.field_b_t), craft.max_dipole_a_m2)
        store(command.dipole_b_a_m2, dipole)
