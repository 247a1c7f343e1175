"""Algorithm 1 of Zhan et al., a penalty method with successive convex approximation, from each of its three starts.

Two baselines hold a part of it fixed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice, repeat

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.physics.compute import compute_rate_bps

from ...plans.plan import Plan
from ..search import Search, SolverError
from .bounds import servable
from .flights import homeward_m
from .prices import lone_rate_bps, most_local_bits
from .schedule import as_plan, flyable, local_plan, served_count
from .steps import Resources, allocate, reroute
from .tours import hovering_m, tour_m

_PENALTIES = (0, 0, 0, 1, 1e5)  # λ in each round; the paper's 1e5 from the start would freeze every θ where it began
_MOST_ROUNDS = 30
_WHOLE = 1e-3  # a θ this near to 0 or 1 counts as such
_PROGRESS = 0.02  # of the sum of θ in a round, under which the rounds have converged
_LEAST_COVER = 0.6  # the share of its need that a device must find for the first allocation to include it
_FAINT = 0.2  # the airtime, and the share of the usual power, with which an idle slot's link opens


def offload_only(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """The paper's method, with the devices' own CPUs off."""
    return paper(scenario.replace(devices=[row.replace(cpu_hz=0) for row in scenario.devices]), search)


def _alternate(
    scenario: Scenario, search: Search, start: Callable[[Scenario, Search], Floats], moves: bool = True
) -> Iterator[Plan]:
    """From the first trajectories, alternate between the resources and, if it `moves`, the trajectories."""
    at_rest = [uav.replace(start_velocity_mps=uav.start_velocity_mps or (0, 0, 0)) for uav in scenario.uavs]
    scenario = scenario.replace(uavs=at_rest)
    yield local_plan(scenario, homeward_m(scenario, search))
    positions_m = start(scenario, search)
    resources = _first_resources(scenario, positions_m)
    yield as_plan(scenario, positions_m, resources.tx_power_w, resources.airtime)
    for number, penalty in enumerate(islice(chain(_PENALTIES, repeat(_PENALTIES[-1])), _MOST_ROUNDS)):
        before, resources = resources.service, allocate(scenario, positions_m, resources, penalty, search)
        plan = as_plan(scenario, positions_m, *resources[1:])
        yield plan
        settled = number >= len(_PENALTIES) - 1
        short = (resources.service > _WHOLE) & (resources.service < 1 - _WHOLE)
        if served_count(plan) == search.bound or (settled and not short.any()):
            return
        if moves:
            positions_m = _rerouted(scenario, positions_m, resources, search)
        if settled and (resources.service - before)[short].sum() < _PROGRESS:
            resources = _without_weakest(scenario, positions_m, resources, short)
    search.status = "iteration_limit"


def _rerouted(scenario: Scenario, positions_m: Floats, resources: Resources, search: Search) -> Floats:
    """A step that fails leaves the trajectories as they are."""
    try:
        moved_m = reroute(scenario, positions_m, resources, search)
    except SolverError:
        return positions_m
    return moved_m if flyable(scenario, moved_m) else positions_m


def _without_weakest(scenario: Scenario, positions_m: Floats, resources: Resources, short: Bools) -> Resources:
    """The penalty cannot move a θ that is stuck between ½ and 1. Give up the least, and offer its slots to the rest."""
    kept = (resources.service > _WHOLE) & (~short | (resources.airtime.sum(axis=(0, 2)) > _WHOLE))
    if (kept & short).any():
        kept[np.where(kept & short, resources.service, np.inf).argmin()] = False
    return _with_idle_slots(
        scenario, positions_m, Resources(resources.service * kept, *(part * kept[:, None] for part in resources[1:]))
    )


def _first_resources(scenario: Scenario, positions_m: Floats) -> Resources:
    """A first point to linearise around, which the paper leaves open. Each device spends half its energy on sending."""
    device, slot_s = scenario.device, scenario.time.slot_s
    gain, half_j = _gains(scenario, positions_m), device.energy_budget_j / 2
    need_bits = device.task_bits - most_local_bits(scenario, np.where(np.isinf(half_j), 0, half_j))
    radio_bps = lone_rate_bps(scenario, device.tx_power_w[:, None] / 2 * gain)
    cpu_bps = compute_rate_bps(scenario.uav.cpu_hz[:, None], device.cycles_per_bit)[..., None]
    airtime = _first_airtime(scenario, gain, np.minimum(radio_bps, cpu_bps) * slot_s, need_bits * servable(scenario))
    on = airtime.sum(axis=0)
    power_w = np.minimum(device.tx_power_w, half_j / np.maximum(on.sum(axis=1) * slot_s, 1e-9))[:, None] * on
    service = np.where(on.any(axis=1) | (need_bits < 0), 0.5, 0)
    return _with_idle_slots(scenario, positions_m, Resources(service, power_w, airtime, np.zeros_like(gain)))


def _first_airtime(scenario: Scenario, gain: Floats, slot_bits: Floats, need_bits: Floats) -> Floats:
    """One device for each UAV and slot. Those that a UAV passes over choose first, and by deadline.

    Each takes the best slots in which it is a UAV's nearest device, and then tops up from those that are still free.
    """
    gain = gain * (np.arange(scenario.time.slots) < scenario.due_slots[:, None] - 1) * (need_bits > 0)[:, None]
    passed = gain.max(axis=(0, 2)) > gain.max() / 2
    order, airtime = np.lexsort((scenario.due_slots, ~passed)), np.zeros_like(gain)
    nearest = gain * (gain == gain.max(axis=1, keepdims=True)) * passed[:, None]
    for offered, cover in ((nearest, 0), (gain, _LEAST_COVER)):
        for k in order:
            offers = offered[:, k] * ~airtime.any(axis=1) * ~airtime[:, k].any(axis=0)
            slots = np.argsort(-offers.max(axis=0), kind="stable")[: offers.any(axis=0).sum()]
            uavs = offers.argmax(axis=0)[slots]
            so_far_bits = np.cumsum([(slot_bits[:, k] * airtime[:, k]).sum(), *slot_bits[uavs, k, slots]])
            count = np.searchsorted(so_far_bits, need_bits[k])
            airtime[uavs[:count], k, slots[:count]] = 1
            airtime[:, k] *= so_far_bits[-1] >= cover * need_bits[k]
    return airtime


def _with_idle_slots(scenario: Scenario, positions_m: Floats, resources: Resources) -> Resources:
    """Open a faint link in each idle slot, to the device with the best gain that is short, so that it can grow."""
    power_w, airtime, gain = resources.tx_power_w.copy(), resources.airtime.copy(), _gains(scenario, positions_m)
    short = (resources.service < 1 - _WHOLE) & power_w.any(axis=1)
    usual_w = power_w.sum(axis=1) / np.maximum((power_w > 0).sum(axis=1), 1)
    for uav, slot in np.argwhere(airtime.sum(axis=1) < _FAINT / 10):
        offers = gain[uav, :, slot] * (short & (power_w[:, slot] <= 0) & (slot < scenario.due_slots - 1))
        if offers.any():
            k = offers.argmax()
            airtime[uav, k, slot], power_w[k, slot] = _FAINT, _FAINT * usual_w[k]
    overspent = power_w.sum(axis=1) * scenario.time.slot_s / scenario.device.energy_budget_j
    return resources._replace(tx_power_w=power_w / np.maximum(overspent, 1)[:, None], airtime=airtime)


def _gains(scenario: Scenario, positions_m: Floats) -> Floats:
    """[U, K, N]."""
    return scenario.link_gain(positions_m[:, :-1, None], scenario.device.xy_m).swapaxes(1, 2)


paper = partial(_alternate, start=partial(tour_m, windows=True))
from_plain_tour = partial(_alternate, start=partial(tour_m, windows=False))
from_hovering = partial(_alternate, start=hovering_m)
static = partial(from_hovering, moves=False)  # the paper's resources, for UAVs that stay over k-means centres
