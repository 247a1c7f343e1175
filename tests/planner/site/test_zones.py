"""A zone means what its publisher means: its sense, its limits and its radius."""

import re

import numpy as np
import pytest
import shapely

from tests.planner.site.drawings import Reader, collection, covered, feature, line, lon_lat, point, polygon, square_m
from uav_mec_core.site.site import Terrain
from uav_mec_planner import InputError

FOOT_M = 0.3048
FAR_M = 60_000
FACILITY = {"UNIT": "Feet", "APT1_FAAID": "XXX"}
LID = "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>"


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path)


def limits(zone):
    """A zone's floor and top, as texts such as "30" above the ground, and "z 30"."""
    sides = ((zone.lower_m, zone.lower_from), (zone.upper_m, zone.upper_from))
    return tuple(None if m is None else f"{'z ' * (base == 'origin')}{m:.0f}" for m, base in sides)


def placemark(name, shape):
    return f"<Placemark><name>{name}</name>{shape}</Placemark>"


def coordinates(points_m, altitudes_m=(0,)):
    points = zip(lon_lat(points_m), np.resize(altitudes_m, len(points_m)), strict=True)
    return f"<coordinates>{' '.join(f'{lon},{lat},{alt}' for (lon, lat), alt in points)}</coordinates>"


def kml_polygon(inside="", half_m=100, altitudes_m=(30,)):
    ring = coordinates(square_m(half_m=half_m), altitudes_m)
    return f"<Polygon>{inside}<outerBoundaryIs><LinearRing>{ring}</LinearRing></outerBoundaryIs></Polygon>"


def kml(*placemarks):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{"".join(placemarks)}</Document></kml>'


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        ({"lower_m": 30, "upper_m": 90, "uom": "ft"}, ("30", "90")),
        ({"floor_m": 500, "ceil_m": 900, "reference": "MSL"}, ("z 100", "z 500")),
        ({"lower": 500, "lowerReference": "AMSL", "upper": 90, "upperReference": "AGL", "uom": "M"}, ("z 100", "90")),
        ({"lowerLimit": 2000, "lowerVerticalReference": "AMSL", "uomDimensions": "FT"}, ("z 210", None)),
        ({"lowerLimit": 2000, "lowerVerti": "AMSL", "uomDimensi": "FT"}, ("z 210", None)),
        ({"LOWER_VAL": "700", "LOWER_UOM": "FT", "LOWER_CODE": "SFC"}, ("213", None)),
        ({"DISTVERTUPPER_VAL": 2000, "DISTVERTUPPER_UOM": "FT", "DISTVERTUPPER_CODE": "ALT"}, (None, "z 210")),
        ({"lowerLimit": {"value": 2000, "unit": 1, "referenceDatum": 1}}, ("z 210", None)),
        ({"upperCeiling": {"value": 100, "unit": "FT", "referenceDatum": "GND"}}, (None, "30")),
        ({"floor": "SFC", "ceiling": "UNL"}, ("0", None)),
        ({"floor": "GND", "ceiling": "2000ft AMSL"}, ("0", "z 210")),
        ({"lower": "100ftAGL", "upper": "1 500 m (MSL)", "reference": "WGS84"}, ("30", "z 1100")),
        ({"floor_ft_amsl": 2000, "top_m_agl": 900}, ("z 210", "900")),
        ({"Floor": "Surface", "Ceiling": "400' AGL"}, ("0", "122")),
    ],
)
def test_limits_that_a_file_states_in_full(read, properties, expected):
    (zone,) = read.zones(feature(**properties))
    assert (limits(zone), zone.source, read.notes) == (expected, "map", "")


@pytest.mark.parametrize(
    ("properties", "expected", "note"),
    [
        ({"lower": "FL50", "upper": "FL 100"}, ("z 672", "z 3253"), "flight level is moved"),
        ({"lower": 50, "upper": 100, "uom": "FL", "keep_in": True}, ("z 1576", "z 2043"), "flight level is moved"),
        ({"lower_m": 600, "upper_m": 700, "reference": "ellipsoidal"}, ("z 90", "z 410"), "ellipsoid is moved"),
        ({"lowerLimit": 100, "upperLimit": 200}, ("30", "200"), "scale: {lower_m: 1}"),
        ({"upperLimit": 200, "keep_in": True}, (None, "61"), "scale: {upper_m: 1}"),
        ({"lower": 100}, ("100", None), "no unit"),
        ({"floor_m": 100}, ("100", None), "add reference"),
        ({"UPPER_VAL": -9998}, (None, None), "no limit"),
        ({"min_alt": "10 m AGL", "max_alt": "50 m AGL"}, ("10", "50"), "add keep_in: true"),
        ({"max_alt": 50}, (None, None), "{lower_m: max_alt}"),
        ({"max_height": "50 m"}, (None, None), "{upper_m: max_height}"),
        ({"min_altitude": "300 m"}, (None, None), "the lowest that one may fly"),
        ({"CEILING": 100, "UNIT": "Feet"}, (None, None), "the highest that one may fly"),
        ({"ceiling": 0}, (None, None), "the highest that one may fly"),
        ({"ceiling": "45 m"}, (None, "45"), "{lower_m: ceiling}"),
        ({"Untergrenze_Hoehe": 80}, (None, None), "{lower_m: Untergrenze_Hoehe}"),
        ({"top": 47.6, "bottom": 47.4}, (None, None), "bottom is not read"),
        ({"remark": "up to 400 ft AGL", "keep_in": True}, (None, None), "remark is not read"),
    ],
)
def test_a_limit_in_doubt_keeps_uavs_out_and_is_named(read, properties, expected, note):
    (zone,) = read.zones(feature(**properties))
    assert limits(zone) == expected
    assert note in read.notes


