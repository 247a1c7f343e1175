"""Builds `summary.json`, the result of a mission."""

import math
from typing import Any, TypeAlias

from uav_mec_core import Scenario
from uav_mec_core.kernels import least
from uav_mec_core.messages import LATENCY_FIGURES, UavState
from uav_mec_core.scenario.expectations import misses

from ..execution.context import Context, Objective
from ..fleet.accounting import count_bits
from ..fleet.state import ON_GROUND
from ..mission.findings import Finding
from ..mission.sorties import Sorties

Summary: TypeAlias = dict[str, Any]

_TOO_CLOSE = Finding("degraded", "Two UAVs came closer than airspace.separation_m", "raise mission.tracking_margin_m")


def summarise(context: Context, sorties: Sorties, objective: Objective, findings: list[Finding]) -> Summary:
    """`findings` has the gravest first. The result has yet to be `concluded`."""
    scenario, accounts, slot_s = context.scenario, context.accounts, context.scenario.time.slot_s
    zero_tick = accounts.service_tick if accounts.service_tick >= 0 else context.log.tick
    outcome, samples = findings[0].outcome if findings else "completed", accounts.backlog_samples
    return {
        "format": 1,
        "name": scenario.name,
        "planner": scenario.planner,
        "method": context.method,
        "seed": scenario.seed,
        "outcome": outcome,
        "reason": None if outcome == "completed" else findings[0].what,
        "warnings": [finding.sentence for finding in findings],
        "service_s": accounts.served_slots * slot_s,
        "availability": sorties.availability,
        "min_separation_m": finite(accounts.min_separation_m),
        "objective": objective._asdict(),
        "bits": count_bits(context.fleet)._asdict(),
        "tasks": task_figures(context),
        "mean_device_power_w": accounts.mean_device_power_w,
        "mean_device_backlog_bits": accounts.backlog_sum_bits / samples if samples else None,
        "uavs": [_uav_summary(context, uav, take_offs) for uav, take_offs in enumerate(sorties.take_offs)],
        "events": [
            {"time_s": round((e.tick - zero_tick) * slot_s, 9), "uav": e.uav, "kind": e.kind, "detail": e.detail}
            for e in context.log.events
        ],
    }


def concluded(scenario: Scenario, summary: Summary, true_m: float = math.inf) -> Summary:
    """The summary, judged by its least separation and by the scenario's `expect`. It may be concluded again.

    `true_m` is the simulator's measure of that separation. It covers the times when a link was down, and takes the
    place of reported positions that have errors.
    """
    blurred = scenario.disturbances.position_noise_m > 0
    seen_m = math.inf if summary["min_separation_m"] is None else summary["min_separation_m"]
    least_m = true_m if blurred and math.isfinite(true_m) else min(seen_m, true_m)
    summary = summary | {"min_separation_m": finite(least_m)}
    known = math.isfinite(true_m) or not blurred
    if (
        known
        and least_m < scenario.airspace.separation_m * (1 - 1e-5)
        and _TOO_CLOSE.sentence not in summary["warnings"]
    ):
        graver = summary["warnings"][: summary["outcome"] != "completed"]  # the reason for the outcome stays first
        summary["warnings"] = [*graver, _TOO_CLOSE.sentence, *summary["warnings"][len(graver) :]]
        if summary["outcome"] == "completed":
            summary |= {"outcome": _TOO_CLOSE.outcome, "reason": _TOO_CLOSE.what}
    return summary | {"missed": list(misses(scenario.expect, summary))}


def failed(summary: Summary) -> bool:
    """Whether the run's exit status is 1."""
    return bool(summary["outcome"] == "aborted" or summary["missed"])


def task_figures(context: Context) -> Summary | None:
    """None unless the devices' side reports on its tasks."""
    if (tasks := context.fleet.tasks) is None:
        return None
    counts = {"late": tasks.late} if tasks.late or least(context.scenario.device.deadline_s) < math.inf else {}
    counts["lost"] = tasks.lost
    if (load := context.fleet.load) is not None:
        counts |= {"failed": load.failed, "cancelled": load.cancelled, "refused": load.refused}
    latency_s = dict.fromkeys(LATENCY_FIGURES) | dict(zip(LATENCY_FIGURES, tasks.latency_s.tolist(), strict=False))
    return {"arrived": tasks.arrived, "completed": tasks.completed, **counts, "latency_s": latency_s}


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _uav_summary(context: Context, uav: int, take_offs: int) -> Summary:
    """A UAV of an interrupted run keeps the state that it last reported."""
    accounts, telemetry, state = context.accounts, context.fleet.telemetry[uav], context.fleet.state(uav)
    return {
        "id": context.scenario.uav.ids[uav],
        "state": (UavState.LANDED if state in ON_GROUND else state).value,
        "sorties": take_offs,
        "mean_power_w": accounts.mean_power_w(uav),
        "energy_queue_j": float(accounts.energy_queue_j[uav]),
        "battery_left_wh": finite(telemetry.battery_left_j / 3600) if telemetry else None,
        "least_battery_wh": finite(accounts.least_battery_j[uav] / 3600),
        "energy_j": {kind: getattr(telemetry, f"{kind}_j", 0.0) for kind in ("propulsion", "compute", "radio")},
        "energy_measured": bool(telemetry and telemetry.energy_measured),
    }
