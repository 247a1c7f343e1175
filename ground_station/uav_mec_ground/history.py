"""One frame of `history.jsonl` for each tick: what the dashboard and the report draw."""

from typing import Any

import numpy as np
from uav_mec_planner.model.messages import FleetStatus
from uav_mec_planner.model.situation import Allocation

from .events import Event
from .service.context import Context
from .summary import finite

_MOST_PATH_POINTS = 40


def frame(context: Context, status: FleetStatus, allocation: Allocation, events: list[Event]) -> dict[str, Any]:
    """Values are rounded for size. Device positions are left out while they are the scenario's."""
    devices = context.fleet.devices
    moved = devices is not None and not np.array_equal(devices.positions_m, context.scenario.device.xy_m)
    return {
        "format": 1,
        "tick": status.tick,
        "service_tick": context.books.service_tick,
        "phase": status.phase.value,
        "held": status.held,
        "arrived_bits": round(status.arrived_bits),
        "completed_bits": round(status.completed_bits),
        "device_backlog_bits": devices.backlog_bits.round().astype(int).tolist() if devices else None,
        "device_positions_m": devices.positions_m.round(1).tolist() if devices and moved else None,
        "uavs": [_uav_frame(context, status, allocation, uav) for uav in range(len(status.states))],
        "events": [{"uav": event.uav, "kind": event.kind, "detail": event.detail} for event in events],
    }


def _uav_frame(context: Context, status: FleetStatus, allocation: Allocation, uav: int) -> dict[str, Any]:
    telemetry, work, dispatcher = context.fleet.telemetry[uav], allocation.work[uav], context.dispatcher
    order = dispatcher.unconfirmed[uav] or dispatcher.orders[uav]
    intention = dispatcher.intentions[uav]
    last_tick = order.hold_tick if status.tick < order.hold_tick else order.end_tick
    ahead_m = (intention or order).between(
        status.tick, max(intention.end_tick if intention else last_tick, status.tick)
    )
    kept = np.linspace(0, len(ahead_m) - 1, min(len(ahead_m), _MOST_PATH_POINTS)).round().astype(int)
    return {
        "state": status.states[uav].value,
        "position_m": telemetry.position_m.round(2).tolist() if telemetry else None,
        "path_m": ahead_m[kept].round(1).tolist(),
        "link_age_s": round(float(status.link_age_s[uav]), 3),
        "battery_left_wh": finite(round(telemetry.battery_left_j / 3600, 3)) if telemetry else None,
        "power_w": round(float(context.books.power_w[uav]), 2),
        "energy_queue_j": round(float(status.energy_queue_j[uav]), 2),
        "backlog_bits": round(status.uav_backlog_bits[uav]),
        "links": work.link_devices[work.link_airtime > 0].tolist(),
        "relays": np.unique(work.relay_clouds[work.relay_bits > 0]).tolist(),
    }
