"""Says before anything flies that a mission cannot work: for its batteries, budgets, distances, links or wind.

Each test takes the most hopeful case: calm air, clear links, and no energy for computing. So a mission that passes
may still fall short, and its summary then says so.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.errors import listed
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.physics.propulsion import range_speed_mps
from uav_mec_core.physics.workload import Fluid, Stochastic

from ..plans.plan import Plan

_BUDGET_TOLERANCE = 1.005


class _Service(NamedTuple):
    """What is asked of each UAV."""

    duration_s: float
    power_w: Floats
    way_m: Floats  # from its home to where it serves, over the ground


def obstacles(scenario: Scenario) -> list[str]:
    """A sentence for each that the scenario shows by itself, with its mend."""
    service = _expected_service(scenario)
    batteries = _batteries(scenario, service, scenario.rotates)
    return [*batteries, *_budgets(scenario, _least_w(scenario)), *_reach(scenario), *_load(scenario), *_wind(scenario)]


def plan_obstacles(scenario: Scenario, plan: Plan, relieved: bool = True) -> list[str]:
    """Those that show only in a valid plan. Without `relieved`, each UAV flies all of it on one battery."""
    paths_m = {row.id: np.array(row.positions_m) for row in plan.uavs}
    expected = _expected_service(scenario)
    power_w, way_m = expected.power_w.copy(), expected.way_m.copy()
    for index, uav in enumerate(scenario.uavs):
        if (path_m := paths_m.get(uav.id)) is not None:
            way_m[index] = math.dist(path_m[0, :2], scenario.uav.xy_m[index])
            if len(path_m) > 1:
                power_w[index] = uav.propulsion.flight_power_w(np.diff(path_m, axis=0) / scenario.time.slot_s).mean()
    duration_s = expected.duration_s if scenario.formulation.fixed_horizon else plan.objective or expected.duration_s
    found: list[str] = []
    if not any(_batteries(scenario, expected, scenario.rotates)):
        found += _batteries(scenario, _Service(duration_s, power_w, way_m), scenario.rotates and relieved)
    if not any(_budgets(scenario, _least_w(scenario))):
        found += _budgets(scenario, power_w, planned=True)
    return found


def _hovers(scenario: Scenario) -> bool:
    return scenario.formulation.flight == "hover"


def _least_w(scenario: Scenario) -> Floats:
    """The least power at which each UAV can serve under this planner."""
    return np.array([uav.propulsion.power_w(0 if _hovers(scenario) else uav.endurance_mps) for uav in scenario.uavs])


def _expected_service(scenario: Scenario) -> _Service:
    """Under a policy a UAV flies to the devices, and a multirotor hovers there unless its budget has it circle."""
    device, power_w, way_m = scenario.device, _least_w(scenario), np.zeros(len(scenario.uavs))
    if scenario.formulation.flight == "policy":
        spots_m = scenario.airspace.clip(device.xy_m)
        for index, uav in enumerate(scenario.uavs):
            way_m[index] = np.linalg.norm(spots_m - scenario.uav.xy_m[index], axis=1).min()
            if not uav.fixed_wing:
                power_w[index] = max(min(uav.propulsion.power_w(0), uav.power_budget_w or math.inf), power_w[index])
    computing_s = float(device.task_bits @ device.cycles_per_bit / scenario.uav.cpu_hz.sum())
    return _Service(scenario.time.horizon_s if scenario.formulation.fixed_horizon else computing_s, power_w, way_m)


class _Range(NamedTuple):
    spare_j: float  # after the climb, the descent, the wait for a lost link that every order ends with, and the reserve
    j_per_m: float  # of the way out, with the way back
    speed_mps: float


def _range(scenario: Scenario, index: int) -> _Range:
    envelope, mission = Envelope(scenario, index), scenario.mission
    uav, climb_s = envelope.uav, scenario.airspace.floor_m / envelope.vertical_mps
    slowest_mps = uav.endurance_mps * uav.fixed_wing
    up_w, level_w = (envelope.power_w(np.array([slowest_mps, 0, up_mps])) for up_mps in (envelope.vertical_mps, 0))
    ends_j = climb_s * up_w + mission.energy_margin * (mission.serve_s + mission.hold_s + climb_s) * level_w
    speed_mps = range_speed_mps(uav.propulsion, uav.min_speed_mps, uav.max_speed_mps)
    usable_j = 3600 * (uav.battery_wh or math.inf) * (1 - mission.battery_reserve)
    j_per_m = (1 + mission.energy_margin) * float(uav.propulsion.power_w(speed_mps)) / speed_mps
    return _Range(usable_j - ends_j, j_per_m, speed_mps)


def _batteries(scenario: Scenario, service: _Service, rotates: bool) -> Iterator[str]:
    spare_j, j_per_m, speed_mps = np.array([_range(scenario, index) for index in range(len(scenario.uavs))]).T
    lasts_s = (spare_j - j_per_m * service.way_m) / np.maximum(service.power_w, 1e-9)
    ids, battery_wh = np.array(scenario.uav.ids), scenario.uav.battery_wh
    if (spent := lasts_s <= 0).any():
        worst = int(lasts_s.argmin())
        way = f"{service.way_m[worst]:,.0f} m out and back" if spare_j[worst] > 0 else "up to the airspace and down"
        yield (
            f"{listed(ids[spent].tolist())} cannot fly {way} on a battery_wh of {battery_wh[worst]:g} and keep the "
            f"reserve; raise battery_wh, or {'move the homes nearer' if spare_j[worst] > 0 else 'lower altitude_m'}."
        )
    if scenario.formulation.flight == "policy":  # which serves on its way out
        lasts_s = lasts_s + ~spent * service.way_m / speed_mps
    if rotates:
        recharged = any(uav.turnaround_s is not None for uav in scenario.uavs)
        posts = min(scenario.on_station, len(ids))
        all_s = np.clip(lasts_s, 0, service.duration_s).sum() / posts
        if not recharged and not spent.all() and all_s < service.duration_s * (1 - 1e-9):
            yield (
                f"The fleet's batteries keep {posts} on station for about {all_s:,.0f} s of "
                f"{service.duration_s:,.0f} s; give the UAVs a turnaround_s, add spares, or shorten time.horizon_s."
            )
    elif (short := ~spent & (lasts_s < service.duration_s)).any():
        worst = int(np.where(short, lasts_s, np.inf).argmin())
        needed_wh = service.power_w[worst] * service.duration_s / 3600
        mends = ["raise battery_wh", "shorten time.horizon_s" if scenario.formulation.fixed_horizon else "add UAVs"]
        mends += ["add spares with a turnaround_s"] * (scenario.formulation.steady and not scenario.rotates)
        yield (
            f"{listed(ids[short].tolist())} cannot last the service: {'hovering' if _hovers(scenario) else 'flying'} "
            f"{service.duration_s:,.0f} s takes about {_rounded(needed_wh)} Wh, and the battery has "
            f"{battery_wh[worst]:g} Wh, which after the way out and back and the reserve is enough for about "
            f"{lasts_s[worst]:,.0f} s; {listed(mends, 'or')}."
        )


def _budgets(scenario: Scenario, power_w: Floats, planned: bool = False) -> Iterator[str]:
    budget_w = scenario.uav.power_budget_w
    if (over := power_w > _BUDGET_TOLERANCE * budget_w).any():
        worst = int((power_w / budget_w).argmax())
        flight = "hovering" if _hovers(scenario) else "the plan's flight" if planned else "the cheapest flight"
        circling_w = scenario.uavs[worst].propulsion.power_w(scenario.uavs[worst].endurance_mps)
        other = ", or choose the planner online, which keeps to it" * bool(circling_w < budget_w[worst])
        yield (
            f"{listed(np.array(scenario.uav.ids)[over].tolist())} cannot keep a power_budget_w of "
            f"{budget_w[worst]:g} W, as {flight} takes {power_w[worst]:.0f} W; raise it above that{other}."
        )


def _reach(scenario: Scenario) -> Iterator[str]:
    """How near to each device any UAV can come, and whether the link from there could carry the device's work."""
    device, airspace, horizon_s = scenario.device, scenario.airspace, scenario.time.horizon_s
    spots_m, outside_m = airspace.clip(device.xy_m), airspace.outside_m(device.xy_m)
    beyond_battery_m, nearest_m = np.full((2, len(spots_m)), np.inf)
    for index, uav in enumerate(scenario.uavs):
        spare_j, j_per_m, _ = _range(scenario, index)
        if spare_j > 0:
            range_m, home_m = spare_j / max(j_per_m, 1e-9), scenario.uav.xy_m[index]
            beyond_battery_m = np.minimum(beyond_battery_m, np.linalg.norm(spots_m - home_m, axis=1) - range_m)
            if scenario.formulation.flight == "trajectory" and uav.start_m is None:
                range_m = min(range_m, uav.max_speed_mps * horizon_s / 2)
            nearest_m = np.minimum(nearest_m, np.linalg.norm(device.xy_m - home_m, axis=1) - range_m)
    if np.isposinf(nearest_m).all():
        return
    ids, nearest_m = np.array(device.ids), np.maximum(nearest_m, outside_m)
    if (far := beyond_battery_m > 0).any():
        yield (
            f"No UAV can fly to {listed(ids[far].tolist())} and back, up to {beyond_battery_m.max():,.0f} m beyond "
            "the range of its battery; move the homes nearer, or raise battery_wh."
        )
    slant_m = np.hypot(nearest_m, airspace.floor_m * scenario.open_ground).clip(min=1)
    rate_bps = scenario.radio.rate_bps(device.tx_power_w * scenario.radio.gain_at(slant_m), scenario.radio.bandwidth_hz)
    needed_bps = _work_bps(scenario) - device.cpu_hz / device.cycles_per_bit
    if (weak := (rate_bps < needed_bps) & (nearest_m > airspace.floor_m)).any():
        worst = int(np.where(weak, needed_bps / np.maximum(rate_bps, 1e-9), 0).argmax())
        mend = "widen the airspace" if nearest_m[worst] == outside_m[worst] else "move the homes nearer"
        yield (
            f"The fleet cannot reach {listed(ids[weak].tolist())}: no UAV comes within {nearest_m[worst]:,.0f} m of "
            f"{ids[worst]}, from where the link carries {rate_bps[worst] / 1e6:.2g} Mbit/s of the "
            f"{needed_bps[worst] / 1e6:.2g} needed; {mend}, or raise the device's tx_power_w."
        )


