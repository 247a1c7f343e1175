"""Proven lower bounds on the makespan."""

import numpy as np

from ...model.scenario import Scenario
from ..placement import require_room
from .layout import cpu_times_s, upload_times_s


def bound(scenario: Scenario) -> float:
    """Give every task the best link that the airspace allows, and spread the work perfectly."""
    require_room(scenario)
    uav, ground_m = scenario.uav, scenario.device.xy_m
    overhead_m = np.column_stack([ground_m, np.full(len(ground_m), scenario.airspace.altitude_m[0])])
    times_s = upload_times_s(scenario, scenario.link_gain(overhead_m, ground_m)) + cpu_times_s(scenario)
    spread_s = (uav.cpu_hz[:, None] * times_s).min(axis=0).sum() / (uav.cpu_hz / uav.load_weight).sum()
    return float(max(spread_s, (uav.load_weight[:, None] * times_s).min(axis=0).max()))
