"""A whole fleet with real tasks in one process and on a made-up clock, so that scheduling is tested exactly."""

import csv
import math
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np

from uav_mec_core.messages import UavState
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_ctrl.tasks.runner import TaskResult
from uav_mec_ctrl.tasks.server import TaskServer
from uav_mec_ground.station import Station
from uav_mec_planner import Scenario
from uav_mec_planner.requests import LocalPlanner
from uav_mec_sim.gateway.gateway import Gateway
from uav_mec_sim.gateway.job import LOCAL, RefusedError
from uav_mec_sim.seeds import RandomStream, generator
from uav_mec_sim.uav import SimulatedUav

STEPS = 10  # in a slot, as often as a node looks at its worker. Orders come after the first.


def scenario(device=None, uav=None, devices=4, uavs=2, horizon_s=15, **changes):
    work = {"task_bits": 8e5, "cycles_per_bit": 100, "arrival_rate_hz": 3} | (device or {})
    keys = {
        "planner": "online",
        "airspace": {"x_m": (-100, 100), "y_m": (-100, 100), "altitude_m": (10, 10)},
        "time": {"slot_s": 0.1, "horizon_s": horizon_s},
        "radio": {"bandwidth_hz": 2e7, "backhaul_bandwidth_hz": 2e7},
        "uavs": [{"id": f"u{n}", "x_m": 40 * n - 20, "y_m": 0, "cpu_hz": 3e9} | (uav or {}) for n in range(uavs)],
        "devices": [{"id": f"d{n}", "x_m": 30 * n - 45, "y_m": 10} | work for n in range(devices)],
    }
    return Scenario(**keys | changes)


class TimedRunner:
    """Stands in for `Runner`: a task keeps its one worker for a known time, and its result is its first byte."""

    def __init__(self, bit_s):
        self._bit_s = bit_s
        self._queue = {}
        self._results = []
        self._spent_s = 0.0

    def submit(self, ticket, payload):
        self._queue[ticket] = payload

    def drop(self, ticket):
        self._queue.pop(ticket, None)

    def unstarted(self):
        return list(self._queue)[1:]

    def held(self):
        return list(self._queue)

    def take_results(self):
        results, self._results = self._results, []
        return results

    def work(self, time_s):
        self._spent_s += time_s
        for ticket, payload in list(self._queue.items()):
            if self._spent_s < (needed_s := 8 * len(payload) * self._bit_s):
                return
            self._spent_s -= needed_s
            self._results.append(TaskResult(ticket, "", "", self._queue.pop(ticket)[:1], needed_s, needed_s))
        self._spent_s = 0.0


