"""The open tasks: which are admitted, and how each one ends, once."""

import math
import secrets
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_ctrl.tasks.protocol import MAX_OPEN
from uav_mec_ctrl.tasks.runner import TaskResult

from .job import LOCAL, Job
from .journal import COMPLETED, DEADLINE, Journal, JournalRow

MOST_WORK_S = 60.0
"""The open work, in seconds of the whole fleet's CPUs or airtime, beyond which tasks are refused."""
_MOST_BITS = 8 * 2**29  # of open payloads, which count as that much work at the least
_RESENT_ROOM = 2.0  # times the limit, for tasks that an earlier gateway had accepted
_TICKET_BITS = 62


@dataclass(frozen=True)
class TaskEnding:
    """What to tell a task's caller."""

    job: Job
    result: TaskResult
    ran_on: str
    ran_locally: bool


class OpenTasks:
    """Holds every task from its admission to its end, at which it goes into the journal."""

    def __init__(self, scenario: Scenario, journal: Journal, speed: float) -> None:
        self.jobs: dict[int, Job] = {}  # by ticket
        self.open_bits = np.zeros(len(scenario.devices))
        self._open_counts = np.zeros(len(scenario.devices))
        self._scenario = scenario
        self._journal = journal
        self._speed = speed
        self._server_ids = [*scenario.uav.ids, *scenario.cloud.ids]
        self._last_ticket = secrets.randbits(_TICKET_BITS)  # servers may still hold the tickets of an earlier gateway
        self._endings: list[TaskEnding] = []

    def overload(self, device: int, s_per_bit: Floats, again: bool) -> str:
        """Why a device's next task must be refused, if it must. One within its equal share is never refused for others.

        Args:
            s_per_bit: [K], how long a bit of each device takes the whole fleet.
            again: Whether the task was sent before, to an earlier gateway.
        """
        if self._open_counts[device] >= MAX_OPEN:
            return f"the device has {MAX_OPEN} unfinished tasks"
        work_s = self.open_bits * np.maximum(s_per_bit, MOST_WORK_S / _MOST_BITS)
        most_s = MOST_WORK_S * _RESENT_ROOM if again else MOST_WORK_S
        if work_s.sum() > most_s and work_s[device] > most_s / len(work_s):
            return f"the fleet has {work_s.sum():.0f} s of work waiting"
        return ""

    def open(self, device: int, session: bytes, task_id: int, data: bytes, arrived_s: float, deadline_s: float) -> Job:
        self._last_ticket += 1
        job = Job(
            ticket=self._last_ticket,
            device=device,
            session=session,
            id=task_id,
            payload=data,
            arrived_s=arrived_s,
            deadline_s=deadline_s,
        )
        self.jobs[job.ticket] = job
        self._open_counts[device] += 1
        self.open_bits[device] += job.bits
        return job

    def end(self, job: Job, result: TaskResult, server: int | None, now_s: float, mission_s: float) -> None:
        """End a task with its result. `server` is the one that ran it, if any did."""
        del self.jobs[job.ticket]
        self._open_counts[job.device] -= 1
        self.open_bits[job.device] -= job.bits

        device = self._scenario.devices[job.device]
        ran_on = self._server_id(server, job)
        latency_s = (now_s - job.arrived_s) * self._speed
        late = result.error == DEADLINE or latency_s > (device.deadline_s or math.inf)
        self._endings.append(TaskEnding(job=job, result=result, ran_on=ran_on, ran_locally=server == LOCAL))
        row = JournalRow(
            ended_s=mission_s,
            device=device.id,
            bytes=len(job.payload),
            outcome=result.error or COMPLETED,
            ran_on=ran_on,
            attempts=job.attempts,
            late=int(late),
            latency_s=latency_s,
            airtime_s=job.airtime_s,
            busy_s=result.busy_s * self._speed,
            cpu_s=result.cpu_s * self._speed,
            detail=result.detail,
        )
        self._journal.add(row)

    def take_endings(self) -> list[TaskEnding]:
        """The tasks that have ended since the last call."""
        endings = self._endings
        self._endings = []
        return endings

    def _server_id(self, server: int | None, job: Job) -> str:
        if server is None:
            return ""
        if server == LOCAL:
            return self._scenario.devices[job.device].id
        return self._server_ids[server]
