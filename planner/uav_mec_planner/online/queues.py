"""The virtual queue that turns a limit on mean power into a price."""

import numpy as np

from ..model.arrays import Floats, Values


def next_energy_queue_j(queue_j: Values, spent_j: Values, allowed_j: Values) -> Floats:
    """Z after telemetry has reported `spent_j` over a time in which the budget allowed `allowed_j`."""
    return np.asarray(np.maximum(queue_j + spent_j - allowed_j, 0.0))
