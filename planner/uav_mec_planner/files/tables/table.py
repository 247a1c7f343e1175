"""The one reader of tables: devices, UAVs, edge clouds, traces and flight logs, however they were saved."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches
from itertools import compress
from pathlib import Path

from uav_mec_core import InputError
from uav_mec_core.disk import write_file
from uav_mec_core.errors import listed, suggest, warn

from .. import limits
from ..geo.coordinates import split_position
from ..numbers import DecimalMark, decimal_mark, tidy, with_point
from .grids import Grid, Line, read_grids, too_long

POSITION = "position"  # the name for a column that holds both latitude and longitude

_ALIASES = dict.fromkeys(("lat", "latitude", "latitude_deg"), "lat_deg")
_ALIASES |= dict.fromkeys(("lon", "lng", "long", "longitude", "longitude_deg"), "lon_deg")
_NOTED = r"(gps_?|decimal_?)?({})(_?(dd|dec|decimal|deg|degrees|dms|wgs_?84|n|e))*"
_OTHER_POSITIONS = (  # the first of these that a table has stands in, where it has no position by the names above
    {"lat_deg": _NOTED.format("lat|latitude"), "lon_deg": _NOTED.format("lon|lng|long|longitude")},
    {"x_m": "x|east(ing)?(_m)?", "y_m": "y|north(ing)?(_m)?"},
    {POSITION: "wkt|geom|geometry|the_geom|lat(itude)?_?(lon|lng|long|longitude)"},
    {POSITION: "position|location|coordinates|coords|gps"},
)
_PLACES = {"lat_deg", "lon_deg", "x_m", "y_m", POSITION}
_OTHER_IDS = ("device_id", "site_id", "uav_id")  # the first of these stands in for a missing `id`
_EMPTY = ("", "na", "n/a", "#n/a", "<na>", "null", "none", "-")
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average")
_END_MARKS = ("eof", "end")
_MISSPELT = 0.82  # likeness to a known name
_NEWER_COLUMNS = ("height_m", "indoor", "home_z_m", "turnaround_s")  # a likeness to these is only warned of


class TableRow(dict[str, str]):
    """The filled cells of a row, by column. Numbers have a decimal point and no other mark."""

    where = ""
    """Its file and line."""


class Rows(list[TableRow]):
    """A table as it was read."""

    def __init__(self, header: list[str], names: list[str], known: Collection[str]) -> None:
        self.header = header
        self.headings = {name: heading for name, heading in zip(names, header, strict=False) if name in known}
        """For each known column that it has, the file's own name."""
        self.unread: dict[str, list[str]] = {}
        """The cells of the other columns, if it was read strictly."""

    def first_filled(self, names: Iterable[str]) -> str | None:
        """The first of these columns that has a value in any row."""
        return next((name for name in names if name in self.headings and any(name in row for row in self)), None)

    def keep(self, kept: Sequence[bool]) -> None:
        self[:] = compress(self, kept)
        self.unread = {name: list(compress(cells, kept)) for name, cells in self.unread.items()}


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
    known, columns = dict.fromkeys([*known, *extras, *[POSITION] * ("lat_deg" in known)]), columns or {}
    grid, (header_number, header) = _find_header(path, read_grids(path, most_rows, moving), known, columns)
    names = _column_names(header, known, columns, grid.name_length)
    for key, column in columns.items():
        if key not in names:
            raise InputError(
                f'{path}: there is no column "{column}" for {key}; {suggest(column, filter(None, header))}'
            )
    if strict:
        _refuse_misspelt(path, [name for name in names if name not in extras], known.keys() - {*extras})
    wanted = [(index, name) for index, name in enumerate(names) if name in known]
    others = {name: index for index, name in enumerate(names) if strict and name and name not in known}
    rows = Rows(header, names, known)
    rows.unread = {name: [] for name in others}
    for number, cells in _aligned(path, grid, header_number, header):
        row = TableRow()
        row.where = f"{path}, {grid.unit} {number}"
        for index, name in wanted:
            cell = cells[index].strip() if index < len(cells) else ""
            if (cell if name == "id" else cell.lower() not in _EMPTY) and row.setdefault(name, cell) != cell:
                raise InputError(f"{row.where}: two columns give {name}, as {row[name]} and {cell}; remove one")
        rows.append(row)
        last = cells
        for name, index in others.items():
            cell = cells[index].strip() if index < len(cells) else ""
            rows.unread[name].append("" if cell.lower() in _EMPTY else cell)
        if len(rows) > most_rows:
            raise too_long(path, most_rows)
    if not rows:
        raise InputError(f"{path}: the table has a header but no rows; add some")
    if len(rows) > 2 and (label := next(filter(None, map(str.strip, last)), "")).lower().rstrip(":") in _TOTALS:
        raise InputError(f'{rows[-1].where}: the last row is labelled "{label}", and looks like a sum; remove it')
    if POSITION in rows.headings:
        _split_positions(path, rows)
    _settle_numbers(rows, [name for name in rows.headings if name != "id"], grid.delimiter == ";" and len(header) > 1)
    return rows


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """As CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def cell(value: object) -> object:
        if isinstance(value, str):
            return "'" + value if value.lstrip().startswith(tuple("=+-@")) or value.startswith(("\t", "\r")) else value
        return json.dumps(value) if isinstance(value, list | dict) else value

    text = io.StringIO()
    csv.writer(text).writerows([map(cell, columns), *([cell(row.get(name)) for name in columns] for row in rows)])
    write_file(path, text.getvalue())


def plain_name(name: str) -> str:
    """A heading as it is matched: in lower case, with `_` between its words."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def _column_names(header: list[str], known: Collection[str], columns: Mapping[str, str], cut_to: int) -> list[str]:
    """Each by the known name that it stands for, if any. One whose place a mapped column takes gets no name."""
    mapped = {plain_name(column): key for key, column in columns.items()}
    kinds = ({"lat_deg", "lon_deg"}, {"x_m", "y_m"}, {POSITION})
    taken = set(columns).union(*(_PLACES - kind for kind in kinds if kind & columns.keys()))
    whole = {plain_name(name[:cut_to]): name for name in known if cut_to}
    plain = [plain_name(cell) for cell in header[: limits.TABLE_COLUMNS]]
    names = [name if name in known else whole.get(name) or _ALIASES.get(name, name) for name in plain]
    names = [mapped.get(own, "" if name in taken else name) for own, name in zip(plain, names, strict=True)]
    if POSITION not in columns and (_PLACES - {POSITION}) & set(names):
        names = ["" if name == POSITION else name for name in names]
    for patterns in _OTHER_POSITIONS if POSITION in known else ():
        if not _PLACES.intersection(names) <= patterns.keys():
            continue
        wanting = {key: words for key, words in patterns.items() if key not in names}
        found = {next((n for n in names if re.fullmatch(words, n)), None): key for key, words in wanting.items()}
        if None not in found:
            names = [found.get(name, name) for name in names]
            break
    other_id = next((name for name in _OTHER_IDS if name in names and "id" not in names), None)
    return ["id" if name == other_id else name for name in names]


