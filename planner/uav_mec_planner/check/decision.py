"""Whether an online policy's answer can be acted on.

The limits of one UAV are enforced where they arise: the station bends a path that cannot be flown or is not clear,
the UAV scales down work beyond its channel or CPU, and an edge cloud queues what it cannot compute.
"""

from dataclasses import replace

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.messages.situation import Allocation, Decision
from uav_mec_core.messages.work import with_exact_types, work_rejection, work_type_fault


def decision_fault(scenario: Scenario, decision: Decision) -> str:
    """What is wrong with the values in a decision that has no `type_fault`; empty if nothing is."""
    uavs = len(scenario.uavs)
    devices = len(scenario.devices)
    allocation = decision.allocation
    paths_m = decision.paths_m
    is_shaped = paths_m.ndim == 3 and paths_m.shape[0] == uavs and paths_m.shape[1] > 0 and paths_m.shape[2] == 3
    if not is_shaped or not np.isfinite(paths_m).all():
        return f"paths_m must be finite, and shaped [{uavs}, n, 3]"
    for name in ("device_cpu_hz", "device_tx_power_w"):
        values = getattr(allocation, name)
        if values.shape != (devices,) or not values.min() >= 0:
            return f"{name} must hold {devices} values of 0 or more"
    if len(allocation.work) != uavs:
        return f"work must hold {uavs} entries"
    for name, work in zip(scenario.uav.ids, allocation.work, strict=True):
        if rejection := work_rejection(work, scenario):
            return f"the work of {name} is unsound: {rejection.value}"
    return ""


def type_fault(decision: Decision) -> str:
    """What is wrong with the form of the work in a decision that a user's code or another host has built, or ""."""
    return next(filter(None, map(work_type_fault, decision.allocation.work)), "")


def as_float64(decision: Decision) -> Decision:
    """A decision that has no `type_fault`, with the exact types of array that kernels take."""
    allocation = Allocation(
        work=tuple(map(with_exact_types, decision.allocation.work)),
        device_cpu_hz=np.asarray(decision.allocation.device_cpu_hz, float),
        device_tx_power_w=np.asarray(decision.allocation.device_tx_power_w, float),
    )
    openings_m = None if decision.openings_m is None else np.asarray(decision.openings_m, float)
    return replace(decision, allocation=allocation, paths_m=np.asarray(decision.paths_m, float), openings_m=openings_m)
