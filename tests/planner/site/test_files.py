"""A site's terrain, buildings and zones, from map files."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.transform import from_origin
from rasterio.warp import transform

from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_planner import InputError, load_scenario

SHARED = Path(__file__).parents[4] / "shared"
ORIGIN = Origin(lat_deg=47.5, lon_deg=8.5, alt_m=400)
RING = to_geodetic_deg(ORIGIN, np.array([(80, -20), (120, -20), (120, 20), (80, 20), (80, -20.0)]))[:, ::-1].tolist()
CENTRE = to_geodetic_deg(ORIGIN, np.array([100.0, 0]))[::-1].tolist()
POLYGON = {"type": "Polygon", "coordinates": [RING]}
UTM = "EPSG:32632"


@pytest.fixture
def load_site(load, tmp_path):
    def load_site(key, name, content=None, origin=ORIGIN, home_m=0):
        if content is not None:
            (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        document = {
            "origin": origin and origin.model_dump(exclude_unset=True),
            "airspace": {"x_m": [-150, 150], "y_m": [-100, 100], "altitude_m": [60, 120]},
            "site": {key: str(name)},
            "uavs": [{"x_m": home_m, "y_m": 0}],
            "devices": [{"x_m": 10, "y_m": 10}],
        }
        return load(**{line: json.dumps(value) for line, value in document.items()})

    return load_site


def feature(geometry=POLYGON, **properties):
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": geometry, "properties": properties}],
    }


def osm(tags, refs=(0, 1, 2, 3, 0)):
    nodes = "".join(f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in enumerate(RING[:4]))
    way = "".join(f'<nd ref="{ref}"/>' for ref in refs) + "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
    return f'<?xml version="1.0"?><osm>{nodes}<way id="9">{way}<tag k="building" v="yes"/></way></osm>'


def kml(inside=""):
    points = " ".join(f"{lon}, {lat},45" for lon, lat in RING)
    ring = f"<outerBoundaryIs><LinearRing><coordinates>{points}</coordinates></LinearRing></outerBoundaryIs>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><Polygon>{inside}{ring}</Polygon></Placemark></kml>'


def write_slope(path, driver, crs, void=False):
    """500 m above the sea at the origin, and rising eastward by 1 in 10."""
    (x,), (y,) = transform("EPSG:4326", crs, [8.5], [47.5])
    cell, unit_m = (2e-4, 75_345) if crs == "EPSG:4326" else (20, 1)
    z_m = np.tile(500 + 0.1 * unit_m * cell * (np.arange(80) - 39.5), (80, 1)).astype("float32")
    z_m[38:42, 45] = -9999 if void else z_m[0, 45]
    place = {"crs": crs, "transform": from_origin(x - 40 * cell, y + 40 * cell, cell, cell), "nodata": -9999}
    with rasterio.open(path, "w", driver, 80, 80, 1, dtype="float32", **place) as file:
        file.write(z_m, 1)


@pytest.mark.parametrize(
    ("name", "driver", "crs"), [("a.tif", "GTiff", UTM), ("a.TIFF", "GTiff", "EPSG:4326"), ("a.asc", "AAIGrid", UTM)]
)
def test_terrain_in_any_stated_coordinate_system(load_site, tmp_path, name, driver, crs):
    write_slope(tmp_path / name, driver, crs)
    ground_m = load_site("terrain", name).airspace.ground_m(np.array([(0, 0), (140, 0), (-77, 3.0)]))
    assert ground_m == pytest.approx([100, 114, 92.3], abs=0.05)


def test_an_srtm_tile(load_site, tmp_path):
    np.tile(np.arange(1201), (1201, 1)).astype(">i2").tofile(tmp_path / "N47E008.hgt")
    assert load_site("terrain", "N47E008.hgt").airspace.ground_m(np.zeros(2)) == pytest.approx(200, abs=0.05)


def test_voids_and_the_edge_of_the_data_are_not_ground(load, load_site, tmp_path):
    write_slope(tmp_path / "a.asc", "AAIGrid", UTM, void=True)
    assert (
        not load_site("terrain", "a.asc").airspace.is_clear(np.array([(110, 0, 220.0)])) and "is unknown" in load.notes
    )
    with pytest.raises(InputError, match="reaches beyond it"):
        load_site("terrain", "a.asc", origin=ORIGIN.replace(lon_deg=8.51))
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match="states no coordinate system"):
        load_site("terrain", "a.asc")


def test_heights_with_no_unit_on_a_grid_in_feet_get_a_warning(load, load_site, tmp_path):
    write_slope(tmp_path / "a.tif", "GTiff", "+proj=utm +zone=32 +datum=WGS84 +units=us-ft")
    load_site("terrain", "a.tif")
    assert "are read as metres" in load.notes


PROJECTED = {
    "type": "Polygon",
    "coordinates": [np.transpose(transform("EPSG:4326", UTM, *np.transpose(RING))).tolist()],
}
BOW_TIE = {"type": "Polygon", "coordinates": [[RING[n] for n in (0, 2, 1, 3, 0)]]}


@pytest.mark.parametrize(
    ("content", "height_m", "note"),
    [
        (feature(height=31), 31, ""),
        (feature(HEIGHT="100 ft"), 30.48, ""),
        (feature(storeys=4), 16, ""),
        (feature(height="1,200 ft"), 20, "1 of 1 heights were guessed"),
        (feature(), 20, "1 of 1 heights were guessed"),
        (feature(BOW_TIE, height="12,5 m"), 12.5, "1 invalid polygons were repaired"),
        (feature(PROJECTED, height=9) | {"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}}, 9, ""),
        (osm({"height": "48.5 m"}), 48.5, ""),
        (osm({"building:levels": 2, "roof:levels": 1}), 10.5, ""),
        (osm({"height": 8}, (0, 1, 2, 77, 0)), 8, "1 outlines are incomplete"),
    ],
)
def test_buildings(load, load_site, content, height_m, note):
    airspace = load_site("buildings", "b", content).airspace
    assert airspace.surface_m(np.array([(117, 0), (122, 0.0)])) == pytest.approx([height_m, 0]) and note in load.notes


LAYER = {"lower": 0, "lowerReference": "AGL", "upper": 1460, "upperReference": "AMSL", "uom": "ft"}
VOLUME = {"uomDimensions": "M", "lowerLimit": "0", "upperLimit": 45, "upperVerticalReference": "AGL"}
CIRCLE = {"type": "Circle", "center": CENTRE, "radius": 20}


@pytest.mark.parametrize(
    ("content", "top_m"),
    [
        (feature(), None),
        (feature(CEILING=148, UNIT="Feet"), 45),
        (feature(upper_m=45, uom="ft"), 45),
        (feature({"type": "Point", "coordinates": CENTRE}, radius_m=20, upper_m=45), 45),
        (feature({"type": "Point", "coordinates": CENTRE, "extent": {"radius": 20}, "layer": LAYER}), 45),
        ({"UASZoneList": [{"identifier": "a", "geometry": [VOLUME | {"horizontalProjection": CIRCLE}]}]}, 45),
        ({"features": [{"identifier": "a", "geometry": [VOLUME | {"horizontalProjection": POLYGON}]}]}, 45),
        (kml(), None),
        (kml("<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"), 45),
        ({"geoFence": {"circles": [{"circle": {"center": CENTRE[::-1], "radius": 20}, "inclusion": False}]}}, None),
        ({"geoFence": {"polygons": [{"polygon": [point[::-1] for point in RING], "inclusion": False}]}}, None),
    ],
)
def test_zones(load_site, content, top_m):
    clear = load_site("zones", "z", content).airspace.map.free(
        np.array([(129, 0, 30), (133, 0, 30), (100, 0, 54), (100, 0, 57.0)])
    )
    assert clear.tolist() == [False, True, False, top_m is not None]


@pytest.mark.parametrize(
    ("key", "content", "keys", "fix"),
    [
        ("buildings", feature(name="Town Hall", height=20), {"home_m": 100}, "inside building Town Hall"),
        ("buildings", feature(name="Spire", height=200), {"home_m": 75}, "too near building Spire"),
        ("zones", feature(name="Prison"), {"home_m": 100}, "inside zone Prison"),
        ("zones", feature(name="Approach", lower_m=30), {"home_m": 100}, "under zone Approach"),
        ("zones", feature(name="Field", keep_in=True), {}, "outside zone Field"),
        ("zones", feature(), {"origin": None}, "there is no origin"),
        ("zones", feature(upper_m=0), {}, "not above its lower"),
        ("zones", feature(upper="6500 QFE"), {}, "is not a height"),
        ("zones", feature(upper="1,200 ft"), {}, "such as 120 m or 1200 ft"),
        ("zones", feature({"type": "Point", "coordinates": CENTRE}), {}, "has no area"),
        ("zones", '<!DOCTYPE a [<!ENTITY b "c">]><kml/>', {}, "entities"),
        ("zones", "<kml>", {}, "fix the XML"),
        ("buildings", feature(PROJECTED), {}, "state its crs"),
        ("buildings", feature(), {"origin": ORIGIN.replace(lat_deg=8.5, lon_deg=47.5)}, "check the origin"),
        ("terrain", "heights", {}, "not an elevation file"),
    ],
)
def test_mistakes_are_named(load_site, key, content, keys, fix):
    with pytest.raises(InputError, match=fix):
        load_site(key, "file", content, **keys)


@pytest.mark.parametrize("origin", [ORIGIN, Origin(lat_deg=47.5, lon_deg=8.5)])
def test_a_zone_above_sea_level_needs_the_height_of_the_ground(load, load_site, origin):
    load_site("zones", "z", feature(lower_m=430, reference="AMSL"), origin)
    assert ("add origin.alt_m" in load.notes) == (origin != ORIGIN)


def test_a_table_with_a_column_like_height_m_still_opens(tmp_path):
    (tmp_path / "d.csv").write_text("x_m,y_m,height,indoor\n1,2,30,yes\n")
    with pytest.warns(UserWarning, match='"height" is left out'):
        (device,) = load_scenario("makespan", overrides={"devices": str(tmp_path / "d.csv")}).devices
    assert (device.height_m, device.indoor) == (0, True)


def test_a_resolved_scenario_needs_no_other_file(load_site, tmp_path):
    write_slope(tmp_path / "a.tif", "GTiff", UTM)
    scenario = load_site("terrain", "a.tif")
    (tmp_path / "a.tif").unlink()
    (tmp_path / "resolved.json").write_text(scenario.model_dump_json())
    assert load_scenario(tmp_path / "resolved.json").site == scenario.site


@pytest.mark.skipif(not SHARED.exists(), reason="the public data is not in the repository")
@pytest.mark.parametrize(
    ("key", "name", "place", "least"),
    [
        ("buildings", "helsinki/buildings.osm", (60.1695, 24.9523), 30),
        ("zones", "zones/sweden-ed318.json", (63.8522, 20.063), 1),
        ("zones", "zones/sample-ed269.json", (46.215, 6.164), 1),
        ("zones", "zones/px4-geofence.plan", (47.3977, 8.5445), 3),
    ],
)
def test_real_files(load_site, key, name, place, least):
    scenario = load_site(key, SHARED / "data" / name, origin=Origin(lat_deg=place[0], lon_deg=place[1]))
    assert len(getattr(scenario.site, key)) >= least
