"""Lower bounds on the largest load, by Lagrangian relaxation over cells of the airspace; proofs of infeasibility."""

import numpy as np

from uav_mec_core import Floats, InfeasibleError, Ints, Scenario
from uav_mec_core.physics.compute import compute_energy_j, compute_rate_bps

from ...check.verdict import TOLERANCE
from ...navigation.placement import require_room
from ..search import Search
from .dual.clearing import better_prices
from .dual.market import LOAD, SAFETY, CellMarket, DualPrices
from .dual.prices import TaskCosts, least_band_hz
from .interior.path import Optima
from .layout import BAND, CLOUDS, CPU, LEAST_RATE_BPS, alike

_PARTS = 16  # of a task's time
_OPTIONS = 6  # the cheapest of those parts, which steer the prices
_CELLS_PER_DEVICE = 30
_FEWEST_CELLS = 300
_MOST_PAIRS = 250_000  # of a cell and a device; this overrules the two above
_FIRST_SHARE = 0.02  # of the cells, at least, in the first round
_SOFTNESS = (0.03, 0.02, 0.014, 0.01, 0.007, 0.005, 0.004)  # of each round's maxima; the last round splits no cell
_PIECES = 4  # into which a cell is split
_CHUNK = 600  # pairs of a cell and a device, whose costs fit the processor's cache
_LEAST_PRICE = 1e-3
_MOST_USAGE = 1e3  # of a resource by an option; it keeps single precision finite
_CLOSE = 0.002  # a gap that is not worth another round
_TINY_J = 1e-300


def bound(scenario: Scenario) -> float:
    """Give every task a UAV to itself, with the best links that the airspace allows, and spread the load perfectly."""
    require_room(scenario)
    uav = scenario.uav
    device = scenario.device
    radio = scenario.radio
    airspace_m = _airspace_box_m(scenario)[None]
    signal_w = device.tx_power_w * _best_gain(scenario, airspace_m, device.xy_m)[0]
    upload_s = device.task_bits / (radio.rate_bps(signal_w, radio.bandwidth_hz) + LEAST_RATE_BPS)
    relay_bps = _best_relay_bps(scenario, airspace_m, np.arange(len(uav.ids))) + LEAST_RATE_BPS
    work_s = _least_work_s(scenario, relay_bps)
    _require_deadlines(scenario, upload_s, work_s)
    _require_capacities(scenario, signal_w, upload_s, work_s)

    task_j = uav.rx_power_w[:, None] * upload_s + _least_work_j(scenario, upload_s, relay_bps)
    loads_w = device.arrival_rate_hz * task_j  # [U, K]
    spread_w = loads_w.min(axis=0).sum() / (1 / uav.load_weight).sum()
    largest_task_w = (uav.load_weight[:, None] * loads_w).min(axis=0).max()
    return float(max(spread_w, largest_task_w)) * (1 - SAFETY)


