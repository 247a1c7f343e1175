"""The tasks that wait on the devices, and the simulated radios that carry them to the UAVs."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Beacon, Uplink
from uav_mec_core.physics.envelope import SLACK
from uav_mec_ctrl.tasks.messages import payload_bits

from ..world.mobility import Walk
from ..world.radios import Radios

_TOLERANCE = 1e-6  # of a task
_PROGRESS = 0.01  # of a task: less in a slot does not end its wait
_STARVED_S, _STARVED_SLOTS = 5.0, 3  # without progress, at a `tradeoff` of 1 or less


@dataclass(eq=False)
class Job:
    """An accepted task, until it ends. Its times are on the wall clock."""

    ticket: int
    device: int
    session: bytes
    id: int  # the client's
    payload: bytes
    arrived_s: float
    deadline_s: float  # when it passes; ∞ without one
    holder: int | None = None  # the server that has it; None while it is on its device's queue
    confirmed_s: float = 0.0  # when that server last named it
    attempts: int = 0
    uav: int = -1  # where its first bits have gone
    sent_bits: float = 0.0
    airtime_s: float = 0.0

    @property
    def bits(self) -> int:
        return payload_bits(self.payload)


class Uplinks:
    """Each device sends its tasks in order, and one at a time. Its public arrays are running totals."""

    def __init__(self, scenario: Scenario) -> None:
        uavs, devices = len(scenario.uavs), len(scenario.devices)
        self._scenario, self._radios = scenario, Radios(scenario)
        self._walk = Walk(scenario, np.random.default_rng([scenario.seed, 2]))
        self._patience = max(scenario.time.ticks(_STARVED_S * max(scenario.online.tradeoff, 1)), _STARVED_SLOTS)
        self._queues: dict[int, deque[Job]] = {}  # none is empty
        self._stalled_slots = np.zeros(devices, dtype=np.int64)
        self.sent_bits, self.airtime_s, self.energy_j = np.zeros((uavs, devices)), np.zeros(uavs), np.zeros(devices)

    @property
    def walk(self) -> Walk:
        return self._walk

    def put(self, job: Job, first: bool = False) -> None:
        """`first` is behind only a task that is already on its way."""
        queue = self._queues.setdefault(job.device, deque())
        job.holder, job.uav, job.sent_bits = None, -1, 0.0
        queue.insert(int(bool(queue) and queue[0].uav >= 0) if first else len(queue), job)

    def remove(self, job: Job) -> None:
        queue = self._queues[job.device]
        if job is queue[0]:
            self._stalled_slots[job.device] = 0
        queue.remove(job)
        if not queue:
            del self._queues[job.device]

    def queue(self, device: int) -> list[Job]:
        return list(self._queues.get(device, ()))

    def backlog_bits(self) -> Floats:
        bits = np.zeros(len(self.energy_j))
        for device, queue in self._queues.items():
            bits[device] = sum(job.bits for job in queue) - queue[0].sent_bits
        return bits

    def heads(self, now_s: float) -> tuple[Floats, Floats, Ints, Ints]:
        """The columns of `TaskLoad` for each device's next task. One that has used half its deadline is starved too."""
        bits, left_bits = np.zeros((2, len(self.energy_j)))
        uavs, starved = np.full(len(bits), -1), self._stalled_slots >= self._patience
        for device, queue in self._queues.items():
            job = queue[0]
            bits[device], left_bits[device], uavs[device] = job.bits, job.bits - job.sent_bits, job.uav
            starved[device] |= any(2 * now_s > job.arrived_s + job.deadline_s for job in queue)
        return bits, left_bits, uavs, np.flatnonzero(starved)

    def reports(self, tick: int) -> dict[int, Uplink]:
        """By UAV."""
        senders = {uav: np.flatnonzero(self.sent_bits[uav]) for uav in np.flatnonzero(self.airtime_s).tolist()}
        return {u: Uplink(tick, ks, self.sent_bits[u, ks], float(self.airtime_s[u])) for u, ks in senders.items()}

    def run_slot(self, beacons: list[Beacon], tx_power_w: Floats) -> list[tuple[Job, float]]:
        """One slot of service. Returns the tasks that a UAV now has whole, each with its place in `sent_bits`."""
        device, whole = self._scenario.device, list[tuple[Job, float]]()
        waiting = list(self._queues)
        self._stalled_slots[waiting] += 1
        if waiting and beacons:
            power_w = np.minimum(tx_power_w, device.tx_power_w * (1 + SLACK)) * (self.energy_j < device.energy_budget_j)
            links: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
            grants = self._radios.grants(beacons, self._walk.positions_m, power_w)
            for uav, k, time_s, rate_bps in zip(*(column.tolist() for column in grants), strict=True):
                if time_s * rate_bps > 0 and k in self._queues:
                    links[k].append((uav, time_s, rate_bps))
            for k, granted in links.items():
                whole += self._send(k, granted, float(power_w[k]))
        self._walk.step()
        return whole

    def _send(self, k: int, links: list[tuple[int, float, float]], power_w: float) -> list[tuple[Job, float]]:
        """The link on which a task was begun goes first. If that has no airtime, the task begins again on another."""
        whole, begun = list[tuple[Job, float]](), self._queues[k][0].uav
        for uav, time_s, rate_bps in sorted(links, key=lambda link: link[0] != begun):
            while time_s > 0 and k in self._queues:
                job = self._queues[k][0]
                if job.uav != uav:
                    job.uav, job.sent_bits = uav, 0.0
                bits = min(job.bits - job.sent_bits, time_s * rate_bps)
                used_s = bits / rate_bps
                job.sent_bits, job.airtime_s, time_s = job.sent_bits + bits, job.airtime_s + used_s, time_s - used_s
                self.sent_bits[uav, k] += bits
                self.airtime_s[uav] += used_s
                self.energy_j[k] += used_s * power_w
                if job.sent_bits < job.bits * (1 - _TOLERANCE):
                    if bits >= _PROGRESS * job.bits and self._stalled_slots[k] <= self._patience:
                        self._stalled_slots[k] = 0  # a starved task stays so until it is whole
                    return whole
                self.remove(job)
                whole.append((job, float(self.sent_bits[uav, k])))
                if time_s * rate_bps < 1:
                    break
        return whole
