"""Commands from the ground: their keys, their table of kinds, and the record that kernels obey."""

from collections.abc import Mapping
from datetime import datetime
from enum import IntEnum
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from flightsw.devices.catalog import SENSOR_TYPES, TORQUERS, WHEELS
from flightsw.guidance.goals.goal import Goal
from flightsw.guidance.settings import EntryKeys, GoalKeys, GoalName, Guidance, TimelineEntry
from flightsw.guidance.timeline import describe_entry
from flightsw.jit.records import Array, Record, Records, shaped
from flightsw.messages.frames import Mode
from flightsw.settings import FOR_THE_BENCH, Number

NO_MODE = -1


class OrderKind(IntEnum):
    GOAL = 0
    MODE = 1
    ENABLE = 2
    DISABLE = 3
    UPLOAD_ORBIT = 4
    SET_CLOCK = 5


class OrderType(NamedTuple):
    keys: tuple[str, ...]
    """Any of these makes a telecommand of this kind."""
    numbers: int = 0
    """How many the ground adds as it sends one."""
    names_part: bool = False
    """Whether the key's value does."""


ORDER_TYPES = {
    OrderKind.GOAL: OrderType(("goal", "clear_timeline")),
    OrderKind.MODE: OrderType(("mode",)),
    OrderKind.ENABLE: OrderType(("enable",), names_part=True),
    OrderKind.DISABLE: OrderType(("disable",), names_part=True),
    OrderKind.UPLOAD_ORBIT: OrderType(("upload_orbit",), numbers=7),
    OrderKind.SET_CLOCK: OrderType(("set_clock",), numbers=1),
}
_MOST_NUMBERS = max(row.numbers for row in ORDER_TYPES.values())
PartName = Annotated[str, Field(min_length=1, max_length=40)]


class Order(Record):
    """A telecommand as kernels take it."""

    code: int
    """An `OrderKind`."""
    mode: int
    """A `Mode`, or `NO_MODE` for "auto"."""
    first_part: int
    part_count: int
    numbers: Array = shaped(_MOST_NUMBERS)
    """An orbit's time, position and velocity; or how far the clock is ahead."""
    clears_timeline: bool
    has_goal: bool
    is_conditional: bool
    goal: Goal
    tag: int
    """By which a board's answer names it."""


def parts_named(name: str, names: Mapping[int, str]) -> range:
    """The one part of that name, or all of a type, fitted or not; none if it names nothing."""
    groups = {each.key: each.parts for each in SENSOR_TYPES}
    groups |= {"wheels": WHEELS, "magnetorquers": TORQUERS}
    singles = {label: range(part, part + 1) for part, label in names.items()}
    return (groups | singles).get(name, range(0))


class Telecommand(EntryKeys):
    goal: GoalName | None = None
    """In place of that of `[guidance]`. With `when` or times, a new first entry of the timeline."""
    clear_timeline: bool | None = None
    """Removes all of its entries, before any goal is set."""
    mode: Literal["detumble", "acquire", "track", "safe", "auto"] | None = None
    """In place of `goal`: a mode to go to and stay in. "auto" ends that."""
    disable: PartName | None = None
    """A part to stop using, named as in `[[faults]]`; or `magnetorquers` or `wheels` for all."""
    enable: PartName | None = None
    """A part to use again, whether it was disabled, shut out or found faulty."""
    upload_orbit: bool | None = None
    """Sends the true orbit, with `truth.orbit_error_m`, as after a new TLE."""
    set_clock: bool | None = None
    """Puts the onboard clock right."""

    @property
    def kind(self) -> OrderKind:
        return self._kinds()[0]

    @property
    def part(self) -> str | None:
        row = ORDER_TYPES[self.kind]
        return getattr(self, row.keys[0]) if row.names_part else None

    @property
    def given(self) -> dict[str, Any]:
        """The keys that are sent, as an event repeats them."""
        fields = Telecommand.model_fields
        sent = {key for key in fields if FOR_THE_BENCH not in fields[key].metadata}
        return self.model_dump(include=sent, exclude_none=True)

    def on_wire(self, numbers: list[float]) -> dict[str, Any]:
        return self.given | ({"numbers": numbers} if numbers else {})

    @property
    def goal_keys(self) -> dict[str, Any]:
        """The keys of `[guidance]` that a goal with no condition sets."""
        keys = {key: getattr(self, key) for key in (*GoalKeys.model_fields, "goal")}
        keys["target_quaternion"] = self.target_quaternion or [1.0, 0.0, 0.0, 0.0]
        return keys | ({"boresight": self.boresight} if self.boresight else {})

    def applied_to(self, guidance: Guidance) -> Guidance:
        """Raises ValidationError if the result makes no sense."""
        keys = {key: getattr(guidance, key) for key in Guidance.model_fields}
        entries = [] if self.clear_timeline else guidance.timeline
        if self.is_conditional:
            entry = {key: getattr(self, key) for key in TimelineEntry.model_fields}
            entries = [TimelineEntry(**entry), *entries]
        elif self.goal:
            keys |= self.goal_keys
        return Guidance.model_validate(keys | {"timeline": entries})

    def _kinds(self) -> list[OrderKind]:
        return [
            kind for kind, row in ORDER_TYPES.items() if any(getattr(self, key) for key in row.keys)
        ]

    @model_validator(mode="after")
    def _one_thing(self) -> Self:
        details = [key for key in EntryKeys.model_fields if getattr(self, key) is not None]
        if len(self._kinds()) != 1 or (details and not self.goal):
            _, *others = (key for row in ORDER_TYPES.values() for key in row.keys)
            raise ValueError(f"give either goal, with its keys, or one of {', '.join(others)}")
        if self.goal:
            self.check_entry(self.goal)
        return self


class Uplinked(Telecommand):
    """As it arrives."""

    numbers: list[Number] = []

    def order(
        self, part_names: Mapping[int, str], guidance: Guidance, epoch: datetime
    ) -> Records[Order]:
        orders, parts = Order.zeros(), parts_named(self.part or "", part_names)
        order = orders[0]
        order.code, order.numbers[: len(self.numbers)] = self.kind, self.numbers
        order.mode = Mode.__members__.get((self.mode or "").upper(), NO_MODE)
        order.first_part, order.part_count = parts.start, len(parts)
        order.clears_timeline, order.is_conditional = bool(self.clear_timeline), self.is_conditional
        if self.goal:
            order.has_goal = True
            describe_entry(order.goal, self.goal, self, guidance, epoch)
        return orders

    @model_validator(mode="after")
    def _has_its_numbers(self) -> Self:
        if len(self.numbers) != (count := ORDER_TYPES[self.kind].numbers):
            raise ValueError(f"it must come with {count} numbers, not {len(self.numbers)}")
        return self
