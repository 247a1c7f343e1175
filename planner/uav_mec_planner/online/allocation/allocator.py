"""The half of a policy that does not fly: who computes, sends and relays what in one slot, by drift plus penalty."""

from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.kernels import Flags, IndexMatrix, Indices, Matrix, Out, Vector, kernel, rows_of, subroutine
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation

from ...compiler import compile_kernels
from .budget import Allowances, Budget
from .delay import DelayQueues
from .demand import Demand, Devices, Scales, price_j_per_bit
from .links import OFFER, Offers, nearest_links
from .processing import SERVER, Servers, process, top_cpu_hz
from .uplink import Shares, associate, by_uav, cheapest, share_airtime, share_equally

Sharing = Literal["by price", "equally", "never"]

_ENERGY_PRICE = 0.1  # at a pressure of 1, a UAV's least flight power costs this share of its devices' typical power
_LEAST_PRESSURE = 0.01  # so that energy is never wasted for nothing
_RECENT_SLOTS = 30.0
_UNSCALED = np.zeros((0, 0))


class Market(NamedTuple):
    """One slot's allocation, and the terms behind it."""

    allocation: Allocation
    memory: dict[str, Floats]  # its means over the recent slots, and the delay queues
    demand: Demand
    offers: Offers
    allowances: Allowances
    work_w: Floats  # [U]: computing and radio
    shadow_costs_j: Floats  # the use of each of `overload.RESOURCES` times its shadow price, which is 0 unless it binds
    backlog_bits: float  # on the devices and on board


class Allocator:
    """`sharing` says how a UAV gives out its airtime. Raises `InfeasibleError` for a budget that no flight can meet."""

    def __init__(self, scenario: Scenario, sharing: Sharing = "by price") -> None:
        compile_kernels()
        self._scenario, self._sharing = scenario, sharing
        self.scales, self.budget = scales, budget = Scales(scenario), Budget(scenario)
        uav, device, uavs = scenario.uav, scenario.device, len(scenario.uavs)
        self._delay = DelayQueues(scenario, scales.typical_bits / scales.patience_s)
        typical_w = scales.typical_j_per_bit * max(scales.arrival_bps.sum(), 1) / scales.serving
        # A UAV's backlog weighs as if it were spread over its share of the devices, by the cycles that it takes.
        capacity_hz = uav.cpu_hz + scenario.cloud.cpu_hz.sum() / scales.serving
        devices = np.maximum(len(device.ids) * capacity_hz / (scales.serving * capacity_hz.mean()), 1)
        self._servers = rows_of(
            SERVER,
            uavs,
            top_hz=uav.cpu_hz,
            capacitance=uav.capacitance,
            tx_power_w=uav.tx_power_w,
            rx_power_w=uav.rx_power_w,
            slope_j_per_cycle2=scales.slope_j_per_bit2 / device.cycles_per_bit.mean() ** 2 / devices,
            least_hz=(device.task_bits * device.cycles_per_bit).mean() / scales.patience_s,
            energy_price=_ENERGY_PRICE * typical_w / np.maximum(budget.least_w, 1e-9),
        )
        self._band_hz = np.full(len(device.ids), scenario.radio.bandwidth_hz)
        self._band_hz.setflags(write=False)
        self._blank = {
            "prices_j_per_bit": np.full(len(device.ids), scales.typical_j_per_bit),
            "sending_j": np.zeros(2),  # airtime at its shadow price, and the energy of sending
            "work_w": np.zeros(uavs),
        }

    def allocate(self, situation: Situation) -> tuple[Allocation, dict[str, Floats]]:
        """With what to pass as the next situation's `memory`."""
        market = self.clear(situation)
        return market.allocation, market.memory

    def clear(self, situation: Situation) -> Market:
        scenario, devices, slot_s = self._scenario, self.scales.devices, self._scenario.time.slot_s
        channel, positions_m, cloud_hz = scenario.channel, situation.positions_m, scenario.cloud.cpu_hz
        recent = [(situation.memory or self._blank)[name] for name in self._blank]

        # On board: what is left afterwards sets the price at which each UAV takes more.
        allowances = self.budget.allowances(situation)
        servers, offers = _terms(self._servers, allowances, situation.available, self._sharing != "never")
        backhaul_bps = scenario.backhaul_rate_bps(positions_m, scenario.uav.tx_power_w)
        board = situation.available, situation.onboard_bits, devices, backhaul_bps
        queues = process(servers, *board, cloud_hz, slot_s)
        airtime_s = _open_market(servers, offers, slot_s)

        # On the ground: local computing, links and airtime.
        scarce_j, sending_j = recent[1].tolist()
        waits, urgency = self._delay.step(situation)
        demand = self.scales.demand(
            situation.backlog_bits, urgency, recent[0], scarce_j / max(scarce_j + sending_j, 1e-300)
        )
        antennas_m = scenario.antennas_m(situation.device_positions_m)
        ground = devices, antennas_m, self._gain_scales(situation, antennas_m)
        links = nearest_links(channel.model, scenario.radio.bandwidth_hz, offers, positions_m, *ground)
        if self._sharing == "equally":
            shares, prices_w = share_equally(demand, links, airtime_s, cheapest(links, airtime_s))
        else:
            shares, prices_w = share_airtime(demand, links, airtime_s, associate(demand, links, airtime_s))

        *means, work_w, backlog_bits = _settle(servers, devices, demand, shares, prices_w, slot_s, *recent)
        costs_j = _shadow_costs_j(servers, devices, demand, shares, prices_w, airtime_s, cloud_hz, slot_s)
        allocation, memory = self._allocation(servers, shares, *queues), dict(zip(self._blank, means, strict=True))
        return Market(allocation, memory | waits, demand, offers, allowances, work_w, costs_j, backlog_bits)

    def _gain_scales(self, situation: Situation, antennas_m: Floats) -> Floats:
        scales = situation.gain_scale
        if self._scenario.site:
            scales = scales * self._scenario.channel.obstruction(situation.positions_m[:, None], antennas_m)
        if isinstance(scales, float) and scales == 1:
            return _UNSCALED
        return np.broadcast_to(scales, situation.onboard_bits.shape)

    def _allocation(
        self, servers: Servers, shares: Shares, starts: Ints, queues: Ints, bits: Floats, relayed_bits: Floats
    ) -> Allocation:
        tables = _tables(
            servers, self.scales.devices, shares, starts, queues, bits, relayed_bits, self.scales.prices.slot_s
        )
        bounds, senders, airtime, computed, bits, cpu_hz, relayed, clouds, relay_bits, device_hz, tx_power_w = tables
        rows, band_hz = bounds.tolist(), self._band_hz
        work = [
            Work(
                senders[a:b],
                airtime[a:b],
                band_hz[a:b],
                computed[c:d],
                bits[c:d],
                cpu_hz[c:d],
                relayed[e:f],
                clouds[e:f],
                relay_bits[e:f],
            )
            for (a, c, e), (b, d, f) in pairwise(rows)
        ]
        return Allocation(tuple(work), device_hz, tx_power_w)


