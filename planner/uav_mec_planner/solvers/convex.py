"""What the cvxpy models share: a solve with Clarabel within the time limit, and sums by group."""

import math
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution
from scipy import sparse

from uav_mec_core import Floats, Ints

from .alarm import interruptible
from .search import Search, SolverError

# Plans are checked to 1e-6. At its own 1e-8, Clarabel often stalls just short and calls a good point inaccurate.
_TOLERANCES = {"tol_gap_abs": 1e-6, "tol_gap_rel": 1e-6, "tol_feas": 1e-7}
_LARGE = 10_000  # variables, from which compiling or one factorisation may take much of a second


def solve_convex(problem: cp.Problem, search: Search, **options: Any) -> float:
    """The optimal value, found within the search's time left. The solution is in the problem's variables.

    Any other outcome raises `SolverError`. `options` are those of cvxpy's `solve`, or Clarabel's settings.
    """
    if search.expired:
        raise SolverError("the time limit ran out")
    # A warm start would keep the scaling of the first data, which costs accuracy once the parameters have moved.
    defaults = {"solver": cp.CLARABEL, "time_limit": search.left_s, "warm_start": False}
    options = defaults | _TOLERANCES | options
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            if search.left_s < math.inf and _variable_count(problem) > _LARGE:
                problem.unpack(interruptible(lambda: _solution(problem, options)))
            else:
                problem.solve(**options)
    except cp.SolverError as error:
        raise SolverError("Clarabel failed on a convex step") from error
    if problem.status != cp.OPTIMAL:
        raise SolverError(f"a convex step ended as {problem.status}")
    return float(problem.value)


def _variable_count(problem: cp.Problem) -> int:
    return sum(variable.size for variable in problem.variables())


def _solution(problem: cp.Problem, options: dict[str, Any]) -> Solution:
    """Solve a problem, and return only as much of the solution as a forked process needs to send back."""
    problem.solve(**options)
    return Solution(
        status=problem.status, opt_val=problem.value, primal_vars=problem.solution.primal_vars, dual_vars={}, attr={}
    )


def group_sums(groups: Ints, count: int | None = None, weights: Floats | None = None) -> Any:
    """The sparse matrix that adds up the entries of a vector by group, each times its weight."""
    if weights is None:
        weights = np.ones(len(groups))
    group_count = count or groups.max() + 1
    entries = np.arange(len(groups))
    return sparse.csr_array((weights, (groups, entries)), shape=(group_count, len(groups)))
