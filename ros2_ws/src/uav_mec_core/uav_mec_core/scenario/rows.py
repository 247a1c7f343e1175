"""The rows of a scenario's three tables, and the same values as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..arrays import Floats
from ..physics.propulsion import FixedWing, Propulsion, RotaryWing, endurance_speed_mps
from .record import Name, NonNegative, Number, Positive, Record

_AUTOPILOT_MPS2 = {"rotary": 1.0, "fixed_wing": 2.5}  # what both PX4 and ArduPilot track with their stock parameters
J_PER_WH = 3600.0


class Place(Record):
    """A named point on the ground."""

    id: Name
    """Unique within its table."""
    x_m: Number
    """East of the origin."""
    y_m: Number
    """North of the origin."""


class Autopilot(Record):
    """Where to reach a UAV's autopilot over MAVLink."""

    url: Name
    """A pymavlink address, such as `udpin:127.0.0.1:14540`."""
    system_id: int = Field(default=1, ge=1, le=255)
    """Messages from any other system are ignored."""


class Uav(Place):
    """A UAV, whose `x_m` and `y_m` are its home."""

    airframe: Literal["rotary", "fixed_wing"] = "rotary"
    """Chooses the propulsion model."""
    propulsion: Propulsion = Field(default=RotaryWing())
    """The airframe's power model."""
    cpu_hz: Positive
    """The edge server's top frequency."""
    capacitance: NonNegative = 1e-28
    """κ: the CPU draws κ f³."""
    tx_power_w: NonNegative = 1.0
    """Power while relaying to an edge cloud."""
    rx_power_w: NonNegative = 0.1
    """Power while receiving from a device."""
    max_devices: int | None = Field(default=None, ge=1)
    """Devices served at once, for `fairness`."""
    min_speed_mps: NonNegative = 0.0
    """Least airspeed. A fixed wing's default is 3."""
    max_speed_mps: Positive = 20.0
    """Top airspeed. A fixed wing's default is 50."""
    max_acceleration_mps2: Positive | None = None
    """Default: no limit, but a UAV with an autopilot is flown within 1, or as a fixed wing within 2.5."""
    battery_wh: Positive | None = None
    """Default: no limit."""
    turnaround_s: NonNegative | None = None
    """Time on the ground after which it can fly again with a full battery. Default: it flies once."""
    power_budget_w: Positive | None = None
    """Limit on the mean power over the service time. Default: none."""
    end_m: tuple[Number, Number] | None = None
    """Where an `online` UAV is at the horizon. Default: anywhere."""
    start_m: tuple[Number, Number, Number] | None = None
    """Where a trajectory starts when it is planned in mid-flight. Default: above the home."""
    start_velocity_mps: tuple[Number, Number, Number] | None = None
    """The velocity just before a trajectory, from which the acceleration limit counts. Default: free."""
    reserved_cpu_hz: tuple[NonNegative, ...] = ()
    """The CPU that work already on board takes in each slot, when a `deadlines` plan is made in mid-flight."""
    load_weight: Positive = 1.0
    """Multiplies this UAV's term in a min-max objective, to move work away from it."""
    autopilot: Autopilot | None = None
    """Default: the kinematic simulator."""
    home_z_m: Number | None = None
    """With an autopilot, the ground's height at its home over `origin.alt_m`. Default: 0, or what it reads beyond 5."""

    @model_validator(mode="before")
    @classmethod
    def _fixed_wing_defaults(cls, row: Any) -> Any:
        if isinstance(row, dict) and row.get("airframe") == "fixed_wing":
            return {"propulsion": {}, "min_speed_mps": 3.0, "max_speed_mps": 50.0} | row
        return row

    @field_validator("propulsion", mode="before")
    @classmethod
    def _propulsion_of_airframe(cls, value: Any, info: ValidationInfo) -> Propulsion:
        model = FixedWing if info.data.get("airframe") == "fixed_wing" else RotaryWing
        return model.model_validate(value)

    @model_validator(mode="after")
    def _speeds_in_order(self) -> "Uav":
        if self.min_speed_mps > self.max_speed_mps:
            raise ValueError(f"min_speed_mps is above max_speed_mps; lower it to {self.max_speed_mps:g} or less")
        if self.fixed_wing and self.min_speed_mps == 0:
            raise ValueError("a fixed wing cannot stand still; set min_speed_mps to its stall speed or more")
        return self

    @property
    def fixed_wing(self) -> bool:
        return self.airframe == "fixed_wing"

    @property
    def endurance_mps(self) -> float:
        """The airspeed at which the UAV draws the least power."""
        return endurance_speed_mps(self.propulsion, self.min_speed_mps, self.max_speed_mps)

    @property
    def flown_acceleration_mps2(self) -> float | None:
        """The limit within which the UAV is flown. A real airframe has one even where its row has none."""
        return self.max_acceleration_mps2 or (_AUTOPILOT_MPS2[self.airframe] if self.autopilot else None)


