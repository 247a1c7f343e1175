"""The ground station: telemetry and time go in, orders come out."""

import math
import uuid

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.messages import DeviceOrders, Devices, FleetStatus, Offloading, Phase, Telemetry, Waypoints, message
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_planner.requests import Planner, Refusal, Reply, Request

from .execution.context import Context, Execution
from .execution.plan import PlanExecution
from .execution.policy import PolicyExecution
from .execution.problems import as_flown
from .fleet.accounting import Accounts, count_bits, uav_backlogs_bits
from .fleet.events import Event, EventKind, EventLog
from .fleet.links import Links
from .fleet.state import Fleet, Report
from .flight.dispatcher import Dispatcher
from .mission.findings import Finding, Review
from .mission.operator import Operator
from .mission.phases import AbortCause, Mission
from .mission.rotation import Rotation
from .mission.sorties import Sorties
from .runs.bound import RunBound
from .runs.checkpoint import Checkpoint, saved_mission
from .runs.folder import PlanArchive, RunFolder
from .runs.history import frame
from .runs.summary import Summary, concluded, summarise

_MOST_PLANNER_RESTARTS = 3  # before take-off


@message
class Orders:
    """All that the station publishes in one tick. The dictionaries are keyed by a UAV's row."""

    waypoints: dict[int, Waypoints]
    offloading: dict[int, Offloading]
    devices: DeviceOrders
    status: FleetStatus
    events: list[Event]


