"""What the wiring monitor keeps: its suspects, and the evidence for each of their variants."""

import math
from enum import IntEnum

import numpy as np

from flightsw.devices.catalog import (
    FIRST_PHOTODIODE,
    FIRST_SUN_SENSOR,
    FIRST_TACHOMETER,
    FIRST_TORQUER,
    FIRST_WHEEL,
    GYRO,
)
from flightsw.devices.sensor import Measurement, SensorSuite, variance_of
from flightsw.fdir.wiring.variants import (
    AXIS_MAPS,
    GYRO_VARIANTS,
    MAP_COUNT,
    MOST_VARIANTS,
    TRACKER_VARIANTS,
    channel_maps,
)
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, Records, shaped
from flightsw.jit.rows import LANES
from flightsw.math.quaternions import axes_of, quat
from flightsw.math.vectors import Vec3, vec3
from flightsw.messages.frames import SensorFrame
from flightsw.vehicle.surfaces import reference_area_m2
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS, Vehicle

COILS, WHEELS, FIRST_SENSOR = 0, 1, 2
"""Places among the suspects. A gyro comes first of the sensors."""
MOST_SUSPECTS = 17
WINDOWS = 17
"""One of them is being filled."""
NUISANCES = 13
"""Of the balance: errors of the inertia, the residual dipole, the gyro's bias and the integrals."""
NUISANCE_WIDTH = LANES * math.ceil(NUISANCES / LANES)
_EQUATIONS = LANES * math.ceil(3 * (WINDOWS - 1) / LANES)
_UNTOLD_BIAS_RAD_S, _UNTOLD_BIAS_T, _UNTOLD_ANGLE_RAD = 2e-3, 8e-6, 0.08
"""Allowed beyond the data sheet. The mildest wrong wiring is a quarter turn, so there is room."""
_PHOTODIODE_ANGLE_RAD = 0.35
_SUSPECTED = (
    Measurement.RATE,
    Measurement.VECTOR,
    Measurement.DIRECTION,
    Measurement.ATTITUDE,
    Measurement.FIX,
)


class Task(IntEnum):
    """What a round does next. The first three are a trial of the balance."""

    NONE = 0
    FIT = 1
    FACTORISE = 2
    TRY = 3
    WEIGH = 4
    JUDGE = 5


class Stretch(Record):
    """What a sensor saw over some seconds, in its own axes. Vectors are of unit length."""

    is_seen: bool
    seen_at_s: float
    reading: Array = shaped(4)
    first_reading: Array = shaped(4)
    span_s: float
    path_rad: float
    """How far the gyro says that the craft has turned."""
    change: Array = shaped(3)
    """Of the vector; of a star tracker, the gyro's turn."""
    swept_rad: Array = shaped(3, 3)
    """The sum of the vector's outer products with the gyro's turns."""


class Suspect(Record):
    """A sensor, or the coils or the wheels as a set."""

    part: int
    measures: int
    """A `Measurement`, or -1 for actuators."""
    open_variants: int
    """A bit for each wrong one that has not been ruled out."""
    variant: int
    """The one that is flown."""
    untried: int
    """A bit for each that the task in hand has yet to try."""
    misfit: Array = shaped(MOST_VARIANTS, of=np.float32)
    """Of late, of its readings with the other sensors'."""
    firm_misfit: Array = shaped(MOST_VARIANTS, of=np.float32)
    """The same, by the tests that a wrong orbit or clock cannot fail."""
    imbalance: Array = shaped(MOST_VARIANTS, of=np.float32)
    """Of the craft's momentum."""
    recent_tests: float
    recent_failures: float
    is_named: bool
    """It is shut out, and still studied."""

    mounting: Array = shaped(3, 3)
    """From the sensor's axes to the body's."""
    mending: Array = shaped(3, 3)
    """What its readings are multiplied by."""
    is_mended: bool
    error: float
    """The most that a sound one is off by: in rad/s, in T, or for the others in rad."""
    noise: float
    period_s: float
    size_checks: int
    """Readings in a row that were of a wrong size; -1 once the size is settled."""
    decade: int

    stretch: Stretch
    """The one that is being gathered."""
    turned_rad: Array = shaped(3)
    """`Wiring.turned_rad` at its last reading."""
    weighed: Stretch
    """The one before."""
    model_i: Array = shaped(3)
    """What a vector should have been at the end of that."""
    posed: Array = shaped(3, 3)
    """To body axes, if it were wired as the variant under test."""
    posed_variant: int


