"""The [guidance] table: what the craft is to do."""

import math
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from flightsw.math.vectors import cross, norm, vec3
from flightsw.settings import (
    ADDED,
    FOR_THE_BENCH,
    Direction,
    NotNegative,
    Number,
    Positive,
    Quaternion,
    Table,
)

MAX_CONES = 8
MAX_TIMELINE = 1000
MAX_TARGETS = 5000
LEAST_SECONDARY_SINE = 1e-3
TURN = "turn"
"""The phase between two goals."""


def _one_line(text: str) -> str:
    """Names that look the same are the same."""
    if not (line := unicodedata.normalize("NFC", " ".join(text.split()))):
        raise ValueError("must not be blank")
    if any(unicodedata.category(letter) in ("Cc", "Cs") for letter in line):
        raise ValueError("must not hold control characters")
    return line


Label = Annotated[str, Field(max_length=100), AfterValidator(_one_line)]


class Target(Table):
    """A place to image, once in a run."""

    name: Annotated[str, Field(max_length=200)]
    """Shown in the report."""
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    """Geodetic."""
    longitude_deg: Annotated[float, Field(ge=-180, le=360)]
    """East."""
    dwell_s: Annotated[float, Field(ge=0.1, le=1e5)] = 10.0
    """How long the boresight is to stay on it."""
    priority: Number = 1.0
    """Higher ones are chosen first."""


class KeepOut(Table):
    """A cone that an instrument is [kept out of](planning.md#keep-out-cones), whatever the goal."""

    axis: Direction
    """The instrument's, in body axes."""
    direction: Direction | None = None
    """The cone's, in inertial axes. By default the Sun."""
    half_angle_deg: Annotated[float, Field(gt=0, lt=179)]
    """Of the cone."""

    @field_validator("direction", mode="before", json_schema_input_type=Direction | Literal["sun"])
    @classmethod
    def _sun_by_name(cls, given: Any) -> Any:
        return None if given == "sun" else given


Pointed = Literal["sun", "nadir", "velocity", "direction", "site"]
GoalName = Literal["orbital", "inertial", Pointed]


class Site(Table):
    """A place on the ground."""

    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    """Geodetic."""
    longitude_deg: Annotated[float, Field(ge=-180, le=360)]
    """East."""
    height_m: Annotated[float, Field(ge=-1e3, le=1e5)] = 0.0
    """Above the ellipsoid."""


class Secondary(Table):
    """Fixes the turn about the boresight: a second axis comes as near its direction as it can."""

    axis: Direction
    """In body axes."""
    toward: Pointed
    """What it is to point at."""
    direction: Direction | None = None
    """With "direction": in inertial axes. By default the goal's own."""
    site: Site | None = None
    """With "site". By default the goal's own."""


class GoalKeys(Table):
    """The keys that `[guidance]`, a timeline's entry and a telecommand have in common."""

    direction: Direction | None = None
    """With the goal "direction": in inertial axes."""
    site: Site | None = None
    secondary: Secondary | None = None
    spin_deg_s: Annotated[float, Field(ge=-20, le=20)] | None = None
    """In place of `secondary`: the rate at which to spin about the boresight."""
    name: Annotated[Label | None, FOR_THE_BENCH] = None
    """Of the phase in which this goal holds. By default the goal's own."""
    load_w: Annotated[NotNegative | None, FOR_THE_BENCH] = None
    """Added to `power.load_w` while this goal holds."""

    def check_goal(self, goal: str, boresight: list[float] | None) -> None:
        if self.name == TURN:
            raise ValueError(f'name = "{TURN}" is kept for the time between two goals')
        second = self.secondary
        for key in ("direction", "site"):
            if goal == key and getattr(self, key) is None:
                raise ValueError(f'goal = "{key}" needs {key}')
            if second and second.toward == key and not (getattr(second, key) or getattr(self, key)):
                raise ValueError(f'secondary.toward = "{key}" needs {key}')
        if second and self.spin_deg_s:
            raise ValueError("give secondary or spin_deg_s, not both")
        if (
            second
            and boresight
            and norm(cross(vec3(second.axis), vec3(boresight))) < LEAST_SECONDARY_SINE
        ):
            raise ValueError("secondary.axis is along the boresight, so it fixes no turn")


