"""Each format of buildings and zones is read, or refused by its name."""

import contextlib
import gzip
import json
import sqlite3

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyogrio import raw
from rasterio.warp import transform

from tests.planner.site.drawings import Reader, collection, covered, feature, lon_lat, point, polygon, square_m
from uav_mec_planner import InputError

TWO = [feature(height=12), feature(polygon(square_m(100)), height=-1)]
VOLUME = {"uomDimensions": "FT", "upperLimit": 400, "upperVerticalReference": "AGL", "horizontalProjection": polygon()}
ED269 = [{"identifier": "Z1", "name": "Works", "restriction": "PROHIBITED", "geometry": [VOLUME]}]
NAUTICAL_MILE_M = 1852


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def position(x_m, y_m):
    """As OpenAir writes one, in degrees and minutes."""
    lon_deg, lat_deg = lon_lat((x_m, y_m))
    return f"{int(lat_deg)}:{lat_deg % 1 * 60:09.6f} N {int(lon_deg):03}:{lon_deg % 1 * 60:09.6f}E"


def openair(*drawing, name="Range"):
    return "\n".join(["* a comment", "AC R", f"AN {name}", "AL GND * too", "AH 2000", *drawing, ""])


def write_layer(path, layer, x_m):
    ring = np.transpose(transform("EPSG:4326", "EPSG:32632", *np.transpose(lon_lat(square_m(x_m)))))
    shapes = shapely.to_wkb([shapely.Polygon(ring)] * 2)
    heights_m = np.array([15, np.nan])
    raw.write(path, shapes, [heights_m], ["height"], layer=layer, geometry_type="Polygon", crs="EPSG:32632")


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress("\r\n\r\n".join(map(json.dumps, TWO)).encode(), mtime=0),
        "".join(f"\x1e{json.dumps(each, indent=1)}\n" for each in TWO),
        TWO,
    ],
    ids=["lines", "sequence", "list"],
)
def test_features_outside_a_collection(read, content):
    buildings = read.buildings(content, file="part.csv.gz")
    assert [(building.height_m, building.guessed) for building in buildings] == [(12, False), (20, True)]


def test_a_broken_line_is_named(read):
    with pytest.raises(InputError, match="line 3"):
        read.buildings("\n".join([*map(json.dumps, TWO), '{"type": "Fea']))


def test_a_bare_ed269_list(read):
    (zone,) = read.zones([*ED269, ED269[0] | {"name": "Park", "restriction": "NO_RESTRICTION"}])
    assert (zone.name, zone.upper_m) == ("Works", pytest.approx(121.92))
    assert '"Park": left out' in read.notes


def test_zones_from_overpass(read):
    ring = [{"lon": lon, "lat": lat} for lon, lat in lon_lat(square_m())]
    way = {"type": "way", "id": 1, "geometry": ring, "tags": {"aeroway": "heliport"}}
    assert covered(read.zones({"elements": [way], "remark": "timed out"})).area == pytest.approx(1600, abs=1)
    assert "may be incomplete" in read.notes


def test_the_layers_of_a_geopackage(read, tmp_path):
    write_layer(tmp_path / "b.gpkg", "houses", 0)
    write_layer(tmp_path / "b.gpkg", "sheds", 100)
    assert len(read.buildings(None, file="b.gpkg")) == 4
    assert "houses and sheds" in read.notes
    packed = gzip.compress((tmp_path / "b.gpkg").read_bytes())
    buildings = read.buildings(packed, layer="sheds")
    assert [building.height_m for building in buildings] == [15, 20]
    assert covered(buildings).bounds == pytest.approx((80, -20, 120, 20), abs=0.02)
    with pytest.raises(InputError, match="damaged"):
        read.buildings((tmp_path / "b.gpkg").read_bytes()[:5000])


def test_a_geopackage_cannot_lead_to_another_file(read, tmp_path):
    other = tmp_path / "other.geojson"
    other.write_text(json.dumps(collection(*TWO)))
    link = f'<OGRVRTDataSource><OGRVRTLayer name="other"><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>'
    with pytest.raises(InputError, match="this is a GDAL VRT"):
        read.buildings(f"{link}</OGRVRTDataSource>", file="link.gpkg")
    write_layer(tmp_path / "b.gpkg", "houses", 0)
    with contextlib.closing(sqlite3.connect(tmp_path / "b.gpkg")) as database:
        database.executescript("DROP TABLE houses; CREATE VIEW houses AS SELECT 1 AS fid, NULL AS geom")
    with pytest.raises(InputError, match="a view or a link"):
        read.buildings(None, file="b.gpkg")


