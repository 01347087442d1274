"""All that the flight step keeps from one tick to the next."""

from enum import IntEnum

from flightsw.allocation.allocator import Allocator
from flightsw.control.damping import DampingGains
from flightsw.control.lqr import LqrSchedule
from flightsw.control.pd import Law
from flightsw.control.plugin import PluginCall
from flightsw.control.spin import SpinLaw
from flightsw.control.trajectory import node_at
from flightsw.control.unloading import Unloading
from flightsw.estimation.state import Estimator
from flightsw.fdir.damping_guard import DampingGuard
from flightsw.fdir.wiring.state import Wiring
from flightsw.guidance.cones import Cones
from flightsw.guidance.tracking_error import StoredError
from flightsw.guidance.trajectory import TrajectorySchedule
from flightsw.jit.kernel import formula
from flightsw.jit.memory import overlaid
from flightsw.jit.records import Array, Record, shaped
from flightsw.messages.events import EventBuffer
from flightsw.messages.stages import InputCost, Tracker
from flightsw.modes.conditions import Thresholds
from flightsw.modes.table import LawFamily, Modes, law_family
from flightsw.vehicle.vehicle import MAX_WHEELS


class Stage(IntEnum):
    """Where the step can pause, for Python to plan or to call a plug-in."""

    START = 0
    ESTIMATED = 1
    MODE_CHOSEN = 2


@overlaid("lqr", "trajectory")  # no planner gives both
class FlightState(Record):
    stage: int
    """At which the next call goes on."""
    pause_at: int
    event_buffer: EventBuffer

    step_s: float
    closed_loop: bool
    actuators: int
    """An `ActuatorSet`."""
    falls_back: bool
    """Whether the coils join in when too few wheels are left."""
    open_loop_torque_nm: Array = shaped(MAX_WHEELS)

    estimator: Estimator
    wiring: Wiring
    damping_guard: DampingGuard
    error: StoredError
    modes: Modes
    thresholds: Thresholds
    conditions: int
    law: Law
    tracker: int
    lqr: LqrSchedule
    trajectory: TrajectorySchedule
    input_cost: InputCost
    spin: SpinLaw
    sun_safe: SpinLaw
    damping: DampingGains
    cones: Cones
    unloading: Unloading
    plugin_call: PluginCall
    allocator: Allocator


@formula
def is_pointing(state: FlightState) -> bool:
    pointing = law_family(state.modes.current) == LawFamily.POINTING.value
    return pointing and state.estimator.estimate.attitude_known


@formula
def tracker_in_use(state: FlightState) -> int:
    ended = (
        state.tracker == Tracker.TRAJECTORY.value
        and node_at(state.trajectory, state.estimator.estimate.time_s) < 0
    )
    return Tracker.WAITING.value if ended else state.tracker
