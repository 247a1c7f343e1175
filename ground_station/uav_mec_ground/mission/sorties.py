"""Each UAV's sortie, from take-off to landing, and the flight order that follows from it in each tick.

The mission's phase, or the rotation, launches and recalls sorties. A UAV that is ready again starts its next one.
"""

from dataclasses import dataclass
from enum import Enum
from itertools import compress

from uav_mec_core import Floats
from uav_mec_core.messages import UavState

from ..execution.context import Context, Execution
from ..fleet.state import ON_GROUND
from ..flight.dispatcher import NEVER

_FORGET_MPS = 0.02  # how fast a measured tracking error is forgotten


class Stage(str, Enum):
    PARKED = "parked"  # it is given no orders
    RELIEF = "relief"  # the rotation flies it to a post, which it has yet to take over
    LAUNCHED = "launched"  # it flies to its station and serves, whenever it is able to
    RELIEVED = "relieved"  # it flies home while the service goes on, even through a hold
    RECALLED = "recalled"  # it flies home
    LANDED = "landed"


class Absence(str, Enum):
    """Why a UAV has left the service."""

    FAILED = "failed"
    BATTERY = "went home on a low battery"
    OVERRIDDEN = "was taken over by a pilot or a failsafe"
    GROUNDED = "never took off"
    NO_ORDERS = "flew home for want of new orders"


@dataclass
class Sortie:
    stage: Stage = Stage.PARKED
    flown: bool = False
    off_course: bool = False
    post: int = -1  # in a rotation
    arrival_tick: int = -1  # of a relief
    tries: int = 0  # to find a relief's way

    @property
    def on_duty(self) -> bool:
        return self.stage in (Stage.RELIEF, Stage.LAUNCHED)


