"""The C that is made from the Python's records, so that the two cannot drift apart."""

import textwrap
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from flightsw.devices.catalog import KNOWN_PARTS, part_names
from flightsw.executive.board.records import BoardEvent, Planner, PlannerStage, TickStatus
from flightsw.executive.board.resets import KeptBlock
from flightsw.executive.state import FlightState
from flightsw.messages.events import EventBuffer, EventCode
from flightsw.messages.frames import ActuatorCommand, Mode, SensorFrame
from flightsw.messages.telecommand import Order, OrderKind
from hil.boards.full.layout import BANKS, MEMORY, Wire, layout_hash, offset_of, source_hash

MADE = "/* Made by `hil firmware --full`, which writes over it. */"
_C_TYPES = {"f8": "double", "f4": "float", "i8": "int64_t", "u2": "uint16_t", "b1": "bool"}


def generated_files() -> dict[str, str]:
    return {"records.h": _records_header(), "kernels.h": _kernels_header(), "memory.c": _memory()}


def table_source(table: bytes) -> str:
    numbers = textwrap.fill(
        ", ".join(map(str, table)), 116, initial_indent="    ", subsequent_indent="    "
    )
    return _lines(
        MADE,
        "#include <stddef.h>\n#include <stdint.h>\n",
        f"const uint8_t PARAMETER_TABLE[] = {{\n{numbers}\n}};",
        "const size_t PARAMETER_TABLE_BYTES = sizeof PARAMETER_TABLE;",
    )


def _records_header() -> str:
    parts = [(f"PART_{name.upper()}", part) for part, name in sorted(part_names(None).items())]
    structs: dict[str, str] = {}
    for kind in (SensorFrame, ActuatorCommand, Order, EventBuffer):
        _declare(kind.dtype, structs)
    return _lines(
        MADE,
        "#ifndef RECORDS_H\n#define RECORDS_H\n\n#include <stdbool.h>\n#include <stdint.h>\n",
        "/* A sensor's row of `reading`, and bit of `answered` and `blind`; then the actuators. */",
        _enum([*parts, ("KNOWN_PARTS", KNOWN_PARTS)]),
        _named("MODE", Mode),
        _named("ORDER", OrderKind),
        _named("EVENT", EventCode),
        _named("EVENT", BoardEvent),
        *structs.values(),
        "#endif",
    )


def _kernels_header() -> str:
    structs: dict[str, str] = {}
    _declare(Wire.dtype, structs)
    events, stage = offset_of(FlightState, "event_buffer"), offset_of(Planner, "stage")
    return _lines(
        MADE,
        '#ifndef KERNELS_H\n#define KERNELS_H\n\n#include <stddef.h>\n\n#include "records.h"\n',
        f'#define KERNEL_LAYOUT "{layout_hash()}"\n#define KERNEL_SOURCE "{source_hash()}"',
        "#define KERNEL_FAILED INT32_MIN",
        f"#define KERNEL_KEPT_BYTES {KeptBlock.dtype.itemsize}",
        f"#define KERNEL_EVENTS ((EventBuffer *)(kernel_states + {events}))",
        f"#define KERNEL_PLAN_IS_ASKED (*(const volatile int64_t *)(kernel_planners + {stage}) == "
        f"{PlannerStage.ASKED:d})",
        _enum([("KERNEL_PLAN_DUE", TickStatus.PLAN_DUE), ("KERNEL_RECORDS", len(MEMORY) + 1)]),
        *structs.values(),
        *(f"extern uint8_t kernel_{name}[{kind.dtype.itemsize}];" for name, kind in MEMORY.items()),
        "extern Wire kernel_wire;",
        "extern const struct KernelRecord { void *bytes; size_t size; } "
        "kernel_records[KERNEL_RECORDS];\n",
        "int32_t kernel_tick(void *states, void *executives, void *planners, void *works, "
        "const SensorFrame *sensors,\n                    ActuatorCommand *command, "
        "const Order *orders, int32_t order_count);",
        "int32_t kernel_keep(void *block, void *states, void *executives);",
        "int32_t kernel_restore(void *block, void *states, void *executives, "
        "const SensorFrame *sensors);",
        "int32_t kernel_plan(void *executives, void *planners, void *works);\n\n#endif",
    )


def _memory() -> str:
    def defined(name: str) -> str:
        place = f' IN("{BANKS[name]}")' if name in BANKS else ""
        return f"_Alignas(8) uint8_t kernel_{name}[sizeof kernel_{name}]{place};"

    rows = (f"    {{&kernel_{name}, sizeof kernel_{name}}}," for name in (*MEMORY, "wire"))
    return _lines(
        MADE,
        '#include "kernels.h"\n',
        "/* A microcontroller's RAM comes in banks. A linker script places these sections. */",
        '#ifdef __ELF__\n#define IN(bank) __attribute__((section(".bss." bank)))',
        "#else\n#define IN(bank)\n#endif\n",
        *map(defined, MEMORY),
        "Wire kernel_wire;\n\nconst struct KernelRecord kernel_records[KERNEL_RECORDS] = {",
        *rows,
        "};",
    )


def _declare(dtype: np.dtype[Any], structs: dict[str, str]) -> str:
    """Returns the C type's name. A struct is added after those that it holds."""
    if dtype.fields is None:
        return _C_TYPES[dtype.str[1:]]
    name, fields = dtype.type.__name__, []
    for field, (kind, *_) in dtype.fields.items():
        aligned = "ALIGNED " if kind.base.fields is None and kind.base.itemsize < 8 else ""
        sizes = "".join(f"[{size}]" for size in kind.shape)
        fields.append(f"    {aligned}{_declare(kind.base, structs)} {field}{sizes};")
    structs[name] = _lines(
        "typedef struct {",
        *fields,
        f"}} {name};",
        f"typedef char {name}HasItsSize[sizeof({name}) == {dtype.itemsize} ? 1 : -1];",
    ).replace("ALIGNED", "__attribute__((aligned(8)))")
    return name


def _named(prefix: str, members: type[IntEnum]) -> str:
    return _enum((f"{prefix}_{each.name}", each) for each in members)


def _enum(pairs: Iterable[tuple[str, int]]) -> str:
    return _lines("enum {", *(f"    {name} = {number:d}," for name, number in pairs), "};")


def _lines(*lines: str) -> str:
    return "\n".join([*lines, ""])
