"""A solution as arrays, and the times by which it is judged."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ...plans.plan import MakespanDevice, MakespanPlan, uav_paths

_LEAST_RATE_BPS = 1e-30  # keeps the time of a dead link finite, so that it can be compared


@dataclass(frozen=True, eq=False)
class Layout:
    positions_m: Floats  # [U, 3]
    owner: Ints  # [K]: each device's UAV
    times_s: Floats  # [U, K], from `task_times_s`

    @property
    def loads_s(self) -> Floats:
        return loads_s(self.times_s, self.owner)

    @property
    def makespan_s(self) -> float:
        return float(self.loads_s.max())


def upload_times_s(scenario: Scenario, gain: Floats) -> Floats:
    """Time to send each task over links of that gain [..., K] (t^U)."""
    device, radio = scenario.device, scenario.radio
    return device.task_bits / np.maximum(radio.rate_bps(device.tx_power_w * gain, radio.bandwidth_hz), _LEAST_RATE_BPS)


def cpu_times_s(scenario: Scenario) -> Floats:
    """Time for each UAV to compute each task, as [U, K] (t^C)."""
    return compute_time_s(scenario.device.task_bits, scenario.device.cycles_per_bit, scenario.uav.cpu_hz[:, None])


def task_times_s(scenario: Scenario, positions_m: Floats) -> Floats:
    """What each task would add to the weighted load of UAVs at [..., U, 3], as [..., U, K]."""
    upload_s = upload_times_s(scenario, scenario.link_gain(positions_m[..., None, :], scenario.antennas_m()))
    return scenario.uav.load_weight[:, None] * (upload_s + cpu_times_s(scenario))


def loads_s(times_s: Floats, owner: Ints) -> Floats:
    """Each UAV's sum of task times."""
    return np.asarray(np.bincount(owner, times_s[owner, np.arange(len(owner))], len(times_s)), dtype=float)


def layout_at(scenario: Scenario, positions_m: Floats, owner: Ints) -> Layout:
    return Layout(positions_m, owner, task_times_s(scenario, positions_m))


def as_plan(scenario: Scenario, layout: Layout) -> MakespanPlan:
    ids, owner = scenario.uav.ids, layout.owner.tolist()
    devices = [MakespanDevice(id=name, uav=ids[uav]) for name, uav in zip(scenario.device.ids, owner, strict=True)]
    return MakespanPlan(uavs=uav_paths(ids, layout.positions_m), devices=devices)
