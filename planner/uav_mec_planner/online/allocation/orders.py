"""Writes a slot's tables as an `Allocation`: each UAV's work, and each device's frequency and power."""

from itertools import pairwise

import numpy as np

from uav_mec_core import Ints, Scenario
from uav_mec_core.messages import Work
from uav_mec_core.messages.situation import Allocation

from .processing import OnboardWork
from .uplink import Shares


def slot_allocation(scenario: Scenario, onboard: OnboardWork, shares: Shares) -> Allocation:
    device = scenario.device
    wanted_hz = shares["local_bits"] * device.cycles_per_bit / scenario.time.slot_s
    return Allocation(
        work=_fleet_work(scenario, onboard, shares),
        device_cpu_hz=np.minimum(wanted_hz, device.cpu_hz),
        device_tx_power_w=np.where(shares["airtime_s"] > 0, device.tx_power_w, 0.0),
    )


def _fleet_work(scenario: Scenario, onboard: OnboardWork, shares: Shares) -> tuple[Work, ...]:
    """Each UAV's work. Its three tables are slices of the fleet's, which are sorted by UAV and have no rows of 0."""
    uavs = len(onboard.servers)
    queue_uavs = onboard.queues["uav"]
    queue_devices = onboard.queues["device_index"]

    (senders,) = (shares["airtime_s"] > 0).nonzero()
    sender_uavs = shares["uav"][senders]
    link_devices = senders[sender_uavs.argsort(kind="stable")]
    link_airtime = shares["airtime_s"][link_devices] / scenario.time.slot_s
    link_bandwidth_hz = np.full(len(senders), scenario.radio.bandwidth_hz)
    link_rows = _rows_by_uav(sender_uavs, uavs)

    (computed,) = (onboard.queues["computed_bits"] > 0).nonzero()
    compute_uavs = queue_uavs[computed]
    compute_devices = queue_devices[computed]
    compute_bits = onboard.queues["computed_bits"][computed]
    compute_hz = onboard.servers["cpu_hz"][compute_uavs]
    compute_rows = _rows_by_uav(compute_uavs, uavs)

    relayed, relay_clouds = (onboard.relayed_bits > 0).nonzero()
    relay_clouds = np.ascontiguousarray(relay_clouds)
    relay_devices = queue_devices[relayed]
    relay_bits = onboard.relayed_bits[relayed, relay_clouds]
    relay_rows = _rows_by_uav(queue_uavs[relayed], uavs)

    return tuple(
        Work(
            link_devices=link_devices[links],
            link_airtime=link_airtime[links],
            link_bandwidth_hz=link_bandwidth_hz[links],
            compute_devices=compute_devices[runs],
            compute_bits=compute_bits[runs],
            compute_hz=compute_hz[runs],
            relay_devices=relay_devices[relays],
            relay_clouds=relay_clouds[relays],
            relay_bits=relay_bits[relays],
        )
        for links, runs, relays in zip(link_rows, compute_rows, relay_rows, strict=True)
    )


def _rows_by_uav(owners: Ints, uavs: int) -> list[slice]:
    """Each UAV's rows of a table that is sorted by UAV, from the UAV of every row."""
    ends = np.bincount(owners, minlength=uavs).cumsum().tolist()
    return [slice(start, end) for start, end in pairwise([0, *ends])]
