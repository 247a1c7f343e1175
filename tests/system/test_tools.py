"""What the manual gives to other programs: transforms and fixes, viewers' layouts, Cyclone's profile and a gateway."""

import json
import math
import os
import re
import signal
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from scipy.spatial.transform import Rotation

from tests.system.conftest import PATIENCE_S
from tests.system.hosts import namespaces
from uav_mec_ctrl.processes.profiles import LOOPBACK_PROFILE

ROOT = Path(__file__).parents[2]
ORIGIN = {"lat_deg": -37.81, "lon_deg": 144.96, "alt_m": 30}


def into_earth(point_m, frame, transforms):
    """As tf2 would look it up."""
    while frame != "earth":
        move, turn = transforms[frame].transform.translation, transforms[frame].transform.rotation
        point_m = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).apply(point_m) + np.array(
            [move.x, move.y, move.z]
        )
        frame = transforms[frame].header.frame_id
    return point_m


def test_viewers_find_each_uav_on_the_earth_and_all_that_their_layouts_name(fly, write_scenario):
    uavs = [{"id": f"uav{n}", "x_m": 20 * n, "y_m": -50, "cpu_hz": 3e9} for n in (1, 2, 3)]
    uavs[0]["battery_wh"] = 40
    run = fly(write_scenario(horizon_s=5, origin=ORIGIN, uavs=uavs))
    assert run.finish() == 0, run.output
    recording = run.recording()

    tick = len(run.frames()) // 2
    moving = [each for message in recording["/tf"] for each in message.transforms if each.header.stamp.sec == tick]
    transforms = {each.child_frame_id: each for each in [*recording["/tf_static"][0].transforms, *moving]}
    for uav in uavs:
        fix, odometry = (recording[f"/{uav['id']}/{topic}"][tick] for topic in ("fix", "odom"))
        position = odometry.pose.pose.position
        expected = pymap3d.enu2ecef(position.x, position.y, position.z, *ORIGIN.values())
        assert position.z > 5
        for frame in (fix.header.frame_id, odometry.child_frame_id):
            assert into_earth(np.zeros(3), frame, transforms) == pytest.approx(expected, abs=1e-3)
        assert pymap3d.geodetic2ecef(fix.latitude, fix.longitude, fix.altitude) == pytest.approx(expected, abs=0.01)
    left_wh = run.folder.summary()["uavs"][0]["battery_left_wh"]
    assert recording["/uav1/battery"][-1].percentage == pytest.approx(left_wh / 40)
    assert math.isnan(recording["/uav2/battery"][-1].percentage)

    layouts = [(ROOT / "launch" / name).read_text() for name in ("fleet.foxglove.json", "fleet.rviz")]
    paths = re.findall(r'(?:"|Value: )(/[\w/.]+)', "".join(layouts))
    assert len(paths) > 15
    for topic, *fields in (path.split(".") for path in paths):
        assert reduce(getattr, fields, recording[topic][-1]) is not None
    foxglove = json.loads(layouts[0])
    assert set(re.findall(r"\w+!\w+", json.dumps(foxglove["layout"]))) == set(foxglove["configById"])


def test_a_cyclone_client_hears_the_fleet_with_the_shipped_profile(fly, start, write_scenario):
    pytest.importorskip("cyclonedds")
    extra = re.search(r"<Compatibility>.*</Compatibility>", (ROOT / "docs/network.md").read_text())[0]
    environment = os.environ | {"CYCLONEDDS_URI": f"{ROOT}/launch/cyclonedds.xml,{extra}"}
    with namespaces("ground") as (host,):
        run = fly(write_scenario(horizon_s=100_000, ids=["uav1"]), speed=5, prefix=host.prefix)
        tick = run.advance(2)["tick"]
        script = Path(__file__).with_name("cyclone_client.py")
        client = start(*host.prefix, sys.executable, script, PATIENCE_S, env=environment)
        assert client.finish() == 0, client.output
        assert int(client.output.split()[-1]) >= tick


def test_the_example_gateway_gets_its_devices_served(domain, start, start_node, write_scenario, tmp_path):
    common = {"scenario": write_scenario(horizon_s=20), "speed": 5}
    for name in ("uav1", "uav2"):
        start_node("uav", uav=name, **common)
    ground = start_node("ground", run_folder=tmp_path / "run", **common)
    private = dict.fromkeys(("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"), str(LOOPBACK_PROFILE))
    gateway = start(
        *(sys.executable, ROOT / "examples/gateway.py", *common.values(), "--ros-args", "--disable-external-lib-logs"),
        env=os.environ | private,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    gateway.until(ground.folder.summary_path.exists, "the summary")
    assert ground.finish() == 0, ground.output
    summary = ground.folder.summary()
    bits = summary["bits"]
    assert summary["outcome"] == "completed" and ("devices_refused", None) not in ground.events()
    assert bits["completed"] > 0.5 * bits["arrived"] > 0 and bits["lost"] == pytest.approx(0, abs=1)
    assert sum(uav["energy_j"]["compute"] for uav in summary["uavs"]) > 0
    gateway.process.send_signal(signal.SIGINT)
    assert gateway.finish() == 0
