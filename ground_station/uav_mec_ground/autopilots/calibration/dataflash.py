"""ArduPilot's onboard log, as `.bin` or as the text `.log` that Mission Planner makes of it."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT

from uav_mec_core import Floats, InputError
from uav_mec_core.physics.battery_status import SUM_MONITOR, monitor_parameter

from .series import MICROSECONDS_PER_S, FlightLog, empty_series, power_series

_FILTERS = ("XKF1", "NKF1")  # the velocity of EKF3, or else of EKF2
_BATTERIES = {"BAT": 0, "CURR": 0, "BAT2": 1}  # and each one's instance in releases that log none
_KINDS = (*_FILTERS, *_BATTERIES, "GPS", "ARSP", "CTUN", "MSG", "PARM")
_INSTANCE_COLUMNS = ("C", "I", "Inst", "Instance")
_TEXT_COLUMNS = ("Message", "Name")
_FIX_3D = 3

_SYNC = b"\xa3\x95"  # the start of every binary record
_HEADER_BYTES = 3  # the sync bytes, and the id of the record's type
_FORMAT_ID = 0x80  # of the records that describe the other types
_FORMAT_BODY = struct.Struct("<BB4s16s64s")
_SNIFFED_BYTES = 4096


class _LogRecord(NamedTuple):
    kind: str
    fields: dict[str, Any]

    def value(self, column: str) -> Any:
        """The value in a column, or NaN where an older release lacks that column."""
        return self.fields.get(column, np.nan)

    @property
    def instance(self) -> int:
        """Which of several sensors, batteries or filters the record comes from."""
        for column in _INSTANCE_COLUMNS:
            if column in self.fields:
                return int(np.nan_to_num(self.fields[column]))
        return _BATTERIES.get(self.kind, 0)


class _RecordFormat(NamedTuple):
    """How to unpack the binary records of one type."""

    kind: str
    length: int  # in bytes, with the header
    body: struct.Struct
    columns: list[str]
    scales: list[float]

    @property
    def wanted(self) -> bool:
        """Whether the records are of use, and the format is sound."""
        return self.kind in _KINDS and _HEADER_BYTES + self.body.size == self.length

    def unpack(self, data: bytes, start: int) -> _LogRecord:
        values = self.body.unpack_from(data, start + _HEADER_BYTES)
        fields = {}
        for column, scale, value in zip(self.columns, self.scales, values, strict=False):
            fields[column] = _text(value) if isinstance(value, bytes) else value * scale
        return _LogRecord(kind=self.kind, fields=fields)


class _DataflashSeries:
    """Gathers the rows of each series from a log's records."""

    def __init__(self) -> None:
        self._rows: dict[tuple[str, int], list[tuple[float, ...]]] = defaultdict(list)  # by kind and instance
        self._sum_monitors: set[str] = set()  # the parameters of the batteries that only add up others
        self.fixed_wing = False

    def add(self, record: _LogRecord) -> None:
        kind = record.kind
        value = record.value
        time_s = value("TimeUS") / MICROSECONDS_PER_S
        key = (kind, record.instance)
        if kind in _FILTERS:
            self._rows[key].append((time_s, value("VN"), value("VE"), value("VD")))
        elif kind == "GPS" and value("Status") >= _FIX_3D:
            course_rad = np.radians(value("GCrs"))
            north_mps = value("Spd") * np.cos(course_rad)
            east_mps = value("Spd") * np.sin(course_rad)
            self._rows[key].append((time_s, north_mps, east_mps, value("VZ")))
        elif kind in _BATTERIES:
            self._rows["BAT", record.instance].append((time_s, value("Volt"), value("Curr")))
        elif kind == "ARSP":
            self._rows[key].append((time_s, value("Airspeed")))
        elif kind == "CTUN" and "As" in record.fields:
            self._rows[key].append((time_s, value("As")))
        elif kind == "MSG" and str(value("Message")).startswith("ArduPlane"):
            self.fixed_wing = True
        elif kind == "PARM" and value("Value") == SUM_MONITOR:
            self._sum_monitors.add(value("Name"))

    def first_of(self, kinds: tuple[str, ...], quantities: int) -> Floats:
        """The series of the first of these kinds that the log has."""
        for kind in kinds:
            if (kind, 0) in self._rows:
                return np.array(self._rows[kind, 0], float)
        return empty_series(quantities)

    def powers_w(self) -> list[Floats]:
        return [
            power_series(np.array(rows, float))
            for (kind, instance), rows in self._rows.items()
            if kind == "BAT" and monitor_parameter(instance) not in self._sum_monitors
        ]


