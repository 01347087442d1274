import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline

from flightsw.guidance.reference import Reference
from flightsw.guidance.settings import Guidance
from flightsw.math.motion import Motion
from flightsw.math.quaternions import quat
from flightsw.math.vectors import ZERO
from flightsw.planning.papers.slews import paths, quintic
from flightsw.planning.papers.slews.least_energy import Gravity, least_energy
from flightsw.planning.papers.slews.solve import fastest, in_fixed_time
from hil.studies.slew_examples import (
    ENERGY_EXAMPLES,
    MAKAROV_PLANS,
    bare_slew,
    inverse_dynamics_slew,
    makarov,
)
from tests.support import ROOT, rotation

OPTIMA = {
    case["name"]: case for case in json.loads((ROOT / "tests/data/slews.json").read_text())["cases"]
}


def replayed(slew, solution):
    """Peak wheel torque and momentum, when SciPy flies the plan's torque; it must arrive."""
    reference, inertia = Reference(solution.knots), np.array(slew.limits[0].inertia_kg_m2)
    total_i = np.array(slew.limits[0].momentum_i_nms)

    def wheel_torque(t):
        q, rate, acceleration = map(
            np.array, reference.at(min(t, solution.duration_s * (1 - 1e-12)))
        )
        return -inertia @ acceleration - np.cross(rate, rotation(q).inv().apply(total_i))

    def slope(t, y):
        w, v, rate, stored, torque = y[0], y[1:4], y[4:7], y[7:], wheel_torque(t)
        speeding = np.linalg.solve(inertia, -torque - np.cross(rate, inertia @ rate + stored))
        return [-v @ rate / 2, *(w * rate + np.cross(v, rate)) / 2, *speeding, *torque]

    start, end_s = [*slew.start.attitude, *slew.start.rate_rad_s, 0, 0, 0], solution.duration_s
    flight = solve_ivp(slope, (0, end_s), start, rtol=1e-6, atol=1e-9, max_step=end_s / 300)
    end = slew.arrival(end_s, solution.roll_rad)
    assert (rotation(flight.y[:4, -1]).inv() * rotation(end.attitude)).magnitude() < 2e-3
    assert_allclose(flight.y[4:7, -1], end.rate_rad_s, atol=2e-3 / end_s)
    return max(np.abs(wheel_torque(t)).max() for t in np.linspace(0, end_s, 1999)), np.abs(
        flight.y[7:]
    ).max()


@pytest.mark.parametrize("name", OPTIMA)
def test_within_three_percent_of_the_optimum_and_within_the_limits_throughout(name):
    case = OPTIMA[name]
    limits = case["torque_max"], case["momentum_max"] or 1e6
    slew = bare_slew(
        case["inertia"], *limits, Motion(quat(case["q0"]), ZERO, ZERO), quat(case["q1"])
    )
    solution = fastest(slew)
    assert case["T_opt"] < solution.duration_s < 1.03 * case["T_opt"]
    assert np.all(np.array(replayed(slew, solution)) <= 1.0005 * np.array(limits))


@pytest.mark.parametrize("variables", [6, 14])
def test_makarovs_plans_sit_on_the_torque_limit(variables):
    assert quintic.peak_load(makarov(), np.array([MAKAROV_PLANS[variables]]))[0] == pytest.approx(
        1, abs=0.002
    )


def test_makarovs_plan_passes_through_its_recomputed_states():
    middle = Reference(quintic.knots_of(makarov(), np.array(MAKAROV_PLANS[6]))).at(16.5847 / 2)
    assert_allclose(middle.attitude, [0.499873, 0.853072, 0.093424, 0.116909], atol=2e-6)
    assert_allclose(middle.rate_rad_s, [0.034423, 0.069819, 0.003721], atol=2e-6)


@given(st.lists(st.floats(0.05, 1), min_size=12, max_size=12), st.floats(5, 40), st.floats(0, 6))
def test_any_quintic_meets_its_end_conditions(shape, duration_s, roll_rad):
    shape[0], shape[3], shape[5], shape[10] = (
        value + 1 for value in (shape[0], shape[3], shape[5], shape[10])
    )
    slew = makarov()
    knots = quintic.knots_of(slew, np.array([*shape, duration_s, roll_rad]), 1)
    for knot, wanted in zip(knots, (slew.start, slew.arrival(duration_s, roll_rad)), strict=True):
        assert (rotation(knot.attitude).inv() * rotation(wanted.attitude)).magnitude() < 1e-9
        assert_allclose([knot.rate_rad_s, knot.acceleration_rad_s2], wanted[1:], atol=1e-9)


@pytest.mark.parametrize("method", ["quintic-6", "quintic-14"])
def test_the_swarm_matches_the_published_times(method):
    assert (
        16 < np.median([fastest(makarov(seed), method).duration_s for seed in range(1, 11)]) <= 16.6
    )


def test_the_default_nears_the_optimum_of_makarovs_example():
    for seed in range(1, 6):
        solution = fastest(makarov(seed))
        assert 13.225 < solution.duration_s <= 13.5
    assert replayed(makarov(), solution)[0] <= 0.05 * 1.0005


@pytest.mark.parametrize("method", ["b-spline", "quintic-6"])
def test_a_slew_shorter_than_the_sample_time_is_still_checked(method):
    slew = bare_slew([1, 1, 1], 1.0, 9.0, Motion(quat([1, 0, 0, 1e-4]), ZERO, ZERO))
    assert 2 * 2e-4**0.5 < fastest(slew, method).duration_s < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("name", ENERGY_EXAMPLES)
def test_least_energy_is_the_optimum_for_every_seed(name):
    example = ENERGY_EXAMPLES[name]
    for seed in range(20):
        shape = ("linear", "quadratic", "hermite")[seed % 3]
        solution = least_energy(example.slew(seed), example.duration_s, shape, example.gravity)
        assert solution.cost == pytest.approx(example.optimum, rel=2e-5)


def test_least_energy_gives_way_to_a_torque_limit():
    example = ENERGY_EXAMPLES["1 and 5"]
    slew = example.slew(1)
    slew.limits[0].per_torque_b /= 6e-4
    solution = in_fixed_time(slew, Guidance(objective="energy", duration_s=100.0), Gravity())
    assert example.optimum < solution.cost < 1.03 * example.optimum
    assert replayed(slew, solution)[0] <= 6e-4 * 1.0005


@pytest.mark.parametrize(
    ("path", "size", "at_most"),
    [
        ("quintic", None, 3.16595),
        ("polynomial", 1, 2.135),
        ("polynomial", 3, 1.87),
        ("cubic-spline", 8, 1.72),
        ("b-spline", 12, 1.75),
        ("b-spline", None, 1.72),
    ],
)
def test_the_inverse_dynamics_example(path, size, at_most):
    slew = inverse_dynamics_slew()
    solution = in_fixed_time(
        slew, Guidance(objective="l1", duration_s=60.0, path=path, path_size=size), Gravity()
    )
    assert (3.16585 if path == "quintic" else 1.5661) < solution.cost < at_most
    assert replayed(slew, solution)[0] <= 0.1


def test_b_splines_are_scipys():
    breaks, s = np.array([0, 0.01, 0.3, 0.35, 0.8, 1]), np.linspace(0, 1, 41)
    theirs = BSpline(np.concatenate([[0] * 3, breaks, [1] * 3]), np.eye(8), 3)
    assert_allclose(
        paths.b_spline(s, breaks).free, [theirs(s, k)[:, 3:-3] for k in range(3)], atol=1e-9
    )
