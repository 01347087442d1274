"""Why an instrument went into its keep-out cone."""

from collections.abc import Iterator

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.failure import Cause, Failure, cause
from hil.metrics.geometry import is_attitude
from hil.metrics.imaging import cone_depths_deg
from hil.metrics.suspects.base import Rows
from hil.scenario.resolved import Scenario


class Cones:
    def __init__(self, scenario: Scenario, events: list[Event]) -> None:
        self._scenario = scenario
        self._first_deg: float | None = None
        self._depth_deg = self._time_s = self._planned_deg = self._hidden_deg = 0.0
        self._left_s: float | None = None

    def add(self, rows: Rows) -> None:
        if not self._scenario.file.guidance.keep_out:
            return
        batch = rows.batch
        depths_deg = cone_depths_deg(self._scenario, batch)
        if self._first_deg is None:
            self._first_deg = float(depths_deg[0])
        if self._left_s is None and (depths_deg <= 0).any():
            self._left_s = float(batch["t_s"][depths_deg <= 0][0])
        never_hidden = cone_depths_deg(self._scenario, batch | {"sunlit": np.ones(len(depths_deg))})
        self._hidden_deg = float(
            never_hidden[never_hidden > depths_deg].max(initial=self._hidden_deg)
        )
        if depths_deg.max() > self._depth_deg:
            row = int(depths_deg.argmax())
            worst = {name: values[row : row + 1] for name, values in batch.items()}
            self._depth_deg, self._time_s = float(depths_deg[row]), float(worst["t_s"][0])
            self._planned_deg = 0.0
            if is_attitude(worst, "reference_q_{}")[0]:
                self._planned_deg = cone_depths_deg(self._scenario, worst, "reference_q_{}")[0]

    def causes(self, failure: Failure) -> Iterator[Cause]:
        if "keep_out_intrusion_deg" not in failure.failed:
            return
        aside = f"; an intrusion of {self._hidden_deg:.3g} deg in eclipse is not counted"
        aside *= self._hidden_deg > 0
        if (self._first_deg or 0.0) >= 0.9 * self._depth_deg:
            left = "never leaves" if self._left_s is None else f"leaves at t = {self._left_s:g} s"
            text = f"the instrument starts {self._first_deg:.3g} deg inside its cone, and {left}"
            yield cause("keep_out", f"{text}; look at [initial]{aside}", t_s=self._time_s)
        elif self._planned_deg >= 0.5 * self._depth_deg:
            avoids = self._scenario.flight.keeps_out
            text = (
                f"the reference itself goes {self._planned_deg:.3g} deg into the cone, at "
                f"t = {self._time_s:g} s{'; this planner does not avoid it' * (not avoids)}"
            )
            yield cause("keep_out", text + aside, t_s=self._time_s)
