"""The constraints on where UAVs are and how they move, which all planners share."""

from functools import partial

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import separations_m
from uav_mec_core.site.rasters import densified
from uav_mec_core.site.site_airspace import SiteAirspace

from ..plans.trajectories import TrajectoryLimits, ends_m, length
from .verdict import Verdict

_SPACING_M = 0.1


def check_positions(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """Airspace and separation, for positions [U, n, 3]."""
    ids, airspace = scenario.uav.ids, scenario.airspace
    size_m = np.maximum(np.maximum(np.abs(airspace.low_m), np.abs(airspace.high_m)), 1)

    def coordinate(uav: int, index: int, axis: int) -> str:
        return f"airspace: {ids[uav]}'s {('x', 'y', 'altitude')[axis]} at position {index}"

    (low_m, high_m), placed_m = np.transpose([airspace.x_m, airspace.y_m, airspace.altitude_m]), positions_m.copy()
    placed_m[..., 2] = airspace.height_m(positions_m)
    verdict.at_least(placed_m, low_m, coordinate, size_m)
    verdict.at_most(placed_m, high_m, coordinate, size_m)
    if isinstance(airspace, SiteAirspace):
        verdict.violations += filter(None, map(partial(_intrusion, airspace), ids, airspace.clip(positions_m)))
    first, second = np.triu_indices(len(ids), 1)
    verdict.at_least(
        separations_m(positions_m)[first, second],
        airspace.separation_m,
        lambda pair, slot: f"separation: the distance of {ids[first[pair]]} and {ids[second[pair]]} in slot {slot}",
    )


def _intrusion(airspace: SiteAirspace, uav: str, path_m: Floats) -> str:
    """By the exact geometry, wherever the height map cannot vouch for the path."""
    if airspace.is_clear(path_m):
        return ""
    for index in range(max(len(path_m) - 1, 1)):
        leg_m = path_m[index : index + 2]
        if not airspace.is_clear(leg_m) and (found := airspace.map.landscape.intrusion(densified(leg_m, _SPACING_M))):
            return f"clearance: {uav} is within {airspace.site.clearance_m:g} m of {found[1]} from position {index}"
    return ""


def check_motion(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """End points, speed and acceleration, for trajectories [U, N + 1, 3]."""
    uav, slot_s = scenario.uav, scenario.time.slot_s
    ids = uav.ids
    size_m = max(np.abs(uav.xy_m).max(), scenario.airspace.ceiling_m)
    fixed = [((1, 1, row.start_m is not None), (1, 1, 0)) for row in scenario.uavs]
    start_error_m, end_error_m = length((positions_m[:, [0, -1]] - ends_m(scenario)) * fixed).T
    verdict.at_most(start_error_m, 0.0, lambda u: f"start: {ids[u]}'s distance from its starting point", size_m)
    verdict.at_most(end_error_m, 0.0, lambda u: f"end: {ids[u]}'s distance from its home", size_m)

    def speed(u: int, slot: int) -> str:
        return f"speed: {ids[u]}'s speed in slot {slot}"

    speed_mps = length(np.diff(positions_m, axis=1)) / slot_s
    verdict.at_most(speed_mps, uav.max_speed_mps[:, None], speed)
    verdict.at_least(speed_mps, uav.min_speed_mps[:, None], speed)
    verdict.at_most(
        length(TrajectoryLimits(scenario).turns_m(positions_m)) / slot_s**2,
        uav.max_acceleration_mps2[:, None],
        lambda u, slot: f"acceleration: {ids[u]}'s acceleration into slot {slot}",
    )
