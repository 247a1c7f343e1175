"""Solutions as arrays, P at a time, and the delays and loads by which they are judged.

A task's split is no variable here. All its branches are best made to end together, so each takes a share in proportion
to its rate, and the split follows from the frequencies.

Shapes are given in P layouts, U UAVs, K devices and C edge clouds. A grant is a device's share of a capacity. A branch
is a place where part of a task is computed: on board, or at an edge cloud.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

from ...plans.plan import EnergyDevice, EnergyPlan, Onboard, Relayed, uav_paths

# The columns of `grants`.
BAND = 0
CPU = 1
CLOUDS = slice(2, None)

LEAST_RATE_BPS = 1e-9  # keeps the time of a dead link finite, so that it can be compared
_LEAST_SHARE = 1e-10  # of a task, under which an edge cloud gets no row in the plan
_TRACE_SHARE = 1e-4  # of a task, at most, that is dropped from an edge cloud where the deadline allows

B = TypeVar("B", bound="LayoutBatch")


@dataclass(frozen=True, eq=False)
class LayoutBatch:
    """A dataclass whose every field has P rows. Indexing it selects rows of all the fields."""

    def __getitem__(self: B, rows: Ints | list[int] | slice) -> B:
        selected = {field.name: getattr(self, field.name)[rows] for field in fields(self)}
        return type(self)(**selected)


def joined(first: B, second: B) -> B:
    """The rows of one batch, followed by those of another."""
    columns: dict[str, Any] = {}
    for field in fields(first):
        head = getattr(first, field.name)
        tail = getattr(second, field.name)
        columns[field.name] = joined(head, tail) if isinstance(head, LayoutBatch) else np.concatenate([head, tail])
    return type(first)(**columns)


@dataclass(frozen=True, eq=False)
class Layouts(LayoutBatch):
    """P candidate solutions: hover points, association and grants."""

    positions_m: Floats  # [P, U, 3]
    owner: Ints  # [P, K]: each device's UAV
    grants: Floats  # [P, K, 2 + C]: its share of that UAV's band and CPU, and of each edge cloud's CPU


def members_of(scenario: Scenario, owner: Ints) -> Floats:
    """The association as a matrix [P, U, K], with 1 where the UAV serves the device."""
    return np.asarray(owner[:, None] == np.arange(len(scenario.uavs))[:, None], dtype=float)


def alike(scenario: Scenario) -> list[list[int]]:
    """The UAVs, in groups that this model cannot tell apart."""
    groups = defaultdict(list)
    for index, uav in enumerate(scenario.uavs):
        kind = (uav.cpu_hz, uav.capacitance, uav.tx_power_w, uav.rx_power_w, uav.load_weight)
        groups[kind].append(index)
    return list(groups.values())


def capacities_hz(scenario: Scenario) -> Floats:
    """The band and the CPU frequencies [U, 2 + C] that a grant of 1 stands for, at each UAV."""
    uavs = len(scenario.uavs)
    band_hz = np.full(uavs, scenario.radio.bandwidth_hz)
    return np.column_stack([band_hz, scenario.uav.cpu_hz, np.tile(scenario.cloud.cpu_hz, (uavs, 1))])


class Flow:
    """How the tasks run under some layouts. Arrays are [P, K], or [P, K, branches] with on board first."""

    def __init__(self, scenario: Scenario, layouts: Layouts) -> None:
        uav = scenario.uav
        device = scenario.device
        owner = layouts.owner
        self.of_owner = (np.arange(len(owner))[:, None], owner)  # indexes an array [P, U] as [P, K]
        self.members = members_of(scenario, owner)
        self.granted_hz = layouts.grants * capacities_hz(scenario)[owner]
        self.above_m = layouts.positions_m[self.of_owner]  # the position of each device's UAV

        band_hz = self.granted_hz[..., BAND]
        upload_bps = scenario.channel.rate_bps(self.above_m, scenario.antennas_m(), device.tx_power_w, band_hz)
        self.upload_bps = upload_bps + LEAST_RATE_BPS
        backhaul_bps = scenario.backhaul_rate_bps(layouts.positions_m, uav.tx_power_w)
        self.backhaul_bps = backhaul_bps + LEAST_RATE_BPS  # [P, U, C]

        # An edge cloud's branch relays its bits and then computes them, so the two times add up.
        relay_bps = self.backhaul_bps[self.of_owner]
        self.branch_bps = compute_rate_bps(self.granted_hz[..., CPU:], device.cycles_per_bit[:, None])
        cloud_bps = self.branch_bps[..., 1:]
        self.relaying = cloud_bps / (cloud_bps + relay_bps)  # [P, K, C]: the share of the branch's time on the relay
        self.branch_bps[..., 1:] = self.relaying * relay_bps
        self.total_bps = np.einsum("pkb->pk", self.branch_bps)

        self.upload_s = device.task_bits / self.upload_bps
        self.work_s = device.task_bits / self.total_bps
        self.lateness = (self.upload_s + self.work_s) / device.deadline_s - 1  # in deadlines

        self.cpu_w = cpu_power_w(self.granted_hz[..., CPU], uav.capacitance[owner])
        self.work_w = self.cpu_w + uav.tx_power_w[owner] * np.einsum("pkc->pk", self.relaying)
        self.weight_hz = uav.load_weight[owner] * device.arrival_rate_hz  # turns a task's energy into a load
        task_j = uav.rx_power_w[owner] * self.upload_s + self.work_w * self.work_s
        self.loads_w = np.einsum("puk,pk->pu", self.members, self.weight_hz * task_j)  # [P, U]


def slowed_to_deadlines(scenario: Scenario, layouts: Layouts, spare: float) -> Layouts:
    """Slow each task's work until only a `spare` share of its deadline is left. That saves energy and CPU."""
    flow = Flow(scenario, layouts)
    allowed_s = scenario.device.deadline_s * (1 - spare) - flow.upload_s
    pace = (flow.work_s / np.maximum(allowed_s, flow.work_s))[..., None]
    grants = layouts.grants.copy()
    grants[..., CPU:] *= pace
    grants[..., CLOUDS] *= (1 - flow.relaying) / (1 - pace * flow.relaying)  # the relay itself is no slower
    return replace(layouts, grants=np.where(pace < 1, grants, layouts.grants))


