"""Devices that follow recorded tracks."""

import re

import numpy as np
import pytest

from tests.missions import run_until
from uav_mec_planner import InputError, load_scenario
from uav_mec_sim.runner import Simulation

ONLINE = {
    "planner": "online",
    "origin": "{lat_deg: 50.1, lon_deg: 7.2}",
    "defaults": "{uav: {cpu_hz: 3e9}, device: {task_bits: 1e6, cycles_per_bit: 300, arrival_rate_hz: 0.5}}",
    "uavs": "[{x_m: 0, y_m: 0}]",
}
FIXES = {"van1": [(0, 50.1, 7.2), (10, 50.101, 7.2)], "van2": [(5, 50.1, 7.202), (15, 50.1, 7.204)]}
TRACKS_M = [[(0, 0, 0), (10, 0, 111.2)], [(5, 143.1, 0), (15, 286.2, 0)]]


def table(header="vehicle,timestamp,lat,lon", time="{}"):
    rows = [f"{name},{time.format(at_s)},{lat},{lon}" for name, fixes in FIXES.items() for at_s, lat, lon in fixes]
    return "\n".join([header, *rows])


def xml(around, track, fix):
    tracks = (track.format(name, "".join(fix.format(*each) for each in fixes)) for name, fixes in FIXES.items())
    return around.format("".join(tracks))


GPX = xml(
    "<gpx>{}</gpx>",
    "<trk><name>{}</name><trkseg>{}</trkseg></trk>",
    '<trkpt lat="{1}" lon="{2}"><time>2024-05-01T10:00:{0:02}Z</time></trkpt>',
)
KML = xml(
    '<kml xmlns:gx="http://www.google.com/kml/ext/2.2">{}</kml>',
    "<Placemark><name>{}</name><gx:Track>{}</gx:Track></Placemark>",
    "<when>2024-05-01T10:00:{0:02}Z</when><gx:coord>{2} {1} 0</gx:coord>",
)


@pytest.mark.parametrize(
    "content",
    [
        *(table(), table(time="17145576{:02}000"), table("id,date,time,lat,lon", "2024-05-01,10:00:{:02}")),
        *(table(time="202405011000{:02}"), table("device_id,id,time,lat,lon", "{0},{0}"), GPX, KML),
    ],
    ids=["seconds", "unix milliseconds", "date and time", "compact date", "numbered rows", "gpx", "kml"],
)
def test_tracks_are_read_from_any_format(load, content):
    scenario = load(content, devices="{tracks: d.csv}", **ONLINE)
    assert np.array([row.track for row in scenario.devices]) == pytest.approx(np.array(TRACKS_M), abs=0.1)
    assert (scenario.device.ids, load.notes) == (("van1", "van2"), "")
    assert scenario.airspace.x_m[1] == pytest.approx(486.2, abs=0.1)


@pytest.mark.parametrize("content", [table(), GPX])
def test_tracks_that_are_read_as_fixed_devices_get_a_warning_whose_fix_works(load, content):
    assert len(load(content, **ONLINE).devices) == 4
    assert "the tracks of 2 moving devices, and is read as 4 fixed ones" in load.notes
    assert len(load(devices=re.search(r"devices: (\{.*?\})", load.notes)[1], **ONLINE).devices) == 2


def test_a_spreadsheets_count_of_days_is_not_read_as_seconds(load):
    scenario = load("time,x,y\n45433.5,0,0\n45433.50069444,90,0\n", devices="{tracks: d.csv}", **ONLINE)
    assert scenario.devices[0].track[1] == (60, 90, 0) and "count of days" in load.notes


def test_a_mapped_time_wins_and_a_bearing_is_no_misspelt_name(load):
    content = "timestamp,Zeit,x,y,track\n0,0,0,0,N\n1,30,0,90,N\n"
    scenario = load(content, devices="{tracks: d.csv, columns: {time: Zeit}}", **ONLINE)
    assert (scenario.devices[0].track[1], load.notes) == ((30, 0, 90), "")


def test_a_survey_with_a_time_for_each_named_site_is_no_track(load):
    load("name,timestamp,lat,lon\na,0,50.1,7.2\nb,60,50.101,7.2\n", **ONLINE)
    assert not load.notes


def test_devices_move_along_their_tracks_and_only_the_simulator_knows_ahead(load, tmp_path):
    devices = "[{id: van2, track: d.csv}, {id: mast, x_m: 5, y_m: 5}, {id: bus, track: [[0, 0, 0], [20, -100, 40]]}]"
    scenario = load(table(), devices=devices, time="{horizon_s: 20}", airspace="{altitude_m: 20}", **ONLINE)
    (tmp_path / "resolved.json").write_text(scenario.model_dump_json(exclude_none=True))
    assert load_scenario(tmp_path / "resolved.json") == scenario
    assert not any(row.track for row in scenario.as_known().devices)
    simulation = Simulation(scenario)
    seen_m = {}

    def note(orders):
        seen_m[orders.status.service_s] = simulation.world.step(simulation.tick - 1).devices.positions_m.ravel()
        return orders.status.service_s >= 18

    run_until(simulation, note)
    assert seen_m[4] == pytest.approx([143.1, 0, 5, 5, -20, 8], abs=0.1)
    assert seen_m[10] == pytest.approx([214.6, 0, 5, 5, -50, 20], abs=0.1)
    assert seen_m[18] == pytest.approx([286.2, 0, 5, 5, -90, 36], abs=0.1)


@pytest.mark.parametrize(
    ("content", "lines", "words"),
    [
        (table() + "\nvan1,11,0,0\nvan1,12,,\nvan1,13,NaN,NaN", {}, "3 of 7 rows have no fix"),
        (table() + "\nvan1,11,50.2,7.2", {}, "jumps 11,012 m in 1 s"),
        ("id,time,x,y\n1,0,0,0\n2,9,5,5", {}, "each row has its own id, so no device moves"),
        (table(), {"time": "{horizon_s: 12}"}, "Only the first 12 s of 15 s"),
        (table(), {"time": "{horizon_s: 4}"}, "The track of van2 starts after time.horizon_s"),
        (table(), {"planner": "makespan"}, "makespan does not use a device's track"),
        ("t,time,x,y,task_bits\n0,0,0,0,1e6\n0,1,5,5,2e6", {}, "only the first task_bits"),
    ],
)
def test_what_is_not_followed_is_named(load, content, lines, words):
    load(content, devices="{tracks: d.csv}", **ONLINE | lines)
    assert words in load.notes


@pytest.mark.parametrize(
    ("content", "devices", "message"),
    [
        ("lat,lon\n50.1,7.2\n", "{tracks: d.csv}", "tracks need a column of times"),
        (table() + "\n,11,50.1,7.2", "{tracks: d.csv}", "line 6: vehicle is empty"),
        (table() + "\nvan1,11,7.2,50.1", "{tracks: d.csv}", "line 6: over 500 km"),
        (table(), "[{id: bus, track: d.csv}]", "which no track there has; use van1 or van2"),
        (table(), "[{track: [[5, 0, 0], [5, 1, 1]]}]", "do not rise"),
        (table(), "[{x_m: 9, y_m: 9, track: [[0, 0, 0]]}]", "starts somewhere else"),
    ],
)
def test_a_track_that_cannot_be_followed_is_refused(load, content, devices, message):
    with pytest.raises(InputError, match=message):
        load(content, devices=devices, **ONLINE)
