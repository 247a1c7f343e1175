"""The one entry point to the four offline planners.

Each is a package here that exports:

- `METHODS`, from a method's name to the `module:function` inside the package that holds it. A module is imported
  only when its method is asked for, so that `default` never waits for cvxpy;
- `MAXIMISES`, the sense of its objective;
- `bound(scenario)`, a proven limit on any plan, which raises `InfeasibleError` where it proves that there is none.
"""

import math
from importlib import import_module

import numpy as np

from ..check import check, in_scenario_order
from ..model.errors import InfeasibleError, InputError
from ..model.plan import Plan
from ..model.scenario import Scenario
from .methods import find_method
from .search import Method, Search, SolverError

__all__ = ["solve"]


def solve(
    scenario: Scenario,
    method: str = "default",
    *,
    time_limit_s: float | None = None,
    seed: int | None = None,
    start: Plan | None = None,
) -> Plan:
    """The best valid plan that `method` finds. Without a time limit it depends on the seed alone.

    Raises `InputError` for a request that makes no sense, and `InfeasibleError` when there is no valid plan.
    """
    if scenario.planner == "online":
        raise InputError("the online planner decides slot by slot and has no plan; run it with simulate or fly")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s}; give a number of seconds above 0")
    planner = import_module(f".{scenario.planner}", __name__)
    run: Method = find_method(scenario.planner, method)
    search = Search(np.random.default_rng(scenario.seed if seed is None else seed), time_limit_s or math.inf, start)
    search.bound = planner.bound(scenario)
    sense = -1 if planner.MAXIMISES else 1

    best: Plan | None = None
    progress: list[tuple[float, float]] = []
    status, obstacle = "converged", "it gave no plan"
    try:
        for plan in run(scenario, search):
            verdict = check(scenario, plan)
            if not verdict.valid:
                obstacle = verdict.violations[0]
            elif not progress or sense * verdict.objective < sense * progress[-1][1]:
                best = plan
                progress.append((search.elapsed_s, verdict.objective))
            elif verdict.objective == progress[-1][1]:  # a method breaks ties by yielding the plan that it prefers last
                best = plan
            if best is not None and search.expired:
                break
        if search.expired:
            status = "time_limit"
    except SolverError as error:
        status, obstacle = "time_limit" if search.expired else "solver_failed", str(error)
    if best is None:
        raise InfeasibleError(f"{scenario.name}: method {method} found no valid plan: {obstacle}")
    results = {"objective": progress[-1][1], "bound": search.bound, "solve_s": search.elapsed_s, "progress": progress}
    return in_scenario_order(scenario, best).model_copy(update={"method": method, "status": status, **results})
