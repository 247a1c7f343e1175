"""What each UAV observes: one row of values within ±1, of itself and of the UAVs and devices that are nearest to it.

A vector or an amount x without a natural limit is shown as x / (|x| + its scale), which keeps its direction.
"""

import math
from itertools import accumulate
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Flags, IndexMatrix, Matrix, Out, Rows, Vector, columns, kernel, rows_of, subroutine
from uav_mec_core.messages.situation import Situation
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.online.allocation.demand import Scales

_NEIGHBOURS, _BEARINGS, _PER_ENTRY = 3, 8, 4
_WIDTHS = {
    "position": 3,
    "velocity": 3,
    "wind": 2,
    "time_left": 1,
    "available": 1,
    "onboard": 1,
    "overdraft": 1,
    "energy_queue": 1,
    "end": 2,
    "cell_centre": 2,
    "cell_load": 1,
    "cell_backlog": 1,
    "neighbours": _NEIGHBOURS * _PER_ENTRY,
    "obstacles": _BEARINGS,
}
_STARTS = tuple(accumulate(_WIDTHS.values(), initial=0))
COLUMNS = dict(zip((*_WIDTHS, "devices"), map(slice, _STARTS, (*_STARTS[1:], None)), strict=True))
"""Where each field lies in a UAV's row."""

_POSITION, _VELOCITY, _WIND, _TIME_LEFT, _AVAILABLE, _ONBOARD, _OVERDRAFT, _ENERGY_QUEUE = _STARTS[:8]
_END, _CENTRE, _LOAD, _BACKLOG, _OTHERS, _, _DEVICES = _STARTS[8:]
_BUDGET_S = 2.0  # of a UAV's budget: the scale of its overdraft and its energy queue
_SIGHT_S, _SAMPLES = 6.0, 12  # how far ahead it senses obstacles, at its top speed; and at how many points
_RAYS = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)[:, None] * np.arange(1, _SAMPLES + 1) / _SAMPLES

UAV = columns("top_mps budget_w end_x_m end_y_m")
Uavs: TypeAlias = Annotated[Rows, UAV, 1]


class View(NamedTuple):
    rows: NDArray[np.float32]  # [U, width]
    devices: Ints  # [U, n]: those that each row shows


class _Sizes(NamedTuple):
    radius_m: float  # of a UAV's share of the airspace
    typical_bits: float
    devices_each: float
    horizon_s: float


class Observer:
    def __init__(self, scenario: Scenario, scales: Scales, nearest: int) -> None:
        """Each row shows that many devices."""
        airspace, uav, devices = scenario.airspace, scenario.uav, len(scenario.devices)
        self._scenario, self._arrival_bps, self.width = scenario, scales.arrival_bps, _DEVICES + nearest * _PER_ENTRY
        self._box_m = np.array([airspace.x_m, airspace.y_m, airspace.altitude_m], dtype=float)
        x_m, y_m = np.array([row.end_m or (math.nan, math.nan) for row in scenario.uavs]).T
        given = {"top_mps": uav.max_speed_mps, "budget_w": uav.power_budget_w, "end_x_m": x_m, "end_y_m": y_m}
        self._uavs, self._shown = rows_of(UAV, len(uav.ids), **given), min(nearest, devices)
        radius_m = max(math.sqrt(airspace.size_m[:2].prod() / scales.serving) / 2, airspace.floor_m)
        self._sizes = _Sizes(
            *map(float, (radius_m, scales.typical_bits, devices / scales.serving, scenario.time.horizon_s))
        )
        self._overhead_bps = np.maximum(scenario.device.tx_power_w / np.maximum(scales.overhead_j_per_bit, 1e-300), 1)
        self._receivers = np.repeat(np.arange(len(uav.ids)), self._shown)
        self._band_hz = np.full(len(self._receivers), scenario.radio.bandwidth_hz)

    def __call__(self, situation: Situation) -> View:
        scenario, positions_m, sizes = self._scenario, situation.positions_m, self._sizes
        rows, time_s = np.zeros((len(positions_m), self.width)), situation.slot * scenario.time.slot_s
        heights_m = scenario.airspace.height_m(positions_m) if scenario.site else positions_m[:, 2]
        motion = positions_m, heights_m, situation.velocities_mps, situation.wind_mps
        accounts = situation.onboard_bits, situation.spent_j, situation.energy_queue_j
        ground = situation.device_positions_m, situation.backlog_bits, self._arrival_bps
        _show_motion(rows, self._uavs, sizes, self._box_m, *motion)
        _show_duty(rows, self._uavs, sizes, time_s, situation.available, *accounts)
        devices = _show_others(rows, sizes, self._shown, positions_m, situation.available, *ground)
        _show_links(rows, devices, self._rates_bps(situation, devices.ravel()), self._overhead_bps)
        if isinstance(scenario.airspace, SiteAirspace):
            rows[:, COLUMNS["obstacles"]] = self._obstacles(scenario.airspace, situation.on_waypoints().positions_m)
        return View(rows.astype(np.float32), devices)

    def _rates_bps(self, situation: Situation, devices: Ints) -> Floats:
        """By the map, and by what has been learnt of each link."""
        scenario, uavs, power_w = self._scenario, self._receivers, self._scenario.device.tx_power_w[devices]
        if isinstance(situation.gain_scale, np.ndarray):
            power_w *= situation.gain_scale[uavs, devices]
        ends_m = situation.positions_m, scenario.antennas_m(situation.device_positions_m)
        return scenario.channel.link_rates_bps(*ends_m, uavs, devices, power_w, self._band_hz)

    def _obstacles(self, airspace: SiteAirspace, positions_m: Floats) -> Floats:
        """On each bearing: 1 where level flight is barred at once, down to 0 where all that it senses is clear."""
        rays_m = _RAYS * _SIGHT_S * self._scenario.uav.max_speed_mps[:, None, None]
        points_m = positions_m[:, None, None] + np.stack([rays_m.real, rays_m.imag, np.zeros(rays_m.shape)], axis=-1)
        return np.asarray(np.logical_or.accumulate(~airspace.map.free(points_m), axis=-1).mean(axis=-1))


