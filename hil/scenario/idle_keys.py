"""Keys that are set, but do nothing in their scenario."""

from collections.abc import Iterator
from typing import Any

from flightsw.config import ModeSettings
from flightsw.devices.tachometers import Tachometers
from flightsw.estimation.settings import Estimation
from flightsw.guidance.goals.table import DIRECTIONS
from flightsw.guidance.settings import TimelineEntry
from flightsw.messages.telecommand import Telecommand
from flightsw.planning.papers.electrodynamic import ChargeGains
from groundsim.drivers.line_faults import Link
from groundsim.truth import REALISTIC
from hil.scenario.idle_goals import idle_in_goals
from hil.scenario.orbits import DEFAULT_EPOCH
from hil.scenario.resolved import Scenario


def without_effect(scenario: Scenario, linked: bool) -> Iterator[str]:
    reasons: dict[str, str] = {}
    for applies, reason, tables in _idle_keys(scenario, linked):
        for table, keys in tables.items() if applies else ():
            values: Any = scenario.file
            for name in filter(None, table.split(".")):
                values = getattr(values, name, None)
            for key in values.changed(*keys.split()) if values else ():
                reasons.setdefault(f"{table}.{key}".lstrip("."), reason)
    for key, reason in reasons.items():
        yield f"{key}: has no effect {reason}"
    yield from idle_in_goals(scenario.file)


