"""Keeps `mission.on_station` UAVs on their posts: launches reliefs, hands over, and sends tired UAVs home.

A post is where a UAV serves: a plan's hover point, or wherever a policy has taken it.
"""

import math
from statistics import fmean

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import UavState
from uav_mec_planner.navigation.placement import kmeans_m

from ..execution.context import Context
from .endurance import Cycle, Endurance, uavs_needed
from .pool import Pool
from .schedule import Post, next_launch, staggered_s
from .sorties import Sorties, Stage

_RESCHEDULE_S = 10.0
_LAUNCHES_APART_S = 15.0  # so that reliefs do not crowd each other's routes
_SHORT = 1.1  # posts that ask this many times the spares that there are cannot all be held, and take turns instead
_EVENNESS = 0.9  # of those turns; under 1, so that a disturbance dies out
_BESIDE = 3.0  # separations from a post, at which its relief arrives
_GOLDEN_TURN = math.pi * (3 - math.sqrt(5))


class Rotation:
    """`start` its `starters`. In each tick until the service ends: `update`, then `launch`."""

    def __init__(self, context: Context, sorties: Sorties, auto_release: bool) -> None:
        self._context, self._sorties = context, sorties
        self._endurance, self._scenario = Endurance(context), context.scenario
        self._pool = Pool(context, sorties, self._endurance, auto_release)
        self._slot_s, self._ids = context.scenario.time.slot_s, context.scenario.uav.ids
        self.posts_m = np.zeros((0, 3))
        self.needed = 0.0
        """How many UAVs the service needs."""
        self.next_tick = 0  # at which the schedule is looked at again
        self.crews: list[list[int]] = []
        """For each post, the UAVs that can be counted on: the one that holds it, and then its reliefs."""

    @property
    def pool(self) -> Pool:
        return self._pool

    @property
    def parts(self) -> tuple[object, ...]:
        """For the checkpoint."""
        return self, self._endurance, self._pool

    @property
    def exhausted(self) -> bool:
        """Whether no UAV is on duty, and none will be."""
        return not any(map(self._sorties.under_way, range(len(self._ids)))) and not self._pool.ready_s()

    def starters(self) -> list[int]:
        if not len(self.posts_m):
            self._size_fleet()
        return self._sorties.able[: len(self.posts_m)]

    def start(self, uavs: list[int]) -> None:
        for post, uav in enumerate(uavs):
            self._sorties.launch(uav, Stage.LAUNCHED, post)

    def update(self, tick: int) -> None:
        context, current = self._context, self._sorties.current
        holders = [uav for uav in self._sorties.crew if context.fleet.state(uav) is UavState.SERVING]
        self._endurance.update(holders)
        self._pool.update(tick)
        for uav in holders if tick >= context.accounts.start_tick else ():
            self.posts_m[current[uav].post] = context.dispatcher.place_m(uav)
        for uav in self._sorties.able:
            sortie = current[uav]
            if sortie.stage is Stage.RELIEF and sortie.arrival_tick <= tick and self._is_serving(uav):
                self._hand_over(uav)
            elif sortie.on_duty and sortie.flown and self._endurance.left_s(uav) <= 0:
                self._send_home(uav, "its battery is spent")
        crews: list[list[int]] = [[] for _ in self.posts_m]
        for uav in sorted(filter(self._counted, range(len(current))), key=lambda uav: current[uav].arrival_tick):
            crews[current[uav].post].append(uav)
        if crews != self.crews:
            self.crews, self.next_tick = crews, tick
        context.accounts.off_station[:] = [sortie.stage is not Stage.LAUNCHED for sortie in current]

    def launch(self, tick: int) -> None:
        """Launch the relief that is due, if one is, and guide those that are on their way."""
        if tick >= self.next_tick or self._pool.refilled:
            wait_s = self._schedule(tick)
            self.next_tick = tick + max(int(min(wait_s / 2, _RESCHEDULE_S) / self._slot_s), 1)
        for uav in self._sorties.commandable:
            sortie, dispatcher = self._sorties.current[uav], self._context.dispatcher
            if sortie.stage is Stage.RELIEF and uav in self._sorties.able and not dispatcher.follow(uav):
                sortie.arrival_tick = dispatcher.dispatch(uav, self._beside_m(uav, sortie.post))

    def _size_fleet(self) -> None:
        """Say how many UAVs the service needs, with its posts at the devices' centres, and keep as many as can be."""
        scenario, horizon_s, uavs = self._scenario, self._scenario.time.horizon_s, len(self._ids)
        posts_m = self._centres_m(scenario.on_station)
        cycles = [
            [self._endurance.cycle(uav % uavs, post_m) for uav in range(post, max(uavs, len(posts_m)), len(posts_m))]
            for post, post_m in enumerate(posts_m)
        ]
        self.needed, each = uavs_needed(cycles, horizon_s), [cycle for post in cycles for cycle in post]
        posts = min(scenario.on_station, uavs)
        if any(cycle.turnaround_s < math.inf for cycle in each) and self.needed > uavs:
            posts = min(posts, math.ceil(uavs * fmean(cycle.served_s(horizon_s) for cycle in each) / horizon_s) or 1)
        self.posts_m = self._centres_m(posts)
        self._context.log.note("too_few_uavs" if self.needed > uavs else "fleet_size", self._sizing(each))

    def _schedule(self, tick: int) -> float:
        """Returns how long nothing more is due."""
        spares, ready_s = self._pool.spares, self._pool.ready_s()
        chosen = [self._pool.choose(post_m) if spares else (crew or [0])[-1] for post_m, crew in self._posts()]
        cycles = [self._cycle(uav, post) for post, uav in enumerate(chosen)]
        leaving_s = [self._endurance.left_s(crew[-1]) if crew else -math.inf for crew in self.crews]
        start_tick = self._context.accounts.start_tick if self._context.accounts.service_tick >= 0 else tick
        end_s = (start_tick + self._scenario.time.slots + 1 - tick) * self._slot_s
        tiring = [post for post, time_s in enumerate(leaving_s) if time_s < end_s and cycles[post].station_s]
        if not tiring:
            return math.inf
        apart_s, short = self._spacing([cycles[post] for post in tiring], len(ready_s))
        for post, time_s in zip(tiring, staggered_s([leaving_s[post] for post in tiring], apart_s), strict=True):
            leaving_s[post], crew = time_s, self.crews[post]
            if short and time_s <= 0 and len(crew) == 1 and self._sorties.current[crew[0]].stage is Stage.LAUNCHED:
                self._send_home(crew[0], "it leaves early, so that the fleet does not run low together")
                break
        posts = [self._post(post, cycles[post], leaving_s[post], end_s) for post in tiring]
        if short:
            due = min(((post.due_s, n) for n, post in enumerate(posts) if post.last_s > 0), default=None)
        else:
            due = next_launch(posts, ready_s) if spares else None
        if spares and due and due[0] < self._slot_s:
            self._launch(chosen[tiring[due[1]]], tiring[due[1]])
            return 0.0
        waits_s = [due[0]] if spares and due else []
        return min(waits_s + [leaving_s[post] for post in tiring if short and self.crews[post]], default=math.inf)

    def _spacing(self, cycles: list[Cycle], off_duty: int) -> tuple[float, bool]:
        """How far apart the posts' UAVs should leave, and whether that is because the fleet is short of spares."""
        station_s, away_s = fmean(cycle.station_s for cycle in cycles), fmean(cycle.away_s for cycle in cycles)
        uavs = off_duty + sum(map(len, self.crews))
        load = sum(cycle.away_s / cycle.station_s for cycle in cycles)
        if station_s + away_s < math.inf and load > _SHORT * (uavs - len(self.crews)):
            return min(_EVENNESS * (station_s + away_s) / max(uavs, 1), station_s / len(cycles)), True
        return min(_LAUNCHES_APART_S, station_s / len(cycles) / 2), False

    def _post(self, post: int, cycle: Cycle, leaving_s: float, end_s: float) -> Post:
        crew = self.crews[post]
        if crew:
            cycle = cycle._replace(turnaround_s=self._endurance.turnaround_s[crew[-1]])
        due_s = leaving_s - cycle.out_s if crew else -cycle.out_s
        return Post(due_s, cycle.station_s, cycle.away_s, end_s - cycle.out_s, occupied=bool(crew))

    def _cycle(self, uav: int, post: int) -> Cycle:
        """A post that a policy has taken out of a UAV's reach is begun again above its home."""
        cycle = self._endurance.cycle(uav, self.posts_m[post])
        if cycle.station_s or self.crews[post] or self._scenario.formulation.flight != "policy":
            return cycle
        self.posts_m[post] = self._context.above_home_m(uav)
        return self._endurance.cycle(uav, self.posts_m[post])

    def _launch(self, uav: int, post: int) -> None:
        crew = self.crews[post]
        self._sorties.launch(uav, Stage.RELIEF, post)
        self._context.log.note("relief", f"for {self._ids[crew[-1]]}" if crew else "for a vacant post", self._ids[uav])

    def _hand_over(self, relief: int) -> None:
        current = self._sorties.current
        post, current[relief].stage = current[relief].post, Stage.LAUNCHED
        for uav, sortie in enumerate(current):
            if uav != relief and sortie.post == post and sortie.stage is Stage.LAUNCHED:
                self._sorties.relieve(uav)
                self._context.log.note("handover", f"from {self._ids[uav]}", self._ids[relief])
                return
        self._context.log.note("handover", "of a vacant post", self._ids[relief])

    def _send_home(self, uav: int, why: str) -> None:
        self._sorties.relieve(uav)
        self._context.log.note("sent_home", why, self._ids[uav])

    def _is_serving(self, uav: int) -> bool:
        return self._context.fleet.state(uav) is UavState.SERVING and self._context.dispatcher.in_band(uav)

    def _counted(self, uav: int) -> bool:
        """One whose link has just dropped serves on for a while, and is not replaced before that is over."""
        fleet, scenario = self._context.fleet, self._scenario
        patience = scenario.link_timeout_ticks + scenario.time.ticks(scenario.mission.serve_s)
        lately_heard = not fleet.linked[uav] and fleet.silent_ticks(uav, self._context.log.tick) <= patience
        return self._sorties.current[uav].on_duty and (uav in self._sorties.able or lately_heard)

    def _posts(self) -> list[tuple[Floats, list[int]]]:
        return list(zip(self.posts_m, self.crews, strict=True))

    def _centres_m(self, count: int) -> Floats:
        scenario, airspace = self._scenario, self._scenario.airspace
        centres_m = kmeans_m(scenario.device.xy_m, count, np.random.default_rng(scenario.seed))
        return airspace.lowest_clear(airspace.clip(centres_m))

    def _beside_m(self, uav: int, post: int) -> Floats:
        """On the side of its home; and in each later try on another, should that place be taken."""
        airspace, sortie, post_m = self._scenario.airspace, self._sorties.current[uav], self.posts_m[post]
        east_m, north_m = self._scenario.uav.xy_m[uav] - post_m[:2]
        tries, sortie.tries = sortie.tries, sortie.tries + 1
        bearing_rad, away_m = math.atan2(north_m, east_m) + _GOLDEN_TURN * tries, _BESIDE * airspace.separation_m
        point_m = airspace.clip(post_m + away_m * np.array([math.cos(bearing_rad), math.sin(bearing_rad), 0]))
        return np.maximum(point_m, airspace.lowest_clear(point_m))

    def _sizing(self, cycles: list[Cycle]) -> str:
        wanted, uavs = self._scenario.on_station, len(self._ids)
        if self.needed == math.inf:
            return "a battery does not last for the way to the devices and back"
        station_s, away_s = fmean(cycle.station_s for cycle in cycles), fmean(cycle.away_s for cycle in cycles)
        text = f"to keep {wanted} on station takes a fleet of {self.needed:g}, and this one has {uavs}"
        if station_s < self._scenario.time.horizon_s:
            text += f": each serves for about {station_s / 60:.1f} min"
            text += f", and is then away for {away_s / 60:.1f} min" if away_s < math.inf else ""
        return text
