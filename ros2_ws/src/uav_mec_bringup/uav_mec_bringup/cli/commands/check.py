"""`uav-mec check`."""

import math
from pathlib import Path

import typer

import uav_mec_planner as planner
from uav_mec_core.errors import warn
from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_planner.check.preflight import plan_obstacles


def check(source: str, *, plan_path: Path, seed: int | None) -> None:
    scenario = planner.load_scenario(source, seed=seed)
    plan = planner.load_plan(plan_path)
    verdict = planner.check(scenario, plan)
    if verdict.valid:
        rescored = plan.model_copy(update={"objective": verdict.objective})
        warn(*plan_obstacles(scenario, rescored))
    for violation in verdict.violations:
        print(violation)
    if math.isfinite(verdict.objective):
        print(f"objective  {verdict.objective:.6g} {OBJECTIVES[scenario.planner].unit}")
    if not verdict.valid:
        print("the plan breaks the constraints above")
        raise typer.Exit(1)
    print("the plan is valid")
