"""What each UAV observes: one row of values within ±1, of itself and of the UAVs and devices that are nearest to it.

A vector or an amount x without a natural limit is shown as x / (|x| + its scale), which keeps its direction.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Ints, Scenario, Values
from uav_mec_core.messages.situation import Situation
from uav_mec_core.site.site_airspace import SiteAirspace
from uav_mec_planner.online.allocation.demand import Scales

_NEIGHBOURS = 3
_BEARINGS = 8
_ENTRY_WIDTH = 4  # of a neighbour, and of a device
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
    "neighbours": _NEIGHBOURS * _ENTRY_WIDTH,
    "obstacles": _BEARINGS,
}

_BUDGET_S = 2.0  # of a UAV's budget: the scale of its overdraft and its energy queue
_SIGHT_S = 6.0  # how far ahead a UAV senses obstacles, at its top speed
_SAMPLES = 12  # on each bearing
_LEAST_J_PER_BIT = 1e-300  # which keeps a division finite


def _columns() -> dict[str, slice]:
    columns = {}
    start = 0
    for name, width in _WIDTHS.items():
        columns[name] = slice(start, start + width)
        start += width
    columns["devices"] = slice(start, None)
    return columns


COLUMNS = _columns()
"""Where each field lies in a UAV's row."""


class Observation(NamedTuple):
    rows: NDArray[np.float32]  # [U, width]
    devices: Ints  # [U, n]: those that each row shows, nearest first


