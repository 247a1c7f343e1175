"""Each UAV's sortie, from take-off to landing, and the flight order that follows from it in each tick.

The mission's phase, or the rotation, launches and recalls sorties. A UAV that is ready again starts its next one.
"""

from dataclasses import dataclass
from enum import Enum

from uav_mec_core import Floats
from uav_mec_core.messages import UavState

from ..execution.context import Context, Execution
from ..fleet.accounting import NEVER
from ..fleet.events import EventKind
from ..fleet.state import ON_GROUND

_ROUNDING_M = 1e-3
_BEFORE_TAKE_OFF = (UavState.PREPARING, UavState.READY)
_DEAF_TO_ORDERS = (UavState.PREPARING, UavState.OVERRIDDEN)
_OFF_SERVICE = (UavState.READY, UavState.RETURNING)


class Stage(str, Enum):
    """How far a UAV's sortie has come."""

    PARKED = "parked"  # it is given no orders
    RELIEF = "relief"  # the rotation flies it to a post, which it has yet to take over
    LAUNCHED = "launched"  # it flies to its station and serves, whenever it is able to
    RELIEVED = "relieved"  # it flies home while the service goes on, even through a hold
    RECALLED = "recalled"  # it flies home
    LANDED = "landed"


class Absence(str, Enum):
    """Why a UAV has left the service."""

    FAILED = "failed"
    BATTERY = "battery"
    OVERRIDDEN = "overridden"
    GROUNDED = "grounded"  # it never took off
    NO_ORDERS = "no_orders"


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


@dataclass(eq=False, kw_only=True)
class SortiesState:
    """What the checkpoint keeps of the `Sorties`. Each list has an entry for each UAV."""

    current: list[Sortie]
    take_offs: list[int]
    ended_unrelieved: list[bool]  # whether its last sortie ended while it was on duty
    present_ticks: list[int]  # of the service, in which it could serve
    full_ticks: int = 0  # of the horizon, in which `mission.on_station` UAVs served
    most_error_m: float = 0.0  # of any UAV from its waypoints


