"""A UAV's edge server for real tasks: it turns the controller's shares of bits into whole runs and whole relays.

The queues of bits go on as in `simulate`, so the controller sees what it was made for. Each device's bits are one
stream, in which every task has its place. As in weighted fair queueing, tasks run in the order in which those shares
would finish them; and each starts as late as still lets it end about then. Relays go by deficit round robin.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import UavState, Work
from uav_mec_core.physics.compute import cpu_power_w

from ..onboard.agent import Agent
from ..onboard.server import Backhaul, EdgeServer
from .messages import Task, TaskBatch, TaskReport
from .runner import DROPPED, Runner, TaskResult

_AT_WORK = (UavState.TRANSIT, UavState.SERVING, UavState.HOLDING)
_TOLERANCE = 1e-6  # of a task
_MOST_BILLED_SLOTS = 10  # of CPU time in one slot
_QUEUED_SLOTS = 1.5  # of work may wait for the worker, which keeps it busy until the next order


class TaskServer(EdgeServer):
    """Have it `accept` each batch, and `attend` to it often. Its agent ends each slot with `run`."""

    def __init__(self, scenario: Scenario, index: int, backhaul: Backhaul | None, runner: Runner, speed: float) -> None:
        super().__init__(scenario, index, backhaul)
        self._runner, self._speed = runner, speed
        self._waiting: dict[int, Task] = {}  # by ticket, oldest first
        self._came: dict[int, int] = {}  # the slot in which each of those did
        self._started: dict[int, Task] = {}  # handed to the runner
        self._relay_credit_bits = np.zeros_like(self.totals.relayed_bits)
        self._relays: dict[int, list[Task]] = defaultdict(list)
        self._slot, self._begun_tick, self._reported_tick = 0, -1, -1
        self._unbilled_s = 0.0

    def accept(self, batch: TaskBatch) -> None:
        self._begun_tick = -1  # this slot's order may have overtaken it
        for ticket in batch.dropped:
            self._waiting.pop(ticket, None)
            self._started.pop(ticket, None)
            self._runner.drop(ticket)
        for task in batch.tasks:
            if task.ticket not in self._started and 0 <= task.device < len(self.totals.queued_bits):
                self._waiting[task.ticket], self._came[task.ticket] = task, self._slot

    def attend(self, tick: int, agent: Agent) -> tuple[TaskReport | None, dict[int, TaskBatch]]:
        """Start what has become due. Returns any report for the gateway, and what to relay to each edge cloud."""
        leaving = agent.state not in _AT_WORK or agent.low_battery
        if leaving:
            self._leave()
        elif agent.offloading.tick == tick > self._begun_tick:
            self._begun_tick = tick
            self._begin(agent.offloading.work)
        relays = {cloud: TaskBatch(tick, tuple(tasks)) for cloud, tasks in self._relays.items()}
        self._relays.clear()
        if not (results := self._take_results()) and tick <= self._reported_tick:
            return None, relays
        self._reported_tick = tick
        return TaskReport(tick, self._index, leaving, (*self._started, *self._waiting), results), relays

    def run(self, work: Work, position_m: Floats) -> Work:
        """Relay what the backhaul has carried, and start what is overdue or what no order has moved for long."""
        relayed_bits = self.totals.relayed_bits.copy()
        work, self._slot = super().run(work, position_m), self._slot + 1
        self._bill()
        self._relay_credit_bits += self.totals.relayed_bits - relayed_bits
        done_bits = self._done_bits()
        for task in list(self._waiting.values()):
            credit_bits = self._relay_credit_bits[task.device]
            if credit_bits.max(initial=0) >= task.bits * (1 - _TOLERANCE):
                cloud = int(credit_bits.argmax())
                credit_bits[cloud] -= task.bits
                self._relays[cloud].append(self._waiting.pop(task.ticket))
            elif self._left_bits(task, done_bits) <= 0:
                self._start(task)
        self._came = {ticket: self._came[ticket] for ticket in self._waiting}
        oldest = self._slot - self._scenario.link_timeout_ticks
        self._feed([task for task in self._waiting.values() if self._came[task.ticket] < oldest])
        return work

    def _begin(self, work: Work) -> None:
        """Start the tasks that would end later than their shares do, if they waited for the next slot."""
        devices, done_bits = len(self.totals.queued_bits), self._done_bits()
        relay_bits = np.bincount(work.relay_devices, work.relay_bits, devices)
        slot_bits = np.bincount(work.compute_devices, work.compute_bits, devices) + relay_bits
        credit_bits, due = self._relay_credit_bits.max(axis=1, initial=0), list[tuple[int, Task]]()
        for task in self._waiting.values():
            k, left_bits = task.device, self._left_bits(task, done_bits)
            if left_bits > 0 and not slot_bits[k] > left_bits * 1e-9:
                continue
            slots = math.ceil(left_bits / slot_bits[k]) if left_bits > 0 else 0
            if relay_bits[k] and credit_bits[k] + relay_bits[k] * slots >= task.bits * (1 - _TOLERANCE):
                credit_bits[k] -= task.bits  # it will go to an edge cloud
            else:
                due.append((slots, task))
        due.sort(key=lambda entry: entry[0])
        _, *ends_s = accumulate((task.expected_s for _, task in due), initial=self._unstarted_s())
        urgent = [slots <= end_s / self._slot_s + 1 for (slots, _), end_s in zip(due, ends_s, strict=True)]
        if any(urgent):
            self._feed(task for _, task in due[: len(urgent) - urgent[::-1].index(True)])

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
        """Measured CPU time, at the power of the top frequency. A long run is spread, or it would look like a fault."""
        cpu_s = min(self._unbilled_s, _MOST_BILLED_SLOTS * self._slot_s)
        self._unbilled_s, self.totals.compute_s = self._unbilled_s - cpu_s, self.totals.compute_s + cpu_s
        self.totals.compute_j += cpu_s * float(cpu_power_w(self._uav.cpu_hz, self._uav.capacitance))

    def _compute(self, devices: Ints, bits: Floats, cpu_hz: Floats) -> None:
        """The real CPU is the limit: while it is behind its shares they stand still, and the controller sees that."""
        done_bits = self._done_bits()
        if all(self._left_bits(task, done_bits) > 0 for task in self._unstarted()):
            self._count_as_computed(devices, bits)

    def _count_as_computed(self, devices: Ints, bits: Floats) -> None:
        """As far as they are queued, at no cost."""
        taken_bits = np.minimum(np.bincount(devices, bits, len(self.totals.queued_bits)), self.totals.queued_bits)
        self.totals.queued_bits -= taken_bits
        self.totals.computed_bits += taken_bits

    def _done_bits(self) -> Floats:
        return np.asarray(self.totals.received_bits - self.totals.queued_bits)

    def _left_bits(self, task: Task, done_bits: Floats) -> float:
        """Until the shares have reached its last bit."""
        return task.end_bits - float(done_bits[task.device]) - _TOLERANCE * task.bits

    def _unstarted(self) -> list[Task]:
        return list(filter(None, map(self._started.get, self._runner.unstarted())))

    def _unstarted_s(self) -> float:
        return sum(task.expected_s for task in self._unstarted())

    def _feed(self, tasks: Iterable[Task]) -> None:
        queued_s = self._unstarted_s()
        for task in tasks:
            if queued_s >= _QUEUED_SLOTS * self._slot_s:
                return
            queued_s += task.expected_s
            self._start(task)

    def _start(self, task: Task) -> None:
        self._started[task.ticket] = self._waiting.pop(task.ticket)
        self._runner.submit(task.ticket, task.payload)
