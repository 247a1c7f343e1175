"""The fairness methods and their bound."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_planner import InfeasibleError, Scenario, check, load_scenario, solve
from uav_mec_planner.plans.plan import FairnessPlan
from uav_mec_planner.solvers.fairness import METHODS
from uav_mec_planner.solvers.fairness.costs import LOCAL, Costs
from uav_mec_planner.solvers.fairness.exact import better_owner
from uav_mec_planner.solvers.fairness.paper import paper, trajectory_only
from uav_mec_planner.solvers.fairness.rounding import rounded
from uav_mec_planner.solvers.search import Search

BENCHMARKS = Path(__file__).parents[3] / "benchmarks" / "scenarios"
ROTARY = {"airframe": "rotary"}


def field(uavs=({}, {}), devices=({},) * 6, slots=12, seed=0, airspace=None, **changes):
    """One dict of changes for each row. Each slot brings a device about 0.4 Mbit."""
    rng = np.random.default_rng(seed)
    uav = {"y_m": 0, "airframe": "fixed_wing", "cpu_hz": 6e9, "max_devices": 2}
    device = {"task_bits": 4e5 * slots, "cycles_per_bit": 1000, "tx_power_w": 0.01, "cpu_hz": 1e9}
    points_m = rng.uniform(-120, 120, (len(devices), 2)).tolist()
    keys = {
        "planner": "fairness",
        "airspace": {"x_m": (-200, 200), "y_m": (-200, 200), "altitude_m": (60, 60)} | (airspace or {}),
        "time": {"horizon_s": slots},
        "radio": {"bandwidth_hz": 4e6, "noise_dbm_per_hz": -170},
        "weights": {"devices": 100, "uavs": 0.001},
        "uavs": [uav | {"id": f"u{u}", "x_m": 20 * u} | row for u, row in enumerate(uavs)],
        "devices": [
            device | {"id": f"d{k}", "x_m": points_m[k][0], "y_m": points_m[k][1]} | row
            for k, row in enumerate(devices)
        ],
    }
    return Scenario(**keys | changes)


def solved(scenario, method="default", **options):
    plan = solve(scenario, method, **options)
    assert check(scenario, FairnessPlan.model_validate_json(plan.model_dump_json())).violations == []
    assert plan.bound <= plan.objective
    return plan


@pytest.mark.parametrize("seed", range(3))
def test_default_matches_brute_force(seed):
    """Two slots leave one free position, so a polar grid and every offloading cover all plans."""
    scenario = field([{"max_devices": 1}], [{}, {"task_bits": 9e5}], slots=2, seed=seed)
    costs = Costs(scenario)
    best = math.inf
    for radius_m, bearing in itertools.product(range(26, 39, 2), np.radians(range(0, 360, 15))):
        path_m = np.array([[(0, 0, 60), (radius_m * np.cos(bearing), radius_m * np.sin(bearing), 60), (0, 0, 60)]])
        for senders in itertools.product((0, 1), repeat=2):
            owner = np.where(np.arange(2)[:, None] == senders, 0, LOCAL)
            best = min(best, check(scenario, costs.plan(path_m, owner)).objective)
    plan = solved(scenario)
    assert plan.bound <= best
    assert plan.objective == pytest.approx(best, rel=1e-3)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(
    uavs=st.lists(
        st.fixed_dictionaries(
            {
                "airframe": st.sampled_from(["fixed_wing", "rotary"]),
                "max_acceleration_mps2": st.sampled_from([None, 12]),
                "max_devices": st.integers(1, 3),
                "load_weight": st.floats(1, 2),
            }
        ),
        min_size=1,
        max_size=3,
    ),
    devices=st.lists(
        st.fixed_dictionaries({"task_bits": st.floats(1e6, 5e6), "spent_j": st.floats(0, 0.05)}), min_size=1, max_size=6
    ),
    weights=st.sampled_from([(100, 0.001), (1, 1), (1, 0), (0, 1)]),
    top_m=st.sampled_from([60, 100]),
)
def test_every_plan_is_valid_and_above_its_bound(uavs, devices, weights, top_m):
    weights = dict(zip(("devices", "uavs"), weights, strict=True))
    scenario = field(uavs, devices, slots=8, airspace={"altitude_m": (60, top_m)}, weights=weights)
    assert solved(scenario).objective <= solved(scenario, "unoptimised").objective * (1 + 1e-4)


HARD = {
    "unequal rows": field([{"max_acceleration_mps2": 15}, ROTARY | {"max_devices": 1}], [{"cpu_hz": 0}, {}, {}, {}]),
    "a strip": field([{"max_acceleration_mps2": 20}] * 2, airspace={"y_m": (-8, 8)}),
    "homes that touch": field([{}, {"x_m": 10}, {"x_m": 20}]),
    "mid-flight": field(
        [{"max_acceleration_mps2": 12, "start_m": (-50, y, 80), "start_velocity_mps": (-25, -y, 0)} for y in (-15, 15)],
        airspace={"altitude_m": (50, 90)},
    ),
    "one speed": field([{"min_speed_mps": 25, "max_speed_mps": 25}]),
    "more UAVs than devices": field([{}] * 3, [{}]),
    "coincident devices": field(devices=[{"x_m": 0, "y_m": 0}] * 5),
    "one slot": field([ROTARY], slots=1),
    "a top speed under cruise": field([{"max_speed_mps": 15}] * 2, slots=20, weights={"devices": 1, "uavs": 1}),
}


@pytest.mark.parametrize("name", HARD)
def test_default_is_no_worse_than_the_paper(name):
    assert solved(HARD[name]).objective <= solved(HARD[name], "paper").objective * (1 + 1e-5)


def unequal(seed, slots):
    """Devices that differ a hundredfold, and UAVs for which computing costs as much as flying."""
    rng = np.random.default_rng(seed)
    uavs = [{"capacitance": 10 ** rng.uniform(-27, -25), "max_devices": 3} for _ in range(2)]
    devices = [
        {"task_bits": slots / 3 * rng.uniform(2e5, 2e6), "capacitance": 10 ** rng.uniform(-29, -27)} for _ in range(10)
    ]
    return field(uavs, devices, slots=slots, seed=seed, weights={"devices": 10, "uavs": 0.001})


@pytest.mark.parametrize(("seed", "slots"), [(0, 3), (9, 3), (0, 11), (4, 11), (19, 11), (9, 30)])
def test_default_is_no_worse_than_the_paper_on_unequal_rows(seed, slots):
    scenario = unequal(seed, slots)
    assert solved(scenario).objective <= solved(scenario, "paper").objective * (1 + 1e-4)


def test_exact_offloading_matches_brute_force():
    uavs = [{"max_devices": 1, "capacitance": 1e-27}, {"max_devices": 1, "capacitance": 3e-27}]
    scenario = field(uavs, [{"cpu_hz": 0}, {"task_bits": 9e5}, {"spent_j": 0.004}], slots=2)
    costs = Costs(scenario)
    positions_m = solved(scenario, "unoptimised").positions_m
    owners = np.reshape(list(itertools.product((LOCAL, 0, 1), repeat=6)), (-1, 3, 2))
    verdicts = [check(scenario, costs.plan(positions_m, owner)) for owner in owners]
    best = min(verdict.objective for verdict in verdicts if verdict.valid)
    search = Search(np.random.default_rng(0))
    found = check(scenario, costs.plan(positions_m, better_owner(costs, positions_m, 2 * best, search, exactly=True)))
    assert (found.valid, found.objective) == (True, pytest.approx(best, rel=1e-5))
    assert better_owner(costs, positions_m, best, search, exactly=True) is None


@pytest.mark.parametrize("method", [name for name in METHODS if name != "unoptimised"])
def test_each_method_improves_on_no_optimisation(method):
    scenario = field(devices=[{}] * 7, weights={"devices": 1000, "uavs": 1e-5})
    plan = solved(scenario, method)
    assert plan.status == "converged"
    assert plan.objective < solved(scenario, "unoptimised").objective


@pytest.mark.parametrize(("method", "limit"), [("paper", "_MOST_ROUNDS"), ("trajectory-only", "_MOST_STEPS")])
def test_running_out_of_rounds_is_not_convergence(method, limit, monkeypatch):
    monkeypatch.setattr(f"uav_mec_planner.solvers.fairness.paper.{limit}", 1)
    assert solved(field(), method).status == "iteration_limit"


def test_the_paper_ends_at_the_least_speed_and_default_near_cruise():
    def median_speed_mps(plan):
        return np.median(np.linalg.norm(np.diff(plan.positions_m, axis=1), axis=-1))

    *_, last = paper(field(), Search(np.random.default_rng(0)))
    assert median_speed_mps(last) == pytest.approx(3, rel=0.01)
    assert median_speed_mps(solved(field())) == pytest.approx(30, rel=0.1)


def papers_objective(scenario, plan):
    """Its (19a): the true energies, but for flight, which is the largest drag times the path's length."""
    uav = scenario.uavs[0]
    steps_m = np.linalg.norm(np.diff(plan.positions_m, axis=1), axis=-1)
    drag_n = max(uav.propulsion.c1 * v**2 + uav.propulsion.c2 / v**2 for v in (uav.min_speed_mps, uav.max_speed_mps))
    pieces = np.array([sum(row.uav_by_slot.count(name) for row in plan.devices) for name in scenario.uav.ids])
    cycles = scenario.devices[0].task_bits * scenario.devices[0].cycles_per_bit / scenario.time.slots
    uavs_j = pieces * uav.capacitance * cycles * (uav.cpu_hz / uav.max_devices) ** 2 + drag_n * steps_m.sum(axis=1)
    devices = check(scenario.replace(weights=scenario.weights.replace(uavs=0)), plan).objective
    return devices + scenario.weights.uavs * uavs_j.max()


