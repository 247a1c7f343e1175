"""Flight logs that are tables, in the units that their headers state."""

import math
import re
from itertools import chain
from pathlib import Path

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_planner.files.limits import LOG_ROWS
from uav_mec_planner.files.numbers import FOOT_M
from uav_mec_planner.files.tables.table import Rows, plain_name, read_table
from uav_mec_planner.files.tables.times import read_times_s

from .series import FlightLog, as_drawn, series

_SPEEDS = {
    "mps m_s m_sec ms": 1,
    "cm_s": 0.01,
    "km_h kmh kph": 1 / 3.6,
    "mph": 0.44704,
    "kt kts kn knots": 1852 / 3600,
    "ft_s fps": FOOT_M,
}
_QUANTITIES: dict[str, tuple[str, dict[str, float]]] = {  # its names by preference, and each unit's spellings and size
    "time": (
        "time t timestamp flytime osd_flytime",
        {"s sec second seconds": 1, "ms millisecond milliseconds": 1e-3, "us µs μs microsecond microseconds": 1e-6},
    ),
    "vx": ("vx v_x velocity_x xspeed osd_xspeed", _SPEEDS),
    "vy": ("vy v_y velocity_y yspeed osd_yspeed", _SPEEDS),
    "vz": ("vz v_z velocity_z zspeed osd_zspeed", _SPEEDS),
    "speed": ("speed ground_speed groundspeed osd_hspeed", _SPEEDS),
    "airspeed": ("airspeed", _SPEEDS),
    "altitude": (
        "altitude alt z height height_above_takeoff osd_height",
        {"m meters metres": 1, "cm": 0.01, "ft feet": FOOT_M},
    ),
    "power": ("power", {"w watts": 1, "kw": 1e3, "mw": 1e-3}),
    "voltage": ("voltage battery_voltage", {"v volts": 1, "mv": 1e-3}),
    "current": ("current battery_current", {"a amps": 1, "ca": 0.01, "ma": 1e-3}),
}
_COLUMNS = {  # for each quantity, every column name with its factor to SI
    key: {
        f"{name}_{unit}".rstrip("_"): factor
        for name in names.split()
        for unit, factor in [*((unit, size) for units, size in sizes.items() for unit in units.split()), ("", 1)]
    }
    for key, (names, sizes) in _QUANTITIES.items()
}
_COLUMNS["time"] |= dict.fromkeys(("datetime", "datetime_utc"), 1)
_OF_A_BATTERY = {"voltage": 1000, "current": 2000}  # the most, in volts and amperes


def read_log_table(path: Path) -> FlightLog:
    """Raises `InputError`."""
    usual = [next(iter(names)) for names in _COLUMNS.values()]  # first, for a refusal to suggest
    rows = read_table(path, [*usual, *chain(*_COLUMNS.values())], most_rows=LOG_ROWS)
    found = {key: name for key, names in _COLUMNS.items() if (name := rows.first_filled(names))}
    _note_other_units(path, rows, found)

    def column(key: str, default: float = math.nan) -> Floats:
        return _values(rows, key, found[key]) if key in found else np.full(len(rows), default)

    by_axis = found.keys() >= {"vx", "vy"}
    if "time" not in found or not (by_axis or found.keys() & {"speed", "airspeed"}):
        raise InputError(f"{path}: there is no time or no speed; name the columns time_s, vx_mps, vy_mps and vz_mps")
    time_s = column("time")
    speed = "speed" if "speed" in found else "airspeed"
    level_mps = (column("vx"), column("vy")) if by_axis else (column(speed), np.zeros(len(rows)))
    climb_mps = _rate(time_s, column("altitude")) if "altitude" in found and "vz" not in found else column("vz", 0.0)
    power_w = as_drawn(column("power")) if "power" in found else column("voltage") * as_drawn(column("current"))
    return FlightLog(
        series(time_s, *level_mps, climb_mps), [series(time_s, power_w)], series(time_s, column("airspeed"))
    )


def _values(rows: Rows, key: str, name: str) -> Floats:
    """In SI units, and NaN where a cell is empty."""
    values, filled = np.full(len(rows), math.nan), [index for index, row in enumerate(rows) if name in row]
    first = rows[filled[0]][name]
    if key == "time" and (":" in first or (_COLUMNS[key][name] == 1 and re.match(r"\d{12}", first))):  # not seconds
        values[filled] = read_times_s([rows[index] for index in filled], name)
        return values
    for index in filled:
        try:
            values[index] = float(rows[index][name]) * _COLUMNS[key][name]
        except ValueError:
            mend = "write a number, and its unit in the header"
            raise InputError(f'{rows[index].where}: {name} is "{rows[index][name]}"; {mend}') from None
    if np.median(np.abs(values[filled])) > _OF_A_BATTERY.get(key, math.inf):
        row, unit = rows[filled[len(filled) // 2]], "mV" if key == "voltage" else "mA"
        raise InputError(
            f"{row.where}: {name} is {row[name]}, beyond any UAV's battery; state its unit, as in {key}({unit})"
        )
    return values


def _note_other_units(path: Path, rows: Rows, found: dict[str, str]) -> None:
    """A header that has a known name and an unknown unit in brackets."""
    for heading in rows.header:
        name, *unit = re.split(r"[(\[]", heading)
        for key, (names, sizes) in _QUANTITIES.items():
            unread = key not in found and heading not in rows.headings.values()
            if unit and unread and plain_name(name) in names.split():
                units = listed([units.split()[0].replace("_", "/") for units in sizes], "or", most=8)
                warn(f'{path}: the column "{heading.strip()}" is not read, as its unit is not known; use {units}')


def _rate(time_s: Floats, values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.diff(values, prepend=math.nan) / np.diff(time_s, prepend=math.nan))
