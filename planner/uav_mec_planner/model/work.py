"""Whether a slot's work makes sense, as both its sender and its UAV ask."""

import numpy as np

from .arrays import Floats, Ints
from .messages import Work
from .scenario import Scenario


def work_fault(work: Work, scenario: Scenario) -> str:
    """What is wrong with it, or an empty string."""
    tables: list[tuple[Ints, list[Floats | Ints]]] = [
        (work.link_devices, [work.link_airtime, work.link_bandwidth_hz]),
        (work.compute_devices, [work.compute_bits, work.compute_hz]),
        (work.relay_devices, [work.relay_bits, work.relay_clouds]),
    ]
    for devices, columns in tables:
        if any(column.shape != devices.shape for column in columns):
            return "its columns differ in length"
        if len(devices):
            values = np.array([devices, *columns], dtype=float)
            if not (values.min() >= 0 and values.max() < np.inf):
                return "it holds NaN or a negative value"
            if devices.max() >= len(scenario.devices):
                return "it names an unknown device"
    if work.relay_clouds.max(initial=-1) >= len(scenario.edge_clouds):
        return "it names an unknown edge cloud"
    return ""
