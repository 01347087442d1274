"""The names of a scenario's phases."""

from typing import TYPE_CHECKING

from flightsw.guidance.settings import TURN, Guidance, TimelineEntry
from flightsw.messages.telecommand import Telecommand

if TYPE_CHECKING:
    from hil.scenario.schema import ScenarioFile

TURN_CODE = 0


def phase_of(goal: Guidance | TimelineEntry | Telecommand) -> str:
    return goal.name or str(goal.goal)


def phases_of_goals(file: "ScenarioFile") -> list[str]:
    """One for each goal, so a name may repeat."""
    commanded = [each for each in file.commands if each.goal]
    return [
        phase_of(file.guidance),
        *map(phase_of, file.guidance.timeline),
        *map(phase_of, commanded),
    ]


def phase_names(file: "ScenarioFile") -> list[str]:
    """By their values in the column `phase`. A command that is added changes none of those."""
    return list(dict.fromkeys([TURN, *phases_of_goals(file)]))
