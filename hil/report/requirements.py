"""Requirements as the pages show them: in plain words, with a margin, and as a line on a chart."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from flightsw.guidance.settings import TURN
from hil.metrics.wording import figure
from hil.report.charts import Chart, as_text
from hil.scenario.requirements import ACHIEVEMENTS, FIGURE_KEYS

Row = dict[str, Any]
"""One of a summary's `requirements`."""


class Wording(NamedTuple):
    words: str
    chart: str = ""
    """The title of the chart on which its limit is a line."""
    during: str = ""
    """The chart's marks in which it holds, or from which a time is counted. By default always."""


_ERROR, _AXES, _RATE = "Pointing error", "Reference against actual", "Body rate"
_TRACKING, _ESTIMATE = "Tracking error", "Estimate error"
IN_PHASES = "Error outside the turns"
WORDINGS = {
    "max_deg": Wording("Largest error", _ERROR),
    "settled_max_deg": Wording("Largest error once settled", _ERROR, "settled"),
    "max_axis_deg": Wording("Largest error about one axis", _AXES),
    "settled_max_axis_deg": Wording("Largest error about one axis once settled", _AXES, "settled"),
    "settled_rms_deg": Wording("RMS error once settled", _ERROR, "settled"),
    "settled_max_rate_deg_s": Wording("Largest body rate once settled", _RATE, "settled"),
    "settled_spin_error_deg_s": Wording("Largest error of the spin rate once settled"),
    "detumble_s": Wording("Time to detumble", _RATE),
    "acquire_s": Wording("Time to get on target", _ERROR),
    "transient_cost": Wording("Transient cost"),
    "tracking_max_deg": Wording("Largest error from the reference", _TRACKING),
    "settled_tracking_max_deg": Wording(
        "Largest error from the reference once settled", _TRACKING, "settled"
    ),
    "slew_max_s": Wording("Longest slew", _ERROR, "slews"),
    "turn_max_s": Wording("Longest turn between two goals", _ERROR, "turns"),
    "keep_out_intrusion_deg": Wording("Deepest entry into a keep-out cone"),
    "target_max_deg": Wording("Largest error on a target or in a pass", _ERROR, "passes"),
    "targets_skipped": Wording("Targets not imaged"),
    "dipole_fraction": Wording("Largest share of a coil's dipole", "Magnetorquer dipole"),
    "charge_offset_m": Wording("Largest offset of the charge", "Charge offset"),
    "wheel_torque_fraction": Wording("Largest share of a wheel's torque", "Wheel torque"),
    "wheel_momentum_fraction": Wording("Largest share of a wheel's momentum", "Wheel momentum"),
    "battery_depth_fraction": Wording("Deepest discharge of the battery", "Battery"),
    "battery_empty_s": Wording("Time with an empty battery"),
    "plans_refused": Wording("Plans refused"),
    "settled_estimate_max_deg": Wording(
        "Largest estimate error once settled", _ESTIMATE, "settled"
    ),
    "outside_3_sigma_fraction": Wording("Estimate errors outside the 3-sigma band"),
    "settled_untracked_s": Wording("Time not tracking once settled"),
    "safe_s": Wording("Time in the safe mode"),
    "faults_missed": Wording("Faults not detected"),
    "false_alarms": Wording("False alarms"),
    "deadline_misses": Wording("Deadlines missed"),
    "commands_past_limit": Wording("Ticks with a command past an actuator's limit"),
    "unplanned_resets": Wording("Unplanned resets"),
    "commands_refused": Wording("Commands refused"),
}
_UNITS = {"_deg_s": "deg/s", "_deg": "deg", "_fraction": "%", "_s": "s", "_m": "m"}
_DASH = "\N{EN DASH}"


def words(name: str) -> str:
    return WORDINGS[name].words if name in WORDINGS else name


def unit_of(name: str) -> str:
    if name not in FIGURE_KEYS:  # a line of the pointing budget, which the user has named
        return "deg"
    return next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")


def in_unit(name: str, value: float) -> float:
    """As the pages give it, which is in percent for a fraction."""
    return 100 * value if unit_of(name) == "%" else value


def amount(name: str, value: float | None) -> str:
    return _DASH if value is None else f"{figure(in_unit(name, value))} {unit_of(name)}".strip()


def labelled(name: str) -> str:
    """For an axis or the head of a column."""
    return ", ".join(filter(None, (words(name), unit_of(name))))


