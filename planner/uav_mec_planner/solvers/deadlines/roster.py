"""Anneals a roster: the device that each UAV hears in each slot, and its power. numba compiles it.

An edit changes a few slots of one or two UAVs, and only those slots are scored again. So a trial costs under a
hundredth of a rollout of a large fleet. For that, UAVs pass through each other here, and each receives no more in a
slot than it can compute in the next.
"""

import math
from typing import Any

from uav_mec_core import Floats, Ints
from uav_mec_core.physics.link import shannon_bps

from .avoidance import Records, advance, along, free_step, steer
from .rollout import gain_to, record, rest_of, spend

ENTRY = record("power_w x y z signal_w heard_w bits", "device")  # `device` is IDLE or an index
SETTINGS = record("temperature width saturation earliness", "mode")
FREE, HELD, FLY = range(3)  # the modes: edits move the UAVs, or do not; or there are none, and the UAVs fly
IDLE = -1
DRAWS = 7  # uniform numbers for each trial


def anneal(
    now: Records,
    trial: Records,
    tasks: Records,
    changes: Floats,
    box: Records,
    channels: Records,
    gains: Floats,
    free_cycles: Floats,
    near: Ints,
    settings: Records,
    positions_m: Floats,
    aims_m: Floats,
    fleet: Records,
    draws: Floats,
) -> None:
    """One Metropolis trial for each row of `draws`; or, in mode `FLY`, a true flight into `positions_m`.

    `now` and `trial` are rosters [N, U], and equal before and after. `changes` [K, 2] and `aims_m` are scratch space.
    """
    setting, (slots, uavs), radio = settings[0], now.shape, (channels[0], gains, free_cycles)
    if setting["mode"] == FLY:
        for uav in range(uavs):
            _follow(now, trial, uav, 0, slots, tasks, fleet[uav], box[0], aims_m)
        _copy(now, trial, 0, slots)
        for slot in range(slots):
            for uav in range(uavs):
                steer(fleet, uav, aims_m[slot, uav, 0], aims_m[slot, uav, 1], slots - slot, box[0])
            advance(fleet, positions_m, slot)
            for uav in range(uavs):
                entry, place_m = trial[slot, uav], positions_m[uav, slot]
                entry["x"], entry["y"], entry["z"] = place_m[0], place_m[1], place_m[2]
                _score(now[slot], trial[slot], uav, uav, slot, tasks, changes, radio)
                now[slot, uav] = entry
        _settle(tasks, changes, setting, -math.inf)

    for draw in draws:
        uav, other, first, last = _edit(trial, tasks, near, draw)
        if first >= last:
            continue
        least = setting["temperature"] * math.log(draw[-1] + 1e-300)
        for turn in range(1 + (other != uav)):
            each = other if turn else uav
            for slot in range(first, last):
                least += setting["earliness"] * (
                    _early(trial[slot, each], tasks, slot) - _early(now[slot, each], tasks, slot)
                )
            if setting["mode"] == FREE:
                first, last = _follow(now, trial, each, first, last, tasks, fleet[each], box[0], aims_m)
        for slot in range(first, last):
            if not _score(now[slot], trial[slot], uav, other, slot, tasks, changes, radio):
                least = math.inf
                break
        if _settle(tasks, changes, setting, least):
            _copy(trial, now, first, last)
        else:
            _copy(now, trial, first, last)


