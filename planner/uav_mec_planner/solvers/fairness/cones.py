"""A quadratic programme over cones, put straight to Clarabel: cvxpy would take longer to import than it to solve."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints, Values

from ..alarm import interruptible

FIXED = -1  # in place of a column: a variable that stays at 0
_LARGE = 1500  # variables, from which a supernodal factorisation pays
_SLOW = 100_000  # entries, from which one factorisation may take much of a second


class ConeProgramme:
    """Terms and constraints come in batches of R, each on a few `columns` [R, m] of the variable x."""

    def __init__(self, size: int) -> None:
        self._size, self._rows = size, 0
        self._slopes: list[tuple[Ints, Floats]] = []
        self._curvatures: list[list[Any]] = []
        self._entries: list[list[Any]] = []
        self._constants: list[Floats] = []
        self._cones: list[Any] = []

    def variables(self, count: int, price: Values = 0.0) -> Ints:
        """The columns of new variables, each with a linear cost."""
        columns = np.arange(self._size, self._size + count)
        self._size += count
        self.linear(columns, price)
        return columns

    def linear(self, columns: Ints, slopes: Values) -> None:
        """Add slopes · x to the cost."""
        self._slopes.append((columns.ravel(), np.broadcast_to(slopes, columns.shape).ravel()))

    def quadratic(self, columns: Ints, curvatures: Floats) -> None:
        """Add xᵀ H x / 2 to the cost, for each H of `curvatures` [R, m, m]."""
        self._curvatures.append(_flat(columns[:, :, None], columns[:, None], curvatures))

    def at_least_zero(self, constants: Floats, *parts: tuple[Ints, Ints, Values]) -> None:
        """Keep each of `constants` plus its share of `parts` (rows, columns and slopes) from falling below 0."""
        self._add(constants, parts)
        self._cones.append(clarabel.NonnegativeConeT(len(constants)))

    def within(self, radii: Floats, slacks: Ints, vectors: Floats, columns: Ints, slopes: Values) -> None:
        """Keep each of `vectors` [R, D], plus slopes · x on `columns` [R, D, m], within its radius plus its slack."""
        rows = np.arange(len(radii) * (vectors.shape[1] + 1)).reshape(-1, vectors.shape[1] + 1)
        parts = (rows[:, 0], slacks, 1.0), (rows[:, 1:, None], columns, slopes)
        self._add(np.column_stack([radii, vectors]).ravel(), parts)
        self._cones += [clarabel.SecondOrderConeT(rows.shape[1])] * len(radii)

    def solve(self, time_limit_s: float) -> Floats | None:
        """The best x, with a last 0 for `FIXED` to index; None if there is none. It may be slightly inaccurate."""
        columns, slopes = map(np.concatenate, zip(*self._slopes, strict=True))
        linear = np.bincount(columns + 1, slopes, self._size + 1)[1:]
        rows, columns, values = map(np.concatenate, zip(*self._curvatures, strict=True))
        upper = (rows != FIXED) & (rows <= columns)
        quadratic = sparse.csc_array((values[upper], (rows[upper], columns[upper])), (self._size, self._size))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        kept = columns != FIXED
        matrix = sparse.csc_array((-values[kept], (rows[kept], columns[kept])), (self._rows, self._size))

        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.time_limit = False, 50, max(time_limit_s, 0)
        settings.direct_solve_method, settings.iterative_refinement_enable = (
            "qdldl" if self._size < _LARGE else "faer",
            False,
        )
        settings.max_threads = 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-6
        constants = np.concatenate(self._constants)

        def best() -> Floats | None:
            solution = clarabel.DefaultSolver(quadratic, linear, matrix, constants, self._cones, settings).solve()
            x = np.append(solution.x, 0.0)
            return x if "Infeasible" not in str(solution.status) and np.isfinite(x).all() else None

        return interruptible(best) if time_limit_s < np.inf and matrix.nnz > _SLOW else best()

    def _add(self, constants: Floats, parts: tuple[tuple[Ints, Ints, Values], ...]) -> None:
        self._entries += [_flat(self._rows + rows, columns, slopes) for rows, columns, slopes in parts]
        self._constants.append(constants)
        self._rows += len(constants)


def _flat(*arrays: Any) -> list[Any]:
    return [array.ravel() for array in np.broadcast_arrays(*arrays)]
