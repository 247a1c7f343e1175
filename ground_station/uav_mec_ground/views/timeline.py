"""An index over `history.jsonl`, even while it grows. Only a few numbers of each frame stay in memory."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.messages import Phase, UavState

from ..runs.folder import RunFolder
from ..runs.frames import Frame, Note, UavsInFrame


class Activity(IntEnum):
    """What a UAV is doing, as a chart of sorties shows it."""

    IDLE = 0
    IN_TRANSIT = 1
    SERVING = 2
    HOLDING = 3
    TURNAROUND = 4
    OUT_OF_REACH = 5

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


_ACTIVITY_OF = {
    UavState.PREPARING: Activity.IDLE,
    UavState.READY: Activity.IDLE,
    UavState.TRANSIT: Activity.IN_TRANSIT,
    UavState.RETURNING: Activity.IN_TRANSIT,
    UavState.SERVING: Activity.SERVING,
    UavState.HOLDING: Activity.HOLDING,
    UavState.LANDED: Activity.TURNAROUND,
    UavState.OVERRIDDEN: Activity.OUT_OF_REACH,
    UavState.FAILED: Activity.OUT_OF_REACH,
}
_MAY_BE_SILENT = (UavState.PREPARING, UavState.LANDED)
_AFTER_SERVICE = (Phase.RETURN, Phase.LANDING, Phase.DONE)


class _FleetNumbers(NamedTuple):
    """What is kept of the whole fleet in one frame."""

    tick: float
    serving: float
    device_backlog_bits: float
    uav_backlog_bits: float
    median_latency_s: float
    p95_latency_s: float


class _UavNumbers(NamedTuple):
    """What is kept of one UAV in one frame."""

    x_m: float
    y_m: float
    ordered_x_m: float
    ordered_y_m: float
    power_w: float
    energy_queue_j: float
    activity: float


_FLEET_RECORD = np.dtype([(name, float) for name in _FleetNumbers._fields])
_UAV_RECORD = np.dtype([(name, float) for name in _UavNumbers._fields])


class FrameSeries(NamedTuple):
    """The numbers that are kept of n frames. Unknown values are NaN."""

    tick: Any  # [n]
    serving: Any  # [n]: whether the mission is in its service
    device_backlog_bits: Floats  # [n], of all devices together
    uav_backlog_bits: Floats  # [n], of all UAVs together
    position_m: Floats  # [n, U, 2], while the UAV is heard
    ordered_m: Floats  # [n, U, 2]
    power_w: Floats  # [n, U], while the UAV is heard
    energy_queue_j: Floats  # [n, U]
    latency_s: Floats  # [n, 2]: the median and the 95th percentile so far
    activity: Floats  # [n, U]: the value of an `Activity`


class ActivitySpan(NamedTuple):
    """A time in which a UAV did one thing."""

    uav: int
    activity: Activity
    start_s: float
    end_s: float


@dataclass(frozen=True)
class TimelineEntry:
    """An event, with the number of its frame."""

    index: int
    tick: int
    note: Note


class Timeline:
    """The frames of a run. A line that is damaged, as when a crash has cut it short, is passed over and counted."""

    def __init__(self, folder: RunFolder) -> None:
        self.scenario = folder.scenario()
        self._path = folder.history_path
        self._read_bytes = 0
        self._offsets = array("q")  # of each frame in the file
        self._numbers = array("d")  # one `_record` for each frame
        self._record = np.dtype([("fleet", _FLEET_RECORD), ("uavs", _UAV_RECORD, (len(self.scenario.uavs),))])
        self.link_timeout_s = round(self.scenario.link_timeout_ticks * self.scenario.time.slot_s, 3)  # as ages are
        self.damaged_lines = 0
        self.last: Frame | None = None
        self.end_tick: float = math.inf  # of the service
        self.entries: list[TimelineEntry] = []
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
        """The service time of a tick; or, while the service has no start, the time since the clock started."""
        return (tick - (self.zero_tick or 0)) * self.scenario.time.slot_s

    def update(self) -> None:
        """Read the lines that have come since the last call."""
        for offset, line in self._new_lines():
            try:
                frame = self._parse(line)
                numbers = self._numbers_of(frame)
            except (ValueError, IndexError):
                self.damaged_lines += 1
            else:
                self._keep(offset, frame, numbers)

    def frame(self, index: int) -> Frame:
        """The whole frame of that number, read again from the file."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._offsets[index])
                return self._parse(file.readline())
        except (OSError, ValueError):
            raise InputError(f"{self._path}: another run has taken this file's place; start again") from None

    def samples(self, frames: slice = slice(None)) -> FrameSeries:
        """The numbers that are kept of these frames, of which there must be at least one."""
        first, end, _ = frames.indices(len(self))
        width = self._record.itemsize // self._numbers.itemsize
        records = np.frombuffer(self._numbers[first * width : end * width], self._record)
        fleet = records["fleet"]
        uavs = records["uavs"]
        return FrameSeries(
            tick=fleet["tick"].astype(int),
            serving=fleet["serving"] > 0,
            device_backlog_bits=fleet["device_backlog_bits"],
            uav_backlog_bits=fleet["uav_backlog_bits"],
            position_m=np.stack([uavs["x_m"], uavs["y_m"]], axis=-1),
            ordered_m=np.stack([uavs["ordered_x_m"], uavs["ordered_y_m"]], axis=-1),
            power_w=uavs["power_w"],
            energy_queue_j=uavs["energy_queue_j"],
            latency_s=np.column_stack([fleet["median_latency_s"], fleet["p95_latency_s"]]),
            activity=uavs["activity"],
        )

    def sorties(self, samples: FrameSeries, most_times: int) -> list[ActivitySpan]:
        """What each UAV did, apart from standing idle, as seen in at most so many of the frames."""
        stride = math.ceil(len(samples.tick) / most_times)
        ticks = np.append(samples.tick[::stride], samples.tick[-1])
        times_s = self.time_s(ticks).tolist()
        spans = []
        for uav, codes in enumerate(samples.activity[::stride].astype(int).T):
            flies_again = self.scenario.rotates and self.scenario.uavs[uav].turnaround_s is not None
            hidden = (Activity.IDLE,) if flies_again else (Activity.IDLE, Activity.TURNAROUND)
            starts = np.flatnonzero(np.diff(codes, prepend=-1)).tolist()
            ends = [*starts[1:], len(codes)]
            for start, end in zip(starts, ends, strict=True):
                activity = Activity(codes[start])
                if activity not in hidden:
                    spans.append(ActivitySpan(uav=uav, activity=activity, start_s=times_s[start], end_s=times_s[end]))
        return spans

    def entries_until(self, index: int, most: int) -> list[TimelineEntry]:
        """The last few events up to and including a frame."""
        end = bisect_right(self.entries, index, key=lambda entry: entry.index)
        return self.entries[max(end - most, 0) : end]

    def _new_lines(self) -> Iterator[tuple[int, bytes]]:
        """Each whole line that has not been read, after its offset."""
        if not self._path.is_file():
            return
        with self._path.open("rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                if not line.endswith(b"\n"):  # it is still being written
                    return
                offset = self._read_bytes
                self._read_bytes += len(line)
                yield offset, line

    def _parse(self, line: bytes) -> Frame:
        frame = Frame.model_validate_json(line)
        for table, rows in ((frame.uavs, self.scenario.uavs), (frame.devices, self.scenario.devices)):
            if any(column is not None and len(column) != len(rows) for column in vars(table).values()):
                raise ValueError("a frame of another scenario")
        return frame

    def _numbers_of(self, frame: Frame) -> list[float]:
        """A frame's record: the numbers of the fleet, and then those of each UAV."""
        latency_s = frame.tasks.latency_s if frame.tasks else {}
        fleet = _FleetNumbers(
            tick=frame.tick,
            serving=frame.phase is Phase.SERVICE,
            device_backlog_bits=sum(frame.devices.backlog_bits or ()),
            uav_backlog_bits=sum(frame.uavs.backlog_bits),
            median_latency_s=_or_nan(latency_s.get("p50")),
            p95_latency_s=_or_nan(latency_s.get("p95")),
        )
        numbers = list(fleet)
        for uav in range(len(self.scenario.uavs)):
            numbers.extend(self._uav_numbers(frame.uavs, uav))
        return numbers

    def _uav_numbers(self, table: UavsInFrame, uav: int) -> _UavNumbers:
        state = table.state[uav]
        heard = table.link_age_s[uav] == 0
        out_of_reach = table.link_age_s[uav] >= self.link_timeout_s and state not in _MAY_BE_SILENT
        position_m = table.position_m[uav]
        x_m, y_m = position_m[:2] if position_m and heard else (math.nan, math.nan)
        ordered_x_m, ordered_y_m = table.path_m[uav][0]
        return _UavNumbers(
            x_m=x_m,
            y_m=y_m,
            ordered_x_m=ordered_x_m,
            ordered_y_m=ordered_y_m,
            power_w=table.power_w[uav] if heard else math.nan,
            energy_queue_j=table.energy_queue_j[uav],
            activity=Activity.OUT_OF_REACH if out_of_reach else _ACTIVITY_OF[state],
        )

    def _keep(self, offset: int, frame: Frame, numbers: list[float]) -> None:
        self.entries += [TimelineEntry(index=len(self), tick=frame.tick, note=note) for note in frame.events]
        self._offsets.append(offset)
        self._numbers.extend(numbers)
        self.last = frame
        if frame.phase in _AFTER_SERVICE:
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
    sums = np.add.reduceat(np.nan_to_num(values), starts)
    counts = np.add.reduceat(np.isfinite(values), starts)
    return times_s[starts], sums / np.where(counts > 0, counts, np.nan)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
