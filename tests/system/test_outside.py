"""A user's own nodes, talking to the fleet's."""

import re
import signal

import numpy as np
import pytest

from uav_mec_planner import load_scenario


def test_the_operator_holds_resumes_replans_and_calls_the_fleet_home(fly, write_scenario, outsider):
    from std_srvs.srv import Trigger

    run = fly(write_scenario(horizon_s=100_000))
    run.reach_phase("service")
    node, spin = outsider(int(re.search(r"ROS_DOMAIN_ID=(\d+)", run.output)[1]))
    clients = {
        name: node.create_client(Trigger, f"/fleet/{name}") for name in ("hold", "resume", "replan", "return_home")
    }

    def call(name):
        run.until(clients[name].service_is_ready, name)
        answer = clients[name].call_async(Trigger.Request())
        run.until(lambda: spin() or answer.done(), name)
        assert answer.result().success

    call("hold")
    run.reach(lambda frame: frame["held"] and set(frame["uavs"]["state"]) == {"holding"})
    call("resume")
    run.reach(lambda frame: not frame["held"] and set(frame["uavs"]["state"]) == {"serving"})
    call("replan")
    call("return_home")
    run.finish()
    summary = run.folder.summary()
    assert [event["detail"] for event in summary["events"] if event["kind"] == "operator"] == list(clients)
    assert [uav["state"] for uav in summary["uavs"]] == ["landed", "landed"]


def test_a_gateway_drives_a_fleet_in_a_namespace(domain, start_node, write_scenario, outsider, tmp_path):
    """It publishes only the clock and the devices, with ROS's default quality of service."""
    from rosgraph_msgs.msg import Clock
    from uav_mec_interfaces.msg import Devices, FleetStatus, Telemetry, Waypoints

    from uav_mec_ctrl.ros.convert import stamp
    from uav_mec_ctrl.ros.topics import WAYPOINTS

    path = write_scenario(horizon_s=5, ids=("007",))
    namespace = ("-r", "__ns:=/north")
    uav = start_node("uav", *namespace, scenario=path, uav='"007"', speed="max")
    ground = start_node("ground", *namespace, scenario=path, run_folder=tmp_path / "run", speed="max")
    node, spin = outsider(domain)
    clock, devices = (
        node.create_publisher(Clock, "/north/clock", 1),
        node.create_publisher(Devices, "/north/devices", 9),
    )
    forged = node.create_publisher(Waypoints, "/north/uav_007/waypoints", WAYPOINTS.writer_qos)
    statuses, reports = [], []
    node.create_subscription(FleetStatus, "/north/fleet/status", statuses.append, 10)
    node.create_subscription(Telemetry, "/north/uav_007/telemetry", reports.append, 10)
    ground.until(lambda: clock.get_subscription_count() == 2 and devices.get_subscription_count() == 1)

    zeros = dict.fromkeys(("backlog_bits", "arriving_bits", "arrived_bits", "computed_bits", "energy_j"), [0.0] * 8)
    positions_m = load_scenario(path).device.xy_m.ravel().tolist()

    def live(tick):
        clock.publish(Clock(clock=stamp(tick)))
        devices.publish(Devices(tick=tick, positions_m=positions_m, sent_bits=[0.0], **zeros))
        spin()
        return any(frame["tick"] == tick for frame in ground.frames())

    tick = 0
    while not ground.frames() or ground.frames()[-1]["phase"] != "done":
        ground.until(lambda: live(tick))  # noqa: B023
        if tick == 5:
            mission = ground.until(lambda: spin() or statuses)[0].mission
            forged.publish(Waypoints(tick=tick, mission=mission, sequence=10**6, positions_m=[np.nan] * 4))
        tick += 1
    assert ground.finish() == 0, ground.output
    assert ground.folder.summary()["outcome"] == "completed"
    assert ("order_refused", "007") in ground.events()
    assert max(report.position_m[2] for report in reports) == pytest.approx(20)
    uav.process.send_signal(signal.SIGINT)
    assert uav.finish() == 0


def test_a_node_explains_a_wrong_parameter(domain, start_node):
    run = start_node("uav", scenario="demo", uav="uav11")
    assert run.finish() == 2
    assert 'did you mean "uav1"?' in run.output
