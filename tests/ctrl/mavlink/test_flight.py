"""Whole missions, and what interrupts them."""

import numpy as np
import pytest

from tests.ctrl.mavlink import flavours
from tests.ctrl.mavlink.flavours import ArduCopter, ArduPlane, Px4Copter, Px4Plane
from tests.ctrl.mavlink.rig import SHUTTLE, place

COPTERS = [Px4Copter, ArduCopter]
ALL = [*COPTERS, Px4Plane, ArduPlane]
HIGH = {"x_m": (-300, 300), "y_m": (-300, 300), "altitude_m": (25, 25)}
PILOTS_MODE = {Px4Copter: flavours.POSCTL, Px4Plane: flavours.POSCTL, ArduCopter: 5, ArduPlane: 5}


def events(summary, kind):
    return [event["detail"] for event in summary["events"] if event["kind"] == kind]


def under_way(rig, autopilot, **options):
    return rig(autopilot, airspace=HIGH, **options).run(until=lambda: autopilot.body.position[2] > 20)


def test_px4_arducopter_and_a_simulated_uav_share_a_fleet(rig):
    px4, arducopter = Px4Copter(place(0.5, 0.5)), ArduCopter(place(30), system_id=7)
    px4.bias_m, arducopter.bias_m = 1.0, -1.0
    flown = rig(px4, arducopter, None, mission={}).run()
    summary = flown.simulation.close()
    assert summary["outcome"] == "completed"
    assert [uav["state"] for uav in summary["uavs"]] == ["landed"] * 3
    assert summary["bits"]["completed"] > 0 and summary["min_separation_m"] > 10
    assert not events(summary, "order_refused") + events(summary, "off_course") + events(summary, "notice")
    assert max(flown.errors_m) < 3 and np.sqrt(np.mean(np.square(flown.errors_m))) < 0.8
    for autopilot in (px4, arducopter):
        assert not autopilot.armed and np.linalg.norm(autopilot.body.position) < 1.5


@pytest.mark.parametrize("flavour", [Px4Plane, ArduPlane])
def test_a_plane_takes_off_keeps_to_its_waypoints_and_lands(rig, flavour):
    plane = flavour(place(0))
    flown = rig(plane, airspace=HIGH, time={"horizon_s": 30}).run()
    summary = flown.simulation.close()
    assert (summary["outcome"], summary["uavs"][0]["state"], plane.armed) == ("completed", "landed", False)
    assert not events(summary, "order_refused") + events(summary, "telemetry_refused")
    assert np.median(flown.errors_m) < 20


@pytest.mark.parametrize("flavour", COPTERS)
def test_a_lossy_link_only_costs_retries(rig, flavour):
    autopilot = flavour(place(0))
    autopilot.loss = 0.2
    summary = rig(autopilot, mission={"ready_timeout_s": 60}).run().simulation.close()
    assert (summary["outcome"], summary["uavs"][0]["state"], autopilot.armed) == ("completed", "landed", False)


def test_a_home_moved_in_flight_changes_no_height(rig):
    autopilot = Px4Copter(place(0))
    flown = under_way(rig, autopilot)
    autopilot.home = place(50, 0, 5)
    flown.run(15)
    assert autopilot.body.position[2] == pytest.approx(25, abs=0.1)


def test_px4_is_told_the_drag_that_it_leans_against(rig):
    def worst_error_m(with_attitude):
        autopilot = Px4Copter(place(0), MPC_ACC_HOR_MAX=10.0)
        autopilot.body.drag_hz, report = 0.8, autopilot.report
        autopilot.report = lambda kind: (with_attitude or kind != "ATTITUDE") and report(kind)
        return max(
            rig(autopilot, method=SHUTTLE, row={"max_speed_mps": 7}, time={"horizon_s": 60}).run(45).errors_m[-15:]
        )

    assert worst_error_m(True) < 1.5 and worst_error_m(False) > 3


@pytest.mark.parametrize("flavour", ALL)
def test_a_pilot_keeps_the_uav_even_after_switching_back(rig, flavour):
    autopilot = flavour(place(0))
    flown = under_way(rig, autopilot)
    guided = autopilot.mode
    autopilot.set_mode(PILOTS_MODE[flavour])
    quiet_s = flown.now_s + 1.1  # the next heartbeat tells
    flown.run(8)
    assert autopilot.mode == PILOTS_MODE[flavour] and not autopilot.failsafe
    assert flown.simulation.uavs[0].state == "overridden" and "a pilot or a failsafe put it in" in flown.notice()
    autopilot.set_mode(guided)
    flown.run(5)
    assert not autopilot.commands(quiet_s)


def test_a_pilot_who_holds_it_during_the_take_off_keeps_it(rig):
    autopilot = Px4Copter(place(0))
    flown = rig(autopilot).run(until=lambda: autopilot.body.position[2] > 0.3)
    autopilot.set_mode(flavours.HOLD)
    flown.run(10)
    assert autopilot.mode == flavours.HOLD and flown.simulation.uavs[0].state == "overridden"


