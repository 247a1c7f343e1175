"""A gateway between ground devices and a fleet, in place of the world node: python gateway.py SCENARIO [SPEED]

`GatewayNode` is the whole exchange with the fleet. Replace `StandInDevices` with what your own devices report.
The scenario's UAV ids must be valid ROS names.
"""

import itertools
import math
import sys
import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.time import Time
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock
from uav_mec_interfaces.msg import Beacon, DeviceOrders, Devices, Uplink

from uav_mec_planner import Scenario, load_scenario

BEACON_WAIT_SLOTS = 0.3  # the ground station waits 0.45 slots for /devices
BITS_PER_HZ = 2.0  # what the stand-in's radios achieve
POLL_S = 0.1
QUEUE_DEPTH = 16


class StandInDevices:
    """Each device makes work at a steady rate, sends what its airtime allows, and computes what it can of the rest."""

    def __init__(self, scenario: Scenario) -> None:
        devices = scenario.devices
        self.slot_s = scenario.time.slot_s
        self.positions_m = np.array([(device.x_m, device.y_m) for device in devices])
        self.cycles_per_bit = np.array([device.cycles_per_bit for device in devices])
        self.arriving_bits = np.array([d.task_bits * (d.arrival_rate_hz or 0) * self.slot_s for d in devices])
        self.backlog_bits = np.zeros(len(devices))
        # The rest are running totals, so that a lost message loses nothing.
        self.arrived_bits = np.zeros(len(devices))
        self.computed_bits = np.zeros(len(devices))
        self.energy_j = np.zeros(len(devices))
        self.sent_bits = np.zeros((len(scenario.uavs), len(devices)))
        self.airtime_s = np.zeros(len(scenario.uavs))

    def serve(self, orders: DeviceOrders, beacons: list[Beacon]) -> None:
        """Run the slot just ended, by its orders and the airtime that each UAV granted in it."""
        self.backlog_bits += self.arriving_bits
        self.arrived_bits += self.arriving_bits
        for beacon in beacons:
            links = zip(beacon.link_devices, beacon.link_airtime, beacon.link_bandwidth_hz, strict=True)
            for device, airtime, bandwidth_hz in links:
                rate_bps = BITS_PER_HZ * bandwidth_hz
                bits = min(self.backlog_bits[device], airtime * self.slot_s * rate_bps)
                if bits > 0:
                    self.backlog_bits[device] -= bits
                    self.sent_bits[beacon.uav, device] += bits
                    self.airtime_s[beacon.uav] += bits / rate_bps
                    self.energy_j[device] += orders.tx_power_w[device] * bits / rate_bps
        local_bits = np.minimum(self.backlog_bits, np.array(orders.cpu_hz) * self.slot_s / self.cycles_per_bit)
        self.backlog_bits -= local_bits
        self.computed_bits += local_bits


class GatewayNode(Node):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__("gateway")
        self.devices = StandInDevices(scenario)
        self.slot_s = scenario.time.slot_s
        self.orders = DeviceOrders()
        self.beacons: dict[int, Beacon] = {}
        self.clock_out = self.create_publisher(Clock, "clock", QUEUE_DEPTH)
        self.devices_out = self.create_publisher(Devices, "devices", QUEUE_DEPTH)
        self.uplinks_out = [self.create_publisher(Uplink, f"{uav.id}/uplink", QUEUE_DEPTH) for uav in scenario.uavs]
        self.create_subscription(DeviceOrders, "fleet/device_orders", self.on_orders, QUEUE_DEPTH)
        for uav in scenario.uavs:
            self.create_subscription(Beacon, f"{uav.id}/beacon", self.on_beacon, QUEUE_DEPTH)

    def on_orders(self, orders: DeviceOrders) -> None:
        self.orders = orders

    def on_beacon(self, beacon: Beacon) -> None:
        self.beacons[beacon.uav] = beacon

    def run(self, speed: float) -> None:
        """Wait for the ground station and the UAVs, and then keep the clock at that many times real time."""
        publishers = [self.devices_out, *self.uplinks_out]
        self.spin_until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
        due_s = time.monotonic()
        for tick in itertools.count():
            opened_s = time.monotonic()
            due_s += self.slot_s / speed
            self.step(tick, opened_s)
            self.spin_until(lambda: False, due_s)
            # Faster than real time, a busy ground station may still take the whole slot.
            self.spin_until(lambda tick=tick: self.orders.tick >= tick, opened_s + self.slot_s)

    def step(self, tick: int, opened_s: float) -> None:
        """Open a tick, wait for the UAVs' beacons, run the devices and report."""

        def beacons() -> list[Beacon]:
            return [beacon for beacon in self.beacons.values() if beacon.tick == tick]

        self.clock_out.publish(Clock(clock=Time(seconds=tick * self.slot_s).to_msg()))
        self.spin_until(lambda: len(beacons()) == len(self.uplinks_out), opened_s + BEACON_WAIT_SLOTS * self.slot_s)
        sent_before_bits = self.devices.sent_bits.copy()
        if self.orders.serving:
            self.devices.serve(self.orders, beacons())
        self.report(tick, self.devices.sent_bits - sent_before_bits)

    def spin_until(self, condition: Callable[[], bool], deadline_s: float = math.inf) -> None:
        """Handle messages until the condition holds or the deadline passes."""
        while not condition():
            wait_s = deadline_s - time.monotonic()
            if wait_s <= 0:
                return
            rclpy.spin_once(self, timeout_sec=min(wait_s, POLL_S))

    def report(self, tick: int, delivered_bits: np.ndarray) -> None:
        """Publish the totals. rclpy corrupts a number of the wrong type, so every array goes through `tolist`."""
        devices = self.devices
        for uav, publisher in enumerate(self.uplinks_out):
            senders = np.flatnonzero(devices.sent_bits[uav])
            uplink = Uplink(
                tick=tick,
                devices=senders.tolist(),
                sent_bits=devices.sent_bits[uav, senders].tolist(),
                airtime_s=float(devices.airtime_s[uav]),
            )
            publisher.publish(uplink)
        link_uavs, link_devices = np.nonzero(delivered_bits)
        self.devices_out.publish(
            Devices(
                tick=tick,
                positions_m=devices.positions_m.ravel().tolist(),
                backlog_bits=devices.backlog_bits.tolist(),
                arriving_bits=devices.arriving_bits.tolist(),
                arrived_bits=devices.arrived_bits.tolist(),
                computed_bits=devices.computed_bits.tolist(),
                energy_j=devices.energy_j.tolist(),
                sent_bits=devices.sent_bits.sum(axis=1).tolist(),
                delivered_uavs=link_uavs.tolist(),
                delivered_devices=link_devices.tolist(),
                delivered_bits=delivered_bits[link_uavs, link_devices].tolist(),
            )
        )


def main(scenario: str, speed: str = "1") -> None:
    rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
    with suppress(KeyboardInterrupt):
        GatewayNode(load_scenario(scenario)).run(float(speed))
    rclpy.shutdown()


if __name__ == "__main__":
    main(*remove_ros_args(sys.argv)[1:])
