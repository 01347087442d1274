"""An orbit's imaging: slew to each chosen target, track it, and return to the orbital frame."""

from collections import defaultdict
from typing import Any

import numpy as np

from flightsw.environment.constants import EARTH_RATE_RAD_S
from flightsw.environment.ground import elevations_deg, places_fixed
from flightsw.environment.sunlight import sun_i_au
from flightsw.guidance.reference import Knot, Reference, holding, joined_knots, motion_in, part_of
from flightsw.jit.records import Array, Records, columns
from flightsw.math.motion import Motion
from flightsw.math.quaternions import from_rotation_vector, quat, rotate
from flightsw.math.randomness import generator
from flightsw.math.vectors import ZERO, Vec3, vec3
from flightsw.planning.checks import PlanError
from flightsw.planning.papers.slews.ordering import Flight, Pass, choose
from flightsw.planning.papers.slews.problem import (
    Limits,
    Slew,
    Solution,
    agility,
    eigenaxis_time_s,
    overload,
    pacing_limit,
)
from flightsw.planning.papers.slews.recovery import recovery_limits
from flightsw.planning.papers.slews.solve import fastest
from flightsw.planning.papers.slews.tracks import (
    Stretch,
    orbital_track,
    stretch,
    target_track,
    turned,
)
from flightsw.planning.request import PlanRequest

_SEARCH_SPACING_S = 10.0
_SEARCH_ORBITS = 1.25
_TARGETS_PER_EVENT = 1000


