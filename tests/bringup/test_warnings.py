"""Every command says once, and before anything flies, what has no effect and what cannot work."""

import json
import sys

import pytest

from tests.missions import small
from uav_mec_bringup.cli import main

FAR = """
planner: energy
origin: {lat_deg: 50.1, lon_deg: 7.2}
airspace: {altitude_m: 20}
time: {horizon_s: 100}
weights: {uavs: 2}
uavs: [{x_m: 0, y_m: 0, cpu_hz: 3e9, battery_wh: BATTERY}]
devices: [{x_m: 600, y_m: 0, task_bits: 1e6, cycles_per_bit: 300, arrival_rate_hz: 0.1, deadline_s: 2}]
"""


@pytest.mark.parametrize("battery_wh", [6, 9], ids=["the scenario shows it", "only the plan shows it"])
def test_a_battery_that_will_not_last_and_an_unused_key_are_named_once(capfd, tmp_path, monkeypatch, battery_wh):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.stderr", sys.stdout)  # to see the order
    (tmp_path / "s.yaml").write_text(FAR.replace("BATTERY", str(battery_wh)))
    for line in ("plan s.yaml --out p", "check s.yaml p", "export s.yaml p --out ex", "simulate s.yaml --out run"):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        text = capfd.readouterr().out
        assert bool(stop.value.code) == line.startswith("simulate")
        for words in ("uav1 cannot last the service", "does not use weights.uavs"):
            assert text.count(words) == text.partition("takeoff")[0].count(words) == 1, text
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert summary["outcome"] == "aborted" and "does not use weights.uavs" in summary["warnings"][-1]
    with pytest.raises(SystemExit):
        main(["report", "run"])
    assert "warning" not in capfd.readouterr().out


def test_made_up_arrivals_are_said_to_have_no_effect_on_real_tasks(capsys, tmp_path):
    (path := tmp_path / "s.json").write_text(small(online={"arrivals": "bernoulli"}).model_dump_json())
    with pytest.raises(SystemExit):
        main(["fly", str(path), "--application", "gone.py:work", "--tasks", f"ipc://{tmp_path}/tasks"])
    assert "warning: online.arrivals has no effect" in capsys.readouterr().err
