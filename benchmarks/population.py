"""A fleet of plausible small satellites, 1U to 50 kg, with the default planner, gains and filter.

    python -m benchmarks.population KIND SEED [OPTION ...]      prints one as a scenario file

One seed is the same craft and orbit in every kind. `hold` starts on the orbital frame and
`acquire` from a tumble, on coils. `sun` and `nadir` point one axis on coils, and `one-wheel` holds
the orbital frame with a pitch wheel, each from a tumble. `wheels` has three or four. In the
realistic world the flight side is told the residual dipole to within 30 %.

Each option makes the world the realistic one. `as-built` adds the errors that the flight side is
not told of, `thermometer` fits one, and `miswired` gives the coils, the magnetometer or the gyro
one of the 47 wrong wirings.

The order of the draws makes a seed's craft, so a new draw needs a stream of its own.
"""

import argparse
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import tomli_w
from numpy.random import Generator, default_rng

from flightsw.jit.records import Array

Tables = dict[str, Any]
_Range = tuple[float, float]


class Wheel(NamedTuple):
    max_torque_nm: float
    max_momentum_nms: float
    spin_inertia_kg_m2: float


class Size(NamedTuple):
    name: str
    box_m: tuple[float, float, float]
    mass_kg: _Range
    coil_a_m2: _Range
    residual_dipole_a_m2: _Range


KINDS = ("hold", "acquire", "wheels", "sun", "nadir", "one-wheel")
OPTIONS = ("realistic", "as-built", "thermometer", "miswired")
SIZES = (
    Size("1U", (0.1, 0.1, 0.1135), (1.0, 1.4), (0.1, 0.2), (0.002, 0.02)),
    Size("2U", (0.1, 0.1, 0.227), (2.0, 2.7), (0.2, 0.3), (0.002, 0.03)),
    Size("3U", (0.1, 0.1, 0.34), (3.3, 5.0), (0.2, 0.5), (0.003, 0.05)),
    Size("6U", (0.1, 0.226, 0.34), (7.0, 12.0), (0.4, 1.0), (0.005, 0.05)),
    Size("12U", (0.226, 0.226, 0.34), (15.0, 24.0), (1.0, 2.0), (0.01, 0.05)),
    Size("50kg", (0.45, 0.5, 0.6), (45.0, 55.0), (5.0, 10.0), (0.02, 0.15)),
)
_WHEELS = {
    "1U": Wheel(2.3e-4, 1.8e-3, 2.1e-6),
    "2U": Wheel(1e-3, 3e-3, 4.5e-6),
    "3U": Wheel(1e-3, 1e-2, 1.6e-5),
    "6U": Wheel(2e-3, 3e-2, 5e-5),
    "12U": Wheel(7e-3, 5e-2, 8e-5),
    "50kg": Wheel(2e-2, 0.4, 7e-4),
}
_GNSS_SHARE = {"1U": 0.0, "2U": 0.25, "3U": 0.5, "6U": 0.9, "12U": 0.9, "50kg": 0.9}
_TRACKER_SHARE = {"1U": 0.0, "2U": 0.0, "3U": 0.4, "6U": 0.8, "12U": 0.8, "50kg": 0.8}
_FLOWN_AND_SETTLED_ORBITS = dict.fromkeys(KINDS, (6, 3)) | {"acquire": (12, 9), "wheels": (3, 1)}


