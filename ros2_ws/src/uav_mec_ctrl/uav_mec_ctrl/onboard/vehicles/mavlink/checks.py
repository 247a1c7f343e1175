"""What must be true before arming. Each check yields its objections, with the way to mend them."""

import math
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_planner.model import InputError, Scenario
from uav_mec_planner.model.battery_status import battery_voltage_v
from uav_mec_planner.model.envelope import AUTOPILOT_VERTICAL, Envelope

from .link import check_url
from .stacks import Stack
from .status import STALE_S, Status
from .track import corner_cut_m

_LEAST_CHARGE = 0.3
_HOME_ACROSS_M, _HOME_UP_M = 2.0, 5.0  # what a satellite fix may be off by, even with a smaller tracking margin
_CLOCK_TOLERANCE = 0.25
FIXED_WING_MARGIN_M = 150.0  # in company: it is steered by heading and speed, and lands its own way


def check_scenario(scenario: Scenario, speed: float | None) -> None:
    """Raises `InputError` for what no autopilot could fly. `speed` is None in lock-step."""
    flown = {index: uav.autopilot for index, uav in enumerate(scenario.uavs) if uav.autopilot}
    if flown and speed is None:
        raise InputError("an autopilot keeps its own time, so the speed cannot be max; use 1, or its simulator's speed")
    if flown and scenario.origin is None:
        raise InputError("an autopilot needs the scenario's origin; add origin: {lat_deg: …, lon_deg: …, alt_m: …}")
    margin_m = scenario.mission.tracking_margin_m
    for index, autopilot in flown.items():
        where, envelope = f"uavs[{index}]", Envelope(scenario, index)
        check_url(autopilot.url, f"{where}.autopilot.url")
        for other in (other for other in flown if other < index and flown[other].url == autopilot.url):
            if flown[other].system_id == autopilot.system_id or not autopilot.url.startswith(("udpout", "tcp")):
                raise InputError(f"uavs[{other}] and {where} share the autopilot at {autopilot.url}; give each its own")
        if envelope.uav.fixed_wing and len(scenario.uavs) > 1 and margin_m < FIXED_WING_MARGIN_M:
            raise InputError(
                f"{where} is a fixed wing, which an autopilot flies far from its waypoints; "
                f"fly it alone, or set mission.tracking_margin_m to {FIXED_WING_MARGIN_M:g} or more"
            )
        if not envelope.uav.fixed_wing and (cut_m := corner_cut_m(envelope)) > margin_m / 2:
            raise InputError(
                f"{where} would cut corners by {cut_m:.1f} m; shorten time.slot_s, lower its max_acceleration_mps2, "
                f"or raise mission.tracking_margin_m to {math.ceil(2 * cut_m)}"
            )


def objections(status: Status, envelope: Envelope, margin_m: float) -> Iterator[str]:
    """Take only the first: a later check relies on those before it. The autopilot must have been heard."""
    stack, heartbeat = status.stack, status.last("HEARTBEAT")
    if stack is None:
        yield f"autopilot {heartbeat.autopilot} on vehicle type {heartbeat.type} is no PX4 or ArduPilot copter or plane"
        return
    if stack.fixed_wing != envelope.uav.fixed_wing:
        yield f"{stack.name} flies another airframe; set airframe to {'fixed_wing' if stack.fixed_wing else 'rotary'}"
    if status.armed:
        yield "the autopilot is armed already; disarm it"
    for names in stack.parameters:
        if status.parameter(names) is None:
            yield f"waiting for the parameter {' or '.join(names)}"
    yield from _failsafes(status, stack)
    yield from _limits(status, stack, envelope)
    yield from _fix(status)
    yield from _place(status, envelope, margin_m)
    yield from _battery(status)
    yield from _health(status)


