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


class Launch(NamedTuple):
    """One simulated vehicle."""

    lat_deg: float
    lon_deg: float
    alt_m: float
    fixed_wing: bool
    system_id: int
    speed: float
    instance: int  # unique on this host


class Start(NamedTuple):
    """What the keeper needs. The node has link 0, and a second ground station link 1."""

    command: list[str]
    environment: dict[str, str]
    pace: float = 0.0
    litter: tuple[str, ...] = ()


class Binary(ABC):
    name: str
    speed_shares: dict[str, float]
    """For each airframe that it flies, the share of the autopilot's top speed that suits the stock simulated one.

    By measurement: a multirotor has thrust left to catch up, and a fixed wing can just hold its height.
    """
    acceleration_share = 1.0
    """Likewise, of the acceleration that the node would accept."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @abstractmethod
    def prepare(self, launch: Launch, folder: Path) -> Start:
        """Write what it needs into the folder in which it will run."""


class Px4(Binary):
    """With its built-in simulator, SIH."""

    name, speed_shares = "PX4", {"rotary": 0.6, "fixed_wing": 0.7}
    acceleration_share = 0.4

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._scripts = path.parent.parent / "etc"
        if not (self._scripts / "init.d-posix" / "rcS").is_file():
            raise InputError(
                f"{path}: its start-up scripts are not in {self._scripts}; "
                "give the binary where `make px4_sitl_default` left it, as build/px4_sitl_default/bin/px4"
            )

    def prepare(self, launch: Launch, folder: Path) -> Start:
        parameters = {
            "MAV_SYS_ID": launch.system_id,
            "COM_OBL_RC_ACT": 5,  # hold
            "COM_OF_LOSS_T": _OFFBOARD_PATIENCE_S * max(launch.speed, 1),
            "COM_DL_LOSS_T": 10,
            "NAV_DLL_ACT": 2 if launch.fixed_wing else 0,  # return
        }
        scripts = {  # its start-up takes the first of each name in PATH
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
        environment = {
            "PATH": f".{os.pathsep}{os.environ.get('PATH', os.defpath)}",
            **{f"PX4_PARAM_{name}": str(value) for name, value in parameters.items()},  # for later releases
            "PX4_SIMULATOR": "sihsim",
            "PX4_SIM_MODEL": "sihsim_airplane" if launch.fixed_wing else "sihsim_quadx",
            "PX4_SIM_SPEED_FACTOR": f"{launch.speed * _PX4_HASTE:g}",
            "PX4_HOME_LAT": f"{launch.lat_deg:.8f}",
            "PX4_HOME_LON": f"{launch.lon_deg:.8f}",
            "PX4_HOME_ALT": f"{launch.alt_m:.3f}",
        }
        command = [str(self.path), "-d", "-s", "start.sh", "-i", str(launch.instance), str(self._scripts)]
        litter = (f"/tmp/px4_lock-{launch.instance}", f"/tmp/px4-sock-{launch.instance}")
        return Start(command, environment, launch.speed, litter)


class ArduPilot(Binary):
    model: str
    stock_file: str
    failsafes: dict[str, float]

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        folders = [path.parent]
        folders += [
            above / "Tools" / "autotest" / name for above in path.parents for name in ("default_params", "models")
        ]
        if not (found := [file for folder in folders if (file := folder / self.stock_file).is_file()]):
            raise InputError(
                f"{path}: it needs its stock parameters; give the binary in ArduPilot's source tree, "
                f"or copy {self.stock_file} from under Tools/autotest there to {path.parent}"
            )
        self.stock = found[0]

    def prepare(self, launch: Launch, folder: Path) -> Start:
        parameters = {"MAV_GCS_SYSID": NODE_SYSTEM, "SYSID_MYGCS": NODE_SYSTEM, **self.failsafes}  # new name and old
        shutil.copyfile(self.stock, folder / "stock.parm")
        (folder / "failsafes.parm").write_text("".join(f"{name} {value}\n" for name, value in parameters.items()))
        options = {
            "model": self.model,
            "defaults": "stock.parm,failsafes.parm",
            "home": f"{launch.lat_deg:.8f},{launch.lon_deg:.8f},{launch.alt_m:.3f},0",
            "sysid": str(launch.system_id),
            "speedup": f"{launch.speed:g}",
            "rc-in-port": "$SPARE_0",
            "serial0": f"udpclient:{LOOPBACK}:$LINK_0",
            "serial1": f"udpclient:{LOOPBACK}:$LINK_1",
            **{f"serial{number}": "none" for number in _UNUSED_SERIALS},
        }
        return Start([str(self.path), *(word for key, value in options.items() for word in (f"--{key}", value))], {})


class ArduCopter(ArduPilot):
    name, speed_shares, model, stock_file = "ArduCopter", {"rotary": 0.8}, "quad", "copter.parm"
    failsafes = {"FS_GCS_ENABLE": 1, "GUID_TIMEOUT": 1}


class ArduPlane(ArduPilot):
    name, speed_shares, model, stock_file = "ArduPlane", {"fixed_wing": 0.8}, "plane", "plane.parm"
    failsafes = {"FS_GCS_ENABL": 1, "FS_LONG_ACTN": 1, "RTL_AUTOLAND": 2}


_SIGNATURES: dict[type[Px4 | ArduCopter | ArduPlane], bytes] = {
    Px4: b"init.d-posix/rcS",
    ArduCopter: b"ArduCopter V",
    ArduPlane: b"ArduPlane V",
}


def recognise(text: str) -> Binary:
    """By the name that its build gave it, or else by its contents. Raises `InputError`."""
    path = Path(shutil.which(text) or text).expanduser().resolve()
    if not path.is_file():
        examples = "build/px4_sitl_default/bin/px4 or build/sitl/bin/arducopter"
        raise InputError(f"{text}: there is no such file; give --sitl the simulator's binary, such as {examples}")
    if not os.access(path, os.X_OK | os.R_OK):
        raise InputError(f"{text}: it may not be run; mend that with chmod +rx")
    kinds = [kind for kind in _SIGNATURES if path.name.lower() == kind.name.lower()]
    if not kinds:
        contents = path.read_bytes()
        kinds = [kind for kind, signature in _SIGNATURES.items() if signature in contents]
    if not kinds:
        raise InputError(f"{text}: this is no SITL binary of PX4, ArduCopter or ArduPlane; give --sitl one of those")
    return kinds[0](path)
