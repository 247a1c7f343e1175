"""`uav-mec check`."""

import math
from pathlib import Path
from typing import Annotated

import typer

import uav_mec_planner as planner
from uav_mec_core.errors import warn
from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_planner.check.preflight import plan_obstacles

from ..options import ScenarioArgument, SeedOption


def check(
    source: ScenarioArgument,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as JSON.")],
    seed: SeedOption = None,
) -> None:
    """Re-score a plan, and list every constraint that it breaks."""
    scenario = planner.load_scenario(source, seed=seed)
    loaded = planner.load_plan(plan)
    verdict = planner.check(scenario, loaded)
    if verdict.valid:
        warn(*plan_obstacles(scenario, loaded.model_copy(update={"objective": verdict.objective})))
    for violation in verdict.violations:
        print(violation)
    if math.isfinite(verdict.objective):
        print(f"objective  {verdict.objective:.6g} {OBJECTIVES[scenario.planner].unit}")
    print("the plan is valid" if verdict.valid else "the plan breaks the constraints above")
    raise typer.Exit(not verdict.valid)
