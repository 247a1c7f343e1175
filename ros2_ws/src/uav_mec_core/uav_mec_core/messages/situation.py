"""What a policy sees at the start of a slot, and what it answers."""

from dataclasses import field, replace

from ..arrays import Bools, Floats, Values
from . import Work, message


@message
class Situation:
    """The fleet and the devices, as telemetry reports them. It holds nothing of the future.

    In shapes, U counts UAVs and K devices, in the order of the scenario's rows.
    """

    slot: int  # of the service time, from 0
    available: Bools  # [U]: in reach and free to serve; decide nothing for the others
    positions_m: Floats  # [U, 3], as last reported
    velocities_mps: Floats  # [U, 3], over the ground in the last slot
    wind_mps: Floats  # [2], as the fleet measures it
    power_scale: Floats  # [U]: recent propulsion power over the model's, at the same airspeed
    spent_j: Floats  # [U], since service time 0
    energy_queue_j: Floats  # [U] (Z)
    onboard_bits: Floats  # [U, K]: ready to be computed or relayed in this slot
    device_positions_m: Floats  # [K, 2]
    backlog_bits: Floats  # [K] (Q), with this slot's arrivals
    arrived_bits: Floats  # [K], so far, with this slot's arrivals
    device_energy_j: Floats  # [K], so far
    memory: dict[str, Floats] = field(default_factory=dict)  # what the policy's last decision kept
    setpoints: Floats | None = None  # [2, U, 3]: the position and the velocity that each UAV's waypoints have now
    gain_scale: Values = 1.0  # [U, K]: each link's gain over the model's, by what it has delivered

    def on_waypoints(self) -> "Situation":
        """The same situation with each UAV where its waypoints have it, from where new waypoints go on."""
        if self.setpoints is None:
            return self
        return replace(self, positions_m=self.setpoints[0], velocities_mps=self.setpoints[1])


@message
class Allocation:
    """Who computes, sends and relays what in one slot."""

    work: tuple[Work, ...]  # [U]
    device_cpu_hz: Floats  # [K]
    device_tx_power_w: Floats  # [K]


@message
class Decision:
    """An online policy's answer for one slot."""

    allocation: Allocation
    paths_m: Floats  # [U, n ≥ 1, 3]: the next position, then those to fly if no newer order comes
    memory: dict[str, Floats] = field(default_factory=dict)  # comes back in the next situation
    overload: str = ""  # the resource that binds, while demand is more than the fleet can serve
    openings_m: Floats | None = None  # [U, 3], in the trial: where multirotors begin. Default: above their homes
