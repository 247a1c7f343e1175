"""Chooses where each UAV should be over open ground, by best response over sampled candidate points.

UAVs choose in turn, each against the others' targets, so two never chase the same demand. A point's value is the fall
in the fleet's drift plus penalty: the dual value of the slot's allocation problem, stretched over a short look-ahead.

Points in the plane are complex numbers, east + i × north.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.kernels import Flags, Matrix, Vector, kernel, subroutine
from uav_mec_core.physics.link import LinkModel, link_gain, link_noise_w

from ...navigation.dubins import Plane
from ..allocation.association import associate
from ..allocation.demand import Devices, Scales, period_demand
from ..allocation.links import Links, Offers, link_rate_and_cost, nearest_links, queue_j_per_bit
from ..allocation.response import Demand, backlog_price_j_per_bit, drift_plus_penalty_j
from ..allocation.uplink import BID, Bids, clearing_price, offered_airtime_s, share_by_price

_LOOKAHEAD_ALTITUDES = 0.6  # the look-ahead lasts as long as it takes to cruise this far and turn a circle,
_LOOKAHEAD_WAITS = 4.0  # and for several of the waits that `tradeoff` asks of a bit
_SLOTS_BETWEEN_TURNS = 4
_MOST_TURNS_A_SLOT = 2
_RING_RADII = (0.2, 0.7, 2.5)  # in altitudes
_RING_DIRECTIONS = np.exp(2j * np.pi * np.arange(6) / 6)
_NEAR_OFFSETS = np.append(0, np.outer(_RING_RADII, _RING_DIRECTIONS))  # from the target to the candidates around it
_FAR_CANDIDATES = 5  # above devices
_HALVINGS = 5  # few, since a dual value is flat around the right price
_STAY_LOOKAHEADS = 4.0  # for which a UAV expects to stay at a target
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))  # by which the rings rotate in each turn, so that no direction repeats
_LARGEST_BPS_PER_HZ = 1000.0  # beyond which the SNR that it needs overflows


class Outlook(NamedTuple):
    """The look-ahead, and where a target may be."""

    slot_s: float
    period_s: float
    band_hz: float
    west_m: float
    east_m: float
    south_m: float
    north_m: float
    height_m: float


class _Turn(NamedTuple):
    """What one UAV knows when it is its turn to choose."""

    outlook: Outlook
    model: LinkModel
    demand: Demand  # over the look-ahead
    devices: Devices
    antennas_m: Floats
    offer: Any  # its own row of `Offers`
    elsewhere_j_per_bit: Floats  # [K]: what sending would cost each device if only the other UAVs flew


def outlook_of(scenario: Scenario, scales: Scales, cruise_mps: Floats) -> Outlook:
    airspace = scenario.airspace
    cruise_s = _LOOKAHEAD_ALTITUDES * airspace.floor_m / cruise_mps
    circle_s = 2 * np.pi * cruise_mps / scenario.uav.max_acceleration_mps2
    wait_s = min(scales.typical_bits / max(float(scales.arrival_bps.mean()), 1), scales.patience_s)
    period_s = max(float((cruise_s + circle_s).mean()), _LOOKAHEAD_WAITS * wait_s, scenario.time.slot_s)
    return Outlook(
        slot_s=float(scenario.time.slot_s),
        period_s=float(period_s),
        band_hz=float(scenario.radio.bandwidth_hz),
        west_m=float(airspace.x_m[0]),
        east_m=float(airspace.x_m[1]),
        south_m=float(airspace.y_m[0]),
        north_m=float(airspace.y_m[1]),
        height_m=float(airspace.floor_m),
    )


@kernel
def retarget_m(
    outlook: Outlook,
    model: LinkModel,
    slot: int,
    slot_demand: Demand,
    devices: Devices,
    antennas_m: Matrix,
    offers: Offers,
    positions_m: Matrix,
    old_targets_m: Matrix,
    free: Flags,
    cruise_mps: Vector,
) -> Matrix:
    """The targets [U, 3], after the few free UAVs whose turn it is have each taken the best of some candidates."""
    targets_m = np.empty((len(free), 3))
    for uav in range(len(free)):
        before_m = old_targets_m if free[uav] else positions_m
        targets_m[uav, 0] = before_m[uav, 0]
        targets_m[uav, 1] = before_m[uav, 1]
        targets_m[uav, 2] = outlook.height_m
    demand = period_demand(slot_demand, devices, outlook.slot_s, outlook.period_s)
    no_gain_scales = np.zeros((0, 0))
    links = nearest_links(model, outlook.band_hz, offers, targets_m, devices, antennas_m, no_gain_scales)

    free_uavs = [uav for uav in range(len(free)) if free[uav]]
    turns = min(math.ceil(len(free_uavs) / _SLOTS_BETWEEN_TURNS), _MOST_TURNS_A_SLOT)
    for index in range(turns):
        number = slot * turns + index
        uav = free_uavs[number % len(free_uavs)]
        turn = _Turn(
            outlook=outlook,
            model=model,
            demand=demand,
            devices=devices,
            antennas_m=antennas_m,
            offer=offers[uav],
            elsewhere_j_per_bit=_cost_elsewhere_j_per_bit(demand, links, offers, uav, outlook.period_s),
        )
        here_m = complex(positions_m[uav, 0], positions_m[uav, 1])
        target_m = complex(targets_m[uav, 0], targets_m[uav, 1])
        candidates_m = _candidates_m(turn, here_m, target_m, number)
        best_m = _best_candidate_m(turn, candidates_m, here_m, cruise_mps[uav])
        targets_m[uav, 0] = best_m.real
        targets_m[uav, 1] = best_m.imag
        if index + 1 < turns:
            _move_links(turn, links, uav, best_m)
    return targets_m


@subroutine
def _cost_elsewhere_j_per_bit(demand: Demand, links: Links, offers: Offers, uav: int, period_s: float) -> Floats:
    """What sending would cost each device if only the other UAVs flew; at most the price of its whole backlog."""
    airtime_s = offered_airtime_s(offers, period_s)
    airtime_s[uav] = 0.0
    _, prices_w = share_by_price(demand, links, airtime_s, associate(demand, links, airtime_s))
    costs_j_per_bit = np.empty(len(demand))
    for k, problem in enumerate(demand):
        least_j_per_bit = backlog_price_j_per_bit(problem, problem.backlog_bits)
        for link in links[k]:
            if link.uav != uav:
                least_j_per_bit = min(least_j_per_bit, link.cost_j_per_bit + prices_w[link.uav] / link.rate_bps)
        costs_j_per_bit[k] = least_j_per_bit
    return costs_j_per_bit


@subroutine
def _candidates_m(turn: _Turn, here_m: complex, target_m: complex, number: int) -> Plane:
    """Where the UAV is, its target, rings around that, and a few devices. They differ with the turn's `number`.

    The devices are drawn by systematic sampling, in proportion to what a UAV overhead would save them.
    """
    outlook = turn.outlook
    first_far = 1 + len(_NEAR_OFFSETS)
    candidates_m = np.empty(first_far + _FAR_CANDIDATES, np.complex128)
    candidates_m[0] = _inside_m(outlook, here_m)
    ring_m = cmath.rect(outlook.height_m, _GOLDEN_ANGLE * number)
    for index, offset in enumerate(_NEAR_OFFSETS):
        candidates_m[1 + index] = _inside_m(outlook, target_m + offset * ring_m)

    cumulative_j = np.empty(len(turn.demand))
    total_j = 0.0
    for k, problem in enumerate(turn.demand):
        elsewhere_j = drift_plus_penalty_j(problem, turn.elsewhere_j_per_bit[k])
        overhead_j = drift_plus_penalty_j(problem, turn.devices[k].overhead_j_per_bit)
        total_j += max(elsewhere_j - overhead_j, 0.0)
        cumulative_j[k] = total_j
    phase = number * _GOLDEN_ANGLE % 1
    for draw in range(_FAR_CANDIDATES):
        drawn_j = (draw + phase) / _FAR_CANDIDATES * total_j
        k = min(int(np.searchsorted(cumulative_j, drawn_j)), len(cumulative_j) - 1)
        candidates_m[first_far + draw] = _inside_m(outlook, complex(turn.antennas_m[k, 0], turn.antennas_m[k, 1]))
    return candidates_m


@subroutine
def _inside_m(outlook: Outlook, point_m: complex) -> complex:
    """The nearest point of the airspace."""
    east_m = min(max(point_m.real, outlook.west_m), outlook.east_m)
    north_m = min(max(point_m.imag, outlook.south_m), outlook.north_m)
    return complex(east_m, north_m)


@subroutine
def _best_candidate_m(turn: _Turn, candidates_m: Plane, here_m: complex, cruise_mps: float) -> complex:
    """The candidate of the highest mean value, over the way there and a stay."""
    reach_m2 = np.empty(len(turn.demand))
    elsewhere_j = np.empty(len(turn.demand))
    for k, problem in enumerate(turn.demand):
        most_j_per_bit = turn.elsewhere_j_per_bit[k]
        reach_m2[k] = _reach_m2(turn.model, turn.outlook.band_hz, turn.offer, turn.devices[k], most_j_per_bit)
        elsewhere_j[k] = drift_plus_penalty_j(problem, most_j_per_bit)

    bids = np.empty(len(turn.demand), BID)
    stay_s = _STAY_LOOKAHEADS * turn.outlook.period_s
    best_m = here_m
    best_j = -np.inf
    for candidate_m in candidates_m:
        travel_s = abs(candidate_m - here_m) / cruise_mps
        there_j = _value_j(turn, candidate_m, reach_m2, elsewhere_j, bids)
        midway_j = _value_j(turn, (candidate_m + here_m) / 2, reach_m2, elsewhere_j, bids)
        value_j = (travel_s * midway_j + stay_s * there_j) / (travel_s + stay_s)
        if value_j > best_j:
            best_m = candidate_m
            best_j = value_j
    return best_m


@subroutine
def _reach_m2(model: LinkModel, band_hz: float, offer: Any, device: Any, most_j_per_bit: float) -> float:
    """The square of the range beyond which even a clear link costs a device more than that; −1 if any link does."""
    radio_j_per_bit = most_j_per_bit - queue_j_per_bit(offer, device)
    if radio_j_per_bit <= 0:
        return -1.0
    least_rate_bps = (device.tx_power_w + offer.receive_w) / radio_j_per_bit
    least_snr = 2 ** min(least_rate_bps / band_hz, _LARGEST_BPS_PER_HZ) - 1
    most_loss = device.tx_power_w * model.reference_gain / (link_noise_w(model, band_hz) * least_snr)
    if model.path_loss_exponent == 2:
        return float(most_loss)
    return float(most_loss ** (2 / model.path_loss_exponent))


@subroutine
def _value_j(turn: _Turn, point_m: complex, reach_m2: Floats, elsewhere_j: Floats, bids: Bids) -> float:
    """By how much the UAV would lower drift plus penalty at a point: the dual value of its allocation there.

    Args:
        elsewhere_j: Each device's drift plus penalty without this UAV.
        bids: Room to work in, [K].
    """
    outlook = turn.outlook
    antennas_m = turn.antennas_m
    count = 0
    for k in range(len(antennas_m)):
        range_m2 = (point_m.real - antennas_m[k, 0]) ** 2 + (point_m.imag - antennas_m[k, 1]) ** 2
        if range_m2 < reach_m2[k]:
            gain = link_gain(turn.model, point_m.real, point_m.imag, outlook.height_m, antennas_m, k)
            rate_bps, cost_j_per_bit = link_rate_and_cost(
                turn.model, outlook.band_hz, turn.offer, turn.devices[k], gain
            )
            if cost_j_per_bit < turn.elsewhere_j_per_bit[k]:
                bid = bids[count]
                bid.device_index = k
                bid.cost_j_per_bit = cost_j_per_bit
                bid.bit_s = 1 / rate_bps
                bid.most_j_per_bit = turn.elsewhere_j_per_bit[k]
                count += 1

    airtime_s = turn.offer.airtime_share * outlook.period_s
    price_w = clearing_price(turn.demand, bids[:count], airtime_s, _HALVINGS).price_w
    value_j = price_w * airtime_s
    for bid in bids[:count]:
        send_j_per_bit = min(bid.cost_j_per_bit + price_w * bid.bit_s, bid.most_j_per_bit)
        value_j += elsewhere_j[bid.device_index] - drift_plus_penalty_j(turn.demand[bid.device_index], send_j_per_bit)
    return float(value_j)


@subroutine
def _move_links(turn: _Turn, links: Links, uav: int, target_m: complex) -> None:
    """Update the links for a UAV's new target. A device with no link to it swaps its slowest, if this one is faster."""
    if turn.offer.airtime_share == 0:
        return
    outlook = turn.outlook
    for k in range(len(links)):
        link = links[k, 0]
        for other in links[k]:
            if other.uav == uav:
                link = other
                break
            if other.rate_bps < link.rate_bps:
                link = other
        gain = link_gain(turn.model, target_m.real, target_m.imag, outlook.height_m, turn.antennas_m, k)
        rate_bps, cost_j_per_bit = link_rate_and_cost(turn.model, outlook.band_hz, turn.offer, turn.devices[k], gain)
        if link.uav == uav or rate_bps > link.rate_bps:
            link.uav = uav
            link.rate_bps = rate_bps
            link.cost_j_per_bit = cost_j_per_bit
