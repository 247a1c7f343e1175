"""The one reader of tables: devices, UAVs, edge clouds, traces and flight logs, however they were saved."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from uav_mec_core import InputError
from uav_mec_core.disk import write_file
from uav_mec_core.errors import suggest, warn

from .. import limits
from ..geo.coordinates import split_position
from ..numbers import DecimalMark, decimal_mark, tidy, with_point
from .grids import Line, read_grids, too_long
from .headers import POSITION, TableHeader, column_names, find_header, plain_name, refuse_misspelt
from .rows import Rows, TableRow

__all__ = ["Rows", "plain_name", "read_table", "write_table"]

_EMPTY = ("", "na", "n/a", "#n/a", "<na>", "null", "none", "-")
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_END_MARKS = ("eof", "end")
_FORMULA_STARTS = ("=", "+", "-", "@")
_MOST_QUOTED = 40  # characters of a file, in a message


def read_table(
    path: Path,
    known: Collection[str],
    *,
    most_rows: int = limits.TABLE_ROWS,
    strict: bool = False,
    columns: Mapping[str, str] | None = None,
    extras: Collection[str] = (),
    moving: bool = False,
) -> Rows:
    """The `known` columns of a table, whose header is the line that names most of them.

    Args:
        strict: Refuse a column that looks like a misspelling of a missing one, and keep the others as `unread`.
        columns: For a known name, the file's own.
        extras: More columns to read, of which a table has any few, so that none is taken to be misspelt.
        moving: Read the tracks of a map file that also has fixed points.
    """
    columns = columns or {}
    wanted = dict.fromkeys([*known, *extras])  # an ordered set
    if "lat_deg" in known:
        wanted[POSITION] = None
    header = find_header(path, read_grids(path, most_rows, moving), wanted, columns)
    names = column_names(header.line.cells, wanted, columns, header.grid.name_length)
    for name, heading in columns.items():
        if name not in names:
            fix = suggest(heading, [cell for cell in header.line.cells if cell])
            raise InputError(f'{path}: there is no column "{heading}" for {name}; {fix}')
    unread_columns = {}
    if strict:
        refuse_misspelt(path, [name for name in names if name not in extras], wanted.keys() - set(extras))
        unread_columns = {name: index for index, name in enumerate(names) if name and name not in wanted}
    read_columns = {index: name for index, name in enumerate(names) if name in wanted}
    rows, unread = _read_body(path, header, read_columns, unread_columns, most_rows)

    headings = {name: header.line.cells[index] for index, name in read_columns.items()}
    if POSITION in headings:
        heading = headings.pop(POSITION)
        _split_positions(path, rows, heading)
        headings["lat_deg"] = heading
        headings["lon_deg"] = heading
    has_semicolons = header.grid.delimiter == ";" and len(header.line.cells) > 1
    _normalise_numbers(rows, [name for name in headings if name != "id"], has_semicolons)
    return Rows(rows, header=header.line.cells, headings=headings, unread=unread)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Write rows as CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_csv_cell(name) for name in columns)
    for row in rows:
        writer.writerow(_csv_cell(row.get(name)) for name in columns)
    write_file(path, text.getvalue())


def _csv_cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(value)
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value


def _read_body(
    path: Path, header: TableHeader, read_columns: Mapping[int, str], unread_columns: Mapping[str, int], most_rows: int
) -> tuple[list[TableRow], dict[str, list[str]]]:
    """The rows under a header, and the cells of the columns that are not read into them."""
    rows = []
    unread: dict[str, list[str]] = {name: [] for name in unread_columns}
    last_cells: list[str] = []
    for line in _data_lines(path, header):
        row = TableRow(path, place=f"{header.grid.unit} {line.number}")
        for index, name in read_columns.items():
            cell = line.cell(index)
            is_empty = not cell if name == "id" else cell.lower() in _EMPTY  # a device may be called NA
            if not is_empty and row.setdefault(name, cell) != cell:
                raise InputError(f"{row.where}: two columns give {name}, as {row[name]} and {cell}; remove one")
        rows.append(row)
        for name, index in unread_columns.items():
            cell = line.cell(index)
            unread[name].append("" if cell.lower() in _EMPTY else cell)
        if len(rows) > most_rows:
            raise too_long(path, most_rows)
        last_cells = line.cells
    if not rows:
        raise InputError(f"{path}: the table has a header but no rows; add some")
    label = next((cell.strip() for cell in last_cells if cell.strip()), "")
    if len(rows) > 2 and label.lower().rstrip(":") in _TOTALS:
        raise InputError(f'{rows[-1].where}: the last row is labelled "{label}", and looks like a sum; remove it')
    return rows, unread


def _data_lines(path: Path, header: TableHeader) -> Iterator[Line]:
    """The lines that hold data, each with its cells under the right names.

    R and pandas may start each line of text with a row number that the header does not name. That cell is dropped.
    """
    delimiter = header.grid.delimiter
    width = len(header.line.cells)
    lines = (line for line in header.grid.body(header.line.number) if _holds_data(line, header.line))
    if not delimiter:  # a sheet or a map, in which no cell can be out of place
        yield from lines
        return
    first_row_number = None
    for count, line in enumerate(lines):
        if count == 0 and line.width == width + 1 and line.cell(0) in ("0", "1"):
            first_row_number = int(line.cell(0))
        data = line
        if first_row_number is not None:
            if line.cell(0) != str(first_row_number + count):
                raise _misaligned(path, line, width)
            data = Line(number=line.number, cells=line.cells[1:])
        hides_empty_cells = delimiter == " " and len(data.cells) != width
        if data.width > width or hides_empty_cells:
            raise _misaligned(path, line, width)
        yield data


def _holds_data(line: Line, header: Line) -> bool:
    """Whether a line is other than a blank, a copy of the header, a comment or a mark of the end."""
    width = line.width
    if width == 0 or line.cells == header.cells:
        return False
    first = line.cells[0]
    is_comment = first == "#" or first.startswith("# ") or (first.startswith("#") and width == 1)
    is_end_mark = width == 1 and len(header.cells) > 1 and first.strip().lower() in _END_MARKS
    return not is_comment and not is_end_mark


def _misaligned(path: Path, line: Line, header_width: int) -> InputError:
    if line.width < header_width:
        text = " ".join(line.cells)[:_MOST_QUOTED]
        fix = f'remove "{text}" if it is no row, or write NA for each empty cell'
    else:
        fix = "put quotes around a value that holds the separator, or separate the columns with semicolons"
    cells = "cells" if line.width > 1 else "cell"
    return InputError(
        f"{path}, line {line.number}: it has {line.width} {cells} under {header_width} column names; {fix}"
    )


def _split_positions(path: Path, rows: list[TableRow], heading: str) -> None:
    """Turn each row's position, from the one column `heading`, into `lat_deg` and `lon_deg`."""
    for row in rows:
        cell = row.pop(POSITION, None)
        if cell is None:
            continue
        pair = split_position(cell)
        if pair is None:
            shown = cell[:_MOST_QUOTED]
            raise InputError(f'{row.where}: {heading} is "{shown}"; write a position such as 47.3977, 8.5456')
        shows_its_order = re.search("[A-Z]", cell, re.IGNORECASE) or "lat" in heading.lower()
        if not shows_its_order:
            warn(f'{path}: "{heading}" is read as latitude and then longitude; if that is so, name it lat_lon')
        row["lat_deg"], row["lon_deg"] = pair


