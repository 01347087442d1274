"""Choosing and ordering an orbit's targets, on a cheap estimate of each slew's time."""

from typing import NamedTuple

import numpy as np

from flightsw.jit.kernel import formula, kernel
from flightsw.jit.records import Array, Integers, Record, Records, columns, shaped
from flightsw.math.vectors import Vec3, angle_between, cross, dot, norm, vec3
from flightsw.planning.papers.slews.problem import eigenaxis_time_s

_CAUTION = 1.15
"""On the estimate: a target that is chosen should not turn out to be out of reach."""


class Pass(Record):
    """The time in which a target is high enough."""

    target: int
    opens_s: float
    closes_s: float
    dwell_s: float
    priority: float
    place_i_m: Array = shaped(3)
    """At `opens_s`."""
    place_velocity_i_m_s: Array = shaped(3)


class Flight(NamedTuple):
    """What the estimate needs to know of the craft."""

    start_s: float
    spacing_s: float
    acceleration_rad_s2: float
    top_rate_rad_s: float
    first_boresight_i: Vec3


def choose(
    passes: Records[Pass], flight: Flight, positions_i_m: Array, velocities_i_m_s: Array
) -> list[int]:
    """The passes to fly, in order. Each, by priority, goes where it delays the others least."""
    every = columns(passes)
    candidates = np.lexsort((every.closes_s, -every.priority))
    order, ends_s = np.zeros(len(passes) + 1, np.int64), np.zeros(len(passes) + 1)
    count = _insert_all(
        passes, candidates, flight, np.hstack([positions_i_m, velocities_i_m_s]), order, ends_s
    )
    return [int(index) for index in order[:count]]


@formula
def _sight(each: Pass, flight: Flight, orbit: Array, time_s: float) -> tuple[Vec3, Vec3]:
    """The line of sight and its rate of turn, in inertial axes."""
    node = min(max(round((time_s - flight.start_s) / flight.spacing_s), 0), len(orbit) - 1)
    velocity, since_s = vec3(orbit[node, 3:]), time_s - flight.start_s - node * flight.spacing_s
    drift = vec3(each.place_velocity_i_m_s)
    sight = (
        vec3(each.place_i_m)
        + (time_s - each.opens_s) * drift
        - vec3(orbit[node])
        - since_s * velocity
    )
    return sight, cross(sight, drift - velocity) / dot(sight, sight)


@formula
def _end_s(
    passes: Records[Pass], last: int, free_s: float, index: int, flight: Flight, orbit: Array
) -> float:
    """When a pass's dwell would end, after the pass `last` (-1: none) has ended at `free_s`."""
    sight, rate = flight.first_boresight_i, Vec3(0.0, 0.0, 0.0)
    if last >= 0:
        sight, rate = _sight(passes[last], flight, orbit, free_s)
    each = passes[index]
    arrival_s = max(free_s, each.opens_s)
    for _ in range(3):
        next_sight, next_rate = _sight(each, flight, orbit, arrival_s)
        # Both ends already sweep along, so only the angle that the sweep does not cover counts.
        swept = sight + (arrival_s - free_s) / 2.0 * cross(rate + next_rate, sight)
        angle = min(angle_between(swept, next_sight), 3.2)
        slew_s = eigenaxis_time_s(
            angle, norm(next_rate - rate), flight.acceleration_rad_s2, flight.top_rate_rad_s
        )
        arrival_s = max(free_s + _CAUTION * slew_s, each.opens_s)
    return float(arrival_s + each.dwell_s)


@kernel
def _insert_all(
    passes: Records[Pass],
    candidates: Integers,
    flight: Flight,
    orbit: Array,
    order: Integers,
    ends_s: Array,
) -> int:
    count = 0
    for index in candidates:
        best_place, least_delay_s = -1, np.inf
        for place in range(count + 1):
            last, free_s = (order[place - 1], ends_s[place - 1]) if place else (-1, flight.start_s)
            if free_s > passes[index].closes_s:
                break
            if place < count and passes[order[place]].closes_s < passes[index].opens_s:
                continue
            end_s = _end_s(passes, last, free_s, index, flight, orbit)
            fits, delay_s = (
                end_s <= passes[index].closes_s,
                end_s - max(free_s, passes[index].opens_s),
            )
            last = index
            for later in range(place, count):
                end_s, last = _end_s(passes, last, end_s, order[later], flight, orbit), order[later]
                fits = fits and end_s <= passes[last].closes_s
                delay_s = end_s - ends_s[later] if later == place else delay_s
                if not fits or end_s == ends_s[later]:
                    break
            if fits and delay_s < least_delay_s:
                best_place, least_delay_s = place, delay_s
        if best_place >= 0:
            for later in range(count, best_place, -1):
                order[later] = order[later - 1]
            order[best_place] = index
            count += 1
            for place in range(best_place, count):
                last, free_s = (
                    (order[place - 1], ends_s[place - 1]) if place else (-1, flight.start_s)
                )
                ends_s[place] = _end_s(passes, last, free_s, order[place], flight, orbit)
    return count
