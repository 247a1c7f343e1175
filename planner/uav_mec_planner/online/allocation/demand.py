"""What a device does with its backlog at a given price of sending, and how backlogs become prices.

Prices are in joules of device energy, so the paper's V is folded into them. A backlog R that is left at the end of a
slot costs base × R + slope × R² / 2: the exact drift of a quadratic Lyapunov function with a placeholder. Each bit that
was due and is still there costs a penalty besides.
"""

import math
from typing import Annotated, Any, NamedTuple, TypeAlias

import numpy as np

from uav_mec_core import Floats, Scenario, Values
from uav_mec_core.kernels import Rows, Vector, columns, kernel, rows_of, subroutine
from uav_mec_core.physics.compute import compute_energy_j, compute_rate_bps, cpu_power_w

from .delay import Urgency, deadline_slots

_PLACEHOLDER_SHARE = 2 / 3  # of a device's recent price, which needs no real backlog to hold it up
_MOST_POOLED = 0.9  # the weight of the mean backlog in a price, where airtime is all that counts
_PATIENCE_S = 4.0  # or as many slots, times `tradeoff`: so long a wait adds one typical price
_LATENESS = 100.0  # typical prices: the most that a device spends on a bit to keep its deadline, beyond its CPU's top
_TINY = 1e-100

DEMAND = columns(
    "backlog_bits base_j_per_bit slope_j_per_bit2 local_j_per_bit3 most_local_bits due_bits late_j_per_bit alone_bits"
)
Demand: TypeAlias = Annotated[Rows, DEMAND, 1]
"""Each device's own problem over one period. Computing x bits in it takes `local_j_per_bit3` × x³; `late_j_per_bit` is
the penalty; and `alone_bits` is what it computes if it sends nothing."""

DEVICE = columns(
    "tx_power_w cycles_per_bit cpu_hz arrival_bps deadline_octave local_j_per_bit3 most_local_bits "
    "overhead_j_per_bit late_j_per_bit too_slow_j_per_bit"
)
Devices: TypeAlias = Annotated[Rows, DEVICE, 1]
"""What never changes. `overhead_j_per_bit` is the cost of sending to a UAV straight above."""


class Prices(NamedTuple):
    slot_s: float
    typical_j_per_bit: float
    slope_j_per_bit2: float


@subroutine
def price_j_per_bit(row: Any, left_bits: float) -> float:
    """What it is worth to clear one more bit, with `left_bits` waiting, if it is not due. `row` is of a `Demand`."""
    return float(row.base_j_per_bit + row.slope_j_per_bit2 * left_bits)


@subroutine
def bid_j_per_bit(row: Any, cleared_bits: float) -> float:
    """What it is worth to clear one more bit after those, due or not."""
    late_j_per_bit = row.late_j_per_bit if cleared_bits < row.due_bits else 0.0
    return price_j_per_bit(row, row.backlog_bits - cleared_bits) + late_j_per_bit


@subroutine
def alone_bits(row: Any, sent_bits: float) -> float:
    """What a device computes if it sends no more than those."""
    backlog_bits = row.backlog_bits - sent_bits
    price = price_j_per_bit(row, backlog_bits)
    bits = _balanced_bits(row, price)
    if row.due_bits - sent_bits > bits:
        bits = min(row.due_bits - sent_bits, _balanced_bits(row, price + row.late_j_per_bit))
    return float(min(bits, row.most_local_bits, backlog_bits))


@subroutine
def best_answer_bits(row: Any, send_j_per_bit: float) -> tuple[float, float]:
    """What a device computes, and what it sends.

    It computes until a further bit would cost more than sending it, and sends the rest, but for the backlog that is
    cheaper to keep.
    """
    local_bits = row.alone_bits
    if send_j_per_bit < 3 * row.local_j_per_bit3 * local_bits * local_bits:
        local_bits = math.sqrt(send_j_per_bit / (3 * row.local_j_per_bit3))
    kept_bits = (send_j_per_bit - row.base_j_per_bit) / row.slope_j_per_bit2
    if row.due_bits > 0:
        despite_penalty_bits = kept_bits - row.late_j_per_bit / row.slope_j_per_bit2
        kept_bits = min(max(row.backlog_bits - row.due_bits, despite_penalty_bits), kept_bits)
    return local_bits, max(row.backlog_bits - local_bits - max(kept_bits, 0.0), 0.0)


@subroutine
def cost_j(row: Any, send_j_per_bit: float) -> float:
    """Drift plus penalty of that best answer."""
    local, sent = best_answer_bits(row, send_j_per_bit)
    left = row.backlog_bits - local - sent
    energy_j = row.local_j_per_bit3 * local * local * local + send_j_per_bit * sent
    late_j = row.late_j_per_bit * max(row.due_bits - local - sent, 0.0)
    return float(energy_j + price_j_per_bit(row, left / 2) * left + late_j)


@subroutine
def _balanced_bits(row: Any, price: float) -> float:
    """Where a bit's marginal energy meets a price that falls with each bit done: the root of a quadratic."""
    slope = row.slope_j_per_bit2
    return float(2 * price / (slope + math.sqrt(slope * slope + 12 * row.local_j_per_bit3 * price)))


@kernel
def solved(demand: Demand) -> Demand:
    """A copy with its `alone_bits` filled in."""
    demand = demand.copy()
    for row in demand:
        row.alone_bits = alone_bits(row, 0.0)
    return demand


@subroutine
def stretched(demand: Demand, devices: Devices, slot_s: float, period_s: float) -> Demand:
    """The same problem over a longer period, with the arrivals that its later slots can expect."""
    demand, slots = demand.copy(), period_s / slot_s
    for k, row in enumerate(demand):
        row.backlog_bits += devices[k].arrival_bps * (period_s - slot_s)
        row.local_j_per_bit3 /= slots * slots
        row.most_local_bits *= slots
        row.due_bits = 0.0
    return solved(demand)