@pytest.mark.parametrize(
    ("name", "uav_weight", "truly_better"),
    [("fairness", 1e-3, False), ("fairness-reproduced", 1e-3, True), ("fairness-reproduced", 0, True)],
)
def test_each_trajectory_step_lowers_the_papers_own_objective(name, uav_weight, truly_better):
    scenario = load_scenario(BENCHMARKS / f"{name}.yaml", overrides={"devices.random": 6, "weights.uavs": uav_weight})
    plans = list(trajectory_only(scenario, Search(np.random.default_rng(0))))
    values = np.array([papers_objective(scenario, plan) for plan in plans])
    assert np.all(values[1:] <= values[:-1] * (1 + 1e-5))
    assert values[-1] < 0.98 * values[0]
    assert (check(scenario, plans[-1]).objective < check(scenario, plans[0]).objective) == truly_better


def test_the_papers_ranking_holds_in_the_stated_setting():
    scenario = load_scenario(BENCHMARKS / "fairness-reproduced.yaml", seed=77, overrides={"devices.random": 14})
    plans = {method: solved(scenario, method) for method in METHODS}
    ours, jost, ca, jostwuo, towpos, oso, nowpos = (plan.objective for plan in plans.values())
    assert ours < jost < towpos < oso < nowpos
    assert jost < 0.9 * jostwuo
    assert jost == pytest.approx(ca, rel=0.05)
    assert plans["paper"].gap < 0.05