def described(row: Row, clear_by: float = 0.0) -> dict[str, str]:
    """The cells of its row in a table. The margin is what is left below the limit.

    A figure that stops at zero, as the entry into a cone does, may be `clear_by` more than that.
    """
    name, value, limit = row["name"], row["value"], row["limit"]
    cells = {"words": words(name), "value": amount(name, value), "limit": amount(name, limit)}
    if value is None:
        verdict = "not achieved" if name in ACHIEVEMENTS else "not measured"
        return cells | {"margin": _DASH, "verdict": verdict}
    if value > limit and cells["value"] == cells["limit"]:  # rounding would hide the excess
        cells["value"] = f"{in_unit(name, value):.10g} {unit_of(name)}".strip()
    cells["verdict"] = "met" if row["passed"] else "not met"
    # One that fails below its limit was not measured in full, and a count of none has no margin.
    if (value <= limit and not row["passed"]) or value == limit == clear_by == 0:
        return cells | {"margin": _DASH}
    cells["margin"] = "+\N{MINUS SIGN}"[value > limit] + amount(name, abs(limit - value + clear_by))
    if limit and not clear_by and unit_of(name) != "%":
        cells["share"] = (
            f"{value / limit:.3g} \N{MULTIPLICATION SIGN} the limit"
            if value >= 2 * limit
            else f"{100 * abs(1 - value / limit):.3g} % {'over' if value > limit else 'under'}"
        )
    return cells


def with_limits(charts: list[Chart], requirements: Iterable[Row]) -> list[Chart]:
    """Adds to each chart the `lines` of the requirements on what it `shows`, or on its title."""
    known = [(row, _wording(row)) for row in requirements]

    def lines(chart: Chart) -> list[dict[str, Any]]:
        shown = chart.get("shows", [chart["title"]])
        return [
            {"key": row["name"], "required": True}
            | {"name": f"limit {amount(row['name'], row['limit'])}: {as_text(wording.words)}"}
            | place
            for row, wording in known
            if wording.chart in shown and (place := _place(row, wording.during, chart["marks"]))
        ]

    return [chart | {"lines": [*lines(chart), *chart.get("lines", ())]} for chart in charts]


def chart_of(name: str, charts: list[Chart]) -> int | None:
    """The number, from 1, of the first chart with this requirement's line."""
    numbered = ((n, line) for n, chart in enumerate(charts, 1) for line in chart.get("lines", ()))
    return next((number for number, line in numbered if line.get("key") == name), None)


def _wording(row: Row) -> Wording:
    """No chart has the mean or the rest over a window, so MPE and RPE have no line."""
    if "index" not in row:
        return WORDINGS.get(row["name"], Wording(row["name"]))
    whole_angle = _ERROR if row["phase"] == TURN else IN_PHASES
    charts = {"ape": _AXES if row["axis"] else whole_angle, "ake": _ESTIMATE}
    return Wording(row["name"], charts.get(row["index"], ""), "phases")


def _spans(row: Row, during: str, marks: dict[str, Any]) -> list[list[float]]:
    phases, settled_s, last_s = marks.get("phases", {}), marks["settled"], marks["span"][1]
    if during == "phases":
        named = [row["phase"]] if row["phase"] else [name for name in phases if name != TURN]
        spans = [span for name in named for span in phases.get(name, ())]
        return [[max(start_s, settled_s), end_s] for start_s, end_s in spans]
    turns = [span for span in phases.get(TURN, ()) if span[0] > 0]  # the first has no limit
    own = {"": [[0.0, last_s]], "settled": [[settled_s, last_s]], "turns": turns}
    return list((marks | own).get(during, []))


def _place(row: Row, during: str, marks: dict[str, Any]) -> dict[str, Any] | None:
    """A limit on a time is upright, at `xs`. Any other is level, at `y` over `spans`."""
    first, last = marks["span"]
    spans = _spans(row, during, marks)
    if unit_of(row["name"]) == "s":
        ends = [start + row["limit"] for start, _ in spans if first <= start + row["limit"] <= last]
        return {"xs": ends} if ends else None
    spans = [[max(first, start), min(last, end)] for start, end in spans]
    spans = [[start, end] for start, end in spans if start < end]
    return {"y": in_unit(row["name"], row["limit"]), "spans": spans} if spans else None
