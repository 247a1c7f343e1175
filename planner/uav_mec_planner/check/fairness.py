"""Scores a `fairness` plan: the weighted sum of the largest device energy and the largest UAV energy."""

import numpy as np

from uav_mec_core import Floats, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_time_s

from ..plans.plan import FairnessPlan
from .verdict import Verdict

_LOCAL = -1


def score(scenario: Scenario, plan: FairnessPlan, verdict: Verdict) -> None:
    slots, slot_s = scenario.time.slots, scenario.time.slot_s
    index: dict[str | None, int] = {None: _LOCAL} | {name: u for u, name in enumerate(scenario.uav.ids)}
    misfits = [
        f"shape: {row.id} has {len(row.uav_by_slot)} slots, not {slots}"
        for row in plan.devices
        if len(row.uav_by_slot) != slots
    ] + [
        f"association: {row.id}'s UAV {name} is not in the scenario"
        for row in plan.devices
        for name in dict.fromkeys(row.uav_by_slot)
        if name not in index
    ]
    if misfits:
        verdict.violations += misfits
        return
    owner = np.array([[index[name] for name in row.uav_by_slot] for row in plan.devices])
    positions_m = plan.positions_m
    sending_j, serving_j = _offloaded(scenario, positions_m, owner, verdict)
    velocities_mps = np.diff(positions_m, axis=1) / slot_s
    flying_j = [slot_s * row.propulsion.flight_power_w(velocities_mps[u]).sum() for u, row in enumerate(scenario.uavs)]
    device_j = scenario.device.spent_j + sending_j + _local(scenario, owner, verdict)
    uav_j = scenario.uav.load_weight * (serving_j + flying_j)
    verdict.objective = float(scenario.weights.devices * device_j.max() + scenario.weights.uavs * uav_j.max())


def _local(scenario: Scenario, owner: Ints, verdict: Verdict) -> Floats:
    """Each device's energy for the pieces that it keeps."""
    device, kept = scenario.device, (owner == _LOCAL).sum(axis=1)
    cycles = device.task_bits / scenario.time.slots * device.cycles_per_bit
    cpu_hz = cycles / scenario.time.slot_s
    verdict.at_most(cpu_hz * (kept > 0), device.cpu_hz, lambda k: f"cpu: the frequency that {device.ids[k]} needs")
    return np.asarray(kept * compute_energy_j(cycles, cpu_hz, device.capacitance))


def _offloaded(scenario: Scenario, positions_m: Floats, owner: Ints, verdict: Verdict) -> tuple[Floats, Floats]:
    """Each device's energy to send its other pieces, and each UAV's to compute them."""
    uav, device, radio = scenario.uav, scenario.device, scenario.radio
    devices, slots = np.nonzero(owner != _LOCAL)
    uavs = owner[devices, slots]
    crowd = np.zeros((len(uav.ids), scenario.time.slots))
    np.add.at(crowd, (uavs, slots), 1)
    verdict.at_most(
        crowd, uav.max_devices[:, None], lambda u, slot: f"capacity: {uav.ids[u]}'s number of devices in slot {slot}"
    )
    bits, cycles_per_bit = device.task_bits[devices] / scenario.time.slots, device.cycles_per_bit[devices]
    cpu_hz, tx_power_w = (uav.cpu_hz / uav.max_devices)[uavs], device.tx_power_w[devices]
    with np.errstate(divide="ignore", over="ignore"):
        band_hz = radio.bandwidth_hz / uav.max_devices.sum()
        upload_s = bits / scenario.channel.rate_bps(
            positions_m[uavs, slots], scenario.antennas_m()[devices], tx_power_w, band_hz
        )
    verdict.at_most(
        upload_s + compute_time_s(bits, cycles_per_bit, cpu_hz),
        scenario.time.slot_s,
        lambda i: f"delay: {device.ids[devices[i]]}'s time on {uav.ids[uavs[i]]} in slot {slots[i]}",
    )
    computing_j = compute_energy_j(bits * cycles_per_bit, cpu_hz, uav.capacitance[uavs])
    return (
        np.bincount(devices, tx_power_w * upload_s, len(device.ids)).astype(float),
        np.bincount(uavs, computing_j, len(uav.ids)).astype(float),
    )
