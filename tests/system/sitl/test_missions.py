"""Whole missions on real simulators, with stock parameters but for the failsafes."""

from pathlib import Path

import numpy as np
import psutil
import pytest
import shapely

from tests.sites import square
from tests.system.sitl.crossing import HOMES

PLANE = {"airframe": "fixed_wing", "y_m": 0}
MISHAPS = ("off_course", "overridden", "order_refused", "uav_failed")


def landed(run):
    """The summary of a run in which nothing went wrong."""
    assert run.finish(patience_s=900) == 0, run.output
    summary = run.folder.summary()
    assert [event for event in summary["events"] if event["kind"] in MISHAPS] == []
    assert {uav["state"] for uav in summary["uavs"]} == {"landed"}
    return summary


@pytest.mark.parametrize("name", ["arducopter", "px4"])
def test_four_copters_cross_at_the_separation_limit(binary, fly_sitl, tracking, name):
    rows = [{"x_m": home.real, "y_m": home.imag} for home in HOMES]
    method = f"{Path(__file__).with_name('crossing.py')}:policy"
    run = fly_sitl(rows, "--sitl", binary(name), "--method", method, horizon_s=42)
    summary = landed(run)
    assert max(map(max, tracking(run).values())) < 3
    assert 10 < summary["min_separation_m"] < 17  # the world's, from the simulators' truth


def test_both_stacks_and_simulated_uavs_share_a_fleet_on_a_slope(binary, fly_sitl, tracking):
    rows = [{"x_m": 25 * number, "y_m": 0} for number in range(4)]
    rows[0] |= {"home_z_m": 6, "max_acceleration_mps2": 4}
    rows[1] |= {"home_z_m": -8}
    options = ("--sitl", f"uav1={binary('px4')}", "--sitl", f"uav2={binary('arducopter')}")
    run = fly_sitl(rows, *options, horizon_s=60, altitude_m=25)
    summary = landed(run)
    assert summary["outcome"] == "completed" and summary["min_separation_m"] > 10
    assert [uav.autopilot is not None for uav in run.folder.scenario().uavs] == [True, True, False, False]
    assert max(tracking(run)["service"]) < 3 and "uav1: max_acceleration_mps2 is 2, not 4" in run.output


@pytest.mark.parametrize("name", ["arducopter", "px4"])
def test_a_copter_goes_round_a_zone(binary, fly_sitl, name):
    site = {"zones": [{"outline_m": square(50, 0, 20)}], "clearance_m": 5}
    devices = [{"x_m": 100, "y_m": y_m} for y_m in (-5, 5)]
    run = fly_sitl([{"x_m": 0, "y_m": 0}], "--sitl", binary(name), horizon_s=10, site=site, devices=devices)
    assert landed(run)["outcome"] == "completed"
    flown_m = np.array([beacon.end_m for beacon in run.recording()["/uav1/beacon"] if beacon.flying])
    print(
        "least clearance:", clearance_m := shapely.LineString(flown_m).distance(shapely.Polygon(square(50, 0, 20)[0]))
    )
    assert flown_m[:, 0].max() > 90 and clearance_m >= 5


@pytest.mark.parametrize("names", [["arduplane"], ["px4"], ["arduplane", "px4"]], ids="+".join)
def test_planes_fly_from_take_off_to_landing(binary, fly_sitl, tracking, names):
    rows = [PLANE | {"x_m": 900 * number} for number in range(len(names))]
    if len(names) > 1:
        rows = [row | {"min_speed_mps": 10, "max_speed_mps": 18} for row in rows]
    options = [word for number, name in enumerate(names, 1) for word in ("--sitl", f"uav{number}={binary(name)}")]
    run = fly_sitl(rows, *options, horizon_s=90, altitude_m=60, reach_m=500)
    summary = landed(run)
    assert summary["outcome"] == "completed" and max(tracking(run)["service"]) < 25
    assert len(names) == 1 or summary["min_separation_m"] > 10


@pytest.mark.parametrize("name", ["arducopter", "px4"])
def test_a_simulator_is_alone_on_a_loopback_and_ends_with_a_killed_run(binary, fly_sitl, name):
    run = fly_sitl([{"x_m": 0, "y_m": 0}], "--sitl", binary(name))
    run.reach_phase("takeoff")
    if "allows no network namespace" in run.output:
        pytest.skip("this system allows no network namespace")
    (simulator,) = run.member(".keeper").children()
    devices = Path(f"/proc/{simulator.pid}/net/dev").read_text().splitlines()[2:]
    assert "lo" in [line.split(":")[0].strip() for line in devices]
    assert Path(f"/proc/{simulator.pid}/ns/net").readlink() != Path("/proc/self/ns/net").readlink()
    ports = (
        each for process in (psutil.Process(run.process.pid), run.member("uav1")) for each in process.net_connections()
    )
    assert {port.laddr.ip for port in ports} == {"127.0.0.1"}
    run.process.kill()
    run.finish()


@pytest.mark.parametrize("name", ["arducopter", "px4"])
def test_a_copter_flies_a_second_sortie_after_a_reboot(binary, fly_sitl, tracking, name):
    """A simulated UAV holds the post while its battery is changed."""
    rows = [{"x_m": 0, "y_m": 0, "battery_wh": 16, "turnaround_s": 10}, {"x_m": 40, "y_m": 0, "battery_wh": 12}]
    options = {"horizon_s": 310, "reach_m": 60, "mission": {"on_station": 1}}
    run = fly_sitl(rows, "--sitl", f"uav1={binary(name)}", **options)
    summary = landed(run)
    assert summary["uavs"][0]["sorties"] >= 2 and ("low_battery", "uav1") not in run.events()
    assert summary["availability"] > 0.95 and max(tracking(run)["service"]) < 3
