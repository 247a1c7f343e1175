"""Chooses the tasks that devices run themselves, by deficit round robin on the bits that they are told to compute."""

from collections.abc import Container

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_rate_bps

from .uplinks import Job, Uplinks

_TOLERANCE = 1e-6  # of a task


class LocalCpus:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._credit_bits = scenario, np.zeros(len(scenario.devices))
        self.sessions: dict[bytes, int] = {}
        """The device of each session that offers a local function."""

    def top_hz(self) -> Floats:
        """0 for a device that offers none."""
        cpu_hz, offered = np.zeros(len(self._credit_bits)), list(self.sessions.values())
        cpu_hz[offered] = self._scenario.device.cpu_hz[offered]
        return cpu_hz

    def take(self, uplinks: Uplinks, cpu_hz: Floats, cycles_per_bit: Floats, busy: Container[int]) -> list[Job]:
        """One slot at `cpu_hz`. Takes the tasks that are now paid for off their queues, but for `busy` devices."""
        cpu_hz, taken = np.minimum(cpu_hz, self.top_hz()), list[Job]()
        granted_bits = compute_rate_bps(cpu_hz, cycles_per_bit) * self._scenario.time.slot_s
        for k in np.flatnonzero(granted_bits).tolist():
            queue = [job for job in uplinks.queue(k) if job.session in self.sessions]
            most_bits = max((job.bits for job in queue), default=0) + granted_bits[k]
            self._credit_bits[k] = min(self._credit_bits[k] + granted_bits[k], most_bits)
            for job in [] if k in busy else sorted(queue, key=lambda job: job.uav >= 0):  # one that is begun goes last
                if self._credit_bits[k] < job.bits * (1 - _TOLERANCE):
                    break
                self._credit_bits[k] -= job.bits
                uplinks.remove(job)
                taken.append(job)
        return taken
