"""Mission files, as MAVSDK imports them."""

import json
import math
import socket
from itertools import pairwise

import numpy as np
import pymap3d
import pytest
import shapely
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.mission_raw import MissionRaw
from pymavlink.dialects.v20 import common as mavlink

from tests.sites import square
from uav_mec_bringup.cli import main
from uav_mec_core import InfeasibleError
from uav_mec_core.site.site import Terrain
from uav_mec_ground.autopilots.export import mission_files
from uav_mec_ground.autopilots.thinning import thin
from uav_mec_planner import Scenario, load_scenario
from uav_mec_planner.plans.plan import DeadlinesPlan, uav_paths

ORIGIN = (-37.81, 144.96, 30.0)
SCENARIO = {
    "planner": "deadlines",
    "origin": dict(zip(("lat_deg", "lon_deg", "alt_m"), ORIGIN, strict=True)),
    "airspace": {"x_m": [-100, 300], "y_m": [-100, 200], "altitude_m": [40, 40]},
    "time": {"horizon_s": 120},
    "uavs": [{"id": "a", "x_m": 0, "y_m": 0, "cpu_hz": 3e9}, {"id": "b", "x_m": -50, "y_m": -50, "cpu_hz": 3e9}],
    "devices": [{"id": "d", "x_m": 9, "y_m": 9, "task_bits": 1e6, "cycles_per_bit": 500, "deadline_s": 50}],
}
TURN_RAD = np.linspace(0, math.tau, 121)
PATHS_M = np.array(
    [np.column_stack([80 - 80 * np.cos(TURN_RAD), 80 * np.sin(TURN_RAD), np.full(121, 40)]), [(-50, -50, 40)] * 121]
)


def plan_of(paths_m):
    idle = {"id": "d", "served": False, "tx_power_w": [0] * 120, "cpu_hz": [0] * 120}
    return DeadlinesPlan(uavs=uav_paths(("a", "b"), paths_m), devices=[idle])


@pytest.fixture
def export(tmp_path, capsys):
    def run(*options, paths_m=PATHS_M, **changes):
        (tmp_path / "s.json").write_text(json.dumps(SCENARIO | changes))
        (tmp_path / "p.json").write_text(plan_of(paths_m).model_dump_json())
        with pytest.raises(SystemExit) as ending:
            main(["export", str(tmp_path / "s.json"), str(tmp_path / "p.json"), "--out", str(tmp_path / "o"), *options])
        return ending.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def importer():
    """MAVSDK imports only for a system, so it is shown one heartbeat."""
    with socket.socket(type=socket.SOCK_DGRAM) as vehicle:
        vehicle.bind(("127.0.0.1", 0))
        vehicle.settimeout(60)
        with Mavsdk(Configuration.create_with_component_type(ComponentType.GROUND_STATION)) as sdk:
            sdk.add_any_connection(f"udpout://127.0.0.1:{vehicle.getsockname()[1]}")
            codec = mavlink.MAVLink(None, 1, 1)
            vehicle.sendto(codec.heartbeat_encode(2, 12, 0, 0, 3).pack(codec), vehicle.recvfrom(999)[1])
            yield MissionRaw(sdk.first_autopilot(60))


def local_m(items):
    return np.array([(*pymap3d.geodetic2enu(i.x / 1e7, i.y / 1e7, ORIGIN[2], *ORIGIN)[:2], i.z) for i in items])


def distance_m(point_m, line_m):
    dense_m = np.concatenate([np.linspace(start, end, 500) for start, end in pairwise(line_m)])
    return np.linalg.norm(dense_m - point_m, axis=1).min()


def test_mavsdk_imports_both_files_and_the_stated_error_is_true(export, importer, tmp_path):
    status, said = export("--max-items", "20")
    assert status == 0 and "not the timing" in said and "separation" in said
    plan = importer.import_qgroundcontrol_mission(str(tmp_path / "o" / "a.plan"))
    rows = importer.import_mission_planner_mission(str(tmp_path / "o" / "a.waypoints")).mission_items
    assert len((tmp_path / "o" / "a.waypoints").read_text().splitlines()) == 1 + 20
    for items in (plan.mission_items, rows[-19:]):
        assert [(item.command, item.frame) for item in (*items[:2], items[-1])] == [(22, 3), (178, 2), (20, 2)]
        assert items[1].param2 == pytest.approx(math.tau * 80 / 120, abs=0.01)
        worst_m = max(distance_m(point_m, local_m(items[2:-1])) for point_m in PATHS_M[0])
        assert worst_m == pytest.approx(float(said.split("within ")[1].split()[0]), abs=0.03)
    corners_m = [(-100, -100), (-100, 200), (300, 200), (300, -100)]
    assert local_m(plan.geofence_items)[:, :2] == pytest.approx(np.array(corners_m), abs=0.03)


def test_thinning_keeps_the_far_end_of_a_path_that_doubles_back():
    path_m = np.outer([0, 1, 2, 3, 4, 3, 2, 2, 2], [10, 0, 0]).astype(float)
    points_m, error_m = thin(path_m, 100)
    assert points_m[:, 0].tolist() == [0, 40, 20] and error_m < 1e-9
    assert thin(path_m, 2)[1] == pytest.approx(20)


