"""Scores a `deadlines` plan: the number of devices whose task is computed by its deadline."""

import math
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

from ..plans.plan import DeadlinesPlan
from ..plans.timetable import Timetable, timetable_of
from .verdict import TOLERANCE, Verdict

_LEAST_SCALE = 1e-3  # of a task: the tolerance on causality counts from here while next to nothing has been received


def score(scenario: Scenario, plan: DeadlinesPlan, verdict: Verdict) -> float:
    if faults := list(_shape_faults(scenario, plan)):
        verdict.note_all(faults)
        return math.nan
    table = timetable_of(scenario, plan)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd values end as violations
        _check_device_limits(scenario, table, verdict)
        _check_airtime(scenario, table, verdict)
        _check_uav_cpu(scenario, table, verdict)
        _check_device_energy(scenario, table, verdict)
        _check_causality(scenario, plan.positions_m, table, verdict)
        done_bits = _bits_in_time(scenario, table)
    task_bits = scenario.device.task_bits
    served = done_bits >= task_bits * (1 - TOLERANCE)
    for k, row in enumerate(plan.devices):
        if row.served and not served[k]:
            verdict.note(
                f"served: {row.id} is marked served, but has {done_bits[k]:.7g} of {task_bits[k]:.7g} bits done in time"
            )
    return float(served.sum())


def _shape_faults(scenario: Scenario, plan: DeadlinesPlan) -> Iterator[str]:
    """The series of the wrong length, and the links that are unknown or repeated."""
    slots = scenario.time.slots
    for row in plan.devices:
        series = {"tx_power_w": row.tx_power_w, "cpu_hz": row.cpu_hz}
        for link in row.links:
            series[f"airtime at {link.uav}"] = link.airtime
            series[f"cpu_hz at {link.uav}"] = link.cpu_hz
        for name, values in series.items():
            if len(values) != slots:
                yield f"shape: {row.id}'s {name} has {len(values)} values, not {slots}"
        for uav, count in Counter(link.uav for link in row.links).items():
            if uav not in scenario.uav.ids:
                yield f"link: {row.id}'s UAV {uav} is not in the scenario"
            elif count > 1:
                yield f"link: {row.id} has {count} links to {uav}, not 1"


def _check_device_limits(scenario: Scenario, table: Timetable, verdict: Verdict) -> None:
    """Each device's transmit power and CPU frequency lie between 0 and its own limits."""
    device = scenario.device

    def within(values: Floats, most: Values, what: Callable[..., str]) -> None:
        verdict.at_least(values, 0.0, what, scale=most)
        verdict.at_most(values, most, what)

    within(table.tx_power_w, device.tx_power_w[:, None], lambda k, n: f"power: {device.ids[k]}'s power in slot {n}")
    within(table.local_hz, device.cpu_hz[:, None], lambda k, n: f"cpu: {device.ids[k]}'s frequency in slot {n}")


def _check_airtime(scenario: Scenario, table: Timetable, verdict: Verdict) -> None:
    """No airtime is negative, and neither a UAV nor a device has more than a whole slot."""
    uavs = scenario.uav.ids
    devices = scenario.device.ids
    airtime = table.airtime
    verdict.at_least(airtime, 0.0, lambda u, k, n: f"airtime: {devices[k]}'s at {uavs[u]} in slot {n}", scale=1.0)
    verdict.at_most(airtime.sum(axis=1), 1.0, lambda u, n: f"airtime: {uavs[u]}'s sum in slot {n}")
    verdict.at_most(airtime.sum(axis=0), 1.0, lambda k, n: f"airtime: {devices[k]}'s sum in slot {n}")


def _check_uav_cpu(scenario: Scenario, table: Timetable, verdict: Verdict) -> None:
    """No share of a UAV's CPU is negative, and together they fit in what the UAV has free."""
    uav = scenario.uav
    verdict.at_least(
        table.uav_hz,
        0.0,
        lambda u, k, n: f"cpu: {scenario.device.ids[k]}'s on {uav.ids[u]} in slot {n}",
        scale=uav.cpu_hz[:, None, None],
    )
    verdict.at_most(
        table.uav_hz.sum(axis=1),
        scenario.free_cpu_hz,
        lambda u, n: f"cpu: {uav.ids[u]}'s sum in slot {n}",
        scale=uav.cpu_hz[:, None],
    )


def _check_device_energy(scenario: Scenario, table: Timetable, verdict: Verdict) -> None:
    """Each device keeps to its energy budget."""
    device = scenario.device
    sending_w = np.maximum(table.tx_power_w, 0)
    computing_w = cpu_power_w(np.maximum(table.local_hz, 0), device.capacitance[:, None])
    spent_j = (sending_w + computing_w).sum(axis=1) * scenario.time.slot_s
    verdict.at_most(spent_j, device.energy_budget_j, lambda k: f"energy: what {device.ids[k]} spends")


def _check_causality(scenario: Scenario, positions_m: Floats, table: Timetable, verdict: Verdict) -> None:
    """What a UAV has computed through a slot, it has received before that slot."""
    rate_bps = scenario.shared_rates_bps(positions_m, np.maximum(table.tx_power_w, 0))
    sent_bits = rate_bps * table.airtime * scenario.time.slot_s
    received_bits = sent_bits.cumsum(axis=-1) - sent_bits
    computed_bits = _computed_bits(scenario, table.uav_hz).cumsum(axis=-1)
    verdict.at_most(
        computed_bits,
        received_bits,
        lambda u, k, n: f"causality: what {scenario.uav.ids[u]} computes for {scenario.device.ids[k]} through slot {n}",
        scale=np.maximum(received_bits, _LEAST_SCALE * scenario.device.task_bits[:, None]),
    )


def _bits_in_time(scenario: Scenario, table: Timetable) -> Floats:
    """The bits [K] of each task that are computed by its deadline, on its device and on UAVs."""
    cpu_hz = table.local_hz + table.uav_hz.sum(axis=0)
    in_time = np.arange(scenario.time.slots) < scenario.due_slots[:, None]
    return np.asarray(np.where(in_time, _computed_bits(scenario, cpu_hz), 0).sum(axis=1))


def _computed_bits(scenario: Scenario, cpu_hz: Floats) -> Floats:
    """The bits that frequencies [..., K, N] compute in each slot."""
    return compute_rate_bps(cpu_hz, scenario.device.cycles_per_bit[:, None]) * scenario.time.slot_s
