"""`uav-mec fleet`."""

import os

from rich.table import Table

from uav_mec_core.messages import FleetStatus
from uav_mec_ctrl.processes.installation import require_ros
from uav_mec_ctrl.processes.network import PEERS, wanted_domain
from uav_mec_planner import InfeasibleError, InputError

from ..options import FleetAction
from ..progress import phase_text
from ..terminal import console


def fleet(action: FleetAction, *, uav: str, namespace: str, timeout_s: float) -> None:
    domain = wanted_domain(os.environ) or 0
    if uav and action is not FleetAction.RELEASE:
        raise InputError(f"{action.value} is for the whole fleet; leave out {uav}")
    require_ros("fleet")
    from ...remote import remote_control  # it imports ROS

    absent = InfeasibleError(
        f"no fleet answered within {timeout_s:g} s in ROS domain {domain}, namespace {namespace}. "
        f"Set the ROS_DOMAIN_ID that `uav-mec fly` printed, and the fleet's {PEERS} if it has one"
    )
    with remote_control(namespace, timeout_s) as remote:
        if action is FleetAction.STATUS:
            found = remote.status()
            if found is None:
                raise absent
            _print_status(found.status, found.uav_ids)
            return
        answer = remote.release(uav) if uav else remote.command(action.name.lower())
        if answer is None:
            raise absent
        if not answer.accepted:
            raise InfeasibleError(answer.text)
        console().print(answer.text)


def _print_status(status: FleetStatus, uav_ids: list[str]) -> None:
    table = Table("UAV", "state", box=None, header_style="bold", pad_edge=False)
    for heading in ("last heard s", "backlog Mbit", "queue J"):
        table.add_column(heading, justify="right")
    for row, name in enumerate(uav_ids):
        table.add_row(
            name,
            status.states[row].value,
            f"{status.link_age_s[row]:.1f}",
            f"{status.uav_backlog_bits[row] / 1e6:.1f}",
            f"{status.energy_queue_j[row]:.1f}",
        )
    out = console()
    out.print(f"mission  {status.mission}")
    out.print(f"phase    {phase_text(status)}, after {status.service_s:g} s of service")
    out.print(f"work     {status.completed_bits / 1e6:,.0f} of {status.arrived_bits / 1e6:,.0f} Mbit done")
    out.print()
    out.print(table, soft_wrap=False)
