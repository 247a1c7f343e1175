"""Makes the queues aware of delay, which a price on backlog alone is not: a task's last bits are too few to raise it.

Every device has an ε-persistent virtual queue, which grows by ε while bits wait and falls by those that leave. A device
with a `deadline_s` also has bits that are due in each slot, at the least steady pace that is in time.
"""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages.situation import Situation

_AGE_BINS = 12  # within a deadline; for a long one, each bin spans several slots
_SPARE_SHARE = 0.25  # of a deadline is kept for a busy channel, a weak link and the queue on board
_ROUNDING_TASKS = 1e-7


class Urgency(NamedTuple):
    """What waiting adds to each device's backlog [K]."""

    persistent_bits: Floats  # the virtual queue
    due_bits: Floats  # what must leave the device in this slot


def deadline_slots(scenario: Scenario) -> Floats:
    """The whole slots within each device's deadline; ∞ without one."""
    return np.asarray(np.floor(scenario.device.deadline_s / scenario.time.slot_s + 1e-9))


class DelayQueues:
    """Follows how long bits have waited on each device, from its running totals and in a memory of fixed size.

    It keeps these entries in the policy's memory:
        waiting_slot: The slot of the last step, [1].
        waiting_bits: The virtual queue, all that had left each device, and all that had arrived, as [3, K].
        arrivals_bits: For each device with a deadline, its total arrivals by the end of each age bin, newest first.
    """

    def __init__(self, scenario: Scenario, epsilon_bps: float) -> None:
        self._epsilon_bits = epsilon_bps * scenario.time.slot_s
        self._rounding_bits = _ROUNDING_TASKS * scenario.device.task_bits
        self._service_slots = scenario.time.slots
        self._first_waiting_bits = np.zeros((3, len(scenario.devices)))

        slots = deadline_slots(scenario)
        self._with_deadline = np.flatnonzero(np.isfinite(slots))
        slots = np.minimum(slots[self._with_deadline, None], 2 * self._service_slots)
        on_device_slots = slots - 1 - np.floor(_SPARE_SHARE * slots)  # one slot is spent on board
        self._allowed_slots = np.maximum(on_device_slots, 1).astype(np.int64)
        self._bin_slots = np.ceil(self._allowed_slots / (_AGE_BINS - 1)).astype(np.int64)

    def step(self, situation: Situation) -> tuple[dict[str, Floats], Urgency]:
        """What to remember, and this slot's urgency. Slots may have been skipped since the last step."""
        elapsed_slots = 0
        if "waiting_slot" in situation.memory:
            elapsed_slots = max(situation.slot - int(situation.memory["waiting_slot"][0]), 0)
        departed_bits = situation.arrived_bits - situation.backlog_bits
        persistent_bits = self._persistent_bits(situation, departed_bits, elapsed_slots)
        memory = {
            "waiting_slot": np.array([float(situation.slot)]),
            "waiting_bits": np.array([persistent_bits, departed_bits, situation.arrived_bits]),
        }

        due_bits = np.zeros(len(departed_bits))
        if len(self._with_deadline):
            arrivals_bits = self._arrivals_bits(situation, elapsed_slots)
            memory["arrivals_bits"] = arrivals_bits
            waiting_bits = arrivals_bits - departed_bits[self._with_deadline, None]
            due_bits[self._with_deadline] = self._pace_bits(situation.slot, waiting_bits)
            due_bits = np.minimum(due_bits, situation.backlog_bits)
        return memory, Urgency(persistent_bits=persistent_bits, due_bits=due_bits)

    def _persistent_bits(self, situation: Situation, departed_bits: Floats, elapsed_slots: int) -> Floats:
        """Update the virtual queues. One is emptied once all that had arrived by the last step has left."""
        queue_bits, old_departed_bits, old_arrived_bits = situation.memory.get("waiting_bits", self._first_waiting_bits)
        queue_bits = queue_bits + elapsed_slots * self._epsilon_bits - (departed_bits - old_departed_bits)
        still_waiting = old_arrived_bits - departed_bits > self._rounding_bits
        return np.where(still_waiting, np.maximum(queue_bits, 0.0), 0.0)

    def _arrivals_bits(self, situation: Situation, elapsed_slots: int) -> Floats:
        """Shift the age bins [n, `_AGE_BINS`] by the time that has passed, and add the new arrivals."""
        before_bits = situation.memory.get("arrivals_bits", np.zeros((len(self._with_deadline), _AGE_BINS)))
        last_slot = situation.slot - elapsed_slots
        shift = situation.slot // self._bin_slots - last_slot // self._bin_slots
        bins = np.arange(_AGE_BINS)
        shifted_bits = np.take_along_axis(before_bits, np.maximum(bins - shift, 0), axis=1)
        is_new = bins < np.maximum(shift, 1)  # what came in skipped slots counts from the first of them
        return np.where(is_new, situation.arrived_bits[self._with_deadline, None], shifted_bits)

    def _pace_bits(self, slot: int, waiting_bits: Floats) -> Floats:
        """The least steady pace that clears the bits of every age in time, and before the last slot of service."""
        age_slots = slot % self._bin_slots + self._bin_slots * np.arange(_AGE_BINS)
        slots_left = np.minimum(self._allowed_slots - age_slots, self._service_slots - 1 - slot)
        paces_bits = np.maximum(waiting_bits, 0) / np.maximum(slots_left, 1)
        return np.asarray(paces_bits.max(axis=1))
