"""Each UAV's sortie, from take-off to landing, and the flight order that follows from it in each tick.

The mission's phase only launches and recalls sorties. A UAV that lands and is then ready again starts its next one.
"""

import math
from dataclasses import dataclass
from enum import Enum

from uav_mec_planner.model import Floats
from uav_mec_planner.model.messages import UavState

from ..execution.context import Context, Execution
from ..fleet.state import ON_GROUND


class Stage(str, Enum):
    PARKED = "parked"  # it is given no orders
    LAUNCHED = "launched"  # it flies to its station and serves, whenever it is able to
    RECALLED = "recalled"  # it flies home
    LANDED = "landed"


@dataclass
class Sortie:
    stage: Stage = Stage.PARKED
    off_course: bool = False


class Sorties:
    """Call `update` in each tick, and then `command`."""

    def __init__(self, context: Context) -> None:
        self._context, self._uavs = context, range(len(context.scenario.uavs))
        self._commandable: list[int] = []
        self.current = [Sortie() for _ in self._uavs]
        self.able: list[int] = []
        """The UAVs that are in reach, on known orders, and fit to serve in this wind."""

    def update(self, tick: int) -> None:
        """Match telemetry with the orders, and lay out this tick's reservations."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        known = [t is not None and dispatcher.confirm(u, t.tick, t.sequence) for u, t in enumerate(fleet.telemetry)]
        dispatcher.begin(tick, self._context.accounts.service_tick, fleet.wind_mps(), self._strays_m(known))
        self.able = [uav for uav in self._uavs if known[uav] and fleet.fit(uav) and dispatcher.routes[uav].flyable]
        self._commandable = [uav for uav in self._uavs if known[uav] and fleet.silent_ticks(uav, tick) == 0]
        for uav, sortie in enumerate(self.current):
            if fleet.state(uav) is UavState.LANDED:
                sortie.stage = Stage.LANDED
            elif sortie.stage is Stage.LANDED and fleet.state(uav) is UavState.READY:
                self.current[uav] = Sortie()
            if sortie.stage is not Stage.PARKED:
                self._watch(uav, tick)

    def advance(self, before: Stage, after: Stage) -> None:
        """Move every sortie that is at one stage to another."""
        for uav, sortie in enumerate(self.current):
            if sortie.stage is before:
                sortie.stage = after
                if after is Stage.RECALLED:
                    self._context.dispatcher.intend(uav, None)

    def command(self, execution: Execution, slot: int, held: bool) -> None:
        """Give each UAV that is under way its flight order. `slot` is negative before service."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        for uav in self._commandable:
            stage = self.current[uav].stage
            if stage in (Stage.PARKED, Stage.LANDED) or fleet.state(uav) in (UavState.PREPARING, UavState.OVERRIDDEN):
                continue
            if uav not in self.able or (stage is Stage.RECALLED and not held):
                dispatcher.go_home(uav)
            elif held:
                dispatcher.intend(uav, None)
                dispatcher.hold(uav, at_once=True)
            else:
                execution.guide(uav, slot)

    def all_down(self, tick: int) -> bool:
        """Whether every UAV is lost, or on the ground with no order to leave it."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        return all(
            fleet.state(uav) in (UavState.FAILED, UavState.LANDED)
            or (fleet.state(uav) in ON_GROUND and dispatcher.landing_tick(uav) <= tick)
            for uav in self._uavs
        )

    def _watch(self, uav: int, tick: int) -> None:
        """Silence looks the same for a failure and for a lost link, until the UAV's orders should have landed it."""
        scenario, fleet, dispatcher = self._context.scenario, self._context.fleet, self._context.dispatcher
        if uav not in self.able:
            dispatcher.intend(uav, None)
        state, late_ticks = fleet.state(uav), tick - dispatcher.landing_tick(uav)
        patience = scenario.time.ticks(scenario.mission.landing_timeout_s)
        if state in (UavState.PREPARING, UavState.READY) and not fleet.linked[uav] and late_ticks >= 0:
            fleet.write_off(uav, "it is silent, and was last known on the ground")
        elif state not in (*ON_GROUND, UavState.FAILED) and late_ticks > patience:
            fleet.write_off(uav, "it did not land when due")

    def _strays_m(self, known: list[bool]) -> dict[int, Floats]:
        """The reported positions of the UAVs that are off course."""
        context, strays_m = self._context, {}
        for uav, telemetry in enumerate(context.fleet.telemetry):
            if telemetry is None or telemetry.state in ON_GROUND or not context.fleet.linked[uav]:
                continue
            error_m = math.dist(telemetry.position_m, context.dispatcher.state(uav, telemetry.tick).position_m)
            if error_m > context.scenario.mission.tracking_margin_m + 1e-3 or not known[uav]:
                strays_m[uav] = telemetry.position_m
                if not self.current[uav].off_course:
                    context.log.note("off_course", f"{error_m:.1f} m from its waypoints", context.scenario.uav.ids[uav])
            self.current[uav].off_course = uav in strays_m
        return strays_m
