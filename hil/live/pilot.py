"""Advancing a run as the console's buttons ask, and passing on what is given in its forms."""

import contextlib
import math
import queue
import time
import tomllib
from typing import Any

from hil.boards.flight_side import FASTEST, SLOWEST
from hil.errors import InputError
from hil.live.feed import Feed, keys_text
from hil.running.runner import SteppedRun
from hil.scenario.hints import toml_hint

_MOST_WAITING = 64
_TURN_S = 0.04
"""Of wall time. Between turns the requests are looked at."""
_MOST_OWED_S = 0.5
"""A run that falls further behind its speed, as while it plans, does not make that up."""


class Pilot:
    """With no `speed` the wall clock paces the run, which then cannot be held."""

    def __init__(self, feed: Feed, speed: float | None) -> None:
        self._feed, self._speed = feed, speed
        self._requests: queue.Queue[dict[str, Any]] = queue.Queue(_MOST_WAITING)
        self._paused = self.stopped = False
        self._owed_ticks = 0.0

    def ask(self, request: dict[str, Any]) -> None:
        """From any thread."""
        with contextlib.suppress(queue.Full):
            self._requests.put_nowait(request)

    def __call__(self, run: SteppedRun) -> None:
        step_s, turned_at = run.folder.scenario.file.step_s, time.perf_counter()
        while run.tick < run.last_tick and not self.stopped:
            self._show(run)
            if self._speed is None:
                run.advance_to(run.tick + 1)
            else:
                ticks_per_s, now = (not self._paused) * self._speed / step_s, time.perf_counter()
                self._owed_ticks += min(now - turned_at, _MOST_OWED_S) * ticks_per_s
                self._fly_what_is_owed(run, most=1 + _MOST_OWED_S * ticks_per_s)
                turned_at = now
                time.sleep(max(0.0, now + _TURN_S - time.perf_counter()))
            for _ in range(self._requests.qsize()):
                self._obey(run, self._requests.get())
        self._show(run)

    def _fly_what_is_owed(self, run: SteppedRun, most: float) -> None:
        before = run.tick
        if ticks := math.floor(self._owed_ticks):
            run.advance_to(min(before + ticks, run.last_tick), within_s=_TURN_S)
        else:
            run.idle()
        self._owed_ticks = min(most, self._owed_ticks - (run.tick - before))

    def _show(self, run: SteppedRun) -> None:
        link, pacer = run.sides.link_counts(), run.sides.pacer
        link["latency_ms"] = 1e3 * pacer.last_latency_s if pacer else None
        self._feed.show(flying=True, paused=self._paused, speed=self._speed, link=link)

    def _obey(self, run: SteppedRun, request: dict[str, Any]) -> None:
        match request:
            case {"do": "command" | "fault" as form, "keys": dict(keys), "more": str(more)}:
                if all(isinstance(value, str | int | float) for value in keys.values()):
                    self._give(run, form, keys, more)
            case {"do": "stop"}:
                self.stopped = True
            case _ if self._speed is None:
                pass
            case {"do": "pause" | "resume" as wish}:
                self._paused, self._owed_ticks = wish == "pause", 0.0
            case {"do": "step"}:
                self._paused, self._owed_ticks = True, 0.0
                run.advance_to(min(run.tick + 1, run.last_tick))
            case {"do": "speed", "speed": int(x) | float(x)} if SLOWEST <= x <= FASTEST:
                self._speed, self._owed_ticks = x, min(self._owed_ticks, 1.0)

    def _give(self, run: SteppedRun, form: str, keys: dict[str, Any], more: str) -> None:
        text = ", ".join(filter(None, (keys_text(keys), more.strip())))
        try:
            entry = (run.command if form == "command" else run.fault)(keys | _typed_keys(more))
        except InputError as error:
            self._feed.order(form, text, f"not sent: {str(error).removeprefix(f'{form}: ')}", "bad")
            return
        text, scenario = f"at {entry.at_s:.10g} s: {text}", run.folder.scenario
        self._feed.scenario = scenario
        if form == "fault":
            self._feed.order(form, text, "injected", "good")
        else:
            order = self._feed.order(form, text, "waits for its answer", "doubtful")
            run.recorder.later(self._feed.expect, scenario, order)  # in line with the events


def _typed_keys(text: str) -> dict[str, Any]:
    """As in a TOML inline table, with or without its braces."""
    inner = text.strip()
    inner = inner[1:-1] if inner.startswith("{") and inner.endswith("}") else inner
    try:
        return dict(tomllib.loads(f"keys = {{{inner.strip().removesuffix(',')}}}")["keys"])
    except (ValueError, RecursionError) as error:
        example = 'write them as in direction = [1, 0, 0], when = "sunlit"'
        raise InputError(
            f"the keys are not valid TOML{toml_hint(inner) or f'; {example}'}"
        ) from error
