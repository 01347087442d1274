"""Figures and verdicts in words, for the console and the pages alike."""

from typing import Any


def figure(value: float | None) -> str:
    if value is None:
        return "not measured"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def verdict_of(summary: dict[str, Any]) -> str:
    return _verdict(summary) + slip_notice(summary)


def slip_notice(summary: dict[str, Any]) -> str:
    """A verdict on a craft that was likely described in wrong units does not stand alone."""
    keys = [slip.partition(":")[0] for slip in summary.get("likely_slips", ())]
    return f" - CHECK THE UNITS of {', '.join(keys)}" if keys else ""


def _verdict(summary: dict[str, Any]) -> str:
    if summary["status"] != "complete":
        return str(summary["status"]).replace("_", " ").upper()
    if "requirements" not in summary:
        return "DONE" if summary["passed"] else "FAILED"
    if summary["passed"] and not summary["requirements"]:
        return (
            "DONE (no requirements checked)"
            if summary.get("requirements_unchecked")
            else "DONE (no requirements)"
        )
    return "PASSED" if summary["passed"] else "FAILED"


def requirement_text(requirement: dict[str, Any]) -> str:
    from hil.scenario.requirements import ACHIEVEMENTS  # pydantic is slow to load

    name, value, limit = (requirement[key] for key in ("name", "value", "limit"))
    shown = "not achieved" if value is None and name in ACHIEVEMENTS else figure(value)
    if value is not None and value > limit >= float(shown):  # rounding would hide the excess
        shown = f"{value:.10g}"
    reason = f": {requirement['reason']}" if requirement.get("reason") else ""
    return f"{name} {shown} (limit {limit:g}){reason}"


def baseline_text(comparison: dict[str, Any]) -> str:
    if seeds := comparison.get("seeds"):
        then = f"{figure(comparison['baseline'])} + {comparison['tolerance']:.2g}"
        over = f", in the mean of {seeds} seeds" * (seeds > 1)
        now = f"{figure(comparison['value'])}, {comparison['change']}"
        return f"{comparison['name']} {now} (baseline {then}{over})"
    now = "not measured" if comparison["value"] is None else f"{comparison['value']:.7g}"
    then = f"{comparison['baseline']:.7g} +/- {comparison['tolerance']:.2g}"
    return f"{comparison['name']} {now} (baseline {then})"
