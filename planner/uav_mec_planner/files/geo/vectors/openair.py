"""The airspaces of OpenAir, the text format of gliding.

Each line is a record: a code and a value. `AC` starts an airspace, the other `A` records describe it, `V` sets a
variable, and the `D` records draw its outline. Distances are nautical miles, and altitudes are feet above sea level
unless they say otherwise.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from uav_mec_core import Floats
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_local_m

from ..coordinates import degrees
from ..lengths import NAUTICAL_MILE_M
from ..shapes import LARGEST_RADIUS_M, around_deg, widened_deg
from .features import MISFORMED, Feature, FeatureError, misformed
from .geojson import shape_of

_START = re.compile(r"^[ \t]*AC[ \t]+\w", re.MULTILINE | re.IGNORECASE)
_DRAWING = re.compile(r"^[ \t]*D[PABCY][ \t]+\d", re.MULTILINE | re.IGNORECASE)
_POSITION = re.compile(r"(\d[\d:. ]*[NS])[\s,]*(\d[\d:. ]*[EW])", re.IGNORECASE)
_PROPERTIES = {"AC": "class", "AN": "name", "AY": "type", "AL": "lower", "AH": "upper"}  # by a record's code
_WITHOUT_EFFECT = re.compile(r"A[A-Z]|S[PB]")  # other attributes, labels, and the pen and brush of a display
_SCENERY = ("TO", "TC")  # the codes that start a line or an area of the landscape
_INFORMATION_REGIONS = ("FIR", "UIR", "FIS", "ACCSEC")  # which only say whom to call
_ARC_ERROR_M = 0.05  # the most by which a chord departs from its arc


class _Record(NamedTuple):
    line: int
    code: str
    value: str


def is_openair(text: str) -> bool:
    return bool(_START.search(text) and _DRAWING.search(text))


def openair_features(text: str) -> Iterator[Feature]:
    for records in _airspaces(text):
        name = f"line {records[0].line}"
        properties: dict[str, Any] = {"unit": "ft", "reference": "AMSL"}
        properties |= {_PROPERTIES[record.code]: record.value for record in records if record.code in _PROPERTIES}
        if properties.get("type", properties.get("class", "")).upper() in _INFORMATION_REGIONS:
            properties["restriction"] = "NO_RESTRICTION"
        outline = _Outline()
        faults = []
        for record in records:  # all of them, since the points after a fault also tell where the airspace is
            try:
                outline.draw(record)
            except MISFORMED:
                faults.append(f'line {record.line}, "{record.code} {record.value}", cannot be read; fix it')
        shape = outline.shape_deg()
        if faults:
            yield misformed(
                name, properties, FeatureError(faults[0]), [shape.bounds[:2], shape.bounds[2:], outline.centre]
            )
        else:
            yield Feature(name=name, shape_deg=shape, properties=properties)


def _airspaces(text: str) -> list[list[_Record]]:
    """The records of each airspace. One without a class of its own starts at its name."""
    blocks: list[list[_Record]] = []
    is_named = False
    for number, line in enumerate(text.split("\n"), 1):
        parts = re.fullmatch(r"([A-Za-z]+|\S+)\s*(.*)", line.partition("*")[0].strip())
        if parts is None:
            continue
        record = _Record(line=number, code=parts[1].upper(), value=parts[2])
        if record.code in ("AC", *_SCENERY) or (record.code == "AN" and is_named) or not blocks:
            blocks.append([])
            is_named = False
        is_named = is_named or record.code == "AN"
        blocks[-1].append(record)
    is_preamble = blocks[0][0].code != "AC" and not any(_POSITION.search(record.value) for record in blocks[0])
    if is_preamble:
        del blocks[0]
    return [block for block in blocks if block[0].code not in _SCENERY]


class _Outline:
    """The outline of one airspace, as its records draw it. Points are longitude and latitude."""

    def __init__(self) -> None:
        self.centre: list[float] = []
        self._is_clockwise = True
        self._width_m = 0.0
        self._ring: list[list[float]] = []
        self._airway: list[list[float]] = []
        self._areas: list[shapely.Geometry] = []  # circles, and stretches of an airway

    def draw(self, record: _Record) -> None:
        """Follow one record. Raises one of `MISFORMED`."""
        if record.code == "V":
            self._set_variable(record.value)
        elif record.code == "DP":
            (point,) = _positions(record.value)
            self._ring.append(point)
        elif record.code == "DC":
            self._areas.append(widened_deg(shapely.Point(self._known_centre()), _distance_m(record.value)))
        elif record.code == "DA":
            radius, start_deg, end_deg = record.value.split(",")
            radius_m = _distance_m(radius)
            self._ring += self._arc([radius_m, radius_m], np.radians([float(start_deg), float(end_deg)]))
        elif record.code == "DB":
            self._draw_arc_between(*_positions(record.value))
        elif record.code == "DY":
            (point,) = _positions(record.value)
            self._airway.append(point)
            if len(self._airway) > 1:
                self._areas.append(widened_deg(shapely.LineString(self._airway[-2:]), self._width_m / 2))
        elif not _WITHOUT_EFFECT.fullmatch(record.code):
            raise ValueError("an unknown record")

    def shape_deg(self) -> shapely.Geometry:
        areas = [shapely.union_all(self._areas)]
        if self._ring:
            areas.append(shape_of({"type": "Polygon", "coordinates": [self._ring]}))
        return shapely.MultiPolygon(list(shapely.get_parts(areas)))

    def _set_variable(self, assignment: str) -> None:
        variable, value = (part.strip() for part in assignment.upper().split("="))
        if variable == "X":
            (self.centre,) = _positions(value)
        elif variable == "D":
            self._is_clockwise = {"+": True, "-": False}[value]
        elif variable == "W":
            self._width_m = _distance_m(value)
        elif variable != "Z":  # the zoom at which a display shows it
            raise ValueError("an unknown variable")

    def _known_centre(self) -> Floats:
        return np.reshape(self.centre, 2)

    def _draw_arc_between(self, start: list[float], end: list[float]) -> None:
        centre_lon_deg, centre_lat_deg = self._known_centre()
        lon_deg, lat_deg = np.transpose([start, end])
        east_m, north_m = to_local_m(Origin(lat_deg=centre_lat_deg, lon_deg=centre_lon_deg), lat_deg, lon_deg).T
        arc = self._arc(np.hypot(east_m, north_m).tolist(), np.arctan2(east_m, north_m))
        self._ring += [start, *arc[1:-1], end]

    def _arc(self, radii_m: list[float], bearings: Floats) -> list[list[float]]:
        """The points from one radius and bearing to another. Equal bearings make a whole turn."""
        direction = 1 if self._is_clockwise else -1
        sweep = (direction * (bearings[1] - bearings[0])) % (2 * np.pi) or 2 * np.pi
        step = np.sqrt(8 * _ARC_ERROR_M / max(*radii_m, 1))
        shares = np.linspace(0, 1, int(sweep / step) + 2)
        angles = bearings[0] + direction * sweep * shares
        distances_m = np.interp(shares, [0, 1], radii_m)
        offsets_m = distances_m[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
        points: list[list[float]] = around_deg(self._known_centre(), offsets_m).tolist()
        return points


def _positions(text: str) -> list[list[float]]:
    return [[degrees(lon, "EW"), degrees(lat, "NS")] for lat, lon in _POSITION.findall(text)]


def _distance_m(nautical_miles: str) -> float:
    distance_m = float(nautical_miles.upper().removesuffix("NM")) * NAUTICAL_MILE_M
    if not 0 < distance_m < LARGEST_RADIUS_M:
        raise ValueError("not a distance")
    return distance_m
