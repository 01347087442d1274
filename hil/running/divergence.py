"""Why the simulator could not take a step."""

import math

import numpy as np

from hil.record.columns import names
from hil.record.telemetry import Batch
from hil.scenario.resolved import Scenario

_COMMANDED = ("dipole_", "coil_on_s", "charge_moment_", "wheel_")


def divergence_text(scenario: Scenario, batch: Batch, flight_side: str) -> str:
    """From the last row. A NaN in what acts on a craft whose state is sound was commanded."""
    last = {name: float(values[-1]) for name, values in batch.items()}
    time_s, rates = last["t_s"], names("rate_{}_rad_s")
    acting = [name for name in last if name.startswith(_COMMANDED) and "speed" not in name]
    unsound = [name for name in acting if math.isnan(last[name])]
    if unsound and np.isfinite([last[name] for name in rates]).all():
        faults = [each for each in scenario.file.faults if each.kind == "nan"]
        fed = [each.part for each in faults if each.at_s <= time_s]
        return (
            f"{flight_side} commanded NaN, which reached {', '.join(unsound)} at t = {time_s:g} s"
            + (f"; it had been given NaN by {', '.join(fed[:3])}" if fed else "")
        )
    opening = f"the run diverged at t = {time_s:g} s"
    for name in (*names("q_{}", "wxyz"), *rates, *acting):
        if not math.isfinite(last[name]):
            return f"{opening}: {name} is not finite"
    name = max(rates, key=lambda name: abs(last[name]))
    return (
        f"{opening}: {name} ({last[name]:.3g}) is running away to a value that is not finite; "
        "look at the inertia, the gains and step_s"
    )