@kernel
def _demand(
    scale: Prices,
    devices: Devices,
    backlog_bits: Vector,
    persistent_bits: Vector,
    due_bits: Vector,
    recent_j_per_bit: Vector,
    congestion: float,
) -> Demand:
    pooled, mean_bits = _MOST_POOLED * congestion, 0.0
    for k, device in enumerate(devices):
        mean_bits += (backlog_bits[k] - device.arrival_bps * scale.slot_s) / len(devices)
    demand = np.empty(len(devices), DEMAND)
    for k, device in enumerate(devices):
        least_j_per_bit = 0.0 if device.cpu_hz else device.overhead_j_per_bit  # no wait makes its bits cheaper
        placeholder = max(_PLACEHOLDER_SHARE * recent_j_per_bit[k], least_j_per_bit)
        row = demand[k]
        row.backlog_bits, row.due_bits = backlog_bits[k], due_bits[k]
        row.base_j_per_bit = placeholder + scale.slope_j_per_bit2 * (pooled * max(mean_bits, 0.0) + persistent_bits[k])
        row.slope_j_per_bit2 = scale.slope_j_per_bit2 * (1 - pooled)
        row.local_j_per_bit3, row.most_local_bits = device.local_j_per_bit3, device.most_local_bits
        row.late_j_per_bit = scale.typical_j_per_bit + device.late_j_per_bit * (1 - congestion) ** 4
    return solved(demand)


class Scales:
    """The sizes that take the unit out of `tradeoff`, from the scenario alone."""

    def __init__(self, scenario: Scenario) -> None:
        device = scenario.device
        slot_s = scenario.time.slot_s
        one_bit_j = cpu_power_w(device.cycles_per_bit / slot_s, device.capacitance) * slot_s
        self.serving = min(scenario.on_station, len(scenario.uavs))
        flat = scenario.on_open_ground()
        overhead_bps = uplink_rate_bps(flat, flat.airspace.at_floor(np.zeros(2)), np.zeros(2))
        self.overhead_j_per_bit = device.tx_power_w / overhead_bps
        self.arrival_bps = device.arrival_rate_hz * device.task_bits
        self.typical_j_per_bit = self._fluid_price_j_per_bit(scenario, overhead_bps)
        burst_bits = np.maximum(device.task_bits, self.arrival_bps * slot_s).mean()
        self.typical_bits = float(scenario.online.tradeoff * burst_bits)  # the backlog that adds one typical price
        self.slope_j_per_bit2 = self.typical_j_per_bit / self.typical_bits
        self.patience_s = scenario.online.tradeoff * _PATIENCE_S * max(slot_s, 1)
        top_j_per_bit = 3 * compute_energy_j(device.cycles_per_bit, device.cpu_hz, device.capacitance)
        late_j_per_bit = _LATENESS * self.typical_j_per_bit + top_j_per_bit
        self.prices = Prices(*map(float, (slot_s, self.typical_j_per_bit, self.slope_j_per_bit2)))
        self.devices = rows_of(
            DEVICE,
            len(device.ids),
            tx_power_w=device.tx_power_w,
            cycles_per_bit=device.cycles_per_bit,
            cpu_hz=device.cpu_hz,
            arrival_bps=self.arrival_bps,
            deadline_octave=np.floor(np.log2(np.maximum(deadline_slots(scenario), 1))),
            local_j_per_bit3=np.maximum(one_bit_j, _TINY),
            most_local_bits=compute_rate_bps(device.cpu_hz, device.cycles_per_bit) * slot_s,
            overhead_j_per_bit=self.overhead_j_per_bit,
            late_j_per_bit=late_j_per_bit,
            # What is sent is done a slot later at best, so within a deadline of one slot it is as late as what is kept.
            too_slow_j_per_bit=late_j_per_bit * (deadline_slots(scenario) == 1),
        )

    def demand(self, backlog_bits: Floats, urgency: Urgency, recent_j_per_bit: Floats, congestion: float) -> Demand:
        """This slot's problem. The scarcer airtime is, the more each price follows the mean backlog.

        The penalty then falls to one typical price: a due bit on a weak link would take the airtime of many others.
        """
        return _demand(self.prices, self.devices, backlog_bits, *urgency, recent_j_per_bit, congestion)

    def _fluid_price_j_per_bit(self, scenario: Scenario, overhead_bps: Floats) -> float:
        """A bit's marginal energy with a UAV overhead, where devices compute what the fleet cannot carry."""
        device = scenario.device
        arrival_hz = self.arrival_bps * device.cycles_per_bit
        airtime_load = (self.arrival_bps / overhead_bps).sum() / self.serving
        cpu_load = arrival_hz.sum() / (self.serving * scenario.uav.cpu_hz.mean() + scenario.cloud.cpu_hz.sum())
        local_hz = np.minimum(arrival_hz * (1 - 1 / max(airtime_load, cpu_load, 1)), device.cpu_hz)
        local = 3 * compute_energy_j(device.cycles_per_bit, local_hz, device.capacitance)
        return float(np.maximum(self.overhead_j_per_bit, local).mean())


def uplink_rate_bps(scenario: Scenario, uav_m: Floats, devices_m: Floats, gain_scale: Values = 1.0) -> Floats:
    """The rate from every device to UAVs [..., 3], as [..., K]; never quite 0, since prices divide by it."""
    return np.maximum(scenario.uplink_rate_bps(uav_m, devices_m, gain_scale), 1e-9)
