"""Re-scores a plan from the model alone.

Each planner has a module here with `score(scenario, plan, verdict)`, which notes the broken constraints of that
planner and returns the objective, or NaN if it has none. It gets a plan whose rows are the scenario's, in
the scenario's order.

`uav_mec_planner` always imports this package, so the modules that do the work load only when `check` is called.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from uav_mec_core import InputError

from .verdict import TOLERANCE, Verdict

if TYPE_CHECKING:
    from uav_mec_core import Scenario

    from ..plans.plan import Plan

__all__ = ["Verdict", "check"]


def check(scenario: Scenario, plan: Plan) -> Verdict:
    """Find a plan's true objective, and every constraint that it breaks.

    Args:
        scenario: The problem.
        plan: An answer from any program. Its rows are matched by id, in any order.

    Raises:
        InputError: The plan is for another planner.
    """
    from .flight import check_flight

    if plan.planner != scenario.planner:
        raise InputError(
            f"the plan is for {plan.planner}, and the scenario for {scenario.planner}; give a matching pair"
        )
    verdict = Verdict()
    verdict.note_all(_shape_faults(scenario, plan))
    if not verdict.valid:
        return verdict

    plan = in_scenario_order(scenario, plan)
    check_flight(scenario, plan.positions_m, verdict)
    scorer = import_module(f".{plan.planner}", __name__)
    verdict.objective = scorer.score(scenario, plan, verdict)
    _check_claims(plan, verdict)
    return verdict


def in_scenario_order(scenario: Scenario, plan: Plan) -> Plan:
    """The same plan, with its rows in the order of the scenario's."""
    uavs = {row.id: row for row in plan.uavs}
    devices = {row.id: row for row in plan.devices}
    rows = {
        "uavs": [uavs[name] for name in scenario.uav.ids],
        "devices": [devices[name] for name in scenario.device.ids],
    }
    return plan.model_copy(update=rows)


def _shape_faults(scenario: Scenario, plan: Plan) -> Iterator[str]:
    """Where a plan's rows and the lengths of its paths are not those that the scenario asks for."""
    yield from _mismatches("UAV", scenario.uav.ids, [row.id for row in plan.uavs])
    yield from _mismatches("device", scenario.device.ids, [row.id for row in plan.devices])
    positions = scenario.time.slots + 1 if scenario.formulation.flight == "trajectory" else 1
    for row in plan.uavs:
        if len(row.positions_m) != positions:
            yield f"shape: {row.id} has {len(row.positions_m)} positions, not {positions}"


def _mismatches(kind: str, wanted: Sequence[str], given: Sequence[str]) -> Iterator[str]:
    """The ids that a plan lacks, repeats or adds."""
    counts = Counter(given)
    for name in wanted:
        if counts[name] != 1:
            yield f"shape: {kind} {name} has {counts[name]} rows, not 1"
    known = set(wanted)
    for name in counts:
        if name not in known:
            yield f"shape: {kind} {name} is not in the scenario"


def _check_claims(plan: Plan, verdict: Verdict) -> None:
    """Hold the objective and the bound that a plan states against its true objective."""
    stated = plan.objective
    true = verdict.objective
    if stated is not None and math.isfinite(true) and not math.isclose(stated, true, rel_tol=TOLERANCE):
        verdict.note(f"objective: the plan states {stated:.7g}, but its true value is {true:.7g}")
    if verdict.valid and (plan.gap or 0) < -TOLERANCE:
        verdict.note(f"bound: the plan states that none can beat {plan.bound:.7g}, but has {true:.7g}")
