"""A lower bound from a relaxation in which every upload finds its nearest possible UAV; and proofs of infeasibility."""

import math

import numpy as np

from uav_mec_core import Bools, Floats, InfeasibleError, Scenario

from ...plans.trajectories import ends_m
from .costs import Costs

SLACK = 1e-5  # on every limit, so that the bound also holds for plans within the tolerance of `check`
_SPEEDS = 2001  # at which a UAV's power is sampled


def bound(scenario: Scenario) -> float:
    """The least objective if each upload found a UAV as near as one can be in that slot."""
    for index in range(len(scenario.uavs)):
        _require_flight(scenario, index)
    return _PooledSeats(Costs(scenario)).least() * (1 - SLACK)


class _PooledSeats:
    """The relaxation: only the number of pieces that each device sends is chosen, and the seats are one pool."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self._flights = np.array([_least_flight(costs, index) for index in range(len(costs.seats))])
        self._totals = _least_device_costs(costs)

    def least(self) -> float:
        """The least objective, over every level that the worst device's cost can have.

        At a level, each of a device's totals that is above it stands for one more piece that the device must send.
        """
        slots = self._costs.scenario.time.slots
        lowest_level = self._totals[:, -1].max()
        levels = np.unique(self._totals[np.isfinite(self._totals) & (self._totals >= lowest_level)])

        totals = self._totals[:, :-1].ravel()
        dearest_first = np.argsort(-totals)
        pieces = np.searchsorted(-totals[dearest_first], -levels)  # that are sent at each level
        pieces_hz = np.repeat(self._costs.local_hz, slots)[dearest_first]
        loads_hz = np.append(0, pieces_hz.cumsum())[pieces]

        seated = pieces <= self._costs.seats.sum() * slots
        objectives = levels + self._worst_uav_cost(loads_hz)
        return float(objectives[seated].min())

    def _worst_uav_cost(self, loads_hz: Floats) -> Floats:
        """The least cost of the worst-off UAV, if pieces whose `local_hz` sum to each load could be split at will."""
        cost_per_hz = self._costs.computing[0] / self._costs.local_hz[0]
        if cost_per_hz.min() > 0:
            equal_cost = (loads_hz + (self._flights / cost_per_hz).sum()) / (1 / cost_per_hz).sum()
        else:
            equal_cost = np.zeros_like(loads_hz)  # some UAV computes for nothing
        return np.asarray(np.maximum(equal_cost, self._flights.max()))


def _least_device_costs(costs: Costs) -> Floats:
    """Each device's least cost with up to n pieces sent, as [K, N + 1]."""
    scenario = costs.scenario
    nearest_m = np.maximum(np.hypot(_least_ground_distance_m(scenario), scenario.airspace.floor_m), 1)
    linked = nearest_m <= costs.range_m[:, None] * (1 + SLACK)
    _require_links(costs, linked)

    sending = np.where(linked, costs.options(nearest_m)[..., :-1], np.inf).min(axis=-1)
    cheapest_slots = np.pad(np.sort(sending).cumsum(axis=1), ((0, 0), (1, 0)))
    local_pieces = np.arange(scenario.time.slots, -1, -1)
    totals = costs.spent[:, None] + cheapest_slots + costs.local[:, None] * local_pieces
    totals[costs.must_send, :-1] = np.inf
    return np.asarray(np.minimum.accumulate(totals, axis=1))


def _reach_m(scenario: Scenario) -> Floats:
    """How far from its start, and from its home, a UAV can be in each slot, as [U, 2, N]."""
    slots = np.arange(scenario.time.slots)
    steps_m = scenario.uav.max_speed_mps * scenario.time.slot_s * (1 + SLACK)
    return np.asarray(steps_m[:, None, None] * np.stack([slots, len(slots) - slots]))


def _least_ground_distance_m(scenario: Scenario) -> Floats:
    """The least distance over the ground between each device and UAV in each slot, as [K, N, U]."""
    devices_m = scenario.device.xy_m
    from_ends_m = np.linalg.norm(devices_m[:, None, None] - ends_m(scenario)[..., :2], axis=-1)
    beyond_reach_m = (from_ends_m[..., None] - _reach_m(scenario)).max(axis=2).swapaxes(1, 2)
    outside_m = scenario.airspace.outside_m(devices_m)
    return np.asarray(np.maximum(beyond_reach_m, outside_m[:, None, None]))


