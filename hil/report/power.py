"""The charts of the power and the battery."""

import numpy as np

from flightsw.jit.records import Array
from hil.record.telemetry import Batch
from hil.report.charts import TimeChart
from hil.scenario.resolved import Scenario


def power_charts(scenario: Scenario) -> list[TimeChart]:
    if (power := scenario.file.power) is None:
        return []

    def flows_w(batch: Batch) -> Array:
        drawn_w = batch["power_load_w"] + batch["power_actuators_w"]
        return np.column_stack([batch["power_cells_w"], drawn_w, batch["power_actuators_w"]])

    def depth(batch: Batch) -> Array:
        return 100 * (1 - batch["battery_wh"][:, None] / power.battery_wh)

    of_flows = "What the cells could give, and what is drawn. A full battery takes no surplus."
    of_depth = f"How much of its {power.battery_wh:g} Wh is used up."
    labels = ["from the cells", "drawn in all", "by the actuators"]
    return [
        TimeChart("Power", of_flows, "W", labels, flows_w),
        TimeChart("Battery", of_depth, "%", ["depth of discharge"], depth),
    ]
