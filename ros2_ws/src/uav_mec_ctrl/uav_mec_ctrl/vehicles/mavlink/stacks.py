"""How PX4, ArduCopter and ArduPlane differ: their modes, and the parameters that must be right before arming."""

from dataclasses import dataclass, field, replace

from pymavlink import mavutil
from pymavlink.dialects.v20 import common as mavlink

from .batteries import FULL_VOLTAGE
from .link import Message
from .parameters import Names

WATCHED_SYSTEM: Names = {"SYSID_MYGCS": 1, "MAV_GCS_SYSID": 1}  # whose silence ArduPilot's failsafe watches
COAST_TIME: Names = {"GUID_TIMEOUT": 1}  # for which ArduCopter keeps the velocity of its last setpoint
JERK: Names = {"PSC_JERK_XY": 1}  # within which it shapes a path toward a setpoint
QUADPLANE: Names = {"Q_ENABLE": 1}
AUTOLAND: Names = {"RTL_AUTOLAND": 1}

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
    limits: dict[str, Names]
    least_version: tuple[int, int]
    required: tuple[Names, ...] = ()  # further parameters that it must have
    optional: tuple[Names, ...] = ()  # and those that only some releases and builds have
    station_timeout: Names = field(default_factory=dict)  # of the failsafe that can be tried on the ground
    landing_sequence: int | None = None  # the mode in which its landing mode goes on, by a stored mission

    @property
    def offboard(self) -> bool:
        """Whether its guided mode needs setpoints before it starts, and ends when they stop."""
        return self.px4 and not self.fixed_wing

    @property
    def local_setpoints(self) -> bool:
        """Whether it drops the acceleration of a global setpoint."""
        return not self.px4 and not self.fixed_wing

    @property
    def truth(self) -> str:
        """The message in which its simulator tells where it really is."""
        return "HIL_STATE_QUATERNION" if self.px4 else "SIM_STATE"

    @property
    def parameters(self) -> list[Names]:
        """Those that it must have."""
        return [*(failsafe.names for failsafe in self.failsafes), *self.limits.values(), *self.required]

    def mode_parameters(self, mode: int) -> tuple[int, ...]:
        """For DO_SET_MODE. PX4 accepts its own packed number too, and then does nothing."""
        custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        return (custom, mode >> 16 & 0xFF, mode >> 24) if self.px4 else (custom, mode)

    def mode_name(self, mode: int) -> str:
        if self.px4:
            names = {_px4_mode(main, sub): name for name, (_, main, sub) in mavutil.px4_map.items()}
        else:
            names = mavutil.mode_mapping_apm if self.fixed_wing else mavutil.mode_mapping_acm
        return str(names.get(mode, f"mode {mode}"))


def _px4_mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


PX4_COPTER = Stack(
    "PX4",
    px4=True,
    fixed_wing=False,
    arming_mode=_px4_mode(4, 3),  # Hold
    takeoff_mode=_px4_mode(4, 2),
    guided_mode=_px4_mode(6),  # Offboard
    landing_mode=_px4_mode(4, 6),
    return_mode=_px4_mode(4, 5),
    failsafes=(Failsafe({"COM_OBL_RC_ACT": 1}, {5: "hold", 3: "return"}),),
    limits={
        "speed_mps": {"MPC_XY_VEL_MAX": 1},
        "acceleration_mps2": {"MPC_ACC_HOR_MAX": 1},
        "climb_mps": {"MPC_Z_VEL_MAX_UP": 1},
        "sink_mps": {"MPC_Z_VEL_MAX_DN": 1},
        "silence_s": {"COM_OF_LOSS_T": 1},
    },
    least_version=(1, 14),
)
PX4_PLANE = replace(
    PX4_COPTER,
    fixed_wing=True,
    guided_mode=_px4_mode(4, 3),  # Hold, for in Offboard a fixed wing takes no speed
    failsafes=(Failsafe({"NAV_DLL_ACT": 1}, {1: "hold", 2: "return"}),),
    limits={"speed_mps": {"FW_AIRSPD_MAX": 1}, "least_speed_mps": {"FW_AIRSPD_MIN": 1}},
    least_version=(1, 15),  # before, its heartbeat does not tell a failsafe's Hold from a mere warning
)
ARDUCOPTER = Stack(
    "ArduCopter",
    px4=False,
    fixed_wing=False,
    arming_mode=4,
    takeoff_mode=4,
    guided_mode=4,
    landing_mode=9,
    return_mode=6,
    failsafes=(Failsafe({"FS_GCS_ENABLE": 1}, {1: "RTL", 3: "SmartRTL or RTL"}),),
    limits={
        "speed_mps": {"WPNAV_SPEED": 0.01, "WP_SPD": 1},
        "acceleration_mps2": {"WPNAV_ACCEL": 0.01, "WP_ACC": 1},
        "climb_mps": {"WPNAV_SPEED_UP": 0.01, "WP_SPD_UP": 1},
        "sink_mps": {"WPNAV_SPEED_DN": 0.01, "WP_SPD_DN": 1},
    },
    least_version=(4, 3),
    required=(WATCHED_SYSTEM,),
    optional=(JERK, COAST_TIME, FULL_VOLTAGE),
    station_timeout={"FS_GCS_TIMEOUT": 1},
)
ARDUPLANE = Stack(
    "ArduPlane",
    px4=False,
    fixed_wing=True,
    arming_mode=13,
    takeoff_mode=13,
    guided_mode=15,
    landing_mode=11,  # RTL, which lands by the stored landing sequence
    return_mode=11,
    failsafes=(
        Failsafe({"FS_GCS_ENABL": 1}, {1: "heartbeat", 2: "heartbeat and signal"}),
        Failsafe({"FS_LONG_ACTN": 1}, {1: "RTL"}),
    ),
    limits={
        "speed_mps": {"AIRSPEED_MAX": 1, "ARSPD_FBW_MAX": 1},
        "least_speed_mps": {"AIRSPEED_MIN": 1, "ARSPD_FBW_MIN": 1},
    },
    least_version=(4, 3),
    required=(WATCHED_SYSTEM, AUTOLAND),
    optional=(QUADPLANE,),
    station_timeout={"FS_LONG_TIMEOUT": 1},
    landing_sequence=10,  # Auto
)


def detect(heartbeat: Message) -> Stack | None:
    stacks = {
        mavlink.MAV_AUTOPILOT_PX4: (PX4_COPTER, PX4_PLANE),
        mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: (ARDUCOPTER, ARDUPLANE),
    }
    copter, plane = stacks.get(heartbeat.autopilot, (None, None))
    return (
        copter if heartbeat.type in _MULTIROTORS else plane if heartbeat.type == mavlink.MAV_TYPE_FIXED_WING else None
    )
