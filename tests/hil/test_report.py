"""The pages of runs that went wrong, read and worked as a user would."""

import re

import numpy as np
import pytest

from hil.record.folder import open_run_folder
from tests.browser import PHONE, needs_chromium, opened
from tests.pages import FAULTS, MARKUP, charts_in, holds_up, rows_of
from tests.support import hil, sets, telemetry_of

pytestmark = [needs_chromium, pytest.mark.slow]
ERROR_AREA = "$('#chart-1 .nsewdrag')"
VIEW = """({
  clock: parseFloat($("#clock").textContent),
  button: $("#settled").textContent,
  x: PLOTS.filter((_, k) => FIGURES[k].linked).map((plot) => plot.layout.xaxis.range),
  y: PLOTS.map((plot) => plot.layout.yaxis.range),
})"""


@pytest.fixture(scope="module")
def failed(tmp_path_factory):
    """It starts in a tumble and inside a cone, loses a wheel, and misses three limits."""
    path = tmp_path_factory.mktemp("failed") / "run"
    changes = sets(
        *("duration_s=2600", "settle_s=900", f'name="{MARKUP}"', "truth.sunlit_warming_k=16"),
        *('faults=[{at_s=1000,part="wheel_2"}]', "initial.rate_deg_s=[2,-2,1]"),
        *("initial.frame=inertial", "initial.quaternion=[1,0,0,0]"),
        "guidance.keep_out=[{axis=[0,0,1],direction=[0,0,1],half_angle_deg=10}]",
        'guidance.timeline=[{name="<i>rest",goal="inertial",from_s=2000,until_s=2400}]',
        "requirements={keep_out_intrusion_deg=0,settled_max_deg=0.001,"
        "wheel_momentum_fraction=0.2,acquire_s=30,dipole_fraction=2,"
        'pointing=[{name="known",phase="<i>rest",index="ake",limit_deg=0.004}]}',
    )
    summary = hil("run", "wheel-failure", "--link", "fused", "--out", path, "--json", *changes).json
    return path / "report.html", summary


@pytest.fixture
def page(failed):
    page = opened(failed[0], again=False)
    yield page
    assert page.complaints == []


def test_each_limit_has_plain_words_a_margin_and_a_line_on_its_chart(page, failed):
    value = {each["name"]: each["value"] for each in failed[1]["requirements"]}
    rows = {row[0]: row[1:] for row in rows_of(page, "Requirements")}
    used = 100 * value["wheel_momentum_fraction"]
    assert rows["Largest share of a wheel's momentum wheel_momentum_fraction"] == [
        *(f"{used:.4g} %", "20 %", f"\N{MINUS SIGN}{used - 20:.4g} %", "not met")
    ]
    assert rows["Deepest entry into a keep-out cone keep_out_intrusion_deg"][0] == "10 deg"
    assert [row[-1] for row in rows.values() if row][-1] == "met"
    lines = page("""Object.fromEntries($$("td a[href^='#chart']").map((link) => {
      const { data, layout } = $(`${link.hash} .chart`);
      const drawn = data.filter(({ name, visible }) => visible && name.startsWith("limit"));
      const heights = drawn.flatMap(({ y }) => y).filter((y) => y > 0);
      const [low, high] = layout.yaxis.range.map((y) => layout.yaxis.type === "log" ? 10 ** y : y);
      const upright = layout.shapes.filter((s) => !s.label && !s.layer).map(({ x0 }) => x0);
      return [(link.parentNode.querySelector("code") || link).innerText,
        [...new Set(heights.filter((y) => y > low && y < high)), ...upright]];
    }))""")
    assert lines["wheel_momentum_fraction"] == [20]
    assert lines["dipole_fraction"] == [200]
    assert lines["known"] == [0.004]
    assert charts_in(failed[0])["Estimate error"]["series"][-1]["name"] == "whole angle"
    assert lines["keep_out_intrusion_deg"] == [10]
    assert lines["settled_max_deg"] == lines["acquire_s"] == [0.001, 30]
    assert (
        "10 deg inside cone 1, at 0 s"
        in charts_in(failed[0])["Angle to each keep-out cone"]["note"]
    )


def test_a_time_in_a_table_goes_to_that_tick_and_its_mode(page, failed):
    data = telemetry_of(open_run_folder(failed[0].parent))
    assert np.ceil(len(data["t_s"]) / 2000) > 2  # so most ticks are no frame
    seen = page("""$$("[data-t]").map((link) => (link.click(), [
      Number(link.innerText), parseFloat($("#clock").innerText),
      link.closest("tr").innerText, $("#readings").innerText]))""")
    assert all(clock == np.ceil(2 * linked) / 2 for linked, clock, _, _ in seen)
    changes = [(re.search(r"→ (\w+)", row), readings) for _, _, row, readings in seen]
    changes = [(to[1], re.search(r"mode\s+(\w+)", readings)[1]) for to, readings in changes if to]
    assert len(changes) >= 2
    assert all(to == shown for to, shown in changes)
    assert page("seekToMoment(2000), $('#readings dd').innerText") == "<i>rest"


