"""`uav-mec plan`."""

from pathlib import Path
from typing import Annotated

import typer

from uav_mec_core.errors import warn
from uav_mec_core.physics.workload import overlap_warning
from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_planner import load_plan, load_scenario, save_plan, solve
from uav_mec_planner.check.preflight import plan_obstacles

from ..options import MethodOption, ScenarioArgument, SeedOption

_ENDINGS = {
    "converged": "",
    "iteration_limit": ", until its trials ran out",
    "time_limit": ", cut by the time limit",
    "solver_failed": ", until a solver failed",
}


def plan(
    source: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the plan here, as JSON.")] = None,
    method: MethodOption = "default",
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Stop with the best plan so far.")] = None,
    seed: SeedOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the plan (.png, .svg or .pdf).")] = None,
    start: Annotated[Path | None, typer.Option(metavar="FILE", help="An earlier plan to start from.")] = None,
) -> None:
    """Solve a scenario without flying it."""
    scenario = load_scenario(source, seed=seed)
    if plot:
        from uav_mec_ground.views.plots import check_format, plans  # Matplotlib is slow to import

        check_format(plot)
    result = solve(scenario, method, time_limit_s=time_limit, start=load_plan(start) if start else None)
    warn(*plan_obstacles(scenario, result))
    if out:
        save_plan(result, out)
    if plot:
        plans.plot_plan(scenario, result, plot)
    print(f"{scenario.name}: {result.planner} by method {method} in {result.solve_s:.2f} s{_ENDINGS[result.status]}")
    unit = OBJECTIVES[scenario.planner].unit
    print(f"objective  {result.objective:.6g} {unit}")
    if result.bound is None:
        print("bound      none; bounds are proven on open ground only")
    else:
        print(f"bound      {result.bound:.6g} {unit}\ngap        {result.gap:.2%}")
    if warning := overlap_warning(scenario):
        print(f"warning: {warning}")
