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


def relaxed_offloading(costs: Costs, positions_m: Floats, search: Search) -> Floats:
    """P2.1.1: the best shares along fixed trajectories."""
    allowed, scale = costs.allowed(positions_m), search.bound or 1.0
    (devices, slots, options), (count, horizon, uavs) = np.nonzero(allowed), allowed[..., :-1].shape
    share, sent = cp.Variable(len(devices), nonneg=True), options < uavs
    device_costs = group_sums(devices, count, costs.options(costs.distances_m(positions_m))[allowed]) @ share
    computing = group_sums(options, uavs + 1, with_local(costs.computing, 0.0)[devices, options])[:uavs] @ share
    crowds = group_sums(np.where(sent, slots * uavs + options, 0), horizon * uavs, sent * 1.0) @ share
    problem = cp.Problem(
        cp.Minimize(
            cp.max((costs.spent + device_costs) / scale) + cp.max((computing + costs.flights(positions_m)) / scale)
        ),
        [
            group_sums(devices * horizon + slots, count * horizon) @ share == 1,
            crowds <= np.tile(costs.seats, horizon),
        ],
    )
    solve_convex(problem, search)
    shares = np.zeros(allowed.shape)
    shares[allowed] = share.value
    return shares


class TrajectoryStep:
    """P2.2.1: one step of successive convex approximation under fixed shares, with flight energy as in (18)."""

    def __init__(self, costs: Costs, paths: Trajectories, shares: Floats, scale: float) -> None:
        self._costs, self._paths, self._scale = costs, paths, scale
        count, horizon, _ = shares.shape
        self._devices, self._slots, self._uavs = links = np.nonzero(shares[..., :-1] > _NEGLIGIBLE_SHARE)
        device_costs = cp.Constant(costs.spent + costs.local * shares[..., LOCAL].sum(axis=1))
        constraints = list(paths.constraints)
        if len(self._devices):
            # A rate is measured against that at the least altitude, so `slowness` (t) is of order 1.
            lowest_m = np.array(costs.scenario.airspace.floor_m)
            self._fastest_s = costs.upload_s(lowest_m, self._devices)
            self._intercept, self._slope = cp.Parameter(len(self._devices)), cp.Parameter(len(self._devices))
            slowness, (squares, held) = cp.Variable(len(self._devices)), self._squared_distances(horizon)
            least_costs = shares[links] * costs.sending(lowest_m, self._devices)
            device_costs += group_sums(self._devices, count, least_costs) @ slowness
            window = costs.window_s[self._devices, self._uavs] / self._fastest_s
            constraints += [
                held,
                cp.inv_pos(slowness) <= self._intercept - cp.multiply(self._slope, squares),
                cp.multiply(1 / window, slowness) <= 1 - _WINDOW_MARGIN,
            ]
        computing = np.einsum("knu,ku->u", shares[..., :-1], costs.computing)
        lengths = cp.sum(cp.reshape(cp.norm(paths.steps, axis=1), (len(computing), horizon), order="C"), axis=1)
        standing, per_step = _flight_prices(costs)
        uav_costs = computing + horizon * standing + cp.multiply(per_step, lengths)
        self._problem = cp.Problem(cp.Minimize(cp.max(device_costs / scale) + cp.max(uav_costs / scale)), constraints)
        self._large = sum(parameter.size for parameter in self._problem.parameters()) > _MOST_PARAMETERS

    def __call__(self, positions_m: Floats, search: Search) -> tuple[Floats, float]:
        """The next trajectories, and their value in the paper's eyes."""
        self._paths.linearise(positions_m)
        if len(self._devices):  # (13): the rate is convex in the squared distance, so its tangent lies below it
            range_m = distance_m(positions_m[self._uavs, self._slots], self._costs.scenario.device.xy_m[self._devices])
            rate, further = self._fastest_s / self._costs.upload_s(
                range_m * np.sqrt([[1.0], [1 + 1e-6]]), self._devices
            )
            fall = (rate - further) / 1e-6
            self._intercept.value, self._slope.value = rate + fall, fall * (self._paths.unit_m / range_m) ** 2
        value = solve_convex(self._problem, search, ignore_dpp=self._large)
        return self._paths.positions_m, value * self._scale

    def _squared_distances(self, horizon: int) -> tuple[cp.Expression, cp.Constraint]:
        """An upper limit on each link's, through one cone for each position in use."""
        ground = self._paths.scaled(self._costs.scenario.device.xy_m)[self._devices]
        rows, row_of_link = np.unique(self._uavs * (horizon + 1) + self._slots, return_inverse=True)
        places, norms = self._paths.positions[rows], cp.Variable(len(rows))
        squares = (
            norms[row_of_link] - 2 * cp.sum(cp.multiply(ground, places[row_of_link]), axis=1) + (ground**2).sum(axis=1)
        )
        cone = cp.hstack([2 * places, cp.reshape(norms - 1, (len(rows), 1), order="C")])
        return squares, cp.SOC(norms + 1, cone, axis=1)


def _flight_prices(costs: Costs) -> tuple[Floats, Floats]:
    """(18): a slot costs the largest drag times its step. Returns a slot's fixed cost, and that of a longest step.

    A UAV that can stand still has no largest drag; the chord from hovering to top speed takes its place.
    """
    prices = []
    for index, uav in enumerate(costs.scenario.uavs):
        slow, fast = costs.flying(index, np.array([(uav.min_speed_mps, 0, 0), (uav.max_speed_mps, 0, 0)]))
        if uav.min_speed_mps:
            prices.append((0.0, max(slow * uav.max_speed_mps / uav.min_speed_mps, fast)))
        else:
            prices.append((slow, max(fast - slow, 0)))
    standing, per_step = np.array(prices).T
    return standing, per_step
