"""The vehicle on its own thread, over each kind of connection."""

import os
import select
import socket
import time
import tty
from contextlib import ExitStack, closing

import numpy as np
import pytest

from tests.ctrl.mavlink.flavours import HOLD, OFFBOARD, Px4Copter
from tests.ctrl.mavlink.rig import COPTER, eventually, free_port, place, running, scenario_for
from uav_mec_bringup.cli import main
from uav_mec_core.messages import Waypoints
from uav_mec_ctrl.vehicles.mavlink import MavlinkVehicle
from uav_mec_ctrl.vehicles.mavlink.autopilot.status import Status
from uav_mec_ctrl.vehicles.mavlink.flight.track import WaypointTrack

SPEED = 3


class Stream:
    """A file descriptor in place of the strict autopilot's UDP socket."""

    def __init__(self, descriptor):
        self.descriptor = descriptor
        os.set_blocking(descriptor, False)

    def recvfrom(self, size):
        if not (data := os.read(self.descriptor, size)):
            raise BlockingIOError
        return data, None

    def sendto(self, data, _):
        if select.select([], [self.descriptor], [], 0)[1]:
            os.write(self.descriptor, data)

    def close(self):
        pass


def start(stack, url, **options):
    """The vehicle, and a function that tells the present tick."""
    scenario = scenario_for([COPTER | {"autopilot": {"url": url}}], time={"slot_s": 0.1})
    vehicle = stack.enter_context(closing(MavlinkVehicle(scenario, 0, True, SPEED, **options)))
    start_s = time.monotonic()

    def now():
        return int((time.monotonic() - start_s) * SPEED / 0.1)

    vehicle.read(0)
    return vehicle, now


def on_stream(descriptor):
    autopilot = Px4Copter(place(0), port=1)
    autopilot.socket.close()
    autopilot.socket = Stream(descriptor)
    return running(autopilot, SPEED)


def test_it_flies_a_hop_over_udp_with_no_tick_to_drive_it():
    port = free_port()
    with ExitStack() as stack:
        autopilot = stack.enter_context(running(Px4Copter(place(0), port=port, COM_OF_LOSS_T=5.0), SPEED))
        vehicle, now = start(stack, f"udpin:127.0.0.1:{port}")
        eventually(lambda: vehicle.read(now()).ready)
        heights_m = np.interp(np.arange(160), [50, 80, 130, 159], [0, 4, 4, 0])
        vehicle.follow(Waypoints(now(), "m", 1, np.outer(heights_m, [0, 0, 1]), 0, 0, 0))
        eventually(lambda: autopilot.feed and autopilot.target[2] == pytest.approx(4))
        assert vehicle.read(now()).airborne
        eventually(lambda: not vehicle.read(now()).airborne)
        assert not autopilot.armed and not vehicle.read(now()).overridden


def test_it_waits_for_a_tcp_server_and_says_when_that_goes():
    with ExitStack() as stack:
        server = stack.enter_context(socket.socket())
        server.bind(("127.0.0.1", 0))
        logged = []
        vehicle, now = start(stack, f"tcp:127.0.0.1:{server.getsockname()[1]}", log_error=logged.append)
        eventually(lambda: "refused" in vehicle.read(now()).notice)
        server.listen()
        with server.accept()[0] as connection, on_stream(connection.fileno()):
            eventually(lambda: vehicle.read(now()).ready)
            server.close()
        eventually(lambda: "no link to tcp" in vehicle.read(now()).notice)
        assert not logged


def test_it_gets_ready_over_a_serial_line():
    with ExitStack() as stack:
        ends = os.openpty()
        for end in ends:
            stack.callback(os.close, end)
        tty.setraw(ends[1])
        stack.enter_context(on_stream(ends[0]))
        vehicle, now = start(stack, f"{os.ttyname(ends[1])},115200")
        eventually(lambda: vehicle.read(now()).ready)


@pytest.mark.parametrize("options, words", [([], "pass --arm"), (["--arm", "--speed", "max"], "cannot be max")])
def test_fly_refuses_at_once(tmp_path, capsys, options, words):
    scenario = scenario_for([COPTER | {"autopilot": {"url": f"udpin:127.0.0.1:{free_port()}"}}])
    (tmp_path / "s.json").write_text(scenario.model_dump_json())
    with pytest.raises(SystemExit, match="2"):
        main(["fly", str(tmp_path / "s.json"), "--out", str(tmp_path / "run"), *options])
    assert words in capsys.readouterr().err and not (tmp_path / "run").exists()


def raise_bug(*_):
    raise PermissionError("planted")  # an OSError, but none of the link's


def test_an_exception_in_flight_is_named_and_logged_and_leaves_the_uav_to_its_failsafe(monkeypatch):
    port, logged = free_port(), []
    with ExitStack() as stack:
        autopilot = stack.enter_context(running(Px4Copter(place(0), port=port, COM_OF_LOSS_T=5.0), SPEED))
        vehicle, now = start(stack, f"udpin:127.0.0.1:{port}", log_error=logged.append)
        eventually(lambda: vehicle.read(now()).ready)
        heights_m = np.interp(np.arange(3000), [50, 80, 2970, 2999], [0, 4, 4, 0])
        vehicle.follow(Waypoints(now(), "m", 1, np.outer(heights_m, [0, 0, 1]), 0, 0, 0))
        eventually(lambda: autopilot.mode == OFFBOARD)
        with monkeypatch.context() as patch:
            patch.setattr(WaypointTrack, "at", raise_bug)
            eventually(lambda: logged)
        eventually(lambda: autopilot.failsafe)  # though the bug has gone, no setpoint comes
        reading = vehicle.read(now())
        assert reading.notice == "flight control failed with PermissionError: planted"
        assert reading.overridden and reading.airborne and autopilot.mode == HOLD
    (text,) = logged
    assert "Traceback" in text and "in raise_bug" in text


def test_after_an_exception_on_the_ground_it_is_never_ready_again(monkeypatch):
    port, logged = free_port(), []
    with ExitStack() as stack:
        autopilot = stack.enter_context(running(Px4Copter(place(0), port=port), SPEED))
        vehicle, now = start(stack, f"udpin:127.0.0.1:{port}", log_error=logged.append)
        eventually(lambda: vehicle.read(now()).ready)
        with monkeypatch.context() as patch:
            patch.setattr(Status, "true_position_m", property(raise_bug))  # so that no reading can be made
            eventually(lambda: logged)
            assert not vehicle.read(now()).ready
        vehicle.follow(Waypoints(now(), "m", 1, np.outer(np.arange(100) > 80, [0, 0, 1.0]), 0, 0, 0))
        later_s = autopilot.now_s + 15
        eventually(lambda: autopilot.now_s > later_s)
        assert vehicle.read(now()).notice == "flight control failed with PermissionError: planted"
        assert not autopilot.armed and len(logged) == 1
