"""The default method."""

from collections.abc import Iterator

from ...model.plan import Plan
from ...model.scenario import Scenario
from ..placement import clustered_positions
from ..search import Search
from .exchange import exchange
from .hover import settle
from .layout import Layout, as_plan, task_times_s


def improve(scenario: Scenario, search: Search) -> Iterator[Plan]:
    """Alternate between the association and the hover points, from several clusterings."""
    rng, count = search.rng, len(scenario.devices)
    prices = scenario.uav.cpu_hz / scenario.uav.load_weight
    for _ in range(8):
        positions_m = clustered_positions(scenario.airspace, scenario.device.xy_m, len(prices), rng)
        times_s = task_times_s(scenario, positions_m)
        layout = Layout(positions_m, (prices[:, None] * times_s).argmin(axis=0), times_s)
        for softness in (1, 0.3, 0.1, 0.03):
            free = rng.permutation(count)[:100]
            owner = exchange(layout.times_s, layout.owner, free, prices, softness * layout.makespan_s, 100, rng)
            positions_m = settle(scenario, layout.positions_m, owner, 8)
            layout = Layout(positions_m, owner, task_times_s(scenario, positions_m))
            yield as_plan(scenario, layout)
