import contextlib
import csv
import json
import re

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_core.errors import InputWarning
from uav_mec_planner import InputError
from uav_mec_planner.files.tables.table import read_table, write_table

KNOWN = ("id", "lat_deg", "lon_deg", "task_bits")
CLEAN = [("007", 47.25, 8.5, 1e7), ("no", 47.375, 8.625, 2.5e6), ("Zürich", 47.125, 8.75, None)]


def values(path, **options):
    rows = read_table(path, KNOWN, strict=True, **options)
    return [(row["id"], *(float(row[key]) if key in row else None for key in KNOWN[1:])) for row in rows]


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "table.csv"
    path.write_bytes(text.encode(encoding))
    return path


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]),
    delimiter=st.sampled_from([",", ", ", ";", "\t", " ", "   "]),
    names=st.sampled_from(["id lat lon task_bits", "ID Latitude Longitude TASK_BITS", "site_id lat_deg lng Task-Bits"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    index=st.sampled_from([None, "named empty", "unnamed"]),
    flags=st.sets(st.sampled_from(["comma", "title", "gaps", "extra"])),
)
def test_any_way_of_saving_gives_the_clean_values(tmp_path_factory, encoding, delimiter, names, newline, index, flags):
    def number(value):
        return "NA" if value is None else f'"{value}"'.replace(".", ",") if "comma" in flags else str(value)

    header = names.split()
    extra = ['"two words"'] if "extra" in flags else []
    index_heading = ['""'] if index == "named empty" else []
    lines = [index_heading + header + ["note"] * len(extra)]
    lines += [[str(n)] * bool(index) + [name, *map(number, rest), *extra] for n, (name, *rest) in enumerate(CLEAN)]
    line_break = newline * 2 if "gaps" in flags else newline
    text = line_break.join(delimiter.join(line) for line in lines)
    title = f"Sites by latitude, 2024{newline}{newline}" if "title" in flags else ""
    assert values(saved(tmp_path_factory.getbasetemp(), title + text, encoding)) == CLEAN


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.binary(max_size=60) | st.text('id,lat;\t "\n1.e#', max_size=60).map(str.encode))
@pytest.mark.filterwarnings("ignore::uav_mec_core.errors.InputWarning")
def test_rubbish_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "rubbish.csv"
    path.write_bytes(data)
    with contextlib.suppress(InputError):
        assert all(set(row) <= set(KNOWN) for row in read_table(path, KNOWN))


def test_tables_that_were_joined_with_their_headers_lose_no_row(tmp_path):
    text = "id,lat,lon\na,1,2\nid,lat,lon\nb,3,4\n"
    assert values(saved(tmp_path, text)) == [("a", 1, 2, None), ("b", 3, 4, None)]


def test_a_last_row_with_only_its_number_is_empty(tmp_path):
    assert read_table(saved(tmp_path, "lat,lon\n1,5,6\n2,7,8\n3,,\n"), KNOWN)[2] == {}


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="Windows-1252"):
        assert values(saved(tmp_path, "id;lat;lon\nZürich;47,125;8,75\n", "cp1252")) == CLEAN[2:]


@pytest.mark.parametrize(
    ("text", "bits"),
    [
        ("id;lat;task_bits\na;47,5;1.500\n", 1500),
        ('id,lat,task_bits\na,47.5,"1,500"\n', 1500),
        ("id;lat;task_bits\na;47,5;1,500\n", 1.5),
        ("id,task_bits\na,1.500\n", 1.5),
        ("id;task_bits\na;1 500 000\n", 1.5e6),
        ("id;task_bits\na;1.500.000,5\n", 1500000.5),
        ("id,task_bits\na,10e6\n", 1e7),
    ],
)
def test_a_doubtful_mark_is_read_as_the_other_numbers_are(tmp_path, text, bits):
    assert values(saved(tmp_path, text))[0][3] == bits


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;task_bits\na;1,500\n", "line 2: task_bits is 1,500, which could mean"),
        ("id,lat,lon\na,47,5,8,5\n", "line 2: it has 5 cells under 3 column names"),
        ("id lat lon\nold town 47.5 8.5\n", "line 2: it has 4 cells"),
        ("id,lat,latitude\na,1,2\n", "two columns give lat_deg"),
        ("id,task_bit\na,1\n", 'the column "task_bit" is not known; if it means "task_bits"'),
        ('id,lat\n"a,1\nb,2\n', "check the quotes"),
        ("a,47.5,8.5\n", "add a header"),
        ("", "add a header"),
        ("id,lat\n", "a header but no rows"),
        ("id,lat\na,1\nb,2\nTotal,3\n", "line 4: the last row is labelled"),
        ("id\n" + "a\n" * 11, "over the limit of 10 rows"),
        ('{"type": "FeatureCollection", "features": [{"geometry": null}]}', "feature 1: this is not a point"),
        ("PK\x03\x04 cut short", "this zip file is damaged"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        values(saved(tmp_path, text), most_rows=10)


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("sites")
    for row in [["Sites"], [], ["ID", " Lat", "Lon", "Task bits"], (7, *CLEAN[0][1:]), *CLEAN[1:]]:
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "sites.xlsx")
    assert values(tmp_path / "sites.xlsx") == CLEAN
    book.copy_worksheet(sheet)
    book.save(tmp_path / "sites.xlsx")
    with pytest.raises(InputError, match="could each be the table"):
        values(tmp_path / "sites.xlsx")


def test_geojson_points_are_longitude_first(tmp_path):
    features = [
        {"id": name, "geometry": {"type": "Point", "coordinates": [lon, lat, 400]}, "properties": {"Task_Bits": bits}}
        for name, lat, lon, bits in CLEAN
    ]
    assert values(saved(tmp_path, json.dumps({"type": "FeatureCollection", "features": features}))) == CLEAN


def test_written_text_is_never_a_formula(tmp_path):
    write_table(tmp_path / "out.csv", ["name", "value"], [{"name": '=1+1,"x"', "value": -1.5}, {"name": "plain"}])
    with (tmp_path / "out.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["name", "value"], ['\'=1+1,"x"', "-1.5"], ["plain", ""]]
