"""The console of one run, from its page to the report."""

import contextlib
import functools
import time
import typing
from pathlib import Path
from typing import Any

import jinja2
from pydantic import ValidationError

from flightsw.guidance.settings import GoalName
from flightsw.messages.telecommand import ORDER_TYPES, Telecommand
from groundsim.timeline import COMPUTER, TimedFault
from hil.boards.flight_side import FASTEST
from hil.console import Display
from hil.live.feed import KEPT, Feed
from hil.live.pilot import Pilot
from hil.live.server import Server
from hil.metrics.summary import Summary
from hil.metrics.wording import verdict_of
from hil.record.folder import RunFolder
from hil.report.craft import craft_model
from hil.report.ground_track import land_outlines
from hil.report.playback import usual_view
from hil.scenario.schema import ScenarioFile

_RELOAD_S = 2.0
"""A page that was closed so lately may be on its way back."""


class Console:
    """Give `feed` and `pilot` to the run. In real time `speed` is fixed, else only the first."""

    def __init__(self, folder: RunFolder, realtime: bool, speed: float) -> None:
        self.feed = Feed(folder.scenario)
        self.pilot = Pilot(self.feed, None if realtime else speed)
        page = functools.partial(_page, folder, realtime, speed)
        self._server = Server(page, self.feed, self.pilot.ask)
        self.url, self.close = self._server.url, self._server.close

    def lead_to_report(self, summary: Summary, display: Display) -> None:
        """Returns once no page is open. After Ctrl-C the pages are only told."""
        server = self._server
        server.report = Path(summary["report"])
        ending = {key: summary[key] for key in ("passed", "error", "report")}
        self.feed.show(ending=ending | {"verdict": verdict_of(summary)})
        with contextlib.suppress(KeyboardInterrupt):
            if summary["status"] == "interrupted" and not self.pilot.stopped:
                time.sleep(0.5 * bool(server.pages))
                return
            if server.pages:
                display.say("The console stays until its page is closed, or until Ctrl-C.")
            while server.pages or time.monotonic() - server.visited_at < _RELOAD_S:
                time.sleep(0.1)


def _page(folder: RunFolder, realtime: bool, speed: float, nonce: str) -> str:
    scenario, file = folder.scenario, folder.scenario.file
    loaders = [jinja2.PackageLoader(package, "assets") for package in ("hil.live", "hil.report")]
    templates = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    setup = {
        "craft": craft_model(scenario),
        "view": usual_view(scenario),
        "period_s": scenario.period_s,
        "step_s": file.step_s,
        "end_s": scenario.last_tick_s,
        "link": folder.manifest["link"],
        "realtime": realtime,
        "speed": speed,
        "fastest": FASTEST,
        "kept": KEPT,
        "commands": _command_choices(file),
        "faults": [[part, _fault_kinds(part)] for part in (*file.fitted_parts, COMPUTER)],
    }
    return templates.get_template("console.html").render(
        name=file.name, nonce=nonce, setup=setup, land=land_outlines()
    )


def _command_choices(file: ScenarioFile) -> list[tuple[str, list[Any]]]:
    """Each key that makes a telecommand, with its values."""
    groups = [name for name in ("wheels", "magnetorquers") if getattr(file, name)]
    modes, _ = typing.get_args(Telecommand.model_fields["mode"].annotation)
    words = {"goal": typing.get_args(GoalName), "mode": typing.get_args(modes)}
    return [
        (key, [*file.fitted_parts, *groups] if row.names_part else [*words.get(key, [True])])
        for row in ORDER_TYPES.values()
        for key in row.keys
    ]


def _fault_kinds(part: str) -> list[str]:
    kinds: list[str] = []
    for kind in typing.get_args(TimedFault.model_fields["kind"].annotation):
        with contextlib.suppress(ValidationError):
            kinds.append(TimedFault(at_s=0.0, part=part, kind=kind).kind)
    return kinds
