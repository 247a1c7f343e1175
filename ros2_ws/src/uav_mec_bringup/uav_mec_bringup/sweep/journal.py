"""The file of a sweep's finished cases, from which it resumes.

Each line is JSON: [digest of the inputs, digest of the product's source, row]. A line of an earlier release has no
digest of the source. Lines are only ever added, so each version still finds its own results.
"""

import json
from pathlib import Path

from ..sources import source_digest
from .cases import CaseResult, Row


class SweepJournal:
    def __init__(self, path: Path | None) -> None:
        """Without a path, it keeps nothing."""
        self._path = path
        self._rows: dict[str, Row] = {}  # of this version, by the digest of their inputs
        self._other_versions: set[str] = set()  # the digests of the inputs that another version has run
        if path is not None and path.is_file():
            for line in path.read_text(encoding="utf-8").splitlines():
                self._read_line(line)

    def row(self, inputs: str) -> Row | None:
        """The result that this version gave for the inputs of that digest."""
        return self._rows.get(inputs)

    def sets_aside(self, inputs: str) -> bool:
        """Whether to run these inputs is to pass over what another version has done."""
        if inputs in self._other_versions:
            return True
        # Another version may write the same scenario differently, and then no digest of its inputs matches.
        return bool(self._other_versions) and not self._rows

    def add(self, inputs: str, result: CaseResult) -> None:
        if self._path is None:
            return
        with self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps([inputs, result.source, result.row]))  # a line that was cut short stays apart

    def _read_line(self, line: str) -> None:
        try:
            entry = json.loads(line)
        except ValueError:
            return
        match entry:
            case [str(inputs), source, dict(row)] if source == source_digest():
                self._rows[inputs] = row
            case [str(inputs), *_]:
                self._other_versions.add(inputs)
