"""Reads a fleet's device orders with Cyclone DDS for up to so many seconds, and prints the tick that it heard."""

import sys
import time
from dataclasses import dataclass

from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct, types
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic


@dataclass
class Time(IdlStruct, typename="builtin_interfaces::msg::dds_::Time_"):
    sec: types.int32
    nanosec: types.uint32


@dataclass
class Header(IdlStruct, typename="std_msgs::msg::dds_::Header_"):
    stamp: Time
    frame_id: str


@dataclass
class DeviceOrders(IdlStruct, typename="uav_mec_interfaces::msg::dds_::DeviceOrders_"):
    header: Header
    tick: types.int64
    mission: str
    service_tick: types.int64
    serving: bool
    cpu_hz: types.sequence[types.float64]
    tx_power_w: types.sequence[types.float64]


participant = DomainParticipant(0)
reader = DataReader(participant, Topic(participant, "rt/fleet/device_orders", DeviceOrders))
deadline_s = time.monotonic() + float(sys.argv[1])
while not (samples := reader.take()) and time.monotonic() < deadline_s:
    time.sleep(0.05)
print(samples[0].tick if samples else "nothing")
