"""The journal of a run's tasks: a CSV row for each one that has ended, and the totals of those rows."""

import csv
import io
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats

from ..world.latency import Latencies

# Outcomes. All but the first are also error codes of the wire format.
COMPLETED = "completed"
CANCELLED = "cancelled"
DEADLINE = "deadline"
ENDED = "ended"

_DECIMALS = 6


class JournalRow(NamedTuple):
    """How one task ended. Times are mission time."""

    ended_s: float
    device: str
    bytes: int
    outcome: str  # `completed`, or the error's code
    ran_on: str
    attempts: int
    late: int  # 1 if it missed its own deadline, or its device's
    latency_s: float
    airtime_s: float
    busy_s: float
    cpu_s: float
    detail: str


class Journal:
    """Appends to the file, and counts the rows that it already has, so a restarted gateway keeps its totals."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self.counts: Counter[str] = Counter()  # by outcome
        self.bits: Counter[str] = Counter()  # by outcome
        self.on_time = 0
        self.late = 0
        self.finished_s = 0.0
        """The time of the latest completion."""
        self._latencies = Latencies()
        self._new_latencies_s: list[float] = []  # which go into the histogram together
        self._path = path
        self._warn = warn
        self._unwritten = io.StringIO()
        self._writer = csv.writer(self._unwritten, lineterminator="\n")
        self._writable = True
        if path.exists():
            self._replay()
        else:
            self._writer.writerow(JournalRow._fields)

    def add(self, row: JournalRow) -> None:
        self._count(row)
        self._writer.writerow(round(value, _DECIMALS) if isinstance(value, float) else value for value in row)

    def latency_figures_s(self) -> Floats:
        """The figures of `Tasks.latency_s`, for the completed tasks."""
        self._latencies.add(np.array(self._new_latencies_s), np.ones(len(self._new_latencies_s), np.int64))
        self._new_latencies_s.clear()
        return self._latencies.figures_s()

    def flush(self) -> None:
        """Write the new rows. A full disk ends the journal with a warning, but does not stop the tasks."""
        text = self._unwritten.getvalue()
        self._unwritten.seek(0)
        self._unwritten.truncate()
        if not text or not self._writable:
            return
        try:
            with self._path.open("a", encoding="utf-8", errors="replace") as file:
                file.write(text)
        except OSError as error:
            self._writable = False
            self._warn(f"the journal of tasks ends here: {error.strerror}")

    def _count(self, row: JournalRow) -> None:
        self.counts[row.outcome] += 1
        self.bits[row.outcome] += 8 * row.bytes
        self.late += row.late
        if row.outcome == COMPLETED:
            self._new_latencies_s.append(row.latency_s)
            self.finished_s = row.ended_s
            if not row.late:
                self.on_time += 1

    def _replay(self) -> None:
        """Count the rows of an earlier gateway."""
        column_types = JournalRow.__annotations__.values()
        text = self._path.read_text(encoding="utf-8", errors="replace")
        for cells in csv.reader(io.StringIO(text)):
            with suppress(ValueError):  # the heading, or a row that was cut off
                values = [column_type(cell) for column_type, cell in zip(column_types, cells, strict=True)]
                self._count(JournalRow._make(values))
        if text and not text.endswith("\n"):
            self._unwritten.write("\n")
