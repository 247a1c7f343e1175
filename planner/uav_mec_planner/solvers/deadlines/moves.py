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


def nearest_candidates(scenario: Scenario, candidates: list[int], count: int) -> Ints:
    """For each device, up to `count` of the candidates, the nearest first."""
    ground_m = scenario.device.xy_m
    apart_m = np.linalg.norm(ground_m[:, None] - ground_m[candidates], axis=-1)
    return np.ascontiguousarray(np.array(candidates)[apart_m.argsort(axis=1, kind="stable")[:, :count]])


class Moves:
    """Each move edits a list of the routes, given one visit in it."""

    def __init__(self, scenario: Scenario, constructor: Constructor, random: Random) -> None:
        self._constructor, self._random = constructor, random
        self._due: list[int] = scenario.due_slots.tolist()
        self._floor_m = scenario.airspace.floor_m
        self._near: list[list[int]] = nearest_candidates(scenario, constructor.candidates, _NEIGHBOURS).tolist()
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
        self._moves, self._odds = list(odds), list(accumulate(odds.values()))

    def neighbour(self, routes: Routes) -> Routes:
        """The routes after one random move, which may have changed nothing."""
        changed, random = list(routes), self._random
        uav = int(random.random() * len(routes))
        move = random.choices(self._moves, cum_weights=self._odds)[0] if routes[uav] else self._insert
        move(changed, uav, int(random.random() * len(routes[uav])))
        return tuple(changed)

    def retuned(self, routes: Routes) -> Routes:
        """The routes after one random move that keeps every visit in its place."""
        changed, random = list(routes), self._random
        if routes[uav := int(random.random() * len(routes))]:
            move = random.choice((self._reprice, self._reprice, self._shift_point, self._shift_point, self._retime))
            move(changed, uav, int(random.random() * len(routes[uav])))
        return tuple(changed)

    def _reprice(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        price = visit.price * math.exp(self._random.gauss(0, self._random.choice((0.1, 0.4, 1.2))))
        ladder = self._constructor.prices[:, visit.device]
        _put(routes, uav, index, 1, visit._replace(price=min(max(price, ladder[0] / 100), ladder[-1])))

    def _shift_point(self, routes: list[Route], uav: int, index: int) -> None:
        visit, random = routes[uav][index], self._random
        home = self._constructor.visit(visit.device, 0, 0)
        pull = random.choice((0, 0, 0.5, 1))
        spread_m = self._floor_m / 4 * (self._constructor.span_m / self._floor_m) ** random.random() * (1 - pull)
        x_m = random.gauss(visit.x_m + pull * (home.x_m - visit.x_m), spread_m)
        y_m = random.gauss(visit.y_m + pull * (home.y_m - visit.y_m), spread_m)
        _put(routes, uav, index, 1, visit._replace(x_m=x_m, y_m=y_m))

    def _retime(self, routes: list[Route], uav: int, index: int) -> None:
        visit, random = routes[uav][index], self._random
        leave = min(max(random.gauss(visit.leave, 0.25), 0), 1)
        _put(routes, uav, index, 1, visit._replace(leave=leave, joins=visit.joins ^ (random.random() < 0.2)))

    def _relocate(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        _put(routes, uav, index, 1)
        _put(routes, *self._place(routes, visit.device), 0, self._renewed(visit))

    def _swap(self, routes: list[Route], uav: int, index: int) -> None:
        visit = routes[uav][index]
        other, place = self._place(routes, visit.device)
        if place < len(routes[other]):
            _put(routes, uav, index, 1, self._renewed(routes[other][place]))
            _put(routes, other, place, 1, self._renewed(visit))

    def _swap_tails(self, routes: list[Route], uav: int, index: int) -> None:
        other, place = self._place(routes, routes[uav][index].device)
        if other != uav:
            mine, theirs = routes[uav], routes[other]
            place = min(max(index + self._random.randint(-1, 1), 0), len(theirs))
            routes[uav], routes[other] = mine[:index] + theirs[place:], theirs[:place] + mine[index:]

    def _reverse(self, routes: list[Route], uav: int, index: int) -> None:
        part = routes[uav][index : index + self._random.randint(2, 4)]
        _put(routes, uav, index, len(part), *reversed(part))

    def _insert(self, routes: list[Route], uav: int, index: int) -> None:
        if missing := self._missing(routes, self._constructor.candidates):
            device = self._random.choice(missing)
            uav, index = self._place(routes, device)
            _put(routes, uav, index, 0, self._fresh(device, routes[uav][max(index - 1, 0) :]))

    def _replace(self, routes: list[Route], uav: int, index: int) -> None:
        near = self._near[routes[uav][index].device]
        if missing := self._missing(routes, near) or self._missing(routes, self._constructor.candidates):
            _put(routes, uav, index, 1, self._fresh(self._random.choice(missing), routes[uav][index:]))

    def _remove(self, routes: list[Route], uav: int, index: int) -> None:
        device = routes[uav][index].device
        _put(routes, uav, index, 1)
        for other, route in enumerate(routes):  # another visit to the device takes over the rest
            for place, visit in enumerate(route):
                if visit.device == device:
                    _put(routes, other, place, 1, visit._replace(most_bits=math.inf))

    def _split(self, routes: list[Route], uav: int, index: int) -> None:
        """A second visit to the device. One of the two is cut short, and the other takes the rest."""
        kept = routes[uav][index]
        added = self._renewed(kept)
        part_bits = min(kept.most_bits, float(self._constructor.need_bits[kept.device])) * self._random.random()
        if self._random.random() < 0.5:
            _put(routes, uav, index, 1, kept._replace(most_bits=part_bits))
        else:
            added = added._replace(most_bits=part_bits)
        _put(routes, *self._place(routes, kept.device), 0, added)

    def _reshare(self, routes: list[Route], uav: int, index: int) -> None:
        if parts := [place for place, visit in enumerate(routes[uav]) if visit.most_bits < math.inf]:
            index = self._random.choice(parts)
            visit = routes[uav][index]
            most_bits = visit.most_bits * math.exp(self._random.gauss(0, 0.3))
            _put(routes, uav, index, 1, visit._replace(most_bits=most_bits))

    def _place(self, routes: list[Route], device: int) -> tuple[int, int]:
        """A UAV and an index in its route: beside a visit to a device nearby, or about in order of deadline."""
        random = self._random
        if random.random() < 0.7:
            near = self._near[device]
            neighbour = near[int(random.random() ** 2 * len(near))]
            for uav, route in enumerate(routes):
                for index, visit in enumerate(route):
                    if visit.device == neighbour and neighbour != device:
                        return uav, index + (random.random() < 0.5)
        uav = int(random.random() * len(routes))
        earlier = sum(self._due[visit.device] < self._due[device] for visit in routes[uav])
        return uav, min(max(round(random.gauss(earlier, 1.2)), 0), len(routes[uav]))

    def _fresh(self, device: int, beside: Route) -> Visit:
        """Priced for a random range, or like the first visit of `beside`, whose price has been tuned to the noise."""
        random = self._random
        visit = self._constructor.visit(device, random.randrange(RANGES), random.uniform(0.4, 1), random.random() < 0.3)
        return visit._replace(price=beside[0].price) if beside and random.random() < 0.5 else visit

    def _renewed(self, visit: Visit) -> Visit:
        """A visit in a new place may be better off without the tuning of the old."""
        if self._random.random() < 0.5:
            return visit
        return self._fresh(visit.device, (visit,))._replace(most_bits=visit.most_bits)

    @staticmethod
    def _missing(routes: list[Route], devices: list[int]) -> list[int]:
        visited = {visit.device for route in routes for visit in route if visit.most_bits == math.inf}
        return [device for device in devices if device not in visited]


def _put(routes: list[Route], uav: int, index: int, replaced: int, *visits: Visit) -> None:
    routes[uav] = routes[uav][:index] + visits + routes[uav][index + replaced :]
