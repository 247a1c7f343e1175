"""Scores one slot: the reward for the service, and apart from it the cost of breaking a power budget."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation
from uav_mec_planner.online.allocation.demand import Scales

from ..world.world import World

# These keep divisions finite.
_LEAST_ARRIVAL_BPS = 1.0
_LEAST_TYPICAL_J = 1e-30


@dataclass(eq=False, slots=True)
class Step:
    """One slot, as a reward function of your own is given it."""

    scenario: Scenario
    before: Situation
    after: Situation
    device_energy_j: float  # of all devices, in this slot
    waiting_bits: float  # at its end: on devices, on UAVs and at edge clouds
    reward: float  # the default one
    costs: Floats  # [U]: how much each UAV's overdraft grew, in slots of its budget


class Scorer:
    """Call it after each slot. The reward weighs the devices' energy and the waiting bits, each by its typical size."""

    def __init__(self, scenario: Scenario, scales: Scales) -> None:
        slot_s = scenario.time.slot_s
        arrival_bps = max(float(scales.arrival_bps.sum()), _LEAST_ARRIVAL_BPS)
        self._scenario = scenario
        self._typical_j = max(scales.typical_j_per_bit * arrival_bps * slot_s, _LEAST_TYPICAL_J)
        self._typical_bits = arrival_bps * scales.patience_s
        self._slots_per_j = 1 / (scenario.uav.power_budget_w * slot_s)

    def __call__(self, before: Situation, after: Situation, world: World) -> Step:
        energy_j = float(after.device_energy_j.sum() - before.device_energy_j.sum())
        waiting_bits = float(
            world.backlog_bits.sum() + after.onboard_bits.sum() + world.ledger.cloud_backlog_bits.sum()
        )
        return Step(
            scenario=self._scenario,
            before=before,
            after=after,
            device_energy_j=energy_j,
            waiting_bits=waiting_bits,
            reward=-energy_j / self._typical_j - waiting_bits / self._typical_bits,
            costs=self._overdraft_slots(after) - self._overdraft_slots(before),
        )

    def _overdraft_slots(self, situation: Situation) -> Floats:
        """How far each UAV has spent ahead of its budget."""
        return np.maximum(situation.spent_j * self._slots_per_j - situation.slot, 0.0)
