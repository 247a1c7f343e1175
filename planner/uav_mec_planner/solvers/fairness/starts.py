"""First trajectories: the best of random circular arcs. They may break a limit slightly, which SQP then repairs."""

import numpy as np

from ...model import Floats, Plan, Scenario
from ...model.trajectories import ends_m
from .constraints import Limits
from .costs import Costs
from .sqp import ROUGHNESS

_DRAWS = 32
_SAMPLES = 16  # about as many slots show how well an arc serves the devices


def straight_lines(scenario: Scenario) -> Floats:
    ends = ends_m(scenario)
    return np.linspace(ends[:, 0], ends[:, 1], scenario.time.slots + 1, axis=1)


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
    least_mps, most_mps = np.array([1 + 1e-3, 1 - 1e-3]) * (uav.min_speed_mps, uav.max_speed_mps)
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
