"""The tasks that wait on the devices, and the simulated radios that carry them to the UAVs."""

from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Beacon, Uplink
from uav_mec_core.physics.envelope import SLACK

from ..world.mobility import Walk, WalkState
from ..world.radios import Radios
from .job import NO_UAV, TOLERANCE, Job

_PROGRESS = 0.01  # of a task: less in a slot does not end its wait
# A task is starved after both of these without progress. The time grows with a `tradeoff` above 1.
_STARVED_S = 5.0
_STARVED_SLOTS = 3


@dataclass(eq=False)
class UplinkTotals:
    """The running totals of the devices' radios, and of their energy."""

    sent_bits: Floats  # [U, K]
    airtime_s: Floats  # [U]
    energy_j: Floats  # [K], with that of the tasks that a device has run itself


class QueueHeads(NamedTuple):
    """The columns of `TaskLoad` that tell of each device's next task."""

    bits: Floats
    left_bits: Floats
    uavs: Ints
    starved_devices: Ints


class SentTask(NamedTuple):
    """A task that a UAV now has whole."""

    job: Job
    end_bits: float  # where its last bit lies in all that its device has sent to that UAV


class _GrantedLink(NamedTuple):
    uav: int
    time_s: float
    rate_bps: float


class Uplinks:
    """A queue of tasks on each device, which sends them in order and one at a time."""

    def __init__(self, scenario: Scenario) -> None:
        uavs = len(scenario.uavs)
        devices = len(scenario.devices)
        self.totals = UplinkTotals(
            sent_bits=np.zeros((uavs, devices)), airtime_s=np.zeros(uavs), energy_j=np.zeros(devices)
        )
        self.walk = Walk(scenario)
        self._scenario = scenario
        self._radios = Radios(scenario)
        self._queues: dict[int, deque[Job]] = {}  # by device; none is empty
        self._stalled_slots = np.zeros(devices, dtype=np.int64)
        patience_s = _STARVED_S * max(scenario.online.tradeoff, 1)
        self._patience_slots = max(scenario.time.ticks(patience_s), _STARVED_SLOTS)

    def restore(self, totals: UplinkTotals, walk: WalkState) -> None:
        self.totals = totals
        self.walk.restore(walk)

    def put(self, job: Job) -> None:
        """Add a new task to the back of its device's queue."""
        self._queues.setdefault(job.device, deque()).append(job)

    def put_back(self, job: Job) -> None:
        """Take a task back from its server. It goes first, or behind a task that is already on its way."""
        job.release()
        queue = self._queues.setdefault(job.device, deque())
        if queue and queue[0].begun:
            queue.insert(1, job)
        else:
            queue.appendleft(job)

    def remove(self, job: Job) -> None:
        queue = self._queues[job.device]
        if job is queue[0]:
            self._stalled_slots[job.device] = 0
        queue.remove(job)
        if not queue:
            del self._queues[job.device]

    def bill(self, device: int, energy_j: float) -> None:
        """Add to the energy that a device has spent."""
        self.totals.energy_j[device] += energy_j

    def queue(self, device: int) -> list[Job]:
        return list(self._queues.get(device, ()))

    def backlog_bits(self) -> Floats:
        """What each device has still to send."""
        bits = np.zeros(len(self._scenario.devices))
        for device, queue in self._queues.items():
            bits[device] = sum(job.bits for job in queue) - queue[0].sent_bits
        return bits

    def heads(self, now_s: float) -> QueueHeads:
        """Each device's next task. A device is starved, too, if any of its tasks has used half of its deadline."""
        devices = len(self._scenario.devices)
        bits = np.zeros(devices)
        left_bits = np.zeros(devices)
        uavs = np.full(devices, NO_UAV)
        starved = self._stalled_slots >= self._patience_slots
        for device, queue in self._queues.items():
            head = queue[0]
            bits[device] = head.bits
            left_bits[device] = head.bits - head.sent_bits
            uavs[device] = head.uav
            if any(now_s > (job.arrived_s + job.deadline_s) / 2 for job in queue):
                starved[device] = True
        return QueueHeads(bits=bits, left_bits=left_bits, uavs=uavs, starved_devices=np.flatnonzero(starved))

    def reports(self, tick: int) -> dict[int, Uplink]:
        """The message for each UAV that has ever received."""
        totals = self.totals
        uplinks = {}
        for uav in np.flatnonzero(totals.airtime_s).tolist():
            senders = np.flatnonzero(totals.sent_bits[uav])
            uplinks[uav] = Uplink(
                tick=tick,
                devices=senders,
                sent_bits=totals.sent_bits[uav, senders],
                airtime_s=float(totals.airtime_s[uav]),
            )
        return uplinks

    def run_slot(self, beacons: list[Beacon], tx_power_w: Floats) -> list[SentTask]:
        """Send for one slot of service, on the links that the beacons grant."""
        waiting = list(self._queues)
        self._stalled_slots[waiting] += 1
        sent: list[SentTask] = []
        if waiting and beacons:
            power_w = self._allowed_w(tx_power_w)
            for device, links in self._usable_links(beacons, power_w).items():
                sent += self._send(device, links, float(power_w[device]))
        self.walk.step()
        return sent

    def _allowed_w(self, asked_w: Floats) -> Floats:
        """The devices' transmit powers. One that has spent its energy budget is silent."""
        device = self._scenario.device
        within_budget = self.totals.energy_j < device.energy_budget_j
        return np.where(within_budget, np.minimum(asked_w, device.tx_power_w * (1 + SLACK)), 0.0)

    def _usable_links(self, beacons: list[Beacon], power_w: Floats) -> dict[int, list[_GrantedLink]]:
        """For each device with a task to send, its links that can carry anything."""
        grants = self._radios.grants(beacons, self.walk.positions_m, power_w)
        links = defaultdict(list)
        for row in np.flatnonzero(grants.time_s * grants.rate_bps > 0).tolist():
            device = grants.devices.item(row)
            if device in self._queues:
                link = _GrantedLink(
                    uav=grants.uavs.item(row), time_s=grants.time_s.item(row), rate_bps=grants.rate_bps.item(row)
                )
                links[device].append(link)
        return links

    def _send(self, device: int, links: list[_GrantedLink], power_w: float) -> list[SentTask]:
        """Send a device's tasks until one is left unfinished.

        The link on which a task was begun goes first. If that has no airtime, the task begins again on another.
        """
        begun_uav = self._queues[device][0].uav
        sent: list[SentTask] = []
        for uav, time_s, rate_bps in sorted(links, key=lambda link: link.uav != begun_uav):
            while time_s > 0 and device in self._queues:
                job = self._queues[device][0]
                bits = job.send(uav, time_s, rate_bps)
                used_s = bits / rate_bps
                time_s -= used_s
                self.totals.sent_bits[uav, device] += bits
                self.totals.airtime_s[uav] += used_s
                self.bill(device, used_s * power_w)
                if job.sent_bits < job.bits * (1 - TOLERANCE):
                    self._note_progress(job, bits)
                    return sent
                self.remove(job)
                sent.append(SentTask(job=job, end_bits=float(self.totals.sent_bits[uav, device])))
                if time_s * rate_bps < 1:  # not a bit more fits
                    break
        return sent

    def _note_progress(self, job: Job, bits: float) -> None:
        """Enough bits end a task's wait. But once it is starved, it stays so until it is whole."""
        if bits >= _PROGRESS * job.bits and self._stalled_slots[job.device] <= self._patience_slots:
            self._stalled_slots[job.device] = 0
