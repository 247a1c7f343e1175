"""The three first trajectories of Zhan et al.: a tour with time windows (Algorithm 2), a plain tour, and hovering."""

import math
from typing import Any

import cvxpy as cp
import numpy as np
import pyvrp
from scipy.optimize import linear_sum_assignment

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ...navigation.placement import clustered_positions
from ...plans.trajectories import starts_m
from ..convex import solve_convex
from ..search import Search
from .bounds import least_needs
from .flights import fly

_TICKS = 100_000  # in a horizon: PyVRP counts in integers
_ITERATIONS = 500
_SLOWDOWN = 1.5  # of an upload on the approach and under interference, against one at the best rate in reach


def tour_m(scenario: Scenario, search: Search, windows: bool) -> Floats:
    """Trajectories [U, N + 1, 3] over the devices at top speed, or as near to them as the horizon allows."""
    service_slots = _service_slots(scenario)
    orders = _visiting_orders(scenario, search, service_slots, windows)
    stops_m = [scenario.device.xy_m[order] for order in orders]
    paths_m = zip(starts_m(scenario)[:, :2], stops_m, scenario.uav.xy_m, strict=True)
    lengths_m = [np.linalg.norm(np.diff(np.vstack(path_m), axis=0), axis=1).sum() for path_m in paths_m]
    if (lengths_m > scenario.uav.max_speed_mps * scenario.time.horizon_s).any():
        stops_m = _within_discs(scenario, stops_m, search)
    waypoints = [
        np.vstack([np.column_stack([points_m, service_slots[order]]), (*home_m, 0)])
        for points_m, order, home_m in zip(stops_m, orders, scenario.uav.xy_m, strict=True)
    ]
    return fly(scenario, search, waypoints)


def hovering_m(scenario: Scenario, search: Search) -> Floats:
    """Each UAV flies to a k-means centre of the devices, and stays until it must go home."""
    centres_m = clustered_positions(scenario, search.rng, scenario.airspace.at_height(scenario.airspace.floor_m))
    _, chosen = linear_sum_assignment(((starts_m(scenario)[:, None] - centres_m) ** 2).sum(axis=-1))
    return fly(scenario, search, list(centres_m[chosen, None] * (1, 1, 0)))


def _service_slots(scenario: Scenario) -> Floats:
    """About how long each device's least offload takes. No leg of a tour is flown faster than that."""
    offload_bits, airtime_slots = least_needs(scenario)
    cpu_s = compute_time_s(offload_bits, scenario.device.cycles_per_bit, float(scenario.uav.cpu_hz.mean()))
    slots = np.maximum(_SLOWDOWN * airtime_slots, cpu_s / scenario.time.slot_s)
    return np.where(np.isinf(slots), 0, np.minimum(slots, scenario.due_slots - 1))


def _visiting_orders(scenario: Scenario, search: Search, service_slots: Floats, windows: bool) -> list[list[int]]:
    """The shortest tours with an equal share each of the devices that need one, but for those not reached in time."""
    uavs, devices = len(scenario.uavs), np.flatnonzero(service_slots > 0)
    orders: list[list[int]] = [[] for _ in range(uavs)]
    if not len(devices):
        return orders
    points_m = np.vstack([starts_m(scenario)[:, :2], scenario.uav.xy_m, scenario.device.xy_m[devices]])
    apart_m = np.linalg.norm(points_m[:, None] - points_m, axis=-1)
    speeds_mps, profiles = np.unique(scenario.uav.max_speed_mps, return_inverse=True)
    tick_s = scenario.time.horizon_s / _TICKS
    distances = np.rint(apart_m * _TICKS / max(apart_m.max(), 1)).astype(np.int64)
    least_s = np.append(np.zeros(2 * uavs), service_slots[devices] * scenario.time.slot_s) * (1 - np.eye(len(points_m)))
    durations = [np.rint(np.maximum(apart_m / speed, least_s) / tick_s).astype(np.int64) for speed in speeds_mps]

    model: Any = pyvrp.Model()
    places = [{"x": x_m, "y": y_m} for x_m, y_m in points_m.tolist()]
    if hasattr(model, "add_location"):  # PyVRP 0.14; Python 3.10 has only 0.11
        places = [{"location": model.add_location(**place)} for place in places]
    depots = [model.add_depot(**place) for place in places[: 2 * uavs]]
    for place, due in zip(places[2 * uavs :], scenario.due_slots[devices].tolist(), strict=True):
        window = {"tw_late": due * _TICKS // scenario.time.slots, "required": False, "prize": 4 * _TICKS}
        model.add_client(**place, delivery=1, **(window if windows else {}))
    for uav in range(uavs):
        model.add_vehicle_type(
            capacity=math.ceil(len(devices) / uavs), start_depot=depots[uav], end_depot=depots[uavs + uav]
        )
    data = model.data()
    data = data.replace(
        vehicle_types=[kind.replace(profile=int(p)) for kind, p in zip(data.vehicle_types(), profiles, strict=True)],
        distance_matrices=[distances] * len(durations),
        duration_matrices=durations,
    )
    rounds: Any = pyvrp.stop.MaxIterations(_ITERATIONS)
    stop: Any = lambda cost: rounds(cost) or search.elapsed_s > search.time_limit_s / 4  # noqa: E731
    best: Any = pyvrp.solve(data, stop, int(search.rng.integers(1 << 31)), collect_stats=False).best
    if search.elapsed_s > search.time_limit_s / 4:
        search.status = "time_limit"
    for route in best.routes():
        orders[route.vehicle_type()] = [
            devices[step - 2 * uavs if isinstance(step, int) else step.idx]
            for step in route
            if isinstance(step, int) or step.is_client()
        ]
    return orders


def _within_discs(scenario: Scenario, stops_m: list[Floats], search: Search) -> list[Floats]:
    """Waypoints in the smallest discs around the stops that let every tour fit the horizon.

    The paper bisects on the radius around its (P11). The radius can be a variable, which gives the limit at once.
    """
    unit_m = float(scenario.uav.max_speed_mps.max()) * scenario.time.horizon_s
    radius, shifts, constraints = cp.Variable(), dict[int, cp.Variable](), list[cp.Constraint]()
    for uav, (start_m, home_m) in enumerate(zip(starts_m(scenario)[:, :2], scenario.uav.xy_m, strict=True)):
        if len(stops_m[uav]):
            shifts[uav] = cp.Variable(stops_m[uav].shape)
            path = cp.vstack([start_m[None] / unit_m, stops_m[uav] / unit_m + shifts[uav], home_m[None] / unit_m])
            reach = scenario.uav.max_speed_mps[uav] * scenario.time.horizon_s / unit_m
            constraints += [
                cp.sum(cp.norm(path[1:] - path[:-1], axis=1)) <= reach,
                cp.norm(shifts[uav], axis=1) <= radius,
            ]
    solve_convex(cp.Problem(cp.Minimize(radius), constraints), search, canon_backend=cp.SCIPY_CANON_BACKEND)
    return [
        stops + unit_m * np.asarray(shifts[uav].value) if uav in shifts else stops for uav, stops in enumerate(stops_m)
    ]
