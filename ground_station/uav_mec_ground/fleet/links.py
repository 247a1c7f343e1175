"""Compares what each uplink delivered with what it was granted: to learn its true gain, and to notice a dead one.

A gain is learnt by inverting Shannon's rate. It is forgotten with time and as the UAV flies on, since shadowing
depends on the place; that also makes a policy try a bad link again.
"""

import math
from typing import Annotated

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.kernels import Indices, Matrix, Out, Rows, Vector, columns, kernel, rows_of
from uav_mec_core.messages import Devices, Telemetry
from uav_mec_core.messages.situation import Allocation
from uav_mec_core.physics.link import LinkModel, link_gain, link_noise_w

from .events import EventLog
from .state import Fleet

_MEMORY_M, _MEMORY_S = 50.0, 120.0  # over which a learnt gain fades to 1/e of its decibels
_LEAST_DB, _MOST_DB = 0.01, 40.0  # a difference from the model under the first is rounding
_SPARE_TICKS = 3  # beyond the link timeout: from a grant, it takes two for telemetry to show the bits
_DEVICE = columns("tx_power_w cpu_hz cycles_per_bit capacitance")


class Links:
    """Tell it each slot's `granted` allocation, and `update` it in the next tick."""

    def __init__(self, scenario: Scenario, log: EventLog) -> None:
        self._scenario, self._log = scenario, log
        self._devices = rows_of(_DEVICE, len(scenario.devices), **vars(scenario.device))
        self._nowhere_m = np.full((len(scenario.uavs), 3), np.nan)
        self._gain_db: Floats | None = None  # [U, K]; None while the model is right
        self._slot: tuple[Allocation, Devices, list[Telemetry | None]] | None = None  # the last, and its start
        self.received_bits = 0.0
        self.unanswered_ticks = 0
        """For how many slots airtime has been granted since the fleet last received a bit."""

    @property
    def gain_scale(self) -> Values:
        """Each link's gain over the model's, as [U, K]."""
        return 1.0 if self._gain_db is None else np.asarray(10 ** (self._gain_db / 10))

    @property
    def silent(self) -> bool:
        return self.unanswered_ticks >= self._scenario.link_timeout_ticks + _SPARE_TICKS

    def granted(self, allocation: Allocation, fleet: Fleet) -> None:
        self._slot = (allocation, fleet.devices, list(fleet.telemetry)) if fleet.devices else None

    def update(self, fleet: Fleet) -> None:
        slot, self._slot = self._slot, None
        if slot is not None and fleet.devices is not None and fleet.devices.tick == slot[1].tick + 1:
            allocation, before, heard = slot
            ends = zip(heard, fleet.telemetry, strict=True)
            moves = {old.uav: (old, new) for old, new in ends if old and new and old.tick == before.tick < new.tick}
            self._watch(allocation, before, list(moves), fleet)
            if not self._scenario.channel.interferes and len(fleet.devices.delivered_bits):
                self._learn(allocation, before, fleet.devices, moves, real_tasks=fleet.load is not None)

    def _watch(self, allocation: Allocation, before: Devices, uavs: list[int], fleet: Fleet) -> None:
        was_silent = self.silent
        received_bits = sum([telemetry.received_bits for telemetry in fleet.telemetry if telemetry])
        if received_bits > self.received_bits:
            self.received_bits, self.unanswered_ticks = received_bits, 0
        elif self._expected_bits(allocation, before, uavs):
            self.unanswered_ticks += 1
        if self.silent and not was_silent:
            self._log.note("uplink_silent", "devices with work have had airtime, and no bit has reached a UAV")
        elif was_silent and not self.silent:
            self._log.note("uplink_restored", "")

    def _expected_bits(self, allocation: Allocation, before: Devices, uavs: list[int]) -> bool:
        """Whether a device that had work and energy was given airtime."""
        eager = (allocation.device_tx_power_w > 0) & (before.backlog_bits + before.arriving_bits > 0)
        eager &= before.energy_j < self._scenario.device.energy_budget_j
        return any(eager[work.link_devices] @ work.link_airtime > 0 for work in (allocation.work[uav] for uav in uavs))

    def _learn(
        self,
        allocation: Allocation,
        before: Devices,
        now: Devices,
        moves: dict[int, tuple[Telemetry, Telemetry]],
        real_tasks: bool,
    ) -> None:
        scenario, device, uavs = self._scenario, self._scenario.device, len(self._scenario.uavs)
        starts_m, grants = self._nowhere_m.copy(), np.zeros((2, len(device.ids)))
        for uav, (old, _) in moves.items():
            work, starts_m[uav] = allocation.work[uav], old.position_m
            _note_grants(grants, work.link_devices, work.link_airtime, work.link_bandwidth_hz)
        links, antennas_m = (now.delivered_uavs, now.delivered_devices), scenario.antennas_m(before.positions_m)
        ordered = allocation.device_tx_power_w, allocation.device_cpu_hz
        used = now.computed_bits - before.computed_bits, now.energy_j - before.energy_j, now.backlog_bits
        power_w, time_s = _sending(self._devices, *ordered, *used, grants[0], scenario.time.slot_s, real_tasks)
        sent = now.delivered_bits, power_w, time_s, grants[1]
        rows, gain_db = _gains_db(
            scenario.channel.model, starts_m, antennas_m, *links, *sent, scenario.radio.bandwidth_hz
        )
        if scenario.site:
            gain_db -= 10 * np.log10(scenario.channel.obstruction(starts_m[links[0][rows]], antennas_m[links[1][rows]]))
        if self._gain_db is None and _any_differs(gain_db):
            self._gain_db = np.zeros((uavs, len(device.ids)))
        if self._gain_db is not None:
            gain_db = np.clip(gain_db, -_MOST_DB, _MOST_DB) * (np.abs(gain_db) >= _LEAST_DB)
            self._gain_db[links[0][rows], links[1][rows]], moved_m = gain_db, np.zeros(uavs)
            moved_m[list(moves)] = [math.dist(old.position_m, new.position_m) for old, new in moves.values()]
            self._gain_db *= np.exp(-moved_m / _MEMORY_M - scenario.time.slot_s / _MEMORY_S)[:, None]


