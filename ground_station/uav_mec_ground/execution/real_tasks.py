"""Fits an online policy to real tasks: it gets the load as measured, and its airtime is rounded to whole tasks."""

from dataclasses import replace

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import TaskLoad
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.physics.compute import compute_rate_bps, compute_time_s

_ESTIMATES = ("arrival_rate_hz", "task_bits", "cycles_per_bit")
_STALE = 0.25  # the mean |ln(measured / assumed)| of an estimate, over the devices by their traffic
_INTERVAL_S, _SITE_INTERVAL_S = 1.0, 20.0  # between new scenarios; at a site, a new policy searches the map again
_LEAD_RUNS = 2.0  # more than one run, since a policy's pace rises as a task waits
_SILENT_CLOUD_HZ = 1e-3  # a row must have some


class MeasuredScenario:
    """The scenario with the gateway's estimates in its rows. A policy is built anew for each, so it seldom changes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._next_tick = scenario, 0
        self._interval_ticks = scenario.time.ticks(_SITE_INTERVAL_S if scenario.site else _INTERVAL_S)

    def update(self, load: TaskLoad | None) -> Scenario:
        if load is None:
            return self._scenario
        scenario, cloud_hz = self._scenario, np.maximum(load.cloud_cpu_hz, _SILENT_CLOUD_HZ)
        same_cpus = (load.cpu_hz == scenario.device.cpu_hz).all() and (cloud_hz == scenario.cloud.cpu_hz).all()
        if not same_cpus or (load.tick >= self._next_tick and self._stale(load)):
            devices = [
                row.replace(**{name: float(getattr(load, name)[k]) for name in (*_ESTIMATES, "cpu_hz")})
                for k, row in enumerate(scenario.devices)
            ]
            clouds = [row.replace(cpu_hz=hz) for row, hz in zip(scenario.edge_clouds, cloud_hz.tolist(), strict=True)]
            self._scenario = scenario.replace(devices=devices, edge_clouds=clouds)
            self._next_tick = load.tick + self._interval_ticks
        return self._scenario

    def _stale(self, load: TaskLoad) -> bool:
        device = self._scenario.device
        traffic_bps = np.maximum(load.arrival_rate_hz * load.task_bits, device.arrival_rate_hz * device.task_bits)
        ratios = np.array([(getattr(load, name) + 1e-9) / (getattr(device, name) + 1e-9) for name in _ESTIMATES])
        return bool((np.abs(np.log(ratios)) @ traffic_bps).max() > _STALE * traffic_bps.sum())


def in_whole_tasks(scenario: Scenario, situation: Situation, load: TaskLoad, allocation: Allocation) -> Allocation:
    """A policy shares out bits, but a task is of use only when all of it is in one place.

    So a task that was begun on one link is finished there, out of all that the policy gave its device, unless it is
    sooner sent again on another. The policy counts on computing a task's first bits while its last are sent; to make
    up for that, those are sent early, by a lead that grows with the time that it takes to run. A starved device gets
    the airtime for its next task, whatever the policy gave it.
    """
    slot_s, available, starved = scenario.time.slot_s, situation.available, set(load.starved_devices.tolist())
    if not available.any() or not (devices := {*np.flatnonzero(load.head_uavs >= 0).tolist(), *starved}):
        return allocation
    airtime = np.zeros((len(available), len(scenario.devices)))
    for uav, work in enumerate(allocation.work):
        np.add.at(airtime[uav], work.link_devices, work.link_airtime)
    rate_bps = scenario.uplink_rate_bps(situation.positions_m, situation.device_positions_m, situation.gain_scale)
    slot_bits = np.maximum(rate_bps * slot_s, 1e-9)
    local_bits = compute_rate_bps(allocation.device_cpu_hz, load.cycles_per_bit) * slot_s
    run_slots = compute_time_s(load.head_bits, load.cycles_per_bit, scenario.uav.cpu_hz.mean()) / slot_s
    for k in devices:
        needed_bits = np.where(np.arange(len(airtime)) == load.head_uavs[k], load.head_left_bits[k], load.head_bits[k])
        uav = int(np.where(available, needed_bits / slot_bits[:, k], np.inf).argmin())
        bits = airtime[:, k] * slot_bits[:, k]
        due = k in starved or (bits.sum() + local_bits[k]) * _LEAD_RUNS * run_slots[k] >= needed_bits[uav]
        airtime[:, k] = _moved(bits, uav, needed_bits[uav], np.inf if due else local_bits[k]) / slot_bits[:, k]
    airtime = np.minimum(airtime, 1)
    airtime /= np.maximum(airtime.sum(axis=1, keepdims=True), 1)

    works = []
    for work, shares in zip(allocation.work, airtime, strict=True):
        links = np.flatnonzero(shares)
        band_hz = np.full(len(shares), scenario.radio.bandwidth_hz)
        band_hz[work.link_devices] = work.link_bandwidth_hz
        works.append(replace(work, link_devices=links, link_airtime=shares[links], link_bandwidth_hz=band_hz[links]))
    woken = airtime.any(axis=0) & (allocation.device_tx_power_w == 0)
    tx_power_w = np.where(woken, scenario.device.tx_power_w, allocation.device_tx_power_w)
    return Allocation(tuple(works), allocation.device_cpu_hz, tx_power_w)


def _moved(bits: Floats, uav: int, needed_bits: float, extra_bits: float) -> Floats:
    """One device's bits on each link, with one link brought up to its need: from the others, and then by the extra."""
    own_bits, other_bits = bits[uav], bits.sum() - bits[uav]
    short_bits = max(needed_bits - own_bits, 0)
    bits = bits * (max(1 - short_bits / other_bits, 0) if other_bits > 0 else 0)
    bits[uav] = own_bits + min(short_bits, other_bits + extra_bits)
    return bits
