"""Says before anything flies that a mission cannot work: for its batteries, budgets, distances, links or wind.

Each test takes the most hopeful case: calm air, clear links, and no energy for computing. So a mission that passes
may still fall short, and its summary then says so.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from uav_mec_core import Bools, Floats, Scenario
from uav_mec_core.errors import listed
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.propulsion import range_speed_mps
from uav_mec_core.physics.workload import Fluid, Stochastic
from uav_mec_core.scenario.rows import J_PER_WH

from ..plans.plan import Plan

_BUDGET_TOLERANCE = 1.005
_TINY = 1e-9  # against rounding, and in place of a divisor of 0


class _Duty(NamedTuple):
    """What the service asks of each UAV."""

    duration_s: float
    power_w: Floats
    way_m: Floats  # from its home to where it serves, over the ground


class _BatteryRange(NamedTuple):
    """What one battery of a UAV allows."""

    spare_j: float  # after the climb, the descent, the wait for a lost link that every order ends with, and the reserve
    j_per_m: float  # of the way out, with the way back
    speed_mps: float  # at which it flies farthest


def obstacles(scenario: Scenario) -> list[str]:
    """A sentence, with its fix, for each obstacle that the scenario shows by itself."""
    return [
        *_batteries(scenario, _expected_duty(scenario), rotates=scenario.rotates),
        *_budgets(scenario, _least_power_w(scenario)),
        *_reach(scenario),
        *_load(scenario),
        *_wind(scenario),
    ]


def plan_obstacles(scenario: Scenario, plan: Plan, relieved: bool = True) -> list[str]:
    """The obstacles that show only in a valid plan. Without `relieved`, each UAV flies all of it on one battery."""
    expected = _expected_duty(scenario)
    planned = _planned_duty(scenario, plan, expected)
    found: list[str] = []
    if not any(_batteries(scenario, expected, rotates=scenario.rotates)):
        found.extend(_batteries(scenario, planned, rotates=scenario.rotates and relieved))
    if not any(_budgets(scenario, _least_power_w(scenario))):
        found.extend(_budgets(scenario, planned.power_w, planned=True))
    return found


def _hovers(scenario: Scenario) -> bool:
    return scenario.formulation.flight == "hover"


def _least_power_w(scenario: Scenario) -> Floats:
    """The least power at which each UAV can serve under this planner."""
    return np.array([uav.propulsion.power_w(0 if _hovers(scenario) else uav.endurance_mps) for uav in scenario.uavs])


def _expected_duty(scenario: Scenario) -> _Duty:
    """The duty before there is a plan.

    Under a policy a UAV flies to the devices, and a multirotor hovers there unless its budget has it circle.
    """
    device = scenario.device
    power_w = _least_power_w(scenario)
    way_m = np.zeros(len(scenario.uavs))
    if scenario.formulation.flight == "policy":
        spots_m = scenario.airspace.clip(device.xy_m)
        for index, uav in enumerate(scenario.uavs):
            way_m[index] = np.linalg.norm(spots_m - scenario.uav.xy_m[index], axis=1).min()
            if not uav.fixed_wing:
                allowed_w = min(uav.propulsion.power_w(0), uav.power_budget_w or math.inf)
                power_w[index] = max(allowed_w, power_w[index])
    if scenario.formulation.fixed_horizon:
        duration_s = scenario.time.horizon_s
    else:
        cycles = device.task_bits @ device.cycles_per_bit
        duration_s = float(cycles / scenario.uav.cpu_hz.sum())
    return _Duty(duration_s=duration_s, power_w=power_w, way_m=way_m)


def _planned_duty(scenario: Scenario, plan: Plan, expected: _Duty) -> _Duty:
    """The duty in a plan. What the plan does not say stays as expected."""
    paths_m = {row.id: np.array(row.positions_m) for row in plan.uavs}
    power_w = expected.power_w.copy()
    way_m = expected.way_m.copy()
    for index, uav in enumerate(scenario.uavs):
        path_m = paths_m.get(uav.id)
        if path_m is None:
            continue
        way_m[index] = math.dist(path_m[0, :2], scenario.uav.xy_m[index])
        if len(path_m) > 1:
            velocities_mps = np.diff(path_m, axis=0) / scenario.time.slot_s
            power_w[index] = uav.propulsion.flight_power_w(velocities_mps).mean()
    duration_s = expected.duration_s
    if not scenario.formulation.fixed_horizon and plan.objective:  # which is then the makespan
        duration_s = plan.objective
    return _Duty(duration_s=duration_s, power_w=power_w, way_m=way_m)


def _battery_range(scenario: Scenario, index: int) -> _BatteryRange:
    envelope = Envelope(scenario, index)
    mission = scenario.mission
    uav = scenario.uavs[index]
    slowest_mps = uav.endurance_mps if uav.fixed_wing else 0.0
    climb_w = envelope.power_w(np.array([slowest_mps, 0, envelope.vertical_mps]))
    level_w = envelope.power_w(np.array([slowest_mps, 0, 0]))
    climb_s = scenario.airspace.floor_m / envelope.vertical_mps
    ending_s = mission.serve_s + mission.hold_s + climb_s  # the descent takes as long as the climb
    overhead_j = climb_s * climb_w + mission.energy_margin * ending_s * level_w
    usable_j = J_PER_WH * (uav.battery_wh or math.inf) * (1 - mission.battery_reserve)
    speed_mps = range_speed_mps(uav.propulsion, uav.min_speed_mps, uav.max_speed_mps)
    j_per_m = (1 + mission.energy_margin) * float(uav.propulsion.power_w(speed_mps)) / speed_mps
    return _BatteryRange(spare_j=usable_j - overhead_j, j_per_m=j_per_m, speed_mps=speed_mps)


def _batteries(scenario: Scenario, duty: _Duty, rotates: bool) -> Iterator[str]:
    """The batteries that do not reach the service, or do not last it. If UAVs rotate, all the fleet's count."""
    ranges = [_battery_range(scenario, index) for index in range(len(scenario.uavs))]
    spare_j, j_per_m, speed_mps = np.array(ranges).T
    lasts_s = (spare_j - j_per_m * duty.way_m) / np.maximum(duty.power_w, _TINY)
    is_grounded = lasts_s <= 0
    if is_grounded.any():
        worst = int(lasts_s.argmin())
        if spare_j[worst] > 0:
            way = f"{duty.way_m[worst]:,.0f} m out and back"
            fix = "move the homes nearer"
        else:
            way = "up to the airspace and down"
            fix = "lower altitude_m"
        yield (
            f"{_listed_ids(scenario.uav.ids, is_grounded)} cannot fly {way} on a battery_wh of "
            f"{scenario.uav.battery_wh[worst]:g} and keep the reserve; raise battery_wh, or {fix}."
        )
    if is_grounded.all():
        return
    if scenario.formulation.flight == "policy":  # which serves on its way out
        lasts_s = np.where(is_grounded, lasts_s, lasts_s + duty.way_m / speed_mps)
    if rotates:
        yield from _fleet_endurance(scenario, duty, lasts_s)
    else:
        yield from _own_endurance(scenario, duty, np.where(is_grounded, np.inf, lasts_s))


