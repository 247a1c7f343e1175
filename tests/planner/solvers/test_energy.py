"""The energy methods and their bounds."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_planner import InfeasibleError, Scenario, check, load_scenario, solve
from uav_mec_planner.solvers.energy import bounds, default
from uav_mec_planner.solvers.energy.dual.market import DualPrices
from uav_mec_planner.solvers.energy.dual.prices import TaskCosts
from uav_mec_planner.solvers.energy.groups import regrouped
from uav_mec_planner.solvers.energy.interior.derivatives import derivatives_at
from uav_mec_planner.solvers.energy.interior.path import optimise
from uav_mec_planner.solvers.energy.layout import BAND, CPU, Flow, first_plan
from uav_mec_planner.solvers.energy.starts import fresh
from uav_mec_planner.solvers.search import Search

NOISES = [{"noise_dbm": -100}, {"noise_dbm_per_hz": -165}]


def drawn(seed=0, uavs=2, devices=5, clouds=2, uav=None, device=None, **changes):
    """Unequal rows over a square of 600 m."""
    rng = np.random.default_rng(seed)

    def rows(prefix, count, fixed, **spans):
        spans = {"x_m": (0, 600), "y_m": (0, 600)} | spans
        values = [{key: rng.uniform(*span) for key, span in spans.items()} for _ in range(count)]
        return [{"id": f"{prefix}{index}"} | row | (fixed or {}) for index, row in enumerate(values)]

    task = {"task_bits": (2e6, 9e6), "cycles_per_bit": (80, 300), "deadline_s": (2, 3), "arrival_rate_hz": (0.1, 0.5)}
    keys = {
        "planner": "energy",
        "airspace": {"x_m": (0, 600), "y_m": (0, 600), "altitude_m": (80, 120)},
        "radio": {"bandwidth_hz": 5e6},
        "uavs": rows("u", uavs, uav, cpu_hz=(1e9, 3e9), tx_power_w=(0.3, 1.5), load_weight=(1, 2)),
        "devices": rows("d", devices, device, **task),
        "edge_clouds": rows("c", clouds, None, cpu_hz=(3e9, 2e10)),
    }
    return Scenario(**keys | changes)


def with_deadlines(scenario, deadline_s):
    return scenario.replace(devices=[row.replace(deadline_s=deadline_s) for row in scenario.devices])


def grid_load_w(scenario, uav, own):
    """The least load of one UAV with at most two devices and no edge cloud, over a grid of places and bands."""
    if not len(own):
        return 0.0
    row = scenario.uavs[uav]
    device = scenario.device
    places = np.array(list(itertools.product(np.linspace(0, 600, 61), np.linspace(0, 600, 61), [80])))
    first = np.linspace(0.02, 0.98, 49)
    band_hz = 5e6 * (np.column_stack([first, 1 - first]) if len(own) == 2 else np.ones((1, 1)))
    signal_w = 0.1 * scenario.link_gain(places[:, None, None], device.xy_m[own])
    upload_s = device.task_bits[own] / scenario.radio.rate_bps(signal_w, band_hz)
    cycles = (device.task_bits * device.cycles_per_bit)[own]
    cpu_hz = cycles / np.maximum(device.deadline_s[own] - upload_s, 1e-9)
    loads_w = (0.1 * upload_s + 1e-28 * cycles * cpu_hz**2) @ device.arrival_rate_hz[own]
    return row.load_weight * loads_w[cpu_hz.sum(axis=-1) <= row.cpu_hz].min(initial=np.inf)


@pytest.mark.parametrize("seed", range(3))
def test_default_matches_brute_force(seed):
    scenario = drawn(seed, devices=2, clouds=0)
    owners = map(np.array, itertools.product(range(2), repeat=2))
    best_w = min(max(grid_load_w(scenario, u, np.flatnonzero(owner == u)) for u in range(2)) for owner in owners)
    plan = solve(scenario)
    assert plan.objective == pytest.approx(best_w, rel=3e-3)
    assert 0.8 * best_w <= plan.bound <= best_w


@pytest.mark.parametrize("radio", NOISES)
def test_default_shares_a_band_as_brute_force_does(radio):
    scenario = drawn(1, uavs=1, devices=2, clouds=0, radio={"bandwidth_hz": 5e6} | radio)
    best_w = grid_load_w(scenario, 0, np.arange(2))
    plan = solve(scenario)
    assert plan.objective == pytest.approx(best_w, rel=3e-3)
    assert 0.95 * best_w <= plan.bound <= best_w


@pytest.mark.parametrize("radio", NOISES)
@pytest.mark.parametrize("seed", range(3))
def test_a_priced_cost_is_just_under_that_of_brute_force(seed, radio):
    scenario = drawn(seed, uavs=1, devices=1, clouds=1, radio=radio)
    prices_w = np.array([0.4, 0.9, 0.5])
    start = fresh(scenario, 1, np.random.default_rng(0))
    grants = np.array(list(itertools.product(*[np.geomspace(1e-3, 1, 70)] * 2, np.geomspace(1e-4, 1, 30))))
    flow = Flow(scenario, replace(start[[0] * len(grants)], grants=grants[:, None]))
    least_w = (flow.loads_w[:, 0] + grants @ prices_w)[flow.lateness[:, 0] <= 0].min()
    gain = scenario.link_gain(start.positions_m[0, :, None], scenario.device.xy_m)
    costs = TaskCosts(scenario, np.array([0]), gain, flow.backhaul_bps[0], prices_w[None], 16)
    assert 0.9 * least_w <= costs.least_w.item() <= least_w
    assert (np.append(1, prices_w) @ costs.options(3)[..., 0, 0]).min() == pytest.approx(costs.least_w.item(), rel=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_is_just_under_brute_force_with_an_edge_cloud(seed):
    """One UAV over a line of places, with one task that must be split between it and a slow edge cloud."""
    line = {"x_m": (0, 600), "y_m": (300, 300), "altitude_m": (80, 80)}
    scenario = drawn(seed, uavs=1, devices=1, clouds=1, airspace=line, uav={"cpu_hz": 2e8}, device={"task_bits": 6e6})
    rows = np.array(
        list(itertools.product(np.linspace(0, 600, 61), np.linspace(0.5, 1, 11), np.geomspace(1e-3, 1, 300)))
    )
    start = fresh(scenario, 1, np.random.default_rng(0))[[0] * len(rows)]
    start.positions_m[:, 0, 0] = rows[:, 0]
    start.grants[:, 0, BAND] = 1
    start.grants[:, 0, CPU:] = rows[:, 1:]
    flow = Flow(scenario, start)
    least_w = flow.loads_w[flow.lateness <= 0].min()
    assert 0.95 * least_w <= solve(scenario).bound <= least_w


@pytest.mark.parametrize("seed", range(4))
def test_no_cell_overstates_what_a_task_costs_from_any_of_its_points(seed):
    scenario = drawn(seed, uavs=1, radio=NOISES[seed % 2])
    rng = np.random.default_rng(seed)
    cells = bounds._Cells(scenario, unit_w=1.0)
    prices = DualPrices(own=rng.lognormal(0, 1, (1, 3)), clouds=rng.random(2), payments=np.ones(5))
    for _ in range(4):
        prices = cells.split(rng.permutation(len(cells))[:3], prices)
    points_m = scenario.airspace.at_floor(rng.uniform(0, 600, (300, 2)))
    load_price, *grant_prices = prices.in_cells[0]
    costs = TaskCosts(
        scenario,
        uavs=np.zeros(300, int),
        gain=scenario.link_gain(points_m[:, None], scenario.device.xy_m),
        relay_bps=scenario.backhaul_rate_bps(points_m, scenario.uav.tx_power_w),
        prices_w=np.array([grant_prices]) / load_price,
        parts=64,
    )
    options = costs.options(3)
    paid = np.einsum("r,ropk->opk", prices.in_cells[0], options).min(axis=0)
    inside = (np.clip(points_m[:, None, :2], *cells._boxes_m.swapaxes(0, 1)) == points_m[:, None, :2]).all(axis=-1)
    assert np.all(inside.sum(axis=1) == 1)
    assert np.all(cells.market(prices, Search(rng)).costs[inside.argmax(axis=1)] <= paid * (1 + 1e-6))


@pytest.mark.parametrize("seed", [10, 11])
def test_a_lone_task_with_time_to_spare_uses_its_deadline(seed):
    uav = {"capacitance": 3e-27, "rx_power_w": 0.6, "tx_power_w": 0.5}
    airspace = {"x_m": (0, 600), "y_m": (0, 600), "altitude_m": (40, 60)}
    assert solve(drawn(seed, uavs=1, devices=1, uav=uav, airspace=airspace, radio={})).gap < 0.01


def test_groups_improve_a_large_fleet_and_keep_it_valid():
    airspace = {"x_m": (0, 600), "y_m": (0, 600), "separation_m": 120}
    scenario = drawn(uavs=7, devices=28, airspace=airspace)
    search = Search(np.random.default_rng(0))
    first = best = default._best(optimise(scenario, fresh(scenario, 4, search.rng), search, default._OPENING))
    for _ in range(15):
        best = regrouped(scenario, best, search, default._SCREENING)
    verdict = check(scenario, first_plan(scenario, best.layouts))
    assert first.valid[0] and verdict.valid
    assert verdict.objective == pytest.approx(best.objective_w[0], rel=1e-3)
    assert verdict.objective < 0.9 * first.objective_w[0]


@pytest.mark.parametrize("radio", NOISES)
def test_slopes_match_finite_differences(radio):
    scenario = drawn(radio=radio | {"path_loss_exponent": 2.4})
    rng = np.random.default_rng(0)
    here = fresh(scenario, 1, rng)
    grants = 1e-6 * here.grants * rng.normal(size=here.grants.shape)
    move_m = 1e-4 * rng.normal(size=(1, 2, 3))
    flow = Flow(scenario, here)
    moved = Flow(scenario, replace(here, grants=here.grants + grants, positions_m=here.positions_m + move_m))
    slopes = derivatives_at(scenario, here, flow, np.ones((1, 5)), np.ones((1, 2)))
    late = (slopes.late_by_grant * grants).sum(2) + (slopes.late_by_position * move_m[flow.of_owner]).sum(2)
    load = flow.members[0] @ (slopes.load_by_grant * grants).sum(2)[0] + (slopes.load_by_position * move_m).sum(2)
    assert late == pytest.approx(moved.lateness - flow.lateness, rel=1e-3)
    assert load == pytest.approx(moved.loads_w - flow.loads_w, rel=1e-3)


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 6), st.integers(0, 3), st.sampled_from(NOISES))
def test_every_plan_is_valid_and_above_its_bound(seed, uavs, devices, clouds, radio):
    scenario = drawn(seed, uavs, devices, clouds, device={"deadline_s": 3 + 2 * devices * (not clouds)}, radio=radio)
    plan = solve(scenario)
    assert check(scenario, plan).valid
    assert 0 < plan.bound <= plan.objective


@pytest.mark.parametrize(
    "changes",
    [
        {"device": {"x_m": 30, "y_m": 30}, "uavs": 3},
        {"device": {"x_m": 900}},
        {"uav": {"tx_power_w": 0, "cpu_hz": 5e9}},
        {"uav": {"capacitance": 0, "rx_power_w": 0}},
        {"airspace": {"x_m": (300, 300), "y_m": (300, 300), "altitude_m": (80, 90)}},
        {"airspace": {"x_m": (300, 300), "y_m": (300, 300)}, "uavs": 1},
        {"airspace": {"x_m": (0, 600), "y_m": (0, 600), "separation_m": 500}, "uavs": 3},
    ],
)
def test_odd_scenarios_are_solved(changes):
    plan = solve(drawn(**changes))
    assert 0 <= plan.bound <= plan.objective


def test_without_arrivals_the_deadlines_still_hold():
    assert solve(drawn(device={"arrival_rate_hz": 0})).objective == 0


def test_a_seed_fixes_the_plan():
    first, second = (solve(drawn(), seed=3) for _ in range(2))
    assert (first.uavs, first.devices, first.bound) == (second.uavs, second.devices, second.bound)


def test_the_example_has_a_useful_bound():
    assert 0 < solve(load_scenario("energy")).gap < 0.08


def test_a_start_is_kept_where_it_is_good():
    scenario = drawn(uavs=3, devices=8)
    earlier = solve(scenario)
    assert solve(scenario, seed=1, start=earlier).progress[0][1] == earlier.objective


def test_a_start_may_have_other_rows():
    assert solve(drawn(uavs=2, devices=5), start=solve(drawn(uavs=3, devices=3))).objective > 0


def test_a_task_that_is_late_even_alone_is_named():
    scenario = drawn()
    devices = [*scenario.devices[:4], scenario.devices[4].replace(deadline_s=0.05)]
    with pytest.raises(InfeasibleError, match=r"device d4 needs .* deadline_s is 0\.05"):
        solve(scenario.replace(devices=devices))


@pytest.mark.parametrize(
    ("changes", "limit"), [({"clouds": 0}, "Hz of cpu_hz"), ({"radio": {"bandwidth_hz": 6e5}}, "radio.bandwidth_hz")]
)
def test_a_capacity_that_is_too_small_is_named(changes, limit):
    with pytest.raises(InfeasibleError, match=limit):
        solve(drawn(devices=20, **changes))


def test_the_edge_of_feasibility_is_found():
    """With one place and like devices, equal shares of the band and the CPU give the least common deadline."""
    task = {"x_m": 0, "y_m": 0, "task_bits": 4e6, "cycles_per_bit": 100}
    scenario = drawn(uavs=1, devices=4, clouds=0, device=task, uav={"cpu_hz": 2e9})
    least_s = 4 * (4e6 / (5e6 * np.log2(1 + 1e7 / 80**2)) + 4e8 / 2e9)
    assert solve(with_deadlines(scenario, 1.0001 * least_s)).objective > 0
    with pytest.raises(InfeasibleError, match=r"device d\d passes its deadline_s by 0\.1"):
        solve(with_deadlines(scenario, 0.999 * least_s))


@pytest.mark.parametrize("radio", NOISES)
def test_paper_converges_and_default_is_no_worse(radio):
    scenario = drawn(devices=3, clouds=1, radio=radio)
    paper, default = solve(scenario, "paper"), solve(scenario)
    assert paper.status == "converged"
    assert paper.bound <= default.objective <= paper.objective < 2 * default.objective


@pytest.mark.parametrize(
    ("method", "spread"),
    [
        ("equal-cpu", lambda rows: np.ptp([row.onboard.cpu_hz for row in rows]) / rows[0].onboard.cpu_hz),
        ("equal-bandwidth", lambda rows: np.ptp([row.bandwidth_hz for row in rows]) / rows[0].bandwidth_hz),
        ("equal-split", lambda rows: np.ptp([part.share for row in rows for part in (row.onboard, *row.relayed)])),
    ],
)
def test_a_baseline_holds_its_part_equal_and_improves_the_rest(method, spread):
    plan = solve(drawn(devices=3, clouds=1), method)
    assert plan.status == "converged"
    assert plan.objective < plan.progress[0][1]
    for uav in {row.uav for row in plan.devices}:
        assert spread([row for row in plan.devices if row.uav == uav]) < 1e-5


def test_random_positions_ignore_the_devices():
    first, second = (solve(drawn(seed, devices=2), "random-positions", seed=0) for seed in (0, 1))
    assert first.uavs == second.uavs
