"""Builds the three messages in which the gateway reports to the ground station."""

from collections.abc import Collection, Iterable

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import Devices, TaskLoad, Tasks

from .checkpoint import GatewayTotals
from .estimates import Estimates
from .job import LOCAL, Job
from .journal import CANCELLED, COMPLETED, ENDED, Journal
from .uplinks import QueueHeads, Uplinks


def devices_report(
    tick: int, totals: GatewayTotals, uplinks: Uplinks, arriving: Iterable[Job], delivered_bits: Floats
) -> Devices:
    """The `arriving` tasks are not yet on their queues. `delivered_bits` [U, K] were sent in the last slot."""
    arriving_bits = np.zeros_like(totals.arrived_bits)
    for job in arriving:
        arriving_bits[job.device] += job.bits
    uavs, devices = np.nonzero(delivered_bits)
    return Devices(
        tick=tick,
        positions_m=uplinks.walk.positions_m,
        backlog_bits=uplinks.backlog_bits(),
        arriving_bits=arriving_bits,
        arrived_bits=totals.arrived_bits.copy(),
        computed_bits=totals.computed_bits.copy(),
        energy_j=uplinks.totals.energy_j.copy(),
        sent_bits=uplinks.totals.sent_bits.sum(axis=1),
        delivered_uavs=uavs,
        delivered_devices=devices,
        delivered_bits=delivered_bits[uavs, devices],
    )


def tasks_report(tick: int, scenario: Scenario, journal: Journal, open_jobs: Collection[Job]) -> Tasks:
    """No task is ever lost, since the gateway takes back those of a silent server."""
    uav_bits = np.zeros(len(scenario.uavs))
    cloud_bits = np.zeros(len(scenario.devices))
    for job in open_jobs:
        if job.holder is None or job.holder == LOCAL:
            continue
        if job.holder < len(scenario.uavs):
            uav_bits[job.holder] += job.bits
        else:
            cloud_bits[job.device] += job.bits
    return Tasks(
        tick=tick,
        arrived=journal.counts.total() + len(open_jobs),
        completed=journal.counts[COMPLETED],
        on_time=journal.on_time,
        late=journal.late,
        lost=0,
        latency_s=journal.latency_figures_s(),
        finished_s=journal.finished_s,
        uav_backlog_bits=uav_bits,
        cloud_backlog_bits=cloud_bits,
    )


def load_report(
    tick: int,
    estimates: Estimates,
    journal: Journal,
    heads: QueueHeads,
    *,
    cpu_hz: Floats,
    cloud_cpu_hz: Floats,
    open_bits: float,
    refused: int,
) -> TaskLoad:
    """Tasks that the end of the service has cut off count as still queued, and not as failed."""
    counts = journal.counts
    return TaskLoad(
        tick=tick,
        arrival_rate_hz=estimates.means.arrival_rate_hz.copy(),
        task_bits=estimates.means.task_bits.copy(),
        cycles_per_bit=estimates.cycles_per_bit,
        cpu_hz=cpu_hz,
        cloud_cpu_hz=cloud_cpu_hz,
        head_bits=heads.bits,
        head_left_bits=heads.left_bits,
        head_uavs=heads.uavs,
        starved_devices=heads.starved_devices,
        completed_bits=journal.bits[COMPLETED],
        queued_bits=open_bits + journal.bits[ENDED],
        failed=counts.total() - counts[COMPLETED] - counts[CANCELLED] - counts[ENDED],
        cancelled=counts[CANCELLED],
        refused=refused,
    )
