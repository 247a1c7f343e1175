"""Tells whether a scenario's episodes need the ground station, or can be run by the service alone."""

import math

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.physics.compute import cpu_power_w
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import J_PER_WH

_STRONG_WIND = 0.5  # of a UAV's top speed
_LOWEST_FLOOR = 3  # separations, which leave room for a way home under the band


def why_station(scenario: Scenario) -> str:
    """What the scenario has that only the ground station can deal with, or an empty string."""
    airspace = scenario.airspace
    disturbances = scenario.disturbances
    needs = {
        "rotation": scenario.rotates,
        "faults": scenario.faults,
        "a site": scenario.site,
        "disturbances": disturbances.gust_mps or disturbances.position_noise_m or disturbances.shadowing_db,
        "a fixed wing": any(uav.fixed_wing for uav in scenario.uavs),
        "a home outside the airspace": not airspace.contains(scenario.uav.xy_m).all(),
        "a band too low for a way home under it": airspace.floor_m < _LOWEST_FLOOR * airspace.separation_m,
        "a strong wind": math.hypot(*scenario.wind_mps) > _STRONG_WIND * scenario.uav.max_speed_mps.min(),
    }
    for reason, needed in needs.items():
        if needed:
            return reason
    if not all(_battery_lasts(scenario, uav) for uav in range(len(scenario.uavs))):
        return "a battery that may run low"
    return ""


def _battery_lasts(scenario: Scenario, index: int) -> bool:
    """Whether a battery pays for the way up, the service, a hold and the longest way home, at the most power."""
    uav = scenario.uavs[index]
    if uav.battery_wh is None:
        return True
    airspace = scenario.airspace
    mission = scenario.mission
    climb_mps = Envelope(scenario, index).vertical_mps

    climbs_mps = np.array([(0, 0, climb_mps), (uav.max_speed_mps, 0, climb_mps)])
    flight_w = uav.propulsion.flight_power_w(climbs_mps).max()
    most_w = flight_w + cpu_power_w(uav.cpu_hz, uav.capacitance) + uav.tx_power_w + uav.rx_power_w

    farthest_m = max(math.hypot(x_m - uav.x_m, y_m - uav.y_m) for x_m in airspace.x_m for y_m in airspace.y_m)
    upwind_mps = uav.max_speed_mps - math.hypot(*scenario.wind_mps)
    trips_s = 2 * airspace.ceiling_m / climb_mps + farthest_m / upwind_mps
    time_s = scenario.time.horizon_s + trips_s + mission.hold_s + 2 * mission.serve_s

    capacity_j = J_PER_WH * uav.battery_wh
    return bool(most_w * time_s <= mission.affordable_j(capacity_j, capacity_j))
