"""Times the reliefs of posts that share a pool of spares, by precedence constraint posting.

A relief takes one spare out of the pool, from its launch until the UAV that it relieves is ready again. Every launch
is first put as late as its post allows. Wherever the pool would then run dry, an earlier relief is brought forward
until its UAV is ready in time. Times are in seconds from now.
"""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

_LOOKAHEAD_CYCLES = 1.25  # a longer one saved under half a percent of the UAVs of random fleets
_REPAIRS_A_POST = 6
_MOST_WORK = 20_000  # in posts × repairs, for a large fleet
_PER_S_UNMET = 3.0  # the cost of a shift that would reach into the past, over that of one that can be made
_FAR_DISCOUNT = 0.5  # on a gap at the end of the look-ahead, which later schedules may yet close
_ROUNDING_S = 1e-6


class Post(NamedTuple):
    """A post's need for reliefs."""

    due_s: float  # the latest launch of its next relief
    period_s: float  # for which a relief then holds it
    busy_s: float  # from a launch until the UAV that is relieved is ready again; ∞ if it flies only once
    last_s: float  # a relief that is due later would come after the end of the service
    occupied: bool = True  # if not, its next relief frees no UAV


class ReliefLaunch(NamedTuple):
    time_s: float
    post: int


class _Relief(NamedTuple):
    post: int
    number: int  # among that post's reliefs, from 0


class _PendingRelief(NamedTuple):
    wanted_s: float  # its launch, which may have been brought forward
    due_s: float  # a later launch leaves a gap
    relief: _Relief


class _Spare(NamedTuple):
    """A place in the pool, and the relief that frees it."""

    ready_s: float
    launch_s: float = -math.inf
    relief: _Relief = _Relief(post=-1, number=-1)


class _Shift(NamedTuple):
    """An earlier launch for one relief."""

    cost: float
    relief: _Relief
    launch_s: float


class _Playout(NamedTuple):
    """What comes of a schedule."""

    gaps_s: float  # the discounted time for which posts are vacant
    first: ReliefLaunch | None
    shift: _Shift | None  # the cheapest fix of the first shortage that has one


def next_launch(posts: Sequence[Post], ready_s: Sequence[float]) -> ReliefLaunch | None:
    """The first launch of the schedule with the least gaps that was found; None if none is due for a long time.

    Args:
        ready_s: When each UAV that is neither on a post nor bound for one can be launched.
    """
    cycles_s = [sum(filter(math.isfinite, (post.period_s, post.busy_s))) for post in posts]
    end_s = _LOOKAHEAD_CYCLES * max(cycles_s, default=0) + _ROUNDING_S
    most_repairs = min(_REPAIRS_A_POST * len(posts), _MOST_WORK // max(len(posts), 1))
    advanced_s: dict[_Relief, float] = {}
    best = latest = _play(posts, ready_s, advanced_s, end_s)
    for _ in range(most_repairs):
        if latest.shift is None or not best.gaps_s:
            break
        advanced_s[latest.shift.relief] = latest.shift.launch_s
        latest = _play(posts, ready_s, advanced_s, end_s)
        if latest.gaps_s < best.gaps_s - _ROUNDING_S:
            best = latest
    return best.first


def most_urgent_launch(posts: Sequence[Post]) -> ReliefLaunch | None:
    """The launch that is due first, whatever it leaves in the pool; None if no relief could arrive in time to serve."""
    launches = [ReliefLaunch(time_s=post.due_s, post=index) for index, post in enumerate(posts) if post.last_s > 0]
    return min(launches, default=None)


def staggered_s(times_s: Sequence[float], apart_s: float) -> list[float]:
    """The latest times that are no later than these, and at least so far apart."""
    spread_s = list(times_s)
    later_s = math.inf
    for index in sorted(range(len(times_s)), key=lambda index: -times_s[index]):
        spread_s[index] = min(times_s[index], later_s - apart_s)
        later_s = spread_s[index]
    return spread_s


def _play(posts: Sequence[Post], ready_s: Sequence[float], advanced_s: dict[_Relief, float], end_s: float) -> _Playout:
    """Play the launches in order. One that finds no spare waits for the next, and leaves a gap on its post.

    `advanced_s` has the launch of each relief that has been brought forward.
    """
    queue = []
    for index, post in enumerate(posts):
        relief = _Relief(post=index, number=0)
        queue.append(_PendingRelief(wanted_s=advanced_s.get(relief, post.due_s), due_s=post.due_s, relief=relief))
    pool = [_Spare(time_s) for time_s in (*ready_s, math.inf)]
    heapq.heapify(queue)
    heapq.heapify(pool)
    gaps_s = 0.0
    first = None
    shift = None
    while queue and queue[0].wanted_s < end_s:
        wanted_s, due_s, relief = heapq.heappop(queue)
        wanted_s = max(wanted_s, 0)
        post = posts[relief.post]
        if due_s >= post.last_s:
            continue
        if shift is None and pool[0].ready_s > wanted_s + _ROUNDING_S:
            shift = _cheapest_shift(posts, pool, advanced_s, wanted_s)
        launch_s = max(wanted_s, pool[0].ready_s)
        gap_s = min(launch_s, end_s) - max(due_s, 0)
        if gap_s > _ROUNDING_S:
            gaps_s += gap_s * (1 - _FAR_DISCOUNT * wanted_s / end_s)
        if launch_s == math.inf:
            continue
        if first is None:
            first = ReliefLaunch(time_s=launch_s, post=relief.post)
        frees_a_uav = relief.number > 0 or post.occupied
        freed_s = min(launch_s, due_s) + post.busy_s if frees_a_uav else math.inf
        heapq.heapreplace(pool, _Spare(ready_s=freed_s, launch_s=launch_s, relief=relief))

        successor = _Relief(post=relief.post, number=relief.number + 1)
        next_due_s = launch_s + post.period_s
        next_wanted_s = min(next_due_s, advanced_s.get(successor, next_due_s))
        heapq.heappush(queue, _PendingRelief(wanted_s=next_wanted_s, due_s=next_due_s, relief=successor))
    return _Playout(gaps_s=gaps_s, first=first, shift=shift)


def _cheapest_shift(
    posts: Sequence[Post], pool: list[_Spare], advanced_s: dict[_Relief, float], wanted_s: float
) -> _Shift | None:
    """The cheapest way to have a spare ready by `wanted_s`, or nearer to it, by launching an earlier relief sooner.

    A relief that comes early wastes the pool's time in proportion to its post's share of it.
    """
    shifts = []
    for ready_s, launch_s, relief in pool:
        late_s = ready_s - wanted_s
        early_launch_s = max(launch_s - late_s, 0)
        present_launch_s = min(launch_s, advanced_s.get(relief, math.inf))
        if ready_s < math.inf and early_launch_s < present_launch_s - _ROUNDING_S:
            post = posts[relief.post]
            unmet_s = max(late_s - launch_s, 0)
            cost = (late_s + _PER_S_UNMET * unmet_s) * post.busy_s / post.period_s
            shifts.append(_Shift(cost=cost, relief=relief, launch_s=early_launch_s))
    return min(shifts, default=None)
