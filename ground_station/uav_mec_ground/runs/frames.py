"""The format of `history.jsonl`, as the models that read one line. docs/dashboard.md describes each key."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

from uav_mec_core.messages import Phase, UavState

from ..fleet.events import ROTATION_EVENTS, EventKind

_ROUTINE_EVENTS = (
    EventKind.PHASE,
    EventKind.PLAN,
    EventKind.REPLAN,
    EventKind.OPERATOR,
    EventKind.LANDED,
    EventKind.OVERLOAD_OVER,
    EventKind.LINK_RESTORED,
    EventKind.DEVICES_RESTORED,
    EventKind.UPLINK_RESTORED,
    *ROTATION_EVENTS,
)

Pair: TypeAlias = tuple[float, float]
Triple: TypeAlias = tuple[float, float, float]


class _FramePart(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)  # unknown keys are passed over


class UavsInFrame(_FramePart):
    """Each list has one value for each UAV."""

    state: list[UavState]
    position_m: list[Triple | None]
    path_m: list[list[Pair]]
    link_age_s: list[float]
    battery_left_wh: list[float | None]
    power_w: list[float]
    mean_power_w: list[float]
    energy_j: list[Triple | None]  # propulsion, compute and radio
    energy_queue_j: list[float]
    backlog_bits: list[float]
    links: list[list[int]]
    relays: list[list[int]]
    awaiting_release: list[bool] | None = None


class DevicesInFrame(_FramePart):
    """Each list has one value for each device. The running totals are only in some frames."""

    backlog_bits: list[float] | None = None
    position_m: list[Pair] | None = None  # None while they are the scenario's
    arrived_bits: list[float] | None = None
    completed_bits: list[float] | None = None
    energy_j: list[float] | None = None


class PlanStart(_FramePart):
    """The latest plan, and the slot of service in which it starts."""

    number: int
    first_slot: int


class Note(_FramePart):
    """An event, as a frame or a summary holds it."""

    uav: str | None
    kind: str
    detail: str

    @property
    def alarming(self) -> bool:
        return self.kind not in _ROUTINE_EVENTS


class TaskCounts(_FramePart):
    arrived: int
    completed: int
    late: int | None = None
    lost: int
    latency_s: dict[str, float | None]


class Frame(_FramePart):
    """The state of a mission in one tick."""

    format: Literal[1]
    tick: int
    service_tick: int
    phase: Phase
    held: bool
    arrived_bits: float
    completed_bits: float
    plan: PlanStart | None
    uavs: UavsInFrame
    devices: DevicesInFrame
    events: list[Note]
    tasks: TaskCounts | None = None
    devices_silent: bool = False
    availability: float | None = None  # of the service so far
