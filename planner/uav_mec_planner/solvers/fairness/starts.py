"""First trajectories: plain circles, or the best of random arcs. Arcs may break a limit, which SQP then repairs."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from uav_mec_core import Floats, Scenario

from ...plans.plan import Plan
from ...plans.trajectories import ends_m
from .constraints import Limits
from .costs import Costs
from .sqp import ROUGHNESS

_DRAWS = 32
_SAMPLES = 16  # about as many slots show how well an arc serves the devices


def straight_lines(scenario: Scenario) -> Floats:
    ends = ends_m(scenario)
    return np.linspace(ends[:, 0], ends[:, 1], scenario.time.slots + 1, axis=1)


def circles(scenario: Scenario) -> Iterator[Floats]:
    """Circles through the homes, anticlockwise, for which the paper gives no radius.

    If every UAV has a start velocity, the first carry it on for one lap, so a scenario can state its own. The next are
    at the speed of least power, and face the devices.
    """
    slots, slot_s, homes_m = scenario.time.slots, scenario.time.slot_s, straight_lines(scenario)
    if slots < 2 or any(uav.start_m for uav in scenario.uavs):
        return

    def around(centres_m: NDArray[np.complex128], laps: int) -> Floats:
        level_m = centres_m[:, None] * (1 - np.exp(2j * np.pi * laps * np.arange(slots + 1) / slots))
        return np.asarray(homes_m + np.stack([level_m.real, level_m.imag, 0 * level_m.real], axis=-1))

    stated_mps = np.array([complex(*(uav.start_velocity_mps or (0, 0))[:2]) for uav in scenario.uavs])
    if stated_mps.all():
        yield around(stated_mps * slot_s / (1 - np.exp(2j * np.pi / slots)), 1)
    inward = np.angle((scenario.device.xy_m.mean(axis=0) - scenario.uav.xy_m) @ (1, 1j))
    cruise_mps = np.array([uav.endurance_mps for uav in scenario.uavs])
    for share, most_laps in ((1, 1), (0.7, 1), (1, 2), (0.5, 1), (1, 4), (0.25, 1), (0, 1)):
        laps = min(most_laps, slots // 2)
        chord = 2 * math.sin(math.pi * laps / slots)  # of a slot, on a circle of radius 1
        turnable_mps = 0.999 * scenario.uav.max_acceleration_mps2 * slot_s / chord
        speed_mps = np.maximum(np.minimum(share * cruise_mps, turnable_mps), scenario.uav.min_speed_mps)
        for bearing in (inward, *np.arange(4) * np.pi / 2):  # circles that all face one way never meet
            yield around(speed_mps * slot_s / chord * np.exp(1j * bearing), laps)


def redrawn(
    costs: Costs, limits: Limits, positions_m: Floats, uavs: list[int], breach_price: float, rng: np.random.Generator
) -> Floats:
    """Give these UAVs in turn the most promising of some random arcs, with a price on breaking the limits."""
    positions_m, everyone = positions_m.copy(), np.arange(len(costs.bits))[:, None, None]
    local = np.where(costs.must_send, np.inf, costs.local)[:, None, None]

    stride = 1 + costs.scenario.time.slots // _SAMPLES

    def pieces(paths_m: Floats, range_m: Floats) -> Floats:
        """[K, samples, paths]: a piece's cost if seats were free. A link beyond its range counts as dearer."""
        distances_m = costs.distances_m(paths_m[:, ::stride])
        stretch = np.maximum(distances_m / np.maximum(range_m[:, None], 1), 1)
        return np.asarray(np.minimum(costs.sending(distances_m, everyone) * stretch**4, local))

    by_uav = pieces(positions_m, costs.range_m)
    for turn, uav in enumerate(uavs):
        arcs_m = _arcs(costs.scenario, uav, rng)
        placed = np.setdiff1d(np.arange(len(positions_m)), uavs[turn:])
        breach = limits.breaches(arcs_m, slice(uav, uav + 1))
        breach += limits.intrusions(arcs_m[:, None] - positions_m[placed]).sum(axis=1)
        own, by_uav[..., uav] = pieces(arcs_m, costs.range_m[:, uav, None]), np.inf
        devices = np.minimum(own, by_uav.min(axis=-1, keepdims=True)).mean(axis=1) * costs.scenario.time.slots
        flights = costs.flying(uav, np.diff(arcs_m, axis=1) / costs.scenario.time.slot_s).sum(axis=1)
        flights *= 1 + ROUGHNESS * ((limits.turns_m(arcs_m, slice(uav, uav + 1)) / limits.unit_m) ** 2).mean(
            axis=(1, 2)
        )
        best = ((devices.max(axis=0) + devices.mean(axis=0)) / 2 + flights + breach_price * breach).argmin()
        positions_m[uav], by_uav[..., uav] = arcs_m[best], own[..., best]
    return positions_m