def _least_flight(costs: Costs, index: int) -> float:
    """A UAV's least cost of flying, given that it must get home. At any price a metre, the best speed bounds it."""
    scenario = costs.scenario
    uav = scenario.uavs[index]
    start_m, home_m = ends_m(scenario)[index]
    homing_mps = math.dist(start_m[:2], home_m[:2]) / scenario.time.horizon_s
    speeds_mps = np.linspace(uav.min_speed_mps if uav.fixed_wing else 0, uav.max_speed_mps, _SPEEDS)
    slot_costs = costs.flying(index, speeds_mps[:, None] * (1, 0, 0))

    # The best price is the slope of the cost at the speed that just gets home.
    rise = np.gradient(slot_costs)[np.searchsorted(speeds_mps[:-1], homing_mps)]
    price = max(rise, 0) / max(speeds_mps[1] - speeds_mps[0], 1e-9)
    return float(scenario.time.slots * (slot_costs + price * (homing_mps - speeds_mps)).min())


def _require_flight(scenario: Scenario, index: int) -> None:
    """Refuse a scenario in which this UAV has no trajectory that ends at its home."""
    uav = scenario.uavs[index]
    time = scenario.time
    airspace = scenario.airspace
    acceleration_mps2 = scenario.uav.max_acceleration_mps2[index]
    start_m, home_m = ends_m(scenario)[index]
    way_m = (home_m - start_m)[:2]
    if math.hypot(*way_m) > uav.max_speed_mps * time.horizon_s * (1 + SLACK):
        raise InfeasibleError(
            f"{uav.id} starts {math.hypot(*way_m):.4g} m from its home, too far for max_speed_mps within horizon_s"
        )
    if uav.start_velocity_mps is not None:
        drift_m = math.dist(way_m, np.multiply(uav.start_velocity_mps[:2], time.horizon_s))
        correctable_m = acceleration_mps2 * time.horizon_s * (time.horizon_s + time.slot_s) / 2
        if drift_m > correctable_m * (1 + SLACK):
            raise InfeasibleError(f"{uav.id} cannot turn for its home within horizon_s at its max_acceleration_mps2")
    if uav.min_speed_mps * time.slot_s > math.hypot(*airspace.size_m) * (1 + SLACK):
        raise InfeasibleError(
            f"{uav.id} crosses the whole airspace in one slot at its min_speed_mps; widen the airspace"
        )
    if uav.min_speed_mps and _least_advance_m(scenario, index) > math.hypot(*way_m, airspace.size_m[2]):
        circle_s = max(2 * math.pi * uav.min_speed_mps / acceleration_mps2, 2 * time.slot_s)
        raise InfeasibleError(
            f"{uav.id} cannot close a loop within horizon_s at its min_speed_mps and max_acceleration_mps2; "
            f"a circle takes {circle_s:.3g} s"
        )


def _least_advance_m(scenario: Scenario, index: int) -> float:
    """How far a UAV must get along its heading in the middle slot, if it turns away from that as hard as it can."""
    time = scenario.time
    uav = scenario.uav
    speed_mps = uav.min_speed_mps[index] * (1 - SLACK)
    change_mps = min(uav.max_acceleration_mps2[index] * time.slot_s, 2 * uav.max_speed_mps[index])  # in a slot
    turn_rad = 2 * math.asin(min(change_mps / (2 * speed_mps), 1))
    from_middle = np.abs(np.arange(time.slots) - time.slots // 2)
    turning = np.minimum(from_middle, math.pi / 2 // turn_rad)  # beyond a right angle, it is best to speed up
    advance_mps = speed_mps * np.cos(turn_rad * turning) - change_mps * (from_middle - turning)
    return float(advance_mps.sum() * time.slot_s)


def _require_links(costs: Costs, linked: Bools) -> None:
    """Refuse a scenario in which a device that must send cannot. `linked` [K, N, U] marks the links that may work."""
    ids = costs.scenario.device.ids
    needy = np.flatnonzero(costs.must_send)
    for device in needy:
        covered = linked[device].any(axis=-1)
        if covered.all():
            continue
        if costs.window_s[device].max() > 0:
            cause = f"no UAV can be within its range in slot {covered.argmin()}"
        else:
            cause = "no UAV's cpu_hz / max_devices finishes its piece within a slot"
        raise InfeasibleError(
            f"{ids[device]} needs a cpu_hz of {costs.local_hz[device]:.4g} to compute locally, and {cause}"
        )
    if len(needy) > costs.seats.sum():
        raise InfeasibleError(
            f"{len(needy)} devices, such as {ids[needy[0]]}, have too low a cpu_hz to compute locally, "
            f"and the fleet's max_devices sum to {costs.seats.sum()}"
        )
