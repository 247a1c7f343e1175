"""Finds the input that has no effect: keys that the planner does not use, and values that a limit cuts."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import get_args

from pydantic import BaseModel

from uav_mec_core import Scenario
from uav_mec_core.errors import listed
from uav_mec_core.scenario.planners import PlannerName

_OFFLINE = ["makespan", "energy", "deadlines", "fairness"]
USED_BY = {  # every other key counts for every planner. tests/planner/files/test_unused.py holds this against runs
    "online.tradeoff": ["online"],
    "online.arrivals": ["online"],
    "online.mobility": ["online"],
    "radio.line_of_sight": ["online"],
    "uavs.end_m": ["online"],
    "devices.track": ["online"],
    "radio.snr_gap_db": ["makespan"],
    "radio.outage_fit": ["makespan"],
    "radio.rician_k": ["deadlines"],
    "uavs.reserved_cpu_hz": ["deadlines"],
    "weights.devices": ["fairness"],
    "weights.uavs": ["fairness"],
    "uavs.max_devices": ["fairness"],
    "devices.spent_j": ["fairness"],
    "edge_clouds": ["online", "energy"],
    "radio.backhaul_bandwidth_hz": ["online", "energy"],
    "uavs.tx_power_w": ["online", "energy"],
    "devices.arrival_rate_hz": ["online", "energy"],
    "uavs.turnaround_s": ["online", "energy"],
    "mission.on_station": ["online", "energy"],
    "uavs.start_m": ["deadlines", "fairness"],
    "uavs.start_velocity_mps": ["deadlines", "fairness"],
    "devices.cpu_hz": ["online", "deadlines", "fairness"],
    "devices.capacitance": ["online", "deadlines", "fairness"],
    "uavs.min_speed_mps": ["online", "deadlines", "fairness"],
    "time.horizon_s": ["online", "energy", "deadlines", "fairness"],
    "mission.drain_s": ["makespan", "energy", "fairness"],
    "uavs.load_weight": _OFFLINE,
    "mission.replan": _OFFLINE,
    "mission.replan_lead_s": _OFFLINE,
    "mission.replan_interval_s": _OFFLINE,
    "mission.drift_s": _OFFLINE,
}
_OWNERS = {"uavs": "UAV's", "devices": "device's"}  # how a message names a key of each table


def unused_input(scenario: Scenario) -> list[str]:
    """A sentence for each input that has no effect, with its fix. A key that is given its default value passes."""
    return [
        *_for_other_planners(scenario),
        *_without_their_subject(scenario),
        *_cut_by_limits(scenario),
        *_cut_tracks(scenario),
        *_idle_faults(scenario),
    ]


def _is_given(scenario: Scenario, key: str) -> bool:
    """Whether a dotted key differs from its default. A key of a table does if it does in any row."""
    section, _, name = key.rpartition(".")
    holder: BaseModel | tuple[BaseModel, ...] = getattr(scenario, section) if section else scenario
    records = holder if isinstance(holder, tuple) else (holder,)
    default = type(records[0]).model_fields[name].default
    return any(getattr(record, name) != default for record in records)


def _is_used(scenario: Scenario, key: str) -> bool:
    """Whether the scenario's planner uses a dotted key."""
    return key not in USED_BY or scenario.planner in USED_BY[key]


def _named(key: str, article: str = "a") -> str:
    """A dotted key as a sentence names it."""
    table, _, name = key.partition(".")
    return f"{article} {_OWNERS[table]} {name}" if table in _OWNERS else key


def _for_other_planners(scenario: Scenario) -> Iterator[str]:
    keys = [key for key in USED_BY if not _is_used(scenario, key) and _is_given(scenario, key)]
    if not keys:
        return
    names = listed([_named(key) for key in keys], "or", most=len(keys))
    fix = "remove them" if len(keys) > 1 else "remove it"
    planners = [planner for planner in get_args(PlannerName) if all(planner in USED_BY[key] for key in keys)]
    if planners:
        fix += f", or choose the planner {listed(planners, 'or')}"
    yield f"The planner {scenario.planner} does not use {names}; {fix}."


