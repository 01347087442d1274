"""The host's part: the records that a board starts from, its orders, and its events in words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from flightsw.config import LAW_KEYS, FlightConfig
from flightsw.devices.catalog import part_names
from flightsw.executive.board.records import BoardEvent, Executive, Planner
from flightsw.executive.events import LATE_EVENT, command_event, commanded_mode_event, logged_event
from flightsw.executive.initial_state import initial_state
from flightsw.executive.policies import initial_manager
from flightsw.executive.state import FlightState
from flightsw.executive.telecommands import MOST_ENTRIES
from flightsw.guidance.timeline import timeline_of
from flightsw.jit.records import Records
from flightsw.messages.events import Event
from flightsw.messages.telecommand import Order, Uplinked
from flightsw.planning.checks import FLAWS
from flightsw.planning.gains.pd import given_gains
from flightsw.planning.job import Flaw, Method, PlanKind
from flightsw.planning.jobs import describe_settings, obstacle_text
from flightsw.planning.notices import barred_event, notice_event
from flightsw.planning.trajectory.workspace import Workspace


class BoardRecords(NamedTuple):
    """In the order in which the tick takes them. The last is all zeros."""

    states: Records[FlightState]
    executives: Records[Executive]
    planners: Records[Planner]
    works: Records[Workspace]


def for_board(config: FlightConfig) -> FlightConfig:
    """With the trajectory planner where a holding planner would be the default."""
    if config.actuator == "magnetorquers" and config.may_plan_turns:
        return config.changed_to(guidance={"planner": "trajectory"})
    return config


def lacks(config: FlightConfig) -> list[str]:
    """What the configuration needs that only the host has, each by its key."""
    guidance, control = config.guidance, config.control
    needs = [f"plugins.{key}" for key in ("law", "planner") if getattr(config.plugins, key)]
    if guidance.maneuvers:
        needs.append(f'guidance.goal = "{guidance.goal}"')
    if len(guidance.timeline) > MOST_ENTRIES:
        needs.append(f"guidance.timeline with more than {MOST_ENTRIES} entries")
    if config.closed_loop and config.actuator == "electrodynamic":
        needs.append('control.actuator = "electrodynamic"')
    if for_board(config).holds_by_offsets and not needs:
        keys = control.changed(*LAW_KEYS)
        cause = f"control.{next(iter(keys))}" if keys else "guidance.replan_early = false"
        named = f'guidance.planner = "{guidance.planner}"'
        needs.append(f"a holding planner, for {cause}" if guidance.planner == "auto" else named)
    return needs


def initial_records(config: FlightConfig, lockstep: bool) -> BoardRecords:
    """Without lockstep even the first plan has its lead, as no tick waits for one."""
    if needs := lacks(config):
        raise ValueError(f"a board cannot fly {', '.join(needs)}")
    # A later goal may be one attitude, for which the coils must not turn to a holding planner.
    config = config.changed_to(guidance={"planner": "trajectory"})
    records = BoardRecords(
        initial_state(config), Executive.zeros(), Planner.zeros(), Workspace.zeros()
    )
    executive, timeline = records.executives[0], timeline_of(config.guidance, config.epoch)
    executive.lockstep, executive.given_gains = lockstep, given_gains(config)
    executive.manager = initial_manager(config, first_has_lead=not lockstep)[0]
    executive.timeline[: len(timeline)] = timeline  # type: ignore[index]
    describe_settings(records.planners[0].planning[0].settings, config)
    return records


def order_for(given: Any, config: FlightConfig, tag: int) -> Records[Order]:
    """Raises ValidationError. The tag comes back in the event that answers the order."""
    orders = Uplinked.model_validate(given).order(
        part_names(config.magnetorquers), config.guidance, config.epoch
    )
    orders[0].tag = tag
    return orders


def worded(
    entry: tuple[int, int, int], config: FlightConfig, commands: Mapping[int, dict[str, Any]]
) -> Event:
    """`commands` holds the telecommands that were sent, by their tags."""
    code, first, second = entry
    match code:
        case BoardEvent.COMMAND:
            keys = {
                key: value for key, value in commands.get(first, {}).items() if key != "numbers"
            }
            return command_event(keys, second)
        case BoardEvent.MODE_COMMANDED:
            return commanded_mode_event(second, first)
        case BoardEvent.PLAN_LATE:
            return dict(LATE_EVENT)
        case BoardEvent.PLAN_REFUSED:
            reason = FLAWS[Flaw(second)]
            return {"event": "plan_refused", "level": "warning", "reason": reason, "number": first}
        case BoardEvent.CANNOT_HOLD:
            return {
                "event": "cannot_hold",
                "level": "warning",
                "reason": obstacle_text(first, second),
            }
        case BoardEvent.NO_CLEAR_PATH:
            return barred_event(first)
    if BoardEvent.NOTICE <= code < BoardEvent.PLAN:
        return notice_event(code - BoardEvent.NOTICE, first, second)
    if code < BoardEvent.PLAN:
        return logged_event(code, first, second, part_names(config.magnetorquers))
    return _plan_event(PlanKind(code - BoardEvent.PLAN), first, second)


def _plan_event(kind: PlanKind, number: int, detail: int) -> Event:
    name = "plan_refresh" if kind in (PlanKind.REFRESH, PlanKind.SPIN_REFRESH) else "plan"
    event: Event = {"event": name, "number": number}
    if kind in (PlanKind.REFRESH, PlanKind.SEARCH):
        return event | {"planner": "trajectory", "cost": detail / 1e3}
    if kind in (PlanKind.SPIN, PlanKind.SPIN_REFRESH):
        return event | {"planner": "spin"}
    event["planner"] = Method(detail).name.lower()
    return event | ({"waits_for_attitude": True} if kind == PlanKind.WAITING else {})
