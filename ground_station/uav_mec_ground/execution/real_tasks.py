"""Fits an online policy to real tasks: it gets the load as measured, and its airtime is rounded to whole tasks."""

from dataclasses import replace

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.messages import TaskLoad, Work
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_core.physics.compute import compute_rate_bps, compute_time_s

_STALE = 0.25  # the mean |ln(measured / assumed)| of an estimate, over the devices by their traffic
_INTERVAL_S = 1.0  # between new scenarios
_SITE_INTERVAL_S = 20.0  # at a site, a new policy searches the map again
_LEAD_RUNS = 2.0  # more than one run, since a policy's pace rises as a task waits
_SILENT_CLOUD_HZ = 1e-3  # a row must have some


class MeasuredScenario:
    """The scenario with the gateway's estimates in its rows. A policy is built anew for each, so it seldom changes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._next_tick = 0  # from which the estimates may be renewed
        self._interval_ticks = scenario.time.ticks(_SITE_INTERVAL_S if scenario.site else _INTERVAL_S)

    def update(self, load: TaskLoad | None) -> Scenario:
        """The scenario to give the policy: a new one if a CPU has changed, or if the estimates have gone stale."""
        scenario = self._scenario
        if load is None:
            return scenario
        cloud_hz = np.maximum(load.cloud_cpu_hz, _SILENT_CLOUD_HZ)
        same_cpus = (load.cpu_hz == scenario.device.cpu_hz).all() and (cloud_hz == scenario.cloud.cpu_hz).all()
        if same_cpus and (load.tick < self._next_tick or not self._is_stale(load)):
            return scenario
        devices = [
            row.replace(
                arrival_rate_hz=float(load.arrival_rate_hz[k]),
                task_bits=float(load.task_bits[k]),
                cycles_per_bit=float(load.cycles_per_bit[k]),
                cpu_hz=float(load.cpu_hz[k]),
            )
            for k, row in enumerate(scenario.devices)
        ]
        clouds = [row.replace(cpu_hz=hz) for row, hz in zip(scenario.edge_clouds, cloud_hz.tolist(), strict=True)]
        self._scenario = scenario.replace(devices=devices, edge_clouds=clouds)
        self._next_tick = load.tick + self._interval_ticks
        return self._scenario

    def _is_stale(self, load: TaskLoad) -> bool:
        device = self._scenario.device
        measured = np.array([load.arrival_rate_hz, load.task_bits, load.cycles_per_bit])
        assumed = np.array([device.arrival_rate_hz, device.task_bits, device.cycles_per_bit])
        errors = np.abs(np.log((measured + 1e-9) / (assumed + 1e-9)))
        traffic_bps = np.maximum(load.arrival_rate_hz * load.task_bits, device.arrival_rate_hz * device.task_bits)
        return bool((errors @ traffic_bps).max() > _STALE * traffic_bps.sum())


def in_whole_tasks(scenario: Scenario, situation: Situation, load: TaskLoad, allocation: Allocation) -> Allocation:
    """A policy's allocation, with its airtime moved so that tasks arrive whole.

    A policy shares out bits, but a task is of use only when all of it is in one place.
    So a task that was begun on one link is finished there, out of all that the policy gave its device, unless it is
    sooner sent again on another. The policy counts on computing a task's first bits while its last are sent; to make
    up for that, those are sent early, by a lead that grows with the time that it takes to run. A starved device gets
    the airtime for its next task, whatever the policy gave it.
    """
    starved = set(load.starved_devices.tolist())
    devices = starved.union(np.flatnonzero(load.head_uavs >= 0).tolist())
    if not devices or not situation.available.any():
        return allocation
    slot_s = scenario.time.slot_s
    airtime = np.zeros((len(scenario.uavs), len(scenario.devices)))
    for uav, work in enumerate(allocation.work):
        np.add.at(airtime[uav], work.link_devices, work.link_airtime)
    rate_bps = scenario.uplink_rate_bps(situation.positions_m, situation.device_positions_m, situation.gain_scale)
    slot_bits = np.maximum(rate_bps * slot_s, 1e-9)  # what each link carries in a whole slot
    local_bits = compute_rate_bps(allocation.device_cpu_hz, load.cycles_per_bit) * slot_s
    run_slots = compute_time_s(load.head_bits, load.cycles_per_bit, scenario.uav.cpu_hz.mean()) / slot_s
    for k in devices:
        has_begun = np.arange(len(airtime)) == load.head_uavs[k]
        needed_bits = np.where(has_begun, load.head_left_bits[k], load.head_bits[k])
        quickest = int(np.where(situation.available, needed_bits / slot_bits[:, k], np.inf).argmin())
        bits = airtime[:, k] * slot_bits[:, k]
        lead_bits = (bits.sum() + local_bits[k]) * _LEAD_RUNS * run_slots[k]
        due = k in starved or lead_bits >= needed_bits[quickest]
        extra_bits = np.inf if due else local_bits[k]
        airtime[:, k] = _gathered_bits(bits, quickest, needed_bits[quickest], extra_bits) / slot_bits[:, k]
    airtime = np.minimum(airtime, 1)
    airtime /= np.maximum(airtime.sum(axis=1, keepdims=True), 1)

    works = [_with_airtime(scenario, work, shares) for work, shares in zip(allocation.work, airtime, strict=True)]
    woken = airtime.any(axis=0) & (allocation.device_tx_power_w == 0)
    tx_power_w = np.where(woken, scenario.device.tx_power_w, allocation.device_tx_power_w)
    return replace(allocation, work=tuple(works), device_tx_power_w=tx_power_w)


def _gathered_bits(bits: Floats, uav: int, needed_bits: float, extra_bits: float) -> Floats:
    """One device's bits on each link, with one link brought up to its need: from the others, and then by the extra."""
    own_bits = bits[uav]
    other_bits = bits.sum() - own_bits
    short_bits = max(needed_bits - own_bits, 0)
    kept_share = max(1 - short_bits / other_bits, 0) if other_bits > 0 else 0
    gathered_bits = bits * kept_share
    gathered_bits[uav] = own_bits + min(short_bits, other_bits + extra_bits)
    return gathered_bits


def _with_airtime(scenario: Scenario, work: Work, airtime: Floats) -> Work:
    """A UAV's work with new airtime [K]. A link that it did not have gets the whole band."""
    links = np.flatnonzero(airtime)
    band_hz = np.full(len(airtime), scenario.radio.bandwidth_hz)
    band_hz[work.link_devices] = work.link_bandwidth_hz
    return replace(work, link_devices=links, link_airtime=airtime[links], link_bandwidth_hz=band_hz[links])
