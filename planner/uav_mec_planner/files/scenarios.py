"""From a scenario file, or a bundled example, to a resolved `Scenario`."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from ..model.errors import InputError, suggest
from ..model.rows import Site
from ..model.scenario import Airspace, Origin, Scenario
from .documents import read_document
from .explain import explained
from .rows import TABLES, Row, gather, geodetic_deg, place_geodetic, place_randomly
from .sanity import mistakes
from .traces import read_trace

M = TypeVar("M", bound=BaseModel)

EXAMPLES = Path(__file__).parent.parent / "examples"
_AIRSPACE_MARGIN_M = 200.0  # around every site, where the airspace is left out


def example_paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}


def load_scenario(
    source: str | Path, *, seed: int | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Read a YAML or JSON file, or the bundled example of that name. Raises `InputError` on bad input.

    `seed` replaces the file's. `overrides` replaces values by their dotted keys, such as `{"online.tradeoff": 2}`.
    """
    path = Path(source)
    if not path.is_file():
        path = example_paths().get(str(source), path)
    document = {"name": path.stem} | read_document(path)
    for key, value in {**(overrides or {}), **({} if seed is None else {"seed": seed})}.items():
        _override(path, document, key, value)
    if document.get("format", 1) != 1:
        raise InputError(f"{path}: format is {document['format']}, and this release reads format 1; upgrade uav-mec")
    _resolve_tables(path, document)
    online = document.get("online")
    if isinstance(online, dict) and isinstance(arrivals := online.get("arrivals"), str):
        online["arrivals"] = arrivals if arrivals in ("poisson", "bernoulli") else read_trace(path.parent / arrivals)
    scenario = _validated(path, Scenario, document)
    if found := list(islice(mistakes(scenario), 8)):
        raise InputError("\n".join(f"{path}: {mistake}" for mistake in found))
    return scenario


def _override(path: Path, document: Any, key: str, value: Any) -> None:
    *parents, last = key.split(".")
    try:
        for part in parents:
            document = document[int(part)] if isinstance(document, list) else document.setdefault(part, {})
        document[int(last) if isinstance(document, list) else last] = value
    except (AttributeError, IndexError, TypeError, ValueError):
        raise InputError(
            f"{path}: there is no {key} to set; write a key such as online.tradeoff or uavs.0.cpu_hz"
        ) from None


def _resolve_tables(path: Path, document: dict[str, Any]) -> None:
    defaults = document.pop("defaults", None) or {}
    kinds = [singular for singular, _, _ in TABLES.values()]
    for key in defaults if isinstance(defaults, dict) else [defaults]:
        if key not in kinds or not isinstance(defaults, dict):
            raise InputError(f"{path}: defaults.{key} is not a known key; {suggest(str(key), kinds)}")
    seed = document.get("seed", 0)
    streams = np.random.default_rng(seed if isinstance(seed, int) and seed >= 0 else 0).spawn(len(TABLES))
    rngs = {table: rng for table, rng in zip(TABLES, streams, strict=True) if table in document}
    random = [table for table in rngs if isinstance(document[table], dict)]
    tables = {
        name: gather(path, name, document[name], defaults.get(TABLES[name][0], {}), rng) for name, rng in rngs.items()
    }

    points = {table: found for table, rows in tables.items() if (found := geodetic_deg(path, table, rows))}
    if points and document.get("origin") is None:
        lat_deg, lon_deg = np.array(list(points.get("devices", next(iter(points.values()))).values())).T
        mean_lon_deg = np.degrees(np.angle(np.exp(1j * np.radians(lon_deg)).mean()))  # safe across ±180°
        document["origin"] = {"lat_deg": lat_deg.mean(), "lon_deg": mean_lon_deg}
    for table, found in points.items():
        place_geodetic(tables[table], found, _validated(path, Origin, document["origin"], "origin"))

    airspace = document.get("airspace") or {}
    if isinstance(airspace, dict) and not {"x_m", "y_m"} <= set(airspace):
        airspace = _box_around(path, {name: rows for name, rows in tables.items() if name not in random}) | airspace
    document["airspace"] = box = _validated(path, Airspace, airspace, "airspace")
    for table in random:
        place_randomly(path, tables[table], box, 1.5 * box.separation_m if table == "uavs" else 0.0, rngs[table])
    document.update(tables)


def _box_around(path: Path, tables: dict[str, list[Row]]) -> dict[str, Any]:
    sites = [
        _validated(path, Site, {key: row[key] for key in Site.model_fields if key in row}, table, index)
        for table, rows in tables.items()
        for index, row in enumerate(rows)
    ]
    spans = {"x_m": [site.x_m for site in sites], "y_m": [site.y_m for site in sites]}
    return {
        key: (min(span) - _AIRSPACE_MARGIN_M, max(span) + _AIRSPACE_MARGIN_M) for key, span in spans.items() if span
    }


def _validated(path: Path, model: type[M], value: Any, *location: str | int) -> M:
    try:
        return model.model_validate(value)
    except ValidationError as error:
        raise explained(path, error, model, location) from None
