"""Large-neighbourhood search for a big fleet: a few UAVs and their devices are a small scenario of their own."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Ints, Scenario
from uav_mec_core.physics.radio import distance_m

from ..search import Search
from .interior.constraints import SEPARATION_MARGIN
from .interior.path import BarrierParams, Optima, optimise
from .layout import CLOUDS, Layouts
from .moves import MoveParams, affordable, neighbours

_SIZES = (3, 4)  # of a group
_WIDTH = 8  # neighbours of a group that are solved
_LEAST_LEFT = 1e-12  # of an edge cloud
_MOVES = MoveParams(softness=(-0.7, 0.3), noise=(-2.5, -1.3))  # a low mean load leaves room for the next group
_SCATTER = 0.3  # the spread of the logarithm of a random factor on the distances by which a group is chosen
_RELIEF = 12.0  # at most, by which the logarithm of that distance is greater for the busiest UAV than for an idle one
_EVALUATE = BarrierParams(first_gap=1e-3, last_gap=1e-3, steps=0)  # takes no step


class _Group(NamedTuple):
    """A few UAVs of a layout, with their devices."""

    uavs: Ints  # sorted
    served: Bools  # [K]: whether each device is one of theirs
    left: Floats  # [2 + C]: the share of each capacity that the rest of the fleet leaves them


def regrouped(scenario: Scenario, whole: Optima, search: Search, params: BarrierParams) -> Optima:
    """Let a group of UAVs share out its devices anew. Returns the one valid layout `whole`, or a better one."""
    group = _choose_group(scenario, whole, search.rng)
    if group is None:
        return whole
    improved = _improve_group(scenario, whole, group, search, params)
    if improved is None:
        return whole
    merged = _merge(scenario, whole, group, improved, search)
    return merged if merged.valid[0] else whole


def _choose_group(scenario: Scenario, whole: Optima, rng: np.random.Generator) -> _Group | None:
    """A busy UAV, and lighter ones that are near one of its far devices. None if the UAV drawn has no devices."""
    positions_m = whole.layouts.positions_m[0]
    owner = whole.layouts.owner[0]
    loads_w = whole.loads_w[0]
    busiest_first = np.argsort(-loads_w)
    busy = busiest_first[int(len(loads_w) * rng.random() ** 2)]
    devices_m = scenario.device.xy_m[owner == busy]
    if not len(devices_m):
        return None

    device_ranges_m = distance_m(positions_m[busy], devices_m) * rng.lognormal(0, _SCATTER, len(devices_m))
    far_device_m = devices_m[device_ranges_m.argmax()]
    uav_ranges_m = distance_m(positions_m, far_device_m) * rng.lognormal(0, _SCATTER, len(positions_m))
    uav_ranges_m *= np.exp(_RELIEF * rng.random() * loads_w / whole.objective_w[0])
    uav_ranges_m[busy] = 0
    uavs = np.sort(np.argsort(uav_ranges_m)[: rng.choice(_SIZES)])

    served = np.isin(owner, uavs)
    grants = whole.layouts.grants[0]
    left = np.ones(grants.shape[1])
    left[CLOUDS] = np.maximum(1 - grants[~served, CLOUDS].sum(axis=0), _LEAST_LEFT)
    return _Group(uavs=uavs, served=served, left=left)


def _improve_group(
    scenario: Scenario, whole: Optima, group: _Group, search: Search, params: BarrierParams
) -> Optima | None:
    """Run one round of the search on the group alone. None if no better layout keeps clear of the other UAVs."""
    part = _scenario_of(scenario, group)
    start = Layouts(
        positions_m=whole.layouts.positions_m[:, group.uavs],
        owner=np.searchsorted(group.uavs, whole.layouts.owner[:, group.served]),
        grants=whole.layouts.grants[0][None, group.served] / group.left,
    )
    # A UAV's own prices hold for small changes only. Far from the fleet's, they propose the same bad move each time.
    own_share = search.rng.random()
    fleet_prices_w = np.median(whole.prices_w, axis=1, keepdims=True)
    prices_w = (own_share * whole.prices_w[:, group.uavs] + (1 - own_share) * fleet_prices_w) * group.left
    parent = replace(optimise(part, start, search, _EVALUATE), prices_w=prices_w)

    tried = {start.owner.tobytes()}
    _, children = neighbours(part, parent, affordable(part, _WIDTH), tried, _MOVES, search.rng)
    solved = optimise(part, children, search, params)

    others_m = np.delete(whole.layouts.positions_m[0], group.uavs, axis=0)
    nearest_m = np.linalg.norm(solved.layouts.positions_m[:, :, None] - others_m, axis=-1).min(axis=(1, 2))
    clear = nearest_m > scenario.airspace.separation_m * (1 + SEPARATION_MARGIN)
    usable = solved.valid & clear & (solved.merit < parent.merit)
    if not usable.any():
        return None
    best = int(np.where(usable, solved.merit, np.inf).argmin())
    return solved[[best]]


def _merge(scenario: Scenario, whole: Optima, group: _Group, improved: Optima, search: Search) -> Optima:
    """The whole fleet's layout, with the group's new one put into it."""
    layouts = whole.layouts[[0]]  # a copy
    layouts.positions_m[0, group.uavs] = improved.layouts.positions_m[0]
    layouts.owner[0, group.served] = group.uavs[improved.layouts.owner[0]]
    layouts.grants[0, group.served] = improved.layouts.grants[0] * group.left
    prices_w = whole.prices_w.copy()
    prices_w[0, group.uavs] = improved.prices_w[0] / group.left
    return replace(optimise(scenario, layouts, search, _EVALUATE), prices_w=prices_w)


def _scenario_of(scenario: Scenario, group: _Group) -> Scenario:
    """A scenario of the group's UAVs and devices alone, with its share of each edge cloud."""
    clouds = zip(scenario.edge_clouds, group.left[CLOUDS].tolist(), strict=True)
    return scenario.replace(
        uavs=[scenario.uavs[uav] for uav in group.uavs],
        devices=[scenario.devices[device] for device in np.flatnonzero(group.served)],
        edge_clouds=[row.replace(cpu_hz=row.cpu_hz * share) for row, share in clouds],
    )
