"""Telemetry as an Arrow IPC stream, which stays readable up to its last whole batch."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from flightsw.jit.records import Array
from flightsw.messages.frames import Mode
from hil.record.writing import naming

_BUFFER_BYTES = 2**18
Batch = dict[str, Array]
_MODES: dict[float, str] = {int(mode): mode.name.lower() for mode in Mode}


class TelemetryWriter:
    """Every column is float64. The schema's metadata names the values of `mode` and `phase`."""

    def __init__(self, path: Path, column_names: list[str], phases: Sequence[str] = ()) -> None:
        fields = [(name, pa.float64()) for name in column_names]
        labels = {"modes": json.dumps(_MODES), "phases": json.dumps(dict(enumerate(phases)))}
        self._schema = pa.schema(fields, metadata=labels)
        self._path = path
        with naming(path):
            self._file = pa.BufferedOutputStream(pa.OSFile(str(path), "wb"), _BUFFER_BYTES)
            self._stream = pa.ipc.new_stream(self._file, self._schema)

    def write(self, batch: Batch) -> None:
        arrays = [_arrow_array(values) for values in batch.values()]
        with naming(self._path):
            self._stream.write_batch(pa.RecordBatch.from_arrays(arrays, schema=self._schema))
            self._file.flush()

    def close(self) -> None:
        with naming(self._path):
            self._stream.close()
            self._file.close()


def _arrow_array(values: Array) -> pa.Array:
    """pa.array would import pandas wherever that is installed, which takes half a second."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.float64(), len(values), [None, buffer])


def read_batches(path: Path) -> Iterator[Batch]:
    """Ends quietly where the file is cut off or damaged; `ending_of` tells whether it was."""
    try:
        with pa.OSFile(str(path)) as file:
            for batch in pa.ipc.open_stream(file):
                yield {
                    name: np.frombuffer(column.buffers()[1], np.float64, len(column))
                    for name, column in zip(batch.schema.names, batch.columns, strict=True)
                }
    except (pa.ArrowException, OSError, ValueError):
        return


def whole_table(batches: Iterable[Batch]) -> Batch:
    parts = list(batches)
    return {name: np.concatenate([part[name] for part in parts]) for name in next(iter(parts), ())}


def in_blocks(batches: Iterable[Batch], rows: int) -> Iterator[Batch]:
    """Of this many rows but for the last, however the batches were cut. Each is a copy."""
    parts: list[Batch] = []
    held = 0
    for batch in batches:
        first, count = 0, len(batch["t_s"])
        while first < count:
            taken = min(rows - held, count - first)
            parts.append({name: each[first : first + taken].copy() for name, each in batch.items()})
            first, held = first + taken, held + taken
            if held == rows:
                yield whole_table(parts)
                parts, held = [], 0
    if parts:
        yield whole_table(parts)


def mode_name(code: float) -> str:
    return _MODES.get(code, f"mode_{code:g}")


def phase_name(phases: Sequence[str], code: float) -> str:
    return phases[int(code)] if 0 <= code < len(phases) else f"phase_{code:g}"


def stacked(batch: Batch, column_names: list[str]) -> Array:
    return np.array([batch[name] for name in column_names]).T
