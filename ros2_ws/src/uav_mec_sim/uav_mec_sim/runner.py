"""A whole mission in one process: the classes that fly, stepped in the order that lock-step keeps."""

from collections.abc import Callable

from uav_mec_core import Scenario
from uav_mec_ground.fleet.state import Report
from uav_mec_ground.runs.folder import RunFolder
from uav_mec_ground.runs.summary import Summary, concluded
from uav_mec_ground.station import Orders, Station
from uav_mec_planner.requests import LocalPlanner, Planner

from .uav import SimulatedUav
from .world.world import World


class Simulation:
    """The station, the world and the UAVs, with their messages passed by hand."""

    def __init__(
        self,
        scenario: Scenario,
        method: str = "default",
        folder: RunFolder | None = None,
        planner: Planner | None = None,
    ) -> None:
        """By default the station's planner solves in this process."""
        self.station = Station(scenario, planner or LocalPlanner(), folder, method=method, resumable=False)
        self.world = World(scenario)
        self.uavs = [SimulatedUav(scenario, index) for index in range(len(scenario.uavs))]
        self.tick = 0
        """The next tick to run."""
        self._scenario = scenario

    def step(self, station_up: bool = True, world_up: bool = True) -> Orders | None:
        """Run one tick. Without `station_up` or `world_up`, the others go on as if that one had died."""
        tick = self.tick
        self.tick += 1
        for_station: list[Report] = []
        for uav in self.uavs:
            reports = uav.step(tick)
            if reports.telemetry:
                for_station.append(reports.telemetry)
            if reports.beacon:
                self.world.receive(reports.beacon)
            if reports.processed:
                self.world.receive(reports.processed)
        if world_up:
            ground = self.world.step(tick)
            for_station += [ground.devices, ground.tasks]
            for index, uplink in ground.uplinks.items():
                self.uavs[index].receive(uplink)
        if not station_up:
            return None
        for report in for_station:
            self.station.receive(report)
        self.station.observe(tick)
        return self.command()

    def command(self) -> Orders:
        """End the tick: have the station decide, and deliver its orders."""
        orders = self.station.command(self.tick - 1)
        for index, uav in enumerate(self.uavs):
            if index in orders.waypoints:
                uav.receive(orders.waypoints[index])
            uav.receive(orders.offloading[index])
        self.world.receive(orders.devices)
        return orders

    def close(self, reason: str = "") -> Summary:
        """End the mission, for that reason if it is not over, and return its summary."""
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
