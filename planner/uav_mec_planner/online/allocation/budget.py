"""Keeps each UAV's power budget: a price from its virtual energy queue, and a cap on each slot's power.

The queue alone keeps a budget only in the long run. The cap makes it hold over the mission.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Scenario
from uav_mec_core.kernels import Matrix, Rows, Vector, columns, kernel
from uav_mec_core.messages.situation import Situation
from uav_mec_core.scenario.rows import Uav

_POWER_MARGIN = 1.2  # a debt must be repayable even if propulsion comes to draw this much more than the model
_REPAY_S = 40.0  # and within this time, in case the mission is cut short
_RESERVE_S = 2.0  # of budget, saved for holds and detours that the station orders
_OUT_OF_REACH = 1.005  # times the budget
_SETTLE_S = 3.0  # over which the cap closes a gap
_QUEUE_S = 20.0  # of headroom in the energy queue make a pressure of 1

ALLOWANCE = columns("cap_w reserve_w work_w pressure")
Allowances: TypeAlias = Annotated[Rows, ALLOWANCE, 1]
"""What each UAV may spend in this slot: in all; beyond that, from its savings; and on computing and radio, after the
cheapest flight. `pressure` is its energy queue, with no unit. With no budget the powers are ∞ and the pressure 0."""


class Budget:
    """Each airframe's power curve against its budget. Raises `InfeasibleError` for one that cannot be kept."""

    def __init__(self, scenario: Scenario) -> None:
        self._time, self._budget_w = scenario.time, scenario.uav.power_budget_w
        uavs = scenario.uavs
        self.endurance_mps = np.array([uav.endurance_mps for uav in uavs])
        self._speeds_mps = np.linspace(self.endurance_mps, scenario.uav.max_speed_mps, 256, axis=1)
        self._powers_w = np.array([u.propulsion.power_w(v) for u, v in zip(uavs, self._speeds_mps, strict=True)])
        self.least_w = self._powers_w[:, 0]
        for index, uav in enumerate(uavs):
            _check(scenario, index, uav)

    def allowances(self, situation: Situation) -> Allowances:
        times = situation.slot, self._time.slots, self._time.slot_s
        measured = situation.power_scale, situation.spent_j, situation.energy_queue_j
        return _allowances(self._budget_w, self.least_w, *measured, *times)

    def trip_mps(self, situation: Situation, work_w: Floats) -> Floats:
        """The highest airspeed that each UAV can pay for from now to the horizon, beside that much work."""
        time, curves = self._time, (self._speeds_mps, self._powers_w)
        paid_s = time.horizon_s - min(_RESERVE_S, time.horizon_s / 50)
        left_s = max(time.slots - situation.slot, 1) * time.slot_s
        return _trip_mps(*curves, self._budget_w, situation.power_scale, situation.spent_j, work_w, paid_s, left_s)


@kernel
def _allowances(
    budgets_w: Vector,
    modelled_w: Vector,
    power_scale: Vector,
    spent_j: Vector,
    queue_j: Vector,
    slot: int,
    slots: int,
    slot_s: float,
) -> Allowances:
    """A UAV may run a debt only as far as the rest of the mission can surely repay it."""
    allowances, elapsed_s, after_s = (
        np.zeros(len(budgets_w), ALLOWANCE),
        slot * slot_s,
        max(slots - slot - 1, 0) * slot_s,
    )
    settle_s = max(min(_SETTLE_S, after_s + slot_s), slot_s)
    for uav, row in enumerate(allowances):
        budget_w, least_w = budgets_w[uav], modelled_w[uav] * power_scale[uav]
        row.cap_w = row.work_w = np.inf
        if budget_w == np.inf:
            continue
        headroom_w, sure_w = (
            max(budget_w - least_w, 0.0),
            max(budget_w - max(least_w, _POWER_MARGIN * modelled_w[uav]), 0.0),
        )
        reserve_j = min(_RESERVE_S * budget_w, headroom_w * elapsed_s / 10)
        room_j = sure_w * min(after_s, _REPAY_S) - reserve_j - (spent_j[uav] - budget_w * elapsed_s)
        row.cap_w, row.reserve_w = budget_w + room_j / settle_s, 0.9 * reserve_j / settle_s
        row.pressure = queue_j[uav] / (_QUEUE_S * max(headroom_w, modelled_w[uav] / 100))
        # Where even the cheapest flight would end over budget, idle servers cannot mend that: the work goes on.
        if spent_j[uav] + least_w * (after_s + slot_s) > _OUT_OF_REACH * budget_w * slots * slot_s:
            row.pressure = min(row.pressure, 1.0)
        else:
            row.work_w = max(row.cap_w - least_w, 0.0)
    return allowances


