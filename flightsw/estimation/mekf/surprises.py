"""Riding out a change of the craft that the filter was not told of, as by a burn or a deployment.

Readings that keep erring to one side show that the dynamics are wrong. The filter then learns the
inertia anew, and takes on three more states for a torque that its model lacks.
"""

from flightsw.estimation.mekf.misfits import Surprise
from flightsw.estimation.mekf.state import (
    ABSENT,
    ATTITUDE,
    INERTIA,
    INERTIA_ENTRIES,
    MOMENTUM,
    Mekf,
    use_states,
)
from flightsw.jit.kernel import formula
from flightsw.math.vectors import ZERO, Vec3, determinant, dot, mat3, norm, store, vec3
from flightsw.vehicle.vehicle import Vehicle

_SETTLING_S = 20.0
"""After its start, the filter's misfits are its own."""
_KEPT, _FAR_OFF_SIGMAS, _SURPRISING = 0.9, 4.0, 50.0
"""The last is a chi-square of three. It takes five readings that are far off to one side."""
_IDEAL_SIGMAS, _IDEAL_RAD_S = 100.0, 5e-6
"""An ideal reading cannot be a spike, so one is enough. But it shows the faintest torque."""
_DRIVEN_KEPT, _UNDRIVEN = 0.7, 3.0
"""Wrong wiring is off by at most twice what the model expects."""
_MOMENT_SHARE, _PRODUCT_SHARE = 0.4, 0.1
_TURN_PERIODS, _RAMP_PERIODS = 3.0, 2.0


@formula
def note_step(surprise: Surprise, gained_rad_s: Vec3, span_s: float) -> None:
    surprise.running_s += span_s
    surprise.driven_rad_s = _DRIVEN_KEPT * surprise.driven_rad_s + norm(gained_rad_s)


@formula
def note_rate(
    mekf: Mekf, residual_rad_s: Vec3, in_sigmas: Vec3, is_left_out: bool, ideal: bool
) -> None:
    """Of a gyro's reading. Each counts for so little that no few spikes add up to a surprise."""
    surprise, sigmas, size_rad_s = mekf.surprise, norm(in_sigmas), norm(residual_rad_s)
    was_far_off, surprise.is_far_off = surprise.is_far_off, sigmas > _FAR_OFF_SIGMAS
    if not (was_far_off and surprise.is_far_off):
        undriven = size_rad_s > _UNDRIVEN * surprise.driven_rad_s
        surprise.began_undriven = surprise.is_far_off and undriven
    lean = _KEPT * vec3(surprise.lean) + _FAR_OFF_SIGMAS / max(sigmas, _FAR_OFF_SIGMAS) * in_sigmas
    store(surprise.lean, lean)
    left_out = vec3(surprise.left_out_rad_s) + residual_rad_s
    store(surprise.left_out_rad_s, left_out if is_left_out else ZERO)
    surprises = dot(lean, lean) * (1.0 - _KEPT**2) > _SURPRISING
    if ideal:
        is_sudden = sigmas > _IDEAL_SIGMAS and size_rad_s > _IDEAL_RAD_S
        surprises = is_sudden or (surprises and mekf.stray_torque != ABSENT)
    if surprises:
        note_surprise(surprise, size_rad_s)


@formula
def note_surprise(surprise: Surprise, rate_rad_s: float) -> None:
    store(surprise.lean, ZERO)
    surprise.rate_rad_s = rate_rad_s if surprise.running_s > _SETTLING_S else 0.0


@formula
def make_room(mekf: Mekf, period_s: float) -> None:
    """For the error of rate that has been noted, by a sensor that samples so often."""
    surprise, p, inertia = mekf.surprise, mekf.kalman.covariance, mekf.craft.inertia_kg_m2
    if mekf.stray_torque == ABSENT:
        mekf.stray_torque = mekf.kalman.count
        use_states(mekf.kalman, mekf.kalman.count + 3)
    for axis in range(3):
        momentum_nms, torque = inertia[axis, axis] * surprise.rate_rad_s, mekf.stray_torque + axis
        p[ATTITUDE + axis, ATTITUDE + axis] += (_TURN_PERIODS * period_s * surprise.rate_rad_s) ** 2
        p[MOMENTUM + axis, MOMENTUM + axis] += momentum_nms**2
        p[torque, torque] += (momentum_nms / (_RAMP_PERIODS * period_s)) ** 2
        mekf.kalman.correction[ATTITUDE + axis] += period_s * surprise.left_out_rad_s[axis]
    for entry, (i, j) in enumerate(INERTIA_ENTRIES):
        variance = (
            (_MOMENT_SHARE if i == j else _PRODUCT_SHARE) ** 2 * inertia[i, i] * inertia[j, j]
        )
        p[INERTIA + entry, INERTIA + entry] = max(variance, p[INERTIA + entry, INERTIA + entry])
    store(surprise.left_out_rad_s, ZERO)
    surprise.rate_rad_s, surprise.was_pushed = 0.0, surprise.began_undriven
    mekf.trust.craft_has_changed, mekf.torque_noise_scale = True, 1.0


@formula
def is_inertia_plausible(mekf: Mekf, nominal: Vehicle) -> bool:
    least, most = (0.2, 6.0) if mekf.trust.craft_has_changed else (0.4, 1.6)
    inertia = mekf.craft.inertia_kg_m2
    plausible = determinant(mat3(inertia)) > 0.0
    for axis in range(3):
        ratio = inertia[axis, axis] / nominal.inertia_kg_m2[axis, axis]
        plausible = plausible and least < ratio < most
    return bool(plausible)
