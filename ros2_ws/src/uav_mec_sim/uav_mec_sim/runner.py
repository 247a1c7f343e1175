"""A whole mission in one process: the classes that fly, stepped in the order that lock-step keeps."""

from collections.abc import Callable

from uav_mec_core import Scenario
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import Summary, concluded
from uav_mec_ground.station import Orders, Station
from uav_mec_planner.requests import LocalPlanner

from .uav import SimulatedUav
from .world.world import World


class Simulation:
    """The station, the world and the UAVs, with their messages passed by hand."""

    def __init__(self, scenario: Scenario, method: str = "default", folder: RunFolder | None = None) -> None:
        self.station = Station(scenario, LocalPlanner(), folder, method=method, resumable=False)
        self._scenario, self.world = scenario, World(scenario)
        self.uavs = [SimulatedUav(scenario, index) for index in range(len(scenario.uavs))]
        self.tick = 0

    def step(self, station_up: bool = True, world_up: bool = True) -> Orders | None:
        """One tick. Without `station_up` or `world_up`, the others go on as if that one had died."""
        tick, self.tick = self.tick, self.tick + 1
        reports = [uav.step(tick) for uav in self.uavs]
        for message in (message for said in reports for message in (said.beacon, said.processed) if message):
            self.world.receive(message)
        world = self.world.step(tick) if world_up else None
        for index, uplink in world.uplinks.items() if world else ():
            self.uavs[index].receive(uplink)
        if not station_up:
            return None
        for report in filter(None, (*(said.telemetry for said in reports), *(world[:2] if world else ()))):
            self.station.receive(report)
        self.station.observe(tick)
        return self.command()

    def command(self) -> Orders:
        """The end of a tick: the station's orders go out."""
        orders = self.station.command(self.tick - 1)
        for index, uav in enumerate(self.uavs):
            if index in orders.waypoints:
                uav.receive(orders.waypoints[index])
            uav.receive(orders.offloading[index])
        self.world.receive(orders.devices)
        return orders

    def close(self, reason: str = "") -> Summary:
        return concluded(self._scenario, self.station.close(reason), self.world.min_separation_m)


def simulate(
    scenario: Scenario,
    method: str = "default",
    *,
    folder: RunFolder | None = None,
    watch: Callable[[Orders], object] | None = None,
) -> Summary:
    """Run a mission to its end and return what `summary.json` holds. `watch` sees each tick's orders.

    Raises `InputError` or `InfeasibleError` when the planner refuses the mission.
    """
    simulation = Simulation(scenario, method, folder)
    try:
        while not simulation.station.done:
            orders = simulation.step()
            if watch and orders:
                watch(orders)
    finally:
        summary = simulation.close("interrupted")
        if folder:
            folder.note_separation(scenario, simulation.world.min_separation_m)
    if simulation.station.refusal:
        raise simulation.station.refusal.error
    return summary