class Channels(Record):
    """The variants of a set of actuators."""

    count: int
    told_axis_b: Array = shaped(MAX_WHEELS, 3)
    acts_along: Integers = shaped(MOST_VARIANTS, MAX_WHEELS, of=np.int8)
    """Of the told axes, from 1 and signed. A variant that is accepted changes places with 0."""
    by_told_axis: Array = shaped(MAX_WHEELS, 4)
    """Workspace."""


class Window(Record):
    """Integrals over some seconds, in body axes as the sensors give them."""

    span_s: float
    disturbance_nms: float
    first_rate_rad_s: Array = shaped(3)
    last_rate_rad_s: Array = shaped(3)
    turn_rad: Array = shaped(3)
    rate_squares_rad2_s: Array = shaped(3, 3)
    field_t_s: Array = shaped(3)
    coil_field_nms: Array = shaped(MAX_COILS, 3)
    """Of each coil's dipole times the field."""
    wheel_gain_nms: Array = shaped(MAX_WHEELS)
    wheel_held_nms_s: Array = shaped(MAX_WHEELS)
    wheel_turn_nms: Array = shaped(MAX_WHEELS, 3)
    """Of each wheel's momentum times the rate."""


class Balance(Record):
    """The balance of angular momentum, over the latest windows in which an actuator did much."""

    windows: Records[Window] = shaped(WINDOWS, of=Window.dtype)  # type: ignore[arg-type]
    filling: int
    stored: int
    is_open: bool
    """Whether the window that is being filled has had its first sample."""
    rate_b_rad_s: Array = shaped(3)
    field_b_t: Array = shaped(3)
    wheel_nms: Array = shaped(MAX_WHEELS)
    trials: int
    windows_to_wait: int
    next_variant: int

    rate_noise_rad_s: float
    wheel_noise_nms: float
    step_s: float
    lag_s: float
    """How far apart in time the gyro's, the magnetometer's and the tachometers' samples may be."""
    lever_m3: float
    """The area that air and sunlight meet, times its arm."""
    prior: Array = shaped(NUISANCES)

    # Workspace of the least squares.
    gyro_map: Array = shaped(3, 3)
    magnetometer_map: Array = shaped(3, 3)
    weight: Array = shaped(_EQUATIONS)
    """Three equations for each window, from the newest."""
    free_residual: Array = shaped(_EQUATIONS)
    residual: Array = shaped(_EQUATIONS)
    design: Array = shaped(NUISANCES, _EQUATIONS)
    factor: Array = shaped(NUISANCES, NUISANCE_WIDTH)
    projection: Array = shaped(NUISANCE_WIDTH)


class Round(Record):
    """Where the weighing of the latest evidence stands."""

    task: int
    """A `Task`."""
    place: int
    variant: int
    batches_left: int
    span_s: float
    """Since the round before began."""
    began_at_s: float
    rate_rad_s: float
    """The size of the gyro's reading when it began."""


