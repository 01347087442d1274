"""Telemetry in other programs' formats."""

import csv
import re
import unicodedata
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

import numpy as np

from flightsw import __version__
from flightsw.jit.records import Array
from hil.record.folder import RunFolder
from hil.record.telemetry import mode_name, phase_name
from hil.scenario.phases import phase_names

_AEM_HEADER = """\
CCSDS_AEM_VERS = 1.0
COMMENT The true attitude in a run of swarmpoint {version}{remark}
CREATION_DATE = {now:%Y-%m-%dT%H:%M:%S}
ORIGINATOR = SWARMPOINT

META_START
OBJECT_NAME = {name}
OBJECT_ID = UNKNOWN
CENTER_NAME = EARTH
REF_FRAME_A = EME2000
REF_FRAME_B = SC_BODY_1
ATTITUDE_DIR = A2B
TIME_SYSTEM = UTC
START_TIME = {start}
STOP_TIME = {stop}
ATTITUDE_TYPE = QUATERNION
QUATERNION_TYPE = LAST
META_STOP

DATA_START
"""
_OPENINGS = (b"t_s,mode,q_w,q_x,q_y,q_z,rate_x_rad_s,", _AEM_HEADER.partition("{")[0].encode())


def is_export(path: Path) -> bool:
    """Whether one of the writers here made the file."""
    with path.open("rb") as file:
        return file.read(200).startswith(_OPENINGS)


def write_csv(folder: RunFolder, file: TextIO) -> None:
    """Every column, a board's own among them."""
    writer = csv.writer(file, lineterminator="\n")
    phases = list(map(_as_text, phase_names(folder.scenario.file)))
    for number, batch in enumerate(folder.batches()):
        if number == 0:
            writer.writerow(batch)
        table = {name: values.tolist() for name, values in batch.items()}
        table["mode"] = map(mode_name, table["mode"])
        if "phase" in table:
            table["phase"] = [phase_name(phases, code) for code in table["phase"]]
        writer.writerows(zip(*table.values(), strict=True))


def _as_text(name: str) -> str:
    """A spreadsheet would run one that begins as a formula does."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@")) else name


def write_aem(folder: RunFolder, file: TextIO, shortfall: str | None = None) -> None:
    """CCSDS 504.0-B-1. Its quaternion turns frame A's axes onto B's, as ours does."""
    epoch = np.datetime64(folder.scenario.start.epoch.replace(tzinfo=None), "us")

    def stamps(times_s: Array) -> list[str]:
        return list(np.datetime_as_string(epoch + np.round(1e6 * times_s).astype("m8[us]")))

    start, stop = stamps(np.array([0.0, max(batch["t_s"][-1] for batch in folder.batches())]))
    name = _keyword_value(folder.scenario.file.name)
    file.write(
        _AEM_HEADER.format(
            version=__version__,
            remark=f"\nCOMMENT It is {shortfall}" if shortfall else "",
            now=datetime.now(UTC),
            name=name,
            start=start,
            stop=stop,
        )
    )
    for batch in folder.batches():
        quaternions = np.column_stack([batch[f"q_{part}"] for part in "xyzw"]).tolist()
        for stamp, (x, y, z, w) in zip(stamps(batch["t_s"]), quaternions, strict=True):
            file.write(f"{stamp} {x:.15f} {y:.15f} {z:.15f} {w:.15f}\n")
    file.write("DATA_STOP\n")


def _keyword_value(name: str) -> str:
    """One line of ASCII, with nothing that a reader would take for a keyword or a unit."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.sub(r"[^\w().+/-]+", " ", plain).strip() or "UNKNOWN"