@pytest.mark.parametrize(
    ("properties", "message", "options", "expected"),
    [
        ({"lower": 10, "uom": "fathom"}, "not a known unit", {"scale": {"lower_m": 1.8}}, "18"),
        ({"lower_m": 450, "reference": "NAP"}, "not a known reference", {"reference": "AMSL"}, "z 50"),
        ({"lower_m": 450, "bezug": "AMSL"}, "{reference: bezug}", {"columns": {"reference": "bezug"}}, "z 50"),
        ({"lower": 100, "einheit": "ft"}, "{unit: einheit}", {"columns": {"unit": "einheit"}}, "30"),
        ({"lower": "by NOTAM", "u_ft": 100}, "not a height", {"columns": {"lower_m": "U_FT"}}, "30"),
        ({"lower_m": 9, "keep_in": "maybe"}, "true or false", {"keep_in": False}, "9"),
    ],
)
def test_what_is_unknown_is_refused_by_name_until_the_scenario_says(read, properties, message, options, expected):
    with pytest.raises(InputError, match=f'zone "Works".*{re.escape(message)}'):
        read.zones(feature(name="Works", **properties))
    assert limits(read.zones(None, **options)[0])[0] == expected


@pytest.mark.parametrize(("keep_in", "expected"), [(False, ("30", None)), (True, (None, "30"))])
def test_a_facility_maps_ceiling_is_the_highest_that_one_may_fly(read, keep_in, expected):
    cells = collection(feature(CEILING=100, **FACILITY), feature(polygon(square_m(99)), CEILING=0, **FACILITY))
    low, closed = read.zones(cells, keep_in=keep_in or None)
    assert (low.keep_in, limits(low)) == (keep_in, expected)
    assert (closed.keep_in, limits(closed), read.notes) == (False, ("0", None), "")


@pytest.mark.parametrize(
    ("properties", "options", "radius_m"),
    [
        ({"radius": 0.1, "units": "km"}, {}, 100),
        ({"radius": 0.1, "units": "km", "upper": 120}, {}, 100),
        ({"radius": "0.1 NM"}, {}, 185.2),
        ({"RADIUS_FT": 1000}, {}, 304.8),
        ({"radius": 0.2, "radius_uom": "km", "uom": "ft"}, {}, 200),
        ({"radius": 100, "uom": "ft", "upper": 400}, {}, 100),
        ({"buffer_km": 0.3}, {"columns": {"radius_m": "buffer_km"}}, 300),
        ({"r": 2}, {"columns": {"radius_m": "r"}, "scale": {"radius_m": 100}}, 200),
    ],
)
def test_a_radius_has_its_unit(read, properties, options, radius_m):
    (zone,) = read.zones(feature(point(), **properties), **options)
    assert covered([zone]).exterior.distance(shapely.Point(0, 0)) == pytest.approx(radius_m, abs=0.05)
    assert (zone.upper_m or 0) <= 122


def test_a_circle_to_stay_inside_is_no_larger_than_stated(read):
    (zone,) = read.zones(feature(point(), radius_m=100, keep_in=True))
    assert np.hypot(*np.transpose(zone.outline_m[0])).max() == pytest.approx(100, abs=0.02)


def test_a_line_with_a_radius_is_a_corridor(read):
    area = covered(read.zones(feature(line((-100, 0), (100, 0), (100, 200)), radius_m=30)))
    assert shapely.contains_xy(area, [0, 129, 0], [29, 100, 32]).tolist() == [True, True, False]


def bad_zones(x_m):
    ring = lon_lat(square_m(x_m))
    return [
        feature(point(x_m), buffer_km=0.1),
        feature(point(x_m)),
        feature(point(x_m), radius_m=-5),
        feature(line((x_m, 0), (x_m, 9))),
        feature(polygon(square_m(x_m)), upper="high"),
        feature(polygon(square_m(x_m)), lower_m=90, upper_m=30),
        feature({"type": "Polygon", "coordinates": ring}),
        feature({"type": "Polygon", "coordinates": [[*ring, ["a", None]]]}),
        feature({"type": "Polygon", "coordinates": [[*ring, [8.5, 95]]]}),
        feature({"type": "Circle", "coordinates": ring[0]}),
    ]


