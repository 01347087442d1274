"""A user's own law. The compiled step pauses where it needs the torque, and is called again."""

import copy
from typing import Any

import numpy as np

from flightsw.guidance.tracking_error import StoredError
from flightsw.jit.records import Array, Record, shaped
from flightsw.messages.stages import Estimate
from flightsw.plugins import LawInput, PluginError, load_plugin
from flightsw.vehicle.vehicle import Vehicle


class PluginCall(Record):
    plugged_in: bool
    torque_b_nm: Array = shaped(3)
    """The law's answer."""


class PluginLaw:
    def __init__(
        self,
        name: str,
        parameters: dict[str, Any],
        plugin_call: PluginCall,
        error: StoredError,
        estimate: Estimate,
        craft: Vehicle,
        step_s: float,
    ) -> None:
        self._name, self._law = name, load_plugin(name)
        self._parameters = copy.deepcopy(parameters)  # what a law does to them lasts one run
        self._plugin_call, self._estimate, self._step_s = plugin_call, estimate, step_s
        self._arrays = (
            *(error.error, error.rate_error_b_rad_s, error.feedforward_b_nm),
            *(
                estimate.q_ib,
                estimate.rate_b_rad_s,
                estimate.field_b_t,
                estimate.wheel_momentum_b_nms,
            ),
            craft.inertia_kg_m2,
        )

    def answer(self) -> None:
        time_s, step_s = float(self._estimate.time_s), self._step_s
        fields: list[Any] = [*map(np.array, self._arrays), self._parameters]
        returned = self._law(LawInput(time_s, step_s, *fields))
        try:
            torque = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            torque = np.zeros(0)
        if torque.shape != (3,) or not np.isfinite(torque).all():
            raise PluginError(
                f"{self._name}: at t = {time_s:g} s it returned {returned!r:.60}, "
                "not a torque of three finite numbers"
            )
        self._plugin_call.torque_b_nm[:] = torque
