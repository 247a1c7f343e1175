"""The two convex steps of Zhan et al.: (P7) for the resources, and (P10) for the trajectories.

Only live links get variables. Where power and airtime are both zero, the paper's bound (20) on the bits sent is at
most zero, so such a link can never come back. Rates are in nats for each hertz, and powers are over the noise.
As in the paper, `u`, `k` and `n` index UAVs, devices and slots.
"""

import math
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from uav_mec_core import Floats, Ints, Scenario

from ...convex import group_sums, solve_convex
from ...search import Search, SolverError
from ...trajectory import Trajectories
from ..prices import computing, fading_of
from ..schedule import computing_slots, sending_slots

_MARGIN = 1e-3  # of a task, so that the solver's tolerance cannot leave it short
_DEAD = 1e-4  # of the top rate: a link that carries less is dropped
_TIE_BREAK = 0.1  # the weight of the total bits beside the least ratio, which the first slots often pin at 1
_LARGEST_RATIO = 10  # keeps (P10) bounded where nothing is computed
_OPTIONS = {"tol_gap_abs": 1e-4, "tol_gap_rel": 1e-4, "tol_feas": 1e-6, "ignore_dpp": True, "canon_backend": "SCIPY"}


class Resources(NamedTuple):
    """The paper's θ, P, A and F."""

    service: Floats  # [K]
    tx_power_w: Floats  # [K, N]
    airtime: Floats  # [U, K, N]
    uav_hz: Floats  # [U, K, N]


def allocate(scenario: Scenario, positions_m: Floats, last: Resources, penalty: float, search: Search) -> Resources:
    """Solve (P7) around the last resources. Local work is at one frequency, which is never worse."""
    last = _without_dead_links(scenario, positions_m, last)
    if not last.airtime.any():
        return last
    problem = _ResourceProblem(scenario, positions_m, last)
    weights = (1 - penalty * (1 - 2 * last.service)) / (1 + penalty)  # (23)
    _maximise(weights @ problem.service, problem.budget_constraints() + problem.link_constraints(), search)
    return problem.solution()


