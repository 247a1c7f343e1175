"""Finds the mistakes in a scenario that its types do not show, such as wrong units and homes that are too close."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from uav_mec_core import Floats, Scenario
from uav_mec_core.errors import listed, suggest
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M, circuit_radius_m
from uav_mec_core.physics.workload import Stochastic
from uav_mec_core.scenario.planners import NEEDED_COLUMNS
from uav_mec_core.site.site_airspace import SiteAirspace

from .. import limits
from .rows import DraftTable
from .surroundings import Hindrance, Surroundings


class _Plausible(NamedTuple):
    """The range outside which a value other than 0 is in the wrong unit."""

    low: float
    high: float
    unit: str  # the right one, for the message


_PLAUSIBLE = {
    "cpu_hz": _Plausible(low=1e5, high=1e16, unit="hertz: 3 GHz is 3e9"),
    "bandwidth_hz": _Plausible(low=1e3, high=1e12, unit="hertz: 10 MHz is 10e6"),
    "backhaul_bandwidth_hz": _Plausible(low=1e3, high=1e12, unit="hertz: 10 MHz is 10e6"),
    "reference_gain_db": _Plausible(low=-200, high=0, unit="decibels: a gain of 1e-5 is -50"),
    "noise_dbm": _Plausible(low=-250, high=-1, unit="dBm: 1e-13 W is -100"),
    "noise_dbm_per_hz": _Plausible(low=-300, high=-30, unit="dBm a hertz, such as -174"),
    "capacitance": _Plausible(low=0, high=1e-18, unit="joules a cycle over hertz squared, such as 1e-28"),
    "tx_power_w": _Plausible(low=1e-9, high=15, unit="watts: 20 dBm is 0.1, as is 100 mW"),
    "task_bits": _Plausible(low=0, high=1e15, unit="bits, such as 1e6"),
    "cycles_per_bit": _Plausible(low=1e-6, high=1e6, unit="cycles for one bit, such as 1000"),
    "arrival_rate_hz": _Plausible(low=0, high=1e6, unit="tasks a second"),
    "max_speed_mps": _Plausible(low=0.1, high=340, unit="metres a second"),
    "max_acceleration_mps2": _Plausible(low=0.01, high=1e6, unit="metres a second squared"),
    "battery_wh": _Plausible(low=0, high=1e5, unit="watt-hours: 3600 J is 1"),
    "x_m": _Plausible(low=-1e7, high=1e7, unit="metres from the origin"),
    "y_m": _Plausible(low=-1e7, high=1e7, unit="metres from the origin"),
}
_LEAST_TASK_BITS = 100  # of the largest task
_ROUNDING = 1e-9  # relative


def mistakes(scenario: Scenario, source: object, tables: Mapping[str, DraftTable]) -> Iterator[str]:
    """A line for each mistake, with its place and its fix. `tables` say where each row came from."""
    for mistake in _oversize(scenario):
        yield f"{source}: {mistake}"
    for mistake in _wrong_units(scenario.radio):
        yield f"{source}: radio.{mistake}"
    for table in tables.values():
        yield from _row_mistakes(scenario, table)
    yield from _task_mistakes(scenario, tables["devices"])
    for index, fault in enumerate(scenario.faults):
        if fault.uav not in scenario.uav.ids:
            fix = suggest(fault.uav, scenario.uav.ids)
            yield f'{source}: faults[{index}].uav is "{fault.uav}", which is no UAV; {fix}'
    yield from _fleet_mistakes(scenario, tables["uavs"])
    if isinstance(scenario.airspace, SiteAirspace):
        yield from _site_mistakes(scenario, scenario.airspace, tables)


def crowded_homes(scenario: Scenario) -> list[str]:
    """A warning for each obstacle that is within the clearance of homes, from which UAVs can still climb away."""
    if not isinstance(scenario.airspace, SiteAirspace):
        return []
    surroundings = Surroundings(scenario.airspace)
    crowded: dict[Hindrance, list[str]] = {}
    for uav_id, home_m in zip(scenario.uav.ids, scenario.uav.xy_m, strict=True):
        if crowding := surroundings.crowding(home_m):
            crowded.setdefault(crowding, []).append(uav_id)
    return [f"{listed(ids)} will take off and land {each.place}; {each.fix}." for each, ids in crowded.items()]


def _oversize(scenario: Scenario) -> Iterator[str]:
    """The sizes of a scenario that are over their limits."""
    uavs = len(scenario.uavs)
    devices = len(scenario.devices)
    slots = scenario.time.slots
    way_home_slots = _longest_way_home_s(scenario) / scenario.time.slot_s
    pairs = devices * max(uavs, len(scenario.edge_clouds))
    total_size = uavs * max(devices, uavs) * slots
    total_limit = limits.PLAN_SIZE if scenario.formulation.flight == "trajectory" else limits.MISSION_SIZE
    for what, size, limit in (
        ("the number of slots (time.horizon_s / slot_s)", slots, limits.SLOTS),
        ("the number of slots that the way home across the airspace takes", way_home_slots, limits.SLOTS),
        ("devices × UAVs, or × edge clouds,", pairs, limits.PAIRS),
        ("UAVs × devices × slots", total_size, total_limit),
    ):
        if size > limit:
            yield f"{what} is {size:.3g}, over the limit of {limit:,}; use longer slots or a smaller scenario"


def _longest_way_home_s(scenario: Scenario) -> float:
    """The time for the slowest UAV to wait out a lost link, cross the airspace and land."""
    airspace = scenario.airspace
    mission = scenario.mission
    corners_m = np.vstack([airspace.low_m[:2], airspace.high_m[:2], scenario.uav.xy_m])
    width_m, depth_m = np.ptp(corners_m, axis=0)
    crossing_s = math.hypot(width_m, depth_m) / scenario.uav.max_speed_mps.min()
    descent_s = airspace.ceiling_m / mission.vertical_speed_mps
    return float(crossing_s + (descent_s + mission.hold_s + mission.serve_s))


def _wrong_units(record: BaseModel) -> Iterator[str]:
    values = vars(record)
    for key, plausible in _PLAUSIBLE.items():
        value = values.get(key)
        if isinstance(value, float) and value != 0 and not plausible.low <= value <= plausible.high:
            yield f"{key} is {value:g}, which looks like the wrong unit; write {plausible.unit}"


def _row_mistakes(scenario: Scenario, table: DraftTable) -> Iterator[str]:
    """The wrong units, missing values and duplicate ids in one table."""
    needed_keys = [key for name, key in NEEDED_COLUMNS.get(scenario.planner, []) if name == table.name]
    first_with_id: dict[str, int] = {}
    for index, row in enumerate(getattr(scenario, table.name)):
        where = table.where(index)
        for mistake in _wrong_units(row):
            yield f"{where}.{mistake}"
        for key in needed_keys:
            if getattr(row, key) is None:
                yield f"{where}.{key} is missing, and {scenario.planner} needs it; add it, or a default"
        first = first_with_id.setdefault(row.id, index)
        if first != index:
            yield f'{where} has the id "{row.id}", a duplicate of {table.name}[{first}]; give each its own'


def _task_mistakes(scenario: Scenario, devices: DraftTable) -> Iterator[str]:
    if scenario.device.task_bits.max() < _LEAST_TASK_BITS:
        yield f"{devices.where(0)}.task_bits is {scenario.devices[0].task_bits:g}; write bits: 2 Mbit is 2e6"
    if scenario.formulation.workload is Stochastic and scenario.online.arrivals == "bernoulli":
        tasks_per_slot = scenario.device.arrival_rate_hz * scenario.time.slot_s
        for index in np.flatnonzero(tasks_per_slot > 1).tolist():
            yield f"{devices.where(index)}.arrival_rate_hz is over one task a slot; use poisson arrivals"


def _fleet_mistakes(scenario: Scenario, uavs: DraftTable) -> Iterator[str]:
    airspace = scenario.airspace
    homes_m = scenario.uav.xy_m
    for index, uav in enumerate(scenario.uavs):
        where = uavs.where(index)
        if uav.fixed_wing and not scenario.formulation.fixed_wings:
            fix = "use rotary, or the fairness or online planner"
            yield f"{where}.airframe is fixed_wing, but a fixed wing cannot hover as {scenario.planner} asks; {fix}"
        if scenario.formulation.flight != "hover" and not airspace.contains(homes_m[index]):
            yield f"{where} has its home outside the airspace; move it, or widen airspace.x_m and y_m"
        if uav.end_m and not airspace.contains(np.array(uav.end_m)):
            yield f"{where}.end_m is outside the airspace; move it, or widen airspace.x_m and y_m"
        apart_m = np.linalg.norm(homes_m[:index] - homes_m[index], axis=1)
        for other in np.flatnonzero(apart_m < airspace.separation_m * (1 - _ROUNDING)):
            yield (
                f"{where} ({uav.id}) has its home {apart_m[other]:.3g} m from that of {scenario.uav.ids[other]}; "
                f"move them at least airspace.separation_m ({airspace.separation_m:g} m) apart"
            )


def _site_mistakes(scenario: Scenario, airspace: SiteAirspace, tables: Mapping[str, DraftTable]) -> Iterator[str]:
    """The rows that have no ground under them, and the homes from which a UAV cannot take off."""
    positions_m = {"uavs": scenario.uav.xy_m, "devices": scenario.device.xy_m, "edge_clouds": scenario.cloud.xy_m}
    for name, xy_m in positions_m.items():
        for index in np.flatnonzero(~airspace.map.landscape.known(xy_m)).tolist():
            yield f"{tables[name].where(index)} is where the site has no ground; move it, or give wider terrain"
    surroundings = Surroundings(airspace)
    for index, home_m in enumerate(airspace.above_ground(scenario.uav.xy_m)):
        who = f"{tables['uavs'].where(index)} ({scenario.uav.ids[index]})"
        if not airspace.map.landscape.known(home_m):
            continue
        if blockage := surroundings.blockage(home_m):
            yield f"{who} has its home {blockage.place}; {blockage.fix}"
        elif mistake := _circuit_mistake(scenario, airspace, index, home_m):
            yield f"{who} {mistake}"


def _circuit_mistake(scenario: Scenario, airspace: SiteAirspace, uav: int, home_m: Floats) -> str:
    """What stands in the circuit around a home, where the autopilot flies its own way; empty if nothing does."""
    radius_m = circuit_radius_m(scenario, uav)
    if not radius_m:
        return ""
    half_height_m = CIRCUIT_HEIGHT_M / 2
    centre_m = airspace.above_ground(home_m, half_height_m)
    reach_m = math.hypot(radius_m, half_height_m) + airspace.site.clearance_m
    found = airspace.map.landscape.obstacle(centre_m[None], reach_m)
    if not found:
        return ""
    _, obstacle = found
    return f"has {obstacle} within the {radius_m:.0f} m of its circuit; move its home"
