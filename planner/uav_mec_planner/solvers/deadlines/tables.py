"""What the kernels of both searches read of a scenario: its tasks, its band, and its channel gain by distance."""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Rows, subroutine
from uav_mec_core.physics.link import shannon_bps

from .prices import computing, fading_of, most_local_bits

_MARGIN = 3e-5  # of a task: more than the gain table can be wrong by
_OCTAVE_BITS = 8  # the gain table has 2⁸ entries for each doubling of the squared distance
_FRACTION_BITS = 52 - _OCTAVE_BITS  # those of a float's mantissa that lie between two entries
_INDEX_OF_ONE = 1023 << _OCTAVE_BITS  # the leading bits of the float 1.0

TASK = np.dtype(
    [
        ("due", np.int64),  # the number of slots before the deadline
        ("x_m", float),
        ("y_m", float),
        ("bits", float),
        ("cycles_per_bit", float),
        ("top_w", float),  # the device's largest transmit power
        ("budget_j", float),
        ("top_bits", float),  # what the device computes by its deadline at its top frequency
        ("top_j", float),  # the energy that `top_bits` take
        ("need_bits", float),  # the least that it must offload
        # The other columns change as a search goes on.
        ("last_sent", np.int64),  # the last slot in which the device sent
        ("left_j", float),
        ("rest_bits", float),  # what the device cannot compute itself with `left_j`
        ("sent_bits", float),
        ("done_bits", float),  # computed by UAVs
    ]
)
TaskRows: TypeAlias = Annotated[Rows, TASK, 1]


class SharedBand(NamedTuple):
    """The band on which all devices send."""

    slot_s: float
    bandwidth_hz: float
    noise_w: float
    fading: float
    """The share of a signal that counts against itself."""


def band_of(scenario: Scenario) -> SharedBand:
    radio = scenario.radio
    return SharedBand(
        slot_s=float(scenario.time.slot_s),
        bandwidth_hz=float(radio.bandwidth_hz),
        noise_w=float(radio.noise_w(radio.bandwidth_hz)),
        fading=fading_of(scenario),
    )


def tasks_of(scenario: Scenario) -> TaskRows:
    """The tasks, before anything is sent. One that needs a UAV is made larger by a margin."""
    device = scenario.device
    local_bits = most_local_bits(scenario)
    needs_no_uav = local_bits >= device.task_bits * (1 - 1e-8)
    tasks = np.zeros(len(scenario.devices), TASK)
    tasks["due"] = scenario.due_slots
    tasks["x_m"], tasks["y_m"] = device.xy_m.T
    tasks["bits"] = device.task_bits * np.where(needs_no_uav, 1 - 1e-7, 1 + _MARGIN)
    tasks["cycles_per_bit"] = device.cycles_per_bit
    tasks["top_w"] = device.tx_power_w
    tasks["budget_j"] = device.energy_budget_j
    tasks["top_bits"], tasks["top_j"] = np.maximum(computing(scenario, device.cpu_hz), 1e-100)
    tasks["need_bits"] = np.maximum(tasks["bits"] - local_bits, _MARGIN * device.task_bits)
    for task in tasks:
        restart(task)
    return tasks


def gain_table(scenario: Scenario) -> Floats:
    """The model's gain at evenly spaced squared distances within each doubling, from 1 m² to past the farthest."""
    airspace = scenario.airspace
    points_m = np.vstack([scenario.device.xy_m, airspace.low_m[:2], airspace.high_m[:2]])
    farthest_m2 = (np.ptp(points_m, axis=0) ** 2).sum() + airspace.ceiling_m**2
    octaves = math.ceil(math.log2(farthest_m2 + 2)) + 1
    steps = 1 << _OCTAVE_BITS
    squares_m2 = np.outer(2.0 ** np.arange(octaves), 1 + np.arange(steps) / steps).ravel()
    overhead_m = np.sqrt(squares_m2)[:, None] * (0, 0, 1)
    return scenario.link_gain(overhead_m, np.zeros(2))


@subroutine
def gain_to(uav: Any, task: Any, gains: Floats) -> float:
    """The gain from the position in a UAV's row to a task's device, interpolated in the `gain_table`.

    The leading bits of the squared distance index the table, which takes a fifth of the time of a power.
    """
    east_m = uav["x_m"] - task["x_m"]
    north_m = uav["y_m"] - task["y_m"]
    square_m2 = max(east_m * east_m + north_m * north_m + uav["z_m"] * uav["z_m"], 1.0)
    pattern: Any = np.float64(square_m2).view(np.int64)
    index: int = min((pattern >> _FRACTION_BITS) - _INDEX_OF_ONE, len(gains) - 2)
    fraction = (pattern & ((1 << _FRACTION_BITS) - 1)) * 0.5**_FRACTION_BITS
    return float(gains[index] + (gains[index + 1] - gains[index]) * fraction)


@subroutine
def slot_bits(band: SharedBand, signal_w: float, noise_and_interference_w: float) -> float:
    """What a link carries in a whole slot."""
    against_w = noise_and_interference_w + band.fading * signal_w
    return float(shannon_bps(band.bandwidth_hz * band.slot_s, signal_w, against_w))


@subroutine
def restart(task: Any) -> None:
    """Put a task back to where nothing is sent."""
    task["last_sent"] = -1
    task["left_j"] = task["budget_j"]
    task["rest_bits"] = rest_bits_with(task, task["left_j"])
    task["sent_bits"] = 0.0
    task["done_bits"] = 0.0


@subroutine
def spend(task: Any, energy_j: float) -> None:
    """Take energy for sending from a device's budget."""
    task["left_j"] -= energy_j
    task["rest_bits"] = rest_bits_with(task, task["left_j"])


@subroutine
def rest_bits_with(task: Any, left_j: float) -> float:
    """The bits that a device cannot compute with that energy. A CPU's work grows as the cube root of its energy."""
    energy_share = max(left_j, 0.0) / task["top_j"]
    work_share = energy_share ** (1 / 3) if energy_share < 1 else 1.0
    return float(task["bits"] - task["top_bits"] * work_share)


@subroutine
def shortfall(task: Any) -> float:
    """The bits that a task still lacks, as a share of its least offload."""
    return float((task["rest_bits"] - task["done_bits"]) / task["need_bits"])