@kernel
def _trip_mps(
    speeds_mps: Matrix,
    powers_w: Matrix,
    budgets_w: Vector,
    power_scale: Vector,
    spent_j: Vector,
    work_w: Vector,
    paid_s: float,
    left_s: float,
) -> Vector:
    trip_mps = np.empty(len(budgets_w))
    for uav in range(len(budgets_w)):
        flight_w, step = (budgets_w[uav] * paid_s - spent_j[uav]) / left_s - work_w[uav], powers_w.shape[1] - 1
        while step and powers_w[uav, step] * power_scale[uav] > flight_w:
            step -= 1
        trip_mps[uav] = speeds_mps[uav, step]
    return trip_mps


def _check(scenario: Scenario, index: int, uav: Uav) -> None:
    where, horizon_s = f"{scenario.name}: uavs[{index}] ({uav.id})", scenario.time.horizon_s
    trip_m = math.dist(uav.end_m, (uav.x_m, uav.y_m)) if uav.end_m else 0.0
    cruise_mps = np.linspace(uav.endurance_mps, uav.max_speed_mps, 256)
    flown_mps = _from_rest_mps(scenario, uav, cruise_mps)
    slots = np.ones(flown_mps.shape[1])  # for which each of those speeds is flown
    slots[-1] += scenario.time.slots - len(slots)
    arrives = flown_mps @ slots * scenario.time.slot_s >= trip_m * (1 - 1e-9)
    if not arrives.any():
        raise InfeasibleError(
            f"{where} cannot fly the {trip_m:.0f} m to its end_m in {horizon_s:g} s; "
            "move end_m nearer, or raise time.horizon_s or max_speed_mps"
        )
    least_w = float(np.average(uav.propulsion.power_w(flown_mps[arrives.argmax()]), weights=slots))
    if uav.power_budget_w is not None and uav.power_budget_w < least_w:
        task = "stay in the air" if arrives[0] else f"reach its end_m in {horizon_s:g} s"
        raise InfeasibleError(
            f"{where} cannot {task} on a power_budget_w of {uav.power_budget_w:g}; "
            f"raise it to at least {math.ceil(least_w * 10) / 10:g} W, and more to leave power for computing"
        )
    for other in scenario.uavs[:index]:
        if uav.end_m and other.end_m and math.dist(uav.end_m, other.end_m) < scenario.airspace.separation_m:
            raise InfeasibleError(f"{where} and {other.id} end closer than airspace.separation_m; move one end_m")


def _from_rest_mps(scenario: Scenario, uav: Uav, cruise_mps: Floats) -> Floats:
    """Slot by slot, the airspeeds of a UAV that gets up to each cruise speed as soon as it can, until all have."""
    gain_mps = math.inf if uav.fixed_wing else (uav.max_acceleration_mps2 or math.inf) * scenario.time.slot_s
    slots = min(int(uav.max_speed_mps / gain_mps) + 1, scenario.time.slots)
    return np.asarray(np.minimum(gain_mps * np.arange(1, slots + 1), cruise_mps[:, None]))
