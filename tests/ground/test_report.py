import base64
import html
import re

import numpy as np
import pytest

from tests.missions import run_until, small
from tests.runs import NAMES, TITLE, read_history, record, troubled_run, write_history
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.views.report import quantity, write_report
from uav_mec_ground.views.report.run import Run, jain_index
from uav_mec_planner import load_plan
from uav_mec_sim.runner import Simulation

FIXED_WING = {"airframe": "fixed_wing", "min_speed_mps": 10, "max_speed_mps": 40, "max_acceleration_mps2": 10}


def page_of(folder):
    return write_report(folder).read_text(encoding="utf-8")


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def figures(page):
    return [base64.b64decode(data) for data in re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)]


def test_it_tells_of_a_troubled_run_and_keeps_names_as_text(tmp_path):
    folder = troubled_run(tmp_path)
    page, summary = page_of(folder), folder.summary()
    text = words(page)
    assert page.count("<img") == len(figures(page)) == 4
    assert all(name in text for name in (TITLE, *NAMES))
    assert all(phrase in text for phrase in ("degraded", "link lost", "uav failed", "has no plan."))
    assert f"Gap to the bound {summary['objective']['gap']:.1%}" in text
    assert quantity(summary["objective"]["flown"], "W") in text
    assert all(quantity(energy_j, "J") in text for uav in summary["uavs"] for energy_j in uav["energy_j"].values())


@pytest.mark.parametrize("planner", ["makespan", "energy", "deadlines", "fairness"])
def test_it_shows_each_plan_with_its_bound(tmp_path, planner):
    scenario = small(
        planner, uavs=2, uav=FIXED_WING | {"max_devices": 2} if planner == "fairness" else None, time={"horizon_s": 12}
    )
    devices = [device.replace(cpu_hz=2e7, deadline_s=10) for device in scenario.devices[:4]]
    faults = [{"at_s": 1, "uav": "u1", "kind": "failure"}]
    folder = record(scenario.replace(devices=devices, faults=faults, mission={"landing_timeout_s": 1}), tmp_path)
    plans = [load_plan(path) for path in sorted(folder.path.glob("plans/*"))]
    issued, text = Run(folder).plans, words(page_of(folder))
    assert [entry.plan.objective for entry in issued] == [plan.objective for plan in plans]
    assert issued[0].first_slot == 0 and all(entry.first_slot > 1 for entry in issued[1:])
    assert f"Gap to the bound {plans[0].gap:.2%}" in text
    folder.plan_path(0).write_text("{")
    assert "Plan 0 is missing or damaged" in words(page_of(folder))


def test_an_interrupted_run_says_so(tmp_path):
    folder = RunFolder.create(tmp_path, small())
    simulation = Simulation(small(), folder=folder)
    run_until(simulation, lambda orders: orders.status.service_s >= 15)
    simulation.close("the power went")
    text = words(page_of(folder))
    assert "15 s aborted the power went" in text and "Index of work completed" in text


@pytest.mark.parametrize(
    ("summary", "frames", "phrase", "figure_count"),
    [
        (None, 50, "There is no summary.json", 4),
        ('{"outcome": [', 1, "summary.json is damaged", 3),
        ("[]", 0, "No frame of this run was recorded", 1),
    ],
)
def test_it_reports_what_is_left_of_a_run(tmp_path, summary, frames, phrase, figure_count):
    folder = troubled_run(tmp_path)
    write_history(folder, read_history(folder)[:frames])
    folder.summary_path.write_text(summary) if summary else folder.summary_path.unlink()
    page = page_of(folder)
    assert phrase in words(page) and len(figures(page)) == figure_count


def test_a_long_run_makes_a_small_page(tmp_path):
    folder = troubled_run(tmp_path)
    frames = read_history(folder)
    write_history(folder, (frames[tick % len(frames)] | {"tick": tick} for tick in range(10_000)))
    assert len(page_of(folder)) < 1e6


def test_jains_index():
    assert [jain_index(np.array(values)) for values in ([3, 3], [0, 0, 0, 8], [0, 0])] == [1, 0.25, None]


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1.5e6, "bit", "1.5 Mbit"),
        (7.1181e-4, "W", "711.8 µW"),
        (999.99, "J", "1 kJ"),
        (0, "J", "0 J"),
        (2500, "s", "2500 s"),
    ],
)
def test_quantities(value, unit, text):
    assert quantity(value, unit) == text
