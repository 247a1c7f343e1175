"""Drift-plus-penalty control of a fleet, slot by slot."""

from dataclasses import dataclass, fields

import numpy as np

from ..model.arrays import Bools, Floats
from ..model.messages import Work
from ..model.scenario import Scenario
from ..model.situation import Allocation, Decision, Situation
from .budget import Allowance, Budget
from .demand import Demand, Scales, uplink_rate_bps
from .ending import Ending
from .overload import RESOURCES, Watch
from .placement import Outlook, retarget_m
from .processing import Processing, process, top_cpu_hz
from .steering import Pilot
from .uplink import Links, Offer, Shares, associate, share_airtime

_LOOKAHEAD_ALTITUDES = 0.6  # placement looks as far ahead as it takes to cruise this far and turn a circle,
_LOOKAHEAD_WAITS = 4.0  # and over several of the waits that `tradeoff` asks of a bit
_ENERGY_PRICE = 0.1  # at a pressure of 1, a UAV's least flight power costs this share of its devices' typical power
_LEAST_PRESSURE = 0.01  # so that energy is never wasted for nothing
_RECENT_SLOTS = 30.0


@dataclass(frozen=True, eq=False)
class _Memory:
    """What one decision leaves to the next. The first three are means over the recent slots."""

    prices_j_per_bit: Floats  # [K]
    sending_j: Floats  # [2]: the rent for airtime, and the energy of sending
    work_w: Floats  # [U]: computing and radio
    targets_m: Floats  # [U, 2]
    homing: Floats  # [U]: 1 on the way to its end


