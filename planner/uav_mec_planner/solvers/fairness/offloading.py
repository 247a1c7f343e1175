"""Chooses who offloads where along fixed trajectories: a linear assignment for each slot, then pairwise swaps.

Every choice is whole, so nothing is rounded.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from uav_mec_core import Floats, Ints

from ..search import Search
from .costs import LOCAL, Costs, chosen, with_local
from .softmax import SoftMax, soft_max

_BARRED = 1e3  # the penalty on a link that is out of range, in objectives
_LOCAL_MARKUP = 1.3
_PARTNERS = 32  # the devices among which pieces are traded at once


class Offloading:
    """The options along some trajectories, and ways to choose better among them.

    `scale` is about the objective. With a `stretch_price`, a link that is out of range may be chosen at that price
    for each share of its range that it lacks, and local work seems dearer, in the hope that a UAV will come nearer.
    """

    def __init__(self, costs: Costs, positions_m: Floats, scale: float, stretch_price: float | None = None) -> None:
        distances_m, range_m = costs.distances_m(positions_m), costs.range_m[:, None]
        self._seats, self._spent, self._scale = costs.seats, costs.spent, scale
        self._options, self._flights = costs.options(distances_m), costs.flights(positions_m)
        self._options[..., LOCAL] *= ~costs.must_send[:, None] * (1 if stretch_price is None else _LOCAL_MARKUP)
        self._computing = with_local(costs.computing, 0.0)
        stretch = np.maximum(distances_m / np.maximum(range_m, 1) - 1, 0)
        penalties = _BARRED * scale * (stretch + (stretch > 0)) if stretch_price is None else stretch_price * stretch
        never = _BARRED**2 * scale
        self._penalties = with_local(
            np.where(range_m > 0, penalties, 2 * never), np.where(costs.must_send, never, 0.0)[:, None]
        )

    def improved(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        """One pass over the slots, then up to `rounds` of trades. It is never worse than `owner`."""
        reseated = self._reseated(owner, search.rng.permutation(owner.shape[1]), softness, search)
        return self._descended(
            min(owner, reseated, key=lambda one: self._value(one, softness)), softness, rounds, search
        )

    def perturbed(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        """Empty a third of the slots and fill them again, which can pass a seat along a chain of devices."""
        other, slots = owner.copy(), search.rng.permutation(owner.shape[1])[: owner.shape[1] // 3 + 2]
        other[:, slots] = LOCAL
        other = self._descended(self._reseated(other, np.tile(slots, 2), softness, search), softness, rounds, search)
        return min(owner, other, key=lambda one: self._value(one, softness))

    def _descended(self, owner: Ints, softness: float, rounds: int, search: Search) -> Ints:
        value = self._value(owner, softness)
        for _ in range(rounds):
            if search.expired:
                break
            other = self._traded(owner, softness, search.rng)
            if (other_value := self._value(other, softness)) < value - 1e-9 * self._scale:
                owner, value = other, other_value
            elif len(owner) <= _PARTNERS:
                break
        return owner

    def _totals(self, owner: Ints) -> tuple[Floats, Floats]:
        """The cost of each device and of each UAV."""
        computing = np.take_along_axis(self._computing, owner, axis=1)
        served = np.bincount(owner.ravel() + 1, computing.ravel(), len(self._flights) + 1)[1:]
        return self._spent + chosen(self._options, owner).sum(axis=1), self._flights + served

    def _value(self, owner: Ints, softness: float) -> float:
        devices, uavs = self._totals(owner)
        return soft_max(devices, softness) + soft_max(uavs, softness) + float(chosen(self._penalties, owner).sum())

    def _reseated(self, owner: Ints, slots: Ints, softness: float, search: Search) -> Ints:
        """Give out the seats of each of these slots anew, as an assignment problem in which all others are held.

        Once the time is up, only the slots that the plan needs in order to be valid are seated.
        """
        owner, (devices, uavs), everyone = owner.copy(), self._totals(owner), np.arange(len(owner))
        hosts = np.repeat(np.arange(len(uavs)), self._seats)
        # Each further seat of a UAV costs more, as it would if all pieces were of the mean size.
        piece = np.maximum(self._computing.mean(axis=0)[hosts], 1e-12 * self._scale)
        filled = piece * (np.concatenate([np.arange(seats) for seats in self._seats]) + np.array([[0], [1]]))
        pieces = self._computing[:, hosts] / piece

        def served(column: Ints) -> Floats:
            return np.asarray(np.bincount(column + 1, self._computing[everyone, column], len(uavs) + 1)[1:])

        for slot in slots:
            if search.expired and not self._penalties[everyone, slot, owner[:, slot]].any():
                continue
            among_devices, among_uavs = SoftMax.of(devices, softness), SoftMax.of(uavs, softness)
            options, column = self._options[:, slot], owner[:, slot]
            devices, uavs = devices - options[everyone, column], uavs - served(column)
            terms = among_devices.terms(devices[:, None] + options) + self._penalties[:, slot]
            without, with_seat = among_uavs.terms(uavs[hosts] + filled)
            change = np.minimum(terms[:, hosts] - terms[:, LOCAL:] + pieces * (with_seat - without), 0)
            rows, seats = linear_sum_assignment(change)
            column[:] = LOCAL
            column[rows] = np.where(change[rows, seats] < 0, hosts[seats], LOCAL)
            devices, uavs = devices + options[everyone, column], uavs + served(column)
        return owner

    def _traded(self, owner: Ints, softness: float, rng: np.random.Generator) -> Ints:
        """Let pairs of devices swap places: at two UAVs in one slot, or one's seat now for the other's seat later.

        Local work often costs many uploads, so no change within one slot can move a seat in time.
        """
        owner, (devices, uavs) = owner.copy(), self._totals(owner)
        soft = SoftMax.of(devices, softness)
        uav_costs = self._computing * np.append(SoftMax.of(uavs, softness).prices(uavs), 0)
        for group in np.array_split(rng.permutation(len(owner)), -(-len(owner) // _PARTNERS)):
            own, slots, places = np.arange(len(group)), np.arange(owner.shape[1]), owner[group]
            rise = self._options[group[:, None, None], slots, places]  # [a, b, N]: a in the place of b
            extra = (self._penalties[group] + uav_costs[group, None])[:, slots, places]
            rise, extra = rise - rise[own, own][:, None], extra - extra[own, own][:, None]
            guess = soft.prices(devices[group])[:, None, None] * rise + extra
            guess = guess + guess.swapaxes(0, 1)

            seated = places != LOCAL
            kinds = np.stack([seated[:, None] & seated, seated[:, None] & ~seated, ~seated[:, None] & seated])
            best = np.where(kinds, guess, np.inf).argmin(axis=-1)  # [3, a, b]: the slot in which to swap, give, take
            picks = (own[:, None], own, best)
            possible = np.take_along_axis(kinds, best[..., None], axis=-1)[..., 0]
            rises, paid = rise[picks], np.where(possible, extra[picks], np.inf)
            before = devices[group, None]
            after = before + np.stack([rises[0], rises[1] + rises[2]])
            change = soft.terms(after) - soft.terms(before) + np.stack([paid[0], paid[1] + paid[2]])
            change = change + change.swapaxes(1, 2)
            for a, b in _disjoint_pairs(change.min(axis=0)):
                when = best[1:, a, b] if change[1, a, b] < change[0, a, b] else best[:1, a, b]
                owner[group[a], when], owner[group[b], when] = places[b, when], places[a, when]
        return owner


def _disjoint_pairs(change: Floats) -> list[tuple[int, int]]:
    """Pairs that gain, the best first, with no index twice."""
    first, second = np.nonzero(np.triu(change < 0, 1))
    order, used, pairs = change[first, second].argsort(), set[int](), []
    for a, b in zip(first[order].tolist(), second[order].tolist(), strict=True):
        if a not in used and b not in used:
            used |= {a, b}
            pairs.append((a, b))
    return pairs
