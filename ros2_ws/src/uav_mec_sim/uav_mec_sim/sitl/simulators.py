"""A fleet's simulators: which UAV gets which binary, and their life from boot to the end of the mission."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from uav_mec_core.messages import FleetStatus, Phase, UavState
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import Autopilot
from uav_mec_core.scenario.scenario import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg
from uav_mec_ctrl.ros.names import uav_names
from uav_mec_ctrl.vehicles.mavlink.checks import check_speed, least_margin_m
from uav_mec_planner import InfeasibleError, InputError, Scenario

from .binaries import NODE_SYSTEM, Binary, Launch, recognise
from .keeper import LOOPBACK, NOT_ISOLATED, Orders, bound_socket
from .setup import Setup

_ANYWHERE = Origin(lat_deg=47.3977, lon_deg=8.5456, alt_m=488)  # for a scenario that names no place
_BOOT_TIMEOUT_S = 120.0  # on the wall clock
_BOOT_STEP_S = 0.02

Say = Callable[[str], object]


def assign(scenario: Scenario, options: Sequence[str]) -> dict[int, Binary]:
    """The binary of each UAV that has one. An option is `UAV,UAV=PATH`, or `PATH` for the UAVs that none names."""
    ids, named, others = scenario.uav.ids, dict[int, Binary](), list[Binary]()
    for option in options:
        names, equals, path = option.partition("=")
        if not equals or Path(option).exists():
            others.append(recognise(option))
            continue
        for name in names.split(","):
            if name not in ids:
                raise InputError(f'--sitl names the UAV "{name}"; the scenario has {", ".join(ids)}')
            if ids.index(name) in named:
                raise InputError(f"--sitl names {name} twice; give it one binary")
            named[ids.index(name)] = recognise(path)
    if len(others) > 1:
        raise InputError("--sitl gives two binaries for every UAV; name the UAVs of one, as in --sitl uav1,uav2=PATH")
    binaries = {index: binary for index in range(len(ids)) for binary in others} | named
    for index, binary in binaries.items():
        if (uav := scenario.uavs[index]).airframe not in binary.speed_shares:
            airframes = " or ".join(binary.speed_shares)
            raise InputError(
                f"{uav.id}'s airframe is {uav.airframe}, which {binary.name} does not fly; "
                f"set its airframe to {airframes}, or give it another binary with --sitl {uav.id}=PATH"
            )
        if index + 1 >= NODE_SYSTEM:
            raise InputError(
                f"MAVLink has no system id for {uav.id}; give --sitl only the first {NODE_SYSTEM - 1} UAVs"
            )
    return dict(sorted(binaries.items()))


class Simulator:
    """One UAV's, in its keeper. Its two ports are held from construction, so that nothing else can answer there."""

    def __init__(self, binary: Binary, system_id: int) -> None:
        self.binary, self._sockets = binary, [bound_socket(), bound_socket()]
        self._port, station_port = (each.getsockname()[1] for each in self._sockets)
        self.autopilot = Autopilot(url=f"udpout:{LOOPBACK}:{self._port}", system_id=system_id)
        self.station_url = f"udpout:{LOOPBACK}:{station_port}"
        self._keeper: subprocess.Popen[bytes] | None = None
        self._log = Path()
        self._restart: Callable[[], None] | None = None

    def start(self, envelope: Envelope, origin: Origin, speed: float, folder: Path) -> None:
        self._restart = partial(self.start, envelope, origin, speed, folder)
        lat_deg, lon_deg = to_geodetic_deg(origin, envelope.home_m).tolist()
        place = (lat_deg, lon_deg, origin.alt_m + envelope.ground_m)
        folder.mkdir(parents=True, exist_ok=True)
        launch = Launch(*place, envelope.uav.fixed_wing, self.autopilot.system_id, speed, instance=self._port)
        start, descriptors = self.binary.prepare(launch, folder), [each.fileno() for each in self._sockets]
        orders = Orders(start.command, descriptors, start.pace, list(start.litter))
        self._log = folder / "console.log"
        with self._log.open("ab") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.keeper", json.dumps(orders)],
                stdin=subprocess.PIPE,  # the lifeline
                stdout=log,
                stderr=log,
                cwd=folder,
                env={key: value for key, value in os.environ.items() if not key.startswith("PX4_")} | start.environment,
                pass_fds=descriptors,
                start_new_session=True,
            )

    def change_battery(self) -> None:
        """As a ground crew would: the autopilot loses power, and boots again at its home."""
        if self._keeper is not None and self._restart is not None:
            self._keeper.communicate()
            self._restart()

    @property
    def ended(self) -> bool:
        return self._keeper is not None and self._keeper.poll() is not None

    @property
    def isolated(self) -> bool:
        return NOT_ISOLATED not in self._log.read_text(errors="replace")

    @property
    def last_words(self) -> str:
        lines = self._log.read_text(errors="replace").strip().splitlines()
        return f"{lines[-1].strip() if lines else 'it said nothing'} (see {self._log})"

    def close(self) -> None:
        if self._keeper is not None:
            self._keeper.communicate()
        for each in self._sockets:
            each.close()


