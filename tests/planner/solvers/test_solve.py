"""What `solve` promises for every method, and the helpers that methods share."""

import os
import signal
import time

import cvxpy as cp
import numpy as np
import psutil
import pytest

from uav_mec_core.physics.separation import crowded
from uav_mec_core.site.airspace import Airspace
from uav_mec_planner import InfeasibleError, InputError, check, load_scenario, solve, solvers
from uav_mec_planner.navigation.placement import kmeans_m, separate
from uav_mec_planner.solvers import convex
from uav_mec_planner.solvers.alarm import Interrupted, alarm, interruptible
from uav_mec_planner.solvers.convex import solve_convex
from uav_mec_planner.solvers.makespan import steps
from uav_mec_planner.solvers.search import Search, SolverError

SCENARIO = load_scenario("makespan")


def search(**keys):
    return Search(np.random.default_rng(0), **keys)


@pytest.fixture(scope="module")
def plans():
    """A good plan, a poor one and one outside the airspace."""
    good = solve(SCENARIO, time_limit_s=1e-9).replace(objective=None)
    poor = good.replace(devices=[row.replace(uav="uav4") for row in good.devices])
    return good, poor, good.replace(uavs=[good.uavs[0].replace(positions_m=[(0, 0, 1)]), *good.uavs[1:]])


def method_yields(monkeypatch, plans):
    monkeypatch.setattr(solvers, "find_method", lambda *_: lambda *_: iter(plans))


def test_only_the_best_valid_plan_leaves(monkeypatch, plans):
    good, poor, broken = plans
    method_yields(monkeypatch, [broken, poor, good, poor, broken])
    plan = solve(SCENARIO)
    assert plan.devices == good.devices
    assert [value for _, value in plan.progress] == [check(SCENARIO, row).objective for row in (poor, good)]


def test_no_valid_plan_names_the_obstacle(monkeypatch, plans):
    method_yields(monkeypatch, plans[2:])
    with pytest.raises(InfeasibleError, match="uav1's altitude"):
        solve(SCENARIO)


@pytest.mark.parametrize("method", ["paper", "line-of-sight"])
def test_a_solver_that_gives_up_leaves_the_last_valid_plan(monkeypatch, method):
    monkeypatch.setattr(steps, "solve_convex", lambda problem, search, **_: solve_convex(problem, search, max_iter=1))
    plan = solve(SCENARIO, method)
    assert plan.status == "solver_failed"
    assert check(SCENARIO, plan).valid


@pytest.mark.parametrize("method", ["default", "paper", "line-of-sight"])
def test_the_shortest_time_limit_still_gives_a_plan(method):
    plan = solve(SCENARIO, method, time_limit_s=1e-9)
    assert (plan.status, len(plan.progress)) == ("time_limit", 1)
    assert check(SCENARIO, plan).valid


def stalling(monkeypatch, plans, stall):
    """A method that never looks at the clock. The list that is returned tells whether it got past its stall."""
    finished = []

    def method(*_):
        yield from plans
        stall()
        finished.append(True)

    monkeypatch.setattr(solvers, "find_method", lambda *_: method)
    return finished


@pytest.mark.parametrize("stall", [lambda: time.sleep(20), lambda: interruptible(lambda: sum(range(10**10)))])
def test_a_method_that_passes_its_limit_is_interrupted(monkeypatch, plans, stall):
    before = psutil.Process().children()
    handler = signal.getsignal(signal.SIGALRM)
    finished = stalling(monkeypatch, plans[:1], stall)
    plan = solve(SCENARIO, time_limit_s=0.3)
    assert (plan.status, plan.devices, finished) == ("time_limit", plans[0].devices, [])
    assert set(psutil.Process().children()) <= set(before)
    assert signal.getsignal(signal.SIGALRM) is handler


def test_an_interrupt_waits_until_a_child_is_reaped(monkeypatch):
    reap = os.waitpid
    before = psutil.Process().children()
    monkeypatch.setattr(os, "waitpid", lambda *arguments: time.sleep(0.2) or reap(*arguments))
    with pytest.raises(Interrupted), alarm(0.05, lambda: True):
        interruptible(lambda: time.sleep(20))
    assert set(psutil.Process().children()) <= set(before)


