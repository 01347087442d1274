"""A scenario file's keys. See docs/scenario.md."""

from collections import Counter
from datetime import UTC, date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from flightsw.config import Control, ModeSettings, Plugins
from flightsw.devices.catalog import (
    FIRST_TORQUER,
    FIRST_WHEEL,
    SENSOR_TYPES,
    SensorSettings,
    part_names,
)
from flightsw.devices.charge import Electrodynamic
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.wheels import RPM_KEYS, Wheels
from flightsw.estimation.settings import Estimation
from flightsw.guidance.settings import Guidance
from flightsw.messages.telecommand import parts_named
from flightsw.settings import NotNegative, Positive, Seed, StepSeconds, Table, numbers
from flightsw.vehicle.settings import Spacecraft
from groundsim.config import Initial, TrueEnvironment
from groundsim.drivers.line_faults import Link
from groundsim.parts import Parts
from groundsim.timeline import COMPUTER, TimedFault, TimedTelecommand, tick_at
from groundsim.truth import Truth
from hil.scenario.budget import PointingLimit
from hil.scenario.dispersions import Dispersions
from hil.scenario.orbits import ORBIT_FORMS, Orbit
from hil.scenario.parameters import PREFIX, Parameters, by_dotted_key
from hil.scenario.phases import phase_names
from hil.scenario.power import Power
from hil.scenario.requirements import NEEDED_FOR, Requirements

SCENARIO_FORMAT = 1
_MOST_COMMANDS_A_STEP = 8
_TIME_FORMS = ((("duration_orbits",), ("duration_s",)), (("settle_orbits",), ("settle_s",)))
_SPEED_FORMS = tuple(((in_rpm,), (in_si,)) for in_rpm, in_si in RPM_KEYS.items())
_Bounds = Annotated[list[Annotated[float, Field(ge=-1e18, le=1e18)]], numbers(2)]
ALTERNATIVES = {
    (): _TIME_FORMS,
    ("orbit",): (ORBIT_FORMS, (("raan_deg",), ("ltan_h",))),
    ("wheels",): _SPEED_FORMS,
    ("truth", "wheels"): _SPEED_FORMS,
    ("guidance",): ((("targets",), ("targets_file",)),),
}
"""By table, the groups of keys of which a scenario may use only one."""


class AnalysisRequirements(Requirements):
    """Limits that `hil analyze` holds every case to, in place of those in `[requirements]`."""


class Tuning(Table):
    """The transient cost, and where [`hil tune`](diagnosing.md#tuning-gains) searches."""

    reading: Literal["S", "N"] = "S"
    """The unit of the rate in the cost: rad/s, or orbital rates."""
    bounds: Annotated[dict[str, _Bounds], by_dotted_key()] = {}
    """Lowest and highest, by a key of `[control]` or by `"parameters.NAME"`."""

    @field_validator("bounds")
    @classmethod
    def _gains_are_not_negative(cls, given: dict[str, list[float]]) -> dict[str, list[float]]:
        for key, bounds in given.items():
            if min(bounds) < 0 and not key.startswith(PREFIX):
                raise ValueError(f"{key} should be greater than or equal to 0, not {min(bounds):g}")
        return given


class ScenarioGuidance(Guidance):
    """What the craft is to do."""

    targets_file: str | None = None
    """In place of `targets`: a CSV file, relative to the scenario's folder."""


