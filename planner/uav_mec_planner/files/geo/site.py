"""Resolves a scenario's `site`: reads its files, and keeps what lies in the part that is mapped."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from uav_mec_core import InputError, Scenario

from ..disk import beside
from .buildings import read_buildings
from .shapes import Window
from .terrain import read_terrain
from .zones import read_zones


def resolved_site(path: Path, given: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The `site` section `given`, with each file's content in place of its name.

    `scenario` is the one at `path`, read without its site's files.
    """
    site = scenario.site
    assert site and site.x_m and site.y_m
    if scenario.origin is None:
        raise InputError(
            f"{path}: site files are placed by latitude and longitude, and there is no origin; "
            "add origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488} with the place of x = y = 0"
        )
    window = Window(origin=scenario.origin, x_m=site.x_m, y_m=site.y_m)
    resolved = given | {"x_m": site.x_m, "y_m": site.y_m}
    terrain = given.get("terrain")
    if isinstance(terrain, str):
        resolved["terrain"] = read_terrain(beside(path, terrain), window, scenario.airspace)
    buildings_in = partial(read_buildings, window=window, airspace=scenario.airspace)
    zones_in = partial(read_zones, window=window, has_terrain=bool(terrain))
    resolved["buildings"] = _with_files_read(path, given.get("buildings"), buildings_in)
    resolved["zones"] = _with_files_read(path, given.get("zones"), zones_in)
    return resolved


def _with_files_read(path: Path, entries: Any, read: Callable[[Path], Sequence[object]]) -> list[object]:
    """One entry or a list of them, as a list in which each file's name is replaced by the rows that it holds."""
    if not entries:
        return []
    if not isinstance(entries, list):
        entries = [entries]
    rows: list[object] = []
    for entry in entries:
        if isinstance(entry, str):
            rows.extend(read(beside(path, entry)))
        else:
            rows.append(entry)
    return rows