def in_formation(scenario: Scenario, limits: Limits, rng: np.random.Generator) -> Floats:
    """The fleet's most flyable set of like arcs. Equal UAVs on those never meet, however crowded they are."""
    seed = rng.integers(2**63)
    fleets_m = np.stack([_arcs(scenario, uav, np.random.default_rng(seed)) for uav in range(len(scenario.uavs))], 1)
    moving = np.argsort(-np.abs(np.diff(fleets_m, axis=2)).sum(axis=(1, 2, 3)))
    return np.asarray(min(fleets_m[moving], key=limits.breach))


def warm_start(scenario: Scenario, plan: Plan) -> tuple[Floats, list[int]]:
    """The last slots of an earlier plan's trajectories, bent to this scenario's ends; and the UAVs that it lacks."""
    positions_m, count = straight_lines(scenario), scenario.time.slots + 1
    earlier = {row.id: np.array(row.positions_m) for row in plan.uavs if len(row.positions_m) >= count}
    for uav, row in enumerate(scenario.uavs):
        if row.id in earlier:
            path_m = scenario.airspace.clip(earlier[row.id][-count:])
            errors_m = (positions_m[uav] - path_m)[[0, -1]] * [(1, 1, row.start_m is not None), (1, 1, 0)]
            positions_m[uav] = path_m + np.linspace(errors_m[0], errors_m[1], count)
    return positions_m, [uav for uav, name in enumerate(scenario.uav.ids) if name not in earlier]


def _arcs(scenario: Scenario, index: int, rng: np.random.Generator) -> Floats:
    """[draws, N + 1, 3]: steady turns, most at the speed of least power, bent so as to end at home."""
    uav, time, (start_m, home_m) = scenario.uavs[index], scenario.time, ends_m(scenario)[index]
    acceleration_mps2, slots = scenario.uav.max_acceleration_mps2[index], np.arange(time.slots)
    margin = 0 if uav.start_m is None else 1e-3  # for the bend toward home, which a closed lap does not need
    least_mps, most_mps = np.array([1 + margin, 1 - margin]) * (uav.min_speed_mps, uav.max_speed_mps)
    cruise_mps = uav.endurance_mps
    shares, (heading, side, laps) = rng.uniform(-0.2, 2.5, (_DRAWS, 1)), rng.random((3, _DRAWS, 1))

    laps = np.floor(np.maximum(time.slots / 4, 2) ** laps**2) if uav.start_m is None else 2 * laps
    turn = np.sign(side - 0.5) * 2 * np.pi * laps / time.slots  # in a slot
    turnable_mps = 0.99 * acceleration_mps2 * time.slot_s / np.maximum(np.abs(turn), 1e-9)
    speed_mps = np.minimum(np.minimum(shares, 1) * cruise_mps, turnable_mps)
    speed_mps = np.clip(speed_mps, *((least_mps, most_mps) if least_mps < most_mps else (cruise_mps, cruise_mps)))
    heading = 2 * np.pi * heading
    if uav.start_velocity_mps is not None and np.isfinite(acceleration_mps2):
        before = complex(*uav.start_velocity_mps[:2])
        change_mps = acceleration_mps2 * time.slot_s * (slots + 1) / 2
        speed_mps = np.clip(speed_mps, abs(before) - change_mps, abs(before) + change_mps)
        heading = np.angle(before) + turn if before else heading

    steps_m = speed_mps * time.slot_s * np.exp(1j * (heading + turn * slots))
    miss_m = complex(*(home_m - start_m)[:2]) - steps_m.sum(axis=1, keepdims=True)
    level_m = np.pad((steps_m + miss_m * (slots + 1) / (slots + 1).sum()).cumsum(axis=1), ((0, 0), (1, 0)))
    # Some arcs are higher, which is how they pass others in a crowded airspace.
    height_m = np.maximum(rng.uniform(-2, 1, (_DRAWS, 1)), 0) * scenario.airspace.size_m[2]
    arcs_m = start_m + np.stack(
        [level_m.real, level_m.imag, height_m * np.full(time.slots + 1, uav.start_m is None)], axis=-1
    )
    arcs_m[:, -1, :2] = home_m[:2]
    return np.asarray(arcs_m)
