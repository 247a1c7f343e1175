"""Names every shortfall of a mission, with its cause and its fix. The gravest one decides the outcome."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from uav_mec_core import Scenario
from uav_mec_core.errors import listed
from uav_mec_planner.files.scenario.unused import unused_input

from ..execution.context import Context
from ..execution.problems import tracking_margin_m, widened_separation_m
from ..fleet.accounting import count_bits
from ..fleet.events import EventKind
from .advice import ABSENCE_ADVICE, EVENT_ADVICE, OVERLOAD_FIXES
from .phases import AbortCause, Mission
from .sorties import Absence, Sorties

Outcome = Literal["completed", "degraded", "aborted"]

_GRAVEST_FIRST = ("aborted", "degraded", "completed")
_BUDGET_TOLERANCE = 1.005
_FULL_AVAILABILITY = 0.99  # of a rotation
_ROUNDING_SHARE = 1e-6  # of all arrivals

# A policy's backlog is named once it is over this share of all arrivals, and over the arrivals of so many slots.
_NOTABLE_BACKLOG = 0.1
_SLOTS_IN_FLIGHT = 3


class Finding(NamedTuple):
    """One shortfall of a mission."""

    outcome: Outcome  # the best that the mission can still be called
    what: str
    fix: str = ""

    @property
    def sentence(self) -> str:
        return f"{self.what}; {self.fix}." if self.fix else f"{self.what}."


class Review:
    """Looks back on a mission. `stated` is the scenario as the user gave it, before any margin was added."""

    def __init__(self, stated: Scenario, context: Context, mission: Mission, sorties: Sorties) -> None:
        self._stated = stated
        self._by_policy = stated.formulation.flight == "policy"
        self._context = context
        self._fleet = context.fleet
        self._accounts = context.accounts
        self._log = context.log
        self._mission = mission
        self._sorties = sorties
        self._service_ticks = max(min(self._accounts.end_tick, self._log.tick) - self._accounts.start_tick, 0)

    def findings(self, stop_reason: str) -> list[Finding]:
        """All findings, the gravest first. `stop_reason` is why a mission that is not done was stopped."""
        found = [
            *self._abort(stop_reason),
            *self._devices(),
            *self._uavs(),
            *self._rotation(),
            *self._budgets(),
            *self._work(),
            *self._real_tasks(),
            *self._flight(),
            *self._ceiling(),
            *self._events(),
        ]
        found += [Finding("completed", note.removesuffix(".")) for note in unused_input(self._stated)]
        return sorted(found, key=lambda finding: _GRAVEST_FIRST.index(finding.outcome))

    def _abort(self, stop_reason: str) -> Iterator[Finding]:
        reason = self._mission.abort_reason or stop_reason
        if not reason and (cause := self._late_abort_cause()):
            reason = cause.value
        if not reason:
            return
        time = self._stated.time
        served_s = self._accounts.served_slots * time.slot_s
        what = "The mission was aborted"
        if served_s:
            what += f" after {served_s:g} s of service"
            if self._stated.formulation.fixed_horizon and served_s < time.horizon_s:
                what += f", of {time.horizon_s:g} s"
        yield Finding("aborted", f"{what}: {reason}")

    def _late_abort_cause(self) -> AbortCause | None:
        """Why a service that ran to its end turns out to have broken off before."""
        finished = not self._by_policy and self._accounts.work_done(self._fleet)
        if not finished and all(map(self._left_early, range(len(self._stated.uavs)))):
            return AbortCause.NO_UAV_LEFT
        if not self._fleet.devices_linked and self._accounts.served_slots < self._service_ticks:
            return AbortCause.DEVICES_SILENT
        return None

    def _left_early(self, uav: int) -> bool:
        if self._mission.absences[uav] is not None:
            return True
        telemetry = self._fleet.telemetry[uav]
        last_tick = telemetry.tick if telemetry else -1
        return self._fleet.failed[uav] and last_tick < self._accounts.end_tick

    def _absences(self) -> list[Absence | None]:
        """Each UAV's absence. Silence shows for a failure only after the service, once the UAV has not landed."""
        return [
            Absence.FAILED if failed else absence
            for failed, absence in zip(self._fleet.failed, self._mission.absences, strict=True)
        ]

    def _devices(self) -> Iterator[Finding]:
        if silence := self._log.firsts.get(EventKind.DEVICES_SILENT):
            what = f"The devices fell silent at {self._time_s(silence.tick):g} s, and got no airtime meanwhile"
            harmed = self._accounts.start_tick <= self._log.tick and silence.tick <= self._accounts.end_tick
            outcome: Outcome = "degraded" if harmed else "completed"
            yield Finding(outcome, what, fix="check the world node or your gateway, and its link")
        if silence := self._log.firsts.get(EventKind.UPLINK_SILENT):
            span = "for a time" if EventKind.UPLINK_RESTORED in self._log.counts else "on"
            what = f"No bit reached a UAV from {self._time_s(silence.tick):g} s {span}, though devices had airtime"
            outcome = "degraded" if self._context.links.received_bits else "aborted"
            yield Finding(outcome, what, fix="the gateway must publish each UAV's uplink topic")
        if self._fleet.tasks is None and self._accounts.served_slots:
            what = "Nothing reported on tasks, so latency is unknown, and a relayed bit counts as done when it leaves"
            yield Finding("completed", what, fix="have the gateway publish fleet/tasks")

    def _uavs(self) -> Iterator[Finding]:
        if not self._service_ticks and self._mission.abort_cause is not AbortCause.NO_UAV_LEFT:
            return
        stayed = []
        uavs_by_absence = defaultdict(list)
        for uav, absence in enumerate(self._absences()):
            if absence is None:
                stayed.append(uav)
            else:
                uavs_by_absence[absence].append(uav)
        for absence, uavs in uavs_by_absence.items():
            advice = ABSENCE_ADVICE[absence]
            what = advice.what.format(uavs=self._names(uavs), were="were" if len(uavs) > 1 else "was")
            yield Finding("degraded", what, fix=advice.fix)
        if not self._stated.rotates:
            yield from self._missed_slots(stayed)

    def _missed_slots(self, uavs: list[int]) -> Iterator[Finding]:
        """Name those of the UAVs that stayed to the end, but could not serve in every slot."""
        scenario = self._stated
        missed_ticks = {uav: self._service_ticks - self._sorties.present_ticks[uav] for uav in uavs}
        away = [uav for uav in uavs if missed_ticks[uav] > 0]
        if not away:
            return
        most_s = max(missed_ticks.values()) * scenario.time.slot_s
        patience_s = scenario.mission.serve_s + scenario.mission.hold_s
        yield Finding(
            outcome="degraded" if most_s > patience_s else "completed",
            what=f"{self._names(away)} could not be given work for up to {most_s:g} s of the service",
            fix="see the events for a lost link, or put the homes farther apart if it was late on station",
        )

    def _rotation(self) -> Iterator[Finding]:
        rotation = self._mission.rotation
        if rotation is None:
            return
        scenario = self._stated
        availability_fix = "add a spare UAV, or see the events for a fault"
        if shortage := self._log.firsts.get(EventKind.TOO_FEW_UAVS):
            fix = "add UAVs, raise battery_wh, or lower turnaround_s or mission.on_station"
            yield Finding("completed", f"The fleet is too small: {shortage.detail}", fix=fix)
            availability_fix = ""
        elif waited_s := rotation.pool.waited_ticks * scenario.time.slot_s:
            waited = f"UAVs waited for their release for {waited_s:g} s"
            availability_fix = f"{waited}, so release them sooner, or {availability_fix}"

        availability = self._sorties.availability
        if availability < _FULL_AVAILABILITY and self._accounts.served_slots >= scenario.time.slots:
            subject = f"{scenario.on_station} UAVs were" if scenario.on_station > 1 else "1 UAV was"
            what = f"{subject} on station for only {availability:.1%} of the service"
            yield Finding("degraded", what, fix=availability_fix)

        first = self._log.firsts.get(EventKind.LOW_BATTERY)
        if first and Absence.BATTERY not in self._mission.absences:
            count = self._log.counts[EventKind.LOW_BATTERY]
            what = f"A low battery cut {count} sorties short, first {first.uav}'s at {self._time_s(first.tick):g} s"
            yield Finding("completed", what, fix="it drew more than it had before")

    def _budgets(self) -> Iterator[Finding]:
        accounts = self._accounts
        budgets_w = self._stated.uav.power_budget_w
        over = [
            uav for uav, limit_w in enumerate(budgets_w) if accounts.mean_power_w(uav) > _BUDGET_TOLERANCE * limit_w
        ]
        if unable := [uav for uav in over if accounts.beyond_budget(uav)]:
            yield self._broken_budget("degraded", unable, "which even the cheapest flight cannot meet")
        if able := [uav for uav in over if uav not in unable]:
            yield self._broken_budget("completed", able, self._why_over_budget())

    def _broken_budget(self, outcome: Outcome, uavs: list[int], cause: str) -> Finding:
        budgets_w = self._stated.uav.power_budget_w
        powers_w = {uav: self._accounts.mean_power_w(uav) for uav in uavs}
        worst = max(uavs, key=lambda uav: powers_w[uav] / budgets_w[uav])
        figures = f"up to {powers_w[worst]:.1f} W against {budgets_w[worst]:g} W"
        return Finding(
            outcome=outcome,
            what=f"{self._names(uavs)} broke the power budget ({figures}), {cause}",
            fix=f"a power_budget_w of {math.ceil(max(powers_w.values()))} would do",
        )

    def _why_over_budget(self) -> str:
        if self._mission.held_ticks:
            return f"hovering through a hold of {self._mission.held_ticks * self._stated.time.slot_s:g} s"
        if not self._by_policy:
            return f"which {self._stated.planner} does not plan for"
        if EventKind.LINK_LOST in self._log.counts:
            return "hovering while a link was down"
        if self._accounts.served_slots < self._stated.time.slots:
            return "since the service ended before its debt was repaid"
        return "since it drew more than its model late in the service, or its policy keeps no budget"

    def _work(self) -> Iterator[Finding]:
        bits = count_bits(self._fleet)
        if bits.lost >= 1:
            what = f"{_percentage(bits.lost / bits.arrived)} of the work was lost on board"
            yield Finding("degraded", what, fix="a failed UAV's work is not sent again")

        usual_share = _ROUNDING_SHARE
        if self._by_policy:
            usual_share = max(_NOTABLE_BACKLOG, _SLOTS_IN_FLIGHT / max(self._accounts.served_slots, 1))
        if bits.queued > usual_share * bits.arrived and not self._stated.formulation.maximises:
            what = f"{_percentage(bits.queued / bits.arrived)} of the work that arrived was left undone"
            done = self._accounts.work_done(self._fleet)
            yield Finding("completed" if done else "degraded", what, fix=self._how_to_finish())

        if overload := self._log.firsts.get(EventKind.OVERLOADED):
            what = f"The fleet was overloaded from {self._time_s(overload.tick):g} s, short of {overload.detail}"
            yield Finding("completed", what, fix=OVERLOAD_FIXES.get(overload.detail, "add UAVs"))

        tasks = self._fleet.tasks
        if tasks is not None and tasks.late:
            what = f"{tasks.late:,} of {tasks.arrived:,} tasks missed their deadline_s"
            yield Finding("completed", what, fix=self._how_to_hurry())

    def _real_tasks(self) -> Iterator[Finding]:
        load = self._fleet.load
        tasks = self._fleet.tasks
        if load is None or tasks is None:
            return
        if not tasks.arrived and not load.refused:
            yield Finding("completed", "No device sent a task", fix="give each Device the address of --tasks")
        if load.failed:
            yield Finding("completed", f"{load.failed:,} of {tasks.arrived:,} tasks failed", fix="see logs/tasks.csv")
        if load.refused:
            what = f"{load.refused:,} tasks were refused"
            yield Finding("completed", what, fix="add UAVs, send fewer at once, or lengthen time.horizon_s")

    def _how_to_finish(self) -> str:
        if any(self._absences()) or not self._fleet.devices_linked or self._context.links.silent:
            return "fix the faults above"
        if self._by_policy:
            return "lower online.tradeoff, lengthen time.horizon_s, or add UAVs"
        return "raise mission.drain_s, or add UAVs"

    def _how_to_hurry(self) -> str:
        if self._stated.device.deadline_s.min() < 2 * self._stated.time.slot_s:
            return "an offloaded task takes one slot to send and the next to compute, so shorten time.slot_s"
        if self._by_policy:
            return "no UAV was near or free in time, so add UAVs or raise deadline_s"
        return "a plan leaves no slack for faults or weak links, so add UAVs or raise deadline_s"

    def _ceiling(self) -> Iterator[Finding]:
        """Name each UAV that reported itself above the ceiling, by more than a band that is too thin makes it."""
        airspace = self._stated.airspace
        margin_m = tracking_margin_m(self._stated)
        allowed_m = max(airspace.ceiling_m, airspace.floor_m + margin_m) + airspace.ceiling_slack_m
        for uav, highest_m in enumerate(self._accounts.highest_m.tolist()):
            if highest_m > allowed_m:
                what = (
                    f"{self._names([uav])} rose to {highest_m:.1f} m above the ground, "
                    f"over the ceiling of {airspace.ceiling_m:g} m"
                )
                yield Finding("degraded", what, fix="see its events, and raise mission.tracking_margin_m if it strayed")

    def _flight(self) -> Iterator[Finding]:
        stated = self._stated
        flown = self._context.scenario
        wanted_m = widened_separation_m(stated)
        if len(stated.uavs) > 1 and flown.airspace.separation_m < wanted_m:
            what = "The homes are too close for the tracking margin, so the separation was not assured"
            yield Finding("completed", what, fix=f"put them {math.ceil(wanted_m)} m apart")

        if stray := self._log.firsts.get(EventKind.OFF_COURSE):
            error_m = self._sorties.most_error_m
            what = f"{stray.uav} left its waypoints at {self._time_s(stray.tick):g} s, by up to {error_m:.1f} m"
            fix = f"unless it was forced down, set mission.tracking_margin_m to {math.ceil(error_m)}"
            yield Finding("completed", what, fix=fix)

        buildings = stated.site.buildings if stated.site else ()
        if guessed := sum(building.guessed for building in buildings):
            what = f"{guessed:,} building heights were guessed, so the clearance was not assured"
            yield Finding("completed", what, fix="give each a height or its storeys")

        misses_m = self._mission.end_misses_m
        if uavs := [uav for uav, miss_m in enumerate(misses_m) if miss_m > flown.mission.tracking_margin_m]:
            what = f"{self._names(uavs)} missed end_m by up to {misses_m.max():.0f} m"
            fix = "raise power_budget_w, or move end_m away from the edge and from other UAVs"
            yield Finding("completed", what, fix=fix)

    def _events(self) -> Iterator[Finding]:
        """An order that was refused for a low battery is left out, since the battery has its own finding."""
        for kind, advice in EVENT_ADVICE.items():
            first = self._fleet.first_refusal if kind is EventKind.ORDER_REFUSED else self._log.firsts.get(kind)
            if first:
                what = f"{advice.what} ({first.detail}), first at {self._time_s(first.tick):g} s"
                yield Finding("completed", what, fix=advice.fix)

    def _time_s(self, tick: int) -> float:
        """The service time at a tick; or the mission time, if the service never started."""
        return round((tick - max(self._accounts.service_tick, 0)) * self._stated.time.slot_s, 9)

    def _names(self, uavs: Sequence[int]) -> str:
        return listed([self._stated.uav.ids[uav] for uav in uavs])


def _percentage(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
