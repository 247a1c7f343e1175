"""Chooses who offloads where along fixed trajectories: a linear assignment for each slot, then pairwise swaps.

Every choice is whole, so nothing is rounded.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_mec_core import Floats, Ints

from ..search import Search
from .costs import LOCAL, Costs, chosen, with_local
from .softmax import SoftMax, Totals

_BARRED = 1e3  # the penalty on a link that is out of range, in objectives
_LOCAL_MARKUP = 1.3  # on local work, while links may be stretched
_LEAST_GAIN = 1e-9  # of a round of trades, in objectives
_LEAST_PIECE = 1e-12  # of a UAV's mean cost for a piece, in objectives
_PARTNERS = 32  # the devices among which pieces are traded at once


class _Trade(NamedTuple):
    """One side of a trade between each two devices a and b of a group, in the best slot for it. Arrays are [a, b]."""

    slot: Ints
    rise: Floats  # of a's own cost, once it has b's place
    extra: Floats  # the rise of a's penalty and of the UAVs' priced cost; ∞ where no slot allows the trade


class OffloadingProblem:
    """The options along some trajectories, and ways to choose better among them.

    `scale` is about the objective. With a `stretch_price`, a link that is out of range may be chosen at that price
    for each share of its range that it lacks, and local work seems dearer, in the hope that a UAV will come nearer.
    """

    def __init__(self, costs: Costs, positions_m: Floats, scale: float, stretch_price: float | None = None) -> None:
        distances_m = costs.distances_m(positions_m)
        self._spent = costs.spent
        self._scale = scale
        self._flights = costs.flights(positions_m)
        self._computing = with_local(costs.computing, 0.0)  # [K, U + 1]

        self._options = costs.options(distances_m)  # [K, N, U + 1]
        self._options[costs.must_send, :, LOCAL] = 0  # the penalty stands for this cost
        if stretch_price is not None:
            self._options[..., LOCAL] *= _LOCAL_MARKUP
        self._penalties = _penalties(costs, distances_m, scale, stretch_price)

        # Each further seat of a UAV costs more, as it would if all pieces were of the mean size.
        self._hosts = costs.seat_hosts()
        mean_piece = np.maximum(self._computing.mean(axis=0)[self._hosts], _LEAST_PIECE * scale)
        earlier_seats = np.concatenate([np.arange(seats) for seats in costs.seats])
        self._before_seat = mean_piece * earlier_seats
        self._with_seat = mean_piece * (earlier_seats + 1)
        self._piece_sizes = self._computing[:, self._hosts] / mean_piece  # [K, seats]

    def improved(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        """Make one pass over the slots, then up to `rounds` of trades. The result is never worse than `owner`."""
        slots = search.rng.permutation(owner.shape[1])
        reseated = self._reseated(owner, slots, softness, search)
        return self._after_trades(self._better(owner, reseated, softness), softness, rounds, search)

    def perturbed(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        """Empty a third of the slots and fill them again, which can pass a seat along a chain of devices."""
        slot_count = owner.shape[1]
        slots = search.rng.permutation(slot_count)[: slot_count // 3 + 2]
        other = owner.copy()
        other[:, slots] = LOCAL
        other = self._reseated(other, np.tile(slots, 2), softness, search)
        other = self._after_trades(other, softness, rounds, search)
        return self._better(owner, other, softness)

    def _better(self, owner: Ints, other: Ints, softness: float) -> Ints:
        """The owner of lower value; the first, if they tie."""
        return other if self._value(other, softness) < self._value(owner, softness) else owner

    def _value(self, owner: Ints, softness: float) -> float:
        """The soft objective with its penalties."""
        return self._totals(owner).soft_objective(softness) + float(chosen(self._penalties, owner).sum())

    def _totals(self, owner: Ints) -> Totals:
        return Totals(
            devices=self._spent + chosen(self._options, owner).sum(axis=1),
            uavs=self._flights + self._computing_by_uav(owner),
        )

    def _computing_by_uav(self, owner: Ints) -> Floats:
        """Each UAV's cost for the pieces that an owner [K, some slots] gives it."""
        computing = self._computing[np.arange(len(owner))[:, None], owner]
        bins = owner.ravel() + 1  # the first bin takes `LOCAL`, and is dropped
        return np.asarray(np.bincount(bins, computing.ravel(), len(self._flights) + 1)[1:])

    def _reseated(self, owner: Ints, slots: Ints, softness: float, search: Search) -> Ints:
        """Give out the seats of each of these slots anew, with all other slots held.

        Once the time is up, only the slots that the plan needs in order to be valid are seated.
        """
        owner = owner.copy()
        everyone = np.arange(len(owner))
        devices, uavs = self._totals(owner)
        for slot in slots:
            places = owner[:, slot]
            if search.expired and not self._penalties[everyone, slot, places].any():
                continue
            among_devices = SoftMax.of(devices, softness)
            among_uavs = SoftMax.of(uavs, softness)
            other_slots = Totals(
                devices=devices - self._options[everyone, slot, places],
                uavs=uavs - self._computing_by_uav(places[:, None]),
            )
            places = self._assigned(slot, other_slots, among_devices, among_uavs)
            owner[:, slot] = places
            devices = other_slots.devices + self._options[everyone, slot, places]
            uavs = other_slots.uavs + self._computing_by_uav(places[:, None])
        return owner

    def _assigned(self, slot: int, other_slots: Totals, among_devices: SoftMax, among_uavs: SoftMax) -> Ints:
        """Each device's place in one slot, by a linear assignment of devices to seats."""
        hosts = self._hosts
        device_totals = other_slots.devices[:, None] + self._options[:, slot]
        device_terms = among_devices.terms(device_totals) + self._penalties[:, slot]
        host_totals = other_slots.uavs[hosts]
        seat_terms = among_uavs.terms(host_totals + self._with_seat) - among_uavs.terms(host_totals + self._before_seat)

        # What each seat changes against local work. A seat that does not pay is left empty.
        change = device_terms[:, hosts] - device_terms[:, LOCAL, None] + self._piece_sizes * seat_terms
        change = np.minimum(change, 0)
        devices, seats = linear_sum_assignment(change)
        places = np.full(len(change), LOCAL)
        places[devices] = np.where(change[devices, seats] < 0, hosts[seats], LOCAL)
        return places

    def _after_trades(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        """Run up to `rounds` of trades, and keep those that gain."""
        value = self._value(owner, softness)
        for _ in range(rounds):
            if search.expired:
                break
            other = self._traded(owner, softness, search.rng)
            other_value = self._value(other, softness)
            if other_value < value - _LEAST_GAIN * self._scale:
                owner = other
                value = other_value
            elif len(owner) <= _PARTNERS:  # with a single group, another round would find the same
                break
        return owner

    def _traded(self, owner: Ints, softness: float, rng: np.random.Generator) -> Ints:
        """Let pairs of devices swap places: at two UAVs in one slot, or one's seat now for the other's seat later.

        Local work often costs many uploads, so no change within one slot can move a seat in time.
        """
        totals = self._totals(owner)
        soft = SoftMax.of(totals.devices, softness)
        uav_prices = SoftMax.of(totals.uavs, softness).prices(totals.uavs)
        uav_costs = self._computing * np.append(uav_prices, 0)

        traded = owner.copy()
        group_count = math.ceil(len(owner) / _PARTNERS)
        for group in np.array_split(rng.permutation(len(owner)), group_count):
            places = owner[group]
            before = totals.devices[group, None]
            swap, give, take = self._best_trades(group, places, soft.prices(before), uav_costs)

            # The change for a alone, and then for the pair.
            swapping = soft.terms(before + swap.rise) - soft.terms(before) + swap.extra
            lending = soft.terms(before + (give.rise + take.rise)) - soft.terms(before) + (give.extra + take.extra)
            swapping = swapping + swapping.T
            lending = lending + lending.T

            for a, b in _disjoint_pairs(np.minimum(swapping, lending)):
                slots = [give.slot[a, b], take.slot[a, b]] if lending[a, b] < swapping[a, b] else [swap.slot[a, b]]
                traded[group[a], slots] = places[b, slots]
                traded[group[b], slots] = places[a, slots]
        return traded

    def _best_trades(self, group: Ints, places: Ints, prices: Floats, uav_costs: Floats) -> list[_Trade]:
        """The best slots in which a swaps seats with b, gives b its seat, and takes b's seat.

        They are chosen to first order, by the `prices` [group, 1] of the devices' costs.
        """
        members = np.arange(len(group))
        slots = np.arange(places.shape[1])
        # [a, b, N]: a in the place of b, against a in its own.
        costs = self._options[group[:, None, None], slots, places]
        extras = (self._penalties[group] + uav_costs[group, None])[:, slots, places]
        rise = costs - costs[members, members][:, None]
        extra = extras - extras[members, members][:, None]
        one_sided = prices[..., None] * rise + extra
        estimate = one_sided + one_sided.swapaxes(0, 1)

        b_seated = places != LOCAL
        a_seated = b_seated[:, None]
        trades = []
        for possible in (a_seated & b_seated, a_seated & ~b_seated, ~a_seated & b_seated):
            slot = np.where(possible, estimate, np.inf).argmin(axis=-1)
            best = (members[:, None], members, slot)
            trades.append(_Trade(slot=slot, rise=rise[best], extra=np.where(possible[best], extra[best], np.inf)))
        return trades


def _penalties(costs: Costs, distances_m: Floats, scale: float, stretch_price: float | None) -> Floats:
    """The penalty [K, N, U + 1] on each option that does not finish its piece in time."""
    range_m = costs.range_m[:, None]
    stretch = np.maximum(distances_m / np.maximum(range_m, 1) - 1, 0)
    if stretch_price is None:
        out_of_range = np.where(stretch > 0, _BARRED * scale * (stretch + 1), 0.0)
    else:
        out_of_range = stretch_price * stretch
    hopeless = _BARRED**2 * scale  # for an option that no trajectory can rescue
    by_uav = np.where(range_m > 0, out_of_range, 2 * hopeless)
    local = np.where(costs.must_send, hopeless, 0.0)
    return with_local(by_uav, local[:, None])


def _disjoint_pairs(change: Floats) -> list[tuple[int, int]]:
    """The pairs whose change is a gain, the best first, with no index twice."""
    first, second = np.nonzero(np.triu(change < 0, 1))
    best_first = change[first, second].argsort()
    used: set[int] = set()
    pairs = []
    for a, b in zip(first[best_first].tolist(), second[best_first].tolist(), strict=True):
        if a not in used and b not in used:
            used |= {a, b}
            pairs.append((a, b))
    return pairs
