"""`uav-mec fleet`."""

import os
from enum import Enum
from typing import Annotated

import typer
from rich.table import Table

from uav_mec_core.messages import FleetStatus
from uav_mec_ctrl.processes.installation import require_ros
from uav_mec_ctrl.processes.network import PEERS, wanted_domain
from uav_mec_planner import InfeasibleError, InputError

from ..terminal import console


class Action(str, Enum):
    STATUS = "status"
    HOLD = "hold"
    RESUME = "resume"
    REPLAN = "replan"
    RETURN_HOME = "return-home"
    RELEASE = "release"


def fleet(
    action: Annotated[
        Action, typer.Argument(metavar="status|hold|resume|replan|return-home|release", show_default=False)
    ],
    uav: Annotated[str, typer.Argument(help="The one to release. Default: all that wait.", show_default=False)] = "",
    namespace: Annotated[str, typer.Option(metavar="NAME", help="The fleet's ROS namespace.")] = "/",
    timeout: Annotated[float, typer.Option(metavar="S", min=0, help="How long to look for the fleet.")] = 15,
) -> None:
    """Show or command the running fleet of this ROS_DOMAIN_ID."""
    domain = wanted_domain(os.environ) or 0
    if uav and action is not Action.RELEASE:
        raise InputError(f"{action.value} is for the whole fleet; leave out {uav}")
    require_ros("fleet")
    from ...remote import remote_control

    absent = InfeasibleError(
        f"no fleet answered within {timeout:g} s in ROS domain {domain}, namespace {namespace}. Set the ROS_DOMAIN_ID "
        f"that `uav-mec fly` printed, and the fleet's {PEERS} if it has one"
    )
    with remote_control(namespace, timeout) as remote:
        if action is Action.STATUS:
            if (found := remote.status()) is None:
                raise absent
            _print_status(*found)
        elif (answer := remote.release(uav) if uav else remote.command(action.name.lower())) is None:
            raise absent
        elif not answer.accepted:
            raise InfeasibleError(answer.text)
        else:
            console().print(answer.text)


def _print_status(status: FleetStatus, uav_ids: list[str]) -> None:
    table = Table("UAV", "state", box=None, header_style="bold", pad_edge=False)
    for heading in ("last heard s", "backlog Mbit", "queue J"):
        table.add_column(heading, justify="right")
    for row, name in enumerate(uav_ids):
        values = (status.link_age_s[row], status.uav_backlog_bits[row] / 1e6, status.energy_queue_j[row])
        table.add_row(name, status.states[row].value, *(f"{value:.1f}" for value in values))
    out = console()
    out.print(f"mission  {status.mission}")
    out.print(f"phase    {status.phase.value}{' (held)' * status.held}, after {status.service_s:g} s of service")
    out.print(f"work     {status.completed_bits / 1e6:,.0f} of {status.arrived_bits / 1e6:,.0f} Mbit done")
    out.print()
    out.print(table, soft_wrap=False)
