"""Scenarios that build on other files."""

import codecs
import json
import shutil
import tomllib

import jsonschema
import pytest
import tomli_w

import hil
from hil.analysis.variants import variant
from hil.errors import InputError
from hil.record.folder import save_scenario
from hil.scenario import loading
from hil.scenario.advice import warnings_for
from hil.scenario.json_schema import json_schema
from hil.scenario.loading import load_scenario
from tests.orbit_files import made_up_tle
from tests.support import INERTIA, PYRAMID, WHEELS, shipped

CRAFT = {
    "name": "craft",
    "duration_orbits": 2,
    "orbit": {"altitude_km": 550, "inclination_deg": 97.7},
    "spacecraft": {"inertia_kg_m2": INERTIA},
    "wheels": WHEELS | {"axes": PYRAMID},
}


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into the working folder, which already holds craft.toml."""

    def write(name, /, **tables):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(tomli_w.dumps(tables), "utf-8")
        return name

    monkeypatch.chdir(tmp_path)
    write("craft.toml", **CRAFT)
    return write


def refusal(name, *overrides):
    with pytest.raises(InputError) as caught:
        load_scenario(name, overrides)
    return str(caught.value)


def test_tables_merge_by_key_and_arrays_are_replaced(write):
    own = {"max_torque_nm": 0.004, "axes": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
    merged = load_scenario(write("a/case.toml", extends="../craft.toml", wheels=own))
    flat = CRAFT | {"name": "case", "wheels": WHEELS | own}
    assert merged == load_scenario(write("flat.toml", **flat))


def test_a_key_displaces_its_alternatives_in_the_base_but_not_in_its_own_file(write):
    write("spread.toml", dispersions={"truth": {"density_factor": {"low": 1, "high": 2}}})
    own = {
        "extends": ["craft.toml", "spread.toml"],
        "duration_s": 50,
        "orbit": {"position_m": [7e6, 0, 0], "velocity_m_s": [0, 7546, 0]},
        "dispersions": {"truth": {"density_factor": {"sigma": 0.1}}},
    }
    scenario = load_scenario(write("case.toml", **own))
    assert (scenario.duration_s, scenario.start.position_i_m.x) == (50, 7e6)
    assert scenario.file.dispersions.truth["density_factor"].low is None
    assert refusal(write("case.toml", **own, duration_orbits=1)).startswith("case.toml: give")


def test_a_later_file_wins_and_does_not_undo_its_sibling(write):
    write("strong.toml", extends="craft.toml", seed=2, wheels={"max_torque_nm": 0.01})
    write("low.toml", extends="craft.toml", seed=3, orbit={"altitude_km": 400})
    file = load_scenario(write("case.toml", extends=["strong.toml", "low.toml"])).file
    assert (file.seed, file.wheels.max_torque_nm, file.orbit.altitude_km) == (3, [0.01], 400)


def test_a_shipped_scenario_can_be_the_base(write):
    scenario = load_scenario(write("a/mine.toml", extends="wheels-nadir", seed=9))
    assert scenario == shipped("wheels-nadir", "seed=9", "name=mine")


def test_files_are_found_beside_the_one_that_names_them_and_the_stored_one_is_whole(
    write, tmp_path
):
    write("parts/orbit.toml", extends="../craft.toml", orbit={"file": "iss.tle"})
    write("parts/job.toml", guidance={"targets_file": "t.csv"}, plugins={"law": "own.py:law"})
    (tmp_path / "parts/iss.tle").write_text("\n".join(made_up_tle()))
    (tmp_path / "parts/t.csv").write_text("name,latitude_deg,longitude_deg\nQuito,0,-78\n")
    (tmp_path / "parts/own.py").write_text("def law(now):\n    return [0, 0, 0]\n")
    scenario = load_scenario(
        write("a/b.toml", extends=["../parts/orbit.toml", "../parts/job.toml"])
    )
    assert variant(scenario, {"seed": 5}).start == scenario.start

    (stored := tmp_path / "stored/scenario.toml").parent.mkdir()
    save_scenario(scenario, stored)
    shutil.rmtree(tmp_path / "parts")
    again = load_scenario(str(stored), to_fly=False)
    assert "extends" not in tomllib.loads(stored.read_text("utf-8"))
    assert (again.flight, again.flight.guidance.targets[0].name) == (scenario.flight, "Quito")


@pytest.mark.parametrize(
    ("base", "own", "start"),
    [
        ({"wheels": {"lag": 1}}, {}, "base.toml (which case.toml extends): wheels.lag: unknown"),
        ({"weels": {"lag_s": 1}}, {}, "base.toml (which case.toml extends): weels: unknown"),
        ({"step_s": -1}, {}, "base.toml (which case.toml extends): step_s: should be"),
        ({"step_s": 2}, {"step_s": -1}, "case.toml: step_s: should be"),
        ({"wheels": {"lag_s": 1}}, {"wheels": {"lag": 1}}, "case.toml: wheels.lag: unknown"),
        ({"faults": [{"at_s": "x"}]}, {}, "base.toml (which case.toml extends): faults[0]"),
        ({"orbit": {"file": "no.tle"}}, {}, "base.toml (which case.toml extends): orbit.file"),
        ({"modes": {"calm_deg_s": 5}}, {"modes": {"on_target_deg": 2}}, "base.toml (which case"),
        ({"modes": {"calm_deg_s": 1}}, {"modes": {"tumbling_deg_s": 1}}, "base.toml and case.toml"),
        ({"extends": "none.toml"}, {}, "base.toml: extends: none.toml: no such file"),
        ({"extends": 3}, {}, "base.toml: extends: should be a file's name or a list"),
        ({"extends": "case.toml"}, {}, "base.toml: extends: goes round in a cycle: case.toml -> "),
    ],
)
def test_an_error_names_the_file_that_holds_the_key(write, base, own, start):
    write("base.toml", **{"extends": "craft.toml"} | base)
    assert refusal(write("case.toml", extends="base.toml", **own)).startswith(start)


def test_an_override_is_not_laid_at_the_door_of_the_base(write):
    write("case.toml", extends="craft.toml")
    assert "craft" not in refusal("case.toml", "wheels.max_torque_nm=-1")
    assert "craft" not in refusal("case.toml", "wheels={max_torque_nm=-1}")


def test_a_warning_names_the_file_that_holds_the_key(write):
    write("base.toml", extends="craft.toml", truth={"coil_gain_error": 0.1})
    scenario = load_scenario(write("case.toml", extends="base.toml", guidance={"planner": "peak"}))
    for each in (scenario, variant(scenario, {"step_s": 0.5})):
        noted = {
            text.split(":")[0]: text.endswith("(see base.toml)") for text in warnings_for(each)
        }
        assert noted == {"truth.coil_gain_error": True, "guidance.planner": False}


def test_an_error_in_a_campaign_names_it_too(write):
    write("base.toml", extends="craft.toml", dispersions={"truth": {"mass": {"sigma": 1}}})
    with pytest.raises(InputError, match=r"^base\.toml \(which .*: dispersions\.truth\.mass"):
        hil.analyze(write("case.toml", extends="base.toml"))


def test_a_base_is_read_however_it_was_saved(write, tmp_path):
    plain = load_scenario(write("case.toml", extends="craft.toml"))
    text = tomli_w.dumps(CRAFT).replace("\n", "\r\n")
    (tmp_path / "craft.toml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert load_scenario("case.toml") == plain


def test_a_cycle_is_seen_through_a_link(write, tmp_path):
    (tmp_path / "same").symlink_to(tmp_path, target_is_directory=True)
    assert "cycle" in refusal(write("case.toml", extends="same/case.toml"))


def test_a_chain_may_have_16_files_by_its_longest_way(write):
    write("1.toml", **CRAFT)
    for number in range(2, 18):
        write(f"{number}.toml", extends=f"{number - 1}.toml")
    assert load_scenario("16.toml").file.name == "16"
    assert "a chain of more than 16 files" in refusal("17.toml")
    assert "a chain of more than 16 files" in refusal(
        write("x.toml", extends=["9.toml", "16.toml"])
    )


def test_each_file_of_a_wide_diamond_is_read_once(write, monkeypatch):
    below, reads, read = ["craft.toml"], [], loading.read_text
    for level in range(14):
        below = [write(f"{level}-{n}.toml", extends=below, seed=level) for n in range(8)]
    monkeypatch.setattr(loading, "read_text", lambda *given: reads.append(1) or read(*given))
    assert load_scenario(write("case.toml", extends=below)).file.seed == 13
    assert len(reads) == 14 * 8 + 2


def test_too_many_files_are_refused(write):
    halves = [[write(f"{half}{n}.toml") for n in range(130)] for half in "ab"]
    write("a.toml", extends=halves[0])
    assert "more than 256 files" in refusal(write("case.toml", extends=["a.toml", *halves[1]]))


def test_a_dict_and_an_override_find_their_base_from_the_working_folder(write):
    assert hil.load_scenario({"extends": "craft.toml"}).to_dict()["orbit"]["altitude_km"] == 550
    scenario = load_scenario(write("a/case.toml", extends="none.toml"), ["extends=craft.toml"])
    assert scenario.file.orbit.altitude_km == 550
    with pytest.raises(InputError, match="extends: cannot be varied"):
        variant(scenario, {"extends": "craft.toml"})


def test_the_schema_asks_for_no_key_that_a_base_may_hold():
    validator = jsonschema.Draft7Validator(json.loads(json.dumps(json_schema())))
    part = {"spacecraft": {"mass_kg": 4}, "wheels": {"lag_s": 1}}
    assert validator.is_valid(part | {"extends": "a.toml"})
    assert validator.is_valid(part | {"extends": ["a.toml", "b.toml"]})
    assert not validator.is_valid(part | {"orbit": CRAFT["orbit"]})
    assert not validator.is_valid({"extends": "a.toml", "faults": [{"at_s": 1}]})
