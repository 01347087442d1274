"""Running `hil` in the test's own process, which saves each command's start."""

import contextlib
import io
import json
from types import SimpleNamespace
from unittest import mock

from hil.cli import execute, hil_parser


def in_process(*words):
    with (
        mock.patch("hil.cli.prepare_process"),
        mock.patch("hil.cli.signal.signal"),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        status = execute(hil_parser().parse_args(list(map(str, words))))
    result = json.loads(out.getvalue()) if "--json" in words else None
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue(), json=result)
