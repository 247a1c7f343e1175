"""A lower bound from a relaxation in which every upload finds its nearest possible UAV; and proofs of infeasibility."""

import math

import numpy as np

from uav_mec_core import Bools, Floats, InfeasibleError, Scenario, Values

from ...plans.trajectories import ends_m
from .costs import Costs

SLACK = 1e-5  # on every limit, so that the bound also holds for plans within the tolerance of `check`


def bound(scenario: Scenario) -> float:
    """The least objective if each upload found a UAV as near as one can be in that slot."""
    for index in range(len(scenario.uavs)):
        _require_flight(scenario, index)
    return Relaxation(Costs(scenario)).least() * (1 - SLACK)


class Relaxation:
    """Only the number of pieces that each device sends is chosen, and the fleet's seats are one pool."""

    def __init__(self, costs: Costs) -> None:
        scenario, slots = costs.scenario, costs.scenario.time.slots
        self._costs, self._flights = costs, _least_flights(costs)
        nearest_m = np.hypot(_shortfall_m(scenario), scenario.airspace.floor_m).clip(1)
        linked = nearest_m <= costs.range_m[:, None] * (1 + SLACK)
        _require_links(costs, linked)
        sending = np.where(linked, costs.options(nearest_m)[..., :-1], np.inf).min(axis=-1)
        sent = np.pad(np.sort(sending).cumsum(axis=1), ((0, 0), (1, 0)))
        totals = costs.spent[:, None] + sent + costs.local[:, None] * np.arange(slots, -1, -1)
        totals[costs.must_send, :-1] = np.inf
        self._totals = np.minimum.accumulate(totals, axis=1)  # [K, N + 1]: the least cost with up to n pieces sent

    def least(self) -> float:
        """At each level of the worst device's cost, every total above it stands for one more piece to be sent."""
        costs, totals = self._costs, self._totals[:, :-1]
        levels = np.unique(self._totals[np.isfinite(self._totals) & (self._totals >= self._totals[:, -1].max())])
        order = np.argsort(-totals, axis=None)
        pieces = np.searchsorted(-totals.ravel()[order], -levels)
        loads_hz = np.append(0, np.repeat(costs.local_hz, totals.shape[1])[order].cumsum())[pieces]
        seated = pieces <= costs.seats.sum() * totals.shape[1]
        return float((levels + self.uav_cost(loads_hz))[seated].min())

    def uav_cost(self, load_hz: Values) -> Floats:
        """The least for the worst-off UAV, if pieces whose `local_hz` sum to a load could be split at will."""
        flights, per_hz = self._flights, self._costs.computing[0] / self._costs.local_hz[0]
        shared = (load_hz + (flights / per_hz).sum()) / (1 / per_hz).sum() if per_hz.min() > 0 else 0 * load_hz
        return np.asarray(np.maximum(shared, flights.max()))


def reach_m(scenario: Scenario) -> Floats:
    """[U, 2, N]: how far from its start, and from its home, a UAV can be in each slot."""
    slots = np.arange(scenario.time.slots)
    steps_m = scenario.uav.max_speed_mps * scenario.time.slot_s * (1 + SLACK)
    return np.asarray(steps_m[:, None, None] * np.stack([slots, len(slots) - slots]))


def _shortfall_m(scenario: Scenario) -> Floats:
    """[K, N, U]: the least distance over the ground between a device and a UAV."""
    xy_m = scenario.device.xy_m
    apart_m = np.linalg.norm(xy_m[:, None, None] - ends_m(scenario)[..., :2], axis=-1)
    short_m = (apart_m[..., None] - reach_m(scenario)).max(axis=2).swapaxes(1, 2)
    return np.asarray(np.maximum(short_m, scenario.airspace.outside_m(xy_m)[:, None, None]))


