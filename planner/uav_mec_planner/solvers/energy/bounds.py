"""Lower bounds on the largest load, by Lagrangian relaxation over cells of the airspace; proofs of infeasibility."""

from typing import NamedTuple

import numpy as np

from ...model import Floats, InfeasibleError, Ints, Scenario
from ...model.compute import compute_energy_j, compute_rate_bps
from ...model.placement import require_room
from ..search import Search
from .interior import Optima
from .layout import CLOUDS, LEAST_RATE_BPS, alike
from .prices import least_band_hz, task_costs_w

_SAFETY = 1e-4  # covers the tolerance within which a plan may pass its limits
_DISCOUNT = 0.85  # any prices prove a bound; a local optimum's are set by its dearest task, and are too high
_PARTS = 16
_CELLS = 20  # for each device ...
_MOST_COSTS = 600_000  # ... unless cells × devices × branches, over all kinds of UAV, would pass this
_ROUNDS = 8
_ASCENTS = 60


def bound(scenario: Scenario) -> float:
    """Give every task a UAV to itself, with the best links that the airspace allows, and spread the load perfectly."""
    require_room(scenario)
    uav, device, radio, airspace = scenario.uav, scenario.device, scenario.radio, scenario.airspace
    whole_m = np.array([[airspace.low_m[:2], airspace.high_m[:2]]])
    signal_w = device.tx_power_w * _best_gain(scenario, whole_m, device.xy_m)[0]
    upload_s = device.task_bits / (radio.rate_bps(signal_w, radio.bandwidth_hz) + LEAST_RATE_BPS)
    relay_bps = _best_relay_bps(scenario, whole_m, np.arange(len(uav.ids))) + LEAST_RATE_BPS
    _require_resources(scenario, signal_w, upload_s, relay_bps)

    cycles = device.task_bits * device.cycles_per_bit
    onboard_j = compute_energy_j(cycles, cycles / (device.deadline_s - upload_s), uav.capacitance[:, None])
    work_j = onboard_j
    if scenario.edge_clouds:  # the cost of a share on board is cubic, and that of the rest linear
        relay_j = (uav.tx_power_w / relay_bps.max(axis=1))[:, None] * device.task_bits
        share = np.sqrt(np.minimum(relay_j / (3 * onboard_j + 1e-300), 1))
        work_j = share**3 * onboard_j + (1 - share) * relay_j
    loads_w = device.arrival_rate_hz * (uav.rx_power_w[:, None] * upload_s + work_j)
    spread_w = loads_w.min(axis=0).sum() / (1 / uav.load_weight).sum()
    return float(max(spread_w, (uav.load_weight[:, None] * loads_w).min(axis=0).max())) * (1 - _SAFETY)