class Station:
    """Each tick: `receive` what has come, `observe`, wait as long as you like while `waiting`, then `command`."""

    def __init__(
        self,
        scenario: Scenario,
        planner: Planner,
        folder: RunFolder | None = None,
        method: str = "default",
        mission: str = "",
        speed: float | None = None,
        resumable: bool = True,
        auto_release: bool = False,
    ) -> None:
        """Start a mission, or resume the one in the folder's checkpoint.

        Args:
            planner: Answers requests for plans and decisions, in this process or another.
            folder: Where the run is kept. Without one, nothing is written.
            mission: Names this flight to the UAVs. Default: the checkpoint's, or a new one.
            speed: Mission seconds in a wall-clock second; None in lock-step.
            resumable: Whether to keep a checkpoint, and to resume from one.
            auto_release: Whether a UAV with an autopilot flies again without the operator's release.
        """
        checkpoint_path = folder.checkpoint_path if folder and resumable else None
        saved = saved_mission(checkpoint_path) if checkpoint_path else None
        self.mission = mission or saved or uuid.uuid4().hex[:12]
        self.refusal: Refusal | None = None
        """Why the planner would not let the mission start."""
        self._stated = scenario
        self._folder = folder
        self._planner = planner
        self._request: Request | None = None  # to which the planner owes an answer
        self._planner_restarts = 0

        context = _new_context(as_flown(scenario), self.mission, method, speed)
        online = scenario.formulation.flight == "policy"
        self._context = context
        self._archive = PlanArchive(folder, context.log)
        self._execution: Execution = PolicyExecution(context) if online else PlanExecution(context, self._archive)
        self._bound = RunBound(scenario, context) if online else None
        self._sorties = Sorties(context)
        rotation = Rotation(context, self._sorties, auto_release) if scenario.rotates else None
        self._mission = Mission(context, self._execution, self._sorties, rotation)
        self.operator = Operator(context, self._mission, self._execution)

        self._checkpoint = Checkpoint(checkpoint_path, self._checkpointed_parts()) if checkpoint_path else None
        if self._checkpoint and saved == self.mission:
            self._checkpoint.restore()
            context.log.note(EventKind.STATION_RESTARTED, f"resuming in phase {self._mission.phase.value}")

    @property
    def done(self) -> bool:
        return self._mission.phase is Phase.DONE

    @property
    def situation(self) -> Situation | None:
        """The situation in the latest slot of service; after the service, that at its end."""
        return self._mission.situation

    @property
    def telemetry(self) -> dict[int, Telemetry]:
        """The latest telemetry that passed validation, by the row of each UAV that has sent some."""
        return {telemetry.uav: telemetry for telemetry in self._context.fleet.telemetry if telemetry}

    @property
    def devices(self) -> Devices | None:
        """The devices' latest report that passed validation."""
        return self._context.fleet.devices

    def receive(self, message: Report) -> None:
        self._context.fleet.receive(message)

    def observe(self, tick: int) -> None:
        """Read what has been received, and put this tick's request to the planner."""
        context = self._context
        context.log.advance(tick)
        changes = context.fleet.update(tick)
        context.accounts.update(tick, changes, context.fleet)
        context.links.update(context.fleet)
        if self._bound:
            self._bound.update()
        self._mission.assess(tick)
        if not self.waiting():
            self._request = self._mission.request(tick)
            if self._request is not None:
                self._planner.submit(self._request)

    def waiting(self) -> bool:
        """Take in the planner's answer if it has come, and return whether one is still owed."""
        request = self._request
        if request is None:
            return False
        reply = self._planner.poll()
        if reply is None:
            return True
        self._request = None
        self._take(request, reply)
        return False

    def command(self, tick: int) -> Orders:
        """End the tick with its orders, whether or not the planner has answered."""
        self.waiting()
        context = self._context
        allocation = self._mission.direct(tick)
        context.links.granted(allocation, context.fleet)
        if self.done:
            self._review("")
        service_tick = context.accounts.service_tick
        orders = Orders(
            waypoints=context.dispatcher.issued(),
            offloading={
                uav: Offloading(tick=tick, mission=self.mission, service_tick=service_tick, work=work)
                for uav, work in enumerate(allocation.work)
            },
            devices=DeviceOrders(
                tick=tick,
                mission=self.mission,
                service_tick=service_tick,
                serving=self._mission.phase is Phase.SERVICE,
                cpu_hz=allocation.device_cpu_hz,
                tx_power_w=allocation.device_tx_power_w,
            ),
            status=self._status(tick),
            events=context.log.take_new(),
        )
        self._record(orders, allocation)
        return orders

    def close(self, reason: str = "") -> Summary:
        """Write and return the summary. A mission that is not done counts as aborted, for that reason."""
        findings = self._review("" if self.done else reason or "stopped")
        objective = self._execution.objective()
        summary = summarise(self._context, self._sorties, objective, findings)
        if rotation := self._mission.rotation:
            summary["uavs_needed"] = rotation.needed if 0 < rotation.needed < math.inf else None
        if self._bound:
            summary["objective"] |= self._bound.against(objective.flown)._asdict()
        summary = concluded(self._stated, summary)
        if self._folder is not None:
            self._folder.write_summary(summary)
        return summary

    def _checkpointed_parts(self) -> list[object]:
        context = self._context
        parts: list[object] = [context.log, context.fleet, context.accounts, context.links, context.dispatcher]
        parts += [self._archive, self._execution, self._sorties, self._mission]
        if self._bound:
            parts.append(self._bound)
        if rotation := self._mission.rotation:
            parts += [rotation, rotation.endurance, rotation.pool]
        return parts

    def _take(self, request: Request, reply: Reply) -> None:
        """Pass a reply on to the execution. A refusal before take-off ends the mission, unless the planner died."""
        if self._execution.prepared or not isinstance(reply, Refusal):
            self._execution.take(request, reply)
        elif reply.kind == "unavailable" and self._planner_restarts < _MOST_PLANNER_RESTARTS:
            self._planner_restarts += 1
            self._context.log.note(EventKind.PLANNER_FAILED, reply.reason)
        else:
            self.refusal = reply
            self._mission.abort(AbortCause.PLANNER_REFUSED, reply.reason)

    def _review(self, stop_reason: str) -> list[Finding]:
        """What went wrong. An outcome other than `completed` is logged once, with its reason."""
        log = self._context.log
        findings = Review(self._stated, self._context, self._mission, self._sorties).findings(stop_reason)
        if findings:
            gravest = findings[0]
            if gravest.outcome != "completed" and gravest.outcome not in log.counts:
                log.note(EventKind(gravest.outcome), stop_reason or gravest.what)
        return findings

    def _status(self, tick: int) -> FleetStatus:
        fleet = self._context.fleet
        accounts = self._context.accounts
        slot_s = self._stated.time.slot_s
        uavs = range(len(self._stated.uavs))
        backlogs_bits = uav_backlogs_bits(fleet)
        bits = count_bits(fleet, backlogs_bits)
        return FleetStatus(
            tick=tick,
            mission=self.mission,
            phase=self._mission.phase,
            held=self._mission.held,
            service_s=accounts.served_slots * slot_s,
            states=tuple(map(fleet.state, uavs)),
            link_age_s=np.array([fleet.silent_ticks(uav, tick) * slot_s for uav in uavs]),
            energy_queue_j=accounts.energy_queue_j.copy(),
            uav_backlog_bits=np.array(backlogs_bits),
            device_backlog_bits=float(fleet.devices.backlog_bits.sum()) if fleet.devices else 0.0,
            arrived_bits=bits.arrived,
            completed_bits=bits.completed,
        )

    def _record(self, orders: Orders, allocation: Allocation) -> None:
        """Write the checkpoint and the history. A full disk must not stop the orders."""
        try:
            if self._checkpoint is not None:
                self._checkpoint.save(self.mission)
            if self._folder is not None:
                first_slots = self._execution.first_slots if isinstance(self._execution, PlanExecution) else []
                self._folder.append_history(
                    frame(self._context, self._mission, orders.status, allocation, orders.events, first_slots)
                )
        except OSError as error:
            self._context.log.note_recurring(EventKind.WRITE_FAILED, error.strerror or str(error))


def _new_context(scenario: Scenario, mission: str, method: str, speed: float | None) -> Context:
    log = EventLog(scenario.time.slot_s)
    return Context(
        scenario=scenario,
        method=method,
        speed=speed,
        log=log,
        fleet=Fleet(scenario, mission, log),
        accounts=Accounts(scenario, log),
        links=Links(scenario, log),
        dispatcher=Dispatcher(scenario, mission),
    )
