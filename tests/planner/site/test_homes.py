"""Homes and random rows at a site: those that the loader chooses are clear, and a refusal names what is in the way."""

import json

import numpy as np
import pytest
import shapely

from uav_mec_core.site.site import Terrain
from uav_mec_planner import InputError

LAUNCH = {"launch": {"x_m": 0, "y_m": 0}, "uavs": {"count": 4}}
PLACED = {"uavs": [{"x_m": 0, "y_m": 0}]}
EAST_M = np.tile(np.arange(-130, 131, 2.0), (131, 1))  # of the terrain's nodes


@pytest.fixture
def load_site(load):
    def load_site(site, **keys):
        document = {
            "airspace": {"x_m": [-100, 100], "y_m": [-100, 100], "altitude_m": [40, 100]},
            "site": {"x_m": [-130, 130], "y_m": [-130, 130]} | site,
            "devices": [{"x_m": -50, "y_m": 10}],
        }
        return load(**{key: json.dumps(value) for key, value in (document | keys).items()})

    return load_site


def box(west_m, east_m, half_m=120, **keys):
    return {"outline_m": [[[west_m, -half_m], [east_m, -half_m], [east_m, half_m], [west_m, half_m]]]} | keys


def terrain(z_m):
    return {"terrain": Terrain.of(-130, -130, 2, z_m).model_dump()}


LOW_OBSTACLES = {  # from 3 m east of the origin, and low enough to fly over
    "building Shed": {"buildings": [box(3, 120, name="Shed", height_m=4)]},
    "building Hall": {"buildings": [box(3, 120, name="Hall", height_m=70)]},
    "zone Yard (from z.kml)": {"zones": [box(3, 120, name="Yard", upper_m=15, source="z.kml")]},
    "a wall in the terrain": terrain(np.where(EAST_M > 3, 20.0, 0)),
}
FENCE = {"zones": [box(-120, 3, name="Field", keep_in=True)]}


@pytest.mark.parametrize(("name", "site"), [*LOW_OBSTACLES.items(), ("outside zone Field", FENCE)])
def test_homes_around_launch_keep_the_clearance(load, load_site, name, site):
    east_m = load_site(site, **LAUNCH).uav.xy_m[:, 0]
    is_on_plateau = (east_m > 4) & ("terrain" in site)
    assert ((east_m <= -7) | is_on_plateau).all() and name in load.notes


@pytest.mark.parametrize("name", LOW_OBSTACLES)
def test_a_placed_home_within_the_clearance_stays_and_is_warned_of(load, load_site, name):
    assert load_site(LOW_OBSTACLES[name], **PLACED).uav.xy_m.tolist() == [[0, 0]]
    assert f"uav1 will take off and land within site.clearance_m of {name}" in load.notes
    load_site(LOW_OBSTACLES[name], uavs=[{"x_m": -9, "y_m": 0}])
    assert not load.notes


def test_a_hillside_is_no_wall(load, load_site):
    assert load_site(terrain(0.9 * EAST_M), **LAUNCH).uav.xy_m[0].tolist() == [0, 0] and not load.notes


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fleet", [LAUNCH, {"uavs": {"random": 6}}], ids=["launch", "random"])
def test_chosen_homes_keep_the_clearance_in_a_random_town(load_site, fleet, seed):
    rng = np.random.default_rng(seed)
    footprints = shapely.buffer(shapely.points(rng.uniform(-100, 100, (40, 2))), rng.uniform(1, 12, 40), quad_segs=1)
    buildings = [{"outline_m": [shape.exterior.coords[:]], "height_m": rng.uniform(3, 60)} for shape in footprints]
    homes_m = load_site({"buildings": buildings}, seed=seed, **fleet).uav.xy_m
    assert shapely.distance(shapely.multipoints(homes_m), footprints).min() >= 10


@pytest.mark.parametrize("fleet", [LAUNCH, PLACED], ids=["launch", "placed"])
@pytest.mark.parametrize(
    ("zone", "message"),
    [
        (box(-20, 20, 20), r"inside zone Z \(from z.kml\).*\{file: …, keep_in: true\}"),
        (box(-120, -5, keep_in=True), r"outside zone Z \(from z.kml\); move it inside"),
        (box(-500, 500, 500, lower_m=30), r"under zone Z \(from z.kml\)"),
        (box(-500, 500, 500, lower_m=45), r"under zone Z \(from z.kml\).*lower airspace.altitude_m"),
        (box(-500, 500, 500, keep_in=True, upper_m=45), r"under the space above zone Z \(from z.kml\)"),
    ],
)
def test_a_zone_that_grounds_the_fleet_is_named(load_site, fleet, zone, message):
    with pytest.raises(InputError, match=message) as caught:
        load_site({"zones": [zone | {"name": "Z", "source": "z.kml"}]}, **fleet)
    assert "spacing_m" not in str(caught.value)


def test_a_zone_overhead_is_named_on_a_slope_too(load_site):
    with pytest.raises(InputError, match="under zone Lid"):
        load_site(terrain(0.8 * EAST_M) | {"zones": [box(-500, 500, 500, name="Lid", lower_m=56)]}, **LAUNCH)


def test_a_fence_with_too_little_room_is_named(load_site):
    with pytest.raises(InputError, match=r"room for 1 of 4 homes.*outside zone Pad.*launch.spacing_m"):
        load_site({"zones": [box(-20, 20, 20, name="Pad", keep_in=True)]}, **LAUNCH)


def test_only_the_random_rows_that_fall_on_a_void_are_drawn_again(load_site):
    keys = {"devices": {"random": 40}, "uavs": {"random": 3}}
    drawn_m = load_site({}, **keys).device.xy_m
    assert (load_site(terrain(0.1 * EAST_M), **keys).device.xy_m == drawn_m).all()
    scenario = load_site(terrain(np.where(EAST_M > 0, np.nan, 0)), **keys)
    was_known = drawn_m[:, 0] < 0
    assert 0 < was_known.sum() < 40 and (scenario.device.xy_m[was_known] == drawn_m[was_known]).all()
    assert scenario.device.xy_m[:, 0].max() < 0 and scenario.uav.xy_m[:, 0].max() < -10


def test_random_rows_need_some_known_ground(load_site):
    with pytest.raises(InputError, match="too little of the airspace has known ground"):
        load_site(terrain(np.where(EAST_M > -110, np.nan, 0)), devices={"random": 2}, **PLACED)
