"""Keeps `mission.on_station` UAVs on their posts: launches reliefs, hands over, and sends tired UAVs home.

A post is where a UAV serves: a plan's hover point, or wherever a policy has taken it.
"""

import math
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.messages import UavState
from uav_mec_planner.navigation.placement import kmeans_m

from ..execution.context import Context
from ..fleet.events import EventKind
from .endurance import Cycle, Endurance, uavs_needed
from .pool import Pool
from .schedule import Post, most_urgent_launch, next_launch, staggered_s
from .sorties import Sorties, Stage

_RESCHEDULE_S = 10.0  # the longest time between two looks at the schedule
_LAUNCHES_APART_S = 15.0  # so that reliefs do not crowd each other's routes
_SHORTAGE = 1.1  # posts that ask this many times the spares that there are cannot all be held, and take turns instead
_EVENNESS = 0.9  # of those turns; under 1, so that a disturbance dies out
_BESIDE = 3.0  # separations from a post, at which its relief arrives
_GOLDEN_ANGLE_RAD = math.pi * (3 - math.sqrt(5))


@dataclass(eq=False)
class RotationState:
    """What the checkpoint keeps of a `Rotation`."""

    posts_m: Floats = field(default_factory=lambda: np.zeros((0, 3)))  # empty until the fleet has been sized
    crews: list[list[int]] = field(default_factory=list)  # the UAVs that each post counts on: its holder, then reliefs
    needed: float = 0.0  # how many UAVs the service needs
    next_tick: int = 0  # at which the schedule is looked at again


