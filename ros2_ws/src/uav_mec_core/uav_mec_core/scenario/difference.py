"""Finds the first key in which two scenarios differ."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from .scenario import Scenario

_LONGEST_SHOWN = 60  # characters of a value


class Difference(NamedTuple):
    """A key, such as `uavs[1].cpu_hz`, and its value in each scenario as a user would write it."""

    key: str
    first: str
    second: str


def first_difference(first: Scenario, second: Scenario) -> Difference | None:
    """None if they mean the same. Their `name` does not count, since by default it is only the name of a file."""
    documents = [scenario.model_dump(mode="json", exclude={"name"}) for scenario in (first, second)]
    return next(_differences("", documents[0], documents[1]), None)


def _differences(key: str, first: Any, second: Any) -> Iterator[Difference]:
    if first == second:
        return
    if isinstance(first, dict) and isinstance(second, dict):
        for name in first | second:
            yield from _differences(f"{key}.{name}" if key else name, first.get(name), second.get(name))
    elif isinstance(first, list) and isinstance(second, list):
        if len(first) != len(second):
            yield Difference(key, f"a list of {len(first):,}", f"a list of {len(second):,}")
        for row, (one, other) in enumerate(zip(first, second, strict=False)):
            yield from _differences(f"{key}[{row}]", one, other)
    else:
        yield Difference(key, _shown(first), _shown(second))


def _shown(value: Any) -> str:
    if value is None:
        return "left out"
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"
