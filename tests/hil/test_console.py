"""The live console, through its socket and in a browser."""

import asyncio
import contextlib
import functools
import http.client
import json
import re
import signal
import socket
import subprocess
import sys
import threading
from types import SimpleNamespace
from urllib.parse import urlsplit

import numpy as np
import pytest
from tornado.websocket import websocket_connect

import hil
from hil.console import Display
from hil.live.console import Console
from hil.live.feed import KEPT, Feed
from hil.record.folder import create_run_folder
from hil.report.page import write_report
from hil.running.runner import fly
from tests.browser import PHONE, needs_chromium, opened
from tests.hil.c_support import needs_gcc, small_library
from tests.pages import MARKUP
from tests.support import finish, flown, sets, shipped, start, wait_until

NOTHING_SEEN = dict.fromkeys(KEPT, 0)
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c3dhcm1wb2ludCB0ZXN0cw==",
}


def craft(*overrides):
    short = "duration_s=300", "step_s=1", "settle_s=0", "requirements={}", "faults=[]"
    return shipped("wheel-failure", *short, *overrides)


@contextlib.contextmanager
def served(path, scenario, speed=0.001, library=None):
    """A fused run on a thread, which is too slow to move until it is told to."""
    folder = create_run_folder(scenario, "fused", path, path)
    console, display = Console(folder, False, speed), Display("", quiet=True)
    live = SimpleNamespace(url=console.url, feed=console.feed, summary=None)

    def run():
        summary = fly(folder, None, display, None, library, [console.feed], console.pilot)
        write_report(folder, summary)
        live.summary = summary
        console.lead_to_report(summary, display)

    threading.Thread(target=run, daemon=True).start()
    with contextlib.closing(console):
        try:
            yield live
        finally:
            console.pilot.ask({"do": "stop"})
            wait_until(lambda: live.summary)


def socket_url(url):
    return url.replace("http:", "ws:").replace("/?", "/socket?")


def news_after(url, *requests, until=lambda news: True):
    """What a page that is opened anew sees, once it has sent these."""

    async def talk():
        page = await websocket_connect(socket_url(url))
        for request in requests:
            await page.write_message(json.dumps(request))
        while True:
            await page.write_message(json.dumps({"seen": NOTHING_SEEN}))
            news = json.loads(await page.read_message(), parse_constant=pytest.fail)
            if news["frames"]["new"] and until(news):
                page.close()
                return news
            await asyncio.sleep(0.05)

    return asyncio.run(asyncio.wait_for(talk(), 120))


def answer_to(url, target=None, **headers):
    parts = urlsplit(url)
    with contextlib.closing(http.client.HTTPConnection(parts.netloc, timeout=60)) as connection:
        connection.request("GET", target or f"/?{parts.query}", headers=headers)
        return connection.getresponse().status


def test_it_answers_only_on_loopback_with_its_token_host_and_origin(tmp_path):
    folder = create_run_folder(craft(), "fused", tmp_path, tmp_path)
    live, other = Console(folder, False, 1), Console(folder, False, 1)
    with contextlib.closing(live), contextlib.closing(other):
        parts, ask = urlsplit(live.url), functools.partial(answer_to, live.url)
        assert parts.hostname == "127.0.0.1"
        for path, more, status in (
            ("/", {}, 200),
            ("/socket", UPGRADE, 101),
            ("/report.html", {}, 404),
        ):
            target = f"{path}?{parts.query}"
            assert ask(target, **more, Origin=f"http://{parts.netloc}") == status
            assert ask(target, **more, Host=f"localhost:{parts.port}") == status
            for query in ("", "token=", "token=%ff", parts.query[:-1], urlsplit(other.url).query):
                assert ask(f"{path}?{query}", **more) == 403
            assert ask(target, **more, Host=f"example.invalid:{parts.port}") == 403
            for origin in ("null", "http://example.invalid", f"http://127.0.0.1:{parts.port + 1}"):
                assert ask(target, **more, Origin=origin) == 403