class Device(Place):
    """A ground device with work to do."""

    task_bits: Positive
    """Size of one task."""
    cycles_per_bit: Positive
    """CPU cycles that a bit takes."""
    deadline_s: Positive | None = None
    """From a task's arrival. `energy`, `deadlines` and `online` plan for it, and every run counts late tasks."""
    arrival_rate_hz: NonNegative | None = None
    """Tasks a second, for `energy` and `online`."""
    tx_power_w: Positive = 0.1
    """Transmit power; in `deadlines`, its upper limit."""
    cpu_hz: NonNegative = 0.0
    """Top frequency of its own CPU. Default: it has none."""
    capacitance: NonNegative = 1e-28
    """κ: the CPU draws κ f³."""
    energy_budget_j: Positive | None = None
    """For `deadlines`. Default: no limit."""
    spent_j: NonNegative = 0.0
    """Energy used before a `fairness` plan that is made in mid-flight. It counts towards the device's total."""
    height_m: NonNegative = 0.0
    """Of its antenna above the surface, which is the roof if it lies in a footprint."""
    indoor: bool = False
    """Whether it is on the ground with its links always blocked."""
    track: tuple[tuple[NonNegative, Number, Number], ...] | None = Field(default=None, min_length=1)
    """Rows of service time, east and north, between which it moves straight. Known to the simulator only."""

    @model_validator(mode="after")
    def _track_starts_here(self) -> "Device":
        if self.track and any(a[0] >= b[0] for a, b in pairwise(self.track)):
            raise ValueError("the times of its track do not rise; put its rows in order of time")
        if self.track and self.track[0][1:] != (self.x_m, self.y_m):
            raise ValueError("its track starts somewhere else; leave out its own position")
        return self


class EdgeCloud(Place):
    """A server on the ground to which UAVs can relay."""

    cpu_hz: Positive
    """Shared by all who relay to it."""
    height_m: NonNegative = 0.0
    """Of its antenna above the surface, which is the roof if it lies in a footprint."""


@dataclass(frozen=True, eq=False)
class PlaceColumns:
    """A table as read-only arrays. A limit that a row leaves out is ∞."""

    ids: tuple[str, ...]
    xy_m: Floats
    cpu_hz: Floats


@dataclass(frozen=True, eq=False)
class UavColumns(PlaceColumns):
    capacitance: Floats
    tx_power_w: Floats
    rx_power_w: Floats
    max_devices: Floats
    min_speed_mps: Floats
    max_speed_mps: Floats
    max_acceleration_mps2: Floats
    battery_wh: Floats
    power_budget_w: Floats
    load_weight: Floats


@dataclass(frozen=True, eq=False)
class AntennaColumns(PlaceColumns):
    height_m: Floats


@dataclass(frozen=True, eq=False)
class DeviceColumns(AntennaColumns):
    indoor: Floats
    task_bits: Floats
    cycles_per_bit: Floats
    deadline_s: Floats
    arrival_rate_hz: Floats
    tx_power_w: Floats
    capacitance: Floats
    energy_budget_j: Floats
    spent_j: Floats


Columns = TypeVar("Columns", bound=PlaceColumns)


def columns_of(rows: Sequence[Place], kind: type[Columns]) -> Columns:
    """The rows of a table as one array for each field of `kind`."""
    arrays = {"xy_m": np.array([(row.x_m, row.y_m) for row in rows], dtype=float).reshape(-1, 2)}
    for name in (field.name for field in fields(kind) if field.name not in ("ids", "xy_m")):
        values = (getattr(row, name) for row in rows)
        arrays[name] = np.array([np.inf if value is None else value for value in values], dtype=float)
    for array in arrays.values():
        array.setflags(write=False)
    return kind(ids=tuple(row.id for row in rows), **arrays)
