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

_MOST_LINKS, _POINTS = 150_000, (100, 1500)  # of the lattice; and the fewest and most points that it has
_RESTARTS = 4
_SAMPLES, _REACHES = 40, (1.0, 1.0, 0.5, 0.5, 0.25, 0.12)  # of the local search, whose reach is in lattice spacings
_APART = 1.5  # separations, which leaves UAVs room to come and go


class Viewpoints:
    """The lattice of a scenario, with its costs."""

    def __init__(self, scenario: Scenario, cost: Cost) -> None:
        self._scenario, self._cost, self._airspace = scenario, cost, scenario.airspace
        low_m, high_m = self._airspace.low_m[:2], self._airspace.high_m[:2]
        count = int(np.clip(_MOST_LINKS // len(scenario.devices), *_POINTS))
        self._spacing_m = max(math.sqrt(np.maximum(high_m - low_m, 1).prod() / count), 1.0)
        axes = [
            np.linspace(a, b, 2 * math.ceil((b - a) / self._spacing_m) + 1)[1::2] if b > a else [a]
            for a, b in zip(low_m, high_m, strict=True)
        ]
        lattice_m = np.stack(np.meshgrid(*axes), axis=-1)
        # High points see past more, and low ones are nearer, so the lattice has both like a chessboard.
        shares = (np.indices(lattice_m.shape[:2]).sum(axis=0) % 2).ravel()
        self._points_m = self._usable(
            np.vstack([lattice_m.reshape(-1, 2), scenario.uav.xy_m]), np.append(shares, np.ones(len(scenario.uavs)))
        )
        self._costs = self.costs(self._points_m)

    def costs(self, points_m: Floats, devices_m: Floats | None = None) -> Floats:
        """[n, K], for points [n, 3]."""
        return self._cost(self._scenario.link_gain(points_m[:, None], self._scenario.antennas_m(devices_m)))

    def best_m(self, count: int, rng: np.random.Generator, effort: float = 1.0, greedy: bool = True) -> Floats:
        """Points [count, 3] at which the sum of each device's cheapest link is least."""
        tries = [self._swapped(count, rng, greedy and not turn) for turn in range(math.ceil(_RESTARTS * effort))]
        points_m = self._points_m[min(tries, key=lambda chosen: self._costs[chosen].min(axis=0).sum())]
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
        elsewhere = (
            self.costs(others_m, devices_m).min(axis=0, initial=np.inf) if own is None else np.where(own, np.inf, 0)
        )
        around_m = self._airspace.clip(points_m[index, :2] + rng.normal(0, reach * self._spacing_m, (_SAMPLES, 2)))
        trials_m = self._usable(around_m, np.clip(rng.uniform(-0.3, 1.5, _SAMPLES), 0, 1))
        trials_m = np.vstack([points_m[index], trials_m[self._apart(trials_m, others_m)]])
        return np.asarray(trials_m[np.minimum(self.costs(trials_m, devices_m), elsewhere).sum(axis=1).argmin()])

    def _swapped(self, count: int, rng: np.random.Generator, greedy: bool) -> list[int]:
        """Add the best point until there are enough, from a random first one or not; then swap while that gains."""
        chosen = [] if greedy else [int(rng.integers(len(self._points_m)))]
        while len(chosen) < count:
            chosen.append(self._best_beside(chosen))
        for _ in range(10):
            before = set(chosen)
            for _ in range(count):
                chosen = [*chosen[1:], self._best_beside(chosen[1:])]
            if set(chosen) == before:
                break
        return chosen

    def _best_beside(self, chosen: list[int]) -> int:
        if not (apart := self._apart(self._points_m, self._points_m[chosen])).any():
            raise InfeasibleError(
                f"{self._scenario.name}: the site leaves too little clear room for every UAV to hover; "
                "raise airspace.altitude_m, or widen the airspace"
            )
        totals = np.minimum(self._costs, self._costs[chosen].min(axis=0, initial=np.inf)).sum(axis=1)
        return int(np.flatnonzero(apart)[totals[apart].argmin()])

    def _apart(self, points_m: Floats, others_m: Floats) -> Bools:
        distances_m = np.linalg.norm(points_m[:, None] - others_m, axis=-1).min(axis=1, initial=np.inf)
        return np.asarray(distances_m >= _APART * self._airspace.separation_m)

    def _usable(self, xy_m: Floats, shares: Floats) -> Floats:
        """Over each place in the airspace that has room and a way home, the point at that share of the room."""
        airspace = self._airspace
        if not isinstance(airspace, SiteAirspace):
            points_m = airspace.above_ground(xy_m, airspace.floor_m + shares * airspace.size_m[2])
            return points_m[airspace.contains(xy_m)]
        from .roadmap import roadmap

        low_m, high_m = airspace.room_m(xy_m)
        room = (low_m <= high_m) & airspace.contains(xy_m)
        points_m = np.column_stack([xy_m[room], low_m[room] + shares[room] * (high_m - low_m)[room]])
        way_m = roadmap(airspace).reaches(points_m, airspace.lowest_clear(self._scenario.uav.xy_m[0]))
        return np.asarray(points_m[np.isfinite(way_m)])


def upload_cost(scenario: Scenario, weights: Floats) -> Cost:
    """Each device's weight, times the time that one of its bits takes alone on the whole band."""
    radio, power_w = scenario.radio, scenario.device.tx_power_w
    return lambda gain: weights / np.maximum(radio.rate_bps(power_w * gain, radio.bandwidth_hz), 1e-3)


def nearest_first(points_m: Floats, starts_m: Floats) -> Floats:
    """The points, in the order that gives each of as many starts the shortest way in all."""
    from scipy.optimize import linear_sum_assignment

    squares_m2 = ((starts_m[:, None, :2] - points_m[:, :2]) ** 2).sum(axis=-1)
    return np.asarray(points_m[linear_sum_assignment(squares_m2)[1]])