def _edit(trial: Records, tasks: Records, near: Ints, draw: Floats) -> tuple[int, int, int, int]:
    """Change the roster at random. Returns the one or two UAVs, and the slots, that the change is within."""
    slots, uavs = trial.shape
    uav, slot, kind = int(draw[0] * uavs), int(draw[1] * slots), draw[2]
    first, last = _run(trial, uav, slot)
    device, power_w = trial[slot, uav]["device"], trial[slot, uav]["power_w"]
    if kind < 0.1:  # lengthen the run by a slot, and push the runs beside it along
        reach = 1 + int(80 * draw[3] ** 2)
        first, last = (max(first - reach, 0), first + 1) if draw[4] < 0.3 else (last - 1, min(last + reach, slots))
        for step in range(last - first - 1):
            each = first + step if draw[4] < 0.3 else last - 2 - step
            _exchange(trial[each, uav], trial[each + 1, uav])
        freed = trial[last - 1 if draw[4] < 0.3 else first, uav]
        freed["device"], freed["power_w"] = device, power_w
        return uav, uav, first, last
    if kind < 0.3:  # lengthen it at the cost of the run beside it
        count = 1 + int(4 * draw[3] ** 3)
        first, last = (max(first - count, 0), first) if draw[4] < 0.5 else (last, min(last + count, slots))
        _assign(trial, uav, first, last, device, power_w, tasks)
        return uav, uav, first, last
    if kind < 0.55:  # scale its power, or that of a part
        if device == IDLE:
            return uav, uav, 0, 0
        if draw[4] < 0.6:
            first, last = slot, min(slot + 1 + int(draw[5] * 8), last)
        factor = math.exp(1.2 * (2 * draw[3] - 1) * abs(2 * draw[3] - 1))
        for each in range(first, last):
            trial[each, uav]["power_w"] = min(trial[each, uav]["power_w"] * factor, tasks[device]["top_w"])
        return uav, uav, first, last
    if kind < 0.85:  # give the run, or one end of it, to a device nearby
        if draw[4] < 0.8:
            count = 1 + int(draw[5] * min(last - first, 40))
            first, last = (first, first + count) if draw[4] < 0.4 else (last - count, last)
        host = device if device != IDLE else trial[max(_run(trial, uav, slot)[0] - 1, 0), uav]["device"]
        others = near[host if host != IDLE else int(draw[5] * len(near))]
        guest = IDLE if kind < 0.57 else _guest(others, tasks, (first + last) // 2, draw[3], kind < 0.75)
        _assign(trial, uav, first, last, guest, power_w if device != IDLE else tasks[guest]["top_w"] * 0.2, tasks)
        return uav, uav, first, last
    if kind < 0.93:  # swap it with the next
        if last == slots:
            return uav, uav, 0, 0
        end = _run(trial, uav, last)[1]
        _reverse(trial, uav, first, end)
        return uav, uav, first, end
    other = _neighbour(trial[slot], uav, int(draw[3] * uavs), int(draw[4] * uavs), int(draw[5] * uavs))
    if kind > 0.98:
        last = slots
    for each in range(first, last):
        _exchange(trial[each, uav], trial[each, other])
    return uav, other, first, last * (other != uav)


def _guest(others: Ints, tasks: Records, slot: int, draw: float, needy: bool) -> int:
    """One of the nearer of these devices that can still send in the slot, and perhaps that lacks bits."""
    skip = int(-3 * math.log(1 - draw))
    for k in others:
        task = tasks[k]
        if task["due"] > slot + 1 and (not needy or task["done_bits"] < task["rest_bits"]):
            if not skip:
                return int(k)
            skip -= 1
    return IDLE


def _run(roster: Records, uav: int, slot: int) -> tuple[int, int]:
    """The slots around this one in which the UAV hears the same device."""
    first, last, device = slot, slot + 1, roster[slot, uav]["device"]
    while first > 0 and roster[first - 1, uav]["device"] == device:
        first -= 1
    while last < len(roster) and roster[last, uav]["device"] == device:
        last += 1
    return first, last


def _assign(roster: Records, uav: int, first: int, last: int, device: int, power_w: float, tasks: Records) -> None:
    """As far as the device's deadline allows."""
    for slot in range(first, last if device == IDLE else min(last, tasks[device]["due"] - 1)):
        entry = roster[slot, uav]
        entry["device"], entry["power_w"] = device, 0.0 if device == IDLE else min(power_w, tasks[device]["top_w"])


def _reverse(roster: Records, uav: int, first: int, last: int) -> None:
    for step in range((last - first) // 2):
        _exchange(roster[first + step, uav], roster[last - 1 - step, uav])


def _exchange(one: Any, other: Any) -> None:
    one["device"], other["device"] = other["device"], one["device"]
    one["power_w"], other["power_w"] = other["power_w"], one["power_w"]


def _neighbour(entries: Records, uav: int, first: int, second: int, third: int) -> int:
    """The nearest of three other UAVs."""
    nearest, least = uav, math.inf
    for other in (first, second, third):
        apart = (entries[other]["x"] - entries[uav]["x"]) ** 2 + (entries[other]["y"] - entries[uav]["y"]) ** 2
        if other != uav and apart < least:
            nearest, least = other, apart
    return nearest


def _follow(
    now: Records, trial: Records, uav: int, first: int, last: int, tasks: Records, me: Any, box: Any, aims_m: Floats
) -> tuple[int, int]:
    """Fly the UAV over its devices in turn, until it is back on its old path. Returns the slots that have changed.

    It leaves each device so as to be half way to the next when that one's turn comes.
    """
    slots, begin = len(trial), max(first - 1, 0)
    while begin > 0 and trial[begin, uav]["device"] == IDLE:
        begin -= 1
    begin = max(_run(trial, uav, begin)[0] - 1, 0)
    here, home = _place(trial[begin, uav]), (me["home_x"], me["home_y"], box["floor"])
    step = along(here, _place(trial[begin - 1, uav]), -1.0) if begin else (me["step_x"], me["step_y"], me["step_z"])
    turn, leaves, agreed = begin, 0.0, 0
    point = following = home
    for slot in range(begin, slots):
        if slot >= turn:
            device, turn = trial[slot, uav]["device"], _run(trial, uav, slot)[1]
            while turn < slots and trial[turn, uav]["device"] == IDLE:
                turn += 1
            following = _above(tasks[trial[turn, uav]["device"]], box) if turn < slots else home
            point = following if device == IDLE else _above(tasks[device], box)
            half_way = math.hypot(following[0] - point[0], following[1] - point[1]) / (2 * me["stride"])
            leaves = turn - 1 - half_way if turn < slots else slots
        aim = following if slot >= leaves else point
        aims_m[slot, uav, 0], aims_m[slot, uav, 1] = aim[0], aim[1]
        if slot == slots - 1:
            break
        step = free_step(here, step, aim, slots - slot, me, box)
        here = along(here, step, 1.0)
        old, new = now[slot + 1, uav], trial[slot + 1, uav]
        agreed = agreed + 1 if abs(here[0] - old["x"]) + abs(here[1] - old["y"]) + abs(here[2] - old["z"]) < 1e-3 else 0
        if not agreed:
            new["x"], new["y"], new["z"] = here
            first, last = min(first, slot + 1), max(last, slot + 2)
        elif agreed > 1 and slot >= last and _run(trial, uav, slot)[0] > last:
            break
    return first, last


def _place(entry: Any) -> tuple[float, float, float]:
    return entry["x"], entry["y"], entry["z"]


def _above(task: Any, box: Any) -> tuple[float, float, float]:
    return min(max(task["x"], box["west"]), box["east"]), min(max(task["y"], box["south"]), box["north"]), box["floor"]


def _score(
    now: Records,
    trial: Records,
    uav: int,
    other: int,
    slot: int,
    tasks: Records,
    changes: Floats,
    radio: tuple[Any, Floats, Floats],
) -> bool:
    """Bring one slot up to date with two UAVs' edits, and note each device's gain in bits and in energy spent.

    False if a device sends too late, or to two UAVs.
    """
    (channel, gains, free_cycles), louder = radio, False
    for turn in range(1 + (other != uav)):
        edited = other if turn else uav
        old, new = now[edited], trial[edited]
        if old["device"] == new["device"] and old["power_w"] == new["power_w"]:
            continue
        louder = True
        if new["device"] != IDLE and slot >= tasks[new["device"]]["due"] - 1:
            return False
        changes[old["device"], 1] -= old["power_w"] * channel["slot_s"]
        changes[new["device"], 1] += new["power_w"] * channel["slot_s"]
        before, after = tasks[old["device"]], tasks[new["device"]]
        for index in range(len(trial)):
            entry = trial[index]
            if entry["device"] == IDLE or index in (uav, other):
                continue
            if entry["device"] == new["device"]:
                return False
            entry["heard_w"] += new["power_w"] * gain_to(entry, after, gains) - old["power_w"] * gain_to(
                entry, before, gains
            )
    if other != uav and trial[uav]["device"] == trial[other]["device"] != IDLE:
        return False
    for index in range(len(trial)):
        old, new = now[index], trial[index]
        if index in (uav, other):
            if not louder and _place(old) == _place(new):
                continue
            new["signal_w"], new["heard_w"] = new["power_w"] * gain_to(new, tasks[new["device"]], gains), 0.0
            for sender in range(len(trial)):
                if sender != index:
                    new["heard_w"] += trial[sender]["power_w"] * gain_to(new, tasks[trial[sender]["device"]], gains)
        elif not louder or new["device"] == IDLE:
            continue
        against_w = channel["noise_w"] + max(new["heard_w"], 0.0) + channel["fading"] * new["signal_w"]
        bits = shannon_bps(channel["bandwidth_hz"] * channel["slot_s"], new["signal_w"], against_w)
        cycles = free_cycles[index, min(slot + 1, free_cycles.shape[1] - 1)]
        new["bits"] = min(bits, cycles / tasks[new["device"]]["cycles_per_bit"])
        changes[old["device"], 0] -= old["bits"]
        changes[new["device"], 0] += new["bits"]
    return True


def _settle(tasks: Records, changes: Floats, setting: Any, least: float) -> bool:
    """Book the changes if they are worth more than `least` devices served, and clear them either way."""
    gain = 0.0
    for k in range(len(tasks)):
        bits, energy_j, task = changes[k, 0], changes[k, 1], tasks[k]
        if bits or energy_j:
            rest_bits = rest_of(task, task["left_j"] - energy_j) if energy_j else task["rest_bits"]
            gain += _loss((task["rest_bits"] - task["done_bits"]) / task["need_bits"], setting)
            gain -= _loss((rest_bits - task["done_bits"] - bits) / task["need_bits"], setting)
            if energy_j > task["left_j"]:
                least = math.inf
    for k in range(len(tasks)):
        if gain > least:
            tasks[k]["done_bits"] += changes[k, 0]
            if changes[k, 1]:
                spend(tasks[k], changes[k, 1])
        changes[k, 0] = changes[k, 1] = 0.0
    return gain > least


def _early(entry: Any, tasks: Records, slot: int) -> int:
    """By how many slots an entry comes before its device's deadline."""
    return 0 if entry["device"] == IDLE else int(tasks[entry["device"]]["due"] - slot)


def _loss(short: float, setting: Any) -> float:
    """From 0 for a device with bits to spare to about 1 for one that has none. `saturation` gives up on the worst."""
    short += setting["width"]
    soft = (math.sqrt(short * short + setting["width"] ** 2) + short) / 2
    return float(soft * (1 + setting["saturation"]) / (1 + setting["saturation"] * soft))


def _copy(source: Records, target: Records, first: int, last: int) -> None:
    for slot in range(first, last):
        for uav in range(source.shape[1]):
            target[slot, uav] = source[slot, uav]
