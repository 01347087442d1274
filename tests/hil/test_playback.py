"""The playback, worked as a user would in a browser with no WebGL and no network."""

import numpy as np
import pytest

from flightsw.environment.sunlight import sun_i_au
from hil import start
from hil.record.folder import open_run_folder
from tests.browser import needs_chromium, opened
from tests.pages import holds_up, rows_of
from tests.support import hil, rotation, telemetry_of

pytestmark = [needs_chromium, pytest.mark.slow]

# Each step acts through the page's own controls, and then notes what is on the screen.
USER = """(async () => {
  const wait = (ms) => new Promise((done) => setTimeout(done, ms));
  const $ = (selector) => document.querySelector(selector);
  const set = (selector, value, event) => {
    $(selector).value = value;
    $(selector).dispatchEvent(new Event(event));
  };
  const area = (plot) => plot.querySelector(".nsewdrag").getBoundingClientRect();
  const inked = (hex) => {
    const { width, height } = $("#scene"), radius = Math.min(width, height) / 2 - 30;
    const copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.drawImage($("#scene"), 0, 0);
    const data = copy.getImageData(0, 0, width, height).data;
    const words = new Uint32Array(data.buffer), at = [];
    const word = parseInt(`ff${hex.slice(5)}${hex.slice(3, 5)}${hex.slice(1, 3)}`, 16);
    words.forEach((each, k) => each === word && at.push(
      [(k % width + 0.5 - width / 2) / radius, (height / 2 - Math.floor(k / width) - 0.5) / radius]
    ));
    return at;
  };
  const look = () => ({
    clock: parseFloat($("#clock").textContent),
    button: $("#play").textContent,
    readings: Object.fromEntries([...$("#readings").querySelectorAll("dt")].map(
      (term) => [term.textContent, term.nextSibling.textContent])),
    cursors: [...document.querySelectorAll(".cursor:not([hidden])")].map((cursor) => {
      const { left, width } = area(cursor.parentNode);
      return (cursor.getBoundingClientRect().left - left) / width;
    }),
    camera: [scene.longitude, scene.latitude],
    ink: Object.fromEntries(Object.entries(INK).map(([name, hex]) => [name, inked(hex)])),
  });
  const seen = {};
  await wait(50);
  set("#slider", 12, "input");
  seen.slid = look();
  const drag = { buttons: 1, movementX: 20, movementY: 10 };
  $("#scene").dispatchEvent(new PointerEvent("pointermove", drag));
  seen.turned = look();
  const { left, width, top } = area($(".chart"));
  const click = { bubbles: true, clientX: left + 0.8 * width, clientY: top + 5 };
  $(".nsewdrag").dispatchEvent(new MouseEvent("click", click));
  seen.clicked = look();
  $("#settled").click();
  await wait(50);
  seen.zoomed = look();
  $("#worst").click();
  seen.worst = look();
  set("#speed", 0.3, "change");
  $("#play").click();
  while (now_s < seen.worst.clock + 0.1) await wait(10);
  seen.playing = look();
  set("#speed", 100, "change");
  while (timer !== null) await wait(10);
  seen.ended = look();
  return seen;
})()"""


@pytest.fixture(scope="module")
def played(tmp_path_factory):
    path = tmp_path_factory.mktemp("playback")
    hil("run", "slew-keep-out", "--link", "fused", "--out", path / "run")
    page = opened(path / "run/report.html")
    seen = page(USER)
    assert page.complaints == []
    return seen, open_run_folder(path / "run")


def test_the_slider_shows_that_tick_and_every_chart_follows(played):
    seen, data = played[0]["slid"], telemetry_of(played[1])
    assert seen["clock"] == 12
    assert seen["readings"]["error"] == f"{data['error_deg'][120]:.3g} deg"
    assert seen["readings"]["light"] == "sunlit"
    assert seen["readings"]["cone 1"].endswith("clear")
    assert len(seen["cursors"]) >= 8
    assert seen["cursors"] == pytest.approx([12 / 45] * len(seen["cursors"]), abs=2e-3)


