"""The wording of refusals: a guess only where it is near, and no word of a library's."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_core.errors import nearest
from uav_mec_core.scenario.rows import Uav
from uav_mec_planner import InputError, load_plan, load_scenario
from uav_mec_planner.files.scenario.schema import scenario_schema

JARGON = r"(?i)tuple|dictionary|instance|validation|pattern|function-|literal\[|a valid |\\[ut]|<block"


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        *[("cpu", "cpu_hz"), ("cpu_ghz", "cpu_hz"), ("batery_wh", "battery_wh"), ("battery_mah", "battery_wh")],
        *[("maxSpeed", "max_speed_mps"), ("max_accel", "max_acceleration_mps2"), ("air_frame", "airframe")],
        *[(word, None) for word in ("wind_speed_mps", "mass_kg", "range_m", "max_altitude_m", "colour", "_")],
    ],
)
def test_a_guess_is_made_only_where_it_is_near(word, meant):
    assert nearest(word, Uav.model_fields) == meant


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            {"no_fly_zones": "[]"},
            "no_fly_zones is not a known key; a no-fly zone, or a polygon to stay inside, goes in site.zones",
        ),
        ({"airspace": "{polygon: [[0, 0], [90, 0], [90, 90]]}"}, "goes in site.zones"),
        ({"horizon_s": "60"}, "horizon_s goes under time"),
        ({"time": "{colour: 1}"}, "time.colour is not a known key; use slot_s or horizon_s"),
        ({"devices": "{randm: 5}"}, "the path of a file, or {random: 20}"),
        ({"duration": "60"}, "the length of the service is time.horizon_s"),
        ({"expect": "{Outcome: 3}"}, "expect.Outcome is 3"),
        ({"wind_mps": "5"}, "wind_mps is 5; write [east, north]"),
        ({"airspace": "{x_m: [5], y_m: [0, 9]}"}, "airspace.x_m is [5]; write [west, east]"),
        ({"planner": "enrgy"}, 'planner is "enrgy"; did you mean "energy"?'),
        ({"seed": "zwölf"}, 'seed is "zwölf"; write a whole number'),
        ({"time": "\n\thorizon_s: 5"}, "there is a tab; indent with spaces"),
        ({"time": "\n    slot_s: 1\n  horizon_s: 5"}, "does not line up with the lines above"),
        ({"devices": '"C:\\sites\\d.csv"'}, "write paths with /"),
        ({"radio": "{noise_dbm: -90"}, "a comma or a closing } is missing"),
    ],
)
def test_a_refusal_says_the_fix_in_plain_words(load, lines, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load("x,y\n0,0\n", **lines)
    assert not re.search(JARGON, str(caught.value))


def dotted_keys():
    schema = scenario_schema()
    places = {"uavs.0": "Uav", "devices": "Device", "defaults.device": "Device", "mission": "MissionSettings"}
    places |= {key: key.title() for key in ("origin", "airspace", "time", "radio", "online", "site", "launch")}
    inner = [f"{place}.{key}" for place, kind in places.items() for key in schema["$defs"][kind]["properties"]]
    return [*schema["properties"], *inner, "expect.outcome", "devices.columns", "devices.within_m"]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.sampled_from(dotted_keys()), st.sampled_from([None, True, "ü", -1.5, [], [[1]], [1, "a", 3, 4, 5], {"a": 1}]))
@pytest.mark.filterwarnings("ignore::uav_mec_core.errors.InputWarning")
def test_no_wrong_value_brings_out_jargon(key, value):
    try:
        assert load_scenario("demo", overrides={"devices.random": 2} | {key: value}).uavs
    except InputError as error:
        assert not re.search(JARGON, str(error))


def test_a_plan_and_a_scenario_in_each_others_place_are_named(load, tmp_path):
    (tmp_path / "s.json").write_text(load("x,y\n0,0\n").model_dump_json())
    (tmp_path / "p.json").write_text('{"planner": "makespan", "solve_s": 1}')
    for read, name, words in [
        (load_plan, "s.yaml", "not a plan"),
        (load_plan, "s.json", "a scenario"),
        (load_scenario, "p.json", "a plan"),
    ]:
        with pytest.raises(InputError, match=f"this is {words}"):
            read(tmp_path / name)
