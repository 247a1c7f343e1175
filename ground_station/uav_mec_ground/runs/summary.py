"""Builds `summary.json`, the result of a mission."""

import math
from typing import Any, TypeAlias

from uav_mec_planner.model.messages import UavState

from ..execution.context import Context, Objective
from ..fleet.accounting import count_bits
from ..fleet.state import ON_GROUND

Summary: TypeAlias = dict[str, Any]


def summarise(context: Context, outcome: str, objective: Objective) -> Summary:
    scenario, accounts, slot_s = context.scenario, context.accounts, context.scenario.time.slot_s
    zero_tick = accounts.service_tick if accounts.service_tick >= 0 else context.log.tick
    return {
        "format": 1,
        "name": scenario.name,
        "planner": scenario.planner,
        "method": context.method,
        "seed": scenario.seed,
        "outcome": outcome,
        "service_s": accounts.served_slots * slot_s,
        "min_separation_m": finite(accounts.min_separation_m),
        "objective": objective._asdict(),
        "bits": count_bits(context.fleet),
        "mean_device_power_w": accounts.mean_device_power_w,
        "mean_device_backlog_bits": accounts.backlog_sum_bits / accounts.backlog_samples
        if accounts.backlog_samples
        else None,
        "uavs": [_uav_summary(context, uav) for uav in range(len(scenario.uavs))],
        "events": [
            {"time_s": round((e.tick - zero_tick) * slot_s, 9), "uav": e.uav, "kind": e.kind, "detail": e.detail}
            for e in context.log.events
        ],
    }


def with_separation(summary: Summary, true_m: float) -> Summary:
    """The summary with a least separation that also covers the times when a link was down."""
    seen_m = summary["min_separation_m"]
    return summary | {"min_separation_m": finite(min(math.inf if seen_m is None else seen_m, true_m))}


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _uav_summary(context: Context, uav: int) -> Summary:
    """A UAV of an interrupted run keeps the state that it last reported."""
    accounts, telemetry, state = context.accounts, context.fleet.telemetry[uav], context.fleet.state(uav)
    return {
        "id": context.scenario.uav.ids[uav],
        "state": (UavState.LANDED if state in ON_GROUND else state).value,
        "mean_power_w": float(accounts.spent_j[uav] / accounts.served_s[uav]) if accounts.served_s[uav] else 0.0,
        "energy_queue_j": float(accounts.energy_queue_j[uav]),
        "battery_left_wh": finite(telemetry.battery_left_j / 3600) if telemetry else None,
        "energy_j": {kind: getattr(telemetry, f"{kind}_j", 0.0) for kind in ("propulsion", "compute", "radio")},
        "energy_measured": bool(telemetry and telemetry.energy_measured),
    }