class Sorties(SortiesState):
    """Follows each UAV's sortie. Call `update` in each tick, and then `command`."""

    def __init__(self, context: Context) -> None:
        count = len(context.scenario.uavs)
        super().__init__(
            current=[Sortie() for _ in range(count)],
            take_offs=[0] * count,
            ended_unrelieved=[False] * count,
            present_ticks=[0] * count,
        )
        self._context = context
        self._scenario = context.scenario
        self._fleet = context.fleet
        self._dispatcher = context.dispatcher
        self._uavs = range(count)

        # Each `update` works these out afresh.
        self.able: list[int] = []
        """The UAVs that are in reach, on known orders, and fit to serve in this wind."""
        self.commandable: list[int] = []
        """The UAVs that have reported in this tick, and are on known orders."""
        self.just_landed: list[int] = []
        self._is_able = [False] * count

    @property
    def crew(self) -> list[int]:
        """The UAVs that are able, and meant to serve now."""
        if not self._scenario.rotates:
            return self.able
        return [uav for uav in self.able if self.current[uav].stage is Stage.LAUNCHED]

    @property
    def availability(self) -> float:
        """The share of the whole horizon in which `mission.on_station` UAVs have served."""
        scenario = self._scenario
        slots = scenario.time.slots if scenario.formulation.fixed_horizon else self._context.accounts.served_slots
        return min(self.full_ticks / max(slots, 1), 1.0)

    def update(self, tick: int) -> None:
        """Match telemetry with the orders, and lay out this tick's reservations."""
        fleet = self._fleet
        dispatcher = self._dispatcher
        known = self._confirm_orders()
        strays_m = self._find_strays_m(known)
        dispatcher.begin(tick, self._context.accounts.service_tick, fleet.wind_mps(), strays_m)
        self._is_able = [
            known[uav] and fleet.fit(uav) and routes.flyable for uav, routes in enumerate(dispatcher.routes)
        ]
        self.able = [uav for uav in self._uavs if self._is_able[uav]]
        self.commandable = [uav for uav in self._uavs if known[uav] and fleet.silent_ticks(uav, tick) == 0]
        self.just_landed = []
        for uav in self._uavs:
            self._follow_state(uav, tick)
            if self.current[uav].stage is Stage.PARKED:
                continue
            if not self._is_able[uav]:
                dispatcher.intend(uav, None)
            self._write_off_if_overdue(uav, tick)

    def advance(self, before: Stage, after: Stage) -> None:
        """Move every sortie that is at one stage to another."""
        for uav, sortie in enumerate(self.current):
            if sortie.stage is before:
                sortie.stage = after
                if after is Stage.RECALLED:
                    self._dispatcher.intend(uav, None)

    def launch(self, uav: int, stage: Stage, post: int) -> None:
        """Begin a UAV's sortie to a post of a rotation."""
        self.current[uav] = Sortie(stage=stage, post=post, arrival_tick=NEVER if stage is Stage.RELIEF else -1)

    def dispatch_relief(self, uav: int, goal_m: Floats) -> None:
        """Try to route a relief to a point, and note when it will arrive."""
        sortie = self.current[uav]
        sortie.tries += 1
        sortie.arrival_tick = self._dispatcher.dispatch(uav, goal_m)

    def take_over(self, relief: int) -> None:
        """Make a relief the holder of its post."""
        self.current[relief].stage = Stage.LAUNCHED

    def relieve(self, uav: int) -> None:
        """Send a UAV home while the service goes on."""
        self.current[uav].stage = Stage.RELIEVED
        self._dispatcher.intend(uav, None)

    def under_way(self, uav: int) -> bool:
        """Whether a UAV is on duty, and may yet serve."""
        if not self.current[uav].on_duty:
            return False
        return self._is_able[uav] or not self._is_gone(uav, self._context.log.tick)

    def command(self, execution: Execution, slot: int, held: bool) -> None:
        """Give each UAV that is under way its flight order. `slot` is negative before service."""
        dispatcher = self._dispatcher
        if held:
            dispatcher.expect_stays()  # or one UAV's way home could drive another from its hold
        for uav in self.commandable:
            stage = self.current[uav].stage
            if stage in (Stage.PARKED, Stage.LANDED) or self._fleet.state(uav) in _DEAF_TO_ORDERS:
                continue
            relieved = stage is Stage.RELIEVED
            if relieved or not self._is_able[uav] or (stage is Stage.RECALLED and not held):
                dispatcher.go_home(uav, others_serve=relieved)
            elif held:
                dispatcher.intend(uav, None)
                dispatcher.hold(uav, at_once=True)
            elif stage is Stage.LAUNCHED:
                execution.guide(uav, slot)

    def attend(self, slot: int) -> list[int]:
        """The UAVs that can serve in this slot of service, each of which is marked present."""
        scenario = self._scenario
        present = []
        serving = 0
        for uav in self.crew:
            state = self._fleet.state(uav)
            if state in _OFF_SERVICE:
                continue
            present.append(uav)
            if self._dispatcher.in_band(uav):
                self.present_ticks[uav] += 1
            if state is UavState.SERVING:
                serving += 1
        # A reported state tells of the slot that has just ended.
        draining = scenario.formulation.fixed_horizon and slot > scenario.time.slots
        if serving >= scenario.on_station and slot > 0 and not draining:
            self.full_ticks += 1
        return present

    def absence(self, uav: int, tick: int) -> Absence | None:
        """Why a UAV is not there to serve at this tick, unless it has only been out of reach for a moment."""
        telemetry = self._fleet.telemetry[uav]
        state = self._fleet.state(uav)
        if state is UavState.FAILED:
            return Absence.FAILED
        if telemetry is not None and telemetry.low_battery:
            return Absence.BATTERY
        if state is UavState.OVERRIDDEN:
            return Absence.OVERRIDDEN
        if self._scenario.rotates and not self.current[uav].on_duty:
            return None
        if not self.take_offs[uav]:
            return Absence.GROUNDED
        if state is UavState.RETURNING or state in ON_GROUND or self._dispatcher.orders[uav].return_tick < tick:
            return Absence.NO_ORDERS
        return None

    def all_down(self, tick: int) -> bool:
        """Whether every UAV is lost, or on the ground to stay."""
        return all(self._is_down(uav, tick) for uav in self._uavs)

    def all_gone(self, tick: int) -> bool:
        """Whether no UAV can come back to serve."""
        return not self.able and all(self._is_gone(uav, tick) for uav in self._uavs)

    def _confirm_orders(self) -> list[bool]:
        """Pass each UAV's telemetry on to the dispatcher. Returns whether each flies an order that is known."""
        known = [False] * len(self._uavs)
        for uav, telemetry in enumerate(self._fleet.telemetry):
            if telemetry is None:
                continue
            known[uav] = self._dispatcher.confirm(uav, telemetry.tick, telemetry.sequence)
            if telemetry.state is UavState.READY and self._scenario.uavs[uav].autopilot:
                self._dispatcher.set_ground(uav, float(telemetry.position_m[2]))
        return known

    def _find_strays_m(self, known: list[bool]) -> dict[int, Floats]:
        """Measure the tracking errors, and return the reported positions of the UAVs that are off course."""
        margin_m = self._scenario.mission.tracking_margin_m
        excess_m = 0.0
        strays_m = {}
        for uav, telemetry in enumerate(self._fleet.telemetry):
            if telemetry is None or telemetry.state in ON_GROUND or not self._fleet.linked[uav]:
                continue
            error_m = self._dispatcher.tracking_error_m(uav, telemetry.tick, telemetry.position_m)
            self.most_error_m = max(self.most_error_m, error_m)
            if telemetry.state is UavState.SERVING:
                excess_m = max(excess_m, error_m - margin_m)
            off_course = error_m > margin_m + _ROUNDING_M or not known[uav]
            if off_course:
                strays_m[uav] = telemetry.position_m
            if off_course and not self.current[uav].off_course:
                name = self._scenario.uav.ids[uav]
                self._context.log.note(EventKind.OFF_COURSE, f"{error_m:.1f} m from its waypoints", name)
            self.current[uav].off_course = off_course
        self._dispatcher.note_excess_error(excess_m)
        return strays_m

    def _follow_state(self, uav: int, tick: int) -> None:
        """Note a take-off or a landing, and begin the next sortie of a UAV that is ready again.

        A station that was down may have missed a landing, and see the UAV only once it has a new battery.
        """
        sortie = self.current[uav]
        state = self._fleet.state(uav)
        if not sortie.flown and state not in _BEFORE_TAKE_OFF and state is not UavState.FAILED:
            sortie.flown = True
            self.take_offs[uav] += 1
        if sortie.flown and state in ON_GROUND and sortie.stage is not Stage.LANDED:
            self.just_landed.append(uav)
            self.ended_unrelieved[uav] = sortie.on_duty
            sortie.stage = Stage.LANDED
        if state in _BEFORE_TAKE_OFF:
            called_off = sortie.stage is Stage.RELIEVED or (sortie.stage is Stage.RELIEF and not self._is_able[uav])
            if sortie.flown or (called_off and self._dispatcher.landing_tick(uav) <= tick):
                self.current[uav] = Sortie()

    def _write_off_if_overdue(self, uav: int, tick: int) -> None:
        """Silence looks the same for a failure and for a lost link, until the UAV's orders should have landed it."""
        late_ticks = tick - self._dispatcher.landing_tick(uav)
        if late_ticks < 0:
            return
        state = self._fleet.state(uav)
        if state in _BEFORE_TAKE_OFF and not self._fleet.linked[uav]:
            self._fleet.write_off(uav, "it is silent, and was last known on the ground")
        elif state not in ON_GROUND and state is not UavState.FAILED:
            patience_s = self._scenario.mission.landing_timeout_s + self._dispatcher.own_landing_s(uav)
            if late_ticks > self._scenario.time.ticks(patience_s):
                self._fleet.write_off(uav, "it did not land when due")

    def _is_gone(self, uav: int, tick: int) -> bool:
        """Whether a UAV cannot come back to serve."""
        return self._is_down(uav, tick) or self.absence(uav, tick) in (Absence.BATTERY, Absence.OVERRIDDEN)

    def _is_down(self, uav: int, tick: int) -> bool:
        """Whether a UAV is lost, or on the ground to stay: with no order to leave it, or unfit when that was due."""
        state = self._fleet.state(uav)
        if state in (UavState.FAILED, UavState.LANDED):
            return True
        if state is UavState.PREPARING and self._fleet.linked[uav]:
            due_m = self._dispatcher.orders[uav].at(tick - self._scenario.link_timeout_ticks)
            if self._scenario.airspace.height_m(due_m) > 0:
                return True
        return state in ON_GROUND and self._dispatcher.landing_tick(uav) <= tick
