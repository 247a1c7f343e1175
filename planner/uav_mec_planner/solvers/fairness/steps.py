"""The two convex problems of Diao et al., on cvxpy. Offloading is given as shares [K, N, U + 1]."""

import cvxpy as cp
import numpy as np

from uav_mec_core import Floats
from uav_mec_core.physics.radio import distance_m

from ..convex import group_sums, solve_convex
from ..search import Search
from ..trajectory import Trajectories
from .costs import LOCAL, Costs, with_local

_NEGLIGIBLE_SHARE = 1e-4
_WINDOW_MARGIN = 1e-5  # of an upload's window, for the solver's own error
_MOST_PARAMETERS = 10_000  # beyond this, cvxpy compiles a problem faster each time than once for all values
_NUDGE = 1e-6  # of a squared distance, for the slope of a rate


def relaxed_offloading(costs: Costs, positions_m: Floats, search: Search) -> Floats:
    """P2.1.1: the best shares along fixed trajectories."""
    allowed = costs.allowed(positions_m)
    device_count, slot_count, _ = allowed.shape
    uav_count = len(costs.seats)
    devices, slots, options = np.nonzero(allowed)
    share = cp.Variable(len(devices), nonneg=True)  # of each allowed option

    option_costs = costs.options(costs.distances_m(positions_m))[allowed]
    device_costs = costs.spent + group_sums(devices, device_count, option_costs) @ share
    computing = with_local(costs.computing, 0.0)[devices, options]
    uav_costs = group_sums(options, uav_count + 1, computing)[:uav_count] @ share + costs.flights(positions_m)
    scale = search.bound or 1.0
    objective = cp.max(device_costs / scale) + cp.max(uav_costs / scale)

    piece_sums = group_sums(devices * slot_count + slots, device_count * slot_count) @ share
    sent = options < uav_count
    uav_slots = np.where(sent, slots * uav_count + options, 0)  # local work weighs nothing, so any group will do
    seats_taken = group_sums(uav_slots, slot_count * uav_count, sent.astype(float)) @ share
    constraints = [piece_sums == 1, seats_taken <= np.tile(costs.seats, slot_count)]

    solve_convex(cp.Problem(cp.Minimize(objective), constraints), search)
    shares = np.zeros(allowed.shape)
    shares[allowed] = share.value
    return shares


class TrajectoryStep:
    """P2.2.1: one step of successive convex approximation under fixed shares, with flight energy as in (18)."""

    def __init__(self, costs: Costs, paths: Trajectories, shares: Floats, scale: float) -> None:
        self._paths = paths
        self._scale = scale
        self._uploads = None
        device_costs = cp.Constant(costs.spent + costs.local * shares[..., LOCAL].sum(axis=1))
        constraints = list(paths.constraints)
        if (shares[..., :-1] > _NEGLIGIBLE_SHARE).any():
            self._uploads = _Uploads(costs, paths, shares)
            device_costs += self._uploads.device_costs
            constraints += self._uploads.constraints

        computing = np.einsum("knu,ku->u", shares[..., :-1], costs.computing)
        slot_count = shares.shape[1]
        step_lengths = cp.reshape(cp.norm(paths.steps, axis=1), (len(computing), slot_count), order="C")
        slot_price, step_price = _flight_prices(costs)
        uav_costs = computing + slot_count * slot_price + cp.multiply(step_price, cp.sum(step_lengths, axis=1))

        objective = cp.max(device_costs / scale) + cp.max(uav_costs / scale)
        self._problem = cp.Problem(cp.Minimize(objective), constraints)
        self._large = sum(parameter.size for parameter in self._problem.parameters()) > _MOST_PARAMETERS

    def __call__(self, positions_m: Floats, search: Search) -> tuple[Floats, float]:
        """The next trajectories, and their value by the paper's own objective."""
        self._paths.linearise(positions_m)
        if self._uploads is not None:
            self._uploads.linearise(positions_m)
        value = solve_convex(self._problem, search, ignore_dpp=self._large)
        return self._paths.positions_m, value * self._scale


