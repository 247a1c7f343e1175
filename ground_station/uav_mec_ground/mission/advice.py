"""The words in which the findings explain each code to the user."""

from typing import NamedTuple

from ..fleet.events import EventKind
from .sorties import Absence


class Advice(NamedTuple):
    what: str
    fix: str


ABSENCE_ADVICE = {
    Absence.FAILED: Advice(what="{uavs} failed", fix="see its events, and add a spare UAV"),
    Absence.BATTERY: Advice(
        what="{uavs} went home on a low battery", fix="raise battery_wh, or shorten time.horizon_s or the way out"
    ),
    Absence.OVERRIDDEN: Advice(
        what="{uavs} {were} taken over by a pilot or a failsafe", fix="see its notice in the events"
    ),
    Absence.GROUNDED: Advice(
        what="{uavs} never took off",
        fix="see its notice in the events; it needs a clear way out, and a wind within its max_speed_mps",
    ),
    Absence.NO_ORDERS: Advice(
        what="{uavs} flew home for want of new orders",
        fix="fix the link to the ground station, or raise mission.hold_s",
    ),
}

EVENT_ADVICE = {
    EventKind.ORDER_REFUSED: Advice(
        what="A UAV refused an order", fix="on the wall clock, lower --speed or lengthen time.slot_s"
    ),
    EventKind.PLANNER_FAILED: Advice(
        what="The planner gave no answer", fix="if it was too slow, raise mission.replan_lead_s"
    ),
    EventKind.DECISION_REFUSED: Advice(what="The policy's decision was unsound", fix="fix the policy"),
    EventKind.TELEMETRY_REFUSED: Advice(what="Telemetry was dropped", fix="give every node the same scenario"),
    EventKind.DEVICES_REFUSED: Advice(what="A report of the devices was dropped", fix="fix the gateway"),
    EventKind.DEADLINES_STRETCHED: Advice(
        what="The deadlines were stretched for a re-plan", fix="add UAVs, or raise deadline_s"
    ),
    EventKind.WRITE_FAILED: Advice(what="The run's folder is incomplete", fix="free some disk space"),
}

OVERLOAD_FIXES = {
    "airtime": "add UAVs, raise radio.bandwidth_hz, or lower airspace.altitude_m",
    "UAV CPU": "raise the UAVs' cpu_hz, or add an edge cloud",
    "UAV and edge cloud CPU": "raise the cpu_hz of the UAVs or the edge clouds",
    "UAV CPU and backhaul": "raise radio.backhaul_bandwidth_hz or the UAVs' cpu_hz",
    "power budget": "raise power_budget_w",
    "device CPU": "let a UAV serve, or raise the devices' cpu_hz",
}
"""By the resource that `Decision.overload` names. A user's policy may name any other."""
