"""Flight logs that are tables, in the units that their headers state."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, InputError
from uav_mec_core.errors import listed, warn
from uav_mec_planner.files.limits import LOG_ROWS
from uav_mec_planner.files.numbers import FOOT_M
from uav_mec_planner.files.tables.table import Rows, plain_name, read_table
from uav_mec_planner.files.tables.times import read_times_s

from .series import FlightLog, as_drawn, series


class _LoggedQuantity(NamedTuple):
    """What a column of one quantity may be called. Spellings are parted by spaces, with the preferred one first."""

    names: str
    units: dict[str, float]  # the spellings of each unit, and its size in SI

    def columns(self) -> dict[str, float]:
        """Every name that the column may have, with its factor to SI. A name without a unit is in SI."""
        factors = {}
        for name in self.names.split():
            for spellings, size in self.units.items():
                for unit in spellings.split():
                    factors[f"{name}_{unit}"] = size
            factors[name] = 1
        return factors


_TIME_UNITS = {
    "s sec second seconds": 1,
    "ms millisecond milliseconds": 1e-3,
    "us µs μs microsecond microseconds": 1e-6,
}
_LENGTH_UNITS = {"m meters metres": 1, "cm": 0.01, "ft feet": FOOT_M}
_SPEED_UNITS = {
    "mps m_s m_sec ms": 1,
    "cm_s": 0.01,
    "km_h kmh kph": 1 / 3.6,
    "mph": 0.44704,
    "kt kts kn knots": 1852 / 3600,
    "ft_s fps": FOOT_M,
}
_QUANTITIES = {
    "time": _LoggedQuantity(names="time t timestamp flytime osd_flytime", units=_TIME_UNITS),
    "vx": _LoggedQuantity(names="vx v_x velocity_x xspeed osd_xspeed", units=_SPEED_UNITS),
    "vy": _LoggedQuantity(names="vy v_y velocity_y yspeed osd_yspeed", units=_SPEED_UNITS),
    "vz": _LoggedQuantity(names="vz v_z velocity_z zspeed osd_zspeed", units=_SPEED_UNITS),
    "speed": _LoggedQuantity(names="speed ground_speed groundspeed osd_hspeed", units=_SPEED_UNITS),
    "airspeed": _LoggedQuantity(names="airspeed", units=_SPEED_UNITS),
    "altitude": _LoggedQuantity(names="altitude alt z height height_above_takeoff osd_height", units=_LENGTH_UNITS),
    "power": _LoggedQuantity(names="power", units={"w watts": 1, "kw": 1e3, "mw": 1e-3}),
    "voltage": _LoggedQuantity(names="voltage battery_voltage", units={"v volts": 1, "mv": 1e-3}),
    "current": _LoggedQuantity(names="current battery_current", units={"a amps": 1, "ca": 0.01, "ma": 1e-3}),
}
_COLUMNS = {key: quantity.columns() for key, quantity in _QUANTITIES.items()}
_COLUMNS["time"] |= {"datetime": 1, "datetime_utc": 1}
_MOST_OF_A_BATTERY = {"voltage": 1000, "current": 2000}  # in volts and amperes
_COMPACT_DATE = re.compile(r"\d{12}")  # such as 202405171230


class _LogTable:
    """A table, and the column that holds each quantity."""

    def __init__(self, path: Path) -> None:
        usual_names = [next(iter(names)) for names in _COLUMNS.values()]  # first, for a refusal to suggest
        all_names = [name for names in _COLUMNS.values() for name in names]
        self._path = path
        self._rows = read_table(path, usual_names + all_names, most_rows=LOG_ROWS)
        self._names: dict[str, str] = {}
        for key, names in _COLUMNS.items():
            if name := self._rows.first_filled(names):
                self._names[key] = name

    def has(self, key: str) -> bool:
        return key in self._names

    def column(self, key: str, default: float = math.nan) -> Floats:
        """A quantity in SI units, with NaN for an empty cell; or all `default`, if the table lacks it."""
        if not self.has(key):
            return np.full(len(self._rows), default)
        return _values(self._rows, key, self._names[key])

    def warn_of_unknown_units(self) -> None:
        """Warn of each heading that has a known name, and an unknown unit in brackets."""
        for heading in self._rows.header:
            name, *unit = re.split(r"[(\[]", heading)
            if not unit or heading in self._rows.headings.values():
                continue
            for key, quantity in _QUANTITIES.items():
                if not self.has(key) and plain_name(name) in quantity.names.split():
                    known = [spellings.split()[0].replace("_", "/") for spellings in quantity.units]
                    warn(
                        f'{self._path}: the column "{heading.strip()}" is not read, as its unit is not known; '
                        f"use {listed(known, 'or', most=8)}"
                    )


def read_log_table(path: Path) -> FlightLog:
    """Read a log from a table, such as a CSV file. Raises `InputError`."""
    table = _LogTable(path)
    table.warn_of_unknown_units()
    by_axis = table.has("vx") and table.has("vy")
    if not table.has("time") or not (by_axis or table.has("speed") or table.has("airspeed")):
        raise InputError(f"{path}: there is no time or no speed; name the columns time_s, vx_mps, vy_mps and vz_mps")
    time_s = table.column("time")

    if by_axis:
        vx_mps = table.column("vx")
        vy_mps = table.column("vy")
    else:
        vx_mps = table.column("speed" if table.has("speed") else "airspeed")
        vy_mps = np.zeros(len(time_s))
    if table.has("altitude") and not table.has("vz"):
        vz_mps = _rate(time_s, table.column("altitude"))
    else:
        vz_mps = table.column("vz", default=0.0)
    if table.has("power"):
        power_w = as_drawn(table.column("power"))
    else:
        power_w = table.column("voltage") * as_drawn(table.column("current"))

    return FlightLog(
        velocity_mps=series(time_s, vx_mps, vy_mps, vz_mps),
        powers_w=[series(time_s, power_w)],
        airspeed_mps=series(time_s, table.column("airspeed")),
    )


def _values(rows: Rows, key: str, name: str) -> Floats:
    """The column of that name, which holds the quantity `key`, in SI units."""
    factor = _COLUMNS[key][name]
    values = np.full(len(rows), math.nan)
    filled = [index for index, row in enumerate(rows) if name in row]
    if key == "time" and _is_date_or_clock(rows[filled[0]][name], factor):
        values[filled] = read_times_s([rows[index] for index in filled], name)
        return values
    for index in filled:
        row = rows[index]
        try:
            values[index] = float(row[name]) * factor
        except ValueError:
            fix = "write a number, and its unit in the header"
            raise InputError(f'{row.where}: {name} is "{row[name]}"; {fix}') from None
    if np.median(np.abs(values[filled])) > _MOST_OF_A_BATTERY.get(key, math.inf):
        row = rows[filled[len(filled) // 2]]
        unit = "mV" if key == "voltage" else "mA"
        raise InputError(
            f"{row.where}: {name} is {row[name]}, beyond any UAV's battery; state its unit, as in {key}({unit})"
        )
    return values


def _is_date_or_clock(cell: str, factor: float) -> bool:
    """Whether a time is no plain count. Twelve digits are a date, unless the unit is smaller than a second."""
    return ":" in cell or (factor == 1 and bool(_COMPACT_DATE.match(cell)))


def _rate(time_s: Floats, values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.diff(values, prepend=math.nan) / np.diff(time_s, prepend=math.nan))
