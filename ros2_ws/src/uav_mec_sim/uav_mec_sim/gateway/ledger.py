"""The open tasks: which are admitted, and how each one ends, once."""

import math
import secrets
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_ctrl.tasks.protocol import MAX_OPEN
from uav_mec_ctrl.tasks.runner import TaskResult

from .journal import COMPLETED, Entry, Journal
from .uplinks import Job

LOCAL = -1
"""The server of a task that runs on its own device."""
MOST_WORK_S = 60.0
"""The open work, in seconds of the whole fleet's CPUs or airtime, beyond which tasks are refused."""
_MOST_BITS = 8 * 2**29  # of open payloads, which count as that much work at the least
_AGAIN_ROOM = 2.0  # times the limit, for tasks that an earlier gateway had accepted


@dataclass(frozen=True)
class Ending:
    """What to tell a task's caller."""

    job: Job
    result: TaskResult
    ran_on: str
    ran_locally: bool


class Ledger:
    def __init__(self, scenario: Scenario, journal: Journal, speed: float) -> None:
        self._scenario, self._journal, self._speed = scenario, journal, speed
        self._servers = (*scenario.uav.ids, *scenario.cloud.ids)
        self._ticket = secrets.randbits(62)  # servers may still hold the tickets of an earlier gateway
        self._counts, self.open_bits = np.zeros((2, len(scenario.devices)))
        self.jobs: dict[int, Job] = {}
        self.endings: list[Ending] = []

    def overload(self, device: int, bit_s: Floats, again: bool) -> str:
        """Why a device's next task must be refused, if it must. One within its equal share is never refused for others.

        Args:
            bit_s: [K], how long a bit of each device takes the whole fleet.
        """
        if self._counts[device] >= MAX_OPEN:
            return f"the device has {MAX_OPEN} unfinished tasks"
        work_s = self.open_bits * np.maximum(bit_s, MOST_WORK_S / _MOST_BITS)
        most_s = MOST_WORK_S * (_AGAIN_ROOM if again else 1)
        if work_s.sum() > most_s and work_s[device] > most_s / len(work_s):
            return f"the fleet has {work_s.sum():.0f} s of work waiting"
        return ""

    def open(self, device: int, session: bytes, task_id: int, data: bytes, arrived_s: float, due_s: float) -> Job:
        self._ticket += 1
        job = self.jobs[self._ticket] = Job(self._ticket, device, session, task_id, data, arrived_s, due_s)
        self._counts[device] += 1
        self.open_bits[device] += job.bits
        return job

    def end(self, job: Job, result: TaskResult, server: int | None, now_s: float, mission_s: float) -> None:
        """`server` ran it, if any did."""
        del self.jobs[job.ticket]
        self._counts[job.device] -= 1
        self.open_bits[job.device] -= job.bits
        row, latency_s = self._scenario.devices[job.device], (now_s - job.arrived_s) * self._speed
        ran_on = "" if server is None else row.id if server == LOCAL else self._servers[server]
        self.endings.append(Ending(job, result, ran_on, server == LOCAL))
        late = result.error == "deadline" or latency_s > (row.deadline_s or math.inf)
        times_s = latency_s, job.airtime_s, result.busy_s * self._speed, result.cpu_s * self._speed
        outcome = result.error or COMPLETED
        self._journal.add(
            Entry(
                mission_s, row.id, len(job.payload), outcome, ran_on, job.attempts, int(late), *times_s, result.detail
            )
        )
