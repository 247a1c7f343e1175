"""Resolves a scenario's `site`: reads its files, and keeps what lies in the part that is mapped."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from uav_mec_core import InputError, Scenario

from ..disk import beside
from ..explain import validated
from .buildings.reading import read_buildings
from .options import BuildingsFile, SiteFile, TerrainFile, ZonesFile, is_file
from .shapes import Window
from .terrain import read_terrain
from .zones.reading import read_zones

_File = TypeVar("_File", bound=SiteFile)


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
    terrain = site.terrain
    if is_file(given.get("terrain")):
        options = _options(path, TerrainFile, given["terrain"], "terrain")
        terrain = resolved["terrain"] = read_terrain(beside(path, options.file), options, window, scenario.airspace)
    buildings_in = partial(read_buildings, window=window, airspace=scenario.airspace, clearance_m=site.clearance_m)
    zones_in = partial(read_zones, window=window, terrain=terrain, clearance_m=site.clearance_m)
    resolved["buildings"] = _with_files_read(path, given, "buildings", BuildingsFile, buildings_in)
    if given.get("buildings") and not resolved["buildings"]:
        raise InputError(f"{path}: none of the buildings in site.buildings is near the airspace; check the origin")
    resolved["zones"] = _with_files_read(path, given, "zones", ZonesFile, zones_in)
    return resolved


def _options(path: Path, model: type[_File], entry: object, *location: str | int) -> _File:
    """The options of a file that is named at `location` within `site`: in full, or by only its path."""
    options = {"file": entry} if isinstance(entry, str) else entry
    return validated(path, model, options, "site", *location)


def _with_files_read(
    path: Path, site: dict[str, Any], key: str, model: type[_File], read: Callable[[Path, _File], Sequence[object]]
) -> list[object]:
    """The entry or the entries under `key`, as a list in which each file is replaced by the rows that it holds."""
    entries = site.get(key) or []
    is_list = isinstance(entries, list)
    rows: list[object] = []
    for index, entry in enumerate(entries if is_list else [entries]):
        if not is_file(entry):
            rows.append(entry)
            continue
        location = (key, index) if is_list else (key,)
        options = _options(path, model, entry, *location)
        rows.extend(read(beside(path, options.file), options))
    return rows
