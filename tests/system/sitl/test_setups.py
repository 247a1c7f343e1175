"""Real simulators that are set up otherwise than stock, and scenarios that they cannot meet."""

import pytest

from tests.ctrl.mavlink.rig import eventually

COPTER, PLANE = {"x_m": 0, "y_m": 0}, {"x_m": 0, "y_m": 0, "airframe": "fixed_wing"}


@pytest.mark.parametrize(
    "name, row, parameters, words",
    [
        ("arduplane", PLANE, {"Q_ENABLE": 1}, "it is a QuadPlane"),
        ("arducopter", COPTER, {"SIM_BATT_VOLTAGE": 10.8}, "by its voltage"),
    ],
    ids=["quadplane", "low battery"],
)
def test_it_stays_down_and_the_run_ends_with_the_reason(tuned, fly_sitl, name, row, parameters, words):
    run = fly_sitl([row], "--sitl", tuned(name, **parameters), mission={"ready_timeout_s": 50})
    assert run.finish() == 1
    assert [words in event["detail"] for event in run.folder.summary()["events"] if event["kind"] == "aborted"] == [
        True
    ]


def test_a_biased_altitude_a_sum_monitor_and_a_budget_that_cannot_be_met(tuned, fly_sitl, tracking):
    monitors = {"BATT2_MONITOR": 10, "BATT2_SUM_MASK": 1}
    options = ("--sitl", tuned("arducopter", SIM_GPS1_ALT_OFS=4, **monitors))
    run = fly_sitl([COPTER | {"power_budget_w": 160}], *options, expect={"tasks.completed": {"min": 1000}})
    assert run.finish() == 1 and "tasks.completed" in run.output and "its altitude reads +4" in run.output
    summary = run.folder.summary()
    assert max(tracking(run)["service"]) < 3
    assert summary["uavs"][0]["mean_power_w"] == pytest.approx(370, rel=0.15)
    assert summary["tasks"]["completed"] > summary["tasks"]["arrived"] / 2
    assert any("power_budget_w" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("name", ["arduplane", "px4"])
def test_a_plane_keeps_to_its_waypoints_inside_a_geofence(binary, tuned, fly_sitl, second_station, tracking, name):
    fence = {"FENCE_ENABLE": 1, "FENCE_TYPE": 2, "FENCE_RADIUS": 480}
    path = binary(name) if name == "px4" else tuned(name, **fence)
    run = fly_sitl([PLANE | {"min_speed_mps": 10, "max_speed_mps": 18}], "--sitl", path, altitude_m=45, reach_m=250)
    if name == "px4":
        station = second_station(run)
        eventually(lambda: station.heartbeat)
        station.link.param_set_send("GF_MAX_HOR_DIST", 400)
    assert run.finish(patience_s=900) == 0 and "its geofence is near" in run.output
    assert max(tracking(run)["service"]) < 25 and ("landed", "uav1") in run.events()
