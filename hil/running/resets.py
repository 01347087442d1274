"""Resets of the flight computer that a scenario injects, for any way of flying it."""

from collections.abc import Callable, Sequence
from typing import Protocol

from flightsw.messages.events import Event
from flightsw.messages.frames import Mode
from groundsim.drivers.paced import switch_off
from groundsim.simulator import Simulator
from groundsim.timeline import TimedFault, tick_at


class Driver(Protocol):
    simulator: Simulator

    def advance(self, ticks: int) -> bool:
        """Take at most this many steps. False if the last could not be integrated."""


class Restartable(Driver, Protocol):
    def restart(self, damages_memory: bool) -> None:
        """The flight side starts afresh, but for the block that it keeps."""

    def rest(self) -> None:
        """Let the time of a step pass in which the flight side is down."""


class WithResets:
    def __init__(
        self,
        driver: Restartable,
        faults: Sequence[TimedFault],
        on_event: Callable[[Event], None],
    ) -> None:
        self.simulator, self._driver, self._on_event = driver.simulator, driver, on_event
        self._step_s, self._up_at_tick = float(self.simulator.plant[0].step_s), 0
        self._coming: list[TimedFault] = []
        self.expect(faults)

    def expect(self, faults: Sequence[TimedFault]) -> None:
        resets = (fault for fault in faults if fault.kind == "reset")
        self._coming = sorted([*self._coming, *resets], key=lambda fault: -fault.at_s)

    def advance(self, ticks: int) -> bool:
        """The simulator stops at each fault, so no reset falls within the ticks."""
        for event in self.simulator.events.take_log():
            self._on_event(event)
        tick = self.simulator.tick
        while self._coming and tick_at(self._coming[-1].at_s, self._step_s) <= tick:
            reset = self._coming.pop()
            self._up_at_tick = max(self._up_at_tick, tick + 1, tick_at(reset.end_s, self._step_s))
            reason = "the scenario resets the flight computer"
            self._on_event({"t_s": tick * self._step_s, "event": "reset", "reason": reason})
            self._driver.restart(reset.damages_memory)
        if tick >= self._up_at_tick:
            return self._driver.advance(ticks)
        self._driver.rest()
        return step_unattended(self.simulator, self._on_event)


def step_unattended(simulator: Simulator, on_event: Callable[[Event], None]) -> bool:
    """A step with no flight side: the actuators get zero, and telecommands go unheard."""
    time_s = simulator.tick * float(simulator.plant[0].step_s)
    for keys in simulator.telecommands():
        refusal = {"event": "command_refused", "level": "warning", "command": keys}
        on_event({"t_s": time_s, **refusal, "reason": "the flight computer was down"})
    command = simulator.command[0]
    switch_off(command)
    command.mode, command.estimate_sigma_b_rad[:] = Mode.IDLE, 0.0
    command.estimate_rate_b_rad_s[:] = 0.0
    return bool(simulator.step())
