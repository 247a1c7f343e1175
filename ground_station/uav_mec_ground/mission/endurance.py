"""How long each UAV can stay on station, from its measured power and its real way home, and the fleet that follows."""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.compute import cpu_power_w
from uav_mec_core.scenario.rows import J_PER_WH, Uav

from ..execution.context import Context

_POWER_MEMORY_S = 60.0
_PRIOR_S = 5.0  # the model's power counts as a measurement of this length
_PEAK_MEMORY_S = 120.0  # a UAV prices its way home at the power of the moment, so the station counts on recent peaks
_CAUTION = 1.02  # on that price, for a peak that is yet to come
_ROAMING = 1.1  # a policy's UAV on open ground draws about this many times its least power
_CHECKS_S = 30.0  # an autopilot's, after its turnaround, until they have been timed


class _ReliefLead(NamedTuple):
    """By how much a relief aims to be early."""

    fixed_s: float
    share: float  # of its way out, during which a policy's UAV roams


_LEADS = {"hover": _ReliefLead(fixed_s=4.0, share=0.05), "policy": _ReliefLead(fixed_s=15.0, share=0.3)}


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
        """The most that the UAV can be on station in that time."""
        if self.station_s + self.away_s >= horizon_s:
            return min(self.station_s, horizon_s)
        rounds, rest_s = divmod(horizon_s, self.station_s + self.away_s)
        return rounds * self.station_s + min(rest_s, self.station_s)


@dataclass(eq=False, kw_only=True)
class EnduranceState:
    """What the checkpoint keeps of the `Endurance`. Each field has an entry for each UAV."""

    power_w: Floats  # at which its battery runs down on station. Until measured, as far off the model as the others'
    samples: Floats  # how often that power was measured
    batteries_j: Floats  # its charge in the last tick, if it reported from a post; or NaN
    peak_scale: Floats  # the recent peak of its propulsion power over the model's
    turnaround_s: list[float]  # ∞ if it flies only once


class Endurance(EnduranceState):
    """Predicts how long each battery lasts. `update` it in each tick.

    It keeps within the UAVs' own low-battery rule, so that this rule need never act.
    """

    def __init__(self, context: Context) -> None:
        scenario = context.scenario
        count = len(scenario.uavs)
        self._modelled_w = _station_power_w(scenario)
        super().__init__(
            power_w=self._modelled_w.copy(),
            samples=np.zeros(count),
            batteries_j=np.full(count, np.nan),
            peak_scale=np.ones(count),
            turnaround_s=[_expected_turnaround_s(uav) for uav in scenario.uavs],
        )
        self._context = context
        self._settings = scenario.mission
        self._slot_s = scenario.time.slot_s
        self._capacities_j = J_PER_WH * scenario.uav.battery_wh
        self._renewal_s = context.dispatcher.renewal_ticks * self._slot_s

    def update(self, on_station: list[int]) -> None:
        """Measure the power of the UAVs on station, and tell the dispatcher what each UAV's next order may cost."""
        self._measure(on_station)
        faded = 1 + (self.peak_scale - 1) * math.exp(-self._slot_s / _PEAK_MEMORY_S)
        self.peak_scale = np.maximum(faded, self._context.accounts.power_scale)
        for uav, telemetry in enumerate(self._context.fleet.telemetry):
            if telemetry is not None:
                self._context.dispatcher.limit_energy(uav, self._affordable_j(uav, telemetry.battery_left_j))

    def note_turnaround(self, uav: int, took_s: float) -> None:
        """Expect a UAV's next turnaround to take as long as its last."""
        self.turnaround_s[uav] = took_s

    def left_s(self, uav: int) -> float:
        """The time until a UAV that is under way must turn for home."""
        dispatcher = self._context.dispatcher
        return self._lasting_s(uav, dispatcher.affordable_j[uav] - dispatcher.homeward_j(uav))

    def cycle(self, uav: int, post_m: Floats) -> Cycle:
        trip = self._context.dispatcher.round_trip(uav, post_m)
        arrival_j = self._capacities_j[uav] - self._cautious_scale(uav) * trip.out_j
        lead = _LEADS[self._context.scenario.formulation.flight]
        lead_s = lead.fixed_s + (self._slot_s + lead.share * trip.out_s)
        station_s = self._lasting_s(uav, self._affordable_j(uav, arrival_j) - trip.back_j) - lead_s
        return Cycle(
            out_s=trip.out_s + lead_s,
            station_s=max(station_s, 0),
            back_s=trip.back_s,
            turnaround_s=self.turnaround_s[uav],
        )

    def _cautious_scale(self, uav: int) -> float:
        """The factor by which a UAV's flight is taken to cost more than the model says."""
        return _CAUTION * self.peak_scale.item(uav)

    def _affordable_j(self, uav: int, left_j: float) -> float:
        """The most that a flight may take by the model, with that charge left."""
        return self._settings.affordable_j(left_j, self._capacities_j[uav]) / self._cautious_scale(uav)

    def _measure(self, on_station: list[int]) -> None:
        """Update the powers from the reported charges, which on a worn battery fall faster than the power says."""
        before_j = self.batteries_j
        self.batteries_j = np.full(len(before_j), np.nan)
        for uav in on_station:
            telemetry = self._context.fleet.telemetry[uav]
            if telemetry and telemetry.tick == self._context.log.tick and telemetry.battery_left_j < math.inf:
                self.batteries_j[uav] = telemetry.battery_left_j
        drawn_w = (before_j - self.batteries_j) / self._slot_s
        heard = np.isfinite(drawn_w)
        self.samples[heard] += 1

        # A plain mean at first, and then a moving one.
        least_weight = min(self._slot_s / _POWER_MEMORY_S, 1)
        weights = np.clip(1 / (self.samples + _PRIOR_S / self._slot_s), least_weight, 1)
        self.power_w[heard] += (weights * (drawn_w - self.power_w))[heard]
        measured = self.samples > 0
        if measured.any():
            fleet_scale = (self.power_w / self._modelled_w)[measured].mean()
            self.power_w[~measured] = self._modelled_w[~measured] * fleet_scale

    def _lasting_s(self, uav: int, spare_j: float) -> float:
        """How long a UAV can stay on station, if an order could cost `spare_j` beyond its way home."""
        margin = self._settings.energy_margin
        drawn_j = spare_j * margin * _CAUTION * self.peak_scale[uav]
        return float(drawn_j / max(self.power_w[uav], 1e-9) - margin * self._renewal_s - self._slot_s)


