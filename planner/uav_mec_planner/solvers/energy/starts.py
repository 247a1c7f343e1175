"""Layouts to start from: over weighted k-means centres, or from an earlier plan."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario

from ...navigation.placement import kmeans_m, separate
from ...plans.plan import EnergyPlan
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, Layouts, capacities_hz, members_of

_JITTER = 2.0  # the spread of the logarithm of a device's random weight
_JITTER_RAMP = 3  # the layouts over which the jitter rises from none to full
_FILL = 0.9  # of each capacity, which leaves the start inside it

# The prices that even out the association.
_BALANCING_ROUNDS = 40
_FIRST_STEP = 0.1
_STEP_DECAY = 0.88
_TIE_BREAK = 1e-3


def fresh(scenario: Scenario, count: int, rng: np.random.Generator) -> Layouts:
    """Layouts that hover between clusters of devices and edge clouds, with the devices spread evenly over them."""
    positions_m = np.array([_hover_points(scenario, rng, jitter=min(row / _JITTER_RAMP, 1)) for row in range(count)])
    return shared_by_need(scenario, positions_m, balanced(scenario, positions_m))


def resumed(scenario: Scenario, plan: EnergyPlan, rng: np.random.Generator) -> Layouts:
    """Two layouts at a plan's hover points: with its association, and with an even one.

    UAVs and devices that the plan lacks are filled in.
    """
    positions_m = _hover_points(scenario, rng, jitter=0)
    uav_index = {name: uav for uav, name in enumerate(scenario.uav.ids)}
    for path in plan.uavs:
        if path.id in uav_index:
            positions_m[uav_index[path.id]] = path.positions_m[0]
    positions_m = separate(scenario.airspace, positions_m, rng)

    even_owner = balanced(scenario, positions_m[None])[0]
    earlier_uav = {row.id: uav_index[row.uav] for row in plan.devices if row.uav in uav_index}
    earlier_owner = [earlier_uav.get(name, uav) for name, uav in zip(scenario.device.ids, even_owner, strict=True)]
    return shared_by_need(scenario, np.array([positions_m, positions_m]), np.array([earlier_owner, even_owner]))


def shared_by_need(scenario: Scenario, positions_m: Floats, owner: Ints) -> Layouts:
    """Share out each capacity by need, with no more CPU for a task than does it in half its deadline."""
    device = scenario.device
    wanted_hz = 2 * device.task_bits * device.cycles_per_bit / device.deadline_s
    grants = wanted_hz[:, None] / capacities_hz(scenario)[owner]
    band_needs = _band_needs(scenario, positions_m)
    grants[..., BAND] = np.take_along_axis(band_needs, owner[:, None], axis=1)[:, 0]

    # A band is given out in full. A CPU is scaled down only where it is overfull.
    used_by_uav = members_of(scenario, owner) @ grants
    used = used_by_uav[np.arange(len(owner))[:, None], owner] / _FILL
    clouds_used = grants[..., CLOUDS].sum(axis=1, keepdims=True) / _FILL
    grants[..., BAND] /= used[..., BAND]
    grants[..., CPU] /= np.maximum(used[..., CPU], 1)
    grants[..., CLOUDS] /= np.maximum(clouds_used, 1)
    return Layouts(positions_m=positions_m, owner=owner, grants=grants)


def balanced(scenario: Scenario, positions_m: Floats) -> Ints:
    """An even association [P, K]: each device takes its best link, under prices that rise on overfull UAVs."""
    needs = _band_needs(scenario, positions_m)
    sizes = needs.min(axis=1)
    strengths = np.sqrt(scenario.uav.cpu_hz / scenario.uav.load_weight)
    fair_sizes = sizes.sum(axis=1, keepdims=True) * strengths / strengths.sum()

    scatter = np.sin(np.arange(needs[0].size) ** 2).reshape(needs[0].shape)  # irregular, without a random draw
    costs = np.log(needs) + _TIE_BREAK * scatter
    for turn in range(_BALANCING_ROUNDS):
        members = members_of(scenario, costs.argmin(axis=1))
        excess = np.einsum("puk,pk->pu", members, sizes) / fair_sizes - 1
        costs += _FIRST_STEP * _STEP_DECAY**turn * np.minimum(excess, 1)[..., None]
    return np.asarray(costs.argmin(axis=1))


def _hover_points(scenario: Scenario, rng: np.random.Generator, jitter: float) -> Floats:
    """Hover points over k-means centres. With `jitter`, devices weigh at random and points move toward edge clouds."""
    weights = np.exp(_JITTER * jitter * rng.normal(size=len(scenario.devices)))
    centres_m = kmeans_m(scenario.device.xy_m, len(scenario.uavs), rng, weights)
    points_m = rng.permutation(centres_m)
    pull = jitter * rng.random((len(points_m), 1))
    if scenario.edge_clouds:
        offsets_m = scenario.cloud.xy_m - points_m[:, None]
        nearest = np.linalg.norm(offsets_m, axis=-1).argmin(axis=1)
        points_m += pull * offsets_m[np.arange(len(points_m)), nearest]
    return separate(scenario.airspace, scenario.airspace.at_floor(points_m), rng)


def _band_needs(scenario: Scenario, positions_m: Floats) -> Floats:
    """The share of its deadline that each upload would take on a whole band, as [P, U, K]."""
    device = scenario.device
    rate_bps = scenario.uplink_rate_bps(positions_m) + LEAST_RATE_BPS
    return device.task_bits / (device.deadline_s * rate_bps)