class Sorties:
    """Call `update` in each tick, and then `command`."""

    def __init__(self, context: Context) -> None:
        self._context, self._uavs = context, range(len(context.scenario.uavs))
        self._fit: list[bool] = []  # whether each is among the `able`
        self.commandable: list[int] = []
        """The UAVs that have reported in this tick, and are on known orders."""
        self.just_landed: list[int] = []
        self.ended_unrelieved = [False] * len(self._uavs)  # the last sortie of each
        self.current = [Sortie() for _ in self._uavs]
        self.take_offs = [0] * len(self._uavs)
        self.present_ticks = [0] * len(self._uavs)  # of the service, in which each could serve
        self.full_ticks = 0  # of the horizon, in which `mission.on_station` served
        self.most_error_m = 0.0
        self.able: list[int] = []
        """The UAVs that are in reach, on known orders, and fit to serve in this wind."""

    @property
    def crew(self) -> list[int]:
        """Those that are able, and meant to serve now."""
        if not self._context.scenario.rotates:
            return self.able
        return [uav for uav in self.able if self.current[uav].stage is Stage.LAUNCHED]

    @property
    def availability(self) -> float:
        """The share of the whole horizon in which `mission.on_station` UAVs have served."""
        scenario = self._context.scenario
        slots = scenario.time.slots if scenario.formulation.fixed_horizon else self._context.accounts.served_slots
        return min(self.full_ticks / max(slots, 1), 1.0)

    def update(self, tick: int) -> None:
        """Match telemetry with the orders, and lay out this tick's reservations."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        known = [t is not None and dispatcher.confirm(u, t.tick, t.sequence) for u, t in enumerate(fleet.telemetry)]
        for uav, telemetry in enumerate(fleet.telemetry):
            if telemetry and telemetry.state is UavState.READY and self._context.scenario.uavs[uav].autopilot:
                dispatcher.grounds_m[uav] = round(float(telemetry.position_m[2]), 1)
        dispatcher.begin(tick, self._context.accounts.service_tick, fleet.wind_mps(), self._strays_m(known))
        self._fit = [known[uav] and fleet.fit(uav) and routes.flyable for uav, routes in enumerate(dispatcher.routes)]
        self.able = list(compress(self._uavs, self._fit))
        self.commandable = [uav for uav in self._uavs if known[uav] and fleet.silent_ticks(uav, tick) == 0]
        self.just_landed = []
        for uav in self._uavs:
            self._follow_state(uav, tick)
            if self.current[uav].stage is not Stage.PARKED:
                self._watch(uav, tick)

    def advance(self, before: Stage, after: Stage) -> None:
        """Move every sortie that is at one stage to another."""
        for uav, sortie in enumerate(self.current):
            if sortie.stage is before:
                sortie.stage = after
                if after is Stage.RECALLED:
                    self._context.dispatcher.intend(uav, None)

    def launch(self, uav: int, stage: Stage, post: int) -> None:
        self.current[uav] = Sortie(stage, post=post, arrival_tick=NEVER if stage is Stage.RELIEF else -1)

    def relieve(self, uav: int) -> None:
        self.current[uav].stage = Stage.RELIEVED
        self._context.dispatcher.intend(uav, None)

    def under_way(self, uav: int) -> bool:
        """Whether it is on duty, and may yet serve."""
        return self.current[uav].on_duty and (self._fit[uav] or not self._gone(uav, self._context.log.tick))

    def command(self, execution: Execution, slot: int, held: bool) -> None:
        """Give each UAV that is under way its flight order. `slot` is negative before service."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        for uav in self.commandable:
            stage = self.current[uav].stage
            if stage in (Stage.PARKED, Stage.LANDED) or fleet.state(uav) in (UavState.PREPARING, UavState.OVERRIDDEN):
                continue
            if not self._fit[uav] or stage is Stage.RELIEVED or (stage is Stage.RECALLED and not held):
                dispatcher.go_home(uav, others_serve=stage is Stage.RELIEVED)
            elif held:
                dispatcher.intend(uav, None)
                dispatcher.hold(uav, at_once=True)
            elif stage is Stage.LAUNCHED:
                execution.guide(uav, slot)

    def attend(self, slot: int) -> list[int]:
        """The UAVs that can serve in this slot of service, each of which is marked present."""
        scenario, fleet = self._context.scenario, self._context.fleet
        present = [uav for uav in self.crew if fleet.state(uav) not in (UavState.READY, UavState.RETURNING)]
        for uav in present:
            self.present_ticks[uav] += self._context.dispatcher.in_band(uav)
        serving = sum(fleet.state(uav) is UavState.SERVING for uav in present)
        whole, draining = (
            serving >= scenario.on_station,
            scenario.formulation.fixed_horizon and slot > scenario.time.slots,
        )
        self.full_ticks += whole and slot > 0 and not draining  # a state tells of the slot that has just ended
        return present

    def absence(self, uav: int, tick: int) -> Absence | None:
        """Why a UAV is not there to serve at this tick, unless it has only been out of reach for a moment."""
        fleet, dispatcher = self._context.fleet, self._context.dispatcher
        telemetry, state = fleet.telemetry[uav], fleet.state(uav)
        if state is UavState.FAILED:
            return Absence.FAILED
        if telemetry is not None and telemetry.low_battery:
            return Absence.BATTERY
        if state is UavState.OVERRIDDEN:
            return Absence.OVERRIDDEN
        if self._context.scenario.rotates and not self.current[uav].on_duty:
            return None
        if not self.take_offs[uav]:
            return Absence.GROUNDED
        homeward = state in (UavState.RETURNING, *ON_GROUND) or dispatcher.orders[uav].return_tick < tick
        return Absence.NO_ORDERS if homeward else None

    def all_down(self, tick: int) -> bool:
        return all(self._down(uav, tick) for uav in self._uavs)

    def all_gone(self, tick: int) -> bool:
        """Whether no UAV can come back to serve."""
        return not self.able and all(self._gone(uav, tick) for uav in self._uavs)

    def _gone(self, uav: int, tick: int) -> bool:
        return self._down(uav, tick) or self.absence(uav, tick) in (Absence.BATTERY, Absence.OVERRIDDEN)

    def _follow_state(self, uav: int, tick: int) -> None:
        """A station that was down may have missed a landing, and see the UAV only once it has a new battery."""
        sortie, state = self.current[uav], self._context.fleet.state(uav)
        waiting = state in (UavState.PREPARING, UavState.READY)
        if not sortie.flown and not waiting and state is not UavState.FAILED:
            sortie.flown = True
            self.take_offs[uav] += 1
        if sortie.flown and state in ON_GROUND and sortie.stage is not Stage.LANDED:
            self.just_landed.append(uav)
            self.ended_unrelieved[uav], sortie.stage = sortie.on_duty, Stage.LANDED
        unused = sortie.stage is Stage.RELIEVED or (sortie.stage is Stage.RELIEF and not self._fit[uav])
        if waiting and (sortie.flown or (unused and self._context.dispatcher.landing_tick(uav) <= tick)):
            self.current[uav] = Sortie()

    def _down(self, uav: int, tick: int) -> bool:
        """Whether it is lost, or on the ground to stay: with no order to leave it, or unfit when that was due."""
        scenario, state, dispatcher = self._context.scenario, self._context.fleet.state(uav), self._context.dispatcher
        if state is UavState.PREPARING and self._context.fleet.linked[uav]:
            due_m = dispatcher.state(uav, tick - scenario.link_timeout_ticks).position_m
            if scenario.airspace.height_m(due_m) > 0:
                return True
        return state in (UavState.FAILED, UavState.LANDED) or (
            state in ON_GROUND and dispatcher.landing_tick(uav) <= tick
        )

    def _watch(self, uav: int, tick: int) -> None:
        """Silence looks the same for a failure and for a lost link, until the UAV's orders should have landed it."""
        scenario, fleet, dispatcher = self._context.scenario, self._context.fleet, self._context.dispatcher
        if not self._fit[uav]:
            dispatcher.intend(uav, None)
        if (late_ticks := tick - dispatcher.landing_tick(uav)) < 0:
            return
        state = fleet.state(uav)
        patience = scenario.time.ticks(scenario.mission.landing_timeout_s + dispatcher.own_landing_s(uav))
        if state in (UavState.PREPARING, UavState.READY) and not fleet.linked[uav]:
            fleet.write_off(uav, "it is silent, and was last known on the ground")
        elif state not in (*ON_GROUND, UavState.FAILED) and late_ticks > patience:
            fleet.write_off(uav, "it did not land when due")

    def _strays_m(self, known: list[bool]) -> dict[int, Floats]:
        """The reported positions of the UAVs that are off course."""
        context, strays_m, margin_m = self._context, {}, self._context.scenario.mission.tracking_margin_m
        excess_m = context.dispatcher.excess_error_m - _FORGET_MPS * context.scenario.time.slot_s
        for uav, telemetry in enumerate(context.fleet.telemetry):
            if telemetry is None or telemetry.state in ON_GROUND or not context.fleet.linked[uav]:
                continue
            error_m = context.dispatcher.tracking_error_m(uav, telemetry.tick, telemetry.position_m)
            self.most_error_m = max(self.most_error_m, error_m)
            if telemetry.state is UavState.SERVING:
                excess_m = max(excess_m, error_m - margin_m)
            if error_m > margin_m + 1e-3 or not known[uav]:
                strays_m[uav] = telemetry.position_m
                if not self.current[uav].off_course:
                    context.log.note("off_course", f"{error_m:.1f} m from its waypoints", context.scenario.uav.ids[uav])
            self.current[uav].off_course = uav in strays_m
        context.dispatcher.excess_error_m = min(max(excess_m, 0), context.scenario.airspace.separation_m)
        return strays_m