def uavs_needed(cycles: list[list[Cycle]], horizon_s: float) -> float:
    """The fleet that holds all posts, given the cycles of some UAVs to each; ∞ if a post is out of reach.

    It is the bound of Arribas, Cholvi and Mancuso, or less where the service is so short that new UAVs would do.
    """
    spares = 0.0
    flying_once = 0
    for post_cycles in cycles:
        station_s = fmean(cycle.station_s for cycle in post_cycles)
        if not station_s:
            return math.inf
        if station_s < horizon_s:
            aways_s = [cycle.away_s for cycle in post_cycles if cycle.away_s < math.inf]
            spares += fmean(aways_s) / station_s if aways_s else math.inf
        flying_once += max(math.ceil(horizon_s / station_s), 1)
    return math.ceil(min(len(cycles) + spares, flying_once))


def _station_power_w(scenario: Scenario) -> Floats:
    """The model's power [U] for flying on station and computing an even share of the load."""
    by_policy = scenario.formulation.flight == "policy"
    roams = by_policy and scenario.site is None
    flight_w = np.zeros(len(scenario.uavs))
    for index, uav in enumerate(scenario.uavs):
        if roams or uav.fixed_wing:
            flight_w[index] = _ROAMING * uav.propulsion.power_w(uav.endurance_mps)
        else:
            flight_w[index] = uav.propulsion.power_w(0)
    load_hz = scenario.device.arrival_rate_hz * scenario.device.task_bits @ scenario.device.cycles_per_bit
    cpu_hz = np.minimum(load_hz / scenario.on_station, scenario.uav.cpu_hz)
    power_w = flight_w + cpu_power_w(cpu_hz, scenario.uav.capacitance)
    if by_policy:
        power_w = np.minimum(power_w, scenario.uav.power_budget_w)
    return np.asarray(np.maximum(power_w, 1e-9))


def _expected_turnaround_s(uav: Uav) -> float:
    if uav.turnaround_s is None:
        return math.inf
    return uav.turnaround_s + (_CHECKS_S if uav.autopilot else 0.0)
