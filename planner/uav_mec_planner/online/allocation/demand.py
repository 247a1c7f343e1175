"""Turns the devices' backlogs into prices, on scales that come from the scenario."""

from typing import Annotated, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.kernels import Rows, Vector, row_type, rows_of, subroutine
from uav_mec_core.physics.compute import compute_energy_j, compute_rate_bps, cpu_power_w

from .delay import deadline_slots
from .response import DEMAND, Demand, best_local_bits

LEAST_RATE_BPS = 1e-9
"""No link is slower than this, since prices divide by its rate."""

_PLACEHOLDER_SHARE = 2 / 3  # of a device's recent price, which needs no real backlog to hold it up
_MOST_POOLED = 0.9  # the weight of the mean backlog in a price, where airtime is all that counts
_PATIENCE_S = 4.0  # or as many slots, times `tradeoff`: so long a wait adds one typical price
_LATENESS = 100.0  # typical prices: the most that a device spends on a bit to keep its deadline, beyond its CPU's top
_LEAST_J_PER_BIT3 = 1e-100  # for a CPU that draws nothing

DEVICE = row_type(
    tx_power_w=float,
    cycles_per_bit=float,
    cpu_hz=float,
    arrival_bps=float,
    deadline_octave=float,  # ⌊log2⌋ of the slots within its deadline; ∞ without one
    local_j_per_bit3=float,  # computing x bits within a slot takes this × x³
    most_local_bits=float,  # in a slot
    overhead_j_per_bit=float,  # of sending to a UAV straight above
    late_j_per_bit=float,  # the penalty on a due bit that stays, where airtime is plentiful
    too_slow_j_per_bit=float,  # the penalty on a sent bit, if no UAV could finish it in time
)
Devices: TypeAlias = Annotated[Rows, DEVICE, 1]
"""What never changes about each device, [K]."""


class PriceScale(NamedTuple):
    """The fields of `Scales` that kernels need."""

    slot_s: float
    typical_j_per_bit: float
    slope_j_per_bit2: float


class Scales:
    """The typical sizes of a scenario, which take the unit out of `online.tradeoff`.

    Attributes:
        serving: How many UAVs serve at a time.
        arrival_bps: Each device's mean demand, [K].
        overhead_j_per_bit: Each device's cost of sending to a UAV straight above, [K].
        typical_j_per_bit: The typical price of a bit, which is its marginal energy.
        typical_bits: The backlog that adds one typical price.
        slope_j_per_bit2: The ratio of those two, which stands for Lyapunov's 1 / V.
        patience_s: The wait that adds one typical price.
    """

    def __init__(self, scenario: Scenario) -> None:
        device = scenario.device
        slot_s = scenario.time.slot_s
        flat = scenario.on_open_ground()
        origin_m = np.zeros(2)
        overhead_bps = uplink_rate_bps(flat, flat.airspace.at_floor(origin_m), origin_m)

        self.serving = min(scenario.on_station, len(scenario.uavs))
        self.arrival_bps = device.arrival_rate_hz * device.task_bits
        self.overhead_j_per_bit = device.tx_power_w / overhead_bps
        self.typical_j_per_bit = self._fluid_price_j_per_bit(scenario, overhead_bps)
        burst_bits = np.maximum(device.task_bits, self.arrival_bps * slot_s).mean()
        self.typical_bits = float(scenario.online.tradeoff * burst_bits)
        self.slope_j_per_bit2 = self.typical_j_per_bit / self.typical_bits
        self.patience_s = scenario.online.tradeoff * _PATIENCE_S * max(slot_s, 1)
        self.price_scale = PriceScale(
            slot_s=float(slot_s),
            typical_j_per_bit=self.typical_j_per_bit,
            slope_j_per_bit2=self.slope_j_per_bit2,
        )
        self.devices = self._device_table(scenario)

    def _fluid_price_j_per_bit(self, scenario: Scenario, overhead_bps: Floats) -> float:
        """A bit's marginal energy with a UAV overhead, where devices compute what the fleet cannot carry."""
        device = scenario.device
        arrival_hz = self.arrival_bps * device.cycles_per_bit
        fleet_hz = self.serving * scenario.uav.cpu_hz.mean() + scenario.cloud.cpu_hz.sum()
        airtime_load = (self.arrival_bps / overhead_bps).sum() / self.serving
        cpu_load = arrival_hz.sum() / fleet_hz
        local_share = 1 - 1 / max(airtime_load, cpu_load, 1)
        local_hz = np.minimum(arrival_hz * local_share, device.cpu_hz)
        return float(np.maximum(self.overhead_j_per_bit, _marginal_j_per_bit(scenario, local_hz)).mean())

    def _device_table(self, scenario: Scenario) -> Devices:
        device = scenario.device
        slot_s = scenario.time.slot_s
        slots = deadline_slots(scenario)
        one_bit_j = cpu_power_w(device.cycles_per_bit / slot_s, device.capacitance) * slot_s
        late_j_per_bit = _LATENESS * self.typical_j_per_bit + _marginal_j_per_bit(scenario, device.cpu_hz)
        return rows_of(
            DEVICE,
            len(device.ids),
            tx_power_w=device.tx_power_w,
            cycles_per_bit=device.cycles_per_bit,
            cpu_hz=device.cpu_hz,
            arrival_bps=self.arrival_bps,
            deadline_octave=np.floor(np.log2(np.maximum(slots, 1))),
            local_j_per_bit3=np.maximum(one_bit_j, _LEAST_J_PER_BIT3),
            most_local_bits=compute_rate_bps(device.cpu_hz, device.cycles_per_bit) * slot_s,
            overhead_j_per_bit=self.overhead_j_per_bit,
            late_j_per_bit=late_j_per_bit,
            # What is sent is done a slot later at best, so within a deadline of one slot it is as late as what is kept.
            too_slow_j_per_bit=np.where(slots == 1, late_j_per_bit, 0.0),
        )


