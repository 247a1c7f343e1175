"""Finds the input that has no effect: keys that the planner does not use, and values that a limit cuts."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
from pydantic import BaseModel

from uav_mec_core import Scenario
from uav_mec_core.errors import listed
from uav_mec_core.scenario.planners import PlannerName

USED_BY = {  # every other key counts for every planner. tests/planner/files/test_unused.py holds this against runs
    key: planners.split()
    for planners, keys in {
        "online": "online.tradeoff online.arrivals online.mobility radio.line_of_sight uavs.end_m devices.track",
        "makespan": "radio.snr_gap_db radio.outage_fit",
        "deadlines": "radio.rician_k uavs.reserved_cpu_hz",
        "fairness": "weights.devices weights.uavs uavs.max_devices devices.spent_j",
        "online energy": "edge_clouds radio.backhaul_bandwidth_hz uavs.tx_power_w devices.arrival_rate_hz "
        "uavs.turnaround_s mission.on_station",
        "deadlines fairness": "uavs.start_m uavs.start_velocity_mps",
        "online deadlines fairness": "devices.cpu_hz devices.capacitance uavs.min_speed_mps",
        "online energy deadlines fairness": "time.horizon_s",
        "makespan energy fairness": "mission.drain_s",
        "makespan energy deadlines fairness": "uavs.load_weight mission.replan mission.replan_lead_s "
        "mission.replan_interval_s mission.drift_s",
    }.items()
    for key in keys.split()
}


def unused_input(scenario: Scenario) -> list[str]:
    """A sentence for each, with its mend. A key that is given its default value asks for nothing, and passes."""
    return [*_other_planners(scenario), *_without_their_subject(scenario), *_cut(scenario), *_faults(scenario)]


def _given(scenario: Scenario, key: str) -> bool:
    section, _, name = key.rpartition(".")
    records: BaseModel | tuple[BaseModel, ...] = getattr(scenario, section) if section else scenario
    rows = records if isinstance(records, tuple) else (records,)
    default = type(rows[0]).model_fields[name].default
    return any(getattr(row, name) != default for row in rows)


def _named(key: str) -> str:
    table, _, name = key.partition(".")
    return {"uavs": f"a UAV's {name}", "devices": f"a device's {name}"}.get(table, key)


def _other_planners(scenario: Scenario) -> Iterator[str]:
    keys = [key for key, users in USED_BY.items() if scenario.planner not in users and _given(scenario, key)]
    if not keys:
        return
    users = [planner for planner in get_args(PlannerName) if all(planner in USED_BY[key] for key in keys)]
    them = "them" if keys[1:] else "it"
    other = f", or choose the planner {listed(users, 'or')}" if users else ""
    names = listed([*map(_named, keys)], "or", most=len(keys))
    yield f"The planner {scenario.planner} does not use {names}; remove {them}{other}."


def _without_their_subject(scenario: Scenario) -> Iterator[str]:
    blocks = scenario.site is not None or scenario.device.indoor.any()
    wanting = {
        "edge_clouds": () if scenario.edge_clouds else ("radio.backhaul_bandwidth_hz", "uavs.tx_power_w"),
        "a site or an indoor device": () if blocks else ("radio.blocked_loss_db",),
        "a device's cpu_hz": () if scenario.device.cpu_hz.any() else ("devices.capacitance",),
        "a device that has no track": ("online.mobility",) if all(row.track for row in scenario.devices) else (),
    }
    for subject, keys in wanting.items():
        for key in keys:
            if scenario.planner in USED_BY.get(key, [scenario.planner]) and _given(scenario, key):
                name = _named(key).replace("a ", "A ", 1)
                yield f"{name} has no effect without {subject}; add that, or remove it."


def _cut(scenario: Scenario) -> Iterator[str]:
    time, mission, ids = scenario.time, scenario.mission, np.array(scenario.device.ids)
    if _given(scenario, "mission.link_timeout_s") and mission.link_timeout_s < 2 * time.slot_s:
        yield f"mission.link_timeout_s is raised to two slots; write {2 * time.slot_s:g}, or shorten time.slot_s."
    if (mission.on_station or 0) > len(scenario.uavs) and scenario.formulation.steady:
        yield f"mission.on_station is more than the fleet of {len(scenario.uavs)}; add UAVs, or lower it."
    rotary_mps = [uav.max_speed_mps for uav in scenario.uavs if not uav.fixed_wing]
    if _given(scenario, "mission.vertical_speed_mps") and mission.vertical_speed_mps > min(rotary_mps, default=np.inf):
        yield f"mission.vertical_speed_mps is cut to a UAV's max_speed_mps of {min(rotary_mps):g}; change one of them."
    if scenario.formulation.maximises and len(late := ids[scenario.device.deadline_s > time.horizon_s]):
        yield (
            f"The deadline_s of {listed(late.tolist())} is cut to time.horizon_s, {time.horizon_s:g} s; "
            f"raise that to {scenario.device.deadline_s.max():g}."
        )
    if scenario.planner in USED_BY["devices.track"]:
        spans_s = {row.id: (row.track[0][0], row.track[-1][0]) for row in scenario.devices if row.track}
        if still := [name for name, (start_s, end_s) in spans_s.items() if time.horizon_s <= start_s < end_s]:
            yield (
                f"The track of {listed(still)} starts after time.horizon_s, and is never followed; time counts from "
                "a file's earliest row, so raise the horizon, or give each device a file of its own."
            )
        elif (last_s := max((end_s for _, end_s in spans_s.values()), default=0)) > time.horizon_s:
            yield f"Only the first {time.horizon_s:g} s of {last_s:g} s of track are followed; raise time.horizon_s."


def _faults(scenario: Scenario) -> Iterator[str]:
    drain_s = scenario.mission.drain_s * (scenario.planner in USED_BY["mission.drain_s"])
    for index, fault in enumerate(scenario.faults):
        if fault.factor is not None and fault.kind != "extra_power":
            yield f"faults[{index}].factor has no effect on a {fault.kind}; remove it, or write kind: extra_power."
        if fault.duration_s is not None and fault.kind == "failure":
            yield f"faults[{index}].duration_s has no effect, as a failure is for good; remove it."
        if scenario.formulation.fixed_horizon and fault.at_s > scenario.time.horizon_s + drain_s:
            yield f"faults[{index}] comes after the service has ended; lower its at_s, or raise time.horizon_s."
