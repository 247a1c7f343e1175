"""A resolved scenario: every row is explicit, in metres, with its defaults filled in."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, Ints, Values
from ..physics.channel import Channel, antennas_m
from ..physics.radio import Radio
from ..site.airspace import Airspace
from ..site.site import Site
from ..site.site_airspace import SiteAirspace, mapped_spans_m
from .expectations import Expectations
from .planners import FORMULATIONS, Formulation, PlannerName
from .record import Number, Record
from .rows import AntennaColumns, Device, DeviceColumns, EdgeCloud, Uav, UavColumns, columns_of
from .sections import Disturbances, Fault, Online, Origin, Time, Trace, Weights
from .settings import MissionSettings

Seed = Annotated[int, Field(ge=0, lt=2**63)]


class Scenario(Record):
    """A fleet, its devices and the problem to solve. `uav`, `device` and `cloud` give the tables as arrays."""

    format: Literal[1] = 1
    """The version of this format."""
    name: str = "scenario"
    """A label. Default: the file's name."""
    planner: PlannerName
    """The problem to solve."""
    seed: Seed = 0
    """The seed of everything random."""
    origin: Origin | None = None
    """Default: the centre of the devices, when they are given by latitude and longitude."""
    airspace: Airspace
    site: Site | None = None
    """Terrain, buildings and zones. Default: open, flat ground."""
    time: Time = Time()
    radio: Radio = Radio()
    weights: Weights = Weights()
    online: Online = Online()
    mission: MissionSettings = MissionSettings()
    uavs: tuple[Uav, ...] = Field(min_length=1)
    devices: tuple[Device, ...] = Field(min_length=1)
    edge_clouds: tuple[EdgeCloud, ...] = ()
    wind_mps: tuple[Number, Number] = (0.0, 0.0)
    """The air's velocity, east and north. Known to the simulator only."""
    faults: tuple[Fault, ...] = ()
    """Known to the simulator only."""
    disturbances: Disturbances = Disturbances()
    expect: Expectations = {}
    """Limits on the summary, by its dotted keys. A run that misses one exits with status 1."""

    @model_validator(mode="after")
    def _airspace_knows_the_site(self) -> "Scenario":
        """Make `airspace` a `SiteAirspace` exactly when there is a site. The record is frozen, hence `vars`."""
        box = {name: getattr(self.airspace, name) for name in Airspace.model_fields}
        site = self.site
        if site is None:
            vars(self)["airspace"] = Airspace(**box) if isinstance(self.airspace, SiteAirspace) else self.airspace
            return self
        if self.radio.line_of_sight:
            raise ValueError("the site says which links are blocked; remove radio.line_of_sight")
        if not (site.x_m and site.y_m):
            places_m = np.array([(row.x_m, row.y_m) for row in (*self.uavs, *self.devices, *self.edge_clouds)])
            spans_m = mapped_spans_m(self.airspace, places_m, any(uav.fixed_wing for uav in self.uavs))
            site = site.replace(x_m=site.x_m or spans_m["x_m"], y_m=site.y_m or spans_m["y_m"])
        vars(self).update(site=site, airspace=SiteAirspace(**box, site=site))
        return self

    @cached_property
    def open_ground(self) -> bool:
        """Whether every antenna is outdoors at z = 0 with nothing in its way, as the papers' models take it."""
        raised = self.device.height_m.any() or self.cloud.height_m.any()
        return self.site is None and not raised and not self.device.indoor.any()

    @cached_property
    def formulation(self) -> Formulation:
        """The channel, workload and compute models that `planner` stands for."""
        return FORMULATIONS[self.planner]

    @cached_property
    def on_station(self) -> int:
        """How many UAVs should serve at once."""
        if self.formulation.steady and self.mission.on_station:
            return self.mission.on_station
        return len(self.uavs)

    @cached_property
    def rotates(self) -> bool:
        """Whether the fleet has spares, or UAVs that fly again."""
        again = any(uav.turnaround_s is not None for uav in self.uavs)
        return self.formulation.steady and (again or self.on_station != len(self.uavs))

    @cached_property
    def channel(self) -> Channel:
        return self.formulation.channel(self.radio, None if self.open_ground else self.airspace)

    @cached_property
    def uav(self) -> UavColumns:
        return columns_of(self.uavs, UavColumns)

    @cached_property
    def device(self) -> DeviceColumns:
        return columns_of(self.devices, DeviceColumns)

    @cached_property
    def cloud(self) -> AntennaColumns:
        return columns_of(self.edge_clouds, AntennaColumns)

    @cached_property
    def due_slots(self) -> Ints:
        """How many slots count for each device: those that end by its deadline and within the horizon."""
        slots = np.floor(self.device.deadline_s / self.time.slot_s + 1e-9)
        return np.minimum(slots, self.time.slots).astype(np.int64)

    @cached_property
    def free_cpu_hz(self) -> Floats:
        """The CPU [U, N] that work already on board leaves in each slot."""
        slots = self.time.slots
        reserved_hz = np.array([(uav.reserved_cpu_hz + (0.0,) * slots)[:slots] for uav in self.uavs])
        return np.asarray(np.maximum(self.uav.cpu_hz[:, None] - reserved_hz, 0))

    @cached_property
    def link_timeout_ticks(self) -> int:
        return max(self.time.ticks(self.mission.link_timeout_s), 2)

    def to_json(self) -> str:
        """The text of a run's scenario.json, which needs no other file."""
        return self.model_dump_json(exclude_none=True)

    def as_known(self) -> "Scenario":
        """The scenario without what only the simulator may know: wind, faults, disturbances, traces and tracks."""
        return self._known

    @cached_property
    def _known(self) -> "Scenario":
        online = self.online.replace(arrivals="poisson") if isinstance(self.online.arrivals, Trace) else self.online
        devices = [row.replace(track=None) if row.track else row for row in self.devices]
        return self.replace(wind_mps=(0.0, 0.0), faults=(), disturbances=Disturbances(), online=online, devices=devices)

    def on_open_ground(self) -> "Scenario":
        """The scenario without its site, and with every antenna outdoors on the ground."""
        if self.open_ground:
            return self
        devices = [row.replace(height_m=0, indoor=False) for row in self.devices]
        return self.replace(
            site=None, devices=devices, edge_clouds=[row.replace(height_m=0) for row in self.edge_clouds]
        )

    def antennas_m(self, devices_m: Floats | None = None) -> Floats:
        """The devices' ends of their links, for `channel`. By default the devices are where the scenario has them."""
        if self.open_ground:
            return self.device.xy_m if devices_m is None else devices_m
        if devices_m is None or np.array_equal(devices_m, self.device.xy_m):
            return self._antennas_m
        return antennas_m(self.airspace, devices_m, self.device.height_m, self.device.indoor)

    @cached_property
    def _antennas_m(self) -> Floats:
        return antennas_m(self.airspace, self.device.xy_m, self.device.height_m, self.device.indoor)

    @cached_property
    def cloud_antennas_m(self) -> Floats:
        return self.cloud.xy_m if self.open_ground else antennas_m(self.airspace, self.cloud.xy_m, self.cloud.height_m)

    def link_gain(self, uav_m: Floats, ground_m: Floats) -> Floats:
        """The power gain of links under this scenario's channel model.

        Args:
            uav_m: Positions [..., 3]. Pass `uav_m[:, None]` for every UAV against every point.
            ground_m: Points on the surface [..., 2], or rows of `antennas_m()`. It broadcasts against `uav_m`.
        """
        return self.channel.gain(uav_m, ground_m)

    def uplink_rate_bps(self, uav_m: Floats, devices_m: Floats | None = None, gain_scale: Values = 1.0) -> Floats:
        """The rate from each device alone, at full power on the whole band, to UAVs [..., 3], as [..., K].

        Args:
            devices_m: Where the devices are. Default: where the scenario has them.
            gain_scale: Each link's true gain over the model's.
        """
        return self.channel.rate_bps(
            uav_m[..., None, :], self.antennas_m(devices_m), self.device.tx_power_w * gain_scale
        )

    def shared_rates_bps(self, positions_m: Floats, tx_power_w: Floats) -> Floats:
        """The rates [U, K, N] of `deadlines`, along trajectories [U, N + 1, 3] and at powers [K, N]."""
        antennas_m = self.antennas_m()
        # One UAV at a time, so that a time limit can interrupt a large fleet.
        gains = (self.link_gain(path_m[:-1, None], antennas_m) for path_m in positions_m)
        return np.array([self.radio.shared_rate_bps(tx_power_w.T * gain).T for gain in gains])

    def backhaul_rate_bps(self, uav_m: Floats, tx_power_w: Values, gain_scale: Values = 1.0) -> Floats:
        """The rate from UAVs [..., 3] to each edge cloud, as [..., C]."""
        if not self.edge_clouds:
            return np.zeros((*uav_m.shape[:-1], 0))
        power_w = np.asarray(tx_power_w)[..., None] * gain_scale
        return self.channel.rate_bps(
            uav_m[..., None, :], self.cloud_antennas_m, power_w, self.radio.backhaul_bandwidth_hz
        )
