"""The sensors' errors and injected faults, written once for each type of measurement."""

import math
from enum import IntEnum

import numpy as np

from flightsw.devices.catalog import SENSOR_TYPES
from flightsw.devices.faults import Fault
from flightsw.devices.magnetometer import Magnetometer
from flightsw.devices.sensor import DEGREE, LONGEST_READING, MAX_SENSORS, Measurement, SensorSuite
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Integers, Record, shaped
from flightsw.math.quaternions import axes_of, conjugate, from_rotation_vector, quat, rotate_back
from flightsw.math.randomness import Streams, chance, generator, normal, seed_streams
from flightsw.math.vectors import Vec3, clipped, mat3, store, vec3
from groundsim.config import SimulatorConfig
from groundsim.plant.history import History, SampledTruth

_SPIKE_CHANCE = 0.1
_SPIKE_IN_NOISES = 200.0


class Harness(IntEnum):
    """What becomes of a reading on its way to the flight side."""

    SOUND = 0
    MISWIRED = 1
    SCALAR_LAST = 2
    CONJUGATE = 3


_CONVENTIONS = {"scalar-last": Harness.SCALAR_LAST, "conjugate": Harness.CONJUGATE}


class Instruments(Record):
    suite: SensorSuite
    streams: Streams = shaped(MAX_SENSORS, of=np.uint64)
    bias: Array = shaped(MAX_SENSORS, 3)
    """In the sensor's own axes."""
    drifts: Integers = shaped(MAX_SENSORS, of=np.int64)
    bias_per_k: Array = shaped(MAX_SENSORS, 3)
    sunlit_bias: Array = shaped(MAX_SENSORS, 3)
    clock_error_s: float
    sunlit: bool
    magnetometer_response: Array = shaped(3, 3)
    """Its scale, its alignment and the angles between its axes."""
    harness: Integers = shaped(MAX_SENSORS, of=np.int64)
    wiring: Array = shaped(MAX_SENSORS, 3, 3)
    cloud_wave: Array = shaped(4)
    fault: Integers = shaped(MAX_SENSORS, of=np.int64)
    has_reading: Integers = shaped(MAX_SENSORS, of=np.int64)
    was_blind: Integers = shaped(MAX_SENSORS, of=np.int64)
    is_out: Integers = shaped(MAX_SENSORS, of=np.int64)
    error: Array = shaped(LONGEST_READING)
    history: History


def draw_errors(instruments: Instruments, config: SimulatorConfig) -> None:
    instruments.clock_error_s = config.truth.clock_error_s or 0.0
    if config.sensors is None:
        return
    seed, case = config.seed, config.case
    seed_streams(instruments.streams, seed, "sensor noise", case)
    draws = generator(seed, "sensor biases", case).standard_normal((MAX_SENSORS, 3))
    instruments.bias = instruments.suite.bias[:, None] * draws
    instruments.cloud_wave = 6.0 * generator(seed, "clouds", case).standard_normal(4)
    if magnetometer := config.sensors.magnetometer:
        instruments.magnetometer_response = _field_response(magnetometer, config)
    for kind in SENSOR_TYPES:
        table, parts = getattr(config.sensors, kind.key, None), kind.parts
        if table and any(table.drift):
            random = generator(seed, f"{kind.key} drift", case)
            per_k, in_sunlight = (
                (sigma or 0.0) * random.standard_normal((len(parts), 3)) for sigma in table.drift
            )
            instruments.bias_per_k[parts], instruments.sunlit_bias[parts] = per_k, in_sunlight
            instruments.drifts[parts] = True
        changes = getattr(config.truth.sensors, kind.key, None)
        if wiring := getattr(changes, "wiring", None):
            instruments.harness[parts], instruments.wiring[parts] = Harness.MISWIRED, wiring
        if convention := _CONVENTIONS.get(getattr(changes, "quaternion", "")):
            instruments.harness[parts] = convention


