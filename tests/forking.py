"""Runs `hil` in a fork of a process that has it loaded, which saves seconds on each command.

`support.start`, the manual's examples and scripts/check-install start it from nothing.
"""

import functools
import importlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import traceback
from pathlib import Path

_LOADED = ("run", "check", "report", "analyze", "sweep", "export", "compare", "scenarios")
_TIMEOUT_S = 180


def run_forked(command, cwd):
    """The exit status, the output and the errors."""
    with tempfile.TemporaryDirectory() as scratch:
        files = [str(Path(scratch, name)) for name in ("out", "err")]
        request = [command, str(cwd or Path.cwd()), dict(os.environ), files]
        print(json.dumps(request), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        return status, *(Path(file).read_text() for file in files)


@functools.cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-P", __file__], **pipes)


def _serve():
    from flightsw.jit.kernel import start_numba

    start_numba()
    for name in _LOADED:
        importlib.import_module(f"hil.commands.{name}")
    importlib.import_module("hil.running.fused")
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            os._exit(_be_command(*json.loads(line)))
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


def _be_command(command, cwd, environment, files):
    from hil.cli import main

    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, file in enumerate(files, 1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = command
    signal.alarm(_TIMEOUT_S)
    try:
        main()
    except SystemExit as ending:
        return ending.code or 0
    except BaseException:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()


if __name__ == "__main__":
    _serve()
