"""The [requirements] tables."""

from collections import Counter
from typing import Annotated

from pydantic import Field, field_validator

from flightsw.settings import NotNegative, Table
from hil.scenario.budget import MOST_LINES, PointingLimit

ACHIEVEMENTS = ("slew_max_s", "turn_max_s", "detumble_s", "acquire_s")
"""The times to reach something, which have no value if it was never reached."""
NEEDED_FOR = {
    "dipole_fraction": "magnetorquers",
    "charge_offset_m": "electrodynamic",
    "wheel_torque_fraction": "wheels",
    "wheel_momentum_fraction": "wheels",
    "settled_estimate_max_deg": "sensors",
    "outside_3_sigma_fraction": "sensors",
    "battery_depth_fraction": "power",
    "battery_empty_s": "power",
}


class PointingRequirements(Table):
    """Limits that `hil analyze` holds every case to, in place of those in `[requirements]`."""

    max_deg: NotNegative | None = None
    """The largest rotation angle from the goal."""
    settled_max_deg: NotNegative | None = None
    """The same, once settled."""
    max_axis_deg: NotNegative | None = None
    """The largest 2-3-1 angle from the goal."""
    settled_max_axis_deg: NotNegative | None = None
    """The same, once settled."""


class Requirements(PointingRequirements):
    """Upper limits on the figures of the same names in the summary."""

    settled_rms_deg: NotNegative | None = None
    """The root mean square of the rotation angle, once settled."""
    settled_max_rate_deg_s: NotNegative | None = None
    """The largest true rate of the body in inertial space, once settled."""
    settled_spin_error_deg_s: NotNegative | None = None
    """How far the true rate about the boresight is from the goal's `spin_deg_s`, once settled."""
    detumble_s: NotNegative | None = None
    """The time until the craft is calm, or points and has truly stopped tumbling."""
    acquire_s: NotNegative | None = None
    """The time until the true error stays within `settled_max_deg`, else `modes.on_target_deg`."""
    transient_cost: NotNegative | None = None
    """What [`hil tune`](diagnosing.md#tuning-gains) minimises."""
    tracking_max_deg: NotNegative | None = None
    """The largest rotation angle from the reference."""
    slew_max_s: NotNegative | None = None
    """The longest slew, until the craft has truly arrived. One that does not arrive fails it."""
    turn_max_s: NotNegative | None = None
    """The longest turn between two goals, until the craft is truly on target."""
    keep_out_intrusion_deg: NotNegative | None = None
    """How far an instrument really went into its cone."""
    target_max_deg: NotNegative | None = None
    """The largest angle between the boresight and a target, during its dwell or pass."""
    targets_skipped: NotNegative | None = None
    """The number of targets that the boresight did not truly stay on for their dwell."""
    settled_tracking_max_deg: NotNegative | None = None
    """The largest rotation angle from the reference, once settled."""
    dipole_fraction: NotNegative | None = None
    """The largest dipole of a coil, over its limit."""
    charge_offset_m: NotNegative | None = None
    """The largest offset of the charge."""
    wheel_torque_fraction: NotNegative | None = None
    """The largest torque of a wheel, over its limit."""
    wheel_momentum_fraction: NotNegative | None = None
    """The largest momentum of a wheel, over its limit."""
    battery_depth_fraction: NotNegative | None = None
    """The largest share of the battery that is used up."""
    battery_empty_s: NotNegative | None = None
    """The time with an empty battery. By default 0."""
    plans_refused: NotNegative | None = None
    """The number of plans that failed their check. With `plugins.planner` it is 0 by default."""
    settled_estimate_max_deg: NotNegative | None = None
    """The largest error of the attitude estimate, once settled."""
    outside_3_sigma_fraction: NotNegative | None = None
    """The share of the estimate's axis errors that lie outside its own band."""
    settled_untracked_s: NotNegative | None = None
    """The time in any mode but `track`, or truly off its reference or spin, once settled."""
    safe_s: NotNegative | None = None
    """The time in the safe mode."""
    faults_missed: NotNegative | None = None
    """The number of `[[faults]]` that the flight software did not detect."""
    false_alarms: NotNegative | None = None
    """The number of faults that it detected in parts that had none."""
    deadline_misses: NotNegative | None = None
    """The number of ticks whose command did not come in time. Only `--realtime` measures it."""
    commands_past_limit: NotNegative | None = None
    """The ticks at which a board or library asked more than an actuator gives. By default 0."""
    unplanned_resets: NotNegative | None = None
    """How often a board restarted by itself in mid-run. By default 0."""
    commands_refused: NotNegative | None = None
    """The number of `[[commands]]` that it refused."""
    pointing: Annotated[list[PointingLimit], Field(max_length=MOST_LINES)] | None = None

    @property
    def limits(self) -> dict[str, float]:
        """By the names of their figures."""
        own = self.model_dump(exclude_none=True, exclude={"pointing"})
        return own | {each.title: each.limit_deg for each in self.pointing or ()}

    @field_validator("pointing")
    @classmethod
    def _named_apart(cls, given: list[PointingLimit] | None) -> list[PointingLimit] | None:
        for name, count in Counter(each.title for each in given or ()).items():
            if count > 1:
                raise ValueError(f'{count} lines have the name "{name}"; give each its own')
            if name in (*FIGURE_KEYS, *_OTHER_COLUMNS):
                raise ValueError(f'the name "{name}" is taken by a figure of the summary')
        return given


FIGURE_KEYS = tuple(key for key in Requirements.model_fields if key != "pointing")
"""The figures that every run has. Those of a pointing budget are named by the scenario."""
_OTHER_COLUMNS = ("steps", "plans", "temporal_deg", "case", "passed", "error")
"""What baselines and the tables of campaigns hold beside the figures."""
