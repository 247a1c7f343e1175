import contextlib
import json
import re
import resource
import signal
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uav_mec_core.disk import write_file
from uav_mec_planner import InputError, load_plan, load_scenario
from uav_mec_planner.files.documents import read_document
from uav_mec_planner.files.scenario.loading import example_paths
from uav_mec_planner.files.scenario.schema import scenario_schema

SHARED = Path(__file__).parents[4] / "shared"
LINES = {
    "planner": "makespan",
    "defaults": "{uav: {cpu_hz: 3e9}, device: {task_bits: 10e6, cycles_per_bit: 300}}",
    "uavs": "[{id: 007, x_m: 0, y_m: 0}, {id: no, x_m: 20, y_m: 0}]",
    "devices": "[{x_m: 5, y_m: 50}]",
}
ZURICH = "{lat_deg: 47.37, lon_deg: 8.54}, {lat_deg: 47.38, lon_deg: 8.55}, {lat_deg: 47.37, lon_deg: 8.55}"


def load(tmp_path, extra="", **lines):
    path = tmp_path / "fleet.yaml"
    path.write_text("".join(f"{k}: {v}\n" for k, v in (LINES | lines).items()) + extra)
    return load_scenario(path)


def test_ids_stay_as_typed_and_defaults_fill_rows(tmp_path):
    scenario = load(tmp_path, faults="[{at_s: 1, uav: 007, kind: failure}]")
    assert scenario.uav.ids == ("007", "no")
    assert (scenario.name, scenario.devices[0].id, scenario.devices[0].task_bits) == ("fleet", "d1", 1e7)
    assert scenario.airspace.y_m == (-200, 250)


def test_degrees_become_metres_from_the_origin(tmp_path):
    scenario = load(tmp_path, origin="{lat_deg: 47.37, lon_deg: 8.54}", devices=f"[{ZURICH}]")
    assert scenario.device.xy_m.ravel() == pytest.approx([0, 0, 755, 1112, 755, 0], abs=1)
    assert load(tmp_path, devices=f"[{ZURICH}]").device.xy_m.mean(axis=0) == pytest.approx([0, 0], abs=0.1)


def test_random_rows_and_ranges_follow_the_seed():
    first, again, other = (load_scenario("demo", seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.devices != other.devices
    assert 0.5e6 <= first.device.task_bits.min() < first.device.task_bits.max() <= 1.5e6


def test_random_homes_fill_a_crowded_airspace_and_no_more(tmp_path):
    box = "{x_m: [0, 100], y_m: [0, 100]}"
    assert len(load(tmp_path, uavs="{random: 121}", airspace=box).uavs) == 121
    with pytest.raises(InputError, match="do not fit 10 m apart"):
        load(tmp_path, uavs="{random: 122}", airspace=box)


def test_overrides_reach_sections_rows_and_tables():
    changes = {"online.tradeoff": 3, "uavs.1.cpu_hz": 1e9, "devices.random": 4, "devices.task_bits": 5e5}
    scenario = load_scenario("demo", overrides=changes)
    assert (scenario.online.tradeoff, scenario.uav.cpu_hz.tolist()) == (3, [3e9, 1e9, 3e9])
    assert scenario.device.task_bits.tolist() == [5e5] * 4


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"uavs": '[{x_m: 0, y_m: 0, cpu_hz: "3 GHZZ"}]'}, 'uavs[0].cpu_hz is "3 GHZZ"; write a number of hertz'),
        ({"uavs": "[{x_m: 0, y_m: 0, cpu_hz: 3}]"}, "uavs[0].cpu_hz is 3, which looks like the wrong unit"),
        ({"uavs": "[{x_m: 0, y_m: 0, cpu: 3e9}]"}, 'uavs[0].cpu is not a known key; did you mean "cpu_hz"?'),
        ({"uavs": "[{x_m: 0, y_m: 0, propulsion: {c1: 1}}]"}, "uavs[0].propulsion.c1 is not a known key"),
        ({"uavs": "[{x_m: 0, y_m: 0}, {x_m: 3, y_m: 4}]"}, "has its home 5 m from that of uav1"),
        ({"uavs": "[{x_m: 0, y_m: 0, airframe: fixed_wing}]"}, "a fixed wing cannot hover"),
        ({"uavs": "[{x_m: 0,5, y_m: 0}]"}, "write decimals with a point"),
        ({"devices": "[{id: a, x_m: 0, y_m: 0}, {id: a, x_m: 1, y_m: 0}]"}, 'devices[1] has the id "a", a duplicate'),
        ({"devices": "[{x_m: .nan, y_m: 0}]"}, "devices[0].x_m is NaN; write a number of metres"),
        ({"devices": "[{x_m: true, y_m: 0}]"}, "devices[0].x_m is true; write a number"),
        ({"devices": "[{lat_deg: 144.9, lon_deg: -37.8}]"}, "look swapped"),
        ({"devices": f"[{ZURICH}, {{lat_deg: 8.54, lon_deg: 47.37}}]"}, "look swapped"),
        ({"devices": f"[{ZURICH}, {{lat_deg: 0, lon_deg: 0}}]"}, "devices[3] is at latitude 0, longitude 0"),
        ({"devices": f"[{ZURICH}, {{lat_deg: 48.37, lon_deg: 8.54}}]"}, "devices[3] is 111 km from the others"),
        ({"devices": "missing.csv"}, "missing.csv: No such file"),
        ({"devices": "{random: 1e12}"}, "over the limit of 100,000 rows"),
        ({"devices": "[]"}, "devices is []"),
        ({"radoi": "{}"}, 'radoi is not a known key; did you mean "radio"?'),
        ({"radio": "{bandwidth_hz: 10}"}, "radio.bandwidth_hz is 10, which looks like the wrong unit"),
        ({"time": "{slot_s: 0.3, horizon_s: 10}"}, "not a whole number of 0.3 s slots; write 9.9"),
        ({"time": "{horizon_s: 1e9}"}, "over the limit of 1,000,000"),
        ({"planner": "energy"}, "devices[0].arrival_rate_hz is missing, and energy needs it"),
        ({"faults": "[{at_s: 1, uav: 07, kind: failure}]"}, 'which is no UAV; did you mean "007"?'),
        ({"format": "2", "novelty": "1"}, "from a newer release"),
        ({"name": "[" * 5000}, "nested more than 32 deep"),
        ({"name": "&a [*a]"}, "nested more than 32 deep"),
        ({"a0": "&a0 [1, 1]"} | {f"a{n}": f"&a{n} [*a{n - 1}, *a{n - 1}]" for n in range(1, 30)}, "aliases expand"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_fix(tmp_path, lines, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        load(tmp_path, **lines)
    assert str(tmp_path) in str(caught.value)


def test_a_duplicate_key_names_both_lines(tmp_path):
    with pytest.raises(InputError, match='line 5: the key "planner" is also on line 1'):
        load(tmp_path, "planner: energy\n")


def test_a_bad_cell_is_named_by_its_file_and_line(tmp_path):
    (tmp_path / "sites.csv").write_text("Sites\n\nx_m,y_m\n1,2\n3,NaN\n")
    with pytest.raises(InputError, match=r"sites.csv, line 5: devices\[1\].y_m is \"NaN\""):
        load(tmp_path, devices="sites.csv")


def test_an_oversize_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as file:
        file.truncate(2**40)
    with pytest.raises(InputError, match="over the limit of 4 MiB"):
        load_scenario(tmp_path / "big.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "time_s\n10\n12,5\n11\n",
        "TIMESTAMP,size\n2024-05-01 23:59:59.0,1\n2024-05-02 00:00:00,1\n2024-05-02T02:00:01.5+02:00,1\n",
        "time;size\n21.05.2024 10:00:00;1\n21.05.2024 10:00:01;1\n21.05.2024 10:00:02,5;1\n",
    ],
)
def test_a_trace_gives_seconds_from_its_first_arrival(tmp_path, text):
    (tmp_path / "trace.csv").write_text(text)
    assert load(tmp_path, online="{arrivals: trace.csv}").online.arrivals.times_s == (0, 1, 2.5)


def test_a_trace_with_ambiguous_dates_is_refused(tmp_path):
    (tmp_path / "trace.csv").write_text("time\n01/02/2024 10:00\n02/02/2024 10:00\n")
    with pytest.raises(InputError, match="day or the month first"):
        load(tmp_path, online="{arrivals: trace.csv}")


JUNK = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["random", "x_m", "uav"]), inner),
    max_leaves=4,
)
KEYS = (
    "format seed origin airspace airspace.x_m time time.slot_s radio.outage_fit online.arrivals defaults defaults.uav"
)
KEYS += (
    " defaults.device.task_bits uavs uavs.0.propulsion uavs.0.airframe uavs.0.lat_deg devices faults wind_mps mission"
)