def first_plan(scenario: Scenario, layouts: Layouts) -> EnergyPlan:
    """The first of the layouts, as a plan, without the traces of relaying that a task has the time to do without."""
    flow = Flow(scenario, layouts[:1])
    rates_bps = flow.branch_bps[0]
    total_bps = flow.total_bps[0]
    spare_bps = -flow.lateness[0] * total_bps / rates_bps.shape[1]  # for each branch
    negligible_bps = np.minimum(spare_bps, _TRACE_SHARE * total_bps)
    relayed_bps = rates_bps[:, 1:]
    relayed_bps[relayed_bps <= negligible_bps[:, None]] = 0
    shares = rates_bps / rates_bps.sum(axis=1, keepdims=True)
    return as_plan(scenario, layouts.positions_m[0], layouts.owner[0], flow.granted_hz[0], shares)


def as_plan(scenario: Scenario, positions_m: Floats, owner: Ints, granted_hz: Floats, shares: Floats) -> EnergyPlan:
    """Build a plan from `granted_hz` [K, 2 + C] and `shares` [K, 1 + C]. An edge cloud without a share gets no row."""
    devices = []
    for device, name in enumerate(scenario.device.ids):
        device_hz = granted_hz[device].tolist()
        split = shares[device].tolist()
        relayed = [
            Relayed(edge_cloud=cloud, share=share, cpu_hz=cpu_hz)
            for cloud, share, cpu_hz in zip(scenario.cloud.ids, split[1:], device_hz[CLOUDS], strict=True)
            if share > _LEAST_SHARE
        ]
        row = EnergyDevice(
            id=name,
            uav=scenario.uav.ids[owner[device]],
            bandwidth_hz=device_hz[BAND],
            onboard=Onboard(share=split[0], cpu_hz=device_hz[CPU]),
            relayed=relayed,
        )
        devices.append(row)
    return EnergyPlan(uavs=uav_paths(scenario.uav.ids, positions_m), devices=devices)
