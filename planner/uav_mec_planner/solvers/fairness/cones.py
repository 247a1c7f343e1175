"""A quadratic programme over cones, put straight to Clarabel: cvxpy would take longer to import than it to solve."""

from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints, Values

from ..alarm import interruptible

FIXED = -1  # in place of a column: a variable that stays at 0
_LARGE = 1500  # variables, from which a supernodal factorisation pays
_SLOW = 100_000  # entries, from which one factorisation may take much of a second
_MOST_ITERATIONS = 50
_TOLERANCE = 1e-6
_INFEASIBLE = (
    clarabel.SolverStatus.PrimalInfeasible,
    clarabel.SolverStatus.DualInfeasible,
    clarabel.SolverStatus.AlmostPrimalInfeasible,
    clarabel.SolverStatus.AlmostDualInfeasible,
)


class Entries(NamedTuple):
    """Entries of a sparse matrix. The three fields broadcast against one another."""

    rows: Ints
    columns: Ints
    values: Values

    def flattened(self) -> "Entries":
        rows, columns, values = np.broadcast_arrays(self.rows, self.columns, self.values)
        return Entries(rows=rows.ravel(), columns=columns.ravel(), values=values.ravel())


class ConeProgramme:
    """A programme under construction. Terms and constraints come in batches of R, each on a few columns of x."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._rows = 0
        self._cost_columns: list[Ints] = []
        self._cost_slopes: list[Floats] = []
        self._curvatures: list[Entries] = []
        self._constraint_slopes: list[Entries] = []
        self._constants: list[Floats] = []
        self._cones: list[Any] = []

    def variables(self, count: int, price: Values = 0.0) -> Ints:
        """Add variables, each with a linear cost, and return their columns."""
        columns = np.arange(self._size, self._size + count)
        self._size += count
        self.linear(columns, price)
        return columns

    def slacks(self, count: int, price: float | None) -> Ints:
        """Add variables by which constraints may be broken at a price. Without a price, they stay at 0."""
        if price is None:
            return np.full(count, FIXED)
        columns = self.variables(count, price)
        self.at_least_zero(np.zeros(count), Entries(rows=np.arange(count), columns=columns, values=1.0))
        return columns

    def linear(self, columns: Ints, slopes: Values) -> None:
        """Add slopes · x to the cost."""
        self._cost_columns.append(columns.ravel())
        self._cost_slopes.append(np.broadcast_to(slopes, columns.shape).ravel())

    def quadratic(self, columns: Ints, curvatures: Floats) -> None:
        """Add xᵀ H x / 2 to the cost, on `columns` [R, m], for each H of `curvatures` [R, m, m]."""
        entries = Entries(rows=columns[:, :, None], columns=columns[:, None], values=curvatures)
        self._curvatures.append(entries.flattened())

    def at_least_zero(self, constants: Floats, *slopes: Entries) -> None:
        """Keep `constants` + A x from falling below 0, where the matrix A is the sum of `slopes`."""
        self._add_rows(constants, *slopes)
        self._cones.append(clarabel.NonnegativeConeT(len(constants)))

    def within(self, radii: Floats, slacks: Ints, vectors: Floats, columns: Ints, slopes: Values) -> None:
        """Keep each of `vectors` [R, D], plus slopes · x on `columns` [R, D, m], within its radius plus its slack."""
        cone_size = 1 + vectors.shape[1]
        rows = np.arange(len(radii) * cone_size).reshape(-1, cone_size)
        self._add_rows(
            np.column_stack([radii, vectors]).ravel(),
            Entries(rows=rows[:, 0], columns=slacks, values=1.0),
            Entries(rows=rows[:, 1:, None], columns=columns, values=slopes),
        )
        self._cones += [clarabel.SecondOrderConeT(cone_size)] * len(radii)

    def solve(self, time_limit_s: float) -> Floats | None:
        """The best x, with a last 0 for `FIXED` to index; None if there is none. It may be slightly inaccurate."""
        quadratic = self._quadratic_cost()
        linear = self._linear_cost()
        matrix = self._constraint_matrix()
        constants = np.concatenate(self._constants)
        settings = self._settings(time_limit_s)

        def run() -> Floats | None:
            solution = clarabel.DefaultSolver(quadratic, linear, matrix, constants, self._cones, settings).solve()
            x = np.append(solution.x, 0.0)
            if solution.status in _INFEASIBLE or not np.isfinite(x).all():
                return None
            return x

        if time_limit_s < np.inf and matrix.nnz > _SLOW:
            return interruptible(run)
        return run()

    def _add_rows(self, constants: Floats, *slopes: Entries) -> None:
        for entries in slopes:
            self._constraint_slopes.append(entries._replace(rows=self._rows + entries.rows).flattened())
        self._constants.append(constants)
        self._rows += len(constants)

    def _linear_cost(self) -> Floats:
        bins = np.concatenate(self._cost_columns) + 1  # the first bin takes `FIXED`, and is dropped
        return np.asarray(np.bincount(bins, np.concatenate(self._cost_slopes), self._size + 1)[1:])

    def _quadratic_cost(self) -> Any:
        """The upper triangle of the cost's Hessian."""
        rows, columns, values = _concatenated(self._curvatures)
        upper = (rows != FIXED) & (rows <= columns)
        return sparse.csc_array((values[upper], (rows[upper], columns[upper])), shape=(self._size, self._size))

    def _constraint_matrix(self) -> Any:
        """Clarabel's A, for which the constants less A x lie in the cones."""
        rows, columns, values = _concatenated(self._constraint_slopes)
        kept = columns != FIXED
        return sparse.csc_array((-values[kept], (rows[kept], columns[kept])), shape=(self._rows, self._size))

    def _settings(self, time_limit_s: float) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.max_iter = _MOST_ITERATIONS
        settings.time_limit = max(time_limit_s, 0)
        settings.direct_solve_method = "qdldl" if self._size < _LARGE else "faer"
        settings.iterative_refinement_enable = False
        settings.max_threads = 1
        settings.tol_gap_abs = _TOLERANCE
        settings.tol_gap_rel = _TOLERANCE
        settings.tol_feas = _TOLERANCE
        return settings


def _concatenated(batches: list[Entries]) -> tuple[Ints, Ints, Floats]:
    """The rows, columns and values of flattened batches of entries."""
    rows = np.concatenate([batch.rows for batch in batches])
    columns = np.concatenate([batch.columns for batch in batches])
    values = np.concatenate([batch.values for batch in batches])
    return rows, columns, values
