"""Scores one slot: the reward for the service, and apart from it the cost of breaking a power budget."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Matrix, Vector, kernel
from uav_mec_core.messages.situation import Situation
from uav_mec_planner.online.allocation.demand import Scales

from ..world.world import World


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
    def __init__(self, scenario: Scenario, scales: Scales) -> None:
        self._scenario, slot_s = scenario, scenario.time.slot_s
        arrival_bps = max(float(scales.arrival_bps.sum()), 1.0)
        self._typical_j = max(scales.typical_j_per_bit * arrival_bps * slot_s, 1e-30)
        self._typical_bits = arrival_bps * scales.patience_s
        self._slots_per_j = 1 / (scenario.uav.power_budget_w * slot_s)

    def __call__(self, before: Situation, after: Situation, world: World) -> Step:
        queues = world.backlog_bits, after.onboard_bits, world.ledger.cloud_backlog_bits
        energy_j, waiting_bits = _totals(before.device_energy_j, after.device_energy_j, *queues)
        costs = _costs(self._slots_per_j, before.spent_j, before.slot, after.spent_j, after.slot)
        reward = -energy_j / self._typical_j - waiting_bits / self._typical_bits
        return Step(self._scenario, before, after, energy_j, waiting_bits, reward, costs)


@kernel
def _totals(
    before_j: Vector, after_j: Vector, device_bits: Vector, onboard_bits: Matrix, cloud_bits: Vector
) -> tuple[float, float]:
    return after_j.sum() - before_j.sum(), device_bits.sum() + onboard_bits.sum() + cloud_bits.sum()


@kernel
def _costs(slots_per_j: Vector, before_j: Vector, before_slot: int, after_j: Vector, after_slot: int) -> Vector:
    costs = np.empty(len(slots_per_j))
    for uav, scale in enumerate(slots_per_j):
        costs[uav] = max(after_j[uav] * scale - after_slot, 0.0) - max(before_j[uav] * scale - before_slot, 0.0)
    return costs