def _idle_keys(scenario: Scenario, linked: bool) -> list[tuple[bool, str, dict[str, str]]]:
    """When a condition holds, why, and which keys of which tables then do nothing."""
    file, environment, flight = scenario.file, scenario.file.environment, scenario.flight
    air = environment.atmosphere
    with_air = f'with environment.atmosphere = "{air}"'
    with_actuator = f'with control.actuator = "{flight.actuator}"'
    wheels_driven = flight.actuator in ("wheels", "all") or flight.control.open_loop_wheel_torque_nm
    guidance = file.guidance
    objective = guidance.objective if guidance.goal == "slew" else None
    with_goal, with_objective = (
        f'with guidance.goal = "{guidance.goal}"',
        f'with guidance.objective = "{objective}"',
    )
    random = (
        guidance.maneuvers
        or scenario.truth.model_dump(include=set(REALISTIC)) != dict.fromkeys(REALISTIC, 0.0)
        or flight.planner == "trajectory"
        or environment.random_torque_nm
        or (environment.random_torque_fraction and environment.gravity_gradient)
        or (flight.actuator == "magnetorquers" and flight.closed_loop)
        or file.sensors
        or file.initial.random_attitude
        or file.initial.tumble_deg_s
        or (linked and scenario.file.link.faulty)
    )
    timeless = environment.field == "none" and air != "msis" and not scenario.file.orbit.file
    timeless = timeless and not (environment.solar_pressure or file.sensors)
    has_friction = file.wheels and any(file.wheels.friction_nm + file.wheels.viscous_friction_nms)
    coils_driven = flight.actuator == "magnetorquers" or flight.closed_loop
    wheels_turn = wheels_driven or (file.wheels and any(file.wheels.initial_speed_rad_s))
    truth_of_field = (
        "residual_dipole_a_m2 field_error_t dipole_drift_per_orbit dipole_sunlit_fraction"
    )
    by_charge, plugins = flight.actuator == "electrodynamic" and flight.closed_loop, file.plugins
    scalar_law, charge_law = (
        "law attitude_gain_nm rate_gain_nms",
        " ".join(ChargeGains._fields) + " compensate",
    )
    entries: list[TimelineEntry | Telecommand] = [*guidance.timeline, *file.commands]
    points = (
        any(each.goal in DIRECTIONS and not each.boresight for each in entries)
        or guidance.goal in DIRECTIONS
    )
    passes = any(each.when == "pass" for each in entries)
    # With a library, which has no link, the timeout is how long a step may hang.
    link_keys = " ".join(key for key in Link.model_fields if key != "timeout_s")
    return [
        (not random, "where nothing is random", {"": "seed case"}),
        (
            timeless and scenario.start.epoch != DEFAULT_EPOCH,
            "without a field, MSIS air or an orbit file",
            {"": "epoch"},
        ),
        (
            not coils_driven,
            with_actuator,
            {"magnetorquers": "max_dipole_a_m2 resolution_a_m2 axes", "truth": "coil_gain_error"},
        ),
        (
            not (
                file.wheels
                and file.magnetorquers
                and flight.actuator == "wheels"
                and flight.closed_loop
            ),
            "unless wheels point and magnetorquers are fitted",
            {"control": "unload_wheels fall_back"},
        ),
        (
            not (flight.closed_loop and flight.actuator == "magnetorquers"),
            "unless magnetorquers point",
            {"control": "matrix_gain"},
        ),
        (
            not (flight.adaptive and flight.actuator == "magnetorquers"),
            "without control.adaptive and magnetorquers",
            {"guidance": "replan_early"},
        ),
        (
            not guidance.maneuvers,
            with_goal,
            {"guidance": "limit_margin slew_method"},
        ),
        (
            not flight.keeps_out,
            f'on the flight with the planner "{flight.planner}"; it is only measured',
            {"guidance": "keep_out"},
        ),
        (
            flight.planner not in ("slews", "profile", "trajectory")
            and not any(each.goal in DIRECTIONS or each.is_conditional for each in file.commands),
            "where no turn is planned",
            {"guidance": "max_rate_deg_s"},
        ),
        (guidance.goal != "targets", with_goal, {"guidance": "targets"}),
        (not (points or guidance.goal == "targets"), with_goal, {"guidance": "boresight"}),
        (
            not (passes or guidance.goal == "targets"),
            "without targets or passes",
            {"guidance": "min_elevation_deg min_sun_elevation_deg"},
        ),
        (not file.orbit.eccentricity, "without orbit.eccentricity", {"orbit": "arg_perigee_deg"}),
        (
            not any(scenario.truth.residual_dipole_a_m2 or ()),
            "without a residual dipole",
            {"truth": "dipole_drift_per_orbit dipole_sunlit_fraction"},
        ),
        (
            not file.sensors,
            "with ideal measurements",
            {
                "estimation": "field_error_t density_variation dipole_variation coil_gain_sigma",
                "truth": "noise_factor",
            },
        ),
        (
            not (file.sensors and file.sensors.magnetometer),
            "without a magnetometer",
            {"estimation": "stray_field_t"},
        ),
        (
            not (flight.closed_loop or file.sensors or entries) and guidance.holds_one_attitude,
            "without sensors, feedback control or a goal that moves",
            {"truth": "clock_error_s"},
        ),
        (
            not scenario.truth.sunlit_warming_k,
            "on the world without truth.sunlit_warming_k",
            {
                "truth.sensors.gyro": "bias_per_k_deg_s",
                "truth.sensors.magnetometer": "bias_per_k_t",
            },
        ),
        (
            True,
            "here, as it is the flight software's own aim",
            {"truth.wheels": "bias_speed_rad_s bias_speed_rpm"},
        ),
        (
            not (file.magnetorquers and flight.closed_loop),
            "without magnetorquers in use",
            {"modes": "sun_axis"},
        ),
        (
            flight.closed_loop and flight.planner == "trajectory",
            "with the trajectory planner, which has its own law",
            {
                "control": f"{scalar_law} matrix_gain",
                "guidance": "replan_early" + " planner" * (guidance.planner != "trajectory"),
            },
        ),
        (
            guidance.goal != "slew",
            with_goal,
            {"guidance": "objective duration_s torque_shape path path_size"},
        ),
        (objective in ("energy", "l1"), with_objective, {"guidance": "slew_method"}),
        (objective == "time", with_objective, {"guidance": "duration_s"}),
        (objective in ("time", "l1"), with_objective, {"guidance": "torque_shape"}),
        (objective in ("time", "energy"), with_objective, {"guidance": "path path_size"}),
        (not has_friction, "without wheel friction", {"truth": "wheel_friction_factor"}),
        (
            not file.wheels,
            "without wheels",
            dict.fromkeys(
                ("sensors.tachometers", "truth.sensors.tachometers"),
                " ".join(Tachometers.model_fields),
            ),
        ),
        (file.initial.random_attitude, "with initial.random_attitude", {"initial": "quaternion"}),
        (
            not environment.solar_pressure,
            "without environment.solar_pressure",
            {"spacecraft": "specular_reflectance diffuse_reflectance"},
        ),
        (
            not (file.sensors or flight.adaptive),
            "with ideal measurements and no control.adaptive",
            {"estimation": " ".join(Estimation.model_fields)},
        ),
        (
            not file.sensors,
            "with ideal measurements, which include the position",
            {"truth": "orbit_error_m"},
        ),
        (
            air == "none" and not environment.solar_pressure,
            "without air or solar pressure",
            {"spacecraft": "box_m center_of_mass_m panels", "truth": "center_of_mass_error_m"},
        ),
        (
            air == "none" and not (environment.solar_pressure or file.sensors or flight.adaptive),
            "without air or solar pressure",
            {"spacecraft": "mass_kg"},
        ),
        (
            not wheels_driven,
            with_actuator,
            {"wheels": "max_torque_nm max_momentum_nms lag_s dead_time_s bias_speed_rad_s"},
        ),
        (
            not (wheels_driven or flight.closed_loop),
            with_actuator,
            {"truth": "actuator_gain actuator_delay_s"},
        ),
        (not wheels_turn, with_actuator, {"wheels": "min_speed_rad_s"}),
        (
            not file.power,
            "without [power]",
            {"magnetorquers": "power_w", "wheels": "power_w", "guidance": "load_w"},
        ),
        (not file.coils, "without magnetorquers", {"truth": "coil_gain_error"}),
        (
            air == environment.field == "none" and not file.sensors,
            "without air, a field or sensors",
            {"truth": "realistic"},
        ),
        (air in ("msis", "none"), with_air, {"environment": "density_kg_m3"}),
        (air != "exponential", with_air, {"environment": "density_altitude_km scale_height_km"}),
        (air != "msis", with_air, {"environment": "f107_sfu f107_mean_sfu ap_index"}),
        (
            air == "none",
            with_air,
            {
                "environment": "corotating_air specular_fraction reemission_ratio",
                "truth": "density_factor density_variation",
            },
        ),
        (
            not environment.gravity_gradient,
            "without environment.gravity_gradient",
            {"environment": "random_torque_fraction"},
        ),
        (
            environment.field == "none",
            "without a field",
            {"truth": truth_of_field, "spacecraft": "residual_dipole_a_m2"},
        ),
        (
            not flight.closed_loop,
            "without feedback control",
            {
                "control": "law attitude_gain_nm rate_gain_nms adaptive",
                "guidance": "planner",
                "modes": " ".join(ModeSettings.model_fields),
            },
        ),
        (
            flight.closed_loop and flight.actuator == "wheels",
            "with wheels, which hold the goal itself",
            {"guidance": "planner"},
        ),
        (not flight.matrix_gain, "without the matrix gain", {"control": "matrix_stiffness"}),
        (by_charge, with_actuator, {"control": scalar_law, "guidance": "planner"}),
        (
            not by_charge,
            with_actuator,
            {"control": charge_law, "electrodynamic": "charge_c max_offset_m"},
        ),
        (
            bool(plugins.law),
            "with plugins.law",
            {"control": f"{scalar_law} {charge_law} matrix_gain"},
        ),
        (bool(plugins.planner), "with plugins.planner", {"guidance": "planner"}),
        (not flight.closed_loop, "without feedback control", {"plugins": "law planner"}),
        (not linked, "with --link fused", {"link": link_keys}),
    ]
