"""Tables with a header row."""

import csv
import io
from pathlib import Path

from .disk import read_text

_ALIASES = {"latitude": "lat_deg", "longitude": "lon_deg", "site_id": "id"}


def read_table(path: Path) -> list[dict[str, str]]:
    """Each row's filled cells, under lower-case column names."""
    header, *rows = list(csv.reader(io.StringIO(read_text(path)))) or [[]]
    names = [_ALIASES.get(name.strip().lower(), name.strip().lower()) for name in header]
    return [{name: cell.strip() for name, cell in zip(names, row, strict=False) if cell.strip()} for row in rows if row]
