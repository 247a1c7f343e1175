"""Input without effect. What the loader says of each planner's keys is held against runs of that planner."""

from functools import cache
from typing import get_args

import pytest

from uav_mec_core.scenario.planners import PlannerName
from uav_mec_planner import InfeasibleError, InputError, Scenario, load_scenario, solve
from uav_mec_planner.files.scenario.loading import example_paths
from uav_mec_planner.files.scenario.unused import USED_BY, unused_input
from uav_mec_sim.runner import simulate

PLANNERS = get_args(PlannerName)
CHANGES = {  # for each key that only some planners use, a value that shows in a run of `mission`
    "time.horizon_s": 8,
    "radio.backhaul_bandwidth_hz": 2e5,
    "radio.snr_gap_db": 8,
    "radio.rician_k": 2,
    "radio.outage_fit": (0.01, 0.5, -4.7, 8.9),
    "radio.line_of_sight": {"a": 60, "b": 0.01, "attenuation": 0.1},
    "weights.devices": 3,
    "weights.uavs": 3,
    "online.tradeoff": 30,
    "online.arrivals": "bernoulli",
    "online.mobility": {"mean_velocity_mps": (5, 0)},
    "mission.on_station": 1,
    "mission.replan": False,
    "mission.replan_lead_s": 4,
    "mission.replan_interval_s": 1,
    "mission.drift_s": 50,
    "mission.drain_s": 0,
    "edge_clouds": [{"id": "ec", "x_m": 50, "y_m": 50, "cpu_hz": 2e10}],
    "uavs.tx_power_w": 0.01,
    "uavs.max_devices": 1,
    "uavs.turnaround_s": 1,
    "uavs.end_m": (0, -40),
    "uavs.start_m": (0, 30, 10),
    "uavs.start_velocity_mps": (0, 8, 0),
    "uavs.reserved_cpu_hz": (3e9,) * 3,
    "uavs.min_speed_mps": 12,
    "uavs.load_weight": 3,
    "devices.arrival_rate_hz": 0.2,
    "devices.cpu_hz": 1e6,
    "devices.capacitance": 1e-30,
    "devices.spent_j": 5,
    "devices.track": [(0, 30, 20), (6, 90, 20)],
}
IN_TROUBLE_ONLY = {  # these act on re-plans, leftovers and empty batteries, which their own tests bring about
    *("mission.replan", "mission.replan_lead_s", "mission.replan_interval_s", "mission.drift_s", "mission.drain_s"),
    *("uavs.turnaround_s", "mission.on_station"),
}
FOR_ALL = {  # the keys that every planner's plan, flight or summary depends on
    "": "format name planner seed origin airspace site time radio weights online mission uavs devices wind_mps faults "
    "disturbances expect",
    "time": "slot_s",
    "radio": "bandwidth_hz reference_gain_db noise_dbm noise_dbm_per_hz path_loss_exponent blocked_loss_db",
    "weights": "",
    "online": "",
    "mission": "link_timeout_s serve_s hold_s landing_timeout_s ready_timeout_s battery_reserve energy_margin "
    "vertical_speed_mps tracking_margin_m circuit_radius_m planner_timeout_s",
    "uavs": "id x_m y_m airframe propulsion cpu_hz capacitance rx_power_w max_speed_mps max_acceleration_mps2 "
    "battery_wh power_budget_w autopilot home_z_m",
    "devices": "id x_m y_m task_bits cycles_per_bit deadline_s tx_power_w energy_budget_j height_m indoor",
}


def mission(planner, *keys):
    """A tiny scenario that gives only keys that the planner uses, and then has those of `CHANGES`."""
    usual = {"time.horizon_s": 6, "uavs.max_devices": 2, "devices.arrival_rate_hz": 0.8, "devices.cpu_hz": 1e9}
    usual |= {"edge_clouds": [{"id": "ec", "x_m": 0, "y_m": 0, "cpu_hz": 1e10}], "devices.capacitance": 1e-26}
    uav = {"id": "u", "x_m": 0, "y_m": 0, "cpu_hz": 3e9, "capacitance": 1e-29, "max_acceleration_mps2": 8}
    bits = 1.6e7 if planner == "deadlines" else 3e6  # more than a device can do alone
    work = {"x_m": 30, "y_m": 20, "task_bits": bits, "cycles_per_bit": 500, "deadline_s": 5}
    document = {"planner": planner, "uavs": [uav], "devices": [work | {"id": "a"}, work | {"id": "b"}]}
    document["airspace"] = {"x_m": (-100, 100), "y_m": (-100, 100), "altitude_m": (10, 10)}
    given = {key: value for key, value in usual.items() if planner in USED_BY[key]}
    for key, value in (given | {key: CHANGES[key] for key in keys}).items():
        section, _, name = key.rpartition(".")
        rows = document.setdefault(section, {}) if section else document
        for row in rows if isinstance(rows, list) else [rows]:
            row[name] = value
    return Scenario(**document)


