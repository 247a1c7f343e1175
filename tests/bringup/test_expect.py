import json

import pytest

from tests.missions import small
from uav_mec_bringup.cli import main
from uav_mec_core.scenario.expectations import KEYS
from uav_mec_planner import InputError, load_scenario
from uav_mec_sim.runner import simulate


@pytest.fixture
def write(tmp_path):
    def write(expect):
        document = small(time={"horizon_s": 10}).model_dump(exclude_none=True) | {"expect": expect}
        (path := tmp_path / "fleet.json").write_text(json.dumps(document))
        return str(path)

    return write


def status(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(list(arguments))
    return stop.value.code


def test_a_run_that_meets_every_limit_passes(write, tmp_path):
    expect = {"tasks.latency_s.p95": {"max": 60}, "availability": {"min": 0.99}, "outcome": {"equals": "completed"}}
    assert status("simulate", write(expect | {"uavs[].state": {"equals": "landed"}}), "--out", str(tmp_path)) == 0


def test_a_run_that_misses_lists_each_miss(write, tmp_path, capsys):
    expect = {"tasks.latency_s.max": {"max": 0.5}, "uavs.1.mean_power_w": {"max": 50}, "objective.planned": {"min": 0}}
    expect |= {"uavs.sorties": {"min": 2}, "uavs.7.sorties": {"min": 1}, "service_s": {"min": 10, "max": 10}}
    assert status("simulate", write(expect), "--out", str(tmp_path)) == 1
    missed = [line.removeprefix("missed: ") for line in capsys.readouterr().out.splitlines() if "missed: " in line]
    assert missed == json.loads((tmp_path / "summary.json").read_text())["missed"]
    assert [line.partition(" is ")[0] for line in missed] == [
        *("tasks.latency_s.max", "mean_power_w of u1", "objective.planned has no value in this run"),
        *("sorties of u0", "sorties of u1", "sorties of u2", "uavs.7.sorties has no value in this run"),
    ]


def test_a_sweep_has_latency_and_fails_on_a_miss(write, tmp_path, capsys):
    arguments = ("--seeds", "1", "--jobs", "1", "--time-limit", "1", "--y", "latency_p95_s", "--out", str(tmp_path))
    assert status("sweep", write({"tasks.lost": {"min": 1}}), *arguments) == 1
    assert "tasks.lost is 0, below the min of 1" in (tmp_path / "results.csv").read_text()
    assert "--time-limit has no effect" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("expect", "fix"),
    [
        ({"tasks.latency.p95": {"max": 8}}, 'did you mean "tasks.latency_s.p95"'),
        ({"availability": {}}, "give min, max or equals"),
        ({"availability": {"min": 1, "max": 0}}, "swap them"),
        ({"availability": {"mn": 1}}, 'did you mean "min"'),
        ({"availability": 0.99}, "such as {min: 0.99}"),
        ({"outcome": {"min": 1}}, "equals: completed"),
    ],
)
def test_a_limit_that_cannot_be_judged_is_refused_before_flying(write, expect, fix):
    with pytest.raises(InputError) as refusal:
        load_scenario(write(expect))
    assert fix in str(refusal.value)


def test_every_figure_of_the_summary_can_be_limited():
    def leaves(value, path):
        if isinstance(value, dict):
            return [leaf for key, inner in value.items() for leaf in leaves(inner, (*path, key))]
        return [".".join(path)]

    summary = simulate(small(time={"horizon_s": 5}))
    labels = {"format", "name", "planner", "method", "seed", "reason", "warnings", "events", "missed"}
    found = set(leaves(summary | {"uavs": summary["uavs"][0]}, ()))
    found |= {"tasks.failed", "tasks.cancelled", "tasks.refused"}  # only where real tasks run
    assert found - labels - {"uavs.id", "uavs.energy_measured", "objective.no_bound"} == set(KEYS)
