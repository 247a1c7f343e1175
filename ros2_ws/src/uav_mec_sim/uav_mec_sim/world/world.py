"""Simulates the ground: the devices' arrivals, queues, CPUs and energy, their uplinks at the true rates, and the
clouds.
"""

import math
from itertools import pairwise
from operator import attrgetter
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Ints, Scenario, Values
from uav_mec_core.kernels import Indices, Matrix, Out, Rows, Vector, columns, kernel, least, rows_of
from uav_mec_core.messages import Beacon, DeviceOrders, Devices, Processed, Tasks, Uplink
from uav_mec_core.physics.envelope import SLACK

from .ledger import Ledger
from .mobility import Walk
from .radios import Radios, true_separation_m

_Deliveries: TypeAlias = tuple[Ints, Ints, Floats]
"""For each link of a slot: its UAV, its device and its bits."""

_DEVICE = columns("cycles_per_bit tx_power_w cpu_hz capacitance energy_budget_j")
_Devices: TypeAlias = Annotated[Rows, _DEVICE, 1]
_NO_DELIVERIES = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)


class Reports(NamedTuple):
    """What the world says in one tick."""

    devices: Devices
    tasks: Tasks
    uplinks: dict[int, Uplink]  # by UAV


def supersedes(new: DeviceOrders, old: DeviceOrders) -> bool:
    """Whether the new orders are later, and sound."""
    shaped = new.cpu_hz.shape == new.tx_power_w.shape == old.cpu_hz.shape
    return new.tick > old.tick and shaped and least(new.cpu_hz) >= 0 and least(new.tx_power_w) >= 0


class World:
    """In each service slot tasks arrive, devices send on the airtime that they were granted, and compute the rest."""

    def __init__(self, scenario: Scenario) -> None:
        uavs, devices = len(scenario.uavs), len(scenario.devices)
        self._scenario = scenario
        self._arrivals = scenario.formulation.workload(scenario, np.random.default_rng([scenario.seed, 1]))
        self._walk = Walk(scenario, np.random.default_rng([scenario.seed, 2]))
        self._radios, self.ledger = Radios(scenario), Ledger(scenario)
        self._orders = DeviceOrders(-1, "", -1, False, np.zeros(devices), np.zeros(devices))
        self._beacons: dict[int, Beacon] = {}
        self._processed: list[Processed] = []
        self._heard_ticks = [0] * uavs
        self._tick = self._slot = 0
        self._arriving_bits = self._arrivals.bits(0)
        self.backlog_bits, self.arrived_bits, self.computed_bits, self._energy_j = np.zeros((4, devices))
        self._sent_bits = np.zeros((uavs, devices))
        self._airtime_s = np.zeros(uavs)
        self._devices = rows_of(_DEVICE, devices, **vars(scenario.device))
        self.min_separation_m = math.inf
        """The truth, which telemetry misses while a link is down, and blurs where positions have errors."""

    def receive(self, message: Beacon | Processed | DeviceOrders) -> None:
        if isinstance(message, Beacon):
            self._beacons[message.uav], self._heard_ticks[message.uav] = message, message.tick
        elif isinstance(message, Processed):
            self._processed.append(message)
        elif supersedes(message, self._orders):
            self._orders = message

    def step(self, tick: int) -> Reports:
        """Run the slots since the last step, and report."""
        beacons = [self._beacons.pop(uav) for uav in sorted(self._beacons)]
        self.min_separation_m = min(self.min_separation_m, true_separation_m(beacons, tick))
        for report in sorted(self._processed, key=attrgetter("tick", "uav")):
            self.ledger.take_in(report)
        deliveries, self._processed = _NO_DELIVERIES, []
        for slot in range(self._tick, tick):
            if self._orders.serving:
                deliveries = self._serve(slot, [b for b in beacons if slot == tick - 1 and len(b.link_devices)])
            self.ledger.close_slot(slot + 1)
        self._tick = tick
        starts, senders, bits, sent_bits = _uplinks(self._sent_bits)
        rows = zip(pairwise(starts.tolist()), self._airtime_s.tolist(), strict=True)
        uplinks = {
            uav: Uplink(tick, senders[a:b], bits[a:b], time_s) for uav, ((a, b), time_s) in enumerate(rows) if time_s
        }
        queues = (self._walk.positions_m, self.backlog_bits, self._arriving_bits)
        totals = (self.arrived_bits, self.computed_bits, self._energy_j, sent_bits)
        silent_tick = tick - self._scenario.link_timeout_ticks
        silent = [uav for uav, heard in enumerate(self._heard_ticks) if heard <= silent_tick]
        return Reports(Devices(tick, *queues, *totals, *deliveries), self.ledger.report(tick, silent), uplinks)

    def _serve(self, tick: int, beacons: list[Beacon]) -> _Deliveries:
        """The slot that starts at this tick. A device does no more than the rest of its energy budget pays for."""
        slot_s, orders = self._scenario.time.slot_s, self._orders
        backlog_bits = self.backlog_bits + self._arriving_bits
        self.arrived_bits = self.arrived_bits + self._arriving_bits
        self.ledger.arrive(self.arrived_bits, tick)

        tx_power_w, deliveries = _affordable_w(self._devices, orders.tx_power_w, self._energy_j, slot_s), _NO_DELIVERIES
        sending_s: Values = 0.0
        if beacons:
            grants = self._radios.grants(beacons, self._walk.positions_m, tx_power_w)
            bits, sending_s = _send(*grants, backlog_bits, self._sent_bits, self._airtime_s)
            self.ledger.send(*(deliveries := (grants.uavs, grants.devices, bits)))
        sending_j = tx_power_w * self._scenario.channel.billed_s(sending_s, slot_s)

        local_bits, self._energy_j = _compute(
            self._devices, orders.cpu_hz, backlog_bits, self._energy_j + sending_j, slot_s
        )
        self.ledger.compute_locally(local_bits, (tick + 1) * slot_s)
        self.backlog_bits, self.computed_bits = backlog_bits - local_bits, self.computed_bits + local_bits

        self._slot += 1
        self._walk.step()
        self._arriving_bits = self._arrivals.bits(self._slot)
        return deliveries


