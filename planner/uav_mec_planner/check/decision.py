"""Whether an online policy's answer can be acted on.

The limits of one UAV are enforced where they arise: the station bends a path that cannot be flown or is not clear,
the UAV scales down work beyond its channel or CPU, and an edge cloud queues what it cannot compute.
"""

from dataclasses import replace

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.messages import Work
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
    """What is wrong with the form of a decision that a user's code or another host has built; empty if nothing is."""
    allocation = decision.allocation
    if not isinstance(allocation, Allocation):
        return "allocation is not an Allocation"
    if not isinstance(allocation.work, tuple | list) or not all(isinstance(work, Work) for work in allocation.work):
        return "work is not a tuple of Work"
    for work in allocation.work:
        if fault := work_type_fault(work):
            return fault
    arrays = {
        "device_cpu_hz": allocation.device_cpu_hz,
        "device_tx_power_w": allocation.device_tx_power_w,
        "paths_m": decision.paths_m,
    }
    if decision.openings_m is not None:
        arrays["openings_m"] = decision.openings_m
    for name, values in arrays.items():
        if not _holds_numbers(values):
            return f"{name} is not an array of numbers"
    if not isinstance(decision.memory, dict):
        return "memory is not a dict"
    if not isinstance(decision.overload, str):
        return "overload is not a string"
    return ""


def as_float64(decision: Decision) -> Decision:
    """A decision that has no `type_fault`, with the exact types of array that kernels take."""
    allocation = Allocation(
        work=tuple(with_exact_types(work) for work in decision.allocation.work),
        device_cpu_hz=np.asarray(decision.allocation.device_cpu_hz, float),
        device_tx_power_w=np.asarray(decision.allocation.device_tx_power_w, float),
    )
    openings_m = None if decision.openings_m is None else np.asarray(decision.openings_m, float)
    return replace(decision, allocation=allocation, paths_m=np.asarray(decision.paths_m, float), openings_m=openings_m)


def _holds_numbers(values: object) -> bool:
    """Whether NumPy takes a value for an array of real numbers."""
    try:
        return np.asarray(values).dtype.kind in "biuf"
    except ValueError:  # rows of different lengths
        return False