@pytest.mark.parametrize("action, mode", [(5, flavours.HOLD), (3, flavours.RTL)])
def test_after_a_stall_it_does_not_call_px4_back_from_its_failsafe(rig, action, mode):
    autopilot = Px4Copter(place(0), COM_OBL_RC_ACT=action)
    flown = under_way(rig, autopilot)
    flown.run(until=lambda: autopilot.due_s["HEARTBEAT"] - autopilot.now_s < 0.5)  # so that none shows the failsafe
    flown.vehicles[0].running = False
    flown.run(1.2)
    flown.vehicles[0].running = True
    flown.run(3)
    assert autopilot.mode == mode and "stalled" in flown.notice()


@pytest.mark.parametrize("flavour", ALL)
def test_when_it_hears_nothing_it_falls_silent_so_that_the_failsafe_acts(rig, flavour):
    autopilot = flavour(place(0))
    flown = under_way(rig, autopilot)
    autopilot.mute = True
    flown.run(20, until=lambda: autopilot.failsafe)
    assert autopilot.failsafe and "no heartbeat" in flown.notice()


def test_a_refusal_to_arm_is_retried_and_then_reported(rig):
    autopilot = Px4Copter(place(0))
    autopilot.on_400 = lambda _: autopilot.REFUSED
    flown = rig(autopilot).run(25)
    assert autopilot.answers.count((400, autopilot.REFUSED)) > 3 and not autopilot.armed
    assert flown.notice() == "it did not arm: TEMPORARILY_REJECTED"
    assert flown.run().simulation.close()["outcome"] == "aborted"


def test_a_take_off_that_is_accepted_and_never_happens_ends_disarmed(rig):
    autopilot = Px4Copter(place(0))
    autopilot.launch = lambda _: None
    flown = rig(autopilot).run(until=lambda: autopilot.armed)
    autopilot.idle_s = np.inf
    flown.run(20)
    assert "did not leave the ground" in flown.notice() and not autopilot.armed


def test_a_copter_that_will_not_enter_offboard_lands_again(rig):
    autopilot = Px4Copter(place(0), MPC_Z_VEL_MAX_UP=1.5)
    autopilot.setpoint = lambda _: None
    flown = rig(autopilot).run(until=lambda: autopilot.aloft).run(until=lambda: not autopilot.armed)
    assert "did not enter OFFBOARD" in flown.run(2).notice() and not autopilot.aloft


def test_energy_is_measured_where_the_battery_gives_a_current_and_else_modelled(rig):
    sensed, unsensed = Px4Copter(place(0)), Px4Copter(place(30), system_id=2)
    sensed.current_a, sensed.charge = 20.0, 80
    flown = rig(sensed, unsensed, airspace=HIGH, row={"battery_wh": 100}).run(until=lambda: sensed.body.position[2] > 5)
    before = [vehicle.reading for vehicle in flown.run(1).vehicles.values()]
    after = [vehicle.reading for vehicle in flown.run(5).vehicles.values()]
    climbing_w = flown.scenario.uavs[1].propulsion.flight_power_w(np.array([0, 0, 1.2]))
    powers_w = [(new.propulsion_j - old.propulsion_j) / 5 for old, new in zip(before, after, strict=True)]
    assert powers_w == pytest.approx([16.8 * 20, float(climbing_w)], rel=0.02)
    assert [reading.energy_measured for reading in after] == [True, False]
    assert after[0].battery_left_j == pytest.approx(0.8 * 100 * 3600)


def test_px4_flies_again_from_the_mode_that_a_landing_leaves(rig):
    autopilot = Px4Copter(place(0))
    autopilot.set_mode(flavours.OFFBOARD)
    assert rig(autopilot).run(20, until=lambda: autopilot.aloft) and autopilot.aloft


def test_a_warning_that_old_px4_calls_critical_does_not_end_a_copters_flight(rig):
    autopilot = Px4Copter(place(0))
    autopilot.version = (1, 14)
    flown = under_way(rig, autopilot)
    autopilot.warning = True
    assert flown.run(10).simulation.uavs[0].state != "overridden" and autopilot.mode == flavours.OFFBOARD


def test_an_autopilot_that_is_too_old_is_named_before_take_off(rig):
    autopilot = Px4Plane(place(0))
    autopilot.version = (1, 14)
    summary = rig(autopilot).run(until=lambda: autopilot.armed).simulation.close()
    assert any("PX4 1.14" in text and "1.15 or later" in text for text in events(summary, "notice"))


@pytest.mark.parametrize("lasting_s, flies", [(1.1, True), (30, False)])
def test_a_failsafe_between_arming_and_lift_off_is_waited_out_or_ends_disarmed(rig, lasting_s, flies):
    autopilot = Px4Copter(place(0))
    flown = rig(autopilot).run(until=lambda: autopilot.mode == flavours.TAKEOFF).run(0.5)
    autopilot.mode, autopilot.failsafe, autopilot.launch_s, autopilot.idle_s = flavours.LAND, True, -np.inf, np.inf
    flown.run(lasting_s)
    if autopilot.armed:  # it takes off by itself
        autopilot.mode, autopilot.failsafe = flavours.TAKEOFF, False
        autopilot.launch(2.5)
    flown.run(8)
    assert (autopilot.mode == flavours.OFFBOARD, autopilot.armed) == (flies, flies)
