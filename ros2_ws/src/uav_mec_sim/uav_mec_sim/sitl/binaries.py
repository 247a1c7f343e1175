"""Recognises a SITL binary, and knows how each kind is started at a home with its failsafes set."""

import os
import shutil
from abc import ABC, abstractmethod
from pathlib import Path
from typing import NamedTuple

from uav_mec_planner import InputError

from .keeper import LOOPBACK

NODE_SYSTEM = 254
"""The system whose silence ArduPilot watches: not 255, so that a second ground station does not feed its failsafe."""

_PX4_HASTE = 1.5  # PX4 sleeps too long in every step, so it runs this much too fast and the keeper holds it back
_OFFBOARD_PATIENCE_S = 1.0  # on the wall clock, as PX4's own start-up script has it
_UNUSED_SERIALS = (2, 5, 6, 7, 8)  # on which ArduPilot would listen for TCP


class SitlVehicle(NamedTuple):
    """One simulated vehicle."""

    lat_deg: float
    lon_deg: float
    alt_m: float
    fixed_wing: bool
    system_id: int
    speed: float
    instance: int  # unique on this host


class SitlProcess(NamedTuple):
    """How the keeper runs a simulator. The node has link 0, and a second ground station link 1."""

    command: list[str]
    environment: dict[str, str]
    pace: float = 0.0  # the speed to which it is held; 0 if it keeps its own
    litter: tuple[str, ...] = ()  # files that it leaves outside its folder