@pytest.mark.parametrize("step", ["slid", "turned"])
def test_each_direction_is_drawn_where_it_truly_points(played, step):
    seen, scenario, data = played[0][step], played[1].scenario, telemetry_of(played[1])
    longitude, latitude = seen["camera"]
    right = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.cos(latitude) * np.array([0, 0, 1]) - np.sin(latitude) * np.cross(right, [0, 0, 1])
    directions = {
        "boresight": data.attitude[120].apply([0, 0, 1]),
        "goal": data.attitude[-1].apply([0, 0, 1]),
        "sun": sun_i_au(scenario.start.epoch, 12.0)[0],
        "nadir": -data.stack("position_{}_m")[120],
        "field": data.attitude[120].apply(data.stack("field_{}_t")[120]),
    }
    in_front = 0
    for name, direction in directions.items():
        tip = np.array([right, up, np.cross(right, up)]) @ direction / np.linalg.norm(direction)
        if tip[2] > 0 or np.hypot(*tip[:2]) > 0.6:  # or else the craft may hide it
            in_front += 1
            nearest = np.linalg.norm(np.array(seen["ink"][name]) - tip[:2], axis=1).min()
            assert nearest < (0.05 if name == "goal" else 0.01), name
    assert in_front >= 4
    assert played[0]["slid"]["camera"] != played[0]["turned"]["camera"]


def test_a_click_on_a_chart_goes_to_its_time_and_a_zoom_moves_every_cursor(played):
    clicked, zoomed = played[0]["clicked"], played[0]["zoomed"]
    assert clicked["clock"] == pytest.approx(36, abs=0.11)
    assert zoomed["cursors"] == pytest.approx([0.5] * len(clicked["cursors"]), abs=0.01)


def test_it_plays_on_from_the_worst_moment_and_stops_at_the_end(played):
    (worst, playing, ended), data = (
        map(played[0].get, ("worst", "playing", "ended")),
        telemetry_of(played[1]),
    )
    settled = data["t_s"] >= 27
    assert worst["clock"] == pytest.approx(
        data["t_s"][settled][data["error_deg"][settled].argmax()]
    )
    assert (worst["clock"] < playing["clock"] < 45, playing["button"]) == (True, "Pause")
    assert (ended["clock"], ended["button"]) == (45, "Play")


def test_an_interrupted_run_holds_up_and_its_spin_plays_between_far_frames(tmp_path):
    with start("move-ii", out=(path := tmp_path / "run")) as bench:
        bench.advance(30_000)
    page, data = holds_up(path / "report.html"), telemetry_of(open_run_folder(path))
    assert "INTERRUPTED" in page("$('h1').innerText")
    row, reason = rows_of(page, "Requirements")
    assert (row[-2:], reason) == (["\N{EN DASH}", "not met"], ["the run is not complete"])

    rows = np.arange(-200, -100)
    states = page(f"{data['t_s'][rows].tolist()}.map((time_s) => stateAt(time_s, true))")
    played, goals = (rotation([each[key] for each in states]) for key in ("q_ib", "goal_q_ib"))
    assert page("FRAMES.slice(-30).some((frame, k, some) => k && !joined(some[k - 1], frame))")
    assert np.degrees((played.inv() * data.attitude[rows]).magnitude()).max() < 2
    assert np.degrees((played.inv() * goals).magnitude()).max() < 2

    page("FRAMES.forEach((frame) => (frame.rate_b_rad_s = [0, 0, 0]))")  # as if it had not spun
    gap_s = page(
        "FRAMES.findLast((frame, k) => FRAMES[k + 1] && !joined(frame, FRAMES[k + 1])).t_s"
    )
    note = page(f"$('#play').click(), seek({gap_s} + 1), $('#sparse').innerText")
    page("$('#play').click()")
    assert note.startswith("Frames are")
