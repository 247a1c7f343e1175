"""What keeps a UAV on the ground."""

import pytest
from pymavlink.dialects.v20 import common as mavlink

from tests.ctrl.mavlink.flavours import ArduCopter, ArduPlane, Px4Copter, Px4Plane
from tests.ctrl.mavlink.rig import COPTER, PLANE, place, scenario_for
from uav_mec_ctrl.vehicles.mavlink import check_scenario
from uav_mec_planner import InputError


def case(words, flavour=Px4Copter, at=(0,), parameters=None, row=None, **state):
    return pytest.param(words, flavour, at, parameters or {}, row, state, id=words)


@pytest.mark.parametrize(
    "words, flavour, at, parameters, row, state",
    [
        case("COM_OBL_RC_ACT is 0", parameters={"COM_OBL_RC_ACT": 0}),
        case("COM_OBL_RC_ACT is 7", parameters={"COM_OBL_RC_ACT": 7}),
        case("waiting for the parameter COM_OBL_RC_ACT", parameters={"COM_OBL_RC_ACT": None}),
        case("NAV_DLL_ACT is 0", Px4Plane, parameters={"NAV_DLL_ACT": 0}),
        case("FS_GCS_ENABLE is 0", ArduCopter, parameters={"FS_GCS_ENABLE": 0}),
        case("speaks as system 255, so its failsafe would not fire", ArduCopter, other_station=255),
        case("set SYSID_MYGCS to 254", ArduPlane, other_station=255, forwards=True),
        case("Q_ENABLE is 1, so it is a QuadPlane", ArduPlane, parameters={"Q_ENABLE": 1}),
        case("RTL_AUTOLAND is 0, so it would circle", ArduPlane, parameters={"RTL_AUTOLAND": 0}),
        case("it has no landing sequence", ArduPlane, mission=()),
        case("store a mission with DO_LAND_START and LAND", ArduPlane, mission=ArduPlane.mission[:-1]),
        case("more than PSC_JERK_XY allows; lower it to 0.4", ArduCopter, parameters={"PSC_JERK_XY": 2.0}),
        case("the battery is at 14% by its voltage", ArduCopter, cell_v=3.6),
        case("fix that by -40, or on a slope set its home_z_m to -40", at=(0, 0, -40)),
        case("it stands 2 m below origin.alt_m; fix that by -8", at=(0, 0, -2), row={"home_z_m": 6}),
        case("FS_LONG_ACTN is 0", ArduPlane, parameters={"FS_LONG_ACTN": 0}),
        case("max_speed_mps is 15, more than MPC_XY_VEL_MAX allows; lower it to 12", row={"max_speed_mps": 15}),
        case("more than WPNAV_ACCEL allows; lower it to 1", ArduCopter, row={"max_acceleration_mps2": 2.5}),
        case("more than WP_SPD allows; lower it to 8", ArduCopter, parameters={"WPNAV_SPEED": None, "WP_SPD": 8.0}),
        case("vertical_speed_mps is 3, more than MPC_Z_VEL_MAX_DN", parameters={"MPC_Z_VEL_MAX_DN": 1.0}),
        case("less than AIRSPEED_MIN allows; raise it to 10", ArduPlane, row={"min_speed_mps": 3}),
        case("set airframe to rotary", row=PLANE),
        case("vehicle type 10 is no PX4 or ArduPilot copter or plane", row=COPTER, TYPE=10),
        case("waiting for a position fix", fix_s=1e9),
        case("it stands 50 m from the scenario's home, at x_m: 30.0, y_m: 40.0", at=(30, 40)),
        case("its home is 20 m from", home=place(0, 20)),
        case("12 m above origin.alt_m, too near the band; raise airspace.altitude_m to 17", at=(0, 0, 12)),
        case("the battery is at 20%", charge=20),
        case(
            "needs a battery monitor",
            ArduCopter,
            on_511=lambda _: 0,
            intervals_s=dict.fromkeys(["HEARTBEAT", "GLOBAL_POSITION_INT", "HOME_POSITION", "EXTENDED_SYS_STATE"], 0.5),
        ),
        case('own checks (it says "Compass not calibrated")', healthy=False),
        case("waiting for the autopilot's own checks", ArduCopter, healthy=False),
        case("clock runs at 0.20 times", clock_rate=0.2),
        case("armed already", armed=True, idle_s=1e9),
    ],
)
def test_it_says_why_and_does_not_arm(rig, words, flavour, at, parameters, row, state):
    autopilot = flavour(place(*at), **parameters)
    vars(autopilot).update(state)
    flown = rig(autopilot, row=row).run()
    summary = flown.simulation.close()
    assert summary["outcome"] == "aborted" and not autopilot.commands()
    (reason,) = (event["detail"] for event in summary["events"] if event["kind"] == "aborted")
    assert words in reason and "wind" not in reason


