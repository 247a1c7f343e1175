"""What must be true before arming. Each check yields its objections, with the way to mend them."""

import math
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from uav_mec_core import InputError, Scenario
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M, crowded_circuit
from uav_mec_core.physics.envelope import Envelope

from .landing import StoredMission
from .limits import bounds
from .link import USUAL_STATION, Link, check_url
from .stacks import AUTOLAND, COAST_TIME, QUADPLANE, WATCHED_SYSTEM, Stack
from .status import STALE_S, Status
from .track import corner_cut_m

HOME_UP_M, _HOME_ACROSS_M = 5.0, 2.0  # what a satellite fix may be off by, even with a smaller tracking margin
LEAST_CHARGE, FRESH_CHARGE = 0.3, 0.8  # for a first sortie, and for a later one

_MOST_SLOPE_M = 25.0  # between a home and the origin, unless the row says so: more is likelier a wrong origin
_LEAST_HEADROOM_M = 5.0  # between a home's ground and the band
_NOTABLE_BIAS_M = 1.5
_CLOCK_TOLERANCE = 0.25
_MOST_COAST_S = 1.0
_FIXED_WING_MARGIN_M = 25.0  # it is steered by heading and speed
_NO_CIRCUIT_MARGIN_M = 150.0  # which covers its own way of taking off too
_AUTOLANDS = (1, 2)  # after circling home, and at once


def least_margin_m(scenario: Scenario) -> float:
    """The least `tracking_margin_m` that its autopilots can be expected to keep."""
    return _FIXED_WING_MARGIN_M * any(uav.autopilot and uav.fixed_wing for uav in scenario.uavs)


def check_speed(speed: float | None) -> float:
    if speed is None:
        raise InputError("an autopilot keeps its own time, so the speed cannot be max; use 1, or its simulator's speed")
    return speed


def check_scenario(scenario: Scenario, speed: float | None) -> None:
    """Raises `InputError` for what no autopilot could fly. `speed` is None in lock-step."""
    flown = {index: uav.autopilot for index, uav in enumerate(scenario.uavs) if uav.autopilot}
    if flown:
        check_speed(speed)
    if flown and scenario.origin is None:
        raise InputError("an autopilot needs the scenario's origin; add origin: {lat_deg: …, lon_deg: …, alt_m: …}")
    margin_m = scenario.mission.tracking_margin_m
    for index, autopilot in flown.items():
        where, envelope = f"uavs[{index}]", Envelope(scenario, index)
        check_url(autopilot.url, f"{where}.autopilot.url")
        for other in (other for other in flown if other < index and flown[other].url == autopilot.url):
            if flown[other].system_id == autopilot.system_id or not autopilot.url.startswith(("udpout", "tcp")):
                raise InputError(f"uavs[{other}] and {where} share the autopilot at {autopilot.url}; give each its own")
        if envelope.uav.fixed_wing and len(scenario.uavs) > 1:
            _check_company(scenario, index)
        if fault := _headroom_fault(scenario, envelope.ground_m - float(envelope.home_m[2])):
            raise InputError(f"{where}.home_z_m is {envelope.ground_m:g}, {fault}")
        if not envelope.uav.fixed_wing and (cut_m := corner_cut_m(envelope)) > margin_m / 2:
            raise InputError(
                f"{where} would cut corners by {cut_m:.1f} m; shorten time.slot_s, lower its max_acceleration_mps2, "
                f"or raise mission.tracking_margin_m to {math.ceil(2 * cut_m)}"
            )


def _check_company(scenario: Scenario, index: int) -> None:
    margin_m = scenario.mission.tracking_margin_m
    if margin_m < _FIXED_WING_MARGIN_M:
        raise InputError(
            f"uavs[{index}] is a fixed wing, which an autopilot flies far from its waypoints; "
            f"fly it alone, or set mission.tracking_margin_m to {_FIXED_WING_MARGIN_M:g} or more"
        )
    separation_m = scenario.airspace.separation_m + 2 * margin_m
    if margin_m < _NO_CIRCUIT_MARGIN_M and (crowding := crowded_circuit(scenario, index, separation_m)):
        raise InputError(
            f"uavs[{index}] is a fixed wing, which needs room to take off and land; put its home "
            f"{math.ceil(crowding.needed_m)} m from that of uavs[{crowding.other}]. A higher max_acceleration_mps2 "
            "or a lower max_speed_mps makes its circuit smaller, down to mission.circuit_radius_m"
        )


