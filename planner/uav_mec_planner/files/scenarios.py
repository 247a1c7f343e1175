"""From a scenario file, or a bundled example, to a resolved `Scenario`."""

from collections.abc import Mapping
from copy import deepcopy
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from ..model import InputError, Scenario
from ..model.airspace import Airspace
from ..model.errors import suggest
from ..model.scenario import Origin, Seed
from .documents import read_document
from .explain import MOST_SHOWN, explained, refuse_other_format
from .places import box_around, place_geodetic, refuse_strays
from .rows import TABLES, Table, beside, gather
from .sanity import mistakes
from .traces import read_trace

M = TypeVar("M", bound=BaseModel)

_EXAMPLES = Path(__file__).parent.parent / "examples"


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.yaml"))}


def load_scenario(
    source: str | Path, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario, and resolve its tables, defaults and random rows.

    Args:
        source: A YAML or JSON file, or the name of a bundled example.
        seed: In place of the file's.
        overrides: Values by their dotted keys: `online.tradeoff`, `uavs.0.cpu_hz` for one row, `devices.task_bits`
            for every row, or `devices.random` for a table of random rows.

    Raises:
        InputError: The input is bad. The message gives the file, the key and the mend.
    """
    path = Path(source)
    if not path.is_file():
        path = example_paths().get(str(source), path)
    document = {"name": path.stem} | read_document(path)
    refuse_other_format(path, document)
    changes = deepcopy({**(overrides or {}), **({} if seed is None else {"seed": seed})})
    of_rows = {key: changes.pop(key) for key in list(changes) if _names_rows(key)}
    for key, value in changes.items():
        _override(path, document, key, value)
    _refuse_unknown(path, "", document, [*Scenario.model_fields, "defaults"])

    tables = _gather_tables(path, document)
    for key, value in of_rows.items():
        _override_rows(path, tables, key, value)
    stated_airspace, in_degrees = _place(path, document, tables)
    for name, table in tables.items():
        document[name] = [table.validated(index, TABLES[name][1]) for index in range(len(table.rows))]
    online = document.get("online")
    if isinstance(online, dict) and isinstance(kind := online.get("arrivals"), str):
        online["arrivals"] = kind if kind in ("poisson", "bernoulli") else read_trace(beside(path, kind))

    scenario = _with_site(path, document)
    refuse_strays(tables["devices"], scenario.device.xy_m, in_degrees, stated_airspace)
    if found := list(islice(mistakes(scenario, path, tables), MOST_SHOWN)):
        raise InputError("\n".join(found))
    return scenario


def _with_site(path: Path, document: dict[str, Any]) -> Scenario:
    """The rest of the scenario decides which part of a site's files is read."""
    given = document.get("site")
    files = [
        key for key in ("terrain", "buildings", "zones") if isinstance(given, dict) and _names_file(given.get(key))
    ]
    if not isinstance(given, dict) or not files:
        return _validated(path, Scenario, document)
    from .site import resolved_site  # its libraries load only where they are needed

    bare = _validated(path, Scenario, document | {"site": {k: v for k, v in given.items() if k not in files}})
    return _validated(path, Scenario, document | {"site": resolved_site(path, given, bare)})


def _names_file(value: object) -> bool:
    return any(isinstance(entry, str) for entry in (value if isinstance(value, list) else [value]))


def _names_rows(key: str) -> bool:
    table, _, rest = key.partition(".")
    return table in TABLES and rest not in ("", "random")


def _override(path: Path, values: Any, key: str, value: Any) -> None:
    *parents, last = key.split(".")
    if last == "random" and len(parents) == 1:
        values[parents[0]] = {}
    try:
        for part in parents:
            part_key: Any = int(part) if isinstance(values, list) else part
            inner = values[part_key] if isinstance(values, list) else values.get(part) or {}
            values[part_key] = values = inner.copy()  # a YAML alias may share it
        values[int(last) if isinstance(values, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(f"{path}: there is no {key} to set; write a key such as online.tradeoff") from None


def _override_rows(path: Path, tables: dict[str, Table], key: str, value: Any) -> None:
    name, _, rest = key.partition(".")
    rows = tables[name].rows if name in tables else []
    for own_key in [rest] if rest[0].isdigit() or not rows else [f"{index}.{rest}" for index in range(len(rows))]:
        _override(path, rows, own_key, value)


def _refuse_unknown(path: Path, prefix: str, values: Mapping[str, Any], known: list[str]) -> None:
    for key in values:
        if key not in known:
            raise InputError(f"{path}: {prefix}{key} is not a known key; {suggest(key, known)}")


def _gather_tables(path: Path, document: dict[str, Any]) -> dict[str, Table]:
    defaults = document.pop("defaults", None) or {}
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults is not a mapping; write it as {{uav: {{cpu_hz: 3e9}}}}")
    _refuse_unknown(path, "defaults.", defaults, [singular for singular, _, _ in TABLES.values()])
    seed = _validated(path, _Seeded, {"seed": document.get("seed", 0)}).seed
    return {
        name: gather(path, name, document[name], defaults.get(TABLES[name][0]) or {}, rng)
        for name, rng in zip(TABLES, np.random.default_rng(seed).spawn(len(TABLES)), strict=True)
        if name in document
    }


def _place(path: Path, document: dict[str, Any], tables: dict[str, Table]) -> tuple[Airspace | None, bool]:
    """Settle the origin, the airspace and each row's metres. Returns a stated airspace, and if devices had degrees."""
    origin = None if document.get("origin") is None else _validated(path, Origin, document["origin"], "origin")
    document["origin"], in_degrees = place_geodetic(tables.values(), origin)
    given = document.get("airspace") or {}
    stated = not isinstance(given, dict) or {"x_m", "y_m"} <= set(given)
    airspace = _validated(path, Airspace, given if stated else box_around(tables.values()) | given, "airspace")
    for name, table in tables.items():
        if table.random:
            table.scatter(airspace, airspace.separation_m if name == "uavs" else 0.0)
    document["airspace"] = airspace
    return airspace if stated else None, in_degrees


def _validated(path: Path, model: type[M], value: Any, *location: str | int) -> M:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise explained(path, error, model, location) from None


class _Seeded(BaseModel):
    seed: Seed
