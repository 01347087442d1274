"""The host's part for the whole flight software: its parameter table, orders and events."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import ValidationError

from flightsw.config import FlightConfig
from flightsw.executive.board.host import for_board, lacks, order_for, worded
from flightsw.link.errors import LinkSetupError
from flightsw.messages.events import Event
from hil.boards.full.layout import layout_hash, source_hash
from hil.boards.full.table import parameter_table

_ENTRY = struct.Struct("<3q")


def check_flyable(config: FlightConfig) -> None:
    if missing := lacks(config):
        raise LinkSetupError(
            f"a board cannot fly this, because these stay on the host: {'; '.join(missing)}"
        )


class Ground:
    def __init__(self, config: FlightConfig, welcome: dict[str, Any]) -> None:
        """Raises LinkSetupError if that flight side cannot fly this configuration."""
        if (layout := welcome.get("layout")) != layout_hash():
            raise LinkSetupError(
                f"the flight side's layout hash is {layout!s:.40}, and this swarmpoint's records "
                f"have {layout_hash()}; run `hil firmware DIR --full` again, and build it"
            )
        check_flyable(config)
        self._config, self._welcome = config, welcome
        self._flown = for_board(config)
        self._commands: dict[int, dict[str, Any]] = {}

    def advice(self) -> Iterator[Event]:
        if self._welcome.get("source") != source_hash():
            reason = (
                "the flight side was exported from other Python than this; "
                "`hil firmware DIR --full` brings it up to date"
            )
            yield {"event": "other_source", "level": "warning", "reason": reason}

    def table(self, lockstep: bool) -> bytes:
        return parameter_table(self._config, lockstep)

    def order(self, keys: dict[str, Any]) -> bytes | Event:
        """A ground command as the kernels take it, or the event that refuses it."""
        tag = len(self._commands)
        try:
            order = order_for(keys, self._flown, tag)
        except ValidationError as error:
            refusal = {"event": "command_refused", "level": "warning", "command": {}}
            return refusal | {"reason": error.errors()[0]["msg"]}
        self._commands[tag] = keys
        return np.asarray(order).tobytes()

    def words(self, entry: bytes) -> Event:
        """Raises ValueError or LookupError for numbers that mean nothing."""
        if len(entry) != _ENTRY.size:
            raise ValueError(f"an event's entry has {len(entry)} bytes, not {_ENTRY.size}")
        return worded(_ENTRY.unpack(entry), self._flown, self._commands)
