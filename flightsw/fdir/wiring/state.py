"""What the wiring monitor keeps: its suspects, and the evidence for each of their variants."""

import math
from enum import IntEnum

import numpy as np

from flightsw.fdir.wiring.variants import (
    MOST_VARIANTS,
)
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, Records, shaped
from flightsw.jit.rows import LANES
from flightsw.math.vectors import Vec3, vec3
from flightsw.messages.frames import SensorFrame
from flightsw.vehicle.vehicle import MAX_COILS, MAX_WHEELS

COILS, WHEELS, FIRST_SENSOR = 0, 1, 2
"""Places among the suspects. A gyro comes first of the sensors."""
MOST_SUSPECTS = 17
MOST_WINDOWS = 16
WINDOWS = MOST_WINDOWS + 3
"""One more is being filled, and two may be closed while a trial reads the others."""
NUISANCES = 13
"""Of the balance: errors of the inertia, the residual dipole, the gyro's bias and the integrals."""
NUISANCE_WIDTH = LANES * math.ceil(NUISANCES / LANES)
_EQUATIONS = LANES * math.ceil(3 * MOST_WINDOWS / LANES)


class Task(IntEnum):
    """What a round does next."""

    NONE = 0
    FIT = 1
    FACTORISE = 2
    TRY = 3
    """These three test one variant against the balance."""
    WEIGH = 4
    CHOOSE = 5
    RULE_OUT = 6
    JUDGE = 7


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
    newest: int
    fitted: int
    """So many windows, from that one back, are those of the trial in hand."""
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
    has_trial: bool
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
    at_ease_until_s: float
    """A little after the craft last held its goal."""
    balances_from_s: float
    is_settled: bool
    needs_balance: bool
    window_is_full: bool
    has_new_window: bool
    wants_trial: bool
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
