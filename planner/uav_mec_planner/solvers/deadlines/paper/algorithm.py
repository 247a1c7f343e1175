"""Algorithm 1 of Zhan et al., a penalty method with successive convex approximation, from each of its three starts.

Two baselines hold a part of it fixed.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.physics.compute import compute_rate_bps

from ....plans.plan import DeadlinesPlan
from ...search import Search, SolverError
from ..bounds import servable
from ..flight.waypoints import homeward_m
from ..prices import lone_rate_bps, most_local_bits
from ..schedule import as_plan, flyable, local_plan, sending_slots, served_count
from .steps import Resources, allocate, reroute
from .tours import hovering_m, tour_m

# λ in each round, and the last from then on. The paper's 1e5 from the start would freeze every θ where it began.
_PENALTIES = (0, 0, 0, 1, 1e5)
_MOST_ROUNDS = 30
_WHOLE = 1e-3  # a θ this near to 0 or 1 counts as such
_PROGRESS = 0.02  # of the sum of θ in a round, under which the rounds have converged
_LEAST_COVER = 0.6  # the share of its need that a device must find for the first allocation to include it
_FAINT = 0.2  # the airtime, and the share of the usual power, with which an idle slot's link opens


def paper(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """The paper's method, from a tour with time windows."""
    return _alternate(scenario, search, start=partial(tour_m, windows=True))


