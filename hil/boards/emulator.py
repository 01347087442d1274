"""Building each firmware for its Cortex-M, and running it in QEMU."""

import contextlib
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from flightsw.link.serial_line import SerialTransport
from flightsw.link.serial_ports import open_device
from flightsw.link.transport import DEFAULT_BAUD
from hil.boards.project import FIRMWARE as FIRMWARE
from hil.boards.project import write_project
from hil.boards.shared_line import RAM_BYTES, SharedLine, create_ram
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
    "qemu-system-arm -nodefaults -display none -monitor none -nic none "
    "-chardev pty,id=line,mux=on -echr 256 -serial chardev:line"
)
_CORTEX_M4F, _CORTEX_M7 = "-M mps2-an386 -icount shift=6", "-M mps2-an500 -icount shift=0"
TICKS_PER_INSTRUCTION = 1.6
"""Of the M4F's 25 MHz SysTick, with 64 ns to an instruction."""
_START_S = 20.0


def missing_tools() -> str | None:
    """What to install, if anything."""
    if all(map(shutil.which, ("arm-none-eabi-gcc", "qemu-system-arm", "make"))):
        return None
    packages = "qemu-system-arm gcc-arm-none-eabi libnewlib-arm-none-eabi make"
    return f"the emulated board needs: apt install {packages}"


def build(folder: Path, board: str = "qemu") -> Path:
    """All but the tracker are built as a user builds them, from the project that is written."""
    if (missing := missing_tools()) is not None:
        raise InputError(missing)
    image = folder / "firmware.elf"
    command = ["make", "-s", "-C", str(folder), "firmware"]
    if board == "qemu-full":
        from hil.boards.full.project import write_full_project  # which loads the flight code

        write_full_project(folder)
    elif board == "qemu-standalone":
        write_project(folder)
    else:
        sources = [*PORTABLE_SOURCES, FIRMWARE / "port_mps2.c", "-T", FIRMWARE / "mps2.ld"]
        command = ["arm-none-eabi-gcc", *C_FLAGS, *_ARM_FLAGS.split(), *map(str, sources)]
        command += ["-lm", "-o", str(image)]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise InputError(f"the firmware does not build:\n{result.stderr}")
    return image


@contextlib.contextmanager
def emulated_board(baud: int = DEFAULT_BAUD, board: str = "qemu") -> Iterator[Connection]:
    with tempfile.TemporaryDirectory(prefix="hil-") as scratch:
        image, ram = build(Path(scratch), board), Path(scratch, "ram")
        if board != "qemu-full":
            with _qemu(image, _CORTEX_M4F) as device, connect_to(device, baud, _START_S) as line:
                yield line
            return
        create_ram(ram)
        shared = f"-object memory-backend-file,id=ram,mem-path=ram,share=on,size={RAM_BYTES}"
        with _qemu(image, f"{_CORTEX_M7} -M memory-backend=ram {shared}") as device:
            transport = SerialTransport(
                device, lambda: SharedLine(ram, open_device(device, baud, exclusive=True)), baud
            )
            with contextlib.closing(transport):
                yield Connection(transport, _START_S, baud=baud)


@contextlib.contextmanager
def _qemu(image: Path, machine: str) -> Iterator[str]:
    """The device of its UART. It runs in the image's folder."""
    # The shell ends QEMU when our end of its input closes, also if we are killed.
    script = f'{_QEMU} {machine} -kernel "$0" & exec >/dev/null 2>&1; read -r _; kill $!; wait'
    with subprocess.Popen(
        ["sh", "-c", script, str(image)],
        cwd=image.parent,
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
        yield device[1]
