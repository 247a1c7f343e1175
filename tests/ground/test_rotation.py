"""Missions that outlast their batteries."""

import numpy as np
import pytest

from tests.missions import assert_safe, events, finish, run_until, small
from tests.sites import tower
from uav_mec_core.messages import UavState
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.station import Station
from uav_mec_planner import check, load_plan, load_scenario
from uav_mec_planner.requests import LocalPlanner
from uav_mec_sim.runner import Simulation, simulate
from uav_mec_sim.uav import SimulatedUav

ALARMS = ("low_battery", "order_refused", "telemetry_refused", "link_lost", "off_course")
PLANE = {"airframe": "fixed_wing", "min_speed_mps": 10, "max_speed_mps": 30, "max_acceleration_mps2": 10}


def rotating(planner="online", uavs=3, on_station=2, horizon_s=400, uav=None, **changes):
    """Each battery lasts for about three minutes on station."""
    row = {"battery_wh": 13, "turnaround_s": 10} | (uav or {})
    time = {"horizon_s": horizon_s, "slot_s": 2 if planner == "online" else 1}
    return small(planner, uavs, row, time=time, mission={"on_station": on_station}, **changes)


def assert_unbroken(summary, scenario):
    assert_safe(summary, scenario)
    assert (summary["outcome"], summary["bits"]["lost"]) == ("completed", 0)
    assert summary["availability"] > 0.99
    assert [event for event in summary["events"] if event["kind"] in ALARMS] == []
    for uav, row in zip(summary["uavs"], scenario.uavs, strict=True):
        assert uav["least_battery_wh"] is None or uav["least_battery_wh"] >= 0.1 * row.battery_wh


def serving_counts(scenario):
    counts = []

    def watch(orders):
        if orders.status.phase.value == "service" and orders.status.service_s > 0:
            counts.append(orders.status.states.count(UavState.SERVING))

    return simulate(scenario, watch=watch), counts


@pytest.mark.parametrize(
    "changes",
    [
        {"wind_mps": (4, 2), "disturbances": {"gust_mps": 1}, "uav": {"battery_wh": 15}},
        {"site": {"buildings": [tower(-60, 60, 20), tower(70, -80, 20)]}, "uav": {"battery_wh": 15}},
        {"uav": PLANE | {"battery_wh": 12}},
    ],
    ids=["rough air", "site", "fixed wings"],
)
def test_a_policy_is_relieved_without_a_gap_or_an_alarm(changes):
    summary = simulate(scenario := rotating(uavs=4, **changes))
    assert_unbroken(summary, scenario)
    assert len(events(summary, "handover")) >= 2 and summary["tasks"]["latency_s"]["max"] < 30


def test_a_relief_takes_over_a_plan_and_one_with_another_server_gets_a_new_one(tmp_path):
    scenario = rotating("energy", horizon_s=300)
    folder = RunFolder.create(tmp_path, scenario)
    summary = simulate(scenario, folder=folder)
    assert_unbroken(summary, scenario)
    assert summary["objective"]["flown"] == pytest.approx(summary["objective"]["planned"], rel=0.1)
    assert not events(summary, "replan") and summary["uavs_needed"] == 3
    last = len(events(summary, "handover"))
    assert last >= 2 and check(load_scenario(folder.problem_path(last)), load_plan(folder.plan_path(last))).valid

    other = scenario.replace(uavs=[*scenario.uavs[:2], scenario.uavs[2].replace(cpu_hz=2e9)], time={"horizon_s": 200})
    summary = simulate(other)
    assert_unbroken(summary, other)
    assert events(summary, "replan")


def test_a_handover_leaves_the_other_reliefs_on_their_way():
    simulation = Simulation(rotating("energy", uavs=4, horizon_s=300))
    run_until(simulation, lambda orders: orders.status.service_s and orders.status.states.count(UavState.TRANSIT) == 2)
    ways = [uav.agent.waypoints for uav in simulation.uavs[2:]]
    second, way = max(zip(simulation.uavs[2:], ways, strict=True), key=lambda pair: pair[1].tick)
    run_until(simulation, lambda _: second.state is UavState.SERVING)
    assert second.true_m == pytest.approx(way.at(way.hold_tick))


def test_a_relief_is_launched_sooner_for_a_uav_that_draws_more_than_its_model():
    fault = {"at_s": 0, "uav": "u0", "kind": "extra_power", "factor": 1.3}
    scenarios = [rotating(uavs=2, on_station=1, horizon_s=260, faults=faults) for faults in ([], [fault])]
    calm, thirsty = summaries = [simulate(scenario) for scenario in scenarios]
    assert_unbroken(summaries[1], scenarios[1])
    assert events(thirsty, "relief")[0]["time_s"] < events(calm, "relief")[0]["time_s"] - 30


@pytest.mark.parametrize("planner", ["online", "energy"])
@pytest.mark.parametrize("kind", ["failure", "link_loss"])
def test_a_spare_replaces_a_uav_that_is_lost(planner, kind):
    fault = {"at_s": 10, "uav": "u1", "kind": kind}
    scenario = rotating(planner, horizon_s=100, uav={"battery_wh": 50, "turnaround_s": None}, faults=[fault])
    summary, counts = serving_counts(scenario)
    assert_safe(summary, scenario)
    assert [(event["uav"], event["detail"]) for event in events(summary, "relief")] == [("u2", "for a vacant post")]
    assert counts[-1] >= 2 and 0.5 < summary["availability"] < 0.9 and summary["outcome"] == "degraded"
    assert summary["bits"]["completed"] > 0.9 * summary["bits"]["arrived"]


