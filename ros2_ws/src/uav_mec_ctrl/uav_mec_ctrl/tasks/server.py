"""A UAV's edge server for real tasks: it turns the controller's shares of bits into whole runs and whole relays.

The queues of bits go on as in `simulate`, so the controller sees what it was made for. Each device's bits are one
stream, in which every task has its place. As in weighted fair queueing, tasks run in the order in which those shares
would finish them; and each starts as late as still lets it end about then. Relays go by deficit round robin.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import UavState, Work
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.compute import cpu_power_w

from ..onboard.agent import Agent
from ..onboard.server import Backhaul, EdgeServer
from .messages import Task, TaskBatch, TaskReport
from .protocol import MAX_BYTES
from .runner import DROPPED, Runner, TaskResult

_AT_WORK = (UavState.TRANSIT, UavState.SERVING, UavState.HOLDING)
_TOLERANCE = 1e-6  # of a task
_LEAST_PROGRESS = 1e-9  # of a task's remaining bits in one slot, below which its share counts as none
_MOST_BILLED_SLOTS = 10  # of CPU time in one slot
_QUEUED_SLOTS = 1.5  # of work may wait for the worker, which keeps it busy until the next order


class _DueTask(NamedTuple):
    slots: int  # in which its device's share would finish it
    task: Task


class TaskServer(EdgeServer):
    """Have it `accept` each batch, and `attend` to it often. Its agent ends each slot with `run`."""

    def __init__(self, scenario: Scenario, index: int, backhaul: Backhaul | None, runner: Runner, speed: float) -> None:
        super().__init__(scenario, index, backhaul)
        self._runner = runner
        self._speed = speed
        self._waiting: dict[int, Task] = {}  # by ticket, oldest first
        self._arrival_slots: dict[int, int] = {}  # of the waiting tasks, by ticket
        self._started: dict[int, Task] = {}  # handed to the runner
        self._relay_credit_bits = np.zeros_like(self.totals.relayed_bits)
        self._relays: dict[int, list[Task]] = defaultdict(list)  # still to be sent, by edge cloud
        self._slot = 0
        self._scheduled_tick = -1  # the last whose order has been scheduled
        self._reported_tick = -1
        self._unbilled_s = 0.0

    def accept(self, batch: TaskBatch) -> Rejection | None:
        """Queue a batch's tasks, and give up those that it drops. A batch that is refused changes nothing."""
        for task in batch.tasks:
            if rejection := self._rejection(task):
                return rejection
        self._scheduled_tick = -1  # this slot's order may have overtaken the batch
        for ticket in batch.dropped:
            self._waiting.pop(ticket, None)
            self._started.pop(ticket, None)
            self._runner.drop(ticket)
        for task in batch.tasks:
            if task.ticket not in self._started:
                self._waiting[task.ticket] = task
                self._arrival_slots[task.ticket] = self._slot
        return None

    def attend(self, tick: int, agent: Agent) -> tuple[TaskReport | None, dict[int, TaskBatch]]:
        """Start what has become due. Returns any report for the gateway, and what to relay to each edge cloud."""
        leaving = agent.state not in _AT_WORK or agent.low_battery
        if leaving:
            self._leave()
        elif agent.offloading.tick == tick and tick > self._scheduled_tick:
            self._scheduled_tick = tick
            self._start_urgent(agent.offloading.work)
        relays = {cloud: TaskBatch(tick=tick, tasks=tuple(tasks)) for cloud, tasks in self._relays.items()}
        self._relays.clear()
        results = self._take_results()
        if not results and tick <= self._reported_tick:
            return None, relays
        self._reported_tick = tick
        held = (*self._started, *self._waiting)
        return TaskReport(tick=tick, server=self._index, leaving=leaving, held=held, results=results), relays

    def run(self, work: Work, position_m: Floats) -> Work:
        """Relay what the backhaul has carried, and start what is overdue or what no order has moved for long."""
        relayed_before_bits = self.totals.relayed_bits.copy()
        work = super().run(work, position_m)
        self._slot += 1
        self._bill()
        self._relay_credit_bits += self.totals.relayed_bits - relayed_before_bits
        done_bits = self._done_bits()
        for task in list(self._waiting.values()):
            if _covers(self._relay_credit_bits[task.device].max(initial=0), task):
                self._relay_task(task)
            elif self._left_bits(task, done_bits) <= 0:
                self._start(task)
        self._start_neglected()
        return work

    def _rejection(self, task: Task) -> Rejection | None:
        if not 0 <= task.device < len(self._scenario.devices):
            return Rejection.UNKNOWN_DEVICE
        if not (0 <= task.end_bits < math.inf and 0 <= task.expected_s < math.inf):
            return Rejection.BAD_AMOUNT
        if len(task.payload) > MAX_BYTES:
            return Rejection.IMPOSSIBLE_AMOUNT
        return None

    def _relay_task(self, task: Task) -> None:
        """Send a task to the edge cloud at which its device has the most credit."""
        cloud = int(self._relay_credit_bits[task.device].argmax())
        self._relay_credit_bits[task.device, cloud] -= task.bits
        self._relays[cloud].append(self._waiting.pop(task.ticket))

    def _start_neglected(self) -> None:
        """Start the tasks that have waited for longer than a link may be silent."""
        self._arrival_slots = {ticket: self._arrival_slots[ticket] for ticket in self._waiting}
        oldest_slot = self._slot - self._scenario.link_timeout_ticks
        self._feed([task for task in self._waiting.values() if self._arrival_slots[task.ticket] < oldest_slot])

    def _start_urgent(self, work: Work) -> None:
        """Start the tasks that would end later than their shares do if they waited a slot, and all due before them."""
        due = self._due_tasks(work)
        end_s = self._unstarted_s()
        count = 0
        for number, (slots, task) in enumerate(due, start=1):
            end_s += task.expected_s
            if slots <= end_s / self._slot_s + 1:
                count = number
        if count:
            self._feed(entry.task for entry in due[:count])

    def _due_tasks(self, work: Work) -> list[_DueTask]:
        """The waiting tasks that this work's shares would finish on board, the soonest first."""
        device_count = len(self.totals.queued_bits)
        relay_bits = np.bincount(work.relay_devices, work.relay_bits, minlength=device_count)
        share_bits = np.bincount(work.compute_devices, work.compute_bits, minlength=device_count) + relay_bits
        credit_bits = self._relay_credit_bits.max(axis=1, initial=0)
        done_bits = self._done_bits()
        due = []
        for task in self._waiting.values():
            device = task.device
            left_bits = self._left_bits(task, done_bits)
            if left_bits <= 0:
                slots = 0
            elif share_bits[device] > left_bits * _LEAST_PROGRESS:
                slots = math.ceil(left_bits / share_bits[device])
            else:
                continue
            if relay_bits[device] and _covers(credit_bits[device] + relay_bits[device] * slots, task):
                credit_bits[device] -= task.bits  # it will go to an edge cloud
            else:
                due.append(_DueTask(slots=slots, task=task))
        return sorted(due, key=lambda entry: entry.slots)

    def _leave(self) -> None:
        """No more orders will come: start everything, for the gateway to take back what it can place elsewhere."""
        for task in list(self._waiting.values()):
            self._start(task)
        devices = np.flatnonzero(self.totals.queued_bits)
        self._count_as_computed(devices, self.totals.queued_bits[devices])

    def _take_results(self) -> tuple[TaskResult, ...]:
        results = self._runner.take_results()
        for result in results:
            self._started.pop(result.ticket, None)
            self._unbilled_s += result.cpu_s * self._speed
        return tuple(result for result in results if result.error != DROPPED)

    def _bill(self) -> None:
        """Count measured CPU time at the top frequency's power. A long run is spread, or it would seem a fault."""
        cpu_s = min(self._unbilled_s, _MOST_BILLED_SLOTS * self._slot_s)
        self._unbilled_s -= cpu_s
        self.totals.compute_s += cpu_s
        self.totals.compute_j += cpu_s * float(cpu_power_w(self._uav.cpu_hz, self._uav.capacitance))

    def _compute(self, devices: Ints, bits: Floats, cpu_hz: Floats) -> None:
        """The real CPU is the limit: while it is behind its shares they stand still, and the controller sees that."""
        done_bits = self._done_bits()
        if all(self._left_bits(task, done_bits) > 0 for task in self._unstarted()):
            self._count_as_computed(devices, bits)

    def _count_as_computed(self, devices: Ints, bits: Floats) -> None:
        """Take those bits from the queues, as far as they are there, at no cost in energy."""
        wanted_bits = np.bincount(devices, bits, minlength=len(self.totals.queued_bits))
        taken_bits = np.minimum(wanted_bits, self.totals.queued_bits)
        self.totals.queued_bits -= taken_bits
        self.totals.computed_bits += taken_bits

    def _done_bits(self) -> Floats:
        """How far the shares have got in each device's stream."""
        return np.asarray(self.totals.received_bits - self.totals.queued_bits)

    def _left_bits(self, task: Task, done_bits: Floats) -> float:
        """The bits that the shares have yet to work off before they reach the task's last one."""
        return task.end_bits - float(done_bits[task.device]) - _TOLERANCE * task.bits

    def _unstarted(self) -> list[Task]:
        """The tasks that wait in the runner's own queue."""
        return [self._started[ticket] for ticket in self._runner.unstarted() if ticket in self._started]

    def _unstarted_s(self) -> float:
        return sum(task.expected_s for task in self._unstarted())

    def _feed(self, tasks: Iterable[Task]) -> None:
        """Start the tasks in turn, until the runner has enough to do."""
        queued_s = self._unstarted_s()
        for task in tasks:
            if queued_s >= _QUEUED_SLOTS * self._slot_s:
                return
            queued_s += task.expected_s
            self._start(task)

    def _start(self, task: Task) -> None:
        self._started[task.ticket] = self._waiting.pop(task.ticket)
        self._runner.submit(task.ticket, task.payload)


def _covers(credit_bits: float, task: Task) -> bool:
    """Whether that much relay credit pays for the whole task."""
    return credit_bits >= task.bits * (1 - _TOLERANCE)