class Imaging:
    """Builds the chain a slew at a time. Between targets that are far apart, it goes home."""

    def __init__(self, request: PlanRequest, now: Motion, limits: Records[Limits]) -> None:
        self._request, self._guidance = request, request.config.guidance
        self._limits = limits
        self._random = generator(request.config.seed, "planner", request.number)
        self._boresight, self._home = (
            vec3(self._guidance.boresight),
            quat(self._guidance.target_quaternion),
        )
        targets = self._guidance.targets
        self._places, self._verticals = places_fixed(
            np.array([each.latitude_deg for each in targets]),
            np.array([each.longitude_deg for each in targets]),
        )
        across = np.linalg.svd([self._guidance.boresight])[2][1:]
        self._agility = agility(self._limits[0], np.vstack([across, across.sum(axis=0) / 2**0.5]))
        self._longest_slew_s = eigenaxis_time_s(np.pi, 0.0, *agility(self._limits[0], np.eye(3)))
        self._too_late = f"the slew to it ends too late, held back by {pacing_limit(limits[0])}"

        self.events: list[dict[str, Any]] = []
        self.slews: list[Solution] = []
        self._skipped: dict[str, list[int]] = defaultdict(list)
        self._pieces: list[Records[Knot]] = []
        self._free_s = request.start_s
        self._away: Motion | None = now
        """The motion at `_free_s`, unless the craft is at rest in the orbital frame."""
        if request.previous is not None:  # whose last chain may still be under way
            self._away, last_s = None, request.previous.knots[-1].time_s
            if last_s > request.start_s:
                self._pieces, self._free_s = [request.previous.knots], float(last_s)

    def plan(self) -> Reference:
        request = self._request
        search = stretch(
            request,
            self._free_s,
            request.start_s + _SEARCH_ORBITS * request.period_s + self._longest_slew_s,
            _SEARCH_SPACING_S,
        )
        passes, first = self._passes(search), self._motion_at(self._free_s)
        spacing_s = float(search.times_s[1] - search.times_s[0])
        flight = Flight(
            self._free_s, spacing_s, *self._agility, rotate(first.attitude, self._boresight)
        )
        chosen = (
            choose(passes, flight, search.positions_i_m, search.velocities_i_m_s)
            if len(passes)
            else []
        )
        # If none fits, no other is to blame.
        left_out = "others left no time for it" if len(chosen) else self._too_late
        for index in sorted(set(range(len(passes))) - set(chosen)):
            self._skipped[left_out].append(int(passes[index].target))
        for index in chosen:
            try:
                self._image(passes[index])
            except PlanError as error:
                self._skipped[str(error)].append(int(passes[index].target))
        self._go_home()
        for reason, numbers in self._skipped.items():
            for start in range(0, len(numbers), _TARGETS_PER_EVENT):
                some = numbers[start : start + _TARGETS_PER_EVENT]
                self.events.append({"event": "targets_skipped", "reason": reason, "targets": some})
        if not self._pieces:
            return holding(self._home, orbital=True)
        return Reference(part_of(joined_knots(self._pieces), request.start_s, np.inf))

    def _passes(self, search: Stretch) -> Records[Pass]:
        """Each target's first that is long enough, and opens before the next plan could act."""
        lowest, found = self._guidance.min_elevation_deg, []
        craft_fixed_m = np.einsum("nij,nj->ni", search.to_fixed, search.positions_i_m)
        sun_i, drift_i = sun_i_au(self._request.config.epoch, search.times_s[0])
        suns_i = sun_i + np.outer(search.times_s - search.times_s[0], drift_i)
        sun_fixed = np.einsum("nij,nj->ni", search.to_fixed, suns_i) / np.linalg.norm(sun_i)
        last_opening_s = self._request.start_s + self._request.period_s + 2 * self._longest_slew_s

        def windows(above: Array, least_s: float) -> list[tuple[float, float]]:
            every = _windows_s(search.times_s, above)
            return [w for w in every if w[0] < last_opening_s and w[1] - w[0] >= least_s]

        for number, target in enumerate(self._guidance.targets):
            if number in self._request.imaged:
                continue
            place, vertical = self._places[number], self._verticals[number]
            usable = above = elevations_deg(place[None], vertical[None], craft_fixed_m)[0] - lowest
            if self._guidance.min_sun_elevation_deg is not None:
                sun_deg = np.degrees(np.arcsin(np.clip(sun_fixed @ vertical, -1, 1)))
                usable = np.minimum(above, sun_deg - self._guidance.min_sun_elevation_deg)
            if enough := windows(usable, target.dwell_s):
                node = np.searchsorted(search.times_s, enough[0][0])
                place_i = place @ search.to_fixed[node]
                velocity = np.cross(EARTH_RATE_RAD_S * search.to_fixed[node, 2], place_i)
                found.append(
                    (number, *enough[0], target.dwell_s, target.priority, place_i, velocity)
                )
            elif not windows(above, 0.0):
                self._skipped[f"it does not rise above {lowest:g} deg"].append(number)
            elif windows(above, target.dwell_s):
                self._skipped["it is too dark there when the craft passes"].append(number)
            else:
                self._skipped["its pass is shorter than its dwell"].append(number)
        passes = Pass.zeros(len(found))
        columns(passes)[:] = found
        return passes

    def _motion_at(self, time_s: float) -> Motion:
        if self._away is not None:
            return self._away
        return motion_in(orbital_track(stretch(self._request, time_s, time_s + 1), self._home)[0])

    def _slew(self, start_s: float, destination: Records[Knot], free_axis_b: Vec3) -> Solution:
        start, limits = self._motion_at(start_s), self._limits
        if self._request.from_estimate and not self.slews:
            limits = recovery_limits(limits, start, self._guidance.limit_margin)
        slew = Slew(limits, start_s, start, destination, free_axis_b, self._random)
        return fastest(slew, self._guidance.slew_method)

    def _add(self, slew: Solution, to: int | None, then: Records[Knot]) -> None:
        start_s = float(slew.knots[0].time_s)
        if self._away is None:
            self._pieces.append(self._at_home(start_s))
        self._pieces += [slew.knots, then]
        self.slews.append(slew)
        self.events.append(
            {
                "event": "slew",
                "start_s": start_s,
                "duration_s": slew.duration_s,
                "cost": slew.cost,
                "target": to,
            }
        )
        self._free_s = float(then[-1].time_s)
        self._away = None if to is None else motion_in(then[-1])

    def _at_home(self, time_s: float) -> Records[Knot]:
        knots = holding(self._home, orbital=True).knots
        knots[0].time_s = time_s
        return knots

    def _go_home(self) -> None:
        if self._away is None:
            return
        part = stretch(self._request, self._free_s, self._free_s + 6 * self._longest_slew_s)
        home = orbital_track(part, self._home)
        off = np.array(
            [
                *(self._away.rate_rad_s - vec3(home[0].rate_rad_s)),
                1 - abs(home[0].attitude @ list(self._away.attitude)),
            ]
        )
        if np.all(np.abs(off) < [1e-4, 1e-4, 1e-4, 1e-6]):
            self._away = None
            return
        slew = self._slew(self._free_s, home, ZERO)
        self._add(slew, None, self._at_home(slew.knots[-1].time_s))

    def _image(self, each: Pass) -> None:
        if each.opens_s - self._free_s > 2.5 * self._longest_slew_s:
            self._go_home()
        start_s = (
            self._free_s if self._away else max(self._free_s, each.opens_s - self._longest_slew_s)
        )
        part = stretch(
            self._request, start_s, max(each.closes_s, start_s + 6 * self._longest_slew_s)
        )
        track = target_track(part, self._places[each.target], self._boresight)
        slew = self._slew(start_s, track, self._boresight)
        arrival_s = float(slew.knots[-1].time_s)
        dwell_s = max(arrival_s, float(each.opens_s))
        track = turned(track, from_rotation_vector(slew.roll_rad * self._boresight))
        is_late = dwell_s + each.dwell_s > each.closes_s
        # A slew that is late may have waited for the track to come within the limits.
        span_s = (each.opens_s, each.opens_s) if is_late else (arrival_s, dwell_s)
        track = part_of(track, span_s[0], span_s[1] + each.dwell_s)
        if (limit := overload(self._limits, track)) is not None:
            raise PlanError(f"tracking it would pass the limit on {limit}")
        if is_late:
            raise PlanError(self._too_late)
        self._add(slew, int(each.target), track)
        self.events.append(
            {
                "event": "imaging",
                "target": int(each.target),
                "start_s": dwell_s,
                "duration_s": float(each.dwell_s),
            }
        )


def _windows_s(times_s: Array, above: Array) -> list[tuple[float, float]]:
    """Where a sampled curve is positive."""
    changes = np.flatnonzero(np.diff(above > 0))
    share = above[changes] / (above[changes] - above[changes + 1])
    edges = (times_s[changes] + share * (times_s[changes + 1] - times_s[changes])).tolist()
    edges = (
        [float(times_s[0])] * bool(above[0] > 0)
        + edges
        + [float(times_s[-1])] * bool(above[-1] > 0)
    )
    return list(zip(edges[::2], edges[1::2], strict=True))