@kernel
def _affordable_w(devices: _Devices, asked_w: Vector, spent_j: Vector, slot_s: float) -> Vector:
    power_w = np.empty(len(devices))
    for k, device in enumerate(devices):
        left_j = max(device.energy_budget_j * (1 + SLACK) - spent_j[k], 0.0)
        power_w[k] = min(asked_w[k], device.tx_power_w * (1 + SLACK), left_j / slot_s)
    return power_w


@kernel
def _send(
    uavs: Indices,
    devices: Indices,
    granted_s: Vector,
    rate_bps: Vector,
    backlog_bits: Out[Vector],
    sent_bits: Out[Matrix],
    airtime_s: Out[Vector],
) -> tuple[Vector, Vector]:
    """Moves bits to the UAVs, and returns each link's bits and each device's time.

    A short backlog is shared among its links.
    """
    capacity_bits, bits, time_s = np.zeros(len(backlog_bits)), np.empty(len(uavs)), np.empty(len(uavs))
    for link, k in enumerate(devices):
        capacity_bits[k] += granted_s[link] * rate_bps[link]
    for link, k in enumerate(devices):
        time_s[link] = granted_s[link] * (rate_bps[link] > 0) * min(backlog_bits[k] / max(capacity_bits[k], 1e-9), 1.0)
    sending_s = np.zeros(len(backlog_bits))
    for link, k in enumerate(devices):
        sending_s[k] += time_s[link]
        bits[link] = time_s[link] * rate_bps[link]
        backlog_bits[k] = max(backlog_bits[k] - bits[link], 0.0)
        sent_bits[uavs[link], k] += bits[link]
        airtime_s[uavs[link]] += time_s[link]
    return bits, sending_s


@kernel
def _compute(
    devices: _Devices, asked_hz: Vector, backlog_bits: Vector, spent_j: Vector, slot_s: float
) -> tuple[Vector, Vector]:
    """The bits that each device computes, and all that it has then spent."""
    bits, energy_j = np.empty(len(devices)), np.empty(len(devices))
    for k, device in enumerate(devices):
        cpu_hz = min(asked_hz[k], device.cpu_hz * (1 + SLACK))
        bit_j = device.capacitance * cpu_hz**2 * device.cycles_per_bit
        left_j = device.energy_budget_j * (1 + SLACK) - spent_j[k]
        bits[k] = min(backlog_bits[k], cpu_hz / device.cycles_per_bit * slot_s, max(left_j, 0.0) / max(bit_j, 1e-200))
        energy_j[k] = spent_j[k] + bits[k] * bit_j
    return bits, energy_j


@kernel
def _uplinks(sent_bits: Matrix) -> tuple[Indices, Indices, Vector, Vector]:
    """The links that have ever carried bits: where each UAV's begin, their devices and bits, and each UAV's sum."""
    starts, sums_bits, found = np.zeros(len(sent_bits) + 1, np.int64), np.zeros(len(sent_bits)), [0][:0]
    for uav in range(len(sent_bits)):
        for k, bits in enumerate(sent_bits[uav]):
            if bits > 0:
                found.append(k)
        starts[uav + 1] = len(found)
    devices, totals_bits = np.empty(len(found), np.int64), np.empty(len(found))
    for uav in range(len(sent_bits)):
        for row in range(starts[uav], starts[uav + 1]):
            devices[row], totals_bits[row] = found[row], sent_bits[uav, found[row]]
            sums_bits[uav] += totals_bits[row]
    return starts, devices, totals_bits, sums_bits
