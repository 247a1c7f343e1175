"""Scores a `fairness` plan: the weighted sum of the largest device energy and the largest UAV energy.

A task is cut into one equal piece for each slot. `owner` [K, N] holds the UAV that computes each piece.
"""

import math
from collections.abc import Collection, Iterator

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s

from ..plans.plan import FairnessPlan
from .verdict import Verdict

_LOCAL = -1  # the owner of a piece that its device computes


def score(scenario: Scenario, plan: FairnessPlan, verdict: Verdict) -> float:
    uav_index: dict[str | None, int] = {name: u for u, name in enumerate(scenario.uav.ids)}
    uav_index[None] = _LOCAL
    if faults := list(_shape_faults(scenario, plan, uav_index)):
        verdict.note_all(faults)
        return math.nan
    owner = np.array([[uav_index[name] for name in row.uav_by_slot] for row in plan.devices])
    positions_m = plan.positions_m
    sending_j, serving_j = _offloaded_j(scenario, positions_m, owner, verdict)
    device_j = scenario.device.spent_j + sending_j + _local_j(scenario, owner, verdict)
    uav_j = scenario.uav.load_weight * (serving_j + _flying_j(scenario, positions_m))
    return float(scenario.weights.devices * device_j.max() + scenario.weights.uavs * uav_j.max())


def _shape_faults(scenario: Scenario, plan: FairnessPlan, owners: Collection[str | None]) -> Iterator[str]:
    """The rows of the wrong length, and then the UAVs that are not among the possible `owners`."""
    slots = scenario.time.slots
    for row in plan.devices:
        if len(row.uav_by_slot) != slots:
            yield f"shape: {row.id} has {len(row.uav_by_slot)} slots, not {slots}"
    for row in plan.devices:
        for name in dict.fromkeys(row.uav_by_slot):
            if name not in owners:
                yield f"association: {row.id}'s UAV {name} is not in the scenario"


def _flying_j(scenario: Scenario, positions_m: Floats) -> Floats:
    """Each UAV's energy for propulsion."""
    slot_s = scenario.time.slot_s
    velocities_mps = np.diff(positions_m, axis=1) / slot_s
    powers_w = [uav.propulsion.flight_power_w(velocities_mps[u]) for u, uav in enumerate(scenario.uavs)]
    return np.array([slot_s * power_w.sum() for power_w in powers_w])


def _local_j(scenario: Scenario, owner: Ints, verdict: Verdict) -> Floats:
    """Each device's energy for the pieces that it keeps. It notes a CPU that is too slow for them."""
    device = scenario.device
    kept_pieces = (owner == _LOCAL).sum(axis=1)
    piece_cycles = device.task_bits / scenario.time.slots * device.cycles_per_bit
    cpu_hz = piece_cycles / scenario.time.slot_s
    needed_hz = np.where(kept_pieces > 0, cpu_hz, 0)
    verdict.at_most(needed_hz, device.cpu_hz, lambda k: f"cpu: the frequency that {device.ids[k]} needs")
    return np.asarray(kept_pieces * compute_energy_j(piece_cycles, cpu_hz, device.capacitance))


def _offloaded_j(scenario: Scenario, positions_m: Floats, owner: Ints, verdict: Verdict) -> tuple[Floats, Floats]:
    """Each device's energy to send its other pieces, and each UAV's to compute them.

    It notes a UAV that has too many devices, and a piece that takes longer than its slot.
    """
    uav = scenario.uav
    device = scenario.device
    devices, slots = np.nonzero(owner != _LOCAL)  # of each piece that is offloaded
    uavs = owner[devices, slots]
    device_counts = np.zeros((len(uav.ids), scenario.time.slots))
    np.add.at(device_counts, (uavs, slots), 1)
    verdict.at_most(
        device_counts,
        uav.max_devices[:, None],
        lambda u, slot: f"capacity: {uav.ids[u]}'s number of devices in slot {slot}",
    )

    bits = device.task_bits[devices] / scenario.time.slots
    cycles_per_bit = device.cycles_per_bit[devices]
    cpu_hz = (uav.cpu_hz / uav.max_devices)[uavs]
    tx_power_w = device.tx_power_w[devices]
    antennas_m = scenario.antennas_m()[devices]
    with np.errstate(divide="ignore", over="ignore"):
        band_hz = scenario.radio.bandwidth_hz / uav.max_devices.sum()
        upload_s = bits / scenario.channel.rate_bps(positions_m[uavs, slots], antennas_m, tx_power_w, band_hz)
    verdict.at_most(
        upload_s + compute_time_s(bits, cycles_per_bit, cpu_hz),
        scenario.time.slot_s,
        lambda piece: f"delay: {device.ids[devices[piece]]}'s time on {uav.ids[uavs[piece]]} in slot {slots[piece]}",
    )

    computing_j = compute_energy_j(bits * cycles_per_bit, cpu_hz, uav.capacitance[uavs])
    sending_j = np.bincount(devices, weights=tx_power_w * upload_s, minlength=len(device.ids))
    serving_j = np.bincount(uavs, weights=computing_j, minlength=len(uav.ids))
    return sending_j.astype(float), serving_j.astype(float)
