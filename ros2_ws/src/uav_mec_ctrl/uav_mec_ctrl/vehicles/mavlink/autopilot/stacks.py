"""How PX4, ArduCopter and ArduPlane differ: their modes, and the parameters that must be right before arming."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto

from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from . import commands
from .batteries import FULL_VOLTAGE
from .link import Message
from .parameters import Names

WATCHED_SYSTEM: Names = {"SYSID_MYGCS": 1, "MAV_GCS_SYSID": 1}  # whose silence ArduPilot's failsafe watches
COAST_TIME: Names = {"GUID_TIMEOUT": 1}  # for which ArduCopter keeps the velocity of its last setpoint
JERK: Names = {"PSC_JERK_XY": 1}  # within which ArduCopter shapes a path toward a setpoint
QUADPLANE: Names = {"Q_ENABLE": 1}
AUTOLAND: Names = {"RTL_AUTOLAND": 1}

_PX4_MAIN_SHIFT = 16  # the bits at which `custom_mode` holds PX4's main mode
_PX4_SUB_SHIFT = 24

_MULTIROTORS = (
    mavlink.MAV_TYPE_QUADROTOR,
    mavlink.MAV_TYPE_COAXIAL,
    mavlink.MAV_TYPE_HELICOPTER,
    mavlink.MAV_TYPE_HEXAROTOR,
    mavlink.MAV_TYPE_OCTOROTOR,
    mavlink.MAV_TYPE_TRICOPTER,
    mavlink.MAV_TYPE_DODECAROTOR,
    mavlink.MAV_TYPE_DECAROTOR,
)


class LimitKind(Enum):
    """What one of an autopilot's parameters limits."""

    SPEED = auto()
    LEAST_SPEED = auto()
    ACCELERATION = auto()
    CLIMB = auto()
    SINK = auto()
    SETPOINT_GAP = auto()  # the time without a setpoint after which its failsafe begins


@dataclass(frozen=True)
class Failsafe:
    """A parameter that decides what happens when this process dies."""

    names: Names
    safe: dict[int, str]  # the values that hold or return, with their meanings


@dataclass(frozen=True)
class Stack:
    """A flight stack on a kind of airframe. Modes are as `custom_mode` shows them in a heartbeat."""

    name: str
    px4: bool
    fixed_wing: bool
    arming_mode: int
    takeoff_mode: int
    guided_mode: int
    landing_mode: int
    return_mode: int
    failsafes: tuple[Failsafe, ...]
    limits: dict[LimitKind, Names]
    least_version: tuple[int, int]
    required: tuple[Names, ...] = ()  # further parameters that it must have
    optional: tuple[Names, ...] = ()  # parameters that only some releases and builds have
    station_timeout: Names = field(default_factory=dict)  # of the failsafe that can be tried on the ground
    landing_sequence_mode: int | None = None  # the mode in which its landing mode goes on, by a stored mission

    @property
    def offboard(self) -> bool:
        """Whether its guided mode needs setpoints before it starts, and ends when they stop."""
        return self.px4 and not self.fixed_wing

    @property
    def local_setpoints(self) -> bool:
        """Whether it drops the acceleration of a global setpoint."""
        return not self.px4 and not self.fixed_wing

    @property
    def truth_message(self) -> str:
        """The message in which its simulator tells where it really is."""
        return "HIL_STATE_QUATERNION" if self.px4 else "SIM_STATE"

    @property
    def lands_by_mission(self) -> bool:
        """Whether it needs a stored landing sequence."""
        return self.landing_sequence_mode is not None

    @property
    def parameters(self) -> list[Names]:
        """The parameters that it must have."""
        failsafes = [failsafe.names for failsafe in self.failsafes]
        return [*failsafes, *self.limits.values(), *self.required]

    def mode_command(self, mode: int) -> commands.MavCommand:
        """The command to enter a mode. PX4 would accept its own packed number too, and then do nothing."""
        if not self.px4:
            return commands.set_mode(mode)
        main = (mode >> _PX4_MAIN_SHIFT) & 0xFF
        sub = mode >> _PX4_SUB_SHIFT
        return commands.set_mode(main, sub)

    def mode_name(self, mode: int) -> str:
        if self.px4:
            names = {_px4_mode(main, sub): name for name, (_, main, sub) in mavutil.px4_map.items()}
        elif self.fixed_wing:
            names = mavutil.mode_mapping_apm
        else:
            names = mavutil.mode_mapping_acm
        return str(names.get(mode, f"mode {mode}"))


def _px4_mode(main: int, sub: int = 0) -> int:
    return (main << _PX4_MAIN_SHIFT) | (sub << _PX4_SUB_SHIFT)


