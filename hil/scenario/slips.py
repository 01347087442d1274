"""Values that can be flown, but look like a wrong unit, alone or beside the others."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hil.scenario.mass_properties import misfits
from hil.scenario.schema import ScenarioFile

_MARK = ": likely a slip: "
_EARTHS_FIELD_T = 6e-5
_FASTEST_WHEEL_RAD_S = 1e5
_SHARES = {
    "truth.inertia_error": 1,
    "truth.density_factor": 20,
    "truth.density_variation": 3,
    "truth.wheel_friction_factor": 20,
    "truth.dipole_drift_per_orbit": 1,
    "truth.dipole_sunlit_fraction": 2,
    "truth.coil_gain_error": 1,
    "sensors.magnetometer.scale_error": 1,
    "environment.random_torque_fraction": 2,
    "estimation.density_sigma": 5,
    **{
        f"{table}.{name}_fraction": 1.5
        for table in ("requirements", "analysis_requirements")
        for name in ("dipole", "wheel_torque", "wheel_momentum", "battery_depth")
    },
    "requirements.outside_3_sigma_fraction": 1,
    "analysis_requirements.outside_3_sigma_fraction": 1,
}
"""From this size on, each is more likely a percentage."""
_IN_TESLA = "is in tesla, and more than the Earth's field; 1 nT is 1e-9"
_IN_DEG_S = "is in deg/s; a data sheet's deg/h is 3,600 times smaller"
_OF_SENSORS = {
    **{
        f"magnetometer.{name}_t": (_EARTHS_FIELD_T, _IN_TESLA)
        for name in ("noise", "bias", "resolution", "bias_per_k", "sunlit_bias")
    },
    "gyro.bias_deg_s": (5, _IN_DEG_S),
    "gyro.bias_per_k_deg_s": (1, _IN_DEG_S),
}
_CEILINGS = {
    "truth.field_error_t": (_EARTHS_FIELD_T, _IN_TESLA),
    **{
        f"{side}sensors.{key}": ceiling
        for side in ("", "truth.")
        for key, ceiling in _OF_SENSORS.items()
    },
}


def is_slip(warning: str) -> bool:
    return _MARK in warning


def likely_slips(file: ScenarioFile) -> list[str]:
    # With no air, a study need not describe the body at all.
    described = file.spacecraft.changed("mass_kg", "box_m") or file.environment.atmosphere != "none"
    of_the_body = misfits(file.spacecraft) if described else []
    found = [*of_the_body, *_too_large(file), *_outside_the_box(file), *_wheel_speed(file)]
    if not of_the_body:  # else the inertia is no yardstick
        found += _too_strong(file)
    return [f"{key}{_MARK}{text}" for key, text in found]


def quaternion_slips(given: Any, key: str = "") -> Iterator[str]:
    """From a valid document as it was written: checking it scales each quaternion to length 1."""
    if isinstance(given, dict):
        for name, value in given.items():
            yield from quaternion_slips(value, f"{key}.{name}" if key else name)
    elif isinstance(given, list) and key.endswith("quaternion"):
        # [1, 1, 0, 0] is a common short form.
        if max(map(abs, given)) > 1.01 or math.hypot(*given) < 0.9:
            turn_deg = math.degrees(2 * math.atan2(math.hypot(*given[1:]), abs(given[0])))
            yield (
                f"{key}{_MARK}is a quaternion [w, x, y, z], but {given} has the length "
                f"{math.hypot(*given):.3g} and looks like angles; "
                f"it is flown as a turn of {turn_deg:.4g} deg"
            )
    elif isinstance(given, list):
        for index, value in enumerate(given):
            yield from quaternion_slips(value, f"{key}[{index}]")


def _largest(value: Any, key: str) -> float:
    """The largest size among a dotted key's numbers; 0 if it has none."""
    if isinstance(value, list):
        return max((_largest(each, key) for each in value), default=0.0)
    if value is None or not key:
        return abs(value or 0.0)
    name, _, rest = key.partition(".")
    return _largest(
        value.get(name) if isinstance(value, dict) else getattr(value, name, None), rest
    )


def _too_large(file: ScenarioFile) -> Iterator[tuple[str, str]]:
    for share, least in _SHARES.items():
        spreads = [f"dispersions.{share}.{form}" for form in ("high", "plus_minus", "sigma")]
        for key in (share, *spreads):
            if (size := _largest(file, key)) >= least:
                meant = f"for {size:g} % write {size / 100:g}"
                yield key, f"is a share, not a percentage, so {size:g} is {100 * size:g} %; {meant}"
    for key, (most, text) in _CEILINGS.items():
        if _largest(file, key) > most:
            yield key, text


def _outside_the_box(file: ScenarioFile) -> Iterator[tuple[str, str]]:
    longest_m = max(file.spacecraft.box_m)
    for key in ("spacecraft.center_of_mass_m", "truth.center_of_mass_error_m"):
        if (offset_m := _largest(file, key)) > longest_m:
            text = f"is in metres, and {offset_m:g} lies outside a box of {longest_m:g} m"
            yield key, f"{text}; it may be in mm or cm"
    beside = f"is out of all proportion to a box of {longest_m:g} m"
    if _largest(file, "spacecraft.panels.center_m") > 20 * longest_m:
        yield "spacecraft.panels.center_m", f"is in metres, and {beside}; it may be in mm or cm"
    if _largest(file, "spacecraft.panels.area_m2") > 200 * longest_m**2:
        yield "spacecraft.panels.area_m2", f"is in m^2, and {beside}; it may be in cm^2"


def _wheel_speed(file: ScenarioFile) -> Iterator[tuple[str, str]]:
    if (wheels := file.wheels) and "spin_inertia_kg_m2" in wheels.model_fields_set:
        top_rad_s = max(
            wheels.each(wheels.max_momentum_nms) / wheels.each(wheels.spin_inertia_kg_m2)
        )
        if top_rad_s > _FASTEST_WHEEL_RAD_S:
            yield (
                "wheels.max_momentum_nms",
                f"is in N m s; with spin_inertia_kg_m2 it lets a wheel reach {top_rad_s:,.0f} "
                "rad/s; it may be in mN m s",
            )


def _too_strong(file: ScenarioFile) -> Iterator[tuple[str, str]]:
    """Data sheets of small parts give thousandths. Each bound is 10 to 100 times what is usual."""
    inertia_kg_m2 = float(np.diag(file.spacecraft.inertia_kg_m2).max())
    for key, unit, scale, most, effect in (
        ("wheels.max_torque_nm", "N m", 1.0, 10.0, "rad/s^2"),
        ("wheels.max_momentum_nms", "N m s", 1.0, 30.0, "rad/s"),
        ("magnetorquers.max_dipole_a_m2", "A m^2", _EARTHS_FIELD_T, 0.1, "rad/s^2"),
        ("spacecraft.residual_dipole_a_m2", "A m^2", _EARTHS_FIELD_T, 0.005, "rad/s^2"),
        ("truth.residual_dipole_a_m2", "A m^2", _EARTHS_FIELD_T, 0.005, "rad/s^2"),
    ):
        size = _largest(file, key) * scale / inertia_kg_m2
        if size > most and not any(key == flagged for flagged, _ in _wheel_speed(file)):
            text = f"is in {unit}, and would turn this craft at {size:.2g} {effect}"
            yield key, f"{text}; it may be in m{unit}"
