"""Velishchanskiy (2017). The abstract has no figures, so these examples are our own."""

import numpy as np

from flightsw.guidance.settings import Guidance
from flightsw.jit.records import Array
from flightsw.planning.papers.slews.least_energy import Gravity
from flightsw.planning.papers.slews.solve import in_fixed_time
from hil.studies.findings import Bench, Findings, Row, lines
from hil.studies.slew_examples import inverse_dynamics_slew, rate_series
from hil.terminal.aircraft import Flight, flight_at, fly, point_of
from hil.terminal.paths import Point
from hil.terminal.phase_plane import PhasePlane
from hil.terminal.quintic import Quintic, feasible_times

_PATHS = (("quintic", None), ("polynomial", 3), ("cubic-spline", 8), ("b-spline", 16))
TAKEOFF = Flight([1000, 0, 0], 100)
ARRIVAL = Flight([1300, 5000, 1000], 120, heading_rad=np.radians(-30))


def within_envelope(point: Point) -> Array:
    flight = flight_at(point)
    return np.asarray(
        (abs(flight.speed_m_s - 110) <= 30)
        & (abs(flight.climb_rad) <= np.radians(15))
        & (abs(flight.along_load) <= 0.3)
        & (abs(flight.normal_load - 1.25) <= 0.75)
        & (abs(flight.bank_rad) <= np.radians(45))
    )


def reproduce(bench: Bench) -> Findings:
    parts = [part(bench) for part in bench.each([_spacecraft, _aircraft, _corridor], 0.7, 1.0)]
    return Findings(
        [row for part in parts for row in part.rows],
        [chart for part in parts for chart in part.charts],
    )


def _spacecraft(bench: Bench) -> Findings:
    rows, rates = list[Row](), {}
    for path, size in bench.each(_PATHS, 0.0, 0.8):
        wanted = {"objective": "l1", "duration_s": 60.0, "path": path, "path_size": size}
        slew = in_fixed_time(inverse_dynamics_slew(), Guidance.model_validate(wanted), Gravity())
        note = "" if rows else "The abstract gives no figures. A torque that may jump costs 1.5661."
        rows.append(Row(f"slew on a {path} path: L1 cost, N m s", None, slew.cost, note))
        rates[path] = rate_series(slew.knots)
    return Findings(rows, [lines("Spacecraft", "The size of its rate.", "time, s", "deg/s", rates)])


def _aircraft(_: Bench) -> Findings:
    start, end = point_of(TAKEOFF), point_of(ARRIVAL)
    ((least_s, most_s),) = feasible_times(start, end, within_envelope)
    times_s = np.linspace(0, least_s, 200)
    flight = fly(Quintic(start, end, least_s), TAKEOFF, times_s)
    miss_m = float(np.linalg.norm(flight.position_m[-1] - end.position))
    rows = [
        Row("aircraft: least time, s", None, least_s, "The load along the path sets it."),
        Row("aircraft: longest time, s", None, most_s, "The lowest speed sets it."),
        Row("aircraft: miss, flown through its own equations, m", None, miss_m),
    ]
    controls = {
        "load along the path": (times_s, flight.along_load),
        "normal load": (times_s, flight.normal_load),
        "bank, rad": (times_s, flight.bank_rad),
    }
    return Findings(
        rows, [lines("Aircraft", "Its controls in the least time.", "time, s", "", controls)]
    )


def _corridor(_: Bench) -> Findings:
    def highest(position: Array) -> Array:
        return 140 - 0.002 * position

    start, end, times_s = Point(0, 100), Point(5000, 120), np.linspace(0, 40, 801)
    place, speed, _acceleration = PhasePlane(start, end, (80, highest), 40).at(times_s)
    plain = Quintic(start, end, 40).at(times_s)
    rows = [
        Row("phase plane: position after 40 s, of 5000 m", None, place[-1]),
        Row(
            "phase plane: least margin to its corridor, m/s",
            None,
            np.minimum(highest(place) - speed, speed - 80).min(),
        ),
        Row("the quintic's margin, m/s", None, (highest(plain.position) - plain.velocity).min()),
    ]
    speeds = {
        "phase plane": (place, speed),
        "quintic": (plain.position, plain.velocity),
        "highest": (place, highest(place)),
        "lowest": ([0, 5000], [80, 80]),
    }
    return Findings(
        rows, [lines("Speed corridor", "5000 m in 40 s.", "position, m", "m/s", speeds)]
    )
