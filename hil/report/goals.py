"""What a run's goals point, and the sites that they name."""

import numpy as np

from flightsw.jit.records import Array
from hil.metrics.pointing import Goals
from hil.metrics.timeline import goals_of
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario


def boresights_b(scenario: Scenario, goals: Goals, frames: Batch) -> Array:
    """At each frame, that of the goal from which the error was measured."""
    axes_b = np.tile(scenario.file.guidance.boresight, (len(frames["t_s"]), 1))
    for goal, part in goals_of(goals, frames):
        if not goal.holds_attitude:
            axes_b[part] = goal.primary.axis_b
    return axes_b


def sites(scenario: Scenario) -> list[tuple[float, float]]:
    """Latitude and longitude, in degrees."""
    guidance = scenario.file.guidance
    named = [goal.site for goal in (guidance, *guidance.timeline, *scenario.file.commands)]
    return list(dict.fromkeys((site.latitude_deg, site.longitude_deg) for site in named if site))
