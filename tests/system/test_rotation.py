"""Rotation on real nodes."""

import re
import subprocess

from playwright.sync_api import expect

from tests.browser import chromium, tab
from tests.ctrl.mavlink.flavours import Px4Copter
from tests.ctrl.mavlink.rig import place, row_for, running, scenario_for
from tests.system.conftest import UAV_MEC

ALARMS = {"low_battery", "order_refused", "telemetry_refused", "link_lost"}


def has_event(kind):
    return lambda frame: any(event["kind"] == kind for event in frame["events"])


def domain_of(run):
    return run.until(lambda: re.search(r"ROS_DOMAIN_ID=(\d+)", run.output), "the domain")[1]


def test_a_handover_outlives_the_station_and_a_uav_its_computer(fly, start_node, write_scenario):
    row = {"y_m": 0, "cpu_hz": 3e9, "battery_wh": 7, "turnaround_s": 25}
    run = fly(write_scenario(330, uavs=[row | {"x_m": 0}, row | {"x_m": 30}], mission={"on_station": 1}))
    run.reach(has_event("relief"))
    run.member("nodes.ground").kill()
    run.reach(lambda frame: frame["uavs"]["state"][0] == "landed")
    run.member("__node:=uav1").kill()
    parameters = {"run_folder": run.folder.path, "speed": "max"}
    start_node("uav", "-r", "__node:=uav1", env={"ROS_DOMAIN_ID": domain_of(run)}, **parameters)
    run.finish()
    summary, kinds = run.folder.summary(), {kind for kind, _ in run.events()}
    assert "takes a fleet of 2" in run.output and "station_restarted" in kinds and not kinds & ALARMS
    assert summary["uavs"][0]["sorties"] == 2
    assert summary["availability"] > 0.95 and summary["bits"]["lost"] == 0
    assert 0.97 * summary["tasks"]["arrived"] < summary["tasks"]["completed"] <= summary["tasks"]["arrived"]


def test_an_autopilot_waits_for_its_release_from_the_dashboard(fly, tmp_path, monkeypatch):
    def release(*names):
        done = subprocess.run([UAV_MEC, "fleet", "release", *names], capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    with running(Px4Copter(place(0), COM_OF_LOSS_T=20.0), speed=4) as autopilot, chromium() as browser:
        row = row_for(autopilot) | {"battery_wh": 6, "turnaround_s": 1}
        changes = {"time": {"slot_s": 2, "horizon_s": 3000}, "mission": {"link_timeout_s": 10}}
        (tmp_path / "s.json").write_text(scenario_for([row], **changes).model_dump_json())
        run = fly(tmp_path / "s.json", "--arm", speed="4")
        monkeypatch.setenv("ROS_DOMAIN_ID", domain_of(run))
        run.reach(bool)
        status, output = release("uav1")
        assert status == 1 and "uav1 is not waiting for its release" in output
        run.until(lambda: "uav-mec fleet release uav1" in run.output, "the call for a release")
        with tab(browser) as page:
            page.goto(re.search(r" at (http\S+)\s", run.output)[1])
            expect(page.locator(".card .state")).to_have_text("unreleased")
            assert not autopilot.armed
            page.click(".card .release")
            expect(page.locator("#answer")).to_contain_text("uav1 may take off")
            run.until(lambda: autopilot.aloft, "the second take-off")