@kernel
def _show_motion(
    rows: Out[Matrix],
    uavs: Uavs,
    sizes: _Sizes,
    box_m: Matrix,
    positions_m: Matrix,
    heights_m: Vector,
    velocities_mps: Matrix,
    wind_mps: Vector,
) -> None:
    for index, uav in enumerate(uavs):
        row, here_m = rows[index], positions_m[index]
        for axis in range(3):
            low_m, high_m, at_m = box_m[axis, 0], box_m[axis, 1], here_m[axis] if axis < 2 else heights_m[index]
            row[_POSITION + axis] = _clipped((2 * at_m - low_m - high_m) / (high_m - low_m)) if high_m > low_m else 0.0
            row[_VELOCITY + axis] = _clipped(velocities_mps[index, axis] / uav.top_mps)
        row[_WIND], row[_WIND + 1] = _clipped(wind_mps[0] / uav.top_mps), _clipped(wind_mps[1] / uav.top_mps)
        if not math.isnan(uav.end_x_m):
            row[_END], row[_END + 1] = _offset(here_m, uav.end_x_m, uav.end_y_m, sizes.radius_m)


@kernel
def _show_duty(
    rows: Out[Matrix],
    uavs: Uavs,
    sizes: _Sizes,
    time_s: float,
    available: Flags,
    onboard_bits: Matrix,
    spent_j: Vector,
    energy_queue_j: Vector,
) -> None:
    for index, uav in enumerate(uavs):
        row = rows[index]
        row[_TIME_LEFT], row[_AVAILABLE] = _clipped(1 - time_s / sizes.horizon_s), available[index]
        row[_ONBOARD] = _squashed(onboard_bits[index].sum(), sizes.typical_bits * sizes.devices_each)
        if uav.budget_w < math.inf:
            row[_OVERDRAFT] = _squashed(spent_j[index] - uav.budget_w * time_s, _BUDGET_S * uav.budget_w)
            row[_ENERGY_QUEUE] = _squashed(energy_queue_j[index], _BUDGET_S * uav.budget_w)


