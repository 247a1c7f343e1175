"""First trajectories: plain circles, or the best of random arcs. Arcs may break a limit, which SQP then repairs.

Points and vectors over the ground are complex numbers here, x + iy, so that a product turns them.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Scenario

from ...plans.plan import Plan
from ...plans.trajectories import ends_m
from .constraints import StepLimits
from .costs import Costs
from .sqp import ROUGHNESS

_DRAWS = 32  # arcs for each UAV
_SAMPLES = 16  # about as many slots show how well an arc serves the devices
_STRETCH_EXPONENT = 4  # by which a link that is beyond its range counts as dearer
_CIRCLE_ACCELERATION = 0.999  # the share of its limit that a circle uses
_ARC_ACCELERATION = 0.99  # the share of its limit that an arc uses
_BEND_MARGIN = 1e-3  # inside the limits on speed, for an arc's bend toward home
_LEAST_TURN_RAD = 1e-9
# The circles in the order in which they are tried: the share of the cruising speed, and the most laps.
_CIRCLES = ((1, 1), (0.7, 1), (1, 2), (0.5, 1), (1, 4), (0.25, 1), (0, 1))


def straight_lines(scenario: Scenario) -> Floats:
    """Trajectories straight from each start to its home."""
    ends = ends_m(scenario)
    return np.linspace(ends[:, 0], ends[:, 1], scenario.time.slots + 1, axis=1)


def circles(scenario: Scenario) -> Iterator[Floats]:
    """Circles through the homes, anticlockwise, for which the paper gives no radius.

    If every UAV has a start velocity, the first carry it on for one lap, so a scenario can state its own. The next are
    at the speed of least power, and face the devices.
    """
    slots = scenario.time.slots
    slot_s = scenario.time.slot_s
    if slots < 2 or any(uav.start_m for uav in scenario.uavs):
        return

    start_velocities_mps = np.array([_level(uav.start_velocity_mps or (0, 0)) for uav in scenario.uavs])
    if start_velocities_mps.all():
        centres_m = start_velocities_mps * slot_s / (1 - np.exp(2j * np.pi / slots))
        yield _circles_around(scenario, centres_m, laps=1)

    to_devices_m = scenario.device.xy_m.mean(axis=0) - scenario.uav.xy_m
    inward_rad = np.angle(to_devices_m @ (1, 1j))
    compass_rad = np.arange(4) * np.pi / 2  # circles that all face one way never meet
    cruise_mps = np.array([uav.endurance_mps for uav in scenario.uavs])
    for share, most_laps in _CIRCLES:
        laps = min(most_laps, slots // 2)
        chord = 2 * math.sin(math.pi * laps / slots)  # of a slot, on a circle of radius 1
        turnable_mps = _CIRCLE_ACCELERATION * scenario.uav.max_acceleration_mps2 * slot_s / chord
        speed_mps = np.maximum(np.minimum(share * cruise_mps, turnable_mps), scenario.uav.min_speed_mps)
        radius_m = speed_mps * slot_s / chord
        for bearing_rad in [inward_rad, *compass_rad]:
            yield _circles_around(scenario, radius_m * np.exp(1j * bearing_rad), laps)


def redrawn(
    costs: Costs,
    limits: StepLimits,
    positions_m: Floats,
    uavs: list[int],
    breach_price: float,
    rng: np.random.Generator,
) -> Floats:
    """Give these UAVs in turn the most promising of some random arcs, with a price on breaking the limits."""
    time = costs.scenario.time
    positions_m = positions_m.copy()
    by_uav = _piece_costs(costs, positions_m, costs.range_m)
    for turn, uav in enumerate(uavs):
        arcs_m = _arcs(costs.scenario, uav, rng)
        this_uav = slice(uav, uav + 1)

        placed = np.setdiff1d(np.arange(len(positions_m)), uavs[turn:])
        breach = limits.breaches(arcs_m, this_uav)
        breach += limits.intrusions(arcs_m[:, None] - positions_m[placed]).sum(axis=1)

        by_uav[..., uav] = np.inf
        by_others = by_uav.min(axis=-1, keepdims=True)
        by_arc = _piece_costs(costs, arcs_m, costs.range_m[:, uav, None])
        device_costs = np.minimum(by_arc, by_others).mean(axis=1) * time.slots  # [K, arcs]
        service = (device_costs.max(axis=0) + device_costs.mean(axis=0)) / 2

        roughness = ((limits.turns_m(arcs_m, this_uav) / limits.unit_m) ** 2).mean(axis=(1, 2))
        flight = costs.flying(uav, np.diff(arcs_m, axis=1) / time.slot_s).sum(axis=1)
        flight *= 1 + ROUGHNESS * roughness

        best = (service + flight + breach_price * breach).argmin()
        positions_m[uav] = arcs_m[best]
        by_uav[..., uav] = by_arc[..., best]
    return positions_m


def in_formation(scenario: Scenario, limits: StepLimits, rng: np.random.Generator) -> Floats:
    """The fleet's most flyable set of like arcs. Equal UAVs on those never meet, however crowded they are."""
    seed = rng.integers(2**63)
    arcs_m = [_arcs(scenario, uav, np.random.default_rng(seed)) for uav in range(len(scenario.uavs))]
    fleets_m = np.stack(arcs_m, axis=1)
    travel_m = np.abs(np.diff(fleets_m, axis=2)).sum(axis=(1, 2, 3))
    longest_first = np.argsort(-travel_m)
    return np.asarray(min(fleets_m[longest_first], key=limits.breach))


