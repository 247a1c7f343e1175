"""Flight logs, as velocity and power over time."""

import contextlib
import io
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink
from pyulog import ULog

from uav_mec_planner.files.tables import read_table
from uav_mec_planner.model import Floats, InputError
from uav_mec_planner.model.battery_status import SUM_MONITOR, battery_power_w, monitor_parameter

_COLUMNS = {
    "time": ("time_s", "time", "t", "timestamp"),
    "vx": ("vx_mps", "v_x", "vx", "velocity_x"),
    "vy": ("vy_mps", "v_y", "vy", "velocity_y"),
    "vz": ("vz_mps", "v_z", "vz", "velocity_z"),
    "speed": ("speed_mps", "speed", "ground_speed", "groundspeed"),
    "airspeed": ("airspeed_mps", "airspeed"),
    "altitude": ("altitude_m", "altitude", "alt_m", "alt", "z_m"),
    "power": ("power_w", "power"),
    "voltage": ("voltage_v", "voltage", "battery_voltage"),
    "current": ("current_a", "current", "battery_current"),
}
_MOST_ROWS = 2_000_000
_PX4_FIXED_WING = 2  # in vehicle_status
_STAMP_BYTES = 8  # before each packet of a tlog


@dataclass(frozen=True, eq=False)
class FlightLog:
    """Each series is a table whose first column is the time in seconds. It may be empty, and may hold NaN."""

    velocity_mps: Floats  # [n, 4]: two level axes and the vertical one, either way up
    powers_w: list[Floats]  # [n, 2] for each battery
    airspeed_mps: Floats  # [n, 2]
    fixed_wing: bool = False


def read_log(path: Path) -> FlightLog:
    """By its suffix. Raises `InputError`."""
    if path.suffix.lower() == ".bin":
        raise InputError(f"{path}: ArduPilot's onboard log is not read; give the ground station's .tlog of the flight")
    return {".ulg": _read_ulog, ".tlog": _read_tlog}.get(path.suffix.lower(), _read_table)(path)


def _series(*columns: Any) -> Floats:
    return np.column_stack(columns).astype(float)


def _read_table(path: Path) -> FlightLog:
    rows = read_table(path, [name for names in _COLUMNS.values() for name in names], most_rows=_MOST_ROWS)
    present = {name for row in rows for name in row}

    def column(key: str, default: float = math.nan) -> Floats:
        name = next((name for name in _COLUMNS[key] if name in present), "")
        values = np.full(len(rows), math.nan if name else default)
        for index, row in enumerate(rows):
            try:
                values[index] = float(row.get(name, values[index]))
            except ValueError:
                raise InputError(f'{row.where}: {name} is "{row[name]}"; write a number, in SI units') from None
        return values

    def has(*keys: str) -> bool:
        return all(present & set(_COLUMNS[key]) for key in keys)

    if not has("time") or not (has("vx", "vy") or has("speed") or has("airspeed")):
        raise InputError(f"{path}: there is no time or no speed; name the columns time_s, vx_mps, vy_mps and vz_mps")
    time_s = column("time")
    level_mps = (column("vx"), column("vy"))
    if not has("vx", "vy"):
        level_mps = (column("speed" if has("speed") else "airspeed"), np.zeros(len(rows)))
    climb_mps = column("vz", 0.0) if has("vz") or not has("altitude") else _rate(time_s, column("altitude"))
    power_w = column("power") if has("power") else column("voltage") * column("current")
    return FlightLog(
        _series(time_s, *level_mps, climb_mps), [_series(time_s, power_w)], _series(time_s, column("airspeed"))
    )


def _rate(time_s: Floats, values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.diff(values, prepend=math.nan) / np.diff(time_s, prepend=math.nan))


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
        return [_series(data["timestamp"] / 1e6, *(data[name] for name in names)) for data in complete]

    batteries = tables("battery_status", "voltage_v", "current_a")
    return FlightLog(
        next(iter(tables("vehicle_local_position", "vx", "vy", "vz")), np.zeros((0, 4))),
        [_series(table[:, 0], table[:, 1] * table[:, 2]) for table in batteries],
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
