"""A scenario's tables: rows from a list, a file or chance, with their defaults."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from ..model import InputError
from ..model.airspace import Airspace
from ..model.errors import suggest
from ..model.placement import scatter_m
from ..model.rows import Device, EdgeCloud, Place, Uav
from . import limits
from .explain import explained
from .tables import read_table

M = TypeVar("M", bound=BaseModel)

TABLES: dict[str, tuple[str, type[Place], str]] = {  # its key in `defaults`, its rows, and the start of a default id
    "uavs": ("uav", Uav, "uav"),
    "devices": ("device", Device, "d"),
    "edge_clouds": ("edge_cloud", EdgeCloud, "ec"),
}
GEODETIC = ("lat_deg", "lon_deg")
_VECTORS = ("end_m", "start_m", "start_velocity_mps")


@dataclass
class Table:
    """Rows that are not validated yet, and where each came from."""

    name: str
    rows: list[dict[str, Any]]
    sources: list[str]
    random: bool
    rng: np.random.Generator

    def where(self, index: int) -> str:
        return f"{self.sources[index]}: {self.name}[{index}]"

    def validated(self, index: int, model: type[M], keys: tuple[str, ...] = ()) -> M:
        """A row as that model; with `keys`, only that part of it."""
        row = self.rows[index]
        try:
            return model.model_validate({key: row[key] for key in keys if key in row} if keys else row)
        except ValidationError as error:
            raise explained(self.sources[index], error, model, (self.name, index)) from None

    def scatter(self, airspace: Airspace, least_apart_m: float) -> None:
        """Place the rows at random in the airspace."""
        if (placed_m := scatter_m(airspace, len(self.rows), least_apart_m, self.rng)) is None:
            raise InputError(f"{self.where(0)} and the others do not fit {least_apart_m:g} m apart; widen the airspace")
        for row, (x_m, y_m) in zip(self.rows, placed_m.tolist(), strict=True):
            row.setdefault("x_m", x_m)
            row.setdefault("y_m", y_m)


def gather(path: Path, name: str, given: Any, defaults: Any, rng: np.random.Generator) -> Table:
    """Rows with ids and defaults. Random rows have no position yet."""
    singular, model, prefix = TABLES[name]
    known, most = [*model.model_fields, *GEODETIC], limits.ROWS[name]
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults.{singular} is not a mapping; write it as {{cpu_hz: 3e9}}")
    for key in defaults:
        if key not in known:
            raise InputError(f"{path}: defaults.{singular}.{key} is not a known key; {suggest(key, known)}")
    count = given.get("random") if isinstance(given, dict) and len(given) == 1 else None
    rows: list[Any]
    if isinstance(given, str):
        rows = read_table(beside(path, given), known, most_rows=most, strict=True)
    elif isinstance(count, int | float) and not isinstance(count, bool) and count >= 0 and count % 1 == 0:
        rows = [{}] * int(min(count, most + 1))
    elif isinstance(given, list) and all(isinstance(row, dict) for row in given):
        rows = given
    else:
        raise InputError(f"{path}: {name} is not a table; write a list of rows, the path of a file, or {{random: 20}}")
    if len(rows) > most:
        raise InputError(f"{path}: {name} is over the limit of {most:,} rows; use fewer")
    ranges = {key: sorted(value) for key, value in defaults.items() if key not in _VECTORS and _is_range(value)}
    filled = [{"id": f"{prefix}{n}"} | defaults | _drawn(ranges, rng) | row for n, row in enumerate(rows, 1)]
    return Table(name, filled, [getattr(row, "where", str(path)) for row in rows], count is not None, rng)


def beside(path: Path, name: str) -> Path:
    """A file that a scenario names. The name may have been typed on Windows."""
    return path.parent / name.strip().replace("\\", "/")


def _is_range(value: object) -> bool:
    numbers = isinstance(value, list) and all(type(end) in (int, float) and abs(end) < 1e18 for end in value)
    return numbers and isinstance(value, list) and len(value) == 2


def _drawn(ranges: dict[str, list[float]], rng: np.random.Generator) -> dict[str, float]:
    return {
        key: math.floor(rng.uniform(low, high + 1)) if key == "max_devices" else rng.uniform(low, high)
        for key, (low, high) in ranges.items()
    }
