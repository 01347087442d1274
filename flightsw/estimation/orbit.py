"""The orbit on board: propagated from the one that was uploaded, and drawn to each GNSS fix."""

import math

from flightsw.devices.catalog import GNSS
from flightsw.devices.sensor import SensorSuite, variance_of
from flightsw.environment.orbit import LONGEST_COAST_STEP_S, coast_step
from flightsw.fdir.sensors import DOUBTED_AFTER, Fdir, count_outlier
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import Vec3, norm, store, vec3
from flightsw.messages.events import EventBuffer
from flightsw.messages.frames import SensorFrame

_FORGETTING_PER_S = 0.02
_DRIFT_M_S = 1.0
"""How fast the propagated orbit may go wrong."""
UPLOADED_ORBIT_AGE_S = 1e4


class Navigator(Record):
    position_i_m: Array = shaped(3)
    velocity_i_m_s: Array = shaped(3)
    since_fix_s: float
    fixes_averaged: float


@formula
def propagate_orbit(navigator: Navigator, drag_i_m_s2: Vec3, j2: bool, span_s: float) -> None:
    position, velocity = vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s)
    steps = math.ceil(span_s / LONGEST_COAST_STEP_S)
    for _ in range(steps):
        kick = span_s / steps / 2.0 * drag_i_m_s2
        position, velocity = coast_step(position, velocity + kick, span_s / steps, j2)
        velocity = velocity + kick
    store(navigator.position_i_m, position)
    store(navigator.velocity_i_m_s, velocity)
    navigator.since_fix_s += span_s


@formula
def replace_orbit(navigator: Navigator, position_i_m: Vec3, velocity_i_m_s: Vec3) -> None:
    store(navigator.position_i_m, position_i_m)
    store(navigator.velocity_i_m_s, velocity_i_m_s)
    navigator.since_fix_s, navigator.fixes_averaged = UPLOADED_ORBIT_AGE_S, 0.0


@formula
def carry_orbit(navigator: Navigator, span_s: float, j2: bool) -> None:
    """Forward or back, with no drag."""
    position, velocity = vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s)
    steps = math.ceil(abs(span_s) / LONGEST_COAST_STEP_S)
    for _ in range(steps):
        position, velocity = coast_step(position, velocity, span_s / steps, j2)
    store(navigator.position_i_m, position)
    store(navigator.velocity_i_m_s, velocity)


@formula
def update_orbit(
    navigator: Navigator,
    suite: SensorSuite,
    fdir: Fdir,
    event_buffer: EventBuffer,
    sensors: SensorFrame,
) -> None:
    """A running mean of the fixes. Old ones count for less, and for little after an outage."""
    position, velocity = vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s)
    fix = vec3(sensors.reading[GNSS]), vec3(sensors.reading[GNSS, 3:])
    if suite.delay_s[GNSS] > 0.0:
        fix = coast_step(fix[0], fix[1], min(suite.delay_s[GNSS], sensors.time_s), True)
    off_m, off_m_s = fix[0] - position, fix[1] - velocity
    speed_gate = 12.0 * math.sqrt(variance_of(suite, GNSS, 3)) + _DRIFT_M_S
    gate_m = 12.0 * (math.sqrt(variance_of(suite, GNSS, 0)) + suite.bias[GNSS]) + 50.0
    plausible = norm(off_m) < gate_m + speed_gate * navigator.since_fix_s
    plausible = plausible and norm(off_m_s) < speed_gate * (1.0 + 2e-3 * navigator.since_fix_s)
    # Many fixes in a row that disagree, and none a repeat: then it is we who are wrong.
    if fdir.outliers_in_a_row[GNSS] >= 3 * DOUBTED_AFTER:
        plausible, navigator.fixes_averaged = True, 0.0
    count_outlier(fdir, event_buffer, GNSS, plausible)
    if plausible:
        navigator.fixes_averaged *= math.exp(-_FORGETTING_PER_S * navigator.since_fix_s)
        navigator.fixes_averaged += 1.0
        store(navigator.position_i_m, position + off_m / navigator.fixes_averaged)
        store(navigator.velocity_i_m_s, velocity + off_m_s / navigator.fixes_averaged)
        navigator.since_fix_s = 0.0
