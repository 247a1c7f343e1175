"""The scenario as the station flies it, and as it puts it to a planner."""

import math
from itertools import combinations

from uav_mec_planner.model.arrays import Floats
from uav_mec_planner.model.rows import Uav
from uav_mec_planner.model.scenario import Scenario

TRAJECTORY_PLANNERS = ("deadlines", "fairness")
_DEADLINE_STRETCH = 1.5


def as_flown(scenario: Scenario) -> Scenario:
    """Without the simulator's secrets; with an autopilot's limits, and room for its error where the homes allow."""
    known = scenario.as_known()
    known = known.replace(uavs=[uav.replace(max_acceleration_mps2=uav.flown_acceleration_mps2) for uav in known.uavs])
    if len(known.uavs) == 1 or not any(uav.autopilot for uav in known.uavs):
        return known
    wanted_m = known.airspace.separation_m + 2 * known.mission.tracking_margin_m
    separation_m = min(wanted_m, min(math.dist(*pair) for pair in combinations(known.uav.xy_m, 2)))
    return known.replace(airspace=known.airspace.replace(separation_m=separation_m))


def brief(
    scenario: Scenario, uavs: list[int], wind_mps: Floats, weights: Floats, states: dict[int, tuple[Floats, Floats]]
) -> Scenario:
    """The problem for these UAVs. `states` has the position and velocity of those that start in mid-flight."""
    rows = [scenario.uavs[uav].replace(load_weight=scenario.uavs[uav].load_weight * weights[uav]) for uav in uavs]
    if scenario.planner in TRAJECTORY_PLANNERS:
        rows = [_flyable(row, math.hypot(*wind_mps), states.get(uav)) for uav, row in zip(uavs, rows, strict=True)]
    return scenario.replace(uavs=rows)


def relaxed(problem: Scenario) -> Scenario | None:
    """A laxer problem for a fleet that has become too small, where late work is better than none."""
    if problem.planner != "energy":
        return None
    devices = [device.replace(deadline_s=_DEADLINE_STRETCH * (device.deadline_s or 1)) for device in problem.devices]
    return problem.replace(devices=devices)


def _flyable(uav: Uav, wind_speed_mps: float, state: tuple[Floats, Floats] | None) -> Uav:
    """Ground speeds that the wind allows on any heading, from the state in which the trajectory will find the UAV."""
    least_mps = uav.min_speed_mps + wind_speed_mps * uav.fixed_wing
    uav = uav.replace(min_speed_mps=least_mps, max_speed_mps=max(uav.max_speed_mps - wind_speed_mps, least_mps))
    if state is not None:
        return uav.replace(start_m=state[0].tolist(), start_velocity_mps=state[1].tolist())
    at_rest = not uav.fixed_wing and uav.max_acceleration_mps2 is not None
    return uav.replace(start_m=None, start_velocity_mps=(0, 0, 0) if at_rest else None)
