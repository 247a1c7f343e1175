"""What a UAV must remember when its computer loses power with its battery: the running totals of its mission."""

from dataclasses import dataclass

from uav_mec_core import Floats


@dataclass(frozen=True, eq=False)
class Logbook:
    """As it stands on the ground, between two sorties."""

    mission: str
    landed_tick: int
    sequence: int  # of its waypoints
    refused_orders: int
    propulsion_j: float
    modelled_propulsion_j: float
    earlier_batteries_j: float
    server: dict[str, Floats | float]
