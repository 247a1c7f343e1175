"""The layers of a GeoPackage, read by GDAL.

GDAL can open files that name other files and network addresses. So it sees only a private copy, through only its
GeoPackage driver, and is asked only for tables that hold their rows themselves.
"""

import sqlite3
import warnings
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import shapely

from uav_mec_core import InputError
from uav_mec_core.errors import listed, suggest, warn

from ..coordinates import coordinate_system
from .features import NOWHERE, Feature, placed

FIRST_BYTES = b"SQLite format 3\0"
_UNREADABLE = "its geometry is damaged, or of a kind that is not read; fix or remove it"


def geopackage_features(path: Path, data: bytes, layer: str | None) -> list[Feature]:
    """The features of one layer, or of all."""
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        warn(f"{path}: its latest edits are still in {journal.name}, and are not read; close it in the GIS")
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "map.gpkg"
        copy.write_bytes(data)
        layers = _layers(path, copy, layer)
        if len(layers) > 1:
            warn(f"{path}: all its layers are read, {listed(layers)}; to read one, add layer: {layers[0]}")
        return [feature for name in layers for feature in _layer_features(path, copy, name, len(layers) > 1)]


def _layers(path: Path, copy: Path, wanted: str | None) -> list[str]:
    """The names of the layers to read."""
    try:
        with closing(sqlite3.connect(copy)) as database:
            stored = "SELECT lower(name) FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
            tables = {name for (name,) in database.execute(stored)}
            if "gpkg_contents" not in tables:
                raise InputError(f"{path}: this SQLite database is not a GeoPackage; export it as one")
            names = []
            if "gpkg_geometry_columns" in tables:
                names = [str(name) for (name,) in database.execute("SELECT table_name FROM gpkg_geometry_columns")]
    except (sqlite3.Error, UnicodeError):
        raise _damaged(path) from None
    if not names:
        raise InputError(f"{path}: this GeoPackage has no layer of features; export the polygons to one")
    if wanted is not None:
        if wanted not in names:
            raise InputError(f'{path}: it has no layer "{wanted}"; {suggest(wanted, names)}')
        names = [wanted]
    for name in names:
        if name.lower() not in tables:
            raise InputError(
                f'{path}: its layer "{name}" is a view or a link, which is not read; '
                "export it as a layer of its own, or choose another with layer"
            )
    return names


def _layer_features(path: Path, copy: Path, layer: str, has_others: bool) -> list[Feature]:
    from pyogrio import errors, raw  # slow to import

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on how well the file conforms
            about, ids, geometries, columns = raw.read(
                f'GPKG:"{copy}"', layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
            )
            shapes = shapely.from_wkb(geometries, on_invalid="fix")
    except (errors.DataSourceError, errors.DataLayerError, TypeError, ValueError):
        raise _damaged(path) from None
    values = {name: column.tolist() for name, column in zip(about["fields"], columns, strict=True)}
    features = []
    for index, shape in enumerate(shapes):
        name = f"{layer} {ids[index]}" if has_others else str(ids[index])
        properties = {key: column[index] for key, column in values.items()}
        if shape is None:
            fault = "" if geometries[index] is None else _UNREADABLE
            features.append(Feature(name=name, shape_deg=NOWHERE, properties=properties, fault=fault))
            continue
        is_mixed = shape.geom_type == "GeometryCollection" and not shape.is_empty
        parts = shape.geoms if is_mixed else [shape]
        features.extend(Feature(name=name, shape_deg=part, properties=properties) for part in parts)
    crs = None if "undefined" in str(about["crs"]).lower()[:40] else about["crs"]
    return placed(features, coordinate_system(crs, path))


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: this GeoPackage is damaged or cut short; export it again")
