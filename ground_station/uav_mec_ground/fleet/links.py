"""Compares what each uplink delivered with what it was granted: to learn its true gain, and to notice a dead one.

A gain is learnt by inverting Shannon's rate. It is forgotten with time and as the UAV flies on, since shadowing
depends on the place; that also makes a policy try a bad link again.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.kernels import Indices, Matrix, Vector, kernel
from uav_mec_core.messages import Devices, Telemetry
from uav_mec_core.messages.situation import Allocation
from uav_mec_core.physics.link import LinkModel, link_gain, link_noise_w

from .events import EventKind, EventLog
from .state import Fleet

# A learnt gain fades to 1/e of its decibels over this flight, or over this time.
_MEMORY_M = 50.0
_MEMORY_S = 120.0
_LEAST_DB = 0.01  # a smaller difference from the model is rounding
_MOST_DB = 40.0
_MOST_NATS = 100.0  # for each second and hertz, so that inverting a rate cannot overflow
_SPARE_TICKS = 3  # beyond the link timeout: from a grant, it takes two for telemetry to show the bits


class _GrantedSlot(NamedTuple):
    """A slot's allocation, and the reports at its start."""

    allocation: Allocation
    devices: Devices
    telemetry: list[Telemetry | None]


class _Flown(NamedTuple):
    """Where a UAV was at the start and at the end of a slot."""

    start_m: Floats
    end_m: Floats


@dataclass(eq=False)
class LinksState:
    """What the checkpoint keeps of the `Links`. After a restart, the gains are learnt again."""

    received_bits: float = 0.0  # by the whole fleet
    unanswered_ticks: int = 0  # the slots with airtime since the fleet last received a bit


