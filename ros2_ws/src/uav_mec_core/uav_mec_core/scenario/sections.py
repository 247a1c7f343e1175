"""The smaller sections of a scenario."""

import math
from typing import Literal

from pydantic import Field, model_validator

from .record import Name, NonNegative, Number, Positive, Record


class Origin(Record):
    """The point on Earth at x = y = z = 0."""

    lat_deg: Number = Field(ge=-90, le=90)
    """WGS 84 latitude."""
    lon_deg: Number = Field(ge=-180, le=180)
    """WGS 84 longitude."""
    alt_m: Number = 0.0
    """The ground's height above mean sea level."""


class Time(Record):
    """The slots of the service time."""

    slot_s: Positive = 1.0
    """Length of a slot (δ), which is also the control period."""
    horizon_s: Positive = 120.0
    """Length of the service. `makespan` ends when its tasks do."""

    @model_validator(mode="after")
    def _whole_slots(self) -> "Time":
        if self.horizon_s / self.slot_s > 1e15:
            raise ValueError("horizon_s is far over the limit on slots; shorten it, or lengthen slot_s")
        if not math.isclose(self.slots * self.slot_s, self.horizon_s, rel_tol=1e-9):
            nearest = max(self.slots, 1) * self.slot_s
            raise ValueError(f"horizon_s is not a whole number of {self.slot_s:g} s slots; write {nearest:g}")
        return self

    @property
    def slots(self) -> int:
        return round(self.horizon_s / self.slot_s)

    def ticks(self, duration_s: float) -> int:
        """The least number of slots that covers a duration."""
        return math.ceil(duration_s / self.slot_s - 1e-9)


class Weights(Record):
    """The weights of the `fairness` objective."""

    devices: NonNegative = 1.0
    """On the largest device energy."""
    uavs: NonNegative = 1.0
    """On the largest UAV energy."""


class Mobility(Record):
    """A Gauss-Markov walk."""

    memory: Number = Field(default=0.5, ge=0, le=1)
    """The share of a velocity that lasts into the next slot."""
    mean_velocity_mps: tuple[Number, Number] = (0.0, 0.0)
    """East and north."""
    sigma_mps: NonNegative = 1.0
    """Standard deviation on each axis."""


class Trace(Record):
    """Recorded arrivals. Each device replays them from its own offset, rescaled to its `arrival_rate_hz`."""

    times_s: tuple[Number, ...] = Field(min_length=2)
    """Arrival times, in order."""


class Online(Record):
    """The `online` planner's workload and its one tuning value."""

    tradeoff: Positive = 1.0
    """Higher saves device power; lower shortens backlogs (V, without a unit)."""
    arrivals: Literal["poisson", "bernoulli"] | Trace = "poisson"
    """`poisson`, `bernoulli`, or the path of a trace."""
    mobility: Mobility | None = None
    """Default: devices stand still."""


class Fault(Record):
    """Something that the simulator does to a UAV."""

    at_s: NonNegative
    """When, in service time."""
    uav: Name
    """The UAV's id."""
    kind: Literal["link_loss", "failure", "extra_power"]
    """What happens."""
    duration_s: Positive | None = None
    """How long a `link_loss` or `extra_power` lasts. Default: to the end."""
    factor: Positive | None = None
    """For `extra_power`: true propulsion power over the model's."""

    @model_validator(mode="after")
    def _factor_given(self) -> "Fault":
        if self.kind == "extra_power" and self.factor is None:
            raise ValueError("extra_power needs a factor, such as factor: 1.15")
        return self


class Disturbances(Record):
    """What the simulator adds to the planners' ideal world. Each is a standard deviation."""

    gust_mps: Number = Field(default=0.0, ge=0, le=10)
    """Of turbulence on each axis, correlated over a few seconds."""
    position_noise_m: Number = Field(default=0.0, ge=0, le=50)
    """Of a slowly wandering error on each axis of the position that a UAV measures."""
    shadowing_db: Number = Field(default=0.0, ge=0, le=30)
    """Of log-normal shadowing on each link, correlated over tens of metres."""
