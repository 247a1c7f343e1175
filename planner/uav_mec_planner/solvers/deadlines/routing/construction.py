"""Constructs first routes for the search: by greedy list scheduling on rough estimates, or from an earlier plan."""

import math
from itertools import groupby
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_time_s

from ....plans.trajectories import starts_m
from ..bounds import gain_at, servable
from ..prices import computing, fading_of, frequency_at_price_hz, most_local_bits, price_ladder, sending
from ..schedule import PlanTail
from .routes import Route, Routes, Visit

RANGES = 12  # the number of distances between a UAV and a device for which an offload is estimated
_PRICES = 24
_LEAST_PART = 0.1  # of an offload, that is worth a visit
_LARGEST_PART = 0.9  # of an offload, that a UAV takes if it cannot take all
_NEARLY_ALL = 0.99  # of a device's bits in an earlier plan: a visit that got this share is not cut short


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
        """The parameters at a point of the unit cube that the search moves in. Scales are finer near usual values."""
        axes = dict(zip(FIRST_POINT, point.tolist(), strict=True))
        return ConstructionParams(
            reach=0.6 * axes["reach"],
            urgency=0.6 * axes["urgency"] ** 2,
            leave=axes["leave"],
            slowness=0.9 + axes["slowness"] ** 2,
            markup=math.exp(5 * axes["markup"] ** 3),
            travel=axes["travel"],
            crowding=4 * axes["crowding"] ** 2,
            joins=axes["joining"] > 0.7,
            shares=axes["joining"] < 0.4,
            admitted=1 - 0.7 * axes["selectivity"] ** 2,
            caution=1 + 2 * axes["caution"] ** 3,
        )


FIRST_POINT = {
    "reach": 0.45,
    "urgency": 0.8,
    "leave": 0.9,
    "slowness": 0.15,
    "markup": 0.55,
    "travel": 0.35,
    "crowding": 0.55,
    "joining": 0.35,
    "selectivity": 0.2,
    "caution": 0.25,
}
"""Where the search for `ConstructionParams.of` starts. It only saves time: later draws move away from it."""


class _LoneOffloads(NamedTuple):
    """Each device's offload from each range [RANGES, K], if it sends alone at the lowest price within its budget."""

    price: Floats
    time_s: Floats
    bits: Floats


class _NextVisit(NamedTuple):
    """The greedy construction's choice for one UAV."""

    device: int
    range_index: int
    part: float
    """The share of the device's remaining offload that the visit takes."""
    takes_s: float
    """The time that all of the remaining offload would take."""
    flight_s: float