def tighten(scenario: Scenario, best: Optima, search: Search) -> None:
    """Raise the search's bound to the Lagrangian one at the prices of a good layout.

    A weighted mean of the loads is under the largest. Relax the capacities at those prices, and the need to serve each
    device with a multiplier: each UAV then picks its best place, and the devices that cost it less than their
    multipliers. A cell of the airspace stands for all its places, by the best link to each device and edge cloud.
    Multipliers and weights follow subgradients, and the most profitable cells are split.
    """
    kinds = [_Cells(scenario, uavs, _DISCOUNT * best.prices_w[0]) for uavs in alike(scenario)]
    devices, branches = len(scenario.devices), 1 + len(scenario.edge_clouds)
    cells = min(_CELLS * devices, _MOST_COSTS // (devices * branches)) // len(kinds)
    rounds = min(max(cells // 32, 1), _ROUNDS)
    weights = np.array([1 / scenario.uav.load_weight[kind.uavs[0]] for kind in kinds])
    weights /= weights @ [len(kind.uavs) for kind in kinds]
    duals_w = np.min([weight * kind.costs_w[0] for weight, kind in zip(weights, kinds, strict=True)], axis=0)
    for _ in range(rounds):
        for weight, kind in zip(weights, kinds, strict=True):
            if not search.expired:
                kind.split(duals_w / weight, cells // (4 * rounds))
        value_w, duals_w, weights = _ascend(kinds, duals_w, weights, best.objective_w[0])
    search.bound = max(search.bound or 0.0, float(value_w - _SAFETY * np.abs(duals_w).sum()))


class _Cells:
    """The airspace cut into boxes [n, 2 corners, 2], and each task's least cost in each, for UAVs that are alike."""

    def __init__(self, scenario: Scenario, uavs: list[int], prices_w: Floats) -> None:
        self._scenario, self.uavs, self.prices_w = scenario, uavs, prices_w[uavs].mean(axis=0)
        self._boxes_m = np.array([[scenario.airspace.low_m[:2], scenario.airspace.high_m[:2]]])
        self.costs_w = self._costs_w(self._boxes_m)

    def profits_w(self, duals_w: Floats) -> Floats:
        return np.asarray(np.maximum(duals_w - self.costs_w, 0).sum(axis=1))

    def split(self, duals_w: Floats, splits: int) -> None:
        """Quarter the most profitable boxes, and again while they are few."""
        while splits > 0:
            chosen, kept = np.split(np.argsort(-self.profits_w(duals_w)), [splits])
            low_m, half_m = self._boxes_m[chosen, :1], np.diff(self._boxes_m[chosen], axis=1) / 2
            corners_m = low_m + half_m * np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
            boxes_m = np.stack([corners_m, corners_m + half_m], axis=2).reshape(-1, 2, 2)
            self._boxes_m = np.vstack([self._boxes_m[kept], boxes_m])
            self.costs_w = np.vstack([self.costs_w[kept], self._costs_w(boxes_m)])
            splits -= len(chosen)

    def _costs_w(self, boxes_m: Floats) -> Floats:
        scenario, uavs = self._scenario, np.full(len(boxes_m), self.uavs[0])
        links = _best_gain(scenario, boxes_m, scenario.device.xy_m), _best_relay_bps(scenario, boxes_m, uavs)
        return task_costs_w(scenario, uavs, *links, self.prices_w[None], _PARTS)


class _Dual(NamedTuple):
    value_w: float
    duals_w: Floats  # [K], of serving each device
    weights: Floats  # of the load of a UAV of each kind


def _ascend(kinds: list[_Cells], duals_w: Floats, weights: Floats, target_w: float) -> _Dual:
    """The best dual point that subgradient steps meet, with momentum and Polyak's step size."""
    counts, prices_w = np.array([len(kind.uavs) for kind in kinds]), np.array([kind.prices_w for kind in kinds])
    fixed_w, best, step = prices_w[:, : CLOUDS.start].sum(axis=1), _Dual(-np.inf, duals_w, weights), 1.0
    sizes_w, direction = (
        np.maximum(duals_w, 1e-3 * np.abs(duals_w).mean()) + 1e-100,
        np.zeros(len(duals_w)),
    )
    for _ in range(_ASCENTS):
        pairs = zip(weights, kinds, strict=True)
        costs_w = np.array([kind.costs_w[kind.profits_w(duals_w / weight).argmax()] for weight, kind in pairs])
        taken = weights[:, None] * costs_w < duals_w
        loads_w, untaken = np.where(taken, costs_w, 0).sum(axis=1) - fixed_w, 1 - counts @ taken
        clouds_w = (weights[:, None] * prices_w[:, CLOUDS]).max(axis=0).sum()  # a dearer price only raises the costs
        value_w = counts * weights @ loads_w + untaken @ duals_w - clouds_w
        if value_w > best.value_w:
            best = _Dual(value_w, duals_w, weights)
        else:
            step *= 0.93
        direction = 0.6 * direction + 0.4 * untaken
        duals_w = duals_w + step * (target_w - value_w) * sizes_w * direction / max(sizes_w @ untaken**2, sizes_w.min())
        weights = weights * np.exp(0.05 * step * np.clip(loads_w / (target_w + fixed_w.mean() + 1e-100), -1, 2))
        weights /= counts @ weights
    return best


def _best_gain(scenario: Scenario, boxes_m: Floats, ground_m: Floats) -> Floats:
    """From anywhere in each box to each point, as [n, points]."""
    nearest_m = np.clip(ground_m, boxes_m[:, :1], boxes_m[:, 1:])
    return scenario.link_gain(scenario.airspace.at_floor(nearest_m), ground_m)


def _best_relay_bps(scenario: Scenario, boxes_m: Floats, uavs: Ints) -> Floats:
    signal_w = scenario.uav.tx_power_w[uavs, None] * _best_gain(scenario, boxes_m, scenario.cloud.xy_m)
    return scenario.radio.rate_bps(signal_w, scenario.radio.backhaul_bandwidth_hz)


def _require_resources(scenario: Scenario, signal_w: Floats, upload_s: Floats, relay_bps: Floats) -> None:
    """Refuse a task that is late even alone, and tasks that together need more band or CPU than there is."""
    uav, device, cloud = scenario.uav, scenario.device, scenario.cloud
    cloud_bps = compute_rate_bps(cloud.cpu_hz, device.cycles_per_bit[:, None])
    relayed_bps = (1 / (1 / relay_bps[:, None] + 1 / cloud_bps)).sum(axis=2)
    work_s = device.task_bits / (compute_rate_bps(uav.cpu_hz[:, None], device.cycles_per_bit) + relayed_bps).max(axis=0)
    late = int(((upload_s + work_s) / device.deadline_s).argmax())
    if (
        upload_s[late] + work_s[late] > device.deadline_s[late] * (1 + 1e-6)
        or upload_s[late] >= device.deadline_s[late]
    ):
        raise InfeasibleError(
            f"{scenario.name}: device {device.ids[late]} needs {upload_s[late]:.3g} s to upload and {work_s[late]:.3g} "
            f"s to compute even with a UAV to itself, but its deadline_s is {device.deadline_s[late]:g}; raise that, "
            "or lower its task_bits"
        )
    band_hz = least_band_hz(scenario, signal_w, np.maximum(device.deadline_s - work_s, upload_s)).sum()
    cpu_hz = (device.task_bits * device.cycles_per_bit / (device.deadline_s - upload_s)).sum()
    for needed_hz, held_hz, key in [
        (band_hz, len(uav.ids) * scenario.radio.bandwidth_hz, "radio.bandwidth_hz"),
        (cpu_hz, uav.cpu_hz.sum() + cloud.cpu_hz.sum(), "cpu_hz"),
    ]:
        if needed_hz > held_hz * (1 + _SAFETY):
            raise InfeasibleError(
                f"{scenario.name}: the deadlines need at least {needed_hz:.4g} Hz of {key} in all, and there is "
                f"{held_hz:.4g} Hz; raise {key} or deadline_s, or add UAVs"
            )