class EntryKeys(GoalKeys):
    target_quaternion: Quaternion | None = None
    """With "orbital" or "inertial": the attitude to hold in that frame; aligned by default."""
    boresight: Direction | None = None
    """By default that of `[guidance]`."""
    when: Literal["sunlit", "eclipse", "pass"] | None = None
    """A pass is one over `site`."""
    from_s: NotNegative | None = None
    """It applies from this time on."""
    until_s: Positive | None = None
    """And before this time."""
    min_elevation_deg: Annotated[float, Field(ge=0, lt=90)] | None = None
    """Of a pass. By default that of `[guidance]`."""
    min_sun_elevation_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """A pass counts only while the Sun stands this high at the site."""

    @property
    def is_conditional(self) -> bool:
        return (self.when, self.from_s, self.until_s) != (None, None, None)

    def check_entry(self, goal: str) -> None:
        self.check_goal(goal, self.boresight)
        if self.when == "pass" and self.site is None:
            raise ValueError('when = "pass" needs site')
        if (self.from_s or 0.0) >= (self.until_s or math.inf):
            raise ValueError("from_s must be less than until_s")


class TimelineEntry(EntryKeys):
    """A goal that holds at some times; at most 1,000. The first entry that applies wins."""

    goal: GoalName
    """As in `[guidance]`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.is_conditional:
            raise ValueError("give when, or from_s or until_s")
        self.check_entry(self.goal)
        return self


class Guidance(GoalKeys):
    """What the craft is to do."""

    goal: Literal[GoalName, "slew", "targets"] = "orbital"
    """To hold an attitude in a frame, point the boresight, slew, or image a list of targets."""
    target_quaternion: Quaternion = [1.0, 0.0, 0.0, 0.0]
    """The attitude to hold or reach. Between targets, that in the orbital frame."""
    timeline: Annotated[list[TimelineEntry], Field(max_length=MAX_TIMELINE), ADDED] = []
    planner: Annotated[
        Literal["auto", "trajectory", "peak", "refined", "published", "none"], ADDED
    ] = "auto"
    """For magnetorquers; see [planners](guidance-and-control.md#which-planner-flies)."""
    replan_early: bool = True
    """With `control.adaptive`: plan again as soon as the estimates have moved."""

    objective: Literal["time", "energy", "l1"] = "time"
    """What a slew minimises."""
    duration_s: Annotated[float, Field(ge=1e-3, le=1e6)] | None = None
    """Of a slew for least energy or L1 cost."""
    slew_method: Literal["b-spline", "quintic-6", "quintic-14"] = "b-spline"
    """For least time. The quintics are the published ones, with that many variables."""
    torque_shape: Literal["linear", "quadratic", "hermite"] = "quadratic"
    """For least energy: what the swarm searches before the shooting."""
    path: Literal["b-spline", "cubic-spline", "polynomial", "quintic"] = "b-spline"
    """For least L1 cost."""
    path_size: Annotated[int, Field(ge=1, le=40)] | None = None
    """Its spans or terms; by default 16, 8 and 3."""
    limit_margin: Annotated[float, Field(ge=0, lt=1)] = 0.02
    """The share of the wheels' limits that slews leave for the feedback."""
    max_rate_deg_s: Positive | None = None
    """On the body's rate in slews."""
    keep_out: Annotated[list[KeepOut], Field(max_length=MAX_CONES)] = []

    boresight: Direction = [0.0, 0.0, 1.0]
    """The body axis to point."""
    min_elevation_deg: Annotated[float, Field(ge=0, lt=90)] = 20.0
    """The craft must be this high over a target to image it."""
    min_sun_elevation_deg: Annotated[float, Field(ge=-90, le=90)] | None = None
    """A target is imaged only while the Sun stands this high there. By default, by night too."""
    targets: Annotated[list[Target], Field(max_length=MAX_TARGETS)] = []

    @property
    def maneuvers(self) -> bool:
        return self.goal in ("slew", "targets")

    @property
    def holds_one_attitude(self) -> bool:
        return self.goal in ("orbital", "inertial") and not self.timeline

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.check_goal(self.goal, self.boresight)
        for entry in self.timeline:
            entry.check_goal(entry.goal, entry.boresight or self.boresight)
        if self.timeline and self.maneuvers:
            raise ValueError(f'a timeline cannot go with goal = "{self.goal}"')
        if self.goal == "slew" and self.objective != "time" and self.duration_s is None:
            raise ValueError(f'objective = "{self.objective}" needs duration_s')
        if self.goal == "targets" and not self.targets:
            raise ValueError('goal = "targets" needs [[guidance.targets]] or targets_file')
        return self
