"""The annealer's neighbourhood: relocate, swap, 2-opt*, reverse, insert, remove and split visits, or retune one."""

import math
from collections.abc import Callable
from itertools import accumulate
from random import Random

import numpy as np

from uav_mec_core import Ints, Scenario

from .construction import RANGES, Constructor
from .routes import Route, Routes, Visit

_NEIGHBOURS = 12
_LOG_PRICE_SPREADS = (0.1, 0.4, 1.2)
_PULLS = (0, 0, 0.5, 1)  # shares of the way from a visit's point to its device
_LEAVE_SPREAD = 0.25
_LOG_PART_SPREAD = 0.3
_INDEX_SPREAD = 1.2  # around a visit's place in order of deadline
_FLIP_JOINS_ODDS = 0.2
_FRESH_JOINS_ODDS = 0.3
_BESIDE_NEIGHBOUR_ODDS = 0.7


def nearest_candidates(scenario: Scenario, candidates: list[int], count: int) -> Ints:
    """For each device, up to `count` of the candidates, the nearest first."""
    ground_m = scenario.device.xy_m
    apart_m = np.linalg.norm(ground_m[:, None] - ground_m[candidates], axis=-1)
    nearest = apart_m.argsort(axis=1, kind="stable")[:, :count]
    return np.ascontiguousarray(np.array(candidates)[nearest])


