"""What the ground station, the UAVs and the world send each other. Each is a ROS message too, with the same fields.

Time is a `tick`: the number of slots since the clock started. The slot that starts at a tick has the same number. In
each tick the UAVs publish first, then the world, then the ground station. UAVs, devices and edge clouds are numbered by
their row in the scenario. Energy and bits are running totals, so that a lost message loses nothing.
"""

from dataclasses import dataclass, field
from enum import Enum
from typing import TypeVar

import numpy as np
from typing_extensions import dataclass_transform

from ..arrays import Floats, Ints

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def message(cls: type[T]) -> type[T]:
    """A dataclass that is frozen for the type checker alone, which makes it three times as fast to build."""
    return dataclass(eq=False)(cls)


def _floats() -> Floats:
    return np.zeros(0)


def _ints() -> Ints:
    return np.zeros(0, dtype=np.int64)


class UavState(str, Enum):
    PREPARING = "preparing"  # on the ground, not yet fit to fly
    READY = "ready"  # on the ground, waiting for orders
    TRANSIT = "transit"  # climbing, or on the way to its station
    SERVING = "serving"
    HOLDING = "holding"
    RETURNING = "returning"
    LANDED = "landed"
    OVERRIDDEN = "overridden"  # a pilot or the autopilot's failsafe has taken it
    FAILED = "failed"


class Phase(str, Enum):
    PREFLIGHT = "preflight"
    TAKEOFF = "takeoff"
    TRANSIT = "transit"
    SERVICE = "service"
    RETURN = "return"
    LANDING = "landing"
    DONE = "done"


class Timed:
    """A path with one position for each tick from `tick` on."""

    tick: int
    positions_m: Floats

    @property
    def end_tick(self) -> int:
        return self.tick + len(self.positions_m) - 1

    def at(self, tick: int) -> Floats:
        """The position at that tick. Before and after the flight, the UAV stands still."""
        position_m: Floats = self.positions_m[self._row(tick)]
        return position_m

    def onward(self, tick: int) -> Floats:
        """The positions from that tick to the end; at least one."""
        if tick < self.tick:
            return self.between(tick, self.end_tick)
        return self.positions_m[self._row(tick) :]

    def between(self, first_tick: int, last_tick: int) -> Floats:
        """The positions at those ticks and all between."""
        first = first_tick - self.tick
        end = last_tick - self.tick + 1
        if 0 <= first <= end <= len(self.positions_m):
            return self.positions_m[first:end]
        return self.positions_m.take(np.arange(first, end), axis=0, mode="clip")

    def _row(self, tick: int) -> int:
        """The row of that tick, or else the nearest one."""
        row = tick - self.tick
        if row < 0:
            return 0
        last_row = len(self.positions_m) - 1
        return row if row < last_row else last_row


@message
class Waypoints(Timed):
    """Ground station to UAV: a whole flight, one position a tick, that ends on the ground at home.

    The UAV is in transit until `serve_tick`, serves until `hold_tick`, holds until `return_tick` and then flies home.
    The ground station keeps all of it clear, so a UAV that hears nothing more is still safe.
    """

    tick: int
    mission: str
    sequence: int
    positions_m: Floats  # [n, 3], from `tick` on
    serve_tick: int
    hold_tick: int
    return_tick: int


@message
class Work:
    """What one UAV does in one slot, as three tables. Each `bits` is an upper limit."""

    link_devices: Ints = field(default_factory=_ints)
    link_airtime: Floats = field(default_factory=_floats)  # share of the slot
    link_bandwidth_hz: Floats = field(default_factory=_floats)
    compute_devices: Ints = field(default_factory=_ints)
    compute_bits: Floats = field(default_factory=_floats)
    compute_hz: Floats = field(default_factory=_floats)  # the frequency at which those bits run
    relay_devices: Ints = field(default_factory=_ints)
    relay_clouds: Ints = field(default_factory=_ints)
    relay_bits: Floats = field(default_factory=_floats)


@message
class Offloading:
    """Ground station to UAV, every tick: the work of this slot, repeated until newer orders come or it holds."""

    tick: int
    mission: str
    service_tick: int  # the tick of service time 0, or −1 before it
    work: Work


@message
class DeviceOrders:
    """Ground station to devices, every tick: how fast each computes and how loud it sends, until newer orders come."""

    tick: int
    mission: str
    service_tick: int  # the tick of service time 0, or −1 before it
    serving: bool  # whether this slot is in the service time
    cpu_hz: Floats  # [K]
    tx_power_w: Floats  # [K]