CENTRE = f"V X={position(0, 0)}"
RADIUS_M = 0.1 * NAUTICAL_MILE_M
QUARTER_M2 = np.pi * RADIUS_M**2 / 4
ARC = f"DB {position(0, RADIUS_M)}, {position(RADIUS_M, 0)}"


@pytest.mark.parametrize(
    ("drawing", "area_m2", "inside_m"),
    [
        ([f"DP {position(*corner)}" for corner in square_m()[:4]], 1600, (0, 0)),
        ([CENTRE, "DC 0.1"], 4 * QUARTER_M2, (0, 185)),
        ([CENTRE, f"DP {position(0, 0)}", "DA 0.1,270,0"], QUARTER_M2, (-99, 99)),
        ([CENTRE, f"DP {position(0, 0)}", ARC], QUARTER_M2, (99, 99)),
        ([CENTRE, "V D=-", f"DP {position(0, 0)}", ARC], 3 * QUARTER_M2, (-99, -99)),
        (["V W=0.2", f"DY {position(0, 0)}", f"DY {position(100, 0)}"], 4 * QUARTER_M2 + 200 * RADIUS_M, (50, 180)),
    ],
    ids=["points", "circle", "bearings", "clockwise", "anticlockwise", "airway"],
)
def test_openair(read, drawing, area_m2, inside_m):
    before = openair(f"V X={position(60_000, 0)}", "V D=-", "DC wide", name="Far")
    (zone,) = read.zones(before + openair(*drawing))
    assert (zone.name, zone.lower_m, zone.upper_m, zone.upper_from) == ("Range", 0, pytest.approx(209.6), "origin")
    assert covered([zone]).area == pytest.approx(area_m2, rel=0.005)
    assert shapely.contains_xy(covered([zone]), *inside_m)


@pytest.mark.parametrize("drawing", [[CENTRE, "DC 1", "DX 2"], ["DC 1"], [CENTRE, "DA 1,2"], [CENTRE, "DC 1", "DP 47"]])
def test_a_bad_openair_record_is_refused_by_zone_and_line(read, drawing):
    with pytest.raises(InputError, match=f'zone "Range": line {5 + len(drawing)}'):
        read.zones(openair(*drawing))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("CityJSON", {"version": "2.0", "type": "CityJSON", "CityObjects": {}}),
        ("CityJSON", '{"type": "CityJSON"}\n{"type": "CityJSONFeature"}'),
        ("TopoJSON", {"type": "Topology", "objects": {}}),
        ("Esri JSON", {"geometryType": "esriGeometryPolygon", "features": [{"geometry": {"rings": []}}]}),
        ("JSON of an unknown format", {"planner": "online"}),
        ("CityGML", '<core:CityModel xmlns:core="http://www.opengis.net/citygml/2.0"/>'),
        ("AIXM", "<AIXMBasicMessage/>"),
        ("GPX", "<gpx/>"),
        ("a DXF drawing", "999\nby hand\n  0\nSECTION\n  2\nHEADER\n"),
        ("a LAS or LAZ point cloud", b"LASF\0\0\x01\0"),
        ("Parquet", b"PAR1\x15\x04"),
        ("FlatGeobuf", b"fgb\x03fgb\x00"),
        ("OpenStreetMap PBF", b"\0\0\0\r\n\tOSMHeader"),
    ],
)
def test_other_formats_are_refused_by_name(read, name, content):
    for read_map in (read.buildings, read.zones):
        with pytest.raises(InputError, match=f"this is {name}, which is not read"):
            read_map(content)


def places_in(value):
    """Each list or object in a JSON value, with each of its keys."""
    keys = range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
    for key in keys:
        yield value, key
        yield from places_in(value[key])


DOCUMENTS = [
    collection(feature(point(), radius=9, lower={"value": 1, "unit": 1, "referenceDatum": 0}, name="a"), TWO[0]),
    ED269,
    {"geoFence": {"circles": [{"circle": {"center": [47.5, 8.5], "radius": 20}, "inclusion": True}]}},
    {"elements": [{"type": "node", "id": 1, "lat": 47.5, "lon": 8.5, "tags": {"man_made": "mast", "height": "9"}}]},
]
JUNK = [None, True, -1, 0, 1e300, 10**400, float("nan"), "", "x", "9" * 400, [], [[]], [1], {}, {"a": []}]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from(DOCUMENTS), st.integers(0, 999), st.sampled_from(JUNK))
def test_a_wrong_value_anywhere_is_read_or_refused_but_never_crashes(tmp_path_factory, document, index, junk):
    document = json.loads(json.dumps(document))
    places = list(places_in(document))
    container, key = places[index % len(places)]
    container[key] = junk
    read = Reader(tmp_path_factory.getbasetemp())
    for read_map in (read.buildings, read.zones):
        with contextlib.suppress(InputError):
            read_map(document)