def _least_flights(costs: Costs) -> Floats:
    """Each UAV's least cost of flying. At any price a metre, the best speed bounds it, given the way home."""
    scenario, least = costs.scenario, []
    for index, (uav, ends) in enumerate(zip(scenario.uavs, ends_m(scenario), strict=True)):
        speeds_mps = np.linspace(uav.min_speed_mps if uav.fixed_wing else 0, uav.max_speed_mps, 2001)
        slot_costs = costs.flying(index, speeds_mps[:, None] * (1, 0, 0))
        homing_mps = math.dist(*ends[:, :2]) / scenario.time.horizon_s
        slope = np.gradient(slot_costs)[np.searchsorted(speeds_mps[:-1], homing_mps)]
        price = max(slope, 0) / max(speeds_mps[1] - speeds_mps[0], 1e-9)
        least.append(scenario.time.slots * (slot_costs + price * (homing_mps - speeds_mps)).min())
    return np.array(least)


def _require_flight(scenario: Scenario, index: int) -> None:
    uav, time, airspace = scenario.uavs[index], scenario.time, scenario.airspace
    start_m, home_m = ends_m(scenario)[index]
    way_m, acceleration_mps2 = (home_m - start_m)[:2], scenario.uav.max_acceleration_mps2[index]
    if math.hypot(*way_m) > uav.max_speed_mps * time.horizon_s * (1 + SLACK):
        raise InfeasibleError(
            f"{uav.id} starts {math.hypot(*way_m):.4g} m from its home, too far for max_speed_mps within horizon_s"
        )
    if uav.start_velocity_mps is not None:
        drift_m = math.dist(way_m, np.multiply(uav.start_velocity_mps[:2], time.horizon_s))
        if drift_m > acceleration_mps2 * time.horizon_s * (time.horizon_s + time.slot_s) / 2 * (1 + SLACK):
            raise InfeasibleError(f"{uav.id} cannot turn for its home within horizon_s at its max_acceleration_mps2")
    if uav.min_speed_mps * time.slot_s > math.hypot(*airspace.size_m) * (1 + SLACK):
        raise InfeasibleError(
            f"{uav.id} crosses the whole airspace in one slot at its min_speed_mps; widen the airspace"
        )
    if uav.min_speed_mps and _least_advance_m(scenario, index) > math.hypot(*way_m, airspace.size_m[2]):
        raise InfeasibleError(
            f"{uav.id} cannot close a loop within horizon_s at its min_speed_mps and max_acceleration_mps2; "
            f"a circle takes {max(2 * math.pi * uav.min_speed_mps / acceleration_mps2, 2 * time.slot_s):.3g} s"
        )


def _least_advance_m(scenario: Scenario, index: int) -> float:
    """How far a UAV must get along its heading in the middle slot, if it turns away from that as hard as it can."""
    time, speed_mps = scenario.time, scenario.uav.min_speed_mps[index] * (1 - SLACK)
    change_mps = min(scenario.uav.max_acceleration_mps2[index] * time.slot_s, 2 * scenario.uav.max_speed_mps[index])
    turn = 2 * math.asin(min(change_mps / (2 * speed_mps), 1))
    apart = np.abs(np.arange(time.slots) - time.slots // 2)
    turning = np.minimum(apart, math.pi / 2 // turn)  # beyond a right angle, it is best to speed up
    return float((speed_mps * np.cos(turn * turning) - change_mps * (apart - turning)).sum() * time.slot_s)


def _require_links(costs: Costs, linked: Bools) -> None:
    """`linked` [K, N, U] says where a link may be in range."""
    ids, needy = costs.scenario.device.ids, np.flatnonzero(costs.must_send)
    for k in needy[~linked[needy].any(axis=-1).all(axis=-1)][:1]:
        cause = (
            f"no UAV can be within its range in slot {linked[k].any(axis=-1).argmin()}"
            if costs.window_s[k].max() > 0
            else "no UAV's cpu_hz / max_devices finishes its piece within a slot"
        )
        raise InfeasibleError(f"{ids[k]} needs a cpu_hz of {costs.local_hz[k]:.4g} to compute locally, and {cause}")
    if len(needy) > costs.seats.sum():
        raise InfeasibleError(
            f"{len(needy)} devices, such as {ids[needy[0]]}, have too low a cpu_hz to compute locally, "
            f"and the fleet's max_devices sum to {costs.seats.sum()}"
        )
