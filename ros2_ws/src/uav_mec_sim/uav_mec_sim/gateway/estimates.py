"""Learns each device's load from its tasks. The scenario's values are the first guess.

Each estimate is a plain mean at first, and later an exponentially weighted one.
"""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_ctrl.tasks.cloud import core_hz

_GUESS_S = 2.0  # the scenario's arrival rate counts for as much as this much measurement
_MEMORY_S = 60.0  # of the arrival rate
_MEMORY_TASKS = 50  # of the sizes and the costs


@dataclass(eq=False)
class LoadMeans:
    """The means so far, with the counts behind them. Each array is [K]."""

    arrival_rate_hz: Floats
    task_bits: Floats  # of the tasks that have arrived
    run_bits: Floats  # of the tasks that have run
    run_cycles: Floats
    arrivals: Floats
    runs: Floats
    slots: int = 0


class Estimates:
    def __init__(self, scenario: Scenario) -> None:
        device = scenario.device
        self._slot_s = scenario.time.slot_s
        self._core_hz = core_hz(scenario)
        self._guessed_cycles_per_bit = device.cycles_per_bit
        self.means = LoadMeans(
            arrival_rate_hz=device.arrival_rate_hz.copy(),
            task_bits=device.task_bits.copy(),
            run_bits=device.task_bits.copy(),
            run_cycles=device.task_bits * device.cycles_per_bit,
            arrivals=np.zeros(len(device.ids)),
            runs=np.zeros(len(device.ids)),
        )

    @property
    def cycles_per_bit(self) -> Floats:
        """The cost of each device's task of mean size."""
        return self._cycles(slice(None), self.means.task_bits) / self.means.task_bits

    def restore(self, means: LoadMeans) -> None:
        self.means = means

    def expected_s(self, device: int, bits: float) -> float:
        """How long a task of that size should take on one core."""
        return float(self._cycles(device, bits)) / self._core_hz

    def note_slot(self, arrivals: Floats) -> None:
        """Learn from the number of tasks that each device sent in a slot of the service."""
        means = self.means
        means.slots += 1
        measured_s = _GUESS_S + means.slots * self._slot_s
        window_s = min(measured_s, max(_MEMORY_S, self._slot_s))
        weight = min(self._slot_s / window_s, 1)
        means.arrival_rate_hz += weight * (arrivals / self._slot_s - means.arrival_rate_hz)

    def note_task(self, device: int, bits: float) -> None:
        """Learn from the size of a task that has arrived."""
        means = self.means
        means.arrivals[device] += 1
        window = min(means.arrivals[device], _MEMORY_TASKS)
        means.task_bits[device] += (bits - means.task_bits[device]) / window

    def note_run(self, device: int, bits: float, busy_s: float) -> None:
        """Learn from a run. It costs the time for which it kept a worker from others, even if it waited for a GPU."""
        means = self.means
        means.runs[device] += 1
        window = min(means.runs[device], _MEMORY_TASKS)
        cycles = max(busy_s * self._core_hz, 1)
        means.run_bits[device] += (bits - means.run_bits[device]) / window
        means.run_cycles[device] += (cycles - means.run_cycles[device]) / window

    def _cycles(self, devices: int | slice, bits: Values) -> Floats:
        """The cost of tasks of that size.

        A small task's cost is mostly fixed, so bits beyond the measured size cost at most the first guess.
        """
        run_bits = self.means.run_bits[devices]
        measured_per_bit = self.means.run_cycles[devices] / run_bits
        extra_bits = np.maximum(bits - run_bits, 0)
        extra_per_bit = np.minimum(measured_per_bit, self._guessed_cycles_per_bit[devices])
        return np.asarray((bits - extra_bits) * measured_per_bit + extra_bits * extra_per_bit)
