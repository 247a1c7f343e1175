"""Re-scores a plan from the model alone.

Each planner has a module here with `score(scenario, plan, verdict)`, which notes the broken constraints of that
planner and sets the objective. It gets a plan whose rows are the scenario's, in the scenario's order.
"""

import math
from collections import Counter
from collections.abc import Sequence
from importlib import import_module

from uav_mec_core import InputError, Scenario

from ..plans.plan import Plan
from .flight import check_motion, check_positions
from .verdict import TOLERANCE, Verdict

__all__ = ["Verdict", "check"]


def check(scenario: Scenario, plan: Plan) -> Verdict:
    """Find a plan's true objective, and every constraint that it breaks.

    Args:
        scenario: The problem.
        plan: An answer from any program. Its rows are matched by id, in any order.

    Raises:
        InputError: The plan is for another planner.
    """
    if plan.planner != scenario.planner:
        raise InputError(
            f"the plan is for {plan.planner}, and the scenario for {scenario.planner}; give a matching pair"
        )
    moves = scenario.formulation.flight == "trajectory"
    positions = scenario.time.slots + 1 if moves else 1
    verdict = Verdict()
    verdict.violations += _mismatches("UAV", scenario.uav.ids, [row.id for row in plan.uavs])
    verdict.violations += _mismatches("device", scenario.device.ids, [row.id for row in plan.devices])
    verdict.violations += [
        f"shape: {row.id} has {len(row.positions_m)} positions, not {positions}"
        for row in plan.uavs
        if len(row.positions_m) != positions
    ]
    if not verdict.valid:
        return verdict

    plan = in_scenario_order(scenario, plan)
    positions_m = plan.positions_m
    check_positions(scenario, positions_m, verdict)
    if moves:
        check_motion(scenario, positions_m, verdict)
    else:
        verdict.violations += [
            f"airframe: {uav.id} is a fixed wing and cannot hover" for uav in scenario.uavs if uav.fixed_wing
        ]
    import_module(f".{plan.planner}", __name__).score(scenario, plan, verdict)
    stated, true = plan.objective, verdict.objective
    if stated is not None and math.isfinite(true) and not math.isclose(stated, true, rel_tol=TOLERANCE):
        verdict.violations.append(f"objective: the plan states {stated:.7g}, but its true value is {true:.7g}")
    if verdict.valid and (plan.gap or 0) < -TOLERANCE:
        verdict.violations.append(f"bound: the plan states that none can beat {plan.bound:.7g}, but has {true:.7g}")
    return verdict


def in_scenario_order(scenario: Scenario, plan: Plan) -> Plan:
    """The same plan, with its rows in the order of the scenario's."""
    uavs, devices = {row.id: row for row in plan.uavs}, {row.id: row for row in plan.devices}
    rows = {
        "uavs": [uavs[name] for name in scenario.uav.ids],
        "devices": [devices[name] for name in scenario.device.ids],
    }
    return plan.model_copy(update=rows)


def _mismatches(kind: str, wanted: Sequence[str], given: Sequence[str]) -> list[str]:
    counts, known = Counter(given), set(wanted)
    return [f"shape: {kind} {name} has {counts[name]} rows, not 1" for name in wanted if counts[name] != 1] + [
        f"shape: {kind} {name} is not in the scenario" for name in counts if name not in known
    ]