@kernel
def _any_differs(gain_db: Vector) -> bool:
    return bool((np.abs(gain_db) >= _LEAST_DB).any())


@kernel
def _note_grants(grants: Out[Matrix], devices: Indices, airtime: Vector, band_hz: Vector) -> None:
    for link, k in enumerate(devices):
        grants[0, k], grants[1, k] = airtime[link], band_hz[link]


@kernel
def _sending(
    devices: Annotated[Rows, _DEVICE, 1],
    ordered_w: Vector,
    ordered_hz: Vector,
    computed_bits: Vector,
    spent_j: Vector,
    backlog_bits: Vector,
    airtime: Vector,
    slot_s: float,
    real_tasks: bool,
) -> tuple[Vector, Vector]:
    """Each device's power and time. One that ran out of bits sent for less than its airtime, as its energy tells."""
    power_w, time_s = np.empty(len(devices)), np.empty(len(devices))
    for k, device in enumerate(devices):
        power_w[k], cycles = min(ordered_w[k], device.tx_power_w), computed_bits[k] * device.cycles_per_bit
        local_j = device.capacitance * min(ordered_hz[k], device.cpu_hz) ** 2 * cycles
        sending_s = (spent_j[k] - local_j) / max(power_w[k], 1e-30)
        time_s[k] = sending_s if sending_s > 0 else airtime[k] * slot_s * (backlog_bits[k] > 0)
        if real_tasks and cycles > 0:  # the energy of a local run is measured, and cannot be told from that of sending
            time_s[k] = 0.0
    return power_w, time_s


@kernel
def _gains_db(
    model: LinkModel,
    starts_m: Matrix,
    antennas_m: Matrix,
    uavs: Indices,
    devices: Indices,
    bits: Vector,
    power_w: Vector,
    time_s: Vector,
    asked_hz: Vector,
    most_hz: float,
) -> tuple[Indices, Vector]:
    """The deliveries that tell of their links, being the only ones of their devices; and their gains over `model`."""
    counts, rows, gain_db, found = np.zeros(len(power_w)), np.empty(len(uavs), np.int64), np.empty(len(uavs)), 0
    for k in devices:
        counts[k] += 1
    for link, k in enumerate(devices):
        uav, band_hz = uavs[link], min(asked_hz[k], most_hz)
        if (
            counts[k] == 1
            and bits[link] >= 1
            and time_s[k] * band_hz * power_w[k] > 0
            and math.isfinite(starts_m[uav, 0])
        ):
            snr = math.expm1(min(math.log(2) * bits[link] / (time_s[k] * band_hz), 100.0))
            signal_w = power_w[k] * link_gain(
                model, starts_m[uav, 0], starts_m[uav, 1], starts_m[uav, 2], antennas_m, k
            )
            rows[found], gain_db[found], found = (
                link,
                10 * math.log10(snr * link_noise_w(model, band_hz) / signal_w),
                found + 1,
            )
    return rows[:found], gain_db[:found]
