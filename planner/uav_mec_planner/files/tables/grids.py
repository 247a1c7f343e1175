"""The cells of a table as they stand in delimited text, a workbook or a map file, before any is understood."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from uav_mec_core import InputError

from .. import limits
from ..archives import read_unpacked
from ..disk import ZIP, decode
from ..documents import parse_json, parse_xml
from ..geo.points import PointRow, geojson_points, xml_points
from ..numbers import DecimalMark, decimal_mark

Line = tuple[int, list[str]]  # with its number, from 1

_DELIMITERS = ";\t,| "  # in the order that settles a tie: in a single column, a comma is a decimal mark
_HEAD_LINES = 100  # within which the header must be
_FORMATS = "CSV, .xlsx, GeoJSON, KML, GPX or a Shapefile"


@dataclass(frozen=True)
class Grid:
    """One way to read a file: with one delimiter, or one sheet."""

    head: list[Line]
    body: Callable[[int], Iterator[Line]]
    """The lines after the one of that number."""
    unit: str = "line"
    delimiter: str = ""
    sheet: str = ""
    name_length: int = 0
    """To which the format cuts the names of columns, if it does."""


def read_grids(path: Path, most_rows: int, moving: bool = False) -> list[Grid]:
    """`moving` asks for the tracks of a map file that also has fixed points."""
    data = read_unpacked(path)
    if isinstance(data, dict):
        return [_listed(_lines(geojson_points(path, data)), unit="feature", name_length=10)]
    if data.startswith(ZIP):
        return _sheets(path, data, most_rows)
    text = decode(data, path, _FORMATS)
    if re.match(r'[\s[]*\{\s*"', text):
        return [_listed(_lines(geojson_points(path, parse_json(text, path))), unit="feature")]
    if re.match(r"\s*<(\?xml|!|kml|gpx|osm|html)", text, re.IGNORECASE):
        return [_listed(_lines(xml_points(path, parse_xml(text, path), moving)), unit="point")]
    if text.count("\n") > 2 * (limits.TABLE_ROWS + _HEAD_LINES):
        raise too_long(path, most_rows)
    return [_delimited(path, text, delimiter) for delimiter in _DELIMITERS]


def too_long(path: Path, most_rows: int) -> InputError:
    return InputError(f"{path}: the table is over the limit of {most_rows:,} rows; use a part of it")


def _listed(lines: list[Line], **kind: Any) -> Grid:
    return Grid(lines[:_HEAD_LINES], lambda header: (line for line in lines if line[0] > header), **kind)


def _delimited(path: Path, text: str, delimiter: str) -> Grid:
    def lines() -> Iterator[str]:
        for match in re.finditer(r".*\n|.+", text):
            yield match[0].replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else match[0]

    def body(header: int) -> Iterator[Line]:
        reader = csv.reader(islice(lines(), header, None), delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield header + reader.line_num, cells
        except csv.Error:
            where = f"{path}, line {header + reader.line_num}"
            raise InputError(f"{where}: a quote is not closed, or stands inside a value; check the quotes") from None

    head = (line[: csv.field_size_limit()] for line in islice(lines(), _HEAD_LINES))
    split = (next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in head)
    return Grid(list(enumerate(split, 1)), body, delimiter=delimiter)


def _sheets(path: Path, data: bytes, most_rows: int) -> list[Grid]:
    import openpyxl  # slow to import

    grids = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            books = [openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=only) for only in (True, False)]
            for values, formulas in zip(*(book.worksheets for book in books), strict=True):
                grids.append(_listed(_sheet_lines(path, values, formulas, most_rows), unit="row", sheet=values.title))
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise nearly anything
        raise InputError(f"{path}: this is not a readable .xlsx workbook; save it again") from None
    return grids


def _sheet_lines(path: Path, values: Any, formulas: Any, most_rows: int) -> list[Line]:
    values.reset_dimensions()  # writers often state them wrongly
    formulas.reset_dimensions()
    lines = []
    for number, (row, typed) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        pairs = list(zip(row, typed, strict=True))[: limits.TABLE_COLUMNS]
        unsolved = [cell.value is None and cell.data_type == "n" and entry.data_type == "f" for cell, entry in pairs]
        cells = [entry.value if bare else _cell_text(cell) for (cell, entry), bare in zip(pairs, unsolved, strict=True)]
        if any(cells):
            lines.append((number, list(map(str, cells))))
        if len(lines) > most_rows + _HEAD_LINES or number > 2 * limits.TABLE_ROWS:
            raise too_long(path, most_rows)
    return lines


def _cell_text(cell: Any) -> str:
    padded = isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or "")
    return str(cell.value).zfill(len(cell.number_format)) if padded else _text(cell.value)


def _text(value: object) -> str:
    """A value as a cell's text. A number gets a spelling that no locale can misread."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value)
    if value.is_integer():
        return str(int(value))
    if decimal_mark(repr(value)) is DecimalMark.AMBIGUOUS:
        return f"{value!r}0"
    return repr(value)


def _lines(rows: list[PointRow]) -> list[Line]:
    names = list(dict.fromkeys(name for row in rows for name, value in row.items() if value is not None))
    return [(0, names), *((number, [_text(row.get(name)) for name in names]) for number, row in enumerate(rows, 1))]
