"""The ground station: telemetry and time go in, orders come out."""

import math
import uuid

import numpy as np

from uav_mec_core import Scenario
from uav_mec_core.kernels import total
from uav_mec_core.messages import DeviceOrders, Devices, FleetStatus, Offloading, Phase, Telemetry, Waypoints, message
from uav_mec_core.messages.situation import Allocation, Situation
from uav_mec_planner.requests import Planner, Refusal, Request

from .execution.context import Context, Execution
from .execution.plan import PlanExecution
from .execution.policy import PolicyExecution
from .execution.problems import as_flown
from .fleet.accounting import Accounts, count_bits, uav_backlogs_bits
from .fleet.events import Event, EventLog
from .fleet.links import Links
from .fleet.state import Fleet, Report
from .flight.dispatcher import Dispatcher
from .mission.findings import Finding, Review
from .mission.operator import Operator
from .mission.phases import Mission
from .mission.rotation import Rotation
from .mission.sorties import Sorties
from .runs import checkpoint
from .runs.bound import RunBound
from .runs.folder import PlanArchive, RunFolder
from .runs.history import frame
from .runs.summary import Summary, concluded, summarise

_MOST_PLANNER_RESTARTS = 3  # before take-off


@message
class Orders:
    """All that the station says in one tick. The dictionaries are keyed by a UAV's row."""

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
        self._planner, self._folder = planner, folder
        self._checkpoint_path = folder.checkpoint_path if folder and resumable else None
        saved = checkpoint.saved_mission(self._checkpoint_path) if self._checkpoint_path else None
        self.mission = mission or saved or uuid.uuid4().hex[:12]
        self.refusal: Refusal | None = None
        """Why the planner would not let the mission start."""
        self._stated = scenario
        scenario, log = as_flown(scenario), EventLog(scenario.time.slot_s)
        fleet, accounts = Fleet(scenario, self.mission, log), Accounts(scenario, log)
        links, dispatcher, archive = Links(scenario, log), Dispatcher(scenario, self.mission), PlanArchive(folder, log)
        self._context = context = Context(scenario, method, speed, log, fleet, accounts, links, dispatcher)
        online, self._sorties = scenario.formulation.flight == "policy", Sorties(context)
        self._execution: Execution = PolicyExecution(context) if online else PlanExecution(context, archive)
        rotation = Rotation(context, self._sorties, auto_release) if scenario.rotates else None
        self._mission = Mission(context, self._execution, self._sorties, rotation)
        self.operator = Operator(context, self._mission, self._execution)
        self._bound = RunBound(self._stated, context) if online else None
        parts = (log, fleet, accounts, links, dispatcher, archive, self._execution, self._sorties, self._mission)
        self._parts = (*parts, *filter(None, [self._bound]), *(rotation.parts if rotation else ()))
        self._request: Request | None = None
        self._restarts = 0
        if self._checkpoint_path and saved == self.mission:
            checkpoint.restore(self._checkpoint_path, self._parts)
            log.note("station_restarted", f"resuming in phase {self._mission.phase.value}")

    @property
    def done(self) -> bool:
        return self._mission.phase is Phase.DONE

    @property
    def situation(self) -> Situation | None:
        """The latest of the service, which after it is that at its end."""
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
        context = self._context
        context.log.tick = tick
        context.accounts.update(tick, context.fleet.update(tick), context.fleet)
        context.links.update(context.fleet)
        if self._bound:
            self._bound.update()
        self._mission.assess(tick)
        if not self.waiting() and (request := self._mission.request(tick)) is not None:
            self._request = request
            self._planner.submit(request)

    def waiting(self) -> bool:
        """Whether the planner still owes an answer."""
        if self._request is None or (reply := self._planner.poll()) is None:
            return self._request is not None
        request, self._request = self._request, None
        if self._execution.prepared or not isinstance(reply, Refusal):
            self._execution.take(request, reply)
        elif reply.kind == "unavailable" and self._restarts < _MOST_PLANNER_RESTARTS:
            self._restarts += 1
            self._context.log.note("planner_failed", reply.reason)
        else:
            self.refusal = reply
            self._mission.return_home(reply.reason)
        return False

    def command(self, tick: int) -> Orders:
        self.waiting()
        context = self._context
        allocation = self._mission.direct(tick)
        context.links.granted(allocation, context.fleet)
        if self.done:
            self._review("")
        stamp = (tick, self.mission, context.accounts.service_tick)
        serving = self._mission.phase is Phase.SERVICE
        orders = Orders(
            context.dispatcher.issued(),
            {uav: Offloading(*stamp, work) for uav, work in enumerate(allocation.work)},
            DeviceOrders(*stamp, serving, allocation.device_cpu_hz, allocation.device_tx_power_w),
            self._status(tick),
            context.log.take_new(),
        )
        self._record(orders, allocation)
        return orders

    def close(self, reason: str = "") -> Summary:
        """Write and return the summary. A mission that is not done counts as aborted, for that reason."""
        findings = self._review("" if self.done else reason or "stopped")
        summary = summarise(self._context, self._sorties, objective := self._execution.objective(), findings)
        if rotation := self._mission.rotation:
            summary["uavs_needed"] = rotation.needed if 0 < rotation.needed < math.inf else None
        if self._bound:
            summary["objective"] |= self._bound.against(objective.flown)._asdict()
        summary = concluded(self._stated, summary)
        if self._folder is not None:
            self._folder.write_summary(summary)
        return summary

    def _review(self, stop_reason: str) -> list[Finding]:
        """What went wrong. An outcome other than `completed` is logged once, with its reason."""
        findings = Review(self._stated, self._context, self._mission, self._sorties).findings(stop_reason)
        if findings and findings[0].outcome not in ("completed", *self._context.log.counts):
            self._context.log.note(findings[0].outcome, stop_reason or findings[0].what)
        return findings

    def _status(self, tick: int) -> FleetStatus:
        context, fleet = self._context, self._context.fleet
        slot_s, uavs, bits = context.scenario.time.slot_s, range(len(fleet.linked)), count_bits(fleet)
        return FleetStatus(
            tick=tick,
            mission=self.mission,
            phase=self._mission.phase,
            held=self._mission.held,
            service_s=context.accounts.served_slots * slot_s,
            states=tuple(map(fleet.state, uavs)),
            link_age_s=np.array([fleet.silent_ticks(uav, tick) * slot_s for uav in uavs]),
            energy_queue_j=context.accounts.energy_queue_j.copy(),
            uav_backlog_bits=np.array(uav_backlogs_bits(fleet)),
            device_backlog_bits=total(fleet.devices.backlog_bits) if fleet.devices else 0.0,
            arrived_bits=bits.arrived,
            completed_bits=bits.completed,
        )

    def _record(self, orders: Orders, allocation: Allocation) -> None:
        """A full disk must not stop the orders."""
        try:
            if self._checkpoint_path is not None:
                checkpoint.save(self._checkpoint_path, self.mission, self._parts)
            if self._folder is not None:
                first_slots = self._execution.first_slots if isinstance(self._execution, PlanExecution) else []
                self._folder.append_history(
                    frame(self._context, self._mission, orders.status, allocation, orders.events, first_slots)
                )
        except OSError as error:
            self._context.log.note_recurring("write_failed", error.strerror or str(error))
