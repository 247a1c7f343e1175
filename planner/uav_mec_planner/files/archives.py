"""Takes the content out of a file that is packed: gzip, bzip2, xz, KMZ, a zip of one file, or a Shapefile."""

import bz2
import gzip
import io
import lzma
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from uav_mec_core import InputError
from uav_mec_core.errors import listed, warn

from . import limits
from .disk import ZIP, read_bytes

_STREAMS: dict[bytes, tuple[str, Callable[[io.BytesIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\0": ("xz", lzma.open),
}
_SHP = b"\0\0\x27\x0a"
_SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")
_NOT_READ = {"mimetype": "an OpenDocument file", "word/document.xml": "a Word document"}  # by a name in the archive


def read_unpacked(path: Path) -> bytes | dict[str, Any]:
    """A file's bytes, or those of the file packed in it. A workbook stays whole, and a Shapefile becomes GeoJSON."""
    data = read_bytes(path)
    if data.startswith(_SHP):
        beside = {
            other.suffix.lower(): other for other in path.parent.iterdir() if other.stem.lower() == path.stem.lower()
        }
        return _shapefile(path, {part: read_bytes(beside[part]) for part in _SHAPEFILE_PARTS if part in beside})
    kind, unpack = next((stream for magic, stream in _STREAMS.items() if data.startswith(magic)), ("zip", None))
    try:
        if unpack:
            _refuse_oversize(path, len(data := unpack(io.BytesIO(data)).read(limits.FILE_BYTES + 1)))
        return _from_zip(path, data) if data.startswith(ZIP) else data
    except (EOFError, OSError, RuntimeError, ValueError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        if isinstance(error, InputError):
            raise
        what = {".kmz": "KMZ file", ".xlsx": ".xlsx workbook"}.get(path.suffix.lower(), f"{kind} file")
        raise InputError(f"{path}: this {what} is damaged, cut short or locked; get or save it again") from None


def _refuse_oversize(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(f"{path}: it unpacks to over the limit of {limits.FILE_BYTES >> 20} MiB; use a part of it")


def _from_zip(path: Path, data: bytes) -> bytes | dict[str, Any]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    entries = [entry for entry in archive.infolist() if not entry.is_dir() and "__MACOSX" not in entry.filename]
    _refuse_oversize(path, sum(entry.file_size for entry in entries))
    names = {PurePosixPath(entry.filename.lower()): entry.filename for entry in entries}
    if kind := next((kind for name, kind in _NOT_READ.items() if PurePosixPath(name) in names), None):
        raise InputError(f"{path}: this is {kind}, which is not read; save the table as .xlsx or CSV")
    if any(name.parts[0] == "xl" for name in names if name.parts):
        return data
    found = [name for name in names if name.suffix in (".shp", ".kml")]
    found = found or [name for name in names if not name.name.startswith((".", "readme", "licen"))]
    if len(found) != 1:
        held = listed([names[name] for name in found] or ["no data"])
        raise InputError(f"{path}: this zip file holds {held}; unpack it, and name the one file to read")
    if found[0].suffix != ".shp":
        return archive.read(names[found[0]])
    parts = {part: found[0].with_suffix(part) for part in _SHAPEFILE_PARTS}
    return _shapefile(path, {part: archive.read(names[name]) for part, name in parts.items() if name in names})


def _shapefile(path: Path, parts: Mapping[str, bytes]) -> dict[str, Any]:
    import shapefile

    if ".dbf" not in parts:
        warn(f"{path}: the Shapefile has no .dbf part, so its shapes have no attributes; keep all its parts together")
    files: dict[str, Any] = {part[1:]: io.BytesIO(parts[part]) for part in _SHAPEFILE_PARTS[:3] if part in parts}

    def attributes(encoding: str) -> list[Any]:
        reader = shapefile.Reader(dbf=io.BytesIO(parts[".dbf"]), encoding=encoding)
        return [record and record.as_dict() for record in map(reader.record, range(len(reader)))]

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shapes = shapefile.Reader(shp=files["shp"], shx=files.get("shx")).shapes()
            geometries = [None if not shape or not shape.points else shape.__geo_interface__ for shape in shapes]
            try:
                rows = attributes(_code_page(parts.get(".cpg", b""))) if ".dbf" in parts else [{}] * len(shapes)
            except (LookupError, UnicodeError, shapefile.ShapefileException):
                rows = attributes("latin-1")  # which the format began with
        pairs = [(geometry, row) for geometry, row in zip(geometries, rows, strict=True) if row is not None]
    except Exception:  # a damaged one can raise nearly anything
        raise InputError(f"{path}: this Shapefile is damaged, or its parts do not match; export it again") from None
    return {
        "features": [{"geometry": geometry, "properties": row} for geometry, row in pairs],
        "crs": parts.get(".prj", b"").decode("utf-8-sig", errors="replace").strip(),
        "shapefile": True,
    }


def _code_page(stated: bytes) -> str:
    name = stated.decode("utf-8-sig", errors="replace").strip().removeprefix("ANSI ") or "utf-8"
    return f"iso8859-{name[4:]}" if name.startswith("8859") else f"cp{name}" if name.isdecimal() else name
