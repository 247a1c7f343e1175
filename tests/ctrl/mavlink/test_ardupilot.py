"""What ArduCopter and ArduPlane do that PX4 does not."""

import math

import numpy as np
import pytest

from tests.ctrl.mavlink.flavours import ArduCopter, ArduPlane
from tests.ctrl.mavlink.rig import SHUTTLE, place
from tests.ctrl.mavlink.test_flight import HIGH, events, under_way


def test_a_freshly_booted_copter_is_ready_only_once_it_can_arm_in_guided(rig):
    autopilot = ArduCopter(place(0))
    autopilot.estimate_s = 40
    flown = rig(autopilot, mission={"ready_timeout_s": 60}).run(39)
    assert autopilot.mode == autopilot.GUIDED and not flown.vehicles[0].reading.ready
    assert flown.run(30, until=lambda: autopilot.aloft) and autopilot.aloft
    assert (400, autopilot.REFUSED) not in autopilot.answers


def test_a_copter_is_given_the_acceleration_that_it_drops_from_a_global_setpoint(rig):
    def mean_error_m(with_origin):
        autopilot = ArduCopter(place(0), WPNAV_ACCEL=500.0)  # which makes it shape its path more slowly
        report = autopilot.report
        autopilot.report = lambda kind: (with_origin or kind != "GPS_GLOBAL_ORIGIN") and report(kind)
        return np.mean(rig(autopilot, method=SHUTTLE, time={"horizon_s": 60}).run(70).errors_m[-25:])

    assert mean_error_m(True) < 0.75 * mean_error_m(False)


@pytest.mark.parametrize("flavour", [ArduCopter, ArduPlane])
def test_beside_a_second_station_the_failsafe_fires_once_the_watched_system_is_mended(rig, flavour):
    autopilot = flavour(place(0))
    autopilot.other_station = 255
    flown = rig(autopilot, airspace=HIGH, mission={"ready_timeout_s": 60}).run(20)
    assert "set SYSID_MYGCS to 254" in flown.notice()
    autopilot.parameters["SYSID_MYGCS"] = 254
    flown.run(100, until=lambda: autopilot.body.position[2] > 16)
    assert autopilot.aloft and not autopilot.failsafe
    flown.vehicles[0].running = False
    assert flown.run(7) and autopilot.failsafe


def test_a_station_that_joins_in_flight_is_reported(rig):
    autopilot = ArduCopter(place(0))
    flown = under_way(rig, autopilot)
    autopilot.other_station, autopilot.forwards = 255, True
    assert "would not fire" in events(flown.run(5).simulation.close(), "notice")[-1]


@pytest.mark.parametrize("orderly", [True, False])
def test_a_copter_that_would_coast_is_announced_and_braked_at_an_orderly_end(rig, orderly):
    autopilot = ArduCopter(place(0), GUID_TIMEOUT=3.0)
    flown = rig(autopilot, method=SHUTTLE, time={"horizon_s": 60}).run(
        until=lambda: math.hypot(*autopilot.body.velocity[:2]) > 5
    )
    vehicle = flown.vehicles[0]
    if orderly:
        vehicle.pilot.leave()
    vehicle.running = False
    flown.run(2.9)
    assert (math.hypot(*autopilot.body.velocity[:2]) < 2) == orderly
    log = flown.simulation.close()["events"]
    kinds = [event["detail"].split(",")[0] for event in log]
    assert kinds.index("GUID_TIMEOUT is 3") < kinds.index("takeoff")


def test_the_charge_is_judged_by_voltage_and_a_sum_monitor_is_not_counted(rig):
    autopilot = ArduCopter(place(0), BATT_MONITOR=10, BATT2_MONITOR=4)
    autopilot.cell_v, autopilot.current_a = 3.85, 20.0
    flown = under_way(rig, autopilot, row={"battery_wh": 100})
    autopilot.cell_v, autopilot.charge = 3.5, 90  # it sags under load
    before, after = (flown.run(5).vehicles[0].reading for _ in range(2))
    assert (after.propulsion_j - before.propulsion_j) / 5 == pytest.approx(14 * 20, rel=0.02)
    assert after.battery_left_j == pytest.approx(0.4 * 100 * 3600)


def test_a_plane_is_asked_for_no_speed_beyond_its_row_and_its_landing_is_no_takeover(rig):
    plane = ArduPlane(place(0))
    summary = rig(plane, airspace=HIGH).run().simulation.close()
    speeds_mps = [message.param2 for message in plane.commands() if message.command == 178]
    assert min(speeds_mps) >= 12 and max(speeds_mps) == 20
    assert plane.mode == plane.AUTO and not plane.armed and np.linalg.norm(plane.body.position) < 200
    assert summary["outcome"] == "completed" and not events(summary, "overridden")
