"""`hil conform` and `hil keys`."""

from argparse import Namespace

from flightsw.link.keys import make_keys
from hil.commands.flight_side import side_at_url
from hil.commands.output import NOT_MET, emit
from hil.console import Display


def conform(arguments: Namespace) -> int:
    side = side_at_url(arguments)
    with side.connected() as connection, Display(arguments.url) as display:
        from hil.boards.conformance import Examiner

        assert connection is not None and side.wait_s is not None
        examiner = Examiner(connection.transport, side.wait_s, display.waiting, arguments.actuators)
        checks = list(examiner.run())
    lines = [
        f"{'pass' if check['passed'] else 'FAIL'}  {check['name']}"
        + (f": {check['detail']}" if check["detail"] else "")
        for check in checks
    ]
    passed = all(check["passed"] for check in checks)
    emit(arguments, {"passed": passed, "checks": checks}, lines)
    return 0 if passed else NOT_MET


def keys(arguments: Namespace) -> int:
    flight, host = make_keys(arguments.folder)
    lines = [f"Give {flight} to flightsw with --keys, and {host} to groundsim."]
    emit(arguments, {"flight": str(flight), "host": str(host)}, lines)
    return 0
