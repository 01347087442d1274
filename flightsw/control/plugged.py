"""A user's own law. The compiled step pauses where it needs the torque, and is called again."""

import numpy as np

from flightsw.estimation.estimator import Estimator
from flightsw.math.kernel import formula
from flightsw.math.quaternions import shortest
from flightsw.math.records import Array, Record, shaped
from flightsw.math.vectors import store
from flightsw.models.craft import Craft
from flightsw.models.inverse_dynamics import Tracking
from flightsw.plugins import LawInput, PluginError, load_plugin


class Question(Record):
    plugged_in: bool
    asked: bool
    """From the first call of a step until the second."""
    error: Array = shaped(4)
    rate_error_b_rad_s: Array = shaped(3)
    feedforward_b_nm: Array = shaped(3)
    answer_b_nm: Array = shaped(3)


@formula
def ask(question: Question, standing: Tracking) -> None:
    question.asked = True
    store(question.error, shortest(standing.error))
    store(question.rate_error_b_rad_s, standing.rate_error_b_rad_s)
    store(question.feedforward_b_nm, standing.feedforward_b_nm)


class PluggedLaw:
    def __init__(self, name: str, question: Question, known: Estimator, craft: Craft) -> None:
        self._name, self._law = name, load_plugin(name)
        self._question, self._known = question, known
        self._arrays = (
            *(question.error, question.rate_error_b_rad_s, question.feedforward_b_nm),
            *(known.q_ib, known.rate_b_rad_s, known.field_b_t, known.wheel_momentum_b_nms),
            craft.inertia_kg_m2,
        )

    def answer(self) -> None:
        time_s, step_s = float(self._known.time_s), float(self._known.step_s)
        returned = self._law(LawInput(time_s, step_s, *map(np.array, self._arrays)))
        try:
            torque = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            torque = np.zeros(0)
        if torque.shape != (3,) or not np.isfinite(torque).all():
            raise PluginError(
                f"{self._name}: at t = {time_s:g} s it returned {returned!r:.60}, "
                "not a torque of three finite numbers"
            )
        self._question.answer_b_nm[:] = torque
