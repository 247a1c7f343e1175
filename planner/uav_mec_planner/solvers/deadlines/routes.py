"""The search's encoding of a solution, as a list of visits for each UAV, and the arrays on which it is rolled out."""

import math
from collections.abc import Callable
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Bools, Floats, Scenario

from ...plans.plan import DeadlinesPlan
from ...plans.trajectories import starts_m
from ..search import Search
from . import rollout
from .avoidance import box_of, fleet_of
from .compiled import compiled
from .prices import computing, fading_of, most_local_bits
from .rollout import Outcome
from .schedule import as_plan

_MARGIN = 3e-5  # of a task: more than the gain table can be wrong by
_SLOW_S = 5e-5  # about what a coordinate of a trajectory takes to play without numba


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


class Rollout:
    """Plays routes out on one scenario. It is slow until `ready` has been asked."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        uavs, devices, slots = len(scenario.uavs), len(scenario.devices), scenario.time.slots
        fresh = fleet_of(scenario)
        self.longest_route = 2 * devices + 2
        self._box, self._tasks = box_of(scenario, 0), tasks_of(scenario)
        self._servers = np.zeros(uavs, rollout.SERVER)
        excess = scenario.uav.load_weight - scenario.uav.load_weight.min()
        task_cycles = (scenario.device.task_bits * scenario.device.cycles_per_bit).mean()
        self._servers["burden"] = excess / (max(excess.max(), 1e-200) * task_cycles)
        self._visits = np.zeros((uavs, self.longest_route), rollout.VISIT)
        self._ledgers = np.zeros(self._visits.shape, rollout.LEDGER)
        self._links = np.zeros((slots, devices + 1), rollout.LINK)
        self._positions_m = np.repeat(starts_m(scenario)[:, None], slots + 1, axis=1)
        self._arguments = (
            *(fresh, fresh.copy(), self._box, channel_of(scenario), gain_table(scenario)),
            *(scenario.free_cpu_hz * scenario.time.slot_s, self._tasks, self._servers, self._visits),
            *(self._ledgers, self._links, self._positions_m),
        )
        self._loaded: list[Route] = [()] * uavs
        self._play: Callable[..., Outcome] = rollout.play

    def ready(self, search: Search) -> bool:
        """Whether there is time to play. While numba is not done, wait half the time left, then play without it."""
        slow_s = _SLOW_S * self._positions_m.size * (1 + len(self._loaded) / 10) if self._play is rollout.play else 0
        while self._play is rollout.play and not search.expired:
            self._play = compiled(rollout.play, self._arguments, search.left_s / 2 + 1e-3) or rollout.play
            if search.left_s > 3 * slow_s:
                break
        return not search.expired

    def keep_spare(self, slots: int) -> None:
        """Have every UAV turn home that much earlier than it would have to with no other in its way."""
        self._box["spare"] = slots

    def play(self, routes: Routes) -> Outcome:
        for uav, route in enumerate(routes):
            if route is not self._loaded[uav]:
                self._visits[uav, : len(route)] = list(route)
                self._servers["visits"][uav], self._loaded[uav] = len(route), route
        return self._play(*self._arguments)

    def pruned(self, routes: Routes) -> Routes:
        """The routes just played, without the visits in which nothing was sent."""
        sent = self._ledgers["sent_bits"][:, : max(map(len, routes))].tolist()
        return tuple(
            route if all(bits[: len(route)]) else tuple(compress(route, bits))
            for route, bits in zip(routes, sent, strict=True)
        )

    def served(self) -> Bools:
        """Which devices the last rollout served."""
        tasks = self._tasks
        return np.asarray(tasks["rest_bits"] - tasks["done_bits"] <= 2 * rollout.RESIDUAL * tasks["need_bits"])

    def plan(self, routes: Routes) -> DeadlinesPlan:
        scenario = self._scenario
        self.play(routes)
        used = np.logical_and.accumulate(self._links["uav"] >= 0, axis=1)
        used &= self.served()[self._links["device"]]
        links, slots = self._links[used], np.nonzero(used)[0]
        airtime = np.zeros((len(scenario.uavs), len(scenario.devices), scenario.time.slots))
        power_w = np.zeros(airtime.shape[1:])
        airtime[links["uav"], links["device"], slots] = links["airtime"]
        power_w[links["device"], slots] = links["power_w"]
        return as_plan(scenario, self._positions_m, power_w, airtime)


def channel_of(scenario: Scenario) -> np.ndarray:
    band_hz = scenario.radio.bandwidth_hz
    row = scenario.time.slot_s, band_hz, scenario.radio.noise_w(band_hz), fading_of(scenario)
    return np.array([row], rollout.CHANNEL)


def tasks_of(scenario: Scenario) -> np.ndarray:
    device, tasks = scenario.device, np.zeros(len(scenario.devices), rollout.TASK)
    alone_bits = most_local_bits(scenario)
    tasks["x"], tasks["y"] = device.xy_m.T
    tasks["bits"] = device.task_bits * np.where(alone_bits >= device.task_bits * (1 - 1e-8), 1 - 1e-7, 1 + _MARGIN)
    tasks["top_bits"], tasks["top_j"] = np.maximum(computing(scenario, device.cpu_hz), 1e-100)
    tasks["need_bits"] = np.maximum(tasks["bits"] - alone_bits, _MARGIN * device.task_bits)
    tasks["due"], tasks["cycles_per_bit"] = scenario.due_slots, device.cycles_per_bit
    tasks["top_w"], tasks["budget_j"] = device.tx_power_w, device.energy_budget_j
    return tasks


def gain_table(scenario: Scenario) -> Floats:
    """The model's gain at evenly spaced squared distances within each doubling, from 1 m² to past the farthest."""
    airspace, steps = scenario.airspace, 1 << rollout.OCTAVE_BITS
    points_m = np.vstack([scenario.device.xy_m, airspace.low_m[:2], airspace.high_m[:2]])
    octaves = math.ceil(math.log2((np.ptp(points_m, axis=0) ** 2).sum() + airspace.ceiling_m**2 + 2)) + 1
    squares_m2 = np.outer(2.0 ** np.arange(octaves), 1 + np.arange(steps) / steps).ravel()
    return scenario.link_gain(np.sqrt(squares_m2)[:, None] * (0, 0, 1), np.zeros(2))
