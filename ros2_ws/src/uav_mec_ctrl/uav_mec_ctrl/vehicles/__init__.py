"""The interface between the onboard agent and whatever flies it: the simulator, or an autopilot."""

from typing import Protocol

from uav_mec_core import Floats
from uav_mec_core.messages import Waypoints, message


@message
class Reading:
    """A vehicle's state, in the scenario's frame."""

    position_m: Floats  # [3]
    velocity_mps: Floats  # [3], over the ground
    wind_mps: Floats  # [2]
    airborne: bool
    propulsion_j: float  # so far
    true_position_m: Floats | None = None  # where a simulator tells
    energy_measured: bool = True
    battery_left_j: float | None = None  # where the battery itself tells
    charge: float | None = None  # where the battery itself tells, as a share of a full one
    ready: bool = True  # fit to take off
    overridden: bool = False  # a pilot or a failsafe has taken over, for good
    notice: str = ""  # why it is not ready, or was overridden

    @property
    def true_m(self) -> Floats:
        """The true position where a simulator knows it, and else the measured one. Only the world judges by it."""
        return self.position_m if self.true_position_m is None else self.true_position_m


class Vehicle(Protocol):
    """What flies a UAV. No method may block."""

    def follow(self, waypoints: Waypoints) -> None:
        """Fly these from now on: take off where they leave the ground, and land where they end."""

    def read(self, tick: int) -> Reading:
        """The state at that tick, which is now."""

    def turn_around(self) -> None:
        """It has landed, and its battery is changed: make ready for another flight."""

    def close(self) -> None: ...
