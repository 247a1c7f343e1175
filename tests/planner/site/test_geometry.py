import numpy as np
import pytest
import shapely

from benchmarks.referee import least_clearance_m
from benchmarks.towns import with_random_site
from tests.missions import small
from tests.sites import hill, sited, square, tower
from uav_mec_core import Scenario, wire
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.site import height_map, rays
from uav_mec_core.site.site import Terrain
from uav_mec_planner.compiler import compile_kernels, is_compiled


def line(*points):
    return np.array(points, dtype=float)


@pytest.mark.parametrize("seed", range(4))
def test_what_the_map_calls_clear_is_clear_by_exact_polygons(seed):
    scenario, rng = with_random_site(small(uavs=1, seed=seed)), np.random.default_rng(seed)
    starts_m = scenario.airspace.above_ground(rng.uniform(-300, 300, (150, 2)), rng.uniform(0, 70, 150))
    paths_m = np.stack([starts_m, starts_m + rng.normal(0, (40, 40, 10), (150, 3))], axis=1)
    clear = [path_m for path_m in paths_m if scenario.airspace.is_clear(path_m)]
    assert 20 < len(clear) < 150
    assert min(least_clearance_m(scenario, path_m[None]) for path_m in clear) >= scenario.site.clearance_m


@pytest.mark.parametrize(
    ("site", "clear_m", "not_clear_m"),
    [
        ({"buildings": [tower(100, 0, 15, 50)]}, (100, 0, 61), (100, 0, 59)),
        ({"buildings": [tower(100, 0, 0.1)]}, (113, 0, 50), (109.9, 0, 50)),
        ({"buildings": [tower(100, 0, 5, 50)], "terrain": hill(100, 0)}, (100, 0, 182), (100, 0, 178)),
        ({"zones": [{"outline_m": square(100, 0, 20)}]}, (133, 0, 500), (129, 0, 500)),
        ({"zones": [{"outline_m": square(100, 0, 60) + square(100, 0, 30)}]}, (100, 0, 50), (125, 0, 50)),
        ({"zones": [{"outline_m": square(100, 0, 20), "lower_m": 60}]}, (100, 0, 49), (100, 0, 51)),
        ({"zones": [{"outline_m": square(0, 0, 20), "upper_m": 30}], "terrain": hill()}, (0, 0, 162), (0, 0, 158)),
        ({"zones": [{"outline_m": square(0, 0, 200), "keep_in": True}]}, (187, 0, 50), (191, 0, 50)),
        ({"zones": [{"outline_m": square(0, 0, 200), "keep_in": True, "upper_m": 70}]}, (0, 0, 59), (0, 0, 61)),
        ({"terrain": hill()}, (0, 0, 133), (0, 0, 129)),
        ({}, (440, 0, 50), (460, 0, 50)),
    ],
)
def test_the_map_and_the_exact_geometry_agree(site, clear_m, not_clear_m):
    airspace = sited(**site).airspace
    assert airspace.map.is_clear(line(clear_m)) and airspace.map.landscape.intrusion(line(clear_m)) is None
    assert not airspace.map.is_clear(line(not_clear_m)) and airspace.map.landscape.intrusion(line(not_clear_m))


def test_a_void_is_never_low_ground():
    z_m = np.zeros((241, 241))
    z_m[120, 130] = np.nan
    airspace = sited(terrain=Terrain.of(-1200, -1200, 10, z_m)).airspace
    assert airspace.is_clear(line((0, 50, 50), (200, 50, 50)))
    assert not airspace.is_clear(line((0, 0, 5000), (200, 0, 5000)))


def test_only_its_own_home_excuses_a_low_path():
    airspace, column_m = sited(buildings=[tower(20, 20, 15, 20)]).airspace, line((0, 0, 0), (0, 0, 50))
    assert airspace.is_clear(column_m, np.zeros(3))
    assert not airspace.is_clear(column_m, np.array([1.0, 0, 0]))
    glide_m = line((0, -300, 30), (0, -100, 5), (0, -50, 0))
    assert airspace.is_clear(glide_m, glide_m[-1], glides=True) and not airspace.is_clear(glide_m, glide_m[-1])