def _normalise_numbers(rows: list[TableRow], columns: list[str], has_semicolons: bool) -> None:
    """Rewrite the numbers in these columns with a decimal point and no other mark.

    The ambiguous 1,234 and 1.234 are read as the other numbers of their column, or else of the table, are written.
    """
    column_marks: dict[str, set[DecimalMark]] = {column: set() for column in columns}
    ambiguous = []
    for row in rows:
        for column in columns:
            if column not in row:
                continue
            cell = tidy(row[column])
            mark = decimal_mark(cell)
            if mark is DecimalMark.AMBIGUOUS and column in ("lat_deg", "lon_deg"):  # never in the thousands
                mark = DecimalMark.COMMA if "," in cell else DecimalMark.POINT
            if mark is DecimalMark.AMBIGUOUS:
                ambiguous.append((row, column))
            elif mark is not None:
                column_marks[column].add(mark)
                cell = with_point(cell, mark)
            row[column] = cell

    table_marks = {mark for marks in column_marks.values() for mark in marks}
    for row, column in ambiguous:
        cell = row[column]
        marks = column_marks[column] or table_marks
        if not marks and "." in cell and not has_semicolons:
            marks = {DecimalMark.POINT}
        if len(marks) != 1:
            as_decimal = cell.replace(",", ".") + "0"
            as_thousands = re.sub("[.,]", "", cell)
            raise InputError(
                f"{row.where}: {column} is {cell}, which could mean {as_decimal} or {as_thousands}; write one of those"
            )
        (mark,) = marks
        row[column] = with_point(cell, mark)
