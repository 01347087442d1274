"""The flight step and the plant step, called in turn by one compiled loop with no link between."""

from collections.abc import Callable
from concurrent.futures import Future

from flightsw.config import FlightConfig
from flightsw.executive.computer import FlightComputer
from flightsw.executive.host_plans import PlanStarter, plan_at_once, plan_in_background
from flightsw.executive.state import FlightState
from flightsw.executive.step import flight_step
from flightsw.executive.threads import wait_for
from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import bind, kernel, pointer_to
from flightsw.jit.records import Records, columns
from flightsw.messages.events import Event
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.planning.plan import Plan
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import PlanRequest
from groundsim.plant.step import Plant, plant_step
from groundsim.plant.telemetry import TruthSample
from groundsim.simulator import Simulator


def _plan_where_it_pays(request: PlanRequest) -> Future[Plan]:
    """A plan that only holds the goal takes less time than handing it to a thread."""
    config = request.config
    slow = PLANNERS[config.planner].is_slow or config.holds_by_offsets or request.previous is None
    return plan_in_background(request) if slow else plan_at_once(request)


class Fused:
    def __init__(
        self,
        simulator: Simulator,
        config: FlightConfig,
        on_event: Callable[[Event], None],
        on_wait: Callable[[str], None] = lambda activity: None,
        planner: PlanStarter = _plan_where_it_pays,
    ) -> None:
        self.simulator, self._config, self._planner = simulator, config, planner
        self._on_event, self._on_wait = on_event, on_wait
        self._start(None)

    def restart(self, damages_memory: bool) -> None:
        columns(self.simulator.command)[:] = self.computer.command
        self._start(self.computer.kept_block(damages_memory))

    def rest(self) -> None:
        """No time passes but the simulator's."""

    def _start(self, block: bytes | None) -> None:
        simulator, config = self.simulator, self._config
        self.computer = computer = FlightComputer(config, simulator.sensors, self._planner, block)
        self._loop = bind(
            _loop,
            pointer_to(flight_step),
            pointer_to(plant_step),
            simulator.plant,
            simulator.rows,
            computer.state,
            computer.sensors,
            computer.command,
            then=(computer.plans.reference.knots, 0),
        )
        if config.plugins.law:
            self._loop = self._loop_in_python

    def advance(self, ticks: int) -> bool:
        """Take at most this many steps. False if the last could not be integrated."""
        computer, tick, telecommands = (
            self.computer,
            self.simulator.tick,
            self.simulator.telecommands(),
        )
        events = []
        if telecommands or tick >= computer.plans.schedule.due_tick:
            events = computer.service(
                tick, telecommands, lambda plan: wait_for(plan, "planning", self._on_wait)
            )
        sound = self._loop(
            computer.plans.reference.knots, int(min(ticks, computer.plans.schedule.due_tick - tick))
        )
        for event in events + computer.take_events():
            self._on_event(self.simulator.in_true_time(event))
        return bool(sound)

    def _loop_in_python(self, knots: Records[Knot], _: int) -> bool:
        """A tick at a time, as compiled code cannot call a user's law."""
        self.computer.step(knots)
        columns(self.simulator.command)[:] = self.computer.command
        return bool(self.simulator.step())


@kernel
def _loop(
    fly: Callable[..., bool],
    move: Callable[..., bool],
    plant: Records[Plant],
    rows: Records[TruthSample],
    flight: Records[FlightState],
    sensors: Records[SensorFrame],
    command: Records[ActuatorCommand],
    knots: Records[Knot],
    ticks: int,
) -> bool:
    for _ in range(ticks):
        has_events = fly(flight, sensors, command, knots)
        if not move(plant, sensors, rows, command):
            return False
        if has_events:
            break
    return True
