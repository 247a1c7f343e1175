"""How long each UAV can stay on station, from its measured power and its real way home, and the fleet that follows."""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.physics.compute import cpu_power_w

from ..execution.context import Context

_POWER_MEMORY_S, _PRIOR_S = 60.0, 5.0  # the model counts as a measurement of the second
_PEAK_MEMORY_S = 120.0  # a UAV prices its way home at the power of the moment, so the station counts on recent peaks
_CAUTION = 1.02  # on that price, for a peak that is yet to come
_LEADS = {"hover": (4.0, 0.05), "policy": (15.0, 0.3)}
"""By how much a relief aims to be early: seconds, and a share of its way out, during which a policy's UAV roams."""
_ROAMING = 1.1  # a policy's UAV on open ground draws about this many times its least power
_CHECKS_S = 30.0  # an autopilot's, after its turnaround, until they have been timed


class Cycle(NamedTuple):
    """A UAV's round to a post, on a full battery."""

    out_s: float  # from its launch until the UAV there leaves
    station_s: float
    back_s: float
    turnaround_s: float

    @property
    def away_s(self) -> float:
        return self.out_s + self.back_s + self.turnaround_s

    def served_s(self, horizon_s: float) -> float:
        """The most that it can be on station in that time."""
        if self.station_s + self.away_s >= horizon_s:
            return min(self.station_s, horizon_s)
        rounds, rest_s = divmod(horizon_s, self.station_s + self.away_s)
        return rounds * self.station_s + min(rest_s, self.station_s)


class Endurance:
    """`update` it in each tick. It keeps within the UAVs' own low-battery rule, so that this need never act."""

    def __init__(self, context: Context) -> None:
        self._context, scenario = context, context.scenario
        self._slot_s, self._capacities_j = scenario.time.slot_s, 3600 * scenario.uav.battery_wh
        self._renewal_s = context.dispatcher.renewal_ticks * self._slot_s
        load_hz = scenario.device.arrival_rate_hz * scenario.device.task_bits @ scenario.device.cycles_per_bit
        work_w = cpu_power_w(np.minimum(load_hz / scenario.on_station, scenario.uav.cpu_hz), scenario.uav.capacitance)
        roams = scenario.formulation.flight == "policy" and scenario.site is None
        flight_w = [
            _ROAMING * uav.propulsion.power_w(uav.endurance_mps)
            if roams or uav.fixed_wing
            else uav.propulsion.power_w(0)
            for uav in scenario.uavs
        ]
        budgets_w = scenario.uav.power_budget_w if scenario.formulation.flight == "policy" else math.inf
        self._modelled_w: Floats = np.maximum(np.minimum(flight_w + work_w, budgets_w), 1e-9)
        self.power_w = self._modelled_w.copy()
        """At which each battery runs down on station. Until that is measured, it is as far off the model as others."""
        self.samples = np.zeros(len(scenario.uavs))
        self.batteries_j = np.full(len(scenario.uavs), np.nan)  # in the last tick, of those that reported from a post
        self.peak_scale = np.ones(len(scenario.uavs))
        self.turnaround_s = [
            math.inf if uav.turnaround_s is None else uav.turnaround_s + _CHECKS_S * bool(uav.autopilot)
            for uav in scenario.uavs
        ]

    def update(self, on_station: list[int]) -> None:
        """Also tells the dispatcher what each UAV's next order may cost."""
        accounts, settings = self._context.accounts, self._context.scenario.mission
        self._measure(on_station)
        faded = 1 + (self.peak_scale - 1) * math.exp(-self._slot_s / _PEAK_MEMORY_S)
        self.peak_scale = np.maximum(faded, accounts.power_scale)
        for uav, telemetry in enumerate(self._context.fleet.telemetry):
            if telemetry is not None:
                affordable_j = settings.affordable_j(telemetry.battery_left_j, self._capacities_j[uav])
                self._context.dispatcher.affordable_j[uav] = affordable_j / (_CAUTION * self.peak_scale[uav])

    def left_s(self, uav: int) -> float:
        """Until a UAV that is under way must turn for home."""
        dispatcher = self._context.dispatcher
        return self._lasting_s(uav, dispatcher.affordable_j[uav] - dispatcher.homeward_j(uav))

    def cycle(self, uav: int, post_m: Floats) -> Cycle:
        scenario, trip = self._context.scenario, self._context.dispatcher.round_trip(uav, post_m)
        scale, capacity_j = _CAUTION * self.peak_scale[uav], self._capacities_j[uav]
        affordable_j = scenario.mission.affordable_j(capacity_j - scale * trip.out_j, capacity_j) / scale
        lead_s, share = _LEADS[scenario.formulation.flight]
        lead_s += self._slot_s + share * trip.out_s
        station_s = self._lasting_s(uav, affordable_j - trip.back_j) - lead_s
        return Cycle(trip.out_s + lead_s, max(station_s, 0), trip.back_s, self.turnaround_s[uav])

    def _measure(self, on_station: list[int]) -> None:
        """By the charge that each reports, which on a worn battery falls faster than its power says."""
        before_j, self.batteries_j = self.batteries_j, np.full(len(self.samples), np.nan)
        for uav in on_station:
            telemetry = self._context.fleet.telemetry[uav]
            if telemetry and telemetry.tick == self._context.log.tick and telemetry.battery_left_j < math.inf:
                self.batteries_j[uav] = telemetry.battery_left_j
        drawn_w = (before_j - self.batteries_j) / self._slot_s
        self.samples += (heard := np.isfinite(drawn_w))
        weights = np.clip(1 / (self.samples + _PRIOR_S / self._slot_s), min(self._slot_s / _POWER_MEMORY_S, 1), 1)
        self.power_w[heard] += (weights * (drawn_w - self.power_w))[heard]
        if (known := self.samples > 0).any():
            self.power_w[~known] = self._modelled_w[~known] * (self.power_w / self._modelled_w)[known].mean()

    def _lasting_s(self, uav: int, spare_j: float) -> float:
        """`spare_j` is what an order could cost beyond its way home."""
        margin = self._context.scenario.mission.energy_margin
        drawn_j = spare_j * margin * _CAUTION * self.peak_scale[uav]
        return float(drawn_j / max(self.power_w[uav], 1e-9) - margin * self._renewal_s - self._slot_s)


def uavs_needed(cycles: list[list[Cycle]], horizon_s: float) -> float:
    """For each post, give the cycles of some UAVs. The result is ∞ if one of the posts is out of reach.

    It is the bound of Arribas, Cholvi and Mancuso, or less where the service is so short that new UAVs would do.
    """
    stations_s = [fmean(cycle.station_s for cycle in each) for each in cycles]
    if not all(stations_s):
        return math.inf
    aways_s = [fmean([c.away_s for c in each if c.away_s < math.inf] or [math.inf]) for each in cycles]
    spares = sum(away_s / each_s for away_s, each_s in zip(aways_s, stations_s, strict=True) if each_s < horizon_s)
    flying_once = sum(max(math.ceil(horizon_s / station_s), 1) for station_s in stations_s)
    return math.ceil(min(len(cycles) + spares, flying_once))
