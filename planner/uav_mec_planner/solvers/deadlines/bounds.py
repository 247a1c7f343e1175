"""An upper bound on the devices served: each one's least needs by weak duality, then Moore and Hodgson's rule."""

import heapq

import numpy as np

from uav_mec_core import Bools, Floats, InfeasibleError, InputError, Ints, Scenario
from uav_mec_core.physics.compute import first_come

from ...check.verdict import TOLERANCE
from ...plans.trajectories import starts_m
from .prices import computing, frequency_at_price_hz, most_local_bits, price_ladder, sending
from .schedule import sending_slots

_SLACK = 10 * TOLERANCE  # a plan that `check` accepts may pass each limit a little
_PRICES = 24
_BLENDS = (1.0, 0.75, 0.5, 0.25, 0.0)  # the weights of the CPU against the airtime; each gives a bound
_FREE_ENERGY = np.array(1e-100)  # a price at which every device sends at full power


def bound(scenario: Scenario) -> float:
    """By each deadline, the least needs of the devices served must fit the fleet's CPU and its airtime."""
    _require_flyable(scenario)
    offload_bits, airtime_slots = least_needs(scenario)
    possible = np.isfinite(airtime_slots)
    fleet_cycles = scenario.uav.cpu_hz.sum() * scenario.time.slot_s  # in a slot
    cpu_slots = (offload_bits * scenario.device.cycles_per_bit / fleet_cycles)[possible]
    radio_slots = airtime_slots[possible] / len(scenario.uavs)
    # There is nothing to compute in the first slot, and no use in sending in the last.
    room_slots = np.maximum(scenario.due_slots[possible] - 1, 0) * (1 + _SLACK)
    bounds = [_most_on_time(blend * cpu_slots + (1 - blend) * radio_slots, room_slots) for blend in _BLENDS]
    return float(min(bounds))


def servable(scenario: Scenario) -> Bools:
    """False for a device that the whole fleet could not serve, even with nothing else to do."""
    _, airtime_slots = least_needs(scenario)
    return np.isfinite(airtime_slots)


def least_needs(scenario: Scenario) -> tuple[Floats, Floats]:
    """The bits that each device must offload to be served, and the slots of airtime that it must get (∞ if too many).

    At any price of energy, a device's bits cannot pass price × budget plus the most that its CPU and each slot of
    airtime can make of bits − price × energy (weak duality). Every slot is given the best gain in the fleet's reach.
    """
    device = scenario.device
    task_bits = device.task_bits * (1 - _SLACK)
    budget_j = device.energy_budget_j * (1 + _SLACK)
    offload_bits = np.maximum(task_bits - most_local_bits(scenario), 0)
    gain = _best_gains(scenario)
    usable_s = np.where(sending_slots(scenario), scenario.time.slot_s, 0).T.copy()  # [N, K]

    _, top_rate_bps = sending(scenario, gain, _FREE_ENERGY)
    airtime_slots = _slots_to_cover(top_rate_bps * usable_s, offload_bits)
    sending_j = np.zeros(len(task_bits))  # the least that each device spends on sending
    for price in price_ladder(scenario, gain.max(axis=0), _PRICES):
        power_w, rate_bps = sending(scenario, gain, price)
        profit_bits = np.maximum(rate_bps - price * power_w, 0) * usable_s
        local_bits, local_j = computing(scenario, frequency_at_price_hz(scenario, price))
        short_bits = task_bits - local_bits - price * (budget_j - local_j)
        airtime_slots = np.maximum(airtime_slots, _slots_to_cover(profit_bits, short_bits))
        paid_bits = offload_bits * (1 - _SLACK) - profit_bits.sum(axis=0)
        sending_j = np.maximum(sending_j, paid_bits / price)
    local_bits = most_local_bits(scenario, spent_j=sending_j * (1 - _SLACK))
    return np.maximum(task_bits - local_bits, 0), airtime_slots


def _best_gains(scenario: Scenario) -> Floats:
    """The gains [N, K] from the nearest point at which any UAV could be, given where it starts and ends."""
    uav = scenario.uav
    time = scenario.time
    ground_m = scenario.device.xy_m
    slots = np.arange(time.slots)
    range_m = np.full((time.slots, len(ground_m)), np.inf)
    for index, (row, start_m) in enumerate(zip(scenario.uavs, starts_m(scenario), strict=True)):
        speed_mps = np.full(time.slots, uav.max_speed_mps[index])
        if row.start_velocity_mps is not None:
            gained_mps = uav.max_acceleration_mps2[index] * time.slot_s * (slots + 1)
            speed_mps = np.minimum(speed_mps, np.linalg.norm(row.start_velocity_mps) + gained_mps)
        flown_m = (speed_mps.cumsum() - speed_mps) * time.slot_s
        flight_left_m = uav.max_speed_mps[index] * (time.slots - slots) * time.slot_s
        outbound_m = np.linalg.norm(start_m[:2] - ground_m, axis=-1) - flown_m[:, None]
        homebound_m = np.linalg.norm(uav.xy_m[index] - ground_m, axis=-1) - flight_left_m[:, None]
        range_m = np.minimum(range_m, np.maximum(outbound_m, homebound_m))
    range_m = np.maximum(range_m, scenario.airspace.outside_m(ground_m))
    return gain_at(scenario, range_m) * (1 + _SLACK)


def gain_at(scenario: Scenario, range_m: Floats) -> Floats:
    """The gain from the airspace's floor at these horizontal distances."""
    uav_m = np.stack(np.broadcast_arrays(range_m, 0.0, scenario.airspace.floor_m), axis=-1)
    return scenario.link_gain(uav_m, np.zeros(2))


def _slots_to_cover(slot_bits: Floats, short_bits: Floats) -> Floats:
    """How many of its best slots [N, K] make up each device's shortfall, or ∞."""
    best_bits = -np.sort(-slot_bits, axis=0)
    taken_bits = first_come(best_bits.T, short_bits[:, None]).T
    slots = (taken_bits / np.maximum(best_bits, 1e-200)).sum(axis=0)
    return np.where(short_bits > best_bits.sum(axis=0), np.inf, slots)


def _most_on_time(lengths: Floats, deadlines: Floats | Ints) -> int:
    """The most jobs that one machine can finish on time, exactly (Moore and Hodgson)."""
    taken: list[float] = []  # a heap of negated lengths, with the longest job on top
    total = 0.0
    for deadline, length in sorted(zip(deadlines.tolist(), lengths.tolist(), strict=True)):
        heapq.heappush(taken, -length)
        total += length
        if total > deadline + 1e-9:
            total += heapq.heappop(taken)
    return len(taken)


def _require_flyable(scenario: Scenario) -> None:
    for uav, start_m in zip(scenario.uavs, starts_m(scenario), strict=True):
        if uav.min_speed_mps > 0:
            raise InputError(f"{uav.id} has a min_speed_mps, but deadlines plans hover; use a rotary wing without one")
        away_m = float(np.linalg.norm(start_m[:2] - (uav.x_m, uav.y_m)))
        if away_m > uav.max_speed_mps * scenario.time.horizon_s * (1 + _SLACK):
            raise InfeasibleError(
                f"{scenario.name}: {uav.id} starts {away_m:.0f} m from its home, and cannot be back within "
                "time.horizon_s; lengthen the horizon, or raise its max_speed_mps"
            )
