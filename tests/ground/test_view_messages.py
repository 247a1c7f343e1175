import pytest

from tests.missions import run_until
from tests.sites import hill, sited, tower
from uav_mec_sim.runner import Simulation


@pytest.mark.parametrize("site", [{"buildings": [tower(100, 100)]}, {"terrain": hill(height_m=10)}])
def test_the_markers_of_a_site_have_a_line_for_each_delivery(site):
    pytest.importorskip("visualization_msgs")
    from uav_mec_ground.nodes.view_messages import markers

    scenario = sited(**site)
    simulation = Simulation(scenario)
    station = simulation.station

    def line_ends(orders):
        shown = markers(scenario, orders.status, station.telemetry, station.devices).markers
        return sum(len(marker.points) for marker in shown if marker.ns.endswith("links"))

    assert line_ends(simulation.step()) == 0
    orders = run_until(simulation, lambda _: len(station.devices.delivered_uavs))
    assert line_ends(orders) == 2 * len(station.devices.delivered_uavs)
