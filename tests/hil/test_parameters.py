"""[parameters], from the scenario to the user's own code."""

import datetime
import json
import math
import tomllib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hil
from hil.analysis.space import space_of
from hil.analysis.variants import variant
from hil.errors import InputError
from hil.record.folder import resolved_toml
from hil.scenario.advice import warnings_for
from hil.scenario.loading import resolve
from hil.tuning.problem import problem_of
from tests.support import WHEELS, custom, shipped

OWN = {"gain": 200, "pid": {"kp": -0.5, "window": 0}, "axes": [1, 2.5], "label": "B-dot"}
names = st.from_regex(r"[a-z][a-z_0-9]{0,5}", fullmatch=True)
values = st.recursive(
    st.floats(allow_nan=False, allow_infinity=False) | st.integers(-99, 99) | st.booleans() | names,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=4,
)


def damper(now):
    return -now.parameters["gain"] * now.rate_error_rad_s


@given(st.dictionaries(names, values, min_size=1, max_size=3))
def test_they_reach_the_wire_and_the_stored_scenario_as_they_were_written(table):
    scenario = custom(parameters=table)
    stored = resolve(tomllib.loads(resolved_toml(scenario)))
    for each in (scenario, stored):
        sent = msgpack.unpackb(msgpack.packb(each.flight.on_wire()))["parameters"]
        assert json.dumps(sent, sort_keys=True) == json.dumps(table, sort_keys=True)


def test_with_none_the_configuration_is_that_of_the_releases():
    assert "parameters" not in custom().flight.on_wire()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"pid": {"kp": math.nan}}, "pid.kp should be a finite number"),
        ({"k": 2**63}, "k does not fit 64 bits"),
        ({"a.b": 1}, "'a.b' is no name"),
        ({"text": "a\0b"}, "text holds a character"),
        ({"when": datetime.date(2024, 1, 1)}, "when should be a number"),
        ({"deep": [[[[[[[[1]]]]]]]]}, "deep is nested more than 8 deep"),
        ({"table": [0.5] * 8000}, "take 72,0.. bytes.*the limit is 65,536"),
    ],
)
def test_what_cannot_be_sent_is_refused(table, cause):
    with pytest.raises(InputError, match=f"^parameters: {cause}"):
        custom(parameters=table)


@pytest.mark.parametrize(
    ("key", "value", "doubt"),
    [
        ("parameters.gian", 1, "the nearest is parameters.gain"),
        ("parameters.pid.kd", 1, "the nearest is parameters.pid.kp"),
        ("parameters.gain", "2,5", "is the text '2,5', and no number; use a decimal point"),
        ("parameters.gain", "3Nm", "is now the text '3Nm'; leave out the unit"),
        ("parameters.gain", 2.5, None),
        ("parameters.pid", {"ki": 1}, None),
    ],
)
def test_a_slip_in_an_override_is_warned_of(tmp_path, key, value, doubt):
    (path := tmp_path / "own.toml").write_text(resolved_toml(scenario := custom(parameters=OWN)))
    for changed in (shipped(str(path), (key, value)), variant(scenario, {key: value})):
        doubts = [text for text in warnings_for(changed) if text.startswith(key)]
        assert [doubt in text for text in doubts] == [True] * bool(doubt)


def test_a_scenario_with_none_takes_any_from_overrides():
    scenario = shipped("wheels-nadir", "parameters.a=1", "parameters.b=2")
    assert (scenario.flight.parameters, scenario.guesses) == ({"a": 1, "b": 2}, ())


def test_a_run_warns_if_nothing_can_read_them():
    craft = custom(wheels=WHEELS, duration_s=2, parameters={"gain": 0.01}).written
    for plugins, warned in (({}, True), ({"law": damper}, False)):
        warnings = hil.run(craft | {"plugins": plugins}).summary["warnings"]
        assert any("parameters: has no effect" in each for each in warnings) == warned


def test_an_analysis_disperses_them():
    spreads = {"pid": {"kp": {"plus_minus": 0.25}}, "axes": {"low": 0, "high": [3, 4]}}
    space = space_of(custom(parameters=OWN, dispersions={"parameters": spreads}))
    assert [each.name for each in space.parameters][:2] == [
        "parameters.pid.kp",
        "parameters.axes[0]",
    ]
    highest = OWN | {"pid": {"kp": -0.25, "window": 0}, "axes": [3, 4]}
    assert space.scenario(0, space.upper).flight.parameters == highest
    assert space.document["parameters"] == OWN
    with pytest.raises(InputError, match=r"dispersions\.parameters\.label: not a numeric key"):
        space_of(custom(parameters=OWN, dispersions={"parameters": {"label": {"sigma": 1}}}))


def test_a_sweep_varies_what_a_law_and_a_planner_get():
    def tilt(ahead):
        half = math.radians(ahead.parameters["tilt_deg"]) / 2
        return ahead.times_s[:3], [[math.cos(half), math.sin(half), 0, 0]] * 3

    craft = custom(wheels=WHEELS, duration_s=20, initial={"rate_deg_s": [0.3, 0, 0]}).written
    craft |= {"plugins": {"law": damper, "planner": tilt}, "parameters": {"gain": 0, "tilt_deg": 7}}
    rows = hil.sweep(craft, {"parameters.gain": [0, 0.05]}).summary["rows"]
    free, damped = (row["pointing"]["max_deg"] for row in rows)
    assert free == pytest.approx(6, abs=0.1)
    assert damped < 1
    assert hil.run(craft).arrays()["tracking_error_deg"][0] == pytest.approx(7)


def test_a_law_of_ones_own_is_tuned_by_every_number_or_by_those_with_bounds():
    own = {"wheels": WHEELS, "parameters": OWN, "plugins": {"law": f"{__name__}:damper"}}
    problem = problem_of(custom(**own), None)
    assert problem.bounds == {"parameters.gain": [20, 2000], "parameters.pid.kp": [-5, -0.05]}
    assert problem.gains_at(np.full(2, 0.5)) == pytest.approx(problem.own_gains)

    bounds = {"parameters": {"pid": {"window": [-1, 3]}}}
    problem = problem_of(custom(**own, tuning={"bounds": bounds}), None)
    gains = problem.gains_at(np.array([0.5]))
    assert problem.scenario(gains).flight.parameters == OWN | {"pid": {"kp": -0.5, "window": 1}}


@pytest.mark.parametrize(
    ("law", "key", "cause"),
    [
        ({}, "parameters.gain", "nothing reads it without --library"),
        ({"law": "a:b"}, "parameters.gian", "the nearest is parameters.gain"),
        ({"law": "a:b"}, "parameters.axes", "not a single number"),
    ],
)
def test_bounds_that_would_tune_nothing_are_refused(law, key, cause):
    scenario = custom(wheels=WHEELS, parameters=OWN, plugins=law, tuning={"bounds": {key: [1, 2]}})
    with pytest.raises(InputError, match=cause):
        problem_of(scenario, None)
