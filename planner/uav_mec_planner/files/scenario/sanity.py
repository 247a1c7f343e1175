"""Finds the mistakes in a scenario that its types do not show, such as wrong units and homes that are too close."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.errors import suggest
from uav_mec_core.physics.circuits import CIRCUIT_HEIGHT_M, circuit_radius_m
from uav_mec_core.physics.workload import Stochastic
from uav_mec_core.scenario.planners import NEEDED_COLUMNS
from uav_mec_core.site.site_airspace import SiteAirspace

from .. import limits
from .homes import home_mistake
from .rows import Table

_HERTZ = (1e3, 1e12, "hertz: 10 MHz is 10e6")
_PLAUSIBLE = {  # outside these, a value other than 0 is in the wrong unit
    "cpu_hz": (1e5, 1e16, "hertz: 3 GHz is 3e9"),
    "bandwidth_hz": _HERTZ,
    "backhaul_bandwidth_hz": _HERTZ,
    "reference_gain_db": (-200, 0, "decibels: a gain of 1e-5 is -50"),
    "noise_dbm": (-250, -1, "dBm: 1e-13 W is -100"),
    "noise_dbm_per_hz": (-300, -30, "dBm a hertz, such as -174"),
    "capacitance": (0, 1e-18, "joules a cycle over hertz squared, such as 1e-28"),
    "tx_power_w": (1e-9, 15, "watts: 20 dBm is 0.1, as is 100 mW"),
    "task_bits": (0, 1e15, "bits, such as 1e6"),
    "cycles_per_bit": (1e-6, 1e6, "cycles for one bit, such as 1000"),
    "arrival_rate_hz": (0, 1e6, "tasks a second"),
    "max_speed_mps": (0.1, 340, "metres a second"),
    "max_acceleration_mps2": (0.01, 1e6, "metres a second squared"),
    "battery_wh": (0, 1e5, "watt-hours: 3600 J is 1"),
    "x_m": (-1e7, 1e7, "metres from the origin"),
    "y_m": (-1e7, 1e7, "metres from the origin"),
}
_LEAST_TASK_BITS = 100


def mistakes(scenario: Scenario, source: object, tables: Mapping[str, Table]) -> Iterator[str]:
    """Each with its place and its mend."""
    yield from (f"{source}: {mistake}" for mistake in _oversize(scenario))
    yield from (f"{source}: radio.{mistake}" for mistake in _wrong_units(vars(scenario.radio)))
    for name, table in tables.items():
        needs = [key for needing, key in NEEDED_COLUMNS.get(scenario.planner, []) if needing == name]
        firsts: dict[str, int] = {}
        for index, row in enumerate(getattr(scenario, name)):
            yield from (f"{table.where(index)}.{mistake}" for mistake in _wrong_units(vars(row)))
            for key in (key for key in needs if getattr(row, key) is None):
                yield f"{table.where(index)}.{key} is missing, and {scenario.planner} needs it; add it, or a default"
            if (first := firsts.setdefault(row.id, index)) != index:
                yield f'{table.where(index)} has the id "{row.id}", a duplicate of {name}[{first}]; give each its own'
    if scenario.device.task_bits.max() < _LEAST_TASK_BITS:
        yield f"{tables['devices'].where(0)}.task_bits is {scenario.devices[0].task_bits:g}; write bits: 2 Mbit is 2e6"
    if scenario.formulation.workload is Stochastic and scenario.online.arrivals == "bernoulli":
        for index in np.flatnonzero(scenario.device.arrival_rate_hz * scenario.time.slot_s > 1).tolist():
            yield f"{tables['devices'].where(index)}.arrival_rate_hz is over one task a slot; use poisson arrivals"
    for index, fault in enumerate(scenario.faults):
        if fault.uav not in scenario.uav.ids:
            mend = suggest(fault.uav, scenario.uav.ids)
            yield f'{source}: faults[{index}].uav is "{fault.uav}", which is no UAV; {mend}'
    yield from _fleet_mistakes(scenario, tables["uavs"])
    if isinstance(scenario.airspace, SiteAirspace):
        yield from _site_mistakes(scenario, scenario.airspace, tables)


def _wrong_units(values: Mapping[str, object]) -> Iterator[str]:
    for key, (low, high, unit) in _PLAUSIBLE.items():
        if isinstance(value := values.get(key), float) and value != 0 and not low <= value <= high:
            yield f"{key} is {value:g}, which looks like the wrong unit; write {unit}"


def _oversize(scenario: Scenario) -> Iterator[str]:
    uavs, devices, slots = len(scenario.uavs), len(scenario.devices), scenario.time.slots
    airspace, mission = scenario.airspace, scenario.mission
    corners_m = np.vstack([airspace.low_m[:2], airspace.high_m[:2], scenario.uav.xy_m])
    way_home_s = math.hypot(*np.ptp(corners_m, axis=0)) / scenario.uav.max_speed_mps.min()
    way_home_s += airspace.ceiling_m / mission.vertical_speed_mps + mission.hold_s + mission.serve_s
    sizes = {
        "the number of slots (time.horizon_s / slot_s)": (slots, limits.SLOTS),
        "the number of slots that the way home across the airspace takes": (
            way_home_s / scenario.time.slot_s,
            limits.SLOTS,
        ),
        "devices × UAVs, or × edge clouds,": (devices * max(uavs, len(scenario.edge_clouds)), limits.PAIRS),
        "UAVs × devices × slots": (
            uavs * max(devices, uavs) * slots,
            limits.PLAN_SIZE if scenario.formulation.flight == "trajectory" else limits.MISSION_SIZE,
        ),
    }
    for what, (size, limit) in sizes.items():
        if size > limit:
            yield f"{what} is {size:.3g}, over the limit of {limit:,}; use longer slots or a smaller scenario"


def _fleet_mistakes(scenario: Scenario, table: Table) -> Iterator[str]:
    airspace, homes_m = scenario.airspace, scenario.uav.xy_m
    for index, uav in enumerate(scenario.uavs):
        where = table.where(index)
        if uav.fixed_wing and not scenario.formulation.fixed_wings:
            mend = "use rotary, or the fairness or online planner"
            yield f"{where}.airframe is fixed_wing, but a fixed wing cannot hover as {scenario.planner} asks; {mend}"
        if scenario.formulation.flight != "hover" and not airspace.contains(homes_m[index]):
            yield f"{where} has its home outside the airspace; move it, or widen airspace.x_m and y_m"
        if uav.end_m and not airspace.contains(np.array(uav.end_m)):
            yield f"{where}.end_m is outside the airspace; move it, or widen airspace.x_m and y_m"
        apart_m = np.linalg.norm(homes_m[:index] - homes_m[index], axis=1)
        for other in np.flatnonzero(apart_m < airspace.separation_m * (1 - 1e-9)):
            yield (
                f"{where} ({uav.id}) has its home {apart_m[other]:.3g} m from that of {scenario.uav.ids[other]}; "
                f"move them at least airspace.separation_m ({airspace.separation_m:g} m) apart"
            )


def _site_mistakes(scenario: Scenario, airspace: SiteAirspace, tables: Mapping[str, Table]) -> Iterator[str]:
    landscape = airspace.map.landscape
    for name, columns in (("uavs", scenario.uav), ("devices", scenario.device), ("edge_clouds", scenario.cloud)):
        for index in np.flatnonzero(~landscape.known(columns.xy_m)).tolist():
            yield f"{tables[name].where(index)} is where the site has no ground; move it, or give wider terrain"
    for index, home_m in enumerate(airspace.above_ground(scenario.uav.xy_m)):
        where = f"{tables['uavs'].where(index)} ({scenario.uav.ids[index]})"
        if mistake := home_mistake(airspace, home_m):
            yield f"{where} {mistake}"
        elif radius_m := circuit_radius_m(scenario, index):  # in which its autopilot flies its own way
            top_m = airspace.above_ground(home_m, CIRCUIT_HEIGHT_M / 2)
            if found := landscape.obstacle(
                top_m[None], math.hypot(radius_m, CIRCUIT_HEIGHT_M / 2) + airspace.site.clearance_m
            ):
                yield f"{where} has {found[1]} within the {radius_m:.0f} m of its circuit; move its home"