@pytest.mark.slow
def test_orders_get_their_own_answers_and_the_stored_scenario_repeats_them(tmp_path):
    scenario = craft('commands=[{at_s = 1, mode = "auto"}]')
    orders = [
        {"do": "command", "keys": {"goal": "direction"}, "more": ""},
        {"do": "command", "keys": {"goal": "direction"}, "more": "direction = [.5, 0, 1]"},
        {"do": "command", "keys": {"goal": "direction"}, "more": "{ direction = [1, 0, 1] }"},
        {"do": "step"},
        {"do": "fault", "keys": {"part": "computer", "kind": "reset"}, "more": ""},
        {"do": "command", "keys": {"mode": "safe"}, "more": ""},
        {"do": "step"},
        {"do": "fault", "keys": {"part": "gyro", "kind": "nan"}, "more": ""},
        {"do": "command", "keys": {"disable": "magnetorquers"}, "more": ""},
        {"do": "speed", "speed": -1},
        {"do": "speed", "speed": 1e6},
        {"do": "resume"},
    ]
    with served(tmp_path, scenario) as live:
        status = news_after(live.url, *orders, until=lambda n: "ending" in n["status"])["status"]
    assert [order["answer"] for order in status["orders"]] == [
        'not sent: goal = "direction" needs direction',
        "not sent: the keys are not valid TOML; a number needs a digit before its decimal point, "
        "as in 0.001",
        "accepted",
        "injected",
        "refused: the flight computer was down",
        "injected",
        "accepted",
    ]
    parts = {each["part"]: (each["truth"], each["said"]) for each in status["parts"]}
    assert (parts["gyro"], parts["torquer_y"]) == (("nan", "found nan"), ("", "disabled"))
    again = hil.run(tmp_path / "scenario.toml")
    assert len(again.scenario.to_dict()["commands"]) == 4
    np.testing.assert_equal(hil.open_run(tmp_path).arrays(), again.arrays())


