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
_FIRST_GRACE_S = 0.8  # past the time limit, while a method has no valid plan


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
    rng = np.random.default_rng(scenario.seed if seed is None else seed)
    search = Search(rng=rng, time_limit_s=time_limit_s or math.inf, start=start)
    incumbent = _Incumbent(scenario, search)

    def overdue() -> bool:
        overrun_s = -search.left_s
        if incumbent.best:
            return overrun_s > _GRACE_S
        return not wait_for_plan and overrun_s > _FIRST_GRACE_S

    try:
        with alarm(search.left_s + _GRACE_S, overdue):
            if scenario.open_ground:
                bounds = import_module(f".{scenario.planner}.bounds", __name__)
                search.bound = bounds.bound(scenario)
            for plan in run(scenario, search):
                incumbent.consider(plan)
                if incumbent.best and search.expired:
                    break
    except Interrupted:
        pass
    except SolverError as error:
        search.status = "solver_failed"
        incumbent.note_obstacle(str(error))
    return incumbent.result(method)


class _BestPlan(NamedTuple):
    plan: Plan
    objective: float
    progress: list[tuple[float, float]]  # the time and objective of each improvement


class _Incumbent:
    """The best valid plan so far. One assignment replaces it, so that an interrupt always finds it whole."""

    def __init__(self, scenario: Scenario, search: Search) -> None:
        self._scenario = scenario
        self._search = search
        self._obstacle = ""
        self.best: _BestPlan | None = None

    def note_obstacle(self, obstacle: str) -> None:
        """Remember the latest reason for having no plan, for the error message."""
        self._obstacle = obstacle

    def consider(self, plan: Plan) -> None:
        """Check a plan, and keep it if it is valid and no worse than the best."""
        verdict = check(self._scenario, plan.model_copy(update={"bound": None}))
        if not verdict.valid:
            self.note_obstacle(verdict.violations[0])
            return
        sense = -1 if self._scenario.formulation.maximises else 1
        best = self.best
        if best is None or sense * verdict.objective < sense * best.objective:
            earlier = best.progress if best else []
            improvement = (self._search.elapsed_s, verdict.objective)
            self.best = _BestPlan(plan=plan, objective=verdict.objective, progress=[*earlier, improvement])
        elif verdict.objective == best.objective:  # a method breaks ties by yielding the plan that it prefers last
            self.best = best._replace(plan=plan)

    def result(self, method: str) -> Plan:
        """The best plan, with its objective, bound and status filled in."""
        search = self._search
        subject = f"{self._scenario.name}: method {method}"
        if self.best is None:
            raise InfeasibleError(f"{subject} found no valid plan{self._why_no_plan()}")
        results = {
            "method": method,
            "objective": self.best.objective,
            "bound": search.bound,
            "progress": self.best.progress,
            "status": "time_limit" if search.expired else search.status,
            "solve_s": search.elapsed_s,
        }
        plan = in_scenario_order(self._scenario, self.best.plan).model_copy(update=results)
        if plan.gap is not None and plan.gap < -TOLERANCE:
            raise InfeasibleError(
                f"{subject} has a plan of {plan.objective:.7g}, which beats the bound of {plan.bound:.7g}. The bound "
                "or the checker has a defect; please report it with the scenario"
            )
        return plan

    def _why_no_plan(self) -> str:
        """The end of the sentence "... found no valid plan"."""
        if not self._search.expired:
            return f": {self._obstacle or 'it gave no plan'}"
        so_far = f". So far: {self._obstacle}" if self._obstacle else ""
        return f" within the time limit of {self._search.time_limit_s:g} s; raise it{so_far}"
