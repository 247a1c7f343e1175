"""A whole mission against strict autopilots, stepped in made-up time so that a busy machine changes nothing."""

import math
import socket
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pymap3d

from uav_mec_ctrl.vehicles.mavlink.autopilot.link import AutopilotLink
from uav_mec_ctrl.vehicles.mavlink.pilot import MavlinkPilot
from uav_mec_planner import Scenario
from uav_mec_sim.runner import Simulation
from uav_mec_sim.uav import SimulatedUav

ORIGIN = (47.3977, 8.5456, 488.0)
STEP_S = 0.05
COPTER = {"max_speed_mps": 10}
PLANE = {"airframe": "fixed_wing", "min_speed_mps": 12, "max_speed_mps": 20, "max_acceleration_mps2": 5}


def place(x_m, y_m=0.0, z_m=0.0):
    lat, lon, _ = pymap3d.enu2geodetic(x_m, y_m, 0, *ORIGIN)
    return float(lat), float(lon), ORIGIN[2] + z_m


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def running(autopilot, speed):
    """On a thread, at a multiple of the wall clock."""
    stop, start_s = threading.Event(), time.monotonic()

    def run():
        while not stop.wait(0.005):
            while autopilot.now_s < (time.monotonic() - start_s) * speed:
                autopilot.step(STEP_S)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield autopilot
    finally:
        stop.set()
        thread.join()
        autopilot.socket.close()


def eventually(condition, timeout_s=60):
    deadline_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.02)


def scenario_for(rows, **changes):
    """The homes are 30 m apart, from the origin eastward."""
    device = {"task_bits": 1e6, "cycles_per_bit": 500, "arrival_rate_hz": 0.5}
    document = {
        "planner": "online",
        "origin": dict(zip(("lat_deg", "lon_deg", "alt_m"), ORIGIN, strict=True)),
        "airspace": {"x_m": (-300, 300), "y_m": (-300, 300), "altitude_m": (15, 15)},
        "time": {"horizon_s": 12},
        "mission": {"ready_timeout_s": 25},
        "uavs": [{"id": f"uav{n + 1}", "x_m": 30 * n, "y_m": 0, "cpu_hz": 3e9} | row for n, row in enumerate(rows)],
        "devices": [{"id": f"d{n}", "x_m": x, "y_m": y} | device for n, (x, y) in enumerate([(120, 90), (-90, 110)])],
    }
    return Scenario(**document | changes)


def row_for(autopilot):
    link = {"url": autopilot.url, "system_id": autopilot.system_id}
    return (PLANE if autopilot.TYPE == 1 else COPTER) | {"autopilot": link}


SHUTTLE = f"{Path(__file__).with_name('shuttle.py')}:shuttle"


class SteppedVehicle:
    """`MavlinkVehicle` without its thread."""

    def __init__(self, scenario, index, arm):
        self.pilot, self.link = MavlinkPilot(scenario, index, arm), AutopilotLink(scenario.uavs[index].autopilot)
        self.slot_s, self.running, self.waypoints = scenario.time.slot_s, True, None

    def follow(self, waypoints):
        self.waypoints = waypoints
        self.pilot.follow(waypoints)

    def turn_around(self):
        self.pilot = self.pilot.successor()

    def read(self, tick):
        self.reading = self.pilot.reading(tick * self.slot_s)
        return self.reading


class Rig:
    """None among the autopilots is a UAV of the kinematic simulator."""

    def __init__(self, *autopilots, arm=True, row=None, rows=None, method="default", **changes):
        """`row` changes every UAV's row, and `rows` each one's."""
        rows = [
            (row_for(autopilot) if autopilot else COPTER) | (row or {}) | own
            for autopilot, own in zip(autopilots, rows or [{}] * len(autopilots), strict=True)
        ]
        self.scenario = scenario_for(rows, **changes)
        self.simulation, self.now_s = Simulation(self.scenario, method), 0.0
        self.autopilots = {index: autopilot for index, autopilot in enumerate(autopilots) if autopilot}
        self.vehicles = {index: SteppedVehicle(self.scenario, index, arm) for index in self.autopilots}
        for index, vehicle in self.vehicles.items():
            self.simulation.uavs[index] = SimulatedUav(self.scenario, index, vehicle=vehicle)
        self.errors_m = []
        """Of the true position from the waypoints, at every tick."""

    def run(self, seconds=600.0, until=lambda: False):
        """Or until the mission is over."""
        end_s = self.now_s + seconds
        while self.now_s < end_s and not until() and not self.simulation.station.done:
            if self.now_s >= self.simulation.tick * self.scenario.time.slot_s - 1e-6:
                self._note_errors()
                self.simulation.step()
            self.now_s += STEP_S
            for index, vehicle in self.vehicles.items():
                self.autopilots[index].step(STEP_S)
                if vehicle.running:
                    vehicle.pilot.step(self.now_s + 1000, vehicle.link, self.now_s)
        return self

    def notice(self):
        return self.vehicles[0].reading.notice

    def close(self):
        for index, vehicle in self.vehicles.items():
            vehicle.link.close()
            self.autopilots[index].socket.close()

    def _note_errors(self):
        tick = self.simulation.tick
        for index, vehicle in self.vehicles.items():
            if vehicle.waypoints:
                true_m = (
                    pymap3d.geodetic2enu(*self.autopilots[index].place, *ORIGIN) + self.autopilots[index].body.position
                )
                self.errors_m.append(math.dist(true_m, np.ravel(vehicle.waypoints.between(tick, tick))))