def test_no_plan_in_time_names_the_limit_unless_the_caller_waits(monkeypatch, plans):
    finished = stalling(monkeypatch, plans[2:], lambda: time.sleep(20))
    with pytest.raises(InfeasibleError, match=r"time limit of 0\.1 s; raise it.*altitude"):
        solve(SCENARIO, time_limit_s=0.1)
    assert not finished
    monkeypatch.setattr(solvers, "find_method", lambda *_: lambda *_: time.sleep(1.1) or plans[:1])
    assert solve(SCENARIO, time_limit_s=0.1, wait_for_plan=True).status == "time_limit"


def test_a_forked_solver_that_dies_is_a_failed_solver():
    with pytest.raises(SolverError, match="died"):
        interruptible(lambda: os._exit(1))


def test_running_out_of_trials_is_not_convergence(monkeypatch):
    assert solve(SCENARIO).status == "iteration_limit"
    assert solve(SCENARIO, "paper").status == "converged"
    monkeypatch.setattr("uav_mec_planner.solvers.makespan.paper._MOST_ROUNDS", 2)
    assert solve(SCENARIO, "paper").status == "iteration_limit"


@pytest.mark.parametrize(("planner", "wrong"), [("makespan", 1e6), ("deadlines", -1.0)])
def test_a_plan_that_beats_its_bound_is_an_error(monkeypatch, planner, wrong):
    scenario = load_scenario(planner)
    plan = solve(scenario, time_limit_s=1e-9, wait_for_plan=True)
    assert plan.replace(bound=wrong).gap < 0 < plan.gap
    assert [line[:6] for line in check(scenario, plan.replace(bound=wrong)).violations] == ["bound:"]
    monkeypatch.setattr(f"uav_mec_planner.solvers.{planner}.bounds.bound", lambda _: wrong)
    with pytest.raises(InfeasibleError, match="beats the bound"):
        solve(scenario, time_limit_s=1e-9, wait_for_plan=True)


def test_requests_that_make_no_sense_are_refused():
    with pytest.raises(InputError, match='did you mean "paper"'):
        solve(SCENARIO, "papr")
    with pytest.raises(InputError, match="time limit"):
        solve(SCENARIO, time_limit_s=0)
    with pytest.raises(InputError, match="slot by slot"):
        solve(SCENARIO.replace(planner="online"))


def test_an_airspace_without_room_names_the_separation():
    tight = SCENARIO.replace(airspace={"x_m": (0, 20), "y_m": (0, 0), "altitude_m": (40, 40), "separation_m": 10})
    with pytest.raises(InfeasibleError, match=r"separation_m .* at most 3"):
        solve(tight)
    assert solve(tight.replace(uavs=tight.uavs[:3]), time_limit_s=1e-9).objective > 0


@pytest.mark.parametrize("large", [0, 10], ids=["forked", "in this process"])
def test_convex_outcomes_are_told_apart(monkeypatch, large):
    monkeypatch.setattr(convex, "_LARGE", large)
    x = cp.Variable(nonpos=True)
    limited = search(time_limit_s=600)
    assert solve_convex(cp.Problem(cp.Minimize(x), [x >= -2]), limited) == pytest.approx(-2)
    assert x.value == pytest.approx(-2)
    with pytest.raises(SolverError, match="infeasible"):
        solve_convex(cp.Problem(cp.Minimize(x), [x >= 2, x <= 1]), limited)
    with pytest.raises(SolverError, match="unbounded"):
        solve_convex(cp.Problem(cp.Minimize(x), [x <= 1]), limited)
    with pytest.raises(SolverError, match="time limit"):
        solve_convex(cp.Problem(cp.Minimize(x), [x >= 2]), search(time_limit_s=0))


@pytest.mark.parametrize(("count", "altitude_m"), [(2, (40, 40)), (16, (40, 40)), (30, (40, 70))])
def test_coincident_points_are_parted_even_in_a_full_airspace(count, altitude_m):
    airspace = Airspace(x_m=(0, 30), y_m=(0, 30), altitude_m=altitude_m, separation_m=10)
    positions_m = separate(airspace, np.zeros((count, 3)), np.random.default_rng(0))
    assert not crowded(positions_m, airspace.separation_m).any()
    assert np.all((airspace.low_m <= positions_m) & (positions_m <= airspace.high_m))
    assert np.array_equal(separate(airspace, positions_m, np.random.default_rng(1)), positions_m)


def test_kmeans_finds_weighted_centres():
    points_m = np.array([(0, 0), (0, 4), (100, 0), (100, 4)], dtype=float)
    centres_m = kmeans_m(points_m, 2, np.random.default_rng(0), np.array([1.0, 1, 1, 3]))
    assert sorted(centres_m.tolist()) == [[0, 2], [100, 3]]