class Constructor:
    """Makes visits and routes from estimates of each device's offload."""

    def __init__(self, scenario: Scenario) -> None:
        device = scenario.device
        floor_m = scenario.airspace.floor_m
        self._scenario = scenario
        self.need_bits = device.task_bits - most_local_bits(scenario)
        self.candidates: list[int] = np.flatnonzero(servable(scenario) & (self.need_bits > 0)).tolist()
        """The devices that need a UAV, and that one might serve."""
        points_m = np.vstack([device.xy_m, starts_m(scenario)[:, :2]])
        self.span_m = float(np.linalg.norm(np.ptp(points_m, axis=0))) + floor_m

        self._ranges_m = np.geomspace(floor_m / 3, self.span_m / 2, RANGES)
        gain = np.outer(gain_at(scenario, self._ranges_m), np.ones(len(device.ids)))  # [RANGES, K]
        self.prices = price_ladder(scenario, gain[0], _PRICES)
        self._offloads = _lone_offloads(scenario, gain, self.prices)
        usual_time_s = self._offloads.time_s[RANGES // 2]
        self._quickest_first = np.array(sorted(self.candidates, key=lambda k: usual_time_s[k]), dtype=int)

        apart_m = np.linalg.norm(device.xy_m[:, None] - device.xy_m, axis=-1)
        self._coupling = gain_at(scenario, apart_m) / gain[0]  # [K, K]: how loud one device is above another
        noise_w = scenario.radio.noise_w(scenario.radio.bandwidth_hz)
        self._lone_inverse_sinr = fading_of(scenario) + noise_w / (device.tx_power_w * gain[RANGES // 2])

    def visit(self, device: int, range_index: int, leave: float, joins: bool = False) -> Visit:
        """A visit to the device's own position, priced for that one of the ranges."""
        x_m, y_m = self._scenario.device.xy_m[device].tolist()
        price = float(self._offloads.price[range_index, device])
        return Visit(device=device, joins=joins, x_m=x_m, y_m=y_m, price=price, leave=leave)

    def greedy(self, params: ConstructionParams, rng: np.random.Generator) -> Routes:
        """The UAV that is free first takes the device that is quickest and most urgent, as far as can be guessed."""
        scenario = self._scenario
        ground_m = scenario.device.xy_m
        routes: list[list[Visit]] = [[] for _ in scenario.uavs]
        at_m = starts_m(scenario)[:, :2]
        free_s = self._first_free_s(rng)
        uncovered = np.zeros(len(ground_m))  # the share of each offload that no visit covers yet
        admitted = math.ceil(len(self.candidates) * params.admitted)
        uncovered[self._quickest_first[:admitted]] = 1
        heard = np.zeros((len(routes), len(ground_m)))  # each UAV's device, as heard above every other device

        while uncovered.any() and free_s.min() < np.inf:
            uav = int(free_s.argmin())
            heard[uav] = 0
            choice = self._choose(uav, at_m[uav], free_s[uav], uncovered, heard.sum(axis=0), params)
            if choice.part < _LEAST_PART:
                free_s[uav] = np.inf
                continue
            k = choice.device
            visit = self.visit(k, choice.range_index, params.leave, params.joins)
            visit = visit._replace(price=visit.price * params.markup)
            if choice.part < 1:
                most_bits = choice.part * uncovered[k] * self._offloads.bits[choice.range_index, k]
                visit = visit._replace(most_bits=float(most_bits))
            routes[uav].append(visit)

            flown_share = min(choice.takes_s / (choice.flight_s + 1e-9), 1)
            at_m[uav] += (ground_m[k] - at_m[uav]) * flown_share
            free_s[uav] += choice.part * choice.takes_s
            heard[uav] = self._coupling[k]
            uncovered[k] *= 1 - choice.part
        return tuple(tuple(visit for visit in route if uncovered[visit.device] == 0) for route in routes)

    def _first_free_s(self, rng: np.random.Generator) -> Floats:
        """When each UAV first chooses: at once and in a random order, or perhaps late if it has a high load weight."""
        scenario = self._scenario
        uavs = len(scenario.uavs)
        order_s = -1e-6 * scenario.time.slot_s * rng.random(uavs)
        delay_s = scenario.time.horizon_s * rng.uniform(-1, 2, uavs).clip(0, 1)
        spared = scenario.uav.load_weight > scenario.uav.load_weight.min()
        return order_s + np.where(spared, delay_s, 0)

    def _choose(
        self, uav: int, at_m: Floats, free_s: float, uncovered: Floats, interference: Floats, params: ConstructionParams
    ) -> _NextVisit:
        """The cheapest device that the UAV can finish in time; failing that, the one of which it can take most."""
        scenario = self._scenario
        slot_s = scenario.time.slot_s
        east_m, north_m = (scenario.device.xy_m - at_m).T
        leg_m = np.hypot(east_m, north_m)
        flight_s = leg_m / scenario.uavs[uav].max_speed_mps
        range_index = np.searchsorted(self._ranges_m[:-1], params.reach * leg_m)

        radio_s, cpu_s = self._guesses_s(uav, range_index, params.crowding * interference)
        radio_s = np.maximum(uncovered * radio_s * params.slowness, params.travel * flight_s)
        shortest_s = 1e-9 if params.joins else slot_s
        takes_s = np.maximum(np.maximum(radio_s, uncovered * cpu_s), shortest_s)
        room_s = np.where(uncovered > 0, (scenario.due_slots - 1) * slot_s - free_s, 0)
        slack_s = room_s - takes_s * params.caution

        fits = slack_s >= 0
        if fits.any():
            cost_s = takes_s + params.travel * flight_s + params.urgency * slack_s
            k = int(np.where(fits, cost_s, np.inf).argmin())
            part = 1.0
        else:
            shareable = (cpu_s > radio_s) & params.shares
            parts = np.where(shareable, np.minimum(room_s / takes_s, _LARGEST_PART), 0)
            k = int(parts.argmax())
            part = parts[k]
        return _NextVisit(device=k, range_index=range_index[k], part=part, takes_s=takes_s[k], flight_s=flight_s[k])

    def _guesses_s(self, uav: int, range_index: Ints, interference: Floats) -> tuple[Floats, Floats]:
        """How long each device's offload takes on the air and on that UAV's CPU."""
        scenario = self._scenario
        devices = np.arange(len(range_index))
        slowdown = np.log1p(1 / self._lone_inverse_sinr) / np.log1p(1 / (self._lone_inverse_sinr + interference))
        radio_s = self._offloads.time_s[range_index, devices] * slowdown
        bits = self._offloads.bits[range_index, devices]
        cpu_s = compute_time_s(bits, scenario.device.cycles_per_bit, scenario.uavs[uav].cpu_hz)
        return radio_s, cpu_s

    def warm_start(self, tail: PlanTail) -> Routes:
        """Routes that come close to an earlier plan."""
        scenario = self._scenario
        power_w = tail.timetable.tx_power_w
        rates_bps = scenario.shared_rates_bps(tail.positions_m, power_w)
        sent_bits = rates_bps * tail.timetable.airtime * scenario.time.slot_s
        total_bits = sent_bits.sum(axis=(0, 2))
        return tuple(
            self._warm_route(path_m, bits, power_w, total_bits)
            for path_m, bits in zip(tail.positions_m, sent_bits, strict=True)
        )

    def _warm_route(self, path_m: Floats, sent_bits: Floats, power_w: Floats, total_bits: Floats) -> Route:
        """One visit for each run of slots in which the UAV hears mostly the same device."""
        scenario = self._scenario
        busy_slots = np.flatnonzero(sent_bits.any(axis=0)).tolist()
        main_sender = sent_bits.argmax(axis=0).tolist()
        visits = []
        for device, run in groupby(busy_slots, key=lambda slot: main_sender[slot]):
            slots = np.array(list(run))
            bits = sent_bits[device, slots]
            gain = scenario.link_gain(path_m[slots], scenario.device.xy_m[device])
            last = len(slots) - 1
            nearest = last - int(gain[::-1].argmax())  # the last slot of the run in which the UAV is nearest
            x_m, y_m = path_m[slots[nearest], :2].tolist()
            visit = Visit(
                device=device,
                joins=False,
                x_m=x_m,
                y_m=y_m,
                price=self._price_for(device, gain.mean(), power_w[device, slots].mean()),
                leave=float(bits[:nearest].sum() / bits.sum()) if nearest < last else 1.0,
                most_bits=float(bits.sum()) if bits.sum() < _NEARLY_ALL * total_bits[device] else math.inf,
            )
            visits.append(visit)
        return tuple(visits[: 2 * len(scenario.devices)])

    def _price_for(self, device: int, gain: float, power_w: float) -> float:
        """The price of the ladder at which a device with that gain sends nearest to that power."""
        ladder_w, _ = sending(self._scenario, np.array(gain), self.prices)
        rung = np.abs(ladder_w[:, device] - power_w).argmin()
        return float(self.prices[rung, device])


def _lone_offloads(scenario: Scenario, gain: Floats, ladder: Floats) -> _LoneOffloads:
    """Try each price of the ladder [prices, K] at each gain [RANGES, K]."""
    device = scenario.device
    slot_s = scenario.time.slot_s
    prices = ladder[:, None]
    power_w, rate_bps = sending(scenario, gain, prices)
    local_bits, local_j = computing(scenario, frequency_at_price_hz(scenario, prices))
    bits = np.maximum(device.task_bits - local_bits, 0)
    time_s = bits / np.maximum(rate_bps, 1e-100)
    whole_slots_s = np.ceil(time_s / slot_s) * slot_s
    budget_used = (whole_slots_s * power_w + local_j) / device.energy_budget_j
    overspent = np.where(rate_bps > 0, np.maximum(budget_used, 1), np.inf)
    rung = overspent.argmin(axis=0)  # the first within the budget, or else the least over it

    def at_rung(values: Floats) -> Floats:
        chosen: Floats = np.take_along_axis(np.broadcast_to(values, time_s.shape), rung[None], axis=0)[0]
        return chosen

    return _LoneOffloads(price=at_rung(prices), time_s=at_rung(time_s), bits=at_rung(bits))
