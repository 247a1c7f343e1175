"""Scores a `deadlines` plan: the number of devices whose task is computed by its deadline."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.physics.compute import compute_rate_bps, cpu_power_w

from ..plans.plan import DeadlinesPlan
from ..plans.timetable import Timetable, timetable_of
from .verdict import TOLERANCE, Verdict

_LEAST_SCALE = 1e-3  # of a task: the tolerance on causality counts from here while next to nothing has been received


def score(scenario: Scenario, plan: DeadlinesPlan, verdict: Verdict) -> None:
    if faults := list(_shape_faults(scenario, plan)):
        verdict.violations += faults
        return
    table = timetable_of(scenario, plan)
    with np.errstate(over="ignore", invalid="ignore"):  # absurd values end as violations
        _check_limits(scenario, table, verdict)
        _check_causality(scenario, plan.positions_m, table, verdict)
        cpu_hz = table.local_hz + table.uav_hz.sum(axis=0)
        on_time = np.arange(scenario.time.slots) < scenario.due_slots[:, None]
        done_bits = (_bits(scenario, cpu_hz) * on_time).sum(axis=1)
    device = scenario.device
    served = done_bits >= device.task_bits * (1 - TOLERANCE)
    verdict.violations += [
        f"served: {row.id} is marked served, but has {done_bits[k]:.7g} of {device.task_bits[k]:.7g} bits done in time"
        for k, row in enumerate(plan.devices)
        if row.served and not served[k]
    ]
    verdict.objective = float(served.sum())


def _shape_faults(scenario: Scenario, plan: DeadlinesPlan) -> Iterator[str]:
    slots = scenario.time.slots
    for row in plan.devices:
        series = {"tx_power_w": row.tx_power_w, "cpu_hz": row.cpu_hz}
        for link in row.links:
            series |= {f"airtime at {link.uav}": link.airtime, f"cpu_hz at {link.uav}": link.cpu_hz}
        for name, values in series.items():
            if len(values) != slots:
                yield f"shape: {row.id}'s {name} has {len(values)} values, not {slots}"
        for uav, count in Counter(link.uav for link in row.links).items():
            if uav not in scenario.uav.ids:
                yield f"link: {row.id}'s UAV {uav} is not in the scenario"
            elif count > 1:
                yield f"link: {row.id} has {count} links to {uav}, not 1"


def _check_limits(scenario: Scenario, table: Timetable, verdict: Verdict) -> None:
    device, uavs, devices = scenario.device, scenario.uav.ids, scenario.device.ids

    def within(values: Floats, most: Values, what: Callable[..., str]) -> None:
        verdict.at_least(values, 0.0, what, most)
        verdict.at_most(values, most, what)

    within(table.tx_power_w, device.tx_power_w[:, None], lambda k, n: f"power: {devices[k]}'s power in slot {n}")
    within(table.local_hz, device.cpu_hz[:, None], lambda k, n: f"cpu: {devices[k]}'s frequency in slot {n}")
    verdict.at_least(table.airtime, 0.0, lambda u, k, n: f"airtime: {devices[k]}'s at {uavs[u]} in slot {n}", 1.0)
    verdict.at_most(table.airtime.sum(axis=1), 1.0, lambda u, n: f"airtime: {uavs[u]}'s sum in slot {n}")
    verdict.at_most(table.airtime.sum(axis=0), 1.0, lambda k, n: f"airtime: {devices[k]}'s sum in slot {n}")
    top_hz = scenario.uav.cpu_hz[:, None]
    verdict.at_least(
        table.uav_hz, 0.0, lambda u, k, n: f"cpu: {devices[k]}'s on {uavs[u]} in slot {n}", top_hz[:, None]
    )
    verdict.at_most(
        table.uav_hz.sum(axis=1), scenario.free_cpu_hz, lambda u, n: f"cpu: {uavs[u]}'s sum in slot {n}", top_hz
    )
    power_w = np.maximum(table.tx_power_w, 0) + cpu_power_w(np.maximum(table.local_hz, 0), device.capacitance[:, None])
    spent_j = power_w.sum(axis=1) * scenario.time.slot_s
    verdict.at_most(spent_j, device.energy_budget_j, lambda k: f"energy: what {devices[k]} spends")


def _check_causality(scenario: Scenario, positions_m: Floats, table: Timetable, verdict: Verdict) -> None:
    """What a UAV has computed through a slot, it has received before that slot."""
    rate_bps = scenario.shared_rates_bps(positions_m, np.maximum(table.tx_power_w, 0))
    sent_bits = rate_bps * table.airtime * scenario.time.slot_s
    received_bits = sent_bits.cumsum(axis=-1) - sent_bits
    verdict.at_most(
        _bits(scenario, table.uav_hz).cumsum(axis=-1),
        received_bits,
        lambda u, k, n: f"causality: what {scenario.uav.ids[u]} computes for {scenario.device.ids[k]} through slot {n}",
        np.maximum(received_bits, _LEAST_SCALE * scenario.device.task_bits[:, None]),
    )


def _bits(scenario: Scenario, cpu_hz: Floats) -> Floats:
    """What frequencies [..., K, N] compute in each slot."""
    return compute_rate_bps(cpu_hz, scenario.device.cycles_per_bit[:, None]) * scenario.time.slot_s
