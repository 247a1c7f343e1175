"""The mission's event log, and the kinds of event."""

import math
from dataclasses import dataclass, field
from enum import Enum


class EventKind(str, Enum):
    """The code of an event. Its value is what the history, the summary and the ROS message carry."""

    # The mission
    PHASE = "phase"
    OPERATOR = "operator"
    STATION_RESTARTED = "station_restarted"
    DEGRADED = "degraded"
    ABORTED = "aborted"
    WRITE_FAILED = "write_failed"

    # The planner
    PLAN = "plan"
    REPLAN = "replan"
    PLANNER_FAILED = "planner_failed"
    DEADLINES_STRETCHED = "deadlines_stretched"
    DECISION_REFUSED = "decision_refused"
    OVERLOADED = "overloaded"
    OVERLOAD_OVER = "overload_over"

    # One UAV
    LINK_LOST = "link_lost"
    LINK_RESTORED = "link_restored"
    TELEMETRY_REFUSED = "telemetry_refused"
    ORDER_REFUSED = "order_refused"
    NOTICE = "notice"
    LOW_BATTERY = "low_battery"
    BUDGET_OUT_OF_REACH = "budget_out_of_reach"
    OFF_COURSE = "off_course"
    OVERRIDDEN = "overridden"
    LANDED = "landed"
    UAV_FAILED = "uav_failed"

    # The devices
    DEVICES_REFUSED = "devices_refused"
    DEVICES_SILENT = "devices_silent"
    DEVICES_RESTORED = "devices_restored"
    UPLINK_SILENT = "uplink_silent"
    UPLINK_RESTORED = "uplink_restored"

    # A rotation
    FLEET_SIZE = "fleet_size"
    TOO_FEW_UAVS = "too_few_uavs"
    RELIEF = "relief"
    HANDOVER = "handover"
    SENT_HOME = "sent_home"
    AWAITING_RELEASE = "awaiting_release"
    RELEASED = "released"

    def __str__(self) -> str:
        return self.value


ROTATION_EVENTS = (
    EventKind.FLEET_SIZE,
    EventKind.RELIEF,
    EventKind.HANDOVER,
    EventKind.SENT_HOME,
    EventKind.AWAITING_RELEASE,
    EventKind.RELEASED,
)
"""The events of a rotation that are routine."""

_ANNOUNCEMENTS: dict[str, str] = {
    EventKind.FLEET_SIZE: "{detail}",
    EventKind.TOO_FEW_UAVS: "warning: {detail}",
    EventKind.AWAITING_RELEASE: "{uav} has passed its checks; to let it fly again: uav-mec fleet release {uav}",
}
_REPEAT_INTERVAL_S = 10.0  # between two entries of an event that recurs
_MOST_KEPT = 2000  # events for the summary; the history has them all


@dataclass(frozen=True)
class Event:
    tick: int
    uav: str | None
    kind: str  # the value of an `EventKind`
    detail: str

    @property
    def announcement(self) -> str:
        """The line that the operator's terminal shows at once for this event, or an empty string."""
        return _ANNOUNCEMENTS.get(self.kind, "").format(uav=self.uav, detail=self.detail)


@dataclass(eq=False)
class EventLogState:
    """What the checkpoint keeps of an `EventLog`."""

    tick: int = 0
    events: list[Event] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)  # of each kind
    firsts: dict[str, Event] = field(default_factory=dict)  # of each kind


class EventLog(EventLogState):
    """Collects the events of a mission, each dated with the present tick."""

    def __init__(self, slot_s: float) -> None:
        super().__init__()
        self._slot_s = slot_s
        self._last_ticks: dict[tuple[EventKind, str | None, str], int] = {}  # of each event that recurs
        self._new: list[Event] = []

    def advance(self, tick: int) -> None:
        self.tick = tick

    def note(self, kind: EventKind, detail: str, uav: str | None = None) -> None:
        event = Event(tick=self.tick, uav=uav, kind=str(kind), detail=detail)
        self._new.append(event)
        self.counts[event.kind] = self.counts.get(event.kind, 0) + 1
        self.firsts.setdefault(event.kind, event)
        if len(self.events) < _MOST_KEPT:
            self.events.append(event)

    def note_recurring(self, kind: EventKind, detail: str, uav: str | None = None) -> None:
        """Log an event that may recur in every tick, unless the same one was logged a moment ago."""
        last_tick = self._last_ticks.get((kind, uav, detail), -math.inf)
        if (self.tick - last_tick) * self._slot_s >= _REPEAT_INTERVAL_S:
            self._last_ticks[kind, uav, detail] = self.tick
            self.note(kind, detail, uav)

    def take_new(self) -> list[Event]:
        """The events since the last call."""
        new = self._new
        self._new = []
        return new