class Wiring(Record):
    corrects: bool
    corrects_actuators: bool
    count: int
    suspects: Records[Suspect] = shaped(MOST_SUSPECTS, of=Suspect.dtype)  # type: ignore[arg-type]
    channels: Records[Channels] = shaped(2, of=Channels.dtype)  # type: ignore[arg-type]
    balance: Balance
    round_in_hand: Round
    gyro: int
    magnetometer: int
    """Their places among the suspects, or -1."""

    watched_s: float
    """The monitor's own clock, which no telecommand moves."""
    frame_time_s: float
    awake_from_s: float
    rests_until_s: float
    is_settled: bool
    needs_balance: bool
    window_is_full: bool
    tried_variants: bool
    field_t: Array = shaped(3)
    """The magnetometer's last reading."""
    stretches: int
    stretch_path_rad: float
    rate_rad_s: Array = shaped(3)
    """The gyro's last reading, in its own axes; the next is its integral."""
    turned_rad: Array = shaped(3)
    learnt_bias_rad_s: float
    """The size of the gyro's, as the filter last had it while the craft held its goal."""
    strength_t: float
    """Of the model's field."""
    strength_miss_t: float
    """The largest of late. No order of axes causes one, so it shows the magnetometer's bias."""
    knows_orbit: bool
    """Whether a GNSS receiver has borne it out."""

    leader: int
    leading_variant: int
    led_for_s: float
    held_for_s: float
    """For how much of that the craft has held its goal."""
    has_warned: bool
    probe_at_s: float
    """When the coils are next tried one by one; zero while they are not doubted."""
    probes: int

    mends_readings: bool
    frame: SensorFrame


@formula
def axis_under(channels: Channels, variant: int, channel: int) -> Vec3:
    along = channels.acts_along[variant, channel]
    return math.copysign(1.0, along) * vec3(channels.told_axis_b[abs(along) - 1])


@formula
def take_untried(suspect: Suspect) -> int:
    """The first, of which there must be one."""
    variant, rest = 0, suspect.untried
    while not rest & 1:
        variant, rest = variant + 1, rest >> 1
    suspect.untried &= suspect.untried - 1
    return variant


@formula
def field_doubt(wiring: Wiring) -> float:
    """How far off the field may be measured, as a share, by what its strength has shown."""
    return 1.7 * wiring.strength_miss_t / max(wiring.strength_t, 1e-9)


def prepare_wiring(wiring: Wiring, suite: SensorSuite, craft: Vehicle, step_s: float) -> None:
    """Ideal measurements are witnesses, and no suspects."""
    _prepare_actuators(wiring, COILS, FIRST_TORQUER, craft.coil_axis_b[: craft.coil_count])
    _prepare_actuators(wiring, WHEELS, FIRST_WHEEL, craft.wheel_axis_b[: craft.wheel_count])
    parts = [part for part in suite.fitted[: suite.count] if suite.measurement[part] in _SUSPECTED]
    if suite.ideal:
        parts = parts[:2]
    elif suite.length[FIRST_PHOTODIODE] and not suite.length[FIRST_SUN_SENSOR]:
        parts.append(FIRST_PHOTODIODE)  # for them all, as the direction that they give together
    wiring.count, wiring.gyro, wiring.magnetometer = FIRST_SENSOR + len(parts), -1, -1
    for place, part in enumerate(parts, start=FIRST_SENSOR):
        _prepare_sensor(wiring.suspects[place], suite, part)
        wiring.suspects[place].period_s = suite.period_ticks[part] * step_s
        if suite.measurement[part] == Measurement.RATE:
            wiring.gyro = place
        elif suite.measurement[part] == Measurement.VECTOR:
            wiring.magnetometer = place
    wiring.leader, wiring.needs_balance = -1, True
    _prepare_balance(wiring.balance, suite, craft, step_s)


def _prepare_actuators(wiring: Wiring, place: int, part: int, axes: Array) -> None:
    suspect, channels, maps = (
        wiring.suspects[place],
        wiring.channels[place],
        channel_maps(len(axes)),
    )
    suspect.part, suspect.measures, suspect.size_checks = part, -1, -1
    channels.count, channels.told_axis_b[: len(axes)] = len(axes), axes
    channels.acts_along[: len(maps), : len(axes)] = maps
    outcomes = [np.sign(each)[:, None] * axes[np.abs(each) - 1] for each in maps if each]
    suspect.open_variants = _distinct(outcomes)


