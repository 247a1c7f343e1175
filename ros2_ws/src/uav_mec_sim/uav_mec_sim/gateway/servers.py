"""What the gateway knows of the servers: their capacity, their latest reports, and where the open tasks are.

Servers are numbered with the UAVs first, and then the edge clouds.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_ctrl.tasks.cloud import cloud_workers, core_hz
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_ctrl.tasks.protocol import HELLO_INTERVAL_S

from .job import Job

# An edge cloud is behind once its backlog is beyond both of these, and until that has fallen to a share of them.
_CLOUD_BACKLOG_S = 2.0
_CLOUD_BACKLOG_SLOTS = 4
_CAUGHT_UP_SHARE = 0.25
_LEAST_LEASE_S = 3 * HELLO_INTERVAL_S


class TaskServers:
    """The UAVs and the edge clouds, as the gateway sees them. `now_s` is always the monotonic wall clock."""

    def __init__(self, scenario: Scenario, speed: float) -> None:
        slot_s = scenario.time.slot_s
        clouds = len(scenario.edge_clouds)
        self.lease_s = max(scenario.link_timeout_ticks * slot_s / speed, _LEAST_LEASE_S)
        """How long a server may be silent about a task before the task is taken back."""
        self._uavs = len(scenario.uavs)
        self._most_backlog_s = max(_CLOUD_BACKLOG_S, _CLOUD_BACKLOG_SLOTS * slot_s)

        workers = [cloud_workers(scenario, cloud) for cloud in range(clouds)]
        self._cloud_hz = np.minimum(scenario.cloud.cpu_hz, np.multiply(workers, core_hz(scenario)))
        self._fleet_hz = np.minimum(scenario.uav.cpu_hz, core_hz(scenario)).sum() + self._cloud_hz.sum()
        self._fleet_bps = self._uavs * _overhead_rate_bps(scenario)

        self._reports: dict[int, TaskReport] = {}  # by server, the latest of this tick
        self._heard_s = np.full(self._uavs + clouds, -math.inf)
        self._cloud_behind = np.zeros(clouds, dtype=bool)

    def is_uav(self, server: int | None) -> bool:
        return server is not None and 0 <= server < self._uavs

    def cloud_of(self, server: int | None) -> int | None:
        """The server's row among the edge clouds, if it is one."""
        if server is None or server < self._uavs:
            return None
        return server - self._uavs

    def note_report(self, report: TaskReport, now_s: float) -> None:
        self._reports[report.server] = report
        self._heard_s[report.server] = now_s

    def leaving(self) -> set[int]:
        """The servers that have reported in this tick that they serve no longer."""
        return {server for server, report in self._reports.items() if report.leaving}

    def end_tick(self, jobs: Mapping[int, Job]) -> dict[int, tuple[int, ...]]:
        """Forget this tick's reports. Returns, by server, the tickets that it named and has no lease on."""
        stale = {}
        for server, report in self._reports.items():
            tickets = [ticket for ticket in report.held if ticket not in jobs or jobs[ticket].holder != server]
            if tickets:
                stale[server] = tuple(tickets)
        self._reports.clear()
        return stale

    def s_per_bit(self, cycles_per_bit: Floats) -> Floats:
        """How long a bit of each device takes the whole fleet: its CPUs, or its airtime if that is scarcer."""
        return np.asarray(np.maximum(cycles_per_bit / self._fleet_hz, 1 / self._fleet_bps))

    def usable_cloud_hz(self, jobs: Iterable[Job], cycles_per_bit: Floats, now_s: float) -> Floats:
        """Each edge cloud's frequency. A policy takes a cloud to keep up, so this is 0 for one silent or behind."""
        backlog_cycles = np.zeros(len(self._cloud_hz))
        for job in jobs:
            cloud = self.cloud_of(job.holder)
            if cloud is not None:
                backlog_cycles[cloud] += job.bits * cycles_per_bit[job.device]
        limit_s = np.where(self._cloud_behind, _CAUGHT_UP_SHARE * self._most_backlog_s, self._most_backlog_s)
        self._cloud_behind = backlog_cycles > self._cloud_hz * limit_s
        silent = now_s > self._heard_s[self._uavs :] + self.lease_s
        return np.where(self._cloud_behind | silent, 0.0, self._cloud_hz)


def _overhead_rate_bps(scenario: Scenario) -> Floats:
    """The rate [K] of each device to a UAV right above it, at the floor of the airspace and over open ground."""
    open_ground = scenario.on_open_ground()
    origin_m = np.zeros(2)
    return open_ground.uplink_rate_bps(open_ground.airspace.at_floor(origin_m), origin_m)
