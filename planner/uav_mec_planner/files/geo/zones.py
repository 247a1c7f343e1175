"""Reads the zones near a site from a file, in any of the formats of `zone_formats`.

A zone with any restriction is kept out of at all times, whatever its hours or conditions.
"""

from pathlib import Path
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Element

from uav_mec_core import InputError
from uav_mec_core.errors import warn
from uav_mec_core.site.site import Zone

from .maps import read_map
from .options import ZonesFile
from .shapes import Rings, ShapeError, Window, fault_in, repaired
from .zone_formats import Datum, StatedLimit, StatedZone, json_zones, kml_zones

_FORMATS = "GeoJSON, KML, a Shapefile, ED-269, ED-318 or a .plan"
_MARGIN_M = 1100.0  # around the window, in which a zone is kept: more than any clearance
_GEOID_M = 110.0  # the most by which sea level and the WGS 84 ellipsoid differ


class _SiteLimit(NamedTuple):
    """A zone's floor or ceiling, as a site counts it."""

    height_m: float | None
    counted_from: Literal["ground", "origin"]


def read_zones(path: Path, options: ZonesFile, window: Window, has_terrain: bool) -> list[Zone]:
    """The zones near the window. A zone that has several polygons becomes several zones."""
    stated_zones = _read_stated_zones(path)
    if options.keep_in is not None:
        stated_zones = [stated._replace(keep_in=options.keep_in) for stated in stated_zones]
    shapes_deg = repaired(path, [stated.shape_deg for stated in stated_zones])
    zones = [
        _site_zone(stated, outline_m, window.origin.alt_m)
        for stated, parts_m in zip(stated_zones, window.outlines_m(shapes_deg, _MARGIN_M), strict=True)
        for outline_m in parts_m
    ]
    if any(stated.keep_in for stated in stated_zones) and not any(zone.keep_in for zone in zones):
        raise InputError(f"{path}: the airspace is far outside its keep-in area; check the origin")
    counts_from_sea = any("origin" in (zone.lower_from, zone.upper_from) for zone in zones)
    knows_ground = has_terrain or "alt_m" in window.origin.model_fields_set
    if counts_from_sea and not knows_ground:
        warn(f"{path}: its limits count from sea level, where the ground is taken to be; add origin.alt_m")
    if not zones:
        warn(f"{path}: none of its {len(stated_zones):,} restricted zones is near the airspace")
    return zones


def _read_stated_zones(path: Path) -> list[StatedZone]:
    document = read_map(path, _FORMATS)
    reader = kml_zones(document) if isinstance(document, Element) else json_zones(path, document)
    zones: list[StatedZone] = []
    try:
        for zone in reader:  # one at a time, so that an error can say how far the reader came
            if _has_no_height(zone):
                raise ShapeError("its upper limit is not above its lower one")
            zones.append(zone)
    except InputError:
        raise
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        which = f'after "{zones[-1].name}"' if zones else "that comes first"
        raise InputError(f"{path}: the zone {which} cannot be read: {fault_in(error)}; mend or remove it") from None
    return zones


def _has_no_height(zone: StatedZone) -> bool:
    """Whether a zone's ceiling is at or under its floor. Limits over different datums cannot be compared."""
    if zone.upper.height_m is None or zone.lower.datum is not zone.upper.datum:
        return False
    return zone.upper.height_m <= (zone.lower.height_m or 0)


def _site_zone(stated: StatedZone, outline_m: Rings, origin_alt_m: float) -> Zone:
    # To be safe where a limit is in doubt, a zone to keep out of grows, and a zone to keep in shrinks.
    growth_m = -_GEOID_M if stated.keep_in else _GEOID_M
    lower = _site_limit(stated.lower, origin_alt_m, ellipsoid_shift_m=-growth_m)
    upper = _site_limit(stated.upper, origin_alt_m, ellipsoid_shift_m=growth_m)
    return Zone(
        name=stated.name,
        outline_m=outline_m,
        keep_in=stated.keep_in,
        lower_m=lower.height_m,
        lower_from=lower.counted_from,
        upper_m=upper.height_m,
        upper_from=upper.counted_from,
    )


def _site_limit(limit: StatedLimit, origin_alt_m: float, ellipsoid_shift_m: float) -> _SiteLimit:
    """A limit over the ground or over the origin. One that is stated over the ellipsoid also moves by the shift."""
    if limit.height_m is None or limit.datum is Datum.AGL:
        return _SiteLimit(height_m=limit.height_m, counted_from="ground")
    offset_m = -origin_alt_m
    if limit.datum is Datum.WGS84:
        offset_m += ellipsoid_shift_m
    return _SiteLimit(height_m=limit.height_m + offset_m, counted_from="origin")