class Links(LinksState):
    """Learns the uplinks. Tell it each slot's `granted` allocation, and `update` it in the next tick."""

    def __init__(self, scenario: Scenario, log: EventLog) -> None:
        super().__init__()
        self._scenario = scenario
        self._log = log
        self._silence_ticks = scenario.link_timeout_ticks + _SPARE_TICKS
        self._gain_db: Floats | None = None  # [U, K]; None while the model is right
        self._last_slot: _GrantedSlot | None = None

    @property
    def gain_scale(self) -> Values:
        """Each link's gain over the model's, as [U, K]."""
        return 1.0 if self._gain_db is None else np.asarray(10 ** (self._gain_db / 10))

    @property
    def silent(self) -> bool:
        """Whether devices with work have long had airtime, and no bit has reached a UAV."""
        return self.unanswered_ticks >= self._silence_ticks

    def granted(self, allocation: Allocation, fleet: Fleet) -> None:
        if fleet.devices is not None:
            self._last_slot = _GrantedSlot(allocation=allocation, devices=fleet.devices, telemetry=fleet.telemetry[:])

    def update(self, fleet: Fleet) -> None:
        slot = self._last_slot
        self._last_slot = None
        devices = fleet.devices
        if slot is None or devices is None or devices.tick != slot.devices.tick + 1:
            return
        flights = {
            old.uav: _Flown(old.position_m, new.position_m)
            for old, new in zip(slot.telemetry, fleet.telemetry, strict=True)
            if old and new and old.tick == slot.devices.tick < new.tick
        }
        self._watch_for_silence(slot, list(flights), fleet)
        if not self._scenario.channel.interferes and len(devices.delivered_bits):
            gain_db = self._measure_db(slot, devices, flights, real_tasks=fleet.load is not None)
            self._learn(devices, gain_db, flights)

    def _watch_for_silence(self, slot: _GrantedSlot, uavs: list[int], fleet: Fleet) -> None:
        was_silent = self.silent
        received_bits = sum(telemetry.received_bits for telemetry in fleet.telemetry if telemetry)
        if received_bits > self.received_bits:
            self.received_bits = received_bits
            self.unanswered_ticks = 0
        elif self._expects_bits(slot, uavs):
            self.unanswered_ticks += 1
        if self.silent and not was_silent:
            self._log.note(EventKind.UPLINK_SILENT, "devices with work have had airtime, and no bit has reached a UAV")
        elif was_silent and not self.silent:
            self._log.note(EventKind.UPLINK_RESTORED, "")

    def _expects_bits(self, slot: _GrantedSlot, uavs: list[int]) -> bool:
        """Whether one of those UAVs gave airtime to a device that had work and energy."""
        has_work = slot.devices.backlog_bits + slot.devices.arriving_bits > 0
        has_energy = slot.devices.energy_j < self._scenario.device.energy_budget_j
        sending = has_work & has_energy & (slot.allocation.device_tx_power_w > 0)
        works = [slot.allocation.work[uav] for uav in uavs]
        return any(sending[work.link_devices] @ work.link_airtime > 0 for work in works)

    def _measure_db(self, slot: _GrantedSlot, now: Devices, flights: dict[int, _Flown], real_tasks: bool) -> Floats:
        """The gain over the model's of each link in the table of deliveries; NaN where the delivery does not tell."""
        scenario = self._scenario
        starts_m = np.full((len(scenario.uavs), 3), np.nan)
        airtime = np.zeros(len(scenario.devices))
        band_hz = np.zeros(len(scenario.devices))
        for uav, flown in flights.items():
            work = slot.allocation.work[uav]
            starts_m[uav] = flown.start_m
            airtime[work.link_devices] = work.link_airtime
            band_hz[work.link_devices] = work.link_bandwidth_hz
        power_w = np.minimum(slot.allocation.device_tx_power_w, scenario.device.tx_power_w)
        antennas_m = np.asarray(scenario.antennas_m(slot.devices.positions_m), float)
        gain_db = _delivery_gains_db(
            model=scenario.channel.model,
            starts_m=starts_m,
            antennas_m=antennas_m,
            uavs=np.asarray(now.delivered_uavs, np.int64),
            devices=np.asarray(now.delivered_devices, np.int64),
            bits=np.asarray(now.delivered_bits, float),
            power_w=power_w,
            time_s=self._sending_s(slot, now, power_w, airtime, real_tasks),
            band_hz=np.minimum(band_hz, scenario.radio.bandwidth_hz),
        )
        if scenario.site:
            known = ~np.isnan(gain_db)
            uavs_m = starts_m[now.delivered_uavs[known]]
            obstruction = scenario.channel.obstruction(uavs_m, antennas_m[now.delivered_devices[known]])
            gain_db[known] -= 10 * np.log10(obstruction)
        return gain_db

    def _sending_s(
        self, slot: _GrantedSlot, now: Devices, power_w: Floats, airtime: Floats, real_tasks: bool
    ) -> Floats:
        """For how long each device sent. One that ran out of bits used less than its airtime, as its energy tells."""
        device = self._scenario.device
        cycles = (now.computed_bits - slot.devices.computed_bits) * device.cycles_per_bit
        cpu_hz = np.minimum(slot.allocation.device_cpu_hz, device.cpu_hz)
        radio_j = now.energy_j - slot.devices.energy_j - device.capacitance * cpu_hz**2 * cycles
        by_energy_s = radio_j / np.maximum(power_w, 1e-30)
        by_airtime_s = np.where(now.backlog_bits > 0, airtime * self._scenario.time.slot_s, 0.0)
        time_s = np.where(by_energy_s > 0, by_energy_s, by_airtime_s)
        if real_tasks:  # the energy of a local run is measured, and cannot be told from that of sending
            time_s[cycles > 0] = 0.0
        return time_s

    def _learn(self, now: Devices, gain_db: Floats, flights: dict[int, _Flown]) -> None:
        """Keep the gains that were measured for the deliveries, and let all gains fade by one slot."""
        scenario = self._scenario
        differs = np.abs(gain_db) >= _LEAST_DB
        if self._gain_db is None:
            if not differs.any():
                return
            self._gain_db = np.zeros((len(scenario.uavs), len(scenario.devices)))
        known = ~np.isnan(gain_db)
        learnt_db = np.where(differs, np.clip(gain_db, -_MOST_DB, _MOST_DB), 0.0)
        self._gain_db[now.delivered_uavs[known], now.delivered_devices[known]] = learnt_db[known]

        moved_m = np.zeros(len(scenario.uavs))
        for uav, flown in flights.items():
            moved_m[uav] = math.dist(flown.start_m, flown.end_m)
        self._gain_db *= np.exp(-moved_m / _MEMORY_M - scenario.time.slot_s / _MEMORY_S)[:, None]


@kernel
def _delivery_gains_db(
    model: LinkModel,
    starts_m: Matrix,
    antennas_m: Matrix,
    uavs: Indices,
    devices: Indices,
    bits: Vector,
    power_w: Vector,
    time_s: Vector,
    band_hz: Vector,
) -> Vector:
    """The gain over `model` that each delivery shows, or NaN. Only a device's sole delivery shows one.

    `uavs`, `devices` and `bits` are the table of deliveries. `power_w`, `time_s` and `band_hz` are [K].
    """
    deliveries = np.zeros(len(power_w))
    for device in devices:
        deliveries[device] += 1
    gain_db = np.full(len(devices), np.nan)
    for row, device in enumerate(devices):
        start_m = starts_m[uavs[row]]
        channel_uses = time_s[device] * band_hz[device]
        if deliveries[device] > 1 or bits[row] < 1 or channel_uses * power_w[device] <= 0 or math.isnan(start_m[0]):
            continue
        snr = math.expm1(min(math.log(2) * bits[row] / channel_uses, _MOST_NATS))
        modelled_w = power_w[device] * link_gain(model, start_m[0], start_m[1], start_m[2], antennas_m, device)
        gain_db[row] = 10 * math.log10(snr * link_noise_w(model, band_hz[device]) / modelled_w)
    return gain_db
