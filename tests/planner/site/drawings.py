"""Small map files around one origin, drawn in metres, and a way to read them."""

import json
import warnings

import numpy as np
import shapely

from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_planner.files.geo.buildings.reading import read_buildings
from uav_mec_planner.files.geo.options import BuildingsFile, ZonesFile
from uav_mec_planner.files.geo.shapes import Window
from uav_mec_planner.files.geo.zones.reading import read_zones

ORIGIN = Origin(lat_deg=47.5, lon_deg=8.5, alt_m=400)
WINDOW = Window(origin=ORIGIN, x_m=(-500, 500), y_m=(-500, 500))
AIRSPACE = Airspace(x_m=(-50, 50), y_m=(-50, 50), altitude_m=(20, 100))
CLEARANCE_M = 10


def lon_lat(points_m):
    return to_geodetic_deg(ORIGIN, np.array(points_m, dtype=float))[..., ::-1].tolist()


def square_m(x_m=0, y_m=0, half_m=20):
    return [
        (x_m + east * half_m, y_m + north * half_m) for east, north in ((-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1))
    ]


def polygon(*rings_m):
    return {"type": "Polygon", "coordinates": [lon_lat(ring_m) for ring_m in rings_m or [square_m()]]}


def point(x_m=0, y_m=0):
    return {"type": "Point", "coordinates": lon_lat((x_m, y_m))}


def line(*points_m):
    return {"type": "LineString", "coordinates": lon_lat(points_m)}


def feature(geometry=None, **properties):
    return {"type": "Feature", "geometry": geometry or polygon(), "properties": properties}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def covered(rows):
    """The ground under buildings or zones, in metres."""
    return shapely.union_all([shapely.make_valid(shapely.Polygon(row.outline_m[0], row.outline_m[1:])) for row in rows])


class Reader:
    """Writes a file and reads it. The warnings are then in `notes`."""

    def __init__(self, folder):
        self._folder = folder
        self.notes = ""

    def buildings(self, content, file="map", **options):
        given = BuildingsFile(file=file, **options)
        return self._read(content, file, lambda path: read_buildings(path, given, WINDOW, AIRSPACE, CLEARANCE_M))

    def zones(self, content, file="map", terrain=None, **options):
        given = ZonesFile(file=file, **options)
        return self._read(content, file, lambda path: read_zones(path, given, WINDOW, terrain, CLEARANCE_M))

    def _read(self, content, file, read):
        if isinstance(content, dict | list):
            content = json.dumps(content)
        path = self._folder / file
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows = read(path)
        self.notes = "\n".join(str(warning.message).removeprefix(str(path)) for warning in caught)
        return rows