class Rig:
    """`truth` is the load that really comes, where that is not the scenario's."""

    def __init__(self, scenario, folder, truth=None, method="default", local=()):
        self.scenario = scenario
        self.truth = truth or scenario
        self._folder = folder
        self.station = Station(scenario, LocalPlanner(), method=method)
        self.gateway = Gateway(scenario, folder, 1.0, print)
        runner = partial(TimedRunner, self.truth.devices[0].cycles_per_bit / scenario.uavs[0].cpu_hz)
        self.runners = [runner() for _ in (*scenario.uavs, *scenario.edge_clouds)]
        self.uavs = [
            SimulatedUav(scenario, n, server=partial(TaskServer, runner=self.runners[n], speed=1.0))
            for n in range(len(scenario.uavs))
        ]
        self._local = runner()
        self._local_jobs = {}
        self._ids = count()
        for device in local:
            self.gateway.offer_local(bytes([device]), device)
        self._arrivals = self.truth.formulation.workload(self.truth, generator(scenario, RandomStream.ARRIVALS))
        self._rng = np.random.default_rng(0)
        self._slot = 0
        self.tick = 0
        self.now_s = 0.0
        self.orders = None
        self.reports = None
        self.endings = []
        self.beacons = []
        self.dead = set()  # servers that have stopped

    def submit(self, device, size, deadline_s=math.inf):
        session = bytes([device])
        return self.gateway.submit(
            device, session, next(self._ids), bytes(size), arrived_s=self.now_s, deadline_s=self.now_s + deadline_s
        )

    def take_off(self):
        while not (self.orders and self.orders.devices.serving):
            self.step()
        return self

    def serve(self):
        """The true load, with the arrivals that `simulate` draws, until the service ends."""
        self.take_off()
        while self.orders.devices.serving:
            self.step(loaded=True)
        return self.drain()

    def drain(self, ticks=10):
        for _ in range(ticks):
            self.step()
        return self

    def step(self, loaded=False):
        tick = self.tick
        self.tick += 1
        sizes = self.truth.device.task_bits
        counts = 0
        if loaded:
            counts = np.rint(self._arrivals.bits(self._slot) / sizes).astype(int)
            self._slot += 1
        devices = np.repeat(np.arange(len(sizes)), counts)
        moments = self._rng.integers(STEPS, size=len(devices))
        for moment in range(STEPS):
            self.now_s = (tick + moment / STEPS) * self.scenario.time.slot_s
            if moment == 0:
                self._report(tick)
            elif moment == 1:
                self._command(tick)
            self._attend(tick)
            self.now_s += self.scenario.time.slot_s / STEPS / 2
            for device in devices[moments == moment].tolist():
                with suppress(RefusedError):
                    self.submit(device, int(sizes[device] / 8))

    def journal(self):
        with (self._folder / "tasks.csv").open() as file:
            return list(csv.DictReader(file))

    def _report(self, tick):
        for uav in self.uavs:
            uav_reports = uav.step(tick)
            if uav_reports.beacon:
                self.gateway.receive(uav_reports.beacon, self.now_s)
                self.beacons.append(uav_reports.beacon)
            if uav_reports.telemetry:
                self.station.receive(uav_reports.telemetry)
        self.reports = reports = self.gateway.step(tick, self.now_s)
        for index, uplink in reports.uplinks.items():
            self.uavs[index].receive(uplink)
        for server, batch in reports.batches.items():
            self._deliver(server, batch)
        for message in (reports.devices, reports.tasks, reports.load):
            self.station.receive(message)

    def _command(self, tick):
        self.station.observe(tick)
        self.orders = orders = self.station.command(tick)
        for index, uav in enumerate(self.uavs):
            if index in orders.waypoints:
                uav.receive(orders.waypoints[index])
            uav.receive(orders.offloading[index])
        self.gateway.receive(orders.devices, self.now_s)

    def _deliver(self, server, batch):
        if server < len(self.uavs):
            return self.uavs[server].agent.server.accept(batch)
        for ticket in batch.dropped:
            self.runners[server].drop(ticket)
        for task in batch.tasks:
            self.runners[server].submit(task.ticket, task.payload)
        return None

    def _attend(self, tick):
        for server, runner in enumerate(self.runners):
            if server in self.dead or (server < len(self.uavs) and self.uavs[server].state is UavState.FAILED):
                continue
            if server < len(self.uavs):
                agent = self.uavs[server].agent
                report, relays = agent.server.attend(tick, agent)
                for cloud, batch in relays.items():
                    self._deliver(len(self.uavs) + cloud, batch)
            else:
                report = TaskReport(tick, server, False, tuple(runner.held()), tuple(runner.take_results()))
            if report:
                self.gateway.receive(report, self.now_s)
        for result in self._local.take_results():
            self.gateway.ran_locally(self._local_jobs.pop(result.ticket), result, self.now_s)
        endings, local_runs = self.gateway.take_news()
        self.endings += endings
        for job in local_runs:
            assert job.holder == LOCAL
            self._local_jobs[job.ticket] = job
            self._local.submit(job.ticket, job.payload)
        for runner in (*self.runners, self._local):
            runner.work(self.scenario.time.slot_s / STEPS)
