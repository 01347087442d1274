"""What a paced run shows of itself while it flies."""

import numpy as np

from groundsim.drivers.paced import Paced
from hil.metrics.actuators import actuator_use
from hil.record.telemetry import Batch, mode_name, phase_name
from hil.scenario.phases import phase_names
from hil.scenario.resolved import Scenario

_BAR_CELLS = 20


def dashboard_lines(
    scenario: Scenario, batch: Batch, pacer: Paced, frames_corrupt: int
) -> list[str]:
    if not batch:
        return []
    lines = [
        f"{'time':<16}{batch['t_s'][-1]:.1f} s",
        f"{'mode':<16}{mode_name(batch['mode'][-1])}",
        f"{'phase':<16}{phase_name(phase_names(scenario.file), batch['phase'][-1])}",
        f"{'error':<16}{batch['error_deg'][-1]:.4g} deg from the goal, "
        f"{batch['tracking_error_deg'][-1]:.4g} from the reference",
    ]
    for name, use in actuator_use(scenario, batch).items():
        share = min(1.0, float(np.nan_to_num(np.abs(use).max())))
        bar = ("#" * round(_BAR_CELLS * share)).ljust(_BAR_CELLS, ".")
        lines.append(f"{name.removesuffix('_fraction').replace('_', ' '):<16}{bar} {share:.0%}")
    health = f"{pacer.misses} missed, {frames_corrupt} corrupt"
    return [*lines, f"{'link':<16}{1e3 * pacer.last_latency_s:.2f} ms, {health}"]
