"""The UAVs that are off duty: which can be launched, when the others can, and the operator's release of each."""

import math
from dataclasses import dataclass, field

from uav_mec_core import Floats
from uav_mec_core.messages import UavState

from ..execution.context import Context
from ..fleet.events import EventKind
from .endurance import Endurance
from .sorties import Sorties, Stage

_AS_NEAR_M = 200.0  # spares whose ways to a post differ by less take turns
_AT_HOME_M = 50.0  # a simulated UAV that lands farther off gets no new battery
_SOON_S = 10.0  # in which a parked UAV that is heard, but not ready, is expected to be


@dataclass(eq=False, kw_only=True)
class PoolState:
    """What the checkpoint keeps of a `Pool`."""

    spares: list[int] = field(default_factory=list)  # the UAVs that can be launched now
    waiting: list[int] = field(default_factory=list)  # those that lack only their release
    released: list[int] = field(default_factory=list)
    waited_ticks: int = 0  # in which a UAV waited for its release
    landed_ticks: list[int]  # of each UAV's last landing; −1 before it, and once its turnaround has been timed
    lost_links: list[int]  # how many sorties of each UAV ended out of reach


class Pool(PoolState):
    """The spares of a rotation. A UAV with an autopilot flies again only if it is released while it passes its checks.

    With `auto_release`, no operator is needed for that.
    """

    def __init__(self, context: Context, sorties: Sorties, endurance: Endurance, auto_release: bool) -> None:
        count = len(context.scenario.uavs)
        super().__init__(landed_ticks=[-1] * count, lost_links=[0] * count)
        self.refilled = False
        """Whether a UAV has joined the spares in this tick."""
        self._scenario = context.scenario
        self._slot_s = context.scenario.time.slot_s
        self._log = context.log
        self._fleet = context.fleet
        self._dispatcher = context.dispatcher
        self._sorties = sorties
        self._endurance = endurance
        self._auto_release = auto_release

    def update(self, tick: int) -> None:
        sorties = self._sorties
        for uav in sorties.just_landed:
            self.landed_ticks[uav] = tick
            if sorties.ended_unrelieved[uav]:
                self.lost_links[uav] += 1
        for uav, sortie in enumerate(sorties.current):
            if sortie.stage is Stage.LANDED and self._is_overdue(uav, tick):
                self._fleet.write_off(uav, "it is still silent, long after its turnaround")

        parked = [uav for uav in sorties.able if sorties.current[uav].stage is Stage.PARKED]
        ready = [uav for uav in parked if self._dispatcher.landing_tick(uav) <= tick]
        self._update_releases(ready)
        spares = [uav for uav in ready if uav not in self.waiting]
        self.refilled = any(uav not in self.spares for uav in spares)
        self.spares = spares

        for uav in spares:
            if self._scenario.uavs[uav].autopilot and self.landed_ticks[uav] >= 0:
                self._endurance.note_turnaround(uav, self._down_s(uav, tick))
                self.landed_ticks[uav] = -1

    def release(self, uav: int) -> None:
        """Let a UAV that is `waiting` fly again."""
        self.waiting.remove(uav)
        self.released.append(uav)
        self._log.note(EventKind.RELEASED, "it may take off at any moment", self._scenario.uav.ids[uav])

    def choose(self, post_m: Floats) -> int:
        """The spare for a post: one whose link has held, that is near, and that has flown least."""
        ways_m = {uav: math.dist(self._scenario.uav.xy_m[uav], post_m[:2]) for uav in self.spares}
        nearest_m = min(ways_m.values())

        def drawbacks(uav: int) -> tuple[int, float, int]:
            remoteness = (ways_m[uav] - nearest_m) // _AS_NEAR_M
            return self.lost_links[uav], remoteness, self._sorties.take_offs[uav]

        return min(self.spares, key=drawbacks)

    def ready_s(self) -> list[float]:
        """In how long each UAV can be launched that is off duty, or whose relief is on its way."""
        times_s = map(self._ready_s, range(len(self._scenario.uavs)))
        return [time_s for time_s in times_s if time_s < math.inf]

    def _update_releases(self, ready: list[int]) -> None:
        """Find the ready UAVs that wait for their release. A release lapses when its UAV is no longer ready."""
        self.released = [uav for uav in self.released if uav in ready]
        waiting = [uav for uav in ready if self._needs_release(uav) and uav not in self.released]
        for uav in waiting:
            if uav not in self.waiting:
                self._log.note(EventKind.AWAITING_RELEASE, "it has passed its checks", self._scenario.uav.ids[uav])
        self.waiting = waiting
        if waiting:
            self.waited_ticks += 1

    def _ready_s(self, uav: int) -> float:
        """In how long a UAV can be launched; ∞ if that cannot be foreseen."""
        tick = self._log.tick
        sortie = self._sorties.current[uav]
        turnaround_s = self._endurance.turnaround_s[uav]
        if uav in self.spares:
            return 0.0
        if self._fleet.state(uav) in (UavState.FAILED, UavState.OVERRIDDEN) or self._is_stranded(uav):
            return math.inf
        if sortie.stage is Stage.PARKED:
            return _SOON_S if self._fleet.linked[uav] else math.inf
        if sortie.stage is Stage.LANDED:
            return max(turnaround_s - self._down_s(uav, tick), self._slot_s)
        if not (sortie.on_duty and uav in self._sorties.able):  # it is on its way home
            return max(self._dispatcher.landing_tick(uav) - tick, 1) * self._slot_s + turnaround_s
        relief_tick = self._relief_tick(uav)
        if relief_tick is None:
            return math.inf
        order = self._dispatcher.orders[uav]
        staying_s = min((relief_tick - tick) * self._slot_s, self._endurance.left_s(uav))
        homeward_s = (order.end_tick - order.return_tick) * self._slot_s
        return max(staying_s, 0) + homeward_s + turnaround_s

    def _relief_tick(self, uav: int) -> int | None:
        """When the relief of a UAV on duty arrives, if one is on its way."""
        own = self._sorties.current[uav]
        arrival_ticks = [
            other.arrival_tick
            for other in self._sorties.current
            if other.stage is Stage.RELIEF and other.post == own.post and other.arrival_tick > own.arrival_tick
        ]
        return min(arrival_ticks, default=None)

    def _down_s(self, uav: int, tick: int) -> float:
        """The time since a UAV landed."""
        return (tick - self.landed_ticks[uav]) * self._slot_s

    def _is_overdue(self, uav: int, tick: int) -> bool:
        """Whether a UAV that has landed is still silent, long after its turnaround."""
        if self._fleet.linked[uav] or self._fleet.failed[uav]:
            return False
        return self._down_s(uav, tick) > self._endurance.turnaround_s[uav] + self._scenario.mission.ready_timeout_s

    def _is_stranded(self, uav: int) -> bool:
        """Whether a simulated UAV has landed too far from home to get a new battery."""
        telemetry = self._fleet.telemetry[uav]
        row = self._scenario.uavs[uav]
        if telemetry is None or telemetry.state is not UavState.LANDED or row.autopilot:
            return False
        return math.dist(telemetry.position_m[:2], (row.x_m, row.y_m)) > _AT_HOME_M

    def _needs_release(self, uav: int) -> bool:
        return bool(self._scenario.uavs[uav].autopilot and self._sorties.take_offs[uav] and not self._auto_release)
