"""The whole flight software, written out as a project that builds with make and gcc alone."""

from pathlib import Path

from flightsw.config import FlightConfig
from flightsw.link.errors import LinkSetupError
from hil.boards.full.ground import check_flyable
from hil.boards.full.headers import MADE, generated_files, table_source
from hil.boards.full.objects import object_files
from hil.boards.full.table import parameter_table
from hil.boards.project import FIRMWARE, check_free, write_files
from hil.errors import InputError

_FULL = FIRMWARE / "full"
_SHARED = {
    "onboard": "crc.h",
    "board": "flight.h frames.[ch] helpers.h pack.[ch] port.h session.[ch]",
}
_OWN = {
    ".": "Makefile README.md",
    "onboard": "onboard.[ch] parameters.[ch] loops.c",
    "board": "background.h board.c library.c port_mps2.c *.ld",
}
_OBJECTS = "kernels/host.o", "kernels/cortex-m7.o"
_TABLE = "kernels/table.c"


def write_full_project(folder: Path, config: FlightConfig | None = None) -> list[str]:
    """Returns the paths that it wrote. In a project of its own it writes only `kernels` anew.

    With a configuration, that folder also gets the parameter table for flight.
    """
    if config is not None:
        try:
            check_flyable(config)
        except LinkSetupError as error:
            raise InputError(str(error)) from None
    made = {f"kernels/{name}": text.encode() for name, text in generated_files().items()}
    files = {} if _is_ours(folder) else _sources()
    if files:
        check_free(folder, [*files, *made, *_OBJECTS, _TABLE])
    if config is not None:
        made[_TABLE] = table_source(parameter_table(config, lockstep=False)).encode()
    made |= {f"kernels/{name}": code for name, code in object_files().items()}
    write_files(folder, files | made)
    return sorted(files | made)


def _is_ours(folder: Path) -> bool:
    header = folder / "kernels/kernels.h"
    return header.is_file() and header.read_bytes().startswith(MADE.encode())


def _sources() -> dict[str, bytes]:
    return {
        Path(folder, source.name).as_posix(): source.read_bytes()
        for origin, folders in ((FIRMWARE, _SHARED), (_FULL, _OWN))
        for folder, patterns in folders.items()
        for pattern in patterns.split()
        for source in origin.glob(pattern)
    } | {".gitignore": b"*.so\n*.elf\n*.a\n/*.o\nruns/\n"}
