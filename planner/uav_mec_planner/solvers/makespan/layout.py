"""A solution as arrays, and the times by which it is judged."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ...plans.plan import MakespanDevice, MakespanPlan, uav_paths

_LEAST_RATE_BPS = 1e-30  # keeps the time of a dead link finite, so that it can be compared


@dataclass(frozen=True, eq=False)
class Layout:
    """The UAVs' hover points, and the UAV of each device."""

    positions_m: Floats  # [U, 3]
    owner: Ints  # [K]: each device's UAV
    times_s: Floats  # [U, K], from `task_times_s`

    @property
    def loads_s(self) -> Floats:
        return loads_s(self.times_s, self.owner)

    @property
    def makespan_s(self) -> float:
        return float(self.loads_s.max())

    def with_owner(self, owner: Ints) -> "Layout":
        """The same hover points, with another association."""
        return Layout(positions_m=self.positions_m, owner=owner, times_s=self.times_s)


def upload_times_s(scenario: Scenario, gain: Floats) -> Floats:
    """Time to send each task over links of that gain [..., K] (t^U)."""
    device = scenario.device
    rate_bps = scenario.radio.rate_bps(device.tx_power_w * gain, scenario.radio.bandwidth_hz)
    return device.task_bits / np.maximum(rate_bps, _LEAST_RATE_BPS)


def cpu_times_s(scenario: Scenario) -> Floats:
    """Time for each UAV to compute each task, as [U, K] (t^C)."""
    return compute_time_s(scenario.device.task_bits, scenario.device.cycles_per_bit, scenario.uav.cpu_hz[:, None])


def task_times_s(scenario: Scenario, positions_m: Floats) -> Floats:
    """What each task would add to the weighted load of UAVs at [..., U, 3], as [..., U, K]."""
    gain = scenario.link_gain(positions_m[..., None, :], scenario.antennas_m())
    return scenario.uav.load_weight[:, None] * (upload_times_s(scenario, gain) + cpu_times_s(scenario))


def loads_s(times_s: Floats, owner: Ints) -> Floats:
    """Each UAV's sum of task times."""
    own_times_s = times_s[owner, np.arange(len(owner))]
    return np.asarray(np.bincount(owner, weights=own_times_s, minlength=len(times_s)), dtype=float)


def load_prices(scenario: Scenario) -> Floats:
    """What a second of each UAV's weighted load is worth: the cycles that fit in it."""
    return scenario.uav.cpu_hz / scenario.uav.load_weight / float(scenario.uav.cpu_hz.max())


def layout_at(scenario: Scenario, positions_m: Floats, owner: Ints) -> Layout:
    return Layout(positions_m=positions_m, owner=owner, times_s=task_times_s(scenario, positions_m))


def as_plan(scenario: Scenario, layout: Layout) -> MakespanPlan:
    uav_ids = scenario.uav.ids
    devices = [
        MakespanDevice(id=name, uav=uav_ids[uav])
        for name, uav in zip(scenario.device.ids, layout.owner.tolist(), strict=True)
    ]
    return MakespanPlan(uavs=uav_paths(uav_ids, layout.positions_m), devices=devices)
