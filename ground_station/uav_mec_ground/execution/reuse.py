"""Gives a plan to other UAVs of the same make, so that a handover needs no solve."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.scenario.rows import Uav
from uav_mec_planner.plans.plan import EnergyPlan, Plan

_MOST_KEPT = 16


class SolvedProblem(NamedTuple):
    plan: EnergyPlan
    problem: Scenario


class _Equipment(NamedTuple):
    """All about a UAV on which a hover plan depends."""

    cpu_hz: float
    capacitance: float
    tx_power_w: float
    rx_power_w: float
    load_weight: float


class SolvedPlans:
    """The latest plan for each set of equipment."""

    def __init__(self) -> None:
        self._solved: dict[tuple[_Equipment, ...], SolvedProblem] = {}

    def add(self, plan: Plan, problem: Scenario) -> None:
        if isinstance(plan, EnergyPlan):
            self._solved[_fleet_equipment(problem)] = SolvedProblem(plan=plan, problem=problem)
        if len(self._solved) > _MOST_KEPT:
            oldest = next(iter(self._solved))
            del self._solved[oldest]

    def find(self, problem: Scenario, positions_m: Floats) -> SolvedProblem | None:
        """A known plan for the problem's UAVs, with its hover points matched to where those are [U, 3]."""
        from scipy.optimize import linear_sum_assignment  # which is slow to load

        known = self._solved.get(_fleet_equipment(problem))
        if known is None:
            return None
        plan = known.plan
        planned_equipment = {row.id: _equipment(row) for row in known.problem.uavs}
        alike = [[planned_equipment[path.id] == _equipment(row) for row in problem.uavs] for path in plan.uavs]
        distances_m = np.linalg.norm(plan.positions_m - positions_m, axis=-1)
        _, rows = linear_sum_assignment(np.where(alike, distances_m, np.inf))

        new_ids = {path.id: problem.uavs[row].id for path, row in zip(plan.uavs, rows.tolist(), strict=True)}
        paths = [path.replace(id=new_ids[path.id]) for path in plan.uavs]
        devices = [device.replace(uav=new_ids[device.uav]) for device in plan.devices]
        return SolvedProblem(
            plan=plan.replace(uavs=paths, devices=devices, solve_s=0, progress=[]),
            problem=known.problem.replace(uavs=problem.uavs),
        )


def _equipment(uav: Uav) -> _Equipment:
    return _Equipment(
        cpu_hz=uav.cpu_hz,
        capacitance=uav.capacitance,
        tx_power_w=uav.tx_power_w,
        rx_power_w=uav.rx_power_w,
        load_weight=uav.load_weight,
    )


def _fleet_equipment(problem: Scenario) -> tuple[_Equipment, ...]:
    return tuple(sorted(map(_equipment, problem.uavs)))