def _headroom_fault(scenario: Scenario, rise_m: float) -> str:
    """Others may pass over a home at the foot of the band, so it must not stand too high."""
    over_m = scenario.airspace.separation_m + scenario.mission.tracking_margin_m if len(scenario.uavs) > 1 else 0
    least_m = rise_m + max(over_m, _LEAST_HEADROOM_M)
    if rise_m < _NOTABLE_BIAS_M or scenario.airspace.floor_m >= least_m:
        return ""
    return f"too near the band; raise airspace.altitude_m to {math.ceil(least_m)} or more"


def objections(status: Status, envelope: Envelope, scenario: Scenario, least_charge: float) -> Iterator[str]:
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
    if (quadplane := status.parameter(QUADPLANE)) and quadplane.value:
        yield f"{quadplane.name} is {quadplane.value:g}, so it is a QuadPlane; VTOLs cannot be flown"
    yield from _failsafes(status, stack)
    yield from _limits(status, envelope)
    yield from _fix(status)
    yield from _place(status, envelope, scenario)
    yield from _battery(status, least_charge)
    if not all(map(status.parameters.settled, status.optional_parameters)):
        yield "reading its parameters"


def landing_objections(status: Status, mission: StoredMission, envelope: Envelope, scenario: Scenario) -> Iterator[str]:
    """ArduPlane lands only by a stored landing sequence. In company, that must stay inside its circuit."""
    if (autoland := status.parameter(AUTOLAND)) and autoland.value not in _AUTOLANDS:
        yield f"{autoland.name} is {autoland.value:g}, so it would circle home for ever; set it to 2 (land at once)"
    if mission.items is None:
        yield "reading its stored mission"
    if not (sequence := mission.landing_sequence):
        yield "it has no landing sequence, and would circle home for ever; store a mission with DO_LAND_START and LAND"
    if len(scenario.uavs) == 1 or scenario.mission.tracking_margin_m >= _NO_CIRCUIT_MARGIN_M:
        return
    if autoland and autoland.value != 2:
        yield f"{autoland.name} is {autoland.value:g}, so it would climb among the others to land; set it to 2"
    reach_m = max(math.dist(status.local_m(item.x, item.y, 0)[:2], envelope.home_m[:2]) for item in sequence)
    if reach_m > scenario.mission.circuit_radius_m:
        yield f"its landing sequence leaves its circuit; raise mission.circuit_radius_m above {math.ceil(reach_m)}"
    home_alt_m = status.last("HOME_POSITION").altitude / 1000
    top_m = max(item.z - home_alt_m * (item.frame == mavlink.MAV_FRAME_GLOBAL) for item in sequence)
    if top_m > CIRCUIT_HEIGHT_M:
        yield f"its landing sequence climbs to {top_m:.0f} m, among the others; keep it under {CIRCUIT_HEIGHT_M:g}"


def unfed_failsafe(status: Status, own_system: int) -> str:
    """For an ArduPilot whose failsafe another ground station keeps from firing."""
    watched, spare = status.parameter(WATCHED_SYSTEM), USUAL_STATION - 1 - (own_system == USUAL_STATION - 1)
    assert watched is not None
    return (
        f"another ground station speaks as system {own_system}, so its failsafe would not fire if this program died; "
        f"set {watched.name} to {spare}, which this program then uses, or give that station another id"
    )


def advice(status: Status, envelope: Envelope, link: Link) -> Iterator[str]:
    """What the user should know, though it may fly."""
    stack, version = status.stack, status.version
    if stack is None:
        return
    if version and version < stack.least_version:
        have, need = (".".join(map(str, each)) for each in (version, stack.least_version))
        yield f"{stack.name} {have} may end or refuse the flight without need; update it to {need} or later"
    if not stack.fixed_wing and (coast := status.parameter(COAST_TIME)) and coast.value > _MOST_COAST_S:
        yield (
            f"{coast.name} is {coast.value:g}, so it would fly on for up to "
            f"{coast.value * envelope.uav.max_speed_mps:.0f} m if this program died; set it to {_MOST_COAST_S:g}"
        )
    if abs(status.bias_m) > _NOTABLE_BIAS_M:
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
        yield unfed_failsafe(status, link.own_system)
    if fault := _clock_fault(status):
        yield fault


