"""`uav-mec plan`."""

from pathlib import Path

from uav_mec_core.errors import warn
from uav_mec_core.physics.workload import overlap_warning
from uav_mec_core.scenario.planners import OBJECTIVES
from uav_mec_planner import Plan, Scenario, load_plan, load_scenario, save_plan, solve
from uav_mec_planner.check.preflight import plan_obstacles

_ENDINGS = {
    "converged": "",
    "iteration_limit": ", until its trials ran out",
    "time_limit": ", cut by the time limit",
    "solver_failed": ", until a solver failed",
}


def plan(
    source: str,
    *,
    out: Path | None = None,
    method: str = "default",
    time_limit_s: float | None = None,
    seed: int | None = None,
    plot: Path | None = None,
    start: Path | None = None,
) -> None:
    scenario = load_scenario(source, seed=seed)
    if plot:
        from uav_mec_ground.views.plots import check_format, plans  # Matplotlib is slow to import

        check_format(plot)
    earlier_plan = load_plan(start) if start else None
    result = solve(scenario, method, time_limit_s=time_limit_s, start=earlier_plan)
    warn(*plan_obstacles(scenario, result))
    if out:
        save_plan(result, out)
    if plot:
        plans.plot_plan(scenario, result, plot)
    _print_result(scenario, method, result)


def _print_result(scenario: Scenario, method: str, result: Plan) -> None:
    print(f"{scenario.name}: {result.planner} by method {method} in {result.solve_s:.2f} s{_ENDINGS[result.status]}")
    unit = OBJECTIVES[scenario.planner].unit
    print(f"objective  {result.objective:.6g} {unit}")
    if result.bound is None:
        print("bound      none; bounds are proven on open ground only")
    else:
        print(f"bound      {result.bound:.6g} {unit}")
        print(f"gap        {result.gap:.2%}")
    if warning := overlap_warning(scenario):
        print(f"warning: {warning}")
