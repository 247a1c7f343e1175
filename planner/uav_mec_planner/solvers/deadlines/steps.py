"""The two convex steps of Zhan et al.: (P7) for the resources, and (P10) for the trajectories.

Only live links get variables. Where power and airtime are both zero, the paper's bound (20) on the bits sent is at
most zero, so such a link can never come back. Rates are in nats for each hertz, and powers are over the noise.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints, Scenario

from ..convex import group_sums, solve_convex
from ..search import Search, SolverError
from ..trajectory import Trajectories
from .prices import computing, fading_of

_MARGIN = 1e-3  # of a task, so that the solver's tolerance cannot leave it short
_DEAD = 1e-4  # of the top rate: a link that carries less is dropped
_TIE_BREAK = 0.1  # the weight of the total bits beside the least ratio, which the first slots often pin at 1
_OPTIONS = {"tol_gap_abs": 1e-4, "tol_gap_rel": 1e-4, "tol_feas": 1e-6, "ignore_dpp": True, "canon_backend": "SCIPY"}


class Resources(NamedTuple):
    """The paper's θ, P, A and F."""

    service: Floats  # [K]
    tx_power_w: Floats  # [K, N]
    airtime: Floats  # [U, K, N]
    uav_hz: Floats  # [U, K, N]


def allocate(scenario: Scenario, positions_m: Floats, last: Resources, penalty: float, search: Search) -> Resources:
    """(P7) around the last resources. Local work is at one frequency, which is never worse."""
    device, slot_s, shape = scenario.device, scenario.time.slot_s, last.airtime.shape
    last, nats = _pruned(scenario, positions_m, last)
    u, k, n = np.nonzero(last.airtime)
    if not len(u):
        return last
    on_k, on_n = np.nonzero(last.tx_power_w)
    cpu_u, cpu_k, cpu_n = np.nonzero(
        (last.airtime.cumsum(axis=-1) > last.airtime) & _before(scenario, scenario.due_slots)
    )
    service, local, power = cp.Variable(shape[1]), cp.Variable(shape[1]), cp.Variable(len(on_k), nonneg=True)
    airtime, cpu = cp.Variable(len(u), nonneg=True), cp.Variable(len(cpu_u), nonneg=True)
    rate, sent, held = cp.Variable(len(u)), cp.Variable(len(u)), cp.Variable(len(cpu_u), nonneg=True)

    top = nats.max()
    last_rate, last_airtime = nats[u, k, n] / top, last.airtime[u, k, n]
    tangent = cp.multiply(last_rate, airtime) + cp.multiply(last_airtime, rate) - last_rate * last_airtime
    link_bits = top * scenario.radio.bandwidth_hz * slot_s / math.log(2)
    cpu_bits = scenario.uav.cpu_hz[cpu_u] * slot_s / device.cycles_per_bit[cpu_k]
    queue = np.ravel_multi_index((cpu_u, cpu_k, cpu_n), shape)
    arrived = group_sums(np.searchsorted(queue, np.ravel_multi_index((u, k, n + 1), shape)), len(queue)) @ sent
    top_bits, top_j = computing(scenario, device.cpu_hz)
    done = group_sums(cpu_k, shape[1], cpu_bits / device.task_bits[cpu_k]) @ cpu + cp.multiply(
        top_bits / device.task_bits, local
    )
    sending = group_sums(on_k, shape[1], (device.tx_power_w * slot_s / device.energy_budget_j)[on_k]) @ power
    constraints = [
        group_sums(_groups(u, n)) @ airtime <= 1,  # (4)
        group_sums(_groups(k, n)) @ airtime <= 1,  # (5)
        sending + cp.multiply(top_j / device.energy_budget_j, cp.power(local, 3)) <= 1,  # (7)
        group_sums(cpu_u * shape[2] + cpu_n, shape[0] * shape[2]) @ cpu
        <= (scenario.free_cpu_hz / scenario.uav.cpu_hz[:, None]).ravel(),
        done >= (1 + _MARGIN) * service,  # (10)
        *(power <= 1, local >= 0, local <= 1, service >= 0, service <= 1),
        sent + (cp.square(rate - last_rate) + cp.square(airtime - last_airtime)) / 2 <= tangent,  # (20)
        _growth(cpu_u, cpu_k) @ held + cp.multiply(cpu_bits / link_bits, cpu) == arrived,  # (24)
        top * rate <= _rate_in_power(scenario, positions_m, last, power),  # (25)
    ]
    weights = (1 - penalty * (1 - 2 * last.service)) / (1 + penalty)  # (23)
    _solve(weights @ service, constraints, search)

    solved = Resources(np.clip(np.asarray(service.value), 0, 1), np.zeros(shape[1:]), np.zeros(shape), np.zeros(shape))
    solved.tx_power_w[on_k, on_n] = np.asarray(power.value) * device.tx_power_w[on_k]
    solved.airtime[u, k, n] = airtime.value
    solved.uav_hz[cpu_u, cpu_k, cpu_n] = np.asarray(cpu.value) * scenario.uav.cpu_hz[cpu_u]
    return solved


