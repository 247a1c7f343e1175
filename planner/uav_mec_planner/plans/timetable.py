"""The devices' rows of a `deadlines` plan, as arrays."""

from typing import NamedTuple

import numpy as np

from uav_mec_core.arrays import Floats
from uav_mec_core.scenario.scenario import Scenario

from .plan import DeadlinesPlan


class Timetable(NamedTuple):
    """Who sends and computes what in each slot."""

    tx_power_w: Floats  # [K, N]
    local_hz: Floats  # [K, N]
    airtime: Floats  # [U, K, N]
    uav_hz: Floats  # [U, K, N]


def timetable_of(scenario: Scenario, plan: DeadlinesPlan, slots: slice = slice(None)) -> Timetable:
    """Those slots of a plan, in the scenario's rows. Rows are matched by id; one that the plan lacks is idle."""
    uavs = {name: u for u, name in enumerate(scenario.uav.ids)}
    devices = {name: k for k, name in enumerate(scenario.device.ids)}
    shape = (len(uavs), len(devices), len(plan.uavs[0].positions_m[:-1][slots]))
    table = Timetable(*np.zeros((2, *shape[1:])), *np.zeros((2, *shape)))
    for row in plan.devices:
        if (k := devices.get(row.id)) is None:
            continue
        table.tx_power_w[k], table.local_hz[k] = row.tx_power_w[slots], row.cpu_hz[slots]
        for link in row.links:
            if (u := uavs.get(link.uav)) is not None:
                table.airtime[u, k], table.uav_hz[u, k] = link.airtime[slots], link.cpu_hz[slots]
    return table