def warm_start(scenario: Scenario, plan: Plan) -> tuple[Floats, list[int]]:
    """The last slots of an earlier plan's trajectories, bent to this scenario's ends; and the UAVs that it lacks."""
    positions_m = straight_lines(scenario)
    count = scenario.time.slots + 1
    earlier_m = {row.id: np.array(row.positions_m) for row in plan.uavs if len(row.positions_m) >= count}
    lacking = []
    for uav, row in enumerate(scenario.uavs):
        if row.id not in earlier_m:
            lacking.append(uav)
            continue
        path_m = scenario.airspace.clip(earlier_m[row.id][-count:])
        start_error_m = positions_m[uav, 0] - path_m[0]
        end_error_m = positions_m[uav, -1] - path_m[-1]
        end_error_m[2] = 0  # the altitude over a home is free
        if row.start_m is None:
            start_error_m[2] = 0
        positions_m[uav] = path_m + np.linspace(start_error_m, end_error_m, count)
    return positions_m, lacking


def _level(vector: Sequence[float] | Floats) -> complex:
    """The part of a vector that lies over the ground."""
    return complex(vector[0], vector[1])


def _circles_around(scenario: Scenario, centres_m: NDArray[np.complex128], laps: int) -> Floats:
    """Level trajectories that circle these centres, which are given from each home."""
    slots = scenario.time.slots
    rotation = np.exp(2j * np.pi * laps * np.arange(slots + 1) / slots)
    level_m = centres_m[:, None] * (1 - rotation)
    from_home_m = np.stack([level_m.real, level_m.imag, np.zeros(level_m.shape)], axis=-1)
    return np.asarray(straight_lines(scenario) + from_home_m)


def _piece_costs(costs: Costs, paths_m: Floats, range_m: Floats) -> Floats:
    """A piece's cost by each path if seats were free, in a sample of the slots, as [K, samples, paths]."""
    stride = 1 + costs.scenario.time.slots // _SAMPLES
    distances_m = costs.distances_m(paths_m[:, ::stride])
    stretch = np.maximum(distances_m / np.maximum(range_m[:, None], 1), 1)
    everyone = np.arange(len(costs.bits))[:, None, None]
    sending = costs.sending(distances_m, everyone) * stretch**_STRETCH_EXPONENT
    local = np.where(costs.must_send, np.inf, costs.local)[:, None, None]
    return np.asarray(np.minimum(sending, local))


def _arcs(scenario: Scenario, index: int, rng: np.random.Generator) -> Floats:
    """Random trajectories [draws, N + 1, 3] for one UAV: steady turns, bent so as to end at its home."""
    start_m, home_m = ends_m(scenario)[index]
    steps_m = _steady_turns_m(scenario, index, rng)

    # Later steps take more of the correction, so that the first stays near a start velocity.
    miss_m = _level(home_m - start_m) - steps_m.sum(axis=1, keepdims=True)
    weights = np.arange(scenario.time.slots) + 1
    steps_m = steps_m + miss_m * weights / weights.sum()
    level_m = np.pad(steps_m.cumsum(axis=1), ((0, 0), (1, 0)))

    # A third of the arcs are higher, which is how they pass others in a crowded airspace.
    lift = np.maximum(rng.uniform(-2, 1, (_DRAWS, 1)), 0)
    height_m = np.zeros(level_m.shape)
    if scenario.uavs[index].start_m is None:
        height_m[:] = lift * scenario.airspace.size_m[2]

    arcs_m = start_m + np.stack([level_m.real, level_m.imag, height_m], axis=-1)
    arcs_m[:, -1, :2] = home_m[:2]
    return np.asarray(arcs_m)


def _steady_turns_m(scenario: Scenario, index: int, rng: np.random.Generator) -> NDArray[np.complex128]:
    """The steps [draws, N] of random steady turns, most of them at the speed of least power."""
    uav = scenario.uavs[index]
    time = scenario.time
    slots = np.arange(time.slots)
    acceleration_mps2 = scenario.uav.max_acceleration_mps2[index]
    cruise_share = np.minimum(rng.uniform(-0.2, 2.5, (_DRAWS, 1)), 1)
    heading_rad = 2 * np.pi * rng.random((_DRAWS, 1))
    side = np.sign(rng.random((_DRAWS, 1)) - 0.5)
    lap_draw = rng.random((_DRAWS, 1))

    if uav.start_m is None:  # whole laps, mostly few, which end at home without a bend
        laps = np.floor(np.maximum(time.slots / 4, 2) ** (lap_draw**2))
        margin = 0.0
    else:
        laps = 2 * lap_draw
        margin = _BEND_MARGIN
    turn_rad = side * 2 * np.pi * laps / time.slots  # in a slot

    least_mps = (1 + margin) * uav.min_speed_mps
    most_mps = (1 - margin) * uav.max_speed_mps
    if least_mps >= most_mps:
        least_mps = most_mps = uav.endurance_mps
    turnable_mps = _ARC_ACCELERATION * acceleration_mps2 * time.slot_s / np.maximum(np.abs(turn_rad), _LEAST_TURN_RAD)
    speed_mps = np.clip(np.minimum(cruise_share * uav.endurance_mps, turnable_mps), least_mps, most_mps)

    if uav.start_velocity_mps is not None and np.isfinite(acceleration_mps2):  # ease out of the start velocity
        before_mps = _level(uav.start_velocity_mps)
        change_mps = acceleration_mps2 * time.slot_s * (slots + 1) / 2
        speed_mps = np.clip(speed_mps, abs(before_mps) - change_mps, abs(before_mps) + change_mps)
        if before_mps:
            heading_rad = np.angle(before_mps) + turn_rad
    return np.asarray(speed_mps * time.slot_s * np.exp(1j * (heading_rad + turn_rad * slots)))
