"""A fleet's simulators: which UAV gets which binary, and their life from boot to the end of the mission."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.sections import Origin
from uav_mec_ctrl.ros.names import uav_names
from uav_mec_ctrl.vehicles.mavlink.preflight.scenario import check_speed, least_margin_m
from uav_mec_planner import InfeasibleError, InputError, Scenario

from .binaries import NODE_SYSTEM, Binary, recognise
from .setup import SimulatorSetup
from .simulator import Simulator

_ANYWHERE = Origin(lat_deg=47.3977, lon_deg=8.5456, alt_m=488)  # for a scenario that names no place
_BOOT_TIMEOUT_S = 120.0  # on the wall clock
_BOOT_STEP_S = 0.02


def assign(scenario: Scenario, options: Sequence[str]) -> dict[int, Binary]:
    """The binary of each UAV that has one. An option is `UAV,UAV=PATH`, or `PATH` for the UAVs that none names."""
    ids = scenario.uav.ids
    named: dict[int, Binary] = {}
    for_all: list[Binary] = []
    for option in options:
        if "=" not in option or Path(option).exists():
            for_all.append(recognise(option))
            continue
        names, _, path = option.partition("=")
        for name in names.split(","):
            if name not in ids:
                raise InputError(f'--sitl names the UAV "{name}"; the scenario has {", ".join(ids)}')
            if ids.index(name) in named:
                raise InputError(f"--sitl names {name} twice; give it one binary")
            named[ids.index(name)] = recognise(path)
    if len(for_all) > 1:
        raise InputError("--sitl gives two binaries for every UAV; name the UAVs of one, as in --sitl uav1,uav2=PATH")

    binaries = dict.fromkeys(range(len(ids)), for_all[0]) if for_all else {}
    binaries.update(named)
    for index, binary in binaries.items():
        _check_assignment(scenario, index, binary)
    return dict(sorted(binaries.items()))


def _check_assignment(scenario: Scenario, index: int, binary: Binary) -> None:
    uav = scenario.uavs[index]
    if uav.airframe not in binary.speed_shares:
        airframes = " or ".join(binary.speed_shares)
        raise InputError(
            f"{uav.id}'s airframe is {uav.airframe}, which {binary.name} does not fly; "
            f"set its airframe to {airframes}, or give it another binary with --sitl {uav.id}=PATH"
        )
    if _system_id(index) >= NODE_SYSTEM:
        raise InputError(f"MAVLink has no system id for {uav.id}; give --sitl only the first {NODE_SYSTEM - 1} UAVs")


def _system_id(index: int) -> int:
    return index + 1


class Simulators:
    """`boot` them, fly the scenario that that returns, and `close` them."""

    def __init__(
        self, scenario: Scenario, options: Sequence[str], speed: float | None, show: Callable[[str], object]
    ) -> None:
        """`options` are those of `assign`, and `show` prints a line for the user. Raises `InputError`."""
        self._speed = check_speed(speed)
        self._show = show
        self._origin = scenario.origin or _ANYWHERE
        binaries = assign(scenario, options)
        self._simulators = {index: Simulator(binary, _system_id(index)) for index, binary in binaries.items()}
        self._booted = False
        self._landed: set[int] = set()
        self._warn_of_unused_keys(scenario)
        self._scenario = self._adapted(scenario)

    @property
    def uav_ids(self) -> list[str]:
        """The UAVs that fly on a simulator."""
        return [self._scenario.uavs[index].id for index in self._simulators]

    def boot(self, folder: Path) -> Scenario:
        """Start them, each in its UAV's folder, and return the scenario within the limits that they report."""
        setups = self._start_and_set_up(folder)
        self._booted = True
        rows = list(self._scenario.uavs)
        for index, simulator in self._simulators.items():
            row, changes = setups[index].fitted_row(simulator.binary)
            rows[index] = row
            self._show(
                f"{row.id}: {simulator.binary.name} as system {_system_id(index)}; "
                f"a second ground station can use {simulator.station_url}"
            )
            for change in changes:
                self._show(f"{row.id}: {change}")
        if not all(simulator.isolated for simulator in self._simulators.values()):
            self._show(
                "warning: this system allows no network namespace, so other hosts can send to the simulators' UDP "
                "ports; allow unprivileged user namespaces, or use a firewall"
            )
        return self._scenario.replace(uavs=rows)

    def attend(self, status: FleetStatus) -> None:
        """Change the battery of each UAV that has just landed, if it is to fly again."""
        landed = {index for index in self._simulators if status.states[index] is UavState.LANDED}
        if self._scenario.rotates and status.phase is Phase.SERVICE:
            for index in landed - self._landed:
                if self._scenario.uavs[index].turnaround_s is not None:
                    self._simulators[index].change_battery()
        self._landed = landed

    def close(self) -> None:
        for index, simulator in self._simulators.items():
            if self._booted and simulator.ended:
                self._show(f"warning: {self._title(index)} ended early: {simulator.last_log_line}")
            simulator.close()

    def _warn_of_unused_keys(self, scenario: Scenario) -> None:
        if any(uav.autopilot for uav in scenario.uavs):
            self._show("the scenario's own autopilot rows are not used")
        disturbances = scenario.disturbances
        extra_power = any(fault.kind == "extra_power" for fault in scenario.faults)
        if any(scenario.wind_mps) or disturbances.gust_mps or disturbances.position_noise_m or extra_power:
            self._show("warning: wind, gusts, position noise and extra_power faults do not act on a UAV in SITL")

    def _adapted(self, scenario: Scenario) -> Scenario:
        """The scenario with no autopilots but the simulators, so that it reaches no real one, and with their margin."""
        autopilots = {index: simulator.autopilot for index, simulator in self._simulators.items()}
        rows = [uav.replace(autopilot=autopilots.get(index)) for index, uav in enumerate(scenario.uavs)]
        scenario = scenario.replace(uavs=rows, origin=self._origin)
        margin_m = least_margin_m(scenario)
        if scenario.mission.tracking_margin_m >= margin_m:
            return scenario
        self._show(f"mission.tracking_margin_m is raised to {margin_m:g}, as a fixed wing needs")
        return scenario.replace(mission=scenario.mission.replace(tracking_margin_m=margin_m))

    def _start_and_set_up(self, folder: Path) -> dict[int, SimulatorSetup]:
        names = uav_names(self._scenario)
        setups = {}
        with ExitStack() as stack:
            for index, simulator in self._simulators.items():
                envelope = Envelope(self._scenario, index)
                simulator.start(envelope, self._origin, self._speed, folder / names[index])
                setup = SimulatorSetup(simulator.autopilot, envelope, self._origin)
                setups[index] = stack.enter_context(closing(setup))
            self._step_until_done(setups)
        return setups

    def _step_until_done(self, setups: dict[int, SimulatorSetup]) -> None:
        deadline_s = time.monotonic() + _BOOT_TIMEOUT_S
        while True:
            for setup in setups.values():
                setup.step(time.monotonic())
            waiting = [index for index, setup in setups.items() if not setup.done]
            if not waiting:
                return
            for index in waiting:
                simulator = self._simulators[index]
                if simulator.ended:
                    raise InfeasibleError(f"{self._title(index)} ended as it started: {simulator.last_log_line}")
                if time.monotonic() > deadline_s:
                    raise InfeasibleError(f"{self._title(index)} does not answer: {simulator.last_log_line}")
            time.sleep(_BOOT_STEP_S)

    def _title(self, index: int) -> str:
        return f"{self._scenario.uavs[index].id}'s {self._simulators[index].binary.name}"
