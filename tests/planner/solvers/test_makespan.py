"""The makespan planner: its methods and its bounds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.common import FIXED
from benchmarks.records import best_value
from uav_mec_planner import InfeasibleError, Scenario, check, load_scenario, solve
from uav_mec_planner.navigation.placement import random_positions
from uav_mec_planner.solvers.makespan.bounds import bound
from uav_mec_planner.solvers.makespan.crowding import given_way
from uav_mec_planner.solvers.makespan.hover import compass_search
from uav_mec_planner.solvers.makespan.layout import layout_at, task_times_s
from uav_mec_planner.solvers.makespan.steps import HorizontalStep, VerticalStep
from uav_mec_planner.solvers.search import Search

RADIO = {"reference_gain_db": -30, "noise_dbm": -60, "snr_gap_db": 8.2, "outage_fit": (0.01, 0.99, -4.7, 8.9)}


def drawn(uavs, devices, seed=0, side_m=200, separation_m=10, radio=RADIO):
    """Unequal UAVs and devices, some of them outside the airspace."""
    draw = np.random.default_rng(seed).uniform
    return Scenario(
        planner="makespan",
        airspace={"x_m": (0, side_m), "y_m": (0, side_m), "altitude_m": (40, 90), "separation_m": separation_m},
        radio=radio,
        uavs=[
            {"id": f"u{n}", "x_m": 50 * n, "y_m": 0, "cpu_hz": draw(1e9, 4e9), "load_weight": draw(0.8, 1.3)}
            for n in range(uavs)
        ],
        devices=[
            {"id": f"d{n}", "x_m": draw(-0.1, 1.1) * side_m, "y_m": draw(0, side_m), "tx_power_w": draw(0.05, 0.3)}
            | {"task_bits": draw(5e6, 15e6), "cycles_per_bit": draw(100, 600)}
            for n in range(devices)
        ],
    )


def brute_force_s(scenario):
    """Every association, with each UAV at its best point of a fine grid. Needs a separation of 0."""
    axes = map(np.linspace, scenario.airspace.low_m, scenario.airspace.high_m, (41, 41, 11))
    times_s = task_times_s(scenario, np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 1, 3))
    uavs, devices = times_s.shape[1:]
    subsets = list(itertools.product((False, True), repeat=devices))
    least_s = {subset: (times_s @ np.array(subset, dtype=float)).min(axis=0) for subset in subsets}
    return min(
        max(least_s[tuple(holder == uav for holder in owner)][uav] for uav in range(uavs))
        for owner in itertools.product(range(uavs), repeat=devices)
    )


@pytest.mark.parametrize(("uavs", "devices", "seed"), [(1, 4, 0), (2, 6, 1), (3, 5, 2), (3, 2, 3)])
def test_tiny_instances_match_brute_force(uavs, devices, seed):
    scenario = drawn(uavs, devices, seed, separation_m=0)
    plan, optimum_s = solve(scenario), brute_force_s(scenario)
    assert plan.objective == pytest.approx(optimum_s, rel=2e-3)
    assert plan.bound <= min(plan.objective, optimum_s)


@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(
    uavs=st.integers(1, 8),
    devices=st.integers(1, 24),
    seed=st.integers(0, 99),
    side_m=st.sampled_from([60, 300, 3000]),
    separation_m=st.sampled_from([0, 10, 30]),
    radio=st.sampled_from([RADIO, {}, RADIO | {"path_loss_exponent": 2.7, "noise_dbm": -100}]),
)
def test_every_plan_is_valid_and_none_beats_its_bound(uavs, devices, seed, side_m, separation_m, radio):
    scenario = drawn(uavs, devices, seed, side_m, separation_m, radio)
    plan = solve(scenario)
    assert check(scenario, plan).valid
    assert 0 < bound(scenario) <= plan.bound <= plan.objective


def test_the_tightened_bound_closes_most_of_the_gap():
    scenario = load_scenario("makespan")
    plan = solve(scenario)
    assert plan.objective - plan.bound < 0.5 * (plan.objective - bound(scenario))


def test_a_fleet_of_several_groups_is_levelled_out():
    assert solve(drawn(9, 100, side_m=100)).gap < 0.04


def test_a_lone_device_gets_a_uav_right_above_it_though_others_crowd_round():
    scenario = drawn(4, 1)
    scenario = scenario.replace(devices=[scenario.devices[0].replace(x_m=100, y_m=100)])
    assert solve(scenario).gap < 1e-4


def test_uavs_keep_apart_over_coincident_devices():
    scenario = drawn(4, 12, separation_m=25)
    scenario = scenario.replace(devices=[row.replace(x_m=80, y_m=80) for row in scenario.devices])
    plan = solve(scenario)
    assert check(scenario, plan).valid
    assert len({row.uav for row in plan.devices}) == 4


def test_a_uav_with_time_to_spare_gives_way_to_the_busiest():
    """Both want the same point, and the slow one, which sets the makespan, should have it."""
    scenario = drawn(2, 2, separation_m=30, radio=RADIO | {"noise_dbm": -50})
    scenario = scenario.replace(devices=[row.replace(x_m=80, y_m=80) for row in scenario.devices])
    owner, stuck_m = np.array([0, 1]), np.array([(65.0, 80, 40), (95, 80, 40)])
    stuck = layout_at(scenario, compass_search(scenario, stuck_m, owner, rounds=30, stride=0.01), owner)
    best = given_way(scenario, stuck)
    assert best.makespan_s < 0.99 * stuck.makespan_s
    assert np.linalg.norm(np.subtract(*best.positions_m)) >= 30


def test_the_example_does_not_lose_to_the_papers_luckiest_start():
    scenario = load_scenario("makespan")
    luckiest_s = solve(scenario, "paper", seed=1).objective
    assert sum(solve(scenario, seed=seed).objective <= luckiest_s for seed in range(5)) >= 4


def test_load_weight_moves_work_away():
    scenario = drawn(2, 12)
    tired = scenario.replace(uavs=[scenario.uavs[0].replace(load_weight=5), scenario.uavs[1]])
    before, after = (sum(row.uav == "u0" for row in solve(case).devices) for case in (scenario, tired))
    assert after < before


def test_the_seed_decides_the_plan_and_a_warm_start_begins_from_it():
    scenario = drawn(3, 14)
    first, second = solve(scenario, seed=4), solve(scenario, seed=4)
    assert (first.uavs, first.devices) == (second.uavs, second.devices)
    assert solve(scenario, seed=5, start=first, time_limit_s=1e-9).objective == pytest.approx(first.objective)

    changed = scenario.replace(uavs=scenario.uavs[1:], devices=drawn(3, 18).devices[3:])
    assert check(changed, solve(changed, start=first, time_limit_s=1e-9)).valid


def test_alike_uavs_take_the_hover_points_on_their_own_side():
    scenario = drawn(3, 9)
    scenario = scenario.replace(uavs=[row.replace(cpu_hz=2e9, load_weight=1) for row in scenario.uavs])
    assert np.all(np.diff(solve(scenario).positions_m[:, 0, 0]) > 0)


def test_a_dead_link_names_its_device():
    scenario = drawn(2, 3)
    scenario = scenario.replace(devices=[*scenario.devices[:2], scenario.devices[2].replace(tx_power_w=1e-30)])
    with pytest.raises(InfeasibleError, match="device d2"):
        solve(scenario)


@pytest.mark.parametrize("kind", [HorizontalStep, VerticalStep])
def test_convex_steps_descend_to_a_stationary_point(kind):
    scenario, search = drawn(1, 6), Search(np.random.default_rng(1))
    layout = layout_at(scenario, random_positions(scenario.airspace, 1, search.rng), np.zeros(6, dtype=int))
    step = kind(scenario)
    for _ in range(25):
        before_s, layout = layout.makespan_s, layout_at(scenario, step(layout, search), layout.owner)
        assert layout.makespan_s <= before_s * (1 + 1e-6)
    for nudge_m in np.vstack([np.eye(3)[kind.axes], -np.eye(3)[kind.axes]]):
        nudged_m = np.clip(layout.positions_m + 2 * nudge_m, scenario.airspace.low_m, scenario.airspace.high_m)
        assert layout_at(scenario, nudged_m, layout.owner).makespan_s >= layout.makespan_s * (1 - 1e-5)


def test_the_published_methods_are_valid_and_no_better_than_ours():
    scenario = drawn(3, 15)
    ours = solve(scenario)
    plans = {name: solve(scenario, name) for name in ("paper", "horizontal-only", "vertical-only", "line-of-sight")}
    for plan in plans.values():
        assert check(scenario, plan).valid
        assert plan.status == "converged"
        assert ours.objective <= plan.objective < 2 * ours.objective
    assert plans["horizontal-only"].positions_m[..., 2] == pytest.approx(65)
    assert plans["line-of-sight"].positions_m[..., 2] == pytest.approx(40, abs=0.1)
    start = solve(scenario, "vertical-only", time_limit_s=1e-9)
    assert plans["vertical-only"].positions_m[..., :2] == pytest.approx(start.positions_m[..., :2])


@pytest.mark.parametrize("name", ["makespan-1", "makespan-2", "makespan-3"])
def test_one_run_comes_near_the_best_plan(name):
    plan, best = solve(load_scenario(FIXED / f"{name}.yaml")), best_value(name)
    assert 0.985 * best < plan.bound <= plan.objective <= 1.005 * best
