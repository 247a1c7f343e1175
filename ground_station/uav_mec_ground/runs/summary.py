"""Builds `summary.json`, the result of a mission."""

import math
from itertools import zip_longest
from typing import Any, TypeAlias

from uav_mec_core import Scenario
from uav_mec_core.messages import LATENCY_FIGURES, UavState
from uav_mec_core.scenario.expectations import misses
from uav_mec_core.scenario.rows import J_PER_WH

from ..execution.context import Context, Objective
from ..fleet.accounting import count_bits
from ..fleet.state import ON_GROUND
from ..mission.findings import Finding
from ..mission.sorties import Sorties

Summary: TypeAlias = dict[str, Any]

_SEPARATION_TOLERANCE = 1e-5  # as a share of the separation
_TOO_CLOSE = Finding(
    outcome="degraded", what="Two UAVs came closer than airspace.separation_m", fix="raise mission.tracking_margin_m"
)


def summarise(context: Context, sorties: Sorties, objective: Objective, findings: list[Finding]) -> Summary:
    """The summary of a mission, which has yet to be `concluded`. `findings` has the gravest first."""
    scenario = context.scenario
    accounts = context.accounts
    outcome = findings[0].outcome if findings else "completed"
    samples = accounts.backlog_samples
    return {
        "format": 1,
        "name": scenario.name,
        "planner": scenario.planner,
        "method": context.method,
        "seed": scenario.seed,
        "outcome": outcome,
        "reason": None if outcome == "completed" else findings[0].what,
        "warnings": [finding.sentence for finding in findings],
        "service_s": accounts.served_slots * scenario.time.slot_s,
        "availability": sorties.availability,
        "min_separation_m": finite(accounts.min_separation_m),
        "objective": objective._asdict(),
        "bits": count_bits(context.fleet)._asdict(),
        "tasks": task_figures(context),
        "mean_device_power_w": accounts.mean_device_power_w,
        "mean_device_backlog_bits": accounts.backlog_sum_bits / samples if samples else None,
        "uavs": [_uav_summary(context, uav, take_offs) for uav, take_offs in enumerate(sorties.take_offs)],
        "events": _events(context),
    }


def concluded(scenario: Scenario, summary: Summary, true_m: float = math.inf) -> Summary:
    """The summary, judged by its least separation and by the scenario's `expect`. It may be concluded again.

    `true_m` is the simulator's measure of that separation. It covers the times when a link was down, and takes the
    place of reported positions that have errors.
    """
    reports_are_noisy = scenario.disturbances.position_noise_m > 0
    reported_m = math.inf if summary["min_separation_m"] is None else summary["min_separation_m"]
    least_m = true_m if reports_are_noisy and math.isfinite(true_m) else min(reported_m, true_m)
    summary = summary | {"min_separation_m": finite(least_m)}
    known = math.isfinite(true_m) or not reports_are_noisy
    if known and least_m < scenario.airspace.separation_m * (1 - _SEPARATION_TOLERANCE):
        summary = _with_too_close(summary)
    return summary | {"missed": list(misses(scenario.expect, summary))}


def failed(summary: Summary) -> bool:
    """Whether the run's exit status is 1."""
    return bool(summary["outcome"] == "aborted" or summary["missed"])


def task_figures(context: Context) -> Summary | None:
    """The counts and the latency of the tasks; None unless the devices' side reports on them."""
    tasks = context.fleet.tasks
    if tasks is None:
        return None
    figures: Summary = {"arrived": tasks.arrived, "completed": tasks.completed}
    if tasks.late or context.scenario.device.deadline_s.min() < math.inf:
        figures["late"] = tasks.late
    figures["lost"] = tasks.lost
    if (load := context.fleet.load) is not None:
        figures |= {"failed": load.failed, "cancelled": load.cancelled, "refused": load.refused}
    figures["latency_s"] = dict(zip_longest(LATENCY_FIGURES, tasks.latency_s.tolist()))  # None before the first task
    return figures


def finite(value: float) -> float | None:
    """A number as JSON can hold it: None for an infinity or NaN."""
    return float(value) if math.isfinite(value) else None


def _with_too_close(summary: Summary) -> Summary:
    """The summary with the warning that two UAVs came too close. The reason for a graver outcome stays first."""
    warnings = list(summary["warnings"])
    if _TOO_CLOSE.sentence in warnings:
        return summary
    if summary["outcome"] == "completed":
        warnings.insert(0, _TOO_CLOSE.sentence)
        return summary | {"outcome": _TOO_CLOSE.outcome, "reason": _TOO_CLOSE.what, "warnings": warnings}
    warnings.insert(1, _TOO_CLOSE.sentence)
    return summary | {"warnings": warnings}


def _events(context: Context) -> list[Summary]:
    """The events in service time; or, if the service never had a start, in time until now."""
    service_tick = context.accounts.service_tick
    zero_tick = service_tick if service_tick >= 0 else context.log.tick
    events = []
    for event in context.log.events:
        time_s = round((event.tick - zero_tick) * context.scenario.time.slot_s, 9)
        events.append({"time_s": time_s, "uav": event.uav, "kind": event.kind, "detail": event.detail})
    return events


def _uav_summary(context: Context, uav: int, take_offs: int) -> Summary:
    """One UAV's part of the summary. In an interrupted run, the UAV keeps the state that it last reported."""
    accounts = context.accounts
    telemetry = context.fleet.telemetry[uav]
    state = context.fleet.state(uav)
    return {
        "id": context.scenario.uav.ids[uav],
        "state": (UavState.LANDED if state in ON_GROUND else state).value,
        "sorties": take_offs,
        "mean_power_w": accounts.mean_power_w(uav),
        "energy_queue_j": float(accounts.energy_queue_j[uav]),
        "battery_left_wh": finite(telemetry.battery_left_j / J_PER_WH) if telemetry else None,
        "least_battery_wh": finite(accounts.least_battery_j[uav] / J_PER_WH),
        "highest_m": float(accounts.highest_m[uav]),
        "energy_j": {
            "propulsion": telemetry.propulsion_j if telemetry else 0.0,
            "compute": telemetry.compute_j if telemetry else 0.0,
            "radio": telemetry.radio_j if telemetry else 0.0,
        },
        "energy_measured": bool(telemetry and telemetry.energy_measured),
    }