@pytest.mark.parametrize("index", range(len(bad_zones(0))))
def test_a_bad_zone_refuses_its_file_only_in_the_mapped_part(read, index):
    def with_bad_zone(x_m):
        bad = bad_zones(x_m)[index]
        bad["properties"]["name"] = "Bad"
        return collection(bad, feature(name="Yard"))

    for x_m in (FAR_M, 800):
        assert [zone.name for zone in read.zones(with_bad_zone(x_m))] == ["Yard"]
    assert '"Bad": left out' in read.notes
    with pytest.raises(InputError, match='zone "Bad"'):
        read.zones(with_bad_zone(200))


def test_a_far_point_whose_unread_radius_reaches_the_site_is_refused(read):
    with pytest.raises(InputError, match=re.escape("columns: {radius_m: buffer_km}")):
        read.zones(feature(point(4000), buffer_km=5))


def test_pins_and_paths_are_passed_over(read):
    pin = placemark("Car park", f"<Point>{coordinates([(0, 0)])}</Point>")
    path = placemark("Footpath", f"<LineString>{coordinates([(0, 0), (9, 9)])}</LineString>")
    assert len(read.zones(kml(pin, placemark("Yard", kml_polygon()), path))) == 1
    assert '"Car park" and "Footpath": passed over' in read.notes
    with pytest.raises(InputError, match=r"only pins or paths.*Footpath"):
        read.zones(kml(path))


def test_the_scenario_says_whether_a_kml_polygon_is_a_fence(read):
    (zone,) = read.zones(kml(placemark("Field Geofence", kml_polygon())))
    assert not zone.keep_in
    assert "{file: map, keep_in: true}" in read.notes
    for keep_in in (True, False):
        assert (read.zones(None, keep_in=keep_in)[0].keep_in, read.notes) == (keep_in, "")


def test_inclusion_fences_intersect_and_other_keep_in_zones_unite(read):
    def plan(*centres_m):
        rings = [[corner[::-1] for corner in lon_lat(square_m(x_m))] for x_m in centres_m]
        return {"geoFence": {"polygons": [{"polygon": ring, "inclusion": True} for ring in rings]}}

    assert len({zone.fence for zone in read.zones(plan(0, 10))}) == 2
    with pytest.raises(InputError, match=r"far outside.*fence polygon 2"):
        read.zones(plan(0, FAR_M))
    fields = collection(*(feature(polygon(square_m(x_m))) for x_m in (0, 10, FAR_M)))
    assert [zone.fence for zone in read.zones(fields, keep_in=True)] == ["", ""]


def bowl(depth_m):
    """Flat at z = 0, but for a pit or a hill within 60 m of the origin."""
    east_m, north_m = np.meshgrid(*[np.arange(-500, 501, 10.0)] * 2)
    return Terrain.of(-500, -500, 10, np.where(np.hypot(east_m, north_m) < 60, -depth_m, 0))


@pytest.mark.parametrize(
    ("shape", "depth_m", "keep_in", "tops"),
    [
        (kml_polygon(LID), 50, False, ["z 30"]),
        (kml_polygon(LID, altitudes_m=(30, 30, 70, 70)), 50, False, ["z 70"]),
        (kml_polygon(LID), -50, False, ["z 30", "30"]),
        (kml_polygon(LID, altitudes_m=(30, 30, 70, 70)), -50, True, ["z 30", "30"]),
        (kml_polygon(LID, half_m=900), 50, False, [None]),
    ],
    ids=["pit", "sloping", "hill", "fence", "unmapped corners"],
)
def test_a_kml_lid_does_not_follow_the_ground(read, shape, depth_m, keep_in, tops):
    zones = read.zones(kml(placemark("Quarry", shape)), terrain=bowl(depth_m), keep_in=keep_in)
    assert [limits(zone)[1] for zone in zones] == tops


def test_a_scenario_gives_options_to_a_file_alone_or_in_a_list(load, read):
    read.zones(feature(polygon(square_m(half_m=300)), hmax=400), file="z.json")
    lines = {"origin": "{lat_deg: 47.5, lon_deg: 8.5}", "uavs": "[{x_m: 0, y_m: 0}]", "devices": "[{x_m: 9, y_m: 9}]"}
    options = "{file: z.json, keep_in: true, columns: {upper_m: hmax}, scale: {upper_m: 0.3048}}"
    for zones in (options, f"[{options}]"):
        (zone,) = load(site=f"{{zones: {zones}}}", **lines).site.zones
        assert (zone.keep_in, zone.upper_m) == (True, pytest.approx(400 * FOOT_M))
    for wrong, message in (
        ("keepin: true", "keep_in"),
        ("columns: {upper_m: hmx}", "hmax"),
        ("scale: {upper: 1}", "upper_m"),
    ):
        with pytest.raises(InputError, match=f'did you mean "{message}"'):
            load(site=f"{{zones: {{file: z.json, {wrong}}}}}", **lines)
