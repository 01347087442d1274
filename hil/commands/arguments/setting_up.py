"""The arguments of the commands that set up a scenario or a board."""

from pathlib import Path

from flightsw.cli import add_link_options
from hil.commands.arguments.common import NewCommand
from hil.commands.arguments.flying import add_wait


def add_set_up_commands(command: NewCommand) -> None:
    conform = command("conform", "boards:conform", "test whether a flight side speaks the protocol")
    add_link_options(conform)
    add_wait(conform, 10.0)
    conform.add_argument(
        "--actuators",
        choices=("wheels", "coils"),
        help="what the board must drive; by default, wheels if it drives them",
    )

    keys = command("keys", "boards:keys", "make CURVE keys for a link beyond loopback")
    keys.add_argument("folder", type=Path, metavar="DIR")

    firmware = command("firmware", "scenarios:firmware", "write flight software as a C project")
    firmware.add_argument("folder", type=Path, metavar="DIR")
    firmware.add_argument(
        "--full",
        action="store_true",
        help="the whole flight software, compiled from the Python, in place of the small C",
    )
    firmware.add_argument(
        "--scenario", metavar="SCENARIO", help="with --full: also its parameter table, as C"
    )

    command("scenarios", "scenarios:scenarios", "list the scenarios that ship")
    command("schema", "scenarios:schema", "print the JSON Schema of a scenario, for editors")

    init = command("init", "scenarios:init", "start a scenario file of your own")
    init.add_argument("file", type=Path, metavar="FILE")
    init.add_argument(
        "--from", dest="source", default="realistic-6u", metavar="NAME", help="default: %(default)s"
    )
