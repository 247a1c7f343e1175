from dataclasses import fields, replace

import numpy as np
import pytest

from uav_mec_core import messages
from uav_mec_core.wire import pack
from uav_mec_ground.fleet.events import Event
from uav_mec_planner import load_scenario
from uav_mec_sim.runner import Simulation

convert = pytest.importorskip("uav_mec_ctrl.ros.convert")
serialization = pytest.importorskip("rclpy.serialization")


def through_ros(message):
    ros_message = convert.to_ros(message, slot_s=0.5)
    return convert.from_ros(
        type(message),
        serialization.deserialize_message(serialization.serialize_message(ros_message), type(ros_message)),
    )


@pytest.fixture(scope="module")
def samples():
    """One of each kind, from a fleet in service."""
    simulation = Simulation(load_scenario("demo"))
    while (orders := simulation.step()).status.service_s < 3:
        pass
    telemetry, beacon, processed = simulation.uavs[0].step(simulation.tick)
    simulation.world.receive(beacon)
    devices, tasks, uplinks = simulation.world.step(simulation.tick)
    waypoints = messages.Waypoints(3, "m", 1, np.arange(12.0).reshape(4, 3), 4, 5, 6)
    said = (waypoints, orders.offloading[0], orders.devices, orders.status, telemetry, beacon, devices, uplinks[0])
    return {type(message).__name__: message for message in (*said, processed, tasks, Event(3, None, "phase", "é"))}


def test_every_ros_message_has_the_fields_of_its_message(samples):
    for name, message in (samples | {"Work": messages.Work()}).items():
        ros_message_fields = set(getattr(convert.msg, name).get_fields_and_field_types()) - {
            "header",
            "uav_id",
            "uav_ids",
        }
        assert ros_message_fields == {field.name for field in fields(message)}, name


def test_every_message_survives_serialisation(samples):
    for message in samples.values():
        back = through_ros(message)
        for field in fields(message):
            before, after = getattr(message, field.name), getattr(back, field.name)
            assert before == after if isinstance(before, int | float) else pack(before) == pack(after), field.name


def test_numbers_of_other_types_are_not_corrupted(samples):
    odd = replace(samples["Telemetry"], compute_j=1, radio_j=np.float32(2), uav=np.int64(1), position_m=np.arange(3))
    back = through_ros(odd)
    assert (back.compute_j, back.radio_j, back.uav, back.position_m.tolist()) == (1, 2, 1, [0, 1, 2])


def test_the_stamp_is_mission_time(samples):
    stamp = convert.to_ros(samples["Waypoints"], slot_s=0.5).header.stamp
    assert (stamp.sec, stamp.nanosec) == (1, 500_000_000)


def test_an_unknown_state_is_a_value_error():
    with pytest.raises(ValueError, match="dancing"):
        convert.from_ros(messages.Telemetry, convert.msg.Telemetry(state="dancing"))
