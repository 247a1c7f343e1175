"""A policy's own allocation: from the shares in its action to each UAV's work and each device's CPU."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.messages.work import work_of


def allocation_width(nearest: int) -> int:
    """How many shares each UAV gives."""
    return 2 + 2 * nearest


def allocation_of(scenario: Scenario, situation: Situation, devices: Ints, shares: Floats) -> Allocation:
    """No CPU runs faster than its queue needs, and a device that no UAV observes computes all that it can.

    Args:
        devices: Those that each UAV observes, as [U, n].
        shares: For each UAV, from 0 to 1: its CPU's frequency; the bits on board to relay; then for each of those
            devices, the airtime; then for each, its CPU's frequency.
    """
    device, slot_s, count = scenario.device, scenario.time.slot_s, len(scenario.devices)
    work, sends, speeds = [Work()] * len(devices), np.zeros(count, bool), np.full(count, -1.0)
    for uav in np.flatnonzero(situation.available).tolist():
        seen = devices[uav]
        asked, local = shares[uav, 2:].reshape(2, -1)[:, : len(seen)]
        airtime = np.zeros(count)
        airtime[seen] = asked * (situation.backlog_bits[seen] > 0)
        speeds[seen] = np.maximum(speeds[seen], local)
        sends |= airtime > 0
        work[uav] = _work(scenario, situation, uav, airtime / max(airtime.sum(), 1), *shares[uav, :2])
    needed_hz = situation.backlog_bits * device.cycles_per_bit / slot_s
    cpu_hz = np.minimum(np.where(speeds < 0, 1, speeds) * device.cpu_hz, needed_hz)
    return Allocation(tuple(work), cpu_hz, device.tx_power_w * sends)


def _work(scenario: Scenario, situation: Situation, uav: int, airtime: Floats, speed: float, relayed: float) -> Work:
    """It relays to the edge cloud that it reaches best, and computes the same share of each queue that is left."""
    row, held_bits = scenario.uavs[uav], situation.onboard_bits[uav]
    relayed_bits = np.zeros((len(scenario.edge_clouds), len(held_bits)))
    if scenario.edge_clouds:
        best = scenario.backhaul_rate_bps(situation.positions_m[uav], row.tx_power_w).argmax()
        relayed_bits[best], held_bits = relayed * held_bits, (1 - relayed) * held_bits
    needed_hz = float(held_bits @ scenario.device.cycles_per_bit) / scenario.time.slot_s
    cpu_hz = min(speed * row.cpu_hz, needed_hz)
    bits = held_bits * (cpu_hz / needed_hz if needed_hz else 0.0)
    return work_of(airtime, scenario.radio.bandwidth_hz, bits, cpu_hz, relayed_bits)