def _failsafes(status: Status, stack: Stack) -> Iterator[str]:
    for failsafe in stack.failsafes:
        if (found := status.parameter(failsafe.names)) and found.value not in failsafe.safe:
            values = " or ".join(f"{value} ({meaning})" for value, meaning in failsafe.safe.items())
            harm = "it would not hold or return if this program died"
            yield f"{found.name} is {found.value:g}, so {harm}; set it to {values}"


def _limits(status: Status, envelope: Envelope) -> Iterator[str]:
    for bound in bounds(status, envelope):
        if bound.broken:
            than, mend = ("more", "lower") if bound.upper else ("less", "raise")
            yield f"{bound.key} is {bound.value:g}, {than} than {bound.name} allows; {mend} it to {bound.limit:g}"


def _fix(status: Status) -> Iterator[str]:
    receiver = status.last("GPS_RAW_INT")
    if (
        not (status.last("GLOBAL_POSITION_INT", STALE_S) and status.last("HOME_POSITION"))
        or (receiver and receiver.fix_type < mavlink.GPS_FIX_TYPE_3D_FIX)
        or not status.last("EXTENDED_SYS_STATE", STALE_S)
    ):
        yield "waiting for a position fix"


def _place(status: Status, envelope: Envelope, scenario: Scenario) -> Iterator[str]:
    margin_m, home = scenario.mission.tracking_margin_m, status.last("HOME_POSITION")
    places_m = {
        "it stands": status.position_m,
        "its home is": status.local_m(home.latitude, home.longitude, home.altitude),
    }
    for subject, (x_m, y_m, _) in places_m.items():
        if (apart_m := math.dist((x_m, y_m), envelope.home_m[:2])) > max(margin_m, _HOME_ACROSS_M):
            yield (
                f"{subject} {apart_m:.0f} m from the scenario's home, at x_m: {x_m:.1f}, y_m: {y_m:.1f}; "
                "move it, or mend its row or the origin"
            )
    z_m, stated = float(status.position_m[2]), envelope.uav.home_z_m is not None
    stands = f"it stands {abs(z_m):.0f} m {'above' if z_m > 0 else 'below'} origin.alt_m"
    if abs(z_m - envelope.ground_m) > (HOME_UP_M if stated else _MOST_SLOPE_M):
        yield f"{stands}; mend that by {z_m - envelope.ground_m:+.0f}, or on a slope set its home_z_m to {z_m:.0f}"
    if fault := _headroom_fault(scenario, z_m - float(envelope.home_m[2])):
        yield f"{stands}, {fault}"
    if abs(apart_m := places_m["its home is"][2] - z_m) > max(margin_m, HOME_UP_M):
        yield f"its home is {apart_m:+.0f} m in height from where it stands; restart the autopilot there"


def _battery(status: Status, least_charge: float) -> Iterator[str]:
    batteries = status.batteries
    if batteries.charge is None and not batteries.has_voltage:
        yield "waiting for the battery's status; the autopilot needs a battery monitor"
    if batteries.charge is not None and batteries.charge < least_charge:
        how = " by its voltage" * batteries.by_voltage
        yield f"the battery is at {batteries.charge:.0%}{how}; charge it to {least_charge:.0%} or more"


def health_objections(status: Status) -> Iterator[str]:
    sensors, check = status.last("SYS_STATUS"), mavlink.MAV_SYS_STATUS_PREARM_CHECK
    failing = sensors and sensors.onboard_control_sensors_enabled & ~sensors.onboard_control_sensors_health & check
    if failing or status.last("HEARTBEAT").system_status != mavlink.MAV_STATE_STANDBY:
        yield f"waiting for the autopilot's own checks{status.complaint}"
    if status.clock_rate is None:
        yield "comparing the autopilot's clock with the mission's"
    if fault := _clock_fault(status):
        yield fault


def _clock_fault(status: Status) -> str:
    if (rate := status.clock_rate) is None or abs(rate - 1) <= _CLOCK_TOLERANCE:
        return ""
    mend = "fly at its speed (a real UAV: 1), or at a lower --speed if this computer cannot keep up"
    return f"the autopilot's clock runs at {rate:.2f} times the mission's; {mend}"
