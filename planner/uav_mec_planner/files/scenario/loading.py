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
from uav_mec_core.scenario.scenario import Seed
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.airspace import Airspace

from ...check.preflight import obstacles
from ..disk import beside
from ..documents import read_document
from ..explain import MOST_SHOWN, refuse_other_format, refuse_unknown, validated
from ..geo.options import is_file
from .homes import LaunchSite
from .overrides import names_rows, override_document, override_rows
from .places import box_around, has_box, locate, read_origin
from .positions import without
from .rows import TABLES, DraftTable, gather
from .sanity import crowded_homes, mistakes
from .scatter import redrawn_at_site
from .traces import read_trace
from .unused import unused_input

_EXAMPLES = Path(__file__).parents[2] / "examples"
_ARRIVAL_PROCESSES = ("poisson", "bernoulli")  # any other word for `online.arrivals` is a file's name
_SITE_FILE_KEYS = ("terrain", "buildings", "zones")


class RefusedScenarioError(InputError):
    """A scenario that was read whole, site and all, and then refused. It can be shown, but must not be flown."""

    def __init__(self, message: str, scenario: Scenario) -> None:
        super().__init__(message)
        self.scenario = scenario

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        """Another process gets only the message."""
        return InputError, (str(self),)


class _Seeded(BaseModel):
    """A scenario's seed, which is needed before the rest can be validated."""

    seed: Seed


def example_paths() -> dict[str, Path]:
    """The file of each bundled example, by name."""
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
        InputError: The input is bad. The message gives the file, the key and the fix.
    """
    changes = dict(overrides or {})
    if seed is not None:
        changes["seed"] = seed
    scenario = read_scenario(source, changes)
    for note in unused_input(scenario) + crowded_homes(scenario) + obstacles(scenario):
        warn(note)
    return scenario


def read_scenario(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario as `load_scenario` does, but do not warn of unused input or of a mission that cannot work."""
    path, document = read_source(source)
    return resolved(path, document, overrides)


def read_source(source: str | Path) -> tuple[Path, dict[str, Any]]:
    """The path and the content of the file `source`, or else of the bundled example of that name."""
    path = Path(source)
    if not path.is_file():
        path = example_paths().get(str(source), path)
    document = {"name": path.stem} | read_document(path)
    refuse_other_format(path, document)
    return path, document


def resolved(path: Path, document: dict[str, Any], overrides: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in the document from the file `path`. The document is changed, and cannot be used again."""
    changes = deepcopy(dict(overrides or {}))
    for key, value in changes.items():
        if not names_rows(key):
            override_document(path, document, key, value)
    if "progress" in document or "solve_s" in document:
        raise InputError(f"{path}: this is a plan; give the scenario, which comes before any plan")
    refuse_unknown(path, "", document, [*Scenario.model_fields, "defaults", "launch"])

    origin = read_origin(path, document.get("origin"))
    tables = _gather_tables(path, document, origin)
    for key, value in changes.items():
        if names_rows(key):
            override_rows(path, tables, key, value)
    launch = _place(path, document, tables, origin)
    for name, table in tables.items():
        document[name] = [table.validated(index, TABLES[name].model) for index in range(len(table.rows))]
    _read_arrivals(path, document.get("online"))

    scenario = _with_site(path, document)
    try:
        scenario = redrawn_at_site(scenario, tables)
        if launch:
            scenario = launch.clear_of_site(scenario)
        first_mistakes = list(islice(mistakes(scenario, path, tables), MOST_SHOWN))
        if first_mistakes:
            raise InputError("\n".join(first_mistakes))
    except InputError as error:
        raise RefusedScenarioError(str(error), scenario) from None
    return scenario


def _gather_tables(path: Path, document: dict[str, Any], origin: Origin | None) -> dict[str, DraftTable]:
    """The tables that a document has, by name. It takes `defaults` out of the document."""
    defaults = document.pop("defaults", None) or {}
    if not isinstance(defaults, dict):
        raise InputError(f"{path}: defaults has no keys; write it as {{uav: {{cpu_hz: 3e9}}}}")
    refuse_unknown(path, "defaults.", defaults, [kind.singular for kind in TABLES.values()])
    if defaults.get("edge_cloud") and not document.get("edge_clouds"):
        warn(f"{path}: defaults.edge_cloud has no effect without edge_clouds; add some, or remove it")
    seed = validated(path, _Seeded, {"seed": document.get("seed", 0)}).seed
    rngs = np.random.default_rng(seed).spawn(len(TABLES))
    tables = {}
    for (name, kind), rng in zip(TABLES.items(), rngs, strict=True):
        if name in document:
            tables[name] = gather(path, name, document[name], defaults.get(kind.singular) or {}, origin, rng)
    return tables


def _place(
    path: Path, document: dict[str, Any], tables: dict[str, DraftTable], stated_origin: Origin | None
) -> LaunchSite | None:
    """Settle the document's origin and airspace, and each row's metres. Returns the launch site, if there is one."""
    if "devices" in tables:
        tables["devices"].attach_tracks(stated_origin)
    launch = LaunchSite.of(path, document, tables.get("uavs"))
    to_locate = list(tables.values())
    if launch:
        to_locate.append(launch.point)
    origin, airspace_keys = locate(path, to_locate, stated_origin, document.get("airspace") or {})
    if launch:
        launch.lay_out(airspace_keys)
    if not has_box(airspace_keys):
        airspace_keys = box_around(tables.values()) | airspace_keys
    airspace = validated(path, Airspace, airspace_keys, "airspace")
    for name, table in tables.items():
        if table.is_random:
            table.scatter(airspace, least_apart_m=airspace.separation_m if name == "uavs" else 0.0)
    document["origin"] = origin
    document["airspace"] = airspace
    return launch


def _read_arrivals(path: Path, online: Any) -> None:
    """In a document's section `online`, put the trace that `arrivals` names in place of the file's name."""
    if not isinstance(online, dict):
        return
    arrivals = online.get("arrivals")
    if isinstance(arrivals, str) and arrivals not in _ARRIVAL_PROCESSES:
        online["arrivals"] = read_trace(beside(path, arrivals))


def _with_site(path: Path, document: dict[str, Any]) -> Scenario:
    """The validated scenario, with its site's files read. The rest of the scenario decides which part of them is."""
    site = document.get("site")
    if not isinstance(site, dict):
        return validated(path, Scenario, document)
    file_keys = [key for key in _SITE_FILE_KEYS if _names_file(site.get(key))]
    if not file_keys:
        return validated(path, Scenario, document)
    from ..geo.site import resolved_site  # its libraries load only where they are needed

    without_files = validated(path, Scenario, document | {"site": without(site, file_keys)})
    return validated(path, Scenario, document | {"site": resolved_site(path, site, without_files)})


def _names_file(value: object) -> bool:
    """Whether a value names a file, or is a list that does."""
    entries = value if isinstance(value, list) else [value]
    return any(is_file(entry) for entry in entries)
