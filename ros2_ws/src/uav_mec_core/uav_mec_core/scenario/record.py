"""The immutable, validated base class of everything that is read from a user's file."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

R = TypeVar("R", bound="Record")


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("write a number")
    return value


Number = Annotated[float, BeforeValidator(_refuse_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_refuse_boolean)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_refuse_boolean)]
Name = Annotated[str, Field(min_length=1)]


class Record(BaseModel):
    """Immutable, with no unknown key and no NaN."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    def replace(self: R, **changes: Any) -> R:
        """A validated copy with the named fields changed. Unlike `model_copy`, it drops cached values."""
        return type(self)(**{name: getattr(self, name) for name in type(self).model_fields} | changes)
