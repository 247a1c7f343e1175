"""Keeps each UAV's power budget: a price from its virtual energy queue, and a cap on each slot's power.

The queue alone keeps a budget only in the long run. The cap makes it hold over the mission.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Scenario
from uav_mec_core.kernels import Rows, row_type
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


class Allowance(NamedTuple):
    """What one UAV may spend in this slot."""

    cap_w: float  # in all
    reserve_w: float  # beyond the cap, from its savings
    work_w: float  # on computing and radio, after the cheapest flight
    pressure: float  # its virtual energy queue, with no unit


_UNLIMITED = Allowance(cap_w=math.inf, reserve_w=0.0, work_w=math.inf, pressure=0.0)

ALLOWANCE = row_type(**dict.fromkeys(Allowance._fields, float))
Allowances: TypeAlias = Annotated[Rows, ALLOWANCE, 1]
"""Each UAV's `Allowance`, as a table [U]."""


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
        return np.array([self._allowance(situation, uav) for uav in range(len(self._budgets_w))], ALLOWANCE)

    def trip_mps(self, situation: Situation, work_w: Floats) -> Floats:
        """The highest airspeed that each UAV can pay for from now to the horizon, beside that much work."""
        time = self._time
        paid_s = time.horizon_s - min(_RESERVE_S, time.horizon_s / 50)
        left_s = max(time.slots - situation.slot, 1) * time.slot_s
        flight_w = (self._budgets_w * paid_s - situation.spent_j) / left_s - work_w
        affordable = self._powers_w * situation.power_scale[:, None] <= flight_w[:, None]
        affordable[:, 0] = True  # nothing is cheaper than the endurance speed
        return np.asarray(self._speeds_mps.max(axis=1, where=affordable, initial=0.0))

    def _allowance(self, situation: Situation, uav: int) -> Allowance:
        """One UAV's allowance. It may run a debt only as far as the rest of the mission can surely repay it."""
        budget_w = self._budgets_w.item(uav)
        if budget_w == math.inf:
            return _UNLIMITED
        slots = self._time.slots
        slot_s = self._time.slot_s
        elapsed_s = situation.slot * slot_s
        after_s = max(slots - situation.slot - 1, 0) * slot_s
        settle_s = max(min(_SETTLE_S, after_s + slot_s), slot_s)

        modelled_w = self.least_w.item(uav)
        measured_w = modelled_w * situation.power_scale.item(uav)
        headroom_w = max(budget_w - measured_w, 0.0)
        sure_headroom_w = max(budget_w - max(measured_w, _POWER_MARGIN * modelled_w), 0.0)

        spent_j = situation.spent_j.item(uav)
        debt_j = spent_j - budget_w * elapsed_s
        repayable_j = sure_headroom_w * min(after_s, _REPAY_S)
        reserve_j = min(_RESERVE_S * budget_w, headroom_w * elapsed_s / 10)  # saved from a tenth of the headroom
        cap_w = budget_w + (repayable_j - reserve_j - debt_j) / settle_s
        work_w = max(cap_w - measured_w, 0.0)
        unit_queue_j = _QUEUE_S * max(headroom_w, modelled_w / 100, _LEAST_HEADROOM_W)
        pressure = situation.energy_queue_j.item(uav) / unit_queue_j

        # Where even the cheapest flight would end over budget, idle servers cannot fix that: the work goes on.
        least_total_j = spent_j + measured_w * (after_s + slot_s)
        if least_total_j > _OUT_OF_REACH * budget_w * slots * slot_s:
            work_w = math.inf
            pressure = min(pressure, 1.0)
        reserve_w = _SPENDABLE_RESERVE * reserve_j / settle_s
        return Allowance(cap_w=cap_w, reserve_w=reserve_w, work_w=work_w, pressure=pressure)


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
