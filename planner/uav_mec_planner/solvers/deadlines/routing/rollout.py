"""Simulates a fleet's routes slot by slot: the inner loop of the search.

It only ranks routes and proposes powers and airtime. `schedule.as_plan` then scores those by the model.
"""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.kernels import Cube, Matrix, Out, Rows, Vector, kernel, subroutine

from ....compiler import on_demand
from ..flight.avoidance import FlightRules, Flyers, advance, steer
from ..prices import best_snr
from ..tables import SharedBand, TaskRows, gain_to, restart, shortfall, slot_bits, spend

_RESIDUAL = 1e-9  # the share of its least offload that a device may leave unsent
SERVED_SHORTFALL = 2 * _RESIDUAL  # up to which a device counts as served
_AT_HOME_M = 1e-7
_SHARING_SLOTS = 2  # an upload that would take longer, at 1 bit/s/Hz, shares its slot with no later visit
NO_UAV = -1  # in the link after the last of a slot

VISIT = np.dtype(
    [
        # The fields of `routes.Visit`.
        ("device", np.int64),
        ("joins", np.int64),
        ("x_m", float),
        ("y_m", float),
        ("price", float),
        ("leave", float),
        ("most_bits", float),
        # The visit's progress in a rollout.
        ("sent_bits", float),
        ("held_bits", float),  # sent, and not yet computed
    ]
)
SERVER = np.dtype(
    [
        ("visits", np.int64),  # the length of the UAV's route
        ("current", np.int64),  # the visit that it is on
        ("oldest", np.int64),  # the first visit that may hold bits
        ("newest", np.int64),  # the last visit that may hold bits
        ("burden_per_cycle", float),
        ("interference_w", float),  # from other UAVs' devices, in the last slot
    ]
)
LINK = np.dtype(
    [
        ("uav", np.int64),
        ("visit", np.int64),
        ("device", np.int64),
        ("power_w", float),
        ("signal_w", float),
        ("airtime", float),
    ]
)


class RolloutOutcome(NamedTuple):
    served: int
    """The number of devices served, or −1 if a UAV is late home."""
    credit: float
    """Up to 1 for each device that is nearly served."""
    busy_slots: float
    """The airtime used."""
    burden: float
    """The tasks computed on UAVs, each weighted from 0 for the fleet's least `load_weight` to 1 for its largest."""


@kernel
@on_demand
def play(
    fleet_at_start: Flyers,
    rules: FlightRules,
    band: SharedBand,
    gains: Vector,
    free_cycles: Matrix,
    fleet: Out[Flyers],
    tasks: Out[TaskRows],
    servers: Out[Annotated[Rows, SERVER, 1]],
    visits: Out[Annotated[Rows, VISIT, 2]],
    links: Out[Annotated[Rows, LINK, 2]],
    positions_m: Out[Cube],
) -> RolloutOutcome:
    """Fly each UAV's row of `visits`, and send and compute in every slot.

    `links` [N, K + 1] and `positions_m` [U, N + 1, 3] get what happened. `free_cycles` is [U, N].
    """
    for uav in range(len(fleet)):
        fleet[uav] = fleet_at_start[uav]
        _restart_route(servers[uav], visits[uav])
    for task in tasks:
        restart(task)

    slots = len(links)
    busy_slots = 0.0
    burden = 0.0
    for slot in range(slots):
        slot_links = links[slot]
        link_count = 0
        for uav in range(len(fleet)):
            server = servers[uav]
            route = visits[uav]
            burden += server["burden_per_cycle"] * _compute(server, route, tasks, free_cycles[uav, slot], slot)
            link_count = _open_links(uav, fleet[uav], server, route, tasks, slot_links, link_count, slot, band, gains)
        slot_links[link_count]["uav"] = NO_UAV

        next_link = 0
        for uav in range(len(fleet)):
            flyer = fleet[uav]
            server = servers[uav]
            if server["current"] < server["visits"]:
                route = visits[uav]
                next_link, unused = _receive(uav, flyer, server, route, tasks, slot_links, next_link, band, gains)
                busy_slots += 1 - unused
                target = route[_target_visit(server, route, tasks)]
                x_m, y_m = target["x_m"], target["y_m"]
            else:
                x_m, y_m = flyer["home_x_m"], flyer["home_y_m"]
            steer(fleet, uav, x_m, y_m, slots - slot, rules)
        advance(fleet, positions_m, slot)

    served, credit = _count_served(tasks)
    for flyer in fleet:
        if abs(flyer["x_m"] - flyer["home_x_m"]) + abs(flyer["y_m"] - flyer["home_y_m"]) > _AT_HOME_M:
            served = -1
    return RolloutOutcome(served=served, credit=credit, busy_slots=busy_slots, burden=burden)


@subroutine
def _restart_route(server: Any, route: Rows) -> None:
    server["current"] = 0
    server["oldest"] = 0
    server["newest"] = 0
    server["interference_w"] = 0.0
    for index in range(server["visits"]):
        route[index]["sent_bits"] = 0.0
        route[index]["held_bits"] = 0.0


