"""The job of `nadir.toml` in Basilisk. Run as a script, it prints its figures as JSON."""

import json
import time
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import attTrackingError, hillPoint, mrpFeedback, rwMotorTorque
from Basilisk.simulation import (
    GravityGradientEffector,
    MtbEffector,
    exponentialAtmosphere,
    facetDragDynamicEffector,
    gravityEffector,
    magneticFieldCenteredDipole,
    reactionWheelStateEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import RigidBodyKinematics, SimulationBaseClass, simIncludeRW

_MU_M3_S2, _EARTH_RADIUS_M = 3.986004418e14, 6378137.0
_DIPOLE_T = {"g10": -29350e-9, "g11": -1410.3e-9, "h11": 4545.5e-9}
_SECOND_NS = 10**9


class _Job:
    def __init__(self, job: dict[str, Any]) -> None:
        self.simulation, self._job = SimulationBaseClass.SimBaseClass(), job
        task = self.simulation.CreateNewTask("all", round(job["step_s"] * _SECOND_NS))
        self.simulation.CreateNewProcess("bench").addTask(task)
        self._kept: list[object] = []  # Basilisk holds bare pointers to messages and bodies
        self._craft = self._module(spacecraft.Spacecraft())
        self._gravity()
        self._air()
        self._field()
        self.errors = self._control()

    def _module(self, module: Any, **settings: Any) -> Any:
        for name, value in settings.items():
            setattr(module, name, value)
        self.simulation.AddModelToTask("all", module)
        return module

    def _message(self, kind: str, **values: Any) -> Any:
        payload = getattr(messaging, f"{kind}Payload")()
        for name, value in values.items():
            setattr(payload, name, value)
        self._kept.append(getattr(messaging, kind)().write(payload))
        return self._kept[-1]

    def _gravity(self) -> None:
        hub, orbit, initial = self._craft.hub, self._job["orbit"], self._job["initial"]
        radius_m = _EARTH_RADIUS_M + 1e3 * orbit["altitude_km"]
        heading = np.sqrt(_MU_M3_S2 / radius_m) * np.exp(1j * np.radians(orbit["inclination_deg"]))
        hub.r_CN_NInit, hub.v_CN_NInit = [radius_m, 0, 0], [0, heading.real, heading.imag]
        hub.mHub, hub.IHubPntBc_B = (
            self._job["spacecraft"][k] for k in ("mass_kg", "inertia_kg_m2")
        )
        hub.sigma_BNInit = list(RigidBodyKinematics.EP2MRP(np.array(initial["quaternion"])))
        hub.omega_BN_BInit = list(np.radians(initial["rate_deg_s"]))
        earth = gravityEffector.GravBodyData()
        earth.planetName, earth.isCentralBody = "earth", True
        earth.mu, earth.radEquator = _MU_M3_S2, _EARTH_RADIUS_M
        self._kept.append(earth)
        self._craft.gravField.gravBodies = spacecraft.GravBodyVector([earth])
        gradient = self._module(GravityGradientEffector.GravityGradientEffector())
        gradient.addPlanetName("earth")
        self._craft.addDynamicEffector(gradient)

    def _air(self) -> None:
        air, body = self._job["environment"], self._job["spacecraft"]
        heights = air["density_altitude_km"] / air["scale_height_km"]
        atmosphere = self._module(
            exponentialAtmosphere.ExponentialAtmosphere(),
            planetRadius=_EARTH_RADIUS_M,
            scaleHeight=1e3 * air["scale_height_km"],
            baseDensity=air["density_kg_m3"] * np.exp(heights),
        )
        atmosphere.addSpacecraftToModel(self._craft.scStateOutMsg)
        faces = self._module(facetDragDynamicEffector.FacetDragDynamicEffector())
        faces.atmoDensInMsg.subscribeTo(atmosphere.envOutMsgs[0])
        for edge_m, axis in zip(body["box_m"], np.eye(3), strict=True):
            for normal in (axis, -axis):
                center_m = edge_m / 2 * normal - body["center_of_mass_m"]
                faces.addFacet(np.prod(body["box_m"]) / edge_m, 2.0, normal, center_m)
        self._craft.addDynamicEffector(faces)

    def _field(self) -> None:
        """The residual dipole is that of three coils which are always on."""
        field = magneticFieldCenteredDipole.MagneticFieldCenteredDipole()
        self._module(field, planetRadius=6371.2e3, **_DIPOLE_T)
        field.addSpacecraftToModel(self._craft.scStateOutMsg)
        coils, axes = self._module(MtbEffector.MtbEffector()), list(np.eye(3).flat)
        coils.magInMsg.subscribeTo(field.envOutMsgs[0])
        coils.mtbParamsInMsg.subscribeTo(
            self._message("MTBArrayConfigMsg", numMTB=3, GtMatrix_B=axes, maxMtbDipoles=[1.0] * 3)
        )
        dipole = self._job["truth"]["residual_dipole_a_m2"]
        coils.mtbCmdInMsg.subscribeTo(self._message("MTBCmdMsg", mtbDipoleCmds=dipole))
        self._craft.addDynamicEffector(coils)

    def _control(self) -> Any:
        """Returns the recorder of the attitude error."""
        each, gains, factory = self._job["wheels"], self._job["control"], simIncludeRW.rwFactory()
        limits = {"Js": each["spin_inertia_kg_m2"], "u_max": each["max_torque_nm"]}
        for axis in np.eye(3):
            factory.create("custom", list(axis), Omega_max=6000.0, **limits)
        wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
        factory.addToSpacecraft("wheels", wheels, self._craft)
        layout, inertia = factory.getConfigMessage(), self._job["spacecraft"]["inertia_kg_m2"]
        craft = self._message("VehicleConfigMsg", ISCPntB_B=list(np.ravel(inertia)))
        self._kept += [layout, factory]

        state, goal = self._module(simpleNav.SimpleNav()), self._module(hillPoint.hillPoint())
        # Our orbital axes are Hill's, turned a third of a circle about their diagonal.
        error = self._module(attTrackingError.attTrackingError(), sigma_R0R=[-1 / 3] * 3)
        feedback = {"K": 2 * gains["attitude_gain_nm"], "P": gains["rate_gain_nms"], "Ki": -1.0}
        law = self._module(mrpFeedback.mrpFeedback(), **feedback)
        sharing = self._module(rwMotorTorque.rwMotorTorque(), controlAxes_B=list(np.eye(3).flat))
        self._module(wheels)
        for reader, message in (
            (state.scStateInMsg, self._craft.scStateOutMsg),
            (goal.transNavInMsg, state.transOutMsg),
            (error.attNavInMsg, state.attOutMsg),
            (error.attRefInMsg, goal.attRefOutMsg),
            (law.guidInMsg, error.attGuidOutMsg),
            (law.vehConfigInMsg, craft),
            (law.rwParamsInMsg, layout),
            (law.rwSpeedsInMsg, wheels.rwSpeedOutMsg),
            (sharing.vehControlInMsg, law.cmdTorqueOutMsg),
            (sharing.rwParamsInMsg, layout),
            (wheels.rwMotorCmdInMsg, sharing.rwMotorTorqueOutMsg),
        ):
            reader.subscribeTo(message)
        self._module(self._craft.scStateOutMsg.recorder())
        self._module(wheels.rwSpeedOutMsg.recorder())
        return self._module(error.attGuidOutMsg.recorder())


if __name__ == "__main__":
    scenario = tomllib.loads(Path(__file__).with_name("nadir.toml").read_text("utf-8"))
    job = _Job(scenario)
    job.simulation.InitializeSimulation()
    job.simulation.ConfigureStopTime(scenario["duration_s"] * _SECOND_NS)
    started = time.perf_counter()
    job.simulation.ExecuteSimulation()
    wall_s, settled = time.perf_counter() - started, job.errors.sigma_BR[scenario["settle_s"] :]
    worst_deg = np.degrees(4 * np.arctan(np.linalg.norm(settled, axis=1).max()))
    print(json.dumps({"loop_wall_s": wall_s, "settled_max_deg": worst_deg}))
