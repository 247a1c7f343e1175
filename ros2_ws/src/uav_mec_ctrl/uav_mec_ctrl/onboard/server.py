"""The edge server on a UAV: it queues the bits that it receives, and computes or relays them."""

from dataclasses import replace

import numpy as np

from uav_mec_planner.model import Floats, Ints, Scenario
from uav_mec_planner.model.compute import compute_energy_j, compute_rate_bps, compute_time_s
from uav_mec_planner.model.envelope import SLACK
from uav_mec_planner.model.messages import Uplink, Work


class EdgeServer:
    """One queue for each device. Work beyond the hardware's limits is scaled down to fit."""

    def __init__(self, scenario: Scenario, index: int) -> None:
        self._scenario, self._uav = scenario, scenario.uavs[index]
        self.received_bits = np.zeros(len(scenario.devices))
        self.queued_bits = np.zeros(len(scenario.devices))
        self.computed_bits = self.relayed_bits = 0.0
        self.receive_s = self.compute_s = 0.0
        self.compute_j = self._relay_j = 0.0

    @property
    def radio_j(self) -> float:
        return self._relay_j + self._uav.rx_power_w * self.receive_s

    def take_in(self, uplink: Uplink) -> None:
        new_bits = np.maximum(uplink.sent_bits - self.received_bits[uplink.devices], 0)
        self.received_bits[uplink.devices] += new_bits
        self.queued_bits[uplink.devices] += new_bits
        self.receive_s = max(self.receive_s, uplink.airtime_s)

    def run(self, work: Work, position_m: Floats) -> Work:
        """Do one slot's work, and return it with the airtime that the channel has room for."""
        if len(work.compute_devices):
            self._compute(work.compute_devices, work.compute_bits, np.minimum(work.compute_hz, self._uav.cpu_hz))
        if len(work.relay_devices):
            self._relay(work, position_m)
        airtime = np.minimum(work.link_airtime, 1.0)
        fit = _fit(float(airtime @ work.link_bandwidth_hz), self._scenario.radio.bandwidth_hz)
        return replace(work, link_airtime=airtime * fit)

    def finishing_work(self, slots: int) -> Work:
        """One slot of computing all that is queued, at the lowest frequency that ends within `slots`."""
        devices = np.flatnonzero(self.queued_bits)
        bits = self.queued_bits[devices] / slots
        cpu_hz = bits @ self._scenario.device.cycles_per_bit[devices] / self._scenario.time.slot_s
        return Work(compute_devices=devices, compute_bits=bits, compute_hz=np.full(len(devices), cpu_hz))

    def _compute(self, devices: Ints, bits: Floats, cpu_hz: Floats) -> None:
        slot_s, cycles_per_bit = self._scenario.time.slot_s, self._scenario.device.cycles_per_bit[devices]
        bits = self._at_hand(devices, np.minimum(bits, compute_rate_bps(cpu_hz, cycles_per_bit) * slot_s * (1 + SLACK)))
        busy_s = self._scenario.formulation.cpu_busy_s(bits * cycles_per_bit, cpu_hz, self._uav.cpu_hz)
        bits = bits * _fit(busy_s, slot_s)
        self.computed_bits += self._dequeue(devices, bits)
        self.compute_j += float(compute_energy_j(bits * cycles_per_bit, cpu_hz, self._uav.capacitance).sum())
        self.compute_s += float(compute_time_s(bits, cycles_per_bit, np.maximum(cpu_hz, 1e-9)).sum())

    def _relay(self, work: Work, position_m: Floats) -> None:
        slot_s = self._scenario.time.slot_s
        rate_bps = self._scenario.backhaul_rate_bps(position_m, self._uav.tx_power_w)[work.relay_clouds]
        bits = self._at_hand(work.relay_devices, np.minimum(work.relay_bits, rate_bps * slot_s))
        time_s = bits / np.maximum(rate_bps, 1e-9)
        fit = _fit(float(time_s.sum()), slot_s) if self._scenario.channel.shared_backhaul else 1.0
        self.relayed_bits += self._dequeue(work.relay_devices, bits * fit)
        self._relay_j += self._uav.tx_power_w * float(time_s.sum()) * fit

    def _at_hand(self, devices: Ints, bits: Floats) -> Floats:
        """Cut the rows of each device down to what it has queued."""
        wanted = np.bincount(devices, bits)[devices]
        return np.asarray(bits * np.minimum(self.queued_bits[devices] / np.maximum(wanted, 1e-9), 1.0))

    def _dequeue(self, devices: Ints, bits: Floats) -> float:
        self.queued_bits = np.maximum(self.queued_bits - np.bincount(devices, bits, len(self.queued_bits)), 0)
        return float(bits.sum())


def _fit(demand: float, capacity: float) -> float:
    return 1.0 if demand <= capacity * (1 + SLACK) else capacity / demand