PX4_COPTER = Stack(
    name="PX4",
    px4=True,
    fixed_wing=False,
    arming_mode=_px4_mode(4, 3),  # Hold
    takeoff_mode=_px4_mode(4, 2),  # Takeoff
    guided_mode=_px4_mode(6),  # Offboard
    landing_mode=_px4_mode(4, 6),  # Land
    return_mode=_px4_mode(4, 5),  # Return
    failsafes=(Failsafe(names={"COM_OBL_RC_ACT": 1}, safe={5: "hold", 3: "return"}),),
    limits={
        LimitKind.SPEED: {"MPC_XY_VEL_MAX": 1},
        LimitKind.ACCELERATION: {"MPC_ACC_HOR_MAX": 1},
        LimitKind.CLIMB: {"MPC_Z_VEL_MAX_UP": 1},
        LimitKind.SINK: {"MPC_Z_VEL_MAX_DN": 1},
        LimitKind.SETPOINT_GAP: {"COM_OF_LOSS_T": 1},
    },
    least_version=(1, 14),
)
PX4_PLANE = replace(
    PX4_COPTER,
    fixed_wing=True,
    guided_mode=_px4_mode(4, 3),  # Hold, for in Offboard a fixed wing takes no speed
    failsafes=(Failsafe(names={"NAV_DLL_ACT": 1}, safe={1: "hold", 2: "return"}),),
    limits={LimitKind.SPEED: {"FW_AIRSPD_MAX": 1}, LimitKind.LEAST_SPEED: {"FW_AIRSPD_MIN": 1}},
    least_version=(1, 15),  # before, its heartbeat does not tell a failsafe's Hold from a mere warning
)
ARDUCOPTER = Stack(
    name="ArduCopter",
    px4=False,
    fixed_wing=False,
    arming_mode=4,  # Guided
    takeoff_mode=4,
    guided_mode=4,
    landing_mode=9,  # Land
    return_mode=6,  # RTL
    failsafes=(Failsafe(names={"FS_GCS_ENABLE": 1}, safe={1: "RTL", 3: "SmartRTL or RTL"}),),
    limits={
        LimitKind.SPEED: {"WPNAV_SPEED": 0.01, "WP_SPD": 1},
        LimitKind.ACCELERATION: {"WPNAV_ACCEL": 0.01, "WP_ACC": 1},
        LimitKind.CLIMB: {"WPNAV_SPEED_UP": 0.01, "WP_SPD_UP": 1},
        LimitKind.SINK: {"WPNAV_SPEED_DN": 0.01, "WP_SPD_DN": 1},
    },
    least_version=(4, 3),
    required=(WATCHED_SYSTEM,),
    optional=(JERK, COAST_TIME, FULL_VOLTAGE),
    station_timeout={"FS_GCS_TIMEOUT": 1},
)
ARDUPLANE = Stack(
    name="ArduPlane",
    px4=False,
    fixed_wing=True,
    arming_mode=13,  # Takeoff
    takeoff_mode=13,
    guided_mode=15,  # Guided
    landing_mode=11,  # RTL, which lands by the stored landing sequence
    return_mode=11,
    failsafes=(
        Failsafe(names={"FS_GCS_ENABL": 1}, safe={1: "heartbeat", 2: "heartbeat and signal"}),
        Failsafe(names={"FS_LONG_ACTN": 1}, safe={1: "RTL"}),
    ),
    limits={
        LimitKind.SPEED: {"AIRSPEED_MAX": 1, "ARSPD_FBW_MAX": 1},
        LimitKind.LEAST_SPEED: {"AIRSPEED_MIN": 1, "ARSPD_FBW_MIN": 1},
    },
    least_version=(4, 3),
    required=(WATCHED_SYSTEM, AUTOLAND),
    optional=(QUADPLANE,),
    station_timeout={"FS_LONG_TIMEOUT": 1},
    landing_sequence_mode=10,  # Auto
)


_COPTERS = {mavlink.MAV_AUTOPILOT_PX4: PX4_COPTER, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUCOPTER}
_PLANES = {mavlink.MAV_AUTOPILOT_PX4: PX4_PLANE, mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: ARDUPLANE}


def detect(heartbeat: Message) -> Stack | None:
    """The stack that sent a heartbeat; None if this program cannot fly it."""
    if heartbeat.type in _MULTIROTORS:
        return _COPTERS.get(heartbeat.autopilot)
    if heartbeat.type == mavlink.MAV_TYPE_FIXED_WING:
        return _PLANES.get(heartbeat.autopilot)
    return None
