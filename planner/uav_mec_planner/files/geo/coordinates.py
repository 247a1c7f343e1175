"""Latitude and longitude as people write them, and other coordinate systems."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from uav_mec_core import Floats, InputError

WGS84 = "EPSG:4326"
_MARKS = re.compile(r"""deg(?:rees?)?|min|sec|[°º˚'′’´"″”:]|(?<=\d)d|(?<=\d)m|(?<=\d)-""", re.IGNORECASE)
_ANGLE = re.compile(r"([NSEW]?) ?([-+]?) ?((?:\d+ ){0,2}(?:\d+\.?\d*|\.\d+)) ?([NSEW]?)")
_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d)?(\.\d*)?")  # as NMEA and aviation write it: 5006.25N, 0071230E
_WKT_POINT = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(+ ?(\S+) ([^ )]+)[^,]*\)", re.IGNORECASE)


def degrees(value: Any, hemispheres: str) -> float:
    """A number, or a text such as `50°06'15"N`, `N 50 06.25` or `7.2W`. `hemispheres` is "NS" or "EW"."""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e18:
        return float(value)
    text = str(value).replace("−", "-").replace(",", ".")
    if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", text):
        return float(text)
    if re.search(r"\dm", text):  # 50d06m15s, where the s is no hemisphere
        text = re.sub(r"(?<=\d)s", " ", text)
    found = _ANGLE.fullmatch(" ".join(_MARKS.sub(" ", text).upper().split()))
    if found is None or (found[1] and found[4]) or (found[2] == "-" and found[1] + found[4] in ("N", "E")):
        raise ValueError(f"write degrees, such as 47.3977 or 47°23'52\"{hemispheres[0]}")
    letter, parts = found[1] + found[4], found[3].split()
    if letter not in hemispheres:
        raise ValueError("latitude and longitude look swapped; swap them back")
    if letter and (packed := _PACKED.fullmatch(found[3])):
        parts = [part for part in packed.groups()[:3] if part]
        parts[-1] += packed[4] or ""
    if max(map(float, parts[1:]), default=0) >= 60:
        raise ValueError("minutes and seconds must be under 60")
    size: float = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if found[2] == "-" or letter == hemispheres[1] else size


Latitude = Annotated[float, BeforeValidator(lambda value: degrees(value, "NS"))]
Longitude = Annotated[float, BeforeValidator(lambda value: degrees(value, "EW"))]


def split_position(cell: str) -> tuple[str, str] | None:
    """The latitude and longitude in one cell: as that pair, or as WKT, which has the longitude first."""
    if point := _WKT_POINT.fullmatch(" ".join(cell.split())):
        return point[2], point[1]
    for separator in (";", ", ", ",", r"(?<=[NS]) +(?=\d)| +(?=[EW] ?\d)", " +"):
        if len(pair := re.split(separator, cell.strip("()[] "))) == 2 and all(re.search(r"\d", half) for half in pair):
            return pair[0].strip(), pair[1].strip()
    return None


def coordinate_system(stated: object, source: object) -> Any:
    """From an EPSG code, GeoJSON's `crs` or a .prj file. None stands for longitude and latitude in WGS 84."""
    name = str(stated or "CRS84")
    code = re.search(r"(?:EPSG\D+(?:[\d.]+[:/])?|^)(\d+)", name, re.IGNORECASE)
    is_wkt = re.match(r"[A-Z_]+\[", name)
    if not is_wkt and ("CRS84" in name or (code and code[1] == "4326")):
        return None
    import rasterio  # slow to import

    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            return rasterio.CRS.from_wkt(name) if is_wkt else rasterio.CRS.from_epsg(code[1] if code else 0)
    except (rasterio.errors.CRSError, OverflowError):
        raise InputError(f"{source}: its crs is not known; name an EPSG code, or save it in WGS 84") from None


def in_degrees(points: Any, system: Any) -> Floats:
    """Points [n, 2] of a coordinate system, as longitude and latitude. Raises `ValueError`."""
    if not np.isfinite(points := np.array(points, dtype=float)).all():
        raise ValueError("a coordinate is not a number")
    if system is None:
        return np.asarray(points)
    from rasterio.warp import transform

    try:
        return np.transpose(transform(system, WGS84, *points.T))
    except Exception:  # GDAL's errors have no public class
        raise ValueError("a coordinate lies outside its coordinate system") from None