def craft(seed: int, kind: str, realistic: bool = False) -> Tables:
    """The tables of its scenario."""
    if kind not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}")
    size, (flown, settled) = SIZES[seed % len(SIZES)], _FLOWN_AND_SETTLED_ORBITS[kind]
    scenario, has_tracker = _common_tables(size, default_rng([seed, 0]))
    name = f"{kind}-{seed}-{size.name}"
    scenario |= {"name": name, "seed": seed, "duration_orbits": flown, "settle_orbits": settled}

    random = default_rng([seed, 1 + KINDS.index(kind)])
    if kind == "hold":
        _start_on_the_goal(scenario, random)
    else:
        tumble_deg_s = random.uniform(0.5, 3) if kind == "wheels" else random.uniform(5, 10)
        scenario["initial"] = {"random_attitude": True, "tumble_deg_s": tumble_deg_s}
    if kind in ("sun", "nadir"):
        scenario["guidance"] = {"goal": kind, "boresight": np.eye(3)[random.integers(3)]}
    elif kind == "one-wheel":
        scenario["wheels"] = {"axes": [[0, 1, 0]], **_WHEELS[size.name]._asdict()}
    elif kind == "wheels":
        _fit_wheels(scenario, size, random)
        scenario["sensors"] |= {"star_tracker": {}} if has_tracker else {}
    if realistic:
        dipole = scenario["truth"]["residual_dipole_a_m2"]
        missed = 0.3 * np.linalg.norm(dipole) * _direction(default_rng([seed, 9]))
        scenario["truth"]["realistic"] = True
        scenario["spacecraft"]["residual_dipole_a_m2"] = dipole + missed
    return dict(_plain(scenario))


def variant(seed: int, kind: str, *options: str) -> Tables:
    if not set(options) <= set(OPTIONS):
        raise ValueError(f"each option must be one of {', '.join(OPTIONS)}")
    scenario = craft(seed, kind, realistic=bool(options))
    if "as-built" in options:
        scenario["truth"]["as_built"] = True
    if "thermometer" in options:
        scenario["sensors"]["thermometer"] = {}
    if "miswired" in options:
        scenario["truth"] |= _wrong_wiring(default_rng([seed, 10]))
    return scenario


def _wrong_wiring(random: Generator) -> Tables:
    wiring = np.eye(3)
    while np.array_equal(wiring, np.eye(3)):
        wiring = np.diag(random.choice([-1, 1], 3))[random.permutation(3)]
    part = ("magnetorquers", "magnetometer", "gyro")[random.integers(3)]
    if part == "magnetorquers":
        return {part: {"axes": wiring.tolist()}}
    return {"sensors": {part: {"wiring": wiring.tolist()}}}


def _common_tables(size: Size, random: Generator) -> tuple[Tables, bool]:
    """And whether the craft has a star tracker, if it is given wheels."""
    box = np.array(size.box_m)[random.permutation(3)]
    mass = random.uniform(*size.mass_kg)
    second = mass * box**2 / 12 * random.uniform(0.75, 1.1, 3)  # not a uniform brick
    axes = _turn(np.radians(2.0) * random.standard_normal(3))  # products of inertia
    inertia = axes @ np.diag(second.sum() - second) @ axes.T
    offset = random.uniform(0.005, 0.02) * _direction(random)
    coil = round(random.uniform(*size.coil_a_m2), 2)
    dipole = np.exp(random.uniform(*np.log(size.residual_dipole_a_m2))) * _direction(random)
    true_second = second * (1 + 0.04 * np.clip(random.standard_normal(3), -2.5, 2.5))

    altitude = random.uniform(400, 650)
    inclination = random.uniform(97, 98) if random.random() < 0.5 else random.uniform(45, 98)
    raan = random.uniform(0, 360)
    elapsed = timedelta(seconds=int(random.uniform(0, 3 * 365 * 86400)))
    flux = random.uniform(70, 220)
    has_gnss = random.random() < _GNSS_SHARE[size.name]
    has_tracker = random.random() < _TRACKER_SHARE[size.name]
    return {
        "format": 1,
        "epoch": datetime(2024, 1, 1, tzinfo=UTC) + elapsed,
        "orbit": {
            "altitude_km": altitude,
            "inclination_deg": inclination,
            "raan_deg": raan,
            "arg_latitude_deg": random.uniform(0, 360),
        },
        "spacecraft": {
            "mass_kg": mass,
            "inertia_kg_m2": (inertia + inertia.T) / 2,
            "box_m": box,
            "center_of_mass_m": offset,
        },
        "truth": {
            "inertia_error": (true_second.sum() - true_second) / (second.sum() - second) - 1,
            "inertia_rotation_deg": random.standard_normal(3),
            "center_of_mass_error_m": 0.008 * box.mean() * random.standard_normal(3),
            "density_factor": np.exp(0.25 * random.standard_normal()),
            "residual_dipole_a_m2": dipole,
            "orbit_error_m": 2000 * random.standard_normal(),
        },
        "environment": {
            "atmosphere": "msis",
            "f107_sfu": flux * random.uniform(0.9, 1.1),
            "f107_mean_sfu": flux,
            "ap_index": np.exp(random.uniform(np.log(4), np.log(40))),
            "solar_pressure": True,
            "random_torque_fraction": 0.1,
        },
        "magnetorquers": {"max_dipole_a_m2": coil, "resolution_a_m2": coil / 1000},
        "sensors": {"gyro": {}, "magnetometer": {}, "sun": {}} | ({"gnss": {}} if has_gnss else {}),
    }, has_tracker


