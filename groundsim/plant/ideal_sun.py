"""The Sun among the ideal measurements, which only the user's own flight code is given."""

from flightsw.environment.sunlight import is_sunlit
from flightsw.environment.table import look_up
from flightsw.jit.kernel import formula
from flightsw.math.quaternions import quat, rotate_back
from flightsw.math.vectors import Vec3, unit, vec3
from groundsim.plant.step import Plant


@formula
def ideal_sun(plant: Plant) -> tuple[Vec3, bool]:
    """Its direction in body axes at this tick, and whether the Earth hides it."""
    sun_i_au = look_up(plant.environment_table, plant.tick * plant.step_s).sun_i_au
    hidden = not is_sunlit(vec3(plant.position_i_m), sun_i_au)
    return rotate_back(quat(plant.q_ib), unit(sun_i_au)), hidden
