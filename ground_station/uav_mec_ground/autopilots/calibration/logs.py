"""Reads a flight log of any format; PX4's and a ground station's are read here."""

import contextlib
import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from pyulog import ULog

from uav_mec_core import Floats, InputError
from uav_mec_core.physics.battery_status import SUM_MONITOR, battery_power_w, monitor_parameter
from uav_mec_planner.files.disk import DATAFLASH, ULOG

from .dataflash import read_dataflash
from .series import FlightLog, as_drawn, series
from .tables import read_log_table

_PX4_FIXED_WING = 2  # in vehicle_status
_STAMP_BYTES = 8  # before each packet of a tlog


def read_log(path: Path) -> FlightLog:
    """By how it starts, or else by its suffix. Raises `InputError`."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(16)
    if start.startswith(ULOG):
        return _read_ulog(path)
    if start.removeprefix(b"\xef\xbb\xbf").startswith((DATAFLASH, b"FMT,")):
        return read_dataflash(path)
    if path.name.startswith(("DJIFlightRecord", "FLY")) and b"\0\0" in start:
        raise InputError(f"{path}: DJI's own flight record is not read; export it as CSV, as Airdata does")
    readers = {".ulg": _read_ulog, ".tlog": _read_tlog, ".bin": read_dataflash}
    return readers.get(path.suffix.lower(), read_log_table)(path)


def _read_ulog(path: Path) -> FlightLog:
    topics = ["vehicle_local_position", "battery_status", "airspeed_validated", "vehicle_status"]
    found: dict[str, list[dict[str, Any]]] = defaultdict(list)
    with path.open("rb") as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints what it skips
        try:
            for topic in ULog(file, topics).data_list:
                found[topic.name].append(topic.data)
        except Exception:  # of many kinds, which change from release to release
            raise InputError(f"{path}: this is no readable ULog; download it from the autopilot again") from None

    def tables(topic: str, *names: str) -> list[Floats]:
        complete = [data for data in found[topic] if set(names) <= set(data)]
        return [series(data["timestamp"] / 1e6, *(data[name] for name in names)) for data in complete]

    batteries = tables("battery_status", "voltage_v", "current_a")
    return FlightLog(
        next(iter(tables("vehicle_local_position", "vx", "vy", "vz")), np.zeros((0, 4))),
        [series(table[:, 0], table[:, 1] * as_drawn(table[:, 2])) for table in batteries],
        next(iter(tables("airspeed_validated", "true_airspeed_m_s")), np.zeros((0, 2))),
        any((table[:, 1] == _PX4_FIXED_WING).all() for table in tables("vehicle_status", "vehicle_type")),
    )


def _read_tlog(path: Path) -> FlightLog:
    rows: dict[tuple[int, str], list[tuple[float, ...]]] = defaultdict(list)
    planes, sums = set(), set()
    for time_s, message in tlog_messages(path.read_bytes()):
        system, kind = message.get_srcSystem(), message.get_type()
        if kind == "GLOBAL_POSITION_INT":
            rows[system, kind].append((time_s, message.vx / 100, message.vy / 100, message.vz / 100))
        elif kind == "BATTERY_STATUS":
            rows[system, monitor_parameter(message.id)].append((time_s, battery_power_w(message) or 0))
        elif kind == "SYS_STATUS":
            rows[system, kind].append((time_s, message.voltage_battery / 1000 * message.current_battery / 100))
        elif kind == "VFR_HUD":
            rows[system, kind].append((time_s, message.airspeed))
        elif kind == "HEARTBEAT" and message.type == mavlink.MAV_TYPE_FIXED_WING:
            planes.add(system)
        elif kind == "PARAM_VALUE" and message.param_value == SUM_MONITOR:
            sums.add((system, message.param_id))
    systems = sorted(system for system, kind in rows if kind == "GLOBAL_POSITION_INT")
    if len(systems) != 1:
        found = f"the vehicles {systems} are" if systems else "no vehicle's position is"
        raise InputError(f"{path}: {found} in it; give a MAVLink log of one vehicle")
    own = {kind: np.array(table) for (system, kind), table in rows.items() if system == systems[0]}
    batteries = [own[kind] for kind in own if kind.startswith("BATT") and (systems[0], kind) not in sums]
    batteries = batteries or [own.get("SYS_STATUS", np.zeros((0, 2)))]
    return FlightLog(own["GLOBAL_POSITION_INT"], batteries, own.get("VFR_HUD", np.zeros((0, 2))), systems[0] in planes)


def tlog_messages(data: bytes) -> Iterator[tuple[float, Any]]:
    """Skips what is damaged. pymavlink's own reader picks its protocol by a process-wide setting."""
    codec, start = mavlink.MAVLink(None), _STAMP_BYTES
    while start + 3 <= len(data):
        magic, length, flags = data[start : start + 3]
        framing = {mavlink.PROTOCOL_MARKER_V1: 8, mavlink.PROTOCOL_MARKER_V2: 12 + 13 * (flags & 1)}.get(magic)
        try:
            message = codec.decode(bytearray(data[start : start + length + framing])) if framing else None
        except mavlink.MAVError:
            message = None
        if message is None or framing is None:
            start += 1
        else:
            yield int.from_bytes(data[start - _STAMP_BYTES : start], "big") / 1e6, message
            start += length + framing + _STAMP_BYTES
