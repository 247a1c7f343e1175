"""Reading whole files, with errors that a user can act on."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from uav_mec_core import InputError
from uav_mec_core.errors import warn

from .limits import FILE_BYTES, MIB

# The first bytes of some formats.
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
ULOG = b"ULog\x01\x12\x35"
DATAFLASH = b"\xa3\x95\x80"

_BYTE_ORDER_MARKS = {  # UTF-32 first, since its mark starts as UTF-16's does
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY_FORMATS = {  # by their first bytes: what to call a file that was given in place of text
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
    GZIP: "a gzip file",
    ZIP: "a zip file or a workbook",
    ULOG: "a PX4 flight log",
    DATAFLASH: "an ArduPilot flight log",
}
_PADDING = "\x1a\0"  # which old programs leave at the end of a text


def beside(path: Path, name: str) -> Path:
    """The file that the scenario at `path` names. The name may have been typed on Windows."""
    return path.parent / name.strip().replace("\\", "/")


def read_bytes(path: Path, most_bytes: int = FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            data = _read_at_most(file, most_bytes)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: {reason}; check the path") from None
    if data is None:
        fix = "keep less in it, or move a long table to a CSV file"
        raise InputError(f"{path}: the file is over the limit of {most_bytes // MIB} MiB; {fix}")
    return data


def read_text(path: Path, most_bytes: int = FILE_BYTES) -> str:
    return decode(read_bytes(path, most_bytes), path)


def decode(data: bytes, path: Path, wanted: str = "YAML or JSON") -> str:
    """Text in UTF-8, UTF-16, UTF-32, the encoding that XML declares, or else Windows-1252, with plain line ends.

    `wanted` names the formats to ask for, should the file be no text.
    """
    if kind := _by_first_bytes(data, _BINARY_FORMATS):
        raise InputError(f"{path}: this is {kind}, which is not read here; give {wanted}")
    not_text = InputError(f"{path}: this is not a text file; give {wanted}")
    marked_encoding = _by_first_bytes(data, _BYTE_ORDER_MARKS)
    encoding = marked_encoding or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if not marked_encoding and b"\0" in data.rstrip(b"\0"):
            raise not_text from None
        if encoding:
            raise InputError(f"{path}: byte {error.start} is not {encoding} text; save the file as UTF-8") from None
        text = _decode_code_page(data, path)
    text = text.rstrip(_PADDING).replace("\ufeff", "")
    if "\0" in text:
        raise not_text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_at_most(file: BinaryIO, most_bytes: int) -> bytes | None:
    """All of a file; None if it is larger than `most_bytes`."""
    if os.fstat(file.fileno()).st_size > most_bytes:
        return None
    chunks = []
    size = 0
    while chunk := file.read(MIB):  # a pipe states no size, so count the bytes as they come
        size += len(chunk)
        if size > most_bytes:
            return None
        chunks.append(chunk)
    return b"".join(chunks)


def _by_first_bytes(data: bytes, names: dict[bytes, str]) -> str | None:
    return next((name for start, name in names.items() if data.startswith(start)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """The kind of UTF-16 in a file that has no byte-order mark, told by where its zero bytes are; or None."""
    if b"\0" not in data[:16]:
        return None
    odd_zeros = data[1:64:2].count(0)
    even_zeros = data[0:64:2].count(0)
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _decode_code_page(data: bytes, path: Path) -> str:
    """Text in the encoding that its XML declaration names, or else in Windows-1252."""
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""", data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    warn(f"{path} is not UTF-8, and is read as Windows-1252; if a name looks wrong, save it as UTF-8")
    return data.decode("cp1252", errors="replace")
