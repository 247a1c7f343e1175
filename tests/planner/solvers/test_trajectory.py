import cvxpy as cp
import numpy as np
import pytest

from uav_mec_core.physics.separation import separations_m
from uav_mec_core.scenario.scenario import Scenario
from uav_mec_planner.check import Verdict
from uav_mec_planner.check.flight import check_motion, check_positions
from uav_mec_planner.solvers.convex import solve_convex
from uav_mec_planner.solvers.search import Search
from uav_mec_planner.solvers.trajectory import Trajectories


def fleet(*rows, altitude_m=(50, 50)):
    return Scenario(
        planner="deadlines",
        airspace={"x_m": (-100, 100), "y_m": (-100, 40), "altitude_m": altitude_m},
        time={"slot_s": 1, "horizon_s": 12},
        uavs=[{"id": f"u{u}", "x_m": 10 * u, "y_m": 0, "cpu_hz": 1e9} | row for u, row in enumerate(rows)],
        devices=[{"id": "d", "x_m": 0, "y_m": 60, "task_bits": 1, "cycles_per_bit": 1}],
    )


def drawn_to_the_device(scenario, positions_m):
    """Pull every position towards a point outside the airspace, and see that each step is flyable."""
    paths = Trajectories(scenario)
    pull = cp.sum_squares(paths.positions - paths.scaled(scenario.device.xy_m))
    problem = cp.Problem(cp.Minimize(pull), paths.constraints)
    assert problem.is_dpp()
    for _ in range(4):
        paths.linearise(positions_m)
        solve_convex(problem, Search(np.random.default_rng(0)))
        positions_m, verdict = paths.positions_m, Verdict()
        check_positions(scenario, positions_m, verdict)
        check_motion(scenario, positions_m, verdict)
        assert verdict.violations == []
    return positions_m


def hovering(scenario):
    return np.array([[(uav.x_m, uav.y_m, 50.0)] * 13 for uav in scenario.uavs])


@pytest.mark.parametrize("altitude_m", [(50, 50), (30, 50)])
def test_uavs_whose_homes_touch_crowd_up_to_the_limits(altitude_m):
    scenario = fleet({}, {"max_acceleration_mps2": 5, "start_velocity_mps": (0, 0, 0)}, {}, altitude_m=altitude_m)
    positions_m = drawn_to_the_device(scenario, hovering(scenario))
    assert positions_m[:, 6, 1].max() == pytest.approx(40, abs=1e-2)
    assert positions_m[:, 6, 2].min() == pytest.approx(altitude_m[0], abs=1e-2)
    assert separations_m(positions_m)[:, :, 6].min() == pytest.approx(10, rel=1e-2)


def test_a_start_in_mid_flight_carries_its_velocity():
    scenario = fleet(
        {"start_m": (-20, 0, 45), "start_velocity_mps": (0, -10, 0), "max_acceleration_mps2": 4}, altitude_m=(30, 50)
    )
    assert drawn_to_the_device(scenario, hovering(scenario))[0, 1, 1] <= -6


def test_a_fixed_wing_keeps_its_least_speed():
    scenario = fleet({"airframe": "fixed_wing", "min_speed_mps": 8})
    angles = np.linspace(0, 2 * np.pi, 13)
    circle_m = np.stack([18 * np.sin(angles), 18 - 18 * np.cos(angles), np.full(13, 50)], axis=-1)[None]
    speeds_mps = np.linalg.norm(np.diff(drawn_to_the_device(scenario, circle_m), axis=1), axis=-1)
    assert speeds_mps.min() == pytest.approx(8, rel=1e-2)