def _start_on_the_goal(scenario: Tables, random: Generator) -> None:
    """Within 5 deg, and early in daylight, so that there is a first attitude at once."""
    half = np.radians(random.uniform(1, 5)) / 2
    scenario["initial"] = {
        "quaternion": [np.cos(half), *(np.sin(half) * _direction(random))],
        "rate_deg_s": 0.005 * _direction(random),
    }
    orbit, sun = scenario["orbit"], _sun_direction(scenario["epoch"])
    raan, tilt = np.radians(orbit["raan_deg"]), np.radians(orbit["inclination_deg"])
    node = np.array([np.cos(raan), np.sin(raan), 0])
    apex = np.array([-np.sin(raan) * np.cos(tilt), np.cos(raan) * np.cos(tilt), np.sin(tilt)])
    orbit["arg_latitude_deg"] = (np.degrees(np.arctan2(sun @ apex, sun @ node)) - 70) % 360


def _fit_wheels(scenario: Tables, size: Size, random: Generator) -> None:
    torque, momentum, spin_inertia = _WHEELS[size.name]
    scenario["wheels"] = _WHEELS[size.name]._asdict() | {
        "friction_nm": 0.02 * torque,
        "viscous_friction_nms": 0.03 * torque * spin_inertia / momentum,
        "lag_s": 0.05,
    }
    if size.name not in ("1U", "2U") and random.random() < 0.5:
        scenario["wheels"]["axes"] = [[1, 1, 1], [-1, 1, 1], [-1, -1, 1], [1, -1, 1]]
    scenario["truth"]["wheel_friction_factor"] = random.uniform(0.7, 1.3)


def _direction(random: Generator) -> Array:
    vector = random.standard_normal(3)
    return np.asarray(vector / np.linalg.norm(vector))


def _turn(rotation_vector: Array) -> Array:
    angle = np.linalg.norm(rotation_vector)
    skew = np.cross(np.eye(3), rotation_vector / angle)
    return np.asarray(np.eye(3) + np.sin(angle) * skew + (1 - np.cos(angle)) * skew @ skew)


def _sun_direction(epoch: datetime) -> Array:
    """Not the simulator's ephemeris, so that a change to that moves no craft of the fleet."""
    days = (epoch - datetime(2000, 1, 1, 12, tzinfo=UTC)).total_seconds() / 86400
    anomaly = np.radians(357.529 + 0.98560028 * days)
    longitude = np.radians(280.459 + 0.98564736 * days + 1.915 * np.sin(anomaly))
    tilt, along = np.radians(23.439), np.sin(longitude)
    return np.array([np.cos(longitude), np.cos(tilt) * along, np.sin(tilt) * along])


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def seed_argument(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("must be a whole number, 0 or more")
    return int(text)


def option_argument(text: str) -> str:
    """argparse's own `choices` would refuse an empty list of options."""
    if text not in OPTIONS:
        raise argparse.ArgumentTypeError(f"must be one of {', '.join(OPTIONS)}")
    return text


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.population")
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("seed", type=seed_argument)
    parser.add_argument("options", nargs="*", type=option_argument)
    asked = parser.parse_args()
    print(tomli_w.dumps(variant(asked.seed, asked.kind, *asked.options)), end="")
