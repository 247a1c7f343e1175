"""A table as it was read."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from pathlib import Path


class TableRow(dict[str, str]):
    """The filled cells of a row, by column. Numbers have a decimal point and no other mark."""

    def __init__(self, path: Path, place: str) -> None:
        self.place = place
        """Where it is in its file, such as "line 7"."""
        self._path = path

    @property
    def where(self) -> str:
        """Its file and its place, to begin a message with."""
        return f"{self._path}, {self.place}"


class Rows(list[TableRow]):
    """The rows of a table, with what its header said."""

    def __init__(
        self, rows: Iterable[TableRow], header: list[str], headings: Mapping[str, str], unread: Mapping[str, list[str]]
    ) -> None:
        super().__init__(rows)
        self.header = header
        """The names of all its columns, as the file has them."""
        self.headings = headings
        """For each known column that it has, the file's own name."""
        self.unread = unread
        """The cells of the other columns, if it was read strictly."""

    def first_filled(self, names: Iterable[str]) -> str | None:
        """The first of these columns that has a value in any row."""
        for name in names:
            if name in self.headings and any(name in row for row in self):
                return name
        return None

    def keep(self, kept: Sequence[bool]) -> None:
        """Drop the rows for which `kept` is false."""
        self[:] = compress(self, kept)
        self.unread = {name: list(compress(cells, kept)) for name, cells in self.unread.items()}