@message
class Telemetry:
    """UAV to ground station, every tick."""

    tick: int
    uav: int
    mission: str  # the one that it has joined, or empty
    state: UavState
    sequence: int  # of the waypoints in force, or 0
    position_m: Floats  # [3]
    velocity_mps: Floats  # [3], over the last slot
    wind_mps: Floats  # [2], as it measures it
    battery_left_j: float  # ∞ for a battery without a limit
    low_battery: bool  # it has decided to go home
    energy_measured: bool  # false where propulsion energy comes from the model
    propulsion_j: float
    modelled_propulsion_j: float  # what the model gives for the same motion through the air
    compute_j: float
    radio_j: float
    receive_s: float  # time spent receiving, summed over links
    compute_s: float  # time spent computing, summed over devices
    received_bits: float
    computed_bits: float
    relayed_bits: float
    devices: Ints  # those from which it has ever received
    queued_bits: Floats  # for each of `devices`
    done_bits: Floats  # for each of `devices`: computed or relayed
    refused_orders: int
    notice: str  # the latest refusal, or why it cannot fly


@message
class Beacon:
    """UAV to devices, every tick: the airtime that it granted in the slot just ended, and where it was."""

    tick: int
    uav: int
    flying: bool
    start_m: Floats  # [3], at the start of that slot
    end_m: Floats  # [3], now
    link_devices: Ints
    link_airtime: Floats
    link_bandwidth_hz: Floats


@message
class Processed:
    """UAV to the ground, after each slot in which it worked: all that it has computed and relayed so far."""

    tick: int
    uav: int
    busy_s: float  # how far into the slot just ended its CPU worked
    devices: Ints
    computed_bits: Floats  # for each of `devices`
    relay_devices: Ints  # a table of flows
    relay_clouds: Ints
    relay_bits: Floats


@message
class Uplink:
    """Devices to UAV: all that they have sent to it so far."""

    tick: int
    devices: Ints
    sent_bits: Floats  # for each of `devices`
    airtime_s: float


@message
class Devices:
    """World, or a user's gateway, to ground station, every tick."""

    tick: int
    positions_m: Floats  # [K, 2]
    backlog_bits: Floats  # [K], at the end of the last slot
    arriving_bits: Floats  # [K], which join the backlog now if this slot is in the service time
    arrived_bits: Floats  # [K], before this slot
    computed_bits: Floats  # [K], on the device itself
    energy_j: Floats  # [K]
    sent_bits: Floats  # [U], to each UAV
    delivered_uavs: Ints  # a table of what was sent in the last slot, which telemetry does not show yet
    delivered_devices: Ints
    delivered_bits: Floats


@message
class Tasks:
    """World, or a user's gateway, to ground station, every tick: what has become of the tasks so far."""

    tick: int
    arrived: int
    completed: int
    on_time: int
    late: int  # not complete at their deadline, whatever came of them
    lost: int  # with bits on a UAV that has fallen silent
    latency_s: Floats  # the four `LATENCY_FIGURES`; empty before the first completion
    finished_s: float  # the mission time of the latest completion
    uav_backlog_bits: Floats  # [U]: sent there, and not yet computed or relayed
    cloud_backlog_bits: Floats  # [K]: relayed, and waiting at an edge cloud


LATENCY_FIGURES = ("mean", "p50", "p95", "max")


@message
class TaskLoad:
    """Gateway to ground station, every tick, where real tasks run: the load as it has been measured."""

    tick: int
    arrival_rate_hz: Floats  # [K]; this and the next four take the place of the scenario's values
    task_bits: Floats  # [K]
    cycles_per_bit: Floats  # [K]
    cpu_hz: Floats  # [K]: 0 for a device that offers no local function
    cloud_cpu_hz: Floats  # [C]: 0 for an edge cloud that is silent or behind
    head_bits: Floats  # [K]: the size of each device's next task, or 0
    head_left_bits: Floats  # [K]: what is still to be sent of it
    head_uavs: Ints  # [K]: the UAV that has the rest of it, or −1
    starved_devices: Ints  # those whose next task has waited too long for airtime
    completed_bits: float
    queued_bits: float  # of the tasks that are still to run, wherever they are
    failed: int
    cancelled: int
    refused: int


@message
class FleetStatus:
    """Ground station to everyone, every tick."""

    tick: int
    mission: str
    phase: Phase
    held: bool  # by the operator
    service_s: float  # service time; 0 before it starts
    states: tuple[UavState, ...]
    link_age_s: Floats  # [U]
    energy_queue_j: Floats  # [U]
    uav_backlog_bits: Floats  # [U]
    device_backlog_bits: float
    arrived_bits: float
    completed_bits: float
