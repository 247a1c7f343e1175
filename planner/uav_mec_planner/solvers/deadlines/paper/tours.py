"""The three first trajectories of Zhan et al.: a tour with time windows (Algorithm 2), a plain tour, and hovering."""

import math
from typing import Any, cast

import cvxpy as cp
import numpy as np
import pyvrp
from scipy.optimize import linear_sum_assignment

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ....navigation.placement import clustered_positions
from ....plans.trajectories import starts_m
from ...convex import solve_convex
from ...search import Search
from ..bounds import least_needs
from ..flight.waypoints import TourStop, fly

_TICKS = 100_000  # in a horizon, and along the longest leg: PyVRP counts in integers
_PRIZE = 4 * _TICKS  # for a visit with a time window: more than any detour costs
_ITERATIONS = 500
_TIME_SHARE = 0.25  # of the time limit, at which the search for tours stops
_SLOWDOWN = 1.5  # of an upload on the approach and under interference, against one at the best rate in reach


def tour_m(scenario: Scenario, search: Search, windows: bool) -> Floats:
    """Trajectories [U, N + 1, 3] over the devices at top speed, or as near to them as the horizon allows."""
    service_slots = _service_slots(scenario)
    orders = _visiting_orders(scenario, search, service_slots, windows)
    stops_m = [scenario.device.xy_m[order] for order in orders]
    if not _fit_the_horizon(scenario, stops_m):
        stops_m = _within_discs(scenario, stops_m, search)
    tours = []
    for uav, points_m, order in zip(scenario.uavs, stops_m, orders, strict=True):
        tour = [
            TourStop(x_m=x_m, y_m=y_m, least_slots=service_slots[device])
            for (x_m, y_m), device in zip(points_m.tolist(), order, strict=True)
        ]
        tour.append(TourStop(x_m=uav.x_m, y_m=uav.y_m))
        tours.append(tour)
    return fly(scenario, search, tours)


def hovering_m(scenario: Scenario, search: Search) -> Floats:
    """Each UAV flies to a k-means centre of the devices, and stays until it must go home."""
    floor = scenario.airspace.at_height(scenario.airspace.floor_m)
    centres_m = clustered_positions(scenario, search.rng, floor)
    apart_m2 = ((starts_m(scenario)[:, None] - centres_m) ** 2).sum(axis=-1)
    _, chosen = linear_sum_assignment(apart_m2)
    tours = [[TourStop(x_m=x_m, y_m=y_m)] for x_m, y_m in centres_m[chosen, :2].tolist()]
    return fly(scenario, search, tours)


def _service_slots(scenario: Scenario) -> Floats:
    """About how long each device's least offload takes. No leg of a tour is flown faster than that."""
    offload_bits, airtime_slots = least_needs(scenario)
    cpu_s = compute_time_s(offload_bits, scenario.device.cycles_per_bit, float(scenario.uav.cpu_hz.mean()))
    slots = np.maximum(_SLOWDOWN * airtime_slots, cpu_s / scenario.time.slot_s)
    return np.where(np.isinf(slots), 0, np.minimum(slots, scenario.due_slots - 1))


def _visiting_orders(scenario: Scenario, search: Search, service_slots: Floats, windows: bool) -> list[list[int]]:
    """The shortest tours with an equal share each of the devices that need one, but for those not reached in time."""
    orders: list[list[int]] = [[] for _ in scenario.uavs]
    devices = np.flatnonzero(service_slots > 0)
    if not len(devices):
        return orders
    problem = _routing_problem(scenario, devices, service_slots, windows)
    out_of_iterations: Any = pyvrp.stop.MaxIterations(_ITERATIONS)

    def out_of_time() -> bool:
        return search.elapsed_s > _TIME_SHARE * search.time_limit_s

    def should_stop(best_cost: float) -> bool:
        return out_of_iterations(best_cost) or out_of_time()

    seed = int(search.rng.integers(1 << 31))
    best: Any = pyvrp.solve(problem, cast(Any, should_stop), seed, collect_stats=False).best
    if out_of_time():
        search.status = "time_limit"

    depots = 2 * len(scenario.uavs)
    for route in best.routes():
        order = orders[route.vehicle_type()]
        for step in route:
            if isinstance(step, int):  # PyVRP 0.11 numbers the depots and the clients together
                order.append(devices[step - depots])
            elif step.is_client():
                order.append(devices[step.idx])
    return orders


