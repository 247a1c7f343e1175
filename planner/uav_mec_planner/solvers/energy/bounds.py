"""Lower bounds on the largest load, by Lagrangian relaxation over cells of the airspace; proofs of infeasibility."""

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_rate_bps

from ...navigation.placement import require_room
from ..search import Search
from .interior import Optima
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, alike
from .market import SAFETY, Market, Prices
from .prices import TaskCosts, least_band_hz

_PARTS, _OPTIONS = 16, 6  # of a task's time, and how many of them steer the prices
_FEWEST_CELLS, _CELLS = 300, 30  # in all, and for each device ...
_MOST_PAIRS = 250_000  # ... unless cells × devices would pass this
_FIRST_SHARE = 0.02  # of the cells, at least, in the first round
_SOFTNESS = (0.03, 0.02, 0.014, 0.01, 0.007, 0.005, 0.004)  # of each round's maxima; the last round splits no cell
_CHUNK = 600  # pairs of a cell and a device, whose costs fit the processor's cache
_LEAST_PRICE = 1e-3
_MOST_USAGE = 1e3  # of a resource by an option; it keeps single precision finite
_CORNERS = np.eye(2, dtype=bool)[..., None]  # picks the low corner of a box, or the high one
_CLOSE = 0.002  # a gap that is not worth another round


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
    return float(max(spread_w, (uav.load_weight[:, None] * loads_w).min(axis=0).max())) * (1 - SAFETY)


def tighten(scenario: Scenario, best: Optima, search: Search) -> None:
    """Raise the search's bound to a Lagrangian one, starting from the prices of a good layout.

    Each device pays for being served, and each edge cloud's CPU has a price. A UAV then picks its cell of the airspace
    and its devices alone, under that cell's own prices of load, band and CPU. Each round proves a bound at the prices
    so far, improves them, and splits the most profitable cells. docs/planners/energy.md has the proof.
    """
    unit_w, devices = float(best.objective_w[0]), len(scenario.devices)
    if not 0 < unit_w < np.inf or not np.isfinite(best.prices_w).all():
        return
    cells, most = _Cells(scenario, unit_w), min(max(_CELLS * devices, _FEWEST_CELLS), _MOST_PAIRS // devices)
    typical = np.maximum(np.median(best.prices_w[0], axis=0) / unit_w, _LEAST_PRICE)
    prices = Prices(np.tile([1.0, typical[BAND], typical[CPU]], (len(cells), 1)), typical[CLOUDS], np.zeros(devices))
    while len(cells) < _FIRST_SHARE * most:
        prices = cells.split(np.arange(len(cells)), prices)
    for turn in range(len(_SOFTNESS) + 1):
        if (market := cells.market(prices, search)) is None:
            return
        level = market.proven()
        search.bound = max(search.bound or 0.0, unit_w * level)
        if turn == len(_SOFTNESS) or level > 1 - _CLOSE:
            return
        try:
            prices, shortfall = market.cleared(level, _SOFTNESS[turn], search)
        except np.linalg.LinAlgError:  # what is proven so far stands
            return
        growth = (most / len(cells)) ** (1 / max(len(_SOFTNESS) - 1 - turn, 1))
        prices = cells.split(np.argsort(shortfall)[: max(int(len(cells) * (growth - 1) / 3), 0)], prices)


class _Cells:
    """For each kind of UAV, boxes [n, 2 corners, 2] that cover the airspace. Loads are in units of `unit_w`."""

    def __init__(self, scenario: Scenario, unit_w: float) -> None:
        self._scenario, self._unit_w, groups = scenario, unit_w, alike(scenario)
        self._sample, self._counts = np.array([[uavs[0], len(uavs)] for uavs in groups]).T
        self._kind = np.arange(len(groups))
        self._boxes_m = np.tile([scenario.airspace.low_m[:2], scenario.airspace.high_m[:2]], (len(groups), 1, 1))

    def __len__(self) -> int:
        return len(self._kind)

    def split(self, chosen: Ints, prices: Prices) -> Prices:
        """Halve these boxes twice, each time across the longer side. The parts inherit their prices."""
        boxes_m = self._boxes_m[chosen]
        for _ in range(2):
            cut = (boxes_m[:, 1] - boxes_m[:, 0]).argmax(axis=1)[:, None, None] == np.arange(2)
            middle_m = boxes_m.mean(axis=1, keepdims=True)
            boxes_m = np.vstack([np.where(cut & moved, middle_m, boxes_m) for moved in _CORNERS])
        kept = np.delete(np.arange(len(self)), chosen)
        parents = np.concatenate([kept, np.tile(chosen, 4)])
        self._boxes_m, self._kind = np.vstack([self._boxes_m[kept], boxes_m]), self._kind[parents]
        return prices._replace(own=prices.own[parents])

    def market(self, prices: Prices, search: Search) -> Market | None:
        """Each task's costs in each cell, over the best links that any of its points has. None if the time runs out."""
        scenario, in_cells, costs, usage = self._scenario, prices.in_cells, [], []
        chunk = max(_CHUNK // len(scenario.devices), 1)
        for rows in (slice(first, first + chunk) for first in range(0, len(self), chunk)):
            if search.expired:
                return None
            boxes_m, uavs = self._boxes_m[rows], self._sample[self._kind[rows]]
            links = _best_gain(scenario, boxes_m, scenario.device.xy_m), _best_relay_bps(scenario, boxes_m, uavs)
            per_watt = in_cells[rows, :1] / self._unit_w
            tasks = TaskCosts(scenario, uavs, *links, in_cells[rows, 1:] / per_watt, _PARTS)
            options = tasks.options(_OPTIONS)
            options[0] /= self._unit_w
            costs.append(per_watt * tasks.least_w)
            usage.append(np.clip(options, 0, _MOST_USAGE).transpose(2, 0, 1, 3).astype(np.float32, order="C"))
        return Market(self._kind, self._counts, np.concatenate(costs), np.concatenate(usage), prices)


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
        if needed_hz > held_hz * (1 + SAFETY):
            raise InfeasibleError(
                f"{scenario.name}: the deadlines need at least {needed_hz:.4g} Hz of {key} in all, and there is "
                f"{held_hz:.4g} Hz; raise {key} or deadline_s, or add UAVs"
            )