class ScenarioFile(Table):
    format: Literal[1] = 1
    """The version of this file's format."""
    extends: str | list[str] | None = None
    """The file or files that this one [builds on](#sharing-a-craft)."""
    name: Annotated[str, Field(min_length=1, max_length=200)] = "scenario"
    """By default the file's name."""
    description: Annotated[str, Field(max_length=2000)] = ""
    """Shown in the report."""
    epoch: datetime | None = None
    """The time at t = 0, in UTC. By default that of the orbit file, else 2024-01-01."""
    duration_orbits: Positive | None = None
    """One orbit, if neither this nor `duration_s` is given."""
    duration_s: Positive | None = None
    """Rounded to whole steps."""
    settle_orbits: NotNegative | None = None
    """Where the "settled" figures start; by default at t = 0."""
    settle_s: NotNegative | None = None
    """The same, in seconds."""
    step_s: StepSeconds = 1.0
    """The control period. The plant takes as many substeps as accuracy needs."""
    seed: Seed = 1
    """Everything random comes from it."""
    case: Annotated[int, Field(ge=0, lt=2**32)] = 0
    """Picks one of many independent sets of the simulator's draws. An analysis sets it."""
    of_analysis: bool | None = None
    """Holds a single run to `[analysis_requirements]`. An analysis sets it in its worst cases."""
    parameters: Parameters = {}
    """A table of [free values](c-flight-software.md#your-own-parameters) for your own code."""

    orbit: Orbit
    spacecraft: Spacecraft
    truth: Truth = Truth()
    environment: TrueEnvironment = TrueEnvironment()
    initial: Initial = Initial()
    magnetorquers: Magnetorquers | None = None
    wheels: Wheels | None = None
    electrodynamic: Electrodynamic | None = None
    sensors: SensorSettings | None = None
    power: Power | None = None
    guidance: ScenarioGuidance = ScenarioGuidance()
    control: Control = Control()
    estimation: Estimation = Estimation()
    modes: ModeSettings = ModeSettings()
    plugins: Plugins = Plugins()
    faults: Annotated[list[TimedFault], Field(max_length=1000)] = []
    commands: Annotated[list[TimedTelecommand], Field(max_length=1000)] = []
    link: Link = Link()
    requirements: Requirements = Requirements()
    dispersions: Dispersions | None = None
    analysis_requirements: AnalysisRequirements = AnalysisRequirements()
    tuning: Tuning = Tuning()

    @property
    def charge(self) -> Electrodynamic | None:
        """Naming it as the actuator fits one, as all its keys have defaults."""
        named = self.control.actuator == "electrodynamic"
        return self.electrodynamic or (Electrodynamic() if named else None)

    @property
    def coils(self) -> Magnetorquers | None:
        return self.magnetorquers or (Magnetorquers(max_dipole_a_m2=1e12) if self.charge else None)

    @property
    def true_parts(self) -> Parts:
        """The sensors, coils and wheels as they were built."""
        return self.truth.parts(Parts(self.sensors, self.coils, self.wheels))

    @property
    def budget(self) -> dict[str, PointingLimit]:
        """By name. In an analysis, a line of its own takes the place of one of that name."""
        more = self.analysis_requirements.pointing if self.of_analysis else None
        return {each.title: each for each in (*(self.requirements.pointing or ()), *(more or ()))}

    @property
    def fitted_parts(self) -> list[str]:
        """Those that can be made to fail. Ideal measurements cannot."""
        wheels, names = len(self.wheels.axes) if self.wheels else 0, part_names(self.coils)
        parts = [
            *range(FIRST_WHEEL, FIRST_WHEEL + wheels),
            *(p for p in names if p >= FIRST_TORQUER),
        ]
        for kind in SENSOR_TYPES:
            if table := getattr(self.sensors, kind.key, None):
                parts += kind.parts[: len(table.mountings(wheels))]
        return [names[part] for part in parts]

    @field_validator("format", mode="before")
    @classmethod
    def _known_format(cls, given: Any) -> Any:
        if isinstance(given, int) and given > SCENARIO_FORMAT:
            raise ValueError(f"format {given} is newer than this version of swarmpoint reads")
        return given

    @field_validator("extends")
    @classmethod
    def _merged_in_loading(cls, given: Any) -> None:
        if given is not None:
            raise ValueError("cannot be varied; give it in the file, or with --set")

    @field_validator("epoch", mode="before")
    @classmethod
    def _in_utc(cls, given: Any) -> datetime:
        """A date alone is its midnight, and a time with no zone is UTC."""
        if isinstance(given, str):
            try:
                given = datetime.fromisoformat(given.strip())
            except ValueError:
                given = None
        if not isinstance(given, date):
            raise ValueError("must be a date and time, such as 2024-01-01T00:00:00Z")
        if not 1957 <= given.year <= 2100:
            raise ValueError("must lie between the years 1957 and 2100")
        moment = given if isinstance(given, datetime) else datetime.combine(given, time())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for (one,), (other,) in _TIME_FORMS:
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise ValueError(f"give {one} or {other}, not both")
        for table in ("requirements", "analysis_requirements"):
            for key in getattr(self, table).limits:
                part = NEEDED_FOR.get(key)
                if part and getattr(self, "charge" if part == "electrodynamic" else part) is None:
                    lack = "which is not given" if part == "power" else "and none are fitted"
                    raise ValueError(f"{table}.{key} needs [{part}], {lack}")
            for index, line in enumerate(getattr(self, table).pointing or ()):
                key = f"{table}.pointing[{index}]"
                line.check_fits(key, phase_names(self), self.step_s, self.sensors is not None)
        for index, fault in enumerate(self.faults):
            if not any(map(fault.covers, [*self.fitted_parts, COMPUTER])):
                raise ValueError(
                    f"faults[{index}].part: {fault.part[:40]!r} is not fitted; "
                    f"these are: {', '.join([*self.fitted_parts, COMPUTER])}"
                )
        names, fitted = part_names(self.coils), self.fitted_parts
        for index, order in enumerate(self.commands):
            named = {names.get(part) for part in parts_named(order.part or "", names)}
            if order.part and named.isdisjoint(fitted):
                raise ValueError(
                    f"commands[{index}].{order.kind.name.lower()}: {order.part!r} is not fitted; "
                    f"these are: {', '.join(fitted) or 'none'}"
                )
        per_tick = Counter(tick_at(order.at_s, self.step_s) for order in self.commands)
        if max(per_tick.values(), default=0) > _MOST_COMMANDS_A_STEP:
            raise ValueError(f"commands: at most {_MOST_COMMANDS_A_STEP} can be sent in one step")
        return self
