"""The UAVs that are off duty: which can be launched, when the others can, and the operator's release of each."""

import math

from uav_mec_core import Floats
from uav_mec_core.messages import UavState

from ..execution.context import Context
from .endurance import Endurance
from .sorties import Sorties, Stage

_AS_NEAR_M = 200.0  # spares whose ways to a post differ by less take turns
_AT_HOME_M = 50.0  # a simulated UAV that lands farther off gets no new battery
_SOON_S = 10.0  # in which a parked UAV that is heard, but not ready, is expected to be


class Pool:
    """A UAV with an autopilot flies again only if it is released while it passes its checks."""

    def __init__(self, context: Context, sorties: Sorties, endurance: Endurance, automatic: bool) -> None:
        """With `automatic`, no operator is needed."""
        self._context, self._sorties, self._endurance, self._automatic = context, sorties, endurance, automatic
        self._uavs, self._ids = context.scenario.uavs, context.scenario.uav.ids
        self.spares: list[int] = []
        """Those that can be launched now."""
        self.refilled = False
        """Whether one has joined them in this tick."""
        self.waiting: list[int] = []
        """Those that lack only their release."""
        self.released: list[int] = []
        self.landed_ticks = [-1] * len(self._uavs)
        self.waited_ticks = 0  # in which a UAV waited for its release
        self.lost_links = [0] * len(self._uavs)  # sorties that ended out of reach

    def update(self, tick: int) -> None:
        context, sorties = self._context, self._sorties
        for uav in sorties.just_landed:
            self.landed_ticks[uav] = tick
            self.lost_links[uav] += sorties.ended_unrelieved[uav]
        for uav, sortie in enumerate(sorties.current):
            if sortie.stage is Stage.LANDED and self._is_overdue(uav, tick):
                context.fleet.write_off(uav, "it is still silent, long after its turnaround")
        parked = [uav for uav in sorties.able if sorties.current[uav].stage is Stage.PARKED]
        ready = [uav for uav in parked if context.dispatcher.landing_tick(uav) <= tick]
        self.released = [uav for uav in self.released if uav in ready]
        waiting = [uav for uav in ready if self._needs_release(uav) and uav not in self.released]
        for uav in waiting:
            if uav not in self.waiting:
                context.log.note("awaiting_release", "it has passed its checks", self._ids[uav])
        spares = [uav for uav in ready if uav not in waiting]
        self.refilled, self.spares, self.waiting = not set(spares) <= set(self.spares), spares, waiting
        self.waited_ticks += bool(waiting)
        for uav in (uav for uav in spares if self._uavs[uav].autopilot and self.landed_ticks[uav] >= 0):
            took_s = (tick - self.landed_ticks[uav]) * context.scenario.time.slot_s
            self._endurance.turnaround_s[uav], self.landed_ticks[uav] = took_s, -1

    def release(self, uav: int) -> None:
        self.waiting.remove(uav)
        self.released.append(uav)
        self._context.log.note("released", "it may take off at any moment", self._ids[uav])

    def choose(self, post_m: Floats) -> int:
        """The spare for a post: one whose link has held, is near, and has flown least."""
        ways_m = {uav: math.dist(self._context.scenario.uav.xy_m[uav], post_m[:2]) for uav in self.spares}
        nearest_m = min(ways_m.values())
        return min(
            self.spares,
            key=lambda uav: (
                self.lost_links[uav],
                (ways_m[uav] - nearest_m) // _AS_NEAR_M,
                self._sorties.take_offs[uav],
            ),
        )

    def ready_s(self) -> list[float]:
        """In how long each UAV can be launched that is off duty, or whose relief is on its way."""
        times_s = (self._ready_s(uav) for uav in range(len(self._uavs)))
        return [time_s for time_s in times_s if time_s < math.inf]

    def _ready_s(self, uav: int) -> float:
        context, sortie, tick = self._context, self._sorties.current[uav], self._context.log.tick
        slot_s, turnaround_s = context.scenario.time.slot_s, self._endurance.turnaround_s[uav]
        if uav in self.spares:
            return 0.0
        if context.fleet.state(uav) in (UavState.FAILED, UavState.OVERRIDDEN) or self._stranded(uav):
            return math.inf
        if sortie.stage is Stage.PARKED:
            return _SOON_S if context.fleet.linked[uav] else math.inf
        if sortie.stage is Stage.LANDED:
            return max((self.landed_ticks[uav] - tick) * slot_s + turnaround_s, slot_s)
        if not (sortie.on_duty and uav in self._sorties.able):
            return max(context.dispatcher.landing_tick(uav) - tick, 1) * slot_s + turnaround_s
        later = (
            other.arrival_tick
            for other in self._sorties.current
            if other.stage is Stage.RELIEF and other.post == sortie.post and other.arrival_tick > sortie.arrival_tick
        )
        if (arrival_tick := min(later, default=None)) is None:
            return math.inf
        order = context.dispatcher.orders[uav]
        staying_s = min((arrival_tick - tick) * slot_s, self._endurance.left_s(uav))
        return max(staying_s, 0) + (order.end_tick - order.return_tick) * slot_s + turnaround_s

    def _is_overdue(self, uav: int, tick: int) -> bool:
        scenario, fleet = self._context.scenario, self._context.fleet
        if fleet.linked[uav] or fleet.failed[uav]:
            return False
        down_s = (tick - self.landed_ticks[uav]) * scenario.time.slot_s
        return down_s > self._endurance.turnaround_s[uav] + scenario.mission.ready_timeout_s

    def _stranded(self, uav: int) -> bool:
        telemetry, row = self._context.fleet.telemetry[uav], self._uavs[uav]
        if telemetry is None or telemetry.state is not UavState.LANDED or row.autopilot:
            return False
        return math.dist(telemetry.position_m[:2], (row.x_m, row.y_m)) > _AT_HOME_M

    def _needs_release(self, uav: int) -> bool:
        return bool(self._uavs[uav].autopilot and self._sorties.take_offs[uav] and not self._automatic)
