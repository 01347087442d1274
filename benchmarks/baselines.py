"""How often a baseline fails a harmless change, and whether it catches a doubled error."""

import contextlib
import io
import json
import math
import tempfile
import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

import hil
from benchmarks.common import Result
from benchmarks.population import Tables, craft
from hil.cli import hil_parser
from hil.commands.check import check

Changes = dict[str, Any]
_SHORT = {"duration_orbits": 3, "settle_orbits": 1.5, "seed": 100}
_BISECTIONS = 7


def _scenarios() -> Iterator[tuple[str, hil.Scenario]]:
    """None of these was used to choose the sizes in hil/metrics/scatter.py."""
    yield "wheels, ideal", hil.load_scenario("wheels-nadir", {"seed": 100})
    yield "coils, ideal", hil.load_scenario("magnetic-6u-published", _SHORT)
    yield "coils, sensors", hil.load_scenario(craft(5002, "hold"), _SHORT)
    yield "coils, as built", hil.load_scenario("as-built-6u", _SHORT)
    yield "coils and a wheel, realistic", hil.load_scenario("beavercube2", _SHORT)
    one_orbit = {"duration_orbits": 1, "settle_orbits": 0.3}
    yield "wheels, realistic", hil.load_scenario(craft(5004, "wheels", realistic=True), one_orbit)


def _harmless(tables: Tables) -> list[Changes]:
    body, orbit, inertia = (
        tables["spacecraft"],
        tables["orbit"],
        tables["spacecraft"]["inertia_kg_m2"],
    )
    return [
        *({"seed": tables["seed"] + step} for step in (1, 17, 4242)),
        *({"spacecraft.mass_kg": body["mass_kg"] + kg} for kg in (0.01, -0.01)),
        *({"epoch": tables["epoch"] + timedelta(seconds=s)} for s in (1, 60, -300)),
        *({"orbit.altitude_km": orbit["altitude_km"] + km} for km in (0.1, -1)),
        *({"orbit.inclination_deg": orbit["inclination_deg"] + deg} for deg in (0.01, -0.05)),
        *({"spacecraft.inertia_kg_m2": np.multiply(inertia, by)} for by in (1.0005, 0.995)),
        {"spacecraft.center_of_mass_m": np.add(body["center_of_mass_m"], 2e-5)},
        {"initial.rate_deg_s": np.add(tables["initial"]["rate_deg_s"], 1e-4)},
        {"truth.density_factor": 1.01 * tables["truth"]["density_factor"]},
        {"truth.actuator_gain": 1.005},
        {"duration_orbits": 1.01 * tables["duration_orbits"]},
        {"spacecraft.mass_kg": body["mass_kg"] + 0.01, "seed": tables["seed"] + 99},
    ]


def _harmful(tables: Tables) -> Iterator[tuple[Callable[[float], Changes], float, float]]:
    """Each with the least and the greatest size that is tried."""
    dipole = tables["truth"]["residual_dipole_a_m2"]
    yield lambda size: {"environment.random_torque_nm": size}, 1e-9, 1e-3
    if "sensors" in tables:
        yield lambda size: {"truth.noise_factor": size}, 1.0, 100.0
    else:
        yield lambda size: {"truth.residual_dipole_a_m2": np.add(dipole, size)}, 1e-5, 1.0


def _error_deg(tables: Tables, changes: Changes) -> float:
    try:
        summary = hil.run(hil.load_scenario(tables, changes)).summary
    except hil.RunError:
        return math.inf
    return float(summary["pointing"]["settled_max_deg"])


def _just_doubling(tables: Tables) -> Iterator[tuple[Changes, float]]:
    """The mildest change of each kind that was found to double the error, and its factor."""
    own_deg = _error_deg(tables, {})
    for change, low, high in _harmful(tables):
        factor = None
        for _ in range(_BISECTIONS):
            size = math.sqrt(low * high)
            if (ratio := _error_deg(tables, change(size)) / own_deg) >= 2:
                high, factor = size, ratio
            else:
                low = size
        if factor:
            yield change(high), factor


def _worse(folder: Path, tables: Tables, changes: Changes, flag: str = "--baseline") -> list[str]:
    """The figures that fail the baseline. A requirement that is missed does not count."""
    path = folder / "changed.toml"
    path.write_text(tomli_w.dumps(hil.load_scenario(tables, changes).to_dict()))
    words = ["check", str(path), flag, str(folder / "baseline.json"), "--json"]
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        check(hil_parser().parse_args(words))
    (summary,) = json.loads(out.getvalue())["scenarios"]
    return [each["name"] for each in summary.get("baseline", ()) if not each["passed"]]


def measure() -> Iterator[Result]:
    warnings.simplefilter("ignore")
    for name, scenario in _scenarios():
        tables = scenario.to_dict()
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch)
            _worse(folder, tables, {}, "--save-baseline")
            harmless = [(each, _worse(folder, tables, each)) for each in _harmless(tables)]
            failed = [(changes, worse) for changes, worse in harmless if worse]
            yield f"{name}: harmless changes that fail", f"{len(failed)} of {len(harmless)}", "1"
            for changes, worse in failed:
                yield f"  {', '.join(changes)}", ", ".join(worse), ""
            for changes, factor in _just_doubling(tables):
                verdict = "fails" if _worse(folder, tables, changes) else "PASSES"
                yield f"  {factor:.2f} times the error, by {', '.join(changes)}", verdict, "fails"