@kernel
def _terms(servers: Servers, allowances: Allowances, available: Flags, listens: bool) -> tuple[Servers, Offers]:
    """A UAV offers all of the slot, unless receiving would take over half of the power that is left for work."""
    servers, offers = servers.copy(), np.zeros(len(servers), OFFER)
    for uav, server in enumerate(servers):
        offer, work_w = offers[uav], allowances[uav].work_w
        server.energy_price *= allowances[uav].pressure + _LEAST_PRESSURE
        offer.receive_w = server.energy_price * server.rx_power_w
        if available[uav]:
            offer.airtime_share = listens * (work_w / 2 / server.rx_power_w if work_w < 2 * server.rx_power_w else 1.0)
            server.most_w = work_w - server.rx_power_w * offer.airtime_share
    return servers, offers


@kernel
def _open_market(servers: Servers, offers: Out[Offers], slot_s: float) -> Vector:
    """Price each UAV's queue by what it has left, and return its airtime."""
    airtime_s = np.empty(len(servers))
    for uav, server in enumerate(servers):
        offers[uav].queue_j_per_cycle = server.slope_j_per_cycle2 * server.left_cycles
        airtime_s[uav] = offers[uav].airtime_share * slot_s
    return airtime_s


@kernel
def _settle(
    servers: Servers,
    devices: Devices,
    demand: Demand,
    shares: Shares,
    prices_w: Vector,
    slot_s: float,
    recent_j_per_bit: Vector,
    recent_sending_j: Vector,
    recent_work_w: Vector,
) -> tuple[Vector, Vector, Vector, Vector, float]:
    """Those three means after this slot; each UAV's power for work in it; and the whole backlog before it."""
    prices, sending_j, work_w, backlog_bits = np.empty(len(devices)), np.zeros(2), np.empty(len(servers)), 0.0
    for uav, server in enumerate(servers):
        work_w[uav], backlog_bits = server.power_w, backlog_bits + server.held_bits
    for k, share in enumerate(shares):
        prices[k], backlog_bits = _closing_j_per_bit(demand[k], share), backlog_bits + demand[k].backlog_bits
        if share.uav >= 0:
            work_w[share.uav] += servers[share.uav].rx_power_w * share.airtime_s / slot_s
            sending_j[0] += prices_w[share.uav] * share.airtime_s
            sending_j[1] += devices[k].tx_power_w * share.airtime_s
    means = _recent(recent_j_per_bit, prices), _recent(recent_sending_j, sending_j), _recent(recent_work_w, work_w)
    return means[0], means[1], means[2], work_w, backlog_bits