def _routing_problem(scenario: Scenario, devices: Ints, service_slots: Floats, windows: bool) -> Any:
    """PyVRP's data. Its places are the UAVs' starts, then their homes, then those devices."""
    uavs = len(scenario.uavs)
    points_m = np.vstack([starts_m(scenario)[:, :2], scenario.uav.xy_m, scenario.device.xy_m[devices]])
    model: Any = pyvrp.Model()
    places = [{"x": x_m, "y": y_m} for x_m, y_m in points_m.tolist()]
    if hasattr(model, "add_location"):  # PyVRP 0.14; Python 3.10 has only 0.11
        places = [{"location": model.add_location(**place)} for place in places]
    starts = [model.add_depot(**place) for place in places[:uavs]]
    homes = [model.add_depot(**place) for place in places[uavs : 2 * uavs]]
    for place, due in zip(places[2 * uavs :], scenario.due_slots[devices].tolist(), strict=True):
        if windows:
            due_ticks = due * _TICKS // scenario.time.slots
            model.add_client(**place, delivery=1, tw_late=due_ticks, required=False, prize=_PRIZE)
        else:
            model.add_client(**place, delivery=1)
    for start, home in zip(starts, homes, strict=True):
        model.add_vehicle_type(capacity=math.ceil(len(devices) / uavs), start_depot=start, end_depot=home)

    apart_m = np.linalg.norm(points_m[:, None] - points_m, axis=-1)
    distances = np.rint(apart_m * _TICKS / max(apart_m.max(), 1)).astype(np.int64)
    least_s = np.zeros_like(apart_m)  # a leg to a device lasts at least that device's service
    least_s[:, 2 * uavs :] = service_slots[devices] * scenario.time.slot_s
    np.fill_diagonal(least_s, 0)
    tick_s = scenario.time.horizon_s / _TICKS
    speeds_mps, profiles = np.unique(scenario.uav.max_speed_mps, return_inverse=True)
    durations = [np.rint(np.maximum(apart_m / speed, least_s) / tick_s).astype(np.int64) for speed in speeds_mps]

    data = model.data()
    return data.replace(
        vehicle_types=[kind.replace(profile=int(p)) for kind, p in zip(data.vehicle_types(), profiles, strict=True)],
        distance_matrices=[distances] * len(durations),
        duration_matrices=durations,
    )


def _fit_the_horizon(scenario: Scenario, stops_m: list[Floats]) -> bool:
    """Whether every UAV can fly from its start through its stops and home."""
    for uav, start_m, points_m in zip(scenario.uavs, starts_m(scenario), stops_m, strict=True):
        path_m = np.vstack([start_m[:2], points_m, (uav.x_m, uav.y_m)])
        length_m = np.linalg.norm(np.diff(path_m, axis=0), axis=1).sum()
        if length_m > uav.max_speed_mps * scenario.time.horizon_s:
            return False
    return True


def _within_discs(scenario: Scenario, stops_m: list[Floats], search: Search) -> list[Floats]:
    """Waypoints in the smallest discs around the stops that let every tour fit the horizon.

    The paper bisects on the radius around its (P11). The radius can be a variable, which gives the limit at once.
    """
    unit_m = float(scenario.uav.max_speed_mps.max()) * scenario.time.horizon_s
    radius = cp.Variable()
    shifts: dict[int, cp.Variable] = {}
    constraints: list[cp.Constraint] = []
    for uav, (start_m, home_m) in enumerate(zip(starts_m(scenario)[:, :2], scenario.uav.xy_m, strict=True)):
        if not len(stops_m[uav]):
            continue
        shifts[uav] = cp.Variable(stops_m[uav].shape)
        path = cp.vstack([start_m[None] / unit_m, stops_m[uav] / unit_m + shifts[uav], home_m[None] / unit_m])
        reach = scenario.uav.max_speed_mps[uav] * scenario.time.horizon_s / unit_m
        constraints.append(cp.sum(cp.norm(path[1:] - path[:-1], axis=1)) <= reach)
        constraints.append(cp.norm(shifts[uav], axis=1) <= radius)
    solve_convex(cp.Problem(cp.Minimize(radius), constraints), search, canon_backend=cp.SCIPY_CANON_BACKEND)

    shifted_m = list(stops_m)
    for uav, shift in shifts.items():
        shifted_m[uav] = stops_m[uav] + unit_m * np.asarray(shift.value)
    return shifted_m