def test_a_uav_that_hovers_stays_for_the_service_and_has_its_home_in_the_fence(tmp_path):
    uavs = [SCENARIO["uavs"][0], SCENARIO["uavs"][1] | {"x_m": -150}]
    (tmp_path / "s.json").write_text(json.dumps(SCENARIO | {"planner": "makespan", "uavs": uavs}))
    mission = mission_files(load_scenario(tmp_path / "s.json"), plan_of(PATHS_M[:, :1]), 500)[1]
    assert [(item.command, item.parameters[0]) for item in mission.items][2:] == [(19, 120), (20, 0)]
    assert mission.fences_deg[0][:, 1].min() < mission.home.place[1] < mission.items[2].place[1]


@pytest.mark.parametrize(
    "status, words, changes",
    [
        (2, "there is no origin", {"origin": None}),
        (2, "names no file of its own", {"uavs": [SCENARIO["uavs"][0] | {"id": "../a"}, SCENARIO["uavs"][1]]}),
        (1, "uav-mec check", {"paths_m": PATHS_M * 9}),
    ],
)
def test_nothing_is_written_for_bad_input(export, tmp_path, status, words, changes):
    code, said = export(**changes)
    assert code == status and words in said and not (tmp_path / "o").exists()


def mast(x_m, y_m):
    return {"outline_m": [shapely.Point(x_m, y_m).buffer(25, quad_segs=8).exterior.coords[:-1]]}


MASTS = [mast(230, -50), mast(230, 50), mast(230, 150)]


def test_a_fence_of_100_points_is_cut_to_what_px4_holds_and_mavsdk_imports_its_circles(export, importer, tmp_path):
    low = {"name": "pond", "outline_m": square(160, 0, 10), "upper_m": 5}
    status, said = export(site={"zones": [*MASTS, low]})
    assert status == 0 and "cut from 100 points to" in said and "passes over or under: zone pond" in said
    items = importer.import_qgroundcontrol_mission(str(tmp_path / "o" / "a.plan")).geofence_items
    circles = [item for item in items if item.command == mavlink.MAV_CMD_NAV_FENCE_CIRCLE_EXCLUSION]
    assert circles and len(items) + len(circles) <= 64
    for circle, centre_m in zip(circles, local_m(circles)[:, :2], strict=True):
        off_centre_m = min(math.dist(centre_m, (230, y_m)) for y_m in (-50, 50, 150))
        assert 25 + off_centre_m <= circle.param1 < 25.1


def test_a_fence_that_cannot_fit_is_refused(export, tmp_path):
    status, said = export("--max-fence-points", "4", site={"zones": [mast(80, 0)]})  # within the circle that is flown
    assert status == 2 and "raise --max-fence-points" in said and not (tmp_path / "o").exists()


def over_a_valley(depth_m):
    """A site with a round valley from north to south, and paths of which the first crosses it at the ceiling."""
    east_m = np.arange(-300, 501, 10.0)
    ground_m = -depth_m * np.clip(1 - ((east_m - 80) / 80) ** 2, 0, None)
    terrain = Terrain.of(-300, -300, 10, np.tile(ground_m, (71, 1)))
    x_m = np.r_[np.arange(0, 160, 5), np.arange(160, 0, -5), np.zeros(57)]
    paths_m = PATHS_M.copy()
    paths_m[0] = np.column_stack([x_m, np.zeros(121), np.interp(x_m, east_m, terrain.z_m[0]) + 60])
    paths_m[1, :, 2] = 60
    changes = {"site": {"terrain": terrain.model_dump()}, "airspace": SCENARIO["airspace"] | {"altitude_m": [30, 60]}}
    return Scenario.model_validate(SCENARIO | changes), paths_m


@pytest.mark.parametrize("depth_m", [0.08, 30])
def test_a_thinned_flight_stays_under_the_ceiling_over_a_valley(depth_m):
    scenario, paths_m = over_a_valley(depth_m)
    mission = mission_files(scenario, plan_of(paths_m), 500)[0]
    places = np.array([item.place for item in mission.items if any(item.place)])
    east_m, _, _ = pymap3d.geodetic2enu(places[:, 0], places[:, 1], ORIGIN[2], *ORIGIN)
    flown_m = np.concatenate([np.linspace(*leg, 200) for leg in pairwise(np.column_stack([east_m, places[:, 2]]))])
    ground_m = np.interp(flown_m[:, 0], np.arange(-300, 501, 10.0), scenario.site.terrain.z_m[0])
    assert flown_m[:, 0].max() > 159 and (flown_m[:, 1] - ground_m).max() < 60.005


def test_a_refusal_says_that_it_is_the_ceiling_and_whether_more_items_would_help():
    scenario, paths_m = over_a_valley(30)
    with pytest.raises(ValueError, match=r"in 14 items, the flight of a rises above the ceiling.*raise --max-items"):
        mission_files(scenario, plan_of(paths_m), 14)
    lid = {"outline_m": square(160, 0, 10), "lower_m": 50}
    with pytest.raises(InfeasibleError, match="the ceiling that a zone sets; plan it again"):
        mission_files(scenario.replace(site=scenario.site.replace(zones=[lid])), plan_of(paths_m), 500)
    paths_m[0, 16, 2] += 1
    with pytest.raises(InfeasibleError, match=r"rises above the ceiling, which is 60 m .*; plan it again"):
        mission_files(scenario, plan_of(paths_m), 500)