def test_the_first_circle_carries_a_start_velocity_on():
    scenario = field([{"start_velocity_mps": (0, 20, 0), "max_acceleration_mps2": 11}])
    steps_m = np.diff(solved(scenario, "unoptimised").positions_m[0], axis=0)
    assert steps_m[0] == pytest.approx((0, 20, 0))
    assert np.linalg.norm(steps_m, axis=1) == pytest.approx(20)


def test_rounding_gives_a_seat_to_the_keenest_and_the_next_its_second_wish():
    shares = np.array([[0.5, 0.3, 0.2], [0.6, 0.0, 0.4], [0.1, 0.2, 0.7]])[:, None]
    allowed = np.ones(shares.shape, dtype=bool)
    assert rounded(shares, allowed, np.array([1, 1]))[:, 0].tolist() == [1, 0, LOCAL]
    allowed[0, 0, LOCAL] = False
    assert rounded(shares, allowed, np.array([1, 1]))[0, 0] == 0


def test_a_uav_goes_to_a_device_that_starts_out_of_range():
    scenario = field([{"cpu_hz": 8.8e8}], [{"x_m": 0, "y_m": 190, "tx_power_w": 2e-4}])
    assert 60 < Costs(scenario).range_m[0, 0] < 190
    choices = solved(scenario).devices[0].uav_by_slot
    assert (choices[0], choices[6]) == (None, "u0")


