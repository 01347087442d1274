"""The ways in which a part can be wired, each by its number. Variant 0 is the right one."""

import itertools
import math

import numpy as np

from flightsw.jit.kernel import formula
from flightsw.math.quaternions import Quat, conjugate, from_axes
from flightsw.math.vectors import Mat3, Vec3, mat3, transpose

MOST_VARIANTS = 63
"""A set of them is the bits of one integer."""
_ORDERS = np.array(list(itertools.permutations(range(3))))
_ALL_MAPS = [
    np.diag([-1.0 if signs >> axis & 1 else 1.0 for axis in range(3)]) @ np.eye(3)[order]
    for order in _ORDERS
    for signs in range(8)
]
AXIS_MAPS = np.array(_ALL_MAPS)
"""Each takes a reading to what it should have been: six orders, with eight sets of signs."""
MAP_COUNT = len(AXIS_MAPS)
_IN_DEGREES = 180.0 / math.pi
RATE_SLIPS = np.array([_IN_DEGREES, 1e3 * _IN_DEGREES, 1.0 / _IN_DEGREES, 10.0, 1e3, 0.1, 1e-3])
"""A gyro's further variants: its reading over the rate, as with deg/s in place of rad/s."""
GYRO_VARIANTS = MAP_COUNT + len(RATE_SLIPS)

SCALAR_LAST, CONJUGATE, CONVENTIONS = 1, 2, 4
"""A star tracker's first variants are sets of these two bits. The rest are turned mountings."""
_TURNS = np.array([number for number, each in enumerate(AXIS_MAPS) if np.linalg.det(each) > 0])
TRACKER_VARIANTS = CONVENTIONS + len(_TURNS) - 1


@formula
def axis_map(variant: int) -> Mat3:
    """Of a gyro or a vector sensor."""
    rows = mat3(AXIS_MAPS[variant if variant < MAP_COUNT else 0])
    scale = 1.0 if variant < MAP_COUNT else 1.0 / RATE_SLIPS[variant - MAP_COUNT]
    return Mat3(scale * rows.x, scale * rows.y, scale * rows.z)


@formula
def mended_quaternion(sent: Quat, variant: int) -> Quat:
    if variant >= CONVENTIONS:
        return sent * from_axes(mat3(AXIS_MAPS[_TURNS[variant - CONVENTIONS + 1]]))
    q = Quat(sent.z, sent.w, sent.x, sent.y) if variant & SCALAR_LAST else sent
    return conjugate(q) if variant & CONJUGATE else q


@formula
def product(a: Mat3, b: Mat3) -> Mat3:
    columns = transpose(b)
    return Mat3(columns @ a.x, columns @ a.y, columns @ a.z)


@formula
def crossed(outer: Mat3) -> Vec3:
    """a x b from a b^T, and so a sum of cross products from the sum of outer ones."""
    return Vec3(outer.y.z - outer.z.y, outer.z.x - outer.x.z, outer.x.y - outer.y.x)


def channel_maps(count: int) -> list[list[int]]:
    """For a set of coils or wheels: the axis, from 1 and signed, along which each really acts.

    Up to three can be wired in any way. Of more, the likeliest slips are tried: one reversed, all
    reversed, two swapped, and two reversed.
    """
    sound = list(range(1, count + 1))
    if count <= 3:
        return [
            [sign * axis for sign, axis in zip(signs, order, strict=True)]
            for order in itertools.permutations(sound)
            for signs in itertools.product((1, -1), repeat=count)
        ]
    pairs = list(itertools.combinations(sound, 2))
    changes = [{}, *({a: -a} for a in sound), {a: -a for a in sound}]
    changes += [{a: b, b: a} for a, b in pairs] + [{a: -a, b: -b} for a, b in pairs]
    return [[change.get(axis, axis) for axis in sound] for change in changes[:MOST_VARIANTS]]
