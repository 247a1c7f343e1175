"""Lists of places as people have them: their formats, their headers, their degrees and their far rows."""

import bz2
import contextlib
import gzip
import io
import json
import lzma
import re
import zipfile

import numpy as np
import pytest
import shapefile
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.crs import CRS
from rasterio.warp import transform

from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_planner import InputError, load_scenario
from uav_mec_planner.files import limits
from uav_mec_planner.files.geo.coordinates import degrees
from uav_mec_planner.files.tables.table import read_table

ORIGIN = "{lat_deg: 50.1, lon_deg: 7.2}"
SITES = [("Mühle", 50.1, 7.2, 400), ("b", 50.1025, 7.205, 500)]
SITES_M = [0, 0, 357.7, 278.1]
UTM = CRS.from_epsg(25832)
CSV = "id,lat,lon,cycles_per_bit\n" + "".join("{},{},{},{}\n".format(*site) for site in SITES)
KML = (
    '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder>'
    + "".join(
        f'<Placemark><name>{name}</name><ExtendedData><Data name="cycles_per_bit"><value>{cycles}</value></Data>'
        f"</ExtendedData><Point><coordinates>\n {lon}, {lat},0 </coordinates></Point></Placemark>"
        for name, lat, lon, cycles in SITES
    )
    + "</Folder></Document></kml>"
)
GPX = (
    '<?xml version="1.0"?><gpx xmlns="http://www.topografix.com/GPX/1/1" xmlns:ogr="http://osgeo.org/gdal">'
    + "".join(
        f'<wpt lat="{lat}" lon="{lon}"><time>2024-05-01T10:{cycles // 10}:00Z</time><name>{name}</name>'
        f"<extensions><ogr:cycles_per_bit>{cycles}</ogr:cycles_per_bit></extensions></wpt>"
        for name, lat, lon, cycles in SITES
    )
    + "</gpx>"
)


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def utm(lat, lon):
    return np.ravel(transform("EPSG:4326", UTM, [lon], [lat])).tolist()


def shapefile_parts(draw=None, encoding="cp1252"):
    """In UTM, as a GIS writes it."""
    parts = {suffix: io.BytesIO() for suffix in ("shp", "shx", "dbf")}
    with shapefile.Writer(**parts, encoding=encoding) as writer:
        if draw:
            draw(writer)
        else:
            writer.field("ID", "C")
            writer.field("cycles_per", "N")
            for name, lat, lon, cycles in SITES:
                writer.point(*utm(lat, lon))
                writer.record(name, cycles)
    files = {f"sites/Sites.{suffix}": data.getvalue() for suffix, data in parts.items()}
    return files | {"sites/Sites.prj": UTM.to_wkt(version="WKT1_ESRI").encode(), "sites/Sites.cpg": b"1252"}


