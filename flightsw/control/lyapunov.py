"""The two published Lyapunov tracking laws. They differ only in how they measure the error."""

from flightsw.math.kernel import formula
from flightsw.math.quaternions import Quat, shortest, vector_part
from flightsw.math.records import Record
from flightsw.math.vectors import Vec3
from flightsw.models.inverse_dynamics import Tracking


class Law(Record):
    quaternion_form: bool
    attitude_gain_nm: float
    rate_gain_nms: float


def error_per_radian(quaternion_form: bool) -> float:
    """The slope of the law's error vector at zero: stiffness over attitude gain."""
    return 0.5 if quaternion_form else 2.0


@formula
def lyapunov_torque(law: Law, standing: Tracking) -> Vec3:
    """In body axes. If all of it is applied, the Lyapunov function can only fall."""
    return (
        standing.feedforward_b_nm
        - law.rate_gain_nms * standing.rate_error_b_rad_s
        - law.attitude_gain_nm * _error_vector(standing.error, law.quaternion_form)
    )


@formula
def _error_vector(error: Quat, quaternion_form: bool) -> Vec3:
    if quaternion_form:  # Makarov 2024
        return vector_part(shortest(error))
    # Drobysheva and Tkachev 2025: (D23 - D32, D31 - D13, D12 - D21) of the error's matrix D.
    return 4.0 * error.w * vector_part(error)
