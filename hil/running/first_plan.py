"""What the flight software would ask its planner at the first tick."""

from flightsw.executive.computer import FlightComputer
from flightsw.math.motion import Motion
from flightsw.math.quaternions import IDENTITY, conjugate, rotation_vector
from flightsw.math.vectors import ZERO
from flightsw.planning.goal_track import Track, attitude_at, entry_at, start_track
from flightsw.planning.jobs import onboard_table, planning_for, timeline_for
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import PlanRequest
from groundsim.simulator import Simulator
from hil.scenario.resolved import Scenario


def first_request(scenario: Scenario) -> PlanRequest:
    """A trajectory that would have to wait for detumbling or an attitude starts on its goal."""
    config = scenario.flight
    computer = FlightComputer(config, Simulator(scenario.simulator).sensors)
    computer.observe()
    request = computer.plans.request(0.0)
    if request.motion is None and PLANNERS[request.config.planner].waits:
        timeline, track = timeline_for(request), Track.zeros()[0]
        start_track(track, planning_for(request, onboard_table(request))[0])
        goal = timeline[entry_at(timeline, track, 0.0)]
        now = attitude_at(goal, track, 0.0, IDENTITY)
        next_second = attitude_at(goal, track, 1.0, now)
        return request._replace(
            motion=Motion(now, rotation_vector(conjugate(now) * next_second), ZERO)
        )
    return request