class _Uploads:
    """The uploads in P2.2.1: what they cost each device, and the constraints that make each fit its window.

    A link's rate is measured against its rate from straight overhead, so that its inverse (t) is of order 1.
    """

    def __init__(self, costs: Costs, paths: Trajectories, shares: Floats) -> None:
        self._costs = costs
        self._paths = paths
        self._devices, self._slots, self._uavs = np.nonzero(shares[..., :-1] > _NEGLIGIBLE_SHARE)
        link_count = len(self._devices)
        overhead_m = np.array(costs.scenario.airspace.floor_m)
        self._fastest_s = costs.upload_s(overhead_m, self._devices)
        self._intercept = cp.Parameter(link_count)
        self._slope = cp.Parameter(link_count)
        slowness = cp.Variable(link_count)

        least_costs = shares[self._devices, self._slots, self._uavs] * costs.sending(overhead_m, self._devices)
        self.device_costs = group_sums(self._devices, len(shares), least_costs) @ slowness

        squared_distances, cone = self._squared_distances()
        window = costs.window_s[self._devices, self._uavs] / self._fastest_s
        self.constraints = [
            cone,
            cp.inv_pos(slowness) <= self._intercept - cp.multiply(self._slope, squared_distances),
            cp.multiply(1 / window, slowness) <= 1 - _WINDOW_MARGIN,
        ]

    def linearise(self, positions_m: Floats) -> None:
        """(13): take each rate's tangent in the squared distance. The rate is convex in it, so lies above that."""
        range_m = distance_m(positions_m[self._uavs, self._slots], self._costs.scenario.device.xy_m[self._devices])
        rate = self._fastest_s / self._costs.upload_s(range_m, self._devices)
        further_rate = self._fastest_s / self._costs.upload_s(range_m * np.sqrt(1 + _NUDGE), self._devices)
        fall = (rate - further_rate) / _NUDGE  # for each share that the squared distance grows
        self._intercept.value = rate + fall
        self._slope.value = fall * (self._paths.unit_m / range_m) ** 2

    def _squared_distances(self) -> tuple[cp.Expression, cp.Constraint]:
        """An upper limit on each link's squared distance, and the cones that hold it: one for each position in use."""
        scenario = self._costs.scenario
        ground = self._paths.scaled(scenario.device.xy_m)[self._devices]
        rows, row_of_link = np.unique(self._uavs * (scenario.time.slots + 1) + self._slots, return_inverse=True)
        positions = self._paths.positions[rows]
        squared_norms = cp.Variable(len(rows))

        products = cp.sum(cp.multiply(ground, positions[row_of_link]), axis=1)
        squared_distances = squared_norms[row_of_link] - 2 * products + (ground**2).sum(axis=1)
        # ‖q‖² ≤ s is the cone ‖(2 q, s − 1)‖ ≤ s + 1.
        vectors = cp.hstack([2 * positions, cp.reshape(squared_norms - 1, (len(rows), 1), order="C")])
        return squared_distances, cp.SOC(squared_norms + 1, vectors, axis=1)


def _flight_prices(costs: Costs) -> tuple[Floats, Floats]:
    """(18): a slot costs the largest drag times its step. Returns a slot's fixed cost, and that of a longest step.

    A UAV that can stand still has no largest drag; the chord from hovering to top speed takes its place.
    """
    slot_price = np.zeros(len(costs.seats))
    step_price = np.zeros(len(costs.seats))
    for index, uav in enumerate(costs.scenario.uavs):
        slow, fast = costs.flying(index, np.array([(uav.min_speed_mps, 0, 0), (uav.max_speed_mps, 0, 0)]))
        if uav.min_speed_mps:
            step_price[index] = max(slow * uav.max_speed_mps / uav.min_speed_mps, fast)
        else:
            slot_price[index] = slow
            step_price[index] = max(fast - slow, 0)
    return slot_price, step_price
