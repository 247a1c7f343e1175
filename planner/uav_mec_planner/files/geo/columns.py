"""Finds the columns of a feature by name."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple


class Column(NamedTuple):
    """One of a feature's values, with the file's own name for it."""

    name: str
    value: Any


class Columns:
    """The columns of one feature that have a value. It notes which of them were read."""

    def __init__(self, properties: Mapping[str, Any], mapped: Mapping[Any, str]) -> None:
        """`mapped` is the scenario's `columns`: for a key, the file's own name."""
        self._mapped = {key: _folded(name) for key, name in mapped.items()}
        self._columns = {
            _folded(name): Column(name=str(name), value=value) for name, value in properties.items() if _is_given(value)
        }
        self._read = set(self._mapped.values())

    def is_mapped(self, key: str) -> bool:
        return key in self._mapped

    def find(self, key: str, usual_names: Iterable[str]) -> Column | None:
        """The column that the scenario maps to `key`; or else the first with one of the usual names."""
        if key in self._mapped:
            return self._columns.get(self._mapped[key])
        return self.first(usual_names)

    def first(self, names: Iterable[str]) -> Column | None:
        """The first column with one of these names, in any letter case, that the scenario maps to no key."""
        for name in map(_folded, names):
            if name in self._columns and name not in self._mapped.values():
                self._read.add(name)
                return self._columns[name]
        return None

    def value(self, *names: str) -> Any:
        """The value in the column that `first` gives; None if there is none."""
        column = self.first(names)
        return column.value if column else None

    def unread(self) -> list[Column]:
        return [column for name, column in self._columns.items() if name not in self._read]


def _folded(name: object) -> str:
    return str(name).strip().lower()


def _is_given(value: object) -> bool:
    if isinstance(value, str):
        return bool(value.strip())
    return value is not None and value == value  # a GeoPackage's missing number is NaN