def test_a_page_that_never_reads_holds_nothing_up(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.live.server._REST_S", 0)
    with served(tmp_path, craft()) as live, socket.socket() as stuck:
        parts = urlsplit(live.url)
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect((parts.hostname, parts.port))
        headers = "".join(f"{k}: {v}\r\n" for k, v in (UPGRADE | {"Host": parts.netloc}).items())
        stuck.sendall(f"GET /socket?{parts.query} HTTP/1.1\r\n{headers}\r\n".encode())
        assert stuck.recv(12) == b"HTTP/1.1 101"
        live.feed.text(("x" * 300 + "\n") * 300)
        asked, news = [], live.feed.news
        live.feed.news = lambda seen: asked.append(seen) or news(seen)
        ask = json.dumps({"seen": NOTHING_SEEN | {"frames": 7}}).encode()
        stuck.sendall((bytes([0x81, 0x80 + len(ask), 0, 0, 0, 0]) + ask) * 500)
        news_after(live.url, {"do": "speed", "speed": 1e6}, until=lambda n: "ending" in n["status"])
        assert live.summary["status"] == "complete"
        assert 0 < [seen["frames"] for seen in asked].count(7) < 250  # what the system buffers


def test_the_feed_keeps_only_the_latest_and_a_late_page_catches_up(monkeypatch):
    monkeypatch.setitem(KEPT, "frames", 400)
    scenario = craft("duration_s=999")
    data, feed = flown(scenario).data, Feed(scenario)
    data["error_deg"][994] = 99.0
    for first in range(0, 990, 3):
        feed.rows({name: values[first : first + 3] for name, values in data.items()})
        feed.event({"event": "note", "t_s": float("nan"), "reason": [b"x"] * 1000})
        feed.text("a line\n" * 5 + "x" * 1000)
    feed.rows({name: values[990:] for name, values in data.items()})
    seen, got = NOTHING_SEEN, {name: [] for name in KEPT}
    for _ in range(3):
        news = json.loads(feed.news(seen), parse_constant=pytest.fail)
        seen = {name: news[name]["seen"] for name in KEPT}
        got = {name: got[name] + news[name]["new"] for name in KEPT}
    assert {name: len(entries) for name, entries in got.items()} == KEPT
    assert max(len(json.dumps(each)) for each in (*got["events"], *got["lines"])) < 400
    times_s = [frame["t_s"] for frame in got["frames"]]
    assert times_s == sorted(set(times_s))
    assert (times_s[-1], max(frame["error_deg"] for frame in got["frames"])) == (999, 99)


@needs_chromium
@pytest.mark.slow
def test_in_a_browser_it_is_steered_reopened_and_leads_to_the_report(tmp_path):
    def press(selector):
        page.click(page.spot(f"$('{selector}')"))

    def choose(selector, value):
        chosen = f"Object.assign($('{selector}'), {{value: {json.dumps(value)}}})"
        page(f"{chosen}.dispatchEvent(new Event('change'))")

    def shows(selector, text):
        found = f"$('{selector}')"
        page.until(f"{found}.checkVisibility() && {found}.innerText.includes({json.dumps(text)})")

    with served(tmp_path, craft(f"name={json.dumps(MARKUP)}")) as live:
        page = opened(live.url)
        shows("#state", "flying")
        press("#pause")
        shows("#state", "paused")
        choose("#command [name=value]", "sun")
        choose("#command [name=more]", f"name = {json.dumps(MARKUP[-30:])}")
        press("#command button")
        shows("#command-answers", "waits for its answer")
        choose("#fault [name=part]", "gyro")
        choose("#fault [name=kind]", "nan")
        choose("#fault [name=duration_s]", "20")
        press("#fault button")
        shows("#fault-answers", 'at 1 s: part = "gyro", kind = "nan", duration_s = 20 injected')
        press("#step")
        shows("#time", "t = 1 of 300 s")
        shows("#command-answers", "accepted")

        live.feed.event({"event": MARKUP, "reason": MARKUP})
        page = opened(live.url, PHONE)
        shows("#time", "t = 1 of 300 s")
        shows("#parts", "found nan")
        shows("#events", f"{MARKUP} {MARKUP}")
        assert page("document.documentElement.scrollWidth") == PHONE
        choose("#speed", "1000000")
        press("#pause")
        shows("#ending", "Open the report")
        shows("#readings", MARKUP[-30:])
        shows("#readings", "track")
        colours = (
            "new Set(new Uint32Array(c.getContext('2d').getImageData(0,0,300,150).data.buffer))"
        )
        assert min(page(f"$$('canvas').map((c) => {colours}.size)")) > 20
        assert page("[$$('canvas').length, $$('#injected, [href=x]').length]") == [7, 0]
        assert page("performance.getEntriesByType('resource').length") == 0
        assert page.complaints == []
        page = opened(page("$('#report').href"))
        assert page("$('h1').innerText").startswith(MARKUP)


@needs_gcc
@needs_chromium
@pytest.mark.slow
def test_what_a_library_prints_stays_text(tmp_path):
    library = small_library(tmp_path, FAULT=f'printf("\\033[31m%s", {json.dumps(MARKUP)})')
    with served(tmp_path / "run", craft("duration_s=11"), 1e6, library) as live:
        page = opened(live.url)
        page.until(f"$('#text').innerText.endsWith({json.dumps('bytes' + chr(10) + MARKUP)})")
        assert page("[$('#text').checkVisibility(), $$('#injected').length]") == [True, 0]
        assert page.complaints == []


@pytest.mark.slow
def test_the_command_prints_the_address_keeps_real_time_and_ends_at_ctrl_c(tmp_path):
    flags = "--live", "--realtime", "--speed", "5", "--json", "--out", tmp_path
    process = start("hil", "run", "wheel-failure", *flags, *sets("requirements={}"))
    try:
        url = next(found[0] for line in process.stderr if (found := re.search(r"http\S+", line)))
        later = news_after(url)["frames"]["new"][-1]["t_s"] + 2
        news = news_after(
            url, {"do": "pause"}, until=lambda n: n["frames"]["new"][-1]["t_s"] > later
        )
        assert not news["status"]["paused"]
    finally:
        process.send_signal(signal.SIGINT)
    result = finish(process)
    assert (result.status, result.json["status"]) == (130, "interrupted")


def test_no_other_command_loads_the_server():
    script = "import sys, hil.cli, hil.commands.run; sys.exit('tornado' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
