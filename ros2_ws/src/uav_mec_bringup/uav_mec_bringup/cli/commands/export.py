"""`uav-mec export`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from uav_mec_core.disk import write_file
from uav_mec_core.errors import warn
from uav_mec_ground.autopilots.export import OVERHEAD_ITEMS, mission_files
from uav_mec_planner import InfeasibleError, InputError, Scenario, check, load_plan, load_scenario
from uav_mec_planner.check.preflight import plan_obstacles

from ..options import ScenarioArgument, SeedOption


def export(
    source: ScenarioArgument,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as JSON.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write two files for each UAV.")],
    max_items: Annotated[
        int, typer.Option(metavar="N", min=OVERHEAD_ITEMS + 2, help="What the autopilot holds; 50 on small boards.")
    ] = 500,
    seed: SeedOption = None,
) -> None:
    """Write a plan as QGroundControl and Mission Planner missions."""
    scenario, loaded = load_scenario(source, seed=seed), load_plan(plan)
    _check_names(source, scenario)
    verdict = check(scenario, loaded)
    if not verdict.valid:
        raise InfeasibleError(f"{plan}: {verdict.violations[0]}; `uav-mec check` lists all that is wrong with it")
    loaded = loaded.model_copy(update={"objective": verdict.objective})
    warn(*plan_obstacles(scenario, loaded, relieved=False))
    for mission in mission_files(scenario, loaded, max_items):
        write_file(out / f"{mission.uav}.plan", mission.as_plan())
        write_file(out / f"{mission.uav}.waypoints", mission.as_waypoints())
        print(
            f"{out / mission.uav}.plan and .waypoints: {len(mission.items) + 1} items at {mission.speed_mps:g} m/s, "
            f"within {mission.error_m:.2f} m of the plan's path"
        )
        if mission.fence_gap_m < scenario.mission.tracking_margin_m:
            print(f"  it comes within {mission.fence_gap_m:.1f} m of its fence; widen that before you upload it")
        if mission.fixed_wing:
            print("  it ends with a return; add the landing pattern that your field needs")
    print("These files keep the path but not the timing, so they do not keep the separation between UAVs.")
    print("Fly them one at a time, or fly the fleet with `uav-mec fly`.")


def _check_names(source: str, scenario: Scenario) -> None:
    folded = [uav.id.casefold() for uav in scenario.uavs]  # as some disks do
    for index, uav in enumerate(scenario.uavs):
        if re.search(r"[/\\\0]", uav.id) or folded.index(folded[index]) != index:
            raise InputError(f'{source}: uavs[{index}].id is "{uav.id}", which names no file of its own; rename it')
