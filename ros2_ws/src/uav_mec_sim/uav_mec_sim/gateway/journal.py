"""The journal of a run's tasks: a CSV row for each one that has ended, and the totals of those rows."""

import csv
import io
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..world.latency import Latencies

COMPLETED, CANCELLED, ENDED = "completed", "cancelled", "ended"


class Entry(NamedTuple):
    """Times are mission time."""

    ended_s: float
    device: str
    bytes: int
    outcome: str  # `completed`, or the error's name
    ran_on: str
    attempts: int
    late: int  # 1 if it missed its own deadline, or its device's
    latency_s: float
    airtime_s: float
    busy_s: float
    cpu_s: float
    detail: str


class Journal:
    """It goes on from the rows that the file has, so a restarted gateway keeps its totals."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._unwritten = io.StringIO()
        self._rows = csv.writer(self._unwritten, lineterminator="\n")
        self._writing = True
        self.counts, self.bits = Counter[str](), Counter[str]()  # by outcome
        self.latencies, self.on_time, self.late, self.finished_s = Latencies(), 0, 0, 0.0
        if path.exists():
            self._replay()
        else:
            self._rows.writerow(Entry._fields)

    def add(self, entry: Entry) -> None:
        self._count(entry)
        self._rows.writerow(round(value, 6) if isinstance(value, float) else value for value in entry)

    def flush(self) -> None:
        """A full disk must not stop the tasks."""
        if not (text := self._unwritten.getvalue()):
            return
        self._unwritten.seek(self._unwritten.truncate(0))
        try:
            if self._writing:
                with self._path.open("a", encoding="utf-8", errors="replace") as file:
                    file.write(text)
        except OSError as error:
            self._writing = False
            self._warn(f"the journal of tasks ends here: {error.strerror}")

    def _count(self, entry: Entry) -> None:
        self.counts[entry.outcome] += 1
        self.bits[entry.outcome] += 8 * entry.bytes
        self.late += entry.late
        if entry.outcome == COMPLETED:
            self.latencies.add(entry.latency_s, 1)
            self.on_time, self.finished_s = self.on_time + 1 - entry.late, entry.ended_s

    def _replay(self) -> None:
        kinds = Entry.__annotations__.values()
        rows = self._path.read_text(encoding="utf-8", errors="replace")
        for row in csv.reader(io.StringIO(rows)):
            with suppress(ValueError):  # the heading, or a row that was cut off
                self._count(Entry(*(kind(text) for kind, text in zip(kinds, row, strict=True))))
        if rows and not rows.endswith("\n"):
            self._unwritten.write("\n")
