import pytest

from tests.missions import assert_safe, events, small
from uav_mec_sim.runner import simulate

FIXED_WING = {"airframe": "fixed_wing", "min_speed_mps": 10, "max_speed_mps": 40, "max_acceleration_mps2": 10}


def fly(planner="online", uav=None, horizon_s=60, **fault):
    scenario = small(planner, uav=uav, faults=[{"at_s": 8, "uav": "u1"} | fault], time={"horizon_s": horizon_s})
    states = []
    summary = simulate(scenario, watch=lambda orders: states.append(orders.status.states[1].value))
    assert_safe(summary, scenario)
    return summary, states


@pytest.mark.parametrize("uav", [None, FIXED_WING])
def test_after_a_short_link_loss_the_uav_rejoins_with_its_totals(uav):
    summary, states = fly(uav=uav, kind="link_loss", duration_s=10)
    assert [event["time_s"] for event in events(summary, "link_lost") + events(summary, "link_restored")] == [10, 18]
    assert "serving" in states[states.index("holding") :]
    assert (summary["outcome"], summary["bits"]["lost"]) == ("completed", 0)
    assert summary["uavs"][1]["mean_power_w"] > 95


@pytest.mark.parametrize("uav", [None, FIXED_WING])
def test_after_a_lasting_link_loss_the_uav_lands_at_home(uav):
    summary, _ = fly(uav=uav, kind="link_loss")
    assert (summary["outcome"], summary["bits"]["lost"]) == ("degraded", 0)
    assert [row["state"] for row in summary["uavs"]] == ["landed"] * 3


def test_a_failure_loses_only_the_bits_on_board():
    summary, _ = fly("makespan", kind="failure")
    assert (summary["outcome"], summary["uavs"][1]["state"]) == ("degraded", "failed")
    assert 0 < summary["bits"]["lost"] < 4e7
    assert summary["bits"]["queued"] == pytest.approx(0, abs=1)
    assert events(summary, "replan")[0]["time_s"] == 10


def test_a_small_battery_goes_home_early_with_its_reserve():
    scenario = small(time={"horizon_s": 120}, wind_mps=(6, 0))
    scenario = scenario.replace(uavs=[scenario.uavs[0].replace(battery_wh=6), *scenario.uavs[1:]])
    summary = simulate(scenario)
    assert 0 < events(summary, "low_battery")[0]["time_s"] < 120
    assert (summary["outcome"], summary["uavs"][0]["state"]) == ("degraded", "landed")
    assert summary["uavs"][0]["battery_left_wh"] >= 0.6


def test_a_mission_with_no_uav_left_is_aborted():
    assert simulate(small(uavs=1, faults=[{"at_s": 3, "uav": "u0", "kind": "failure"}]))["outcome"] == "aborted"
    assert simulate(small(uavs=1, wind_mps=(25, 0)))["outcome"] == "aborted"


def test_extra_power_moves_work_away_unless_replanning_is_off():
    scenario = small("makespan", faults=[{"at_s": 0, "uav": "u1", "kind": "extra_power", "factor": 1.2}])
    runs = [simulate(scenario.replace(mission={"replan": replan}))["uavs"] for replan in (True, False)]
    assert [row["energy_queue_j"] > 1 for row in runs[1]] == [False, True, False]
    assert runs[0][1]["energy_j"]["compute"] < 0.8 * runs[1][1]["energy_j"]["compute"]
