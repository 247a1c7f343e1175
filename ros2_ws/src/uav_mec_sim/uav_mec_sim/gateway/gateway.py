"""The gateway: the world, with real tasks in place of drawn ones. Tasks, messages and time go in; messages come out.

It keeps every task until that has ended, and leases it to one server at a time: a UAV, an edge cloud or its own device.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario, wire
from uav_mec_core.disk import write_file
from uav_mec_core.messages import Beacon, DeviceOrders, Devices, TaskLoad, Tasks, Uplink
from uav_mec_core.physics.compute import cpu_power_w
from uav_mec_ctrl.tasks.cloud import cloud_workers, core_hz
from uav_mec_ctrl.tasks.messages import Task, TaskBatch, TaskReport
from uav_mec_ctrl.tasks.protocol import HELLO_INTERVAL_S
from uav_mec_ctrl.tasks.runner import TaskResult

from ..world.radios import true_separation_m
from ..world.world import supersedes
from .estimates import Estimates
from .journal import CANCELLED, COMPLETED, ENDED, Journal
from .ledger import LOCAL, Ending, Ledger
from .local import LocalCpus
from .uplinks import Job, Uplinks

_CLOUD_BACKLOG_S, _CLOUD_BACKLOG_SLOTS = 2.0, 4  # beyond both, an edge cloud is behind
SERVICE_OVER = "the fleet's service is over"


class Reports(NamedTuple):
    """What the gateway says in one tick."""

    devices: Devices
    tasks: Tasks
    load: TaskLoad
    uplinks: dict[int, Uplink]  # by UAV
    batches: dict[int, TaskBatch]  # by server


class RefusedError(Exception):
    """Its arguments are the error's name and its detail."""


