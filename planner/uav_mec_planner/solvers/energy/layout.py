"""Solutions as arrays, P at a time, and the delays and loads by which they are judged.

A task's split is no variable here. All its branches are best made to end together, so each takes a share in proportion
to its rate, and the split follows from the frequencies.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

from ...plans.plan import EnergyDevice, EnergyPlan, Onboard, Relayed, uav_paths

BAND, CPU, CLOUDS = 0, 1, slice(2, None)  # the columns of `grants`
LEAST_RATE_BPS = 1e-9  # keeps the time of a dead link finite, so that it can be compared
_LEAST_SHARE = 1e-10  # such as that of a dead link


class Batch:
    """A dataclass whose every field has P rows."""

    def __getitem__(self: "B", rows: Ints | list[int] | slice) -> "B":
        return type(self)(*(column[rows] for column in vars(self).values()))


B = TypeVar("B", bound=Batch)


def joined(first: B, second: B) -> B:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return type(first)(*(joined(*pair) if isinstance(pair[0], Batch) else np.concatenate(pair) for pair in pairs))


@dataclass(frozen=True, eq=False)
class Layouts(Batch):
    positions_m: Floats  # [P, U, 3]
    owner: Ints  # [P, K]: each device's UAV
    grants: Floats  # [P, K, 2 + C]: its share of that UAV's band and CPU, and of each edge cloud's CPU


def members_of(scenario: Scenario, owner: Ints) -> Floats:
    """[P, U, K]: 1 where the UAV serves the device."""
    return np.asarray(owner[:, None] == np.arange(len(scenario.uavs))[:, None], dtype=float)


def alike(scenario: Scenario) -> list[list[int]]:
    """The UAVs, in groups that this model cannot tell apart."""
    groups = defaultdict(list)
    for index, uav in enumerate(scenario.uavs):
        groups[uav.cpu_hz, uav.capacitance, uav.tx_power_w, uav.rx_power_w, uav.load_weight].append(index)
    return list(groups.values())


def capacities_hz(scenario: Scenario) -> Floats:
    """[U, 2 + C]: what a grant of 1 is, for a device of each UAV."""
    uavs = len(scenario.uavs)
    band_hz = np.full(uavs, scenario.radio.bandwidth_hz)
    return np.column_stack([band_hz, scenario.uav.cpu_hz, np.tile(scenario.cloud.cpu_hz, (uavs, 1))])


class Flow:
    """How the tasks run under some layouts. Arrays are [P, K], or [P, K, branches] with on board first."""

    def __init__(self, scenario: Scenario, layouts: Layouts) -> None:
        uav, device, owner = scenario.uav, scenario.device, layouts.owner
        self.of_owner = np.arange(len(owner))[:, None], owner  # indexes [P, U] as [P, K]
        self.members = members_of(scenario, owner)
        self.granted_hz = layouts.grants * capacities_hz(scenario)[owner]
        self.above_m = layouts.positions_m[self.of_owner]

        links = self.above_m, scenario.antennas_m(), device.tx_power_w, self.granted_hz[..., BAND]
        self.upload_bps = scenario.channel.rate_bps(*links) + LEAST_RATE_BPS
        self.backhaul_bps = scenario.backhaul_rate_bps(layouts.positions_m, uav.tx_power_w) + LEAST_RATE_BPS  # by UAV
        self.relay_bps = self.backhaul_bps[self.of_owner]
        self.branch_bps = compute_rate_bps(self.granted_hz[..., CPU:], device.cycles_per_bit[:, None])
        self.relaying = self.branch_bps[..., 1:] / (self.branch_bps[..., 1:] + self.relay_bps)  # share of its time
        self.branch_bps[..., 1:] = self.relaying * self.relay_bps
        self.total_bps = np.einsum("pkb->pk", self.branch_bps)

        self.upload_s, self.work_s = device.task_bits / self.upload_bps, device.task_bits / self.total_bps
        self.lateness = (self.upload_s + self.work_s) / device.deadline_s - 1
        self.cpu_w = cpu_power_w(self.granted_hz[..., CPU], uav.capacitance[owner])
        self.work_w = self.cpu_w + uav.tx_power_w[owner] * np.einsum("pkc->pk", self.relaying)
        self.weight_hz = uav.load_weight[owner] * device.arrival_rate_hz
        task_j = uav.rx_power_w[owner] * self.upload_s + self.work_w * self.work_s
        self.loads_w = np.einsum("puk,pk->pu", self.members, self.weight_hz * task_j)


def unhurried(scenario: Scenario, layouts: Layouts, spare: float) -> Layouts:
    """With each task's work slowed until only a `spare` share of its deadline is left. That saves energy and CPU."""
    flow, grants = Flow(scenario, layouts), layouts.grants.copy()
    allowed_s = scenario.device.deadline_s * (1 - spare) - flow.upload_s
    pace = (flow.work_s / np.maximum(allowed_s, flow.work_s))[..., None]
    grants[..., CPU:] *= pace
    grants[..., CLOUDS] *= (1 - flow.relaying) / (1 - pace * flow.relaying)
    return Layouts(layouts.positions_m, layouts.owner, np.where(pace < 1, grants, layouts.grants))


def first_plan(scenario: Scenario, layouts: Layouts) -> EnergyPlan:
    """The first of the layouts, as a plan, without the traces of relaying that a task has the time to do without."""
    flow = Flow(scenario, layouts[:1])
    rates_bps = flow.branch_bps[0]
    negligible_bps = np.minimum(-flow.lateness[0] * flow.total_bps[0] / rates_bps.shape[1], 1e-4 * flow.total_bps[0])
    rates_bps[:, 1:] *= rates_bps[:, 1:] > negligible_bps[:, None]
    shares = rates_bps / rates_bps.sum(axis=1, keepdims=True)
    return as_plan(scenario, layouts.positions_m[0], layouts.owner[0], flow.granted_hz[0], shares)


def as_plan(scenario: Scenario, positions_m: Floats, owner: Ints, granted_hz: Floats, shares: Floats) -> EnergyPlan:
    """From `granted_hz` [K, 2 + C] and `shares` [K, 1 + C]. An edge cloud without a share gets no row."""
    devices = [
        EnergyDevice(
            id=name,
            uav=scenario.uav.ids[uav],
            bandwidth_hz=hertz[BAND],
            onboard=Onboard(share=split[0], cpu_hz=hertz[CPU]),
            relayed=[
                Relayed(edge_cloud=cloud, share=share, cpu_hz=cpu_hz)
                for cloud, share, cpu_hz in zip(scenario.cloud.ids, split[1:], hertz[CLOUDS], strict=True)
                if share > _LEAST_SHARE
            ],
        )
        for name, uav, hertz, split in zip(
            scenario.device.ids, owner.tolist(), granted_hz.tolist(), shares.tolist(), strict=True
        )
    ]
    return EnergyPlan(uavs=uav_paths(scenario.uav.ids, positions_m), devices=devices)
