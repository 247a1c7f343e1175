"""Offloading along fixed trajectories as a mixed-integer programme, on HiGHS.

Where one piece is a large share of a total, local search cannot relieve several worst-off devices at once. This can.
"""

from typing import Any

import highspy  # SciPy's copy of HiGHS prints debugging lines
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints, Values

from ..search import Search
from .costs import LOCAL, Costs, with_local

_MOST_NODES = 50  # unlike a time limit, this keeps the plan a function of the seed
_GAP = 1e-5
_MAGNIFIED = 1e3  # the size at which HiGHS sees the objective, since its tolerances are absolute


def better_owner(costs: Costs, positions_m: Floats, to_beat: float, search: Search, *, exactly: bool) -> Ints | None:
    """The best that is found within the limit on nodes, or None if none has an objective under `to_beat`.

    Unless it is to be solved `exactly`, the choices that the linear relaxation makes whole are held, which leaves few.
    """
    allowed = costs.allowed(positions_m)
    highs, choices = _relaxation(costs, positions_m, to_beat), np.arange(allowed.sum())
    if (shares := _solved(highs, search)) is None:
        return None
    highs.changeColsIntegrality(len(choices), choices, np.full(len(choices), highspy.HighsVarType.kInteger))
    if not exactly:
        highs.changeColsBounds(len(choices), choices, (shares > 1 - 1e-6).astype(float), np.ones(len(choices)))
    if (shares := _solved(highs, search)) is None:
        return None
    table = np.zeros(allowed.shape)
    table[allowed] = shares
    return np.where(table[..., LOCAL] > 0.5, LOCAL, table.argmax(axis=-1))


def _relaxation(costs: Costs, positions_m: Floats, to_beat: float) -> Any:
    """Its variables are a share for each allowed option, and then the costs of the worst device and the worst UAV."""
    allowed, gain = costs.allowed(positions_m), _MAGNIFIED / to_beat
    (devices, slots, options), (count, horizon, _) = np.nonzero(allowed), allowed.shape
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    for name, value in {"output_flag": False, "mip_max_nodes": _MOST_NODES, "mip_rel_gap": _GAP}.items():
        highs.setOptionValue(name, value)
    ones, worst = np.ones(len(devices)), len(devices) + np.arange(2)
    highs.addVars(len(devices) + 2, np.zeros(len(devices) + 2), np.append(ones, (np.inf, np.inf)))
    highs.changeColsCost(2, worst, np.ones(2))
    highs.addRow(0, _MAGNIFIED * (1 - _GAP), 2, worst, np.ones(2))

    def limit(groups: Ints, weights: Floats, least: Values, most: Floats, less: tuple[int, int] = (0, 0)) -> None:
        """Keep each group's weighted shares, `less` one of the worst costs, in limits. Higher groups have none."""
        kept, size = np.flatnonzero(groups < len(most)), len(most)
        sums = sparse.csr_array((weights[kept], (groups[kept], kept)), shape=(size, len(groups)))
        rows = sparse.hstack([sums, sparse.csr_array(-np.tile(less, (size, 1)))], format="csr")
        highs.addRows(size, np.full(size, least), most, rows.nnz, rows.indptr, rows.indices, rows.data)

    paid, computing = costs.options(costs.distances_m(positions_m))[allowed], with_local(costs.computing, 0.0)
    limit(devices * horizon + slots, ones, 1.0, np.ones(count * horizon))
    limit(options * horizon + slots, ones, 0.0, costs.seats.repeat(horizon).astype(float))
    limit(devices, gain * paid, -np.inf, -gain * costs.spent, less=(1, 0))
    limit(options, gain * computing[devices, options], -np.inf, -gain * costs.flights(positions_m), less=(0, 1))
    return highs


def _solved(highs: Any, search: Search) -> Floats | None:
    """The shares, if HiGHS finds any that keep the limits."""
    highs.setOptionValue("time_limit", max(search.left_s, 0.0))
    highs.run()
    feasible = highs.getInfo().primal_solution_status == int(highspy.SolutionStatus.kSolutionStatusFeasible)
    return np.array(highs.getSolution().col_value[:-2]) if feasible else None
