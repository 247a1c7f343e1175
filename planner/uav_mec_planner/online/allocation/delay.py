"""Makes the queues aware of delay, which a price on backlog alone is not: a task's last bits are too few to raise it.

Every device has an ε-persistent virtual queue, which grows while bits wait and falls by those that leave. One with a
`deadline_s` also has bits that are due in each slot, at the least steady pace that is in time.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Matrix, Vector, kernel
from uav_mec_core.messages.situation import Situation

_AGES = 12  # that are told apart within a deadline; a longer one is counted in strides of several slots
_SPARE_SHARE = 0.25  # of a deadline is kept for a busy channel, a weak link and the queue on board


class Urgency(NamedTuple):
    """What waiting adds to each device's backlog [K]."""

    persistent_bits: Floats  # the virtual queue
    due_bits: Floats  # what must leave the device in this slot


def deadline_slots(scenario: Scenario) -> Floats:
    """The whole slots within each device's deadline; ∞ without one."""
    return np.asarray(np.floor(scenario.device.deadline_s / scenario.time.slot_s + 1e-9))


class DelayQueues:
    """Follows how long bits have waited on each device, from its running totals and in a memory of fixed size."""

    def __init__(self, scenario: Scenario, epsilon_bps: float) -> None:
        self._epsilon_bits = epsilon_bps * scenario.time.slot_s
        self._rounding_bits = 1e-7 * scenario.device.task_bits
        self._nothing = np.zeros((3, len(scenario.devices)))
        slots = deadline_slots(scenario)
        self._timed = np.flatnonzero(np.isfinite(slots))
        self._service_slots = scenario.time.slots
        slots = np.minimum(slots[self._timed, None], 2 * self._service_slots)
        self._allowed = np.maximum(slots - 1 - np.floor(_SPARE_SHARE * slots), 1).astype(np.int64)  # on the device
        self._stride = -(-self._allowed // (_AGES - 1))

    def step(self, situation: Situation) -> tuple[dict[str, Floats], Urgency]:
        """What to remember, and this slot's urgency. Slots may have been skipped since the last step."""
        memory, backlog_bits = situation.memory, situation.backlog_bits
        slots = max(situation.slot - int(memory["waiting_slot"][0]), 0) if "waiting_slot" in memory else 0
        before_bits, growth_bits = memory.get("waiting_bits", self._nothing), slots * self._epsilon_bits
        waiting_bits = _waiting_bits(
            before_bits, situation.arrived_bits, backlog_bits, growth_bits, self._rounding_bits
        )
        kept, due_bits = (
            {"waiting_slot": np.array([float(situation.slot)]), "waiting_bits": waiting_bits},
            self._nothing[0],
        )
        if len(self._timed):
            kept["arrivals_bits"] = arrivals_bits = self._arrivals_bits(situation, slots)
            due_bits = np.zeros(len(backlog_bits))
            due_bits[self._timed] = self._pace_bits(situation.slot, arrivals_bits - waiting_bits[1, self._timed, None])
            due_bits = np.minimum(due_bits, backlog_bits)
        return kept, Urgency(waiting_bits[0], due_bits)

    def _arrivals_bits(self, situation: Situation, slots: int) -> Floats:
        """Each timed device's total arrivals by the end of this stride and of those before it, as [n, `_AGES`]."""
        before_bits = situation.memory.get("arrivals_bits", np.zeros((len(self._timed), _AGES)))
        strides = situation.slot // self._stride - (situation.slot - slots) // self._stride
        source = np.arange(_AGES) - strides
        arrivals_bits = np.take_along_axis(before_bits, np.maximum(source, 0), axis=1)
        fresh = np.arange(_AGES) < np.maximum(strides, 1)  # what came in skipped slots counts from the first of them
        return np.where(fresh, situation.arrived_bits[self._timed, None], arrivals_bits)

    def _pace_bits(self, slot: int, waiting_bits: Floats) -> Floats:
        """The least steady pace that clears the bits of every age in time, and before the last slot of service."""
        ages = slot % self._stride + self._stride * np.arange(_AGES)
        slots_left = np.maximum(np.minimum(self._allowed - ages, self._service_slots - 1 - slot), 1)
        return np.asarray((np.maximum(waiting_bits, 0) / slots_left).max(axis=1))


@kernel
def _waiting_bits(
    before_bits: Matrix, arrived_bits: Vector, backlog_bits: Vector, growth_bits: float, rounding_bits: Vector
) -> Matrix:
    """As [3, K], like `before_bits`: the virtual queue, all that has left each device, and all that has arrived."""
    bits = np.empty(before_bits.shape)
    for k in range(len(arrived_bits)):
        gone_bits = arrived_bits[k] - backlog_bits[k]
        waiting = before_bits[2, k] - gone_bits > rounding_bits[k]
        bits[0, k] = max(before_bits[0, k] + growth_bits - (gone_bits - before_bits[1, k]), 0.0) * waiting
        bits[1, k], bits[2, k] = gone_bits, arrived_bits[k]
    return bits