def _find_header(
    path: Path, grids: list[Grid], known: Collection[str], columns: Mapping[str, str]
) -> tuple[Grid, Line]:
    def fit(line: Line) -> int:
        """A position in one column counts for less than any other name, as a title may have such a word."""
        return sum(
            1 if name == POSITION else 2 for name in set(_column_names(line[1], known, columns, 0)) if name in known
        )

    def header(grid: Grid) -> Line:
        """The last line that fits best, as a title comes before it; but its first copy, where files were joined."""
        names = sorted(map(plain_name, max(reversed(grid.head), key=fit)[1]))
        return next(line for line in grid.head if sorted(map(plain_name, line[1])) == names)

    best = [(grid, header(grid)) for grid in grids if grid.head]
    grid, line = max(best, key=lambda found: fit(found[1]), default=(None, (0, [])))
    if grid is None or not fit(line):
        names = listed([*columns.values()] or [name for name in known if name != POSITION], "or", most=16)
        raise InputError(f"{path}: no line names a known column; add a header, with names such as {names}")
    if len(sheets := [other.sheet for other, own in best if other.sheet and fit(own) == fit(line)]) > 1:
        raise InputError(f"{path}: the sheets {' and '.join(sheets)} could each be the table; keep one")
    return grid, line


def _refuse_misspelt(path: Path, names: list[str], known: Collection[str]) -> None:
    missing = [name for name in known if name not in (*names, POSITION)]
    for name in names:
        if name not in known and (meant := get_close_matches(name, missing, 1, _MISSPELT)):
            mend = f'if it means "{meant[0]}", name it so or map it with `columns`; if not, add other_columns: ignore'
            if meant[0] not in _NEWER_COLUMNS:
                raise InputError(f'{path}: the column "{name}" is not known; {mend}')
            warn(f'{path}: the column "{name}" is left out; {mend}')


