"""The world and the gateway refuse a bad message with a warning, and go on as if it had never come."""

import math
from dataclasses import replace

import numpy as np
import pytest

from tests.missions import small
from uav_mec_core.messages import Beacon, DeviceOrders, Processed
from uav_mec_ctrl.tasks.messages import TaskReport
from uav_mec_ctrl.tasks.runner import TaskResult
from uav_mec_sim.gateway.gateway import Gateway
from uav_mec_sim.validation import Defect
from uav_mec_sim.world.world import World

SCENARIO = small("makespan", uavs=2, edge_clouds=[{"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}])
SCENARIO = SCENARIO.replace(devices=[row.replace(arrival_rate_hz=1) for row in SCENARIO.devices])
DEVICES = len(SCENARIO.devices)
BAD_TICK = 3
BAD_NUMBERS = (math.nan, math.inf, -math.inf, -1.0)


def orders(tick):
    return DeviceOrders(tick, "m", 0, True, np.full(DEVICES, 1e8), np.full(DEVICES, 0.1))


def beacon(tick, uav=0):
    at_m = np.array([50.0 * uav, 0, 100])
    return Beacon(tick, uav, True, at_m, at_m, np.array([2, 3]), np.full(2, 0.01), np.full(2, 1e6))


def processed(tick):
    devices = np.array([2, 3])
    total_bits = np.full(2, 100.0 * (tick - 1))
    return Processed(tick, 0, 0.5, devices, total_bits, devices, np.zeros(2, int), total_bits)


def cases(message, defect, field, values):
    """The message with each of the values in that field."""
    changed = [replace(message, **{field: np.array(value) if isinstance(value, list) else value}) for value in values]
    return [pytest.param(each, defect, id=f"{type(message).__name__}.{field}") for each in changed]


BEACON = beacon(BAD_TICK)
BAD_BEACONS = [
    *cases(BEACON, Defect.BAD_TICK, "tick", [-1, 2**62]),
    *cases(BEACON, Defect.UNKNOWN_UAV, "uav", [-1, 2]),
    *cases(BEACON, Defect.UNKNOWN_DEVICE, "link_devices", [[2, -1], [2, DEVICES]]),
    *cases(BEACON, Defect.RAGGED, "link_airtime", [[0.1], [0.1] * 3]),
    *cases(BEACON, Defect.RAGGED, "link_bandwidth_hz", [[]]),
    *cases(BEACON, Defect.BAD_AMOUNT, "link_airtime", [[0.1, bad] for bad in BAD_NUMBERS]),
    *cases(BEACON, Defect.BAD_AMOUNT, "link_bandwidth_hz", [[bad, 1e6] for bad in (*BAD_NUMBERS, 1e308)]),
    *cases(BEACON, Defect.BAD_POSITION, "start_m", [[0, math.nan, 0], [0, 0, 1e200], [0.0, 0.0]]),
    *cases(BEACON, Defect.BAD_POSITION, "end_m", [[-math.inf, 0, 0]]),
]
ORDERS = orders(BAD_TICK)
BAD_ORDERS = [
    *cases(ORDERS, Defect.BAD_TICK, "tick", [2**62]),
    *cases(ORDERS, Defect.WRONG_LENGTH, "cpu_hz", [[], [1e8] * (DEVICES + 1)]),
    *cases(ORDERS, Defect.BAD_AMOUNT, "cpu_hz", [[1e8] * (DEVICES - 1) + [bad] for bad in BAD_NUMBERS]),
    *cases(ORDERS, Defect.BAD_AMOUNT, "tx_power_w", [[bad] * DEVICES for bad in BAD_NUMBERS]),
]
PROCESSED = processed(BAD_TICK)
BAD_PROCESSED = [
    *cases(PROCESSED, Defect.BAD_TICK, "tick", [-1, 2**62]),
    *cases(PROCESSED, Defect.UNKNOWN_UAV, "uav", [-1, 2]),
    *cases(PROCESSED, Defect.UNKNOWN_DEVICE, "devices", [[2, -1], [2, DEVICES]]),
    *cases(PROCESSED, Defect.UNKNOWN_DEVICE, "relay_devices", [[2, DEVICES]]),
    *cases(PROCESSED, Defect.UNKNOWN_CLOUD, "relay_clouds", [[0, -1], [0, 1]]),
    *cases(PROCESSED, Defect.RAGGED, "computed_bits", [[1.0]]),
    *cases(PROCESSED, Defect.RAGGED, "relay_clouds", [[0]]),
    *cases(PROCESSED, Defect.BAD_AMOUNT, "busy_s", [*BAD_NUMBERS, 1e9]),
    *cases(PROCESSED, Defect.BAD_AMOUNT, "computed_bits", [[1.0, bad] for bad in (*BAD_NUMBERS, 1e12)]),
    *cases(PROCESSED, Defect.BAD_AMOUNT, "relay_bits", [[bad, 1.0] for bad in (*BAD_NUMBERS, 1e12)]),
]


def assert_same(reports, expected):
    for own, other in zip(reports, expected, strict=True):
        if isinstance(own, dict):
            assert own.keys() == other.keys()
        else:
            np.testing.assert_equal(vars(own), vars(other))


def run_world(*extra):
    warnings = []
    world = World(SCENARIO, warnings.append)
    world.step(0)
    for tick in range(1, 6):
        for message in (orders(tick - 1), beacon(tick), beacon(tick, uav=1), processed(tick)):
            world.receive(message)
        for message in extra if tick == BAD_TICK else ():
            world.receive(message)
        reports = world.step(tick)
    assert reports.devices.sent_bits.all() and world.min_separation_m == 50
    return reports, warnings


def run_gateway(folder, extra=lambda job: ()):
    warnings = []
    gateway = Gateway(SCENARIO, folder, 1.0, warnings.append)
    job = gateway.submit(2, b"session", 0, bytes(10**6), arrived_s=0.0)
    gateway.step(0, 0.0)
    for tick in range(1, 6):
        for message in (orders(tick - 1), beacon(tick), beacon(tick, uav=1)):
            gateway.receive(message, tick)
        for message in extra(job) if tick == BAD_TICK else ():
            gateway.receive(message, tick)
        reports = gateway.step(tick, tick)
    assert reports.devices.sent_bits.any() and gateway.min_separation_m == 50
    return reports, warnings


@pytest.mark.parametrize(("message", "defect"), BAD_BEACONS + BAD_ORDERS + BAD_PROCESSED)
def test_the_world_refuses_a_bad_message_and_warns_once(message, defect):
    expected, no_warnings = run_world()
    reports, warnings = run_world(message, message)
    assert not no_warnings
    assert warnings == [f"refused a {type(message).__name__} message: {defect.value}"]
    assert_same(reports, expected)


@pytest.mark.parametrize(("message", "defect"), BAD_BEACONS + BAD_ORDERS)
def test_the_gateway_refuses_a_bad_message_and_warns_once(message, defect, tmp_path):
    expected, no_warnings = run_gateway(tmp_path / "clean")
    reports, warnings = run_gateway(tmp_path / "bad", lambda job: (message, message))
    assert not no_warnings
    assert warnings == [f"refused a {type(message).__name__} message: {defect.value}"]
    assert_same(reports, expected)


@pytest.mark.parametrize(
    ("server", "busy_s", "cpu_s", "defect"),
    [(server, 0.1, 0.1, Defect.UNKNOWN_SERVER) for server in (-1, 3)]
    + [(0, bad, 0.1, Defect.BAD_AMOUNT) for bad in (*BAD_NUMBERS, 1e308)]
    + [(2, 0.1, bad, Defect.BAD_AMOUNT) for bad in BAD_NUMBERS],
)
def test_the_gateway_refuses_a_bad_task_report(server, busy_s, cpu_s, defect, tmp_path):
    def report(job):
        return [TaskReport(BAD_TICK, server, False, (), (TaskResult(job.ticket, "", "", b"", busy_s, cpu_s),))]

    reports, warnings = run_gateway(tmp_path / "bad", report)
    assert warnings == [f"refused a TaskReport message: {defect.value}"]
    assert_same(reports, run_gateway(tmp_path / "clean")[0])


def test_a_restarted_gateway_takes_orders_late_in_a_long_mission(tmp_path):
    warnings = []
    gateway = Gateway(SCENARIO, tmp_path, 1.0, warnings.append)
    gateway.receive(orders(10**7), 0.0)
    gateway.receive(beacon(10**7 + 1), 0.0)
    gateway.step(10**7 + 1, 1.0)
    gateway.receive(orders(10**7 + 1), 1.0)
    assert not warnings
