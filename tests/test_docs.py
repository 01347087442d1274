"""The manual's fenced blocks are run. A first line `# NAME.EXT` makes one a file of that name."""

import json
import os
import re
import subprocess
import sys
import tomllib

import jsonschema
import pytest

from hil.cli import hil_parser
from hil.scenario.json_schema import json_schema
from hil.scenario.loading import resolve
from hil.scenario.reference import updated_page
from hil.scenario.shipped import shipped
from tests import support
from tests.hil.c_support import needs_gcc
from tests.support import COMMANDS, ROOT

DOCS = ROOT / "docs"
README = ROOT / "README.md"
PAGES = [README, ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def with_marks(page):
    scripts = [text for language, text in blocks(page) if language in ("sh", "python")]
    marks = [pytest.mark.slow] if scripts else []
    if any(re.search("^make ", text, re.M) for text in scripts):
        marks.append(needs_gcc)
    return pytest.param(page, marks=marks, id=page.name)


def keep_to_one_core():
    """A campaign then starts one worker, and starting one costs more than its few flights."""
    if hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[os.getppid() % len(cores)]})


def as_json(document):
    return json.loads(json.dumps(document, default=str))


@pytest.mark.slow
def test_the_list_of_keys_and_the_schema_are_up_to_date():
    page = (DOCS / "scenario.md").read_text("utf-8")
    assert page == updated_page(page)
    assert json.loads((DOCS / "scenario.schema.json").read_text("utf-8")) == json_schema()


@pytest.mark.slow
def test_the_schema_takes_every_shipped_scenario_and_finds_slips():
    jsonschema.Draft7Validator.check_schema(schema := support.hil("schema", "--json").json)
    validator = jsonschema.Draft7Validator(schema)
    for name, path in shipped().items():
        validator.validate(as_json(tomllib.loads(path.read_text("utf-8"))))
        validator.validate(document := as_json(support.shipped(name).document()))
    for slip in ({"sed": 1}, {"step_s": 0}, {"environment": {"field": "wmm"}}, {"wheels": {}}):
        assert not validator.is_valid(document | slip)


@pytest.mark.slow
@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if blocks(page)])
def test_the_examples_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{COMMANDS}{os.pathsep}{os.environ['PATH']}"}
    environment["GITHUB_STEP_SUMMARY"] = str(tmp_path / "step.md")
    whole = tomllib.loads(shipped()["wheels-unloading"].read_text("utf-8"))
    for language, text in blocks(page):
        if named := re.match(r"# (\w+\.\w+)(, continued)?\n", text):
            with (tmp_path / named[1]).open("a", encoding="utf-8") as file:
                file.write(text)
        elif language == "toml":
            assert resolve(whole | tomllib.loads(text)).flight.closed_loop
        elif language == "csv":
            (tmp_path / "targets.csv").write_text(text, "utf-8")
            guidance = {"goal": "targets", "targets_file": "targets.csv"}
            assert resolve(whole | {"guidance": guidance}, folder=tmp_path).file.guidance.targets
        elif language in ("sh", "python", "yaml"):
            if language == "yaml":
                text = "\n".join(re.findall(r"run: (hil .*)", text))
            command = [sys.executable, "-c"] if language == "python" else ["sh", "-ec"]
            done = subprocess.run(
                [*command, text],
                cwd=tmp_path,
                env=environment,
                capture_output=True,
                preexec_fn=keep_to_one_core,
            )
            assert done.returncode == 0, (text, done.stdout, done.stderr)


def test_the_tests_of_the_requirements_exist():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    named = re.findall(r"`(test_\w+)`", (DOCS / "requirements.md").read_text("utf-8"))
    assert named
    assert [name for name in named if f"def {name}(" not in sources] == []


def test_the_readme_shows_every_command_page_and_its_picture():
    text = README.read_text("utf-8")
    (commands,) = (each.choices for each in hil_parser()._actions if each.choices)
    assert [name for name in commands if f"`hil {name}`" not in text] == []
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in text] == []
    assert (ROOT / re.search('<img src="([^"]+)"', text)[1]).is_file()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_that_are_named_exist(page):
    named = re.findall(r"`((?:flightsw|groundsim|hil|tests)/[\w/.]+)`", page.read_text("utf-8"))
    assert [name for name in named if not (ROOT / name).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        titles = re.findall("^#+ (.*)", target.read_text("utf-8"), re.M) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
