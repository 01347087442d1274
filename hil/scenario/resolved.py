"""A scenario that has been checked as a whole, with the parts that each side is given."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flightsw.config import FlightConfig, UploadedOrbit
from flightsw.environment.orbit import coast_step, period_s
from flightsw.environment.settings import Environment
from flightsw.guidance.settings import Guidance
from flightsw.math.randomness import hashed
from flightsw.math.vectors import norm
from groundsim.config import SimulatorConfig
from groundsim.parts import Parts
from groundsim.truth import Truth
from hil.scenario.orbits import Start
from hil.scenario.origins import Origins
from hil.scenario.schema import ScenarioFile


@dataclass(frozen=True)
class Scenario:
    file: ScenarioFile
    start: Start
    written: dict[str, Any] = field(compare=False, repr=False)
    """The keys as they were given: with no defaults, and with speeds in rpm still in rpm."""
    guesses: tuple[str, ...] = field(default=(), compare=False)
    """What had to be guessed in reading its files, or was doubtful in its overrides."""
    origins: Origins = field(default_factory=Origins, compare=False, repr=False)

    @property
    def truth(self) -> Truth:
        """With a value for every key."""
        file = self.file
        return file.truth.resolved(file.spacecraft).with_clock(file.sensors, file.seed, file.case)

    @cached_property
    def true_parts(self) -> Parts:
        return self.file.true_parts

    @property
    def period_s(self) -> float:
        return period_s(self.start.position_i_m, self.start.velocity_i_m_s)

    @property
    def duration_s(self) -> float:
        return self.file.duration_s or (self.file.duration_orbits or 1.0) * self.period_s

    @property
    def settle_s(self) -> float:
        return self.file.settle_s or (self.file.settle_orbits or 0.0) * self.period_s

    @property
    def steps(self) -> int:
        """There is one tick more than steps: the last instant is sensed and recorded too."""
        return max(1, round(self.duration_s / self.file.step_s))

    @property
    def last_tick_s(self) -> float:
        return self.steps * self.file.step_s

    @property
    def settles(self) -> bool:
        """Whether the run lasts until its settling time."""
        return self.settle_s <= self.last_tick_s

    def document(self) -> dict[str, Any]:
        """Every default is written out, so that it means the same if a default changes."""
        dipole = {"residual_dipole_a_m2": self.truth.residual_dipole_a_m2}
        written = {"epoch": self.start.epoch, "truth": self.file.truth.model_copy(update=dipole)}
        return self.file.model_copy(update=written).model_dump(exclude_none=True)

    @cached_property
    def flight(self) -> FlightConfig:
        """Leaves out the truth and its seed, the random torques, the first attitude and faults."""
        shared = self.file.environment.model_dump(include=set(Environment.model_fields))
        return FlightConfig(
            environment=Environment(**shared),
            guidance=Guidance(
                **{key: getattr(self.file.guidance, key) for key in Guidance.model_fields}
            ),
            control=self.file.control,
            estimation=self.file.estimation,
            modes=self.file.modes,
            plugins=self.file.plugins,
            parameters=self.file.parameters,
            orbit=self._uploaded_orbit,
            seed=hashed(self.file.seed),
            sensors=self.file.sensors,
            magnetorquers=self.file.coils,
            wheels=self.file.wheels,
            **self._known_to_both,
        )

    @property
    def simulator(self) -> SimulatorConfig:
        return SimulatorConfig(
            position_i_m=self.start.position_i_m,
            velocity_i_m_s=self.start.velocity_i_m_s,
            seed=self.file.seed,
            case=self.file.case,
            sensors=self.true_parts.sensors,
            magnetorquers=self.true_parts.coils,
            wheels=self.true_parts.wheels,
            truth=self.truth,
            environment=self.file.environment,
            initial=self.file.initial,
            faults=self.file.faults,
            commands=self.file.commands,
            **self._known_to_both,
        )

    @property
    def _uploaded_orbit(self) -> UploadedOrbit:
        position, velocity = self.start.position_i_m, self.start.velocity_i_m_s
        # Ideal measurements include the position, from t = 0 on.
        if self.file.sensors and (ahead_s := self.file.truth.orbit_error_m / norm(velocity)):
            position, velocity = coast_step(position, velocity, ahead_s, self.file.environment.j2)
        return UploadedOrbit(position_m=list(position), velocity_m_s=list(velocity))

    @property
    def _known_to_both(self) -> dict[str, Any]:
        return {
            "epoch": self.start.epoch,
            "step_s": self.file.step_s,
            "spacecraft": self.file.spacecraft,
            "electrodynamic": self.file.charge,
        }
