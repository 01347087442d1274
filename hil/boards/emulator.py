"""Building either firmware for a Cortex-M4F, and running it in QEMU."""

import contextlib
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from flightsw.link.transport import DEFAULT_BAUD
from hil.boards.project import FIRMWARE as FIRMWARE
from hil.boards.project import write_project
from hil.connection import Connection, connect_to
from hil.errors import InputError

PORTABLE_SOURCES = [
    FIRMWARE / f"{name}.c" for name in ("main", "session", "frames", "pack", "plan", "control")
]
C_FLAGS = ["-std=c11", "-O2", "-Wall", "-Wextra", "-Wdouble-promotion", "-fno-math-errno"]
_ARM_FLAGS = (
    "-mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -nostartfiles --specs=nano.specs"
)
# A multiplexer buffers the bytes for the UART, which doubles their speed. No byte is its escape.
_QEMU = (
    "qemu-system-arm -M mps2-an386 -nodefaults -display none -monitor none -nic none "
    "-chardev pty,id=line,mux=on -echr 256 -serial chardev:line"
)
_ICOUNT = "-icount shift=6"
TICKS_PER_INSTRUCTION = 1.6
"""Of the 25 MHz SysTick, with 64 ns to an instruction."""
_START_S = 20.0


def missing_tools() -> str | None:
    """What to install, if anything."""
    if all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm", "make"))):
        return None
    packages = "qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi make"
    return f"the emulated board needs: apt install {packages}"


def build(folder: Path, standalone: bool = False) -> Path:
    """The standalone firmware is built as a user builds it, from the project that is written."""
    if (missing := missing_tools()) is not None:
        raise InputError(missing)
    image = folder / "firmware.elf"
    if standalone:
        write_project(folder)
        command = ["make", "-s", "-C", str(folder), "firmware"]
    else:
        sources = [*PORTABLE_SOURCES, FIRMWARE / "port_mps2.c", "-T", FIRMWARE / "mps2.ld"]
        command = ["arm-none-eabi-gcc", *C_FLAGS, *_ARM_FLAGS.split(), *map(str, sources)]
        command += ["-lm", "-o", str(image)]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise InputError(f"the firmware does not build:\n{result.stderr}")
    return image


@contextlib.contextmanager
def emulated_board(baud: int = DEFAULT_BAUD, standalone: bool = False) -> Iterator[Connection]:
    # The shell ends QEMU when our end of its input closes, also if we are killed.
    script = f'{_QEMU} {_ICOUNT} -kernel "$0" & exec >/dev/null 2>&1; read -r _; kill $!; wait'
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        command = ["sh", "-c", script, str(build(Path(folder), standalone))]
        with subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as shell:
            said = ""
            for line in shell.stdout or ():
                said += line
                if device := re.search(r"redirected to (\S+)", line):
                    break
            else:
                raise InputError(f"QEMU did not start: {said.strip()}")
            with connect_to(device[1], baud, _START_S) as connection:
                yield connection
