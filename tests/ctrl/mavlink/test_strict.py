"""Holds the strict autopilot against recordings of PX4, and against a client that is not ours."""

import math
from pathlib import Path

import numpy as np
import pytest
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.action import Action, ActionError
from mavsdk.plugins.offboard import Offboard, PositionGlobalYaw
from mavsdk.plugins.param import Param
from mavsdk.plugins.telemetry import FlightMode, Telemetry
from pymavlink.dialects.v20 import common as mavlink

from tests.ctrl.mavlink.flavours import HOLD, OFFBOARD, ArduCopter, ArduPlane, Px4Copter
from tests.ctrl.mavlink.rig import eventually, free_port, place, running
from uav_mec_core.scenario.sections import Origin
from uav_mec_ctrl.vehicles.mavlink.autopilot.stacks import PX4_COPTER
from uav_mec_ctrl.vehicles.mavlink.autopilot.status import Status
from uav_mec_ground.autopilots.calibration.tlog import tlog_messages

RECORDINGS = Path(__file__).parents[4] / "shared" / "data" / "px4"
recorded = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="the recordings of PX4 are not here")
CLIENT = 245


def recording(name):
    messages = list(tlog_messages((RECORDINGS / name).read_bytes()))
    return [(time_s - messages[0][0], message) for time_s, message in messages]


def replay(name, until_s, **parameters):
    """Says to the strict autopilot what was said to PX4. Returns what each answered, and how each behaved."""
    messages = [(time_s, message) for time_s, message in recording(name) if time_s < until_s]
    home = next(message for _, message in messages if message.get_type() == "HOME_POSITION")
    at = (home.latitude / 1e7, home.longitude / 1e7, home.altitude / 1e3)
    autopilot = Px4Copter(at, home.get_srcSystem(), **parameters)
    answers, states, errors_m = [], [], []
    for time_s, message in messages:
        while autopilot.now_s < time_s:
            autopilot.step(0.01)
        kind = message.get_type()
        if message.get_srcSystem() == CLIENT:
            autopilot.take(message)
        elif kind == "COMMAND_ACK":
            answers.append((message.command, message.result))
        elif kind == "HEARTBEAT":
            states.append(((message.custom_mode, message.base_mode >= 128), (autopilot.mode, autopilot.armed)))
        elif kind == "GLOBAL_POSITION_INT":
            errors_m.append(autopilot.local_m(message.lat, message.lon, message.alt / 1e3) - autopilot.body.position)
    autopilot.socket.close()
    return answers, autopilot.answers, states, np.abs(errors_m)


def changes(values):
    return [value for before, value in zip([None, *values], values, strict=False) if value != before]


@recorded
@pytest.mark.parametrize("name, until_s", [("flight.tlog", 120), ("refusals.tlog", 135)])
def test_it_answers_and_changes_mode_as_px4_did(name, until_s):
    real_answers, answers, states, _ = replay(name, until_s, COM_OBL_RC_ACT=0)
    identity = [(512, 0), (512, 2)]  # it has no version or origin to tell
    assert [each for each in answers if each not in identity] == [each for each in real_answers if each not in identity]
    real_states, strict_states = map(list, zip(*states, strict=True))
    assert changes(strict_states) == changes(real_states)


@recorded
def test_it_is_at_px4s_height_through_the_misread_commands():
    *_, errors_m = replay("refusals.tlog", 135, COM_OBL_RC_ACT=0)
    assert np.median(errors_m[:, 2]) < 1


@recorded
def test_the_vehicle_reads_a_recorded_flight():
    status = Status(Origin(lat_deg=47.397742, lon_deg=8.545594, alt_m=487.5), np.zeros(3))
    states, farthest_m = [], np.zeros(3)
    for time_s, message in recording("flight.tlog"):
        if message.get_srcSystem() == 1:
            status.update(time_s, [message])
            states += [(status.mode, status.armed, status.aloft)] if status.stack else []
            farthest_m = np.maximum(farthest_m, status.position_m)
            assert status.batteries.power_w is None
    stack = PX4_COPTER
    assert status.stack is stack and status.batteries.charge == 0.5 and status.clock_rate == pytest.approx(1, abs=0.05)
    assert [mode for mode, _, aloft in changes(states) if aloft] == [
        stack.takeoff_mode,
        stack.arming_mode,
        stack.guided_mode,
        stack.return_mode,
    ]
    assert farthest_m == pytest.approx([40, 100, 30], abs=5)  # it overshot its setpoint


