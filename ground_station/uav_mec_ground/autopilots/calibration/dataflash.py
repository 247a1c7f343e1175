"""ArduPilot's onboard log, as `.bin` or as the text `.log` that Mission Planner makes of it."""

import contextlib
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.DFReader import FORMAT_TO_STRUCT

from uav_mec_core import InputError
from uav_mec_core.physics.battery_status import SUM_MONITOR, monitor_parameter

from .series import FlightLog, as_drawn, series

_FILTERS = ("XKF1", "NKF1")  # the velocity of EKF3, or else of EKF2
_BATTERIES = {"BAT": 0, "CURR": 0, "BAT2": 1}  # and each one's number in releases that log none
_KINDS = (*_FILTERS, *_BATTERIES, "GPS", "ARSP", "CTUN", "MSG", "PARM")
_FIX_3D = 3
_HEAD, _FORMAT = b"\xa3\x95", 0x80  # of every record; and the number of those that describe the others
_FORMAT_BODY = struct.Struct("<BB4s16s64s")

Record = tuple[str, dict[str, Any]]


def read_dataflash(path: Path) -> FlightLog:
    """Raises `InputError`."""
    rows: dict[tuple[str, int], list[tuple[float, ...]]] = defaultdict(list)
    plane, sums = False, set()
    data = path.read_bytes()
    for kind, fields in _binary_records(data) if _HEAD in data[:4096] else _text_records(data):
        values = defaultdict[str, Any](lambda: np.nan, fields)  # older releases lack some
        time_s = values["TimeUS"] / 1e6
        number = next((values[key] for key in ("C", "I", "Inst", "Instance") if key in values), _BATTERIES.get(kind, 0))
        number = int(np.nan_to_num(number))
        if kind in _FILTERS:
            rows[kind, number].append((time_s, values["VN"], values["VE"], values["VD"]))
        elif kind == "GPS" and values["Status"] >= _FIX_3D:
            course = np.radians(values["GCrs"])
            rows[kind, number].append(
                (time_s, *values["Spd"] * np.array([np.cos(course), np.sin(course)]), values["VZ"])
            )
        elif kind in _BATTERIES:
            rows["BAT", number].append((time_s, values["Volt"], values["Curr"]))
        elif kind == "ARSP" or (kind == "CTUN" and "As" in values):
            rows[kind, number].append((time_s, values["Airspeed" if kind == "ARSP" else "As"]))
        elif kind == "MSG":
            plane |= str(values["Message"]).startswith("ArduPlane")
        elif kind == "PARM" and values["Value"] == SUM_MONITOR:
            sums.add(values["Name"])

    def first(kinds: tuple[str, ...], width: int) -> Any:
        return next((np.array(rows[kind, 0], float) for kind in kinds if (kind, 0) in rows), np.zeros((0, width)))

    if not len(velocity_mps := first((*_FILTERS, "GPS"), 4)):
        raise InputError(
            f"{path}: there is no velocity in it; give an ArduPilot log whose LOG_BITMASK has attitude or GPS"
        )
    batteries = [
        np.array(rows[key], float) for key in rows if key[0] == "BAT" and monitor_parameter(key[1]) not in sums
    ]
    powers_w = [series(table[:, 0], table[:, 1] * as_drawn(table[:, 2])) for table in batteries]
    return FlightLog(velocity_mps, powers_w, first(("ARSP", "CTUN"), 2), plane)


def _binary_records(data: bytes) -> Iterator[Record]:
    """Skips what is damaged, where pymavlink's own reader may stop without a word."""
    lengths, layouts = {_FORMAT: 3 + _FORMAT_BODY.size}, {}
    start = data.find(_HEAD)
    while 0 <= start < len(data) - 2:
        number, end = data[start + 2], start + lengths.get(data[start + 2], 0)
        if not start < end <= len(data) or data[end : end + 2] not in (_HEAD, _HEAD[:1], b""):
            start = data.find(_HEAD, start + 1)
            continue
        if number == _FORMAT:
            described, length, *texts = _FORMAT_BODY.unpack_from(data, start + 3)
            kind, codes, columns = map(_text, texts)
            fields = [FORMAT_TO_STRUCT.get(code, ("", None))[:2] for code in codes]
            body = struct.Struct("<" + "".join(code for code, _ in fields))
            if described != _FORMAT:
                lengths[described] = max(length, 3)
                if kind in _KINDS and 3 + body.size == length:
                    layouts[described] = kind, body, list(zip(columns.split(","), fields, strict=False))
        elif number in layouts and 3 + layouts[number][1].size == end - start:
            kind, body, named = layouts[number]
            values = zip(named, body.unpack_from(data, start + 3), strict=False)
            yield kind, {name: _text(v) if isinstance(v, bytes) else v * (unit or 1) for (name, (_, unit)), v in values}
        start = end


def _text_records(data: bytes) -> Iterator[Record]:
    columns: dict[str, list[str]] = {}
    for line in data.decode("utf-8-sig", errors="replace").splitlines():
        kind, *cells = map(str.strip, line.split(","))
        if kind == "FMT" and len(cells) > 4 and cells[2] in _KINDS:
            columns[cells[2]] = cells[4:]
        elif kind in columns:
            with contextlib.suppress(ValueError):  # a damaged line
                pairs = zip(columns[kind], cells, strict=False)
                yield kind, {name: cell if name in ("Message", "Name") else float(cell) for name, cell in pairs}


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", errors="replace")
