"""Layouts to start from: over weighted k-means centres, or from an earlier plan."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from ...navigation.placement import kmeans_m, separate
from ...plans.plan import EnergyPlan
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, Layouts, capacities_hz, members_of

_BALANCINGS, _FIRST_STEP, _DECAY = 40, 0.1, 0.88  # of the prices that even out the association
_JITTER = 2.0  # the spread of the logarithm of a device's random weight
_FILL = 0.9  # of each capacity, which leaves the start inside it


def fresh(scenario: Scenario, count: int, rng: np.random.Generator) -> Layouts:
    """Hover points between clusters of devices and edge clouds, with the devices spread evenly over them."""
    positions_m = np.array([_hover_points(scenario, rng, jitter=min(row / 3, 1)) for row in range(count)])
    return shared_by_need(scenario, positions_m, balanced(scenario, positions_m))


def resumed(scenario: Scenario, plan: EnergyPlan, rng: np.random.Generator) -> Layouts:
    """The plan's hover points, with its association and with an even one. Rows that it lacks are filled in."""
    earlier_m = {row.id: row.positions_m[0] for row in plan.uavs}
    points = zip(scenario.uav.ids, _hover_points(scenario, rng, jitter=0), strict=True)
    positions_m = separate(scenario.airspace, np.array([earlier_m.get(name, new_m) for name, new_m in points]), rng)
    even = balanced(scenario, positions_m[None])[0]
    index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    earlier = {row.id: index[row.uav] for row in plan.devices if row.uav in index}
    owner = [earlier.get(name, uav) for name, uav in zip(scenario.device.ids, even, strict=True)]
    return shared_by_need(scenario, np.array([positions_m] * 2), np.array([owner, even]))


def shared_by_need(scenario: Scenario, positions_m: Floats, owner: Ints) -> Layouts:
    """Each capacity shared out by need, with no more CPU for a task than does it in half its deadline."""
    device, rows = scenario.device, np.arange(len(owner))[:, None]
    cpu_hz = 2 * device.task_bits * device.cycles_per_bit / device.deadline_s
    grants = cpu_hz[:, None] / capacities_hz(scenario)[owner]
    grants[..., BAND] = np.take_along_axis(_band_needs(scenario, positions_m), owner[:, None], axis=1)[:, 0]
    used = (members_of(scenario, owner) @ grants)[rows, owner] / _FILL
    grants[..., BAND] /= used[..., BAND]
    grants[..., CPU] /= np.maximum(used[..., CPU], 1)
    grants[..., CLOUDS] /= np.maximum(grants[..., CLOUDS].sum(axis=1, keepdims=True) / _FILL, 1)
    return Layouts(positions_m, owner, grants)


def _hover_points(scenario: Scenario, rng: np.random.Generator, jitter: float) -> Floats:
    """Over k-means centres. With `jitter`, devices weigh at random and each point moves toward an edge cloud."""
    weights = np.exp(_JITTER * jitter * rng.normal(size=len(scenario.devices)))
    points_m = rng.permutation(kmeans_m(scenario.device.xy_m, len(scenario.uavs), rng, weights))
    pull = jitter * rng.random((len(points_m), 1))
    if scenario.edge_clouds:
        offsets_m = scenario.cloud.xy_m - points_m[:, None]
        points_m += pull * offsets_m[np.arange(len(points_m)), np.linalg.norm(offsets_m, axis=-1).argmin(axis=1)]
    return separate(scenario.airspace, scenario.airspace.at_floor(points_m), rng)


def _band_needs(scenario: Scenario, positions_m: Floats) -> Floats:
    """[P, U, K]: the share of its deadline that each upload would take on a whole band."""
    device = scenario.device
    return device.task_bits / (device.deadline_s * (scenario.uplink_rate_bps(positions_m) + LEAST_RATE_BPS))


def balanced(scenario: Scenario, positions_m: Floats) -> Ints:
    """Each device takes its best link, under prices that rise on the UAVs with more than their part."""
    needs = _band_needs(scenario, positions_m)
    sizes, strengths = needs.min(axis=1), np.sqrt(scenario.uav.cpu_hz / scenario.uav.load_weight)
    parts = sizes.sum(axis=1, keepdims=True) * strengths / strengths.sum()
    costs = np.log(needs) + 1e-3 * np.sin(np.arange(needs[0].size) ** 2).reshape(needs[0].shape)  # breaks ties
    for turn in range(_BALANCINGS):
        excess = np.einsum("puk,pk->pu", members_of(scenario, costs.argmin(axis=1)), sizes) / parts - 1
        costs += _FIRST_STEP * _DECAY**turn * np.minimum(excess, 1)[..., None]
    return np.asarray(costs.argmin(axis=1))
