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
        can_compute = allowed[:, slot, LOCAL]
        for group in (~can_compute, can_compute):
            owner[group, slot] = _choose(preference[group, slot], free)
    return owner


def _choose(preference: Floats, free: Ints) -> Ints:
    """Each device tries its options, largest share first. A UAV's free seats go to the largest shares that still wait.

    `free` (RSC) loses the seats that are taken.
    """
    device_count, option_count = preference.shape
    local_option = option_count - 1
    owner = np.full(device_count, LOCAL)
    waiting = np.ones(device_count, dtype=bool)
    wishes = np.argsort(-preference, axis=1, kind="stable")  # each device's options, the best first
    applicants = np.argsort(-preference, axis=0, kind="stable").T  # each option's devices, the keenest first

    ranks = list(range(option_count))
    for rank in ranks + ranks:  # the second pass is for those that cannot compute locally
        for device in np.flatnonzero(waiting):
            option = wishes[device, rank]
            if preference[device, option] == -np.inf:
                continue
            if option == local_option:
                waiting[device] = False
                continue
            queue = applicants[option][waiting[applicants[option]]]
            if device in queue[: free[option]]:
                owner[device] = option
                waiting[device] = False
                free[option] -= 1
    return owner