@pytest.mark.parametrize("flavour", [Px4Copter, ArduPlane])
def test_without_leave_to_arm_it_only_listens(rig, flavour):
    autopilot = flavour(place(0))
    assert "pass --arm" in rig(autopilot, arm=False).run().notice()
    assert not autopilot.commands() and autopilot.mode == flavour.MODE and not autopilot.failsafe


def test_a_mended_parameter_is_seen(rig):
    autopilot = Px4Copter(place(0), COM_OBL_RC_ACT=0)
    flown = rig(autopilot).run(10)
    autopilot.parameters["COM_OBL_RC_ACT"] = 3
    flown.run(10)
    assert autopilot.aloft


def test_a_check_that_fails_after_the_order_keeps_it_down_for_good(rig):
    autopilot = Px4Copter(place(0))
    flown = rig(autopilot, mission={"link_timeout_s": 9, "serve_s": 9})  # so that orders come well ahead
    flown.run(until=lambda: flown.vehicles[0].waypoints)
    autopilot.charge = 10
    flown.run(15)
    autopilot.charge = 100
    assert flown.run(10).notice().startswith("it missed its take-off") and not autopilot.commands()


def test_it_names_the_system_that_it_hears_instead(rig):
    autopilot = Px4Copter(place(0), system_id=3)
    flown = rig(autopilot, row={"autopilot": {"url": autopilot.url, "system_id": 1}}).run(10)
    assert flown.notice().startswith("no heartbeat from system 1") and flown.notice().endswith("only from 3")


def test_other_components_and_noise_are_ignored(rig):
    autopilot = Px4Copter(place(0))
    flown = rig(autopilot).run(until=lambda: autopilot.body.position[2] > 5)
    for _ in range(20):
        mavlink.MAVLink(autopilot, 1, 100).heartbeat_send(mavlink.MAV_TYPE_CAMERA, 8, 0, 0, 3)
        mavlink.MAVLink(autopilot, 1, 1).heartbeat_send(mavlink.MAV_TYPE_GCS, 8, 0, 0, 3)
        mavlink.MAVLink(autopilot, 2, 1).heartbeat_send(2, 12, 0, 0, 3)
        mavlink.MAVLink(autopilot, 2, 1).global_position_int_send(0, *[0] * 8)
        autopilot.write(b"\x00noise\xfd\x01")
        flown.run(0.25)
    assert flown.simulation.uavs[0].state == "transit" and flown.errors_m[-1] < 1


def flown_by(url, system_id=1, row=COPTER):
    return row | {"autopilot": {"url": url, "system_id": system_id}}


UDP = flown_by("udpin:127.0.0.1:14540")


@pytest.mark.parametrize(
    "words, rows, changes",
    [
        ("needs the scenario's origin", [UDP], {"origin": None}),
        (r"uavs\[0\].autopilot.url is", [flown_by("flight.tlog")], {}),
        (r"uavs\[1\].autopilot.url is", [UDP, flown_by("udpin:127.0.0.1:99999")], {}),
        ("share the autopilot", [UDP, flown_by("udpin:127.0.0.1:14540", 2)], {}),
        ("fly it alone", [UDP, flown_by("tcp:127.0.0.1:5760", row=PLANE)], {}),
        (
            "put its home 360 m from",
            [UDP, flown_by("tcp:127.0.0.1:5760", row=PLANE)],
            {"mission": {"tracking_margin_m": 25}},
        ),
        ("home_z_m is 12, too near the band", [UDP | {"home_z_m": 12}], {}),
        ("would cut corners by 2.0 m", [UDP], {"time": {"slot_s": 4}}),
    ],
)
def test_a_scenario_that_no_autopilot_could_fly_is_refused(words, rows, changes):
    with pytest.raises(InputError, match=words):
        check_scenario(scenario_for(rows, **changes), 1.0)
