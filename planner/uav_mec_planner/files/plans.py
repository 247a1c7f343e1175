"""Plans on disk."""

from pathlib import Path
from typing import get_args

from pydantic import ValidationError

from ..model import InputError, Plan
from .disk import read_text, write_file
from .documents import parse_json
from .explain import explained, refuse_other_format

_KINDS: dict[str, type[Plan]] = {kind.model_fields["planner"].default: kind for kind in get_args(Plan)}


def load_plan(path: str | Path) -> Plan:
    """Read the plan in the JSON file at `path`. Only its shape is checked; `check` judges its values.

    Raises:
        InputError: The file is not a plan.
    """
    document = parse_json(read_text(Path(path)), path)
    if not isinstance(document, dict) or str(document.get("planner")) not in _KINDS:
        raise InputError(f"{path}: this is not a plan; its key planner must be one of {', '.join(_KINDS)}")
    refuse_other_format(path, document)
    kind = _KINDS[document["planner"]]
    try:
        return kind.model_validate(document)
    except ValidationError as error:
        raise explained(path, error, kind) from None


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write `plan` to `path` as JSON. The file is replaced whole or not at all, and missing folders are made."""
    write_file(Path(path), plan.model_dump_json() + "\n")