def _fleet_endurance(scenario: Scenario, duty: _Duty, lasts_s: Floats) -> Iterator[str]:
    """Whether UAVs that relieve each other, and each serve for `lasts_s`, keep every post filled."""
    if any(uav.turnaround_s is not None for uav in scenario.uavs):  # batteries are recharged
        return
    posts = min(scenario.on_station, len(scenario.uavs))
    covered_s = np.clip(lasts_s, 0, duty.duration_s).sum() / posts
    if covered_s < duty.duration_s * (1 - _TINY):
        yield (
            f"The fleet's batteries keep {posts} on station for about {covered_s:,.0f} s of "
            f"{duty.duration_s:,.0f} s; give the UAVs a turnaround_s, add spares, or shorten time.horizon_s."
        )


def _own_endurance(scenario: Scenario, duty: _Duty, lasts_s: Floats) -> Iterator[str]:
    """Whether each UAV, which can serve for `lasts_s`, lasts the whole service."""
    is_short = lasts_s < duty.duration_s
    if not is_short.any():
        return
    worst = int(np.where(is_short, lasts_s, np.inf).argmin())
    needed_wh = duty.power_w[worst] * duty.duration_s / J_PER_WH
    flight = "hovering" if _hovers(scenario) else "flying"
    fixes = ["raise battery_wh", "shorten time.horizon_s" if scenario.formulation.fixed_horizon else "add UAVs"]
    if scenario.formulation.steady and not scenario.rotates:
        fixes.append("add spares with a turnaround_s")
    yield (
        f"{_listed_ids(scenario.uav.ids, is_short)} cannot last the service: {flight} {duty.duration_s:,.0f} s takes "
        f"about {_rounded(needed_wh)} Wh, and the battery has {scenario.uav.battery_wh[worst]:g} Wh, which after the "
        f"way out and back and the reserve is enough for about {lasts_s[worst]:,.0f} s; {listed(fixes, 'or')}."
    )


def _budgets(scenario: Scenario, power_w: Floats, planned: bool = False) -> Iterator[str]:
    """The power budgets that flight at `power_w` breaks. `planned` says that this is a plan's flight."""
    budget_w = scenario.uav.power_budget_w
    is_over = power_w > _BUDGET_TOLERANCE * budget_w
    if not is_over.any():
        return
    worst = int((power_w / budget_w).argmax())
    if _hovers(scenario):
        flight = "hovering"
    elif planned:
        flight = "the plan's flight"
    else:
        flight = "the cheapest flight"
    fix = "raise it above that"
    uav = scenario.uavs[worst]
    if uav.propulsion.power_w(uav.endurance_mps) < budget_w[worst]:
        fix += ", or choose the planner online, which keeps to it"
    yield (
        f"{_listed_ids(scenario.uav.ids, is_over)} cannot keep a power_budget_w of {budget_w[worst]:g} W, "
        f"as {flight} takes {power_w[worst]:.0f} W; {fix}."
    )