class _ResourceProblem:
    """The variables and the constraints of (P7). Powers and frequencies are shares of their limits."""

    def __init__(self, scenario: Scenario, positions_m: Floats, last: Resources) -> None:
        self._scenario = scenario
        self._positions_m = positions_m
        self._last = last
        self._links = np.nonzero(last.airtime)  # (u, k, n)
        self._senders = np.nonzero(last.tx_power_w)  # (k, n)
        heard_before = last.airtime.cumsum(axis=-1) > last.airtime
        self._jobs = np.nonzero(heard_before & computing_slots(scenario))  # (u, k, n) in which a UAV may compute
        job_u, job_k, _ = self._jobs
        self._job_bits = scenario.uav.cpu_hz[job_u] * scenario.time.slot_s / scenario.device.cycles_per_bit[job_k]

        devices = len(scenario.devices)
        links = len(self._links[0])
        self.service = cp.Variable(devices)
        self._local = cp.Variable(devices)  # each device's own frequency
        self._power = cp.Variable(len(self._senders[0]), nonneg=True)
        self._airtime = cp.Variable(links, nonneg=True)
        self._cpu = cp.Variable(len(job_u), nonneg=True)
        self._rate = cp.Variable(links)  # as a share of the top rate
        self._sent = cp.Variable(links)  # in slots at the top rate
        self._held = cp.Variable(len(job_u), nonneg=True)  # sent and not yet computed, in the same unit

    def budget_constraints(self) -> list[Any]:
        """The limits on airtime, energy and CPU, and the work that a device's θ takes."""
        scenario = self._scenario
        device = scenario.device
        uavs, devices, slots = self._last.airtime.shape
        u, k, n = self._links
        sender_k, _ = self._senders
        job_u, job_k, job_n = self._jobs
        top_bits, top_j = computing(scenario, device.cpu_hz)

        # Energy is a share of a device's budget, and work a share of its task.
        slot_energy = device.tx_power_w * scenario.time.slot_s / device.energy_budget_j
        sending_energy = group_sums(sender_k, devices, slot_energy[sender_k]) @ self._power
        local_energy = cp.multiply(top_j / device.energy_budget_j, cp.power(self._local, 3))
        uav_work = group_sums(job_k, devices, self._job_bits / device.task_bits[job_k]) @ self._cpu
        local_work = cp.multiply(top_bits / device.task_bits, self._local)
        cpu_used = group_sums(job_u * slots + job_n, uavs * slots) @ self._cpu
        cpu_free = (scenario.free_cpu_hz / scenario.uav.cpu_hz[:, None]).ravel()
        return [
            group_sums(_pair_numbers(u, n)) @ self._airtime <= 1,  # (4)
            group_sums(_pair_numbers(k, n)) @ self._airtime <= 1,  # (5)
            sending_energy + local_energy <= 1,  # (7)
            cpu_used <= cpu_free,
            uav_work + local_work >= (1 + _MARGIN) * self.service,  # (10)
            self._power <= 1,
            self._local >= 0,
            self._local <= 1,
            self.service >= 0,
            self.service <= 1,
        ]

    def link_constraints(self) -> list[Any]:
        """A link sends no more than its rate and airtime allow, and a UAV computes only what it has been sent."""
        scenario = self._scenario
        shape = self._last.airtime.shape
        u, k, n = self._links
        job_u, job_k, _ = self._jobs
        bandwidth_hz = scenario.radio.bandwidth_hz
        nats = scenario.shared_rates_bps(self._positions_m, self._last.tx_power_w) * math.log(2) / bandwidth_hz
        top_nats = nats.max()
        top_bits = top_nats * bandwidth_hz * scenario.time.slot_s / math.log(2)

        last_rate = nats[u, k, n] / top_nats
        last_airtime = self._last.airtime[u, k, n]
        tangent = cp.multiply(last_rate, self._airtime) + cp.multiply(last_airtime, self._rate)
        tangent -= last_rate * last_airtime
        curvature = (cp.square(self._rate - last_rate) + cp.square(self._airtime - last_airtime)) / 2

        job_numbers = np.ravel_multi_index(self._jobs, shape)
        next_job = np.searchsorted(job_numbers, np.ravel_multi_index((u, k, n + 1), shape))
        arrived = group_sums(next_job, len(job_numbers)) @ self._sent
        computed = cp.multiply(self._job_bits / top_bits, self._cpu)
        return [
            self._sent + curvature <= tangent,  # (20)
            _increments(job_u, job_k) @ self._held + computed == arrived,  # (24)
            top_nats * self._rate <= self._nats_in_power(),  # (25)
        ]

    def solution(self) -> Resources:
        scenario = self._scenario
        shape = self._last.airtime.shape
        sender_k, _ = self._senders
        job_u, _, _ = self._jobs
        tx_power_w = np.zeros(shape[1:])
        tx_power_w[self._senders] = np.asarray(self._power.value) * scenario.device.tx_power_w[sender_k]
        airtime = np.zeros(shape)
        airtime[self._links] = self._airtime.value
        uav_hz = np.zeros(shape)
        uav_hz[self._jobs] = np.asarray(self._cpu.value) * scenario.uav.cpu_hz[job_u]
        service = np.clip(np.asarray(self.service.value), 0, 1)
        return Resources(service=service, tx_power_w=tx_power_w, airtime=airtime, uav_hz=uav_hz)

    def _nats_in_power(self) -> Any:
        """(22): each live link's rate, with the logarithm of what counts against it linearised."""
        terms = _rate_terms(self._scenario, self._positions_m, self._last)
        last_power = (self._last.tx_power_w / self._scenario.device.tx_power_w[:, None])[self._senders]

        def relative_sum(shares: Floats) -> Any:
            """For each link, the noise plus those terms, over the last value of that sum."""
            slopes = sparse.csr_array((shares / last_power[terms.sender], (terms.link, terms.sender)))
            noise_share = 1 - np.bincount(terms.link, shares)
            return slopes @ self._power + noise_share

        return terms.nats + cp.log(relative_sum(terms.heard)) - (relative_sum(terms.against) - 1)


def reroute(scenario: Scenario, positions_m: Floats, resources: Resources, search: Search) -> Floats:
    """Solve (P10): the trajectories that most raise the least ratio of bits received to bits computed."""
    resources = _without_dead_links(scenario, positions_m, resources)
    u, k, n = np.nonzero(resources.airtime)
    if not len(u):
        return positions_m
    flight = Trajectories(scenario)
    flight.linearise(positions_m)
    terms = _rate_terms(scenario, positions_m, resources)
    half_exponent = scenario.radio.path_loss_exponent / 2

    # How the squared distance of each term changes, to first order, and what each link's rate loses by that.
    here = flight.scaled(positions_m[u, n])
    moved = flight.positions[u * positions_m.shape[1] + n] - here
    sender_k, _ = np.nonzero(resources.tx_power_w)
    offsets = here[terms.link] - flight.scaled(scenario.device.xy_m[sender_k[terms.sender]])
    squares = (offsets**2).sum(axis=1)
    stretch = cp.sum(cp.multiply(2 * offsets / squares[:, None], moved[terms.link]), axis=1)  # (30), as a share
    bend = cp.multiply(np.bincount(terms.link, terms.heard / squares), cp.sum(cp.square(moved), axis=1))
    lost = half_exponent * (group_sums(terms.link, weights=terms.heard) @ stretch + bend)  # (32)

    louder = cp.Variable(len(u))  # the logarithm of the growth of what counts against each link
    growth = cp.exp(-louder[terms.link] - half_exponent * cp.log1p(stretch))
    against = group_sums(terms.link, weights=terms.against) @ growth
    noise_share = np.maximum(1 - np.bincount(terms.link, terms.against), 0)

    ratio = cp.Variable()
    held = cp.Variable(len(u), nonneg=True)
    airtime = resources.airtime[u, k, n]
    sent = cp.multiply(airtime, terms.nats - lost - louder)
    needed = _needed_nats(scenario, resources, airtime * terms.nats)
    constraints = [
        against + cp.multiply(noise_share, cp.exp(-louder)) <= 1,
        _increments(u, k) @ held + ratio * needed <= sent,
        ratio <= _LARGEST_RATIO,
        *flight.constraints,
    ]
    _maximise(ratio + _TIE_BREAK * cp.sum(sent) / max(needed.sum(), 1e-6), constraints, search)
    return flight.positions_m


