"""The search for a large fleet, where interference decides: it anneals a roster, flies it, and anneals it again."""

from collections.abc import Callable, Iterator

import numpy as np

from uav_mec_core import Scenario

from ...plans.plan import DeadlinesPlan
from ...plans.trajectories import starts_m
from ..search import Search
from . import roster
from .avoidance import box_of, fleet_of
from .compiled import compiled
from .flights import spare_slots
from .moves import nearest_candidates
from .rollout import restart
from .routes import channel_of, gain_table, tasks_of
from .schedule import as_plan, flyable

_NEIGHBOURS = 100
_BATCH = 2000  # trials between looks at the clock
_FREE_SHARE = 0.9  # of the trials, in which the UAVs follow their rosters; in the rest they keep to the flown paths
# Each of these runs from the first trial to the last. They were chosen on the paper's setting at ten times the size.
_TEMPERATURE = 0.008, 0.0007  # in devices served
_WIDTH = 0.12, 0.004  # of the soft corner at which a device is served, as a share of its least offload
_SATURATION = 8.0  # at the end; from 0, at which a part of a task counts in proportion
_EARLINESS = 0.04  # at the start: what a slot costs that is a whole horizon before its deadline, in devices served


class Roster:
    """One run of the annealing, from idle UAVs."""

    def __init__(self, scenario: Scenario, candidates: list[int]) -> None:
        self._scenario, self._tasks = scenario, tasks_of(scenario)
        for task in self._tasks:
            restart(task)
        self._now = np.zeros((scenario.time.slots, len(scenario.uavs)), roster.ENTRY)
        self._now["device"] = roster.IDLE
        self._now["x"], self._now["y"], self._now["z"] = starts_m(scenario).T
        self._positions_m = np.repeat(starts_m(scenario)[:, None], scenario.time.slots + 1, axis=1)
        self._box, self._settings = box_of(scenario, next(spare_slots(scenario))), np.zeros(1, roster.SETTINGS)
        self._kernel: Callable[..., None] = roster.anneal
        self._arguments = (
            *(self._now, self._now.copy(), self._tasks, np.zeros((len(self._tasks), 2)), self._box),
            *(channel_of(scenario), gain_table(scenario), scenario.free_cpu_hz * scenario.time.slot_s),
            *(nearest_candidates(scenario, candidates, _NEIGHBOURS), self._settings, self._positions_m),
            np.zeros((*self._now.shape, 2)),
        )

    def plans(self, trials: int, search: Search, share: float) -> Iterator[DeadlinesPlan]:
        """The plan at the end. It cools fast enough to take at most `share` of the time left once numba is done."""
        arguments = (*self._arguments, fleet_of(self._scenario), np.zeros((0, roster.DRAWS)))
        if (kernel := compiled(roster.anneal, arguments, search.left_s / 2)) is None:
            search.status = "time_limit"
            return
        self._kernel, began_s, allowed_s = kernel, search.elapsed_s, share * search.left_s
        done, batches, flown = 0.0, 0, False
        while done < 1 and not search.expired:
            if done >= _FREE_SHARE and not flown and not (flown := self._fly()):
                return
            self._cool(done, roster.HELD if flown else roster.FREE)
            kernel(*arguments[:-1], search.rng.random((_BATCH, roster.DRAWS)))
            batches += 1
            if (done := (search.elapsed_s - began_s) / allowed_s) >= 1:
                search.status = "time_limit"
            done = max(done, batches * _BATCH / trials)
        if flown or self._fly():
            yield self._plan()

    def _cool(self, done: float, mode: int) -> None:
        temperature, width = (first * (last / first) ** done for first, last in (_TEMPERATURE, _WIDTH))
        self._settings[0] = mode, temperature, width, _SATURATION * done**4, _EARLINESS * (1 - done) / len(self._now)

    def _fly(self) -> bool:
        """Fly the roster with collision avoidance, and the latest turn for home that gets every UAV back."""
        self._settings["mode"] = roster.FLY
        for spare in spare_slots(self._scenario):
            self._box["spare"] = spare
            self._kernel(*self._arguments, fleet_of(self._scenario), np.zeros((0, roster.DRAWS)))
            if flyable(self._scenario, self._positions_m):
                return True
        return False

    def _plan(self) -> DeadlinesPlan:
        now, served = self._now, self._tasks["done_bits"] >= self._tasks["rest_bits"]
        slots, uavs = np.nonzero((now["device"] != roster.IDLE) & served[now["device"]])
        devices, airtime = now["device"][slots, uavs], np.zeros((now.shape[1], len(served), len(now)))
        power_w = np.zeros(airtime.shape[1:])
        airtime[uavs, devices, slots], power_w[devices, slots] = 1, now["power_w"][slots, uavs]
        uav_hz = np.zeros_like(airtime)  # each slot's CPU is kept for the device that was heard in the slot before
        uav_hz[..., 1:] = airtime[..., :-1] * self._scenario.free_cpu_hz[:, None, 1:]
        return as_plan(self._scenario, self._positions_m, power_w, airtime, uav_hz)
