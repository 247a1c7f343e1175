"""Greedy rounding of offloading shares (GOSVR, Algorithm 1 of Diao et al.)."""

import numpy as np

from uav_mec_core import Bools, Floats, Ints

from .costs import LOCAL


def rounded(shares: Floats, allowed: Bools, seats: Ints) -> Ints:
    """The owner [K, N] for shares [K, N, U + 1]. Devices that cannot compute locally choose first."""
    owner = np.full(shares.shape[:2], LOCAL)
    preference = np.where(allowed, shares, -np.inf)
    for slot in range(shares.shape[1]):
        free = seats.copy()
        for group in (~allowed[:, slot, LOCAL], allowed[:, slot, LOCAL]):
            owner[group, slot] = _choose(preference[group, slot], free)
    return owner


def _choose(preference: Floats, free: Ints) -> Ints:
    """Each device tries its options, largest share first. A UAV's free seats go to the largest shares that still wait.

    `free` (RSC) loses the seats that are taken.
    """
    owner, waiting = np.full(len(preference), LOCAL), np.ones(len(preference), dtype=bool)
    choices, ranking = np.argsort(-preference, axis=1, kind="stable"), np.argsort(-preference, axis=0, kind="stable").T
    for rank in 2 * list(range(preference.shape[1])):  # the second pass is for those that cannot compute locally
        for device in np.flatnonzero(waiting):
            option = choices[device, rank]
            if preference[device, option] == -np.inf:
                continue
            if option == len(free):
                waiting[device] = False
            elif device in ranking[option][waiting[ranking[option]]][: free[option]]:
                owner[device], waiting[device] = option, False
                free[option] -= 1
    return owner
