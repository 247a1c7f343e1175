"""The edge server on a UAV: it queues the bits that it receives, and computes or relays them."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Processed, Uplink, Work, amended

from . import queues
from .queues import fitting

Backhaul = Callable[[Floats], Floats]
"""From the position that the UAV measures, the rate to each edge cloud."""

_TOTALS = (
    "received_bits",
    "queued_bits",
    "computed_bits",
    "relayed_bits",
    "receive_s",
    "compute_s",
    "compute_j",
    "_relay_j",
)


def modelled_backhaul(scenario: Scenario, index: int) -> Backhaul:
    return lambda position_m: scenario.backhaul_rates_bps(position_m[None], [index])[0]


class EdgeServer:
    """One queue for each device. What an order asks beyond the radio's or the CPU's limits is scaled down."""

    def __init__(self, scenario: Scenario, index: int, backhaul: Backhaul | None = None) -> None:
        """Without a `backhaul`, relays run at the model's rate."""
        self._scenario, self._index, self._uav = scenario, index, scenario.uavs[index]
        self._backhaul = backhaul or modelled_backhaul(scenario, index)
        self._channel, self._band_hz, self._slot_s = scenario.channel, scenario.radio.bandwidth_hz, scenario.time.slot_s
        self._cpu = scenario.device.cycles_per_bit, self._uav.cpu_hz, scenario.formulation.partitioned_cpu, self._slot_s
        table = np.zeros((len(scenario.devices), 4 + len(scenario.edge_clouds)))  # a device's bits share a cache line
        self.received_bits, self.queued_bits, self.computed_bits, self._scratch = table.T[:4]
        self.relayed_bits, self._senders = table[:, 4:], np.zeros(0, np.int64)
        self.receive_s = self.compute_s = 0.0
        self.compute_j = self._relay_j = 0.0
        self._fastest_hz = 0.0  # at which it has computed so far
        self._busy_s: float | None = None  # in the last slot, if it has worked since its last report

    @property
    def radio_j(self) -> float:
        return self._relay_j + self._uav.rx_power_w * self.receive_s

    @property
    def totals(self) -> dict[str, Floats | float]:
        """All that it counts over a mission."""
        return {name: getattr(self, name) for name in _TOTALS}

    @totals.setter
    def totals(self, totals: dict[str, Floats | float]) -> None:
        vars(self).update({name: totals[name] for name in _TOTALS})
        self._senders = np.flatnonzero(self.received_bits)

    def take_in(self, uplink: Uplink) -> None:
        if queues.enqueue(uplink.devices, uplink.sent_bits, self.received_bits, self.queued_bits):
            heard = compress(uplink.devices.tolist(), (uplink.sent_bits > 0).tolist())
            self._senders = np.array(sorted({*self._senders.tolist(), *heard}))
        self.receive_s = max(self.receive_s, uplink.airtime_s)

    def run(self, work: Work, position_m: Floats) -> Work:
        """Do one slot's work, and return it with the airtime and the bands that the channel has room for."""
        if len(work.compute_devices):
            self._compute(work.compute_devices, work.compute_bits, work.compute_hz)
        if len(work.relay_devices):
            self._relay(work, position_m)
        channel, most_hz = self._channel, self._band_hz
        if not channel.interferes and queues.fits(work.link_airtime, work.link_bandwidth_hz, most_hz):
            return work
        airtime, band_hz = np.minimum(work.link_airtime, 1.0), channel.occupied_hz(work.link_bandwidth_hz)
        return amended(
            work, link_airtime=airtime * fitting(float(airtime @ band_hz), most_hz), link_bandwidth_hz=band_hz
        )

    def tally(self) -> tuple[float, float, float, Ints, Floats, Floats]:
        """The fields of `Telemetry` from `received_bits` to `done_bits`."""
        bits = self.received_bits, self.queued_bits, self.computed_bits, self.relayed_bits
        queued, done, received, computed, relayed = queues.tally(self._senders, *bits)
        return received, computed, relayed, self._senders, queued, done

    def report(self, tick: int) -> Processed | None:
        """What it has done so far, if that has changed since the last report."""
        busy_s, self._busy_s = self._busy_s, None
        if busy_s is None:
            return None
        done = queues.processed(self._senders, self.computed_bits, self.relayed_bits)
        return Processed(tick, self._index, busy_s, self._senders, *done)

    def finishing_work(self, slots: int) -> Work:
        """One slot of computing all that is queued: as fast as it ever has, or faster to end within `slots`."""
        devices = np.flatnonzero(self.queued_bits)
        bits = self.queued_bits[devices]
        at_once_hz = float(bits @ self._scenario.device.cycles_per_bit[devices]) / self._slot_s
        cpu_hz = min(max(at_once_hz / slots, self._fastest_hz), at_once_hz)
        bits = bits * (cpu_hz / max(at_once_hz, 1e-300))
        return Work(compute_devices=devices, compute_bits=bits, compute_hz=np.full(len(devices), cpu_hz))

    def _compute(self, devices: Ints, bits: Floats, cpu_hz: Floats) -> None:
        busy_s, square_hz_cycles, time_s, fastest_hz = queues.compute(
            devices, bits, cpu_hz, *self._cpu, self.queued_bits, self.computed_bits, self._scratch
        )
        self.compute_j += self._uav.capacitance * square_hz_cycles
        self._busy_s, self.compute_s = busy_s, self.compute_s + time_s
        self._fastest_hz = max(self._fastest_hz, fastest_hz)

    def _relay(self, work: Work, position_m: Floats) -> None:
        flows = work.relay_devices, work.relay_clouds, work.relay_bits
        backhaul = self._backhaul(position_m), self._channel.shared_backhaul, self._slot_s
        time_s = queues.send(*flows, *backhaul, self.queued_bits, self.relayed_bits, self._scratch)
        self._relay_j, self._busy_s = self._relay_j + self._uav.tx_power_w * time_s, self._busy_s or 0.0
