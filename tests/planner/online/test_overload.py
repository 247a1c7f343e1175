import pytest

from tests.planner.online.flights import NARROW, cluster, fly, mission

CLOUD = [{"id": "c", "x_m": 0, "y_m": 0, "cpu_hz": 1e9}]
SLOW = {"cpu_hz": 1e9}


@pytest.mark.parametrize(
    ("resource", "uav", "keys", "method"),
    [
        ("airtime", {}, {"radio": NARROW}, "default"),
        ("UAV CPU", SLOW, {}, "default"),
        ("power budget", {"capacitance": 1e-26, "power_budget_w": 140}, {}, "default"),
        ("UAV and edge cloud CPU", SLOW, {"edge_clouds": CLOUD}, "default"),
        ("UAV CPU and backhaul", SLOW, {"edge_clouds": CLOUD, "radio": {"backhaul_bandwidth_hz": 5e4}}, "default"),
        ("device CPU", {}, {}, "local-only"),
    ],
)
def test_overload_names_what_binds_and_loses_no_bit(resource, uav, keys, method):
    flight = fly(mission([uav], cluster(0, 0, 14), horizon_s=70, **keys), method)
    assert flight.overloads == {resource}
    assert flight.decisions[-1].overload
    bits = flight.summary["bits"]
    assert bits["lost"] == 0
    assert bits["completed"] + bits["queued"] == pytest.approx(bits["arrived"])


@pytest.mark.parametrize(
    ("uav", "keys"), [({}, {"radio": NARROW}), ({"cpu_hz": 2.22e9}, {}), ({"cpu_hz": 1.22e9}, {"edge_clouds": CLOUD})]
)
def test_backlog_is_bounded_at_nine_tenths_of_capacity(uav, keys):
    flight = fly(mission([uav], cluster(0, 0, 8, radius_m=2), horizon_s=300, **keys))  # 4 Mbit/s
    assert flight.backlogs_bits[-100:].mean() < 10 * 4e6
    assert not flight.overloads


def test_a_backlog_that_tradeoff_asks_for_is_no_overload():
    flight = fly(mission([{}], cluster(0, 0, 4, radius_m=300), horizon_s=100, online={"tradeoff": 100}))
    assert flight.backlogs_bits[-1] > 30 * 2e6
    assert not flight.overloads