def read_dataflash(path: Path) -> FlightLog:
    """Read an ArduPilot log, binary or text. Raises `InputError`."""
    data = path.read_bytes()
    records = _binary_records(data) if _SYNC in data[:_SNIFFED_BYTES] else _text_records(data)
    found = _DataflashSeries()
    for record in records:
        found.add(record)
    velocity_mps = found.first_of((*_FILTERS, "GPS"), quantities=3)
    if not len(velocity_mps):
        raise InputError(
            f"{path}: there is no velocity in it; give an ArduPilot log whose LOG_BITMASK has attitude or GPS"
        )
    return FlightLog(
        velocity_mps=velocity_mps,
        powers_w=found.powers_w(),
        airspeed_mps=found.first_of(("ARSP", "CTUN"), quantities=1),
        fixed_wing=found.fixed_wing,
    )


def _binary_records(data: bytes) -> Iterator[_LogRecord]:
    """The records of a `.bin`. This skips what is damaged, where pymavlink's own reader may stop without a word."""
    lengths = {_FORMAT_ID: _HEADER_BYTES + _FORMAT_BODY.size}
    formats: dict[int, _RecordFormat] = {}
    start = data.find(_SYNC)
    while 0 <= start <= len(data) - _HEADER_BYTES:
        type_id = data[start + len(_SYNC)]
        length = lengths.get(type_id, 0)
        end = start + length
        next_is_record = _SYNC.startswith(data[end : end + len(_SYNC)])  # which the file's end may cut off
        if length == 0 or end > len(data) or not next_is_record:
            start = data.find(_SYNC, start + 1)
            continue
        if type_id == _FORMAT_ID:
            described_id, described = _read_format(data, start)
            if described_id != _FORMAT_ID:
                lengths[described_id] = max(described.length, _HEADER_BYTES)
                if described.wanted:
                    formats[described_id] = described
        elif type_id in formats and formats[type_id].length == length:
            yield formats[type_id].unpack(data, start)
        start = end


def _read_format(data: bytes, start: int) -> tuple[int, _RecordFormat]:
    """The id of the type that a format record describes, and that type's format."""
    type_id, length, kind, codes, columns = _FORMAT_BODY.unpack_from(data, start + _HEADER_BYTES)
    struct_codes = "<"
    scales = []
    for code in _text(codes):
        struct_code, scale = FORMAT_TO_STRUCT.get(code, ("", None))[:2]
        struct_codes += struct_code
        scales.append(scale or 1)
    return type_id, _RecordFormat(
        kind=_text(kind),
        length=length,
        body=struct.Struct(struct_codes),
        columns=_text(columns).split(","),
        scales=scales,
    )


def _text_records(data: bytes) -> Iterator[_LogRecord]:
    """The records of a `.log`. A format line has a type's id, length, name and codes, and then its columns."""
    columns: dict[str, list[str]] = {}
    for line in data.decode("utf-8-sig", errors="replace").splitlines():
        kind, *cells = map(str.strip, line.split(","))
        if kind == "FMT" and len(cells) > 4 and cells[2] in _KINDS:
            columns[cells[2]] = cells[4:]
        elif kind in columns:
            named_cells = zip(columns[kind], cells, strict=False)
            try:
                fields = {name: cell if name in _TEXT_COLUMNS else float(cell) for name, cell in named_cells}
            except ValueError:  # a damaged line
                continue
            yield _LogRecord(kind=kind, fields=fields)


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", errors="replace")
