"""The format of `history.jsonl`, with one frame for each tick: the model that reads a frame, and its writer."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict

from uav_mec_core.kernels import Indices, Matrix, Out, Vector, kernel, subroutine
from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.messages.situation import Allocation

from ..execution.context import Context
from ..fleet.events import ROTATION_EVENTS, Event
from ..fleet.state import Fleet
from ..mission.phases import Mission
from .summary import task_figures

_PATH_POINTS, _FLEET_PATH_POINTS = (8, 60), 400  # the least and most for one UAV, and what the fleet shares
_TOTALS_INTERVAL_TICKS = 10
_ROUTINE_EVENTS = ("phase", "plan", "replan", "operator", "landed", "overload_over", *ROTATION_EVENTS)
_NAMES = {each: each.value for each in (*UavState, *Phase)}

Pair: TypeAlias = tuple[float, float]
Triple: TypeAlias = tuple[float, float, float]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)  # unknown keys are passed over


class UavTable(_Part):
    state: list[UavState]
    position_m: list[Triple | None]
    path_m: list[list[Pair]]
    link_age_s: list[float]
    battery_left_wh: list[float | None]
    power_w: list[float]
    mean_power_w: list[float]
    energy_j: list[Triple | None]
    energy_queue_j: list[float]
    backlog_bits: list[float]
    links: list[list[int]]
    relays: list[list[int]]
    awaiting_release: list[bool] | None = None


class DeviceTable(_Part):
    backlog_bits: list[float] | None = None
    position_m: list[Pair] | None = None
    arrived_bits: list[float] | None = None
    completed_bits: list[float] | None = None
    energy_j: list[float] | None = None


class PlanStart(_Part):
    number: int
    first_slot: int


class Note(_Part):
    uav: str | None
    kind: str
    detail: str

    @property
    def alarming(self) -> bool:
        return self.kind not in _ROUTINE_EVENTS and not self.kind.endswith("_restored")


class TaskCounts(_Part):
    arrived: int
    completed: int
    late: int | None = None
    lost: int
    latency_s: dict[str, float | None]


class Frame(_Part):
    """One line, as `frame` writes it."""

    format: Literal[1]
    tick: int
    service_tick: int
    phase: Phase
    held: bool
    arrived_bits: float
    completed_bits: float
    plan: PlanStart | None
    uavs: UavTable
    devices: DeviceTable
    events: list[Note]
    tasks: TaskCounts | None = None
    devices_silent: bool = False
    availability: float | None = None  # of the service so far


def frame(
    context: Context,
    mission: Mission,
    status: FleetStatus,
    allocation: Allocation,
    events: list[Event],
    first_slots: Sequence[int] = (),
) -> dict[str, Any]:
    """A frame stands alone. Its tables are columns of rounded values. `first_slots` has the start of each plan."""
    totals_due = status.tick % _TOTALS_INTERVAL_TICKS == 0 or any(event.kind == "phase" for event in events)
    return {
        "format": 1,
        "tick": status.tick,
        "service_tick": context.accounts.service_tick,
        "phase": _NAMES[status.phase],
        "held": status.held,
        "arrived_bits": round(status.arrived_bits),
        "completed_bits": round(status.completed_bits),
        "tasks": task_figures(context),
        "devices_silent": context.fleet.devices is not None and not context.fleet.devices_linked,
        "availability": mission.availability_so_far,
        "plan": {"number": len(first_slots) - 1, "first_slot": first_slots[-1]} if first_slots else None,
        "uavs": _uavs(context, status, allocation) | _releases(mission, len(status.states)),
        "devices": _devices(context) | (_device_totals(context.fleet) if totals_due else {}),
        "events": [{"uav": event.uav, "kind": event.kind, "detail": event.detail} for event in events],
    }


def _uavs(context: Context, status: FleetStatus, allocation: Allocation) -> dict[str, Any]:
    accounts, heard = context.accounts, context.fleet.telemetry
    points = min(max(_FLEET_PATH_POINTS // len(heard), _PATH_POINTS[0]), _PATH_POINTS[1])
    figures = np.empty((len(heard), 3)), np.empty((len(heard), 3)), np.empty(len(heard))
    for uav, t in enumerate(heard):
        if t:
            _enter(*figures, uav, t.position_m, t.propulsion_j, t.compute_j, t.radio_j, t.battery_left_j)
    positions_m, energies_j, left_wh = (
        [t and figure for t, figure in zip(heard, column.tolist(), strict=True)] for column in figures
    )
    given = status.link_age_s, accounts.power_w, accounts.spent_j, accounts.served_s, status.energy_queue_j
    age_s, power_w, mean_w, queue_j = _columns(*given).tolist()
    return {
        "state": list(map(_NAMES.get, status.states)),
        "position_m": positions_m,
        "path_m": [_path_m(context, uav, status.tick, points) for uav in range(len(heard))],
        "link_age_s": age_s,
        "battery_left_wh": [None if each_wh == math.inf else each_wh for each_wh in left_wh],
        "power_w": power_w,
        "mean_power_w": mean_w,
        "energy_j": energies_j,
        "energy_queue_j": queue_j,
        "backlog_bits": _whole(status.uav_backlog_bits).tolist(),
        "links": [list(compress(work.link_devices.tolist(), work.link_airtime.tolist())) for work in allocation.work],
        "relays": [
            sorted(set(compress(work.relay_clouds.tolist(), work.relay_bits.tolist()))) for work in allocation.work
        ],
    }


def _releases(mission: Mission, uavs: int) -> dict[str, Any]:
    waiting = mission.rotation.pool.waiting if mission.rotation and mission.phase is Phase.SERVICE else []
    return {"awaiting_release": [uav in waiting for uav in range(uavs)]} if waiting else {}


def _path_m(context: Context, uav: int, tick: int, points: int) -> Any:
    """Where the station wants the UAV, from now on, seen from above."""
    dispatcher = context.dispatcher
    order, intention = dispatcher.unconfirmed[uav] or dispatcher.orders[uav], dispatcher.intentions[uav]
    last_tick = intention.end_tick if intention else order.hold_tick if tick < order.hold_tick else order.end_tick
    return _outline_m((intention or order).between(tick, max(last_tick, tick)), points).tolist()


@kernel
def _outline_m(path_m: Matrix, most: int) -> Matrix:
    """At most so many of its distinct points, from above."""
    rows = [0]
    for row in range(1, len(path_m)):
        if path_m[row, 0] != path_m[row - 1, 0] or path_m[row, 1] != path_m[row - 1, 1]:
            rows.append(row)
    outline_m = np.empty((min(len(rows), most), 2))
    for point in range(len(outline_m)):
        row = rows[point * (len(rows) - 1) // max(len(outline_m) - 1, 1)]
        outline_m[point, 0], outline_m[point, 1] = path_m[row, 0], path_m[row, 1]
    return _tenths(outline_m)


@kernel
def _tenths(values: Matrix) -> Matrix:
    rounded = np.empty(values.shape)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            rounded[row, column] = _rounded(values[row, column], 10)
    return rounded


@kernel
def _enter(
    positions_m: Out[Matrix],
    energies_j: Out[Matrix],
    left_wh: Out[Vector],
    uav: int,
    position_m: Vector,
    propulsion_j: float,
    compute_j: float,
    radio_j: float,
    left_j: float,
) -> None:
    """One UAV's telemetry, rounded."""
    for axis, energy_j in enumerate((propulsion_j, compute_j, radio_j)):
        positions_m[uav, axis], energies_j[uav, axis] = _rounded(position_m[axis], 10), _six_figures(energy_j)
    left_wh[uav] = _rounded(left_j / 3600, 1000)


