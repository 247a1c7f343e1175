"""Offloading along fixed trajectories as a mixed-integer programme, on HiGHS.

Where one piece is a large share of a total, local search cannot relieve several worst-off devices at once. This can.
"""

from typing import Any

import highspy  # SciPy's copy of HiGHS prints debugging lines
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints

from ..search import Search
from .costs import LOCAL, Costs, with_local

_MOST_NODES = 50  # unlike a time limit, this keeps the plan a function of the seed
_GAP = 1e-5
_MAGNIFIED = 1e3  # the size at which HiGHS sees the objective, since its tolerances are absolute
_WHOLE = 1 - 1e-6  # the share above which a choice counts as made

# The variables that follow the shares.
_WORST_DEVICE = 0
_WORST_UAV = 1
_WORST_COSTS = 2


def better_owner(costs: Costs, positions_m: Floats, to_beat: float, search: Search, *, exactly: bool) -> Ints | None:
    """The best owner that is found within the limit on nodes, or None if none has an objective under `to_beat`.

    Unless it is to be solved `exactly`, the choices that the linear relaxation makes whole are held, which leaves few.
    """
    allowed = costs.allowed(positions_m)
    highs = _relaxation(costs, positions_m, to_beat)
    relaxed_shares = _solved(highs, search)
    if relaxed_shares is None:
        return None

    count = len(relaxed_shares)
    choices = np.arange(count)
    highs.changeColsIntegrality(count, choices, np.full(count, highspy.HighsVarType.kInteger))
    if not exactly:
        highs.changeColsBounds(count, choices, np.where(relaxed_shares > _WHOLE, 1.0, 0.0), np.ones(count))
    shares = _solved(highs, search)
    if shares is None:
        return None

    table = np.zeros(allowed.shape)
    table[allowed] = shares
    return np.where(table[..., LOCAL] > 0.5, LOCAL, table.argmax(axis=-1))


def _relaxation(costs: Costs, positions_m: Floats, to_beat: float) -> Any:
    """The linear relaxation.

    Its variables are a share for each allowed option, and then the costs of the worst device and the worst UAV.
    """
    allowed = costs.allowed(positions_m)
    device_count, slot_count, _ = allowed.shape
    devices, slots, options = np.nonzero(allowed)
    ones = np.ones(len(devices))
    highs = _new_model(len(devices))

    # Each piece is done once, and no UAV has more pieces than seats.
    _add_sums(highs, devices * slot_count + slots, ones, least=1.0, most=np.ones(device_count * slot_count))
    _add_sums(highs, options * slot_count + slots, ones, least=0.0, most=costs.seats.repeat(slot_count).astype(float))

    # No device and no UAV costs more than the worst.
    magnification = _MAGNIFIED / to_beat
    device_costs = magnification * costs.options(costs.distances_m(positions_m))[allowed]
    uav_costs = magnification * with_local(costs.computing, 0.0)[devices, options]
    spent = magnification * costs.spent
    flights = magnification * costs.flights(positions_m)
    _add_sums(highs, devices, device_costs, least=-np.inf, most=-spent, minus=_WORST_DEVICE)
    _add_sums(highs, options, uav_costs, least=-np.inf, most=-flights, minus=_WORST_UAV)
    return highs


def _new_model(share_count: int) -> Any:
    """A model with the variables and the objective, which must beat `_MAGNIFIED`."""
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_max_nodes", _MOST_NODES)
    highs.setOptionValue("mip_rel_gap", _GAP)

    upper = np.concatenate([np.ones(share_count), np.full(_WORST_COSTS, np.inf)])
    highs.addVars(len(upper), np.zeros(len(upper)), upper)
    worst = share_count + np.arange(_WORST_COSTS)
    highs.changeColsCost(_WORST_COSTS, worst, np.ones(_WORST_COSTS))
    highs.addRow(0, _MAGNIFIED * (1 - _GAP), _WORST_COSTS, worst, np.ones(_WORST_COSTS))
    return highs


def _add_sums(highs: Any, groups: Ints, weights: Floats, least: float, most: Floats, minus: int | None = None) -> None:
    """Keep each group's weighted sum of shares, `minus` one of the worst costs, between `least` and its `most`.

    Groups beyond the length of `most`, which are those of local work, have no limit.
    """
    count = len(most)
    limited = np.flatnonzero(groups < count)
    sums = sparse.csr_array((weights[limited], (groups[limited], limited)), shape=(count, len(groups)))
    worst = np.zeros((count, _WORST_COSTS))
    if minus is not None:
        worst[:, minus] = -1
    rows = sparse.hstack([sums, sparse.csr_array(worst)], format="csr")
    highs.addRows(count, np.full(count, least), most, rows.nnz, rows.indptr, rows.indices, rows.data)


def _solved(highs: Any, search: Search) -> Floats | None:
    """The shares, if HiGHS finds any that keep the limits."""
    highs.setOptionValue("time_limit", max(search.left_s, 0.0))
    highs.run()
    if highs.getInfo().primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return None
    return np.array(highs.getSolution().col_value[:-_WORST_COSTS])