@subroutine
def _count_served(tasks: TaskRows) -> tuple[int, float]:
    """The number of devices served, and the credit for those that nearly are."""
    served = 0
    credit = 0.0
    for task in tasks:
        short = shortfall(task)
        if short <= SERVED_SHORTFALL:
            served += 1
        else:
            credit += max(1 - short, 0.0) ** 4
    return served, credit


@subroutine
def _compute(server: Any, route: Rows, tasks: TaskRows, cycles: float, slot: int) -> float:
    """Spend a UAV's cycles of one slot by earliest deadline. Returns the cycles used."""
    left_cycles = cycles
    while left_cycles > 0:
        urgent = -1
        earliest_due = 0
        for index in range(server["oldest"], min(server["newest"] + 1, server["visits"])):
            due = tasks[route[index]["device"]]["due"]
            if route[index]["held_bits"] > 0 and due > slot:
                if urgent < 0 or due < earliest_due:
                    urgent = index
                    earliest_due = due
            elif index == server["oldest"] and index < server["current"]:
                server["oldest"] += 1
        if urgent < 0:
            break

        visit = route[urgent]
        task = tasks[visit["device"]]
        bits = min(visit["held_bits"], left_cycles / task["cycles_per_bit"])
        if bits == visit["held_bits"]:
            left_cycles -= bits * task["cycles_per_bit"]
        else:
            left_cycles = 0.0
        visit["held_bits"] -= bits
        task["done_bits"] += bits
    return cycles - left_cycles


@subroutine
def _open_links(
    uav: int,
    flyer: Any,
    server: Any,
    route: Rows,
    tasks: TaskRows,
    links: Rows,
    link_count: int,
    slot: int,
    band: SharedBand,
    gains: Floats,
) -> int:
    """Switch on the device of a UAV's current visit, and of those that join it. Returns the new number of links."""
    for index in range(server["current"], server["visits"]):
        visit = route[index]
        is_current = index == server["current"]
        if not (is_current or visit["joins"]):
            break
        task = tasks[visit["device"]]
        wanted_bits = _wanted_bits(task, visit)
        is_over = wanted_bits <= _RESIDUAL * task["need_bits"] or slot >= task["due"] - 1 or task["left_j"] <= 0
        if is_over:
            if is_current:
                server["current"] += 1
            continue

        gain = gain_to(flyer, task, gains)
        noise_w = band.noise_w + server["interference_w"]
        worth = band.bandwidth_hz * gain / (noise_w * visit["price"] * math.log(2))
        if worth <= 1 or task["last_sent"] == slot:
            break
        power_w = best_snr(worth, band.fading) * noise_w / gain
        power_w = min(power_w, task["top_w"], task["left_j"] / band.slot_s)
        spend(task, power_w * band.slot_s)
        task["last_sent"] = slot
        server["newest"] = max(server["newest"], index)

        link = links[link_count]
        link["uav"] = uav
        link["visit"] = index
        link["device"] = visit["device"]
        link["power_w"] = power_w
        link["signal_w"] = power_w * gain
        link_count += 1
        if wanted_bits > band.bandwidth_hz * band.slot_s * _SHARING_SLOTS:
            break
    return link_count


@subroutine
def _receive(
    uav: int,
    flyer: Any,
    server: Any,
    route: Rows,
    tasks: TaskRows,
    links: Rows,
    next_link: int,
    band: SharedBand,
    gains: Floats,
) -> tuple[int, float]:
    """Give airtime to a UAV's links, which start at `next_link`. Returns where they end, and the airtime unused."""
    own_w = 0.0
    interference_w = 0.0
    for index in range(len(links)):
        link = links[index]
        if link["uav"] == NO_UAV:
            break
        if link["uav"] == uav:
            own_w += link["signal_w"]
        else:
            interference_w += link["power_w"] * gain_to(flyer, tasks[link["device"]], gains)
    server["interference_w"] = interference_w

    unused = 1.0
    while links[next_link]["uav"] == uav:
        link = links[next_link]
        task = tasks[link["device"]]
        visit = route[link["visit"]]
        against_w = band.noise_w + interference_w + (own_w - link["signal_w"])
        capacity_bits = slot_bits(band, link["signal_w"], against_w) + 1e-200
        bits = min(unused * capacity_bits, _wanted_bits(task, visit))
        link["airtime"] = bits / capacity_bits
        unused -= link["airtime"]
        visit["sent_bits"] += bits
        visit["held_bits"] += bits
        task["sent_bits"] += bits
        next_link += 1
    return next_link, unused


@subroutine
def _target_visit(server: Any, route: Rows, tasks: TaskRows) -> int:
    """The visit to fly towards: the next one, once enough of the current one is done."""
    current: int = server["current"]
    last: int = server["visits"] - 1
    visit = route[current]
    task = tasks[visit["device"]]
    whole_bits = min(visit["most_bits"], task["need_bits"] - task["sent_bits"] + visit["sent_bits"])
    if visit["sent_bits"] >= visit["leave"] * whole_bits:
        return min(current + 1, last)
    return current


@subroutine
def _wanted_bits(task: Any, visit: Any) -> float:
    """What a visit has yet to take: all that the device cannot compute itself, up to the visit's limit."""
    return float(min(task["rest_bits"] - task["sent_bits"], visit["most_bits"] - visit["sent_bits"]))
