"""Finds each zone's label a spot on the chart where it hides as little as it can."""

import numpy as np
import shapely

from uav_mec_core import Floats

# As shares of the chart's longer side:
_LETTER_WIDTH = 0.0085
_LINE_HEIGHT = 0.016
_PADDING = 0.008
_HOME_RADIUS = 0.025  # with its name
_DEVICE_RADIUS = 0.004

_SPOTS_ON_OUTLINE = 24
# What it costs a label to lie on each of these:
_LABEL_COST = 100.0  # another label, a home, or what is not mapped
_OUTLINE_COST = 10.0  # that of a zone
_INNER_ZONE_COST = 5.0  # a smaller zone, whose label it would seem to be
_DEVICE_COST = 1.0


class LabelPlacer:
    """Remembers the labels that it has placed. Give it the smallest zones first."""

    def __init__(
        self, mapped: shapely.Polygon, areas: list[shapely.Geometry], homes_m: Floats, devices_m: Floats
    ) -> None:
        """`areas` has the mapped part of every zone."""
        west_m, south_m, east_m, north_m = mapped.bounds
        self._side_m = max(east_m - west_m, north_m - south_m)
        self._mapped = mapped
        self._outlines = shapely.STRtree([area.boundary for area in areas])
        self._devices = shapely.STRtree(shapely.buffer(shapely.points(devices_m), _DEVICE_RADIUS * self._side_m))
        self._taken = list(shapely.buffer(shapely.points(homes_m), _HOME_RADIUS * self._side_m))
        self._labelled: list[shapely.Geometry] = []

    def place(self, text: str, area: shapely.Geometry, on_outline: bool) -> Floats:
        """The centre [2] of a label: within its area if that has room, and else beside it."""
        lines = text.splitlines()
        size = np.array([_LETTER_WIDTH * max(map(len, lines)), _LINE_HEIGHT * len(lines)]) + _PADDING
        half_m = size * self._side_m / 2
        spots_m = _spots_m(area, half_m, on_outline)
        boxes = shapely.box(*(spots_m - half_m).T, *(spots_m + half_m).T)
        costs = _LABEL_COST * (_hits(shapely.STRtree(self._taken), boxes) + ~shapely.covers(self._mapped, boxes))
        costs += _OUTLINE_COST * _hits(self._outlines, boxes)
        costs += _INNER_ZONE_COST * _hits(shapely.STRtree(self._labelled), boxes)
        costs += _DEVICE_COST * _hits(self._devices, boxes).clip(max=2)
        best = costs.argmin()
        self._taken.append(boxes[best])
        if not on_outline:
            self._labelled.append(area)
        return np.asarray(spots_m[best])


def _hits(tree: shapely.STRtree, boxes: Floats) -> Floats:
    """How many of a tree's shapes each box meets."""
    box_indices, _ = tree.query(boxes, "intersects")
    return np.bincount(box_indices, minlength=len(boxes)).astype(float)


def _spots_m(area: shapely.Geometry, half_m: Floats, on_outline: bool) -> Floats:
    """Where a label of that half width and half height may go [n, 2], best first."""
    in_labels = shapely.transform(area, lambda points_m: points_m / half_m)  # in which a label is a square of side 2
    core = in_labels.buffer(-1.5)
    if core.is_empty:
        spots = [_along(in_labels.buffer(1.8)), _along(in_labels.buffer(4))]
    elif on_outline:
        spots = [_along(core)]
    else:
        centre = core.centroid if core.covers(core.centroid) else core.representative_point()
        spots = [shapely.get_coordinates(centre), _along(core)]
    return np.asarray(np.vstack(spots) * half_m)


def _along(area: shapely.Geometry) -> Floats:
    """Evenly spread points [n, 2] of an area's outline."""
    shares = (np.arange(_SPOTS_ON_OUTLINE) + 0.5) / _SPOTS_ON_OUTLINE
    return np.asarray(shapely.get_coordinates(shapely.line_interpolate_point(area.boundary, shares, normalized=True)))
