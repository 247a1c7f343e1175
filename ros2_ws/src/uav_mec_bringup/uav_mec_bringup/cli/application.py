"""The flags by which `uav-mec fly` runs real tasks. All that is wrong with them is found before anything starts."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from uav_mec_core.errors import warn
from uav_mec_ctrl.tasks.defaults import MEMORY_MB, TIMEOUT_S
from uav_mec_ctrl.tasks.endpoint import Endpoint, check_address, create_keys
from uav_mec_ctrl.tasks.runner import Application, Runner
from uav_mec_planner import InputError, Scenario

from ..members import TaskParameters
from .terminal import console


@dataclass(frozen=True)
class TaskFlags:
    application: str = ""
    address: str = ""
    keys: Path | None = None
    timeout_s: float | None = None
    memory_mb: int | None = None


def task_parameters(scenario: Scenario, speed: float | None, flags: TaskFlags) -> TaskParameters | None:
    """The nodes' parameters for real tasks; None for a flight without them. Missing keys are made."""
    if flags == TaskFlags():
        return None
    if not (flags.application and flags.address):
        raise InputError("real tasks need both --application FILE.py:FUNCTION and --tasks ADDRESS")
    _check_mission(scenario, speed)
    check_address(flags.address, flags.keys)
    application = _load_application(flags)
    if flags.keys is not None:
        _create_missing_keys(flags.keys, scenario)
    Endpoint(flags.address, flags.keys, scenario.device.ids).close()  # to see that the gateway can listen
    return TaskParameters(
        gateway={"tasks": flags.address, "task_keys": str(flags.keys or "")},
        servers={
            "application": str(application),
            "task_timeout_s": application.timeout_s,
            "task_memory_mb": application.memory_mb,
        },
    )


def _check_mission(scenario: Scenario, speed: float | None) -> None:
    if scenario.formulation.flight != "policy":
        raise InputError(f"{scenario.planner} plans for tasks that are known ahead; real tasks need planner: online")
    if speed is None:
        raise InputError("real tasks run on the wall clock; leave --speed max out")
    if scenario.online.arrivals != "poisson":
        warn("online.arrivals has no effect on real tasks, which arrive when devices send them; remove it")


def _load_application(flags: TaskFlags) -> Application:
    """The application, once a worker has shown that it can load it."""
    timeout_s = TIMEOUT_S if flags.timeout_s is None else flags.timeout_s
    memory_mb = MEMORY_MB if flags.memory_mb is None else flags.memory_mb
    try:
        application = Application.parse(flags.application, timeout_s, memory_mb)
        with closing(Runner(application)) as trial:
            trial.wait_until_loaded()
    except ValueError as error:
        raise InputError(str(error)) from None
    return application


def _create_missing_keys(folder: Path, scenario: Scenario) -> None:
    if made := create_keys(folder, scenario.device.ids):
        console().print(f"made {len(made)} keys in {folder}; give each device gateway.key and its own .key_secret")
