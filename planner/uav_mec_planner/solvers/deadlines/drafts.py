"""First routes for the search: greedy ones from rough estimates, and those of an earlier plan."""

import math
from itertools import groupby

import numpy as np

from ...model.arrays import Floats
from ...model.scenario import Scenario
from ...model.timetable import Timetable
from .bounds import gain_at, servable
from .prices import computing, fading_of, frequency_at_price_hz, most_local_bits, price_ladder, sending
from .routes import Route, Routes, Visit
from .schedule import starts_m

RANGES = 12
FIRST_STYLE = np.array([0.3, 0.7, 0.8, 0.2, 0.4, 0.4, 0.5, 0.3, 0.2, 0.3])
_PRICES = 24


class Drafter:
    """Knows, for each device at each of a few ranges, the lowest price within its budget and the time that it takes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, device, floor_m = scenario, scenario.device, scenario.airspace.altitude_m[0]
        self.need_bits = device.task_bits - most_local_bits(scenario)
        self.candidates: list[int] = np.flatnonzero(servable(scenario) & (self.need_bits > 0)).tolist()
        """The devices that need a UAV, and that one might serve."""
        self.span_m = (
            float(np.linalg.norm(np.ptp(np.vstack([device.xy_m, starts_m(scenario)[:, :2]]), axis=0))) + floor_m
        )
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
        self._quickest_first = np.array(sorted(self.candidates, key=self._time_s[RANGES // 2].__getitem__))

    def visit(self, device: int, band: int, leave: float, joins: bool = False) -> Visit:
        """A visit to the device's own position, priced for that one of the ranges."""
        x_m, y_m = self._scenario.device.xy_m[device].tolist()
        return Visit(device, joins, x_m, y_m, float(self._price[band, device]), leave)

    def greedy(self, style: Floats) -> Routes:
        """The UAV that is free first takes the device that is quickest and most urgent, as far as can be guessed.

        `style` holds ten numbers from 0 to 1, which weigh the parts of that guess.
        """
        scenario, device, slot_s = self._scenario, self._scenario.device, self._scenario.time.slot_s
        reach, urgency, leave, slowness, markup, travel, crowding, joining, fussiness, caution = style.tolist()
        reach, urgency, slowness, joins = 0.6 * reach, 0.5 * urgency**2, 0.9 + slowness**2, joining > 0.7
        markup, crowding = math.exp(5 * markup**3), 4 * crowding**2
        routes: list[list[Visit]] = [[] for _ in scenario.uavs]
        at_m, free_s = starts_m(scenario)[:, :2], np.zeros(len(routes))
        due_s = (scenario.due_slots - 1) * slot_s
        waiting = self._quickest_first[: math.ceil(len(self.candidates) * (1 - 0.7 * fussiness**2))]
        heard = np.zeros((len(routes), len(due_s)))  # each UAV's device, as heard above every other
        while len(waiting) and free_s.min() < np.inf:
            uav = int(free_s.argmin())
            heard[uav] = 0
            leg_m = np.linalg.norm(device.xy_m[waiting] - at_m[uav], axis=1)
            band = np.searchsorted(self._ranges_m[:-1], reach * leg_m)
            cpu_s = self._bits[band, waiting] * device.cycles_per_bit[waiting] / scenario.uav.cpu_hz[uav]
            flight_s = leg_m / scenario.uav.max_speed_mps[uav]
            noisy = np.log1p(1 / self._quiet) / np.log1p(1 / (self._quiet + crowding * heard.sum(axis=0)))
            radio_s = self._time_s[band, waiting] * slowness * noisy[waiting]
            takes_s = np.maximum(np.maximum(radio_s, cpu_s), travel * flight_s)
            takes_s = takes_s if joins else np.maximum(takes_s, slot_s)
            slack_s = due_s[waiting] - free_s[uav] - takes_s * (1 + 2 * caution**3)
            pick = np.where(slack_s >= 0, takes_s + travel * flight_s + urgency * slack_s, np.inf).argmin()
            if slack_s[pick] < 0:
                free_s[uav] = np.inf
                continue
            visit = self.visit(int(waiting[pick]), band[pick], leave, joins)
            routes[uav].append(visit._replace(price=visit.price * markup))
            at_m[uav] += (device.xy_m[visit.device] - at_m[uav]) * min(takes_s[pick] / (flight_s[pick] + 1e-9), 1)
            free_s[uav] += takes_s[pick]
            heard[uav] = self._coupling[visit.device]
            waiting = np.delete(waiting, pick)
        return tuple(map(tuple, routes))

    def recalled(self, positions_m: Floats, table: Timetable) -> Routes:
        """Routes that come close to an earlier plan."""
        scenario = self._scenario
        sent_bits = scenario.shared_rates_bps(positions_m, table.tx_power_w) * table.airtime * scenario.time.slot_s
        return tuple(
            self._recalled(path_m, bits, table.tx_power_w, sent_bits.sum(axis=(0, 2)))
            for path_m, bits in zip(positions_m, sent_bits, strict=True)
        )

    def _recalled(self, path_m: Floats, sent_bits: Floats, power_w: Floats, total_bits: Floats) -> Route:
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