def _without_their_subject(scenario: Scenario) -> Iterator[str]:
    """The keys that describe something which the scenario does not have."""
    lacking = {}  # for each such key, its subject
    if not scenario.edge_clouds:
        lacking["radio.backhaul_bandwidth_hz"] = "edge_clouds"
        lacking["uavs.tx_power_w"] = "edge_clouds"
    if scenario.site is None and not scenario.device.indoor.any():
        lacking["radio.blocked_loss_db"] = "a site or an indoor device"
    if not scenario.device.cpu_hz.any():
        lacking["devices.capacitance"] = "a device's cpu_hz"
    if all(device.track for device in scenario.devices):
        lacking["online.mobility"] = "a device that has no track"
    for key, subject in lacking.items():
        if _is_used(scenario, key) and _is_given(scenario, key):
            yield f"{_named(key, article='A')} has no effect without {subject}; add that, or remove it."


def _cut_by_limits(scenario: Scenario) -> Iterator[str]:
    """The values that another value overrules."""
    time = scenario.time
    mission = scenario.mission
    if _is_given(scenario, "mission.link_timeout_s") and mission.link_timeout_s < 2 * time.slot_s:
        yield f"mission.link_timeout_s is raised to two slots; write {2 * time.slot_s:g}, or shorten time.slot_s."
    if (mission.on_station or 0) > len(scenario.uavs) and scenario.formulation.steady:
        yield f"mission.on_station is more than the fleet of {len(scenario.uavs)}; add UAVs, or lower it."
    slowest_mps = min((uav.max_speed_mps for uav in scenario.uavs if not uav.fixed_wing), default=math.inf)
    if _is_given(scenario, "mission.vertical_speed_mps") and mission.vertical_speed_mps > slowest_mps:
        yield f"mission.vertical_speed_mps is cut to a UAV's max_speed_mps of {slowest_mps:g}; change one of them."
    if scenario.formulation.maximises:
        deadlines_s = scenario.device.deadline_s
        late = list(compress(scenario.device.ids, deadlines_s > time.horizon_s))
        if late:
            yield (
                f"The deadline_s of {listed(late)} is cut to time.horizon_s, {time.horizon_s:g} s; "
                f"raise that to {deadlines_s.max():g}."
            )


def _cut_tracks(scenario: Scenario) -> Iterator[str]:
    """The tracks that begin or go on after the service has ended."""
    if not _is_used(scenario, "devices.track"):
        return
    horizon_s = scenario.time.horizon_s
    never_followed = []
    last_s = 0.0
    for device in scenario.devices:
        if not device.track:
            continue
        start_s = device.track[0][0]
        end_s = device.track[-1][0]
        last_s = max(last_s, end_s)
        if horizon_s <= start_s < end_s:
            never_followed.append(device.id)
    if never_followed:
        yield (
            f"The track of {listed(never_followed)} starts after time.horizon_s, and is never followed; time counts "
            "from a file's earliest row, so raise the horizon, or give each device a file of its own."
        )
    elif last_s > horizon_s:
        yield f"Only the first {horizon_s:g} s of {last_s:g} s of track are followed; raise time.horizon_s."


def _idle_faults(scenario: Scenario) -> Iterator[str]:
    """The faults, and the keys of faults, that never act."""
    service_end_s = scenario.time.horizon_s
    if _is_used(scenario, "mission.drain_s"):
        service_end_s += scenario.mission.drain_s
    for index, fault in enumerate(scenario.faults):
        if fault.factor is not None and fault.kind != "extra_power":
            yield f"faults[{index}].factor has no effect on a {fault.kind}; remove it, or write kind: extra_power."
        if fault.duration_s is not None and fault.kind == "failure":
            yield f"faults[{index}].duration_s has no effect, as a failure is for good; remove it."
        if scenario.formulation.fixed_horizon and fault.at_s > service_end_s:
            yield f"faults[{index}] comes after the service has ended; lower its at_s, or raise time.horizon_s."
