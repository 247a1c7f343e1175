"""Keeps each UAV's power budget: a price from its virtual energy queue, and a cap on each slot's power.

The queue alone keeps a budget only in the long run. The cap makes it hold over the mission.
"""

import math
from typing import Annotated, TypeAlias

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Scenario
from uav_mec_core.kernels import Rows, Vector, kernel, row_type
from uav_mec_core.messages.situation import Situation
from uav_mec_core.scenario.rows import Uav

_POWER_MARGIN = 1.2  # a debt must be repayable even if propulsion comes to draw this much more than the model
_REPAY_S = 40.0  # and within this time, in case the mission is cut short
_RESERVE_S = 2.0  # of budget, saved for holds and detours that the station orders
_SPENDABLE_RESERVE = 0.9
_OUT_OF_REACH = 1.005  # times the budget
_SETTLE_S = 3.0  # over which the cap closes a gap
_QUEUE_S = 20.0  # of headroom in the energy queue make a pressure of 1
_LEAST_HEADROOM_W = 1e-100  # for an airframe that draws nothing
_CURVE_POINTS = 256  # airspeeds, from the endurance speed to the top speed

ALLOWANCE = row_type(
    cap_w=float,  # in all
    reserve_w=float,  # beyond the cap, from its savings
    work_w=float,  # on computing and radio, after the cheapest flight
    pressure=float,  # its virtual energy queue, with no unit
)
Allowances: TypeAlias = Annotated[Rows, ALLOWANCE, 1]
"""What each UAV may spend in this slot, [U]."""


