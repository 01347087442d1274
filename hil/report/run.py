"""What the page of a run holds, gathered in one pass over its telemetry."""

import functools
import itertools
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from flightsw.messages.events import Event
from hil.metrics.summary import Summary
from hil.record.console import CONSOLE
from hil.record.folder import RunFolder
from hil.report.availability import outage_charts
from hil.report.charts import Curves
from hil.report.convergence import convergence_charts
from hil.report.faults import MOST_TRANSIENTS, fault_transients
from hil.report.ground_track import GroundTrack, land_outlines, places
from hil.report.maneuvers import schedule_charts
from hil.report.playback import Playback
from hil.report.requirements import IN_PHASES, with_limits
from hil.report.run_charts import time_charts
from hil.report.thinning import in_blocks
from hil.report.timeline import Timeline, phase_charts

_CONSOLE_BYTES = 32_000
ROWS_SHOWN = 200
_TIMES = ("at_s", "start_s", "end_s", "detumble_s", "acquire_s")
_SHOWN_ELSEWHERE = ("gains", "plan", "plan_refresh", "slew", "imaging", "targets_skipped")


def run_page(folder: RunFolder, summary: Summary) -> dict[str, Any]:
    """The values for assets/run.html."""
    events = [event for event in folder.events() if "t_s" in event]
    with np.errstate(all="ignore"):  # a run that diverged is drawn too
        drawings = _drawings(folder, summary, events)
    return drawings | {
        "scenario": folder.scenario,
        "manifest": folder.manifest,
        "plans": _plans(events),
        "happenings": _happenings(events),
        "console": _console_text(folder.path / CONSOLE),
        "utc": functools.partial(_utc, folder.scenario.start.epoch),
        "most_transients": MOST_TRANSIENTS,
    }


def _utc(epoch: datetime, time_s: float) -> str:
    return f"{epoch + timedelta(seconds=time_s):%m-%d %H:%M:%S}"


def _drawings(folder: RunFolder, summary: Summary, events: list[Event]) -> dict[str, Any]:
    scenario, ticks, blocks = folder.scenario, summary["steps"] + 1, in_blocks(folder.batches())
    if (first := next(blocks, None)) is None:
        return {"charts": convergence_charts(events)}
    edges_s = [scenario.settle_s, *(fault.at_s for fault in scenario.file.faults[:MOST_TRANSIENTS])]
    curves, timeline = Curves(time_charts(scenario, first), ticks, edges_s=edges_s), Timeline()
    playback = Playback(scenario, ticks, _moments_s(summary, _happenings(events), _plans(events)))
    track = GroundTrack(scenario)
    transients = fault_transients(scenario, summary)
    for block in itertools.chain([first], blocks):
        for gatherer in (curves, timeline, playback, track, *transients):
            gatherer.add(block)  # type: ignore[attr-defined]
    marks, named = timeline.marks(scenario, events), places(scenario, summary)
    curved = curves.charts(marks)
    leading = 1 + (curved[0]["title"] == IN_PHASES)
    against_time = [
        *curved[:leading],
        *phase_charts(marks),
        timeline.mode_chart(marks),
        *schedule_charts(scenario, events, marks),
        *outage_charts(summary["sensors"], marks),
        *(chart for transient in transients for chart in transient.charts(marks)),
        *curved[leading:],
    ]
    against_time = with_limits(against_time, summary["requirements"])
    lasted = timeline.end_s > 0  # one that was refused has a single tick, which makes no curve
    return {
        "charts": [*against_time * lasted, track.chart(named), *convergence_charts(events)],
        "marks": marks if lasted else None,
        "playback": playback.data(events),
        "land": land_outlines(),
    }


def _plans(events: list[Event]) -> list[Event]:
    return [event for event in events if event["event"] in ("plan", "plan_refused")]


def _happenings(events: list[Event]) -> list[Event]:
    return [event for event in events if event["event"] not in _SHOWN_ELSEWHERE]


def _moments_s(*tables: object) -> Iterator[float]:
    """Every time that a row of these tables can link to, so that the playback has its tick."""
    for table in tables:
        if isinstance(table, list):
            yield from _moments_s(*table[:ROWS_SHOWN])
        elif isinstance(table, dict):
            for key, value in table.items():
                if (key == "t_s" or key.endswith(_TIMES)) and isinstance(value, int | float):
                    yield value
                elif key != "outages":  # which only a chart shows
                    yield from _moments_s(value)


def _console_text(path: Path) -> str:
    """A long one keeps its start and its end, which is where a board says why it stopped."""
    if not path.is_file():
        return ""
    left_out = path.stat().st_size - _CONSOLE_BYTES
    with path.open("rb") as file:
        text = file.read(_CONSOLE_BYTES // 2)
        if left_out > 0:
            file.seek(left_out, 1)
            text += f"\n[{left_out} bytes are left out here; {CONSOLE} has them]\n".encode()
        text += file.read(_CONSOLE_BYTES // 2)
    decoded = text.decode(errors="replace").replace("\r\n", "\n")
    return "".join(c if c.isprintable() or c in "\n\t" else "\ufffd" for c in decoded)
