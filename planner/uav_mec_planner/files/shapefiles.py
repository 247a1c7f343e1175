"""Turns the parts of a Shapefile into GeoJSON."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .disk import read_bytes

FIRST_BYTES = b"\0\0\x27\x0a"  # of the .shp part
PART_SUFFIXES = (".shp", ".dbf", ".shx", ".prj", ".cpg")


def parts_beside(path: Path) -> dict[str, bytes]:
    """The content of each part of the Shapefile at `path`, by suffix. Their names may differ in letter case."""
    siblings = [other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()]
    by_suffix = {sibling.suffix.lower(): sibling for sibling in siblings}
    return {suffix: read_bytes(by_suffix[suffix]) for suffix in PART_SUFFIXES if suffix in by_suffix}


def as_geojson(path: Path, parts: Mapping[str, bytes]) -> dict[str, Any]:
    """A Shapefile's features, with the text of its .prj part as `crs`, and `shapefile` set to true."""
    if ".dbf" not in parts:
        warn(f"{path}: the Shapefile has no .dbf part, so its shapes have no attributes; keep all its parts together")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            geometries = _geometries(parts)
            records = _records(parts) if ".dbf" in parts else [{} for _ in geometries]
        features = [
            {"geometry": geometry, "properties": record}
            for geometry, record in zip(geometries, records, strict=True)
            if record is not None
        ]
    except Exception:  # a damaged Shapefile can raise nearly anything
        raise InputError(f"{path}: this Shapefile is damaged, or its parts do not match; export it again") from None
    return {"features": features, "crs": _text_of(parts, ".prj"), "shapefile": True}


def _geometries(parts: Mapping[str, bytes]) -> list[Any]:
    """The GeoJSON geometry of each shape; None for an empty shape."""
    import shapefile  # slow to import

    index = io.BytesIO(parts[".shx"]) if ".shx" in parts else None
    shapes = shapefile.Reader(shp=io.BytesIO(parts[".shp"]), shx=index).shapes()
    return [shape.__geo_interface__ if shape and shape.points else None for shape in shapes]


def _records(parts: Mapping[str, bytes]) -> list[Any]:
    """The attributes of each shape; None for a shape that is marked as deleted."""
    import shapefile  # slow to import

    def read(encoding: str) -> list[Any]:
        reader = shapefile.Reader(dbf=io.BytesIO(parts[".dbf"]), encoding=encoding)
        records = [reader.record(index) for index in range(len(reader))]
        return [None if record is None else record.as_dict() for record in records]

    try:
        return read(_stated_encoding(parts))
    except (LookupError, UnicodeError, shapefile.ShapefileException):
        return read("latin-1")  # which the format began with


def _stated_encoding(parts: Mapping[str, bytes]) -> str:
    """Python's name for the encoding in the .cpg part. The default is UTF-8."""
    name = _text_of(parts, ".cpg").removeprefix("ANSI ")
    if name.startswith("8859"):
        return "iso8859-" + name.removeprefix("8859")
    if name.isdecimal():
        return f"cp{name}"
    return name or "utf-8"


def _text_of(parts: Mapping[str, bytes], suffix: str) -> str:
    return parts.get(suffix, b"").decode("utf-8-sig", errors="replace").strip()
