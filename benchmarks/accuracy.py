"""The campaigns behind docs/validation.md that are too long for the tests."""

import itertools
import statistics
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from benchmarks.common import Result, hil
from groundsim.truth import REALISTIC
from hil import load_scenario, run
from hil.scenario.orbits import DEFAULT_EPOCH

_EPOCHS = [f"epoch=2024-01-01T{hour:02}:00:00Z" for hour in range(0, 24, 4)]
_MAGNETIZED = (
    "truth.residual_dipole_a_m2=[5e-3,-5e-3,5e-3]",
    "truth.center_of_mass_error_m=[2e-3,2e-3,-2e-3]",
)
_SENSORS = "sensors={gyro={},magnetometer={},sun={}}", "step_s=1"
_NO_EARLY_PLANS = ("guidance.replan_early=false",)
_NO_PEAK = (*_NO_EARLY_PLANS, "guidance.planner=refined")
_NO_ESTIMATES = (*_NO_PEAK, "control.adaptive=false")
_SCALAR = (*_NO_ESTIMATES, "control.matrix_gain=false")
_INGREDIENTS = {
    "no plan": (*_SCALAR, "guidance.planner=none"),
    "the published plan": (*_SCALAR, "guidance.planner=published"),
    "least squares": _SCALAR,
    "and the matrix gain": _NO_ESTIMATES,
    "and estimates": _NO_PEAK,
    "and the peak penalty": _NO_EARLY_PLANS,
    "and early plans": (),
}
_SEEDS = range(1, 21)


def measure_magnetic() -> Iterator[Result]:
    for what, kind, changes, target in (
        ("nominal", "run", (), "3.5/3"),
        ("corners and swarm", "worst", (), "7/4.5"),
        ("magnetized corners", "corners", _MAGNETIZED, "11/6"),
        ("real sensors", "run", _SENSORS, ""),
    ):
        yield what, " ".join(_axis_errors(kind, epoch, *changes) for epoch in _EPOCHS), target
    for what, without in _INGREDIENTS.items():
        yield what, " ".join(_axis_errors(kind, *without) for kind in ("run", "corners")), ""


def _axis_errors(kind: str, *changes: str) -> str:
    """In degrees: over the whole run, and from the third orbit on."""
    command = ("run", "--link", "fused") if kind == "run" else ("analyze", kind)
    output = hil(*command, "magnetic-6u", *(f"--set={c}" for c in ("step_s=5", *changes))).output
    figures = output["pointing" if kind == "run" else "worst"]
    return f"{figures['max_axis_deg']:.2f}/{figures['settled_max_axis_deg']:.2f}"


def measure_sensors() -> Iterator[Result]:
    for name in ("detumble-6u", "wheels-unloading", "wheel-failure"):
        summaries = [_summary(name, seed=seed) for seed in _SEEDS]
        for group, key in (
            ("pointing", "settled_max_deg"),
            ("estimate", "outside_3_sigma_fraction"),
            ("estimate", "rms_in_sigmas"),
            ("actuators", "wheel_momentum_fraction"),
            ("faults", "false_alarms"),
        ):
            if None not in (values := [summary[group][key] for summary in summaries]):
                yield f"{name}: {key}", f"{min(values):.3g} to {max(values):.3g}", ""
    sensors = "gyro", "magnetometer", "star_tracker", "gnss", "sun", "tachometer_3"
    kinds = [*itertools.product(sensors, ("dead", "stuck", "spiking", "nan")), ("wheel_4", "dead")]
    short = {"step_s": 1, "duration_s": 3000, "settle_s": 1500}
    summaries = [
        _summary(
            "wheels-unloading", seed=seed, faults=[{"at_s": 900, "part": p, "kind": k}], **short
        )
        for (p, k), seed in itertools.product(kinds, _SEEDS)
    ]
    for key in ("faults_missed", "false_alarms"):
        yield f"{len(summaries)} faults: {key}", str(sum(s["faults"][key] for s in summaries)), "0"
    yield (
        "their worst error",
        f"{max(s['pointing']['settled_max_deg'] for s in summaries):.3g} deg",
        "",
    )


def measure_realistic() -> Iterator[Result]:
    """Each seed has an epoch of its own. None of these was used for tuning."""
    doubled = {f"truth.{key}": 2 * size for key, size in REALISTIC.items()}
    doubled["sensors.magnetometer"] = {"scale_error": 0.04, "misalignment_deg": 1.2}  # type: ignore[assignment]
    as_built: dict[str, Any] = {"truth.as_built": True}
    for world, changes, count in (
        ("realistic", {}, 20),
        ("twice that", doubled, 8),
        ("as built", as_built, 20),
        ("as built, with a thermometer", as_built | {"sensors.thermometer": {}}, 20),
    ):
        summaries = [
            _summary(
                "realistic-6u",
                seed=seed,
                epoch=DEFAULT_EPOCH + timedelta(days=41.7 * (seed - 500)),
                **changes,
            )
            for seed in range(500, 500 + count)
        ]
        for group, key in (
            ("pointing", "settled_max_axis_deg"),
            ("estimate", "rms_in_sigmas"),
            ("faults", "false_alarms"),
        ):
            values = sorted(summary[group][key] for summary in summaries)
            spread = f"{statistics.median(values):.3g}; {values[0]:.3g} to {values[-1]:.3g}"
            yield f"{count} runs, {world}: {key}", spread, ""
        yield "of those, runs that pass", str(sum(summary["passed"] for summary in summaries)), ""


def _summary(name: str, **overrides: Any) -> dict[str, Any]:
    return run(load_scenario(name, overrides)).summary
