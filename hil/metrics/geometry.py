"""Directions and angles from a batch of telemetry, a row for each tick."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flightsw.environment.sunlight import sun_i_au
from flightsw.jit.records import Array
from hil.record.columns import ANGLES, names
from hil.record.telemetry import Batch, stacked

Mask = NDArray[np.bool_]
_UNIT_TOLERANCE = 0.01
"""Of a quaternion's squared length. Single precision and interpolation stay well within it."""


def rows_between(batch: Batch, from_s: float, until_s: float) -> Batch:
    """Both ends included. The columns are views."""
    times_s = batch["t_s"]
    part = slice(np.searchsorted(times_s, from_s), np.searchsorted(times_s, until_s, "right"))
    return {name: values[part] for name, values in batch.items()}


def stretches_of(holds: Mask) -> list[slice]:
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return [slice(*each) for each in edges.tolist()]


def by_the_hour(series: Callable[[float, Array], Array], times_s: Array) -> Array:
    """Of something that is worked out from a fixed time, which must not depend on the batches."""
    hours_s = times_s // 3600.0 * 3600.0
    parts = [series(float(hour_s), times_s[hours_s == hour_s]) for hour_s in np.unique(hours_s)]
    return np.concatenate(parts) if parts else np.zeros((0, 3))


def suns_i_au(epoch: datetime, times_s: Array) -> Array:
    def within(hour_s: float, times_s: Array) -> Array:
        position, velocity = sun_i_au(epoch, hour_s)
        return np.asarray(position + np.outer(times_s - hour_s, velocity))

    return by_the_hour(within, times_s)


def rotated(quaternions: Array, vectors: ArrayLike) -> Array:
    """Scalar first. Either may be one for all rows."""
    scalar, vector, given = quaternions[..., :1], quaternions[..., 1:], np.asarray(vectors)
    twice = 2 * np.cross(vector, given)
    return np.asarray(given + scalar * twice + np.cross(vector, twice))


def in_inertial(batch: Batch, axis_b: ArrayLike) -> Array:
    return rotated(stacked(batch, names("q_{}", "wxyz")), axis_b)


def in_body(batch: Batch, vectors_i: Array) -> Array:
    return rotated(stacked(batch, names("q_{}", "wxyz")) * [1, -1, -1, -1], vectors_i)


def angles_deg(a: Array, b: Array) -> Array:
    sine, cosine = np.linalg.norm(np.cross(a, b), axis=1), (a * b).sum(axis=1)
    return np.asarray(np.degrees(np.arctan2(sine, cosine)))


def from_orbital_attitude_deg(batch: Batch, quaternion: list[float]) -> Array:
    """The rotation angle to the body from an attitude that is fixed in the orbital frame."""
    position = stacked(batch, names("position_{}_m"))
    normal = np.cross(position, stacked(batch, names("velocity_{}_m_s")))
    frame = np.stack([np.cross(normal, position), normal, position], axis=1)
    frame /= np.linalg.norm(frame, axis=2, keepdims=True)
    trace = sum(
        (in_inertial(batch, axis) * (rotated(np.array(quaternion), axis) @ frame)).sum(axis=1)
        for axis in np.eye(3)
    )
    return np.asarray(np.degrees(np.arccos(np.clip((trace - 1) / 2, -1, 1))))


def quaternions_of_angles(batch: Batch, pattern: str) -> Array:
    """Of the 2-3-1 angles in the columns that `pattern` names."""
    halves = np.radians(stacked(batch, names(pattern, ANGLES)).T) / 2
    (cx, cy, cz), (sx, sy, sz) = np.cos(halves), np.sin(halves)
    return np.column_stack(
        [
            cx * cy * cz - sx * sy * sz,
            sx * cy * cz + cx * sy * sz,
            cx * sy * cz + sx * cy * sz,
            cx * cy * sz - sx * sy * cz,
        ]
    )


def lengths(batch: Batch, column_names: list[str]) -> Array:
    return np.asarray(np.sqrt(sum(np.square(batch[name]) for name in column_names)))


def is_attitude(batch: Batch, pattern: str) -> Mask:
    """Where a quaternion that the flight side sent has unit length. Zeros are no attitude."""
    with np.errstate(over="ignore"):
        squares = sum(np.square(batch[name]) for name in names(pattern, "wxyz"))
    return np.asarray(np.abs(squares - 1.0) < _UNIT_TOLERANCE)


def has_estimate(batch: Batch) -> Mask:
    return (batch["estimate_sigma_x_rad"] > 0) & is_attitude(batch, "estimate_q_{}")
