"""Large-neighbourhood search for a big fleet: a few UAVs and their devices are a small scenario of their own."""

from dataclasses import replace

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.radio import distance_m

from ..search import Search
from .interior import BarrierParams, Optima, optimise
from .layout import CLOUDS, Layouts
from .moves import MoveParams, affordable, neighbours

_SIZES = (3, 4)  # of a group
_WIDTH = 8
_MOVES = MoveParams(softness=(-0.7, 0.3), noise=(-2.5, -1.3))  # a low mean load leaves room for the next group
_SCATTER = 0.3  # the spread of the logarithm of a random factor on the distances by which a group is chosen
_RELIEF = 12.0  # at most, by which the logarithm of that distance is greater for the busiest UAV than for an idle one
_AS_IS = BarrierParams(first_gap=1e-3, last_gap=1e-3, steps=0)


def regrouped(scenario: Scenario, whole: Optima, search: Search, params: BarrierParams) -> Optima:
    """One valid layout, or a better one in which a group of UAVs has shared out its devices anew.

    The group is a busy UAV, and lighter ones that are near one of its far devices.
    """
    rng, positions_m, owner = search.rng, whole.layouts.positions_m[0], whole.layouts.owner[0]
    busy = np.argsort(-whole.loads_w[0])[int(len(positions_m) * rng.random() ** 2)]
    if not len(ground_m := scenario.device.xy_m[owner == busy]):
        return whole
    far = np.argmax(distance_m(positions_m[busy], ground_m) * rng.lognormal(0, _SCATTER, len(ground_m)))
    apart_m = distance_m(positions_m, ground_m[far]) * rng.lognormal(0, _SCATTER, len(positions_m))
    apart_m *= np.exp(_RELIEF * rng.random() * whole.loads_w[0] / whole.objective_w[0])
    apart_m[busy] = 0
    uavs = np.sort(np.argsort(apart_m)[: rng.choice(_SIZES)])
    own = np.isin(owner, uavs)
    grants, others_m = whole.layouts.grants[0], np.delete(positions_m, uavs, axis=0)
    left = np.concatenate([[1, 1], np.maximum(1 - grants[~own, CLOUDS].sum(axis=0), 1e-12)])  # of each capacity
    part = _part_of(scenario, uavs, np.flatnonzero(own), left[CLOUDS])
    start = Layouts(positions_m[None, uavs], np.searchsorted(uavs, owner[None, own]), grants[None, own] / left)
    # A UAV's own prices hold for small changes only. Far from the fleet's, they propose the same bad move each time.
    own_share, usual_w = rng.random(), np.median(whole.prices_w, axis=1, keepdims=True)
    guide_w = (own_share * whole.prices_w[:, uavs] + (1 - own_share) * usual_w) * left
    best = replace(optimise(part, start, search, _AS_IS), prices_w=guide_w)

    _, children = neighbours(part, best, affordable(part, _WIDTH), {start.owner.tobytes()}, _MOVES, rng)
    solved = optimise(part, children, search, params)
    nearest_m = np.linalg.norm(solved.layouts.positions_m[:, :, None] - others_m, axis=-1).min(axis=(1, 2))
    usable = solved.valid & (nearest_m > scenario.airspace.separation_m * (1 + 1e-6)) & (solved.merit < best.merit)
    if not usable.any():
        return whole
    best = solved[[int(np.where(usable, solved.merit, np.inf).argmin())]]

    layouts, prices_w = whole.layouts[[0]], whole.prices_w.copy()
    layouts.positions_m[0, uavs], prices_w[0, uavs] = best.layouts.positions_m[0], best.prices_w[0] / left
    layouts.owner[0, own], layouts.grants[0, own] = uavs[best.layouts.owner[0]], best.layouts.grants[0] * left
    merged = replace(optimise(scenario, layouts, search, _AS_IS), prices_w=prices_w)
    return merged if merged.valid[0] else whole


def _part_of(scenario: Scenario, uavs: Ints, devices: Ints, cloud_shares: Floats) -> Scenario:
    """Those UAVs and devices alone, with a share of each edge cloud."""
    clouds = zip(scenario.edge_clouds, cloud_shares.tolist(), strict=True)
    return scenario.replace(
        uavs=[scenario.uavs[u] for u in uavs],
        devices=[scenario.devices[k] for k in devices],
        edge_clouds=[row.replace(cpu_hz=row.cpu_hz * share) for row, share in clouds],
    )
