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
    """The timetable of some slots of a plan, in the scenario's rows.

    Rows are matched by id. A UAV or device that the plan lacks is idle.
    """
    uav_index = {name: index for index, name in enumerate(scenario.uav.ids)}
    device_index = {name: index for index, name in enumerate(scenario.device.ids)}
    slot_count = len(plan.uavs[0].positions_m[:-1][slots])
    device_shape = (len(device_index), slot_count)
    link_shape = (len(uav_index), len(device_index), slot_count)
    table = Timetable(
        tx_power_w=np.zeros(device_shape),
        local_hz=np.zeros(device_shape),
        airtime=np.zeros(link_shape),
        uav_hz=np.zeros(link_shape),
    )
    for row in plan.devices:
        device = device_index.get(row.id)
        if device is None:
            continue
        table.tx_power_w[device] = row.tx_power_w[slots]
        table.local_hz[device] = row.cpu_hz[slots]
        for link in row.links:
            uav = uav_index.get(link.uav)
            if uav is not None:
                table.airtime[uav, device] = link.airtime[slots]
                table.uav_hz[uav, device] = link.cpu_hz[slots]
    return table
