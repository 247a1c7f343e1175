"""The deadlines planner: its methods and its bound."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.common import FIXED
from uav_mec_planner import InfeasibleError, InputError, Scenario, check, load_scenario, solve
from uav_mec_planner.compiler import is_compiled
from uav_mec_planner.plans.plan import DeadlinesPlan
from uav_mec_planner.plans.trajectories import TrajectoryLimits, starts_m
from uav_mec_planner.solvers.deadlines import METHODS, default
from uav_mec_planner.solvers.deadlines.bounds import bound
from uav_mec_planner.solvers.deadlines.paper.tours import tour_m
from uav_mec_planner.solvers.deadlines.rostering.roster import Roster
from uav_mec_planner.solvers.deadlines.routing import annealer, routes
from uav_mec_planner.solvers.deadlines.routing.construction import FIRST_POINT, ConstructionParams, Constructor
from uav_mec_planner.solvers.deadlines.schedule import as_plan, served_count
from uav_mec_planner.solvers.search import Search

RADIO = {"bandwidth_hz": 1e6, "reference_gain_db": -60, "noise_dbm": -110, "path_loss_exponent": 2.2, "rician_k": 20}


def drawn(uavs, devices, seed=0, slots=30, uav=None, device=None, **changes):
    """Unequal rows, with deadlines up to past the horizon, and some devices without a CPU or a budget."""
    rng = np.random.default_rng(seed)
    draw = rng.uniform
    keys = {
        "planner": "deadlines",
        "airspace": {"x_m": (-400, 400), "y_m": (-400, 400), "altitude_m": (60, 90)},
        "time": {"horizon_s": slots},
        "radio": RADIO,
        "uavs": [
            {"id": f"u{n}", "x_m": 20 * n, "y_m": 0, "cpu_hz": draw(2e9, 5e9), "max_speed_mps": draw(20, 50)}
            | {"max_acceleration_mps2": rng.choice([None, 5, 12])}
            | (uav or {})
            for n in range(uavs)
        ],
        "devices": [
            {"id": f"d{n}", "x_m": draw(-450, 450), "y_m": draw(-400, 400), "deadline_s": draw(0.02, 1.2) * slots}
            | {"task_bits": draw(3e5, 1.2e6) * slots, "cycles_per_bit": draw(500, 1200)}
            | {"cpu_hz": rng.choice([0, 3e8]), "energy_budget_j": rng.choice([None, 0.01 * slots])}
            | (device or {})
            for n in range(devices)
        ],
    }
    return Scenario(**keys | changes)


def with_uavs(scenario, *changes):
    return scenario.replace(uavs=[uav.replace(**change) for uav, change in zip(scenario.uavs, changes, strict=True)])


def solved(scenario, method="default", **options):
    """The plan, once it has passed the checker as JSON."""
    plan = DeadlinesPlan.model_validate_json(solve(scenario, method, **options).model_dump_json())
    assert check(scenario, plan).violations == []
    assert served_count(plan) == plan.objective <= plan.bound
    return plan


@pytest.mark.parametrize("seed", range(4))
def test_default_matches_brute_force(seed):
    """A UAV that cannot move gives each slot to one device, at full power."""
    device = {"energy_budget_j": None, "cpu_hz": 0}
    scenario = drawn(1, 3, seed, slots=6, uav={"max_speed_mps": 1e-3}, device=device)
    positions_m, most = np.repeat(starts_m(scenario)[:, None], 7, axis=1), 0
    for owners in itertools.product(range(3), repeat=5):
        airtime = (np.array([*owners, -1]) == np.arange(3)[:, None]).astype(float)
        most = max(most, served_count(as_plan(scenario, positions_m, 0.1 * airtime, airtime[None])))
    assert 0 < most == solved(scenario).objective


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(1, 4), st.integers(1, 6), st.integers(0, 999), st.sampled_from([1, 2, 8, 30]))
def test_every_plan_is_valid_and_within_its_bound(uavs, devices, seed, slots):
    scenario = drawn(uavs, devices, seed, slots)
    assert solved(scenario).objective >= solved(scenario, "earliest-deadline").objective


@pytest.mark.parametrize("method", METHODS)
def test_each_method_serves_some_and_no_more_than_default(method):
    scenario = drawn(2, 6, seed=4)
    scenario = scenario.replace(
        devices=[*scenario.devices, scenario.devices[0].replace(id="own", cpu_hz=9e9, capacitance=0)]
    )
    plan = solved(scenario, method)
    assert plan.status == ("iteration_limit" if method == "default" and plan.gap else "converged")
    assert (method != "local-only") < plan.objective <= solved(scenario).objective
    if method == "offload-only":
        assert not any(any(row.cpu_hz) for row in plan.devices)


@pytest.mark.parametrize("method", METHODS)
def test_a_valid_plan_exists_at_once(method):
    assert solved(drawn(2, 6), method, time_limit_s=1e-9).status == "time_limit"


def test_the_papers_steps_improve_on_their_start():
    progress = solved(drawn(2, 8, seed=2, slots=40), "paper").progress
    assert len(progress) >= 3


def test_a_tour_too_long_for_the_horizon_turns_short_of_its_stops():
    scenario = drawn(
        1, 1, uav={"max_speed_mps": 20, "max_acceleration_mps2": None}, device={"x_m": 400, "y_m": 0, "task_bits": 1e6}
    )
    path_m = tour_m(scenario, Search(np.random.default_rng(0)), windows=False)[0]
    assert 270 < path_m[:, 0].max() <= 300


def test_a_plan_depends_on_the_seed_alone():
    first, second = (solve(drawn(2, 5, seed=1), seed=3) for _ in range(2))
    assert (first.uavs, first.devices) == (second.uavs, second.devices)


@pytest.mark.parametrize("seed", range(3))
def test_the_rollout_agrees_with_the_model_and_with_itself_uncompiled(seed, monkeypatch):
    scenario = drawn(3, 9, seed)
    slow, fast = routes.Rollout(scenario), routes.Rollout(scenario)
    params = ConstructionParams.of(np.array([*FIRST_POINT.values()]))
    draft = Constructor(scenario).greedy(params, np.random.default_rng(0))
    for rollout in (slow, fast):
        rollout.keep_spare(3)
    assert fast.ready(Search(np.random.default_rng(0)))
    with monkeypatch.context() as patch:
        patch.setattr(routes, "play", routes.play.__wrapped__)
        uncompiled = slow.play(draft)
    assert is_compiled(routes.play)
    assert uncompiled == pytest.approx(fast.play(draft))
    verdict = check(scenario, fast.plan(draft))
    assert verdict.valid and verdict.objective == fast.play(draft).served > 0
    assert TrajectoryLimits(scenario).breach(fast.plan(draft).positions_m) == 0


def test_a_time_limit_does_not_wait_for_numba(monkeypatch):
    monkeypatch.setattr(routes, "compile_in_background", lambda kernel, wait_s: False)
    monkeypatch.setattr(routes, "play", routes.play.__wrapped__)
    assert solved(drawn(1, 2, seed=4, slots=8), time_limit_s=60).objective > 0


@pytest.mark.parametrize(("uavs", "devices", "seed", "slots"), [(2, 8, 32, 15), (3, 7, 48, 30)])
def test_default_reaches_the_bound_where_only_convex_steps_do(uavs, devices, seed, slots):
    assert solved(drawn(uavs, devices, seed, slots)).gap == 0


@pytest.mark.parametrize("seed", range(4))
def test_a_rosters_running_sums_agree_with_the_model(seed):
    scenario = drawn(4, 20, seed, slots=40, uav=None if seed else {"max_acceleration_mps2": None})
    roster = Roster(scenario, Constructor(scenario).candidates)
    (plan,) = roster.plans(20_000, Search(np.random.default_rng(0)), 1)
    now, tasks, power_w = roster._now, roster._tasks, np.zeros((20, 40))
    slots, uavs = np.nonzero(now["device"] >= 0)
    devices = now["device"][slots, uavs]
    power_w[devices, slots] = now["power_w"][slots, uavs]
    cpu_bps = scenario.uav.cpu_hz[uavs] / scenario.device.cycles_per_bit[devices]
    bits = np.minimum(scenario.shared_rates_bps(plan.positions_m, power_w)[uavs, devices, slots], cpu_bps)
    assert tasks["done_bits"] == pytest.approx(np.bincount(devices, bits, 20), rel=1e-4, abs=1)
    assert tasks["left_j"] == pytest.approx(scenario.device.energy_budget_j - power_w.sum(axis=1))
    verdict = check(scenario, plan)
    assert verdict.valid and 0 < (tasks["done_bits"] >= tasks["rest_bits"]).sum() <= verdict.objective <= bound(
        scenario
    )


def test_a_roster_serves_more_than_routes_in_a_crowded_band(monkeypatch):
    overrides = {"uavs.random": 8, "devices.random": 80, "time.horizon_s": 60, "defaults.device.deadline_s": [1, 60]}
    source = Path(__file__).parents[3] / "benchmarks" / "scenarios" / "deadlines.yaml"
    scenario = load_scenario(source, overrides=overrides | {"defaults.device.task_bits": 3e7})
    monkeypatch.setattr(annealer, "_MOST_TRIALS", 2000)
    monkeypatch.setattr(default, "_MOST_ROSTER_TRIALS", 200_000)
    monkeypatch.setattr(default, "_PILOT", 0.3)
    with_roster = solved(scenario)
    monkeypatch.setattr(default, "_CROWD_UAVS", 99)
    assert with_roster.objective > solved(scenario).objective


def test_devices_share_a_slot_when_slots_are_few():
    device = {"x_m": 0, "y_m": 0, "task_bits": 1e4, "deadline_s": 2, "cpu_hz": 0}
    assert solved(drawn(1, 4, slots=2, device=device)).objective == 4


def test_uavs_share_a_task_that_is_too_much_for_one():
    device = {
        "x_m": 0,
        "y_m": 0,
        "task_bits": 4e7,
        "cycles_per_bit": 1000,
        "deadline_s": 30,
        "cpu_hz": 0,
        "energy_budget_j": None,
    }
    plan = solved(drawn(2, 1, uav={"cpu_hz": 1e9}, device=device))
    assert len(plan.devices[0].links) == 2


def test_a_crowd_over_coincident_devices_keeps_apart():
    scenario = drawn(6, 8, device={"x_m": 100, "y_m": 100, "task_bits": 5e6, "deadline_s": 30})
    scenario = with_uavs(scenario, *({"x_m": 10 * (n % 3), "y_m": 10 * (n // 3)} for n in range(6)))
    assert solved(scenario).objective == 8


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("gap_m", [150, 50])
def test_uavs_that_start_head_on_give_way(method, gap_m):
    scenario = drawn(2, 3, seed=4, uav={"max_speed_mps": 20, "max_acceleration_mps2": 4})
    ends = ({"start_m": (side * gap_m, 0, 80), "start_velocity_mps": (-side * 20, 0, 0)} for side in (1, -1))
    assert solved(with_uavs(scenario, *ends), method).objective > 0


def test_an_earlier_plan_is_kept_or_bettered():
    scenario = drawn(2, 7, seed=5)
    earlier = solved(scenario)
    assert solved(scenario, start=earlier, seed=9).progress[1][1] == earlier.objective
    assert solved(drawn(3, 4, slots=20), start=earlier).objective > 0


def test_a_load_weight_moves_work_away_at_no_cost():
    scenario = drawn(2, 3, device={"task_bits": 1e7, "deadline_s": 30})
    for heavy, weights in (("u0", (3, 1)), ("u1", (1, 3))):
        weighted = with_uavs(scenario, *({"load_weight": weight} for weight in weights))
        plan = solved(weighted, start=solve(scenario))
        assert plan.objective == 3
        assert heavy not in {link.uav for row in plan.devices for link in row.links}


@pytest.mark.parametrize(
    ("most", "changes"),
    [
        (6, {}),
        (0, {"device": {"deadline_s": 0.9}}),
        (2, {"uav": {"cpu_hz": 4e8}}),  # 29 s of it do 11.6 Mbit
        (2, {"radio": RADIO | {"bandwidth_hz": 1e5}}),  # 29 slots carry under 13 Mbit
        (0, {"device": {"energy_budget_j": 1e-4}}),
        (0, {"device": {"x_m": 390, "y_m": 390, "deadline_s": 3}}),  # two slots would do from overhead
    ],
)
def test_the_bound_knows_each_resource(most, changes):
    device = {"x_m": 0, "y_m": 0, "task_bits": 5e6, "cycles_per_bit": 1000, "deadline_s": 99, "cpu_hz": 0}
    device |= {"energy_budget_j": None, "tx_power_w": 0.02} | changes.get("device", {})
    assert bound(drawn(1, 6, **changes | {"device": device})) == most


def test_impossible_requests_name_the_uav():
    with pytest.raises(InfeasibleError, match="u0 starts 400 m"):
        solve(drawn(1, 1, slots=5, uav={"start_m": (400, 0, 60)}))
    with pytest.raises(InputError, match="u0 has a min_speed_mps"):
        solve(drawn(1, 1, uav={"min_speed_mps": 1}))


def test_one_run_comes_near_the_best_plan():
    plan = solve(load_scenario(FIXED / "deadlines-3.yaml"))
    assert plan.objective >= 17 and plan.bound == 18
