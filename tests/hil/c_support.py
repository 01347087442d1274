"""Building the C code that tests fly, flying it, and damaging its frames."""

import contextlib
import os
import shutil
import subprocess
import tempfile
import tty
import zlib
from pathlib import Path
from types import SimpleNamespace

import pytest

from flightsw.link.framing import wrap
from flightsw.link.serial_line import pseudo_terminal
from hil.boards.emulator import C_FLAGS, missing_tools
from hil.boards.project import FIRMWARE
from hil.connection import Connection
from hil.console import Display
from hil.record.folder import JOURNAL, create_run_folder
from hil.record.journal import read_journal
from hil.running.runner import fly
from tests.support import telemetry_of

SMALL = Path(__file__).with_name("libraries") / "small.c"
needs_gcc = pytest.mark.skipif(
    not shutil.which("gcc") and not os.environ.get("CI"), reason="needs gcc"
)
needs_qemu = pytest.mark.skipif(
    bool(missing_tools()) and not os.environ.get("CI"), reason=missing_tools() or ""
)
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"
MUTATIONS = int(os.environ.get("SWARMPOINT_MUTATIONS", "20000"))


def small_library(folder, name="libsmall.so", source=SMALL, **macros):
    """See the source for its macros."""
    defined = [f"-D{macro}={text}" for macro, text in macros.items()]
    command = ["gcc", "-shared", "-fPIC", f"-I{FIRMWARE}", *defined, source, "-lm"]
    command += ["-o", folder / name]
    subprocess.run(command, check=True)
    return folder / name


def compiled(project, output, sources, *flags):
    """The written project's flight software with these sources. Any warning is an error."""
    sources = [*project.glob("flight/*.c"), *project.glob("common/*.c"), *sources]
    includes = [f"-I{project / folder}" for folder in ("flight", "common", "board")]
    strict = [flag for flag in C_FLAGS if flag != "-O2"] + ["-Werror", "-pedantic"]
    subprocess.run(["gcc", *strict, *flags, *includes, *sources, "-lm", "-o", output], check=True)
    return output


@contextlib.contextmanager
def connected(program):
    with pseudo_terminal(115200) as (transport, device):
        line = os.open(device, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(line)
        with subprocess.Popen([program], stdin=line, stdout=line) as board:
            try:
                yield Connection(transport, 20.0)
            finally:
                board.kill()
                os.close(line)


def fly_c(scenario, project=None, connection=None, speed=None):
    library = project and project / "libflight.so"
    with tempfile.TemporaryDirectory() as scratch:
        folder = create_run_folder(
            scenario, "serial" if connection else "fused", None, Path(scratch)
        )
        summary = fly(folder, connection, Display(""), speed, library)
        assert summary["status"] == "complete", summary["error"]
        return SimpleNamespace(
            summary=summary,
            data=telemetry_of(folder),
            events=folder.events(),
            console="".join(each.read_text() for each in folder.path.glob("console.txt")),
            frames=list(read_journal(folder.path / JOURNAL)) if connection else [],
        )


def mutated(chance, frames):
    """Damage on the wire, or nonsense behind a sound checksum, which only the parser can stop."""
    frame, deep = chance.choice(frames), chance.random() < 0.5
    data = bytearray(frame[:-4] if deep else wrap(frame))
    for _ in range(chance.randint(1, 4)):
        place = chance.randrange(len(data) + 1)
        data[place : place + chance.choice([0, 1, 1, 1, 9])] = chance.randbytes(
            chance.choice([0, 1, 1, 4])
        )
    return wrap(bytes(data) + zlib.crc32(data).to_bytes(4, "little")) if deep else bytes(data)
