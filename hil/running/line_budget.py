"""Whether a tick's frames fit a serial line in real time."""

from flightsw.link.framing import wrap
from flightsw.link.messages import Kind, encode
from flightsw.link.payloads import command_payload, sensor_payload
from flightsw.link.transport import BITS_PER_BYTE
from groundsim.simulator import Simulator
from hil.connection import Connection
from hil.errors import InputError
from hil.scenario.resolved import Scenario


def check_line(scenario: Scenario, connection: Connection | None, speed: float | None) -> None:
    """Before a run: the real line, and the one that `link.baud` stands for."""
    if speed and connection:
        real_baud = connection.baud if connection.kind == "serial" else None
        for baud in filter(None, (real_baud, scenario.file.link.baud)):
            check_fit(scenario, baud, speed)


def check_fit(scenario: Scenario, baud: int, speed: float, frame_bytes: int | None = None) -> None:
    """The command follows the sensors, so both must fit into one step, one after the other."""
    frame_bytes = frame_bytes or _direct_bytes(scenario)
    needed_s, step_s = frame_bytes * BITS_PER_BYTE / baud, scenario.file.step_s / speed
    if needed_s > step_s:
        raise InputError(
            f"a tick's frames are {frame_bytes} bytes, which take {1e3 * needed_s:.1f} ms "
            f"at {baud} baud, but a step lasts {1e3 * step_s:.4g} ms; "
            f"it needs at least {baud * needed_s / step_s:.0f} baud"
        )


def wire_bytes(kind: Kind, body: object) -> int:
    return len(wrap(encode(kind, 2**32 - 1, 2**32 - 1, body)))


def assisted_bytes(scenario: Scenario) -> int:
    """While a plan goes up."""
    from hil.boards.uploads import PLAN_PIECE_BYTES

    wheels = len(scenario.file.wheels.axes) if scenario.file.wheels else 0
    floats = [1, 0.0, [0.0] * (42 + 2 * wheels)], [0, 0.0, [0.0] * (9 + wheels)]  # there and back
    piece = [2**16] * 4 + [bytes(PLAN_PIECE_BYTES)]
    return sum(wire_bytes(Kind.ESTIMATE, body) for body in floats) + wire_bytes(Kind.PLAN, piece)


def _direct_bytes(scenario: Scenario) -> int:
    simulator = Simulator(scenario.simulator)
    plant = simulator.plant[0]
    sensors = sensor_payload(simulator.sensors, plant.instruments.suite).read()
    command = command_payload(simulator.command, plant.instruments.suite, plant.craft, True).read()
    return wire_bytes(Kind.SENSORS, (sensors, [], 0, 0, [])) + wire_bytes(
        Kind.COMMAND, (command, [], 0)
    )
