"""An index over `history.jsonl`, even while it grows. Only a few numbers of each frame stay in memory."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_mec_planner.model import Floats, InputError
from uav_mec_planner.model.messages import Phase

from ..runs.folder import RunFolder
from ..runs.history import Frame, Note

_UNKNOWN = (math.nan,) * 3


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
        self._offsets: list[int] = []
        self._samples: list[Sample] = []
        self._read_bytes = 0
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
                sample = _sample(frame)
            except (ValueError, IndexError):
                self.damaged_lines += 1
            else:
                self._keep(offset, frame, sample)

    def frame(self, index: int) -> Frame:
        try:
            with self._path.open("rb") as file:
                file.seek(self._offsets[index])
                return self._parse(file.readline())
        except (OSError, ValueError):
            raise InputError(f"{self._path}: another run has taken this file's place; start again") from None

    def samples(self, frames: slice = slice(None)) -> Sample:
        """Of at least one frame."""
        return Sample(*map(np.array, zip(*self._samples[frames], strict=True)))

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

    def _keep(self, offset: int, frame: Frame, sample: Sample) -> None:
        self.entries += [Entry(len(self), frame.tick, note) for note in frame.events]
        self._offsets.append(offset)
        self._samples.append(sample)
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


def _sample(frame: Frame) -> Sample:
    uavs = frame.uavs
    heard = np.where(np.equal(uavs.link_age_s, 0), 1, np.nan)
    return Sample(
        frame.tick,
        frame.phase is Phase.SERVICE,
        sum(frame.devices.backlog_bits or [0.0]),
        sum(uavs.backlog_bits),
        np.array([position_m or _UNKNOWN for position_m in uavs.position_m])[:, :2] * heard[:, None],
        np.array([path_m[0] for path_m in uavs.path_m]),
        heard * uavs.power_w,
        np.array(uavs.energy_queue_j),
        np.array([frame.tasks and frame.tasks.latency_s.get(name) for name in ("p50", "p95")], dtype=float),
    )
