"""Takes the content out of a file that is packed: gzip, bzip2, xz, KMZ, a zip of one file, or a Shapefile."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from uav_mec_core import InputError
from uav_mec_core.errors import listed

from . import limits, shapefiles
from .disk import GZIP, ZIP, read_bytes


class _Compression(NamedTuple):
    name: str
    first_bytes: re.Pattern[bytes]
    open: Callable[[io.BytesIO], Any]


_COMPRESSIONS = (
    _Compression(name="gzip", first_bytes=re.compile(GZIP), open=gzip.open),
    _Compression(name="bzip2", first_bytes=re.compile(b"BZh[1-9]"), open=bz2.open),
    _Compression(name="xz", first_bytes=re.compile(b"\xfd7zXZ\0"), open=lzma.open),
)
_UNPACKING_ERRORS = (EOFError, OSError, RuntimeError, ValueError, lzma.LZMAError, zipfile.BadZipFile, zlib.error)
_ZIP_KINDS = {".kmz": "KMZ file", ".xlsx": ".xlsx workbook"}  # by the file's suffix
_MAP_SUFFIXES = (".gpkg", ".geojson", ".geojsonl", ".osm")
_NOTE_SUFFIXES = (".pdf", ".html", ".md", ".qml", ".qmd")  # of what publishers pack with a map
_NOT_READ = {"mimetype": "an OpenDocument file", "word/document.xml": "a Word document"}  # by a name in the archive


def read_unpacked(path: Path) -> bytes | dict[str, Any]:
    """A file's bytes, or those of the file packed in it. A workbook stays whole, and a Shapefile becomes GeoJSON."""
    data = read_bytes(path)
    if data.startswith(shapefiles.FIRST_BYTES):
        return shapefiles.as_geojson(path, shapefiles.parts_beside(path))
    compression = next((each for each in _COMPRESSIONS if each.first_bytes.match(data)), None)
    try:
        if compression:
            data = compression.open(io.BytesIO(data)).read(limits.FILE_BYTES + 1)
            _refuse_oversize(path, len(data))
        return _from_zip(path, data) if data.startswith(ZIP) else data
    except InputError:
        raise
    except _UNPACKING_ERRORS:
        packing = compression.name if compression else "zip"
        kind = _ZIP_KINDS.get(path.suffix.lower(), f"{packing} file")
        raise InputError(f"{path}: this {kind} is damaged, cut short or locked; get or save it again") from None


def _refuse_oversize(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        most_mib = limits.FILE_BYTES // limits.MIB
        raise InputError(f"{path}: it unpacks to over the limit of {most_mib} MiB; use a part of it")


def _from_zip(path: Path, data: bytes) -> bytes | dict[str, Any]:
    """The content of the one file of data in a zip archive. A workbook stays whole."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = [entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX" not in entry.filename]
    _refuse_oversize(path, sum(entry.file_size for entry in entries))
    filenames = {PurePosixPath(entry.filename.lower()): entry.filename for entry in entries}  # by lower-case path
    for telltale, kind in _NOT_READ.items():
        if PurePosixPath(telltale) in filenames:
            raise InputError(f"{path}: this is {kind}, which is not read; save the table as .xlsx or CSV")
    is_workbook = any(member.parts[:1] == ("xl",) for member in filenames)
    if is_workbook:
        return data

    member = _only_data_member(path, filenames)
    if member.suffix != ".shp":
        return archive.read(filenames[member])
    parts = {}
    for suffix in shapefiles.PART_SUFFIXES:
        if filename := filenames.get(member.with_suffix(suffix)):
            parts[suffix] = archive.read(filename)
    return shapefiles.as_geojson(path, parts)


def _only_data_member(path: Path, filenames: dict[PurePosixPath, str]) -> PurePosixPath:
    """An archive's one map, or else its one file that is neither hidden nor a note."""
    members = [member for member in filenames if member.suffix in (".shp", ".kml")]
    if not members:
        members = [member for member in filenames if not member.name.startswith((".", "readme", "licen"))]
    if len(members) > 1 and (maps := [member for member in members if member.suffix in _MAP_SUFFIXES]):
        is_documented_map = all(member in maps or member.suffix in _NOTE_SUFFIXES for member in members)
        members = maps if is_documented_map else members
    if any(member.suffix == ".gdbtable" for member in members):
        raise InputError(f"{path}: this is an Esri file geodatabase, which is not read; export it as GeoJSON")
    if len(members) != 1:
        held = listed([filenames[member] for member in members] or ["no data"])
        raise InputError(f"{path}: this zip file holds {held}; unpack it, and name the one file to read")
    return members[0]
