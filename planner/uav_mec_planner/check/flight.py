"""The constraints on where UAVs are and how they move, which all planners share."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.separation import separations_m
from uav_mec_core.site.rasters import densified
from uav_mec_core.site.site_airspace import SiteAirspace

from ..plans.trajectories import TrajectoryLimits, ends_m, length
from .verdict import Verdict

_AXES = ("x", "y", "altitude")
_SPACING_M = 0.1  # of the points at which a leg is tested against the exact geometry


def check_flight(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """Check positions [U, n, 3] as trajectories or as hover points, whichever the scenario's planner gives."""
    check_positions(scenario, positions_m, verdict)
    if scenario.formulation.flight == "trajectory":
        check_motion(scenario, positions_m, verdict)
        return
    for uav in scenario.uavs:
        if uav.fixed_wing:
            verdict.note(f"airframe: {uav.id} is a fixed wing and cannot hover")


def check_positions(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """Check positions [U, n, 3] for airspace, clearance and separation."""
    ids = scenario.uav.ids
    airspace = scenario.airspace

    def coordinate(uav: int, index: int, axis: int) -> str:
        return f"airspace: {ids[uav]}'s {_AXES[axis]} at position {index}"

    coordinates_m = positions_m.copy()
    coordinates_m[..., 2] = airspace.height_m(positions_m)  # as `altitude_m` counts it
    low_m, high_m = np.transpose([airspace.x_m, airspace.y_m, airspace.altitude_m])
    scale_m = np.maximum(np.abs(airspace.low_m), np.abs(airspace.high_m)).clip(min=1)
    verdict.at_least(coordinates_m, low_m, coordinate, scale_m)
    verdict.at_most(coordinates_m, high_m, coordinate, scale_m)

    if isinstance(airspace, SiteAirspace):
        for uav, clipped_m in enumerate(airspace.clip(positions_m)):
            _check_clearance(airspace, ids[uav], clipped_m, verdict)
            if verdict.valid:  # or else a position far outside could make a leg of any length
                _check_ceiling(airspace, ids[uav], positions_m[uav], verdict)

    first, second = np.triu_indices(len(ids), 1)
    verdict.at_least(
        separations_m(positions_m)[first, second],
        airspace.separation_m,
        lambda pair, slot: f"separation: the distance of {ids[first[pair]]} and {ids[second[pair]]} in slot {slot}",
    )


def check_motion(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """Check trajectories [U, N + 1, 3] for their end points, speed and acceleration."""
    uav = scenario.uav
    slot_s = scenario.time.slot_s
    _check_ends(scenario, positions_m, verdict)

    def speed(u: int, slot: int) -> str:
        return f"speed: {uav.ids[u]}'s speed in slot {slot}"

    speed_mps = length(np.diff(positions_m, axis=1)) / slot_s
    verdict.at_most(speed_mps, uav.max_speed_mps[:, None], speed)
    verdict.at_least(speed_mps, uav.min_speed_mps[:, None], speed)
    acceleration_mps2 = length(TrajectoryLimits(scenario).turns_m(positions_m)) / slot_s**2
    verdict.at_most(
        acceleration_mps2,
        uav.max_acceleration_mps2[:, None],
        lambda u, slot: f"acceleration: {uav.ids[u]}'s acceleration into slot {slot}",
    )


def _check_ceiling(airspace: SiteAirspace, uav: str, path_m: Floats, verdict: Verdict) -> None:
    """Note the first leg that rises above the ceiling, as one over a hollow can between two valid positions."""
    if airspace.under_ceiling(path_m):
        return
    index = next(index for index in range(len(path_m)) if not airspace.under_ceiling(path_m[index : index + 2]))
    verdict.note(f"ceiling: {uav} is over {airspace.ceiling_m:g} m above the ground from position {index}")


def _check_clearance(airspace: SiteAirspace, uav: str, path_m: Floats, verdict: Verdict) -> None:
    """Note the first leg that is too near an obstacle. The exact geometry decides where the height map is in doubt."""
    if airspace.map.is_clear(path_m):
        return
    legs = max(len(path_m) - 1, 1)  # a hover point counts as one
    for index in range(legs):
        leg_m = path_m[index : index + 2]
        if airspace.map.is_clear(leg_m):
            continue
        if found := airspace.map.landscape.intrusion(densified(leg_m, _SPACING_M)):
            _, obstacle = found
            clearance_m = airspace.site.clearance_m
            verdict.note(f"clearance: {uav} is within {clearance_m:g} m of {obstacle} from position {index}")
            return


def _check_ends(scenario: Scenario, positions_m: Floats, verdict: Verdict) -> None:
    """Check where trajectories start and end. A height counts only at a start that the scenario states."""
    ids = scenario.uav.ids
    errors_m = positions_m[:, [0, -1]] - ends_m(scenario)
    start_errors_m = errors_m[:, 0]
    end_errors_m = errors_m[:, 1]
    has_free_start = np.array([uav.start_m is None for uav in scenario.uavs])
    start_errors_m[has_free_start, 2] = 0
    end_errors_m[:, 2] = 0
    scale_m = max(np.abs(scenario.uav.xy_m).max(), scenario.airspace.ceiling_m)
    verdict.at_most(
        length(start_errors_m), 0.0, lambda u: f"start: {ids[u]}'s distance from its starting point", scale_m
    )
    verdict.at_most(length(end_errors_m), 0.0, lambda u: f"end: {ids[u]}'s distance from its home", scale_m)
