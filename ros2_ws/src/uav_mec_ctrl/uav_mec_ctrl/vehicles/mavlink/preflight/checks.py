"""What must be true of an autopilot before arming. Each check returns its objection, with the fix, or None."""

import math

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.envelope import Envelope

from ..autopilot.limits import bounds
from ..autopilot.link import USUAL_STATION
from ..autopilot.stacks import QUADPLANE, WATCHED_SYSTEM, Stack
from ..autopilot.status import STALE_S, Status
from ..objections import Objection, routine
from .scenario import headroom_fault

LEAST_CHARGE = 0.3  # for a first sortie
FRESH_CHARGE = 0.8  # for a later one

# What a satellite fix may be off by, even with a smaller tracking margin
FIX_ERROR_UP_M = 5.0
_FIX_ERROR_ACROSS_M = 2.0

_MOST_SLOPE_M = 25.0  # between a home and the origin, unless the row says so: more is likelier a wrong origin
_CLOCK_TOLERANCE = 0.25


def setup_objection(status: Status, envelope: Envelope, scenario: Scenario, least_charge: float) -> Objection | None:
    """The first thing that is wrong with the autopilot's settings, place or battery. It must have been heard."""
    stack = status.stack
    if stack is None:
        heartbeat = status.last("HEARTBEAT")
        return Objection(
            f"autopilot {heartbeat.autopilot} on vehicle type {heartbeat.type} is no PX4 or ArduPilot copter or plane"
        )
    return (  # each check relies on those before it
        _vehicle_objection(status, stack, envelope)
        or _failsafe_objection(status, stack)
        or _limit_objection(status, envelope)
        or _fix_objection(status)
        or _place_objection(status, envelope, scenario)
        or _battery_objection(status, least_charge)
        or _optional_parameter_objection(status)
    )


def health_objection(status: Status) -> Objection | None:
    """What the autopilot's own checks, or its clock, have against arming."""
    if _fails_own_checks(status) or status.system_state != mavlink.MAV_STATE_STANDBY:
        return routine(f"waiting for the autopilot's own checks{status.quoted_warning}")
    if status.clock_rate is None:
        return routine("comparing the autopilot's clock with the mission's")
    if fault := clock_fault(status):
        return Objection(fault)
    return None


def clock_fault(status: Status) -> str:
    """What is wrong with the rate of the autopilot's clock, if anything."""
    rate = status.clock_rate
    if rate is None or abs(rate - 1) <= _CLOCK_TOLERANCE:
        return ""
    fix = "fly at its speed (a real UAV: 1), or at a lower --speed if this computer cannot keep up"
    return f"the autopilot's clock runs at {rate:.2f} times the mission's; {fix}"


def masked_failsafe_fault(status: Status, own_system: int) -> str:
    """The sentence for an ArduPilot whose failsafe another ground station keeps from firing."""
    watched = status.parameters.get(WATCHED_SYSTEM)
    assert watched is not None
    spare_system = USUAL_STATION - 1
    if spare_system == own_system:
        spare_system -= 1
    return (
        f"another ground station speaks as system {own_system}, so its failsafe would not fire if this program died; "
        f"set {watched.name} to {spare_system}, which this program then uses, or give that station another id"
    )


def _vehicle_objection(status: Status, stack: Stack, envelope: Envelope) -> Objection | None:
    if stack.fixed_wing != envelope.uav.fixed_wing:
        airframe = "fixed_wing" if stack.fixed_wing else "rotary"
        return Objection(f"{stack.name} flies another airframe; set airframe to {airframe}")
    if status.armed:
        return Objection("the autopilot is armed already; disarm it")
    for names in stack.parameters:
        if status.parameters.get(names) is None:
            return routine(f"waiting for the parameter {' or '.join(names)}")
    quadplane = status.parameters.get(QUADPLANE)
    if quadplane and quadplane.value:
        return Objection(f"{quadplane.name} is {quadplane.value:g}, so it is a QuadPlane; VTOLs cannot be flown")
    return None


def _failsafe_objection(status: Status, stack: Stack) -> Objection | None:
    for failsafe in stack.failsafes:
        found = status.parameters.get(failsafe.names)
        if found and found.value not in failsafe.safe:
            values = " or ".join(f"{value} ({meaning})" for value, meaning in failsafe.safe.items())
            harm = "it would not hold or return if this program died"
            return Objection(f"{found.name} is {found.value:g}, so {harm}; set it to {values}")
    return None