def test_mavsdk_flies_it():
    port = free_port()
    autopilot = Px4Copter(place(0), port=port, COM_OF_LOSS_T=1000.0)
    autopilot.healthy = False
    with (
        running(autopilot, speed=10),
        Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk,
    ):
        sdk.add_any_connection(f"udpin://127.0.0.1:{port}")
        system = sdk.first_autopilot(60)
        action, offboard, telemetry = Action(system), Offboard(system), Telemetry(system)
        assert Param(system).get_param_int("COM_OBL_RC_ACT") == 5
        with pytest.raises(ActionError):
            action.arm()
        autopilot.healthy = True
        eventually(lambda: autopilot.fixed)
        action.arm()
        autopilot.idle_s = math.inf
        action.takeoff()
        eventually(lambda: telemetry.in_air() and telemetry.flight_mode() == FlightMode.HOLD)
        with pytest.raises(ActionError):
            action.disarm()
        lat_deg, lon_deg, alt_m = place(10, 20, 8)
        offboard.set_position_global(PositionGlobalYaw(lat_deg, lon_deg, alt_m, 0, PositionGlobalYaw.AltitudeType.AMSL))
        eventually(lambda: autopilot.streamed)
        offboard.start()
        eventually(lambda: math.dist(autopilot.body.position, (10, 20, 8)) < 0.2)
        eventually(lambda: telemetry.position().relative_altitude_m == pytest.approx(8, abs=0.3))
        assert telemetry.position().latitude_deg == pytest.approx(lat_deg, abs=1e-5)
        action.land()
        eventually(lambda: not telemetry.armed())


class Client:
    def __init__(self, autopilot):
        self.autopilot, self.codec = autopilot, mavlink.MAVLink(None, 255, 1)
        self.wait(5)

    def command(self, number, *parameters):
        self.autopilot.take(self.codec.command_long_encode(1, 1, number, 0, *parameters, *[0] * (7 - len(parameters))))
        return self.autopilot.answers[-1][1]

    def wait(self, seconds, frame=None, at=(20, 0, 10)):
        lat_deg, lon_deg, alt_m = place(*at)
        fields = (0, 1, 1, frame, 3576, round(lat_deg * 1e7), round(lon_deg * 1e7), alt_m, *[0] * 8)
        for _ in range(round(seconds / 0.1)):
            self.autopilot.station_s = self.autopilot.now_s
            if frame is not None:
                self.autopilot.take(self.codec.set_position_target_global_int_encode(*fields))
            self.autopilot.step(0.1)
        return self.autopilot.body.position


@pytest.mark.parametrize("frame, mode", [(0, HOLD), (3, HOLD), (5, OFFBOARD)])
def test_px4_drops_setpoints_in_the_plain_global_frames(frame, mode):
    client = Client(Px4Copter(place(0)))
    client.command(400, 1)
    client.wait(1, frame)
    client.command(176, 1, 6, 0)
    assert client.autopilot.mode == mode


def test_arducopter_takes_off_only_in_guided_and_by_height_above_home():
    client = Client(ArduCopter(place(0)))
    assert (client.command(400, 1), client.command(22, 0, 0, 0, 0, 0, 0, 5)) == (0, 4)
    assert (client.command(176, 1, 4), client.command(22, 0, 0, 0, 0, 0, 0, 5)) == (0, 0)
    assert client.wait(10) == pytest.approx([0, 0, 5], abs=0.1)
    client.command(176, 1, 5)
    assert client.wait(10, frame=5) == pytest.approx([0, 0, 5], abs=0.1)
    client.command(176, 1, 4)
    client.wait(0.1, frame=5)
    assert client.wait(20) == pytest.approx([20, 0, 10], abs=0.1)


def test_arduplane_takes_only_the_altitude_from_a_setpoint():
    client = Client(ArduPlane(place(0)))
    client.command(176, 1, 13)
    client.command(400, 1)
    start_m = client.wait(20).copy()
    client.command(176, 1, 15)
    end_m = client.wait(60, frame=5, at=(-2000, 0, 80))
    assert end_m[2] == pytest.approx(80, abs=1) and math.dist(start_m[:2], end_m[:2]) < 150
