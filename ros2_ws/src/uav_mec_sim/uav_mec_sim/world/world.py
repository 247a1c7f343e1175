"""Simulates the ground: the devices' arrivals, queues, CPUs, energy and uplinks, and the edge clouds."""

from collections.abc import Callable
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario, Values, errors
from uav_mec_core.messages import Beacon, DeviceOrders, Devices, Processed, Tasks, Uplink
from uav_mec_core.physics.compute import compute_energy_j, compute_rate_bps
from uav_mec_core.physics.envelope import SLACK
from uav_mec_planner.compiler import compile_kernels

from ..intake import Intake
from ..seeds import RandomStream, generator
from .ledger import TaskLedger
from .mobility import Walk
from .radios import Grants, Radios
from .traffic import NO_DELIVERIES, Deliveries, Traffic

# These keep divisions finite.
_LEAST_CAPACITY_BITS = 1e-9
_LEAST_J_PER_BIT = 1e-200


class WorldReports(NamedTuple):
    """What the world publishes in one tick."""

    devices: Devices
    tasks: Tasks
    uplinks: dict[int, Uplink]  # by UAV


class World:
    """In each service slot tasks arrive, devices send on the airtime that they were granted, and compute the rest.

    The arrays [K] of the devices go into messages, so each slot replaces them and none changes them.
    """

    def __init__(self, scenario: Scenario, warn: Callable[[str], None] = errors.warn) -> None:
        """`warn` is told of messages that are refused."""
        compile_kernels()
        devices = len(scenario.devices)
        self._scenario = scenario
        self._slot_s = scenario.time.slot_s
        self._top_hz = scenario.device.cpu_hz * (1 + SLACK)
        self._top_w = scenario.device.tx_power_w * (1 + SLACK)
        self._budget_j = scenario.device.energy_budget_j * (1 + SLACK)

        self._intake = Intake(scenario, warn)
        self._arrivals = scenario.formulation.workload(scenario, generator(scenario, RandomStream.ARRIVALS))
        self._walk = Walk(scenario)
        self._radios = Radios(scenario)
        self._traffic = Traffic(len(scenario.uavs), devices)
        self.ledger = TaskLedger(scenario)

        self._processed: list[Processed] = []  # since the last step
        self._tick = 0
        self._service_slot = 0
        self._arriving_bits = self._arrivals.bits(0)
        self._energy_j = np.zeros(devices)
        self.backlog_bits = np.zeros(devices)
        self.arrived_bits = np.zeros(devices)
        self.computed_bits = np.zeros(devices)

    @property
    def min_separation_m(self) -> float:
        """The true least distance between UAVs so far."""
        return self._intake.min_separation_m

    def receive(self, message: Beacon | Processed | DeviceOrders) -> None:
        """Keep a message for the next step, or refuse it with a warning."""
        if isinstance(message, Beacon):
            self._intake.receive_beacon(message)
        elif isinstance(message, DeviceOrders):
            self._intake.receive_orders(message)
        elif self._intake.admits_processed(message, self._traffic.uav_bits):
            self._processed.append(message)

    def step(self, tick: int) -> WorldReports:
        """Run the slots since the last step, and report."""
        beacons = self._intake.start_tick(tick)
        self._processed.sort(key=attrgetter("tick"))
        for _, reports in groupby(self._processed, attrgetter("tick")):
            self.ledger.take_in(list(reports))
        self._processed.clear()

        deliveries = NO_DELIVERIES
        for slot in range(self._tick, tick):
            if self._intake.orders.serving:
                is_last = slot == tick - 1  # the beacons tell of that slot alone
                deliveries = self._serve(slot, beacons if is_last else [])
            self.ledger.close_slot(slot + 1)
        self._tick = tick

        return WorldReports(
            devices=self._devices(deliveries),
            tasks=self.ledger.report(tick, self._intake.silent_uavs(tick)),
            uplinks=self._traffic.uplinks(tick),
        )

    def _serve(self, tick: int, beacons: list[Beacon]) -> Deliveries:
        """Run the slot that starts at this tick. A device does no more than the rest of its energy budget pays for."""
        orders = self._intake.orders
        self.backlog_bits = self.backlog_bits + self._arriving_bits
        self.arrived_bits = self.arrived_bits + self._arriving_bits
        self.ledger.arrive(self.arrived_bits, tick)

        deliveries = self._transmit(beacons, orders.tx_power_w)
        self._compute(orders.cpu_hz, end_s=(tick + 1) * self._slot_s)

        self._service_slot += 1
        self._walk.step()
        self._arriving_bits = self._arrivals.bits(self._service_slot)
        return deliveries

    def _transmit(self, beacons: list[Beacon], asked_w: Floats) -> Deliveries:
        """Send backlog on the links that the beacons grant, and bill the devices for their radios."""
        power_w = np.minimum(np.minimum(asked_w, self._top_w), self._energy_left_j() / self._slot_s)
        deliveries = NO_DELIVERIES
        sending_s: Values = 0.0
        if beacons:
            grants = self._radios.grants(beacons, self._walk.positions_m, power_w)
            time_s = self._used_time_s(grants)
            deliveries = Deliveries(uavs=grants.uavs, devices=grants.devices, bits=time_s * grants.rate_bps)
            self._deliver(deliveries, time_s)
            sending_s = np.bincount(grants.devices, time_s, len(power_w)).astype(float)
        self._energy_j = self._energy_j + power_w * self._scenario.channel.billed_s(sending_s, self._slot_s)
        return deliveries

    def _used_time_s(self, grants: Grants) -> Floats:
        """How long each link sends. A backlog that is too short for all of a device's links is shared among them."""
        capacity_bits = np.bincount(grants.devices, grants.time_s * grants.rate_bps)[grants.devices]
        needed_share = self.backlog_bits[grants.devices] / np.maximum(capacity_bits, _LEAST_CAPACITY_BITS)
        return np.where(grants.rate_bps > 0, grants.time_s * np.minimum(needed_share, 1.0), 0.0)

    def _deliver(self, deliveries: Deliveries, time_s: Floats) -> None:
        backlog_bits = self.backlog_bits.copy()
        np.subtract.at(backlog_bits, deliveries.devices, deliveries.bits)
        self.backlog_bits = np.maximum(backlog_bits, 0.0)
        self._traffic.add(deliveries, time_s)
        self.ledger.send(deliveries.uavs, deliveries.devices, deliveries.bits)

    def _compute(self, asked_hz: Floats, end_s: float) -> None:
        """Compute backlog on the devices' own CPUs, and bill them for it."""
        device = self._scenario.device
        cpu_hz = np.minimum(asked_hz, self._top_hz)
        j_per_bit = compute_energy_j(device.cycles_per_bit, cpu_hz, device.capacitance)
        slot_bits = compute_rate_bps(cpu_hz, device.cycles_per_bit) * self._slot_s
        affordable_bits = self._energy_left_j() / np.maximum(j_per_bit, _LEAST_J_PER_BIT)
        bits = np.minimum(np.minimum(self.backlog_bits, slot_bits), affordable_bits)

        self._energy_j = self._energy_j + bits * j_per_bit
        self.backlog_bits = self.backlog_bits - bits
        self.computed_bits = self.computed_bits + bits
        self.ledger.compute_locally(bits, end_s)

    def _energy_left_j(self) -> Floats:
        return np.maximum(self._budget_j - self._energy_j, 0.0)

    def _devices(self, deliveries: Deliveries) -> Devices:
        return Devices(
            tick=self._tick,
            positions_m=self._walk.positions_m,
            backlog_bits=self.backlog_bits,
            arriving_bits=self._arriving_bits,
            arrived_bits=self.arrived_bits,
            computed_bits=self.computed_bits,
            energy_j=self._energy_j,
            sent_bits=self._traffic.uav_bits,
            delivered_uavs=deliveries.uavs,
            delivered_devices=deliveries.devices,
            delivered_bits=deliveries.bits,
        )
