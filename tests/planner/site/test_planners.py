import numpy as np
import pytest

from benchmarks.referee import least_clearance_m
from tests.sites import hill, sited, square, tower
from uav_mec_planner import InputError, check, solve
from uav_mec_planner.navigation.roadmap import roadmap
from uav_mec_planner.plans.plan import uav_paths

TOWERS = [tower(x_m, y_m, 20) for x_m in (-100, 0, 100) for y_m in (-90, 90)]


def town(planner, **site):
    scenario = sited(planner, **{"buildings": TOWERS, "terrain": hill(250, 0, 30)} | site)
    work = {"deadline_s": 35, "task_bits": 2e7} if planner == "deadlines" else {}
    devices = [row.replace(**work, cpu_hz=1e8) for row in scenario.devices]
    return scenario.replace(devices=devices, uavs=[row.replace(max_devices=3) for row in scenario.uavs])


@pytest.mark.parametrize("planner", ["makespan", "energy", "deadlines", "fairness"])
def test_each_planner_gives_a_clear_plan_and_no_bound(planner):
    scenario = town(planner)
    plan = solve(scenario)
    assert check(scenario, plan).valid and plan.bound is None and plan.objective > 0
    assert (
        least_clearance_m(scenario, np.concatenate([plan.positions_m, plan.positions_m[:, -1:] + 1e-3], axis=1)) >= 10
    )
    with pytest.raises(InputError, match="use default"):
        solve(scenario, "paper")


@pytest.mark.parametrize("planner", ["makespan", "energy"])
def test_the_map_beats_a_plan_for_open_ground(planner):
    walls = [
        tower(x_m, y_m, 6, 29)
        for row in sited().devices
        for x_m, y_m in [(row.x_m + 9, row.y_m), (row.x_m, row.y_m + 9)]
    ]
    scenario = town(planner, buildings=walls, terrain=None)
    blind = solve(scenario.on_open_ground()).model_copy(update={"objective": None})
    assert solve(scenario).objective < 0.99 * check(scenario, blind).objective


def test_check_judges_by_the_exact_clearance():
    scenario = sited("makespan", uavs=1, buildings=[tower(100, 0, 15, name="Mast")])
    plan = solve(scenario).model_copy(update={"objective": None})

    def violations(x_m):
        return check(
            scenario, plan.model_copy(update={"uavs": uav_paths(["u0"], np.array([[x_m, 0, 60.0]]))})
        ).violations

    assert violations(125.01) == []
    assert violations(124.99) == ["clearance: u0 is within 10 m of building Mast from position 0"]


def test_the_roadmap_finds_the_way_out_of_a_trap_and_knows_when_there_is_none():
    cup = [[(60, -90), (160, -90), (160, 90), (60, 90), (60, 70), (140, 70), (140, -70), (60, -70)]]
    cell = square(-150, 0, 60) + square(-150, 0, 40)
    scenario = sited(uavs=1, zones=[{"outline_m": cup}, {"outline_m": cell}])
    ways, start_m = roadmap(scenario.airspace), np.array([110, 0, 50.0])
    path_m = np.vstack([start_m, ways.corners_m(start_m, np.array([220, 0, 50.0]), 50)])
    assert least_clearance_m(scenario, path_m[None]) >= 10
    assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).sum() < 1.25 * 370  # the shortest way
    assert ways.corners_m(start_m, np.array([-150, 0, 50.0]), 50) is None


def test_the_roadmap_ducks_under_a_zone_that_it_cannot_go_round():
    scenario = sited(uavs=1, zones=[{"outline_m": [[(90, -900), (130, -900), (130, 900), (90, 900)]], "lower_m": 45}])
    start_m = np.array([0, 0, 70.0])
    path_m = np.vstack([start_m, roadmap(scenario.airspace).corners_m(start_m, np.array([220, 0, 70.0]), 70)])
    assert least_clearance_m(scenario, path_m[None] + (0, 1, 0)) >= 10
