import json
from dataclasses import replace

import numpy as np
import pytest
import shapely

from benchmarks import campaign
from benchmarks.referee import least_clearance_m
from tests.missions import assert_safe, flown, run_until, small
from tests.sites import hill, sited, square, tower
from uav_mec_core.messages.rejections import Rejection
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_local_m
from uav_mec_ctrl.onboard.validation import waypoints_rejection
from uav_mec_ground.autopilots.export import mission_files
from uav_mec_ground.flight.dispatcher import Dispatcher
from uav_mec_planner import load_scenario, solve
from uav_mec_sim.runner import Simulation, simulate

WALL = {"outline_m": [[(90, -150), (110, -150), (110, 150), (90, 150)]]}


def beyond_the_wall(planner="online", uavs=1, **site):
    scenario = sited(planner, uavs=uavs, **{"zones": [WALL]} | site)
    return scenario.replace(devices=[row.replace(x_m=220 + row.x_m / 5, y_m=row.y_m / 5) for row in scenario.devices])


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_random_faults_at_random_sites(seed):
    assert campaign.run_case(seed, sited=True).problems == []


def test_a_fixed_wing_that_is_held_as_it_lands_does_not_circle_low():
    assert campaign.run_case(19, sited=True).problems == []


@pytest.mark.parametrize("method", ["default", "centroid"])
def test_a_uav_goes_round_a_zone_over_a_hill_and_home_again_without_its_link(method):
    faults = [{"at_s": 110, "uav": "u0", "kind": "link_loss"}]
    scenario = beyond_the_wall(terrain=hill(150, 100, 60)).replace(time={"horizon_s": 120}, faults=faults)
    summary, paths_m = flown(scenario, method)
    assert paths_m[0, :, 0].max() > 190 and summary["uavs"][0]["state"] == "landed"
    assert least_clearance_m(scenario, paths_m) >= 10


def test_a_fixed_wing_finds_its_way_home_round_a_zone():
    wing = {
        "airframe": "fixed_wing",
        "min_speed_mps": 10,
        "max_speed_mps": 22,
        "max_acceleration_mps2": 10,
        "propulsion": {},
    }
    scenario = beyond_the_wall(zones=[{"outline_m": square(200, 0, 70)}])
    scenario = scenario.replace(
        uavs=[scenario.uavs[0].replace(**wing)],
        devices=[row.replace(x_m=row.x_m + 260) for row in scenario.devices],
        airspace=scenario.airspace.replace(x_m=(-300, 700)),
        time={"horizon_s": 60},
    )
    summary, paths_m = flown(scenario)
    assert summary["outcome"] == "completed" and paths_m[0, :, 0].max() > 400
    assert least_clearance_m(scenario, paths_m) >= 10


def test_a_search_that_keeps_failing_is_made_ever_less_often(monkeypatch):
    dispatcher = Dispatcher(small(uavs=1), "mission")
    searched = []
    monkeypatch.setattr(Dispatcher, "_reach", lambda *_: searched.append(tick))
    for tick in range(50):
        dispatcher.begin(tick, 0, np.zeros(3), {})
        dispatcher.seek(0, np.array([0, 0, 40.0]))
    assert searched == [0, 1, 3, 7, 15, 31, 47]


def test_a_mission_ends_if_no_uav_has_a_clear_way_out():
    yard = {"outline_m": square(0, 0, 80) + square(0, 0, 40), "height_m": 30}
    scenario = sited(uavs=1, buildings=[yard]).replace(mission={"ready_timeout_s": 5})
    wing = scenario.uavs[0].replace(airframe="fixed_wing", min_speed_mps=10, propulsion={})
    summary, _ = flown(scenario.replace(uavs=[wing]))
    assert summary["outcome"] == "aborted" and "a clear way out" in " ".join(summary["warnings"])


def test_a_uav_refuses_an_order_through_a_zone():
    scenario = beyond_the_wall()
    simulation = Simulation(scenario)
    run_until(simulation, lambda orders: orders.status.service_s == 5)
    order, envelope = simulation.uavs[0].agent.waypoints, Envelope(scenario, 0)
    straight_m = np.vstack([np.linspace(order.positions_m[0], (0, 0, 40), 40), np.linspace((0, 0, 40), (0, 0, 0), 40)])
    assert not waypoints_rejection(order, envelope, order.positions_m[0], np.zeros(2))
    straight = replace(order, positions_m=straight_m)
    assert waypoints_rejection(straight, envelope, straight_m[0], np.zeros(2)) is Rejection.NOT_CLEAR


def test_a_forced_landing_leaves_the_roof_for_open_ground():
    scenario = beyond_the_wall(zones=[], buildings=[tower(220, 0, 30, 20)])
    faults = [{"at_s": 1, "uav": "u0", "kind": "extra_power", "factor": 8}]
    _, paths_m = flown(scenario.replace(uavs=[scenario.uavs[0].replace(battery_wh=12)], faults=faults))
    end_m = paths_m[0, -1]
    assert end_m[2] == 0 and end_m[0] > 100 and np.abs(end_m[:2] - (220, 0)).max() > 39


def test_the_town_is_served_for_less_by_the_map():
    scenario = load_scenario("town", overrides={"time.horizon_s": 60})
    summary = simulate(scenario)
    assert_safe(summary, scenario)
    assert not summary["warnings"]
    assert summary["mean_device_power_w"] < 0.8 * simulate(scenario, "centroid")["mean_device_power_w"]


def test_an_exported_mission_goes_round_the_zone_that_its_fence_holds():
    origin = Origin(lat_deg=47.4, lon_deg=8.5, alt_m=400)
    scenario = beyond_the_wall("makespan", terrain=hill(-100, 0, 30)).replace(origin=origin)
    (mission,) = mission_files(scenario, solve(scenario), 100)
    places = np.array([item.place for item in mission.items if any(item.place)])
    path_m = np.column_stack([to_local_m(origin, *places[:, :2].T), places[:, 2] + mission.home.place[2] - 400])
    assert least_clearance_m(scenario, path_m[None]) >= 10 and path_m[:, 0].max() > 190
    _, hole = json.loads(mission.as_plan())["geoFence"]["polygons"]
    outline = shapely.Polygon(to_local_m(origin, *np.transpose(hole["polygon"])))
    assert not hole["inclusion"] and outline.hausdorff_distance(shapely.Polygon(WALL["outline_m"][0])) < 0.1
