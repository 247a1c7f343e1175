"""The vehicle on its own thread, over each kind of connection."""

import os
import select
import socket
import time
import tty
from contextlib import ExitStack, closing

import numpy as np
import pytest

from tests.ctrl.mavlink.flavours import Px4Copter
from tests.ctrl.mavlink.rig import COPTER, eventually, free_port, place, running, scenario_for
from uav_mec_bringup.cli import main
from uav_mec_core.messages import Waypoints
from uav_mec_ctrl.vehicles.mavlink import MavlinkVehicle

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


def start(stack, url):
    """The vehicle, and a function that tells the present tick."""
    scenario = scenario_for([COPTER | {"autopilot": {"url": url}}], time={"slot_s": 0.1})
    vehicle, start_s = stack.enter_context(closing(MavlinkVehicle(scenario, 0, True, SPEED))), time.monotonic()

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
        vehicle, now = start(stack, f"tcp:127.0.0.1:{server.getsockname()[1]}")
        eventually(lambda: "refused" in vehicle.read(now()).notice)
        server.listen()
        with server.accept()[0] as connection, on_stream(connection.fileno()):
            eventually(lambda: vehicle.read(now()).ready)
            server.close()
        eventually(lambda: "no link to tcp" in vehicle.read(now()).notice)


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
