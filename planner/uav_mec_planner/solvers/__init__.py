"""The one entry point to the four offline planners.

Each is a package here with:

- `METHODS`, from a method's name to the `module:function` inside the package that holds it. A module is imported
  only when its method is asked for, so that `default` never waits for cvxpy;
- `bounds.bound(scenario)`, a proven limit on any plan. It raises `InfeasibleError` where it proves that there is none;
- `site.improve`, which is `default` where there is a site or a raised antenna. No bound is proven there.
"""

import math
from importlib import import_module

import numpy as np

from ..check import check, in_scenario_order
from ..model import InfeasibleError, InputError, Plan, Scenario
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
    """Find the best valid plan that a method can, with its objective and, on open ground, a proven bound.

    Args:
        scenario: The problem, for any planner but `online`.
        method: `default`, `paper`, a baseline, or `FILE.py:FUNCTION`.
        time_limit_s: On the wall clock. Without one, the plan depends on the seed alone.
        seed: For the search. Default: the scenario's.
        start: An earlier plan to improve. It may be invalid now, or have other UAVs and devices.

    Raises:
        InputError: The request makes no sense.
        InfeasibleError: No valid plan was found. The message names the limit in the way.
    """
    if scenario.formulation.flight == "policy":
        raise InputError("the online planner decides slot by slot and has no plan; run it with simulate or fly")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s}; give a number of seconds above 0")
    run: Method = find_method(scenario.planner, method, scenario.open_ground)
    search = Search(np.random.default_rng(scenario.seed if seed is None else seed), time_limit_s or math.inf, start)
    if scenario.open_ground:
        search.bound = import_module(f".{scenario.planner}.bounds", __name__).bound(scenario)
    sense = -1 if scenario.formulation.maximises else 1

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