class Controller:
    """The `default` policy. Raises `InfeasibleError` for a budget or an end point that no flight can meet."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._scales, self._budget = scenario, Scales(scenario), Budget(scenario)
        scales, cruise_mps, fleet = self._scales, self._budget.endurance_mps, len(scenario.uavs)
        self._ending = Ending(scenario, cruise_mps)
        self._pilot = Pilot(scenario, self._budget, self._ending)
        self._watch = Watch(scenario, scales, cruise_mps)
        cruise_s = _LOOKAHEAD_ALTITUDES * scenario.airspace.altitude_m[0] / cruise_mps
        self._lookahead_s = max(
            float((cruise_s + 2 * np.pi * cruise_mps / scenario.uav.max_acceleration_mps2).mean()),
            _LOOKAHEAD_WAITS * scales.typical_bits / max(float(scales.arrival_bps.mean()), 1),
            scenario.time.slot_s,
        )
        typical_w = scales.typical_j_per_bit * max(scales.arrival_bps.sum(), 1) / fleet
        self._energy_price = _ENERGY_PRICE * typical_w / np.maximum(self._budget.least_w, 1e-9)
        # A UAV's backlog weighs as if it were spread over its share of the devices, by the cycles that it takes.
        capacity_hz = scenario.uav.cpu_hz + scenario.cloud.cpu_hz.sum() / fleet
        devices = np.maximum(len(scenario.devices) * capacity_hz / capacity_hz.sum(), 1)
        self._slope_j_per_cycle2 = scales.slope_j_per_bit2 / scenario.device.cycles_per_bit.mean() ** 2 / devices

    def __call__(self, situation: Situation) -> Decision:
        scenario, slot_s, rx_w = self._scenario, self._scenario.time.slot_s, self._scenario.uav.rx_power_w
        memory, allowance = self._recall(situation), self._budget.allowance(situation)
        energy_price = self._energy_price * (allowance.pressure + _LEAST_PRESSURE)

        # On board: what is left afterwards sets the price at which each UAV takes more.
        airtime_share = self._airtime_share(situation, allowance)
        most_w = np.where(situation.available, allowance.work_w - rx_w * airtime_share, 0)
        onboard_bits = situation.onboard_bits * situation.available[:, None]
        work = process(scenario, situation.positions_m, onboard_bits, self._slope_j_per_cycle2, energy_price, most_w)
        queue_j_per_bit = np.outer(self._slope_j_per_cycle2 * work.left_cycles, scenario.device.cycles_per_bit)
        offer = Offer(scenario.device.tx_power_w + (energy_price * rx_w)[:, None], queue_j_per_bit, airtime_share)

        # On the ground: local computing, links and airtime.
        congestion = float(memory.sending_j[0] / max(memory.sending_j.sum(), 1e-300))
        demand = self._scales.demand(situation.backlog_bits, memory.prices_j_per_bit, congestion)
        links = offer.links(uplink_rate_bps(scenario, situation.positions_m, situation.device_positions_m), slot_s)
        shares = self._share(demand, links)
        work_w = work.power_w + rx_w * np.bincount(shares.uav, shares.airtime_s, len(rx_w)) / slot_s

        # In the air: targets, and the flights toward them.
        trip_mps = self._budget.trip_mps(situation, memory.work_w)
        homing = self._ending.homing(situation, trip_mps, memory.homing > 0)
        free = situation.available & ~homing
        targets_m = np.where(free[:, None], memory.targets_m, situation.positions_m[:, :2])
        targets_m = self._place(situation, self._outlook(situation, demand, offer), targets_m, free)
        paths_m = self._pilot.paths_m(situation, targets_m, homing, trip_mps, allowance, work_w)

        prices = demand.price_j_per_bit(np.maximum(demand.backlog_bits - shares.local_bits - shares.sent_bits, 0))
        sending_j = np.array([shares.airtime_price_w[shares.uav], scenario.device.tx_power_w]) @ shares.airtime_s
        memory = _Memory(
            _recent(memory.prices_j_per_bit, prices),
            _recent(memory.sending_j, sending_j),
            _recent(memory.work_w, work_w),
            targets_m,
            homing.astype(float),
        )
        rents_j = self._rents_j(links, shares, work, most_w, prices)
        watched, overload = self._watch.step(situation, rents_j, bool(homing.any()))
        return Decision(_allocation(scenario, shares, work), paths_m, vars(memory) | watched, overload)

    def _recall(self, situation: Situation) -> _Memory:
        if situation.memory:
            return _Memory(*(situation.memory[field.name] for field in fields(_Memory)))
        prices = np.full(len(situation.backlog_bits), self._scales.typical_j_per_bit)
        none = np.zeros(len(situation.available))
        return _Memory(prices, np.zeros(2), none, situation.positions_m[:, :2], none)

    def _outlook(self, situation: Situation, demand: Demand, offer: Offer) -> Outlook:
        scales, period_s = self._scales, self._lookahead_s
        ahead = scales.ahead(demand, period_s)
        return Outlook(situation.slot, period_s, ahead, situation.device_positions_m, scales.overhead_j_per_bit, offer)

    def _airtime_share(self, situation: Situation, allowance: Allowance) -> Floats:
        """All of the slot, unless receiving would take over half of the power that is left for work."""
        rx_w = self._scenario.uav.rx_power_w
        share = np.divide(allowance.work_w / 2, rx_w, out=np.ones_like(rx_w), where=allowance.work_w < 2 * rx_w)
        return np.asarray(share * situation.available)

    def _share(self, demand: Demand, links: Links) -> Shares:
        return share_airtime(demand, links, associate(demand, links))

    def _place(self, situation: Situation, outlook: Outlook, targets_m: Floats, free: Bools) -> Floats:
        return retarget_m(self._scenario, outlook, situation.positions_m, targets_m, free, self._budget.endurance_mps)

    def _rents_j(self, links: Links, shares: Shares, work: Processing, most_w: Floats, prices: Floats) -> Floats:
        """What each of `RESOURCES` earns in this slot at its price, which is 0 unless it binds."""
        scenario, slot_s = self._scenario, self._scenario.time.slot_s
        relayed_cycles = work.relayed_bits @ scenario.device.cycles_per_bit
        cycles_j = self._slope_j_per_cycle2 * work.left_cycles * (work.cpu_hz * slot_s + relayed_cycles.sum(axis=1))
        starved = top_cpu_hz(scenario, most_w - scenario.uav.tx_power_w * work.relay_s / slot_s) < scenario.uav.cpu_hz
        full = relayed_cycles.sum() >= 0.99 * scenario.cloud.cpu_hz.sum() * slot_s
        cpu = "UAV and edge cloud CPU" if full else "UAV CPU and backhaul"
        airtime_j = shares.airtime_price_w * links.airtime_s
        rents_j = {
            "device CPU": 0.0 if links.airtime_s.any() else prices @ self._scales.arrival_bps * slot_s,
            "airtime": airtime_j.sum(),
            cpu if scenario.edge_clouds else "UAV CPU": cycles_j[~starved].sum(),
            "power budget": cycles_j[starved].sum(),
        }
        return np.array([rents_j.get(name, 0.0) for name in RESOURCES])


def _recent(mean: Floats, latest: Floats) -> Floats:
    return mean + (latest - mean) / _RECENT_SLOTS


def _allocation(scenario: Scenario, shares: Shares, processing: Processing) -> Allocation:
    slot_s, work = scenario.time.slot_s, []
    for uav, (computed_bits, relayed_bits) in enumerate(
        zip(processing.computed_bits, processing.relayed_bits, strict=True)
    ):
        senders, computed = np.flatnonzero((shares.uav == uav) & (shares.airtime_s > 0)), np.flatnonzero(computed_bits)
        clouds, relayed = np.nonzero(relayed_bits)
        work.append(
            Work(
                link_devices=senders,
                link_airtime=shares.airtime_s[senders] / slot_s,
                link_bandwidth_hz=np.full(len(senders), scenario.radio.bandwidth_hz),
                compute_devices=computed,
                compute_bits=computed_bits[computed],
                compute_hz=np.full(len(computed), processing.cpu_hz[uav]),
                relay_devices=relayed,
                relay_clouds=clouds,
                relay_bits=relayed_bits[clouds, relayed],
            )
        )
    device = scenario.device
    cpu_hz = np.minimum(shares.local_bits * device.cycles_per_bit / slot_s, device.cpu_hz)
    return Allocation(tuple(work), cpu_hz, np.where(shares.airtime_s > 0, device.tx_power_w, 0.0))
