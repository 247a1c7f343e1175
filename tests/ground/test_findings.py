"""Scores, outcomes and warnings say what happened."""

from dataclasses import replace

import pytest

from tests.missions import events, finish, run_until, small
from uav_mec_core.messages import Phase, Tasks, Telemetry
from uav_mec_core.messages.rejections import Rejection
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle
from uav_mec_ground.runs.summary import concluded, failed
from uav_mec_sim.runner import Simulation, simulate

CLOUD = {"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e10}


def everyone(**fault):
    return [{"uav": f"u{n}"} | fault for n in range(3)]


def ending(summary, outcome, *words):
    """The outcome has its reason, in the summary and in the log, and one warning has all these words."""
    assert summary["outcome"] == outcome
    assert bool(summary["reason"]) == bool(events(summary, outcome)) == (outcome != "completed")
    assert any(all(word in warning for word in words) for warning in summary["warnings"]), summary["warnings"]


def test_a_mission_without_a_shortfall_has_no_warning():
    summary = simulate(small("makespan", devices=[row.replace(deadline_s=None) for row in small("makespan").devices]))
    assert (summary["outcome"], summary["reason"], summary["warnings"], summary["availability"]) == (
        "completed",
        None,
        [],
        1,
    )
    assert [uav["sorties"] for uav in summary["uavs"]] == [1, 1, 1]


@pytest.mark.parametrize("planner", ["online", "makespan", "energy", "fairness"])
def test_with_every_uav_failed_there_is_no_score(planner):
    summary = simulate(small(planner, uav={"max_devices": 3}, faults=everyone(at_s=2, kind="failure")))
    assert summary["objective"]["flown"] is None
    ending(summary, "aborted", "u0, u1 and u2 failed")


def test_the_makespan_counts_the_time_that_a_lost_link_cost():
    calm = simulate(small("makespan", uavs=1))["objective"]["flown"]
    summary = simulate(
        small("makespan", uavs=1, faults=[{"at_s": 5, "uav": "u0", "kind": "link_loss", "duration_s": 14}])
    )
    assert calm + 6 < summary["objective"]["flown"] == summary["tasks"]["latency_s"]["max"]


def test_energy_has_no_score_for_work_that_it_left_undone():
    scenario = small("energy", uavs=1, mission={"drain_s": 2})
    summary = simulate(scenario.replace(devices=[row.replace(arrival_rate_hz=5) for row in scenario.devices]))
    assert summary["objective"]["flown"] is None
    ending(summary, "degraded", "left undone", "mission.drain_s")


@pytest.mark.parametrize(("silent_s", "outcome"), [(1000, "aborted"), (8, "degraded")])
def test_silent_devices_raise_an_alarm_and_get_no_links(silent_s, outcome):
    simulation = Simulation(small())
    run_until(simulation, lambda orders: orders.status.service_s == 11)
    silent, links = range(simulation.tick, simulation.tick + silent_s), []
    while not simulation.station.done:
        orders = simulation.step(world_up=simulation.tick not in silent)
        links.append(sum(len(order.work.link_devices) for order in orders.offloading.values()))
    summary = simulation.close()
    assert events(summary, "devices_silent")[0]["time_s"] == 14 and not any(links[2:8])
    assert (summary["objective"]["flown"] is None) == failed(summary) == (outcome == "aborted")
    ending(summary, outcome, "devices fell silent at 14 s")


def test_a_gateway_that_sends_no_uplink_does_not_complete_a_mission(monkeypatch):
    monkeypatch.setattr(EdgeServer, "take_in", lambda *_: None)
    summary = simulate(small())
    assert events(summary, "uplink_silent") and summary["objective"]["flown"] is None
    ending(summary, "aborted", "No bit reached a UAV", "uplink")


@pytest.mark.parametrize("planner", ["makespan", "deadlines"])
def test_a_gateway_that_does_not_follow_its_tasks_still_gets_a_score(planner):
    scenario = small(planner, edge_clouds=[CLOUD])
    simulation = Simulation(scenario)
    receive = simulation.station.receive
    simulation.station.receive = lambda message: isinstance(message, Tasks) or receive(message)
    summary = finish(simulation)
    assert summary["tasks"] is None
    assert summary["objective"]["flown"] == pytest.approx(
        simulate(scenario)["objective"]["flown"], abs=planner == "makespan"
    )
    ending(summary, "completed", "fleet/tasks")


def test_links_down_across_the_horizon_count_as_they_do_before_it():
    for at_s in (20, 37):
        summary = simulate(small(faults=everyone(at_s=at_s, kind="link_loss", duration_s=5)))
        assert summary["objective"]["flown"] and summary["availability"] < 1
        ending(summary, "completed", "could not be given work")


def test_a_mission_that_its_batteries_cut_short_says_so():
    summary = simulate(small(uav={"battery_wh": 7}, time={"horizon_s": 3600}))
    assert summary["availability"] < 0.03 and summary["objective"]["flown"] is None
    ending(summary, "aborted", "of 3600 s")
    ending(summary, "aborted", "low battery", "battery_wh")


def test_a_hold_that_breaks_a_budget_is_named():
    simulation = Simulation(small(uav={"power_budget_w": 140}))
    run_until(simulation, lambda orders: orders.status.service_s == 5)
    simulation.station.operator.hold()
    run_until(simulation, lambda orders: orders.status.phase is Phase.RETURN)
    simulation.station.operator.resume()
    ending(finish(simulation), "completed", "broke the power budget", "hold of 35 s", "would do")


def test_under_a_budget_out_of_reach_the_work_goes_on():
    summary = simulate(small(uav={"power_budget_w": 160}, faults=everyone(at_s=0, kind="extra_power", factor=2.2)))
    assert summary["bits"]["completed"] > 0.9 * summary["bits"]["arrived"]
    assert len(events(summary, "budget_out_of_reach")) == 3
    enough_w = int(max(uav["mean_power_w"] for uav in summary["uavs"])) + 1
    ending(summary, "degraded", "cannot meet", f"a power_budget_w of {enough_w} would do")


def test_no_phase_is_shown_that_no_uav_is_in(monkeypatch):
    """As with an autopilot that is called ready, and then does not arm."""
    read = KinematicVehicle.read
    monkeypatch.setattr(KinematicVehicle, "_fly", lambda *_: None)
    monkeypatch.setattr(KinematicVehicle, "read", lambda self, tick: replace(read(self, tick), ready=tick < 5))
    summary = simulate(small())
    assert not {"transit", "service"} & {event["detail"] for event in events(summary, "phase")}
    assert len(summary["events"]) < 8 and summary["uavs"][0]["sorties"] == 0
    ending(summary, "aborted", "never took off")


def test_a_separation_that_was_lost_in_truth_degrades_the_outcome():
    summary = simulate(scenario := small(time={"horizon_s": 3})) | {"warnings": ["A lesser one."]}
    again = concluded(scenario, concluded(scenario, summary, 9.0), 9.0)
    assert (summary["outcome"], again["outcome"]) == ("completed", "degraded")
    assert again["warnings"][1:] == ["A lesser one."] and again["warnings"][0].startswith(again["reason"])


def test_a_refusal_for_a_low_battery_hides_no_later_one():
    simulation = Simulation(small(time={"horizon_s": 3}))
    deliver = simulation.station.receive
    refusals = {1: Rejection.LOW_BATTERY, 2: Rejection.LATE}

    def receive(message):
        if isinstance(message, Telemetry) and message.uav == 0 and message.tick in refusals:
            message = replace(message, refused_orders=message.tick, notice=refusals[message.tick].notice("Waypoints"))
        deliver(message)

    simulation.station.receive = receive
    ending(finish(simulation), "completed", "A UAV refused an order (refused waypoints: late)")
