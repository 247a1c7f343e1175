"""Changes a scenario's values by their dotted keys, such as `online.tradeoff` or `uavs.0.cpu_hz`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from uav_mec_core import InputError

from .rows import COUNTS, TABLES, DraftTable
from .sources import TableFile


def names_rows(key: str) -> bool:
    """Whether a key is for values in a table's rows, and not for the table itself or how it is read."""
    table, _, rest = key.partition(".")
    option, _, _ = rest.partition(".")
    if table not in TABLES or not option:
        return False
    return option not in COUNTS and option not in TableFile.model_fields


def override_document(path: Path, document: dict[str, Any], key: str, value: Any) -> None:
    """Set a value in a document whose tables are not gathered yet."""
    section, dot, rest = key.partition(".")
    if rest in COUNTS:  # a count takes the place of the whole table
        document[section] = {}
    elif dot and section in TABLES and isinstance(document.get(section), str):  # an option for a file's bare name
        document[section] = {"file": document[section]}
    _set(path, document, key, value)


def override_rows(path: Path, tables: Mapping[str, DraftTable], key: str, value: Any) -> None:
    """Set a value in one row of a table, as `uavs.0.cpu_hz` does, or in every row, as `uavs.cpu_hz` does."""
    name, _, rest = key.partition(".")
    if name not in tables or not tables[name].rows:
        raise _no_such_key(path, rest)
    rows = list(tables[name].rows)
    if rest[0].isdigit():
        _set(path, rows, rest, value)
    else:
        for index in range(len(rows)):
            _set(path, rows, f"{index}.{rest}", value)
    tables[name].replace_rows(rows)


def _set(path: Path, container: Any, key: str, value: Any) -> None:
    """Set a value inside nested mappings and lists. Missing mappings are made."""
    *parents, last = key.split(".")
    try:
        for part in parents:
            subscript = _subscript(container, part)
            if isinstance(container, dict) and not container.get(subscript):
                container[subscript] = {}
            container[subscript] = container[subscript].copy()  # a YAML alias may share the original
            container = container[subscript]
        container[_subscript(container, last)] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise _no_such_key(path, key) from None


def _subscript(container: Any, part: str) -> Any:
    """One part of a dotted key, as an index if it is for a list."""
    return int(part) if isinstance(container, list) else part


def _no_such_key(path: Path, key: str) -> InputError:
    return InputError(f"{path}: there is no {key} to set; write a key such as online.tradeoff")
