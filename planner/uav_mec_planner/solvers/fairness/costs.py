"""The objective's terms: what each choice of offloading and of flight costs.

A piece is one slot's share of a device's task. A seat is one of a UAV's `max_devices` places in a slot. An `owner` is
[K, N]: the UAV that takes each piece, or `LOCAL`. In a table of options, `LOCAL` indexes the last. Shapes are given in
K devices, N slots and U UAVs.
"""

import numpy as np

from uav_mec_core import Bools, Floats, Ints, Scenario, Values
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s
from uav_mec_core.physics.radio import distance_m

from ...check.verdict import TOLERANCE
from ...plans.plan import FairnessDevice, FairnessPlan, uav_paths

LOCAL = -1
_LEAST_RATE_BPS = 1e-9  # keeps the time of a dead link finite
_LEAST_WINDOW_S = 1e-300
_LARGEST_EXPONENT = 700  # beyond which exp overflows


class Costs:
    """A scenario's costs. A cost is an energy times its weight in the objective."""

    def __init__(self, scenario: Scenario) -> None:
        uav = scenario.uav
        device = scenario.device
        slot_s = scenario.time.slot_s
        self.scenario = scenario
        self.seats = np.minimum(uav.max_devices, len(device.ids)).astype(np.int64)  # [U]
        self.bandwidth_hz = scenario.radio.bandwidth_hz / float(uav.max_devices.sum())  # of a seat
        self.bits = device.task_bits / scenario.time.slots  # [K]: of a piece
        self.spent = scenario.weights.devices * device.spent_j  # [K]: the cost before the first slot
        self.uav_weight = scenario.weights.uavs * uav.load_weight  # [U]

        # A piece that is computed on its device, as [K].
        cycles = self.bits * device.cycles_per_bit
        self.local_hz = cycles / slot_s
        self.must_send = self.local_hz > device.cpu_hz * (1 + TOLERANCE)
        self.local = scenario.weights.devices * compute_energy_j(cycles, self.local_hz, device.capacitance)

        # A piece that is sent to a UAV, as [K, U].
        seat_hz = uav.cpu_hz / uav.max_devices
        self.computing = self.uav_weight * compute_energy_j(cycles[:, None], seat_hz, uav.capacitance)
        computing_s = compute_time_s(self.bits[:, None], device.cycles_per_bit[:, None], seat_hz)
        self.window_s = slot_s - computing_s  # the time that is left for the upload
        self.range_m = self._range_m()

    def all_local(self) -> Ints:
        """The owner [K, N] under which nothing is offloaded."""
        return np.full((len(self.bits), self.scenario.time.slots), LOCAL)

    def seat_hosts(self) -> Ints:
        """The UAV of each of the fleet's seats in a slot."""
        return np.repeat(np.arange(len(self.seats)), self.seats)

    def upload_s(self, range_m: Floats, devices: Ints) -> Floats:
        """The time to send a piece over a slant range. The two arguments broadcast."""
        radio = self.scenario.radio
        signal_w = self.scenario.device.tx_power_w[devices] * radio.gain_at(range_m)
        rate_bps = np.maximum(radio.rate_bps(signal_w, self.bandwidth_hz), _LEAST_RATE_BPS)
        return np.asarray(self.bits[devices] / rate_bps)

    def sending(self, range_m: Floats, devices: Ints) -> Floats:
        """A device's cost for sending a piece over a slant range. The two arguments broadcast."""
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
        """The range from each device to each of the trajectories in each slot, as [K, N, U].

        A blocked link counts as a clear one that is longer by its loss.
        """
        scenario = self.scenario
        uavs_m = positions_m[:, :-1].swapaxes(0, 1)
        antennas_m = scenario.antennas_m()[:, None, None]
        if scenario.open_ground:
            return distance_m(uavs_m, antennas_m)
        path_loss = scenario.radio.reference_gain / scenario.link_gain(uavs_m, antennas_m)
        return np.asarray(path_loss ** (1 / scenario.radio.path_loss_exponent))

    def allowed(self, positions_m: Floats) -> Bools:
        """Which options finish a piece within its slot, as [K, N, U + 1]."""
        in_range = self.distances_m(positions_m) <= self.range_m[:, None]
        can_compute = np.broadcast_to(~self.must_send[:, None, None], (*in_range.shape[:2], 1))
        return np.concatenate([in_range, can_compute], axis=-1)

    def too_far(self, positions_m: Floats) -> bool:
        """Whether distance alone keeps some device from a UAV: the link is out of range, or dearer than local work."""
        everyone = np.arange(len(self.bits))[:, None]
        local = np.where(self.must_send, np.inf, self.local)[:, None]
        overhead_m = np.array(self.scenario.airspace.floor_m)
        worthwhile = (self.sending(overhead_m, everyone) < local) & (self.range_m > 0)
        furthest_m = self.distances_m(positions_m).max(axis=1)
        lost = (furthest_m > self.range_m) | (self.sending(furthest_m, everyone) > local)
        return bool((lost & worthwhile).any())

    def options(self, distances_m: Floats) -> Floats:
        """What each option costs a device, as [K, N, U + 1], whether or not it is allowed."""
        everyone = np.arange(len(self.bits))[:, None, None]
        return with_local(self.sending(distances_m, everyone), self.local[:, None])

    def plan(self, positions_m: Floats, owner: Ints) -> FairnessPlan:
        """The plan with these trajectories and this offloading."""
        option_names = np.array([*self.scenario.uav.ids, None], dtype=object)
        rows = zip(self.scenario.device.ids, option_names[owner].tolist(), strict=True)
        return FairnessPlan(
            uavs=uav_paths(self.scenario.uav.ids, positions_m),
            devices=[FairnessDevice(id=name, uav_by_slot=row) for name, row in rows],
        )

    def _range_m(self) -> Floats:
        """The range [K, U] within which an upload fits its window; 0 where none does. This inverts `upload_s`."""
        radio = self.scenario.radio
        bits_per_hz = self.bits[:, None] / self.bandwidth_hz
        needed_nats = np.log(2) * bits_per_hz / np.maximum(self.window_s, _LEAST_WINDOW_S)
        needed_snr = np.expm1(np.minimum(needed_nats, _LARGEST_EXPONENT))
        snr_at_1_m = self.scenario.device.tx_power_w[:, None] * radio.reference_gain / radio.noise_w(self.bandwidth_hz)
        range_m = (snr_at_1_m / needed_snr) ** (1 / radio.path_loss_exponent)
        return np.where(range_m >= max(self.scenario.airspace.floor_m, 1), range_m, 0.0)


def with_local(by_uav: Floats, local: Values) -> Floats:
    """A table of options, from values [..., U] and those of local work, which broadcast to [...]."""
    local_column = np.broadcast_to(local, by_uav.shape[:-1])[..., None]
    return np.concatenate([by_uav, local_column], axis=-1)


def chosen(options: Floats, owner: Ints) -> Floats:
    """The values [K, N] that an owner picks from a table of options."""
    return np.take_along_axis(options, owner[..., None], axis=-1)[..., 0]
