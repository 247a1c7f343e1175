"""`uav-mec site`."""

import warnings
from pathlib import Path
from typing import NamedTuple

from rich.table import Table

from uav_mec_core.errors import InputWarning, warn
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_ground.views.plots import check_format
from uav_mec_ground.views.survey import words
from uav_mec_ground.views.survey.chart import draw_chart
from uav_mec_ground.views.survey.zones import NumberedZone, numbered_zones
from uav_mec_planner import InputError, Scenario, load_scenario
from uav_mec_planner.files.scenario.loading import RefusedScenarioError, read_source

from ..terminal import console

_UNLIMITED_WIDTH = 10_000  # in characters, so that a row is never wrapped or cut


class _Loaded(NamedTuple):
    """What came of loading a scenario."""

    scenario: Scenario | None  # None if it was refused before its site was read
    notes: list[str]  # the warnings about its input
    refusal: InputError | None


def site(source: str, *, plot: Path | None, seed: int | None) -> None:
    picture = plot or Path(f"{Path(source).stem}-site.png")
    check_format(picture)
    scenario, notes, refusal = _load(source, seed)
    if scenario is None or not isinstance(scenario.airspace, SiteAirspace):
        warn(*notes)
        raise refusal or InputError(
            f"{source}: it has no site, so its ground is open and flat, and there is no map to show; "
            "add site: {terrain: dem.tif, buildings: city.geojson, zones: zones.kml}, or any one of those"
        )

    landscape = scenario.airspace.map.landscape
    zones = numbered_zones(landscape)
    for part, line in words.overview(scenario, landscape, _terrain_file(source), zones).items():
        print(f"{part:<10} {line}")
    if zones:
        _print_zones(zones, words.sea_offset_m(scenario))
    _print_notes(notes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name may have letters that the font lacks
        draw_chart(scenario, landscape, zones, picture)
    print(f"\npicture    {picture}", flush=True)  # before a refusal, which goes to the other stream
    if refusal:
        raise refusal


def _load(source: str, seed: int | None) -> _Loaded:
    scenario = None
    refusal: InputError | None = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            scenario = load_scenario(source, seed=seed)
        except RefusedScenarioError as error:
            scenario = error.scenario
            refusal = error
        except InputError as error:
            refusal = error
    notes = list(dict.fromkeys(str(warning.message) for warning in caught))
    return _Loaded(scenario=scenario, notes=notes, refusal=refusal)


def _terrain_file(source: str) -> str:
    """The name of the elevation file that a scenario with a site gives; empty if it gives none."""
    _, document = read_source(source)
    terrain = document["site"].get("terrain")
    file = terrain.get("file") if isinstance(terrain, dict) else terrain
    return Path(file).name if file else ""


def _print_zones(zones: list[NumberedZone], sea_offset_m: float | None) -> None:
    table = Table(*words.ZONE_HEADINGS, box=None, header_style="bold", pad_edge=False)
    for zone in zones:
        table.add_row(*words.zone_row(zone, sea_offset_m))
    out = console()
    unlimited = out.options.update_width(_UNLIMITED_WIDTH)
    print()
    for line in out.render_lines(table, unlimited, pad=False):
        print("".join(segment.text for segment in line).rstrip())
    if rule := words.fence_rule(zones):
        print(rule)


def _print_notes(notes: list[str]) -> None:
    print("\nGuessed, left out or in doubt:" if notes else "\nReading it gave no warning.")
    for note in notes:
        print(f"- {note}")
