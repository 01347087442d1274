"""Building the C code that tests fly, and damaging its frames."""

import os
import shutil
import subprocess
import zlib
from pathlib import Path

import pytest

from flightsw.link.framing import wrap
from hil.boards.emulator import C_FLAGS, missing_tools
from hil.boards.project import FIRMWARE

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
