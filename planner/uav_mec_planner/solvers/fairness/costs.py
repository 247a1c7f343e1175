"""The objective's terms: what each choice of offloading and of flight costs.

A piece is one slot's share of a device's task. A seat is one of a UAV's `max_devices` places in a slot. An `owner` is
[K, N]: the UAV that takes each piece, or `LOCAL`. In a table of options, `LOCAL` indexes the last.
"""

import numpy as np

from uav_mec_core import Bools, Floats, Ints, Scenario, Values
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s
from uav_mec_core.physics.radio import distance_m

from ...plans.plan import FairnessDevice, FairnessPlan, uav_paths

LOCAL = -1


class Costs:
    """Energies times their weights."""

    def __init__(self, scenario: Scenario) -> None:
        uav, device, slot_s = scenario.uav, scenario.device, scenario.time.slot_s
        self.scenario = scenario
        self.seats = np.minimum(uav.max_devices, len(device.ids)).astype(np.int64)  # [U]
        self.bandwidth_hz = scenario.radio.bandwidth_hz / float(uav.max_devices.sum())
        self.bits = device.task_bits / scenario.time.slots
        self.spent = scenario.weights.devices * device.spent_j
        self.uav_weight = scenario.weights.uavs * uav.load_weight

        cycles, share_hz = self.bits * device.cycles_per_bit, uav.cpu_hz / uav.max_devices
        self.local_hz = cycles / slot_s
        self.must_send = self.local_hz > device.cpu_hz * (1 + 1e-6)
        self.local = scenario.weights.devices * compute_energy_j(cycles, self.local_hz, device.capacitance)  # [K]
        self.computing = self.uav_weight * compute_energy_j(cycles[:, None], share_hz, uav.capacitance)  # [K, U]
        self.window_s = slot_s - compute_time_s(self.bits[:, None], device.cycles_per_bit[:, None], share_hz)
        self.range_m = self._range_m()  # [K, U]: within it, an upload fits its window; 0 where none does

    def upload_s(self, range_m: Floats, devices: Ints) -> Floats:
        """The time to send a piece over a slant range. The two arguments broadcast."""
        radio = self.scenario.radio
        signal_w = self.scenario.device.tx_power_w[devices] * radio.gain_at(range_m)
        return np.asarray(self.bits[devices] / np.maximum(radio.rate_bps(signal_w, self.bandwidth_hz), 1e-9))

    def sending(self, range_m: Floats, devices: Ints) -> Floats:
        """A device's cost for that upload."""
        weight = self.scenario.weights.devices * self.scenario.device.tx_power_w[devices]
        return np.asarray(weight * self.upload_s(range_m, devices))

    def flying(self, uav: int, velocities_mps: Floats) -> Floats:
        """A UAV's cost for a slot at each velocity [..., 3]."""
        power_w = self.scenario.uavs[uav].propulsion.flight_power_w(velocities_mps)
        return np.asarray(self.uav_weight[uav] * self.scenario.time.slot_s * power_w)

    def flights(self, positions_m: Floats) -> Floats:
        """Each UAV's cost for its trajectory."""
        velocities_mps = np.diff(positions_m, axis=1) / self.scenario.time.slot_s
        return np.array([self.flying(uav, path).sum() for uav, path in enumerate(velocities_mps)])

    def distances_m(self, positions_m: Floats) -> Floats:
        """From each device to each of the trajectories in each slot, as [K, N, U].

        A blocked link counts as a clear one that is longer by its loss.
        """
        scenario, radio = self.scenario, self.scenario.radio
        link = positions_m[:, :-1].swapaxes(0, 1), scenario.antennas_m()[:, None, None]
        if scenario.open_ground:
            return distance_m(*link)
        return np.asarray((radio.reference_gain / scenario.link_gain(*link)) ** (1 / radio.path_loss_exponent))

    def allowed(self, positions_m: Floats) -> Bools:
        """[K, N, U + 1]: the options that finish a piece within its slot."""
        spare_m = self.range_m[:, None] - self.distances_m(positions_m)
        return with_local(spare_m, np.where(self.must_send, -1.0, 0.0)[:, None]) >= 0

    def too_far(self, positions_m: Floats) -> bool:
        """Whether distance alone keeps some device from a UAV: the link is out of range, or dearer than local work."""
        furthest_m, everyone = self.distances_m(positions_m).max(axis=1), np.arange(len(self.bits))[:, None]
        local = np.where(self.must_send, np.inf, self.local)[:, None]
        worthwhile = self.sending(np.array(self.scenario.airspace.floor_m), everyone) < local
        lost = (furthest_m > self.range_m) | (self.sending(furthest_m, everyone) > local)
        return bool((lost & worthwhile & (self.range_m > 0)).any())

    def options(self, distances_m: Floats) -> Floats:
        """What each option costs a device, as [K, N, U + 1], whether or not it is allowed."""
        sending = self.sending(distances_m, np.arange(len(self.bits))[:, None, None])
        return with_local(sending, self.local[:, None])

    def plan(self, positions_m: Floats, owner: Ints) -> FairnessPlan:
        names = np.array([*self.scenario.uav.ids, None], dtype=object)[owner].tolist()
        rows = zip(self.scenario.device.ids, names, strict=True)
        return FairnessPlan(
            uavs=uav_paths(self.scenario.uav.ids, positions_m),
            devices=[FairnessDevice(id=name, uav_by_slot=row) for name, row in rows],
        )

    def _range_m(self) -> Floats:
        radio, bits_per_hz = self.scenario.radio, self.bits[:, None] / self.bandwidth_hz
        needed_snr = np.expm1(np.minimum(np.log(2) * bits_per_hz / np.maximum(self.window_s, 1e-300), 700))
        snr_at_1_m = self.scenario.device.tx_power_w[:, None] * radio.reference_gain / radio.noise_w(self.bandwidth_hz)
        range_m = (snr_at_1_m / needed_snr) ** (1 / radio.path_loss_exponent)
        return np.where(range_m >= max(self.scenario.airspace.floor_m, 1), range_m, 0.0)


def with_local(by_uav: Floats, local: Values) -> Floats:
    """A table of options, from values [..., U] and those of local work, which broadcast to [...]."""
    return np.concatenate([by_uav, np.broadcast_to(local, by_uav.shape[:-1])[..., None]], axis=-1)


def chosen(options: Floats, owner: Ints) -> Floats:
    """The values [K, N] that an owner picks from a table of options."""
    return np.take_along_axis(options, owner[..., None], axis=-1)[..., 0]
