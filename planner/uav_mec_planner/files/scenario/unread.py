"""Warns of the columns of a table that are not read, and look as if they should be."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from uav_mec_core.errors import listed, warn

from ..tables.rows import Rows
from ..tables.times import TIME_COLUMNS
from .positions import POSITION_KEYS
from .sources import NAME_COLUMNS, TableFile

_NUMBER_WITH_UNIT = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)? ?[a-zA-Z/]{0,6}")
_NO_QUANTITY = re.compile(r"(^|_)(f?id|objectid|index|no|nr|\w*code|zip|altitude|alt|ele|elevation|z|year)$")
_OTHER_WORDS = {  # that a column for each key may be called by, beside the key's own
    "task_bits": "size|byte|data|payload|[kmg]b",
    "arrival_rate_hz": "freq|interval|period",
    "deadline_s": "latency|delay|due",
    "battery_wh": "capacity|mah",
    "height_m": "antenna|mast|agl",
    "cpu_hz": "[mg]hz",
}


def warn_of_unread(
    table: str, given: TableFile, rows: Rows, known: Collection[str], defaults: Mapping[str, Any]
) -> None:
    """Warn of the columns of numbers that were not read, where one may have been meant for a key that has none."""
    numeric = [name for name, cells in rows.unread.items() if _holds_numbers(cells) and name not in TIME_COLUMNS]
    missing = [key for key in known if key not in rows.headings and key not in POSITION_KEYS and key != "id"]
    defaulted = [key for key in missing if key in defaults]
    meant_keys = _meant_keys(numeric, defaulted + missing)
    suspects = list(meant_keys)
    if defaulted:
        suspects += [name for name in numeric if name not in meant_keys and not _NO_QUANTITY.search(name)]
    if not suspects:
        return

    if len(suspects) > 1:
        finding = f"the columns {listed(suspects)} are not read"
    else:
        finding = f"the column {suspects[0]} is not read"
    keys = dict.fromkeys(meant_keys.values() or defaulted)
    effects = listed([_effect(key, defaults) for key in keys])
    columns = {key: name for name, key in meant_keys.items()}
    mapping = ", ".join(f"{key}: {name}" for key, name in columns.items()) or "KEY: COLUMN"
    option = "file" if given.file else "tracks"
    file = given.file or given.tracks
    warn(
        f"{file}: {finding}, and in every row {effects}; write {table}: {{{option}: {file}, columns: {{{mapping}}}}}, "
        "or other_columns: ignore in place of columns"
    )


def warn_if_tracks(file: str, rows: Rows) -> None:
    """Warn where a table of devices has differing times, and no name of its own for each row."""
    time_column = next((name for name in TIME_COLUMNS if any(rows.unread.get(name, ()))), None)
    if time_column is None or len(set(rows.unread[time_column])) < 2:
        return
    count = _count_names(rows)
    if count < len(rows):
        devices = "devices" if count > 1 else "device"
        warn(
            f"{file}: with its column {time_column}, the table looks like the tracks of {count:,} moving {devices}, "
            f"and is read as {len(rows):,} fixed ones; "
            f"to have them move, write devices: {{tracks: {file}}}, or else add other_columns: ignore"
        )


def _count_names(rows: Rows) -> int:
    """The number of different names in a table's first column of names; 1 if it has no such column."""
    columns = {"id": [row.get("id", "") for row in rows], **rows.unread}
    for name in NAME_COLUMNS:
        cells = columns.get(name, [])
        if any(cells):
            return len(set(cells))
    return 1


def _holds_numbers(cells: Iterable[str]) -> bool:
    """Whether most of a column's filled cells are numbers."""
    filled = [cell for cell in cells if cell]
    numbers = [cell for cell in filled if _NUMBER_WITH_UNIT.fullmatch(cell)]
    return 2 * len(numbers) > len(filled)


def _meant_keys(columns: list[str], keys: list[str]) -> dict[str, str]:
    """For each column whose name is related to any of the keys, the first such key."""
    meant = {}
    for column in columns:
        related = [key for key in keys if _is_related(column, key)]
        if related:
            meant[column] = related[0]
    return meant


def _is_related(column: str, key: str) -> bool:
    """Whether a column's name has the main word of a key, or another word for it."""
    words_before_unit = key.split("_")[:-1]
    main_word = next((word for word in words_before_unit if word not in ("max", "min", "per")), key)
    other_words = _OTHER_WORDS.get(key, key)
    return re.search(rf"(^|_)({main_word}|{other_words})s?(_|$)", column) is not None


def _effect(key: str, defaults: Mapping[str, Any]) -> str:
    """What becomes of a key that has no column."""
    if key in defaults:
        return f"{key} is the default of {_shown(defaults[key])}"
    return f"{key} has no column"


def _shown(value: object) -> str:
    """A default as a user would write it: 1e6, and not 1e+06."""
    if isinstance(value, list):
        items = ", ".join(_shown(item) for item in value)
        return f"[{items}]"
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:g}")
    return str(value)
