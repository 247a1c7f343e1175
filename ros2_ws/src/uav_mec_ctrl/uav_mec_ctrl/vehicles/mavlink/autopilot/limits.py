"""The limits within which an autopilot can track waypoints, by its own parameters."""

from typing import NamedTuple

from uav_mec_core.physics.envelope import AUTOPILOT_VERTICAL, Envelope

from .parameters import Parameter
from .stacks import JERK, LimitKind
from .status import Status

_ROUNDING = 1e-6
# ArduCopter does not fly at a setpoint, but shapes a path toward it within WPNAV_ACCEL and PSC_JERK_XY. New waypoints
# can reverse the acceleration in any slot, and it needs the rest of both limits to make up for that.
_SHAPED_ACCELERATION_SHARE = 0.4
_SHAPED_RAMP_S = 0.2


class ParameterBound(NamedTuple):
    """What one of the autopilot's parameters allows for one of the scenario's keys."""

    key: str
    value: float  # in the scenario
    parameter: str
    limit: float
    upper: bool

    @property
    def broken(self) -> bool:
        if self.upper:
            return self.value > self.limit * (1 + _ROUNDING)
        return self.value < self.limit


def bounds(status: Status, envelope: Envelope) -> list[ParameterBound]:
    """The autopilot's bounds on the envelope, lowest first. The agent refuses any waypoints beyond the envelope."""
    assert status.stack is not None
    found: list[ParameterBound] = []

    def add(key: str, value: float, parameter: Parameter | None, factor: float = 1, upper: bool = True) -> None:
        """`factor` is how much of the key each unit of the parameter allows."""
        if parameter:
            limit = round(factor * parameter.value, 4)
            found.append(ParameterBound(key=key, value=value, parameter=parameter.name, limit=limit, upper=upper))

    uav = envelope.uav
    add("max_speed_mps", uav.max_speed_mps, status.limit(LimitKind.SPEED))
    add("min_speed_mps", uav.min_speed_mps, status.limit(LimitKind.LEAST_SPEED), upper=False)

    share = _SHAPED_ACCELERATION_SHARE if JERK in status.stack.optional else 1
    add("max_acceleration_mps2", envelope.acceleration_mps2, status.limit(LimitKind.ACCELERATION), factor=share)
    add("max_acceleration_mps2", envelope.acceleration_mps2, status.parameters.get(JERK), factor=_SHAPED_RAMP_S)

    vertical_mps = envelope.vertical_mps / AUTOPILOT_VERTICAL
    for kind in (LimitKind.CLIMB, LimitKind.SINK):
        add("mission.vertical_speed_mps", vertical_mps, status.limit(kind), factor=1 / AUTOPILOT_VERTICAL)
    return sorted(found, key=lambda bound: bound.limit)