def _aligned(path: Path, grid: Grid, header_number: int, header: list[str]) -> Iterator[Line]:
    """The lines that hold data, each with its cells under the right names."""
    width, first_index, count = len(header), None, 0
    for number, cells in grid.body(header_number):
        filled = len(cells) - next((back for back, cell in enumerate(reversed(cells)) if cell.strip()), len(cells))
        if not filled or cells == header or (cells[0].startswith("#") and (filled == 1 or cells[0][1:2] in " ")):
            continue
        if filled == 1 < width and cells[0].strip().lower() in _END_MARKS:
            continue
        if count == 0 and grid.delimiter and filled == width + 1 and cells[0].strip() in ("0", "1"):
            first_index = int(cells[0])  # R and pandas may write a row number that the header does not name
        indexed = first_index is not None
        wrong_index = first_index is not None and cells[0].strip() != str(first_index + count)
        wrong_width = filled - indexed > width or (grid.delimiter == " " and len(cells) - indexed != width)
        if grid.delimiter and (wrong_index or wrong_width):
            mend = "put quotes around a value that holds the separator, or separate the columns with semicolons"
            if filled < width:
                mend = f'remove "{" ".join(cells)[:40]}" if it is no row, or write NA for each empty cell'
            had = f"{filled} cell{'s' * (filled > 1)} under {width} column names"
            raise InputError(f"{path}, line {number}: it has {had}; {mend}")
        count += 1
        yield number, cells[indexed:]


def _split_positions(path: Path, rows: Rows) -> None:
    heading = rows.headings["lat_deg"] = rows.headings["lon_deg"] = rows.headings.pop(POSITION)
    for row in (row for row in rows if POSITION in row):
        if (pair := split_position(cell := row.pop(POSITION))) is None:
            raise InputError(f'{row.where}: {heading} is "{cell[:40]}"; write a position such as 47.3977, 8.5456')
        if not re.search("[A-Z]", cell, re.IGNORECASE) and "lat" not in heading.lower():
            warn(f'{path}: "{heading}" is read as latitude and then longitude; if that is so, name it lat_lon')
        row["lat_deg"], row["lon_deg"] = pair


def _settle_numbers(rows: list[TableRow], columns: list[str], semicolons: bool) -> None:
    """Read 1,234 and 1.234 as the other numbers of their column, or else of the table, are written."""
    marks: dict[str, set[DecimalMark]] = {column: set() for column in columns}
    doubtful = []
    for row in rows:
        for column in marks.keys() & row.keys():
            mark = decimal_mark(cell := tidy(row[column]))
            if mark is DecimalMark.AMBIGUOUS and column in ("lat_deg", "lon_deg"):  # which are never in the thousands
                mark = DecimalMark.COMMA if "," in cell else DecimalMark.POINT
            row[column] = with_point(cell, mark) if mark in (DecimalMark.POINT, DecimalMark.COMMA) else cell
            if mark is DecimalMark.AMBIGUOUS:
                doubtful.append((row, column))
            elif mark:
                marks[column].add(mark)
    everywhere = set().union(*marks.values())
    for row, column in doubtful:
        cell = row[column]
        seen = marks[column] or everywhere or ({DecimalMark.POINT} if "." in cell and not semicolons else set())
        if len(seen) != 1:
            readings = f"{cell.replace(',', '.')}0 or {re.sub('[.,]', '', cell)}"
            raise InputError(f"{row.where}: {column} is {cell}, which could mean {readings}; write one of those")
        row[column] = with_point(cell, *seen)
