"""`default` at a site: clear flights toward viewpoints, on which devices take turns at their best slots."""

from collections.abc import Iterator

import numpy as np

from uav_mec_core import Floats, Scenario

from ...navigation.trajectories import toward_viewpoints_m
from ...plans.plan import Plan
from ..search import Search
from .prices import lone_rate_bps, most_local_bits
from .schedule import as_plan

_PLACEMENTS = 3
_POWER_SHARES = (1.0, 0.3, 0.1)  # of a device's limit; less leaves it energy to compute with
_SPARE = 1.02  # multiplies the bits that a device must send


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    for positions_m in toward_viewpoints_m(scenario, search.rng, _PLACEMENTS):
        gain = scenario.link_gain(positions_m[:, :-1, None], scenario.antennas_m())
        for share in _POWER_SHARES:
            power_w = share * scenario.device.tx_power_w
            airtime = _take_turns(scenario, gain, power_w)
            tx_power_w = np.where(airtime.any(axis=0), power_w[:, None], 0)
            yield as_plan(scenario, positions_m, tx_power_w, airtime)
    search.status = "iteration_limit"


def _take_turns(scenario: Scenario, gain: Floats, power_w: Floats) -> Floats:
    """Airtime [U, K, N], for gains [U, N, K]. One device sends at a time, so none interferes.

    Those that need the fewest slots choose first, among the slots that leave the UAV time to compute.
    """
    device = scenario.device
    slot_s = scenario.time.slot_s
    uavs, slots, devices = gain.shape
    best_uav = gain.argmax(axis=0)  # [N, K]
    slot_bits = slot_s * lone_rate_bps(scenario, power_w * gain.max(axis=0))  # [N, K]
    need_bits = device.task_bits - most_local_bits(scenario)
    radio_slots = need_bits / np.maximum(slot_bits.mean(axis=0), 1e-9)
    cpu_slots = need_bits * device.cycles_per_bit / (scenario.uav.cpu_hz.min() * slot_s)

    airtime = np.zeros((uavs, devices, slots))
    free = np.ones(slots, bool)
    for k in np.argsort(radio_slots).tolist():
        if need_bits[k] <= 0:
            continue
        early_enough = np.arange(slots) < scenario.due_slots[k] - 1 - cpu_slots[k] / 2
        usable = np.flatnonzero(free & early_enough)
        best_first = usable[np.argsort(-slot_bits[usable, k], kind="stable")]
        for count, sent_bits in enumerate(slot_bits[best_first, k].cumsum(), start=1):
            local_bits = most_local_bits(scenario, spent_j=power_w * count * slot_s)[k]
            if sent_bits >= _SPARE * (device.task_bits[k] - local_bits):
                taken = best_first[:count]
                airtime[best_uav[taken, k], k, taken] = 1
                free[taken] = False
                break
    return airtime