class Budget:
    """Each airframe's power curve against its budget. Raises `InfeasibleError` for one that cannot be kept.

    Attributes:
        endurance_mps: The airspeed at which each UAV draws least.
        least_w: What it draws there, by the model.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._time = scenario.time
        self._budgets_w = scenario.uav.power_budget_w
        self.endurance_mps = np.array([uav.endurance_mps for uav in scenario.uavs])
        self._speeds_mps = np.linspace(self.endurance_mps, scenario.uav.max_speed_mps, _CURVE_POINTS, axis=1)
        curves = zip(scenario.uavs, self._speeds_mps, strict=True)
        self._powers_w = np.array([uav.propulsion.power_w(speeds_mps) for uav, speeds_mps in curves])
        self.least_w = self._powers_w[:, 0]
        for index in range(len(scenario.uavs)):
            _require_feasible(scenario, index)

    def allowances(self, situation: Situation) -> Allowances:
        return _allowances(
            budgets_w=self._budgets_w,
            least_w=self.least_w,
            power_scale=situation.power_scale,
            spent_j=situation.spent_j,
            energy_queue_j=situation.energy_queue_j,
            slot=situation.slot,
            slots=self._time.slots,
            slot_s=self._time.slot_s,
        )

    def trip_mps(self, situation: Situation, work_w: Floats) -> Floats:
        """The highest airspeed that each UAV can pay for from now to the horizon, beside that much work."""
        time = self._time
        paid_s = time.horizon_s - min(_RESERVE_S, time.horizon_s / 50)
        left_s = max(time.slots - situation.slot, 1) * time.slot_s
        flight_w = (self._budgets_w * paid_s - situation.spent_j) / left_s - work_w
        affordable = self._powers_w * situation.power_scale[:, None] <= flight_w[:, None]
        affordable[:, 0] = True  # nothing is cheaper than the endurance speed
        return np.asarray(self._speeds_mps.max(axis=1, where=affordable, initial=0.0))


@kernel
def _allowances(
    budgets_w: Vector,
    least_w: Vector,
    power_scale: Vector,
    spent_j: Vector,
    energy_queue_j: Vector,
    slot: int,
    slots: int,
    slot_s: float,
) -> Allowances:
    """The allowances in one of so many slots. A UAV may run a debt only as far as the rest can surely repay it."""
    elapsed_s = slot * slot_s
    after_s = max(slots - slot - 1, 0) * slot_s
    settle_s = max(min(_SETTLE_S, after_s + slot_s), slot_s)
    allowances = np.zeros(len(budgets_w), ALLOWANCE)
    for uav, budget_w in enumerate(budgets_w):
        allowance = allowances[uav]
        if budget_w == math.inf:
            allowance.cap_w = math.inf
            allowance.work_w = math.inf
            continue

        modelled_w = least_w[uav]
        measured_w = modelled_w * power_scale[uav]
        headroom_w = max(budget_w - measured_w, 0.0)
        sure_headroom_w = max(budget_w - max(measured_w, _POWER_MARGIN * modelled_w), 0.0)

        debt_j = spent_j[uav] - budget_w * elapsed_s
        repayable_j = sure_headroom_w * min(after_s, _REPAY_S)
        reserve_j = min(_RESERVE_S * budget_w, headroom_w * elapsed_s / 10)  # saved from a tenth of the headroom
        unit_queue_j = _QUEUE_S * max(headroom_w, modelled_w / 100, _LEAST_HEADROOM_W)
        allowance.cap_w = budget_w + (repayable_j - reserve_j - debt_j) / settle_s
        allowance.reserve_w = _SPENDABLE_RESERVE * reserve_j / settle_s
        allowance.work_w = max(allowance.cap_w - measured_w, 0.0)
        allowance.pressure = energy_queue_j[uav] / unit_queue_j

        # Where even the cheapest flight would end over budget, idle servers cannot fix that: the work goes on.
        least_total_j = spent_j[uav] + measured_w * (after_s + slot_s)
        if least_total_j > _OUT_OF_REACH * budget_w * slots * slot_s:
            allowance.work_w = math.inf
            allowance.pressure = min(allowance.pressure, 1.0)
    return allowances


def _require_feasible(scenario: Scenario, index: int) -> None:
    """Raise `InfeasibleError` if no flight takes a UAV to its end point in time, within its budget and apart."""
    uav = scenario.uavs[index]
    time = scenario.time
    where = f"{scenario.name}: uavs[{index}] ({uav.id})"
    trip_m = math.dist(uav.end_m, (uav.x_m, uav.y_m)) if uav.end_m else 0.0

    airspeeds_mps = _airspeeds_from_rest_mps(scenario, uav)
    held_slots = np.ones(airspeeds_mps.shape[1])  # for which each column is flown; the last, to the horizon
    held_slots[-1] += time.slots - len(held_slots)
    arrives = airspeeds_mps @ held_slots * time.slot_s >= trip_m * (1 - 1e-9)
    if not arrives.any():
        raise InfeasibleError(
            f"{where} cannot fly the {trip_m:.0f} m to its end_m in {time.horizon_s:g} s; "
            "move end_m nearer, or raise time.horizon_s or max_speed_mps"
        )

    slowest_in_time_mps = airspeeds_mps[arrives.argmax()]
    least_w = float(np.average(uav.propulsion.power_w(slowest_in_time_mps), weights=held_slots))
    if uav.power_budget_w is not None and uav.power_budget_w < least_w:
        task = "stay in the air" if arrives[0] else f"reach its end_m in {time.horizon_s:g} s"
        raise InfeasibleError(
            f"{where} cannot {task} on a power_budget_w of {uav.power_budget_w:g}; "
            f"raise it to at least {math.ceil(least_w * 10) / 10:g} W, and more to leave power for computing"
        )

    for other in scenario.uavs[:index]:
        if uav.end_m and other.end_m and math.dist(uav.end_m, other.end_m) < scenario.airspace.separation_m:
            raise InfeasibleError(f"{where} and {other.id} end closer than airspace.separation_m; move one end_m")


def _airspeeds_from_rest_mps(scenario: Scenario, uav: Uav) -> Floats:
    """A row for each cruise speed, with the airspeed in each slot of a UAV that gets up to it as soon as it can."""
    cruise_mps = np.linspace(uav.endurance_mps, uav.max_speed_mps, _CURVE_POINTS)
    if uav.fixed_wing or not uav.max_acceleration_mps2:
        return cruise_mps[:, None]
    gain_mps = uav.max_acceleration_mps2 * scenario.time.slot_s
    slots = min(int(uav.max_speed_mps / gain_mps) + 1, scenario.time.slots)
    return np.asarray(np.minimum(gain_mps * np.arange(1, slots + 1), cruise_mps[:, None]))
