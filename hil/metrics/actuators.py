"""How much of each actuator's range a run used, and the torque that it gave."""

import itertools

import numpy as np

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
        use["wheel_torque_fraction"] /= file.truth.actuator_gain  # which moves the limit too
        speeds = stacked(batch, names("wheel_{}_speed_rad_s", wheel_numbers(file)))
        use["wheel_momentum_fraction"] = (
            speeds * wheels.spin_inertia_kg_m2 / wheels.max_momentum_nms
        )
    return use


def actuator_axes(scenario: Scenario) -> dict[str, Array]:
    """The true ones of the coils and then the wheels, by their names in [[faults]]."""
    file, (_, coils, wheels) = scenario.file, scenario.true_parts
    parts = names("torquer_{}", file.magnetorquers.labels if file.magnetorquers else ())
    axes = [*(coils.axes if coils and parts else ()), *(wheels.axes if wheels else ())]
    return dict(zip(parts + names("wheel_{}", wheel_numbers(file)), np.array(axes), strict=True))


def commanded_fractions(scenario: Scenario, batch: Batch) -> dict[str, Array]:
    """Of each coil's dipole and each wheel's torque, by name."""
    use = actuator_use(scenario, batch)
    each = [use[key].T for key in ("dipole_fraction", "wheel_torque_fraction") if key in use]
    return dict(zip(actuator_axes(scenario), itertools.chain(*each), strict=True))


def torques_b_nm(scenario: Scenario, batch: Batch) -> dict[str, Array]:
    """That of each actuator on the body, as a mean over the step."""
    torques, coils = {}, scenario.true_parts.coils
    for index, (name, axis) in enumerate(actuator_axes(scenario).items()):
        if coils and name.startswith("torquer"):
            duty = batch["coil_on_s"] / scenario.file.step_s
            dipole = np.outer(duty * batch[f"dipole_{coils.labels[index]}_a_m2"], axis)
            torques[name] = np.cross(dipole, stacked(batch, names("field_{}_t")))
        else:
            torques[name] = -np.outer(batch[f"{name}_torque_nm"], axis)
    return torques