def tighten(scenario: Scenario, best: Optima, search: Search) -> None:
    """Raise the search's bound to a Lagrangian one, starting from the prices of a good layout.

    Each device pays for being served, and each edge cloud's CPU has a price. A UAV then picks its cell of the airspace
    and its devices alone, under that cell's own prices of load, band and CPU. Each round proves a bound at the prices
    so far, improves them, and splits the most profitable cells. docs/planners/energy.md has the proof.
    """
    unit_w = float(best.objective_w[0])
    if not 0 < unit_w < np.inf or not np.isfinite(best.prices_w).all():
        return
    devices = len(scenario.devices)
    most_cells = min(max(_CELLS_PER_DEVICE * devices, _FEWEST_CELLS), _MOST_PAIRS // devices)
    cells = _Cells(scenario, unit_w)
    typical = np.maximum(np.median(best.prices_w[0], axis=0) / unit_w, _LEAST_PRICE)
    prices = DualPrices(
        own=np.tile([1.0, typical[BAND], typical[CPU]], (len(cells), 1)),
        clouds=typical[CLOUDS],
        payments=np.zeros(devices),
    )
    while len(cells) < _FIRST_SHARE * most_cells:
        prices = cells.split(np.arange(len(cells)), prices)

    for turn in range(len(_SOFTNESS) + 1):
        market = cells.market(prices, search)
        if market is None:
            return
        level = market.proven()
        search.bound = max(search.bound or 0.0, unit_w * level)
        if turn == len(_SOFTNESS) or level > 1 - _CLOSE:
            return
        try:
            prices, shortfall = better_prices(market, level, _SOFTNESS[turn], search)
        except np.linalg.LinAlgError:  # what is proven so far stands
            return
        count = _cells_to_split(len(cells), most_cells, rounds_left=len(_SOFTNESS) - 1 - turn)
        prices = cells.split(np.argsort(shortfall)[:count], prices)


def _cells_to_split(cells: int, most_cells: int, rounds_left: int) -> int:
    """How many cells to split now, so that their number grows by a steady factor to `most_cells`."""
    growth = (most_cells / cells) ** (1 / max(rounds_left, 1))
    return max(int(cells * (growth - 1) / (_PIECES - 1)), 0)


class _Cells:
    """For each kind of UAV, boxes [n, 2 corners, 2] that cover the airspace. Loads are in units of `unit_w`."""

    def __init__(self, scenario: Scenario, unit_w: float) -> None:
        kinds = alike(scenario)
        self._scenario = scenario
        self._unit_w = unit_w
        self._uav_of_kind = np.array([uavs[0] for uavs in kinds])  # one that stands for all of its kind
        self._counts = np.array([len(uavs) for uavs in kinds])
        self._kind = np.arange(len(kinds))  # of each cell
        self._boxes_m = np.tile(_airspace_box_m(scenario), (len(kinds), 1, 1))

    def __len__(self) -> int:
        return len(self._kind)

    def split(self, chosen: Ints, prices: DualPrices) -> DualPrices:
        """Cut each chosen cell in four. Returns the prices of the new cells; a piece inherits its parent's."""
        kept = np.delete(np.arange(len(self)), chosen)
        pieces_m = _halved(_halved(self._boxes_m[chosen]))
        parents = np.concatenate([kept, np.tile(chosen, _PIECES)])
        self._boxes_m = np.vstack([self._boxes_m[kept], pieces_m])
        self._kind = self._kind[parents]
        return prices._replace(own=prices.own[parents])

    def market(self, prices: DualPrices, search: Search) -> CellMarket | None:
        """Each task's costs in each cell, over the best links that any of its points has. None if the time runs out."""
        cell_prices = prices.in_cells
        chunk = max(_CHUNK // len(self._scenario.devices), 1)
        costs = []
        usage = []
        for first in range(0, len(self), chunk):
            if search.expired:
                return None
            rows = slice(first, first + chunk)
            watt_price = cell_prices[rows, LOAD, None] / self._unit_w
            tasks = self._task_costs(rows, prices_w=cell_prices[rows, LOAD + 1 :] / watt_price)
            costs.append(watt_price * tasks.least_w)

            options = tasks.options(_OPTIONS)
            options[LOAD] /= self._unit_w
            by_cell = np.clip(options, 0, _MOST_USAGE).transpose(2, 0, 1, 3)
            usage.append(by_cell.astype(np.float32, order="C"))
        return CellMarket(
            kind=self._kind,
            counts=self._counts,
            costs=np.concatenate(costs),
            usage=np.concatenate(usage),
            prices=prices,
        )

    def _task_costs(self, rows: slice, prices_w: Floats) -> TaskCosts:
        scenario = self._scenario
        boxes_m = self._boxes_m[rows]
        uavs = self._uav_of_kind[self._kind[rows]]
        return TaskCosts(
            scenario,
            uavs=uavs,
            gain=_best_gain(scenario, boxes_m, scenario.device.xy_m),
            relay_bps=_best_relay_bps(scenario, boxes_m, uavs),
            prices_w=prices_w,
            parts=_PARTS,
        )


def _airspace_box_m(scenario: Scenario) -> Floats:
    """The low and high corners of the airspace over the ground, as [2, 2]."""
    return np.array([scenario.airspace.low_m[:2], scenario.airspace.high_m[:2]])


def _halved(boxes_m: Floats) -> Floats:
    """Cut boxes across their longer sides. Returns all the upper halves, and then all the lower ones."""
    each = np.arange(len(boxes_m))
    axis = (boxes_m[:, 1] - boxes_m[:, 0]).argmax(axis=1)
    middle_m = boxes_m.mean(axis=1)[each, axis]
    upper_m = boxes_m.copy()
    upper_m[each, 0, axis] = middle_m
    lower_m = boxes_m.copy()
    lower_m[each, 1, axis] = middle_m
    return np.vstack([upper_m, lower_m])


def _best_gain(scenario: Scenario, boxes_m: Floats, ground_m: Floats) -> Floats:
    """The highest gain from anywhere in each box to each point, as [n, points]."""
    nearest_m = np.clip(ground_m, boxes_m[:, :1], boxes_m[:, 1:])
    return scenario.link_gain(scenario.airspace.at_floor(nearest_m), ground_m)


def _best_relay_bps(scenario: Scenario, boxes_m: Floats, uavs: Ints) -> Floats:
    """The highest rate from a UAV anywhere in its box to each edge cloud, as [n, C]."""
    signal_w = scenario.uav.tx_power_w[uavs, None] * _best_gain(scenario, boxes_m, scenario.cloud.xy_m)
    return scenario.radio.rate_bps(signal_w, scenario.radio.backhaul_bandwidth_hz)


def _least_work_s(scenario: Scenario, relay_bps: Floats) -> Floats:
    """The time to compute each task with the best UAV and every edge cloud to itself."""
    device = scenario.device
    onboard_bps = compute_rate_bps(scenario.uav.cpu_hz[:, None], device.cycles_per_bit)
    cloud_bps = compute_rate_bps(scenario.cloud.cpu_hz, device.cycles_per_bit[:, None])
    relayed_bps = (1 / (1 / relay_bps[:, None] + 1 / cloud_bps)).sum(axis=2)
    return np.asarray(device.task_bits / (onboard_bps + relayed_bps).max(axis=0))


def _least_work_j(scenario: Scenario, upload_s: Floats, relay_bps: Floats) -> Floats:
    """Each UAV's least energy [U, K] to compute or relay each task, if relaying took none of the deadline."""
    uav = scenario.uav
    device = scenario.device
    cycles = device.task_bits * device.cycles_per_bit
    slowest_hz = cycles / (device.deadline_s - upload_s)
    onboard_j = compute_energy_j(cycles, slowest_hz, uav.capacitance[:, None])
    if not scenario.edge_clouds:
        return onboard_j
    # The cost of a share on board is cubic, and that of the rest is linear.
    relay_j = (uav.tx_power_w / relay_bps.max(axis=1))[:, None] * device.task_bits
    onboard_share = np.sqrt(np.minimum(relay_j / (3 * onboard_j + _TINY_J), 1))
    return np.asarray(onboard_share**3 * onboard_j + (1 - onboard_share) * relay_j)


def _require_deadlines(scenario: Scenario, upload_s: Floats, work_s: Floats) -> None:
    """Refuse a scenario in which a task is late even alone."""
    device = scenario.device
    delay_s = upload_s + work_s
    worst = int((delay_s / device.deadline_s).argmax())
    deadline_s = device.deadline_s[worst]
    if delay_s[worst] > deadline_s * (1 + TOLERANCE) or upload_s[worst] >= deadline_s:
        raise InfeasibleError(
            f"{scenario.name}: device {device.ids[worst]} needs {upload_s[worst]:.3g} s to upload and "
            f"{work_s[worst]:.3g} s to compute even with a UAV to itself, but its deadline_s is {deadline_s:g}; "
            "raise that, or lower its task_bits"
        )


def _require_capacities(scenario: Scenario, signal_w: Floats, upload_s: Floats, work_s: Floats) -> None:
    """Refuse a scenario whose tasks together need more band or CPU than there is."""
    device = scenario.device
    longest_upload_s = np.maximum(device.deadline_s - work_s, upload_s)
    band_hz = least_band_hz(scenario, signal_w, longest_upload_s).sum()
    fleet_band_hz = len(scenario.uavs) * scenario.radio.bandwidth_hz
    _require_capacity(scenario, "radio.bandwidth_hz", needed_hz=band_hz, held_hz=fleet_band_hz)

    cpu_hz = (device.task_bits * device.cycles_per_bit / (device.deadline_s - upload_s)).sum()
    all_cpu_hz = scenario.uav.cpu_hz.sum() + scenario.cloud.cpu_hz.sum()
    _require_capacity(scenario, "cpu_hz", needed_hz=cpu_hz, held_hz=all_cpu_hz)


def _require_capacity(scenario: Scenario, key: str, needed_hz: float, held_hz: float) -> None:
    if needed_hz > held_hz * (1 + SAFETY):
        raise InfeasibleError(
            f"{scenario.name}: the deadlines need at least {needed_hz:.4g} Hz of {key} in all, and there is "
            f"{held_hz:.4g} Hz; raise {key} or deadline_s, or add UAVs"
        )
