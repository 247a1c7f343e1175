"""Reads a fleet's /clock with Cyclone DDS for up to so many seconds, and prints the time that it heard."""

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
class Clock(IdlStruct, typename="rosgraph_msgs::msg::dds_::Clock_"):
    clock: Time


participant = DomainParticipant(0)
reader = DataReader(participant, Topic(participant, "rt/clock", Clock))
deadline_s = time.monotonic() + float(sys.argv[1])
while not (samples := reader.take()) and time.monotonic() < deadline_s:
    time.sleep(0.05)
print(samples[0].clock.sec if samples else "nothing")
