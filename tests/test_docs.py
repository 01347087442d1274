import re
import tomllib

import pytest

from hil.scenario.loading import resolve
from hil.scenario.reference import updated_page
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_list_of_keys_is_up_to_date():
    page = (ROOT / "docs/scenario.md").read_text("utf-8")
    assert page == updated_page(page)


def test_the_smallest_scenario_is_whole():
    (example, *_) = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/scenario.md").read_text(), re.S)
    assert resolve(tomllib.loads(example)).flight.closed_loop


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
