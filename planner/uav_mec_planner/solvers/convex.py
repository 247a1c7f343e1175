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
    options = {"solver": cp.CLARABEL, "time_limit": search.left_s, "warm_start": False} | _TOLERANCES | options
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Solution may be inaccurate")
            if search.left_s < math.inf and sum(variable.size for variable in problem.variables()) > _LARGE:
                problem.unpack(interruptible(lambda: _solution(problem, options)))
            else:
                problem.solve(**options)
    except cp.SolverError as error:
        raise SolverError("Clarabel failed on a convex step") from error
    if problem.status != cp.OPTIMAL:
        raise SolverError(f"a convex step ended as {problem.status}")
    return float(problem.value)


def _solution(problem: cp.Problem, options: dict[str, Any]) -> Solution:
    problem.solve(**options)
    return Solution(problem.status, problem.value, problem.solution.primal_vars, {}, {})


def group_sums(groups: Ints, count: int | None = None, weights: Floats | None = None) -> Any:
    """The sparse matrix that adds up the entries of a vector by group, each times its weight."""
    entries = (np.ones(len(groups)) if weights is None else weights, (groups, np.arange(len(groups))))
    return sparse.csr_array(entries, shape=(count or groups.max() + 1, len(groups)))
