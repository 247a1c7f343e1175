"""The edge server on a UAV: it queues the bits that it receives, and computes or relays them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Processed, Uplink, Work

from . import queues
from .queues import fitting

Backhaul = Callable[[Floats], Floats]
"""From the position that the UAV measures, the rate to each edge cloud."""

_NO_ROWS = np.zeros(0, np.int64)
_NO_BITS = np.zeros(0)


@dataclass(eq=False)
class ServerTotals:
    """All that a server counts over a mission, which its UAV's logbook keeps."""

    received_bits: Floats  # [K]
    queued_bits: Floats  # [K]
    computed_bits: Floats  # [K]
    relayed_bits: Floats  # [K, C]
    receive_s: float = 0.0
    compute_s: float = 0.0
    compute_j: float = 0.0
    relay_j: float = 0.0


class Tally(NamedTuple):
    """A server's bits, as `Telemetry` reports them."""

    received_bits: float
    computed_bits: float
    relayed_bits: float
    devices: Ints  # those from which it has ever received
    queued_bits: Floats  # for each of `devices`
    done_bits: Floats  # for each of `devices`


class EdgeServer:
    """One queue for each device. What an order asks beyond the radio's or the CPU's limits is scaled down."""

    def __init__(self, scenario: Scenario, index: int, backhaul: Backhaul | None = None) -> None:
        """Without a `backhaul`, relays run at the model's rate."""
        self._scenario = scenario
        self._index = index
        self._uav = scenario.uavs[index]
        self._slot_s = scenario.time.slot_s
        self._backhaul = backhaul or self._modelled_backhaul_bps
        devices = len(scenario.devices)
        self.totals = ServerTotals(
            received_bits=np.zeros(devices),
            queued_bits=np.zeros(devices),
            computed_bits=np.zeros(devices),
            relayed_bits=np.zeros((devices, len(scenario.edge_clouds))),
        )
        self._senders = _NO_ROWS  # the devices from which it has ever received
        self._fastest_hz = 0.0  # at which it has computed so far
        self._busy_s: float | None = None  # in the last slot, if it has worked since its last report

    @property
    def radio_j(self) -> float:
        """All that receiving and relaying have drawn."""
        return self.totals.relay_j + self._uav.rx_power_w * self.totals.receive_s

    def restore(self, totals: ServerTotals) -> None:
        """Go on from the totals of a logbook."""
        self.totals = totals
        self._senders = np.flatnonzero(totals.received_bits)

    def take_in(self, uplink: Uplink) -> None:
        """Queue the bits that are new. An uplink holds running totals, so hearing it twice adds nothing."""
        totals = self.totals
        before_bits = totals.received_bits[uplink.devices]
        after_bits = np.maximum(before_bits, uplink.sent_bits)
        totals.queued_bits[uplink.devices] += after_bits - before_bits
        totals.received_bits[uplink.devices] = after_bits
        totals.receive_s = max(totals.receive_s, uplink.airtime_s)
        if np.count_nonzero(before_bits) < len(before_bits):  # a device may have sent its first bits
            self._senders = np.flatnonzero(totals.received_bits)

    def run(self, work: Work, position_m: Floats) -> Work:
        """Do one slot's work, and return it with the airtime and the bands that the channel has room for."""
        if len(work.compute_devices):
            self._compute(work.compute_devices, work.compute_bits, work.compute_hz)
        if len(work.relay_devices):
            self._relay(work, position_m)
        return self._grant_links(work) if len(work.link_devices) else work

    def tally(self) -> Tally:
        """The sums are exact. NumPy's could fall in the last bit when a device joins, which the station refuses."""
        totals = self.totals
        received_bits = totals.received_bits[self._senders]
        queued_bits = totals.queued_bits[self._senders]
        relayed_bits = totals.relayed_bits.take(self._senders, axis=0)
        return Tally(
            received_bits=math.fsum(received_bits.tolist()),
            computed_bits=math.fsum(totals.computed_bits[self._senders].tolist()),
            relayed_bits=math.fsum(relayed_bits.ravel().tolist()),
            devices=self._senders,
            queued_bits=queued_bits,
            done_bits=np.maximum(received_bits - queued_bits, 0.0),
        )

    def report(self, tick: int) -> Processed | None:
        """What the server has done so far, if that has changed since the last report."""
        if self._busy_s is None:
            return None
        relay_devices = relay_clouds = _NO_ROWS
        relay_bits = _NO_BITS
        if self.totals.relayed_bits.size:
            flows_bits = self.totals.relayed_bits.take(self._senders, axis=0)
            rows, relay_clouds = flows_bits.nonzero()
            relay_devices = self._senders[rows]
            relay_bits = flows_bits[rows, relay_clouds]
        processed = Processed(
            tick=tick,
            uav=self._index,
            busy_s=self._busy_s,
            devices=self._senders,
            computed_bits=self.totals.computed_bits[self._senders],
            relay_devices=relay_devices,
            relay_clouds=relay_clouds,
            relay_bits=relay_bits,
        )
        self._busy_s = None
        return processed

    def finishing_work(self, slots: int) -> Work:
        """One slot of computing all that is queued: as fast as it ever has, or faster to end within `slots`."""
        devices = np.flatnonzero(self.totals.queued_bits)
        bits = self.totals.queued_bits[devices]
        at_once_hz = float(bits @ self._scenario.device.cycles_per_bit[devices]) / self._slot_s
        cpu_hz = min(max(at_once_hz / slots, self._fastest_hz), at_once_hz)
        share = cpu_hz / max(at_once_hz, 1e-300)
        return Work(compute_devices=devices, compute_bits=bits * share, compute_hz=np.full(len(devices), cpu_hz))

    def _compute(self, devices: Ints, bits: Floats, cpu_hz: Floats) -> None:
        totals = self.totals
        use = queues.compute(
            devices,
            bits,
            cpu_hz,
            self._scenario.device.cycles_per_bit,
            self._uav.cpu_hz,
            self._scenario.formulation.partitioned_cpu,
            self._slot_s,
            totals.queued_bits,
            totals.computed_bits,
        )
        totals.compute_j += self._uav.capacitance * use.square_hz_cycles
        totals.compute_s += use.time_s
        self._busy_s = use.busy_s
        self._fastest_hz = max(self._fastest_hz, use.fastest_hz)

    def _relay(self, work: Work, position_m: Floats) -> None:
        sent_s = queues.relay(
            work.relay_devices,
            work.relay_clouds,
            work.relay_bits,
            self._backhaul(position_m),
            self._scenario.channel.shared_backhaul,
            self._slot_s,
            self.totals.queued_bits,
            self.totals.relayed_bits,
        )
        self.totals.relay_j += self._uav.tx_power_w * sent_s
        self._busy_s = self._busy_s or 0.0

    def _grant_links(self, work: Work) -> Work:
        airtime = np.minimum(work.link_airtime, 1.0)
        band_hz = self._scenario.channel.occupied_hz(work.link_bandwidth_hz)
        share = fitting(float(airtime.dot(band_hz)), self._scenario.radio.bandwidth_hz)
        if share < 1:
            airtime *= share
        return Work(
            link_devices=work.link_devices,
            link_airtime=airtime,
            link_bandwidth_hz=band_hz,
            compute_devices=work.compute_devices,
            compute_bits=work.compute_bits,
            compute_hz=work.compute_hz,
            relay_devices=work.relay_devices,
            relay_clouds=work.relay_clouds,
            relay_bits=work.relay_bits,
        )

    def _modelled_backhaul_bps(self, position_m: Floats) -> Floats:
        return self._scenario.backhaul_rate_bps(position_m, self._uav.tx_power_w)
