"""`hil plan`."""

from argparse import Namespace

from flightsw.executive.events import plan_events
from flightsw.executive.threads import in_background, wait_for
from flightsw.planning.plan import Plan, make_plan
from hil.commands.output import NOT_MET, cause_lines, emit
from hil.console import Display
from hil.errors import InputError
from hil.metrics.foreseen import plan_verdicts
from hil.metrics.wording import figure, requirement_text, slip_notice
from hil.record.events import jsonable, warning_text
from hil.running.first_plan import first_request
from hil.scenario.advice import warnings_for
from hil.scenario.loading import load_scenario
from hil.scenario.resolved import Scenario
from hil.scenario.slips import is_slip


def plan(arguments: Namespace) -> int:
    scenario = load_scenario(arguments.scenario, arguments.overrides)
    if not scenario.flight.closed_loop:
        raise InputError(
            f"{arguments.scenario}: control: without feedback there is nothing to plan"
        )
    warnings = warnings_for(scenario)
    with Display(scenario.file.name) as display:
        for text in warnings:
            display.warn(text)
        first = wait_for(in_background(_first_plan, scenario), "planning", display.waiting)
        for event in plan_events(first):
            if event.get("level") == "warning" and not scenario.file.guidance.maneuvers:
                display.warn(warning_text(event))

    gains = first.gains._asdict() if first.gains else {}
    result = {"name": scenario.file.name, "refusal": first.refusal, **first.details, "gains": gains}
    if first.refusal and scenario.file.guidance.maneuvers:
        raise InputError(f"{arguments.scenario}: guidance: the slew is refused: {first.refusal}")
    names = [target.name for target in scenario.file.guidance.targets]
    slews = [
        {key: slew[key] for key in ("start_s", "duration_s", "cost")}
        | {"target": None if slew.get("target") is None else names[slew["target"]]}
        for slew in first.events
        if slew["event"] == "slew"
    ]
    skipped = [
        {"name": names[number], "reason": event["reason"]}
        for event in first.events
        for number in event.get("targets", ())
    ]
    if scenario.flight.actuator == "wheels":
        result |= {"slews": slews, "skipped": skipped}
    obstacle = result["obstacle"] = first.details.pop("obstacle", None) or first.refusal
    requirements = plan_verdicts(scenario, first)
    unmet = ", ".join(each["name"] for each in requirements if not each["passed"])
    result |= {
        "passed": not (obstacle or unmet),
        "requirements": requirements,
        "likely_slips": list(filter(is_slip, warnings)),
    }
    verdict = f"FAILED: the plan itself does not meet {unmet}" if unmet else "planned"
    verdict = f"CANNOT BE HELD: {obstacle}" if obstacle else verdict
    lines = [f"{scenario.file.name}: {verdict}{slip_notice(result)}"]
    for key, value in (first.details | gains).items():
        if isinstance(value, str | float | int):
            lines.append(f"  {key:<32} {figure(value) if isinstance(value, float) else value}")
    for slew in slews:
        where = f" to {slew['target']}" if slew["target"] else ""
        lines.append(
            f"  slew at {slew['start_s']:.1f} s{where}: "
            f"{slew['duration_s']:.5g} s, cost {slew['cost']:.5g}"
        )
    lines += [f"  skipped {each['name']}: {each['reason']}" for each in skipped]
    lines += [
        f"  {'as planned' if each['passed'] else 'NOT MET':<11} {requirement_text(each)}"
        for each in requirements
    ]
    emit(arguments, jsonable(result), [*lines, *cause_lines(result)])
    return 0 if result["passed"] else NOT_MET


def _first_plan(scenario: Scenario) -> Plan:
    request = first_request(scenario)
    make_plan(request)  # loads or compiles the kernels, which the time reported leaves out
    return make_plan(request)