class Gateway:
    """`now_s` is always the monotonic wall clock. Clients are told what `take_news` gives."""

    def __init__(self, scenario: Scenario, folder: Path, speed: float, warn: Callable[[str], None]) -> None:
        """It goes on from the totals in `folder`, if an earlier gateway has left any."""
        devices, flat = len(scenario.devices), scenario.on_open_ground()
        self._scenario, self._speed, self._state_path = scenario, speed, folder / "gateway.msgpack"
        self._lease_s = max(scenario.link_timeout_ticks * scenario.time.slot_s / speed, 3 * HELLO_INTERVAL_S)
        self._fleet_bps = len(scenario.uavs) * flat.uplink_rate_bps(flat.airspace.at_floor(np.zeros(2)), np.zeros(2))
        workers = [cloud_workers(scenario, cloud) for cloud in range(len(scenario.edge_clouds))]
        self._cloud_hz = np.minimum(scenario.cloud.cpu_hz, np.multiply(workers, core_hz(scenario)))
        self._fleet_hz = np.minimum(scenario.uav.cpu_hz, core_hz(scenario)).sum() + self._cloud_hz.sum()
        folder.mkdir(parents=True, exist_ok=True)
        self._journal = Journal(folder / "tasks.csv", warn)
        self._uplinks, self._local, self._estimates = Uplinks(scenario), LocalCpus(scenario), Estimates(scenario)
        self._orders = DeviceOrders(-1, "", -1, False, np.zeros(devices), np.zeros(devices))
        self._beacons: dict[int, Beacon] = {}
        self._reports: dict[int, TaskReport] = {}  # the latest of this tick
        self._heard_s = np.full(len(scenario.uavs) + len(scenario.edge_clouds), -math.inf)
        self._arriving: dict[int, Job] = {}  # which the station has yet to hear of
        self._arrivals = np.zeros(devices)
        self._tick, self._tick_s, self._credited_tick = 0, 0.0, -1
        self._cloud_full = np.zeros(len(workers), dtype=bool)
        self._ledger = Ledger(scenario, self._journal, speed)
        self._local_runs: list[Job] = []
        self.arrived_bits, self.computed_bits = np.zeros((2, devices))
        self.refused, self.min_separation_m = 0, math.inf
        if self._state_path.exists():
            wire.restore_state(self._parts(), wire.unpack(self._state_path.read_bytes(), ()))

    # What devices ask

    def submit(
        self, device: int, session: bytes, task_id: int, data: bytes, times_s: tuple[float, float], again: bool = False
    ) -> Job:
        """Raises `RefusedError`. `times_s` are its arrival and its deadline; `again` that it was sent before."""
        if self._over or (overload := self._ledger.overload(device, self._fleet_bit_s(), again)):
            self.refused += 1
            raise RefusedError(*((ENDED, SERVICE_OVER) if self._over else ("overloaded", overload)))
        job = self._ledger.open(device, session, task_id, data, *times_s)
        self._arriving[job.ticket] = job
        self._arrivals[device] += not again
        self._estimates.note_task(device, job.bits)
        return job

    def cancel(self, job: Job, now_s: float) -> None:
        """A client gives up on a task as its deadline passes, which it sees a moment sooner than the gateway."""
        overdue = now_s + HELLO_INTERVAL_S / 10 >= job.deadline_s
        self._fail(job, "deadline" if overdue else CANCELLED, "", now_s)

    def offer_local(self, session: bytes, device: int | None) -> None:
        """That session has a local function for that device; or with None, no longer."""
        if device is None:
            self._local.sessions.pop(session, None)
        else:
            self._local.sessions[session] = device

    def ran_locally(self, job: Job, result: TaskResult, now_s: float) -> None:
        if job.ticket in self._ledger.jobs and job.session in self._local.sessions:
            row = self._scenario.devices[job.device]
            power_w = float(cpu_power_w(row.cpu_hz, row.capacitance))
            self._uplinks.energy_j[job.device] += result.cpu_s * self._speed * power_w
            self.computed_bits[job.device] += job.bits
            self._end(job, result, LOCAL, now_s)

    def take_news(self) -> tuple[list[Ending], list[Job]]:
        """The tasks that have ended, which are then in the journal; and those that their devices are to run."""
        self._journal.flush()
        news = self._ledger.endings, self._local_runs
        self._ledger.endings, self._local_runs = [], []
        return news

    def close(self, now_s: float) -> None:
        """The mission is over."""
        for job in list(self._ledger.jobs.values()):
            self._fail(job, ENDED, SERVICE_OVER, now_s)

    # What the fleet says

    def receive(self, message: Beacon | DeviceOrders | TaskReport, now_s: float) -> None:
        if isinstance(message, Beacon):
            self._beacons[message.uav] = message
        elif isinstance(message, TaskReport):
            self._take_report(message, now_s)
        elif supersedes(message, self._orders):
            self._orders = message
            self._compute_locally(self._tick, now_s)

    def step(self, tick: int, now_s: float) -> Reports:
        """Carry what the last slot's airtime did, take back what no server answers for, and report."""
        beacons = [self._beacons.pop(uav) for uav in sorted(self._beacons)]
        self.min_separation_m = min(self.min_separation_m, true_separation_m(beacons, tick))
        before_bits, whole = self._uplinks.sent_bits.copy(), []
        self._expire(now_s)
        if self._orders.serving:
            self._compute_locally(tick - 1, now_s)
            whole = self._uplinks.run_slot([b for b in beacons if len(b.link_devices)], self._orders.tx_power_w)
            self._estimates.note_slot(self._arrivals)
        self._tick, self._tick_s, self._arrivals = tick, now_s, np.zeros_like(self._arrivals)
        batches = self._batches(whole, now_s)
        devices = self._devices(self._uplinks.sent_bits - before_bits)
        self._save()
        return Reports(devices, self._tasks(), self._load(now_s), self._uplinks.reports(tick), batches)

    @property
    def _over(self) -> bool:
        return not self._orders.serving and 0 <= self._orders.service_tick < self._orders.tick

    def _take_report(self, report: TaskReport, now_s: float) -> None:
        """A result counts from any server, even one whose lease has run out."""
        jobs, server, uavs = self._ledger.jobs, report.server, len(self._scenario.uavs)
        if not 0 <= server < len(self._heard_s):
            return
        self._reports[server], self._heard_s[server] = report, now_s
        for result in report.results:
            if job := jobs.get(result.ticket):
                self._end(job, result, server, now_s)
        for job in filter(None, map(jobs.get, report.held)):
            relayed = server >= uavs and job.holder is not None and 0 <= job.holder < uavs
            if job.holder == server or relayed:
                job.holder, job.confirmed_s = server, now_s

    def _expire(self, now_s: float) -> None:
        leaving = set() if self._over else {server for server, report in self._reports.items() if report.leaving}
        for job in reversed(list(self._ledger.jobs.values())):
            if now_s >= job.deadline_s:
                self._fail(job, "deadline", "", now_s)
                continue
            if job.holder is not None and (job.holder in leaving or now_s > job.confirmed_s + self._lease_s):
                self._uplinks.put(job, first=True)
            if job.holder is None and self._over:
                self._fail(job, ENDED, SERVICE_OVER, now_s)

    def _batches(self, whole: Iterable[tuple[Job, float]], now_s: float) -> dict[int, TaskBatch]:
        tasks, jobs = defaultdict[int, list[Task]](list), self._ledger.jobs
        for job, end_bits in whole:
            self._lease(job, job.uav, now_s)
            expected_s = self._estimates.expected_s(job.device, job.bits)
            tasks[job.uav].append(Task(job.ticket, job.device, end_bits, expected_s, job.payload))
        dropped = {
            server: tuple(ticket for ticket in report.held if ticket not in jobs or jobs[ticket].holder != server)
            for server, report in self._reports.items()
        }
        self._reports = {}
        servers = {*tasks, *filter(dropped.get, dropped)}
        return {server: TaskBatch(self._tick, tuple(tasks[server]), dropped.get(server, ())) for server in servers}

    def _compute_locally(self, slot: int, now_s: float) -> None:
        if slot <= self._credited_tick or not self._orders.serving or not self._local.sessions:
            return
        self._credited_tick = slot
        busy = {job.device for job in self._ledger.jobs.values() if job.holder == LOCAL}
        for job in self._local.take(self._uplinks, self._orders.cpu_hz, self._estimates.cycles_per_bit, busy):
            self._lease(job, LOCAL, now_s)
            self._local_runs.append(job)

    def _lease(self, job: Job, holder: int, now_s: float) -> None:
        job.holder, job.confirmed_s, job.attempts = holder, now_s, job.attempts + 1

    def _fail(self, job: Job, error: str, detail: str, now_s: float) -> None:
        if job.ticket in self._ledger.jobs:
            self._end(job, TaskResult(job.ticket, error, detail, b"", 0.0, 0.0), None, now_s)

    def _end(self, job: Job, result: TaskResult, server: int | None, now_s: float) -> None:
        if self._arriving.pop(job.ticket, None) is None and job.holder is None:
            self._uplinks.remove(job)
        if not result.error:
            self._estimates.note_run(job.device, job.bits, result.busy_s * self._speed)
        mission_s = self._tick * self._scenario.time.slot_s + (now_s - self._tick_s) * self._speed * bool(self._tick_s)
        self._ledger.end(job, result, server, now_s, mission_s)

    # What it reports

    def _fleet_bit_s(self) -> Floats:
        """How long a bit of each device takes the whole fleet: its CPUs, or its airtime if that is scarcer."""
        return np.asarray(np.maximum(self._estimates.cycles_per_bit / self._fleet_hz, 1 / self._fleet_bps))

    def _usable_cloud_hz(self, now_s: float) -> Floats:
        """A policy takes an edge cloud to keep up. So one that is silent or behind is said to have no CPU."""
        uavs, cycles_per_bit = len(self._scenario.uavs), self._estimates.cycles_per_bit
        cycles = np.zeros(len(self._cloud_hz))
        for job in self._ledger.jobs.values():
            if job.holder is not None and job.holder >= uavs:
                cycles[job.holder - uavs] += job.bits * cycles_per_bit[job.device]
        most_s = max(_CLOUD_BACKLOG_S, _CLOUD_BACKLOG_SLOTS * self._scenario.time.slot_s)
        self._cloud_full = cycles > self._cloud_hz * np.where(self._cloud_full, most_s / 4, most_s)
        return np.asarray(self._cloud_hz * ~self._cloud_full * (now_s <= self._heard_s[uavs:] + self._lease_s))

    def _devices(self, delivered_bits: Floats) -> Devices:
        """The tasks that came in the last slot join their queues, as this slot's arrivals."""
        uplinks, arrived_bits = self._uplinks, self.arrived_bits
        backlog_bits, arriving_bits = uplinks.backlog_bits(), np.zeros_like(arrived_bits)
        for job in self._arriving.values():
            arriving_bits[job.device] += job.bits
            uplinks.put(job)
        self._arriving, self.arrived_bits = {}, arrived_bits + arriving_bits
        totals = arrived_bits, self.computed_bits.copy(), uplinks.energy_j.copy(), uplinks.sent_bits.sum(axis=1)
        uavs, devices = np.nonzero(delivered_bits)
        deliveries = uavs, devices, delivered_bits[uavs, devices]
        return Devices(self._tick, uplinks.walk.positions_m, backlog_bits, arriving_bits, *totals, *deliveries)

    def _tasks(self) -> Tasks:
        journal, jobs, uavs = self._journal, self._ledger.jobs, len(self._scenario.uavs)
        uav_bits, cloud_bits = np.zeros(uavs), np.zeros(len(self.arrived_bits))
        for job in jobs.values():
            if job.holder is not None and job.holder >= uavs:
                cloud_bits[job.device] += job.bits
            elif job.holder is not None and job.holder != LOCAL:
                uav_bits[job.holder] += job.bits
        counts = journal.counts.total() + len(jobs), journal.counts[COMPLETED], journal.on_time, journal.late, 0
        return Tasks(self._tick, *counts, journal.latencies.figures_s(), journal.finished_s, uav_bits, cloud_bits)

    def _load(self, now_s: float) -> TaskLoad:
        estimates, counts, bits = self._estimates, self._journal.counts, self._journal.bits
        head_bits, head_left_bits, head_uavs, starved_devices = self._uplinks.heads(now_s)
        return TaskLoad(
            tick=self._tick,
            arrival_rate_hz=estimates.arrival_rate_hz.copy(),
            task_bits=estimates.task_bits.copy(),
            cycles_per_bit=estimates.cycles_per_bit,
            cpu_hz=self._local.top_hz(),
            cloud_cpu_hz=self._usable_cloud_hz(now_s),
            head_bits=head_bits,
            head_left_bits=head_left_bits,
            head_uavs=head_uavs,
            starved_devices=starved_devices,
            completed_bits=bits[COMPLETED],
            queued_bits=float(self._ledger.open_bits.sum()) + bits[ENDED],
            failed=counts.total() - counts[COMPLETED] - counts[CANCELLED] - counts[ENDED],
            cancelled=counts[CANCELLED],
            refused=self.refused,
        )

    def _parts(self) -> tuple[object, ...]:
        return self, self._uplinks, self._uplinks.walk, self._estimates

    def _save(self) -> None:
        """The public attributes, which are running totals and estimates. Tasks are kept by their clients."""
        with suppress(OSError):  # the journal tells of a full disk
            write_file(self._state_path, wire.pack(wire.public_state(self._parts())))
