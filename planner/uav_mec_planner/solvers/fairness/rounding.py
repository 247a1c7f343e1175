"""Greedy rounding of offloading shares (GOSVR, Algorithm 1 of Diao et al.)."""

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from .costs import LOCAL


def rounded(shares: Floats, allowed: Bools, seats: Ints) -> Ints:
    """The owner [K, N] for shares [K, N, U + 1]. Devices that cannot compute locally choose first."""
    owner = np.full(shares.shape[:2], LOCAL)
    liking = np.where(allowed, shares, -np.inf)
    for slot in range(shares.shape[1]):
        free = seats.copy()
        for group in (~allowed[:, slot, LOCAL], allowed[:, slot, LOCAL]):
            owner[group, slot] = _choose(liking[group, slot], free)
    return owner


def _choose(liking: Floats, free: Ints) -> Ints:
    """Each device tries its options, best liked first. A UAV takes it if it is among the keenest that still wait.

    `free` (RSC) loses the seats that are taken.
    """
    owner, waiting = np.full(len(liking), LOCAL), np.ones(len(liking), dtype=bool)
    wishes, keenest = np.argsort(-liking, axis=1, kind="stable"), np.argsort(-liking, axis=0, kind="stable").T
    for rank in 2 * list(range(liking.shape[1])):  # the second pass is for those that cannot compute locally
        for device in np.flatnonzero(waiting):
            option = wishes[device, rank]
            if liking[device, option] == -np.inf:
                continue
            if option == len(free):
                waiting[device] = False
            elif device in keenest[option][waiting[keenest[option]]][: free[option]]:
                owner[device], waiting[device] = option, False
                free[option] -= 1
    return owner
