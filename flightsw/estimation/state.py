"""All that the estimator keeps from one tick to the next."""

from flightsw.devices.catalog import SENSOR_TYPE_COUNT
from flightsw.devices.sensor import SensorSuite
from flightsw.environment.table import EnvironmentTable, LocalEnvironment, look_up
from flightsw.estimation.delays import Increments
from flightsw.estimation.field_search import FieldSearch
from flightsw.estimation.mekf.state import Mekf
from flightsw.estimation.orbit import Navigator, carry_orbit
from flightsw.estimation.rates import RateEstimator
from flightsw.estimation.wheels import WheelEstimator
from flightsw.fdir.probes import Probes
from flightsw.fdir.sensors import Fdir
from flightsw.jit.kernel import formula
from flightsw.jit.records import Array, Record, shaped
from flightsw.math.vectors import vec3
from flightsw.messages.frames import SensorFrame
from flightsw.messages.stages import Estimate
from flightsw.vehicle.disturbances import OrbitConditions
from flightsw.vehicle.vehicle import Vehicle


class Estimator(Record):
    estimate: Estimate
    nominal: Vehicle
    """As the configuration describes it."""
    adaptive: bool
    suite: SensorSuite
    environment_table: EnvironmentTable
    fdir: Fdir
    probes: Probes
    wheels: WheelEstimator
    navigator: Navigator
    mekf: Mekf
    waited_s: Array = shaped(SENSOR_TYPE_COUNT)
    """Since the filter took a reading of each coarse type of sensor."""
    uses_filter: bool
    """With ideal measurements the filter is there for the craft's parameters alone."""

    step_s: float
    has_had_frame: bool
    has_had_field: bool
    clock_ahead_s: float
    """As the ground has told it. It is taken off the time of each frame."""
    quiet_from_s: float
    """When the magnetometer is rid of the coils' field."""
    rate_change_b_rad_s: Array = shaped(3)
    rates: RateEstimator
    field_search: FieldSearch
    increments: Increments
    frame: SensorFrame
    """This tick's, with delayed readings brought up to date."""


@formula
def shift_times(estimator: Estimator, jump_s: float) -> None:
    """The clock has jumped, but no time has passed."""
    estimate = estimator.estimate
    estimate.time_s += jump_s
    estimate.field_time_s += jump_s
    estimate.rate_time_s += jump_s
    estimate.sampling_from_s += jump_s
    estimator.quiet_from_s += jump_s
    estimator.rates.sun_time_s += jump_s
    if not estimator.suite.ideal and estimator.navigator.fixes_averaged == 0.0:
        # With no fix, the craft is where the uploaded orbit is at the clock's time.
        carry_orbit(estimator.navigator, jump_s, estimator.nominal.j2)


@formula
def conditions_of(estimator: Estimator, ambient: LocalEnvironment) -> OrbitConditions:
    navigator = estimator.navigator
    return OrbitConditions(vec3(navigator.position_i_m), vec3(navigator.velocity_i_m_s), ambient)


@formula
def believed_vehicle(estimator: Estimator) -> Vehicle:
    """What control and planning take the craft to be."""
    return estimator.mekf.craft if estimator.adaptive else estimator.nominal


@formula
def conditions_now(estimator: Estimator) -> OrbitConditions:
    return conditions_of(estimator, look_up(estimator.environment_table, estimator.estimate.time_s))
