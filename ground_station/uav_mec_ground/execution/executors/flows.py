"""Routes an `energy` plan's steady flows within the fleet's capacities, as near to the plan as those allow.

A plan provides for one task of each device at a time. Where tasks overlap, its split may ask more of a band, a CPU or a
relay than there is. A linear programme then moves the excess: to other branches, and failing that to other UAVs.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import block_array, coo_array

from uav_mec_core import Bools, Floats, Scenario, Values
from uav_mec_core.physics.envelope import SLACK

_HEADROOM = 0.9  # of each capacity is filled if that will do, so that a backlog can be caught up
_MOST_ROUTES = 10_000  # off the plan, to keep a large fleet's programme quick; each device then has its best links
_BAND_STEPS = 12  # of the fixed-point iteration for a band, where the noise grows with it
_LEAST_WORTH = 1e-3  # of a device's flow, beside the 1 of the largest
_ROUNDING_SHARE = 1e-9

# The costs of leaving the plan, against the 1 that a served bit earns.
_OTHER_BRANCH_COST = 1e-3
_OTHER_UAV_COST = 1e-2


def band_hz(scenario: Scenario, signal_w: Floats, rate_bps: Floats) -> Floats:
    """The band on which each link carries that rate; more than `radio.bandwidth_hz` if even all of it is too little."""
    radio = scenario.radio
    width_hz: Values = radio.bandwidth_hz
    for _ in range(1 if radio.noise_dbm_per_hz is None else _BAND_STEPS):  # it falls to the answer from above
        width_hz = np.clip(width_hz, 1e-9, radio.bandwidth_hz)
        width_hz = rate_bps * width_hz / np.maximum(radio.rate_bps(signal_w, width_hz), 1e-30)
    return np.asarray(width_hz)


def steady_shares(scenario: Scenario, uavs: Bools, positions_m: Floats, planned: Floats) -> Floats:
    """The share of each device's flow that each UAV computes or relays to each edge cloud, as [U, K, 1 + C].

    Args:
        uavs: Those that the plan has, at `positions_m` [U, 3].
        planned: The plan's own shares. They sum to 1 for each device, as the answer does if the fleet can keep up.
    """
    network = _FlowNetwork(scenario, positions_m)
    if network.fits(planned):
        return planned
    planned_links = planned.sum(axis=2) > 0
    for headroom in (_HEADROOM, 1.0):
        shares = network.route(planned, planned_links, headroom)
        if (shares.sum(axis=(0, 2)) >= 1 - SLACK).all():
            return shares
    ranks = np.where(uavs[:, None], network.band_hz, np.inf).argsort(axis=0).argsort(axis=0)  # of each device's links
    best_links = uavs[:, None] & (ranks < _MOST_ROUTES / planned[0].size)
    return network.route(planned, planned_links | best_links, headroom=1.0)


class _FlowNetwork:
    """What each device's whole flow would take of each capacity. A route is a UAV, a device and a branch."""

    def __init__(self, scenario: Scenario, positions_m: Floats) -> None:
        device = scenario.device
        self._scenario = scenario
        self._flow_bps = device.arrival_rate_hz * device.task_bits
        signal_w = device.tx_power_w * scenario.link_gain(positions_m[:, None], scenario.antennas_m())
        self.band_hz = band_hz(scenario, signal_w, self._flow_bps)  # [U, K]
        relay_bps = scenario.backhaul_rate_bps(positions_m, scenario.uav.tx_power_w)
        most_relayed = np.minimum(relay_bps[:, None] / np.maximum(self._flow_bps, 1e-30)[:, None], 1)
        most_computed = np.ones_like(signal_w)[..., None]
        self._most_shares = np.concatenate([most_computed, most_relayed], axis=2)  # [U, K, 1 + C]

    def fits(self, shares: Floats) -> bool:
        """Whether those shares keep within every capacity."""
        used = shares > 0
        loads = self._loads(used) @ shares[used]
        return bool((loads <= 1 + SLACK).all() and (shares <= self._most_shares + SLACK).all())

    def route(self, planned: Floats, links: Bools, headroom: float) -> Floats:
        """The shares over those links [U, K] that serve the most bits, and most of the device that is served worst.

        Each route has one variable within its planned share, and one beyond it. The last variable is that worst share.
        """
        devices = planned.shape[1]
        routes = np.broadcast_to(links[..., None], planned.shape)
        uav, device, _ = np.nonzero(routes)

        most = np.where(self._most_shares < 1, headroom * self._most_shares, 1)[routes]
        within_plan = np.minimum(planned[routes], most)
        highs = np.concatenate([within_plan, most - within_plan, [1]])
        bounds = np.column_stack([np.zeros_like(highs), highs])

        on_planned_link = planned.sum(axis=2)[uav, device] > 0
        cost = np.where(on_planned_link, _OTHER_BRANCH_COST, _OTHER_UAV_COST) * (2 - most)  # a weak relay costs more
        worth = np.maximum(self._flow_bps / max(self._flow_bps.max(), 1e-30), _LEAST_WORTH)
        gains = np.concatenate([worth[device], worth[device] * (1 - cost), [worth.sum()]])

        # Under the rows of the capacities, a row for each device keeps its served share above the worst.
        loads = self._loads(routes).tocsc()[:, np.tile(np.arange(len(uav)), 2)]
        rows = block_array([[loads, None], [-loads[:devices], coo_array(np.ones((devices, 1)))]])
        limits = np.concatenate([np.ones(devices), np.full(loads.shape[0] - devices, headroom), np.zeros(devices)])

        result = linprog(-gains, A_ub=rows, b_ub=limits, bounds=bounds, method="highs-ipm")
        if not result.success:  # serving nothing is feasible, so only its numerics can fail
            return planned
        shares = np.zeros_like(planned)
        shares[routes] = result.x[:-1].reshape(2, -1).sum(axis=0)
        return np.where(shares > _ROUNDING_SHARE, shares, 0)

    def _loads(self, routes: Bools) -> coo_array:
        """The share of each capacity that a whole flow takes, with a column for each route.

        The rows are each device's flow, each device's radio, each UAV's band, and each CPU.
        """
        scenario = self._scenario
        uavs, devices, _ = routes.shape
        uav, device, branch = np.nonzero(routes)
        cpus_hz = np.append(scenario.uav.cpu_hz, scenario.cloud.cpu_hz)
        cpu = np.where(branch > 0, uavs + branch - 1, uav)
        band_share = np.minimum(self.band_hz[uav, device] / scenario.radio.bandwidth_hz, 1e9)
        cpu_share = (self._flow_bps * scenario.device.cycles_per_bit)[device] / cpus_hz[cpu]

        first_band_row = 2 * devices
        first_cpu_row = first_band_row + uavs
        rows = np.concatenate([device, devices + device, first_band_row + uav, first_cpu_row + cpu])
        columns = np.tile(np.arange(len(uav)), 4)
        values = np.concatenate([np.ones(len(uav)), band_share, band_share, cpu_share])
        return coo_array((values, (rows, columns)), shape=(first_cpu_row + len(cpus_hz), len(uav)))
