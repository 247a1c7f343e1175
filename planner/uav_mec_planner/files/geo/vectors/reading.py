"""Opens a file of buildings or zones, and tells its format by its content."""

from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Any

from uav_mec_core import InputError
from uav_mec_core.errors import suggest, warn

from ...archives import read_unpacked
from ...disk import decode
from ...documents import parse_xml
from ..maps import local_tag
from ..options import BuildingsFile, ZonesFile
from . import geopackage, other_formats
from .drone_zones import ed269_features, fence_features, is_ed269
from .features import MISFORMED, Feature, placed
from .geojson import RECORD_SEPARATOR, geojson_features, parse_documents
from .kml import kml_features
from .openair import is_openair, openair_features
from .osm import Tags, as_overpass, osm_features

_GEOJSON_KEYS = ("features", "geometry", "coordinates", "geometries")


class Content(Enum):
    """What a file is read for. The value names the formats to ask for."""

    BUILDINGS = "GeoJSON, a GeoPackage, a Shapefile or OpenStreetMap XML"
    ZONES = "GeoJSON, KML, a GeoPackage, a Shapefile, OpenAir, ED-269, ED-318 or a .plan"


def read_features(
    path: Path, options: BuildingsFile | ZonesFile, content: Content, is_wanted: Callable[[Tags], bool] = bool
) -> list[Feature]:
    """All the features of a file, which may be packed. `is_wanted` chooses among the elements of OpenStreetMap."""
    if path.is_dir() and (name := other_formats.named_by_suffix(path)):
        raise _not_read(path, name, content)
    data = read_unpacked(path)
    is_geopackage = isinstance(data, bytes) and data.startswith(geopackage.FIRST_BYTES)
    if options.layer and not is_geopackage:
        warn(f"{path}: layer has no effect, as this is not a GeoPackage; remove it")
    if isinstance(data, dict):  # a Shapefile
        features = geojson_features(path, data)
    elif is_geopackage:
        features = geopackage.geopackage_features(path, data, options.layer)
    else:
        features = _text_features(path, data, content, is_wanted)
    _refuse_missing_columns(path, options, features)
    return features


def _text_features(path: Path, data: bytes, content: Content, is_wanted: Callable[[Tags], bool]) -> list[Feature]:
    if name := other_formats.named_by_start(data):
        raise _not_read(path, name, content)
    try:
        text = decode(data, path, content.value)
    except InputError:
        if name := other_formats.named_by_suffix(path):
            raise _not_read(path, name, content) from None
        raise
    start = text.lstrip(" \t\n")[:1]
    if start == "<":
        return _xml_features(path, text, content, is_wanted)
    if start in ("{", "[", RECORD_SEPARATOR):
        return _json_features(path, parse_documents(text, path), content, is_wanted)
    if is_openair(text):
        _refuse_as_buildings(path, "OpenAir", content)
        return placed(list(openair_features(text)))
    if not start:
        raise InputError(f"{path}: the file is empty; give {content.value}")
    raise _not_read(path, other_formats.named_by_suffix(path) or "text of an unknown format", content)


def _xml_features(path: Path, text: str, content: Content, is_wanted: Callable[[Tags], bool]) -> list[Feature]:
    root = parse_xml(text, path)
    tag = local_tag(root)
    if tag == "osm":
        return list(osm_features(path, as_overpass(root), is_wanted))
    if tag != "kml" and root.find(".//{*}Placemark") is None:
        raise _not_read(path, other_formats.named_by_xml_root(tag), content)
    _refuse_as_buildings(path, "KML", content)
    return placed(list(kml_features(path, root)))


def _json_features(path: Path, document: Any, content: Content, is_wanted: Callable[[Tags], bool]) -> list[Feature]:
    head = document
    if isinstance(document, list):  # of features, of collections, or of the zones of ED-269
        head = document[0] if document and isinstance(document[0], dict) else {}
        document = {"features": document, "crs": head.get("crs")}
    if "geoFence" in document:
        _refuse_as_buildings(path, "a QGroundControl plan", content)
        try:
            return placed(list(fence_features(document["geoFence"])))
        except MISFORMED:
            raise InputError(f"{path}: its geoFence is damaged; save the plan again") from None
    if name := other_formats.named_by_json(head):
        raise _not_read(path, name, content)
    if "elements" in document:
        return list(osm_features(path, document, is_wanted))
    entries = document.get("UASZoneList", document.get("features", [document]))
    if isinstance(entries, list) and ("UASZoneList" in document or is_ed269(entries)):
        _refuse_as_buildings(path, "ED-269", content)
        return placed(list(ed269_features(entries)))
    if not any(key in document for key in _GEOJSON_KEYS):
        raise _not_read(path, "JSON of an unknown format", content)
    return geojson_features(path, document)


def _not_read(path: Path, name: str, content: Content) -> InputError:
    return InputError(f"{path}: this is {name}, which is not read; give {content.value}")


def _refuse_as_buildings(path: Path, name: str, content: Content) -> None:
    if content is Content.BUILDINGS:
        raise InputError(f"{path}: this is {name}, from which buildings are not read; give {content.value}")


def _refuse_missing_columns(path: Path, options: BuildingsFile | ZonesFile, features: list[Feature]) -> None:
    """Refuse a name in the scenario's `columns` that no feature has."""
    if not options.columns or not features:
        return
    names = list(dict.fromkeys(str(name) for feature in features for name in feature.properties))
    known = {name.strip().lower() for name in names}
    for key, name in options.columns.items():
        if name.strip().lower() not in known:
            raise InputError(f'{path}: it has no column "{name}" for {key}; {suggest(name, names)}')
