"""The search for a large fleet, where interference decides: it anneals a roster, flies it, and anneals it again."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Scenario

from ....compiler import compile_in_background
from ....plans.plan import DeadlinesPlan
from ....plans.trajectories import starts_m
from ...search import Search
from ..flight.avoidance import fleet_of, parked_m, rules_of
from ..flight.waypoints import spare_slots
from ..routing.moves import nearest_candidates
from ..schedule import as_plan, flyable
from ..tables import band_of, gain_table, tasks_of
from .annealing import TRIAL_DRAWS, anneal, fly_roster
from .entries import ENTRY, IDLE
from .scoring import CHANGE, Cooling

_NEIGHBOURS = 100
_BATCH = 2000  # trials between looks at the clock
_FREE_SHARE = 0.9  # of the trials, in which the UAVs follow their rosters; in the rest they keep to the flown paths

# The ends of the `Cooling`. They were chosen on the paper's setting at ten times the size.
_FIRST_TEMPERATURE = 0.008
_LAST_TEMPERATURE = 0.0007
_FIRST_WIDTH = 0.12
_LAST_WIDTH = 0.004
_LAST_SATURATION = 8.0  # from 0
_FIRST_EARLINESS_COST = 0.04  # for an entry that is a whole horizon before its deadline; it falls to 0


class Roster:
    """One run of the annealing, from idle UAVs."""

    def __init__(self, scenario: Scenario, candidates: list[int]) -> None:
        self._scenario = scenario
        self._fleet_at_start = fleet_of(scenario)
        self._rules = rules_of(scenario, next(spare_slots(scenario)))
        self._band = band_of(scenario)
        self._gains = gain_table(scenario)
        self._free_cycles = scenario.free_cpu_hz * scenario.time.slot_s
        self._nearest = nearest_candidates(scenario, candidates, _NEIGHBOURS)

        shape = (scenario.time.slots, len(scenario.uavs))
        self._now = np.zeros(shape, ENTRY)
        self._now["device"] = IDLE
        self._now["x_m"], self._now["y_m"], self._now["z_m"] = starts_m(scenario).T
        self._trial = self._now.copy()
        self._tasks = tasks_of(scenario)
        self._changes = np.zeros(len(self._tasks), CHANGE)
        self._targets_m = np.zeros((*shape, 2))
        self._positions_m = parked_m(scenario)

    def plans(self, trials: int, search: Search, time_share: float) -> Iterator[DeadlinesPlan]:
        """Yield the plan at the end, if it is flyable.

        The annealing cools fast enough to take at most `time_share` of the time left once numba is done.
        """
        if not compile_in_background(anneal, fly_roster, wait_s=search.left_s / 2):
            search.status = "time_limit"
            return
        began_s = search.elapsed_s
        allowed_s = time_share * search.left_s
        progress = 0.0
        trials_made = 0
        flown = False
        while progress < 1 and not search.expired:
            if progress >= _FREE_SHARE and not flown:
                flown = self._fly()
                if not flown:
                    return
            self._anneal_batch(progress, search.rng, paths_held=flown)
            trials_made += _BATCH
            time_used = (search.elapsed_s - began_s) / allowed_s
            if time_used >= 1:
                search.status = "time_limit"
            progress = max(time_used, trials_made / trials)
        if flown or self._fly():
            yield self._plan()

    def _anneal_batch(self, progress: float, rng: np.random.Generator, paths_held: bool) -> None:
        """Make a batch of trials, at a `progress` of the cooling from 0 to 1."""
        cooling = Cooling(
            temperature=_FIRST_TEMPERATURE * (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** progress,
            width=_FIRST_WIDTH * (_LAST_WIDTH / _FIRST_WIDTH) ** progress,
            saturation=_LAST_SATURATION * progress**4,
            earliness_cost=_FIRST_EARLINESS_COST * (1 - progress) / self._scenario.time.slots,
        )
        anneal(
            now=self._now,
            trial=self._trial,
            tasks=self._tasks,
            changes=self._changes,
            targets_m=self._targets_m,
            fleet=self._fleet_at_start,
            rules=self._rules,
            band=self._band,
            gains=self._gains,
            free_cycles=self._free_cycles,
            nearest=self._nearest,
            cooling=cooling,
            paths_held=paths_held,
            draws=rng.random((_BATCH, TRIAL_DRAWS)),
        )

    def _fly(self) -> bool:
        """Fly the roster with the latest turn for home that gets every UAV back. Returns whether any does."""
        for spare in spare_slots(self._scenario):
            fly_roster(
                now=self._now,
                trial=self._trial,
                tasks=self._tasks,
                changes=self._changes,
                targets_m=self._targets_m,
                fleet=self._fleet_at_start.copy(),
                rules=self._rules._replace(spare_slots=float(spare)),
                band=self._band,
                gains=self._gains,
                free_cycles=self._free_cycles,
                positions_m=self._positions_m,
            )
            if flyable(self._scenario, self._positions_m):
                return True
        return False

    def _plan(self) -> DeadlinesPlan:
        """The plan of the flown roster, in which only the devices that it serves send."""
        scenario = self._scenario
        heard = self._now["device"]
        served = self._tasks["done_bits"] >= self._tasks["rest_bits"]
        slots, uavs = np.nonzero((heard != IDLE) & served[heard])
        devices = heard[slots, uavs]

        airtime = np.zeros((len(scenario.uavs), len(scenario.devices), scenario.time.slots))
        airtime[uavs, devices, slots] = 1
        power_w = np.zeros(airtime.shape[1:])
        power_w[devices, slots] = self._now["power_w"][slots, uavs]
        uav_hz = np.zeros_like(airtime)  # each slot's CPU is kept for the device that was heard in the slot before
        uav_hz[..., 1:] = airtime[..., :-1] * scenario.free_cpu_hz[:, None, 1:]
        return as_plan(scenario, self._positions_m, power_w, airtime, uav_hz)
