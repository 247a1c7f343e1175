"""Chooses the tasks that devices run themselves, by deficit round robin on the bits that they are told to compute."""

from collections.abc import Container
from operator import attrgetter

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_rate_bps

from .job import TOLERANCE, Job
from .uplinks import Uplinks


class LocalCpus:
    """The devices' own CPUs. One counts only while a session of its device offers a local function."""

    def __init__(self, scenario: Scenario) -> None:
        self.sessions: dict[bytes, int] = {}
        """The device of each session that offers a local function."""
        self._scenario = scenario
        self._credit_bits = np.zeros(len(scenario.devices))

    def offer(self, session: bytes, device: int) -> None:
        self.sessions[session] = device

    def withdraw(self, session: bytes) -> None:
        self.sessions.pop(session, None)

    def top_hz(self) -> Floats:
        """Each device's top frequency, or 0 if it offers no local function."""
        offering = list(self.sessions.values())
        cpu_hz = np.zeros(len(self._credit_bits))
        cpu_hz[offering] = self._scenario.device.cpu_hz[offering]
        return cpu_hz

    def take(self, uplinks: Uplinks, cpu_hz: Floats, cycles_per_bit: Floats, busy: Container[int]) -> list[Job]:
        """Credit one slot at `cpu_hz`, and take the tasks that are paid for off the queues of devices not `busy`."""
        cpu_hz = np.minimum(cpu_hz, self.top_hz())
        granted_bits = compute_rate_bps(cpu_hz, cycles_per_bit) * self._scenario.time.slot_s
        taken: list[Job] = []
        for device in np.flatnonzero(granted_bits).tolist():
            runnable = [job for job in uplinks.queue(device) if job.session in self.sessions]
            most_bits = max((job.bits for job in runnable), default=0) + granted_bits[device]
            self._credit_bits[device] = min(self._credit_bits[device] + granted_bits[device], most_bits)
            if device in busy:
                continue
            for job in sorted(runnable, key=attrgetter("begun")):  # one that is on its way to a UAV goes last
                if self._credit_bits[device] < job.bits * (1 - TOLERANCE):
                    break
                self._credit_bits[device] -= job.bits
                uplinks.remove(job)
                taken.append(job)
        return taken
