"""The one entry point to the four offline planners.

Each is a package here with:

- `METHODS`, from a method's name to the `module:function` inside the package that holds it. A module is imported
  only when its method is asked for, so that `default` waits for cvxpy only where it uses it;
- `bounds.bound(scenario)`, a proven limit on any plan. It raises `InfeasibleError` where it proves that there is none;
- `site.improve`, which is `default` where there is a site or a raised antenna. No bound is proven there.
"""

import math
from importlib import import_module
from typing import NamedTuple

import numpy as np

from uav_mec_core import InfeasibleError, InputError, Scenario

from ..check import check, in_scenario_order
from ..check.verdict import TOLERANCE
from ..plans.plan import Plan
from .alarm import Interrupted, alarm
from .methods import find_method
from .search import Method, Search, SolverError

__all__ = ["solve"]

_GRACE_S = 0.3  # past the time limit, in which a method may stop by itself
_FIRST_GRACE_S = 0.8  # the same, while it has no valid plan


def solve(
    scenario: Scenario,
    method: str = "default",
    *,
    time_limit_s: float | None = None,
    seed: int | None = None,
    start: Plan | None = None,
    wait_for_plan: bool = False,
) -> Plan:
    """Find the best valid plan that a method can, with its objective and, on open ground, a proven bound.

    Args:
        scenario: The problem, for any planner but `online`.
        method: `default`, `paper`, a baseline, or `FILE.py:FUNCTION`.
        time_limit_s: On the wall clock. Without one, the plan depends on the seed alone. In the main thread, a method
            that passes it is interrupted within a second.
        seed: For the search. Default: the scenario's.
        start: An earlier plan to improve. It may be invalid now, or have other UAVs and devices.
        wait_for_plan: Pass the time limit for as long as it takes to find a first valid plan.

    Raises:
        InputError: The request makes no sense.
        InfeasibleError: No valid plan was found. The message names the limit in the way. Also for a plan that beats
            its bound, which shows a defect.
    """
    if scenario.formulation.flight == "policy":
        raise InputError("the online planner decides slot by slot and has no plan; run it with simulate or fly")
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit is {time_limit_s}; give a number of seconds above 0")
    run: Method = find_method(scenario.planner, method, scenario.open_ground)
    search = Search(np.random.default_rng(scenario.seed if seed is None else seed), time_limit_s or math.inf, start)
    record = _Record(scenario, search)

    def overdue() -> bool:
        return -search.left_s > (_GRACE_S if record.best else math.inf if wait_for_plan else _FIRST_GRACE_S)

    try:
        with alarm(search.left_s + _GRACE_S, overdue):
            if scenario.open_ground:
                search.bound = import_module(f".{scenario.planner}.bounds", __name__).bound(scenario)
            for plan in run(scenario, search):
                record.consider(plan)
                if record.best and search.expired:
                    break
    except Interrupted:
        pass
    except SolverError as error:
        search.status, record.obstacle = "solver_failed", str(error)
    return record.result(method)


class _Best(NamedTuple):
    plan: Plan
    progress: list[tuple[float, float]]


class _Record:
    """The best valid plan so far. One assignment replaces it, so that an interrupt always finds it whole."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        self._scenario, self._search = scenario, search
        self.best: _Best | None = None
        self.obstacle = ""

    def consider(self, plan: Plan) -> None:
        verdict = check(self._scenario, plan.model_copy(update={"bound": None}))
        sense = -1 if self._scenario.formulation.maximises else 1
        progress = self.best.progress if self.best else []
        if not verdict.valid:
            self.obstacle = verdict.violations[0]
        elif not progress or sense * verdict.objective < sense * progress[-1][1]:
            self.best = _Best(plan, [*progress, (self._search.elapsed_s, verdict.objective)])
        elif verdict.objective == progress[-1][1]:  # a method breaks ties by yielding the plan that it prefers last
            self.best = _Best(plan, progress)

    def result(self, method: str) -> Plan:
        search, subject = self._search, f"{self._scenario.name}: method {method}"
        if self.best is None and search.expired:
            so_far = f". So far: {self.obstacle}" if self.obstacle else ""
            raise InfeasibleError(
                f"{subject} found no valid plan within the time limit of {search.time_limit_s:g} s; raise it{so_far}"
            )
        if self.best is None:
            raise InfeasibleError(f"{subject} found no valid plan: {self.obstacle or 'it gave no plan'}")
        plan, progress = self.best
        results = {"objective": progress[-1][1], "bound": search.bound, "progress": progress}
        ending = {"status": "time_limit" if search.expired else search.status, "solve_s": search.elapsed_s}
        plan = in_scenario_order(self._scenario, plan).model_copy(update={"method": method, **results, **ending})
        if (plan.gap or 0) < -TOLERANCE:
            raise InfeasibleError(
                f"{subject} has a plan of {plan.objective:.7g}, which beats the bound of {plan.bound:.7g}. The bound "
                "or the checker has a defect; please report it with the scenario"
            )
        return plan
