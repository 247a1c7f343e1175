"""Resolves a scenario's `site`: reads its files, and keeps what lies in the part that is mapped."""

from pathlib import Path
from typing import Any

from uav_mec_core import InputError, Scenario

from ...scenario.sources import beside
from ..buildings import read_buildings
from ..shapes import Window
from ..terrain import read_terrain
from ..zones import read_zones


def resolved_site(path: Path, given: dict[str, Any], scenario: Scenario) -> dict[str, Any]:
    """The section with each file's content in place of its name. `scenario` has its site without them."""
    site = scenario.site
    assert site and site.x_m and site.y_m
    if scenario.origin is None:
        raise InputError(
            f"{path}: site files are placed by latitude and longitude, and there is no origin; "
            "add origin: {lat_deg: 47.3977, lon_deg: 8.5456, alt_m: 488} with the place of x = y = 0"
        )
    window, resolved = Window(scenario.origin, site.x_m, site.y_m), given | {"x_m": site.x_m, "y_m": site.y_m}
    if isinstance(name := given.get("terrain"), str):
        resolved["terrain"] = read_terrain(beside(path, name), window, scenario.airspace)
    for key in ("buildings", "zones"):
        entries = given.get(key) or []
        resolved[key] = rows = []
        for entry in entries if isinstance(entries, list) else [entries]:
            if not isinstance(entry, str):
                rows.append(entry)
            elif key == "zones":
                rows += read_zones(beside(path, entry), window, has_terrain=bool(given.get("terrain")))
            else:
                rows += read_buildings(beside(path, entry), window, scenario.airspace)
    return resolved
