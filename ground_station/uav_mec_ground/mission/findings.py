"""Names every shortfall of a mission, with its cause and its mend. The gravest one decides the outcome."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from uav_mec_core import Scenario
from uav_mec_core.errors import listed
from uav_mec_planner.files.scenario.unused import unused_input

from ..execution.context import Context
from ..execution.problems import widened_separation_m
from ..fleet.accounting import count_bits
from .phases import DEVICES_SILENT, NO_UAV_LEFT, Mission
from .sorties import Absence, Sorties

Outcome = Literal["completed", "degraded", "aborted"]

_BUDGET_TOLERANCE = 1.005
_NOTABLE_BACKLOG, _SLOTS_IN_FLIGHT = 0.1, 3  # a policy's backlog is named from this share of all arrivals, and slots
_FULL_AVAILABILITY = 0.99  # of a rotation
_ABSENCE_MENDS = {
    Absence.FAILED: "see its events, and add a spare UAV",
    Absence.BATTERY: "raise battery_wh, or shorten time.horizon_s or the way out",
    Absence.OVERRIDDEN: "see its notice in the events",
    Absence.GROUNDED: "see its notice in the events; it needs a clear way out, and a wind within its max_speed_mps",
    Absence.NO_ORDERS: "mend the link to the ground station, or raise mission.hold_s",
}
_EVENTS = {  # what each kind of event means for the mission, and its mend
    "order_refused": ("A UAV refused an order", "on the wall clock, lower --speed or lengthen time.slot_s"),
    "planner_failed": ("The planner gave no answer", "if it was too slow, raise mission.replan_lead_s"),
    "decision_refused": ("The policy's decision was unsound", "mend the policy"),
    "telemetry_refused": ("Telemetry was dropped", "give every node the same scenario"),
    "devices_refused": ("A report of the devices was dropped", "mend the gateway"),
    "deadlines_stretched": ("The deadlines were stretched for a re-plan", "add UAVs, or raise deadline_s"),
    "write_failed": ("The run's folder is incomplete", "free some disk space"),
}
_OVERLOAD_MENDS = {
    "airtime": "add UAVs, raise radio.bandwidth_hz, or lower airspace.altitude_m",
    "UAV CPU": "raise the UAVs' cpu_hz, or add an edge cloud",
    "UAV and edge cloud CPU": "raise the cpu_hz of the UAVs or the edge clouds",
    "UAV CPU and backhaul": "raise radio.backhaul_bandwidth_hz or the UAVs' cpu_hz",
    "power budget": "raise power_budget_w",
    "device CPU": "let a UAV serve, or raise the devices' cpu_hz",
}


class Finding(NamedTuple):
    outcome: Outcome  # the best that the mission can still be called
    what: str
    mend: str = ""

    @property
    def sentence(self) -> str:
        return f"{self.what}; {self.mend}." if self.mend else f"{self.what}."


class Review:
    """`stated` is the scenario as the user gave it, before any margin was added."""

    def __init__(self, stated: Scenario, context: Context, mission: Mission, sorties: Sorties) -> None:
        self._stated, self._context, self._mission, self._sorties = stated, context, mission, sorties
        self._fleet, self._accounts, self._log = context.fleet, context.accounts, context.log

    def findings(self, stop_reason: str) -> list[Finding]:
        """The gravest first. `stop_reason` is why a mission that is not done was stopped."""
        found = [*self._service(stop_reason), *self._devices(), *self._uavs(), *self._rotation(), *self._budgets()]
        found += [*self._work(), *self._real_tasks(), *self._flight(), *self._events()]
        found += [Finding("completed", note.removesuffix(".")) for note in unused_input(self._stated)]
        return sorted(found, key=lambda finding: ("aborted", "degraded", "completed").index(finding.outcome))

    @property
    def service_ticks(self) -> int:
        accounts = self._accounts
        return max(min(accounts.end_tick, self._log.tick) - accounts.start_tick, 0)

    def _absences(self) -> list[Absence | None]:
        """Silence shows for a failure only after the service, once the UAV has not landed."""
        return [
            Absence.FAILED if failed else why
            for failed, why in zip(self._fleet.failed, self._mission.absences, strict=True)
        ]

    def _service(self, stop_reason: str) -> Iterator[Finding]:
        time, fleet, reason = self._stated.time, self._fleet, self._mission.abort_reason or stop_reason
        last_ticks = [telemetry.tick if telemetry else -1 for telemetry in fleet.telemetry]
        left = [
            why is not None or (failed and last_tick < self._accounts.end_tick)
            for why, failed, last_tick in zip(self._mission.absences, fleet.failed, last_ticks, strict=True)
        ]
        finished = self._stated.formulation.flight != "policy" and self._accounts.work_done(fleet)
        if not reason and all(left) and not finished:
            reason = NO_UAV_LEFT
        if not reason and not fleet.devices_linked and self._accounts.served_slots < self.service_ticks:
            reason = DEVICES_SILENT
        if reason:
            served_s = self._accounts.served_slots * time.slot_s
            short = self._stated.formulation.fixed_horizon and served_s < time.horizon_s
            span = f" after {served_s:g} s of service" + f", of {time.horizon_s:g} s" * short if served_s else ""
            yield Finding("aborted", f"The mission was aborted{span}: {reason}")

    def _devices(self) -> Iterator[Finding]:
        if silence := self._log.firsts.get("devices_silent"):
            what = f"The devices fell silent at {self._time_s(silence.tick):g} s, and got no airtime meanwhile"
            harmed = self._accounts.start_tick <= self._log.tick and silence.tick <= self._accounts.end_tick
            yield Finding(
                "degraded" if harmed else "completed", what, "check the world node or your gateway, and its link"
            )
        if silence := self._log.firsts.get("uplink_silent"):
            span = "for a time" if "uplink_restored" in self._log.counts else "on"
            what = f"No bit reached a UAV from {self._time_s(silence.tick):g} s {span}, though devices had airtime"
            outcome: Outcome = "degraded" if self._context.links.received_bits else "aborted"
            yield Finding(outcome, what, "the gateway must publish each UAV's uplink topic")
        if self._fleet.tasks is None and self._accounts.served_slots:
            what = "Nothing reported on tasks, so latency is unknown, and a relayed bit counts as done when it leaves"
            yield Finding("completed", what, "have the gateway publish fleet/tasks")

    def _uavs(self) -> Iterator[Finding]:
        scenario, groups = self._stated, defaultdict[Absence | None, list[int]](list)
        if self.service_ticks or self._mission.abort_reason == NO_UAV_LEFT:
            for uav, why in enumerate(self._absences()):
                groups[why].append(uav)
        for why, uavs in groups.items():
            if why is not None:
                fate = why.value.replace("was ", "were ") if uavs[1:] else why.value
                yield Finding("degraded", f"{self._names(uavs)} {fate}", _ABSENCE_MENDS[why])
        out_s = {
            uav: (self.service_ticks - self._sorties.present_ticks[uav]) * scenario.time.slot_s for uav in groups[None]
        }
        if away := [uav for uav, time_s in out_s.items() if time_s > 0 and not scenario.rotates]:
            most_s, patience_s = max(out_s.values()), scenario.mission.serve_s + scenario.mission.hold_s
            what = f"{self._names(away)} could not be given work for up to {most_s:g} s of the service"
            yield Finding(
                "degraded" if most_s > patience_s else "completed",
                what,
                "see the events for a lost link, or put the homes farther apart if it was late on station",
            )

    def _rotation(self) -> Iterator[Finding]:
        if (rotation := self._mission.rotation) is None:
            return
        scenario, counts, availability = self._stated, self._log.counts, self._sorties.availability
        mend = "add a spare UAV, or see the events for a fault"
        if shortage := self._log.firsts.get("too_few_uavs"):
            mend = "add UAVs, raise battery_wh, or lower turnaround_s or mission.on_station"
            yield Finding("completed", f"The fleet is too small: {shortage.detail}", mend)
        elif waited_s := rotation.pool.waited_ticks * scenario.time.slot_s:
            mend = f"UAVs waited for their release for {waited_s:g} s, so release them sooner, or {mend}"
        if availability < _FULL_AVAILABILITY and self._accounts.served_slots >= scenario.time.slots:
            what = f"{scenario.on_station} UAV{'s were' if scenario.on_station > 1 else ' was'} on station"
            yield Finding("degraded", f"{what} for only {availability:.1%} of the service", "" if shortage else mend)
        if (first := self._log.firsts.get("low_battery")) and Absence.BATTERY not in self._mission.absences:
            what = f"A low battery cut {counts['low_battery']} sorties short, first {first.uav}'s"
            yield Finding("completed", f"{what} at {self._time_s(first.tick):g} s", "it drew more than it had before")

    def _budgets(self) -> Iterator[Finding]:
        accounts, budgets_w = self._accounts, self._stated.uav.power_budget_w
        powers_w = [accounts.mean_power_w(uav) for uav in range(len(budgets_w))]
        over = [uav for uav, power_w in enumerate(powers_w) if power_w > _BUDGET_TOLERANCE * budgets_w[uav]]
        for out_of_reach in (True, False):
            if uavs := [uav for uav in over if accounts.beyond_budget(uav) == out_of_reach]:
                worst = max(uavs, key=lambda uav: powers_w[uav] / budgets_w[uav])
                figures = f"up to {powers_w[worst]:.1f} W against {budgets_w[worst]:g} W"
                cause = "which even the cheapest flight cannot meet" if out_of_reach else self._why_over_budget()
                mend = f"a power_budget_w of {math.ceil(max(powers_w[uav] for uav in uavs))} would do"
                what = f"{self._names(uavs)} broke the power budget ({figures}), {cause}"
                yield Finding("degraded" if out_of_reach else "completed", what, mend)

    def _why_over_budget(self) -> str:
        if self._mission.held_ticks:
            return f"hovering through a hold of {self._mission.held_ticks * self._stated.time.slot_s:g} s"
        if self._stated.formulation.flight != "policy":
            return f"which {self._stated.planner} does not plan for"
        if "link_lost" in self._log.counts:
            return "hovering while a link was down"
        if self._accounts.served_slots < self._stated.time.slots:
            return "since the service ended before its debt was repaid"
        return "since it drew more than its model late in the service, or its policy keeps no budget"

    def _work(self) -> Iterator[Finding]:
        scenario, bits, tasks = self._stated, count_bits(self._fleet), self._fleet.tasks
        policy, done = scenario.formulation.flight == "policy", self._accounts.work_done(self._fleet)
        if bits.lost >= 1:
            what = f"{_share(bits.lost / bits.arrived)} of the work was lost on board"
            yield Finding("degraded", what, "a failed UAV's work is not sent again")
        usual_bits = 1e-6 * bits.arrived
        if policy:
            usual_bits = bits.arrived * max(_NOTABLE_BACKLOG, _SLOTS_IN_FLIGHT / max(self._accounts.served_slots, 1))
        if bits.queued > usual_bits and not scenario.formulation.maximises:
            what = f"{_share(bits.queued / bits.arrived)} of the work that arrived was left undone"
            yield Finding("completed" if done else "degraded", what, self._how_to_finish())
        if overload := self._log.firsts.get("overloaded"):
            what = f"The fleet was overloaded from {self._time_s(overload.tick):g} s, short of {overload.detail}"
            yield Finding("completed", what, _OVERLOAD_MENDS.get(overload.detail, "add UAVs"))
        if tasks is not None and tasks.late:
            yield Finding(
                "completed", f"{tasks.late:,} of {tasks.arrived:,} tasks missed their deadline_s", self._how_to_hurry()
            )

    def _real_tasks(self) -> Iterator[Finding]:
        if (load := self._fleet.load) is None or (tasks := self._fleet.tasks) is None:
            return
        if not tasks.arrived and not load.refused:
            yield Finding("completed", "No device sent a task", "give each Device the address of --tasks")
        if load.failed:
            yield Finding("completed", f"{load.failed:,} of {tasks.arrived:,} tasks failed", "see logs/tasks.csv")
        if load.refused:
            what = f"{load.refused:,} tasks were refused"
            yield Finding("completed", what, "add UAVs, send fewer at once, or lengthen time.horizon_s")

    def _how_to_finish(self) -> str:
        if any(self._absences()) or not self._fleet.devices_linked or self._context.links.silent:
            return "mend the faults above"
        if self._stated.formulation.flight == "policy":
            return "lower online.tradeoff, lengthen time.horizon_s, or add UAVs"
        return "raise mission.drain_s, or add UAVs"

    def _how_to_hurry(self) -> str:
        if self._stated.device.deadline_s.min() < 2 * self._stated.time.slot_s:
            return "an offloaded task takes one slot to send and the next to compute, so shorten time.slot_s"
        if self._stated.formulation.flight == "policy":
            return "no UAV was near or free in time, so add UAVs or raise deadline_s"
        return "a plan leaves no slack for faults or weak links, so add UAVs or raise deadline_s"

    def _flight(self) -> Iterator[Finding]:
        stated, flown, error_m = self._stated, self._context.scenario, self._sorties.most_error_m
        wanted_m = widened_separation_m(stated)
        if len(stated.uavs) > 1 and flown.airspace.separation_m < wanted_m:
            what = "The homes are too close for the tracking margin, so the separation was not assured"
            yield Finding("completed", what, f"put them {math.ceil(wanted_m)} m apart")
        if stray := self._log.firsts.get("off_course"):
            what = f"{stray.uav} left its waypoints at {self._time_s(stray.tick):g} s, by up to {error_m:.1f} m"
            yield Finding(
                "completed", what, f"unless it was forced down, set mission.tracking_margin_m to {math.ceil(error_m)}"
            )
        if guessed := sum(building.guessed for building in (stated.site.buildings if stated.site else ())):
            what = f"{guessed:,} building heights were guessed, so the clearance was not assured"
            yield Finding("completed", what, "give each a height or its storeys")
        misses_m = self._mission.end_misses_m
        if uavs := [uav for uav, miss_m in enumerate(misses_m) if miss_m > flown.mission.tracking_margin_m]:
            what = f"{self._names(uavs)} missed end_m by up to {misses_m.max():.0f} m"
            yield Finding(
                "completed", what, "raise power_budget_w, or move end_m away from the edge and from other UAVs"
            )

    def _events(self) -> Iterator[Finding]:
        """An order that is refused for a low battery is left out, since the battery has its own finding."""
        logged = [*self._log.events, *self._log.firsts.values()]
        events = [event for event in logged if "battery is too low" not in event.detail]
        for kind, (what, mend) in _EVENTS.items():
            if first := next((event for event in events if event.kind == kind), None):
                yield Finding("completed", f"{what} ({first.detail}), first at {self._time_s(first.tick):g} s", mend)

    def _time_s(self, tick: int) -> float:
        return round((tick - max(self._accounts.service_tick, 0)) * self._stated.time.slot_s, 9)

    def _names(self, uavs: Sequence[int]) -> str:
        return listed([self._stated.uav.ids[uav] for uav in uavs])


def _share(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 else "Under 0.1%"