def _field_response(magnetometer: Magnetometer, config: SimulatorConfig) -> Array:
    def drawn(sigma: float, source: str) -> Array:
        return sigma * generator(config.seed, source, config.case).standard_normal(3)

    scale, turn_rad = magnetometer.calibration_sigmas(config.truth.realistic)
    axes = np.array(axes_of(from_rotation_vector(vec3(drawn(turn_rad, "magnetometer alignment")))))
    if skew_deg := magnetometer.nonorthogonality_deg:
        # The two axes of a pair lean towards each other by half of its angle each.
        yz, zx, xy = np.tan(drawn(DEGREE * skew_deg, "magnetometer skew") / 2.0)
        leaning = np.array([[1.0, xy, zx], [xy, 1.0, yz], [zx, yz, 1.0]])
        axes = leaning / np.linalg.norm(leaning, axis=1, keepdims=True) @ axes
    return np.asarray((1.0 + drawn(scale, "magnetometer scale"))[:, None] * axes)


@formula
def add_errors(
    instruments: Instruments, part: int, truth: SampledTruth, period_s: float, reading: Array
) -> None:
    """Add bias, noise and any spike, round and clip, and send it through the harness."""
    suite, error, streams = instruments.suite, instruments.error, instruments.streams
    kind, fault = suite.measurement[part], instruments.fault[part]
    spiking = fault == Fault.SPIKING.value and chance(streams, part, _SPIKE_CHANCE)
    for axis in range(3 if kind == Measurement.ATTITUDE.value else suite.length[part]):
        if kind == Measurement.RATE.value:
            walk = suite.bias_walk_per_root_s[part] * math.sqrt(period_s)
            instruments.bias[part, axis] += walk * normal(streams, part)
        noise = suite.noise[part, axis]
        error[axis] = noise * normal(streams, part) + (
            instruments.bias[part, axis] if axis < 3 else 0.0
        )
        if spiking and axis < 3:
            size = max(_SPIKE_IN_NOISES * noise, suite.smallest_spike[part])
            error[axis] += math.copysign(size, normal(streams, part))
    if instruments.drifts[part]:
        drift = truth.temperature_k * vec3(instruments.bias_per_k[part])
        if instruments.sunlit:
            drift = drift + vec3(instruments.sunlit_bias[part])
        store(error, vec3(error) + drift)

    resolution, largest = suite.resolution[part], suite.largest_reading[part]
    if kind == Measurement.ATTITUDE.value:
        store(reading, quat(reading) * from_rotation_vector(vec3(error)))
        resolution /= 2.0  # a quaternion holds half angles
    elif kind == Measurement.DIRECTION.value:
        store(reading, rotate_back(from_rotation_vector(vec3(error)), vec3(reading)))
    elif kind == Measurement.VECTOR.value:
        field = mat3(instruments.magnetometer_response) @ vec3(reading)
        store(reading, field + vec3(error) + _coil_field_s_t(suite, part, truth))
    else:
        for axis in range(suite.length[part]):
            reading[axis] += error[axis]
    for axis in range(suite.length[part]):
        if resolution > 0.0:
            reading[axis] = resolution * np.rint(reading[axis] / resolution)
        if largest > 0.0:
            reading[axis] = clipped(reading[axis], -largest, largest)
        if fault == Fault.NAN.value:
            reading[axis] = math.nan
    if instruments.harness[part] != Harness.SOUND.value:
        _miswire(instruments, part, reading)


@formula
def _miswire(instruments: Instruments, part: int, reading: Array) -> None:
    if instruments.harness[part] == Harness.SCALAR_LAST.value:
        store(reading, (reading[1], reading[2], reading[3], reading[0]))
    elif instruments.harness[part] == Harness.CONJUGATE.value:
        store(reading, conjugate(quat(reading)))
    else:
        for first in range(0, instruments.suite.length[part], 3):
            store(reading[first:], mat3(instruments.wiring[part]) @ vec3(reading[first:]))


@formula
def _coil_field_s_t(suite: SensorSuite, part: int, truth: SampledTruth) -> Vec3:
    left = 1.0
    if truth.coils_off_for_s > 0.0:
        left = math.exp(-10.0 * truth.coils_off_for_s / max(suite.settling_s[part], 1e-12))
    field_b = left * suite.coil_coupling_t_per_a_m2[part] * truth.last_on_dipole_b_a_m2
    return rotate_back(quat(suite.q_bs[part]), field_b)