def test_a_fixed_wing_may_not_skim_a_hill_near_its_home():
    scenario = sited(uavs=1, terrain=hill(0, -250, 32, 30))
    envelope = Envelope(
        scenario.replace(uavs=[scenario.uavs[0].replace(airframe="fixed_wing", min_speed_mps=10, propulsion={})]), 0
    )
    assert envelope.may_fly(line((0, -400, 50), (0, -150, 50), envelope.home_m))
    assert not envelope.may_fly(line((0, -400, 40), (0, -150, 40), envelope.home_m))


def test_links_are_blocked_as_exact_polygons_say():
    rng = np.random.default_rng(0)
    towers = [tower(x_m, y_m, 20, 60) for x_m, y_m in rng.uniform(-250, 250, (15, 2))]
    airspace = sited(buildings=towers).airspace
    solid = shapely.union_all([shapely.Polygon(each["outline_m"][0]) for each in towers])
    antennas_m, uavs_m = (np.column_stack([rng.uniform(-300, 300, (2000, 2)), np.full(2000, z_m)]) for z_m in (0, 90))
    under_roofs = shapely.linestrings(np.stack([antennas_m, antennas_m + (uavs_m - antennas_m) * 60 / 90], axis=1))
    truly = shapely.intersects(solid, under_roofs)
    assert 0.2 < truly.mean() < 0.8 and (airspace.blocked(uavs_m, antennas_m) == truly).mean() > 0.98


def test_antennas_stand_on_roofs_and_slopes_unless_indoors():
    rows = [{"x_m": 100}, {"x_m": 100, "indoor": True}, {"x_m": -100, "height_m": 2}, {"x_m": -280}]
    scenario = sited(buildings=[tower(100, 0, 15, 30)], terrain=hill(-190, 0, 80, 20))
    scenario = scenario.replace(devices=[scenario.devices[0].replace(id=n, y_m=0, **row) for n, row in enumerate(rows)])
    uav_m, antennas_m = np.array([0, 0, 70.0]), scenario.antennas_m()
    assert antennas_m[:, 2] == pytest.approx([30, 0, 2, 0], abs=0.02)
    free_space = 1e-5 / ((uav_m - antennas_m[:, :3]) ** 2).sum(axis=1)
    assert scenario.link_gain(uav_m, antennas_m) / free_space == pytest.approx([1, 0.01, 1, 0.01])


def test_a_site_travels_with_its_scenario():
    scenario = sited(buildings=[tower(100, 0)], terrain=hill())
    sent = wire.unpack(wire.pack(scenario), [Scenario])
    assert sent.airspace.map is scenario.airspace.map
    assert scenario.replace(site=None).airspace.is_clear(line((100, 0, 5)))


@pytest.mark.parametrize("seed", range(4))
def test_each_compiled_query_gives_the_bits_of_its_numpy_twin(seed, monkeypatch):
    """A UAV's node runs the one, and `simulate` the other."""
    rng, roofed = np.random.default_rng(seed), {"outline_m": square(-60, 40, 30), "lower_m": 45}
    airspace = sited(terrain=hill(), buildings=[tower(60, 0)], zones=[roofed]).airspace
    homes_m = airspace.above_ground(rng.uniform(-120, 120, (200, 2)))
    points_m = homes_m + rng.normal(0, 80, (200, 3)) * (1, 1, 0) + rng.uniform(0, 70, (200, 1)) * (0, 0, 1)
    paths_m = np.stack([homes_m, homes_m + rng.uniform(0, 60, (200, 1)) * (0, 0, 1), points_m], axis=1)

    def answers():
        flown = [(path_m, path_m[0], glides) for path_m in paths_m for glides in (False, True)]
        clear = [airspace.is_clear(*each) for each in flown] + [airspace.is_clear(path_m[1:]) for path_m in paths_m]
        blocked = airspace.blocked(points_m[:20, None], homes_m)
        assert 0.1 < np.mean(clear) < 0.9 and 0.1 < blocked.mean() < 0.9
        return clear, blocked.tolist(), np.array([airspace.ground_m(points_m), *airspace.room_m(points_m)]).tolist()

    compile_kernels()
    compiled = answers()
    assert is_compiled(rays.rays_blocked)
    monkeypatch.setattr(height_map, "rays_blocked", rays._marched_together)
    assert answers() == compiled