@kernel
def _shadow_costs_j(
    servers: Servers,
    devices: Devices,
    demand: Demand,
    shares: Shares,
    prices_w: Vector,
    airtime_s: Vector,
    cloud_hz: Vector,
    slot_s: float,
) -> Vector:
    device_j = airtime_j = cpu_j = budget_j = relayed_cycles = 0.0
    for k, share in enumerate(shares):
        device_j += _closing_j_per_bit(demand[k], share) * devices[k].arrival_bps * slot_s
    for uav, server in enumerate(servers):
        cycles_j = server.slope_j_per_cycle2 * server.left_cycles * (server.cpu_hz * slot_s + server.relayed_cycles)
        starved = top_cpu_hz(server, server.most_w - server.tx_power_w * server.relay_s / slot_s) < server.top_hz
        cpu_j, budget_j = (cpu_j, budget_j + cycles_j) if starved else (cpu_j + cycles_j, budget_j)
        device_j, airtime_j = device_j * (airtime_s[uav] == 0), airtime_j + prices_w[uav] * airtime_s[uav]
        relayed_cycles += server.relayed_cycles
    alone, full = len(cloud_hz) == 0, relayed_cycles >= 0.99 * cloud_hz.sum() * slot_s
    return np.array((device_j, airtime_j, cpu_j * alone, budget_j, cpu_j * (full and not alone), cpu_j * (not full)))


@kernel
def _tables(
    servers: Servers,
    devices: Devices,
    shares: Shares,
    starts: Indices,
    queues: Indices,
    computed_bits: Vector,
    relayed_bits: Matrix,
    slot_s: float,
) -> tuple[IndexMatrix, Indices, Vector, Indices, Vector, Vector, Indices, Indices, Vector, Vector, Vector]:
    """The fleet's three tables of `Work` but for the bands, after the row [U + 1, 3] at which each UAV's part of each
    begins; and then each device's frequency and power."""
    firsts, members = by_uav(shares, len(servers))
    bounds, senders, airtime = np.zeros((len(servers) + 1, 3), np.int64), np.empty_like(members), np.empty(len(members))
    computed, bits, cpu_hz = np.empty(len(queues), np.int64), np.empty(len(queues)), np.empty(len(queues))
    relayed, clouds = np.empty(relayed_bits.size, np.int64), np.empty(relayed_bits.size, np.int64)
    relay_bits, device_hz, tx_power_w = np.empty(relayed_bits.size), np.empty(len(devices)), np.zeros(len(devices))
    links = runs = relays = 0
    for uav, server in enumerate(servers):
        for k in members[firsts[uav] : firsts[uav + 1]]:
            if shares[k].airtime_s > 0:
                senders[links], airtime[links], links = k, shares[k].airtime_s / slot_s, links + 1
                tx_power_w[k] = devices[k].tx_power_w
        for row in range(starts[uav], starts[uav + 1]):
            if computed_bits[row] > 0:
                computed[runs], bits[runs], cpu_hz[runs], runs = (
                    queues[row],
                    computed_bits[row],
                    server.cpu_hz,
                    runs + 1,
                )
            for cloud in range(relayed_bits.shape[1]):
                if relayed_bits[row, cloud] > 0:
                    relayed[relays], clouds[relays], relay_bits[relays] = queues[row], cloud, relayed_bits[row, cloud]
                    relays += 1
        bounds[uav + 1, 0], bounds[uav + 1, 1], bounds[uav + 1, 2] = links, runs, relays
    for k, device in enumerate(devices):
        device_hz[k] = min(shares[k].local_bits * device.cycles_per_bit / slot_s, device.cpu_hz)
    return bounds, senders, airtime, computed, bits, cpu_hz, relayed, clouds, relay_bits, device_hz, tx_power_w


@subroutine
def _closing_j_per_bit(row: Any, share: Any) -> float:
    return price_j_per_bit(row, max(row.backlog_bits - share.local_bits - share.sent_bits, 0.0))


@subroutine
def _recent(mean: Floats, latest: Floats) -> Floats:
    after = np.empty(len(mean))
    for index in range(len(mean)):
        after[index] = mean[index] + (latest[index] - mean[index]) / _RECENT_SLOTS
    return after
