"""The library's step and the plant step, called in turn by one compiled loop on shared memory."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from flightsw.devices.catalog import FIRST_SUN_SENSOR
from flightsw.jit.kernel import bind, kernel, pointer_to
from flightsw.jit.records import Array, Integers, Record, Records, shaped
from flightsw.link.payloads import Extras
from flightsw.math.vectors import store
from flightsw.messages.channels import CHANNELS, command_layout
from flightsw.messages.frames import ActuatorCommand, Mode, SensorFrame
from groundsim.drivers.command_limits import LimitWatch, note_command
from groundsim.plant.ideal_sun import ideal_sun
from groundsim.plant.step import Plant, plant_step
from groundsim.plant.telemetry import TruthSample
from hil.library.interface import (
    MAX_VALUES,
    READING_SIZE,
    FlightCommand,
    FlightSensors,
    StepFunction,
)

BURST_TICKS = 2048
SOUND, DIVERGED, UNKNOWN_MODE = range(3)
_LAST_MODE = int(max(Mode))
_NUMBERS = FlightCommand.events.offset // 8
_RATE = FlightCommand.estimate_rate_b_rad_s.offset // 8
_FIRST_VALUE = FlightCommand.values.offset // 8


class Burst(Record):
    pause: int
    """Set by the bench to end the burst early."""
    watch: LimitWatch
    values: Array = shaped(BURST_TICKS, MAX_VALUES)
    """The library's own telemetry, beside each row."""


class SharedState:
    """What the bench and the library's process both see. It outlives a crash of the second."""

    _LAYOUT = (
        (Plant, 1),
        (SensorFrame, 1),
        (ActuatorCommand, 1),
        (Burst, 1),
        (TruthSample, BURST_TICKS),
    )
    SIZE = sum(kind.dtype.itemsize * count for kind, count in _LAYOUT)

    def __init__(self, memory: Any) -> None:
        self.bytes, arrays, offset = np.frombuffer(memory, np.uint8), list[Any](), 0
        for kind, count in self._LAYOUT:
            arrays.append(np.frombuffer(memory, kind.dtype, count, offset))
            offset += arrays[-1].nbytes
        self.plant, self.sensors, self.command, self.burst, self.rows = arrays


def bind_loop(
    shared: SharedState,
    step: Any,
    sensors: FlightSensors,
    command: FlightCommand,
    welcome: dict[str, Any],
) -> Callable[[int], int]:
    """The result takes at most so many steps, and says how the last one ended."""
    words = np.frombuffer(sensors, np.float64)  # type: ignore[call-overload]
    loop: Callable[[int], int] = bind(
        _loop,
        step,
        _plant_step_pointer(shared),
        shared.plant,
        shared.rows,
        shared.sensors,
        shared.command,
        shared.burst,
        (ctypes.addressof(sensors), ctypes.addressof(command)),
        words,
        words.view(np.int64),
        np.frombuffer(command, np.uint32, 2),  # type: ignore[call-overload]
        np.frombuffer(command, np.float64, _RATE + 3),  # type: ignore[call-overload]
        shared.command.view(np.float64),
        _command_routes(shared.plant[0]),
        len(welcome["values"]),
        Extras.named_in(welcome).parts,
        then=(0,),
    )
    return loop


def load_kernels(shared: SharedState) -> None:
    bind_loop(shared, StepFunction(), FlightSensors(), FlightCommand(), {"values": []})


def _plant_step_pointer(shared: SharedState) -> Any:
    bind(plant_step, shared.plant, shared.sensors, shared.rows, shared.command)
    return pointer_to(plant_step)


def _command_routes(plant: Plant) -> Integers:
    """For each number that the wire would carry: its word in the C struct, and in the record."""
    layout = command_layout(plant.craft, not plant.instruments.suite.ideal, with_rate=True)
    in_struct = vars(FlightCommand) | {c.field: getattr(FlightCommand, c.in_c) for c in CHANNELS}
    in_record: Any = ActuatorCommand.dtype.fields
    routes = [
        (in_struct[field].offset // 8 + index, in_record[field][1] // 8 + index)
        for field, names in layout.items()
        for index in range(len(names))
        if field != "mode"  # which is no float
    ]
    return np.array(routes, np.int64)


@kernel
def _loop(
    fly: Callable[[int, int], None],
    move: Callable[..., bool],
    plants: Records[Plant],
    rows: Records[TruthSample],
    sensors: Records[SensorFrame],
    commands: Records[ActuatorCommand],
    bursts: Records[Burst],
    addresses: tuple[int, int],
    sensor_words: Array,
    sensor_masks: Integers,
    mode_and_events: Integers,
    given: Array,
    command_words: Array,
    routes: Integers,
    value_count: int,
    parts: int,
    ticks: int,
) -> int:
    plant, frame, burst = plants[0], sensors[0], bursts[0]
    suite, known = plant.instruments.suite, (1 << parts) - 1
    for _ in range(ticks):
        sensor_words[0] = frame.time_s
        sensor_masks[1], sensor_masks[2] = int(frame.answered) & known, int(frame.blind) & known
        for index in range(suite.count):
            part = suite.fitted[index]
            for number in range(suite.length[part] if part < parts else 0):
                sensor_words[3 + READING_SIZE * part + number] = frame.reading[part, number]
        if suite.ideal:
            sun_b, hidden = ideal_sun(plant)
            store(sensor_words[3 + READING_SIZE * FIRST_SUN_SENSOR :], sun_b)
            sensor_masks[1] |= 1 << FIRST_SUN_SENSOR
            sensor_masks[2] |= int(hidden) << FIRST_SUN_SENSOR
        for word in range(_NUMBERS):
            given[word] = 0.0
        given[_RATE] = given[_RATE + 1] = given[_RATE + 2] = 0.0

        fly(addresses[0], addresses[1])

        if mode_and_events[0] > _LAST_MODE:
            return UNKNOWN_MODE
        commands[0].mode = mode_and_events[0]
        for route in range(len(routes)):
            command_words[routes[route, 1]] = given[routes[route, 0]]
        note_command(burst.watch, commands[0], plant.tick)
        for value in range(value_count):
            burst.values[plant.rows_filled, value] = given[_FIRST_VALUE + value]
        if not move(plants, sensors, rows, commands):
            return DIVERGED
        if mode_and_events[1] or burst.pause:
            break
    return SOUND
