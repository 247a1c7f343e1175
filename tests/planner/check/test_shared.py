"""The constraints that all planners share, and the makespan score: each refuses a plan that breaks it."""

import math

import numpy as np
import pytest

from uav_mec_planner import InputError, Scenario, Verdict, check
from uav_mec_planner.check.flight import check_motion, check_positions
from uav_mec_planner.plans.plan import MakespanPlan

UAV = {"y_m": 0, "cpu_hz": 1e9, "max_speed_mps": 10, "max_acceleration_mps2": 12}
DEVICE = {"y_m": 0, "task_bits": 1e7, "cycles_per_bit": 200}
SCENARIO = Scenario(
    planner="makespan",
    airspace={"x_m": (-50, 50), "y_m": (-50, 50), "altitude_m": (40, 80), "separation_m": 10},
    radio={"reference_gain_db": -30, "noise_dbm": -60, "snr_gap_db": 10, "outage_fit": (0.01, 0.99, -4.7, 8.9)},
    uavs=[UAV | {"id": "a", "x_m": 0}, UAV | {"id": "b", "x_m": 10}],
    devices=[DEVICE | {"id": "near", "x_m": 0}, DEVICE | {"id": "far", "x_m": 30}],
)


def plan(a=((0, 0, 40),), b=((20, 0, 40),), devices=(("far", "a"), ("near", "a")), **keys):
    uavs = [{"id": name, "positions_m": path} for name, path in (("b", b), ("a", a)) if path]
    return MakespanPlan(uavs=uavs, devices=[{"id": name, "uav": uav} for name, uav in devices], **keys)


def test_the_makespan_is_that_of_the_formulas_whatever_the_order_of_rows():
    def task_s(range_m):
        fading = 0.01 + 0.99 / (1 + math.exp(4.7 - 8.9 * 40 / range_m))
        return 1 / math.log2(1 + fading * 0.1 * 1e-3 / range_m**2 / (1e-9 * 10)) + 2

    assert check(SCENARIO, plan()) == Verdict(pytest.approx(task_s(40) + task_s(50)), [])
    weighted = SCENARIO.replace(uavs=[SCENARIO.uavs[0].replace(load_weight=2), SCENARIO.uavs[1]])
    assert check(weighted, plan()).objective == pytest.approx(2 * (task_s(40) + task_s(50)))


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"b": None}, "shape: UAV b has 0 rows"),
        ({"b": [(20, 0, 40)] * 2}, "shape: b has 2 positions"),
        ({"devices": [("near", "a")]}, "shape: device far has 0 rows"),
        ({"devices": [("near", "a"), ("far", "a"), ("far", "b")]}, "shape: device far has 2 rows"),
        ({"devices": [("near", "a"), ("far", "a"), ("new", "b")]}, "shape: device new is not in the scenario"),
        ({"devices": [("near", "a"), ("far", "c")]}, "association: far's UAV c"),
        ({"b": [(50.01, 0, 40)]}, "airspace: b's x"),
        ({"b": [(20, -50.01, 40)]}, "airspace: b's y"),
        ({"b": [(20, 0, 39.99)]}, "airspace: b's altitude"),
        ({"b": [(20, 0, 80.01)]}, "airspace: b's altitude"),
        ({"b": [(9.999, 0, 40)]}, "separation: the distance of a and b"),
        ({"objective": 1.0}, "objective: the plan states 1"),
    ],
)
def test_a_broken_plan_is_refused(changes, violation):
    (found,) = check(SCENARIO, plan(**changes)).violations
    assert found.startswith(violation)


def test_limits_hold_to_a_millionth():
    assert check(SCENARIO, plan(b=[(10 - 5e-6, 0, 40 - 1e-5)])).valid


def test_a_link_without_a_rate_is_refused():
    mute = SCENARIO.replace(devices=[SCENARIO.devices[0].replace(tx_power_w=1e-40), SCENARIO.devices[1]])
    assert check(mute, plan()).violations == ["link: near has no rate to a"]


def test_a_fixed_wing_cannot_hover():
    wing = UAV | {"id": "b", "x_m": 10, "airframe": "fixed_wing"}
    (found,) = check(SCENARIO.replace(uavs=[SCENARIO.uavs[0], wing]), plan()).violations
    assert found.startswith("airframe: b")


def test_a_plan_of_another_planner_is_bad_input():
    with pytest.raises(InputError, match="matching pair"):
        check(SCENARIO.replace(planner="energy"), plan())


@pytest.mark.parametrize(
    ("north_m", "changes", "kinds"),
    [
        ([0, 5, 5, 0], {}, set()),
        ([1, 5, 5, 0], {}, {"start"}),
        ([0, 5, 5, 0], {"start_m": (0, 0, 45)}, {"start"}),
        ([0, 5, 5, 1], {}, {"end"}),
        ([0, 11, 11, 0], {}, {"speed"}),
        ([0, 5, 5, 0], {"min_speed_mps": 1}, {"speed"}),
        ([0, 7, 0, 0], {}, {"acceleration"}),
        ([0, 5, 5, 0], {"start_velocity_mps": (0, -8, 0)}, {"acceleration"}),
    ],
)
def test_a_broken_trajectory_is_refused(north_m, changes, kinds):
    scenario = SCENARIO.replace(uavs=[SCENARIO.uavs[0].replace(**changes)])
    verdict = Verdict()
    check_motion(scenario, np.array([[(0, y, 40) for y in north_m]], dtype=float), verdict)
    assert {found.split(":")[0] for found in verdict.violations} == kinds


def test_uavs_may_not_pass_through_each_other_between_positions():
    verdict = Verdict()
    check_positions(SCENARIO, np.array([[(0, 0, 40), (10, 0, 40)], [(10, 0, 40), (0, 0, 40)]], dtype=float), verdict)
    assert verdict.violations == ["separation: the distance of a and b in slot 0 is 0, below 10"]
