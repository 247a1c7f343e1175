import re

import pytest

from tests.planner.online.flights import FIXED_WING, NARROW, cluster, fly, mission
from uav_mec_planner import InfeasibleError
from uav_mec_planner.online.controller import Controller

APART = cluster(400, 0, 2) + cluster(-400, 0, 2)  # so that the UAV always has a reason to hurry


def extra(at_s):
    return {"faults": [{"at_s": at_s, "uav": "u0", "kind": "extra_power", "factor": 1.15}]}


@pytest.mark.parametrize(
    ("uav", "surprise"),
    [
        ({}, {}),
        ({}, extra(0)),
        ({}, extra(50)),
        ({}, {"wind_mps": (5, -3)}),
        ({"power_budget_w": 128}, {}),
        ({"cpu_hz": 2e10, "capacitance": 1e-25}, {}),
        (FIXED_WING, extra(20) | {"wind_mps": (0, 5)}),
    ],
)
def test_the_budget_holds_and_is_used(uav, surprise):
    scenario = mission([uav], APART, radio=NARROW, **surprise)
    budget_w = scenario.uavs[0].power_budget_w
    assert 0.9 * budget_w < fly(scenario).powers_w[0] <= budget_w


def test_without_a_budget_it_spends_more():
    assert fly(mission([{"power_budget_w": None}], APART, radio=NARROW)).powers_w[0] > 165


@pytest.mark.parametrize("uav", [{}, FIXED_WING, {"end_m": (690, 600)}])
def test_a_budget_is_refused_with_the_least_that_works(uav):
    with pytest.raises(InfeasibleError, match=r"uavs\[0\].*power_budget_w of 90") as refusal:
        Controller(mission([uav | {"power_budget_w": 90}], APART))
    least_w = float(re.search(r"at least ([\d.]+) W", str(refusal.value))[1])
    with pytest.raises(InfeasibleError):
        Controller(mission([uav | {"power_budget_w": least_w - 0.11}], APART))
    assert fly(mission([uav | {"power_budget_w": least_w}], APART)).powers_w[0] <= 1.005 * least_w


@pytest.mark.parametrize(
    ("uavs", "reason"),
    [([{"end_m": (700, 0)}], "cannot fly the 700 m"), ([{"end_m": (0, 50)}, {"end_m": (5, 50)}], "end closer")],
)
def test_impossible_end_points_are_refused(uavs, reason):
    with pytest.raises(InfeasibleError, match=reason):
        Controller(mission(uavs, APART, horizon_s=30))