class Observer:
    """Call it with a situation to get the fleet's observation. A field that does not apply to a UAV is 0."""

    def __init__(self, scenario: Scenario, scales: Scales, nearest: int) -> None:
        """Each row has room for the `nearest` devices."""
        airspace = scenario.airspace
        devices = len(scenario.devices)
        self.width: int = COLUMNS["devices"].start + nearest * _ENTRY_WIDTH
        self._scenario = scenario
        self._shown = min(nearest, devices)
        self._arrival_bps = scales.arrival_bps
        self._uav_column = np.arange(len(scenario.uavs))[:, None]
        self._low_m, self._high_m = np.array([airspace.x_m, airspace.y_m, airspace.altitude_m], dtype=float).T
        self._budgeted = np.flatnonzero(np.isfinite(scenario.uav.power_budget_w))
        self._ending = np.flatnonzero([row.end_m is not None for row in scenario.uavs])
        self._ends_m = np.array([row.end_m for row in scenario.uavs if row.end_m is not None], dtype=float)

        # The scales of the fields. A cell is a serving UAV's even share of the airspace and the devices.
        cell_devices = devices / scales.serving
        self._cell_radius_m = max(math.sqrt(airspace.size_m[:2].prod() / scales.serving) / 2, airspace.floor_m)
        self._cell_bps = scales.arrival_bps.sum() * cell_devices / devices
        self._cell_bits = scales.typical_bits * cell_devices
        self._device_bits = scales.typical_bits
        overhead_j_per_bit = np.maximum(scales.overhead_j_per_bit, _LEAST_J_PER_BIT)
        self._overhead_bps = np.maximum(scenario.device.tx_power_w / overhead_j_per_bit, 1)

    def __call__(self, situation: Situation) -> Observation:
        rows = np.zeros((len(situation.positions_m), self.width))
        distances_m2 = _level_distances_m2(situation.positions_m, situation.device_positions_m)
        devices = distances_m2.argsort(axis=1, kind="stable")[:, : self._shown]
        self._show_motion(rows, situation)
        self._show_duty(rows, situation)
        self._show_cells(rows, situation, distances_m2)
        self._show_neighbours(rows, situation)
        self._show_devices(rows, situation, devices)
        airspace = self._scenario.airspace
        if isinstance(airspace, SiteAirspace):
            rows[:, COLUMNS["obstacles"]] = self._obstacles(airspace, situation.on_waypoints().positions_m)
        return Observation(rows=rows.astype(np.float32), devices=devices)

    def _show_motion(self, rows: Floats, situation: Situation) -> None:
        scenario = self._scenario
        places_m = situation.positions_m.copy()
        if scenario.site:
            places_m[:, 2] = scenario.airspace.height_m(situation.positions_m)
        extents_m = self._high_m - self._low_m
        position = rows[:, COLUMNS["position"]]
        np.divide(2 * places_m - self._low_m - self._high_m, extents_m, out=position, where=extents_m > 0)
        position[:] = _clipped(position)

        top_mps = scenario.uav.max_speed_mps[:, None]
        rows[:, COLUMNS["velocity"]] = _clipped(situation.velocities_mps / top_mps)
        rows[:, COLUMNS["wind"]] = _clipped(situation.wind_mps / top_mps)
        if len(self._ending):
            rows[self._ending, COLUMNS["end"]] = self._squashed_offsets(self._ends_m - places_m[self._ending, :2])

    def _show_duty(self, rows: Floats, situation: Situation) -> None:
        scenario = self._scenario
        time_s = situation.slot * scenario.time.slot_s
        _field(rows, "time_left")[:] = max(1 - time_s / scenario.time.horizon_s, -1.0)
        _field(rows, "available")[:] = situation.available
        _field(rows, "onboard")[:] = _squashed(situation.onboard_bits.sum(axis=1), self._cell_bits)

        budgeted = self._budgeted
        budgets_w = scenario.uav.power_budget_w[budgeted]
        scales_j = _BUDGET_S * budgets_w
        _field(rows, "overdraft")[budgeted] = _squashed(situation.spent_j[budgeted] - budgets_w * time_s, scales_j)
        _field(rows, "energy_queue")[budgeted] = _squashed(situation.energy_queue_j[budgeted], scales_j)

    def _show_cells(self, rows: Floats, situation: Situation, distances_m2: Floats) -> None:
        """Show each UAV the devices to which it is the nearest available one: their centre, load and backlog."""
        (available,) = situation.available.nonzero()
        if not len(available):
            return
        owners = available[distances_m2[available].argmin(axis=0)]
        load_bps = np.bincount(owners, self._arrival_bps, len(rows)).astype(float)
        backlog_bits = np.bincount(owners, situation.backlog_bits, len(rows)).astype(float)
        _field(rows, "cell_backlog")[:] = _squashed(backlog_bits, self._cell_bits)

        moments = np.zeros((len(rows), 2))
        np.add.at(moments, owners, self._arrival_bps[:, None] * situation.device_positions_m)
        (loaded,) = load_bps.nonzero()
        centres_m = moments[loaded] / load_bps[loaded, None]
        rows[loaded, COLUMNS["cell_centre"]] = self._squashed_offsets(centres_m - situation.positions_m[loaded, :2])
        _field(rows, "cell_load")[loaded] = _squashed(load_bps[loaded], self._cell_bps)

    def _show_neighbours(self, rows: Floats, situation: Situation) -> None:
        """Show each UAV the nearest available others: how far each is east, north and up, and 1 for being there."""
        positions_m = situation.positions_m
        apart_m2 = np.where(situation.available, _level_distances_m2(positions_m, positions_m), np.inf)
        np.fill_diagonal(apart_m2, np.inf)
        neighbours = apart_m2.argsort(axis=1, kind="stable")[:, :_NEIGHBOURS]
        offsets_m = positions_m[neighbours] - positions_m[:, None]
        entries = np.ones((*neighbours.shape, _ENTRY_WIDTH))
        entries[..., :2] = self._squashed_offsets(offsets_m[..., :2])
        entries[..., 2] = _squashed(offsets_m[..., 2], self._cell_radius_m)
        entries[np.isinf(apart_m2[self._uav_column, neighbours])] = 0.0
        _put_entries(rows, "neighbours", entries)

    def _show_devices(self, rows: Floats, situation: Situation, devices: Ints) -> None:
        """Show each UAV those devices [U, n]: how far each is east and north, its backlog, and its link's rate."""
        offsets_m = situation.device_positions_m[devices] - situation.positions_m[:, None, :2]
        entries = np.empty((*devices.shape, _ENTRY_WIDTH))
        entries[..., :2] = self._squashed_offsets(offsets_m)
        entries[..., 2] = _squashed(situation.backlog_bits[devices], self._device_bits)
        entries[..., 3] = _squashed(self._rates_bps(situation, devices), self._overhead_bps[devices])
        _put_entries(rows, "devices", entries)

    def _rates_bps(self, situation: Situation, devices: Ints) -> Floats:
        """The rates from each UAV's devices [U, n], by the map and by what has been learnt of each link."""
        scenario = self._scenario
        power_w = scenario.device.tx_power_w[devices]
        if isinstance(situation.gain_scale, np.ndarray):
            power_w = power_w * situation.gain_scale[self._uav_column, devices]
        rates_bps = scenario.channel.link_rates_bps(
            uavs_m=situation.positions_m,
            ground_m=scenario.antennas_m(situation.device_positions_m),
            uavs=self._uav_column.repeat(self._shown),
            points=devices.ravel(),
            power_w=power_w.ravel(),
            band_hz=np.full(devices.size, scenario.radio.bandwidth_hz),
        )
        return rates_bps.reshape(devices.shape)

    def _obstacles(self, airspace: SiteAirspace, positions_m: Floats) -> Floats:
        """For each UAV and bearing: 1 where level flight is barred at once, down to 0 where all in sight is clear."""
        bearings = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)  # east and north, as complex numbers
        unit_rays = bearings[:, None] * np.arange(1, _SAMPLES + 1) / _SAMPLES
        rays_m = unit_rays * _SIGHT_S * self._scenario.uav.max_speed_mps[:, None, None]
        points_m = positions_m[:, None, None] + np.stack([rays_m.real, rays_m.imag, np.zeros(rays_m.shape)], axis=-1)
        barred = np.logical_or.accumulate(~airspace.map.free(points_m), axis=-1)  # at or behind an obstacle
        return np.asarray(barred.mean(axis=-1))

    def _squashed_offsets(self, offsets_m: Floats) -> Floats:
        """Level offsets [..., 2], each shortened to less than 1 in its own direction."""
        scales_m = np.hypot(offsets_m[..., 0], offsets_m[..., 1]) + self._cell_radius_m
        return np.asarray(offsets_m / scales_m[..., None])


def _field(rows: Floats, name: str) -> Floats:
    """A view [U] of a field that has one value."""
    return np.asarray(rows[:, COLUMNS[name].start])


def _put_entries(rows: Floats, name: str, entries: Floats) -> None:
    """Write entries [U, n, 4] at the start of a field, which may have room for more."""
    values = entries.reshape(len(rows), -1)
    rows[:, COLUMNS[name]][:, : values.shape[1]] = values


def _level_distances_m2(from_m: Floats, to_m: Floats) -> Floats:
    """The squared horizontal distance from each point to each other point, as [from, to]."""
    east_m = from_m[:, None, 0] - to_m[:, 0]
    north_m = from_m[:, None, 1] - to_m[:, 1]
    return np.asarray(east_m**2 + north_m**2)


def _squashed(amounts: Floats, scale: Values) -> Floats:
    return np.asarray(amounts / (np.abs(amounts) + scale))


def _clipped(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, -1.0), 1.0)
