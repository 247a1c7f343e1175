"""Plans on disk."""

from pathlib import Path
from typing import get_args

from uav_mec_core import InputError
from uav_mec_core.disk import write_file

from ..plans.plan import Plan
from .disk import read_text
from .documents import parse_json
from .explain import refuse_other_format, validated

_PLAN_TYPES: dict[str, type[Plan]] = {kind.model_fields["planner"].default: kind for kind in get_args(Plan)}
"""By the name of their planner."""


def load_plan(path: str | Path) -> Plan:
    """Read the plan in the JSON file at `path`. Only its shape is checked; `check` judges its values.

    Raises:
        InputError: The file is not a plan.
    """
    text = read_text(Path(path))
    if not text.lstrip().startswith(("{", "[")):
        raise InputError(f"{path}: this is not a plan; give the JSON file that `uav-mec plan --out` writes")
    document = parse_json(text, path)
    if not isinstance(document, dict) or str(document.get("planner")) not in _PLAN_TYPES:
        raise InputError(f"{path}: this is not a plan; its key planner must be one of {', '.join(_PLAN_TYPES)}")
    refuse_other_format(path, document)
    if "airspace" in document:
        raise InputError(f"{path}: this is a scenario; give the plan, which comes after the scenario")
    return validated(path, _PLAN_TYPES[document["planner"]], document)


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write `plan` to `path` as JSON. The file is replaced whole or not at all, and missing folders are made."""
    write_file(Path(path), plan.model_dump_json() + "\n")
