"""Hover points by the true links, as a p-median problem.

Greedy choice and swaps (Teitz and Bart) pick among a lattice of clear points, and a random local search then moves each
off the lattice. Shadows make a link's gain jump, so no step here uses a gradient.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from uav_mec_core import Bools, Floats, InfeasibleError, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

Cost: TypeAlias = Callable[[Floats], Floats]
"""What each device pays for a link of that gain [..., K]."""

_MOST_LINKS = 150_000  # from the lattice's points to the devices
_FEWEST_POINTS = 100
_MOST_POINTS = 1500
_RESTARTS = 4
_MOST_SWAP_ROUNDS = 10
_SAMPLES = 40  # in each step of the local search
_REACHES = (1.0, 1.0, 0.5, 0.5, 0.25, 0.12)  # of its steps, in lattice spacings
_LOWEST_DRAW = -0.3  # of a sample's height, as a share of the room. It is clipped, so that many lie on the floor,
_HIGHEST_DRAW = 1.5  # and more on the ceiling
_APART = 1.5  # separations, which leaves UAVs room to come and go


class Viewpoints:
    """A lattice of clear hover points, with what each device would pay for a link to each."""

    def __init__(self, scenario: Scenario, cost: Cost) -> None:
        self._scenario = scenario
        self._airspace = scenario.airspace
        self._cost = cost
        low_m = self._airspace.low_m[:2]
        high_m = self._airspace.high_m[:2]
        count = min(max(_MOST_LINKS // len(scenario.devices), _FEWEST_POINTS), _MOST_POINTS)
        area_m2 = np.maximum(high_m - low_m, 1).prod()
        self._spacing_m = max(math.sqrt(area_m2 / count), 1.0)

        xs_m = _cell_centres_m(low_m[0], high_m[0], self._spacing_m)
        ys_m = _cell_centres_m(low_m[1], high_m[1], self._spacing_m)
        lattice_m = np.stack(np.meshgrid(xs_m, ys_m), axis=-1)
        # High points see past more, and low ones are nearer, so the lattice has both like a chessboard.
        chessboard = np.indices(lattice_m.shape[:2]).sum(axis=0) % 2
        # It also has a high point over each home.
        xy_m = np.vstack([lattice_m.reshape(-1, 2), scenario.uav.xy_m])
        height_shares = np.append(chessboard.ravel(), np.ones(len(scenario.uavs)))
        self._points_m = self._usable_m(xy_m, height_shares)
        self._costs = self.costs(self._points_m)

    def costs(self, points_m: Floats, devices_m: Floats | None = None) -> Floats:
        """What each device pays for a link to each of the points [n, 3], as [n, K]."""
        antennas_m = self._scenario.antennas_m(devices_m)
        return self._cost(self._scenario.link_gain(points_m[:, None], antennas_m))

    def best_m(self, count: int, rng: np.random.Generator, effort: float = 1.0, greedy: bool = True) -> Floats:
        """Points [count, 3] at which the sum of each device's cheapest link is least.

        Args:
            effort: The share of the restarts, and of the local search, to run.
            greedy: Whether the first restart begins with the best point, and not a random one.
        """
        restarts = range(math.ceil(_RESTARTS * effort))
        choices = [self._choose_by_swaps(count, rng, greedy and restart == 0) for restart in restarts]
        best = min(choices, key=lambda chosen: self._costs[chosen].min(axis=0).sum())
        points_m = self._points_m[best]
        for reach in _REACHES[: round(len(_REACHES) * effort)]:
            for index in range(count):
                points_m[index] = self.improved_m(points_m, index, reach, rng)
        return points_m

    def improved_m(
        self,
        points_m: Floats,
        index: int,
        reach: float,
        rng: np.random.Generator,
        devices_m: Floats | None = None,
        own: Bools | None = None,
    ) -> Floats:
        """The best of some points around one of `points_m`, and that one, with the others held.

        Each device takes its cheapest link, unless `own` says which devices this point serves.
        """
        others_m = np.delete(points_m, index, axis=0)
        if own is None:
            elsewhere = self.costs(others_m, devices_m).min(axis=0, initial=np.inf)
        else:
            elsewhere = np.where(own, np.inf, 0)

        offsets_m = rng.normal(0, reach * self._spacing_m, (_SAMPLES, 2))
        height_shares = np.clip(rng.uniform(_LOWEST_DRAW, _HIGHEST_DRAW, _SAMPLES), 0, 1)
        samples_m = self._usable_m(self._airspace.clip(points_m[index, :2] + offsets_m), height_shares)
        trials_m = np.vstack([points_m[index], samples_m[self._are_apart(samples_m, others_m)]])
        totals = np.minimum(self.costs(trials_m, devices_m), elsewhere).sum(axis=1)
        return np.asarray(trials_m[totals.argmin()])

    def _choose_by_swaps(self, count: int, rng: np.random.Generator, greedy: bool) -> list[int]:
        """Add the best point until there are enough, from a random first one or not; then swap while that gains."""
        chosen = [] if greedy else [int(rng.integers(len(self._points_m)))]
        while len(chosen) < count:
            chosen.append(self._best_beside(chosen))
        for _ in range(_MOST_SWAP_ROUNDS):
            before = set(chosen)
            for _ in range(count):
                chosen.pop(0)
                chosen.append(self._best_beside(chosen))
            if set(chosen) == before:
                break
        return chosen

    def _best_beside(self, chosen: list[int]) -> int:
        """The point of the lattice that adds most to those chosen, and keeps apart from them."""
        apart = self._are_apart(self._points_m, self._points_m[chosen])
        if not apart.any():
            raise InfeasibleError(
                f"{self._scenario.name}: the site leaves too little clear room for every UAV to hover; "
                "raise airspace.altitude_m, or widen the airspace"
            )
        elsewhere = self._costs[chosen].min(axis=0, initial=np.inf)
        totals = np.minimum(self._costs, elsewhere).sum(axis=1)
        return int(np.flatnonzero(apart)[totals[apart].argmin()])

    def _are_apart(self, points_m: Floats, others_m: Floats) -> Bools:
        distances_m = np.linalg.norm(points_m[:, None] - others_m, axis=-1).min(axis=1, initial=np.inf)
        return np.asarray(distances_m >= _APART * self._airspace.separation_m)

    def _usable_m(self, xy_m: Floats, height_shares: Floats) -> Floats:
        """Over each place in the airspace that has room and a way home, the point at that share of the room."""
        airspace = self._airspace
        is_inside = airspace.contains(xy_m)
        if not isinstance(airspace, SiteAirspace):
            heights_m = airspace.floor_m + height_shares * airspace.size_m[2]
            return airspace.above_ground(xy_m, heights_m)[is_inside]
        from .roadmap import roadmap  # it imports SciPy, which only a site needs

        low_m, high_m = airspace.room_m(xy_m)
        has_room = is_inside & (low_m <= high_m)
        z_m = low_m[has_room] + height_shares[has_room] * (high_m - low_m)[has_room]
        points_m = np.column_stack([xy_m[has_room], z_m])
        home_m = airspace.lowest_clear(self._scenario.uav.xy_m[0])
        has_way_home = np.isfinite(roadmap(airspace).reaches(points_m, home_m))
        return np.asarray(points_m[has_way_home])


def _cell_centres_m(low_m: float, high_m: float, spacing_m: float) -> Floats:
    """The centres of the fewest equal cells that cover a span and are no longer than the spacing."""
    if high_m <= low_m:
        return np.array([low_m])
    cells = math.ceil((high_m - low_m) / spacing_m)
    return np.linspace(low_m, high_m, 2 * cells + 1)[1::2]


def upload_cost(scenario: Scenario, weights: Floats) -> Cost:
    """Each device's weight, times the time that one of its bits takes alone on the whole band."""
    radio = scenario.radio

    def cost(gain: Floats) -> Floats:
        rate_bps = radio.rate_bps(scenario.device.tx_power_w * gain, radio.bandwidth_hz)
        return np.asarray(weights / np.maximum(rate_bps, 1e-3))

    return cost


def nearest_first(points_m: Floats, starts_m: Floats) -> Floats:
    """The points, in the order that gives each of as many starts the shortest way in all."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    squares_m2 = ((starts_m[:, None, :2] - points_m[:, :2]) ** 2).sum(axis=-1)
    _, order = linear_sum_assignment(squares_m2)
    return np.asarray(points_m[order])
