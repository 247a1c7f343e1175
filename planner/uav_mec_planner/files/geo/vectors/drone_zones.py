"""The JSON formats that are made for drones: EUROCAE ED-269, and the fence of a QGroundControl plan."""

from collections.abc import Iterator
from typing import Any

from .features import MISFORMED, NOWHERE, Feature, misformed
from .geojson import shape_of

_VOLUME_KEYS = {  # ED-269's name for each property
    "lower": "lowerLimit",
    "upper": "upperLimit",
    "lower_reference": "lowerVerticalReference",
    "upper_reference": "upperVerticalReference",
    "uom": "uomDimensions",
}


def is_ed269(entries: list[Any]) -> bool:
    """Whether entries are zones of ED-269, whose `geometry` is a list of volumes."""
    return any(isinstance(entry, dict) and isinstance(entry.get("geometry"), list) for entry in entries)


def ed269_features(entries: list[Any]) -> Iterator[Feature]:
    """A feature for each volume of each zone."""
    for number, entry in enumerate(entries, 1):
        name = str(number)
        properties = {}
        try:
            properties = {key: value for key, value in entry.items() if key != "geometry"}
            volumes = [_ed269_volume(name, properties, volume) for volume in entry["geometry"]]
        except MISFORMED as error:
            yield misformed(name, properties, error, entry)
        else:
            yield from volumes or [Feature(name=name, shape_deg=NOWHERE, properties=properties)]


def fence_features(fence: dict[str, Any]) -> Iterator[Feature]:
    """The polygons and circles of a plan's `geoFence`. An autopilot stays inside every inclusion fence at once."""
    polygons = fence.get("polygons") or []
    if fence.get("polygon"):  # version 1 has one polygon, to stay inside
        polygons = [{"polygon": fence["polygon"], "inclusion": True}]
    for kind, entries in (("polygon", polygons), ("circle", fence.get("circles") or [])):
        for number, entry in enumerate(entries, 1):
            name = f"fence {kind} {number}"
            try:
                feature = _fence_part(name, kind, entry)
            except MISFORMED as error:  # wherever it is, since an inclusion fence that is far away forbids all flight
                feature = misformed(name, {}, error, coordinates=None)
            yield feature


def _ed269_volume(name: str, properties: dict[str, Any], volume: dict[str, Any]) -> Feature:
    properties = properties | {key: volume.get(own_key) for key, own_key in _VOLUME_KEYS.items()}
    projection = volume["horizontalProjection"]
    if projection["type"] == "Circle":
        # A radius is taken in metres whatever the volume's unit, which never makes a zone too small.
        properties["radius_m"] = projection["radius"]
        projection = {"type": "Point", "coordinates": projection["center"]}
    return Feature(name=name, shape_deg=shape_of(projection), properties=properties)


def _fence_part(name: str, kind: str, entry: dict[str, Any]) -> Feature:
    properties = {"keep_in": entry["inclusion"]}
    if kind == "circle":
        properties["radius_m"] = entry["circle"]["radius"]
        geometry = {"type": "Point", "coordinates": _longitude_first(entry["circle"]["center"])}
    else:
        geometry = {"type": "Polygon", "coordinates": [[_longitude_first(point) for point in entry["polygon"]]]}
    return Feature(name=name, shape_deg=shape_of(geometry), properties=properties, fence=name)


def _longitude_first(point: list[float]) -> list[float]:
    lat_deg, lon_deg = point[:2]
    return [lon_deg, lat_deg]
