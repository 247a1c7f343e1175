"""The search's encoding of a solution, as a list of visits for each UAV, and the arrays on which it is rolled out."""

import math
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Bools, Scenario

from ....compiler import compile_in_background
from ....plans.plan import DeadlinesPlan
from ...search import Search
from ..flight.avoidance import fleet_of, parked_m, rules_of
from ..schedule import as_plan
from ..tables import band_of, gain_table, tasks_of
from .rollout import LINK, NO_UAV, SERVED_SHORTFALL, SERVER, VISIT, RolloutOutcome, play

_UNCOMPILED_S = 1.5e-4  # about what a unit of `rollout_work` takes without numba
_LEAST_UNCOMPILED_PLAYS = 3  # with time for fewer, it is better to wait for numba


class Visit(NamedTuple):
    """A UAV listens to one device until that can finish alone, and meanwhile flies towards a point."""

    device: int
    joins: bool
    """Whether the device may send in the same slot as the one before it."""
    x_m: float
    y_m: float
    price: float
    """The bits that a joule is worth, which sets the power in each slot."""
    leave: float
    """The share of the upload after which the UAV heads for the next visit's point."""
    most_bits: float = math.inf
    """Where the upload is cut short, to leave the rest to another visit."""


Route: TypeAlias = tuple[Visit, ...]
Routes: TypeAlias = tuple[Route, ...]


def empty_routes(scenario: Scenario) -> Routes:
    return tuple(() for _ in scenario.uavs)


def rollout_work(scenario: Scenario) -> float:
    """A measure to which the time of one rollout is about proportional."""
    uavs = len(scenario.uavs)
    return uavs * scenario.time.slots * (1 + uavs / 10)


class Rollout:
    """Plays routes out on one scenario. Call `ready` first, which has the kernel compiled."""

    def __init__(self, scenario: Scenario) -> None:
        uavs = len(scenario.uavs)
        devices = len(scenario.devices)
        self.longest_route = 2 * devices + 2
        self._scenario = scenario
        self._compiled = False
        self._fleet_at_start = fleet_of(scenario)
        self._rules = rules_of(scenario, spare_slots=0)
        self._band = band_of(scenario)
        self._gains = gain_table(scenario)
        self._free_cycles = scenario.free_cpu_hz * scenario.time.slot_s

        self._fleet = self._fleet_at_start.copy()
        self._tasks = tasks_of(scenario)
        self._links = np.zeros((scenario.time.slots, devices + 1), LINK)
        self._positions_m = parked_m(scenario)
        self._visits = np.zeros((uavs, self.longest_route), VISIT)
        self._visit_fields = self._visits[list(Visit._fields)]  # a view, to which a `Visit` can be assigned
        self._loaded = list(empty_routes(scenario))  # the routes that `_visits` holds

        extra_weight = scenario.uav.load_weight - scenario.uav.load_weight.min()
        task_cycles = (scenario.device.task_bits * scenario.device.cycles_per_bit).mean()
        self._servers = np.zeros(uavs, SERVER)
        self._servers["burden_per_cycle"] = extra_weight / (max(extra_weight.max(), 1e-200) * task_cycles)

    def ready(self, search: Search) -> bool:
        """Whether there is time to play. While numba is not done, wait half the time left, then play without it."""
        while not self._compiled and not search.expired:
            self._compiled = compile_in_background(play, wait_s=search.left_s / 2 + 1e-3)
            if search.left_s > _LEAST_UNCOMPILED_PLAYS * _UNCOMPILED_S * rollout_work(self._scenario):
                break
        return not search.expired

    def keep_spare(self, slots: int) -> None:
        """Have every UAV turn home that much earlier than it would have to with no other in its way."""
        self._rules = self._rules._replace(spare_slots=float(slots))

    def play(self, routes: Routes) -> RolloutOutcome:
        for uav, route in enumerate(routes):
            if route is not self._loaded[uav]:
                self._visit_fields[uav, : len(route)] = list(route)
                self._servers["visits"][uav] = len(route)
                self._loaded[uav] = route
        return play(
            self._fleet_at_start,
            self._rules,
            self._band,
            self._gains,
            self._free_cycles,
            self._fleet,
            self._tasks,
            self._servers,
            self._visits,
            self._links,
            self._positions_m,
        )

    def pruned(self, routes: Routes) -> Routes:
        """The routes just played, without the visits in which nothing was sent."""
        longest = max(map(len, routes))
        pruned = []
        for route, sent_bits in zip(routes, self._visits["sent_bits"][:, :longest].tolist(), strict=True):
            if all(sent_bits[: len(route)]):
                pruned.append(route)  # the same object, so that `play` need not load it again
            else:
                pruned.append(tuple(compress(route, sent_bits)))
        return tuple(pruned)

    def plan(self, routes: Routes) -> DeadlinesPlan:
        """The plan of these routes, in which only the devices that they serve send."""
        scenario = self._scenario
        self.play(routes)
        used = np.logical_and.accumulate(self._links["uav"] != NO_UAV, axis=1)
        used &= self._served()[self._links["device"]]
        links = self._links[used]
        slots, _ = np.nonzero(used)

        airtime = np.zeros((len(scenario.uavs), len(scenario.devices), scenario.time.slots))
        airtime[links["uav"], links["device"], slots] = links["airtime"]
        power_w = np.zeros(airtime.shape[1:])
        power_w[links["device"], slots] = links["power_w"]
        return as_plan(scenario, self._positions_m, power_w, airtime)

    def _served(self) -> Bools:
        """Which devices the last rollout served."""
        tasks = self._tasks
        return np.asarray(tasks["rest_bits"] - tasks["done_bits"] <= SERVED_SHORTFALL * tasks["need_bits"])