def _rate_in_power(scenario: Scenario, positions_m: Floats, last: Resources, power: cp.Variable) -> Any:
    """(22): each live link's rate, with the logarithm of what counts against it linearised."""
    terms = _Terms.of(scenario, positions_m, last)
    last_power = (last.tx_power_w / scenario.device.tx_power_w[:, None])[last.tx_power_w > 0]

    def of_power(shares: Floats) -> Any:
        matrix = sparse.csr_array((shares / last_power[terms.sender], (terms.link, terms.sender)))
        return matrix @ power + (1 - np.bincount(terms.link, shares))

    return terms.nats + cp.log(of_power(terms.heard)) - (of_power(terms.against) - 1)


def reroute(scenario: Scenario, positions_m: Floats, resources: Resources, search: Search) -> Floats:
    """(P10): the trajectories that most raise the least ratio of bits received to bits computed."""
    resources, _ = _pruned(scenario, positions_m, resources)
    u, k, n = np.nonzero(resources.airtime)
    if not len(u):
        return positions_m
    flight, terms = Trajectories(scenario), _Terms.of(scenario, positions_m, resources)
    flight.linearise(positions_m)
    here = flight.scaled(positions_m[u, n])
    moved = flight.positions[u * positions_m.shape[1] + n] - here
    offsets = here[terms.link] - flight.scaled(scenario.device.xy_m[np.nonzero(resources.tx_power_w)[0][terms.sender]])
    squares, half_exponent = (offsets**2).sum(axis=1), scenario.radio.path_loss_exponent / 2
    stretch = cp.sum(cp.multiply(2 * offsets / squares[:, None], moved[terms.link]), axis=1)  # (30), as a share
    bend = cp.multiply(np.bincount(terms.link, terms.heard / squares), cp.sum(cp.square(moved), axis=1))
    lost = half_exponent * (group_sums(terms.link, weights=terms.heard) @ stretch + bend)  # (32)
    louder, ratio, held = cp.Variable(len(u)), cp.Variable(), cp.Variable(len(u), nonneg=True)
    growth = cp.exp(-louder[terms.link] - half_exponent * cp.log1p(stretch))
    against = group_sums(terms.link, weights=terms.against) @ growth
    noise = np.maximum(1 - np.bincount(terms.link, terms.against), 0)

    sent = cp.multiply(resources.airtime[u, k, n], terms.nats - lost - louder)
    needed = _needed_nats(scenario, resources, resources.airtime[u, k, n] * terms.nats)
    constraints = [against + cp.multiply(noise, cp.exp(-louder)) <= 1, _growth(u, k) @ held + ratio * needed <= sent]
    gain = ratio + _TIE_BREAK * cp.sum(sent) / max(needed.sum(), 1e-6)
    _solve(gain, [*constraints, ratio <= 10, *flight.constraints], search)
    return flight.positions_m