@kernel
def _columns(age_s: Vector, power_w: Vector, spent_j: Vector, served_s: Vector, queue_j: Vector) -> Matrix:
    """The age of each link, the power, its mean and the energy queue, rounded."""
    table = np.empty((4, len(age_s)))
    for uav in range(len(age_s)):
        table[0, uav], table[1, uav] = _rounded(age_s[uav], 1000), _rounded(power_w[uav], 10)
        table[2, uav], table[3, uav] = _rounded(spent_j[uav] / (served_s[uav] or 1.0), 10), _rounded(queue_j[uav], 100)
    return table


@subroutine
def _rounded(value: float, parts: float) -> float:
    """To so many parts of 1."""
    return float(np.rint(value * parts) / parts)


def _devices(context: Context) -> dict[str, Any]:
    """Positions are left out while they are the scenario's."""
    if (devices := context.fleet.devices) is None:
        return {}
    moved = devices.positions_m.tobytes() != context.scenario.device.xy_m.tobytes()
    positions = {"position_m": _tenths(devices.positions_m).tolist()} if moved else {}
    return {"backlog_bits": _whole(devices.backlog_bits).tolist(), **positions}


def _device_totals(fleet: Fleet) -> dict[str, Any]:
    if (devices := fleet.devices) is None:
        return {}
    return {
        "arrived_bits": _whole(devices.arrived_bits).tolist(),
        "completed_bits": _whole(fleet.completed_bits()).tolist(),
        "energy_j": _figures(devices.energy_j).tolist(),
    }


@kernel
def _figures(values: Vector) -> Vector:
    return np.array([_six_figures(value) for value in values])


@subroutine
def _six_figures(value: float) -> float:
    """Energies range from microjoules to megajoules."""
    places = 5 - math.floor(math.log10(max(value, 1e-17)))
    return _rounded(value, 10.0**places) if places > 0 else float(np.rint(value / 10.0**-places) * 10.0**-places)


@kernel
def _whole(bits: Vector) -> Indices:
    return np.rint(bits).astype(np.int64)
