import csv
import json
from unittest.mock import Mock

import pytest

from tests.missions import small
from uav_mec_bringup.cli import main
from uav_mec_sim import runner

BROKEN = """
import os
from uav_mec_planner import solve
def raises(scenario, search):
    return 1 / 0
def cheats(scenario, search):
    plan = solve(scenario)
    return plan.model_copy(update={"objective": plan.objective / 2})
def moody(scenario, search):
    open("calls", "a").write(f"{scenario.seed}")
    if scenario.seed == 2:
        os._exit(9)
    return solve(scenario)
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.json").write_text(small("makespan", name="[red]$x$ ../up").model_dump_json())
    (tmp_path / "mine.py").write_text(BROKEN)

    def command(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, "".join(capsys.readouterr())

    return command


def results(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_plan_then_check_then_break_it(run, tmp_path):
    status, text = run("plan small.json --out plan.json --plot plan.svg")
    assert (status, "gap" in text, "<svg" in (tmp_path / "plan.svg").read_text()) == (0, True, True)
    assert run("check small.json plan.json")[0] == 0
    plan = json.loads((tmp_path / "plan.json").read_text())
    plan["uavs"][1]["positions_m"] = plan["uavs"][0]["positions_m"]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    status, text = run("check small.json plan.json")
    assert (status, "separation" in text) == (1, True)


def test_simulate_names_its_folder_safely(run, tmp_path):
    status, text = run("simulate small.json")
    assert (status, "completed" in text) == (0, True)
    assert len(list(tmp_path.glob("runs/_red_x_up-*/summary.json"))) == 1


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("plan nowhere.yaml", 2, "nowhere.yaml: No such file"),
        ("plan demo", 2, "simulate or fly"),
        ("plan small.json --method papr", 2, 'did you mean "paper"?'),
        ("plan small.json --plot plan.doc", 2, ".png, .svg or .pdf"),
        ("plan small.json --out small.json/plan.json", 2, "check the path"),
        ("plan small.json --method mine.py:raises", 2, "mine.py, line 5: ZeroDivisionError"),
        ("plan small.json --method mine.py:cheat", 2, 'did you mean "cheats"?'),
        ("plan small.json --method mine.py:cheats", 1, "its true value is"),
        ("simulate demo --method mine.py:raises", 2, "mine.py, line 5"),
        ("simulate demo --out small.json", 2, "give a folder"),
        ("example dmeo", 2, 'did you mean "demo"?'),
        ("sweep small.json --set radio.bandwith_hz=1e6", 2, 'did you mean "bandwidth_hz"?'),
        ("sweep small.json --set devices.cpu_hz=0 --set devices.cpu_hz=1", 2, "devices.cpu_hz more than once"),
        ("sweep small.json --relative-to paper", 2, "that method and at least one other"),
        ("sweep small.json --method default,paper --relative-to paper --x gap", 2, "leave --x out"),
    ],
)
def test_a_mistake_gets_its_status_and_a_message(run, line, status, message):
    found, text = run(line)
    assert (found, message in text) == (status, True), text


def test_ctrl_c_before_a_simulation_has_begun_is_no_bad_input(run, monkeypatch):
    monkeypatch.setattr(runner, "Simulation", Mock(side_effect=KeyboardInterrupt))
    assert run("simulate small.json") == (1, "error: interrupted before the mission began\n")


def test_a_sweep_records_failures_goes_on_and_resumes(run, tmp_path):
    line = "sweep small.json --out s --seeds 3 --jobs 1 --method mine.py:moody --set devices.cycles_per_bit=500,-1"
    assert run(line)[0] == 0
    rows = results(tmp_path / "s")
    assert [bool(row["objective"]) for row in rows] == [True, False, True, False, False, False]
    assert ("died" in rows[1]["error"], "cycles_per_bit is -1" in rows[3]["error"]) == (True, True)
    assert (tmp_path / "s" / "results.png").read_bytes().startswith(b"\x89PNG")
    assert run(line)[0] == 0
    assert (results(tmp_path / "s"), (tmp_path / "calls").read_text()) == (rows, "1232")


@pytest.mark.parametrize(
    "as_other_version",
    [
        lambda inputs, source, row: [inputs, "other source", row],
        lambda inputs, source, row: ["otherwise written inputs", row],  # as the first releases wrote it
    ],
)
def test_a_sweep_sets_aside_the_results_of_another_version_and_keeps_them(run, tmp_path, as_other_version):
    line = "sweep small.json --out s --seeds 1 --jobs 1 --method mine.py:moody"
    assert "another version" not in run(line)[1]
    journal, table = tmp_path / "s/journal.jsonl", (tmp_path / "s/results.csv").read_text()
    inputs, source, row = json.loads(journal.read_text())
    stale = json.dumps(as_other_version(inputs, source, row | {"objective": -1}))
    journal.write_text(stale)

    status, text = run(line)
    assert (status, text.count("has results of another version"), "s/earlier-1" in text) == (0, 1, True)
    assert float(results(tmp_path / "s")[0]["objective"]) == row["objective"]
    assert journal.read_text().startswith(stale) and (tmp_path / "s/earlier-1/results.csv").read_text() == table

    assert "another version" not in run(line)[1]
    assert (tmp_path / "calls").read_text() == "11"


def test_a_relative_sweep_says_which_cases_it_cannot_pair(run):
    status, text = run("sweep small.json --seeds 2 --jobs 1 --method default,mine.py:raises --relative-to default")
    assert (status, "2 cases have no ratio to default" in text) == (0, True), text


def test_a_sweep_runs_on_a_dask_cluster(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options) as cluster:
        assert run(f"sweep small.json --out s --seeds 2 --simulate --scheduler {cluster.scheduler_address}")[0] == 0
        assert cluster.scheduler.n_tasks == 2
    assert [row["outcome"] for row in results(tmp_path / "s")] == ["completed"] * 2