def _prepare_sensor(suspect: Suspect, suite: SensorSuite, part: int) -> None:
    measures, bias = suite.measurement[part], 3.0 * suite.bias[part]
    suspect.part, suspect.measures, suspect.mending[:] = part, measures, np.eye(3)
    suspect.mounting[:] = suspect.posed[:] = _mounting(suite, part)
    suspect.noise = 0.0 if suite.ideal else math.sqrt(variance_of(suite, part, 0))
    suspect.error, suspect.size_checks = bias + _UNTOLD_ANGLE_RAD, -1
    if suite.ideal:
        return
    if measures == Measurement.RATE:
        suspect.error, suspect.open_variants = bias + _UNTOLD_BIAS_RAD_S, 2**GYRO_VARIANTS - 2
    elif measures == Measurement.ATTITUDE:
        suspect.open_variants = 2**TRACKER_VARIANTS - 2
    elif measures == Measurement.COSINE:
        suspect.mounting[:] = suspect.posed[:] = np.eye(3)
        suspect.error = _PHOTODIODE_ANGLE_RAD
    else:
        suspect.size_checks = 0
    if measures == Measurement.VECTOR:
        suspect.error, suspect.open_variants = bias + _UNTOLD_BIAS_T, 2**MAP_COUNT - 2
    elif measures == Measurement.DIRECTION:  # past the maps, it is in the place of another unit
        units = [each for each in suite.fitted[: suite.count] if suite.row[each] == suite.row[part]]
        places = [*(suspect.mounting @ AXIS_MAPS), *(_mounting(suite, each) for each in units)]
        suspect.open_variants = _distinct(places)


def _prepare_balance(balance: Balance, suite: SensorSuite, craft: Vehicle, step_s: float) -> None:
    moments, wheels = np.diag(craft.inertia_kg_m2), range(craft.wheel_count)
    products = np.sqrt(np.roll(moments, 1) * np.roll(moments, 2))
    dipole = 0.02 * math.sqrt(craft.mass_kg) + 0.5 * np.linalg.norm(craft.residual_dipole_b_a_m2)
    bias = suite.bias[GYRO] + _UNTOLD_BIAS_RAD_S / 2.0
    balance.prior[:] = [*(0.1 * moments), *(0.05 * products), *[dipole] * 3, *[bias] * 3, 0.3]
    balance.step_s = step_s
    arm_m = np.linalg.norm(craft.center_of_mass_b_m) + 0.05 * math.sqrt(craft.face_area_m2.mean())
    panels_m3 = craft.panel_area_m2 @ np.linalg.norm(craft.panel_center_b_m, axis=1)
    balance.lever_m3 = reference_area_m2(craft) * arm_m + panels_m3
    if suite.ideal:
        return
    balance.rate_noise_rad_s = math.sqrt(variance_of(suite, GYRO, 0))
    balance.wheel_noise_nms = math.hypot(
        *(
            craft.wheel_inertia_kg_m2[wheel]
            * variance_of(suite, FIRST_TACHOMETER + wheel, 0) ** 0.5
            for wheel in wheels
        )
    )
    timed = (Measurement.RATE, Measurement.VECTOR, Measurement.WHEEL_SPEED)
    balance.lag_s = max(
        (
            suite.delay_s[part] + 0.5 * (suite.period_ticks[part] - 1) * step_s
            for part in suite.fitted[: suite.count]
            if suite.measurement[part] in timed
        ),
        default=0.0,
    )


def _mounting(suite: SensorSuite, part: int) -> Array:
    return np.array(axes_of(quat(suite.q_bs[part]))).T


def _distinct(outcomes: list[Array]) -> int:
    """The bits of the variants that differ in effect from all before them."""
    firsts: dict[bytes, int] = {}
    for variant, outcome in enumerate(outcomes):
        firsts.setdefault((np.round(outcome, 3) + 0.0).tobytes(), variant)
    return sum(1 << variant for variant in firsts.values() if variant)