def test_a_double_click_undoes_a_zoom_and_leaves_the_playback_alone(page):
    page("seek(500)")
    opening = page(VIEW)
    page.drag(page.spot(ERROR_AREA, 0.5, 0.48), page.spot(ERROR_AREA, 0.75, 0.60))
    zoomed = page(VIEW)
    assert np.allclose(zoomed["x"], [1300, 1950], atol=5)
    assert (zoomed["clock"], zoomed["button"]) == (opening["clock"], "Show the whole run")
    low, high = zoomed["y"][0]
    ticks = page("$$('#chart-1 .ytick').map((tick) => tick.textContent)")
    assert high - low < 1
    assert len(set(ticks)) >= 3
    assert all(10**low <= float(tick.replace("\N{MINUS SIGN}", "-")) <= 10**high for tick in ticks)
    page.click(page.spot("$('#chart-5 .nsewdrag')"), times=2)
    assert page(VIEW) == opening


def test_the_keyboard_reaches_the_times_the_legends_and_the_view(page):
    page("$('a').focus()")
    wanted = "$$('[data-t], .entry, #scene, #slider, #from, #settled')"
    page(f"window.unreached = new Set({wanted}), window.stops = unreached.size + 90")
    page("addEventListener('focusin', ({ target }) => unreached.delete(target))")
    page("unreached.delete(document.activeElement)")
    for _ in range(page("stops")):
        page.press("Tab")
    assert page("[...unreached].map((each) => each.outerHTML)") == []
    before = page("$('#scene').focus(), scene.longitude")
    page.press("ArrowLeft")
    assert page("scene.longitude") > before
    for shown in (False, True):
        page("$('.entry').focus()")
        page.press("Enter")
        assert page("[PLOTS[0].data[0].visible, $('.entry').ariaPressed]") == [
            shown,
            str(shown).lower(),
        ]


def test_it_prints_whole_on_a4_and_is_as_before_afterwards(page):
    opening = page(VIEW)
    look = f"[({FAULTS})(), document.querySelector('details').open]"
    page(f"addEventListener('beforeprint', () => (window.onPaper = {look}))")
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf())
    assert page("onPaper") == [[], True]
    assert 4 <= len(sizes) <= 10
    assert np.allclose(np.array(sizes, float), [595.3, 841.9], atol=1)
    page.settle()
    assert (page(VIEW), page("$('details').open"), page(f"({FAULTS})()")) == (opening, False, [])


def test_on_a_phone_a_swipe_scrolls_a_tap_seeks_and_all_is_in_sight(failed):
    page = opened(failed[0], PHONE)
    assert page(f"({FAULTS})()") == []
    turn = "$$('.stacked tr').find((row) => row.cells[0].innerText === 'turn')"
    assert page(f"{turn}.lastElementChild.dataset.label") == "largest estimate error, deg"
    assert MARKUP in page("$('h1').innerText")
    assert {"Wheel torque", "Gyro error", "Temperature", "Mode"} <= set(charts_in(failed[0]))
    page.touch(page.spot(ERROR_AREA, 0.75))
    page.until("now_s > 0")
    tapped = page(VIEW)
    assert tapped["clock"] == pytest.approx(1950, abs=15)
    spot, before = page.spot(ERROR_AREA), page("scrollY")
    page.touch(spot, up=120)
    page.until(f"scrollY > {before} + 50")
    assert page(VIEW) == tapped
    page("$('#pin').click()")
    assert min(page("[$('#scene').width, $('#scene').height]")) > 180
    assert page(f"({FAULTS})()") == page.complaints == []


@pytest.mark.parametrize(
    ("command", "own_chart"),
    [
        ("run magnetic-6u --link fused --set duration_orbits=1.1", "Swarm convergence"),
        ("run electrodynamic --link fused", "Charge offset"),
        ("tune electrodynamic --method all --evaluations 12", "Convergence"),
        ("study inverse-dynamics", None),
    ],
)
def test_the_other_pages_hold_up(tmp_path, command, own_chart):
    hil(*command.split(), "--out", tmp_path / "out")
    assert holds_up(tmp_path / "out/report.html")("PLOTS.length") > 0
    assert own_chart in [*charts_in(tmp_path / "out/report.html"), None]
