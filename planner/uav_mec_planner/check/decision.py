"""Whether an online policy's answer can be acted on.

The limits of one UAV are enforced where they arise: the station bends a path that cannot be flown or is not clear,
the UAV scales down work beyond its channel or CPU, and an edge cloud queues what it cannot compute.
"""

import math

from uav_mec_core import Scenario
from uav_mec_core.kernels import least, total
from uav_mec_core.messages.situation import Decision
from uav_mec_core.messages.work import work_fault


def decision_fault(scenario: Scenario, decision: Decision) -> str:
    """What is wrong with it, or ""."""
    uavs, devices, allocation = len(scenario.uavs), len(scenario.devices), decision.allocation
    paths_m = decision.paths_m
    shaped = paths_m.ndim == 3 and paths_m.shape[::2] == (uavs, 3) and paths_m.size
    if not shaped or not math.isfinite(total(paths_m.ravel())):
        return f"paths_m must be finite, and shaped [{uavs}, n, 3]"
    for name in ("device_cpu_hz", "device_tx_power_w"):
        values = getattr(allocation, name)
        if values.shape != (devices,) or not least(values) >= 0:
            return f"{name} must hold {devices} values of 0 or more"
    if len(allocation.work) != uavs:
        return f"work must hold {uavs} entries"
    for name, work in zip(scenario.uav.ids, allocation.work, strict=True):
        if fault := work_fault(work, scenario):
            return f"the work of {name} is unsound: {fault}"
    return ""
