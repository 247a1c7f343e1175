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
_SPARE = 1.02  # of the bits that a device must send


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    for positions_m in toward_viewpoints_m(scenario, search.rng, _PLACEMENTS):
        gain = scenario.link_gain(positions_m[:, :-1, None], scenario.antennas_m())
        for share in _POWER_SHARES:
            yield as_plan(scenario, positions_m, *_turns(scenario, gain, share * scenario.device.tx_power_w))
    search.status = "iteration_limit"


def _turns(scenario: Scenario, gain: Floats, power_w: Floats) -> tuple[Floats, Floats]:
    """Powers [K, N] and airtime [U, K, N], for gains [U, N, K]. One device sends at a time, so none interferes.

    Those that need the fewest slots choose first, among the slots that leave the UAV time to compute.
    """
    device, slot_s = scenario.device, scenario.time.slot_s
    bits = slot_s * lone_rate_bps(scenario, power_w * gain.max(axis=0))  # [N, K]
    owner, (slots, devices) = gain.argmax(axis=0), bits.shape
    airtime, free = np.zeros((len(gain), devices, slots)), np.ones(slots, bool)
    short_bits = device.task_bits - most_local_bits(scenario)
    work_slots = short_bits * device.cycles_per_bit / (scenario.uav.cpu_hz.min() * slot_s)
    for k in np.argsort(short_bits / np.maximum(bits.mean(axis=0), 1e-9)).tolist():
        usable = np.flatnonzero(free & (np.arange(slots) < scenario.due_slots[k] - 1 - work_slots[k] / 2))
        best = usable[np.argsort(-bits[usable, k], kind="stable")]
        for count, sent_bits in enumerate(bits[best, k].cumsum() if short_bits[k] > 0 else (), 1):
            if sent_bits >= _SPARE * (device.task_bits - most_local_bits(scenario, power_w * count * slot_s))[k]:
                airtime[owner[best[:count], k], k, best[:count]], free[best[:count]] = 1, False
                break
    return power_w[:, None] * airtime.any(axis=0), airtime
