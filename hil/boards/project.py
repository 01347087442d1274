"""The standalone C flight software, written out as a project to build and change."""

import contextlib
import os
import textwrap
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.record.writing import naming

FIRMWARE = Path(__file__).resolve().parents[1] / "firmware"
_STANDALONE = FIRMWARE / "standalone"
_FOLDERS = {
    "common": "flight helpers algebra control plan crc pack config console",
    "board": "board library session frames port port_mps2 port_stdio mps2",
}
_TOP_FILES = ("README.md", "Makefile", "tumble.toml")
_TRACKER_ONLY = FIRMWARE / "main.c"
_FIRST_YEAR = 2000


def project_files() -> dict[str, str]:
    """The text of each file, by its path in the project."""
    files = {name: (_STANDALONE / name).read_text("utf-8") for name in _TOP_FILES}
    for source in sorted(
        [*FIRMWARE.glob("*.[ch]"), FIRMWARE / "mps2.ld", *_STANDALONE.glob("*.[ch]")]
    ):
        if source != _TRACKER_ONLY:
            files[f"{_folder_of(source)}/{source.name}"] = source.read_text("utf-8")
    return files | {"flight/igrf.h": _igrf_header(), ".gitignore": "*.so\n*.elf\nruns/\n"}


def write_project(folder: Path) -> list[str]:
    """Returns the files' paths in it. Nothing is written if any of them is there already."""
    files = project_files()
    check_free(folder, files)
    write_files(folder, {name: text.encode() for name, text in files.items()})
    return sorted(files)


def check_free(folder: Path, names: Iterable[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, not a folder")
    if taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(f"{folder}: already holds {taken[0]}, and is left as it is")


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """All or none: half a project would stand in the way of the next try."""
    drafts = {name: folder / f"{name}.{os.getpid()}.part" for name in files}
    try:
        for name, draft in drafts.items():
            draft.parent.mkdir(parents=True, exist_ok=True)
            with naming(folder / name):
                draft.write_bytes(files[name])
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def _folder_of(source: Path) -> str:
    folders = [folder for folder, stems in _FOLDERS.items() if source.stem in stems.split()]
    return folders[0] if folders and source != _STANDALONE / "flight.c" else "flight"


def _igrf_header() -> str:
    """From the table that the Python flight software reads, so that there is only one."""
    from flightsw.environment.geomagnetic import IGRF_DEGREE, IGRF_LAST, gauss_coefficients

    years, terms = range(_FIRST_YEAR, IGRF_LAST.year + 1, 5), np.tril_indices(IGRF_DEGREE + 1)
    lines = [
        "/* The International Geomagnetic Reference Field, 14th generation (IAGA 2024,",
        " * doi:10.5281/zenodo.14012302): unnormalised g, then h, in tesla, every five years. */",
        f"enum {{ IGRF_FIRST_YEAR = {_FIRST_YEAR}, IGRF_EPOCHS = {len(years)} }};",
        "static const float IGRF[IGRF_EPOCHS][2][IGRF_TERMS] = {",
    ]
    for year in years:
        lines.append(f"    {{ /* {year} */")
        for half in gauss_coefficients(datetime(year, 1, 1, tzinfo=UTC), IGRF_DEGREE):
            numbers = ", ".join(f"{value:.6e}f" for value in half[terms])
            lines += textwrap.wrap(
                f"{{{numbers}}},", 120, initial_indent=" " * 8, subsequent_indent=" " * 9
            )
        lines.append("    },")
    return "\n".join([*lines, "};", ""])
