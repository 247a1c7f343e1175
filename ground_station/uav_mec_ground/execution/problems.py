"""Builds the problem that a planner is given: the UAVs that can serve, with the limits that they can really fly."""

import math
from itertools import combinations

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.kinematics import State
from uav_mec_core.physics.propulsion import endurance_speed_mps
from uav_mec_core.scenario.rows import Uav

_DEADLINE_STRETCH = 1.5
_M_PER_GUST_MPS = {"rotary": 0.25, "fixed_wing": 0.9}  # the standard deviation by which gusts push each airframe
# Margins in standard deviations. Two position errors close a pair's two margins once in a few million encounters.
# The push of gusts is seen in telemetry, and must not raise a false `off_course` in any slot.
_POSITION_SIGMAS, _GUST_SIGMAS = 3.5, 6.0
_SPEED_RESERVE = 0.2  # of its range of speeds, at each end, with which an autopilot's fixed wing keeps time
_SPEED_BAND = 0.18  # of its top speed. It slows down by drag alone, and overshoots waypoints that slow down by more


def as_flown(scenario: Scenario) -> Scenario:
    """As the station knows it, with an autopilot's limits, and a margin for tracking errors where the homes allow."""
    known = scenario.as_known()
    known = known.replace(uavs=[_within_reach(uav, math.hypot(*scenario.wind_mps)) for uav in known.uavs])
    if not (margin_m := tracking_margin_m(scenario)):
        return known
    apart_m = [math.dist(*pair) for pair in combinations(known.uav.xy_m, 2)]
    airspace = known.airspace.replace(separation_m=min([widened_separation_m(scenario), *apart_m]))
    site = known.site and known.site.replace(clearance_m=known.site.clearance_m + margin_m)
    known = known.replace(mission=known.mission.replace(tracking_margin_m=margin_m), site=site)
    return known.replace(airspace=airspace) if apart_m else known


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
    rows = [scenario.uavs[uav].replace(load_weight=scenario.uavs[uav].load_weight * weights[uav]) for uav in uavs]
    if scenario.formulation.flight == "trajectory":
        rows = [_flyable(row, math.hypot(*wind_mps), states.get(uav)) for uav, row in zip(uavs, rows, strict=True)]
    return scenario.replace(uavs=rows)


def relaxed(problem: Scenario) -> Scenario | None:
    """A laxer problem for a fleet that has become too small, where late work is better than none."""
    if not problem.formulation.hard_deadlines:
        return None
    devices = [device.replace(deadline_s=_DEADLINE_STRETCH * (device.deadline_s or 1)) for device in problem.devices]
    return problem.replace(devices=devices)


def _within_reach(uav: Uav, wind_speed_mps: float) -> Uav:
    """An autopilot's fixed wing is planned in a narrow band of speeds, around its cheapest, that the wind widens."""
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


def _flyable(uav: Uav, wind_speed_mps: float, state: State | None) -> Uav:
    """Ground speeds that the wind allows on any heading, from the state in which the trajectory will find the UAV."""
    least_mps = uav.min_speed_mps + wind_speed_mps * uav.fixed_wing
    uav = uav.replace(min_speed_mps=least_mps, max_speed_mps=max(uav.max_speed_mps - wind_speed_mps, least_mps))
    if state is not None:
        return uav.replace(start_m=state.position_m.tolist(), start_velocity_mps=state.velocity_mps.tolist())
    at_rest = not uav.fixed_wing and uav.max_acceleration_mps2 is not None
    return uav.replace(start_m=None, start_velocity_mps=(0, 0, 0) if at_rest else None)