class Simulators:
    """`boot` them, fly the scenario that that returns, and `close` them."""

    def __init__(self, scenario: Scenario, options: Sequence[str], speed: float | None, say: Say) -> None:
        """`options` are those of `assign`. Raises `InputError`."""
        self._speed = check_speed(speed)
        self._each = {index: Simulator(binary, index + 1) for index, binary in assign(scenario, options).items()}
        self._say, self._booted, self._landed = say, False, set[int]()
        rows = [  # with no `autopilot` but these, so that it can reach no real one
            uav.replace(autopilot=self._each[index].autopilot if index in self._each else None)
            for index, uav in enumerate(scenario.uavs)
        ]
        self._scenario = scenario.replace(uavs=rows, origin=scenario.origin or _ANYWHERE)
        if any(uav.autopilot for uav in scenario.uavs):
            say("the scenario's own autopilot rows are not used")
        given = scenario.disturbances
        extra_power = any(fault.kind == "extra_power" for fault in scenario.faults)
        if any(scenario.wind_mps) or given.gust_mps or given.position_noise_m or extra_power:
            say("warning: wind, gusts, position noise and extra_power faults do not act on a UAV in SITL")
        if scenario.mission.tracking_margin_m < (margin_m := least_margin_m(self._scenario)):
            say(f"mission.tracking_margin_m is raised to {margin_m:g}, as a fixed wing needs")
            self._scenario = self._scenario.replace(mission=scenario.mission.replace(tracking_margin_m=margin_m))

    @property
    def uav_ids(self) -> list[str]:
        """The UAVs that fly on a simulator."""
        return [self._scenario.uavs[index].id for index in self._each]

    def boot(self, folder: Path) -> Scenario:
        """Start them, each in its UAV's folder, and return the scenario within the limits that they report."""
        scenario, origin, rows = self._scenario, self._scenario.origin or _ANYWHERE, list(self._scenario.uavs)
        with ExitStack() as stack:
            names, setups = uav_names(scenario), {}
            for index, simulator in self._each.items():
                envelope = Envelope(scenario, index)
                simulator.start(envelope, origin, self._speed, folder / names[index])
                setups[index] = stack.enter_context(closing(Setup(simulator.autopilot, envelope, origin)))
            self._await(setups)
        self._booted = True
        for index, simulator in self._each.items():
            rows[index], changes = setups[index].fitted_row(simulator.binary)
            what = f"{rows[index].id}: {simulator.binary.name}"
            self._say(f"{what} as system {index + 1}; a second ground station can use {simulator.station_url}")
            for change in changes:
                self._say(f"{rows[index].id}: {change}")
        if not all(simulator.isolated for simulator in self._each.values()):
            self._say(
                "warning: this system allows no network namespace, so other hosts can send to the simulators' UDP "
                "ports; allow unprivileged user namespaces, or use a firewall"
            )
        return scenario.replace(uavs=rows)

    def attend(self, status: FleetStatus) -> None:
        """Change the battery of each that has just landed, if it is to fly again."""
        landed = {index for index in self._each if status.states[index] is UavState.LANDED}
        for index in landed - self._landed if self._scenario.rotates and status.phase is Phase.SERVICE else ():
            if self._scenario.uavs[index].turnaround_s is not None:
                self._each[index].change_battery()
        self._landed = landed

    def close(self) -> None:
        for index, simulator in self._each.items():
            if self._booted and simulator.ended:
                self._say(f"warning: {self._title(index)} ended early: {simulator.last_words}")
            simulator.close()

    def _await(self, setups: dict[int, Setup]) -> None:
        deadline_s = time.monotonic() + _BOOT_TIMEOUT_S
        while waiting := [index for index, setup in setups.items() if not setup.step(time.monotonic())]:
            for index in waiting:
                if (simulator := self._each[index]).ended:
                    raise InfeasibleError(f"{self._title(index)} ended as it started: {simulator.last_words}")
                if time.monotonic() > deadline_s:
                    raise InfeasibleError(f"{self._title(index)} does not answer: {simulator.last_words}")
            time.sleep(_BOOT_STEP_S)

    def _title(self, index: int) -> str:
        return f"{self._scenario.uavs[index].id}'s {self._each[index].binary.name}"