class Rotation(RotationState):
    """Rotates the fleet. `start` its `starters`; then in each tick until the service ends, `update` and `launch`."""

    def __init__(self, context: Context, sorties: Sorties, auto_release: bool) -> None:
        super().__init__()
        self.endurance = Endurance(context)
        self.pool = Pool(context, sorties, self.endurance, auto_release)
        self._context = context
        self._scenario = context.scenario
        self._slot_s = context.scenario.time.slot_s
        self._ids = context.scenario.uav.ids
        self._log = context.log
        self._sorties = sorties

    @property
    def exhausted(self) -> bool:
        """Whether no UAV is on duty, and none will be."""
        return not any(map(self._sorties.under_way, range(len(self._ids)))) and not self.pool.ready_s()

    def starters(self) -> list[int]:
        """The UAVs that take the posts first."""
        if not len(self.posts_m):
            self._size_fleet()
        return self._sorties.able[: len(self.posts_m)]

    def start(self, uavs: list[int]) -> None:
        for post, uav in enumerate(uavs):
            self._sorties.launch(uav, Stage.LAUNCHED, post)

    def update(self, tick: int) -> None:
        """Follow the posts, hand over those whose relief has come, and send home the UAVs whose battery is spent."""
        context = self._context
        current = self._sorties.current
        holders = [uav for uav in self._sorties.crew if context.fleet.state(uav) is UavState.SERVING]
        self.endurance.update(holders)
        self.pool.update(tick)
        if tick >= context.accounts.start_tick:
            for uav in holders:
                self.posts_m[current[uav].post] = context.dispatcher.place_m(uav)
        for uav in self._sorties.able:
            sortie = current[uav]
            if sortie.stage is Stage.RELIEF and sortie.arrival_tick <= tick and self._is_serving(uav):
                self._hand_over(uav)
            elif sortie.on_duty and sortie.flown and self.endurance.left_s(uav) <= 0:
                self._send_home(uav, "its battery is spent")
        crews = self._find_crews()
        if crews != self.crews:
            self.crews = crews
            self.next_tick = tick
        context.accounts.set_off_station([sortie.stage is not Stage.LAUNCHED for sortie in current])

    def launch(self, tick: int) -> None:
        """Launch the relief that is due, if one is, and guide those that are on their way."""
        sorties = self._sorties
        if tick >= self.next_tick or self.pool.refilled:
            wait_s = min(self._schedule(tick) / 2, _RESCHEDULE_S)
            self.next_tick = tick + max(int(wait_s / self._slot_s), 1)
        for uav in sorties.commandable:
            is_relief = sorties.current[uav].stage is Stage.RELIEF and uav in sorties.able
            if is_relief and not self._context.dispatcher.follow(uav):
                sorties.dispatch_relief(uav, self._beside_post_m(uav))

    def _size_fleet(self) -> None:
        """Log how many UAVs the service needs, with its posts at the devices' centres, and keep as many as can be."""
        uavs = len(self._ids)
        wanted = self._scenario.on_station
        horizon_s = self._scenario.time.horizon_s
        cycles_by_post = []
        for post, post_m in enumerate(self._centres_m(wanted)):  # the UAVs are dealt out to the posts in turn
            dealt = range(post, max(uavs, wanted), wanted)
            cycles_by_post.append([self.endurance.cycle(uav % uavs, post_m) for uav in dealt])
        cycles = [cycle for post_cycles in cycles_by_post for cycle in post_cycles]
        self.needed = uavs_needed(cycles_by_post, horizon_s)

        posts = min(wanted, uavs)
        too_few = self.needed > uavs
        if too_few and any(cycle.turnaround_s < math.inf for cycle in cycles):
            mean_on_station = uavs * fmean(cycle.served_s(horizon_s) for cycle in cycles) / horizon_s
            posts = min(posts, max(math.ceil(mean_on_station), 1))
        self.posts_m = self._centres_m(posts)
        self._log.note(EventKind.TOO_FEW_UAVS if too_few else EventKind.FLEET_SIZE, self._describe_size(cycles))

    def _schedule(self, tick: int) -> float:
        """Launch a relief or send a UAV home early, if that is due. Returns for how long nothing more is due."""
        ready_s = self.pool.ready_s()
        reliefs = [self._next_relief(post) for post in range(len(self.crews))]
        cycles = [self._cycle(uav, post) for post, uav in enumerate(reliefs)]
        lasting_s = [self.endurance.left_s(crew[-1]) if crew else -math.inf for crew in self.crews]
        end_s = self._service_left_s(tick)
        tiring = [post for post, cycle in enumerate(cycles) if lasting_s[post] < end_s and cycle.station_s]
        if not tiring:
            return math.inf

        apart_s, short = self._spacing([cycles[post] for post in tiring], len(ready_s))
        leaving_s = dict(zip(tiring, staggered_s([lasting_s[post] for post in tiring], apart_s), strict=True))
        if short and (early_post := self._send_one_home_early(leaving_s)) is not None:
            leaving_s |= {post: lasting_s[post] for post in tiring if post > early_post}  # the stagger is out of date

        waits_s = [leaving_s[post] for post in tiring if short and self.crews[post]]
        if self.pool.spares:
            posts = [self._post(post, cycles[post], leaving_s[post], end_s) for post in tiring]
            due = most_urgent_launch(posts) if short else next_launch(posts, ready_s)
            if due and due.time_s < self._slot_s:
                post = tiring[due.post]
                self._launch(reliefs[post], post)
                return 0.0
            if due:
                waits_s.append(due.time_s)
        return min(waits_s, default=math.inf)

    def _next_relief(self, post: int) -> int:
        """The spare that would relieve a post. While there is none, some UAV stands in for it in the schedule."""
        if self.pool.spares:
            return self.pool.choose(self.posts_m[post])
        return self.crews[post][-1] if self.crews[post] else 0

    def _service_left_s(self, tick: int) -> float:
        accounts = self._context.accounts
        start_tick = accounts.start_tick if accounts.service_tick >= 0 else tick
        return (start_tick + self._scenario.time.slots + 1 - tick) * self._slot_s

    def _spacing(self, cycles: list[Cycle], off_duty: int) -> tuple[float, bool]:
        """How far apart the posts' UAVs should leave, and whether that is because the fleet is short of spares."""
        station_s = fmean(cycle.station_s for cycle in cycles)
        round_s = station_s + fmean(cycle.away_s for cycle in cycles)
        uavs = off_duty + sum(map(len, self.crews))
        spares_needed = sum(cycle.away_s / cycle.station_s for cycle in cycles)
        if round_s < math.inf and spares_needed > _SHORTAGE * (uavs - len(self.crews)):
            return min(_EVENNESS * round_s / max(uavs, 1), station_s / len(cycles)), True
        return min(_LAUNCHES_APART_S, station_s / len(cycles) / 2), False

    def _send_one_home_early(self, leaving_s: dict[int, float]) -> int | None:
        """Send home the first holder whose turn to leave has come and that has no relief. Returns its post."""
        for post, time_s in leaving_s.items():
            crew = self.crews[post]
            if time_s <= 0 and len(crew) == 1 and self._sorties.current[crew[0]].stage is Stage.LAUNCHED:
                self._send_home(crew[0], "it leaves early, so that the fleet does not run low together")
                return post
        return None

    def _post(self, post: int, cycle: Cycle, leaving_s: float, end_s: float) -> Post:
        """A post as the schedule sees it."""
        crew = self.crews[post]
        if crew:  # the UAV that is relieved is the one that has to be turned round
            cycle = cycle._replace(turnaround_s=self.endurance.turnaround_s[crew[-1]])
        return Post(
            due_s=leaving_s - cycle.out_s if crew else -cycle.out_s,
            period_s=cycle.station_s,
            busy_s=cycle.away_s,
            last_s=end_s - cycle.out_s,
            occupied=bool(crew),
        )

    def _cycle(self, uav: int, post: int) -> Cycle:
        """A UAV's cycle to a post. A vacant post that a policy has taken out of its reach is moved above its home."""
        cycle = self.endurance.cycle(uav, self.posts_m[post])
        if cycle.station_s or self.crews[post] or self._scenario.formulation.flight != "policy":
            return cycle
        self.posts_m[post] = self._context.above_home_m(uav)
        return self.endurance.cycle(uav, self.posts_m[post])

    def _launch(self, uav: int, post: int) -> None:
        crew = self.crews[post]
        self._sorties.launch(uav, Stage.RELIEF, post)
        self._log.note(EventKind.RELIEF, f"for {self._ids[crew[-1]]}" if crew else "for a vacant post", self._ids[uav])

    def _hand_over(self, relief: int) -> None:
        post = self._sorties.current[relief].post
        self._sorties.take_over(relief)
        for uav, sortie in enumerate(self._sorties.current):
            if uav != relief and sortie.post == post and sortie.stage is Stage.LAUNCHED:
                self._sorties.relieve(uav)
                self._log.note(EventKind.HANDOVER, f"from {self._ids[uav]}", self._ids[relief])
                return
        self._log.note(EventKind.HANDOVER, "of a vacant post", self._ids[relief])

    def _send_home(self, uav: int, why: str) -> None:
        self._sorties.relieve(uav)
        self._log.note(EventKind.SENT_HOME, why, self._ids[uav])

    def _is_serving(self, uav: int) -> bool:
        return self._context.fleet.state(uav) is UavState.SERVING and self._context.dispatcher.in_band(uav)

    def _find_crews(self) -> list[list[int]]:
        """The UAVs that each post can count on, in the order of their arrival."""
        current = self._sorties.current
        counted = [uav for uav in range(len(current)) if self._can_count_on(uav)]
        crews: list[list[int]] = [[] for _ in self.posts_m]
        for uav in sorted(counted, key=lambda uav: current[uav].arrival_tick):
            crews[current[uav].post].append(uav)
        return crews

    def _can_count_on(self, uav: int) -> bool:
        """A UAV whose link has just dropped serves on for a while, and is not replaced before that is over."""
        if not self._sorties.current[uav].on_duty:
            return False
        if uav in self._sorties.able:
            return True
        fleet = self._context.fleet
        scenario = self._scenario
        patience_ticks = scenario.link_timeout_ticks + scenario.time.ticks(scenario.mission.serve_s)
        return not fleet.linked[uav] and fleet.silent_ticks(uav, self._log.tick) <= patience_ticks

    def _centres_m(self, count: int) -> Floats:
        """Points [count, 3] in the airspace, over the centres of clusters of the devices."""
        scenario = self._scenario
        centres_m = kmeans_m(scenario.device.xy_m, count, np.random.default_rng(scenario.seed))
        return scenario.airspace.lowest_clear(scenario.airspace.clip(centres_m))

    def _beside_post_m(self, uav: int) -> Floats:
        """Where a relief arrives: on its home's side of the post, and in each later try on another side."""
        airspace = self._scenario.airspace
        sortie = self._sorties.current[uav]
        post_m = self.posts_m[sortie.post]
        east_m, north_m = self._scenario.uav.xy_m[uav] - post_m[:2]
        bearing_rad = math.atan2(north_m, east_m) + _GOLDEN_ANGLE_RAD * sortie.tries
        direction = np.array([math.cos(bearing_rad), math.sin(bearing_rad), 0])
        point_m = airspace.clip(post_m + _BESIDE * airspace.separation_m * direction)
        return np.maximum(point_m, airspace.lowest_clear(point_m))

    def _describe_size(self, cycles: list[Cycle]) -> str:
        if self.needed == math.inf:
            return "a battery does not last for the way to the devices and back"
        wanted = self._scenario.on_station
        station_s = fmean(cycle.station_s for cycle in cycles)
        away_s = fmean(cycle.away_s for cycle in cycles)
        text = f"to keep {wanted} on station takes a fleet of {self.needed:g}, and this one has {len(self._ids)}"
        if station_s < self._scenario.time.horizon_s:
            text += f": each serves for about {station_s / 60:.1f} min"
            if away_s < math.inf:
                text += f", and is then away for {away_s / 60:.1f} min"
        return text