def _work_bps(scenario: Scenario) -> Floats:
    """The rate at which each device's work must be done; 0 where the service lasts as long as it takes."""
    device, formulation = scenario.device, scenario.formulation
    if formulation.workload in (Fluid, Stochastic):
        return device.task_bits * device.arrival_rate_hz
    due_s = np.minimum(device.deadline_s if formulation.maximises else np.inf, scenario.time.horizon_s)
    return np.asarray(device.task_bits / due_s * formulation.fixed_horizon)


def _load(scenario: Scenario) -> Iterator[str]:
    """For a policy. A planner refuses such a load itself, or counts the devices that it can serve."""
    if scenario.formulation.flight != "policy":
        return
    device = scenario.device
    needed_hz = np.maximum(_work_bps(scenario) * device.cycles_per_bit - device.cpu_hz, 0).sum()
    offered_hz = np.sort(scenario.uav.cpu_hz)[::-1][: scenario.on_station].sum() + scenario.cloud.cpu_hz.sum()
    if needed_hz > offered_hz:
        yield (
            f"The work that devices cannot do themselves takes {_rounded(needed_hz / 1e9)} GHz, and the servers have "
            f"{_rounded(offered_hz / 1e9)} GHz; raise cpu_hz, or add UAVs or an edge cloud."
        )


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _wind(scenario: Scenario) -> Iterator[str]:
    wind_mps = math.hypot(*scenario.wind_mps)
    if slow := [uav.id for uav in scenario.uavs if uav.max_speed_mps <= wind_mps]:
        yield f"{listed(slow)} cannot fly against a wind of {wind_mps:.3g} m/s; raise max_speed_mps, or lower wind_mps."
