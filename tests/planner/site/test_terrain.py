"""Elevation files: what their numbers mean, and that resampling loses nothing of them."""

import json
import re

import numpy as np
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rasterio import Affine
from rasterio.crs import CRS
from rasterio.warp import transform

from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.airspace import Airspace
from uav_mec_core.site.geodesy import to_local_m
from uav_mec_core.site.landscape import Landscape
from uav_mec_core.site.site import Site
from uav_mec_planner import InputError
from uav_mec_planner.files.geo.options import TerrainFile
from uav_mec_planner.files.geo.shapes import Window
from uav_mec_planner.files.geo.terrain import read_terrain

ORIGIN = Origin(lat_deg=47.5, lon_deg=8.5, alt_m=400)
UTM = "EPSG:32632"
UTM_PRJ = CRS.from_string(UTM).to_wkt(version="WKT1_ESRI")
UNITS_M = {UTM: 1, "EPSG:3857": 0.68, "EPSG:2056": 1, "EPSG:4326": 1e5, "+proj=utm +zone=31 +units=ft": 0.3048}
VOID = -9999
SLACK_M = 1e-4  # for the arithmetic of projections
SEEDED = settings(
    max_examples=30, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def write(path, values, crs=UTM, pixel=(50, 50), turn_deg=0, origin=ORIGIN, band=None, tags=None, **creation):
    """An elevation file around the origin. Returns its transform."""
    (x,), (y,) = transform("EPSG:4326", crs, [origin.lon_deg], [origin.lat_deg])
    rows, columns = values.shape
    cos, sin = np.cos(np.radians(turn_deg)), np.sin(np.radians(turn_deg))
    axes = np.array([(cos, -sin), (sin, cos)]) * (pixel[0], -pixel[1])
    corner = (x, y) - axes @ (columns / 2, rows / 2)
    place = Affine(*axes[0], corner[0], *axes[1], corner[1])
    driver = "AAIGrid" if path.suffix == ".asc" else "GTiff"
    layout = {"dtype": "float32", "crs": crs, "transform": place, "nodata": VOID}
    with rasterio.open(path, "w", driver, columns, rows, 1, **layout, **creation) as file:
        file.write(values.astype("float32"), 1)
        file.update_tags(1, **(tags or {}))
        for name, value in (band or {}).items():
            setattr(file, name, [value])
    return place


def centres_m(place, shape, crs):
    """East and north [rows, columns, 2] of the pixels, each projected by itself."""
    rows, columns = np.indices(shape).reshape(2, -1) + 0.5
    x, y, _ = np.reshape(place, (3, 3)) @ [columns, rows, np.ones(len(rows))]
    lon_deg, lat_deg = np.array(transform(crs, "EPSG:4326", x, y))
    return to_local_m(ORIGIN, lat_deg, lon_deg).reshape(*shape, 2)


def landscape_of(path, half_m):
    span_m = (-half_m, half_m)
    airspace = Airspace(x_m=(-half_m / 2, half_m / 2), y_m=(-half_m / 2, half_m / 2), altitude_m=(40, 100))
    terrain = read_terrain(path, TerrainFile(file=path.name), Window(ORIGIN, span_m, span_m), airspace)
    return Landscape(Site(terrain=terrain, x_m=span_m, y_m=span_m))


def random_layout(rng):
    """Keys for `write`, and the lesser side of a pixel in metres."""
    crs = str(rng.choice(list(UNITS_M)))
    pixel_m = rng.choice([0.25, 0.5, 1, 2, 3, 5, 10, 30, 90]) * rng.uniform(0.9, 1.1) * np.array([1, rng.uniform(1, 2)])
    layout = {"crs": crs, "pixel": rng.permutation(pixel_m) / UNITS_M[crs], "turn_deg": rng.choice([0, 17, 45, 200])}
    return layout, pixel_m[0]


@pytest.mark.filterwarnings("ignore")
@SEEDED
@given(st.integers(0, 10**6))
def test_every_raw_sample_lies_between_the_surface_and_its_dips(tmp_path, seed):
    rng = np.random.default_rng(seed)
    layout, pixel_m = random_layout(rng)
    heights_m = 500 + rng.normal(0, rng.choice([0, 0.02, 0.3, 5]), (60, 60)) + rng.uniform(-1, 1) * np.arange(60)
    heights_m[:, rng.integers(60) :] += rng.choice([0, 40])  # a cliff
    for rise_m in rng.uniform(-80, 150, 12):
        row, column = rng.integers(15, 45, 2)
        heights_m[row, column] += rise_m
        if seed % 2 and rng.random() < 0.5:
            heights_m[row, column + 1] = VOID
    place = write(tmp_path / "a.tif", heights_m, **layout)
    half_m = rng.uniform(12, 25) * pixel_m
    landscape = landscape_of(tmp_path / "a.tif", half_m)

    points_m = centres_m(place, heights_m.shape, layout["crs"])
    z_m = heights_m.astype("float32").astype(float) - ORIGIN.alt_m
    is_void = heights_m < 0
    is_mapped = (np.abs(points_m) < half_m).all(axis=-1)
    is_known = landscape.known(points_m)
    assert not is_known[is_void].any()
    assert (landscape.ground_m(points_m) >= z_m - SLACK_M)[is_mapped & ~is_void].all()
    assert (landscape.lowest_ground_m(points_m) <= z_m + SLACK_M)[is_known].all()
    assert landscape.highest_m <= z_m.max() + landscape.grid.cell_m / 4 + 0.01


@pytest.mark.filterwarnings("ignore")
@SEEDED
@given(st.integers(0, 10**6))
def test_a_smooth_slope_stays_within_centimetres(tmp_path, seed):
    rng = np.random.default_rng(seed)
    layout, pixel_m = random_layout(rng)
    slope = rng.uniform(-1, 1, 2)

    def true_m(points_m):
        return 4000 + points_m @ slope / max(1, pixel_m / 30)

    place = write(tmp_path / "a.tif", np.zeros((60, 60)), **layout)
    write(tmp_path / "a.tif", true_m(centres_m(place, (60, 60), layout["crs"])), **layout)
    half_m = max(8 * pixel_m, 1.5)
    landscape = landscape_of(tmp_path / "a.tif", half_m)
    points_m = rng.uniform(-half_m, half_m, (200, 2))
    assert landscape.ground_m(points_m) + ORIGIN.alt_m == pytest.approx(true_m(points_m), abs=0.02)
    assert landscape.dips_m.max() <= 0.03


@pytest.mark.parametrize("pixel_m", [0.5, 1, 7, 30])
def test_a_peak_of_one_pixel_keeps_its_height_and_stays_narrow(tmp_path, pixel_m):
    heights_m = np.full((81, 81), 400.0)
    heights_m[40, 40] = 460
    write(tmp_path / "a.tif", heights_m, pixel=(pixel_m, pixel_m))
    landscape = landscape_of(tmp_path / "a.tif", 25.3 * pixel_m)
    beside_m = pixel_m + 2.1 * landscape.grid.cell_m
    assert landscape.ground_m(np.array([(0, 0), (beside_m, 0.0)])) == pytest.approx([60, 0], abs=0.011)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("pixel_m", [0.5, 1, 7, 30])
def test_a_void_does_not_swallow_the_peak_that_it_surrounds(tmp_path, pixel_m):
    heights_m = np.full((81, 81), 400.0)
    heights_m[35:46, 35:46] = VOID
    heights_m[40, 40] = 460
    place = write(tmp_path / "a.tif", heights_m, pixel=(pixel_m, pixel_m))
    landscape = landscape_of(tmp_path / "a.tif", 35.3 * pixel_m)
    assert landscape.ground_m(np.zeros(2)) == pytest.approx(60)
    assert not landscape.known(centres_m(place, heights_m.shape, UTM)[heights_m == VOID]).any()


def test_a_ridge_has_no_gaps_between_large_pixels(tmp_path):
    heights_m = np.full((21, 21), 400.0)
    heights_m[:, 10] = 460
    place = write(tmp_path / "a.tif", heights_m, pixel=(60, 60))
    crest_m = np.linspace(*centres_m(place, heights_m.shape, UTM)[[8, 12], 10], 100)
    assert landscape_of(tmp_path / "a.tif", 305).ground_m(crest_m).min() > 59.9


@pytest.fixture
def ground_m(load):
    """The height above sea level at the origin, with that `site.terrain`."""

    def ground_m(terrain, origin=ORIGIN):
        scenario = load(
            origin=origin.model_dump_json(exclude_unset=True),
            airspace="{x_m: [-50, 50], y_m: [-50, 50], altitude_m: [60, 120]}",
            site=f"{{terrain: {terrain if isinstance(terrain, str) else json.dumps(terrain)}}}",
            uavs="[{x_m: 0, y_m: 0}]",
            devices="[{x_m: 10, y_m: 10}]",
        )
        return pytest.approx(float(scenario.airspace.ground_m(np.zeros(2))) + origin.alt_m, abs=0.011)

    return ground_m


def flat(value):
    return np.full((12, 12), value)


def vertcs(unit='"Meter",1.0', direction=1, shift=0, datum='VDATUM["Local"]'):
    return f'VERTCS["H",{datum},PARAMETER["Vertical_Shift",{shift}],PARAMETER["Direction",{direction}],UNIT[{unit}]]'


@pytest.mark.parametrize(
    ("keys", "height_m"),
    [
        ({}, 1000),
        ({"band": {"units": "Meters above sea level"}}, 1000),
        ({"band": {"units": "ft"}}, 304.8),
        ({"band": {"units": "US survey foot"}}, 304.8),
        ({"band": {"units": "ftUS"}}, 304.8),
        ({"band": {"units": "cm"}}, 10),
        ({"band": {"units": "decimetres"}}, 100),
        ({"band": {"units": "feet", "scales": 0.5, "offsets": 100}}, 182.88),
        ({"tags": {"UNITS": "feet"}}, 304.8),
        ({"crs": f"{UTM}+6360"}, 304.8),
        ({"crs": f"{UTM}+5754"}, 304.8),  # British feet
        ({"crs": f"{UTM}+5773"}, 1000),
    ],
)
def test_the_unit_that_a_geotiff_states(load, ground_m, tmp_path, keys, height_m):
    write(tmp_path / "a.tif", flat(1000), **keys)
    assert ground_m("a.tif") == height_m and not load.notes


@pytest.mark.parametrize("version", ["1.0", "1.1"])
def test_a_geotiff_of_depths(ground_m, tmp_path, version):
    write(tmp_path / "a.tif", flat(30), crs=f"{UTM}+5715", GEOTIFF_VERSION=version)
    assert ground_m({"file": "a.tif", "water_m": -100}) == -30


@pytest.mark.parametrize(
    ("prj", "value", "height_m"),
    [
        (UTM_PRJ + "," + vertcs('"Foot_US",0.3048006096012192'), 1000, 304.8),
        (UTM_PRJ + "\n" + vertcs('"Foot",0.3048'), 1000, 304.8),
        (UTM_PRJ + "," + vertcs(direction=-1), -300, 300),
        (CRS.from_string(f"{UTM}+6360").to_wkt(), 1000, 304.8),
        (CRS.from_string(f"{UTM}+6360").to_wkt(version="WKT2_2019"), 1000, 304.8),
        ("Projection UTM\nZone 32\nDatum WGS84\nZunits FEET\nUnits METERS\nParameters\n", 1000, 304.8),
        ("Projection UTM\nZone 32\nDatum WGS84\nZunits 10.0\nUnits METERS\nParameters\n", 1000, 100),
        ("Projection UTM\nZone 32\nDatum WGS84\nZunits NO\nUnits METERS\nParameters\n", 1000, 1000),
    ],
    ids=["vertcs", "own line", "depth", "wkt1", "wkt2", "zunits", "zunits a metre", "no zunits"],
)
@pytest.mark.parametrize("name", ["a.asc", "a.tif"])
def test_the_unit_and_direction_that_a_prj_states(load, ground_m, tmp_path, name, prj, value, height_m):
    write(tmp_path / name, flat(value))
    (tmp_path / "a.prj").write_text(prj)
    assert ground_m(name) == height_m and not load.notes


def test_an_unknown_unit_is_refused_until_a_scale_maps_it(load, ground_m, tmp_path):
    write(tmp_path / "a.tif", flat(1000), band={"units": "varas"})
    with pytest.raises(InputError, match=r'"varas", which is no known unit.*scale: \{z_m'):
        ground_m("a.tif")
    assert ground_m({"file": "a.tif", "scale": {"z_m": 0.8}}) == 800 and not load.notes


@pytest.mark.parametrize(
    ("keys", "note"),
    [({}, "1312 where origin.alt_m is 400"), ({"band": {"units": "m"}, "tags": {"units": "ft"}}, 'also states "ft"')],
)
def test_a_doubtful_unit_is_named_with_a_fix_that_works(load, ground_m, tmp_path, keys, note):
    write(tmp_path / "a.tif", flat(400 / 0.3048), **keys)
    assert ground_m("a.tif") == 400 / 0.3048 and note in load.notes
    assert ground_m(re.search(r"terrain: (\{.*\}\})", load.notes)[1]) == 400 and not load.notes


@pytest.mark.parametrize(
    "prj",
    [
        None,
        UTM_PRJ + "," + vertcs(datum='DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]]'),
        UTM_PRJ + "," + vertcs(shift=-0.5),
    ],
    ids=["3D", "vertcs on an ellipsoid", "shifted"],
)
def test_heights_from_another_level_need_that_of_the_sea(ground_m, tmp_path, prj):
    if prj:
        write(tmp_path / "a.tif", flat(447))
        (tmp_path / "a.prj").write_text(prj)
    else:
        write(tmp_path / "a.tif", flat(447), crs="EPSG:4979", pixel=(1e-3, 1e-3))
    with pytest.raises(InputError, match="geoid_m"):
        ground_m("a.tif")
    assert ground_m({"file": "a.tif", "geoid_m": 47}) == 400


@pytest.mark.parametrize(
    ("bed_m", "alt_m", "keys", "height_m", "note"),
    [
        (-60, 0, {}, 0, "taken for a sea bed"),
        (-60, 25, {}, 0, "water_m: -60"),
        (-60, None, {}, -60, "water_m: 0"),
        (-60, -3, {}, -60, "water_m: 0"),
        (-5, 2, {}, -5, "water_m: 0"),
        (-5, -4, {}, -5, ""),  # a polder
        (-420, -390, {}, -420, ""),  # by the Dead Sea
        (-0.5, 0, {}, -0.5, ""),
        (-5, 2, {"water_m": 0}, 0, ""),
        (-60, 25, {"water_m": -60}, -60, ""),
        (-480, -390, {"water_m": -430}, -430, ""),
        (350, 400, {"water_m": 372}, 372, ""),  # a lake
    ],
)
def test_water_is_ground_and_its_bed_is_not(load, ground_m, tmp_path, bed_m, alt_m, keys, height_m, note):
    write(tmp_path / "a.tif", flat(bed_m))
    origin = Origin(lat_deg=47.5, lon_deg=8.5) if alt_m is None else ORIGIN.replace(alt_m=alt_m)
    assert ground_m({"file": "a.tif"} | keys, origin) == height_m
    assert note in load.notes and bool(note) == bool(load.notes)


def test_longitudes_may_run_past_180(ground_m, tmp_path):
    origin = ORIGIN.replace(lon_deg=179.9995)
    write(tmp_path / "a.tif", flat(450), crs="EPSG:4326", pixel=(1e-3, 1e-3), origin=origin)
    assert ground_m("a.tif", origin) == 450


def test_a_file_with_no_place_near_the_origin_is_refused(ground_m, tmp_path):
    write(tmp_path / "a.asc", flat(450))
    with pytest.raises(InputError, match="check the origin"):
        ground_m("a.asc", ORIGIN.replace(lat_deg=0, lon_deg=99))
    (tmp_path / "a.prj").write_text('LOCAL_CS["Quarry",UNIT["metre",1]]')
    with pytest.raises(InputError, match="a local one"):
        ground_m("a.asc")
