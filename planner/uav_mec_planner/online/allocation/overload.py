"""Detects overload: a total backlog that grows by more than noise and `tradeoff` explain.

It names the resource with the highest shadow cost, which is its use times its shadow price.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation

from .accounting import Resource, SlotAccount
from .demand import Scales

_RESOURCES = tuple(Resource)
_HELPED_BY_TRAVEL = (Resource.AIRTIME, Resource.DEVICE_CPU)  # which bind until the UAVs have reached the devices

_PATIENCE_S = 30.0
_SIGMAS = 4.0  # of the noise in arrivals
_LEAST_GROWTH = 0.02  # of the arrivals
_LEAST_SHADOW_COST = 0.1  # of the arrivals at their typical price; under it, nothing binds and devices wait by choice
_CHOSEN_BACKLOGS = 4.0  # typical backlogs a device, which `tradeoff` may ask for
_HYSTERESIS = 0.5  # an alarm lasts while the growth is over this share of what would start one


class _Climb(NamedTuple):
    """The present rise of the total backlog. The policy's memory keeps it as an array."""

    first_slot: float
    first_bits: float
    peak_bits: float
    alarmed: float  # 1 or 0


class OverloadDetector:
    """Follows the total backlog through its present climb."""

    def __init__(self, scenario: Scenario, scales: Scales, cruise_mps: Floats) -> None:
        self._slot_s = scenario.time.slot_s
        self._arrival_bps = float(scales.arrival_bps.sum())
        self._noise_bits2_per_s = float(scales.arrival_bps @ scenario.device.task_bits)
        self._binding_j = _LEAST_SHADOW_COST * scales.typical_j_per_bit * self._arrival_bps * self._slot_s
        self._chosen_bits = _CHOSEN_BACKLOGS * scales.typical_bits * len(scenario.devices)
        self._travel_s = _longest_travel_s(scenario, cruise_mps)

    def step(
        self, situation: Situation, account: SlotAccount, homing: bool
    ) -> tuple[dict[str, Floats], Resource | None]:
        """What to remember, and the resource that binds if the fleet is overloaded.

        A UAV that leaves for its end point lets backlogs grow, so no alarm starts while one is `homing`.
        """
        bits = account.backlog_bits
        climb = self._present_climb(situation, bits)
        costs_j = situation.memory.get("shadow_costs_j", account.shadow_costs_j)
        costs_j = costs_j + (account.shadow_costs_j - costs_j) * min(self._slot_s / _PATIENCE_S, 1)
        dearest = int(costs_j.argmax())
        resource = _RESOURCES[dearest]

        binds = costs_j[dearest] > self._binding_j
        excused = homing and not climb.alarmed
        alarmed = binds and not excused and self._is_unexplained(climb, situation.slot, bits, resource)
        climb = climb._replace(peak_bits=max(climb.peak_bits, bits), alarmed=float(alarmed))
        memory = {"climb": np.array(climb, dtype=float), "shadow_costs_j": costs_j}
        return memory, resource if alarmed else None

    def _present_climb(self, situation: Situation, bits: float) -> _Climb:
        """The climb in memory; or a new one, if the backlog has fallen under its start or well under its peak."""
        if situation.memory:
            climb = _Climb._make(situation.memory["climb"].tolist())
            dip_bits = max(self._noise_bits(_PATIENCE_S), (climb.peak_bits - climb.first_bits) / 10)
            if bits >= max(climb.first_bits, climb.peak_bits - dip_bits):
                return climb
        return _Climb(first_slot=situation.slot, first_bits=bits, peak_bits=bits, alarmed=0.0)

    def _is_unexplained(self, climb: _Climb, slot: int, bits: float, resource: Resource) -> bool:
        """Whether the backlog has climbed for too long, and by too much, to be chance or choice."""
        age_s = (slot - climb.first_slot) * self._slot_s
        patience_s = _PATIENCE_S
        if resource in _HELPED_BY_TRAVEL:
            patience_s += self._travel_s
        allowed_bits = self._chosen_bits + self._noise_bits(age_s) + _LEAST_GROWTH * self._arrival_bps * age_s
        if climb.alarmed:
            allowed_bits *= _HYSTERESIS
        return age_s >= patience_s and bits - climb.first_bits > allowed_bits

    def _noise_bits(self, duration_s: float) -> float:
        """How far Poisson arrivals may stray from their mean in that time."""
        return _SIGMAS * math.sqrt(self._noise_bits2_per_s * duration_s)


def _longest_travel_s(scenario: Scenario, cruise_mps: Floats) -> float:
    """The time until every device could have a UAV overhead."""
    soonest_s = np.full(len(scenario.devices), np.inf)
    for home_m, speed_mps in zip(scenario.uav.xy_m, cruise_mps, strict=True):
        offsets_m = scenario.device.xy_m - home_m
        soonest_s = np.minimum(soonest_s, np.hypot(offsets_m[:, 0], offsets_m[:, 1]) / speed_mps)
    return float(soonest_s.max())
