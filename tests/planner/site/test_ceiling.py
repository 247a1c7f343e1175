"""The ceiling holds above the ground below: its geometry, and `check`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.referee import highest_m
from tests.sites import hill, sited, square
from uav_mec_core.site.site import Terrain
from uav_mec_planner import check, solve
from uav_mec_planner.navigation.roadmap import roadmap
from uav_mec_planner.plans.plan import uav_paths

UP = np.array([0, 0, 1])


def rough(rng, dips=False):
    """Ground that changes by tens of metres from one node to the next."""
    z_m = rng.uniform(0, 40, (41, 41))
    return Terrain.of(-600, -600, 30, z_m, rng.uniform(0, 5, z_m.shape) if dips else None)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_a_path_is_under_the_ceiling_exactly_if_all_of_its_line_is(seed, dips):
    rng = np.random.default_rng(seed)
    scenario = sited(terrain=rough(rng, dips), altitude_m=(50, 120))
    path_m = rng.uniform((-250, -250, 60), (250, 250, 70), (3, 3))
    path_m[:, 2] += 120 - highest_m(scenario, path_m[None])  # so that it touches the ceiling, between its points
    assert scenario.airspace.under_ceiling(path_m - 0.3 * UP)  # the referee's samples may miss a crease by that
    assert not scenario.airspace.under_ceiling(path_m + 0.01 * UP)


def test_on_open_ground_a_path_above_the_ceiling_is_not_clear():
    airspace = sited().on_open_ground().airspace
    assert airspace.is_clear(np.array([[0, 0, 0], [0, 0, 80.0]]))
    assert not airspace.is_clear(np.array([[0, 0, 0], [0, 0, 80.1]]))


@pytest.mark.parametrize("height_m", [150, -150])
def test_a_route_follows_a_hill_or_a_hollow_that_is_greater_than_the_ceiling(height_m):
    scenario = sited(terrain=hill(0, 0, height_m, 120))
    airspace = scenario.airspace
    start_m, goal_m = airspace.above_ground(np.array([[-280.0, 0], [0, 0]]), 60)
    path_m = np.vstack([start_m, roadmap(airspace).corners_m(start_m, goal_m, 80)])
    assert highest_m(scenario, path_m[None]) <= 80.001


def test_check_names_a_leg_that_passes_the_ceiling_between_two_valid_positions():
    scenario = sited("deadlines", uavs=1, altitude_m=(40, 45))
    plan = solve(scenario)
    path_m = np.tile([0, 0, 44.0], (plan.positions_m.shape[1], 1))
    path_m[5:7, 0] = 4
    plan = plan.model_copy(update={"uavs": uav_paths(["u0"], path_m[None]), "objective": None})
    z_m = np.zeros((601, 601))
    z_m[300, 301] = -30  # a shaft at x = 2, which is as wide as the leg is long
    over_shaft = scenario.replace(site={"terrain": Terrain.of(-600, -600, 2, z_m)})
    assert "ceiling" not in " ".join(check(scenario, plan).violations)
    assert "ceiling: u0 is over 45 m above the ground from position 4" in check(over_shaft, plan).violations


def test_fences_intersect_and_the_zones_of_one_fence_unite():
    west, east = ({"outline_m": square(x_m, 0, 100), "keep_in": True} for x_m in (-50, 50))
    points_m = np.array([[-120, 0, 50], [0, 0, 50], [120, 0, 50.0]])
    assert sited(zones=[west, east]).airspace.map.free(points_m).tolist() == [True, True, True]
    apart = sited(zones=[west | {"fence": "a"}, east | {"fence": "b"}])
    assert apart.airspace.map.free(points_m).tolist() == [False, True, False]
