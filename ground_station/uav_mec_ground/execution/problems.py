"""Builds the problem that a planner is given: the UAVs that can serve, with the limits that they can really fly."""

import math
from itertools import combinations

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.kinematics import State
from uav_mec_core.physics.propulsion import endurance_speed_mps
from uav_mec_core.scenario.rows import Uav
from uav_mec_core.site.site import Site, Terrain

_DEADLINE_STRETCH = 1.5
_M_PER_GUST_MPS = {"rotary": 0.25, "fixed_wing": 0.9}  # the standard deviation by which gusts push each airframe
# Margins in standard deviations. Two position errors close a pair's two margins once in a few million encounters.
# The push of gusts is seen in telemetry, and must not raise a false `off_course` in any slot.
_POSITION_SIGMAS = 3.5
_GUST_SIGMAS = 6.0
_SPEED_RESERVE = 0.2  # of its range of speeds, at each end, with which an autopilot's fixed wing keeps time
_SPEED_BAND = 0.18  # of its top speed. It slows down by drag alone, and overshoots waypoints that slow down by more


def as_flown(scenario: Scenario) -> Scenario:
    """The scenario as the station knows it, with an autopilot's limits and a margin for tracking errors.

    The separation is widened by that margin only as far as the homes allow, and the ceiling is lowered only as far
    as the band's floor.
    """
    known = scenario.as_known()
    wind_speed_mps = math.hypot(*scenario.wind_mps)
    known = known.replace(uavs=[_with_flown_limits(uav, wind_speed_mps) for uav in known.uavs])
    margin_m = tracking_margin_m(scenario)
    if not margin_m:
        return known
    floor_m, ceiling_m = known.airspace.altitude_m
    known = known.replace(
        mission=known.mission.replace(tracking_margin_m=margin_m),
        airspace=known.airspace.replace(altitude_m=(floor_m, max(ceiling_m - margin_m, floor_m))),
        site=_with_margin(known.site, margin_m) if known.site else None,
    )
    if len(known.uavs) < 2:
        return known
    homes_apart_m = min(math.dist(one_m, other_m) for one_m, other_m in combinations(known.uav.xy_m, 2))
    separation_m = min(widened_separation_m(scenario), homes_apart_m)
    return known.replace(airspace=known.airspace.replace(separation_m=separation_m))


def tracking_margin_m(scenario: Scenario) -> float:
    """How far a UAV may truly be from its waypoints: 0 in the ideal simulator.

    Of the `disturbances`, this one figure is all that reaches the station, as an operator's estimate would.
    """
    given = scenario.disturbances
    pushed_m = given.gust_mps * max(_M_PER_GUST_MPS[uav.airframe] for uav in scenario.uavs)
    margin_m = math.hypot(_GUST_SIGMAS * pushed_m, _POSITION_SIGMAS * given.position_noise_m)
    inexact = margin_m or any(uav.autopilot for uav in scenario.uavs)
    return max(margin_m, scenario.mission.tracking_margin_m) if inexact else 0.0


def widened_separation_m(scenario: Scenario) -> float:
    """The distance between waypoints that keeps the separation. Homes that are closer cap it."""
    return scenario.airspace.separation_m + 2 * tracking_margin_m(scenario)


def build_problem(
    scenario: Scenario, uavs: list[int], wind_mps: Floats, weights: Floats, states: dict[int, State]
) -> Scenario:
    """The problem for these UAVs. `states` has the position and velocity of those that start in mid-flight."""
    rows = []
    for uav in uavs:
        row = scenario.uavs[uav]
        row = row.replace(load_weight=row.load_weight * weights[uav])
        if scenario.formulation.flight == "trajectory":
            row = _for_trajectory(row, math.hypot(*wind_mps), states.get(uav))
        rows.append(row)
    return scenario.replace(uavs=rows)


def relaxed(problem: Scenario) -> Scenario | None:
    """A laxer problem for a fleet that has become too small, where late work is better than none."""
    if not problem.formulation.hard_deadlines:
        return None
    devices = [device.replace(deadline_s=_DEADLINE_STRETCH * (device.deadline_s or 1)) for device in problem.devices]
    return problem.replace(devices=devices)


def _with_margin(site: Site, margin_m: float) -> Site:
    """A site with a wider clearance, and with ceilings that allow for a UAV that strays over falling ground."""
    site = site.replace(clearance_m=site.clearance_m + margin_m)
    terrain = site.terrain
    if terrain is None:
        return site
    from scipy import ndimage  # slow to import, and only a site needs it

    # An error of a metre changes the height above a slope s by up to √(1 + s²). The lower ceiling covers one metre.
    lowest_m = terrain.z_m - terrain.dip_m
    window = 2 * math.ceil(margin_m / terrain.cell_m) + 3
    slopes = []
    for axis in (0, 1):
        steps_m = np.nan_to_num(np.abs(np.diff(lowest_m, axis=axis, prepend=np.nan)))
        slopes.append(ndimage.maximum_filter(steps_m, window) / terrain.cell_m)
    dip_m = terrain.dip_m + margin_m * (np.sqrt(1 + slopes[0] ** 2 + slopes[1] ** 2) - 1)
    return site.replace(terrain=Terrain.of(terrain.x_m, terrain.y_m, terrain.cell_m, terrain.z_m, dip_m))


def _with_flown_limits(uav: Uav, wind_speed_mps: float) -> Uav:
    """A UAV's row with the limits that it can keep to.

    An autopilot's fixed wing is planned in a narrow band of speeds, around its cheapest, that the wind widens.
    """
    uav = uav.replace(max_acceleration_mps2=uav.flown_acceleration_mps2)
    if not (uav.autopilot and uav.fixed_wing):
        return uav
    range_mps = uav.max_speed_mps - uav.min_speed_mps
    half_mps = _SPEED_BAND * uav.max_speed_mps / 2 + wind_speed_mps
    if 2 * half_mps >= range_mps:
        return uav
    inset_mps = min(half_mps + _SPEED_RESERVE * range_mps, range_mps / 2)
    middle_mps = endurance_speed_mps(uav.propulsion, uav.min_speed_mps + inset_mps, uav.max_speed_mps - inset_mps)
    return uav.replace(min_speed_mps=middle_mps - half_mps, max_speed_mps=middle_mps + half_mps)


def _for_trajectory(uav: Uav, wind_speed_mps: float, state: State | None) -> Uav:
    """A UAV's row with the ground speeds that the wind allows on any heading, and the state in which it starts."""
    least_mps = uav.min_speed_mps + wind_speed_mps if uav.fixed_wing else uav.min_speed_mps
    uav = uav.replace(min_speed_mps=least_mps, max_speed_mps=max(uav.max_speed_mps - wind_speed_mps, least_mps))
    if state is not None:
        return uav.replace(start_m=state.position_m.tolist(), start_velocity_mps=state.velocity_mps.tolist())
    at_rest = not uav.fixed_wing and uav.max_acceleration_mps2 is not None
    return uav.replace(start_m=None, start_velocity_mps=(0, 0, 0) if at_rest else None)
