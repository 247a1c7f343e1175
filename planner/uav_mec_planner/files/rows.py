"""Resolves a scenario's tables: files, random rows, defaults, and latitude and longitude."""

from pathlib import Path
from typing import Any

import numpy as np

from ..model.errors import InputError, suggest
from ..model.geodesy import to_local_m
from ..model.rows import Device, EdgeCloud, Site, Uav
from ..model.scenario import Airspace, Origin
from .tables import read_table

Row = dict[str, Any]

TABLES: dict[str, tuple[str, type[Site], str]] = {  # its key in `defaults`, its rows, and the start of a default id
    "uavs": ("uav", Uav, "uav"),
    "devices": ("device", Device, "d"),
    "edge_clouds": ("edge_cloud", EdgeCloud, "ec"),
}
_GEODETIC = ("lat_deg", "lon_deg")
_VECTORS = ("end_m", "start_m", "start_velocity_mps")


def gather(path: Path, table: str, given: Any, defaults: Any, rng: np.random.Generator) -> list[Row]:
    """A table's rows, with ids and defaults. Random rows have no position yet."""
    singular, model, prefix = TABLES[table]
    known = [*model.model_fields, *_GEODETIC]
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults.{singular} is not a mapping; write it as {{cpu_hz: 3e9}}")
    for key in defaults:
        if key not in known:
            raise InputError(f"{path}: defaults.{singular}.{key} is not a known key; {suggest(str(key), known)}")
    if isinstance(given, str):
        rows = [{key: cell for key, cell in row.items() if key in known} for row in read_table(path.parent / given)]
    elif isinstance(given, dict) and set(given) == {"random"} and isinstance(given["random"], int):
        rows = [{} for _ in range(given["random"])]
    elif isinstance(given, list) and all(isinstance(row, dict) for row in given):
        rows = given
    else:
        raise InputError(f"{path}: {table} is not a table; write a list of rows, the path of a file, or {{random: 20}}")
    return [{"id": f"{prefix}{number}"} | _drawn(defaults, rng) | row for number, row in enumerate(rows, 1)]


def _drawn(defaults: Row, rng: np.random.Generator) -> Row:
    row = dict(defaults)
    for key, value in defaults.items():
        is_range = isinstance(value, list) and len(value) == 2 and all(isinstance(end, int | float) for end in value)
        if is_range and key not in _VECTORS:
            low, high = sorted(value)
            row[key] = int(rng.integers(low, high + 1)) if key == "max_devices" else rng.uniform(low, high)
    return row


def geodetic_deg(path: Path, table: str, rows: list[Row]) -> dict[int, tuple[float, float]]:
    """Take latitude and longitude out of the rows that have them."""
    points = {}
    for index, row in enumerate(rows):
        if any(key in row for key in _GEODETIC):
            try:
                point = Origin(lat_deg=row.pop("lat_deg"), lon_deg=row.pop("lon_deg"))
            except (KeyError, ValueError):
                mend = "give lat_deg from -90 to 90 and lon_deg from -180 to 180"
                raise InputError(f"{path}: {table}[{index}] is not a place on Earth; {mend}") from None
            points[index] = (point.lat_deg, point.lon_deg)
    return points


def place_geodetic(rows: list[Row], points: dict[int, tuple[float, float]], origin: Origin) -> None:
    lat_deg, lon_deg = np.array(list(points.values())).T
    for index, (x_m, y_m) in zip(points, to_local_m(origin, lat_deg, lon_deg).tolist(), strict=True):
        rows[index] |= {"x_m": x_m, "y_m": y_m}


def place_randomly(path: Path, rows: list[Row], airspace: Airspace, apart_m: float, rng: np.random.Generator) -> None:
    """Scatter rows over the airspace, at least `apart_m` from each other."""
    placed = np.zeros((len(rows), 2))
    for index, row in enumerate(rows):
        for _ in range(1000):
            placed[index] = rng.uniform(airspace.low_m[:2], airspace.high_m[:2])
            if apart_m == 0 or np.all(np.linalg.norm(placed[:index] - placed[index], axis=1) >= apart_m):
                break
        else:
            raise InputError(f"{path}: {len(rows)} random homes do not fit {apart_m:g} m apart; widen the airspace")
        row.setdefault("x_m", placed[index, 0])
        row.setdefault("y_m", placed[index, 1])