def _failsafes(status: Status, stack: Stack) -> Iterator[str]:
    for failsafe in stack.failsafes:
        if (found := status.parameter(failsafe.names)) and found[1] not in failsafe.safe:
            values = " or ".join(f"{value} ({meaning})" for value, meaning in failsafe.safe.items())
            yield f"{found[0]} is {found[1]:g}, so it would not hold or return if this program died; set it to {values}"


def _limits(status: Status, stack: Stack, envelope: Envelope) -> Iterator[str]:
    """The agent refuses waypoints beyond the envelope, so this covers every order of the flight."""
    uav = envelope.uav
    asked = {  # the scenario's key, what it comes to in flight, and the key's value for each unit of that
        "speed_mps": ("max_speed_mps", uav.max_speed_mps, 1),
        "acceleration_mps2": ("max_acceleration_mps2", envelope.acceleration_mps2, 1),
        "climb_mps": ("mission.vertical_speed_mps", envelope.vertical_mps, 1 / AUTOPILOT_VERTICAL),
        "sink_mps": ("mission.vertical_speed_mps", envelope.vertical_mps, 1 / AUTOPILOT_VERTICAL),
    }
    for limit, (key, value, factor) in asked.items():
        if (found := status.parameter(stack.limits.get(limit, {}))) and value > found[1] * (1 + 1e-6):
            yield f"{key} is {factor * value:g}, more than {found[0]} allows; lower it to {factor * found[1]:g}"
    if (found := status.parameter(stack.limits.get("least_speed_mps", {}))) and uav.min_speed_mps < found[1]:
        yield f"min_speed_mps is {uav.min_speed_mps:g}, less than {found[0]} allows; raise it to {found[1]:g}"


def _fix(status: Status) -> Iterator[str]:
    receiver = status.last("GPS_RAW_INT")
    if (
        not (status.last("GLOBAL_POSITION_INT", STALE_S) and status.last("HOME_POSITION"))
        or (receiver and receiver.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX)
        or not status.last("EXTENDED_SYS_STATE", STALE_S)
    ):
        yield "waiting for a position fix"


def _place(status: Status, envelope: Envelope, margin_m: float) -> Iterator[str]:
    home = status.last("HOME_POSITION")
    places_m = {
        "it stands": status.position_m,
        "its home is": status.local_m(home.latitude, home.longitude, home.altitude),
    }
    for subject, (x_m, y_m, z_m) in places_m.items():
        if (apart_m := math.dist((x_m, y_m), envelope.home_m[:2])) > max(margin_m, _HOME_ACROSS_M):
            yield (
                f"{subject} {apart_m:.0f} m from the scenario's home, at x_m: {x_m:.1f}, y_m: {y_m:.1f}; "
                "move it, or mend its row or the origin"
            )
        if abs(z_m) > max(margin_m, _HOME_UP_M):
            yield f"{subject} {abs(z_m):.0f} m {'above' if z_m > 0 else 'below'} origin.alt_m; mend that by {z_m:+.0f}"


def _battery(status: Status) -> Iterator[str]:
    if status.charge is None and not any(map(battery_voltage_v, status.batteries)):
        yield "waiting for the battery's status; the autopilot needs a battery monitor"
    if status.charge is not None and status.charge < _LEAST_CHARGE:
        yield f"the battery is at {status.charge:.0%}; charge it to {_LEAST_CHARGE:.0%} or more"


def _health(status: Status) -> Iterator[str]:
    sensors, check = status.last("SYS_STATUS"), mavlink.MAV_SYS_STATUS_PREARM_CHECK
    failing = sensors and sensors.onboard_control_sensors_enabled & ~sensors.onboard_control_sensors_health & check
    if failing or status.last("HEARTBEAT").system_status != mavlink.MAV_STATE_STANDBY:
        yield f"waiting for the autopilot's own checks{status.complaint}"
    if (rate := status.clock_rate) is None:
        yield "comparing the autopilot's clock with the mission's"
    elif abs(rate - 1) > _CLOCK_TOLERANCE:
        yield f"the autopilot's clock runs at {rate:.2f} times the mission's; fly at its speed (a real UAV: 1)"
