"""What a scenario must meet before any autopilot can fly it."""

import math

from uav_mec_core import InputError, Scenario
from uav_mec_core.physics.circuits import crowded_circuit
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import Autopilot

from ..autopilot.port import check_url
from ..flight.track import corner_cut_m

NOTABLE_HEIGHT_M = 1.5  # less is within the noise of an altitude
NO_CIRCUIT_MARGIN_M = 150.0  # a tracking margin that covers a fixed wing's own way of taking off and landing

_LEAST_HEADROOM_M = 5.0  # between a home's ground and the band
_FIXED_WING_MARGIN_M = 25.0  # it is steered by heading and speed
_SHAREABLE_SCHEMES = ("udpout", "tcp")  # several nodes can connect to one such address


def least_margin_m(scenario: Scenario) -> float:
    """The least `tracking_margin_m` that the scenario's autopilots can be expected to keep."""
    if any(uav.autopilot and uav.fixed_wing for uav in scenario.uavs):
        return _FIXED_WING_MARGIN_M
    return 0.0


def check_speed(speed: float | None) -> float:
    if speed is None:
        raise InputError("an autopilot keeps its own time, so the speed cannot be max; use 1, or its simulator's speed")
    return speed


def check_scenario(scenario: Scenario, speed: float | None) -> None:
    """Raises `InputError` for what no autopilot could fly. `speed` is None in lock-step."""
    autopilots = {index: uav.autopilot for index, uav in enumerate(scenario.uavs) if uav.autopilot}
    if not autopilots:
        return
    check_speed(speed)
    if scenario.origin is None:
        raise InputError("an autopilot needs the scenario's origin; add origin: {lat_deg: …, lon_deg: …, alt_m: …}")
    for index, autopilot in autopilots.items():
        envelope = Envelope(scenario, index)
        check_url(autopilot.url, f"uavs[{index}].autopilot.url")
        _check_unshared(autopilots, index)
        if envelope.uav.fixed_wing and len(scenario.uavs) > 1:
            _check_fixed_wing_in_company(scenario, index)
        if fault := headroom_fault(scenario, envelope, envelope.ground_m):
            raise InputError(f"uavs[{index}].home_z_m is {envelope.ground_m:g}, {fault}")
        if not envelope.uav.fixed_wing:
            _check_corners(scenario, envelope, index)


def headroom_fault(scenario: Scenario, envelope: Envelope, ground_m: float) -> str:
    """What is wrong with a home whose ground has that z, if anything. Others pass over it at the foot of the band."""
    rise_m = ground_m - float(envelope.home_m[2])
    headroom_m = _LEAST_HEADROOM_M
    if len(scenario.uavs) > 1:
        headroom_m = max(headroom_m, scenario.airspace.separation_m + scenario.mission.tracking_margin_m)
    least_floor_m = rise_m + headroom_m
    if rise_m < NOTABLE_HEIGHT_M or scenario.airspace.floor_m >= least_floor_m:
        return ""
    return f"too near the band; raise airspace.altitude_m to {math.ceil(least_floor_m)} or more"


def _check_unshared(autopilots: dict[int, Autopilot], index: int) -> None:
    own = autopilots[index]
    for earlier, other in autopilots.items():
        if earlier >= index or other.url != own.url:
            continue
        if other.system_id == own.system_id or not own.url.startswith(_SHAREABLE_SCHEMES):
            raise InputError(f"uavs[{earlier}] and uavs[{index}] share the autopilot at {own.url}; give each its own")


def _check_fixed_wing_in_company(scenario: Scenario, index: int) -> None:
    margin_m = scenario.mission.tracking_margin_m
    if margin_m < _FIXED_WING_MARGIN_M:
        raise InputError(
            f"uavs[{index}] is a fixed wing, which an autopilot flies far from its waypoints; "
            f"fly it alone, or set mission.tracking_margin_m to {_FIXED_WING_MARGIN_M:g} or more"
        )
    if margin_m >= NO_CIRCUIT_MARGIN_M:
        return
    separation_m = scenario.airspace.separation_m + 2 * margin_m
    if crowding := crowded_circuit(scenario, index, separation_m):
        raise InputError(
            f"uavs[{index}] is a fixed wing, which needs room to take off and land; put its home "
            f"{math.ceil(crowding.needed_m)} m from that of uavs[{crowding.other}]. A higher max_acceleration_mps2 "
            "or a lower max_speed_mps makes its circuit smaller, down to mission.circuit_radius_m"
        )


def _check_corners(scenario: Scenario, envelope: Envelope, index: int) -> None:
    cut_m = corner_cut_m(envelope)
    if cut_m > scenario.mission.tracking_margin_m / 2:
        raise InputError(
            f"uavs[{index}] would cut corners by {cut_m:.1f} m; shorten time.slot_s, lower its max_acceleration_mps2, "
            f"or raise mission.tracking_margin_m to {math.ceil(2 * cut_m)}"
        )