def from_plain_tour(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """The paper's method, from a tour that ignores the deadlines."""
    return _alternate(scenario, search, start=partial(tour_m, windows=False))


def from_hovering(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """The paper's method, from UAVs that hover over k-means centres."""
    return _alternate(scenario, search, start=hovering_m)


def static(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """The paper's resources, for UAVs that stay over k-means centres."""
    return _alternate(scenario, search, start=hovering_m, moves=False)


def offload_only(scenario: Scenario, search: Search) -> Iterator[DeadlinesPlan]:
    """The paper's method, with the devices' own CPUs off."""
    without_cpus = [row.replace(cpu_hz=0) for row in scenario.devices]
    return paper(scenario.replace(devices=without_cpus), search)


def _alternate(
    scenario: Scenario, search: Search, start: Callable[[Scenario, Search], Floats], moves: bool = True
) -> Iterator[DeadlinesPlan]:
    """From the first trajectories, alternate between the resources and, if it `moves`, the trajectories."""
    at_rest = [uav.replace(start_velocity_mps=uav.start_velocity_mps or (0, 0, 0)) for uav in scenario.uavs]
    scenario = scenario.replace(uavs=at_rest)
    yield local_plan(scenario, homeward_m(scenario, search))
    positions_m = start(scenario, search)
    resources = _first_resources(scenario, positions_m)
    yield as_plan(scenario, positions_m, resources.tx_power_w, resources.airtime)

    for number in range(_MOST_ROUNDS):
        at_full_penalty = number >= len(_PENALTIES) - 1
        penalty = _PENALTIES[-1] if at_full_penalty else _PENALTIES[number]
        service_before = resources.service
        resources = allocate(scenario, positions_m, resources, penalty, search)
        plan = as_plan(scenario, positions_m, resources.tx_power_w, resources.airtime, resources.uav_hz)
        yield plan

        fractional = (resources.service > _WHOLE) & (resources.service < 1 - _WHOLE)
        if served_count(plan) == search.bound or (at_full_penalty and not fractional.any()):
            return
        if moves:
            positions_m = _rerouted(scenario, positions_m, resources, search)
        progress = (resources.service - service_before)[fractional].sum()
        if at_full_penalty and progress < _PROGRESS:
            resources = _with_idle_slots(scenario, positions_m, _without_weakest(resources, fractional))
    search.status = "iteration_limit"


def _rerouted(scenario: Scenario, positions_m: Floats, resources: Resources, search: Search) -> Floats:
    """The trajectories after a convex step; or as they are, if that step fails."""
    try:
        moved_m = reroute(scenario, positions_m, resources, search)
    except SolverError:
        return positions_m
    return moved_m if flyable(scenario, moved_m) else positions_m


def _without_weakest(resources: Resources, fractional: Bools) -> Resources:
    """Give up the device with the least fractional θ. The penalty cannot move a θ that is stuck between ½ and 1."""
    has_airtime = resources.airtime.sum(axis=(0, 2)) > _WHOLE
    kept = (resources.service > _WHOLE) & (~fractional | has_airtime)
    stuck = kept & fractional
    if stuck.any():
        weakest = np.where(stuck, resources.service, np.inf).argmin()
        kept[weakest] = False
    return Resources(
        service=np.where(kept, resources.service, 0),
        tx_power_w=np.where(kept[:, None], resources.tx_power_w, 0),
        airtime=np.where(kept[:, None], resources.airtime, 0),
        uav_hz=np.where(kept[:, None], resources.uav_hz, 0),
    )


def _first_resources(scenario: Scenario, positions_m: Floats) -> Resources:
    """A first point to linearise around, which the paper leaves open. Each device spends half its energy on sending."""
    device = scenario.device
    slot_s = scenario.time.slot_s
    gain = _gains(scenario, positions_m)
    half_j = device.energy_budget_j / 2
    need_bits = device.task_bits - most_local_bits(scenario, spent_j=np.where(np.isinf(half_j), 0, half_j))
    radio_bps = lone_rate_bps(scenario, device.tx_power_w[:, None] / 2 * gain)
    cpu_bps = compute_rate_bps(scenario.uav.cpu_hz[:, None], device.cycles_per_bit)[..., None]
    slot_bits = np.minimum(radio_bps, cpu_bps) * slot_s
    airtime = _first_airtime(scenario, gain, slot_bits, np.where(servable(scenario), need_bits, 0))

    sends = airtime.sum(axis=0) > 0  # [K, N]
    sending_s = np.maximum(sends.sum(axis=1) * slot_s, 1e-9)
    power_w = np.minimum(device.tx_power_w, half_j / sending_s)
    resources = Resources(
        service=np.where(sends.any(axis=1) | (need_bits < 0), 0.5, 0),
        tx_power_w=np.where(sends, power_w[:, None], 0),
        airtime=airtime,
        uav_hz=np.zeros_like(gain),
    )
    return _with_idle_slots(scenario, positions_m, resources)


def _first_airtime(scenario: Scenario, gain: Floats, slot_bits: Floats, need_bits: Floats) -> Floats:
    """One device for each UAV and slot. Those that a UAV passes over choose first, and by deadline.

    Each takes the best slots in which it is a UAV's nearest device, and then tops up from those that are still free.
    """
    gain = np.where(sending_slots(scenario) & (need_bits > 0)[:, None], gain, 0)
    passed_over = gain.max(axis=(0, 2)) > gain.max() / 2
    is_nearest = gain == gain.max(axis=1, keepdims=True)
    gain_if_nearest = np.where(is_nearest & passed_over[:, None], gain, 0)
    order = np.lexsort((scenario.due_slots, ~passed_over))
    airtime = np.zeros_like(gain)

    def take_best_slots(k: int, usable_gain: Floats, least_cover: float) -> None:
        """Give a device free slots until it has enough. It keeps none if all of them fall short of that cover."""
        taken = airtime.any(axis=1) | airtime[:, k].any(axis=0)  # [U, N]: the UAV or the device is busy
        free_gain = np.where(taken, 0, usable_gain[:, k])
        free_slots = free_gain.any(axis=0).sum()
        slots = np.argsort(-free_gain.max(axis=0), kind="stable")[:free_slots]
        uavs = free_gain.argmax(axis=0)[slots]
        held_bits = (slot_bits[:, k] * airtime[:, k]).sum()
        so_far_bits = np.cumsum(np.append(held_bits, slot_bits[uavs, k, slots]))
        count = np.searchsorted(so_far_bits, need_bits[k])
        airtime[uavs[:count], k, slots[:count]] = 1
        if so_far_bits[-1] < least_cover * need_bits[k]:
            airtime[:, k] = 0

    for k in order:
        take_best_slots(k, gain_if_nearest, least_cover=0)
    for k in order:
        take_best_slots(k, gain, least_cover=_LEAST_COVER)
    return airtime


def _with_idle_slots(scenario: Scenario, positions_m: Floats, resources: Resources) -> Resources:
    """Open a faint link in each idle slot, to the device with the best gain that is short, so that it can grow."""
    power_w = resources.tx_power_w.copy()
    airtime = resources.airtime.copy()
    gain = _gains(scenario, positions_m)
    may_send = sending_slots(scenario)
    short = (resources.service < 1 - _WHOLE) & power_w.any(axis=1)
    usual_w = power_w.sum(axis=1) / np.maximum((power_w > 0).sum(axis=1), 1)
    for uav, slot in np.argwhere(airtime.sum(axis=1) < _FAINT / 10):
        eligible = short & (power_w[:, slot] <= 0) & may_send[:, slot]
        eligible_gain = np.where(eligible, gain[uav, :, slot], 0)
        if eligible_gain.any():
            k = eligible_gain.argmax()
            airtime[uav, k, slot] = _FAINT
            power_w[k, slot] = _FAINT * usual_w[k]
    budget_used = power_w.sum(axis=1) * scenario.time.slot_s / scenario.device.energy_budget_j
    return resources._replace(tx_power_w=power_w / np.maximum(budget_used, 1)[:, None], airtime=airtime)


def _gains(scenario: Scenario, positions_m: Floats) -> Floats:
    """The gain of every link in every slot, as [U, K, N]."""
    return scenario.link_gain(positions_m[:, :-1, None], scenario.device.xy_m).swapaxes(1, 2)
