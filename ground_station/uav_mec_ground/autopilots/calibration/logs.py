"""Reads a flight log of any format."""

import codecs
from pathlib import Path

from uav_mec_core import InputError
from uav_mec_planner.files.disk import DATAFLASH, ULOG

from .dataflash import read_dataflash
from .series import FlightLog
from .tables import read_log_table
from .tlog import read_tlog
from .ulog import read_ulog

_SNIFFED_BYTES = 16
_READER_BY_SUFFIX = {".ulg": read_ulog, ".tlog": read_tlog, ".bin": read_dataflash}


def read_log(path: Path) -> FlightLog:
    """Read a log, whose format is told by its first bytes, or else by its suffix. Raises `InputError`."""
    start = b""
    if path.is_file():  # a pipe can be read only once
        with path.open("rb") as file:
            start = file.read(_SNIFFED_BYTES)
    if start.startswith(ULOG):
        return read_ulog(path)
    if start.removeprefix(codecs.BOM_UTF8).startswith((DATAFLASH, b"FMT,")):
        return read_dataflash(path)
    if path.name.startswith(("DJIFlightRecord", "FLY")) and b"\0\0" in start:
        raise InputError(f"{path}: DJI's own flight record is not read; export it as CSV, as Airdata does")
    read = _READER_BY_SUFFIX.get(path.suffix.lower(), read_log_table)
    return read(path)