def test_too_few_uavs_are_warned_of_before_take_off_and_take_turns():
    summary, counts = serving_counts(rotating(on_station=3, horizon_s=600, uav={"battery_wh": 17}))
    (warning,) = events(summary, "too_few_uavs")
    assert warning["time_s"] <= events(summary, "phase")[0]["time_s"] and summary["uavs_needed"] > 3
    assert f"a fleet of {summary['uavs_needed']}" in warning["detail"]
    assert min(counts) == 2 and np.mean(counts) > 2.1
    assert summary["outcome"] == "degraded" and any("too small" in text for text in summary["warnings"])
    assert not events(summary, "low_battery")


def test_a_fleet_that_runs_out_of_spares_ends_the_mission():
    summary = simulate(rotating(uavs=2, on_station=1, horizon_s=2000, uav={"battery_wh": 8, "turnaround_s": None}))
    assert [uav["sorties"] for uav in summary["uavs"]] == [1, 1]
    assert summary["outcome"] == "aborted" and "no UAV is left" in summary["reason"]


def test_a_uav_that_dies_during_its_turnaround_is_reported_and_no_longer_waited_for():
    simulation = Simulation(rotating(uavs=2, on_station=1, horizon_s=2000))
    run_until(simulation, lambda _: simulation.uavs[0].state is UavState.LANDED)
    simulation.uavs[0]._failed = True
    run_until(simulation, lambda orders: orders.status.states[0] is UavState.FAILED, most=80)
    summary = finish(simulation)
    assert [event["uav"] for event in events(summary, "uav_failed")] == ["u0"]
    assert [uav["state"] for uav in summary["uavs"]] == ["failed", "landed"]
    assert summary["uavs"][1]["sorties"] > 2 and (summary["outcome"], summary["reason"]) == ("degraded", "u0 failed")


def test_a_uav_that_is_heard_again_long_after_its_turnaround_flies_on():
    simulation = Simulation(rotating(uavs=3, on_station=1, horizon_s=800))
    run_until(simulation, lambda _: simulation.uavs[0].state is UavState.LANDED)
    simulation.uavs[0]._failed = True
    run_until(simulation, lambda orders: orders.status.states[0] is UavState.FAILED, most=80)
    simulation.uavs[0]._failed = False
    summary = finish(simulation)
    assert (summary["outcome"], summary["uavs"][0]["state"], summary["uavs"][0]["sorties"]) == (
        "completed",
        "landed",
        2,
    )


def test_a_budget_holds_over_all_the_sorties_of_a_uav():
    fault = {"at_s": 0, "uav": "u1", "kind": "extra_power", "factor": 1.05}
    scenario = rotating(uavs=2, on_station=1, horizon_s=700, uav={"power_budget_w": 140}, faults=[fault])
    summary = simulate(scenario)
    assert_unbroken(summary, scenario)
    assert all(uav["sorties"] > 1 and 126 < uav["mean_power_w"] < 140.7 for uav in summary["uavs"])


def test_work_that_a_slow_server_still_holds_is_done_after_its_handover():
    simulation = Simulation(rotating(uavs=2, on_station=1, uav={"cpu_hz": 1e9, "turnaround_s": 60}))
    run_until(simulation, lambda orders: any(event.kind == "handover" for event in orders.events))
    server = simulation.uavs[0].agent.server
    assert server.totals.queued_bits.sum() > 1e7
    run_until(simulation, lambda orders: orders.status.states[0] is UavState.READY)
    assert server.totals.queued_bits.sum() < 1 and server.totals.computed_bits.sum() == pytest.approx(
        server.totals.received_bits.sum()
    )


@pytest.mark.parametrize("kind", ["relief", "handover", "landed"])
def test_a_station_that_is_restarted_in_a_handover_resumes_it(tmp_path, kind):
    scenario = rotating(uavs=2, on_station=1, uav={"turnaround_s": 2})
    simulation, folder = Simulation(scenario), RunFolder.create(tmp_path, scenario)
    simulation.station = Station(scenario, LocalPlanner(), folder)
    run_until(simulation, lambda orders: any(event.kind == kind for event in orders.events))
    simulation.step(station_up=False)
    simulation.station = Station(scenario, LocalPlanner(), folder)
    summary = finish(simulation)
    assert_unbroken(summary, scenario)
    assert sum(uav["sorties"] for uav in summary["uavs"]) == 1 + len(events(summary, "relief")) > 2


def test_a_uav_whose_computer_restarts_on_the_ground_goes_on_from_its_logbook():
    scenario = rotating(uavs=2, on_station=1, horizon_s=440)
    simulation = Simulation(scenario)
    run_until(simulation, lambda orders: orders.status.states[0] is UavState.LANDED)
    logbook, simulation.uavs[0] = simulation.uavs[0].agent.logbook(), SimulatedUav(scenario, 0)
    simulation.uavs[0].agent.restore(logbook)
    restarted, unbroken = finish(simulation), simulate(scenario)
    assert_unbroken(restarted, scenario)
    assert restarted["uavs"][0]["sorties"] == 2 and restarted["tasks"] == unbroken["tasks"]
    assert restarted["uavs"][0]["energy_j"] == pytest.approx(unbroken["uavs"][0]["energy_j"])


def test_through_a_hold_no_relief_is_launched_and_a_tired_uav_still_goes_home():
    simulation = Simulation(scenario := rotating(uavs=2, on_station=1))
    run_until(simulation, lambda orders: orders.status.service_s > 20)
    simulation.station.operator.hold()
    orders = run_until(simulation, lambda orders: orders.status.states[0] is UavState.LANDED)
    assert orders.status.states[1] is UavState.READY
    simulation.station.operator.resume()
    run_until(simulation, lambda orders: UavState.SERVING in orders.status.states, most=30)
    summary = finish(simulation)
    assert_safe(summary, scenario)
    assert not events(summary, "low_battery")
