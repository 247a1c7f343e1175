"""An index over `history.jsonl`, even while it grows. Only a few numbers of each frame stay in memory."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.messages import Phase, UavState

from ..runs.folder import RunFolder
from ..runs.history import Frame, Note

ACTIVITIES = ("idle", "in transit", "serving", "holding", "turnaround", "out of reach")

_ACTIVITY_OF = {
    UavState.PREPARING: "idle",
    UavState.READY: "idle",
    UavState.TRANSIT: "in transit",
    UavState.RETURNING: "in transit",
    UavState.SERVING: "serving",
    UavState.HOLDING: "holding",
    UavState.LANDED: "turnaround",
    UavState.OVERRIDDEN: "out of reach",
    UavState.FAILED: "out of reach",
}
_CODES = {state: ACTIVITIES.index(activity) for state, activity in _ACTIVITY_OF.items()}
_FLEET_COLUMNS, _UAV_COLUMNS = 6, 7


class Sample(NamedTuple):
    """What is kept of a frame; or of many, with one more axis in front. Unknown values are NaN."""

    tick: Any
    serving: Any
    device_backlog_bits: Any  # of all devices together
    uav_backlog_bits: Any  # of all UAVs together
    position_m: Floats  # [U, 2], while the UAV is heard
    ordered_m: Floats  # [U, 2]
    power_w: Floats  # [U], likewise
    energy_queue_j: Floats  # [U]
    latency_s: Floats  # [2]: the median and the 95th percentile so far
    activity: Floats  # [U]: an index into `ACTIVITIES`


class Span(NamedTuple):
    """A time in which a UAV did one thing."""

    uav: int
    activity: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Entry:
    """An event, with the number of its frame."""

    index: int
    tick: int
    note: Note


class Timeline:
    """A line that is damaged, as when a crash has cut it short, is passed over and counted."""

    def __init__(self, folder: RunFolder) -> None:
        self.scenario, self._path = folder.scenario(), folder.history_path
        self._offsets, self._rows = array("q"), array("d")
        self._read_bytes = 0
        self.link_timeout_s = round(self.scenario.link_timeout_ticks * self.scenario.time.slot_s, 3)  # as ages are
        self.damaged_lines = 0
        self.last: Frame | None = None
        self.end_tick: float = math.inf  # of the service
        self.entries: list[Entry] = []
        self.first_slots: dict[int, int] = {}  # by the plan's number
        self.totals: Frame | None = None  # the last frame that has the devices' totals
        self.peak_backlog_bits = np.zeros(len(self.scenario.devices))

    def __len__(self) -> int:
        return len(self._offsets)

    @property
    def zero_tick(self) -> int | None:
        """The tick of service time 0, once that is fixed."""
        return self.last.service_tick if self.last and self.last.service_tick >= 0 else None

    def time_s(self, tick: Any) -> Any:
        """Service time; or, while that has no zero, the time since the clock started."""
        return (tick - (self.zero_tick or 0)) * self.scenario.time.slot_s

    def update(self) -> None:
        """Read the lines that have come since the last call."""
        for offset, line in self._new_lines():
            try:
                frame = self._parse(line)
                row = self._row(frame)
            except (ValueError, IndexError):
                self.damaged_lines += 1
            else:
                self._keep(offset, frame, row)

    def frame(self, index: int) -> Frame:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offsets[index])
                return self._parse(file.readline())
        except (OSError, ValueError):
            raise InputError(f"{self._path}: another run has taken this file's place; start again") from None

    def samples(self, frames: slice = slice(None)) -> Sample:
        """Of at least one frame."""
        first, end, _ = frames.indices(len(self))
        width = _FLEET_COLUMNS + _UAV_COLUMNS * len(self.scenario.uavs)
        rows = np.frombuffer(self._rows[first * width : end * width]).reshape(-1, width)
        fleet, uavs = rows[:, :_FLEET_COLUMNS].T, rows[:, _FLEET_COLUMNS:].reshape(len(rows), -1, _UAV_COLUMNS)
        of_uavs = uavs[..., :2], uavs[..., 2:4], uavs[..., 4], uavs[..., 5]
        return Sample(fleet[0].astype(int), fleet[1] > 0, fleet[2], fleet[3], *of_uavs, fleet[4:].T, uavs[..., 6])

    def sorties(self, samples: Sample, most_times: int) -> list[Span]:
        """What each UAV did, apart from standing idle, as seen in at most so many of the frames."""
        stride = math.ceil(len(samples.tick) / most_times)
        times_s, spans = self.time_s(np.append(samples.tick[::stride], samples.tick[-1])).tolist(), []
        for uav, codes in enumerate(samples.activity[::stride].astype(int).T):
            starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
            for start, end in zip(starts, [*starts[1:], len(codes)], strict=True):
                activity = ACTIVITIES[codes[start]]
                flies_again = self.scenario.rotates and self.scenario.uavs[uav].turnaround_s is not None
                if activity != "idle" and (activity != "turnaround" or flies_again):
                    spans.append(Span(uav, activity, times_s[start], times_s[end]))
        return spans

    def entries_until(self, index: int, most: int) -> list[Entry]:
        end = bisect_right(self.entries, index, key=lambda entry: entry.index)
        return self.entries[max(end - most, 0) : end]

    def _new_lines(self) -> Iterator[tuple[int, bytes]]:
        if not self._path.is_file():
            return
        with self._path.open("rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                if not line.endswith(b"\n"):  # it is still being written
                    return
                offset, self._read_bytes = self._read_bytes, self._read_bytes + len(line)
                yield offset, line

    def _parse(self, line: bytes) -> Frame:
        frame = Frame.model_validate_json(line)
        for table, rows in ((frame.uavs, self.scenario.uavs), (frame.devices, self.scenario.devices)):
            if any(column is not None and len(column) != len(rows) for column in vars(table).values()):
                raise ValueError("a frame of another scenario")
        return frame

    def _row(self, frame: Frame) -> list[float]:
        """The columns of a `Sample`: those of the fleet, and then those of each UAV."""
        uavs, latency_s = frame.uavs, frame.tasks.latency_s if frame.tasks else {}
        row = [frame.tick, frame.phase is Phase.SERVICE, sum(frame.devices.backlog_bits or ()), sum(uavs.backlog_bits)]
        row += [math.nan if (time_s := latency_s.get(name)) is None else time_s for name in ("p50", "p95")]
        for uav, state in enumerate(uavs.state):
            position_m, heard = uavs.position_m[uav], uavs.link_age_s[uav] == 0
            row += position_m[:2] if position_m and heard else (math.nan, math.nan)
            row += (*uavs.path_m[uav][0], uavs.power_w[uav] if heard else math.nan, uavs.energy_queue_j[uav])
            silent = uavs.link_age_s[uav] >= self.link_timeout_s and state not in (UavState.PREPARING, UavState.LANDED)
            row.append(_CODES[UavState.FAILED if silent else state])
        return row

    def _keep(self, offset: int, frame: Frame, row: list[float]) -> None:
        self.entries += [Entry(len(self), frame.tick, note) for note in frame.events]
        self._offsets.append(offset)
        self._rows.extend(row)
        self.last = frame
        if frame.phase in (Phase.RETURN, Phase.LANDING, Phase.DONE):
            self.end_tick = min(self.end_tick, frame.tick)
        if frame.plan is not None:
            self.first_slots[frame.plan.number] = frame.plan.first_slot
        if frame.devices.backlog_bits is not None:
            np.maximum(self.peak_backlog_bits, frame.devices.backlog_bits, out=self.peak_backlog_bits)
        if frame.devices.arrived_bits and frame.devices.completed_bits and frame.devices.energy_j:
            self.totals = frame


def thinned(times_s: Floats, values: Floats, most: int, peaks: bool = True) -> tuple[Floats, Floats]:
    """At most so many points of a series [n, ...]. Each is the peak of the frames that it stands for, or their mean."""
    starts = np.arange(0, len(times_s), math.ceil(len(times_s) / most))
    if peaks:
        return times_s[starts], np.fmax.reduceat(values, starts)
    known = np.add.reduceat(np.isfinite(values), starts)
    return times_s[starts], np.add.reduceat(np.nan_to_num(values), starts) / np.where(known, known, np.nan)
