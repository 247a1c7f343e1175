"""Draws again the random rows that fell where a site has no place for them. All other rows stay where they are."""

from collections.abc import Mapping, Sequence

import numpy as np

from uav_mec_core import Floats, InputError, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

from .rows import DraftTable
from .surroundings import Surroundings

_DRAWS = 1000  # for each row


def redrawn_at_site(scenario: Scenario, tables: Mapping[str, DraftTable]) -> Scenario:
    """The scenario with its random rows on known ground, and its random homes clear of obstacles."""
    airspace = scenario.airspace
    if not isinstance(airspace, SiteAirspace):
        return scenario
    for name, table in tables.items():
        if not table.is_random:
            continue
        xy_m = np.array([(row.x_m, row.y_m) for row in getattr(scenario, name)]).reshape(-1, 2)
        moves_m = _clear_homes_m(table, xy_m, airspace) if name == "uavs" else _on_known_ground_m(table, xy_m, airspace)
        if moves_m:
            scenario = with_positions(scenario, name, moves_m)
    return scenario


def with_positions(scenario: Scenario, table: str, positions_m: Mapping[int, Sequence[float]]) -> Scenario:
    """The scenario with some rows of a table, by their indices, at other positions."""
    rows = list(getattr(scenario, table))
    for index, (x_m, y_m) in positions_m.items():
        rows[index] = rows[index].replace(x_m=x_m, y_m=y_m)
    return scenario.replace(**{table: rows})


def _on_known_ground_m(table: DraftTable, xy_m: Floats, airspace: SiteAirspace) -> dict[int, list[float]]:
    """New positions for the rows on unknown ground, by index."""
    landscape = airspace.map.landscape
    drawn = table.drawn_rows()
    waiting = drawn[~landscape.known(xy_m[drawn])]
    moves_m: dict[int, list[float]] = {}
    for _ in range(_DRAWS):
        if not len(waiting):
            return moves_m
        tried_m = table.drawn_again_m(waiting, xy_m[waiting], airspace)
        is_known = landscape.known(tried_m)
        moves_m.update(zip(waiting[is_known].tolist(), tried_m[is_known].tolist(), strict=True))
        waiting = waiting[~is_known]
    raise InputError(
        f"{table.where(waiting[0])} is random, and too little of the airspace has known ground to draw it on; "
        "narrow the airspace, or give wider terrain"
    )


def _clear_homes_m(table: DraftTable, xy_m: Floats, airspace: SiteAirspace) -> dict[int, list[float]]:
    """New positions for the homes that lack the clearance, by index. They keep the separation from the others."""
    surroundings = Surroundings(airspace)
    homes_m = xy_m.copy()
    moves_m = {}
    for index in table.drawn_rows().tolist():
        hindrance = surroundings.hindrance(homes_m[index])
        if not hindrance:
            continue
        others_m = np.delete(homes_m, index, axis=0)
        indices = np.full(_DRAWS, index)
        for tried_m in table.drawn_again_m(indices, homes_m[indices], airspace):
            is_apart = (np.linalg.norm(others_m - tried_m, axis=1) >= airspace.separation_m).all()
            if is_apart and not surroundings.hindrance(tried_m):
                break
        else:
            raise InputError(
                f"{table.where(index)} is random, and no clear home was found in place of one "
                f"{hindrance.place}; {hindrance.fix}"
            )
        homes_m[index] = tried_m
        moves_m[index] = tried_m.tolist()
    return moves_m
