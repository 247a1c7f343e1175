"""Gives a plan to other UAVs of the same make, so that a handover needs no solve."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.scenario.rows import Uav
from uav_mec_planner.plans.plan import EnergyPlan, Plan

_MOST_KEPT = 16

Equipment = tuple[float, ...]


class SolvedPlans:
    """The latest plan for each set of servers. A hover plan depends on nothing else about its UAVs."""

    def __init__(self) -> None:
        self._plans: dict[tuple[Equipment, ...], tuple[EnergyPlan, Scenario]] = {}

    def add(self, plan: Plan, problem: Scenario) -> None:
        if isinstance(plan, EnergyPlan):
            self._plans[_servers(problem)] = plan, problem
        if len(self._plans) > _MOST_KEPT:
            del self._plans[next(iter(self._plans))]

    def find(self, problem: Scenario, positions_m: Floats) -> tuple[Plan, Scenario] | None:
        """A plan for the problem's UAVs, with its points matched to where they are [U, 3]; and what it solves."""
        from scipy.optimize import linear_sum_assignment  # which is slow to load

        if (known := self._plans.get(_servers(problem))) is None:
            return None
        plan, solved = known
        makes = {row.id: _equipment(row) for row in solved.uavs}
        alike = [[makes[path.id] == _equipment(row) for row in problem.uavs] for path in plan.uavs]
        _, rows = linear_sum_assignment(
            np.where(alike, np.linalg.norm(plan.positions_m - positions_m, axis=-1), np.inf)
        )
        names = {path.id: problem.uavs[row].id for path, row in zip(plan.uavs, rows.tolist(), strict=True)}
        paths = [path.replace(id=names[path.id]) for path in plan.uavs]
        devices = [device.replace(uav=names[device.uav]) for device in plan.devices]
        return plan.replace(uavs=paths, devices=devices, solve_s=0, progress=[]), solved.replace(uavs=problem.uavs)


def _equipment(uav: Uav) -> Equipment:
    return uav.cpu_hz, uav.capacitance, uav.tx_power_w, uav.rx_power_w, uav.load_weight


def _servers(problem: Scenario) -> tuple[Equipment, ...]:
    return tuple(sorted(map(_equipment, problem.uavs)))
