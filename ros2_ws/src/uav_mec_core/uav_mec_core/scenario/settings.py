"""The scenario's `mission` section: every timeout and margin by which a fleet is flown."""

import math

from pydantic import Field

from .record import NonNegative, Number, Positive, Record


class MissionSettings(Record):
    """Times are mission time, rounded up to whole slots, unless they say wall clock."""

    on_station: int | None = Field(default=None, ge=1)
    """How many UAVs should serve at once, for `online` and `energy`; the others are spares. Default: all."""
    link_timeout_s: Positive = 3.0
    """Silence after which either end takes the link for lost. At least two slots."""
    serve_s: Positive = 3.0
    """The least time for which a UAV keeps serving on its last orders."""
    hold_s: NonNegative = 15.0
    """The least time for which it then holds, waiting for the link, before it flies home."""
    landing_timeout_s: Positive = 60.0
    """How long after its due landing a UAV that has not reported one is written off."""
    ready_timeout_s: Positive = 120.0
    """How long the fleet waits for a UAV to be ready or to find a way to its station, or for silent devices."""
    drain_s: NonNegative = 120.0
    """How long service may run past its planned end to finish the work in hand."""
    battery_reserve: Number = Field(default=0.1, ge=0, lt=1)
    """The share of the battery with which a UAV plans to land."""
    energy_margin: Number = Field(default=1.3, ge=1)
    """Multiplies the energy that a UAV expects its way home to take."""
    vertical_speed_mps: Positive = 3.0
    """Climb and descent outside service. A UAV with an autopilot uses 40% of it."""
    tracking_margin_m: NonNegative = 3.0
    """How far a UAV may stray from its waypoints. With an autopilot or disturbances, separation grows by twice this."""
    circuit_radius_m: Positive = 300.0
    """The least room around its home in which a fixed wing with an autopilot takes off and lands. Others keep out."""
    replan: bool = True
    """Whether to re-plan when a UAV drifts from its plan or budget. A lost UAV always causes a re-plan."""
    replan_lead_s: Positive = 2.0
    """How far ahead a new plan starts, which is the time that its solver gets on the wall clock."""
    replan_interval_s: Positive = 10.0
    """The least time between two re-plans for drift."""
    drift_s: Positive = 0.5
    """A UAV is drifting once its energy queue holds this many seconds of its budget."""
    planner_timeout_s: Positive = 60.0
    """Wall clock: a planner service that has not answered by then is restarted."""

    def affordable_j(self, left_j: float, capacity_j: float) -> float:
        """The most that a flight may be expected to take, if the UAV is to land with its margin and its reserve."""
        reserve_j = self.battery_reserve * capacity_j if math.isfinite(capacity_j) else 0.0
        return (left_j - reserve_j) / self.energy_margin
