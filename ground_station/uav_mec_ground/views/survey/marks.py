"""What the layers of a chart share: their order, their ink, and shapes as Matplotlib's paths."""

from enum import IntEnum, auto

import numpy as np
import shapely
from matplotlib.path import Path
from matplotlib.patheffects import AbstractPathEffect, withStroke

INK = "#111827"


class Layer(IntEnum):
    """From the bottom to the top."""

    MAPPED = auto()
    UNKNOWN = auto()
    RELIEF = auto()
    CONTOURS = auto()
    BUILDINGS = auto()
    OUTSIDE = auto()
    ZONES = auto()
    BOXES = auto()
    PLACES = auto()
    LABELS = auto()


def polygons_of(shape: shapely.Geometry) -> shapely.MultiPolygon:
    """A shape without the lines and points that cutting or repairing it may have left."""
    parts = shapely.get_parts(shapely.get_parts(shape))  # twice, for a collection
    return shapely.MultiPolygon([part for part in parts if part.area])


def area_path(shape: shapely.Geometry) -> Path:
    """The polygons of a shape as one path, in which holes stay empty."""
    area = shape if isinstance(shape, shapely.Polygon) else polygons_of(shape)
    parts = shapely.get_parts(shapely.orient_polygons(area))
    rings = [Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(parts)]
    return Path.make_compound_path(*rings) if rings else Path(np.zeros((0, 2)))


def halo() -> list[AbstractPathEffect]:
    """A white rim, by which text can be read on any ground."""
    return [withStroke(linewidth=2.5, foreground="white")]
