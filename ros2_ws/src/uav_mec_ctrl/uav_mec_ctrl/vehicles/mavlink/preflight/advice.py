"""What the user should know about an autopilot, though the UAV may fly."""

from collections.abc import Iterator

from uav_mec_core.physics.envelope import Envelope

from ..autopilot.link import AutopilotLink
from ..autopilot.stacks import COAST_TIME
from ..autopilot.status import Status
from .checks import clock_fault, masked_failsafe_fault
from .scenario import NOTABLE_HEIGHT_M

_MOST_COAST_S = 1.0


def advice(status: Status, envelope: Envelope, link: AutopilotLink) -> Iterator[str]:
    stack = status.stack
    if stack is None:
        return
    if status.version and status.version < stack.least_version:
        yield (
            f"{stack.name} {_dotted(status.version)} may end or refuse the flight without need; "
            f"update it to {_dotted(stack.least_version)} or later"
        )
    coast = status.parameters.get(COAST_TIME)
    if not stack.fixed_wing and coast and coast.value > _MOST_COAST_S:
        coast_m = coast.value * envelope.uav.max_speed_mps
        yield (
            f"{coast.name} is {coast.value:g}, so it would fly on for up to "
            f"{coast_m:.0f} m if this program died; set it to {_MOST_COAST_S:g}"
        )
    if abs(status.bias_m) > NOTABLE_HEIGHT_M:
        yield (
            f"its altitude reads {status.bias_m:+.1f} m at home, which is taken for an error and corrected; "
            f"if the ground there is at that height, set home_z_m: {envelope.ground_m + status.bias_m:.1f}"
        )
    if stack.px4 and stack.fixed_wing and link.stations:
        yield (
            "another ground station feeds its failsafe, so if this program died it would circle and not return; "
            "close that station, or be ready to send it home from there"
        )
    if not stack.px4 and link.own_system in link.stations:
        yield masked_failsafe_fault(status, link.own_system)
    if fault := clock_fault(status):
        yield fault


def _dotted(version: tuple[int, int]) -> str:
    major, minor = version
    return f"{major}.{minor}"
