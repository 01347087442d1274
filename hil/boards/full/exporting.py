"""The process that compiles the board's kernels into a zip of object files."""

import multiprocessing
import sys
import zipfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from flightsw.executive.board.kernels import board_plan, board_tick
from flightsw.executive.board.resets import KeptBlock, board_keep, board_restore
from flightsw.jit.internals import export
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from flightsw.messages.telecommand import Order
from hil.boards.full.layout import MEMORY


def export_to(path: str) -> None:
    memory = [np.zeros(1, kind.dtype) for kind in MEMORY.values()]
    frames = [np.zeros(1, kind.dtype) for kind in (SensorFrame, ActuatorCommand)]
    keeping = [np.zeros(1, KeptBlock.dtype), *memory[:2]]
    code = export.portable_code(
        {
            "kernel_tick": (board_tick, [*memory, *frames, np.zeros(0, Order.dtype)]),
            "kernel_plan": (board_plan, memory[1:]),
            "kernel_keep": (board_keep, keeping),
            "kernel_restore": (board_restore, [*keeping, frames[0]]),
        }
    )
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as other_core,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as objects,
    ):
        for_host = other_core.submit(export.object_file, code, export.host_target())
        objects.writestr("cortex-m7.o", export.object_file(code, export.CORTEX_M7))
        objects.writestr("host.o", for_host.result())


if __name__ == "__main__":
    export_to(sys.argv[1])
