"""Simulates the devices: their arrivals, queues, CPUs and energy, and their uplinks at the true rates."""

import math
from typing import NamedTuple

import numpy as np

from uav_mec_planner.model import Floats, Ints, Scenario
from uav_mec_planner.model.compute import compute_energy_j, compute_rate_bps
from uav_mec_planner.model.envelope import SLACK
from uav_mec_planner.model.messages import Beacon, DeviceOrders, Devices, Uplink
from uav_mec_planner.model.separation import least_separation_m

from .mobility import Walk


class _Deliveries(NamedTuple):
    """A row for each link of a slot."""

    uavs: Ints
    devices: Ints
    bits: Floats
    time_s: Floats


_NO_DELIVERIES = _Deliveries(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))


class World:
    """In each service slot tasks arrive, devices send on the airtime that they were granted, and compute the rest."""

    def __init__(self, scenario: Scenario) -> None:
        uavs, devices = len(scenario.uavs), len(scenario.devices)
        self._scenario = scenario
        self._arrivals = scenario.formulation.workload(scenario, np.random.default_rng([scenario.seed, 1]))
        self._walk = Walk(scenario, np.random.default_rng([scenario.seed, 2]))
        self._orders = DeviceOrders(-1, "", -1, False, np.zeros(devices), np.zeros(devices))
        self._beacons: dict[int, Beacon] = {}
        self._tick = self._slot = 0
        self._arriving_bits = self._arrivals.bits(0)
        self._backlog_bits, self._arrived_bits, self._computed_bits, self._energy_j = np.zeros((4, devices))
        self._sent_bits = np.zeros((uavs, devices))
        self._airtime_s = np.zeros(uavs)
        self.min_separation_m = math.inf
        """The truth, which telemetry misses while a link is down."""

    def receive(self, message: Beacon | DeviceOrders) -> None:
        if isinstance(message, Beacon):
            self._beacons[message.uav] = message
            return
        settings = (message.cpu_hz, message.tx_power_w)
        sound = all(values.shape == self._backlog_bits.shape and (values >= 0).all() for values in settings)
        if sound and message.tick > self._orders.tick:
            self._orders = message

    def step(self, tick: int) -> tuple[Devices, dict[int, Uplink]]:
        """Live through the slots since the last step, and report."""
        beacons = [self._beacons.pop(uav) for uav in sorted(self._beacons)]
        steps = [(beacon.start_m, beacon.end_m, beacon.flying) for beacon in beacons if beacon.tick == tick]
        self.min_separation_m = min(self.min_separation_m, least_separation_m(steps))
        deliveries = _NO_DELIVERIES
        for slot in range(self._tick, tick) if self._orders.serving else ():
            deliveries = self._serve([beacon for beacon in beacons if slot == tick - 1 and len(beacon.link_devices)])
        self._tick = tick
        uplinks = {}
        for uav in np.flatnonzero(self._airtime_s).tolist():
            devices = np.flatnonzero(self._sent_bits[uav])
            uplinks[uav] = Uplink(tick, devices, self._sent_bits[uav, devices], float(self._airtime_s[uav]))
        totals = (self._arrived_bits, self._computed_bits, self._energy_j, self._sent_bits.sum(axis=1))
        queues = (self._walk.positions_m, self._backlog_bits, self._arriving_bits)
        return Devices(tick, *queues, *totals, *deliveries[:3]), uplinks

    def _serve(self, beacons: list[Beacon]) -> _Deliveries:
        device, slot_s = self._scenario.device, self._scenario.time.slot_s
        self._backlog_bits = self._backlog_bits + self._arriving_bits
        self._arrived_bits = self._arrived_bits + self._arriving_bits
        alive = self._energy_j < device.energy_budget_j * (1 + SLACK)
        tx_power_w = np.where(alive, np.minimum(self._orders.tx_power_w, device.tx_power_w * (1 + SLACK)), 0.0)
        deliveries = self._send(beacons, tx_power_w) if beacons else _NO_DELIVERIES
        sending_s = np.bincount(deliveries.devices, deliveries.time_s, len(alive)).astype(float)

        cpu_hz = np.where(alive, np.minimum(self._orders.cpu_hz, device.cpu_hz * (1 + SLACK)), 0.0)
        local_bits = np.minimum(self._backlog_bits, compute_rate_bps(cpu_hz, device.cycles_per_bit) * slot_s)
        local_j = compute_energy_j(local_bits * device.cycles_per_bit, cpu_hz, device.capacitance)
        self._backlog_bits = self._backlog_bits - local_bits
        self._computed_bits = self._computed_bits + local_bits
        self._energy_j = self._energy_j + local_j + tx_power_w * self._scenario.channel.billed_s(sending_s, slot_s)

        self._slot += 1
        self._walk.step()
        self._arriving_bits = self._arrivals.bits(self._slot)
        return deliveries

    def _send(self, beacons: list[Beacon], tx_power_w: Floats) -> _Deliveries:
        """Move bits to the UAVs."""
        count, channel, devices_m = len(self._backlog_bits), self._scenario.channel, self._walk.positions_m
        uavs = np.concatenate([np.full(len(beacon.link_devices), beacon.uav) for beacon in beacons])
        devices = np.concatenate([beacon.link_devices for beacon in beacons])
        airtime = np.concatenate([beacon.link_airtime for beacon in beacons])
        grants = [(b.start_m, devices_m, tx_power_w, b.link_devices, b.link_bandwidth_hz) for b in beacons]
        rate_bps = np.concatenate([channel.granted_bps(*grant) for grant in grants])
        time_s = self._scenario.time.slot_s * airtime / np.maximum(np.bincount(devices, airtime)[devices], 1)
        capacity_bits = np.bincount(devices, time_s * rate_bps)[devices]
        time_s = time_s * (rate_bps > 0) * np.minimum(self._backlog_bits[devices] / np.maximum(capacity_bits, 1e-9), 1)
        bits = time_s * rate_bps
        np.add.at(self._sent_bits, (uavs, devices), bits)
        np.add.at(self._airtime_s, uavs, time_s)
        self._backlog_bits = np.maximum(self._backlog_bits - np.bincount(devices, bits, count), 0)
        return _Deliveries(uavs, devices, bits, time_s)
