"""Reads buildings and their heights from GeoJSON, a Shapefile or OpenStreetMap XML."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from uav_mec_core import InputError
from uav_mec_core.errors import warn
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.site import Building

from .. import limits
from .footprints import Footprint, geojson_footprints, osm_footprints
from .maps import first_of, length_m, local_tag, read_map
from .options import BuildingsFile
from .shapes import Rings, Window, repaired

_FORMATS = "GeoJSON, a Shapefile or OpenStreetMap XML"
_HEIGHT_KEYS = ("height", "height_m", "building:height", "render_height", "measuredheight")
_STOREY_KEYS = ("building:levels", "levels", "storeys", "stories", "floors", "num_floors")
_STOREY_M = 3.5
_LEAST_ROOF_M = 2.0
_GUESS_QUANTILE = 0.9  # of the known heights, so that a guess errs high
_LEAST_GUESS_M = 20.0
_TALLEST_M = 1000.0
_UNCOVERED_M = 100.0  # of airspace beyond the last building, from which the file may have been cut short


def read_buildings(path: Path, options: BuildingsFile, window: Window, airspace: Airspace) -> list[Building]:
    """The buildings in the window. It warns of every guess and repair."""
    footprints = _read_footprints(path)
    shapes_deg = repaired(path, [footprint.shape_deg for footprint in footprints])
    all_outlines_m = window.outlines_m(shapes_deg, margin_m=0)
    near = [(footprint, parts_m) for footprint, parts_m in zip(footprints, all_outlines_m, strict=True) if parts_m]
    if not near:
        raise InputError(f"{path}: none of its {len(footprints):,} buildings is near the airspace; check the origin")
    if len(near) > limits.BUILDINGS:
        raise InputError(f"{path}: over the limit of {limits.BUILDINGS:,} buildings in the site; narrow the airspace")

    heights_m = [_height_m(path, footprint) for footprint, _ in near]
    guess_m = _guessed_height_m(heights_m)
    if guessed := heights_m.count(None):
        warn(
            f"{path}: {guessed:,} of {len(near):,} heights were guessed, as {guess_m:.0f} m; "
            "a taller building would be flown into, so give each a height or building:levels"
        )
    _warn_if_uncovered(path, [outline_m for _, parts_m in near for outline_m in parts_m], airspace)
    return [
        Building(name=footprint.name, outline_m=outline_m, height_m=height_m or guess_m, guessed=height_m is None)
        for (footprint, parts_m), height_m in zip(near, heights_m, strict=True)
        for outline_m in parts_m
    ]


def _read_footprints(path: Path) -> list[Footprint]:
    document = read_map(path, _FORMATS)
    if not isinstance(document, Element):
        return list(geojson_footprints(path, document))
    kind = local_tag(document)
    if kind != "osm":
        raise InputError(f"{path}: this is {kind.upper()}, from which buildings are not read; give {_FORMATS}")
    return list(osm_footprints(path, document))


def _height_m(path: Path, footprint: Footprint) -> float | None:
    """A building's stated height, or else that of its storeys and roof; None if its tags give neither."""
    tags = footprint.tags
    height_m = length_m(first_of(tags, _HEIGHT_KEYS)) or 0
    storeys = length_m(first_of(tags, _STOREY_KEYS)) or 0
    if height_m <= 0 and storeys > 0:
        roof_storeys = length_m(tags.get("roof:levels")) or 0
        roof_m = length_m(tags.get("roof:height")) or _STOREY_M * roof_storeys
        height_m = _STOREY_M * storeys + max(roof_m, _LEAST_ROOF_M)
    if height_m > _TALLEST_M:
        raise InputError(f"{path}: building {footprint.name} is {height_m:g} m high; give metres above its ground")
    return height_m if height_m > 0 else None


def _guessed_height_m(heights_m: list[float | None]) -> float:
    """The height for the buildings that have none."""
    known_m = [height_m for height_m in heights_m if height_m is not None]
    if not known_m:
        return _LEAST_GUESS_M
    return max(float(np.quantile(known_m, _GUESS_QUANTILE)), _LEAST_GUESS_M)


def _warn_if_uncovered(path: Path, outlines_m: list[Rings], airspace: Airspace) -> None:
    """Warn if the airspace reaches far past the box around all the buildings."""
    corners_m = np.vstack([rings_m[0] for rings_m in outlines_m])
    low_m, high_m = np.transpose([airspace.x_m, airspace.y_m])
    past_low_m = corners_m.min(axis=0) - low_m
    past_high_m = high_m - corners_m.max(axis=0)
    past_m = max(past_low_m.max(), past_high_m.max())
    if past_m > _UNCOVERED_M:
        warn(f"{path}: the airspace reaches {past_m:.0f} m past its last building; make sure that none is missing")
