"""Builds the frame that a station adds to `history.jsonl` in each tick. `frames` has the models that read one."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Matrix, kernel
from uav_mec_core.messages import FleetStatus, Phase, Telemetry, Work
from uav_mec_core.messages.situation import Allocation
from uav_mec_core.scenario.rows import J_PER_WH

from ..execution.context import Context
from ..fleet.events import Event, EventKind
from ..fleet.state import Fleet
from ..flight.dispatcher import Dispatcher
from ..mission.phases import Mission
from .summary import task_figures

_FLEET_PATH_POINTS = 400  # which the UAVs share
_LEAST_PATH_POINTS = 8  # of one UAV
_MOST_PATH_POINTS = 60
_TOTALS_INTERVAL_TICKS = 10
_ENERGY_FIGURES = 6
_LEAST_ENERGY_J = 1e-17  # a smaller one is rounded to as many decimals as this
_POWERS_OF_TEN = np.array([10.0**power for power in range(309)])  # np.power is not exact on every processor


def frame(
    context: Context,
    mission: Mission,
    status: FleetStatus,
    allocation: Allocation,
    events: list[Event],
    first_slots: Sequence[int] = (),
) -> dict[str, Any]:
    """The frame of this tick, whose tables are columns of rounded values. `first_slots` has the start of each plan."""
    uavs = _uav_columns(context, status, allocation)
    if mission.rotation and mission.phase is Phase.SERVICE and (waiting := mission.rotation.pool.waiting):
        uavs["awaiting_release"] = [uav in waiting for uav in range(len(status.states))]
    devices = _device_columns(context)
    if status.tick % _TOTALS_INTERVAL_TICKS == 0 or any(event.kind == EventKind.PHASE for event in events):
        devices |= _device_totals(context.fleet)
    return {
        "format": 1,
        "tick": status.tick,
        "service_tick": context.accounts.service_tick,
        "phase": status.phase.value,
        "held": status.held,
        "arrived_bits": round(status.arrived_bits),
        "completed_bits": round(status.completed_bits),
        "tasks": task_figures(context),
        "devices_silent": context.fleet.devices is not None and not context.fleet.devices_linked,
        "availability": mission.availability_so_far,
        "plan": {"number": len(first_slots) - 1, "first_slot": first_slots[-1]} if first_slots else None,
        "uavs": uavs,
        "devices": devices,
        "events": [{"uav": event.uav, "kind": event.kind, "detail": event.detail} for event in events],
    }


def _uav_columns(context: Context, status: FleetStatus, allocation: Allocation) -> dict[str, Any]:
    accounts = context.accounts
    telemetry = context.fleet.telemetry
    uavs = len(telemetry)
    heard = [report for report in telemetry if report]
    positions_m = np.array([report.position_m for report in heard])
    energies_j = np.array([(report.propulsion_j, report.compute_j, report.radio_j) for report in heard])
    left_wh = np.array([report.battery_left_j / J_PER_WH for report in heard])
    limited_left_wh = [None if each_wh == math.inf else each_wh for each_wh in _rounded(left_wh, 3)]
    mean_power_w = accounts.spent_j / np.where(accounts.served_s, accounts.served_s, 1.0)
    points = min(max(_FLEET_PATH_POINTS // uavs, _LEAST_PATH_POINTS), _MOST_PATH_POINTS)
    return {
        "state": [state.value for state in status.states],
        "position_m": _for_each_uav(telemetry, _rounded(positions_m, 1)),
        "path_m": [_path_m(context.dispatcher, uav, status.tick, points) for uav in range(uavs)],
        "link_age_s": _rounded(status.link_age_s, 3),
        "battery_left_wh": _for_each_uav(telemetry, limited_left_wh),
        "power_w": _rounded(accounts.power_w, 1),
        "mean_power_w": _rounded(mean_power_w, 1),
        "energy_j": _for_each_uav(telemetry, _rounded_energies(energies_j)),
        "energy_queue_j": _rounded(status.energy_queue_j, 2),
        "backlog_bits": _whole(status.uav_backlog_bits),
        "links": [_linked_devices(work) for work in allocation.work],
        "relays": [_relay_clouds(work) for work in allocation.work],
    }


def _for_each_uav(telemetry: Sequence[Telemetry | None], values: list[Any]) -> list[Any]:
    """Spread the values of the UAVs that have been heard over the whole fleet, with None for the others."""
    remaining = iter(values)
    return [next(remaining) if report else None for report in telemetry]


def _linked_devices(work: Work) -> list[int]:
    """The devices that have any airtime."""
    return list(compress(work.link_devices.tolist(), work.link_airtime.tolist()))


def _relay_clouds(work: Work) -> list[int]:
    """The edge clouds to which any bits are relayed."""
    return sorted(set(compress(work.relay_clouds.tolist(), work.relay_bits.tolist())))


def _path_m(dispatcher: Dispatcher, uav: int, tick: int, points: int) -> Any:
    """Where the station wants a UAV from now on, seen from above."""
    intention = dispatcher.intentions[uav]
    if intention is not None:
        path_m = intention.between(tick, max(intention.end_tick, tick))
    else:
        order = dispatcher.newest_order(uav)
        last_tick = order.hold_tick if tick < order.hold_tick else order.end_tick
        path_m = order.between(tick, max(last_tick, tick))
    return _outline_m(path_m, points).tolist()


@kernel
def _outline_m(path_m: Matrix, most_points: int) -> Matrix:
    """A path from above, as evenly chosen points among those at which it has moved, rounded to 0.1 m."""
    moved_rows = [0]
    for row in range(1, len(path_m)):
        if path_m[row, 0] != path_m[row - 1, 0] or path_m[row, 1] != path_m[row - 1, 1]:
            moved_rows.append(row)
    points = min(len(moved_rows), most_points)
    outline_m = np.empty((points, 2))
    for point in range(points):
        row = moved_rows[point * (len(moved_rows) - 1) // max(points - 1, 1)]
        for axis in range(2):
            outline_m[point, axis] = np.rint(path_m[row, axis] * 10) / 10
    return outline_m


def _device_columns(context: Context) -> dict[str, Any]:
    """The devices' backlogs; and their positions, unless those are the scenario's."""
    devices = context.fleet.devices
    if devices is None:
        return {}
    columns = {"backlog_bits": _whole(devices.backlog_bits)}
    if devices.positions_m.tobytes() != context.scenario.device.xy_m.tobytes():
        columns["position_m"] = _rounded(devices.positions_m, 1)
    return columns


def _device_totals(fleet: Fleet) -> dict[str, Any]:
    if fleet.devices is None:
        return {}
    return {
        "arrived_bits": _whole(fleet.devices.arrived_bits),
        "completed_bits": _whole(fleet.completed_bits()),
        "energy_j": _rounded_energies(fleet.devices.energy_j),
    }


def _rounded(values: Floats, decimals: int) -> Any:
    return values.round(decimals).tolist()


def _whole(bits: Floats) -> Any:
    return np.rint(bits).astype(np.int64).tolist()


def _rounded_energies(energies_j: Floats) -> Any:
    """Round to significant figures, since energies range from microjoules to megajoules."""
    exponents = np.floor(np.log10(np.maximum(energies_j, _LEAST_ENERGY_J))).astype(int)
    decimals = _ENERGY_FIGURES - 1 - exponents
    # Negative powers of ten are inexact, so a large energy is divided where a small one is multiplied.
    factors = _POWERS_OF_TEN[np.maximum(decimals, 0)]
    divisors = _POWERS_OF_TEN[np.maximum(-decimals, 0)]
    figures = np.rint(energies_j * factors / divisors)
    return (figures / factors * divisors).tolist()
