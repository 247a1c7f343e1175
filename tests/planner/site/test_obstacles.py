"""Reading a file of buildings never lowers or loses an obstacle."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.planner.site.drawings import Reader, collection, covered, feature, line, lon_lat, point, polygon, square_m
from uav_mec_planner import InputError

ROUNDING_M = 0.02
PLACES = st.tuples(st.integers(-4, 4), st.integers(-4, 4)).map(lambda steps: (20 * steps[0], 20 * steps[1]))
KINDS = [
    {"building": "yes"},
    {"building:part": "yes"},
    {"man_made": "chimney"},
    {"man_made": "mast"},
    {"power": "tower"},
    {"power": "generator", "generator:source": "wind"},
]
quickly = settings(derandomize=True, max_examples=60, deadline=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("maps"))


class Osm:
    """Collects elements, and writes them in each of the forms in which OpenStreetMap is served."""

    FORMS = ("xml", "xml with geometry", "json", "json with geometry")

    def __init__(self):
        self._elements = []

    def node(self, place_m, tags=None):
        lon_deg, lat_deg = lon_lat(place_m)
        return self._add({"type": "node", "lon": lon_deg, "lat": lat_deg}, tags)

    def way(self, points_m, tags=None):
        nodes = {place_m: self.node(place_m) for place_m in dict.fromkeys(points_m)}
        return self._add({"type": "way", "nodes": [nodes[place_m] for place_m in points_m]}, tags)

    def relation(self, members, tags):
        members = [{"type": "way", "ref": way, "role": role} for way, role in members]
        return self._add({"type": "relation", "members": members}, tags)

    def written(self, form):
        elements = self._elements
        if form.endswith("geometry"):
            elements = [self._with_geometry(element) for element in elements if element["tags"]]
        return {"elements": elements} if form.startswith("json") else f"<osm>{''.join(map(_xml, elements))}</osm>"

    def _add(self, element, tags):
        self._elements.append(element | {"id": len(self._elements), "tags": tags or {}})
        return len(self._elements) - 1

    def _with_geometry(self, element):
        if element["type"] == "relation":
            return element | {
                "members": [each | {"geometry": self._places(each["ref"])} for each in element["members"]]
            }
        return element | {"geometry": self._places(element["id"])}

    def _places(self, way):
        nodes = self._elements[way].get("nodes", [])
        return [{"ref": node, "lat": self._elements[node]["lat"], "lon": self._elements[node]["lon"]} for node in nodes]


def _xml(element, tag=None):
    attributes = " ".join(f'{key}="{value}"' for key, value in element.items() if not isinstance(value, list | dict))
    children = [_xml(node, "nd") for node in element.get("geometry") or [{"ref": n} for n in element.get("nodes", [])]]
    children += [_xml(member, "member") for member in element.get("members", [])]
    children += [_xml({"k": key, "v": value}, "tag") for key, value in element.get("tags", {}).items()]
    tag = tag or element["type"]
    return f"<{tag} {attributes}>{''.join(children)}</{tag}>"


def assert_stands(buildings, places_m, height_m):
    high_enough = covered([building for building in buildings if building.height_m >= height_m])
    assert shapely.dwithin(high_enough, shapely.points(places_m), ROUNDING_M).all()


@quickly
@given(
    st.lists(
        st.tuples(st.sampled_from(KINDS), st.lists(PLACES, min_size=1, max_size=5), st.booleans(), st.integers(0, 300)),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(Osm.FORMS),
)
def test_every_node_of_an_osm_structure_stands_at_its_height(read, structures, form):
    osm = Osm()
    for kind, places_m, is_closed, height_m in structures:
        tags = kind | ({"height": str(height_m)} if height_m else {})
        if len(places_m) == 1:
            osm.node(places_m[0], tags)
        else:
            osm.way(places_m + places_m[:1] * is_closed, tags)
    buildings = read.buildings(osm.written(form))
    for _, places_m, _, height_m in structures:
        assert_stands(buildings, places_m, height_m or 20)
    assert ("guessed" in read.notes) == any(height_m == 0 for *_, height_m in structures)


@quickly
@given(st.permutations(range(5)), st.integers(1, 5), st.booleans(), st.sampled_from(Osm.FORMS))
def test_rings_within_rings_are_solid_and_open_in_turn(read, order, count, is_split, form):
    osm = Osm()
    members = []
    for depth in (depth for depth in order if depth < count):
        ring_m = square_m(half_m=100 - 20 * depth)
        ways_m = [ring_m[:3], ring_m[2:]] if is_split else [ring_m]
        members += [(osm.way(way_m), "inner" if depth % 2 else "outer") for way_m in ways_m]
    osm.relation(members, {"type": "multipolygon", "building": "yes", "height": "60"})
    area = covered(read.buildings(osm.written(form)))
    solid = [shapely.contains_xy(area, 90 - 20 * depth, 0) for depth in range(count)]
    assert solid == [depth % 2 == 0 for depth in range(count)]


def winds_around(ring_m, places_m):
    """Whether a ring winds around each place, by the sum of the angles that its edges span."""
    spokes = (np.array([*ring_m, ring_m[0]]) @ [1, 1j])[None] - (places_m @ [1, 1j])[:, None]
    return np.abs(np.angle(spokes[:, 1:] / spokes[:, :-1]).sum(axis=1)) > np.pi


@quickly
@given(st.lists(st.lists(PLACES, min_size=1, max_size=7), min_size=1, max_size=3))
def test_a_repair_loses_no_corner_and_no_area(read, rings_m):
    parts = [[lon_lat([*ring_m, ring_m[0]])] for ring_m in rings_m]
    buildings = read.buildings(feature({"type": "MultiPolygon", "coordinates": parts}, height=30))
    places_m = np.random.default_rng(0).uniform(-80, 80, (300, 2))
    for ring_m in rings_m:
        assert_stands(buildings, [*ring_m, *places_m[winds_around(ring_m, places_m)]], 30)


@pytest.mark.parametrize("hole_m", [square_m(), square_m(half_m=50), square_m(100)], ids=["same", "around", "beside"])
def test_a_ring_that_is_no_hole_takes_nothing_away(read, hole_m):
    assert_stands(read.buildings(feature(polygon(square_m(), hole_m), height=30)), [(0, 0), *hole_m], 30)


def test_points_and_lines_stand_if_they_have_a_height_and_are_counted_if_not(read):
    wire = line((100, 0), (200, 0))
    mixed = {"type": "GeometryCollection", "geometries": [polygon(square_m(-200)), point(-300)]}
    features = [feature(point(), height=80), feature(wire, height="100 ft"), feature(mixed, height=40)]
    buildings = read.buildings(collection(*features, feature(point(0, 99), name="Cafe"), feature(point(0, 77))))
    assert_stands(buildings, [(0, 5)], 80)
    assert_stands(buildings, [(150, 0), (-200, 0), (-300, 0)], 30)
    assert '2 features, "Cafe" and "5": left out' in read.notes


def test_a_wind_turbine_reaches_to_its_tips_even_from_outside_the_map(read):
    osm = Osm()
    osm.node((540, 0), {"generator:source": "wind", "height:hub": "100", "rotor:diameter": "120"})
    osm.way([(0, 0), (90, 0)], {"power": "line"})
    assert_stands(read.buildings(osm.written("xml")), [(481, 0)], 160)
    assert '"way 3": left out' in read.notes


def test_a_building_just_outside_the_map_still_needs_its_clearance(read):
    assert_stands(read.buildings(feature(polygon(square_m(525)), height=30)), [(505, 0)], 30)


@pytest.mark.parametrize(
    ("properties", "options", "height_m", "note"),
    [
        ({"heightroof": "400", "groundelev": 900}, {}, 400, "columns: {height_m: heightroof}"),
        ({"heightroof": "400"}, {"columns": {"height_m": "HeightRoof"}, "scale": {"height_m": 0.3048}}, 121.92, ""),
        ({"etagen": 10}, {"columns": {"storeys": "etagen"}}, 37, ""),
        ({"height_ft": 100}, {}, 30.48, ""),
        ({"height": 100, "height_unit": "ft"}, {}, 30.48, ""),
        ({"height": 100, "units": 12}, {}, 100, ""),
        ({"height": "12;45"}, {}, 45, ""),
        ({"height": 10, "height_max": 50}, {}, 10, "height_max may hold heights"),
        ({"height": "tall", "levels": 2}, {}, 9, "height is not read"),
        ({"height": 3, "height_unit": "rod"}, {}, 20, "scale.height_m"),
    ],
)
def test_heights_are_read_or_named(read, properties, options, height_m, note):
    (building,) = read.buildings(feature(**properties), **options)
    assert (building.height_m, building.source) == (pytest.approx(height_m), "map")
    assert note in read.notes if note else not read.notes


def test_a_bad_building_refuses_its_file_only_in_the_mapped_part(read):
    def with_bad_building(x_m):
        flat = {"type": "Polygon", "coordinates": lon_lat(square_m(x_m))}
        return collection(feature(flat, name="Shed"), feature(height=9))

    assert len(read.buildings(with_bad_building(60_000))) == 1
    with pytest.raises(InputError, match='"Shed"'):
        read.buildings(with_bad_building(100))
