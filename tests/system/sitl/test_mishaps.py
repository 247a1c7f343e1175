"""A killed node, a pilot's takeover and a second ground station, on real simulators."""

import pytest
from pymavlink import mavutil

from tests.ctrl.mavlink.rig import eventually

COPTER, PLANE = {"x_m": 0, "y_m": 0}, {"x_m": 0, "y_m": 0, "airframe": "fixed_wing"}


def airborne(run):
    run.reach(lambda frame: frame["uavs"]["position_m"][0][2] > 16, "the climb")
    return run


@pytest.mark.parametrize(
    "name, row, guided, failsafes",
    [
        ("arducopter", COPTER, "GUIDED", ["RTL"]),
        ("arduplane", PLANE, "GUIDED", ["RTL", "AUTO"]),
        ("px4", COPTER, "OFFBOARD", ["LOITER"]),
    ],
    ids=["arducopter", "arduplane", "px4"],
)
def test_the_failsafe_fires_when_the_node_is_killed_beside_a_second_station(
    binary, fly_sitl, second_station, name, row, guided, failsafes
):
    run = fly_sitl([row], "--sitl", binary(name), horizon_s=600, altitude_m=40)
    station = second_station(run)
    airborne(run).until(lambda: station.mode == guided, guided)
    run.member("__node:=uav1").kill()
    run.until(lambda: station.mode in failsafes, "the failsafe")


def test_a_px4_plane_returns_when_its_node_is_killed_and_says_what_a_second_station_changes(
    binary, fly_sitl, second_station
):
    run = fly_sitl([PLANE], "--sitl", binary("px4"), horizon_s=600, altitude_m=40)
    station = second_station(run)
    run.until(lambda: "it would circle and not return" in run.output, "the advice")
    station.kind = mavutil.mavlink.MAV_TYPE_LOG  # it only watches from here on
    airborne(run).member("__node:=uav1").kill()
    run.until(lambda: station.mode == "RTL", "the failsafe")


@pytest.mark.parametrize("name, row", [("arducopter", COPTER), ("arduplane", PLANE)], ids=["arducopter", "arduplane"])
def test_ardupilot_stays_down_while_a_station_has_the_watched_id(binary, fly_sitl, second_station, name, row):
    run = fly_sitl([row], "--sitl", binary(name))
    station = second_station(run, system_id=254)
    run.until(lambda: "its failsafe would not fire" in run.output, "the refusal")
    run.advance(30)
    assert not station.link.motors_armed() and run.frames()[-1]["phase"] == "preflight"


@pytest.mark.parametrize("name, mode, guided", [("arducopter", "BRAKE", "GUIDED"), ("px4", "LOITER", "OFFBOARD")])
def test_a_pilot_keeps_the_uav(binary, fly_sitl, second_station, name, mode, guided):
    run = fly_sitl([COPTER], "--sitl", binary(name), horizon_s=600, altitude_m=40)
    station = second_station(run)
    airborne(run)
    eventually(lambda: station.mode == guided)
    station.set_mode(mode)
    run.reach(lambda frame: frame["uavs"]["state"][0] == "overridden", "the takeover")
    height_m = run.advance(3)["uavs"]["position_m"][0][2]
    assert run.advance(15)["uavs"]["position_m"][0][2] == pytest.approx(height_m, abs=1.5) and station.mode == mode
