"""From a scenario file, or a bundled example, to a resolved `Scenario`."""

from collections.abc import Mapping
from copy import deepcopy
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from uav_mec_core import InputError, Scenario
from uav_mec_core.errors import warn
from uav_mec_core.scenario.scenario import Origin, Seed
from uav_mec_core.site.airspace import Airspace

from ...check.preflight import obstacles
from ..disk import beside
from ..documents import read_document
from ..explain import MOST_SHOWN, refuse_other_format, refuse_unknown, validated
from .homes import LaunchSite
from .places import box_around, locate, read_origin
from .rows import COUNTS, TABLES, Table, attach_tracks, gather
from .sanity import mistakes
from .sources import TableFile
from .traces import read_trace
from .unused import unused_input

_EXAMPLES = Path(__file__).parents[2] / "examples"


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_EXAMPLES.glob("*.yaml"))}


def load_scenario(
    source: str | Path, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a scenario, and resolve its tables, defaults and random rows.

    It warns, by Python's `warnings`, of input that has no effect and of a mission that cannot work.

    Args:
        source: A YAML or JSON file, or the name of a bundled example.
        seed: In place of the file's.
        overrides: Values by their dotted keys: `online.tradeoff`, `uavs.0.cpu_hz` for one row, `devices.task_bits`
            for every row, or `devices.random` for a table of random rows.

    Raises:
        InputError: The input is bad. The message gives the file, the key and the mend.
    """
    scenario = read_scenario(source, {**(overrides or {}), **({} if seed is None else {"seed": seed})})
    warn(*unused_input(scenario), *obstacles(scenario))
    return scenario


def read_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """As `load_scenario`, without its advice: for a scenario that has had it."""
    return resolved(*read_source(source), overrides)


def read_source(source: str | Path) -> tuple[Path, dict[str, Any]]:
    """The file of that name, or else the bundled example, and what it holds."""
    path = Path(source)
    if not path.is_file():
        path = example_paths().get(str(source), path)
    document = {"name": path.stem} | read_document(path)
    refuse_other_format(path, document)
    return path, document


def resolved(path: Path, document: dict[str, Any], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in a document, which is used up."""
    changes = deepcopy(dict(overrides or {}))
    of_rows = {key: changes.pop(key) for key in list(changes) if _names_rows(key)}
    for key, value in changes.items():
        _override(path, document, key, value)
    if "progress" in document or "solve_s" in document:
        raise InputError(f"{path}: this is a plan; give the scenario, which comes before any plan")
    refuse_unknown(path, "", document, [*Scenario.model_fields, "defaults", "launch"])

    origin = read_origin(path, document.get("origin"))
    tables = _gather_tables(path, document, origin)
    for key, value in of_rows.items():
        _override_rows(path, tables, key, value)
    launch = _place(path, document, tables, origin)
    for name, table in tables.items():
        document[name] = [table.validated(index, TABLES[name][1]) for index in range(len(table.rows))]
    online = document.get("online")
    if isinstance(online, dict) and isinstance(kind := online.get("arrivals"), str):
        online["arrivals"] = kind if kind in ("poisson", "bernoulli") else read_trace(beside(path, kind))

    scenario = _with_site(path, document)
    scenario = launch.clear_of_site(scenario) if launch else scenario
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
        return validated(path, Scenario, document)
    from ..geo.site import resolved_site  # its libraries load only where they are needed

    bare = validated(path, Scenario, document | {"site": {k: v for k, v in given.items() if k not in files}})
    return validated(path, Scenario, document | {"site": resolved_site(path, given, bare)})


def _names_file(value: object) -> bool:
    return any(isinstance(entry, str) for entry in (value if isinstance(value, list) else [value]))


def _names_rows(key: str) -> bool:
    table, _, rest = key.partition(".")
    return table in TABLES and rest.partition(".")[0] not in ("", *COUNTS, *TableFile.model_fields)


def _override(path: Path, values: Any, key: str, value: Any) -> None:
    *parents, last = key.split(".")
    if last in COUNTS and len(parents) == 1:
        values[parents[0]] = {}
    elif parents and parents[0] in TABLES and isinstance(values, dict) and isinstance(values.get(parents[0]), str):
        values[parents[0]] = {"file": values[parents[0]]}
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


def _gather_tables(path: Path, document: dict[str, Any], origin: Origin | None) -> dict[str, Table]:
    defaults = document.pop("defaults", None) or {}
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults has no keys; write it as {{uav: {{cpu_hz: 3e9}}}}")
    refuse_unknown(path, "defaults.", defaults, [singular for singular, _, _ in TABLES.values()])
    if defaults.get("edge_cloud") and not document.get("edge_clouds"):
        warn(f"{path}: defaults.edge_cloud has no effect without edge_clouds; add some, or remove it")
    seed = validated(path, _Seeded, {"seed": document.get("seed", 0)}).seed
    return {
        name: gather(path, name, document[name], defaults.get(TABLES[name][0]) or {}, origin, rng)
        for name, rng in zip(TABLES, np.random.default_rng(seed).spawn(len(TABLES)), strict=True)
        if name in document
    }


def _place(path: Path, document: dict[str, Any], tables: dict[str, Table], origin: Origin | None) -> LaunchSite | None:
    """Settle the origin, the airspace and each row's metres."""
    if "devices" in tables:
        attach_tracks(path, tables["devices"], origin)
    launch = LaunchSite.of(path, document, tables.get("uavs"))
    placed = [*tables.values(), *([launch.point] if launch else [])]
    document["origin"], given = locate(path, placed, origin, document.get("airspace") or {})
    if launch:
        launch.lay_out(given)
    stated = {"x_m", "y_m"} <= set(given)
    airspace = validated(path, Airspace, given if stated else box_around(tables.values()) | given, "airspace")
    for name, table in tables.items():
        if table.random:
            table.scatter(airspace, airspace.separation_m if name == "uavs" else 0.0)
    document["airspace"] = airspace
    return launch


class _Seeded(BaseModel):
    seed: Seed