def _limit_objection(status: Status, envelope: Envelope) -> Objection | None:
    for bound in bounds(status, envelope):
        if not bound.broken:
            continue
        given = f"{bound.key} is {bound.value:g}"
        if bound.upper:
            return Objection(f"{given}, more than {bound.parameter} allows; lower it to {bound.limit:g}")
        return Objection(f"{given}, less than {bound.parameter} allows; raise it to {bound.limit:g}")
    return None


def _fix_objection(status: Status) -> Objection | None:
    receiver = status.last("GPS_RAW_INT")
    poor_fix = receiver is not None and receiver.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX
    reports_its_state = (
        status.last("GLOBAL_POSITION_INT", STALE_S)
        and status.last("HOME_POSITION")
        and status.last("EXTENDED_SYS_STATE", STALE_S)
    )
    if poor_fix or not reports_its_state:
        return routine("waiting for a position fix")
    return None


def _place_objection(status: Status, envelope: Envelope, scenario: Scenario) -> Objection | None:
    """Both the UAV and the home that its autopilot would return to must be where the scenario has them."""
    margin_m = scenario.mission.tracking_margin_m
    home = status.last("HOME_POSITION")
    home_m = status.local_m(home.latitude, home.longitude, home.altitude)
    z_m = float(status.position_m[2])
    objection = (
        _distance_objection("it stands", status.position_m, envelope, margin_m)
        or _distance_objection("its home is", home_m, envelope, margin_m)
        or _height_objection(z_m, envelope, scenario)
    )
    if objection:
        return objection
    home_above_m = home_m[2] - z_m
    if abs(home_above_m) > max(margin_m, FIX_ERROR_UP_M):
        return Objection(
            f"its home is {home_above_m:+.0f} m in height from where it stands; restart the autopilot there"
        )
    return None


def _distance_objection(subject: str, place_m: Floats, envelope: Envelope, margin_m: float) -> Objection | None:
    x_m, y_m = place_m[:2]
    apart_m = math.dist((x_m, y_m), envelope.home_m[:2])
    if apart_m > max(margin_m, _FIX_ERROR_ACROSS_M):
        return Objection(
            f"{subject} {apart_m:.0f} m from the scenario's home, at x_m: {x_m:.1f}, y_m: {y_m:.1f}; "
            "move it, or fix its row or the origin"
        )
    return None


def _height_objection(z_m: float, envelope: Envelope, scenario: Scenario) -> Objection | None:
    side = "above" if z_m > 0 else "below"
    stands = f"it stands {abs(z_m):.0f} m {side} origin.alt_m"
    error_m = z_m - envelope.ground_m
    most_error_m = _MOST_SLOPE_M if envelope.uav.home_z_m is None else FIX_ERROR_UP_M
    if abs(error_m) > most_error_m:
        return Objection(f"{stands}; fix that by {error_m:+.0f}, or on a slope set its home_z_m to {z_m:.0f}")
    if fault := headroom_fault(scenario, envelope, z_m):
        return Objection(f"{stands}, {fault}")
    return None


def _battery_objection(status: Status, least_charge: float) -> Objection | None:
    batteries = status.batteries
    charge = batteries.charge
    if charge is None and not batteries.has_voltage:
        return routine("waiting for the battery's status; the autopilot needs a battery monitor")
    if charge is not None and charge < least_charge:
        how = " by its voltage" if batteries.is_corrected else ""
        return Objection(f"the battery is at {charge:.0%}{how}; charge it to {least_charge:.0%} or more")
    return None


def _optional_parameter_objection(status: Status) -> Objection | None:
    if all(status.parameters.settled(names) for names in status.optional_parameters):
        return None
    return routine("reading its parameters")


def _fails_own_checks(status: Status) -> bool:
    sensors = status.last("SYS_STATUS")
    if sensors is None:
        return False
    failing = sensors.onboard_control_sensors_enabled & ~sensors.onboard_control_sensors_health
    return bool(failing & mavlink.MAV_SYS_STATUS_PREARM_CHECK)
