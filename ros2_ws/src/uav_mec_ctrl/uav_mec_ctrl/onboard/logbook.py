"""What a UAV must remember when its computer loses power with its battery: the running totals of its mission."""

from dataclasses import dataclass

from .server import ServerTotals


@dataclass(frozen=True, eq=False)
class Logbook:
    """The totals as they stand on the ground, between two sorties."""

    mission: str
    landed_tick: int
    sequence: int  # of its waypoints
    refused_orders: int
    propulsion_j: float
    modelled_propulsion_j: float
    earlier_batteries_j: float
    server: ServerTotals


LOGBOOK_TYPES = (Logbook, ServerTotals)
"""All that a packed logbook is made of."""
