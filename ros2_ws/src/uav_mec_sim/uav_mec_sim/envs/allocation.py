"""A policy's own allocation: from the shares in its action to each UAV's work and each device's CPU."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of

_CPU, _RELAY = range(2)  # the first of a UAV's shares
_OWN_SHARES = 2


def allocation_width(nearest: int) -> int:
    """How many shares each UAV gives."""
    return _OWN_SHARES + 2 * nearest


def allocation_of(scenario: Scenario, situation: Situation, devices: Ints, shares: Floats) -> Allocation:
    """No CPU runs faster than its queue needs, and a device that no UAV observes computes all that it can.

    Args:
        devices: Those that each UAV observes, as [U, n].
        shares: For each UAV, from 0 to 1: its CPU's frequency; the bits on board to relay; then for each of those
            devices, the airtime; then for each, its CPU's frequency.
    """
    device = scenario.device
    count = len(scenario.devices)
    work = [Work()] * len(scenario.uavs)
    sends = np.zeros(count, bool)
    observed = np.zeros(count, bool)
    cpu_shares = np.zeros(count)  # the most that any UAV asks of each device
    for uav in np.flatnonzero(situation.available).tolist():
        seen = devices[uav]
        asked_airtime, asked_cpu = shares[uav, _OWN_SHARES:].reshape(2, -1)[:, : len(seen)]
        observed[seen] = True
        cpu_shares[seen] = np.maximum(cpu_shares[seen], asked_cpu)
        airtime = np.zeros(count)
        airtime[seen] = np.where(situation.backlog_bits[seen] > 0, asked_airtime, 0.0)
        sends |= airtime > 0
        airtime /= max(airtime.sum(), 1)
        work[uav] = _uav_work(scenario, situation, uav, airtime, shares[uav, _CPU], shares[uav, _RELAY])
    asked_hz = np.where(observed, cpu_shares, 1.0) * device.cpu_hz
    needed_hz = situation.backlog_bits * device.cycles_per_bit / scenario.time.slot_s
    return Allocation(
        work=tuple(work),
        device_cpu_hz=np.minimum(asked_hz, needed_hz),
        device_tx_power_w=np.where(sends, device.tx_power_w, 0.0),
    )


def _uav_work(
    scenario: Scenario, situation: Situation, uav: int, airtime: Floats, cpu_share: float, relay_share: float
) -> Work:
    """The UAV relays to the edge cloud that it reaches best, and computes the same share of each queue that is left."""
    row = scenario.uavs[uav]
    held_bits = situation.onboard_bits[uav]
    relayed_bits = np.zeros((len(scenario.edge_clouds), len(held_bits)))
    if scenario.edge_clouds:
        best_cloud = scenario.backhaul_rate_bps(situation.positions_m[uav], row.tx_power_w).argmax()
        relayed_bits[best_cloud] = relay_share * held_bits
        held_bits = (1 - relay_share) * held_bits
    needed_hz = float(held_bits @ scenario.device.cycles_per_bit) / scenario.time.slot_s
    cpu_hz = min(cpu_share * row.cpu_hz, needed_hz)
    computed_share = cpu_hz / needed_hz if needed_hz else 0.0
    return work_of(airtime, scenario.radio.bandwidth_hz, held_bits * computed_share, cpu_hz, relayed_bits)