def geojson_in_utm():
    features = [
        {"geometry": {"type": "Point", "coordinates": utm(lat, lon)}, "properties": {"id": name, "cycles_per_bit": n}}
        for name, lat, lon, n in SITES
    ]
    return json.dumps({"crs": {"properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}, "features": features})


FORMATS = {
    "kml": KML.encode(),
    "kmz": zipped({"doc.kml": KML, "files/icon.png": b"\x89PNG"}),
    "gpx": GPX.encode(),
    "gzip": gzip.compress(CSV.encode(), mtime=0),  # the workers must name its tests alike
    "bzip2": bz2.compress(CSV.encode(), 1),
    "xz": lzma.compress(CSV.encode()),
    "zip": zipped({"d.csv": CSV, "README.txt": "", "__MACOSX/._d.csv": ""}),
    "shapefile": zipped(shapefile_parts()),
    "geojson": geojson_in_utm().encode(),
}


@pytest.mark.parametrize("kind", [*FORMATS, "loose shapefile"])
def test_every_format_gives_the_same_devices_whatever_its_name(load, tmp_path, kind):
    for name, content in shapefile_parts().items():
        (tmp_path / name.removeprefix("sites/")).write_bytes(content)
    scenario = load(FORMATS.get(kind), origin=ORIGIN, devices="d.csv" if kind in FORMATS else "Sites.shp")
    assert scenario.device.xy_m.ravel() == pytest.approx(SITES_M, abs=0.1)
    assert (scenario.device.ids, scenario.device.cycles_per_bit.tolist(), load.notes) == (
        ("Mühle", "b"),
        [400, 500],
        "",
    )


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from([*FORMATS, *shapefile_parts()]), st.floats(0, 1), st.binary(max_size=3), st.booleans())
@pytest.mark.filterwarnings("ignore::uav_mec_core.errors.InputWarning")
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, kind, share, junk, cut):
    parts = shapefile_parts()
    data = (FORMATS | parts)[kind]
    at = int(share * len(data))
    data = data[:at] + junk + (b"" if cut else data[at + len(junk) :])
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(zipped(parts | {kind: data}) if kind in parts else data)
    with contextlib.suppress(InputError):
        assert read_table(path, ("id", "lat_deg", "lon_deg"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"%PDF-1.7\n\xe2\xe3", "this is a PDF document"),
        (b"SQLite format 3\0" + bytes(50), "this is a GeoPackage"),
        (zipped({"mimetype": "", "content.xml": ""}), "this is an OpenDocument file"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), "this zip file holds a.csv and b.csv"),
        (FORMATS["gzip"][:30], "this gzip file is damaged"),
        (zipped({k: v for k, v in shapefile_parts().items() if "prj" not in k}), "has no .prj part"),
        (b'[\n {\n  "lat": 50.1,\n  "lon": 7.2\n }\n]', "this JSON is not GeoJSON"),
        (b"<!DOCTYPE html><html><p>Sign in", "this is a web page"),
        (b'<?xml version="1.0"?><osm/>', "this is OpenStreetMap XML"),
        (b"<kml><NetworkLink/></kml>", "this KML file holds no point"),
    ],
)
def test_a_format_is_named_for_what_it_is(load, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"d.csv": data})])
def test_the_limit_on_size_holds_for_what_is_unpacked(load, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MiB"):
        load(pack(bytes(2**21)))


def test_xml_is_read_in_the_encoding_that_it_declares(load):
    text = '<?xml version="1.0" encoding="GBK"?>' + KML.replace("Mühle", "水塔")
    assert (load(text.encode("gbk")).device.ids[0], load.notes) == ("水塔", "")


def test_what_a_map_file_holds_beside_points_is_named(load):
    scenario = load(KML.replace("<Folder>", "<Folder><Placemark><LineString/></Placemark>").replace(">b<", ">Mühle<"))
    assert scenario.device.ids == ("d1", "d2")
    assert "only points are read" in load.notes and "share a name" in load.notes


def test_zones_and_buildings_come_as_kmz_and_shapefiles_too(load, tmp_path):
    ring = [(50.101, 7.201), (50.102, 7.201), (50.102, 7.202), (50.101, 7.202), (50.101, 7.201)]

    def draw(writer):
        writer.field("HEIGHT", "N")
        writer.poly([[utm(*corner) for corner in ring]])
        writer.record(35)

    points = " ".join(f"{lon},{lat}" for lat, lon in ring)
    outline = f"<outerBoundaryIs><coordinates>{points}</coordinates></outerBoundaryIs>"
    kml = f"<kml><Placemark><Polygon>{outline}</Polygon></Placemark></kml>"
    (tmp_path / "b.zip").write_bytes(zipped(shapefile_parts(draw)))
    (tmp_path / "z.kmz").write_bytes(zipped({"doc.kml": kml}))
    site = load(CSV, origin=ORIGIN, uavs="[{x_m: 0, y_m: 0}]", site="{buildings: b.zip, zones: z.kmz}").site
    assert site.buildings[0].height_m == 35
    for shape in (site.buildings[0], site.zones[0]):
        assert np.min(shape.outline_m[0], axis=0) == pytest.approx([71.5, 111.2], abs=0.2)


@pytest.mark.parametrize(
    "text",
    [
        *("33°51'36\"S", "33° 51′ 36″ S", "S 33 51.6", "33º51,6'S", "-33:51:36", "33d51m36s S", "-33d51m36s"),
        *("33.86S", "s33.86°", "−33,86", "3351.600S", "335136S", "33-51-36S", "33 deg 51' 36.00\" S", "-33.86 S"),
    ],
)
def test_the_usual_ways_to_write_degrees(text):
    assert degrees(text, "NS") == pytest.approx(-33.86)


@pytest.mark.parametrize("text", ["7.2 O", "7°72'E", "-7.2E", "E7.2W", "50.1N", "7.1.2", "7.5 30", "", "nan", True])
def test_doubtful_degrees_are_refused(text):
    with pytest.raises(ValueError, match=r"write degrees|under 60|swapped"):
        degrees(text, "EW")


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("id,X,Y\na,0,0\nb,357.7,278.1\n", ""),
        ("id x_m y_m\n1 0 0\n2 357.7 278.1\nEOF\n", ""),
        ("x,y,lat,lon\n9,9,50.1,7.2\n9,9,50.1025,7.205\n", ", other_columns: ignore"),
        ("Lat (WGS84);Lon (WGS84)\n50°06'N;7°12'E\n50°06'09\"N;007°12'18\"E\n", ""),
        ("lat;lon\n50,100;7,200\n50,1025;7,205\n", ""),
        ('id,lat/lng\na,"50.1, 7.2"\nb,50°06\'09"N 7°12\'18"E\n', ""),
        ("WKT,name\nPOINT (7.2 50.1),a\nPOINT Z (7.205 50.1025 80),b\n", ""),
        ("Breite,Länge,lat\n50.1,7.2,a\n50.1025,7.205,b\n", ", columns: {lat_deg: Breite, lon_deg: Länge}"),
        ("X,Y\n7.2,50.1\n7.205,50.1025\n", ", columns: {lon_deg: x, lat_deg: y}"),
        ("Easting,Northing\n" + "".join("{},{}\n".format(*utm(*s[1:3])) for s in SITES), ", crs: EPSG:25832"),
        ("x,y\n0,0\n0.3577,0.2781\n", ", columns: {x_m: x}, scale: {x_m: 1000, y_m: 1000}"),
    ],
)
def test_every_way_to_head_a_position(load, table, options):
    scenario = load(table, origin=ORIGIN, devices=f"{{file: d.csv{options}}}")
    assert (scenario.device.xy_m.ravel(), load.notes) == (pytest.approx(SITES_M, abs=0.1), "")


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("X,Y\n7.2,50.1\n7.205,50.1025\n", "", "x and y look like degrees"),
        ("id x_m y_m\n1 0 0\n2 5 5\nchecked\n", "", 'remove "checked" if it is no row'),
        ("x,y,Size\n1,2,3\n", ", columns: {task_bits: sise}", 'no column "sise" for task_bits; did you mean "Size"?'),
        ("x,y,size\n1,2,3\n", ", columns: {size: task_bits}", "devices.columns.size is not a known key"),
        ("x,y\n1,2\n", ", scale: {task_bits: 8}", "devices.scale.task_bits is not a known key"),
        ("x,y\n1,2\n", ", crs: Mars", "its crs is not known"),
        ("lat,lon\n7°12'E,50°06'N\n", "", "look swapped"),
    ],
)
def test_a_position_that_may_be_misread_is_refused(load, table, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(table, devices=f"{{file: d.csv{options}}}")


@pytest.mark.parametrize("content", [CSV, FORMATS["shapefile"]], ids=["table", "shapefile"])
def test_degrees_are_not_taken_for_the_metres_of_a_crs(load, content):
    scenario = load(content, devices="{file: d.csv, crs: EPSG:25832}")
    assert scenario.origin.lat_deg == pytest.approx(50.10125) and "crs has no effect" in load.notes


def test_a_column_whose_place_a_default_took_is_named_with_a_fix_that_works(load):
    assert load("id,x_m,y_m,task_size,postcode\na,0,0,5e7,56068\nb,100,50,8e7,56070\n").device.task_bits.max() == 1e6
    assert "the column task_size is not read, and in every row task_bits is the default of 1e6" in load.notes
    fixed = load(devices=re.search(r"devices: (\{.*\}\})", load.notes)[1])
    assert (fixed.device.task_bits.tolist(), load.notes) == ([5e7, 8e7], "")


@pytest.mark.parametrize(("column", "named"), [("Größe", True), ("antenna", True), ("remark", False)])
def test_any_column_of_numbers_that_is_left_out_is_named(load, column, named):
    load(f"x,y,{column}\n0,0,{5 if named else 'on a roof'}\n")
    assert (column.lower() in load.notes) == named
    load(devices="{file: d.csv, other_columns: ignore}")
    assert not load.notes


@pytest.mark.parametrize("origin", ["null", ORIGIN])
def test_all_far_rows_are_named_at_once_with_a_way_to_leave_them_out(load, tmp_path, origin):
    near = [f"{50.1 + n / 1000},{7.2 + n / 1000}" for n in range(40)]
    far = ["40,20", "0,0", "7.2,50.1", "50.9,7.2", "501,7.2", *(f"{41 + n},21" for n in range(6))]
    with pytest.raises(InputError) as caught:
        load("\n".join(["lat,lon", *near, *far]), origin=origin)
    assert all(re.search(rf"line {number}\b", str(caught.value)) for number in range(42, 53))
    kept = load(devices=re.search(r"these 11 far rows, write devices: (.*)", str(caught.value))[1], origin=origin)
    assert len(kept.devices) == 40 and "11 of 51 rows are left out" in load.notes
    assert len(load_scenario(tmp_path / "s.yaml", overrides={"devices.within_m": 100}).devices) == 1


def test_an_airspace_in_degrees_lies_just_within_them(load):
    scenario = load(devices="{random: 3}", airspace="{lat_deg: [50°06'N, 50.11], lon_deg: [7.2, 7.22], altitude_m: 60}")
    box = scenario.airspace
    corners_deg = to_geodetic_deg(scenario.origin, np.array([(x_m, y_m) for x_m in box.x_m for y_m in box.y_m]))
    insets_deg = (0.005, 0.01) - np.abs(corners_deg - (50.105, 7.21))
    assert box.altitude_m == (60, 60) and insets_deg.min() > -1e-7 and insets_deg.max() < 1e-5


def test_homes_are_laid_out_around_a_launch_point_and_clear_of_a_stated_one(load):
    uavs = "[{id: fixed, x_m: 20, y_m: 3}" + ", {}" * 8 + "]"
    scenario = load(CSV, origin=ORIGIN, launch=ORIGIN, uavs=uavs, airspace="{x_m: [-5, 500], y_m: [-99, 500]}")
    homes_m = scenario.uav.xy_m
    assert homes_m[:2].ravel() == pytest.approx([20, 3, 0, 0], abs=1e-6) and scenario.airspace.contains(homes_m).all()
    apart_m = np.linalg.norm(homes_m[:, None] - homes_m, axis=-1)
    assert apart_m[np.triu_indices(9, 1)].min() == pytest.approx(17) and apart_m[1].max() < 45


def test_homes_are_laid_out_only_where_a_uav_can_climb(load):
    site = "{buildings: [{height_m: 150, outline_m: [[[-10, -99], [99, -99], [99, 99], [-10, 99]]]}]}"
    scenario = load("x,y\n-80,0\n", launch="{x_m: 0, y_m: 0, spacing_m: 12}", uavs="{count: 4}", site=site)
    assert scenario.uav.xy_m[:, 0].tolist() == [-24] * 4 and "the first home is 24 m from it" in load.notes


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"uavs": "{count: 2}"}, "add its home, or one launch point"),
        ({"uavs": "{count: 2}", "launch": "{x_m: 0}"}, "launch needs one position"),
        ({"uavs": "{count: 2}", "launch": "{lat_deg: 7.2, lon_deg: 50.1}"}, "launch is at 7.2, 50.1"),
        (
            {"uavs": "{count: 9}", "launch": "{x_m: 0, y_m: 0}", "airspace": "{x_m: [0, 20], y_m: [0, 20]}"},
            "for 4 of 9",
        ),
        ({"airspace": "{lat_deg: [7.2, 7.3], lon_deg: [50.1, 50.2]}"}, "look swapped"),
        ({"airspace": "{lat_deg: [50.1, 50.2], x_m: [0, 9]}"}, "both in degrees and in metres"),
    ],
)
def test_a_launch_point_or_an_airspace_that_cannot_be_meant_is_refused(load, lines, message):
    with pytest.raises(InputError, match=message):
        load(CSV, **lines)
