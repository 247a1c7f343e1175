"""The dashboard of a real `uav-mec fly`, and the commands that read a run afterwards."""

import json
import re
import signal
import socket
import sys
import time
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from playwright.sync_api import expect

from tests.browser import chromium, tab
from tests.runs import troubled_run

UAV_MEC = str(Path(sys.executable).with_name("uav-mec"))
DIRECT = build_opener(ProxyHandler({}))


def address(run, number=0):
    return run.until(lambda: re.findall(r" at (http\S+)\s", run.output)[number:], "an address")[0]


def whereabouts(run, page):
    """What tells a page that has stopped from a fleet that has, or from one that crawls."""
    last = [(frame["tick"], frame["phase"], frame["uavs"]["state"]) for frame in run.frames()[-3:]]
    age_s = time.time() - run.folder.history_path.stat().st_mtime if last else None
    logs = {path.name: path.read_text()[-1000:] for path in run.folder.path.glob("logs/*")}
    return f"page: {page.text_content('#status')}; last frames, {age_s} s old: {last}\n{run.output}\n{logs}"


def test_an_operator_commands_the_fleet_from_a_browser(fly, write_scenario):
    with chromium() as browser, tab(browser) as page:
        run = fly(write_scenario(horizon_s=100_000))
        page.goto(address(run))
        states = page.locator(".card .state")
        for button, state in (("#hold", "serving"), ("#resume", "holding"), ("#replan", "serving")):
            try:
                expect(states).to_have_text([state] * 2)
            except AssertionError as error:
                raise AssertionError(whereabouts(run, page)) from error
            page.click(button)
        expect(page.locator("#events")).to_contain_text("operator replan")
        page.click("#return_home")
        page.click("#confirm-yes")
        assert run.finish() == 1
    commands = [event["detail"] for event in run.folder.summary()["events"] if event["kind"] == "operator"]
    assert commands == ["hold", "resume", "replan", "return_home"]


def test_a_mission_outlives_a_busy_port_and_a_dead_or_frozen_dashboard(fly, write_scenario):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        run = fly(write_scenario(horizon_s=100_000, ids=["uav1"]), "--port", port)
        first = address(run)
        assert f"cannot have port {port}" in run.output and f":{port}/" not in first
    run.member("nodes.dashboard").kill()
    assert address(run, 1) != first
    dashboard = run.member("nodes.dashboard")
    dashboard.suspend()
    run.advance(50)
    dashboard.resume()
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 1


def test_a_command_that_cannot_be_sent_is_refused(start_node, domain, tmp_path):
    page, _, token = address(start_node("dashboard", run_folder=troubled_run(tmp_path / "run").path)).partition("#")
    with pytest.raises(HTTPError) as refusal:
        DIRECT.open(Request(f"{page}api/hold", headers={"Authorization": f"Bearer {token}"}, method="POST"))
    assert "nothing was sent" in json.load(refusal.value)["message"]


def test_replay_serves_until_interrupted(start, tmp_path):
    folder = troubled_run(tmp_path / "run")
    run = start(UAV_MEC, "replay", folder.path, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    with DIRECT.open(f"{address(run)}api/view/7") as response:
        assert json.load(response)["data"]["frame"]["tick"] == 7
    run.process.send_signal(signal.SIGINT)
    assert run.finish() == 0
