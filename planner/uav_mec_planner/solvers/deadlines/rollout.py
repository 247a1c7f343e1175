"""Simulates a fleet's routes slot by slot: the inner loop of the search. It runs as it is, or under numba.

It only ranks routes and proposes powers and airtime. `schedule.as_plan` then scores those by the model.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.physics.link import shannon_bps

from .avoidance import Records, advance, steer
from .prices import best_snr


def record(floats: str, integers: str = "") -> np.dtype[Any]:
    return np.dtype([(name, "i8") for name in integers.split()] + [(name, "f8") for name in floats.split()])


VISIT = record("x y price leave most_bits", "device joins")  # see `routes.Visit`
LEDGER = record("sent_bits held_bits")  # of each visit
CHANNEL = record("slot_s bandwidth_hz noise_w fading")
TASK = record(
    "x y bits cycles_per_bit top_w budget_j"
    " top_bits top_j need_bits"  # its own work and energy at its top frequency, and its least offload
    " left_j rest_bits sent_bits done_bits",  # as they stand; `rest_bits` is what the energy left cannot compute
    "due on",  # `on` is the last slot in which it sent
)
SERVER = record("burden heard_w", "visits current oldest newest")
LINK = record("power_w signal_w airtime", "uav visit device")

OCTAVE_BITS = 8  # the gain table has 2⁸ entries for each doubling of the squared distance
_SHIFT = 52 - OCTAVE_BITS
RESIDUAL = 1e-9


class Outcome(NamedTuple):
    served: int
    """−1 if a UAV is late home."""
    credit: float
    """Up to 1 for each device that is nearly served."""
    busy_slots: float
    burden: float
    """The tasks computed on UAVs, each weighted from 0 for the fleet's least `load_weight` to 1 for its largest."""


def play(
    fresh: Records,
    fleet: Records,
    box: Records,
    channels: Records,
    gains: Floats,
    free_cycles: Floats,
    tasks: Records,
    servers: Records,
    visits: Records,
    ledgers: Records,
    links: Records,
    positions_m: Floats,
) -> Outcome:
    """Fly the visits, and send and compute in every slot.

    `fresh` is the fleet at the start. `links` [N, K + 1] and `positions_m` get what happened.
    """
    slots, channel = len(links), channels[0]
    for uav in range(len(fleet)):
        fleet[uav] = fresh[uav]
        server = servers[uav]
        server["current"] = server["oldest"] = server["newest"] = server["heard_w"] = 0
        for visit in range(server["visits"]):
            ledgers[uav, visit]["sent_bits"] = ledgers[uav, visit]["held_bits"] = 0
    for task in tasks:
        restart(task)

    busy_slots = burden = 0.0
    for slot in range(slots):
        count = 0
        for uav in range(len(fleet)):
            server, route, ledger = servers[uav], visits[uav], ledgers[uav]
            burden += server["burden"] * _compute(server, route, ledger, tasks, free_cycles[uav, slot], slot)
            count = _listen(uav, fleet[uav], server, route, ledger, tasks, links[slot], count, slot, channel, gains)
        links[slot, count]["uav"] = -1
        first = 0
        for uav in range(len(fleet)):
            me, server, route, ledger = fleet[uav], servers[uav], visits[uav], ledgers[uav]
            x, y = me["home_x"], me["home_y"]
            if server["current"] < server["visits"]:
                first, unused = _receive(uav, me, server, route, ledger, tasks, links[slot], first, channel, gains)
                busy_slots += 1 - unused
                aim = route[_aim(server, route, ledger, tasks)]
                x, y = aim["x"], aim["y"]
            steer(fleet, uav, x, y, slots - slot, box[0])
        advance(fleet, positions_m, slot)

    served, credit = 0, 0.0
    for task in tasks:
        short = (task["rest_bits"] - task["done_bits"]) / task["need_bits"]
        served += short <= 2 * RESIDUAL
        credit += (short > 2 * RESIDUAL) * max(1 - short, 0.0) ** 4
    for me in fleet:
        if abs(me["x"] - me["home_x"]) + abs(me["y"] - me["home_y"]) > 1e-7:
            served = -1
    return Outcome(served, credit, busy_slots, burden)


def _compute(server: Any, route: Records, ledger: Records, tasks: Records, cycles: float, slot: int) -> float:
    """Spend a slot's cycles by earliest deadline. Returns those used."""
    left = cycles
    while left > 0:
        urgent, due = -1, 1 << 62
        for visit in range(server["oldest"], min(server["newest"] + 1, server["visits"])):
            its_due = tasks[route[visit]["device"]]["due"]
            if ledger[visit]["held_bits"] > 0 and its_due > slot:
                if its_due < due:
                    urgent, due = visit, its_due
            elif visit == server["oldest"] and visit < server["current"]:
                server["oldest"] += 1
        if urgent < 0:
            break
        task, held_bits = tasks[route[urgent]["device"]], ledger[urgent]["held_bits"]
        bits = min(held_bits, left / task["cycles_per_bit"])
        ledger[urgent]["held_bits"] -= bits
        task["done_bits"] += bits
        left = left - bits * task["cycles_per_bit"] if bits == held_bits else 0.0
    return cycles - left


