"""Adds up a slot's allocation: its prices, its powers, and the shadow cost of each resource."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Vector, kernel, subroutine

from .demand import Devices
from .links import Offers
from .response import Demand, backlog_price_j_per_bit
from .servers import Servers, affordable_hz, relaying_w
from .uplink import NO_UAV, Shares

_FULL_CLOUD_SHARE = 0.99


class Resource(Enum):
    """What can limit the work that gets done. Each value is its name for the user."""

    DEVICE_CPU = "device CPU"
    AIRTIME = "airtime"
    UAV_CPU = "UAV CPU"
    POWER_BUDGET = "power budget"
    UAV_AND_CLOUD_CPU = "UAV and edge cloud CPU"
    UAV_CPU_AND_BACKHAUL = "UAV CPU and backhaul"


class SlotAccount(NamedTuple):
    """The totals of one slot. A shadow cost is a resource's use times its shadow price, which is 0 unless it binds."""

    closing_j_per_bit: Floats  # [K]: the price of the backlog that each device has left
    airtime_j: float  # the airtime that is used, at its shadow price
    transmit_j: float  # the devices' energy of sending
    work_w: Floats  # [U]: computing and radio
    backlog_bits: float  # on the devices and on board, at the start of the slot
    shadow_costs_j: Floats  # in the order of `Resource`


@kernel
def account_for_slot(
    servers: Servers,
    offers: Offers,
    devices: Devices,
    demand: Demand,
    shares: Shares,
    prices_w: Vector,
    cloud_hz: float,
    slot_s: float,
) -> SlotAccount:
    """Add up the work on board and the cleared uplink. `cloud_hz` is that of all edge clouds together."""
    backlog_bits = 0.0
    work_w = np.empty(len(servers))
    for uav, server in enumerate(servers):
        backlog_bits += server.held_bits
        work_w[uav] = server.power_w

    closing_j_per_bit = np.empty(len(devices))
    arrivals_j = 0.0
    airtime_j = 0.0
    transmit_j = 0.0
    for k, share in enumerate(shares):
        problem = demand[k]
        backlog_bits += problem.backlog_bits
        left_bits = max(problem.backlog_bits - share.local_bits - share.sent_bits, 0.0)
        closing_j_per_bit[k] = backlog_price_j_per_bit(problem, left_bits)
        arrivals_j += closing_j_per_bit[k] * devices[k].arrival_bps * slot_s
        if share.uav != NO_UAV:
            work_w[share.uav] += servers[share.uav].rx_power_w * share.airtime_s / slot_s
            airtime_j += prices_w[share.uav] * share.airtime_s
            transmit_j += devices[k].tx_power_w * share.airtime_s

    return SlotAccount(
        closing_j_per_bit=closing_j_per_bit,
        airtime_j=airtime_j,
        transmit_j=transmit_j,
        work_w=work_w,
        backlog_bits=backlog_bits,
        shadow_costs_j=_shadow_costs_j(servers, offers, prices_w, arrivals_j, cloud_hz, slot_s),
    )


@subroutine
def _shadow_costs_j(
    servers: Servers, offers: Offers, prices_w: Vector, arrivals_j: float, cloud_hz: float, slot_s: float
) -> Floats:
    """The shadow cost of each `Resource`. `arrivals_j` is a slot's mean arrivals at the devices' prices."""
    device_cpu_j = arrivals_j
    airtime_j = 0.0
    budget_j = 0.0
    cpu_j = 0.0
    relayed_cycles = 0.0
    for uav, server in enumerate(servers):
        offer = offers[uav]
        if offer.airtime_share > 0:  # the devices' own CPUs are to blame only while no UAV serves
            device_cpu_j = 0.0
        airtime_j += prices_w[uav] * (offer.airtime_share * slot_s)
        cycles_j = offer.queue_j_per_cycle * (server.cpu_hz * slot_s + server.relayed_cycles)
        if affordable_hz(server, relaying_w(server, slot_s)) < server.top_hz:
            budget_j += cycles_j
        else:
            cpu_j += cycles_j
        relayed_cycles += server.relayed_cycles

    # Where UAV CPUs bind, so does whatever keeps the UAVs from relaying more.
    uav_cpu_j = 0.0
    cloud_cpu_j = 0.0
    backhaul_j = 0.0
    if cloud_hz == 0:
        uav_cpu_j = cpu_j
    elif relayed_cycles >= _FULL_CLOUD_SHARE * cloud_hz * slot_s:
        cloud_cpu_j = cpu_j
    else:
        backhaul_j = cpu_j
    return np.array((device_cpu_j, airtime_j, uav_cpu_j, budget_j, cloud_cpu_j, backhaul_j))
