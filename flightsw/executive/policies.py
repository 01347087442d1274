"""The plan manager before the first tick, from the configuration."""

import functools
import math

import numpy as np

from flightsw.config import FlightConfig
from flightsw.executive.initial_state import initial_state, prepare_thresholds
from flightsw.executive.plan_manager import GoalsKind, Manager, Policy, Variant, policy_of
from flightsw.executive.scheduler import plan_soon, ticks_in
from flightsw.jit.records import Records, copy_of
from flightsw.messages.stages import ActuatorSet
from flightsw.planning.planners import PLANNERS
from flightsw.planning.request import method_of

_SHORT_LEAD_ORBITS = 1 / 96
_EXAMPLES = {GoalsKind.ONE_ATTITUDE: "orbital", GoalsKind.OTHERS: "nadir"}


def initial_manager(config: FlightConfig, first_has_lead: bool = False) -> Records[Manager]:
    managers = copy_of(_initial_manager(config.model_dump_json())[0])
    managers[0].schedule.first_has_lead = first_has_lead
    plan_soon(managers[0].schedule, policy_of(managers[0]).lead_ticks)
    return managers


def config_in(variant: int, config: FlightConfig) -> FlightConfig:
    """From which the choice of actuators and planner follows."""
    if variant == Variant.HANDED_OVER:
        return config.changed_to(guidance={"planner": "trajectory"})
    if variant == Variant.FALLEN_BACK and config.wheels:
        # Wheels that span three axes would fly alone, and that choice goes by the axes.
        axes = np.zeros_like(config.wheels.axes).tolist()
        return config.changed_to(wheels={"axes": axes}, control={"actuator": "all"})
    return config


@functools.lru_cache(maxsize=1)
def _initial_manager(config_json: str) -> Records[Manager]:
    """Kept, as an analysis starts from the same one thousands of times."""
    config, managers = FlightConfig.model_validate_json(config_json), Manager.zeros()
    manager, guidance = managers[0], config.guidance
    manager.mean_motion_rad_s = math.tau / config.period_s
    manager.only_holds = config.actuator == "electrodynamic" or bool(config.plugins.planner)
    manager.names_sun_axis = config.modes.sun_axis is not None
    manager.wheels_are_biased = bool(config.wheels and config.wheels.is_biased)
    manager.schedule.ticks_per_orbit = config.period_s / config.step_s
    manager.schedule.reviews = config.replans_early or guidance.maneuvers
    manager.goal_count, manager.actuators = (
        len(guidance.timeline) + 1,
        ActuatorSet[config.actuator.upper()],
    )
    manager.goals_kind = GoalsKind.ONE_ATTITUDE if guidance.holds_one_attitude else GoalsKind.OTHERS
    if guidance.maneuvers:
        manager.goals_kind = GoalsKind.MANEUVERS
    manager.started_s = manager.called_off_s = math.inf
    craft = initial_state(config)[0].estimator.nominal
    for kind in {*_EXAMPLES, GoalsKind(manager.goals_kind)}:
        example = config
        if kind in _EXAMPLES:
            example = config.changed_to(guidance={"goal": _EXAMPLES[kind], "timeline": []})
        for variant in Variant:
            policy, varied = (
                manager.policies[len(GoalsKind) * variant + kind],
                config_in(variant, example),
            )
            _describe(policy, varied, ticks_in(manager.schedule, _SHORT_LEAD_ORBITS))
            prepare_thresholds(policy.thresholds, varied, craft)
    return managers


def _describe(policy: Policy, config: FlightConfig, short_lead_ticks: int) -> None:
    name = config.planner
    row = PLANNERS[name]
    policy.planner, policy.method = list(PLANNERS).index(name), method_of(config)
    policy.starts_from_estimate, policy.waits = row.starts_from_estimate, row.waits
    policy.hands_over = name == "peak" and config.may_plan_turns
    policy.lead_ticks, policy.retry_s = round(row.lead_s / config.step_s), row.retry_s or 0.0
    policy.soon_ticks = short_lead_ticks
