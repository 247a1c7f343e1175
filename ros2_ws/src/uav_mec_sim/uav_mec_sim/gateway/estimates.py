"""Learns each device's load from its tasks. The scenario's values are the first guess.

Each estimate is a plain mean at first, and later an exponentially weighted one.
"""

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_ctrl.tasks.cloud import core_hz

_GUESS_S = 2.0  # the scenario's arrival rate counts for as much as this much measurement
_MEMORY_S, _MEMORY_TASKS = 60.0, 50


class Estimates:
    """Its public attributes are its whole state."""

    def __init__(self, scenario: Scenario) -> None:
        device, self._slot_s, self._core_hz = scenario.device, scenario.time.slot_s, core_hz(scenario)
        self.arrival_rate_hz, self.task_bits = device.arrival_rate_hz.copy(), device.task_bits.copy()
        self.run_bits, self.run_cycles = device.task_bits.copy(), device.task_bits * device.cycles_per_bit
        self.arrivals, self.runs = np.zeros((2, len(device.ids)))
        self.slots, self._guess = 0, device.cycles_per_bit

    @property
    def cycles_per_bit(self) -> Floats:
        return self._cycles(slice(None), self.task_bits) / self.task_bits

    def expected_s(self, device: int, bits: float) -> float:
        return float(self._cycles(device, bits)) / self._core_hz

    def note_slot(self, arrivals: Floats) -> None:
        """How many tasks each device sent in a slot of the service."""
        self.slots += 1
        weight = self._slot_s / min(_GUESS_S + self.slots * self._slot_s, max(_MEMORY_S, self._slot_s))
        self.arrival_rate_hz += min(weight, 1) * (arrivals / self._slot_s - self.arrival_rate_hz)

    def note_task(self, device: int, bits: float) -> None:
        self.arrivals[device] += 1
        self.task_bits[device] += (bits - self.task_bits[device]) / min(self.arrivals[device], _MEMORY_TASKS)

    def note_run(self, device: int, bits: float, busy_s: float) -> None:
        """A run costs the time for which it kept a worker from others, even if it spent that waiting for a GPU."""
        self.runs[device] += 1
        runs = min(self.runs[device], _MEMORY_TASKS)
        self.run_bits[device] += (bits - self.run_bits[device]) / runs
        self.run_cycles[device] += (max(busy_s * self._core_hz, 1) - self.run_cycles[device]) / runs

    def _cycles(self, devices: int | slice, bits: Values) -> Floats:
        """A small task's cost is mostly fixed, so bits beyond the measured size cost at most the first guess."""
        run_bits = self.run_bits[devices]
        measured, extra_bits = self.run_cycles[devices] / run_bits, np.maximum(bits - run_bits, 0)
        return np.asarray((bits - extra_bits) * measured + extra_bits * np.minimum(measured, self._guess[devices]))