@settings(derandomize=True, max_examples=250, deadline=None)
@given(st.sampled_from(KEYS.split()), JUNK)
def test_any_value_anywhere_is_read_or_refused(key, value):
    with contextlib.suppress(InputError):
        assert load_scenario("demo", overrides={key: value}).uavs


@pytest.mark.parametrize("name", example_paths())
def test_examples_fit_the_schema_and_survive_being_resolved(name, tmp_path):
    scenario = load_scenario(name)
    (tmp_path / "resolved.json").write_text(scenario.model_dump_json(exclude_none=True))
    assert load_scenario(tmp_path / "resolved.json") == scenario
    jsonschema.validate(read_document(example_paths()[name]), scenario_schema())


def test_the_schema_refuses_an_unknown_key_and_a_negative_cpu():
    document = read_document(example_paths()["demo"])
    validator = jsonschema.Draft202012Validator(scenario_schema())
    assert not validator.is_valid(document | {"radoi": {}})
    assert not validator.is_valid(document | {"uavs": [{"cpu_hz": -1}]})


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the public data in ../shared")
@pytest.mark.parametrize(
    ("table", "rows"),
    [("melbourne/site-optus-melbCBD", 125), ("melbourne/users-melbcbd-generated", 816), ("zurich/ttn_gateways", 134)],
)
def test_public_tables_load_unchanged(tmp_path, table, rows):
    assert len(load(tmp_path, devices=SHARED / "data" / f"{table}.csv").devices) == rows


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"planner": "makespan", "format": 2}, "newer release"),
        ({"planner": "makespan", "uavs": [{"id": "a"}], "devices": []}, r"uavs\[0\].positions_m is missing"),
        ([], "not a plan"),
    ],
)
def test_a_broken_plan_file_is_explained(tmp_path, plan, message):
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(InputError, match=message):
        load_plan(tmp_path / "plan.json")


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "plan.json"
    path.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"plan\.json"):
            write_file(path, "x" * 5000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("plan.json", "old")]


def test_importing_the_planner_loads_no_reader_and_no_solver():
    code = "import sys, uav_mec_planner; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    ours = {name for name in loaded if name.startswith("uav_mec_planner.")}
    assert ours == {"uav_mec_planner.check", "uav_mec_planner.check.verdict"}