@kernel
def _show_others(
    rows: Out[Matrix],
    sizes: _Sizes,
    shown: int,
    positions_m: Matrix,
    available: Flags,
    devices_m: Matrix,
    backlog_bits: Vector,
    arrival_bps: Vector,
) -> IndexMatrix:
    """Its cell, its neighbours, and its devices but for their links. Returns which devices those are."""
    owners, owner_m2 = np.full(len(devices_m), -1), np.full(len(devices_m), np.inf)
    apart_m2, away_m2, neighbours = np.empty(len(rows)), np.empty(len(devices_m)), np.empty(_NEIGHBOURS, np.int64)
    devices, radius_m = np.empty((len(rows), shown), np.int64), sizes.radius_m
    for uav in range(len(rows)):
        row, here_m = rows[uav], positions_m[uav]
        for other in range(len(rows)):
            apart_m2[other] = _level_m2(here_m, positions_m[other]) if available[other] and other != uav else np.inf
        _rank(apart_m2, neighbours)
        for place in range(_NEIGHBOURS):
            if neighbours[place] >= 0:
                at, there_m = _OTHERS + _PER_ENTRY * place, positions_m[neighbours[place]]
                row[at], row[at + 1] = _offset(here_m, there_m[0], there_m[1], radius_m)
                row[at + 2], row[at + 3] = _squashed(there_m[2] - here_m[2], radius_m), 1.0
        for k in range(len(devices_m)):
            away_m2[k] = _level_m2(here_m, devices_m[k])
            if available[uav] and away_m2[k] < owner_m2[k]:
                owners[k], owner_m2[k] = uav, away_m2[k]
        _rank(away_m2, devices[uav])
        for place in range(shown):
            at, k = _DEVICES + _PER_ENTRY * place, devices[uav, place]
            row[at], row[at + 1] = _offset(here_m, devices_m[k, 0], devices_m[k, 1], radius_m)
            row[at + 2] = _squashed(backlog_bits[k], sizes.typical_bits)
    _show_cells(rows, sizes, owners, positions_m, devices_m, backlog_bits, arrival_bps)
    return devices


@kernel
def _show_links(rows: Out[Matrix], devices: IndexMatrix, rates_bps: Vector, overhead_bps: Vector) -> None:
    for uav, shown in enumerate(devices):
        for place, k in enumerate(shown):
            rate_bps = rates_bps[uav * len(shown) + place]
            rows[uav, _DEVICES + _PER_ENTRY * place + 3] = _squashed(rate_bps, overhead_bps[k])


@subroutine
def _show_cells(
    rows: Floats,
    sizes: _Sizes,
    owners: Ints,
    positions_m: Floats,
    devices_m: Floats,
    backlog_bits: Floats,
    arrival_bps: Floats,
) -> None:
    cells = np.zeros((len(rows), 4))  # the load's moments east and north, the load, and the backlog
    for k, owner in enumerate(owners):
        if owner >= 0:
            cells[owner, 0] += arrival_bps[k] * devices_m[k, 0]
            cells[owner, 1] += arrival_bps[k] * devices_m[k, 1]
            cells[owner, 2] += arrival_bps[k]
            cells[owner, 3] += backlog_bits[k]
    even_bps = arrival_bps.sum() * sizes.devices_each / len(devices_m)
    for uav in range(len(rows)):
        row, load_bps = rows[uav], cells[uav, 2]
        if load_bps > 0:
            east_m, north_m = cells[uav, 0] / load_bps, cells[uav, 1] / load_bps
            row[_CENTRE], row[_CENTRE + 1] = _offset(positions_m[uav], east_m, north_m, sizes.radius_m)
            row[_LOAD] = _squashed(load_bps, even_bps)
        row[_BACKLOG] = _squashed(cells[uav, 3], sizes.typical_bits * sizes.devices_each)


@subroutine
def _rank(distances: Floats, nearest: Ints) -> None:
    """Fill `nearest` with the indices of the least finite distances, in order, and then with −1."""
    nearest[:] = -1
    for index in range(len(distances)):
        place = len(nearest) if distances[index] < np.inf else -1
        while place > 0 and (nearest[place - 1] < 0 or distances[nearest[place - 1]] > distances[index]):
            place -= 1
            if place + 1 < len(nearest):
                nearest[place + 1] = nearest[place]
        if 0 <= place < len(nearest):
            nearest[place] = index


@subroutine
def _offset(here_m: Floats, east_m: float, north_m: float, radius_m: float) -> tuple[float, float]:
    scale_m = math.hypot(east_m - here_m[0], north_m - here_m[1]) + radius_m
    return (east_m - here_m[0]) / scale_m, (north_m - here_m[1]) / scale_m


@subroutine
def _level_m2(here_m: Floats, there_m: Floats) -> float:
    return float((here_m[0] - there_m[0]) ** 2 + (here_m[1] - there_m[1]) ** 2)


@subroutine
def _squashed(amount: float, scale: float) -> float:
    return amount / (abs(amount) + scale)


@subroutine
def _clipped(value: float) -> float:
    return min(max(value, -1.0), 1.0)
