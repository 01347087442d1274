"""How much of each actuator's range a run used."""

from flightsw.jit.records import Array
from flightsw.messages.channels import CHANNELS
from hil.record.columns import names, true_actuators, wheel_numbers
from hil.record.telemetry import Batch, stacked
from hil.scenario.resolved import Scenario


def actuator_use(scenario: Scenario, batch: Batch) -> dict[str, Array]:
    """As signed fractions of the true limits, with a column per coil or wheel."""
    file, use = scenario.file, {}
    craft = true_actuators(file)
    for channel in CHANNELS:
        if channel.fraction and getattr(file, channel.table):
            acted = stacked(batch, names(channel.column, channel.labels(craft)))
            use[channel.fraction] = acted / channel.limits(craft)
    if wheels := scenario.true_parts.wheels:
        speeds = stacked(batch, names("wheel_{}_speed_rad_s", wheel_numbers(file)))
        use["wheel_momentum_fraction"] = (
            speeds * wheels.spin_inertia_kg_m2 / wheels.max_momentum_nms
        )
    return use
