"""Reads the zones near a site from a file.

A zone with any restriction is kept out of at all times, whatever its hours or conditions. A zone that cannot be read
refuses the file only if it may reach the mapped part.
"""

from pathlib import Path
from typing import NamedTuple

import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import listed, warn
from uav_mec_core.site.site import Terrain, Zone

from ..columns import Columns
from ..options import ZonesFile
from ..shapes import Window, is_area, repaired, widened_deg
from ..vectors.features import Drawing, Feature, FeatureError, Remarks
from ..vectors.reading import Content, read_features
from .headings import Dimension
from .levels import Levels, SiteLimit
from .limits import ZoneLengths, flattened
from .sense import is_keep_in, is_unrestricted, volume_of

_MARGIN_M = 1100.0  # around the window, in which a zone is kept: more than any clearance


class _StatedZone(NamedTuple):
    """A zone whose outline is still in longitude and latitude."""

    name: str
    shape_deg: shapely.Geometry
    keep_in: bool
    fence: str
    lower: SiteLimit
    upper: SiteLimit


def read_zones(
    path: Path, options: ZonesFile, window: Window, terrain: Terrain | None, clearance_m: float
) -> list[Zone]:
    """The zones near the window. A zone that has several polygons becomes several zones."""
    features = read_features(path, options, Content.ZONES)
    reader = _ZoneReader(path, options, window, Levels(window, terrain), clearance_m)
    stated_zones = reader.read(features)
    shapes_deg = repaired(path, [stated.shape_deg for stated in stated_zones])
    zones = [
        Zone(
            name=stated.name,
            outline_m=outline_m,
            keep_in=stated.keep_in,
            fence=stated.fence,
            lower_m=stated.lower.height_m,
            lower_from=stated.lower.counted_from,
            upper_m=stated.upper.height_m,
            upper_from=stated.upper.counted_from,
            source=path.name,
        )
        for stated, parts_m in zip(stated_zones, window.outlines_m(shapes_deg, _MARGIN_M), strict=True)
        for outline_m in parts_m
    ]
    reader.refuse_lost_fences(zones)
    counts_from_sea = any("origin" in (zone.lower_from, zone.upper_from) for zone in zones)
    knows_ground = terrain is not None or "alt_m" in window.origin.model_fields_set
    if counts_from_sea and not knows_ground:
        warn(f"{path}: its limits count from sea level, where the ground is taken to be; add origin.alt_m")
    if not zones:
        warn(f"{path}: none of its {len(features):,} features is a restricted zone near the airspace")
    return zones


