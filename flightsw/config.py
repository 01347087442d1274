"""All that the flight software is told before it flies. It arrives in the handshake."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AwareDatetime, Field, field_validator, model_validator

from flightsw.devices.catalog import SensorSettings, check_delays
from flightsw.devices.charge import Electrodynamic
from flightsw.devices.magnetorquers import Magnetorquers
from flightsw.devices.wheels import Wheels, check_wheels_fit
from flightsw.environment.orbit import period_s
from flightsw.environment.settings import Environment
from flightsw.estimation.settings import Estimation
from flightsw.guidance.settings import Guidance, TimelineEntry
from flightsw.jit.records import Array
from flightsw.math.vectors import vec3
from flightsw.settings import (
    ADDED,
    Direction,
    NotNegative,
    Number,
    Positive,
    Seed,
    StepSeconds,
    Table,
    Triple,
    on_wire,
)
from flightsw.vehicle.settings import Spacecraft

Actuator = Literal["magnetorquers", "wheels", "all", "electrodynamic", "none"]
LAW_KEYS = (
    "law",
    "attitude_gain_nm",
    "rate_gain_nms",
    "matrix_gain",
    "matrix_stiffness",
    "open_loop_wheel_torque_nm",
)


class Control(Table):
    """How the reference is tracked."""

    actuator: Actuator | None = None
    """By default the first that is fitted of wheels, electrodynamic and magnetorquers.

    "all" is coils and wheels together: the default where the wheels do not span three axes.
    """
    law: Literal["direction-cosine", "quaternion", "inverse-dynamics"] | None = None
    """By default "direction-cosine" for magnetorquers and "quaternion" for wheels."""
    attitude_gain_nm: NotNegative | None = None
    """Of the chosen law. By default worked out from the craft."""
    rate_gain_nms: NotNegative | None = None
    """By default worked out from the craft."""
    open_loop_wheel_torque_nm: list[Number] | None = None
    """Constant commands, one per wheel, in place of all feedback."""
    adaptive: bool | None = None
    """Feed the estimated inertia, density, dipole and centre of mass to control and planning.

    By default on, but for wheels with ideal measurements, which then need no filter.
    """
    matrix_gain: bool | None = None
    """Magnetorquers: track with the matrix gain. On by default, unless a gain is given."""
    matrix_stiffness: Positive = 200.0
    """The torque, in J n², that the matrix gain weighs as much as a radian of error."""
    unload_wheels: bool = True
    """With the magnetorquers, where both are fitted."""
    fall_back: Annotated[bool, ADDED] = True
    """When too few wheels are left, point with those and the coils. It needs `unload_wheels`."""
    correct_wiring: Annotated[bool, ADDED] = True
    """Put right a part that is found [miswired](wiring.md). If false, it is shut out."""
    lorentz_gain_m2_v: NotNegative | None = None
    """Electrodynamic: kL, restoring. This and the next three are by default worked out."""
    lorentz_rate_gain_m2_s_v: NotNegative | None = None
    """Electrodynamic: hL, dissipative."""
    magnetic_gain_a_m2_t: Annotated[float, Field(ge=0, le=1e18)] | None = None
    """Electrodynamic: kM, restoring."""
    magnetic_rate_gain_a_m2_s_t: Annotated[float, Field(ge=0, le=1e18)] | None = None
    """Electrodynamic: hM, dissipative."""
    compensate: bool = True
    """Electrodynamic: add the part that makes a tilted goal an equilibrium."""


class Plugins(Table):
    """Code of your own, as `FILE.py:NAME` or `MODULE:NAME`. See [Python](python.md#plug-ins).

    A file is relative to the scenario's folder.
    """

    law: str | None = None
    """Gives the torque, in place of the built-in laws."""
    planner: str | None = None
    """Gives the reference, in place of the built-in planners."""

    @field_validator("law", "planner")
    @classmethod
    def _names_something(cls, given: str | None) -> str | None:
        place, _, attribute = (given or "").rpartition(":")
        if given is not None and not (place and attribute.isidentifier()):
            raise ValueError('must be "FILE.py:NAME" or "MODULE:NAME"')
        return given


class ModeSettings(Table):
    """The thresholds between the modes."""

    tumbling_deg_s: Positive = 2.0
    """Above this rate a craft on magnetorquers goes back to detumbling."""
    calm_deg_s: Positive = 0.4
    """Below it, detumbling is done. Planned acquisition begins at three times this."""
    on_target_deg: Annotated[float, Field(gt=0, lt=180)] | None = None
    """Within this of the reference, tracking starts. By default 1 for wheels, else 12."""
    off_target_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    """Beyond it, tracking ends. By default 2.5 times `on_target_deg`."""
    sun_axis: Direction | None = None
    """The body axis that the safe mode turns to the Sun. By default a "sun" goal's boresight."""

    @model_validator(mode="after")
    def _has_hysteresis(self) -> Self:
        if self.calm_deg_s >= self.tumbling_deg_s:
            raise ValueError("calm_deg_s must be less than tumbling_deg_s")
        return self


class UploadedOrbit(Table):
    """Where the ground says the craft is at t = 0."""

    position_m: Triple
    velocity_m_s: Triple


class FlightConfig(Table):
    epoch: Annotated[datetime, AwareDatetime, Field(strict=False)]
    step_s: StepSeconds
    seed: Seed
    spacecraft: Spacecraft
    environment: Environment
    magnetorquers: Magnetorquers | None = None
    wheels: Wheels | None = None
    electrodynamic: Electrodynamic | None = None
    sensors: SensorSettings | None = None
    orbit: UploadedOrbit
    guidance: Guidance = Guidance()
    control: Control = Control()
    estimation: Estimation = Estimation()
    modes: ModeSettings = ModeSettings()
    plugins: Plugins = Plugins()
    parameters: Annotated[dict[str, Any], ADDED] = {}
    """For the user's own flight code. Ours reads none of them."""

    def on_wire(self) -> dict[str, Any]:
        """As the hello carries it."""
        return on_wire(self)

    @property
    def period_s(self) -> float:
        return period_s(vec3(self.orbit.position_m), vec3(self.orbit.velocity_m_s))

    @property
    def adaptive(self) -> bool:
        usual = self.actuator in ("magnetorquers", "all") or self.sensors is not None
        return self.closed_loop and (
            usual if self.control.adaptive is None else self.control.adaptive
        )

    @property
    def matrix_gain(self) -> bool:
        control = self.control
        usual = control.attitude_gain_nm is None and control.rate_gain_nms is None
        wanted = usual if control.matrix_gain is None else control.matrix_gain
        return wanted and self.holds_by_offsets and not self.plugins.law

    @property
    def replans_early(self) -> bool:
        sways = self.holds_by_offsets and self.guidance.planner != "none"
        return sways and self.adaptive and self.guidance.replan_early

    @property
    def unloads(self) -> bool:
        both = self.actuator == "wheels" and self.magnetorquers is not None
        return both and self.closed_loop and self.control.unload_wheels

    @property
    def target_thresholds_deg(self) -> tuple[float, float]:
        """Where tracking starts, and where it ends."""
        on_deg = self.modes.on_target_deg or (1.0 if self.actuator == "wheels" else 12.0)
        return on_deg, self.modes.off_target_deg or min(180.0, 2.5 * on_deg)

    @property
    def actuator(self) -> Actuator:
        """The one named, or else the better of those fitted."""
        fitted: Actuator = "magnetorquers" if self.magnetorquers else "none"
        fitted = "electrodynamic" if self.electrodynamic else fitted
        named, wheels = self.control.actuator, self.wheels
        if wheels is None or self.magnetorquers is None or named not in (None, "all"):
            return named or ("wheels" if wheels else fitted)
        alone = wheels.span_space or (
            named is None
            and (self._names_a_law or self.guidance.maneuvers or self.environment.field == "none")
        )
        return "wheels" if alone else "all"

    @property
    def _names_a_law(self) -> bool:
        return bool(self.control.changed(*LAW_KEYS) or self.plugins.law or self.plugins.planner)

    @property
    def planner(self) -> str:
        """The row of the table of planners. A large turn later changes "peak" to "trajectory"."""
        guidance, actuator = self.guidance, self.actuator
        if not self.closed_loop or self.plugins.planner:
            return "plug-in" if self.closed_loop else "none"
        if actuator == "all" or (actuator == "magnetorquers" and not guidance.holds_one_attitude):
            return "trajectory"
        if actuator != "magnetorquers":
            if guidance.maneuvers:
                return "slews"
            steers = actuator == "wheels" and bool(guidance.keep_out)
            return "none" if guidance.holds_one_attitude and not steers else "profile"
        if guidance.planner == "auto":
            is_better = self.sensors or guidance.keep_out
            return "trajectory" if is_better and self.may_plan_turns else "peak"
        return guidance.planner

    @property
    def keeps_out(self) -> bool:
        """Whether its planner steers round the cones."""
        return self.planner in ("slews", "profile", "trajectory")

    @property
    def may_plan_turns(self) -> bool:
        """Whether nothing in the scenario asks for one of the planners that only hold."""
        return (
            self.guidance.planner == "auto" and self.guidance.replan_early and not self._names_a_law
        )

    @property
    def holds_by_offsets(self) -> bool:
        """Coils that track a reference near one attitude, with a PD law or the LQR."""
        return (
            self.closed_loop and self.actuator == "magnetorquers" and self.planner != "trajectory"
        )

    @property
    def falls_back(self) -> bool:
        return (
            self.unloads
            and self.control.fall_back
            and self.environment.field != "none"
            and not (self.plugins.law or self.plugins.planner)
        )

    @property
    def sun_axis(self) -> list[float] | None:
        guidance = self.guidance
        goals: list[Guidance | TimelineEntry] = [guidance, *guidance.timeline]
        axes = [goal.boresight or guidance.boresight for goal in goals if goal.goal == "sun"]
        return self.modes.sun_axis or next(iter(axes), None)

    def for_tracking_board(self) -> Self:
        """With the planners and the actuators that firmware of protocol 1 can track with."""
        planner = (
            "peak" if self.guidance.planner in ("auto", "trajectory") else self.guidance.planner
        )
        actuator = "magnetorquers" if self.actuator == "all" else self.actuator
        return self.changed_to(
            guidance={"planner": planner}, control={"actuator": actuator, "fall_back": False}
        )

    def changed_to(self, **tables: dict[str, Any]) -> Self:
        """A copy with some keys of some tables replaced, unchecked."""
        return self.model_copy(
            update={
                name: getattr(self, name).model_copy(update=keys) for name, keys in tables.items()
            }
        )

    @property
    def closed_loop(self) -> bool:
        if self.actuator != "wheels" and self.environment.field == "none":
            return False
        return self.actuator != "none" and self.control.open_loop_wheel_torque_nm is None

    @property
    def law(self) -> str:
        """By default each actuator flies the law that it was published with."""
        return self.control.law or (
            "quaternion" if self.actuator == "wheels" else "direction-cosine"
        )

    @property
    def wheels_with_bias(self) -> Wheels | None:
        """With the one that unloading gives them unasked."""
        spins_up = self.unloads and not self.guidance.maneuvers
        return self.wheels.kept_off_zero() if self.wheels and spins_up else self.wheels

    @property
    def wheel_bias_rad_s(self) -> Array:
        """The speeds that null motion and unloading hold."""
        wheels = self.wheels_with_bias
        return wheels.bias_rad_s(spins_up=not self.guidance.maneuvers) if wheels else np.zeros(0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.actuator == "all" and not (self.wheels and self.magnetorquers):
            raise ValueError('control.actuator = "all" needs both magnetorquers and wheels')
        if self.actuator == "all" and (self.plugins.law or self.plugins.planner):
            raise ValueError('plug-ins cannot fly control.actuator = "all"')
        if self.actuator == "electrodynamic" and not self.guidance.holds_one_attitude:
            raise ValueError('electrodynamic control needs guidance.goal = "orbital" or "inertial"')
        if self.actuator not in ("none", "all") and getattr(self, self.actuator) is None:
            raise ValueError(f'control.actuator is "{self.actuator}", but none are fitted')
        if self.target_thresholds_deg[1] <= self.target_thresholds_deg[0]:
            raise ValueError("modes.off_target_deg must be more than modes.on_target_deg")
        if self.actuator != "wheels" and self.guidance.maneuvers:
            raise ValueError(f'guidance.goal = "{self.guidance.goal}" needs wheels as the actuator')
        if self.plugins.planner and not self.guidance.holds_one_attitude:
            raise ValueError('plugins.planner needs guidance.goal = "orbital" or "inertial"')
        if self.actuator == "electrodynamic" and not self.magnetorquers:
            raise ValueError('control.actuator = "electrodynamic" needs magnetorquers')
        if self.actuator == "magnetorquers" and self.law == "inverse-dynamics":
            raise ValueError('control.law = "inverse-dynamics" needs wheels as the actuator')
        check_wheels_fit(self.spacecraft, self.wheels)
        check_delays(self.sensors, self.wheels, self.step_s)
        if (torques := self.control.open_loop_wheel_torque_nm) is not None:
            count = len(self.wheels.axes) if self.wheels else 0
            if len(torques) != count or not count:
                raise ValueError(
                    f"control.open_loop_wheel_torque_nm has {len(torques)} values, "
                    f"but {count} wheels are fitted"
                )
        return self