def _needed_nats(scenario: Scenario, resources: Resources, sent_nats: Floats) -> Floats:
    """For each live link, what its UAV computes for its device from then until the next link's bits can be used."""
    u, k, n = np.nonzero(resources.airtime)
    cpu_nats = resources.uav_hz * math.log(2) / (scenario.device.cycles_per_bit[:, None] * scenario.radio.bandwidth_hz)
    last = np.append(np.diff(_groups(u, k)) > 0, True)
    computed = cpu_nats.cumsum(axis=-1)[u, k, np.where(last, -1, np.roll(n, -1))]
    received = np.zeros_like(cpu_nats)
    received[u, k, n] = sent_nats
    return np.asarray(_growth(u, k) @ np.minimum(computed, received.cumsum(axis=-1)[u, k, n]))


class _Terms(NamedTuple):
    """One row for each live link and each device that is on in its slot."""

    link: Ints
    sender: Ints  # among the powers above zero
    heard: Floats  # its share of the sum in the paper's Ř
    against: Floats  # and in its R̂
    nats: Floats  # the rate of each link

    @staticmethod
    def of(scenario: Scenario, positions_m: Floats, resources: Resources) -> "_Terms":
        (u, k, n), (on_k, on_n), radio = np.nonzero(resources.airtime), np.nonzero(resources.tx_power_w), scenario.radio
        slots = scenario.time.slots
        link, sender = (group_sums(n, slots).T @ group_sums(on_n, slots)).nonzero()
        gain = scenario.link_gain(positions_m[u[link], n[link]], scenario.device.xy_m[on_k[sender]])
        snr = resources.tx_power_w[on_k, on_n][sender] * gain / radio.noise_w(radio.bandwidth_hz)
        own = on_k[sender] == k[link]
        against = snr * np.where(own, fading_of(scenario), 1)
        heard = against + snr * own
        heard_sum, against_sum = 1 + np.bincount(link, heard), 1 + np.bincount(link, against)
        return _Terms(
            link, sender, heard / heard_sum[link], against / against_sum[link], np.log(heard_sum / against_sum)
        )


def _solve(gain: Any, constraints: list[Any], search: Search) -> None:
    """Exponential cones now and then stall Clarabel's long steps; shorter ones get through."""
    problem = cp.Problem(cp.Maximize(gain), constraints)
    try:
        solve_convex(problem, search, **_OPTIONS)
    except SolverError:
        solve_convex(problem, search, max_step_fraction=0.7, **_OPTIONS)


def _pruned(scenario: Scenario, positions_m: Floats, resources: Resources) -> tuple[Resources, Floats]:
    """Without the links that have died, and with every link's rate [U, K, N]."""
    rate_bps = scenario.shared_rates_bps(positions_m, resources.tx_power_w)
    live = (rate_bps * resources.airtime > _DEAD * rate_bps.max()) & _before(scenario, scenario.due_slots - 1)
    resources = resources._replace(airtime=resources.airtime * live, tx_power_w=resources.tx_power_w * live.any(axis=0))
    rate_bps = scenario.shared_rates_bps(positions_m, resources.tx_power_w)
    return resources, rate_bps * math.log(2) / scenario.radio.bandwidth_hz


def _before(scenario: Scenario, ends: Ints) -> Any:
    return np.arange(scenario.time.slots) < ends[:, None]


def _groups(first: Ints, second: Ints) -> Ints:
    """Numbers the distinct pairs."""
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def _growth(uavs: Ints, devices: Ints) -> Any:
    """The matrix that takes from each entry the one before it, if that is of the same UAV and device."""
    follows = (np.diff(uavs) == 0) & (np.diff(devices) == 0)
    return sparse.eye_array(len(uavs)) - sparse.diags_array(follows.astype(float), offsets=-1, shape=(len(uavs),) * 2)
