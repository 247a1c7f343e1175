"""Reads the buildings near a site from a file, with the other structures that stand in the way."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.site import Building

from ... import limits
from ..columns import Columns
from ..options import BuildingsFile
from ..shapes import Rings, Window, is_area, repaired, widened_deg
from ..vectors.features import Drawing, Feature, Remarks
from ..vectors.reading import Content, read_features
from .structures import TALLEST_M, Size, guessed_radius_m, is_structure, is_turbine, may_stand_in_the_way, size_of

_NAME_COLUMNS = ("name", "id", "@id", "objectid", "osm_id")
_GUESS_QUANTILE = 0.9  # of the known heights, so that a guess errs high
_LEAST_GUESS_M = 20.0
_UNCOVERED_M = 100.0  # of airspace beyond the last building, from which the file may have been cut short


class _Structure(NamedTuple):
    name: str
    feature: Feature
    size: Size
    outlines_m: list[Rings]


def read_buildings(
    path: Path, options: BuildingsFile, window: Window, airspace: Airspace, clearance_m: float
) -> list[Building]:
    """The buildings within the clearance of the window. It warns of every guess and repair, and of what is left out."""
    remarks = Remarks(path)
    features = read_features(path, options, Content.BUILDINGS, may_stand_in_the_way)
    structures = _near_structures(path, features, options, window, clearance_m, remarks)
    if len(structures) > limits.BUILDINGS:
        raise InputError(f"{path}: over the limit of {limits.BUILDINGS:,} buildings in the site; narrow the airspace")

    guess_m = _guessed_height_m([each.size.height_m for each in structures if is_area(each.feature.shape_deg)])
    buildings = []
    guesses_m = []
    for name, feature, size, outlines_m in structures:
        height_m = size.height_m or max(guess_m, size.least_guess_m)
        if height_m > TALLEST_M:
            raise InputError(
                f"{path}: building {name} is {height_m:g} m high; give metres above its ground, "
                "or for heights in feet add scale: {height_m: 0.3048}"
            )
        is_guessed = size.height_m is None
        if is_guessed:
            guesses_m.append(height_m)
        _remark_on(name, feature, size, remarks)
        buildings += [
            Building(name=name, outline_m=outline_m, height_m=height_m, guessed=is_guessed, source=path.name)
            for outline_m in outlines_m
        ]
    remarks.warn()
    if cut_short := [each.name for each in structures if each.feature.drawing is Drawing.CUT_SHORT]:
        warn(
            f"{path}: {len(cut_short):,} outlines are incomplete and closed by a guess ({listed(cut_short)}); "
            "export a larger area, with whole ways"
        )
    _warn_of_guesses(path, guesses_m, len(structures))
    _warn_of_unread_columns(path, options, structures)
    if buildings:
        _warn_if_uncovered(path, [outline_m for each in structures for outline_m in each.outlines_m], airspace)
    else:
        warn(f"{path}: none of its {len(features):,} buildings is near the airspace")
    return buildings


def _near_structures(
    path: Path, features: list[Feature], options: BuildingsFile, window: Window, clearance_m: float, remarks: Remarks
) -> list[_Structure]:
    """The features that stand in the window or within the clearance of it."""
    shapes_deg = [feature.shape_deg for feature in features]
    is_inside = window.may_reach(shapes_deg, clearance_m)
    is_near = window.may_reach(shapes_deg, clearance_m + TALLEST_M)  # no radius is greater
    structures = []
    footprints_deg = []
    for feature, inside, near in zip(features, is_inside, is_near, strict=True):
        if not (near or feature.fault or feature.shape_deg.is_empty):
            continue
        columns = Columns(feature.properties, options.columns)
        own_name = columns.find("name", _NAME_COLUMNS)
        name = str(own_name.value if own_name else feature.name)
        if feature.fault and (inside or feature.shape_deg.is_empty):
            raise InputError(f'{path}, feature "{name}": {feature.fault}')
        if feature.fault:
            remarks.add(name, "left out, as unreadable and outside the mapped part")
        elif feature.shape_deg.is_empty:
            remarks.add(name, "left out, with no place in the file; export whole geometries")
        elif inside or not is_area(feature.shape_deg) or is_turbine(feature.properties):
            size = size_of(feature.properties, columns, options)
            if (footprint_deg := _footprint_deg(feature, size)) is not None:
                structures.append(_Structure(name=name, feature=feature, size=size, outlines_m=[]))
                footprints_deg.append(footprint_deg)
            elif inside:
                remarks.add(name, "left out, with no area and no height; give a height to each that is in the way")
    all_outlines_m = window.outlines_m(repaired(path, footprints_deg), clearance_m)
    return [
        structure._replace(outlines_m=outlines_m)
        for structure, outlines_m in zip(structures, all_outlines_m, strict=True)
        if outlines_m
    ]


def _footprint_deg(feature: Feature, size: Size) -> shapely.Geometry | None:
    """The ground that a structure covers or sweeps; None for a point or a line that nothing shows to be solid."""
    tags = feature.properties
    shape_deg = feature.shape_deg
    if is_area(shape_deg) and not is_turbine(tags):
        return shape_deg
    if not (size.height_m or size.least_guess_m or size.unreadable or is_structure(tags)):
        return None
    radius_m = size.radius_m or guessed_radius_m(tags, min(size.height_m or size.least_guess_m, TALLEST_M))
    if not is_area(shape_deg):
        return widened_deg(shape_deg, min(radius_m, TALLEST_M))
    rotor_deg = widened_deg(shape_deg.envelope.centroid, min(radius_m, TALLEST_M))
    return shapely.GeometryCollection([shape_deg, rotor_deg]).convex_hull


def _remark_on(name: str, feature: Feature, size: Size, remarks: Remarks) -> None:
    """Note what had to be guessed about one structure, other than its height or its outline."""
    if not is_area(feature.shape_deg) and size.radius_m is None:
        remarks.add(name, "mapped as a point or a line, so the width is a guess; give radius_m, or an outline")
    if size.unreadable:
        remarks.add(
            f"{name}: {size.unreadable.value}",
            f"{size.unreadable.name} is not read; write it as 12.5 m or 40 ft, or give its unit by scale.height_m",
        )


def _warn_of_guesses(path: Path, guesses_m: list[float], count: int) -> None:
    if not guesses_m:
        return
    extremes = dict.fromkeys(f"{height_m:.0f}" for height_m in (min(guesses_m), max(guesses_m)))
    warn(
        f"{path}: {len(guesses_m):,} of {count:,} heights were guessed, as {' to '.join(extremes)} m; "
        "a taller building would be flown into, so give each a height or building:levels, "
        "or name their column by columns.height_m"
    )


def _warn_of_unread_columns(path: Path, options: BuildingsFile, structures: list[_Structure]) -> None:
    names = list(dict.fromkeys(name for structure in structures for name in structure.size.unread))
    if names:
        warn(
            f"{path}: {listed(names, most=8)} may hold heights, and is not read; if so, write buildings: "
            f"{{file: {options.file}, columns: {{height_m: {names[0]}}}}}, and for feet add scale: {{height_m: 0.3048}}"
        )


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