class Moves:
    """Random changes to routes. Each move edits a list of the routes, given one visit in it."""

    def __init__(self, scenario: Scenario, constructor: Constructor, random: Random) -> None:
        self._constructor = constructor
        self._random = random
        self._due: list[int] = scenario.due_slots.tolist()
        self._ground_m: list[list[float]] = scenario.device.xy_m.tolist()
        self._floor_m = scenario.airspace.floor_m
        self._nearest: list[list[int]] = nearest_candidates(scenario, constructor.candidates, _NEIGHBOURS).tolist()
        odds: dict[Callable[[list[Route], int, int], None], float] = {
            self._reprice: 12,
            self._shift_point: 14,
            self._retime: 8,
            self._relocate: 16,
            self._swap: 10,
            self._swap_tails: 4,
            self._reverse: 3,
            self._insert: 8,
            self._replace: 6,
            self._remove: 4,
            self._split: 3,
            self._reshare: 4,
        }
        self._moves = list(odds)
        self._cumulative_odds = list(accumulate(odds.values()))
        self._tunings = (self._reprice, self._reprice, self._shift_point, self._shift_point, self._retime)

    def neighbour(self, routes: Routes) -> Routes:
        """The routes after one random move, which may have changed nothing."""
        changed = list(routes)
        uav = self._any_index(len(routes))
        if routes[uav]:
            (move,) = self._random.choices(self._moves, cum_weights=self._cumulative_odds)
        else:
            move = self._insert
        move(changed, uav, self._any_index(len(routes[uav])))
        return tuple(changed)

    def retuned(self, routes: Routes) -> Routes:
        """The routes after one random move that keeps every visit in its place."""
        changed = list(routes)
        uav = self._any_index(len(routes))
        if routes[uav]:
            move = self._random.choice(self._tunings)
            move(changed, uav, self._any_index(len(routes[uav])))
        return tuple(changed)

    def _reprice(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        spread = self._random.choice(_LOG_PRICE_SPREADS)
        price = visit.price * math.exp(self._random.gauss(0, spread))
        ladder = self._constructor.prices[:, visit.device]
        price = min(max(price, ladder[0] / 100), ladder[-1])
        _set_visit(routes, uav, index, visit._replace(price=price))

    def _shift_point(self, routes: list[Route], uav: int, index: int) -> None:
        """Move a visit's point at random, at any scale, and perhaps towards its device."""
        visit = routes[uav][index]
        device_x_m, device_y_m = self._ground_m[visit.device]
        pull = self._random.choice(_PULLS)
        scale = (self._constructor.span_m / self._floor_m) ** self._random.random()
        spread_m = self._floor_m / 4 * scale * (1 - pull)
        x_m = self._random.gauss(visit.x_m + pull * (device_x_m - visit.x_m), spread_m)
        y_m = self._random.gauss(visit.y_m + pull * (device_y_m - visit.y_m), spread_m)
        _set_visit(routes, uav, index, visit._replace(x_m=x_m, y_m=y_m))

    def _retime(self, routes: list[Route], uav: int, index: int) -> None:
        """Change when the UAV leaves a visit, and perhaps whether that visit joins the one before."""
        visit = routes[uav][index]
        leave = self._random.gauss(visit.leave, _LEAVE_SPREAD)
        joins = visit.joins
        if self._random.random() < _FLIP_JOINS_ODDS:
            joins = not joins
        _set_visit(routes, uav, index, visit._replace(leave=min(max(leave, 0), 1), joins=joins))

    def _relocate(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        _delete_visit(routes, uav, index)
        other, place = self._place_for(routes, visit.device)
        _insert_visit(routes, other, place, self._renewed(visit))

    def _swap(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        other, place = self._place_for(routes, visit.device)
        if place < len(routes[other]):
            _set_visit(routes, uav, index, self._renewed(routes[other][place]))
            _set_visit(routes, other, place, self._renewed(visit))

    def _swap_tails(self, routes: list[Route], uav: int, index: int) -> None:
        """2-opt*: two UAVs exchange the ends of their routes."""
        other, _ = self._place_for(routes, routes[uav][index].device)
        if other == uav:
            return
        mine = routes[uav]
        theirs = routes[other]
        place = index + self._random.randint(-1, 1)
        place = min(max(place, 0), len(theirs))
        routes[uav] = mine[:index] + theirs[place:]
        routes[other] = theirs[:place] + mine[index:]

    def _reverse(self, routes: list[Route], uav: int, index: int) -> None:
        route = routes[uav]
        end = index + self._random.randint(2, 4)
        routes[uav] = route[:index] + route[index:end][::-1] + route[end:]

    def _insert(self, routes: list[Route], _uav: int, _index: int) -> None:
        """Add a visit to a device that has none, in any route."""
        missing = _unvisited(routes, self._constructor.candidates)
        if not missing:
            return
        device = self._random.choice(missing)
        uav, place = self._place_for(routes, device)
        beside = routes[uav][max(place - 1, 0)] if routes[uav] else None
        _insert_visit(routes, uav, place, self._fresh(device, beside))

    def _replace(self, routes: list[Route], uav: int, index: int) -> None:
        """Give a visit's place to a device that has none, a near one if possible."""
        visit = routes[uav][index]
        missing = _unvisited(routes, self._nearest[visit.device]) or _unvisited(routes, self._constructor.candidates)
        if missing:
            device = self._random.choice(missing)
            _set_visit(routes, uav, index, self._fresh(device, beside=visit))

    def _remove(self, routes: list[Route], uav: int, index: int) -> None:
        """Drop a visit. Any other visit to its device takes over the rest."""
        device = routes[uav][index].device
        _delete_visit(routes, uav, index)
        for other, route in enumerate(routes):
            for place, visit in enumerate(route):
                if visit.device == device:
                    _set_visit(routes, other, place, visit._replace(most_bits=math.inf))

    def _split(self, routes: list[Route], uav: int, index: int) -> None:
        """Add a second visit to the device. One of the two is cut short, and the other takes the rest."""
        kept = routes[uav][index]
        added = self._renewed(kept)
        whole_bits = min(kept.most_bits, float(self._constructor.need_bits[kept.device]))
        part_bits = whole_bits * self._random.random()
        if self._random.random() < 0.5:
            _set_visit(routes, uav, index, kept._replace(most_bits=part_bits))
        else:
            added = added._replace(most_bits=part_bits)
        other, place = self._place_for(routes, kept.device)
        _insert_visit(routes, other, place, added)

    def _reshare(self, routes: list[Route], uav: int, _index: int) -> None:
        """Change where one of the UAV's partial visits is cut short."""
        partial = [place for place, visit in enumerate(routes[uav]) if visit.most_bits < math.inf]
        if not partial:
            return
        place = self._random.choice(partial)
        visit = routes[uav][place]
        most_bits = visit.most_bits * math.exp(self._random.gauss(0, _LOG_PART_SPREAD))
        _set_visit(routes, uav, place, visit._replace(most_bits=most_bits))

    def _place_for(self, routes: list[Route], device: int) -> tuple[int, int]:
        """A UAV and an index in its route: beside a visit to a device nearby, or about in order of deadline."""
        random = self._random
        if random.random() < _BESIDE_NEIGHBOUR_ODDS:
            nearest = self._nearest[device]
            neighbour = nearest[int(random.random() ** 2 * len(nearest))]
            for uav, route in enumerate(routes):
                for index, visit in enumerate(route):
                    if visit.device == neighbour and neighbour != device:
                        goes_after = random.random() < 0.5
                        return uav, (index + 1 if goes_after else index)
        uav = self._any_index(len(routes))
        due_earlier = sum(self._due[visit.device] < self._due[device] for visit in routes[uav])
        index = round(random.gauss(due_earlier, _INDEX_SPREAD))
        return uav, min(max(index, 0), len(routes[uav]))

    def _fresh(self, device: int, beside: Visit | None) -> Visit:
        """A new visit, priced for a random range or like `beside`, whose price has been tuned to the interference."""
        random = self._random
        visit = self._constructor.visit(
            device,
            range_index=random.randrange(RANGES),
            leave=random.uniform(0.4, 1),
            joins=random.random() < _FRESH_JOINS_ODDS,
        )
        if beside is not None and random.random() < 0.5:
            return visit._replace(price=beside.price)
        return visit

    def _renewed(self, visit: Visit) -> Visit:
        """The visit, or a fresh one: in a new place it may be better off without the tuning of the old."""
        if self._random.random() < 0.5:
            return visit
        return self._fresh(visit.device, beside=visit)._replace(most_bits=visit.most_bits)

    def _any_index(self, count: int) -> int:
        """A random index below `count`, or 0 if that is 0."""
        return int(self._random.random() * count)


def _unvisited(routes: list[Route], devices: list[int]) -> list[int]:
    """Those of the devices whose offload no visit finishes."""
    visited = {visit.device for route in routes for visit in route if visit.most_bits == math.inf}
    return [device for device in devices if device not in visited]


def _set_visit(routes: list[Route], uav: int, index: int, visit: Visit) -> None:
    route = list(routes[uav])
    route[index] = visit
    routes[uav] = tuple(route)


def _insert_visit(routes: list[Route], uav: int, index: int, visit: Visit) -> None:
    route = list(routes[uav])
    route.insert(index, visit)
    routes[uav] = tuple(route)


def _delete_visit(routes: list[Route], uav: int, index: int) -> None:
    route = list(routes[uav])
    del route[index]
    routes[uav] = tuple(route)
