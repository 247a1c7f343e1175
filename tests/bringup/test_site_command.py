"""`uav-mec site`: what it prints and draws."""

import json
import re

import numpy as np
import pytest
from matplotlib.image import imread

from tests.sites import square, tower
from uav_mec_bringup.cli import main
from uav_mec_core.site.site import Terrain

SCENARIO = {
    "planner": "makespan",
    "origin": {"lat_deg": 47, "lon_deg": 8, "alt_m": 400},
    "airspace": {"x_m": [-200, 200], "y_m": [-200, 200], "altitude_m": [40, 100]},
    "uavs": [{"id": "a", "x_m": 0, "y_m": 0, "cpu_hz": 3e9}],
    "devices": [{"x_m": 50, "y_m": 50, "task_bits": 1e6, "cycles_per_bit": 500}],
}
ZONES = [
    {"name": "far", "outline_m": square(5000, 0, 50)},
    {"name": "masts", "outline_m": square(100, -100, 5), "upper_m": 45.72, "source": "masts.kml"},
    {"name": "masts", "outline_m": square(150, -100, 5), "upper_m": 45.72, "source": "masts.kml"},
    {"name": "[red]$lid$", "outline_m": square(-100, 100, 60), "lower_m": 90, "upper_m": 300, "upper_from": "origin"},
    {"name": "sea", "outline_m": square(-100, -100, 20), "lower_m": -400, "lower_from": "origin"},
    {"name": "west", "outline_m": square(-50, 0, 200), "keep_in": True},
    {"name": "east", "outline_m": square(50, 0, 200), "keep_in": True},
    {"name": "club", "outline_m": square(0, 0, 230), "keep_in": True, "fence": "club"},
]


@pytest.fixture
def show(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*options, **changes):
        (tmp_path / "s.json").write_text(json.dumps(SCENARIO | changes))
        with pytest.raises(SystemExit) as ending:
            main(["site", "s.json", *options])
        return ending.value.code, *capsys.readouterr()

    return run


def slope_with_a_void():
    z_m = np.tile(np.linspace(0, 70, 71), (71, 1))
    z_m[60:, :10] = np.nan
    return Terrain.of(-350, -350, 10, z_m).model_dump()


def test_each_zone_has_its_sense_limits_and_source_and_the_same_number_in_the_picture(show, tmp_path):
    buildings = [tower(100, 100, height_m=30), tower(150, 100, height_m=20, guessed=True, source="b.osm")]
    site = {"terrain": slope_with_a_void(), "buildings": buildings, "zones": ZONES}
    status, out, _ = show("--plot", "map.svg", site=site)
    assert status == 0
    assert [re.split(r"\s{2,}", line) for line in out.splitlines() if line.startswith("#")] == [
        ["#1", "masts", "keep out", "the ground", "45.7 m above ground", "masts.kml"],
        ["#2", "[red]$lid$", "stay below", "90 m above ground", "700 m above sea level (z 300 m)", "the scenario"],
        ["#3", "sea", "keep out", "0 m above sea level (z -400 m)", "no top", "the scenario"],
        ["#4", "west", "stay inside", "the ground", "no top", "the scenario"],
        ["#5", "east", "stay inside", "the ground", "no top", "the scenario"],
        ["#6", "club", "stay inside", "the ground", "no top", "the scenario"],
    ]
    assert "UAVs stay inside #4 or #5, and also inside #6." in out
    assert re.search(r"400 to 470 m above sea level \(z 0 to 70 m\); 2\.\d% of the mapped part is unknown", out)
    assert "2 from the scenario and b.osm; 20 to 30 m high; 1 with a guessed height" in out
    drawn = set(re.findall(r"<!-- (.*) -->", (tmp_path / "map.svg").read_text()))
    assert {text for text in drawn if text.startswith("#")} == {f"#{number}" for number in range(1, 7)}
    assert {"below 90 m AGL", "unknown ground", "outside a fence", "building of a guessed height", "100 m"} <= drawn


def test_a_site_that_refuses_its_scenario_is_shown_with_its_warnings_before_the_refusal(show, tmp_path):
    grid = "ncols 3\nnrows 3\nxllcorner 7.97\nyllcorner 46.97\ncellsize 0.02\n" + "400 400 400\n" * 3
    (tmp_path / "flat.asc").write_text(grid)
    status, out, err = show(site={"terrain": "flat.asc", "zones": [{"name": "park", "outline_m": square(0, 0, 100)}]})
    assert status == 2 and "inside zone park" in err
    assert "#1  park" in out and "from flat.asc" in out and "s-site.png" in out
    assert re.search(r"in doubt:\n- .*flat.asc states no coordinate system", out)
    red, green, _, _ = imread(tmp_path / "s-site.png").transpose(2, 0, 1)
    assert (red - green > 0.1).mean() > 0.03  # the zone


@pytest.mark.parametrize(
    ("options", "changes", "words"),
    [
        ([], {}, "it has no site"),
        ([], {"site": {"zones": "lost.kml"}}, "lost.kml"),
        (["--plot", "map.doc"], {"site": {}}, "end its name in .png"),
    ],
)
def test_with_nothing_to_show_it_says_why_and_draws_nothing(show, tmp_path, options, changes, words):
    status, _, err = show(*options, **changes)
    assert status == 2 and words in err
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]
