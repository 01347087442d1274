"""The compiled flight step alone, on recorded sensor frames."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from benchmarks.common import Result
from flightsw.executive.state import FlightState
from flightsw.executive.step import flight_step
from flightsw.guidance.reference import Knot
from flightsw.jit.kernel import bind, kernel, pointer_to
from flightsw.jit.records import Records, columns
from flightsw.messages.frames import ActuatorCommand, SensorFrame
from groundsim.simulator import Simulator
from hil.running.fused import Fused
from hil.scenario.loading import load_scenario

_SETTLED_TICK, _FRAMES, _REPEATS = 3100, 200, 300


def measure() -> Iterator[Result]:
    for name in ("magnetic-6u", "realistic-6u", "wheels-unloading"):
        yield f"flight step with the filter, {name}", f"{_step_us(name):.1f} us", "10 us"


def _step_us(name: str) -> float:
    """The best of many short bursts: the machine's noise only ever adds."""
    scenario = load_scenario(name)
    simulator = Simulator(scenario.simulator)
    fused = Fused(simulator, scenario.flight, lambda event: None)
    while simulator.tick < _SETTLED_TICK:
        fused.advance(min(simulator.ticks_ahead(), _SETTLED_TICK - simulator.tick))
        simulator.take_rows()
    computer, frames = fused.computer, SensorFrame.zeros(_FRAMES)
    state, command = columns(computer.state).copy(), columns(computer.command).copy()
    for index in range(_FRAMES):
        columns(frames)[index] = simulator.sensors[0]
        fused.advance(min(simulator.ticks_ahead(), 1))
    replay = bind(
        _replay,
        pointer_to(flight_step),
        computer.state,
        frames,
        computer.command,
        computer.plans.reference.knots,
    )
    best_s = np.inf
    for _ in range(_REPEATS):
        columns(computer.state)[:], columns(computer.command)[:] = state, command
        started = time.perf_counter()
        replay()
        best_s = min(best_s, time.perf_counter() - started)
    return 1e6 * best_s / _FRAMES


@kernel
def _replay(
    step: Callable[..., bool],
    state: Records[FlightState],
    frames: Records[SensorFrame],
    command: Records[ActuatorCommand],
    knots: Records[Knot],
) -> None:
    for index in range(len(frames)):
        step(state, frames[index : index + 1], command, knots)