class Binary(ABC):
    name: str
    speed_shares: dict[str, float]
    """For each airframe that it flies, the share of the autopilot's top speed that suits the stock simulated one.

    By measurement: a multirotor has thrust left to catch up, and a fixed wing can just hold its height.
    """
    acceleration_share = 1.0
    """The share of the acceleration that the node would accept which suits the stock simulated airframe."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def prepare(self, vehicle: SitlVehicle, folder: Path) -> SitlProcess:
        """Write what the simulator needs into the folder in which it will run."""


class Px4(Binary):
    """PX4 with its built-in simulator, SIH."""

    name = "PX4"
    speed_shares = {"rotary": 0.6, "fixed_wing": 0.7}
    acceleration_share = 0.4

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._scripts = path.parent.parent / "etc"
        if not (self._scripts / "init.d-posix" / "rcS").is_file():
            raise InputError(
                f"{path}: its start-up scripts are not in {self._scripts}; "
                "give the binary where `make px4_sitl_default` left it, as build/px4_sitl_default/bin/px4"
            )

    def prepare(self, vehicle: SitlVehicle, folder: Path) -> SitlProcess:
        parameters = {
            "MAV_SYS_ID": vehicle.system_id,
            "COM_OBL_RC_ACT": 5,  # hold
            "COM_OF_LOSS_T": _OFFBOARD_PATIENCE_S * max(vehicle.speed, 1),
            "COM_DL_LOSS_T": 10,
            "NAV_DLL_ACT": 2 if vehicle.fixed_wing else 0,  # return, or nothing
        }
        self._write_scripts(parameters, folder)
        environment = {
            "PATH": f".{os.pathsep}{os.environ.get('PATH', os.defpath)}",
            "PX4_SIMULATOR": "sihsim",
            "PX4_SIM_MODEL": "sihsim_airplane" if vehicle.fixed_wing else "sihsim_quadx",
            "PX4_SIM_SPEED_FACTOR": f"{vehicle.speed * _PX4_HASTE:g}",
            "PX4_HOME_LAT": f"{vehicle.lat_deg:.8f}",
            "PX4_HOME_LON": f"{vehicle.lon_deg:.8f}",
            "PX4_HOME_ALT": f"{vehicle.alt_m:.3f}",
        }
        for name, value in parameters.items():  # later releases take them from the environment
            environment[f"PX4_PARAM_{name}"] = str(value)
        command = [str(self.path), "-d", "-s", "start.sh", "-i", str(vehicle.instance), str(self._scripts)]
        litter = (f"/tmp/px4_lock-{vehicle.instance}", f"/tmp/px4-sock-{vehicle.instance}")
        return SitlProcess(command=command, environment=environment, pace=vehicle.speed, litter=litter)

    def _write_scripts(self, parameters: dict[str, float], folder: Path) -> None:
        """Write the scripts that replace its own: its start-up takes the first of each name in PATH."""
        scripts = {
            "px4-rc.params": [f"param set {name} {value}" for name, value in parameters.items()],
            "px4-rc.mavlink": [
                f"mavlink start -u $SPARE_0 -t {LOOPBACK} -o $LINK_0 -r 4000000 -m custom -f",
                f"mavlink start -u $SPARE_1 -t {LOOPBACK} -o $LINK_1 -r 4000000 -m minimal -f",
            ],
            "start.sh": [
                ". etc/init.d-posix/rcS",
                "uxrce_dds_client stop",
                "gyro_calibration stop",  # at arming it can corrupt the list of timers, and so stop every sensor
                "true",  # not every build has all modules
            ],
        }
        for name, lines in scripts.items():
            (folder / name).write_text("\n".join(lines) + "\n")


class ArduPilot(Binary):
    model: str
    stock_file: str
    failsafes: dict[str, float]

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        folders = [path.parent]
        for parent in path.parents:
            autotest = parent / "Tools" / "autotest"
            folders += [autotest / "default_params", autotest / "models"]
        found = [folder / self.stock_file for folder in folders if (folder / self.stock_file).is_file()]
        if not found:
            raise InputError(
                f"{path}: it needs its stock parameters; give the binary in ArduPilot's source tree, "
                f"or copy {self.stock_file} from under Tools/autotest there to {path.parent}"
            )
        self.stock = found[0]

    def prepare(self, vehicle: SitlVehicle, folder: Path) -> SitlProcess:
        parameters = {"MAV_GCS_SYSID": NODE_SYSTEM, "SYSID_MYGCS": NODE_SYSTEM, **self.failsafes}  # new name and old
        shutil.copyfile(self.stock, folder / "stock.parm")
        (folder / "failsafes.parm").write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
        options = {
            "model": self.model,
            "defaults": "stock.parm,failsafes.parm",
            "home": f"{vehicle.lat_deg:.8f},{vehicle.lon_deg:.8f},{vehicle.alt_m:.3f},0",
            "sysid": str(vehicle.system_id),
            "speedup": f"{vehicle.speed:g}",
            "rc-in-port": "$SPARE_0",
            "serial0": f"udpclient:{LOOPBACK}:$LINK_0",
            "serial1": f"udpclient:{LOOPBACK}:$LINK_1",
        }
        for number in _UNUSED_SERIALS:
            options[f"serial{number}"] = "none"
        command = [str(self.path)]
        for key, value in options.items():
            command += [f"--{key}", value]
        return SitlProcess(command=command, environment={})


class ArduCopter(ArduPilot):
    name = "ArduCopter"
    speed_shares = {"rotary": 0.8}
    model = "quad"
    stock_file = "copter.parm"
    failsafes = {"FS_GCS_ENABLE": 1, "GUID_TIMEOUT": 1}


class ArduPlane(ArduPilot):
    name = "ArduPlane"
    speed_shares = {"fixed_wing": 0.8}
    model = "plane"
    stock_file = "plane.parm"
    failsafes = {"FS_GCS_ENABL": 1, "FS_LONG_ACTN": 1, "RTL_AUTOLAND": 2}


_SIGNATURES: dict[type[Px4 | ArduCopter | ArduPlane], bytes] = {
    Px4: b"init.d-posix/rcS",
    ArduCopter: b"ArduCopter V",
    ArduPlane: b"ArduPlane V",
}


def recognise(text: str) -> Binary:
    """The binary at a path, known by its name or else by its contents. Raises `InputError`."""
    path = Path(shutil.which(text) or text).expanduser().resolve()
    if not path.is_file():
        examples = "build/px4_sitl_default/bin/px4 or build/sitl/bin/arducopter"
        raise InputError(f"{text}: there is no such file; give --sitl the simulator's binary, such as {examples}")
    if not os.access(path, os.X_OK | os.R_OK):
        raise InputError(f"{text}: it may not be run; fix that with chmod +rx")
    kinds = [kind for kind in _SIGNATURES if path.name.lower() == kind.name.lower()]
    if not kinds:
        contents = path.read_bytes()
        kinds = [kind for kind, signature in _SIGNATURES.items() if signature in contents]
    if not kinds:
        raise InputError(f"{text}: this is no SITL binary of PX4, ArduCopter or ArduPlane; give --sitl one of those")
    return kinds[0](path)
