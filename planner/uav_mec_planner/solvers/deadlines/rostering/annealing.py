"""The two kernels of the search over rosters: one anneals a roster, and the other flies it.

An edit changes a few slots of one or two UAVs, and only those slots are scored again. So a trial costs under a
hundredth of a rollout of a large fleet. For that, UAVs pass through each other while they anneal, and each receives no
more in a slot than it can compute in the next.

Both kernels take the roster twice, as `now` and as `trial`. The two are equal before and after a call.
"""

import math

from uav_mec_core.kernels import Cube, IndexMatrix, Matrix, Out, Vector, kernel

from ....compiler import on_demand
from ..flight.avoidance import FlightRules, Flyers, advance, steer
from ..tables import SharedBand, TaskRows
from .edits import EDIT_DRAWS, edit_at_random
from .entries import Entries, copy_slots
from .paths import follow_roster
from .scoring import Changes, Cooling, apply_changes, clear_changes, rescore_slot, slots_early, worth_of

TRIAL_DRAWS = EDIT_DRAWS + 1  # the last decides whether to accept the edit


@kernel
@on_demand
def anneal(
    now: Out[Entries],
    trial: Out[Entries],
    tasks: Out[TaskRows],
    changes: Out[Changes],
    targets_m: Out[Cube],
    fleet: Flyers,
    rules: FlightRules,
    band: SharedBand,
    gains: Vector,
    free_cycles: Matrix,
    nearest: IndexMatrix,
    cooling: Cooling,
    paths_held: bool,
    draws: Matrix,
) -> None:
    """Make one Metropolis trial for each row of uniform `draws`. Unless `paths_held`, the UAVs follow the edits."""
    for row in range(len(draws)):
        uav, other, first, end = edit_at_random(trial, tasks, nearest, draws[row])
        if first >= end:
            continue
        least_worth = cooling.temperature * math.log(draws[row, EDIT_DRAWS] + 1e-300)
        for edited in (uav, other):
            for slot in range(first, end):
                earlier = slots_early(trial[slot, edited], tasks, slot) - slots_early(now[slot, edited], tasks, slot)
                least_worth += cooling.earliness_cost * earlier
            if not paths_held:
                first, end = follow_roster(now, trial, edited, first, end, tasks, fleet[edited], rules, targets_m)
            if other == uav:
                break

        allowed = True
        for slot in range(first, end):
            allowed = rescore_slot(now, trial, slot, uav, other, tasks, band, gains, free_cycles, changes)
            if not allowed:
                break
        if allowed and worth_of(changes, tasks, cooling) > least_worth:
            apply_changes(changes, tasks)
            copy_slots(trial, now, first, end)
        else:
            copy_slots(now, trial, first, end)
        clear_changes(changes)


@kernel
@on_demand
def fly_roster(
    now: Out[Entries],
    trial: Out[Entries],
    tasks: Out[TaskRows],
    changes: Out[Changes],
    targets_m: Out[Cube],
    fleet: Out[Flyers],
    rules: FlightRules,
    band: SharedBand,
    gains: Vector,
    free_cycles: Matrix,
    positions_m: Out[Cube],
) -> None:
    """Fly the roster with collision avoidance into `positions_m` [U, N + 1, 3], and score it on those paths."""
    slots, uavs = now.shape
    for uav in range(uavs):
        follow_roster(now, trial, uav, 0, slots, tasks, fleet[uav], rules, targets_m)
    copy_slots(now, trial, 0, slots)  # only the targets were wanted

    for slot in range(slots):
        for uav in range(uavs):
            steer(fleet, uav, targets_m[slot, uav, 0], targets_m[slot, uav, 1], slots - slot, rules)
        advance(fleet, positions_m, slot)
        for uav in range(uavs):
            entry = trial[slot, uav]
            entry["x_m"] = positions_m[uav, slot, 0]
            entry["y_m"] = positions_m[uav, slot, 1]
            entry["z_m"] = positions_m[uav, slot, 2]
            rescore_slot(now, trial, slot, uav, uav, tasks, band, gains, free_cycles, changes)
            now[slot, uav] = entry
    apply_changes(changes, tasks)
    clear_changes(changes)
