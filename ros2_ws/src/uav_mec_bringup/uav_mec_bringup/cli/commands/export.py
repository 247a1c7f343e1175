"""`uav-mec export`."""

import re
from pathlib import Path

from uav_mec_core.disk import write_file
from uav_mec_core.errors import listed, warn
from uav_mec_ground.autopilots.export import mission_files
from uav_mec_ground.autopilots.fence.flight import FlightFence
from uav_mec_ground.autopilots.mission_file import MissionFile
from uav_mec_planner import InfeasibleError, InputError, Scenario, check, load_plan, load_scenario
from uav_mec_planner.check.preflight import plan_obstacles


def export(source: str, *, plan_path: Path, out: Path, max_items: int, max_fence_points: int, seed: int | None) -> None:
    scenario = load_scenario(source, seed=seed)
    plan = load_plan(plan_path)
    _check_names(source, scenario)
    verdict = check(scenario, plan)
    if not verdict.valid:
        raise InfeasibleError(f"{plan_path}: {verdict.violations[0]}; `uav-mec check` lists all that is wrong with it")
    plan = plan.model_copy(update={"objective": verdict.objective})
    warn(*plan_obstacles(scenario, plan, relieved=False))
    for mission in mission_files(scenario, plan, max_items, max_fence_points):
        _write_mission(mission, out, scenario)
    print("These files keep the path but not the timing, so they do not keep the separation between UAVs.")
    print("Fly them one at a time, or fly the fleet with `uav-mec fly`.")


def _write_mission(mission: MissionFile, out: Path, scenario: Scenario) -> None:
    write_file(out / f"{mission.uav}.plan", mission.as_plan())
    write_file(out / f"{mission.uav}.waypoints", mission.as_waypoints())
    item_count = len(mission.items) + 1  # with home
    print(
        f"{out / mission.uav}.plan and .waypoints: {item_count} items at {mission.speed_mps:g} m/s, "
        f"within {mission.error_m:.2f} m of the plan's path"
    )
    _print_fence(mission.geofence, scenario.mission.tracking_margin_m)
    if mission.fixed_wing:
        print("  it ends with a return; add the landing pattern that your field needs")


def _print_fence(geofence: FlightFence, margin_m: float) -> None:
    """Say what a pilot should know of a fence before uploading it."""
    points = geofence.fence.points
    if points < geofence.exact_points:
        print(
            f"  its fence is cut from {geofence.exact_points:,} points to {points}, on the safe side, "
            f"and keeps {geofence.kept_share:.1%} of the allowed area"
        )
    if geofence.lacks:
        print(f"  a fence has no heights, so it lacks what the flight passes over or under: {listed(geofence.lacks)}")
    if geofence.gap_m < margin_m:
        print(
            f"  it comes within {geofence.gap_m:.1f} m of its fence; where no zone is, widen that before you upload it"
        )


def _check_names(source: str, scenario: Scenario) -> None:
    """Each UAV's id must name a file of its own, even on a disk that ignores case."""
    taken = set()
    for index, uav in enumerate(scenario.uavs):
        if re.search(r"[/\\\0]", uav.id) or uav.id.casefold() in taken:
            raise InputError(f'{source}: uavs[{index}].id is "{uav.id}", which names no file of its own; rename it')
        taken.add(uav.id.casefold())
