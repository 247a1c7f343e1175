"""Tells a backlog that is running away from one that is finding its level, or waiting for UAVs on their way."""

import math

import numpy as np

from ..model.arrays import Floats
from ..model.scenario import Scenario
from ..model.situation import Situation
from .demand import Scales

RESOURCES = ("device CPU", "airtime", "UAV CPU", "power budget", "UAV and edge cloud CPU", "UAV CPU and backhaul")

_PATIENCE_S = 30.0
_SIGMAS = 4.0  # of the noise in arrivals
_LEAST_GROWTH = 0.02  # of the arrivals
_LEVELS = 4.0  # typical backlogs a device, which `tradeoff` may ask for


class Watch:
    """Follows the total backlog through its present climb. Its state is [first slot, first bits, peak bits, rents]."""

    def __init__(self, scenario: Scenario, scales: Scales, cruise_mps: Floats) -> None:
        self._slot_s, self._arrival_bps = scenario.time.slot_s, float(scales.arrival_bps.sum())
        self._noise_bits2_per_s = float(scales.arrival_bps @ scenario.device.task_bits)
        self._level_bits = _LEVELS * scales.typical_bits * len(scenario.devices)
        trips_m = np.linalg.norm(scenario.uav.xy_m[:, None] - scenario.device.xy_m, axis=-1)
        self._travel_s = float((trips_m / cruise_mps[:, None]).min(axis=0).max())

    def step(self, situation: Situation, rents_j: Floats, homing: bool) -> tuple[Floats, str]:
        """The next state, and the resource that binds if the fleet is overloaded: the one that earns most rent."""
        bits = float(situation.backlog_bits.sum() + situation.onboard_bits.sum())
        fresh = np.array([situation.slot, bits, bits, *np.zeros(len(RESOURCES))])
        state = situation.memory.get("climb", fresh).copy()
        if bits < state[1] or bits < state[2] - max(self._noise_bits(_PATIENCE_S), (state[2] - state[1]) / 10):
            state = fresh
        state[2] = max(state[2], bits)
        state[3:] += (rents_j - state[3:]) * min(self._slot_s / _PATIENCE_S, 1)
        resource = RESOURCES[int(state[3:].argmax())]
        age_s = (situation.slot - state[0]) * self._slot_s
        if age_s < _PATIENCE_S + (self._travel_s if resource in ("airtime", "device CPU") else 0):
            return state, ""
        allowed_bits = self._level_bits + self._noise_bits(age_s) + _LEAST_GROWTH * self._arrival_bps * age_s
        return state, resource if bits - state[1] > allowed_bits and not homing else ""

    def _noise_bits(self, duration_s: float) -> float:
        return _SIGMAS * math.sqrt(self._noise_bits2_per_s * duration_s)
