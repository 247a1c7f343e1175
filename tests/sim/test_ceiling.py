"""The ceiling holds above the ground below in every phase of a flight, and a flight that passes it says so."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.referee import highest_m, least_clearance_m
from tests.missions import flown, run_until, small
from tests.sites import sited
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.site.site import Terrain
from uav_mec_ctrl.onboard.validation import waypoints_rejection
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle
from uav_mec_sim.runner import Simulation, simulate

WING = {"airframe": "fixed_wing", "min_speed_mps": 10, "max_speed_mps": 25, "max_acceleration_mps2": 10}


def on_a_slope(slope, planner="online", **uav):
    """The devices are 250 m east of the home, and the ground rises by `slope` from 50 m east of it."""
    east_m = np.tile(np.arange(-1200, 1201, 10.0), (241, 1))
    terrain = Terrain.of(-1200, -1200, 10, slope * np.clip(east_m - 50, 0, 400))
    scenario = sited(planner, uavs=1, terrain=terrain)
    devices = [row.replace(x_m=250 + row.x_m / 5, y_m=row.y_m / 5) for row in scenario.devices]
    return scenario.replace(devices=devices, uavs=[scenario.uavs[0].replace(**uav)])


@pytest.mark.parametrize("planner", ["online", "makespan"])
@pytest.mark.parametrize("slope", [0.6, -0.6])
def test_a_multirotor_climbs_and_descends_with_the_ground(slope, planner):
    scenario = on_a_slope(slope, planner)
    summary, paths_m = flown(scenario)
    assert summary["outcome"] == "completed" and np.ptp(paths_m[0, :, 2]) > 100
    assert highest_m(scenario, paths_m) <= 80.001
    assert least_clearance_m(scenario, paths_m) >= 10
    assert 40 <= summary["uavs"][0]["highest_m"] <= highest_m(scenario, paths_m) + 1e-6


def test_a_fixed_wing_follows_the_terrain_where_level_flight_would_pass_the_ceiling():
    scenario = on_a_slope(0.15, **WING, propulsion={})
    scenario = scenario.replace(
        airspace=scenario.airspace.replace(x_m=(-300, 900)),
        devices=[row.replace(x_m=row.x_m + 400) for row in scenario.devices],
        site={"terrain": scenario.site.terrain},
        time={"horizon_s": 60},
    )
    summary, paths_m = flown(scenario)
    assert summary["outcome"] == "completed" and paths_m[0, :, 2].max() > 95
    assert highest_m(scenario, paths_m) <= 80.001


def test_gusts_and_position_errors_do_not_carry_a_uav_above_the_ceiling():
    scenario = on_a_slope(-0.6).replace(disturbances={"gust_mps": 2, "position_noise_m": 1})
    summary, paths_m = flown(scenario)
    assert summary["outcome"] == "completed"
    assert highest_m(scenario, paths_m) <= 80


def test_a_uav_refuses_a_way_home_that_stays_level_as_the_ground_falls():
    scenario = on_a_slope(0.6)
    simulation = Simulation(scenario)
    run_until(simulation, lambda orders: orders.status.service_s == 5)
    order = simulation.uavs[0].agent.waypoints
    start_m = order.positions_m[0]
    above_home_m = (0, 0, start_m[2])
    level_m = np.vstack([np.linspace(start_m, above_home_m, 40), np.linspace(above_home_m, (0, 0, 0), 80)])
    level = replace(order, positions_m=level_m)
    assert waypoints_rejection(level, Envelope(scenario, 0), start_m, np.zeros(2)) is Rejection.ABOVE_CEILING


def test_a_uav_that_reports_itself_above_the_ceiling_degrades_the_mission(monkeypatch):
    read = KinematicVehicle.read

    def too_high(vehicle, tick):
        reading = read(vehicle, tick)
        return replace(reading, position_m=np.add(reading.position_m, (0, 0, 0.5 * reading.airborne)))

    monkeypatch.setattr(KinematicVehicle, "read", too_high)
    summary = simulate(small(uavs=1))
    assert summary["outcome"] == "degraded"
    assert "u0 rose to 40.5 m above the ground, over the ceiling of 40 m" in summary["reason"]
