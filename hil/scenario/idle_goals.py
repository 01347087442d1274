"""Keys of a goal that do nothing: in `[guidance]`, in its timeline, or in a telecommand."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from flightsw.guidance.goals.table import DIRECTIONS
from flightsw.guidance.settings import EntryKeys, GoalKeys, TimelineEntry
from flightsw.messages.telecommand import Telecommand
from hil.scenario.schema import ScenarioFile


def idle_in_goals(file: ScenarioFile) -> Iterator[str]:
    """Of a long list, only the first entry with each fault is named."""
    guidance = file.guidance
    for key, reason in _idle_aims(guidance, guidance.goal):
        yield f"guidance.{key}: has no effect {reason}"
    lists: dict[str, Sequence[TimelineEntry | Telecommand]] = {
        "guidance.timeline": guidance.timeline,
        "commands": file.commands,
    }
    for table, entries in lists.items():
        places = defaultdict(list)
        for index, entry in enumerate(entries):
            for found in _idle_in_entry(entry, entry.goal) if entry.goal else ():
                places[found].append(index)
            if entry.load_w and not file.power:
                places["load_w", "without [power]"].append(index)
        for (key, reason), (first, *more) in places.items():
            others = f", as in {len(more)} more" if more else ""
            yield f"{table}[{first}].{key}: has no effect {reason}{others}"


def _idle_aims(keys: GoalKeys, goal: str) -> Iterator[tuple[str, str]]:
    second, in_use = keys.secondary if goal in DIRECTIONS else None, {goal}
    if getattr(keys, "when", None) == "pass":
        in_use.add("site")
    for aim in ("direction", "site"):
        if second and second.toward == aim and not getattr(second, aim):
            in_use.add(aim)
        if second and second.toward != aim and getattr(second, aim):
            yield f"secondary.{aim}", f'with toward = "{second.toward}"'
    idle = ["target_quaternion"] if goal in DIRECTIONS else ["secondary", "spin_deg_s"]
    for key in keys.changed(*idle, *(aim for aim in ("direction", "site") if aim not in in_use)):
        yield key, f'with goal = "{goal}"'


def _idle_in_entry(entry: EntryKeys, goal: str) -> Iterator[tuple[str, str]]:
    yield from _idle_aims(entry, goal)
    if entry.boresight and goal not in DIRECTIONS:
        yield "boresight", f'with goal = "{goal}"'
    if entry.when != "pass":
        for key in entry.changed("min_elevation_deg", "min_sun_elevation_deg"):
            yield key, 'without when = "pass"'
