"""The parameter table, whose format is in hil/firmware/full/parameters.h."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from flightsw.config import FlightConfig
from flightsw.executive.board.host import initial_records
from flightsw.jit.records import Records
from flightsw.link.payloads import Payload, command_payload, sensor_payload
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from hil.boards.full.layout import Wire, layout_hash

_HEAD, _RUN, _CRC = struct.Struct("<4sI16s"), struct.Struct("<III"), struct.Struct("<I")
_LONGEST_GAP_WORDS = 1
"""A new run costs more than so many words of zeros."""


def parameter_table(config: FlightConfig, lockstep: bool) -> bytes:
    records = initial_records(config, lockstep)
    wire = _wire(records.states[0].estimator, config.step_s)
    runs = b"".join(run for each in enumerate((*records, wire)) for run in _runs(*each))
    size = _HEAD.size + len(runs) + _CRC.size
    table = _HEAD.pack(b"SWPT", size, layout_hash().encode()) + runs
    return table + _CRC.pack(zlib.crc32(table))


def _runs(number: int, record: Records[Any]) -> Iterator[bytes]:
    words = np.asarray(record).view(np.uint64)
    used = np.flatnonzero(words)
    for run in np.split(used, np.flatnonzero(np.diff(used) > _LONGEST_GAP_WORDS + 1) + 1):
        if len(run):
            content = words[run[0] : run[-1] + 1].tobytes()
            yield _RUN.pack(number, 8 * run[0], len(content)) + content


def _wire(estimator: Any, step_s: float) -> Records[Wire]:
    sensors, command, wires = SensorFrame.zeros(), ActuatorCommand.zeros(), Wire.zeros()
    wire, suite = wires[0], estimator.suite
    sensed = _words_of(sensors, sensor_payload(sensors, suite))
    commanded = _words_of(command, command_payload(command, suite, estimator.nominal, True))
    wire.step_s, wire.sensor_count, wire.command_count = step_s, len(sensed), len(commanded)
    wire.sensor_words[: len(sensed)], wire.command_words[: len(commanded)] = sensed, commanded
    return wires


def _words_of(record: Records[Any], payload: Payload) -> Any:
    payload.write([1.0] * payload.length)
    return np.flatnonzero(np.asarray(record).view(np.float64))
