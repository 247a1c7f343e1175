"""Missions that cannot work are named before they fly, and the estimates are held against flights."""

import re

import pytest

from tests.missions import events, small
from uav_mec_planner import solve
from uav_mec_planner.check.preflight import obstacles, plan_obstacles
from uav_mec_sim.runner import simulate

WIDE = {"x_m": (-300, 30_000), "y_m": (-300, 300), "altitude_m": (40, 40)}


def device(x_m, **changes):
    work = {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.3, "deadline_s": 2}
    return [{"id": "far", "x_m": x_m, "y_m": 0} | work | changes]


def said(notes, words):
    return [note for note in notes if words in note]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (
            small("energy", uav={"battery_wh": 70}, time={"horizon_s": 7200}),
            "u0, u1 and u2 cannot last the service: hovering 7,200 s takes about 337 Wh, and the battery has 70 Wh",
        ),
        (small("makespan", uav={"cpu_hz": 1e7}), "hovering 6,000 s"),
        (small(uav={"battery_wh": 1}), "cannot fly up to the airspace and down"),
        (small(mission={"on_station": 2}, time={"horizon_s": 3600}), "keep 2 on station for about 1,3"),
        (
            small("energy", uav={"power_budget_w": 150}),
            "hovering takes 168 W; raise it above that, or choose the planner",
        ),
        (small(uav={"power_budget_w": 100}), "a power_budget_w of 100 W, as the cheapest flight takes 126 W"),
        (small(airspace=WIDE, devices=device(0) + device(20_000)), "No UAV can fly to far and back"),
        (small(devices=device(50_000)), "The fleet cannot reach far: no UAV comes within 49,700 m"),
        (small("deadlines", airspace=WIDE, devices=device(7000, task_bits=1e7)), "within 6,560 m"),
        (small(uav={"cpu_hz": 1e8}), "takes 1.35 GHz, and the servers have 0.3 GHz"),
        (small(wind_mps=(20, 15)), "cannot fly against a wind of 25 m/s"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_mission_that_cannot_work_is_named(scenario, words):
    assert said(obstacles(scenario), words), obstacles(scenario)


@pytest.mark.parametrize(
    "scenario",
    [
        *(small(planner) for planner in ("online", "makespan", "energy", "deadlines")),
        small(uav={"turnaround_s": 60}, mission={"on_station": 2}, time={"horizon_s": 28_800}),
        small(mission={"on_station": 1}, time={"horizon_s": 2000}),
        small(uav={"power_budget_w": 140}),
        small(devices=device(1000)),
    ],
)
def test_a_mission_that_can_work_is_not(scenario):
    assert obstacles(scenario) == []


@pytest.mark.parametrize("planner", ["online", "energy"])
def test_the_service_that_a_battery_is_said_to_last_is_what_is_flown(planner):
    scenario = small(planner, 1, {"battery_wh": 10}, airspace=WIDE, devices=device(600), time={"horizon_s": 100})
    notes = obstacles(scenario) + (plan_obstacles(scenario, solve(scenario)) if planner == "energy" else [])
    (note,) = said(notes, "cannot last the service")
    summary = simulate(scenario)
    assert [event["detail"] for event in events(summary, "aborted")] == ["no UAV is left to serve"]
    assert 0 <= int(re.search(r"about (\d+) s", note)[1]) - summary["service_s"] < 25  # it leaves out speeding up


def test_an_exported_mission_has_no_relief():
    scenario = small("energy", 1, {"turnaround_s": 60}, devices=device(0), time={"horizon_s": 7200})
    plan = solve(scenario)
    assert plan_obstacles(scenario, plan) == [] != said(plan_obstacles(scenario, plan, relieved=False), "337 Wh")


def test_a_plan_that_flies_over_the_budget_is_named():
    scenario = small("deadlines", 1, {"power_budget_w": 140}, devices=device(0))
    assert not obstacles(scenario) and said(plan_obstacles(scenario, solve(scenario)), "the plan's flight takes")
