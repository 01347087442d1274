"""The goal timeline: the first entry that applies wins, and the last always does."""

import math
from datetime import datetime

import numpy as np

from flightsw.environment.sunlight import is_sunlit
from flightsw.guidance.goals.goal import Aim, Geometry, Goal
from flightsw.guidance.goals.site import is_passing, place_site
from flightsw.guidance.goals.table import DIRECTIONS
from flightsw.guidance.settings import EntryKeys, Guidance, Site
from flightsw.jit.kernel import formula
from flightsw.jit.records import Records
from flightsw.math.quaternions import IDENTITY

ALWAYS, SUNLIT, ECLIPSE, PASS = range(4)
_WHEN = {None: ALWAYS, "sunlit": SUNLIT, "eclipse": ECLIPSE, "pass": PASS}


def timeline_of(guidance: Guidance, epoch: datetime) -> Records[Goal]:
    """A slew counts as its inertial attitude, and a list of targets as the one between them."""
    goals = Goal.zeros(len(guidance.timeline) + 1)
    for goal, entry in zip(goals, guidance.timeline, strict=False):
        describe_entry(goal, entry.goal, entry, guidance, epoch)
    _describe(goals[-1], guidance.goal, guidance, guidance.boresight, epoch)
    return goals


def describe_entry(
    goal: Goal, name: str, entry: EntryKeys, guidance: Guidance, epoch: datetime
) -> None:
    _describe(goal, name, entry, entry.boresight or guidance.boresight, epoch)
    goal.borrows_boresight, goal.when = entry.boresight is None, _WHEN[entry.when]
    goal.from_s, goal.until_s = entry.from_s or -math.inf, entry.until_s or math.inf
    if entry.when == "pass" and entry.site:
        goal.vertical_i = place_site(goal.site, entry.site, epoch)
        craft_deg, sun_deg = (
            next(
                value
                for value in (getattr(entry, key), getattr(guidance, key), -90.0)
                if value is not None
            )
            for key in ("min_elevation_deg", "min_sun_elevation_deg")
        )
        goal.least_sines = np.sin(np.radians([craft_deg, sun_deg]))


def _describe(
    goal: Goal, name: str, keys: Guidance | EntryKeys, boresight: list[float], epoch: datetime
) -> None:
    second, goal.primary.kind, goal.secondary.kind = keys.secondary, -1, -1
    goal.primary.axis_b[:], goal.secondary.axis_b[:] = boresight, second.axis if second else 0.0
    goal.target[:] = keys.target_quaternion or IDENTITY
    if name not in DIRECTIONS:
        goal.holds_attitude, goal.in_lvlh = True, name in ("orbital", "targets")
        return
    _aim(goal.primary, name, keys.direction, keys.site, epoch)
    goal.spin_rad_s = math.radians(keys.spin_deg_s or 0.0)
    if second:
        direction, site = second.direction or keys.direction, second.site or keys.site
        _aim(goal.secondary, second.toward, direction, site, epoch)


def _aim(
    aim: Aim,
    name: str,
    direction: list[float] | None,
    site: Site | None,
    epoch: datetime,
) -> None:
    aim.kind, aim.vector_i[:] = list(DIRECTIONS).index(name), direction or 0.0
    if name == "site" and site:
        place_site(aim, site, epoch)


@formula
def active_entry(goals: Records[Goal], geometry: Geometry) -> int:
    for index in range(len(goals) - 1):
        goal = goals[index]
        if goal.from_s <= geometry.time_s < goal.until_s:
            if goal.when == PASS:
                applies = is_passing(goal, geometry)
            else:
                lit = is_sunlit(geometry.position_i_m, geometry.sun_i_au)
                applies = goal.when == ALWAYS or lit == (goal.when == SUNLIT)
            if applies:
                return index
    return len(goals) - 1
