"""The cells of a table as they stand in delimited text, a workbook or a map file, before any is understood."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from uav_mec_core import InputError

from .. import limits
from ..archives import read_unpacked
from ..disk import ZIP, decode
from ..documents import parse_json, parse_xml
from ..geo.points import PointRow, geojson_points, xml_points
from ..numbers import DecimalMark, decimal_mark

_DELIMITERS = ";\t,| "  # in the order that settles a tie: in a single column, a comma is a decimal mark
_HEAD_LINES = 100  # within which the header must be
_FORMATS = "CSV, .xlsx, GeoJSON, KML, GPX or a Shapefile"
_SHAPEFILE_NAME_LENGTH = 10
_JSON_START = re.compile(r'[\s[]*\{\s*"')
_XML_START = re.compile(r"\s*<(\?xml|!|kml|gpx|osm|html)", re.IGNORECASE)


class Line(NamedTuple):
    """A line of text, a row of a sheet, or a point of a map."""

    number: int  # from 1
    cells: list[str]

    @property
    def width(self) -> int:
        """The number of its cells, without the blank ones at its end."""
        width = len(self.cells)
        while width and not self.cells[width - 1].strip():
            width -= 1
        return width

    def cell(self, index: int) -> str:
        """A cell without the spaces around it; empty if the line is too short."""
        return self.cells[index].strip() if index < len(self.cells) else ""


@dataclass(frozen=True)
class CellGrid:
    """One way to read a file: with one delimiter, or one sheet."""

    head: list[Line]
    """The first lines, among which the header is."""
    body: Callable[[int], Iterator[Line]]
    """Gives the lines after the one of that number."""
    unit: str = "line"
    """What a message calls a line."""
    delimiter: str = ""
    sheet: str = ""
    name_length: int = 0
    """The length to which the format cuts the names of columns, if it does."""


def read_grids(path: Path, most_rows: int, moving: bool = False) -> list[CellGrid]:
    """The ways to read a file. `moving` asks for the tracks of a map file that also has fixed points."""
    content = read_unpacked(path)
    if isinstance(content, dict):  # a Shapefile
        lines = _point_lines(geojson_points(path, content))
        return [_grid_of(lines, unit="feature", name_length=_SHAPEFILE_NAME_LENGTH)]
    if content.startswith(ZIP):
        return _sheets(path, content, most_rows)
    text = decode(content, path, _FORMATS)
    if _JSON_START.match(text):
        lines = _point_lines(geojson_points(path, parse_json(text, path)))
        return [_grid_of(lines, unit="feature")]
    if _XML_START.match(text):
        lines = _point_lines(xml_points(path, parse_xml(text, path), moving))
        return [_grid_of(lines, unit="point")]
    if text.count("\n") > limits.LOG_ROWS + 2 * _HEAD_LINES:  # more than any table may have
        raise too_long(path, most_rows)
    return [_delimited(path, text, delimiter) for delimiter in _DELIMITERS]


def too_long(path: Path, most_rows: int) -> InputError:
    return InputError(f"{path}: the table is over the limit of {most_rows:,} rows; use a part of it")


def _grid_of(lines: list[Line], unit: str, sheet: str = "", name_length: int = 0) -> CellGrid:
    """The grid of lines that are all in memory."""

    def body(header_number: int) -> Iterator[Line]:
        return (line for line in lines if line.number > header_number)

    return CellGrid(head=lines[:_HEAD_LINES], body=body, unit=unit, sheet=sheet, name_length=name_length)


def _delimited(path: Path, text: str, delimiter: str) -> CellGrid:
    """The grid of a text with this delimiter. Its body is split only if it is asked for."""

    def body(header_number: int) -> Iterator[Line]:
        after_header = islice(_text_lines(text, delimiter), header_number, None)
        reader = csv.reader(after_header, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield Line(number=header_number + reader.line_num, cells=cells)
        except csv.Error:
            where = f"{path}, line {header_number + reader.line_num}"
            raise InputError(f"{where}: a quote is not closed, or stands inside a value; check the quotes") from None

    head = []
    for number, line in enumerate(islice(_text_lines(text, delimiter), _HEAD_LINES), 1):
        # Each line is split by itself, so that a stray quote in a title does not swallow the header.
        reader = csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True)
        head.append(Line(number=number, cells=next(reader, [])))
    return CellGrid(head=head, body=body, delimiter=delimiter)


def _text_lines(text: str, delimiter: str) -> Iterator[str]:
    """The lines of a text, with their ends. Where spaces part the cells, tabs do too, and margins are dropped."""
    for match in re.finditer(r".*\n|.+", text):
        line = match[0]
        if delimiter == " ":
            line = line.replace("\t", " ").strip(" \n") + "\n"
        yield line


def _sheets(path: Path, data: bytes, most_rows: int) -> list[CellGrid]:
    """A grid for each sheet of a workbook."""
    import openpyxl  # slow to import

    grids = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            with_values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            with_formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=False)
            for values, formulas in zip(with_values.worksheets, with_formulas.worksheets, strict=True):
                lines = _sheet_lines(path, values, formulas, most_rows)
                grids.append(_grid_of(lines, unit="row", sheet=values.title))
    except InputError:
        raise
    except Exception:  # a damaged workbook can raise nearly anything
        raise InputError(f"{path}: this is not a readable .xlsx workbook; save it again") from None
    return grids


def _sheet_lines(path: Path, values: Any, formulas: Any, most_rows: int) -> list[Line]:
    """The rows of a sheet that are not empty. `values` and `formulas` are the sheet as opened in those two ways."""
    values.reset_dimensions()  # writers often state them wrongly
    formulas.reset_dimensions()
    lines = []
    for number, (value_row, formula_row) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        pairs = list(zip(value_row, formula_row, strict=True))[: limits.TABLE_COLUMNS]
        cells = [_sheet_cell_text(cell, formula_cell) for cell, formula_cell in pairs]
        if any(cells):
            lines.append(Line(number=number, cells=cells))
        if len(lines) > most_rows + _HEAD_LINES or number > limits.LOG_ROWS:
            raise too_long(path, most_rows)
    return lines


def _sheet_cell_text(cell: Any, formula_cell: Any) -> str:
    """The text of a sheet's cell. A formula that was never computed shows as itself, and not as an empty cell."""
    if cell.value is None and cell.data_type == "n" and formula_cell.data_type == "f":
        return str(formula_cell.value)
    if isinstance(cell.value, int) and re.fullmatch("0+", cell.number_format or ""):  # shown with leading zeros
        return str(cell.value).zfill(len(cell.number_format))
    return _text(cell.value)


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


def _point_lines(rows: list[PointRow]) -> list[Line]:
    """The points of a map as lines, under a header of number 0 that names every attribute which has a value."""
    names = list(dict.fromkeys(name for row in rows for name, value in row.items() if value is not None))
    lines = [Line(number=0, cells=names)]
    for number, row in enumerate(rows, 1):
        lines.append(Line(number=number, cells=[_text(row.get(name)) for name in names]))
    return lines
