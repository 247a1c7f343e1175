"""Real PX4 and ArduPilot simulators. A test skips unless the variable of each binary that it needs names one."""

import json
import os
import re
import threading
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from pymavlink import mavutil

from tests.ctrl.mavlink.rig import eventually
from uav_mec_sim.sitl.binaries import recognise

VARIABLES = {"px4": "UAV_MEC_PX4", "arducopter": "UAV_MEC_ARDUCOPTER", "arduplane": "UAV_MEC_ARDUPLANE"}
SPEED = os.environ.get("UAV_MEC_SITL_SPEED", "2")


@pytest.fixture
def binary():
    def find(name):
        return os.environ.get(VARIABLES[name]) or pytest.skip(f"{VARIABLES[name]} names no SITL binary")

    return find


@pytest.fixture
def tuned(binary, tmp_path):
    """An ArduPilot binary, beside stock parameters to which these are added."""

    def tune(name, **parameters):
        stock = recognise(binary(name)).stock
        (tmp_path / stock.name).write_text(stock.read_text() + "".join(f"\n{k} {v}" for k, v in parameters.items()))
        (tmp_path / name).write_text(f'#!/bin/sh\nexec "{Path(binary(name)).resolve()}" "$@"\n')
        (tmp_path / name).chmod(0o755)
        return tmp_path / name

    return tune


@pytest.fixture
def fly_sitl(fly, tmp_path):
    """A short online mission. `uavs` are the rows, less their ids."""

    def fly_sitl(uavs, *arguments, horizon_s=30, altitude_m=20, reach_m=150, speed=SPEED, **changes):
        spans = {
            axis: [min(u[axis] for u in uavs) - reach_m, max(u[axis] for u in uavs) + reach_m]
            for axis in ("x_m", "y_m")
        }
        document = {
            "planner": "online",
            "airspace": spans | {"altitude_m": [altitude_m] * 2},
            "time": {"horizon_s": horizon_s},
            "defaults": {"device": {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.3}},
            "uavs": [{"id": f"uav{number}", "cpu_hz": 3e9} | row for number, row in enumerate(uavs, 1)],
            "devices": {"random": 12},
        }
        (tmp_path / "scenario.json").write_text(json.dumps(document | changes))
        return fly(tmp_path / "scenario.json", *arguments, speed=speed)

    return fly_sitl


@pytest.fixture
def second_station():
    """Connects to the port that `fly` has printed for its first UAV."""
    with ExitStack() as stack:

        def connect(run, system_id=255):
            url = run.until(lambda: re.search(r"udpout:\S+", run.output), "the simulator's port")[0]
            return stack.enter_context(SecondStation(url, system_id))

        yield connect


class SecondStation:
    """Sends heartbeats as any ground station does, and keeps the autopilot's latest."""

    def __init__(self, url, system_id):
        self.link, self.heartbeat = mavutil.mavlink_connection(url, source_system=system_id), None
        self.link.port.bind(("127.0.0.1", 0))
        self.kind = mavutil.mavlink.MAV_TYPE_GCS
        self._stop, self._thread = threading.Event(), threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.link.close()

    @property
    def mode(self):
        return self.heartbeat and mavutil.mode_string_v10(self.heartbeat)

    def set_mode(self, name):
        eventually(lambda: self.heartbeat)
        self.link.set_mode(name)
        eventually(lambda: self.mode == name)

    def _run(self):
        while not self._stop.wait(0.1):
            self.link.mav.heartbeat_send(self.kind, mavutil.mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
            while message := self.link.recv_match(type="HEARTBEAT"):
                if message.autopilot != mavutil.mavlink.MAV_AUTOPILOT_INVALID:
                    self.heartbeat = message


@pytest.fixture
def tracking():
    def measure(run):
        """By phase, the distance of the simulators' truth from the waypoints in force. It prints them."""
        messages, phases = run.recording(), {frame["tick"]: frame["phase"] for frame in run.frames()}
        errors_m = defaultdict(list)
        for uav in (uav.id for uav in run.folder.scenario().uavs if uav.autopilot):
            orders = {order.sequence: order for order in messages[f"/{uav}/waypoints"]}
            reports = {report.tick: report for report in messages[f"/{uav}/telemetry"]}
            beacons = [beacon for beacon in messages[f"/{uav}/beacon"] if beacon.flying and beacon.tick in reports]
            assert any(list(b.end_m) != list(reports[b.tick].position_m) for b in beacons), "the truth was not told"
            for beacon in (beacon for beacon in beacons if beacon.tick in phases):
                order = orders[reports[beacon.tick].sequence]
                due_m = np.reshape(order.positions_m, (-1, 3)).take(beacon.tick - order.tick, axis=0, mode="clip")
                errors_m[phases[beacon.tick]].append(np.linalg.norm(due_m - beacon.end_m))
        for phase, each_m in errors_m.items():
            print(f"{phase}: {np.sqrt(np.mean(np.square(each_m))):.1f} m RMS, {max(each_m):.1f} m at most")
        print("least separation:", run.folder.summary()["min_separation_m"])
        return errors_m

    return measure