def _reach(scenario: Scenario) -> Iterator[str]:
    """The devices to which no UAV can fly, and those to which none can come near enough."""
    device = scenario.device
    spots_m = scenario.airspace.clip(device.xy_m)
    beyond_battery_m = np.full(len(spots_m), np.inf)
    nearest_m = np.full(len(spots_m), np.inf)
    for index, uav in enumerate(scenario.uavs):
        battery = _battery_range(scenario, index)
        if not battery.spare_j > 0:
            continue
        home_m = scenario.uav.xy_m[index]
        range_m = battery.spare_j / max(battery.j_per_m, _TINY)
        beyond_battery_m = np.minimum(beyond_battery_m, np.linalg.norm(spots_m - home_m, axis=1) - range_m)
        if scenario.formulation.flight == "trajectory" and uav.start_m is None:  # out and back within the horizon
            range_m = min(range_m, uav.max_speed_mps * scenario.time.horizon_s / 2)
        nearest_m = np.minimum(nearest_m, np.linalg.norm(device.xy_m - home_m, axis=1) - range_m)
    if np.isposinf(nearest_m).all():  # no UAV can take off, which `_batteries` reports
        return
    is_far = beyond_battery_m > 0
    if is_far.any():
        yield (
            f"No UAV can fly to {_listed_ids(device.ids, is_far)} and back, up to {beyond_battery_m.max():,.0f} m "
            "beyond the range of its battery; move the homes nearer, or raise battery_wh."
        )
    yield from _weak_links(scenario, nearest_m)


def _weak_links(scenario: Scenario, nearest_m: Floats) -> Iterator[str]:
    """The devices whose work no link carries from `nearest_m` away, or from the airspace's edge if that is farther."""
    device = scenario.device
    airspace = scenario.airspace
    radio = scenario.radio
    outside_m = airspace.outside_m(device.xy_m)
    apart_m = np.maximum(nearest_m, outside_m)
    height_m = airspace.floor_m if scenario.open_ground else 0.0  # at a site, a device may be as high as a UAV
    slant_m = np.hypot(apart_m, height_m).clip(min=1)
    rate_bps = radio.rate_bps(device.tx_power_w * radio.gain_at(slant_m), radio.bandwidth_hz)
    needed_bps = _work_bps(scenario) - device.cpu_hz / device.cycles_per_bit
    is_weak = (rate_bps < needed_bps) & (apart_m > airspace.floor_m)
    if not is_weak.any():
        return
    shortfall = needed_bps / np.maximum(rate_bps, _TINY)
    worst = int(np.where(is_weak, shortfall, 0).argmax())
    fix = "widen the airspace" if apart_m[worst] == outside_m[worst] else "move the homes nearer"
    yield (
        f"The fleet cannot reach {_listed_ids(device.ids, is_weak)}: no UAV comes within {apart_m[worst]:,.0f} m of "
        f"{device.ids[worst]}, from where the link carries {rate_bps[worst] / 1e6:.2g} Mbit/s of the "
        f"{needed_bps[worst] / 1e6:.2g} needed; {fix}, or raise the device's tx_power_w."
    )


def _work_bps(scenario: Scenario) -> Floats:
    """The rate at which each device's work must be done; 0 where the service lasts as long as it takes."""
    device = scenario.device
    formulation = scenario.formulation
    if formulation.workload in (Fluid, Stochastic):
        return device.task_bits * device.arrival_rate_hz
    if not formulation.fixed_horizon:
        return np.zeros(len(device.ids))
    if formulation.maximises:  # the number of tasks that meet their deadlines
        return np.asarray(device.task_bits / np.minimum(device.deadline_s, scenario.time.horizon_s))
    return device.task_bits / scenario.time.horizon_s


def _load(scenario: Scenario) -> Iterator[str]:
    """Whether a policy has more work than CPU. A planner refuses such a load itself, or serves fewer devices."""
    if scenario.formulation.flight != "policy":
        return
    device = scenario.device
    needed_hz = np.maximum(_work_bps(scenario) * device.cycles_per_bit - device.cpu_hz, 0).sum()
    fastest_first_hz = np.sort(scenario.uav.cpu_hz)[::-1]
    available_hz = fastest_first_hz[: scenario.on_station].sum() + scenario.cloud.cpu_hz.sum()
    if needed_hz > available_hz:
        yield (
            f"The work that devices cannot do themselves takes {_rounded(needed_hz / 1e9)} GHz, and the servers have "
            f"{_rounded(available_hz / 1e9)} GHz; raise cpu_hz, or add UAVs or an edge cloud."
        )


def _wind(scenario: Scenario) -> Iterator[str]:
    east_mps, north_mps = scenario.wind_mps
    wind_mps = math.hypot(east_mps, north_mps)
    slow = [uav.id for uav in scenario.uavs if uav.max_speed_mps <= wind_mps]
    if slow:
        yield f"{listed(slow)} cannot fly against a wind of {wind_mps:.3g} m/s; raise max_speed_mps, or lower wind_mps."


def _listed_ids(ids: Sequence[str], chosen: Bools) -> str:
    return listed(list(compress(ids, chosen)))


def _rounded(value: float) -> str:
    """A number to three digits, or to a whole number if it has more."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
