"""How a scenario names a file of its site: by its path alone, or with how to read it."""

from typing import Literal

from uav_mec_core.scenario.record import Name, Number, Positive, Record

_ZoneKey = Literal[
    "name", "keep_in", "lower_m", "upper_m", "radius_m", "unit", "reference", "lower_reference", "upper_reference"
]


class SiteFile(Record):
    """A map file, with how to read it."""

    file: Name
    """Relative to the scenario."""


class TerrainFile(SiteFile):
    """An elevation file, with how to read it."""

    scale: dict[Literal["z_m"], Positive] = {}
    """The factor that brings its heights to metres, in place of any unit that it states."""
    geoid_m: Number | None = None
    """How far sea level lies above the zero of its heights: for ellipsoidal ones, the geoid's height at the site."""
    water_m: Number | None = None
    """The water's surface, above sea level. Lower ground is raised to it, so put it below any dry land."""


class BuildingsFile(SiteFile):
    """A file of buildings, with how to read it."""

    columns: dict[Literal["name", "height_m", "storeys", "radius_m"], Name] = {}
    """For a key, the file's own name of its column."""
    scale: dict[Literal["height_m", "radius_m"], Positive] = {}
    """For a key, the factor that brings the bare numbers of its column to metres."""
    layer: Name | None = None
    """The layer of a GeoPackage. Default: all."""


class ZonesFile(SiteFile):
    """A file of zones, with how to read it."""

    columns: dict[_ZoneKey, Name] = {}
    """For a key, the file's own name of its column."""
    scale: dict[Literal["lower_m", "upper_m", "radius_m"], Positive] = {}
    """For a key, the factor that brings the bare numbers of its column to metres."""
    keep_in: bool | None = None
    """Whether to stay inside all its zones, or out of them. Default: as the file says, and else out."""
    reference: Literal["AGL", "AMSL", "WGS84"] | None = None
    """What a limit counts from if the file does not say. Default: the ground."""
    layer: Name | None = None
    """The layer of a GeoPackage. Default: all."""


def is_file(entry: object) -> bool:
    """Whether an entry under `terrain`, `buildings` or `zones` names a file, and is no row in metres."""
    if isinstance(entry, dict):
        has_metres = any(key in entry for key in ("outline_m", "z_cm", "cell_m", "height_m"))
        return "file" in entry or not has_metres
    return isinstance(entry, str)
