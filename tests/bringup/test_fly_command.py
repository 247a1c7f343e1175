"""What `uav-mec fly` says and writes by itself, with no node started."""

import json
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from tests.missions import small
from uav_mec_bringup.cli import main
from uav_mec_bringup.cli.commands import fly
from uav_mec_bringup.cli.interrupt import RealVehicles
from uav_mec_core.messages import UavState

AUTOPILOT = {"url": "udpout:127.0.0.1:9"}


@pytest.fixture
def stopped_at_once(tmp_path, monkeypatch, capsys):
    """The warnings before the flight, if Ctrl-C comes before the ground station runs."""
    monkeypatch.chdir(tmp_path)
    for name in ("Supervisor", "require_ros", "warm"):
        monkeypatch.setattr(fly, name, Mock())

    def run(scenario, *flags):
        (tmp_path / "s.json").write_text(scenario.model_dump_json())
        with pytest.raises(SystemExit) as stop:
            main(["fly", "s.json", "--out", "run", *flags])
        assert stop.value.code == 1
        return capsys.readouterr().err

    return run


def test_a_summary_that_the_station_could_not_write_names_the_method(stopped_at_once, tmp_path):
    assert "no effect" not in stopped_at_once(small(), "--method", "centroid")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (summary["outcome"], summary["method"]) == ("aborted", "centroid")


@pytest.mark.parametrize("flags", [["--arm"], ["--planner-keys", "keys"]])
def test_a_flag_without_effect_is_named(stopped_at_once, flags):
    assert f"warning: {flags[0]} has no effect" in stopped_at_once(small(), *flags)


def test_homes_are_judged_before_take_off_by_the_margin_that_the_disturbances_need(stopped_at_once):
    scenario = small(uavs=2, origin={"lat_deg": 47, "lon_deg": 8}, disturbances={"position_noise_m": 2})
    scenario = scenario.replace(uavs=[scenario.uavs[0].replace(autopilot=AUTOPILOT), scenario.uavs[1]])
    assert "put the homes 24 m apart" in stopped_at_once(scenario, "--arm")


@pytest.mark.parametrize(("last", "airborne"), [(UavState.LANDED, []), (UavState.READY, ["u0 (failed)"])])
def test_a_uav_that_fails_after_its_landing_is_not_taken_for_airborne(last, airborne):
    vehicles = RealVehicles(small(uavs=1, uav={"autopilot": AUTOPILOT}))
    for state in (UavState.LANDED, last, UavState.FAILED, UavState.FAILED):
        vehicles.follow(SimpleNamespace(states=[state]))
    assert vehicles.airborne() == airborne