def uplink_rate_bps(scenario: Scenario, uav_m: Floats, devices_m: Floats, gain_scale: Values = 1.0) -> Floats:
    """The rate from every device to UAVs [..., 3], as [..., K]. It is at least `LEAST_RATE_BPS`."""
    return np.maximum(scenario.uplink_rate_bps(uav_m, devices_m, gain_scale), LEAST_RATE_BPS)


def _marginal_j_per_bit(scenario: Scenario, cpu_hz: Floats) -> Floats:
    """What one more bit costs each device at that frequency: three times the mean, since power is cubic."""
    return 3 * compute_energy_j(scenario.device.cycles_per_bit, cpu_hz, scenario.device.capacitance)


@subroutine
def slot_demand(
    scale: PriceScale,
    devices: Devices,
    backlog_bits: Vector,
    persistent_bits: Vector,
    due_bits: Vector,
    recent_j_per_bit: Vector,
    congestion: float,
) -> Demand:
    """Each device's problem in this slot.

    Args:
        persistent_bits: The ε-persistent virtual queues, which grow while bits wait.
        recent_j_per_bit: The moving average of each device's price. A share of it is the placeholder.
        congestion: How scarce airtime is, from 0 to 1. The scarcer it is, the more each price follows the mean backlog,
            and the nearer the lateness penalty falls to one typical price: a due bit on a weak link would take the
            airtime of many others.
    """
    mean_excess_bits = 0.0  # beyond one slot's arrivals
    for k, device in enumerate(devices):
        mean_excess_bits += (backlog_bits[k] - device.arrival_bps * scale.slot_s) / len(devices)
    pooled_share = _MOST_POOLED * congestion
    pooled_bits = pooled_share * max(mean_excess_bits, 0.0)
    plenty_squared = (1 - congestion) * (1 - congestion)
    penalty_share = plenty_squared * plenty_squared

    demand = np.empty(len(devices), DEMAND)
    for k, device in enumerate(devices):
        placeholder_j_per_bit = _PLACEHOLDER_SHARE * recent_j_per_bit[k]
        if device.cpu_hz == 0:  # no wait makes its bits cheaper than under a UAV
            placeholder_j_per_bit = max(placeholder_j_per_bit, device.overhead_j_per_bit)
        problem = demand[k]
        problem.backlog_bits = backlog_bits[k]
        problem.base_j_per_bit = placeholder_j_per_bit + scale.slope_j_per_bit2 * (pooled_bits + persistent_bits[k])
        problem.slope_j_per_bit2 = scale.slope_j_per_bit2 * (1 - pooled_share)
        problem.local_j_per_bit3 = device.local_j_per_bit3
        problem.most_local_bits = device.most_local_bits
        problem.due_bits = due_bits[k]
        problem.late_j_per_bit = scale.typical_j_per_bit + device.late_j_per_bit * penalty_share
        problem.alone_bits = best_local_bits(problem, 0.0)
    return demand


@subroutine
def period_demand(demand: Demand, devices: Devices, slot_s: float, period_s: float) -> Demand:
    """A slot's problems stretched over a longer period, with the arrivals to be expected, and with nothing due."""
    slots = period_s / slot_s
    stretched = demand.copy()
    for k, problem in enumerate(stretched):
        problem.backlog_bits += devices[k].arrival_bps * (period_s - slot_s)
        problem.local_j_per_bit3 /= slots * slots
        problem.most_local_bits *= slots
        problem.due_bits = 0.0
        problem.alone_bits = best_local_bits(problem, 0.0)
    return stretched
