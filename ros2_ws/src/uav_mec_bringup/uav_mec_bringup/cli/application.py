"""The flags by which `uav-mec fly` runs real tasks. All that is wrong with them is found before anything starts."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from uav_mec_core.errors import warn
from uav_mec_ctrl.tasks.endpoint import Endpoint, check_address, create_keys
from uav_mec_ctrl.tasks.runner import MEMORY_MB, TIMEOUT_S, Application, Runner
from uav_mec_planner import InputError, Scenario

from ..members import RealTasks
from .terminal import console

ApplicationOption = Annotated[
    str, typer.Option(metavar="FILE.py:FUNCTION", help="Run real tasks with this function from bytes to bytes.")
]
TasksOption = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Where devices send those tasks: ipc://PATH or tcp://HOST:PORT.")
]
KeysOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The devices' keys, which TCP needs. Missing ones are made there.")
]
TimeoutOption = Annotated[
    float | None, typer.Option(metavar="S", help=f"The longest that one task may run. Default: {TIMEOUT_S:g}.")
]
MemoryOption = Annotated[
    int | None, typer.Option(metavar="MB", help=f"The most that a worker may allocate. Default: {MEMORY_MB}.")
]


def real_tasks(
    scenario: Scenario,
    speed: float | None,
    application: str,
    address: str,
    keys: Path | None,
    timeout_s: float | None,
    memory_mb: int | None,
) -> RealTasks | None:
    """None for a flight without them."""
    if not (application or address) and (keys, timeout_s, memory_mb) == (None, None, None):
        return None
    if not (application and address):
        raise InputError("real tasks need both --application FILE.py:FUNCTION and --tasks ADDRESS")
    if scenario.formulation.flight != "policy":
        raise InputError(f"{scenario.planner} plans for tasks that are known ahead; real tasks need planner: online")
    if speed is None:
        raise InputError("real tasks run on the wall clock; leave --speed max out")
    if scenario.online.arrivals != "poisson":
        warn("online.arrivals has no effect on real tasks, which arrive when devices send them; remove it")
    check_address(address, keys)
    try:
        limits = TIMEOUT_S if timeout_s is None else timeout_s, MEMORY_MB if memory_mb is None else memory_mb
        parsed = Application.parse(application, *limits)
        with closing(Runner(parsed)) as trial:
            trial.wait_until_loaded()
    except ValueError as error:
        raise InputError(str(error)) from None
    if keys is not None and (made := create_keys(keys, scenario.device.ids)):
        console().print(f"made {len(made)} keys in {keys}; give each device gateway.key and its own .key_secret")
    Endpoint(address, keys, scenario.device.ids).close()
    return RealTasks(
        {"tasks": address, "task_keys": str(keys or "")},
        {"application": str(parsed), "task_timeout_s": parsed.timeout_s, "task_memory_mb": parsed.memory_mb},
    )
