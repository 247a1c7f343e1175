"""The start of the campaign passes, and each of its checks fails under a fault planted for it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import campaign
from tests.missions import small
from tests.sites import hill, square, tower
from uav_mec_core.messages import UavState
from uav_mec_core.scenario.settings import MissionSettings
from uav_mec_core.site import landscape
from uav_mec_core.site.ceiling import Ceiling
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_ctrl.onboard.battery import Battery
from uav_mec_ctrl.onboard.server import EdgeServer
from uav_mec_ctrl.vehicles.kinematic import KinematicVehicle
from uav_mec_ground import station
from uav_mec_ground.fleet import accounting
from uav_mec_ground.fleet.state import Fleet
from uav_mec_ground.flight.reservations import Reservations
from uav_mec_ground.mission.endurance import Endurance
from uav_mec_ground.mission.phases import Mission
from uav_mec_ground.runs import summary
from uav_mec_planner.requests import LocalPlanner, Refusal
from uav_mec_sim.world.ledger import TaskLedger

FAILURE = [{"at_s": 5, "uav": "u1", "kind": "failure"}]
ROTATION = {"planner": "energy", "uavs": 1, "uav": {"battery_wh": 6, "turnaround_s": 5}, "time": {"horizon_s": 150}}


def wrap(owner, name, change):
    """Passes what a function returns through `change`."""
    real = getattr(owner, name)
    return owner, name, lambda *arguments: change(real(*arguments))


def blind_to_the_battery(monkeypatch):
    monkeypatch.setattr(Battery, "last_descent", lambda *_: None)
    return Battery, "affords", lambda *_: True


def steering_to_one_side(_):
    steer = KinematicVehicle._steer
    aside_m = np.array([0.1, 0, 0])
    return KinematicVehicle, "_steer", lambda self, from_m, to_m: steer(self, from_m + aside_m, to_m + aside_m)


PLANTED = {
    "the mission never ended": ({}, lambda _: (Mission, "_end_service", lambda _: None)),
    "the planner refused the mission": ({}, lambda _: (LocalPlanner, "answer", lambda *_: Refusal("infeasible", "no"))),
    "separation was lost": (
        {"airspace": small().airspace.replace(separation_m=20)},
        lambda _: (Reservations, "clear", lambda *_: True),
    ),
    "a UAV left its waypoints": ({}, steering_to_one_side),
    "a UAV came within the clearance": (
        {"site": {"buildings": [tower(x_m, y_m, 12) for x_m in range(-130, 160, 65) for y_m in (-120, -45, 45, 120)]}},
        lambda _: (SiteAirspace, "is_clear", lambda *_: True),
    ),
    "a UAV rose above the ceiling": (
        {"site": {"terrain": hill(0, 0, 60, 50)}, "airspace": small().airspace.replace(altitude_m=(40, 60))},
        lambda _: (Ceiling, "is_under", lambda *_: True),
    ),
    "a UAV left a fence": (
        {"site": {"zones": [{"outline_m": square(0, 0, 70), "keep_in": True}]}},
        lambda _: (landscape, "_keep_outs", lambda *_: []),
    ),
    "a UAV was logged off course": (
        {},
        lambda _: wrap(KinematicVehicle, "read", lambda r: replace(r, position_m=r.position_m + 3)),
    ),
    "the outcome has no reason": (
        {"faults": FAILURE},
        lambda _: wrap(station, "summarise", lambda s: s | {"reason": None}),
    ),
    "the queued bits are wrong": ({}, lambda _: (EdgeServer, "take_in", lambda *_: None)),
    "the lost bits are wrong": (
        {"faults": FAILURE},
        lambda _: wrap(summary, "count_bits", lambda bits: bits._replace(lost=0)),
    ),
    "the completed bits are wrong": (
        {},
        lambda _: wrap(summary, "count_bits", lambda bits: bits._replace(completed=bits.arrived + 1e3)),
    ),
    "more tasks are complete than bits": (
        {"faults": FAILURE},
        lambda _: wrap(TaskLedger, "report", lambda t: replace(t, completed=t.arrived)),
    ),
    "tasks are open with every bit done": ({}, lambda _: wrap(TaskLedger, "report", lambda t: replace(t, completed=0))),
    "undone work has an objective": (
        {"faults": FAILURE},
        lambda _: (accounting.Accounts, "work_done", lambda *_: True),
    ),
    "a UAV ran out of charge": ({"uav": {"battery_wh": 1.5}}, blind_to_the_battery),
    "a rotation left a sound UAV to its low-battery rule": (ROTATION, lambda _: (Endurance, "update", lambda *_: None)),
    "a sound UAV of a rotation landed below its reserve": (
        ROTATION,
        lambda _: (MissionSettings, "affordable_j", lambda _, left_j, __: 1.2 * left_j),
    ),
    "a UAV is misreported": (
        {"faults": FAILURE},
        lambda _: wrap(Fleet, "state", lambda state: UavState.LANDED if state is UavState.FAILED else state),
    ),
    "a UAV reported an empty battery": (
        {},
        lambda _: wrap(summary, "_uav_summary", lambda row: row | {"battery_left_wh": 0}),
    ),
}


@pytest.mark.parametrize("seed", range(15))
def test_the_start_of_the_campaign(seed):
    assert campaign.run_case(seed).problems == []


@pytest.mark.parametrize("seed", [7114, 7180])
def test_fixed_wings_keep_to_their_waypoints_exactly_in_calm_air(seed, monkeypatch):
    monkeypatch.setattr(campaign, "_random_disturbances", lambda _: {})
    assert campaign.run_case(seed).problems == []


@pytest.mark.parametrize("problem", PLANTED)
def test_each_check_catches_its_fault(problem, monkeypatch):
    changes, plant = PLANTED[problem]
    scenario = small(**{"planner": "makespan"} | changes)
    monkeypatch.setattr(*plant(monkeypatch))
    assert campaign.judge(scenario, most_ticks=400).checks[problem]


def test_every_check_has_a_planted_fault():
    checks = campaign.judge(small("makespan", faults=FAILURE)).checks
    assert checks == dict.fromkeys(PLANTED, False)
