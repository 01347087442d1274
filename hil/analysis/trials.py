"""The changes that `hil explain` tries. Each takes away one thing that may limit the craft."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from flightsw.devices.star_tracker import StarTracker
from hil.analysis.variants import Changes, variant
from hil.errors import InputError
from hil.scenario.requirements import NEEDED_FOR
from hil.scenario.resolved import Scenario

_ZERO = [0.0, 0.0, 0.0]
_MOST_SINGLE_FAULTS = 8
_SENSOR_NAMES = {"sun": "sun sensors", "horizon": "horizon sensor", "gnss": "GNSS receiver"}
_SENSOR_ERRORS = {
    "noise": ("noise", "roll_noise", "velocity_noise", "resolution"),
    "bias": ("bias",),
    "scale error and misalignment": ("scale_error", "misalignment"),
    "delay": ("delay_s",),
    "outages": ("outage_fraction",),
}
"""By how their keys begin."""
_ACTUATOR_PARTS = ("wheel_", "torquer_")
_WITH_EXACT = {
    "inertia_error": "with the moments of inertia known exactly",
    "inertia_rotation_deg": "with the principal axes known exactly",
    "center_of_mass_error_m": "with the centre of mass known exactly",
    "density_factor": "with the mean density of the air known exactly",
    "wheel_friction_factor": "with the wheels' friction known exactly",
    "actuator_gain": "with the actuators' gain as it is described",
    "actuator_delay_s": "without the added delay of the actuators",
    "orbit_error_m": "with the orbit uploaded exactly",
    "field_error_t": "with no error in the model of the field",
    "density_variation": "with no variation of the air about its model",
    "dipole_drift_per_orbit": "with no drift of the residual dipole",
    "dipole_sunlit_fraction": "with the same residual dipole in sunlight and eclipse",
    "coil_gain_error": "with the coils' gains known exactly",
    "clock_error_s": "with the onboard clock set right",
    "sunlit_warming_k": "with no drift of the sensors with temperature",
}
_GAINS = (
    *("attitude_gain_nm", "rate_gain_nms", "lorentz_gain_m2_v", "lorentz_rate_gain_m2_s_v"),
    *("magnetic_gain_a_m2_t", "magnetic_rate_gain_a_m2_s_t", "matrix_stiffness"),
)
Tables = dict[str, Any]


class Trial(NamedTuple):
    text: str
    changes: Changes
    """The first is the one that names it. Any others belong to the same thing."""


def trials_for(scenario: Scenario) -> list[Trial]:
    """Those that give a valid scenario, other than this one and than each other."""
    tables, trials = scenario.document(), []
    tables["true"] = scenario.truth.model_dump(exclude_none=True)
    seen = [scenario.document()]
    for family in (_disturbances, _model_errors, _sensors, _actuators, _events, _software):
        for trial in family(tables, scenario):
            try:
                document = variant(scenario, trial.changes).document()
            except InputError:
                continue
            if document not in seen:
                seen.append(document)
                trials.append(trial)
    return trials


def _zeroed(text: str, table: Tables, prefix: str, *keys: str) -> Iterator[Trial]:
    """One trial with all of these keys at zero, if any is not."""
    given = [key for key in keys if np.any(table.get(key, 0))]
    if given:
        yield Trial(text, {f"{prefix}.{key}": _times(0.0, table[key]) for key in given})


def _times(factor: float, value: float | list[float]) -> Any:
    return (factor * np.array(value) + 0.0).tolist()  # the sum turns -0 into 0


def _disturbances(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    craft, world = tables["spacecraft"], tables["environment"]
    text = "without the offset of the centre of mass"
    yield from _zeroed(text, craft, "spacecraft", "center_of_mass_m")
    in_air = world["atmosphere"] != "none"
    if craft.get("panels"):
        yield Trial("without the panels", {"spacecraft.panels": []})
        # On a bare box the air has no torque but through that offset.
        yield Trial("without air", {"environment.atmosphere": "none"})
    if in_air and (altitude_km := tables["orbit"].get("altitude_km")):
        yield Trial("100 km higher", {"orbit.altitude_km": altitude_km + 100})
    yield from _zeroed("in a circular orbit", tables["orbit"], "orbit", "eccentricity")
    dipoles = {
        f"{table}.residual_dipole_a_m2": _ZERO
        for table in ("spacecraft", "truth")
        if np.any(tables[table].get("residual_dipole_a_m2", 0))
    }
    if dipoles:
        yield Trial("without the residual dipole", dipoles)
    if np.any((inertia := np.array(craft["inertia_kg_m2"])) != np.diag(np.diag(inertia))):
        moments = np.diag(inertia).tolist()
        yield Trial("without products of inertia", {"spacecraft.inertia_kg_m2": moments})
    yield Trial("without the gravity-gradient torque", {"environment.gravity_gradient": False})
    yield Trial("without solar pressure", {"environment.solar_pressure": False})
    keys = "random_torque_fraction", "random_torque_nm"
    yield from _zeroed("without the random torque", world, "environment", *keys)


def _model_errors(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    truth, exact = tables["true"], type(scenario.file.truth)().model_dump()
    if truth["as_built"]:
        text = "without the errors of the craft as built"
        yield Trial(text, {"truth.as_built": False, "truth.realistic": True})
    if truth["realistic"]:
        both: Changes = {"truth.as_built": False} if truth["as_built"] else {}
        yield Trial("without the errors of the realistic world", {"truth.realistic": False} | both)
    if truth["noise_factor"] > 1:
        yield Trial("with the sensors' noise as it is described", {"truth.noise_factor": 1.0})
    for key in (
        "magnetorquers",
        "wheels",
        *(f"sensors.{each}" for each in truth.get("sensors", ())),
    ):
        if key.partition(".")[0] in truth:
            words = _words_for(key.removeprefix("sensors."))
            yield Trial(f"with the {words} built and wired as described", {f"truth.{key}": None})
    onboard = tables["spacecraft"].get("residual_dipole_a_m2", _ZERO)
    if np.any(onboard) and truth.get("residual_dipole_a_m2", onboard) != onboard:
        text = "with the residual dipole measured exactly"
        yield Trial(text, {"spacecraft.residual_dipole_a_m2": truth["residual_dipole_a_m2"]})
    for key, text in _WITH_EXACT.items():
        if key in truth and truth[key] != (value := exact[key] or 0.0):
            yield Trial(text, {f"truth.{key}": value})


def _sensors(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    if scenario.file.sensors is None:
        return
    ideal: Changes = {"sensors": None}
    # What concerns the sensors goes with them.
    faults = [each for each in tables["faults"] if each["part"].startswith(_ACTUATOR_PARTS)]
    ideal |= {"faults": faults} if faults != tables["faults"] else {}
    ideal |= {"truth.sensors": None} if "sensors" in tables["truth"] else {}
    for table in ("requirements", "analysis_requirements"):
        ideal |= {f"{table}.{k}": None for k in tables[table] if NEEDED_FOR.get(k) == "sensors"}
    yield Trial("with ideal measurements in place of the sensors", ideal)
    trackers = scenario.file.sensors.star_trackers
    for name, fitted in scenario.file.sensors:
        words = _words_for(name)
        if fitted is None and name in ("gyro", "star_tracker", "gnss"):
            yield Trial(f"with an ordinary {words} added", {f"sensors.{name}": {}})
        elif fitted is not None and (name != "tachometers" or scenario.file.wheels):
            yield from _one_sensor(dict(fitted), f"sensors.{name}", words, tables)
    for name, tracker in trackers.items():
        yield from _clear_sky(
            name, tracker, "a " + (_words_for(name) if len(trackers) > 1 else "star tracker")
        )


def _words_for(part: str) -> str:
    return _SENSOR_NAMES.get(part, part.replace("_", " "))


def _clear_sky(name: str, tracker: StarTracker, words: str) -> Iterator[Trial]:
    """For a star tracker that is blind."""
    roll, pitch, yaw = tracker.mounting_deg
    key, turned = f"sensors.{name}", [roll - math.copysign(180, roll), pitch, yaw]
    baffled: Changes = {f"{key}.sun_exclusion_deg": 0}
    yield Trial(f"with {words} that the Sun does not blind", baffled)
    text = f"with {words} that looks the opposite way, and that the Sun does not blind"
    yield Trial(text, {f"{key}.mounting_deg": turned} | baffled)
    yield Trial(f"with {words} that sees at any rate", {f"{key}.max_rate_deg_s": 360})


def _one_sensor(given: Tables, prefix: str, words: str, tables: Tables) -> Iterator[Trial]:
    keys = {key: value for key, value in given.items() if value is not None}
    if tables["true"].get("realistic"):  # which gives values to these where they are left out
        keys = {key: 1.0 for key in ("scale_error", "misalignment_deg") if key in given} | keys
    for kind, parts in _SENSOR_ERRORS.items():
        errors = [key for key in keys if key.startswith(parts)]
        yield from _zeroed(f"without the {kind} of the {words}", keys, prefix, *errors)
    if keys.get("rate_hz", np.inf) < 1 / tables["step_s"]:
        yield Trial(f"with the {words} read at every step", {f"{prefix}.rate_hz": None})
    if "magnetorquers" in tables:
        text = f"with the {words} undisturbed by the coils"
        yield from _zeroed(text, keys, prefix, "coil_coupling_t_per_a_m2", "settling_s")


def _actuators(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    for table, key, text in (
        ("magnetorquers", "max_dipole_a_m2", "with coils twice as strong"),
        ("wheels", "max_torque_nm", "with twice the wheels' torque"),
        ("wheels", "max_momentum_nms", "with twice the wheels' momentum"),
        ("electrodynamic", "max_offset_m", "with twice the charge's reach"),
    ):
        if key in tables.get(table, {}):
            yield Trial(text, {f"{table}.{key}": _times(2.0, tables[table][key])})
    coils, wheels = tables.get("magnetorquers", {}), tables.get("wheels", {})
    yield from _zeroed("with coils that have no steps", coils, "magnetorquers", "resolution_a_m2")
    for text, *keys in (
        ("without the wheels' friction", "friction_nm", "viscous_friction_nms"),
        ("without the wheels' lag", "lag_s"),
        ("without the wheels' dead time", "dead_time_s"),
        ("with no least speed of the wheels", "min_speed_rad_s"),
        ("with the wheels unloaded to rest", "bias_speed_rad_s", "min_speed_rad_s"),
    ):
        yield from _zeroed(text, wheels, "wheels", *keys)


def _events(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    initial, faults = tables["initial"], tables["faults"]
    yield from _zeroed("starting at rest", initial, "initial", "tumble_deg_s", "rate_deg_s")
    events = tables["truth"].get("events", [])
    for event in events[:_MOST_SINGLE_FAULTS]:
        text = (
            f"without the {'burn' if 'torque_nm' in event else 'deployment'} at {event['at_s']:g} s"
        )
        yield Trial(text, {"truth.events": [each for each in events if each is not event]})
    yield Trial("without the random first attitude", {"initial.random_attitude": False})
    for fault in faults[:_MOST_SINGLE_FAULTS]:
        text = f"without the fault of {fault['part']} at {fault['at_s']:g} s"
        yield Trial(text, {"faults": [each for each in faults if each is not fault]})
    yield Trial("without any fault", {"faults": []})
    yield Trial("without the commands from the ground", {"commands": []})
    if scenario.settles and any(name.startswith("settled") for name in tables["requirements"]):
        later_s = float(f"{(scenario.settle_s + scenario.duration_s) / 2:.4g}")
        yield Trial("with more time to settle", {"settle_s": later_s})


def _software(tables: Tables, scenario: Scenario) -> Iterator[Trial]:
    flight, control, guidance = scenario.flight, scenario.file.control, tables["guidance"]
    for key in tables["plugins"]:
        yield Trial(f"with the built-in {key}", {f"plugins.{key}": None})
    if gains := control.changed(*_GAINS):
        yield Trial("with the default gains", {f"control.{key}": None for key in gains})
    for key in control.changed("actuator", "law", "adaptive", "matrix_gain", "unload_wheels"):
        yield Trial(f"with the default control.{key}", {f"control.{key}": None})
    for table in ("estimation", "modes"):
        yield Trial(f"with the default [{table}]", {table: None})
    if flight.actuator != "wheels":
        yield Trial("with the default planner", {"guidance.planner": None})
    if guidance["keep_out"]:
        yield Trial("without the keep-out cones", {"guidance.keep_out": []})
    yield Trial("without the limit on the rate of slews", {"guidance.max_rate_deg_s": None})
    yield Trial("with half the control period", {"step_s": scenario.file.step_s / 2})
