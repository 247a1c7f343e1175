"""The mission's log."""

from dataclasses import dataclass

_MOST_KEPT = 2000  # for the summary; the history has them all


@dataclass(frozen=True)
class Event:
    tick: int
    uav: str | None
    kind: str
    detail: str


class Log:
    def __init__(self) -> None:
        self.tick = 0
        self.events: list[Event] = []
        self._new: list[Event] = []

    def note(self, kind: str, detail: str, uav: str | None = None) -> None:
        event = Event(self.tick, uav, kind, detail)
        self._new.append(event)
        if len(self.events) < _MOST_KEPT:
            self.events.append(event)

    def take_new(self) -> list[Event]:
        new, self._new = self._new, []
        return new
