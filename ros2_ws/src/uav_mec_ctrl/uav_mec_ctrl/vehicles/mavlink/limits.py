"""The limits within which an autopilot can track waypoints, by its own parameters."""

from typing import NamedTuple

from uav_mec_core.physics.envelope import AUTOPILOT_VERTICAL, Envelope

from .stacks import JERK
from .status import Status

_ROUNDING = 1e-6
# ArduCopter does not fly at a setpoint, but shapes a path toward it within WPNAV_ACCEL and PSC_JERK_XY. New waypoints
# can reverse the acceleration in any slot, and it needs the rest of both limits to make up for that.
_SHAPED_ACCELERATION_SHARE, _SHAPED_RAMP_S = 0.4, 0.2


class Bound(NamedTuple):
    """What one of the autopilot's parameters allows for one of the scenario's keys."""

    key: str
    value: float
    name: str
    limit: float
    upper: bool = True

    @property
    def broken(self) -> bool:
        return self.value > self.limit * (1 + _ROUNDING) if self.upper else self.value < self.limit


def bounds(status: Status, envelope: Envelope) -> list[Bound]:
    """For each key, the tightest comes first. The agent refuses waypoints beyond the envelope, so these cover all."""
    uav, stack = envelope.uav, status.stack
    assert stack is not None
    share = _SHAPED_ACCELERATION_SHARE if JERK in stack.optional else 1
    vertical = ("mission.vertical_speed_mps", envelope.vertical_mps / AUTOPILOT_VERTICAL, 1 / AUTOPILOT_VERTICAL)
    asked = {  # the key, its value, and how much of it each unit of the parameter allows
        "speed_mps": ("max_speed_mps", uav.max_speed_mps, 1),
        "least_speed_mps": ("min_speed_mps", uav.min_speed_mps, 1),
        "acceleration_mps2": ("max_acceleration_mps2", envelope.acceleration_mps2, share),
        "jerk_mps3": ("max_acceleration_mps2", envelope.acceleration_mps2, _SHAPED_RAMP_S),
        "climb_mps": vertical,
        "sink_mps": vertical,
    }
    limits = stack.limits | {"jerk_mps3": JERK}
    found = [
        Bound(key, value, parameter.name, round(factor * parameter.value, 4), upper=limit != "least_speed_mps")
        for limit, (key, value, factor) in asked.items()
        if (parameter := status.parameter(limits.get(limit, {})))
    ]
    return sorted(found, key=lambda bound: bound.limit)
