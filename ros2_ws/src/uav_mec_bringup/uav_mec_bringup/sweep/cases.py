"""One case of a sweep: its inputs, and how it is run to give a row of results."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from uav_mec_ground.runs.summary import Summary
from uav_mec_planner import Plan, Scenario, solve
from uav_mec_planner.solvers.methods import method_source
from uav_mec_sim.runner import simulate

from ..sources import digest, source_digest

Row = dict[str, Any]

_PLAN_COLUMNS = ("objective", "bound", "gap", "solve_s", "status", "progress")
_SUMMARY_COLUMNS = ("outcome", "availability", "mean_device_power_w", "mean_device_backlog_bits", "min_separation_m")


@dataclass(frozen=True)
class SweepCase:
    index: int  # of its row in the results
    scenario: Scenario
    method: str
    fly: bool
    time_limit_s: float | None

    def inputs_digest(self) -> str:
        """A digest of all that the user has given for it."""
        return digest(
            (self.scenario.model_dump_json(), method_source(self.method), self.method, self.fly, self.time_limit_s)
        )


class CaseResult(NamedTuple):
    row: Row
    source: str = ""  # the digest of the source that ran it, which on a cluster is the worker's; empty if it failed


def run_case(case: SweepCase) -> CaseResult:
    source = source_digest()
    try:
        if case.fly or case.scenario.formulation.flight == "policy":
            row = _mission_row(simulate(case.scenario, case.method))
        else:
            row = _plan_row(solve(case.scenario, case.method, time_limit_s=case.time_limit_s))
    except Exception as error:  # whatever went wrong, the sweep goes on
        return failure(error)
    return CaseResult(row=row, source=source)


def failure(error: BaseException) -> CaseResult:
    return CaseResult(row={"error": f"{type(error).__name__}: {error}"})


def _plan_row(plan: Plan) -> Row:
    return {name: getattr(plan, name) for name in _PLAN_COLUMNS}


def _mission_row(summary: Summary) -> Row:
    objective = summary["objective"]
    row = {"objective": objective["flown"], "planned": objective["planned"]}
    for name in ("bound", "gap"):
        if name in objective:
            row[name] = objective[name]
    for name in _SUMMARY_COLUMNS:
        row[name] = summary[name]
    for kind, bits in summary["bits"].items():
        row[f"{kind}_bits"] = bits

    counts = dict(summary["tasks"])
    latencies_s = counts.pop("latency_s")
    for kind, count in counts.items():
        row[f"{kind}_tasks"] = count
    for name, time_s in latencies_s.items():
        row[f"latency_{name}_s"] = time_s

    used_j = [sum(uav["energy_j"].values()) for uav in summary["uavs"]]
    row["max_uav_power_w"] = max(uav["mean_power_w"] for uav in summary["uavs"])
    row["uav_energy_spread_j"] = max(used_j) - min(used_j)
    row["warnings"] = " ".join(summary["warnings"])
    row["missed"] = "; ".join(summary["missed"])
    return row
