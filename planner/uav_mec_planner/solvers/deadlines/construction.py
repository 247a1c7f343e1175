"""Constructs first routes for the search: by greedy list scheduling on rough estimates, or from an earlier plan."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ...plans.timetable import Timetable
from ...plans.trajectories import starts_m
from .bounds import gain_at, servable
from .prices import computing, fading_of, frequency_at_price_hz, most_local_bits, price_ladder, sending
from .routes import Route, Routes, Visit

RANGES = 12
_PRICES = 24
_LEAST_PART = 0.1


class ConstructionParams(NamedTuple):
    """How the greedy construction estimates. No one setting suits every scenario, so the search tries many."""

    reach: float  # the usual range of a link, as a share of the leg that leads to its device
    urgency: float  # the cost of a second of slack
    leave: float  # as in `Visit`
    slowness: float  # multiplies the time on the air
    markup: float  # multiplies the prices
    travel: float  # the share of a leg's flight that counts as time spent
    crowding: float  # multiplies the interference
    joins: bool  # as in `Visit`
    shares: bool  # whether a UAV takes part of a task that its CPU cannot finish
    admitted: float  # the share of the devices that is considered, quickest first
    caution: float  # multiplies the time that must fit before the deadline

    @staticmethod
    def of(point: Floats) -> "ConstructionParams":
        """From a point of the unit cube, in which the search moves. Each scale is finer near its usual values."""
        reach, urgency, leave, slowness, markup, travel, crowding, joining, selectivity, caution = point.tolist()
        return ConstructionParams(
            *(0.6 * reach, 0.6 * urgency**2, leave, 0.9 + slowness**2, math.exp(5 * markup**3), travel),
            *(4 * crowding**2, joining > 0.7, joining < 0.4, 1 - 0.7 * selectivity**2, 1 + 2 * caution**3),
        )


FIRST_POINT = {
    "reach": 0.45, "urgency": 0.8, "leave": 0.9, "slowness": 0.15, "markup": 0.55,
    "travel": 0.35, "crowding": 0.55, "joining": 0.35, "selectivity": 0.2, "caution": 0.25,
}  # fmt: skip
"""Where the search for `ConstructionParams.of` starts. It only saves time: later draws move away from it."""


class Constructor:
    """Knows, for each device at each of a few ranges, the lowest price within its budget and the time that it takes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, device, floor_m = scenario, scenario.device, scenario.airspace.floor_m
        self.need_bits = device.task_bits - most_local_bits(scenario)
        self.candidates: list[int] = np.flatnonzero(servable(scenario) & (self.need_bits > 0)).tolist()
        """The devices that need a UAV, and that one might serve."""
        points_m = np.vstack([device.xy_m, starts_m(scenario)[:, :2]])
        self.span_m = float(np.linalg.norm(np.ptp(points_m, axis=0))) + floor_m
        self._ranges_m = np.geomspace(floor_m / 3, self.span_m / 2, RANGES)
        gain = np.outer(gain_at(scenario, self._ranges_m), np.ones(len(device.ids)))
        apart_m = np.linalg.norm(device.xy_m[:, None] - device.xy_m, axis=-1)
        self._coupling = gain_at(scenario, apart_m) / gain[0]
        noise_w = scenario.radio.noise_w(scenario.radio.bandwidth_hz)
        self._quiet = fading_of(scenario) + noise_w / (device.tx_power_w * gain[RANGES // 2])  # 1 / SINR when alone
        self.prices = price_ladder(scenario, gain[0], _PRICES)
        prices = self.prices[:, None]
        power_w, rate_bps = sending(scenario, gain, prices)
        local_bits, local_j = computing(scenario, frequency_at_price_hz(scenario, prices))
        bits = np.maximum(device.task_bits - local_bits, 0)
        time_s = bits / np.maximum(rate_bps, 1e-100)
        billed_s = np.ceil(time_s / scenario.time.slot_s) * scenario.time.slot_s
        overspent = np.where(
            rate_bps > 0, np.maximum((billed_s * power_w + local_j) / device.energy_budget_j, 1), np.inf
        )
        rung = overspent.argmin(axis=0)[None]
        self._price, self._time_s, self._bits = (
            np.take_along_axis(np.broadcast_to(values, time_s.shape), rung, axis=0)[0]
            for values in (prices, time_s, bits)
        )
        self._quickest_first = np.array(sorted(self.candidates, key=self._time_s[RANGES // 2].__getitem__), dtype=int)

    def visit(self, device: int, band: int, leave: float, joins: bool = False) -> Visit:
        """A visit to the device's own position, priced for that one of the ranges."""
        x_m, y_m = self._scenario.device.xy_m[device].tolist()
        return Visit(device, joins, x_m, y_m, float(self._price[band, device]), leave)

    def greedy(self, params: ConstructionParams, rng: np.random.Generator) -> Routes:
        """The UAV that is free first takes the device that is quickest and most urgent, as far as can be guessed."""
        scenario, ground_m, slot_s = self._scenario, self._scenario.device.xy_m, self._scenario.time.slot_s
        routes: list[list[Visit]] = [[] for _ in scenario.uavs]
        at_m, due_s = starts_m(scenario)[:, :2], (scenario.due_slots - 1) * slot_s
        free_s = -1e-6 * slot_s * rng.random(len(routes))  # so that any UAV may choose first
        spared = scenario.uav.load_weight > scenario.uav.load_weight.min()
        free_s += spared * scenario.time.horizon_s * rng.uniform(-1, 2, len(routes)).clip(0, 1)  # these may start late
        left = np.zeros(len(ground_m))  # the share of each offload that no visit covers yet
        left[self._quickest_first[: math.ceil(len(self.candidates) * params.admitted)]] = 1
        heard = np.zeros((len(routes), len(ground_m)))  # each UAV's device, as heard above every other
        while left.any() and free_s.min() < np.inf:
            uav = int(free_s.argmin())
            heard[uav] = 0
            leg_m = np.hypot(*(ground_m - at_m[uav]).T)
            band = np.searchsorted(self._ranges_m[:-1], params.reach * leg_m)
            flight_s = leg_m / scenario.uavs[uav].max_speed_mps
            radio_s, cpu_s = self._guesses_s(uav, band, params.crowding * heard.sum(axis=0))
            radio_s = np.maximum(left * radio_s * params.slowness, params.travel * flight_s)
            takes_s = np.maximum(np.maximum(radio_s, left * cpu_s), 1e-9 if params.joins else slot_s)
            room_s = (due_s - free_s[uav]) * (left > 0)
            slack_s = room_s - takes_s * params.caution
            part = np.where(slack_s >= 0, 1, np.minimum(room_s / takes_s, 0.9) * (cpu_s > radio_s) * params.shares)
            cost_s = np.where(slack_s >= 0, takes_s + params.travel * flight_s + params.urgency * slack_s, np.inf)
            k = int(cost_s.argmin() if part.max() == 1 else part.argmax())
            if part[k] < _LEAST_PART:
                free_s[uav] = np.inf
                continue
            visit = self.visit(k, band[k], params.leave, params.joins)
            most_bits = math.inf if part[k] == 1 else float(part[k] * left[k] * self._bits[band[k], k])
            routes[uav].append(visit._replace(price=visit.price * params.markup, most_bits=most_bits))
            at_m[uav] += (ground_m[k] - at_m[uav]) * min(takes_s[k] / (flight_s[k] + 1e-9), 1)
            free_s[uav] += part[k] * takes_s[k]
            heard[uav], left[k] = self._coupling[k], left[k] * (1 - part[k])
        return tuple(tuple(visit for visit in route if not left[visit.device]) for route in routes)

    def _guesses_s(self, uav: int, band: Ints, interference: Floats) -> tuple[Floats, Floats]:
        """How long each device's offload takes on the air and on that UAV's CPU."""
        scenario, devices = self._scenario, np.arange(len(band))
        slowdown = np.log1p(1 / self._quiet) / np.log1p(1 / (self._quiet + interference))
        cpu_s = compute_time_s(self._bits[band, devices], scenario.device.cycles_per_bit, scenario.uavs[uav].cpu_hz)
        return self._time_s[band, devices] * slowdown, cpu_s

    def warm_start(self, positions_m: Floats, table: Timetable) -> Routes:
        """Routes that come close to an earlier plan."""
        scenario = self._scenario
        sent_bits = scenario.shared_rates_bps(positions_m, table.tx_power_w) * table.airtime * scenario.time.slot_s
        return tuple(
            self._warm_route(path_m, bits, table.tx_power_w, sent_bits.sum(axis=(0, 2)))
            for path_m, bits in zip(positions_m, sent_bits, strict=True)
        )

    def _warm_route(self, path_m: Floats, sent_bits: Floats, power_w: Floats, total_bits: Floats) -> Route:
        """One visit for each run of slots in which the UAV hears mostly the same device."""
        scenario, visits = self._scenario, []
        loudest = sent_bits.argmax(axis=0).tolist()
        for device, run in groupby(np.flatnonzero(sent_bits.any(axis=0)).tolist(), loudest.__getitem__):
            slots = np.array(list(run))
            gain, bits = scenario.link_gain(path_m[slots], scenario.device.xy_m[device]), sent_bits[device, slots]
            turn = len(slots) - 1 - int(gain[::-1].argmax())
            ladder_w = sending(scenario, np.array(gain.mean()), self.prices)[0][:, device]
            price = self.prices[np.abs(ladder_w - power_w[device, slots].mean()).argmin(), device]
            most_bits = bits.sum() if bits.sum() < 0.99 * total_bits[device] else math.inf
            x_m, y_m = path_m[slots[turn], :2].tolist()
            leave = bits[:turn].sum() / bits.sum() if turn < len(slots) - 1 else 1.0
            visits.append(Visit(device, False, x_m, y_m, float(price), float(leave), float(most_bits)))
        return tuple(visits[: 2 * len(scenario.devices)])