class _ZoneReader:
    """Turns the features of one file into zones, and warns of what it guessed or left out."""

    def __init__(self, path: Path, options: ZonesFile, window: Window, levels: Levels, clearance_m: float) -> None:
        self._path = path
        self._options = options
        self._window = window
        self._levels = levels
        self._clearance_m = clearance_m
        self._remarks = Remarks(path)
        self._fences: dict[str, list[str]] = {}  # the names of the keep-in zones of each fence, near or far
        self._annotations: list[str] = []  # the names of the pins and paths in the mapped part

    def read(self, features: list[Feature]) -> list[_StatedZone]:
        is_near = self._window.may_reach([feature.shape_deg for feature in features], _MARGIN_M)
        zones = [zone for feature, near in zip(features, is_near, strict=True) for zone in self._zones(feature, near)]
        if self._annotations and not zones and not any(is_area(feature.shape_deg) for feature in features):
            raise InputError(
                f"{self._path}: it holds only pins or paths, {listed(self._annotations)}; "
                "draw each zone as a polygon, or give it a radius_m"
            )
        self._remarks.warn()
        return zones

    def refuse_lost_fences(self, zones: list[Zone]) -> None:
        """Refuse a fence of which no zone is near the site, since leaving it out would allow all flight."""
        kept = {zone.fence for zone in zones if zone.keep_in}
        for fence, names in self._fences.items():
            if fence not in kept:
                raise InputError(
                    f"{self._path}: the airspace is far outside its keep-in area, {listed(names)}; check the origin"
                )
        if self._options.keep_in and not zones:
            raise InputError(f"{self._path}: it has no area to stay inside; draw one as a polygon, or remove keep_in")

    def _zones(self, feature: Feature, is_near: bool) -> list[_StatedZone]:
        """The zones of one feature; none if it is far, or is no zone."""
        columns = Columns(flattened(feature.properties), self._options.columns)
        name = _name(columns, feature)
        remarks: list[str] = []  # which matter only if it is near
        reach_m = 0.0
        try:
            if is_unrestricted(columns):
                if is_near:
                    self._remarks.add(name, "left out, as the file gives no restriction")
                return []
            keep_in = is_keep_in(columns, self._options, name, remarks.append)
            fence = f"{self._options.file}, {feature.fence}" if keep_in and feature.fence else ""
            is_polygon = is_area(feature.shape_deg) and not (feature.fault or feature.shape_deg.is_empty)
            if keep_in and (is_polygon or feature.drawing is not Drawing.ANNOTATION):
                self._fences.setdefault(fence, []).append(f'"{name}"')
            if is_polygon and not is_near:
                return []
            lengths = ZoneLengths(columns, self._options, keep_in, remarks.append)
            reach_m = 0.0 if is_polygon else lengths.greatest_reach_m()
            shape_deg = self._area_deg(feature, name, lengths, keep_in)
            if shape_deg is None or not self._reaches(shape_deg, _MARGIN_M):
                return []
            feature = feature._replace(shape_deg=shape_deg)
            reach_m = 0.0
            zones = self._volumes(feature, name, columns, lengths, keep_in, fence, remarks)
        except FeatureError as error:
            if feature.shape_deg.is_empty or self._reaches(feature.shape_deg, self._clearance_m + reach_m):
                raise InputError(f'{self._path}, zone "{name}": {error}') from None
            self._remarks.add(name, "left out, as outside the mapped part and not readable as a zone")
            return []
        for remark in dict.fromkeys(remarks):
            self._remarks.add(name, remark)
        return zones

    def _area_deg(self, feature: Feature, name: str, lengths: ZoneLengths, keep_in: bool) -> shapely.Geometry | None:
        """The ground that a zone covers; None for a feature that is passed over. Raises `FeatureError`."""
        if feature.fault:
            raise FeatureError(feature.fault)
        if feature.shape_deg.is_empty:
            self._remarks.add(name, "left out, with no place in the file; draw it if it is near the airspace")
            return None
        if is_area(feature.shape_deg):
            return feature.shape_deg
        if radius_m := lengths.radius_m():
            return widened_deg(feature.shape_deg, radius_m, inscribed=keep_in)
        unread = lengths.unread_radii()
        fix = f"add columns: {{radius_m: {unread[0].name}}}" if unread else "draw it as a polygon"
        if feature.drawing is not Drawing.ANNOTATION:
            raise FeatureError(f"it has no area; give it a radius_m, or {fix}")
        self._remarks.add(name, f"passed over, as a pin or a path has no area; for a zone, give a radius_m or {fix}")
        if self._reaches(feature.shape_deg, self._clearance_m):
            self._annotations.append(f'"{name}"')
        return None

    def _volumes(
        self,
        feature: Feature,
        name: str,
        columns: Columns,
        lengths: ZoneLengths,
        keep_in: bool,
        fence: str,
        remarks: list[str],
    ) -> list[_StatedZone]:
        """A zone for each top of a feature that has an area. Raises `FeatureError`."""
        volume = volume_of(lengths, columns, keep_in, remarks.append)
        # Where a limit is in doubt, a zone to keep out of grows, and a zone to stay inside shrinks.
        lower = self._levels.of_limit(volume.lower, err_high=volume.keep_in, remark=remarks.append)
        tops = [self._levels.of_limit(volume.upper, err_high=not volume.keep_in, remark=remarks.append)]
        if feature.lid and lengths.columns[Dimension.UPPER] is None:
            tops = self._levels.of_lid(feature.lid, volume.keep_in, remarks.append)
        for column in lengths.unread_limits():
            remarks.append(
                f"{column.name} is not read, and may be a limit; if so, add columns: {{lower_m: {column.name}}} "
                f"for where the zone starts, or {{upper_m: {column.name}}} for where it ends"
            )
        for column in lengths.unread_radii():
            remarks.append(f"{column.name} is not read; columns.radius_m maps the radius of a point or a line")
        if feature.drawing is Drawing.CUT_SHORT:
            if keep_in:
                raise FeatureError("its outline is incomplete; export a larger area, with whole ways")
            remarks.append("outlines are incomplete, and closed by a guess; export a larger area, with whole ways")
        return [
            _StatedZone(
                name=name, shape_deg=feature.shape_deg, keep_in=volume.keep_in, fence=fence, lower=lower, upper=top
            )
            for top in tops
        ]

    def _reaches(self, shape_deg: shapely.Geometry, margin_m: float) -> bool:
        """Whether a shape comes within a margin of the window."""
        (may_reach,) = self._window.may_reach([shape_deg], margin_m)
        if may_reach and is_area(shape_deg) and shape_deg.is_valid and margin_m <= _MARGIN_M:
            return any(self._window.outlines_m([shape_deg], margin_m))
        return may_reach


def _name(columns: Columns, feature: Feature) -> str:
    column = columns.find("name", ("name", "identifier", "id", "name_txt", "title", "objectid"))
    name = column.value if column else None
    if isinstance(name, list) and name and isinstance(name[0], dict):  # ED-318 gives it in several languages
        name = name[0].get("text")
    return str(name or feature.name)
