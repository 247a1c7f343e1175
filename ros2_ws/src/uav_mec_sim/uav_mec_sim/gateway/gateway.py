"""The gateway: the world, with real tasks in place of drawn ones. Tasks, messages and time go in; messages come out.

It keeps every task until that has ended, and leases it to one server at a time: a UAV, an edge cloud or its own device.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Beacon, DeviceOrders, Devices, TaskLoad, Tasks, Uplink
from uav_mec_core.physics.compute import cpu_power_w
from uav_mec_ctrl.tasks.messages import Task, TaskBatch, TaskReport
from uav_mec_ctrl.tasks.protocol import HELLO_INTERVAL_S
from uav_mec_ctrl.tasks.runner import TaskResult

from ..intake import Intake
from .checkpoint import GatewayCheckpoint, GatewayTotals, load_checkpoint, save_checkpoint
from .estimates import Estimates
from .job import LOCAL, Job, RefusedError
from .journal import CANCELLED, DEADLINE, ENDED, Journal
from .local import LocalCpus
from .open_tasks import OpenTasks, TaskEnding
from .reports import devices_report, load_report, tasks_report
from .servers import TaskServers
from .uplinks import SentTask, Uplinks

SERVICE_OVER = "the fleet's service is over"
_CLIENT_LEAD_S = HELLO_INTERVAL_S / 10  # by which a client may see a deadline pass before the gateway does


class GatewayReports(NamedTuple):
    """What the gateway publishes in one tick."""

    devices: Devices
    tasks: Tasks
    load: TaskLoad
    uplinks: dict[int, Uplink]  # by UAV
    batches: dict[int, TaskBatch]  # by server


class Gateway:
    """Serves real tasks through the fleet. `now_s` is always the monotonic wall clock."""

    def __init__(self, scenario: Scenario, folder: Path, speed: float, warn: Callable[[str], None]) -> None:
        """It goes on from the totals in `folder`, if an earlier gateway has left any."""
        devices = len(scenario.devices)
        folder.mkdir(parents=True, exist_ok=True)
        self._scenario = scenario
        self._speed = speed
        self._checkpoint_path = folder / "gateway.msgpack"

        self._intake = Intake(scenario, warn)
        self._journal = Journal(folder / "tasks.csv", warn)
        self._open = OpenTasks(scenario, self._journal, speed)
        self._servers = TaskServers(scenario, speed)
        self._uplinks = Uplinks(scenario)
        self._local = LocalCpus(scenario)
        self._estimates = Estimates(scenario)
        self._totals = GatewayTotals(arrived_bits=np.zeros(devices), computed_bits=np.zeros(devices))

        self._arriving: dict[int, Job] = {}  # by ticket, the tasks that the station has yet to hear of
        self._slot_arrivals = np.zeros(devices)  # the number of new tasks in this slot
        self._local_runs: list[Job] = []  # which their devices have yet to be told of
        self._tick = 0
        self._tick_started_s = 0.0  # or 0 before the first step
        self._credited_slot = -1  # the last for which the devices' CPUs were credited
        if self._checkpoint_path.exists():
            self._restore(load_checkpoint(self._checkpoint_path))

    @property
    def min_separation_m(self) -> float:
        """The true least distance between UAVs so far."""
        return self._intake.min_separation_m

    # What devices ask

    def submit(
        self,
        device: int,
        session: bytes,
        task_id: int,
        data: bytes,
        *,
        arrived_s: float,
        deadline_s: float = math.inf,
        again: bool = False,
    ) -> Job:
        """Accept a task, or raise `RefusedError`. `again` is whether it was sent before, to an earlier gateway."""
        if self._service_over:
            self._totals.refused += 1
            raise RefusedError(ENDED, SERVICE_OVER)
        overload = self._open.overload(device, self._servers.s_per_bit(self._estimates.cycles_per_bit), again)
        if overload:
            self._totals.refused += 1
            raise RefusedError("overloaded", overload)
        job = self._open.open(device, session, task_id, data, arrived_s, deadline_s)
        self._arriving[job.ticket] = job
        if not again:
            self._slot_arrivals[device] += 1
        self._estimates.note_task(device, job.bits)
        return job

    def cancel(self, job: Job, now_s: float) -> None:
        """End a task that its client has given up on, which a client also does as the task's deadline passes."""
        overdue = now_s + _CLIENT_LEAD_S >= job.deadline_s
        self._fail(job, DEADLINE if overdue else CANCELLED, "", now_s)

    def offer_local(self, session: bytes, device: int) -> None:
        """Note that a session has a local function for its device."""
        self._local.offer(session, device)

    def withdraw_local(self, session: bytes) -> None:
        """Note that a session has no local function, or has ended."""
        self._local.withdraw(session)

    def ran_locally(self, job: Job, result: TaskResult, now_s: float) -> None:
        """End a task with the result of its device's own run."""
        if job.ticket in self._open.jobs and job.session in self._local.sessions:
            row = self._scenario.devices[job.device]
            power_w = float(cpu_power_w(row.cpu_hz, row.capacitance))
            self._uplinks.bill(job.device, result.cpu_s * self._speed * power_w)
            self._totals.computed_bits[job.device] += job.bits
            self._end(job, result, LOCAL, now_s)

    def take_news(self) -> tuple[list[TaskEnding], list[Job]]:
        """What to tell clients: the tasks that have ended, now in the journal; and those that devices are to run."""
        self._journal.flush()
        local_runs = self._local_runs
        self._local_runs = []
        return self._open.take_endings(), local_runs

    def close(self, now_s: float) -> None:
        """End every open task, since the mission is over."""
        for job in list(self._open.jobs.values()):
            self._fail(job, ENDED, SERVICE_OVER, now_s)

    # What the fleet publishes

    def receive(self, message: Beacon | DeviceOrders | TaskReport, now_s: float) -> None:
        """Act on a message, or refuse it with a warning."""
        if isinstance(message, Beacon):
            self._intake.receive_beacon(message)
        elif isinstance(message, DeviceOrders):
            if self._intake.receive_orders(message):
                self._compute_locally(self._tick, now_s)
        elif self._intake.admits_task_report(message):
            self._take_report(message, now_s)

    def step(self, tick: int, now_s: float) -> GatewayReports:
        """Take back the tasks that no server answers for, send on the last slot's airtime, and report."""
        beacons = self._intake.start_tick(tick)
        orders = self._intake.orders
        before_bits = self._uplinks.totals.sent_bits.copy()
        self._expire(now_s)
        sent: list[SentTask] = []
        if orders.serving:
            self._compute_locally(tick - 1, now_s)
            sent = self._uplinks.run_slot(beacons, orders.tx_power_w)
            self._estimates.note_slot(self._slot_arrivals)
        self._slot_arrivals[:] = 0
        self._tick = tick
        self._tick_started_s = now_s

        batches = self._lease_to_uavs(sent, now_s)
        delivered_bits = self._uplinks.totals.sent_bits - before_bits
        devices = devices_report(tick, self._totals, self._uplinks, self._arriving.values(), delivered_bits)
        self._queue_arrivals(devices.arriving_bits)
        save_checkpoint(self._checkpoint_path, self._checkpoint())
        return GatewayReports(
            devices=devices,
            tasks=tasks_report(tick, self._scenario, self._journal, self._open.jobs.values()),
            load=self._load(now_s),
            uplinks=self._uplinks.reports(tick),
            batches=batches,
        )

    @property
    def _service_over(self) -> bool:
        orders = self._intake.orders
        return not orders.serving and 0 <= orders.service_tick < orders.tick

    def _take_report(self, report: TaskReport, now_s: float) -> None:
        """Take results from any server, even one whose lease has run out; and renew the leases that it names."""
        jobs = self._open.jobs
        self._servers.note_report(report, now_s)
        for result in report.results:
            if result.ticket in jobs:
                self._end(jobs[result.ticket], result, report.server, now_s)
        from_cloud = not self._servers.is_uav(report.server)
        for ticket in report.held:
            job = jobs.get(ticket)
            if job is None:
                continue
            relayed = from_cloud and self._servers.is_uav(job.holder)
            if job.holder == report.server or relayed:
                job.confirm(report.server, now_s)

    def _expire(self, now_s: float) -> None:
        """End the tasks that can no longer succeed, and take back those whose server is silent or leaving."""
        leaving = set() if self._service_over else self._servers.leaving()
        for job in reversed(list(self._open.jobs.values())):  # so the oldest that is put back ends up first
            if now_s >= job.deadline_s:
                self._fail(job, DEADLINE, "", now_s)
                continue
            lease_over = job.holder in leaving or now_s > job.confirmed_s + self._servers.lease_s
            if job.holder is not None and lease_over:
                self._uplinks.put_back(job)
            if job.holder is None and self._service_over:
                self._fail(job, ENDED, SERVICE_OVER, now_s)

    def _lease_to_uavs(self, sent: Iterable[SentTask], now_s: float) -> dict[int, TaskBatch]:
        """Lease each task to the UAV that has it whole. Returns each server's new tasks, and those to drop."""
        tasks: defaultdict[int, list[Task]] = defaultdict(list)
        for job, end_bits in sent:
            job.lease(job.uav, now_s)
            expected_s = self._estimates.expected_s(job.device, job.bits)
            task = Task(
                ticket=job.ticket, device=job.device, end_bits=end_bits, expected_s=expected_s, payload=job.payload
            )
            tasks[job.uav].append(task)
        dropped = self._servers.end_tick(self._open.jobs)
        return {
            server: TaskBatch(tick=self._tick, tasks=tuple(tasks[server]), dropped=dropped.get(server, ()))
            for server in tasks.keys() | dropped.keys()
        }

    def _compute_locally(self, slot: int, now_s: float) -> None:
        """Credit the devices' CPUs with a slot, unless that is done, and lease them the tasks that this pays for."""
        orders = self._intake.orders
        if slot <= self._credited_slot or not orders.serving or not self._local.sessions:
            return
        self._credited_slot = slot
        busy = {job.device for job in self._open.jobs.values() if job.holder == LOCAL}
        for job in self._local.take(self._uplinks, orders.cpu_hz, self._estimates.cycles_per_bit, busy):
            job.lease(LOCAL, now_s)
            self._local_runs.append(job)

    def _queue_arrivals(self, arriving_bits: Floats) -> None:
        """Put the tasks that came in the last slot on their devices' queues, as this slot's arrivals."""
        for job in self._arriving.values():
            self._uplinks.put(job)
        self._arriving.clear()
        self._totals.arrived_bits += arriving_bits

    def _fail(self, job: Job, error: str, detail: str, now_s: float) -> None:
        if job.ticket in self._open.jobs:
            result = TaskResult(ticket=job.ticket, error=error, detail=detail, data=b"", busy_s=0.0, cpu_s=0.0)
            self._end(job, result, None, now_s)

    def _end(self, job: Job, result: TaskResult, server: int | None, now_s: float) -> None:
        if job.ticket in self._arriving:
            del self._arriving[job.ticket]
        elif job.holder is None:
            self._uplinks.remove(job)
        if not result.error:
            self._estimates.note_run(job.device, job.bits, result.busy_s * self._speed)
        mission_s = self._tick * self._scenario.time.slot_s
        if self._tick_started_s:
            mission_s += (now_s - self._tick_started_s) * self._speed
        self._open.end(job, result, server, now_s, mission_s)

    # What it reports and keeps

    def _load(self, now_s: float) -> TaskLoad:
        jobs = self._open.jobs.values()
        return load_report(
            self._tick,
            self._estimates,
            self._journal,
            self._uplinks.heads(now_s),
            cpu_hz=self._local.top_hz(),
            cloud_cpu_hz=self._servers.usable_cloud_hz(jobs, self._estimates.cycles_per_bit, now_s),
            open_bits=float(self._open.open_bits.sum()),
            refused=self._totals.refused,
        )

    def _checkpoint(self) -> GatewayCheckpoint:
        return GatewayCheckpoint(
            totals=self._totals,
            uplinks=self._uplinks.totals,
            walk=self._uplinks.walk.state,
            load=self._estimates.means,
            min_separation_m=self.min_separation_m,
        )

    def _restore(self, checkpoint: GatewayCheckpoint) -> None:
        self._totals = checkpoint.totals
        self._uplinks.restore(checkpoint.uplinks, checkpoint.walk)
        self._estimates.restore(checkpoint.load)
        self._intake.note_separation(checkpoint.min_separation_m)
