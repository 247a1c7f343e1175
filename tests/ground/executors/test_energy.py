import numpy as np
import pytest

from tests.missions import finish
from uav_mec_bringup.cli.commands.plan import plan
from uav_mec_planner import Scenario
from uav_mec_sim.runner import Simulation, simulate

EXTRA_POWER = [{"at_s": 2, "uav": "u0", "kind": "extra_power", "factor": 1.3}]


def mission(**changes):
    """Two CPUs that cannot do all the work, so that some is relayed."""
    points = np.random.default_rng(0).uniform(-100, 100, (6, 2)).tolist()
    task = {"task_bits": 4e6, "cycles_per_bit": 200, "deadline_s": 2, "arrival_rate_hz": 0.4}
    keys = {
        "planner": "energy",
        "airspace": {"x_m": (-150, 150), "y_m": (-150, 150), "altitude_m": (30, 30)},
        "time": {"horizon_s": 40},
        "radio": {"bandwidth_hz": 3e6},
        "uavs": [{"id": f"u{n}", "x_m": 20 * n, "y_m": 0, "cpu_hz": 1e9} for n in range(2)],
        "devices": [{"id": f"d{n}", "x_m": x, "y_m": y} | task for n, (x, y) in enumerate(points)],
        "edge_clouds": [{"id": "cloud", "x_m": 150, "y_m": 0, "cpu_hz": 1e10}],
    }
    return Scenario(**keys | changes)


def kinds(summary):
    return [event["kind"] for event in summary["events"]]


def work_j(summary):
    return [uav["energy_j"]["compute"] + uav["energy_j"]["radio"] for uav in summary["uavs"]]


def assert_all_done(summary):
    bits = summary["bits"]
    assert bits["arrived"] == pytest.approx(6 * 4e6 * 0.4 * 40)
    assert bits["completed"] + bits["lost"] == pytest.approx(bits["arrived"])


@pytest.mark.parametrize(
    "changes", [{}, {"time": {"horizon_s": 40, "slot_s": 0.5}, "radio": {"noise_dbm_per_hz": -165}}]
)
def test_the_flown_load_is_the_planned_one(changes):
    summary = simulate(mission(**changes))
    assert summary["outcome"] == "completed"
    assert summary["objective"]["flown"] == pytest.approx(summary["objective"]["planned"], rel=1e-3)
    assert_all_done(summary)


def test_the_rest_take_over_from_a_failed_uav_with_stretched_deadlines():
    summary = simulate(mission(radio={"bandwidth_hz": 1e6}, faults=[{"at_s": 10, "uav": "u0", "kind": "failure"}]))
    assert summary["outcome"] == "degraded"
    assert "deadlines_stretched" in kinds(summary)
    assert summary["bits"]["lost"] < 0.05 * summary["bits"]["arrived"]
    assert_all_done(summary)


def test_work_moves_away_from_a_uav_that_draws_too_much():
    replanned, kept = (simulate(mission(faults=EXTRA_POWER, mission={"replan": replan})) for replan in (True, False))
    assert "replan" in kinds(replanned)
    assert work_j(replanned)[0] < 0.7 * work_j(kept)[0]
    assert replanned["bits"]["lost"] == 0
    assert_all_done(replanned)


def overlapping(uavs_hz, clouds_hz=(), devices=4, task=None, **changes):
    """4 Mbit/s and 2 GHz arrive, under a deadline that lets the plan do a sixtieth of that."""
    task = {"task_bits": 4e6 / devices, "cycles_per_bit": 500, "arrival_rate_hz": 1, "deadline_s": 60} | (task or {})
    keys = {
        "uavs": [{"id": f"u{n}", "x_m": 20 * n, "y_m": 0, "cpu_hz": hz} for n, hz in enumerate(uavs_hz)],
        "devices": [{"id": f"d{n}", "x_m": 30 * n, "y_m": 40} | task for n in range(devices)],
        "edge_clouds": [{"id": f"c{n}", "x_m": 150, "y_m": 90 * n, "cpu_hz": hz} for n, hz in enumerate(clouds_hz)],
        "mission": {"drain_s": 4},
    }
    return mission(**keys | changes)


def one_heavy_flow(**radio):
    """The plan gives the band to the tight deadline of a light flow."""
    scenario = overlapping([9e9], devices=2, radio={"bandwidth_hz": 4e5} | radio)
    light = scenario.devices[1].replace(task_bits=4e6, deadline_s=1.6, arrival_rate_hz=0.01)
    return scenario.replace(devices=[scenario.devices[0], light])


@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param(overlapping([8e9], devices=1), id="a faster CPU"),
        pytest.param(one_heavy_flow(), id="more band"),
        pytest.param(one_heavy_flow(noise_dbm_per_hz=-157), id="more band, under a noise density"),
        pytest.param(overlapping([5e8], [8e8, 8e8]), id="edge clouds take the excess"),
        pytest.param(overlapping([1e9], [9e9], radio={"backhaul_bandwidth_hz": 5e4}), id="a narrow backhaul"),
        pytest.param(overlapping([2e8, 1.9e9]), id="another UAV takes the excess"),
        pytest.param(overlapping([1.1e9, 1.1e9], devices=1), id="no one UAV can carry the device"),
        pytest.param(overlapping([3e9], time={"horizon_s": 40, "slot_s": 0.5}), id="short slots"),
    ],
)
def test_the_flight_keeps_up_wherever_the_fleet_can(scenario):
    summary = simulate(scenario)
    assert summary["outcome"] == "completed" and summary["service_s"] <= 42
    assert summary["tasks"]["latency_s"]["max"] <= 3
    assert summary["objective"]["flown"] > summary["objective"]["planned"]


def test_it_spends_no_more_than_keeping_up_takes():
    assert simulate(overlapping([8e9], devices=1))["uavs"][0]["energy_j"]["compute"] == pytest.approx(
        1e-28 * 2e9**3 * 40
    )


@pytest.mark.parametrize(
    "changes",
    [
        {"faults": [{"at_s": 5, "uav": "u0", "kind": "link_loss", "duration_s": 8}]},
        {"disturbances": {"shadowing_db": 8}, "radio": {"bandwidth_hz": 5e5}},
    ],
)
def test_it_catches_up_after_an_outage_and_on_weak_links(changes):
    summary = simulate(overlapping([4e9], [4e9], **changes))
    assert summary["bits"]["completed"] == pytest.approx(summary["bits"]["arrived"]) and summary["service_s"] <= 42


def test_a_fleet_that_cannot_keep_up_works_at_its_capacity_and_says_so():
    summary = finish(simulation := Simulation(overlapping([4e8, 3e8], [3e8])))
    done_bits = sum(
        uav.agent.server.totals.computed_bits + uav.agent.server.totals.relayed_bits.sum(axis=1)
        for uav in simulation.uavs
    )
    assert done_bits.min() > 0.7 * done_bits.mean()  # no device is starved
    assert summary["outcome"] == "degraded" and summary["objective"]["flown"] is None
    assert summary["bits"]["completed"] >= 40 * 1e9 / 500


@pytest.mark.parametrize(("deadline_s", "warned"), [(60, True), (1, False)])
def test_plan_warns_where_tasks_overlap(deadline_s, warned, tmp_path, capsys):
    (path := tmp_path / "s.json").write_text(overlapping([8e9], task={"deadline_s": deadline_s}).model_dump_json())
    plan(str(path))
    assert ("arrival_rate_hz × deadline_s is above 1 for 4 of 4 devices" in capsys.readouterr().out) == warned
