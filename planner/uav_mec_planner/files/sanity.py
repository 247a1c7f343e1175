"""The mistakes that no single value shows."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..model.errors import suggest
from ..model.scenario import Scenario

_NEEDS = {
    "online": [("devices", "arrival_rate_hz")],
    "energy": [("devices", "arrival_rate_hz"), ("devices", "deadline_s")],
    "deadlines": [("devices", "deadline_s")],
    "fairness": [("uavs", "max_devices")],
}


def mistakes(scenario: Scenario) -> Iterator[str]:
    """Each with its key and its mend."""
    for table, key in _NEEDS.get(scenario.planner, []):
        for index, row in enumerate(getattr(scenario, table)):
            if getattr(row, key) is None:
                yield f"{table}[{index}].{key} is missing, and {scenario.planner} needs it; add it there or in defaults"
    for table in ("uavs", "devices", "edge_clouds"):
        for name, count in Counter(row.id for row in getattr(scenario, table)).items():
            if count > 1:
                yield f'{table} has {count} rows with the id "{name}"; give each its own'
    for index, fault in enumerate(scenario.faults):
        if fault.uav not in scenario.uav.ids:
            yield f'faults[{index}].uav is "{fault.uav}", which is no UAV; {suggest(fault.uav, scenario.uav.ids)}'
    yield from _fleet_mistakes(scenario)
    if scenario.planner == "online" and scenario.online.arrivals == "bernoulli":
        for index in np.flatnonzero(scenario.device.arrival_rate_hz * scenario.time.slot_s > 1).tolist():
            yield f"devices[{index}].arrival_rate_hz is over one task a slot; lower it, or use poisson arrivals"


def _fleet_mistakes(scenario: Scenario) -> Iterator[str]:
    airspace, homes_m = scenario.airspace, scenario.uav.xy_m
    hovers = scenario.planner in ("makespan", "energy")

    def outside(point_m: tuple[float, float]) -> bool:
        return bool(np.any(point_m < airspace.low_m[:2]) or np.any(point_m > airspace.high_m[:2]))

    for index, uav in enumerate(scenario.uavs):
        if uav.fixed_wing and (hovers or scenario.planner == "deadlines"):
            yield (
                f"uavs[{index}].airframe is fixed_wing, but {scenario.planner} plans hover; "
                "use rotary, or the fairness or online planner"
            )
        if not hovers and outside((uav.x_m, uav.y_m)):
            yield f"uavs[{index}] has its home outside the airspace; move it, or widen airspace.x_m and y_m"
        if uav.end_m and outside(uav.end_m):
            yield f"uavs[{index}].end_m is outside the airspace; move it, or widen airspace.x_m and y_m"
        apart_m = np.linalg.norm(homes_m[:index] - homes_m[index], axis=1)
        for other in np.flatnonzero(apart_m < airspace.separation_m * (1 - 1e-9)):
            yield (
                f"uavs[{other}] and uavs[{index}] have homes {apart_m[other]:.3g} m apart; "
                f"move them at least airspace.separation_m ({airspace.separation_m:g} m) apart"
            )
