"""What happens to the craft unknown to the flight software: burns and deployments."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from flightsw.jit.records import Array
from flightsw.messages.events import Event
from flightsw.settings import NotNegative, Positive, Table, Triple
from flightsw.vehicle.settings import Inertia, Panel, Spacecraft
from flightsw.vehicle.vehicle import MAX_PANELS

_DEPLOYED = ("inertia_kg_m2", "center_of_mass_m", "panels")


class TruthEvent(Table):
    """A burn's stray torque, or a deployment. See [models](models.md#burns-and-deployments)."""

    at_s: NotNegative
    """When it starts."""
    torque_nm: Triple | None = None
    """Of a burn, in body axes."""
    duration_s: Positive | None = None
    """Of a burn."""
    inertia_kg_m2: Inertia | None = None
    """The true one after a deployment: three principal moments, or three rows."""
    center_of_mass_m: Triple | None = None
    """The true one after a deployment."""
    panels: Annotated[list[Panel], Field(max_length=MAX_PANELS)] | None = None

    @property
    def is_burn(self) -> bool:
        return self.torque_nm is not None

    @property
    def end_s(self) -> float:
        return self.at_s + (self.duration_s or 0.0)

    def applied_to(self, spacecraft: Spacecraft) -> Spacecraft:
        given = {key: getattr(self, key) for key in _DEPLOYED if getattr(self, key) is not None}
        return spacecraft.model_copy(update=given)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.is_burn == any(getattr(self, key) is not None for key in _DEPLOYED):
            raise ValueError(
                "give either torque_nm and duration_s, for a burn, or any of "
                f"{', '.join(_DEPLOYED)}, for a deployment"
            )
        if self.is_burn and self.duration_s is None:
            raise ValueError("a burn needs duration_s")
        if self.duration_s and not self.is_burn:
            raise ValueError("duration_s goes with torque_nm; a deployment takes no time")
        return self


def deployments(
    events: Sequence[TruthEvent], stowed: Spacecraft
) -> Iterator[tuple[int, Spacecraft]]:
    """In the order of time: each one's index among the events, and the craft that it leaves."""
    for index, event in sorted(enumerate(events), key=lambda each: each[1].at_s):
        if not event.is_burn:
            yield index, (stowed := event.applied_to(stowed))


def mean_burn_torque_b_nm(events: Sequence[TruthEvent], from_s: float, step_s: float) -> Array:
    """Over one step, so that a burn gives its whole impulse wherever its ends fall."""
    total = np.zeros(3)
    for event in events:
        if (
            event.torque_nm
            and (on_s := min(event.end_s, from_s + step_s) - max(event.at_s, from_s)) > 0
        ):
            total += min(1.0, on_s / step_s) * np.array(event.torque_nm)
    return total


def logged(event: TruthEvent) -> list[Event]:
    """What the run's log says of it."""
    if event.torque_nm:
        size_nm = np.linalg.norm(event.torque_nm)
        reason = f"a stray torque of {size_nm:.3g} N m acts for {event.duration_s:g} s"
        return [
            {
                "t_s": event.at_s,
                "event": "burn_started",
                "torque_nm": event.torque_nm,
                "reason": reason,
            },
            {"t_s": event.end_s, "event": "burn_ended", "reason": "the stray torque stops"},
        ]
    changes = ["the centre of mass moves"] * (event.center_of_mass_m is not None)
    changes += ["the panels change"] * (event.panels is not None)
    if event.inertia_kg_m2:
        x, y, z = np.diag(event.inertia_kg_m2)
        changes.insert(0, f"the moments of inertia become {x:.3g}, {y:.3g} and {z:.3g} kg m²")
    return [{"t_s": event.at_s, "event": "deployment", "reason": "; ".join(changes)}]
