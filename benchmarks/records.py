"""Our best plans for the fixed scenarios. `python -m benchmarks.records [NAME...]` looks for better ones."""

import sys

from benchmarks.common import FIXED, FIXED_NAMES
from uav_mec_planner import check, load_plan, load_scenario, save_plan, solve

SEARCH_SEEDS = range(5)


def best_value(name: str) -> float:
    """The checker's value of the stored plan, so that no figure is taken on trust."""
    verdict = check(load_scenario(FIXED / f"{name}.yaml"), load_plan(FIXED / f"{name}.plan.json"))
    if not verdict.valid:
        raise ValueError(f"the stored plan of {name} is not valid: {verdict.violations[0]}")
    return verdict.objective


def search(name: str) -> None:
    """Run `default` from each seed, and once more from the best plan. Store each plan that beats the stored one."""
    scenario, path = load_scenario(FIXED / f"{name}.yaml"), FIXED / f"{name}.plan.json"
    sense = -1 if scenario.formulation.maximises else 1
    for seed in (*SEARCH_SEEDS, None):
        plan = solve(scenario, seed=seed, start=load_plan(path) if seed is None else None)
        if not path.exists() or sense * (check(scenario, plan).objective - best_value(name)) < 0:
            save_plan(plan.model_copy(update={"progress": []}), path)
            print(
                f"{name}: {plan.objective:.6g}, from {'the best plan' if seed is None else f'seed {seed}'}", flush=True
            )
        if plan.gap == 0:
            return


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(FIXED_NAMES):
        sys.exit(f"there is no scenario {', '.join(sorted(unknown))}; choose from {', '.join(FIXED_NAMES)}")
    for chosen in sys.argv[1:] or FIXED_NAMES:
        search(chosen)
