"""Plans on disk."""

from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ..model.plan import Plan, TaggedPlan
from .disk import write_file
from .documents import read_document
from .explain import explained


def load_plan(path: str | Path) -> Plan:
    """Read a plan. Raises `InputError` when the file is not one."""
    try:
        return TypeAdapter(TaggedPlan).validate_python(read_document(Path(path)))
    except ValidationError as error:
        raise explained(path, error, Plan) from None


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write a plan as JSON."""
    write_file(Path(path), plan.model_dump_json() + "\n")