def test_a_device_that_has_spent_more_gets_more_seats():
    plan = solved(field([{"max_devices": 1}], [{"spent_j": 1}, {}]))
    assert plan.devices[0].uav_by_slot == ["u0"] * 12


def test_among_equal_plans_the_path_is_smooth():
    steps_m = np.diff(solved(field([{}], slots=24, weights={"devices": 0, "uavs": 1})).positions_m[0], axis=0)
    assert np.linalg.norm(np.diff(steps_m, axis=0), axis=1).max() < 20  # turning back in one slot would be 60


def test_the_seed_fixes_the_plan_and_a_start_is_never_lost():
    scenario = field()
    plan = solved(scenario, seed=3)
    assert solve(scenario, seed=3).uavs == plan.uavs
    assert solved(scenario, start=plan, time_limit_s=1e-9).objective == plan.objective


def test_a_start_may_have_other_uavs_and_a_longer_horizon():
    earlier = solved(field(slots=16))
    scenario = field([{}, {"id": "new"}, {"id": "newer"}])
    assert solved(scenario, start=earlier).objective == pytest.approx(solved(scenario).objective, rel=0.02)


def test_the_shortest_time_limit_still_gives_a_plan():
    assert solved(HARD["a strip"], time_limit_s=1e-9).status == "time_limit"


def test_a_crowded_fleet_gets_a_plan():
    solved(field([{"x_m": 11 * (u % 3), "y_m": 11 * (u // 3)} for u in range(9)], slots=6))


def test_a_loop_is_found_where_no_circle_fits_the_horizon():
    solved(field([{"min_speed_mps": 15, "max_acceleration_mps2": 3.85}], slots=24))  # a circle needs 3.92


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (field([{"min_speed_mps": 15, "max_acceleration_mps2": 3.4}], slots=24), "u0 cannot close a loop"),
        (field([{"start_m": (190, 0, 60)}], slots=3), "u0 starts 190 m from its home"),
        (field([{"start_velocity_mps": (40, 0, 0), "max_acceleration_mps2": 5}]), "u0 cannot turn for its home"),
        (field([{}], airspace={"x_m": (0, 1), "y_m": (0, 1)}), "u0 crosses the whole airspace"),
        (field(devices=[{"cpu_hz": 0}] * 5), "5 devices, such as d0, .* max_devices sum to 4"),
        (field(devices=[{}, {"cpu_hz": 0, "x_m": 1e5}]), "d1 needs .* within its range"),
        (field(devices=[{"task_bits": 1e9}]), "d0 needs .* finishes its piece"),
        (field([{"start_m": (5, 5, 60)}] * 2), "separation: the distance of u0 and u1 in slot 0"),
    ],
)
def test_an_impossible_scenario_names_its_cause(scenario, cause):
    with pytest.raises(InfeasibleError, match=cause):
        solve(scenario)
