"""Reading whole files, with errors that a user can act on."""

import codecs
import os
import re
from contextlib import suppress
from itertools import islice
from pathlib import Path

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .limits import FILE_BYTES

_MARKS = (  # UTF-32 first, since its mark starts as UTF-16's does
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
ZIP, ULOG, DATAFLASH = b"PK\x03\x04", b"ULog\x01\x12\x35", b"\xa3\x95\x80"
_FORMATS = {  # by how they start: what a file is, where it is not what was asked for
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"II*\0": "a TIFF picture or elevation file",
    b"MM\0*": "a TIFF picture or elevation file",
    b"SQLite format 3": "a GeoPackage or another SQLite database",
    b"PAR1\x15": "a Parquet file",
    b"\0\0\0\r\n\tOSMHeader": "OpenStreetMap PBF",
    b"\0\0\0\x0e\n\tOSMHeader": "OpenStreetMap PBF",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x1f\x8b": "a gzip file",
    ZIP: "a zip file or a workbook",
    ULOG: "a PX4 flight log",
    DATAFLASH: "an ArduPilot flight log",
}


def read_bytes(path: Path, most_bytes: int = FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            fits = os.fstat(file.fileno()).st_size <= most_bytes
            chunks = iter(lambda: file.read(2**20), b"")  # a pipe has no size, so count as it comes
            data = b"".join(islice(chunks, most_bytes // 2**20 + 1)) if fits else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', error)}; check the path") from None
    if not fits or len(data) > most_bytes:
        mend = "keep less in it, or move a long table to a CSV file"
        raise InputError(f"{path}: the file is over the limit of {most_bytes // 2**20} MiB; {mend}")
    return data


def read_text(path: Path, most_bytes: int = FILE_BYTES) -> str:
    return decode(read_bytes(path, most_bytes), path)


def decode(data: bytes, path: Path, wanted: str = "YAML or JSON") -> str:
    """Text in UTF-8, UTF-16, UTF-32, the encoding that XML declares, or else Windows-1252, with plain line ends.

    `wanted` names the formats to ask for, should the file be no text.
    """
    if kind := next((kind for magic, kind in _FORMATS.items() if data.startswith(magic)), None):
        raise InputError(f"{path}: this is {kind}, which is not read here; give {wanted}")
    not_text = InputError(f"{path}: this is not a text file; give {wanted}")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:16]:
        encoding = "utf-16-le" if data[1:64:2].count(0) > data[:64:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if b"\0" in data.rstrip(b"\0") and not data.startswith(tuple(mark for mark, _ in _MARKS)):
            raise not_text from None
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not {encoding} text; save the file as UTF-8") from None
        text = _in_a_code_page(data, path)
    text = text.rstrip("\x1a\0").replace("\ufeff", "")
    if "\0" in text:
        raise not_text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _in_a_code_page(data: bytes, path: Path) -> str:
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    warn(f"{path} is not UTF-8, and is read as Windows-1252; if a name looks wrong, save it as UTF-8")
    return data.decode("cp1252", errors="replace")