@cache
def result(planner, *keys):
    """With the plan of a trajectory, since a flight starts that from its own state."""
    scenario = mission(planner, *keys)
    try:
        paths = solve(scenario).uavs if scenario.formulation.flight == "trajectory" else None
        return simulate(scenario) | {"warnings": None, "paths": paths}
    except (InfeasibleError, InputError) as refusal:
        return str(refusal)


def test_every_key_is_known_to_count_for_all_planners_or_for_some():
    scenario = mission("online")
    for section, shared in FOR_ALL.items():
        record = getattr(scenario, section) if section else scenario
        names = type(record[0] if isinstance(record, tuple) else record).model_fields
        assert {name for name in names if f"{section}.{name}".lstrip(".") not in USED_BY} == set(shared.split())
    assert CHANGES.keys() == USED_BY.keys()


@pytest.mark.parametrize("planner", PLANNERS)
def test_the_keys_that_a_planner_is_said_not_to_use_change_nothing(planner):
    keys = [key for key, users in USED_BY.items() if planner not in users]
    assert result(planner, *keys) == result(planner) and result(planner)["bits"]["completed"] > 0
    (note,) = unused_input(mission(planner, *keys))
    assert [key for key in keys if key.rpartition(".")[2] not in note] == [] == unused_input(mission(planner))


@pytest.mark.parametrize("planner", PLANNERS)
def test_each_key_that_a_planner_is_said_to_use_changes_its_result(planner):
    keys = [key for key, users in USED_BY.items() if planner in users and key not in IN_TROUBLE_ONLY]
    keys = [key for key in keys if (planner, key) != ("deadlines", "uavs.load_weight")]  # it only chooses among UAVs
    crowded = {"devices.cpu_hz": ("uavs.max_devices",), "devices.capacitance": ("uavs.max_devices",)}
    besides = {key: crowded.get(key, ()) if planner == "fairness" else () for key in keys}
    assert [key for key in keys if result(planner, *besides[key], key) == result(planner, *besides[key])] == []


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (
            {"online": "{mobility: {}}", "edge_clouds": "[{x_m: 0, y_m: 9, cpu_hz: 1e9}]"},
            "deadlines does not use online.mobility or edge_clouds; remove them, or choose the planner online.",
        ),
        ({"time": "{horizon_s: 60}"}, "The deadline_s of d1 is cut to time.horizon_s, 60 s; raise that to 100."),
        ({"mission": "{link_timeout_s: 1}"}, "link_timeout_s is raised to two slots; write 2"),
        ({"mission": "{vertical_speed_mps: 25}"}, "cut to a UAV's max_speed_mps of 20"),
        ({"radio": "{blocked_loss_db: 30}"}, "blocked_loss_db has no effect without a site"),
        ({"planner": "online", "radio": "{backhaul_bandwidth_hz: 5e6}"}, "no effect without edge_clouds"),
        ({"planner": "online", "mission": "{on_station: 2}"}, "on_station is more than the fleet of 1"),
        ({"faults": "[{at_s: 130, uav: uav1, kind: failure}]"}, "faults[0] comes after the service has ended"),
        ({"faults": "[{at_s: 3, uav: uav1, kind: failure, duration_s: 5}]"}, "faults[0].duration_s has no effect"),
        ({"faults": "[{at_s: 3, uav: uav1, kind: link_loss, factor: 2}]"}, "faults[0].factor has no effect"),
        ({"launch": "{x_m: 0, y_m: 0}"}, "launch has no effect"),
    ],
)
def test_input_without_effect_is_named_once_with_its_fix(load, lines, words):
    rate = ",arrival_rate_hz\n0,0,100,1" if "planner" in lines else "\n0,0,100"
    load("x,y,deadline_s" + rate, **{"planner": "deadlines"} | lines)
    assert words in load.notes and "\n" not in load.notes


@pytest.mark.parametrize("name", example_paths())
@pytest.mark.filterwarnings("error")
def test_no_example_gets_a_warning(name):
    assert load_scenario(name).uavs