def _needed_nats(scenario: Scenario, resources: Resources, sent_nats: Floats) -> Floats:
    """For each live link, what its UAV computes for its device from then until the next link's bits can be used."""
    u, k, n = np.nonzero(resources.airtime)
    cpu_nats = resources.uav_hz * math.log(2) / (scenario.device.cycles_per_bit[:, None] * scenario.radio.bandwidth_hz)
    is_last = np.append(np.diff(_pair_numbers(u, k)) > 0, True)  # of the links of its UAV and device
    until = np.where(is_last, scenario.time.slots - 1, np.roll(n, -1))
    computed_so_far = cpu_nats.cumsum(axis=-1)[u, k, until]
    received = np.zeros_like(cpu_nats)
    received[u, k, n] = sent_nats
    received_so_far = received.cumsum(axis=-1)[u, k, n]
    return np.asarray(_increments(u, k) @ np.minimum(computed_so_far, received_so_far))


class _RateTerms(NamedTuple):
    """The terms of the live links' rates: one for each link and each device that is on in its slot."""

    link: Ints
    sender: Ints  # among the powers above zero
    heard: Floats  # the term's share of the sum in the paper's Ř
    against: Floats  # the term's share of the sum in the paper's R̂
    nats: Floats  # the rate of each link


def _rate_terms(scenario: Scenario, positions_m: Floats, resources: Resources) -> _RateTerms:
    radio = scenario.radio
    slots = scenario.time.slots
    u, k, n = np.nonzero(resources.airtime)
    sender_k, sender_n = np.nonzero(resources.tx_power_w)
    in_same_slot = group_sums(n, slots).T @ group_sums(sender_n, slots)
    link, sender = in_same_slot.nonzero()
    gain = scenario.link_gain(positions_m[u[link], n[link]], scenario.device.xy_m[sender_k[sender]])
    snr = resources.tx_power_w[sender_k, sender_n][sender] * gain / radio.noise_w(radio.bandwidth_hz)

    is_own = sender_k[sender] == k[link]
    against = np.where(is_own, snr * fading_of(scenario), snr)
    heard = np.where(is_own, against + snr, against)
    against_sum = 1 + np.bincount(link, against)
    heard_sum = 1 + np.bincount(link, heard)
    return _RateTerms(
        link=link,
        sender=sender,
        heard=heard / heard_sum[link],
        against=against / against_sum[link],
        nats=np.log(heard_sum / against_sum),
    )


def _maximise(objective: Any, constraints: list[Any], search: Search) -> None:
    problem = cp.Problem(cp.Maximize(objective), constraints)
    try:
        solve_convex(problem, search, **_OPTIONS)
    except SolverError:  # exponential cones now and then stall Clarabel's long steps; shorter ones get through
        solve_convex(problem, search, max_step_fraction=0.7, **_OPTIONS)


def _without_dead_links(scenario: Scenario, positions_m: Floats, resources: Resources) -> Resources:
    rate_bps = scenario.shared_rates_bps(positions_m, resources.tx_power_w)
    live = (rate_bps * resources.airtime > _DEAD * rate_bps.max()) & sending_slots(scenario)
    return resources._replace(
        airtime=np.where(live, resources.airtime, 0),
        tx_power_w=np.where(live.any(axis=0), resources.tx_power_w, 0),
    )


def _pair_numbers(first: Ints, second: Ints) -> Ints:
    """A number for each pair, the same for equal pairs."""
    _, numbers = np.unique(first * (second.max() + 1) + second, return_inverse=True)
    return numbers


def _increments(uavs: Ints, devices: Ints) -> Any:
    """The matrix that takes from each entry the one before it, if that is of the same UAV and device."""
    size = len(uavs)
    follows = (np.diff(uavs) == 0) & (np.diff(devices) == 0)
    return sparse.eye_array(size) - sparse.diags_array(follows.astype(float), offsets=-1, shape=(size, size))
