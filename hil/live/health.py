"""Each part's health: what is truly wrong with it, and what the flight side has said of it."""

from typing import Any

from flightsw.devices.catalog import part_names
from flightsw.messages.events import Event
from flightsw.messages.telecommand import parts_named
from groundsim.timeline import COMPUTER, tick_at
from hil.scenario.schema import ScenarioFile

_NO_ALARM = "no alarm", "good"
_VERDICTS = {
    "fault_detected": ("found faulty", "bad"),
    "shut_out": ("shut out", "bad"),
    "wiring_suspected": ("wiring suspected", "doubtful"),
    "wiring_corrected": ("wiring corrected", "doubtful"),
    "recovered": _NO_ALARM,
}


class Health:
    def __init__(self, file: ScenarioFile) -> None:
        self._names = part_names(file.coils)
        self._said = dict.fromkeys([*file.fitted_parts, COMPUTER], _NO_ALARM)

    def follow(self, event: Event) -> None:
        """A board may send anything in its events."""
        match event:
            case {"event": "started_clean"}:
                self._said = dict.fromkeys(self._said, _NO_ALARM)
            case {"event": "command_accepted", "command": {"disable": str(part)}}:
                self._note(part, ("disabled", "doubtful"))
            case {"event": "command_accepted", "command": {"enable": str(part)}}:
                self._note(part, _NO_ALARM)
            case {"event": "fault_detected", "part": str(part), "kind": str(kind)}:
                self._note(part, (f"found {kind[:20]}", "bad"))
            case {"event": str(name), "part": str(part)} if name in _VERDICTS:
                self._note(part, _VERDICTS[name])

    def table(self, file: ScenarioFile, row: dict[str, float]) -> list[dict[str, Any]]:
        """At a row of the telemetry. Of several faults the latest holds, as in the simulator."""
        tick, faults = round(row["t_s"] / file.step_s), []
        for fault in sorted(file.faults, key=lambda fault: -fault.at_s):
            first = tick_at(fault.at_s, file.step_s)
            if first == tick or (first < tick and row["t_s"] < fault.end_s):
                faults.append(fault)
        table = []
        for part, (said, level) in self._said.items():
            kind = next((fault.kind for fault in faults if fault.covers(part)), "")
            truth = kind or ("blind" if row.get(f"{part}_blind") == 1 else "")
            table.append(
                {"part": part, "truth": truth, "faulty": bool(kind), "said": said, "level": level}
            )
        return table

    def _note(self, name: str, verdict: tuple[str, str]) -> None:
        for part in parts_named(name, self._names):
            if self._names.get(part) in self._said:
                self._said[self._names[part]] = verdict
