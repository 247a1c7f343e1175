"""Names the formats of maps that are not read, so that a sound file is never called broken."""

import re
from pathlib import Path
from typing import Any

_HEAD_BYTES = 2048
_BY_START = {
    rb"LASF": "a LAS or LAZ point cloud",
    rb"ASTM-E57": "an E57 point cloud",
    rb"fgb.fgb": "FlatGeobuf",
    rb"PAR1": "Parquet",
    rb"ARROW1": "Arrow",
    rb"PMTiles": "PMTiles",
    rb"\x89HDF|CDF[\x01\x02\x05]": "NetCDF or HDF",
    rb"\xff\xe0\x04o5": "OpenStreetMap O5M",
    rb"glTF|b3dm": "glTF or 3D Tiles",
    rb"AC10\d\d\0": "a DWG drawing",
    rb"AutoCAD Binary DXF|\s*(999\r?\n[^\n]*\n *)*0\s+SECTION\s": "a DXF drawing",
    rb"ISO-10303-21": "IFC",
    rb"ply\s+format": "a PLY mesh",
    rb"(?i)!table|version \d+\s+charset": "a MapInfo table",
    rb"(?i)\s*ncols\s": "an ASCII grid of heights",
    rb"QGC WPL": "a list of waypoints",
    rb"(?i)\s*(SRID=\d+;)?(MULTI)?POLYGON\s*Z?\s*\(": "WKT",
    rb"(?ms)(?=.*^TITLE=)(?=.*^(BASE|TOPS)=)": "Tim Newport-Peace's SUA format",
    rb'\s*\{\s*"type"\s*:\s*"CityJSON': "CityJSON",
}
_BY_XML_ROOT = {
    "citymodel": "CityGML",
    "aixmbasicmessage": "AIXM",
    "aixm-snapshot": "AIXM",
    "ofmx-snapshot": "OFMX",
    "openaip": "openAIP's XML",
    "featurecollection": "GML",
    "ogrvrtdatasource": "a GDAL VRT",
    "vrtdataset": "a GDAL VRT",
    "osmchange": "a file of changes to OpenStreetMap",
    "qgis": "a QGIS project",
}
_BY_JSON_TYPE = {"CityJSON": "CityJSON", "CityJSONFeature": "CityJSON", "Topology": "TopoJSON"}
_BY_JSON_KEY = {
    "CityObjects": "CityJSON",
    "geometryType": "Esri JSON",
    "spatialReference": "Esri JSON",
    "asset": "glTF or 3D Tiles",
    "error": "a server's error message",
    "fileType": "a QGroundControl file without a fence",
}
_BY_SUFFIX = {
    ".csv": "a CSV table",
    ".tsv": "a table",
    ".cub": "SeeYou's CUB format",
    ".dbf": "the table of a Shapefile, and not its .shp part",
    ".shx": "the index of a Shapefile, and not its .shp part",
    ".dgn": "a DGN drawing",
    ".dwg": "a DWG drawing",
    ".dxf": "a DXF drawing",
    ".fen": "a Mission Planner fence",
    ".poly": "a .poly outline",
    ".gdb": "an Esri file geodatabase",
    ".mvt": "a vector tile",
    ".obj": "an OBJ mesh",
    ".stl": "an STL mesh",
    ".pbf": "OpenStreetMap PBF",
    ".yaml": "YAML",
}


def named_by_start(data: bytes) -> str | None:
    head = data[:_HEAD_BYTES]
    return next((name for start, name in _BY_START.items() if re.match(start, head)), None)


def named_by_xml_root(tag: str) -> str:
    return _BY_XML_ROOT.get(tag.lower(), tag.upper())


def named_by_json(document: dict[str, Any]) -> str | None:
    """The format of a JSON object; None if it may be GeoJSON."""
    kind = str(document.get("type"))
    if kind in _BY_JSON_TYPE:
        return _BY_JSON_TYPE[kind]
    if kind in ("Feature", "FeatureCollection"):
        return None
    return next((name for key, name in _BY_JSON_KEY.items() if key in document), None)


def named_by_suffix(path: Path) -> str | None:
    return _BY_SUFFIX.get(path.suffix.lower())
