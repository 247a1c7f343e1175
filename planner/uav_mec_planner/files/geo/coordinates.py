"""Latitude and longitude as people write them, and other coordinate systems."""

import re
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from uav_mec_core import Floats, InputError

from ..numbers import LARGEST_NUMBER

WGS84 = "EPSG:4326"
MOST_LAT_DEG = 90
MOST_LON_DEG = 180
SWAPPED = "latitude and longitude look swapped; swap them back"

_DECIMAL = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")
_UNIT_MARKS = re.compile(r"""deg(?:rees?)?|min|sec|[°º˚'′’´"″”:]|(?<=\d)d|(?<=\d)m|(?<=\d)-""", re.IGNORECASE)
_ANGLE = re.compile(
    r"(?P<before>[NSEW]?) ?(?P<sign>[-+]?) ?(?P<numbers>(?:\d+ ){0,2}(?:\d+\.?\d*|\.\d+)) ?(?P<after>[NSEW]?)"
)
# As NMEA and aviation write an angle: 5006.25N, 0071230E.
_PACKED = re.compile(r"(?P<degrees>\d{2,3})(?P<minutes>\d\d)(?P<seconds>\d\d)?(?P<fraction>\.\d*)?")
_WKT_POINT = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z?M? ?\(+ ?(?P<lon>\S+) (?P<lat>[^ )]+)[^,]*\)", re.IGNORECASE)
_PAIR_SEPARATORS = (";", ", ", ",", r"(?<=[NS]) +(?=\d)| +(?=[EW] ?\d)", " +")  # in the order that they are tried


def degrees(value: Any, hemispheres: str) -> float:
    """The angle in a number, or in a text such as `50°06'15"N`, `N 50 06.25` or `7.2W`.

    `hemispheres` is "NS" or "EW". Raises `ValueError`, with the fix as its message.
    """
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < LARGEST_NUMBER:
        return float(value)
    text = str(value).replace("−", "-").replace(",", ".")
    if _DECIMAL.fullmatch(text):
        return float(text)

    angle = _ANGLE.fullmatch(_without_unit_marks(text))
    if angle is None or _contradicts_itself(angle):
        raise ValueError(f"write degrees, such as 47.3977 or 47°23'52\"{hemispheres[0]}")
    letter = angle["before"] or angle["after"]
    if letter and letter not in hemispheres:
        raise ValueError(SWAPPED)
    parts = _sexagesimal_parts(angle["numbers"], may_be_packed=bool(letter))
    if any(part >= 60 for part in parts[1:]):
        raise ValueError("minutes and seconds must be under 60")
    size_deg: float = sum(part / 60**place for place, part in enumerate(parts))
    is_negative = angle["sign"] == "-" or letter == hemispheres[1]
    return -size_deg if is_negative else size_deg


def _without_unit_marks(text: str) -> str:
    """An angle in upper case, with one space in place of each mark for degrees, minutes or seconds."""
    if re.search(r"\dm", text):  # 50d06m15s, where the s is no hemisphere
        text = re.sub(r"(?<=\d)s", " ", text)
    words = _UNIT_MARKS.sub(" ", text).upper().split()
    return " ".join(words)


def _contradicts_itself(angle: re.Match[str]) -> bool:
    """Whether an angle has two hemispheres, or a minus sign with north or east."""
    if angle["before"] and angle["after"]:
        return True
    letter = angle["before"] or angle["after"]
    return angle["sign"] == "-" and letter in ("N", "E")


def _sexagesimal_parts(numbers: str, may_be_packed: bool) -> list[float]:
    """The degrees of an angle, and its minutes and seconds if it has them."""
    parts = numbers.split()
    packed = _PACKED.fullmatch(numbers)
    if may_be_packed and packed:
        parts = [part for part in packed.group("degrees", "minutes", "seconds") if part]
        parts[-1] += packed["fraction"] or ""
    return [float(part) for part in parts]


Latitude = Annotated[float, BeforeValidator(lambda value: degrees(value, "NS"))]
Longitude = Annotated[float, BeforeValidator(lambda value: degrees(value, "EW"))]


def is_on_earth(lat_deg: Any, lon_deg: Any) -> Any:
    """Whether a latitude and a longitude are in range. It takes numbers or arrays."""
    return (abs(lat_deg) <= MOST_LAT_DEG) & (abs(lon_deg) <= MOST_LON_DEG)


def split_position(cell: str) -> tuple[str, str] | None:
    """The latitude and longitude in one cell: as that pair, or as WKT, which has the longitude first."""
    if point := _WKT_POINT.fullmatch(" ".join(cell.split())):
        return point["lat"], point["lon"]
    for separator in _PAIR_SEPARATORS:
        halves = re.split(separator, cell.strip("()[] "))
        if len(halves) == 2 and all(re.search(r"\d", half) for half in halves):
            return halves[0].strip(), halves[1].strip()
    return None


def coordinate_system(stated: object, source: object) -> Any:
    """The rasterio `CRS` that an EPSG code, GeoJSON's `crs` or a .prj file states.

    It is None for longitude and latitude in WGS 84, which is also the default.
    """
    name = str(stated or "CRS84")
    epsg = re.search(r"(?:EPSG\D+(?:[\d.]+[:/])?|^)(\d+)", name, re.IGNORECASE)
    code = epsg[1] if epsg else "0"
    is_wkt = re.match(r"[A-Z_]+\[", name)
    if not is_wkt and ("CRS84" in name or code == "4326"):
        return None
    import rasterio  # slow to import

    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            return rasterio.CRS.from_wkt(name) if is_wkt else rasterio.CRS.from_epsg(code)
    except (rasterio.errors.CRSError, OverflowError):
        raise InputError(f"{source}: its crs is not known; name an EPSG code, or save it in WGS 84") from None


def in_degrees(points: Any, system: Any) -> Floats:
    """Points [n, 2] of a coordinate system, as longitude and latitude. Raises `ValueError`."""
    coordinates = np.array(points, dtype=float)
    if not np.isfinite(coordinates).all():
        raise ValueError("a coordinate is not a number")
    if system is None:
        return coordinates
    from rasterio.warp import transform  # slow to import

    try:
        x, y = coordinates.T
        return np.transpose(transform(system, WGS84, x, y))
    except Exception:  # GDAL's errors have no public class
        raise ValueError("a coordinate lies outside its coordinate system") from None
