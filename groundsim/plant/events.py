"""Bringing burns and deployments to bear on the plant, between its steps."""

import math
from collections import defaultdict

import numpy as np

from flightsw.devices.assembly import describe_structure
from flightsw.messages.events import Event
from flightsw.vehicle.settings import Spacecraft
from groundsim.config import SimulatorConfig
from groundsim.events import deployments, logged, mean_burn_torque_b_nm
from groundsim.plant.step import Plant
from groundsim.timeline import tick_at


class EventSchedule:
    def __init__(self, plant: Plant, config: SimulatorConfig) -> None:
        self._plant, self._config, step_s = plant, config, config.step_s
        events = config.truth.events
        self._deployed: dict[int, Spacecraft] = {
            tick_at(events[index].at_s, step_s): spacecraft
            for index, spacecraft in deployments(events, config.truth.applied_to(config.spacecraft))
        }
        self._entries: dict[int, list[Event]] = defaultdict(list)
        for entry in sorted((each for event in events for each in logged(event)), key=_time_s):
            self._entries[tick_at(entry["t_s"], step_s)].append(entry)
        # The step in which a burn starts or ends has only a share of its torque.
        ticks = {max(0, tick - back) for tick in self._entries for back in (0, 1)}
        self._ticks: list[float] = [math.inf, *sorted(ticks, reverse=True)]
        self._log: list[Event] = []

    @property
    def next_tick(self) -> float:
        return self._ticks[-1]

    def apply(self, tick: int) -> bool:
        """What is due before this tick's step. True if the craft has changed its shape."""
        if tick < self._ticks[-1]:
            return False
        self._ticks.pop()
        config = self._config
        self._log += self._entries.pop(tick, [])
        self._plant.burn_torque_b_nm[:] = mean_burn_torque_b_nm(
            config.truth.events, tick * config.step_s, config.step_s
        )
        if spacecraft := self._deployed.get(tick):
            self._deploy(spacecraft)
        return spacecraft is not None

    def take_log(self) -> list[Event]:
        log, self._log = self._log, []
        return log

    def _deploy(self, spacecraft: Spacecraft) -> None:
        """Each wheel keeps its own spin, and so the rest of the craft keeps its momentum too."""
        plant, craft, before = self._plant, self._plant.craft, np.copy(self._plant.rate_b_rad_s)
        momentum_b_nms = craft.free_inertia_kg_m2 @ before
        describe_structure(craft, spacecraft, self._config.wheels)
        plant.rate_b_rad_s[:] = craft.free_inertia_inverse @ momentum_b_nms
        plant.actuators.wheel_speed_rad_s[:] -= craft.wheel_axis_b @ (plant.rate_b_rad_s - before)


def _time_s(entry: Event) -> float:
    return float(entry["t_s"])