def _listen(
    uav: int,
    me: Any,
    server: Any,
    route: Records,
    ledger: Records,
    tasks: Records,
    links: Records,
    count: int,
    slot: int,
    channel: Any,
    gains: Floats,
) -> int:
    """Switch on the device of the current visit, and of those that join it. Returns the new number of links."""
    for index in range(server["current"], server["visits"]):
        visit = route[index]
        task, current = tasks[visit["device"]], index == server["current"]
        if not (current or visit["joins"]):
            break
        wanted_bits = _wanted_bits(task, visit, ledger[index])
        if wanted_bits <= RESIDUAL * task["need_bits"] or slot >= task["due"] - 1 or task["left_j"] <= 0:
            server["current"] += current
            continue
        gain, noise_w = gain_to(me, task, gains), channel["noise_w"] + server["heard_w"]
        worth = channel["bandwidth_hz"] * gain / (noise_w * visit["price"] * math.log(2))
        if worth <= 1 or task["on"] == slot:
            break
        power_w = best_snr(worth, channel["fading"]) * noise_w / gain
        power_w = min(power_w, task["top_w"], task["left_j"] / channel["slot_s"])
        link = links[count]
        link["uav"], link["visit"], link["device"] = uav, index, visit["device"]
        link["power_w"], link["signal_w"] = power_w, power_w * gain
        spend(task, power_w * channel["slot_s"])
        task["on"], server["newest"] = slot, max(server["newest"], index)
        count += 1
        if wanted_bits > channel["bandwidth_hz"] * channel["slot_s"] * 2:  # too much to share a slot
            break
    return count


def _receive(
    uav: int,
    me: Any,
    server: Any,
    route: Records,
    ledger: Records,
    tasks: Records,
    links: Records,
    first: int,
    channel: Any,
    gains: Floats,
) -> tuple[int, float]:
    """Give airtime to this UAV's links, which start at `first`. Returns where they end, and the airtime unused."""
    own_w = heard_w = 0.0
    for link in links:
        if link["uav"] < 0:
            break
        if link["uav"] == uav:
            own_w += link["signal_w"]
        else:
            heard_w += link["power_w"] * gain_to(me, tasks[link["device"]], gains)
    server["heard_w"], unused = heard_w, 1.0
    while links[first]["uav"] == uav:
        link = links[first]
        task, entry, signal_w = tasks[link["device"]], ledger[link["visit"]], link["signal_w"]
        against_w = channel["noise_w"] + heard_w + (own_w - signal_w) + channel["fading"] * signal_w
        slot_bits = shannon_bps(channel["bandwidth_hz"] * channel["slot_s"], signal_w, against_w) + 1e-200
        bits = min(unused * slot_bits, _wanted_bits(task, route[link["visit"]], entry))
        link["airtime"] = bits / slot_bits
        unused -= link["airtime"]
        entry["sent_bits"] += bits
        entry["held_bits"] += bits
        task["sent_bits"] += bits
        first += 1
    return first, unused


def _aim(server: Any, route: Records, ledger: Records, tasks: Records) -> int:
    """The visit to fly towards: the next one, once enough of the current one is done."""
    index: int = server["current"]
    last: int = server["visits"] - 1
    visit, sent_bits = route[index], ledger[index]["sent_bits"]
    task = tasks[visit["device"]]
    whole_bits = min(visit["most_bits"], task["need_bits"] - task["sent_bits"] + sent_bits)
    return min(index + 1, last) if sent_bits >= visit["leave"] * whole_bits else index


def _wanted_bits(task: Any, visit: Any, entry: Any) -> float:
    """What a visit has yet to take: all that the device cannot compute itself, up to the visit's limit."""
    return float(min(task["rest_bits"] - task["sent_bits"], visit["most_bits"] - entry["sent_bits"]))


def restart(task: Any) -> None:
    task["left_j"], task["sent_bits"], task["done_bits"], task["on"] = task["budget_j"], 0.0, 0.0, -1
    spend(task, 0.0)


def spend(task: Any, energy_j: float) -> None:
    task["left_j"] -= energy_j
    task["rest_bits"] = rest_of(task, task["left_j"])


def rest_of(task: Any, left_j: float) -> float:
    """The bits that a device cannot compute with that energy. A CPU's work grows as the cube root of its energy."""
    share = max(left_j, 0.0) / task["top_j"]
    return float(task["bits"] - task["top_bits"] * (share ** (1 / 3) if share < 1 else 1.0))


def gain_to(me: Any, task: Any, gains: Floats) -> float:
    """Interpolated in a table that the leading bits of the squared distance index: a fifth of the time of a power."""
    east, north = me["x"] - task["x"], me["y"] - task["y"]
    bits: Any = np.float64(max(east * east + north * north + me["z"] * me["z"], 1.0)).view(np.int64)
    index: int = min((bits >> _SHIFT) - (1023 << OCTAVE_BITS), len(gains) - 2)
    return float(gains[index] + (gains[index + 1] - gains[index]) * (bits & ((1 << _SHIFT) - 1)) * 0.5**_SHIFT)
