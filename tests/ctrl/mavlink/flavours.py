"""The strict autopilot as PX4, whose ways were recorded, and as ArduPilot, whose ways were seen in SITL."""

import math

import numpy as np
import pymap3d

from tests.ctrl.mavlink.airframes import Copter, Plane, Shaper
from tests.ctrl.mavlink.strict import ACCEPTED, DENIED, FAILED, TEMPORARILY_REJECTED, UNSUPPORTED, StrictAutopilot

POSCTL, OFFBOARD = 3 << 16, 6 << 16
TAKEOFF, HOLD, MISSION, RTL, LAND = (4 << 16 | sub << 24 for sub in (2, 3, 4, 5, 6))


class Px4Copter(StrictAutopilot):
    AUTOPILOT, TYPE, MODE, REFUSED = 12, 2, HOLD, TEMPORARILY_REJECTED
    VERSION = (1, 15)
    PARAMETERS = {
        "COM_OBL_RC_ACT": 5,
        "COM_OF_LOSS_T": 1.0,
        "MPC_XY_VEL_MAX": 12.0,
        "MPC_ACC_HOR_MAX": 5.0,
        "MPC_Z_VEL_MAX_UP": 3.0,
        "MPC_Z_VEL_MAX_DN": 1.5,
    }
    STREAMS = {
        "GLOBAL_POSITION_INT": 0.1,
        "EXTENDED_SYS_STATE": 0.2,
        "SYS_STATUS": 1,
        "BATTERY_STATUS": 2,
        "HOME_POSITION": 2,
    }
    intended = HOLD  # the mode to which it goes back after a failsafe or a landing

    def make_body(self):
        return Copter(
            *(self.parameters[f"MPC_{name}"] for name in ("XY_VEL_MAX", "ACC_HOR_MAX", "Z_VEL_MAX_UP", "Z_VEL_MAX_DN"))
        )

    @property
    def streamed(self):
        return self.now_s < self.setpoint_s + self.parameters["COM_OF_LOSS_T"]

    @property
    def may_arm(self):
        return super().may_arm and (self.mode != OFFBOARD or self.streamed)

    @property
    def system_status(self):
        critical = self.failsafe or (self.warning and self.version < (1, 15))
        return 5 if critical else 4 if self.armed else 3 if self.may_arm else 0

    def is_station(self, heartbeat):
        return heartbeat.type == 6

    def set_mode(self, mode):
        super().set_mode(mode)
        self.failsafe, self.intended = False, self.intended if mode in (RTL, LAND) else mode
        return ACCEPTED

    def disarm(self):
        self.mode, self.failsafe = HOLD if self.intended == TAKEOFF else self.intended, False
        return super().disarm()

    def on_176(self, command):
        main, sub = int(command.param2) & 0xFF, int(command.param3)
        if not main:  # the packed number
            return ACCEPTED
        if main << 16 == OFFBOARD and self.armed and not self.streamed:
            return TEMPORARILY_REJECTED
        return self.set_mode(main << 16 | sub << 24)

    def on_22(self, command):
        self.set_mode(TAKEOFF)
        if self.armed:
            self.launch(2.5 if math.isnan(command.param7) else command.param7 - self.bias_m - self.place[2])
        return ACCEPTED

    def on_20(self, _):
        return self.set_mode(RTL)

    def on_21(self, _):
        return self.set_mode(LAND)

    def on_300(self, _):
        return self.set_mode(MISSION)

    def on_178(self, command):
        self.speed_mps = self.speed_mps if self.mode == OFFBOARD else command.param2
        return ACCEPTED

    def on_179(self, command):
        self.home = (command.x / 1e7, command.y / 1e7, command.z)
        return ACCEPTED

    def on_192(self, command):
        if command.get_type() != "COMMAND_INT" or command.param2 != 1:
            return UNSUPPORTED
        if self.fenced_out(command):
            return ACCEPTED  # and dropped
        self.set_mode(HOLD)
        self.target = self.local_m(command.x, command.y, command.z)  # above sea level, whatever the frame says
        self.speed_mps = command.param1 if command.param1 > 0 else None
        return ACCEPTED

    def setpoint(self, message):
        local = message.get_type().endswith("LOCAL_NED")
        if not local and message.coordinate_frame not in (5, 6):
            return
        self.setpoint_s = self.now_s
        if self.failsafe and self.intended == OFFBOARD:
            self.set_mode(OFFBOARD)
        if self.mode == OFFBOARD and local:  # from its own origin
            self.target, self.feed = np.array([message.y, message.x, -message.z]), {}
        elif self.mode == OFFBOARD:  # frame 6 counts a change of home the wrong way round
            self.aim(message, message.alt + (2 * self.place[2] - self.home[2]) * (message.coordinate_frame == 6))

    def watch(self):
        if self.mode == OFFBOARD and not self.streamed:
            StrictAutopilot.set_mode(self, {5: HOLD, 3: RTL}.get(self.parameters["COM_OBL_RC_ACT"], POSCTL))
            self.failsafe = True
        if self.mode == TAKEOFF and self.aloft and self.body.position[2] > self.target[2] - 0.8:
            self.mode = self.intended = HOLD

    def move(self, dt):
        if self.mode in (RTL, LAND) or (self.mode == POSCTL and self.failsafe):  # with no stick, it sinks
            self.descend(dt, self.mode == RTL)
        elif self.mode == OFFBOARD and self.TYPE != 1:
            self.body.fly(dt, self.target, **self.feed)
        else:
            self.body.fly(dt, self.target, speed_mps=self.speed_mps or 15)


class Px4Plane(Px4Copter):
    TYPE = 1
    PARAMETERS = {"NAV_DLL_ACT": 2, "COM_OF_LOSS_T": 1.0, "FW_AIRSPD_MIN": 10.0, "FW_AIRSPD_MAX": 20.0}

    def make_body(self):
        return Plane(self.parameters["FW_AIRSPD_MIN"], self.parameters["FW_AIRSPD_MAX"], turn_hz=0.88)

    def watch(self):
        super().watch()
        if self.parameters["NAV_DLL_ACT"] and not self.failsafe and self.now_s > self.station_s + 10:
            self.set_mode(HOLD if self.parameters["NAV_DLL_ACT"] == 1 else RTL)
            self.failsafe = True


class ArduCopter(StrictAutopilot):
    AUTOPILOT, TYPE, MODE, REFUSED, VERSION = 3, 2, 0, FAILED, (4, 7)
    GUIDED, LOITER, RTL, LAND = 4, 5, 6, 9
    FAILSAFE, TIMEOUT = "FS_GCS_ENABLE", "FS_GCS_TIMEOUT"
    PARAMETERS = {
        "FS_GCS_ENABLE": 1,
        "FS_GCS_TIMEOUT": 5.0,
        "SYSID_MYGCS": 255,
        "GUID_TIMEOUT": 1.0,
        "PSC_JERK_XY": 5.0,
        "WPNAV_SPEED": 1000.0,
        "WPNAV_ACCEL": 250.0,
        "WPNAV_SPEED_UP": 250.0,
        "WPNAV_SPEED_DN": 150.0,
    }
    estimate_s = 0.0  # until then its checks fail, but only in the modes that need a position
    shaper = None

    def make_body(self):
        return Copter(15, 5, 2.5, 1.5)

    @property
    def may_arm(self):
        return super().may_arm and not self.failsafe and (self.mode == 0 or self.now_s >= self.estimate_s)

    @property
    def system_status(self):
        return 5 if self.failsafe else 4 if self.aloft else 3  # standing by, even while its checks fail

    def is_station(self, heartbeat):
        return heartbeat.get_srcSystem() == self.parameters.get("SYSID_MYGCS", 255)

    def set_mode(self, mode):
        super().set_mode(mode)
        self.shaper = None

    def on_176(self, command):
        if not int(command.param1) & 1 or command.param2 > 30:
            return FAILED
        self.set_mode(int(command.param2))
        return ACCEPTED

    def on_22(self, command):
        if not self.armed or self.mode != self.GUIDED or self.aloft or not command.param7 > 0:
            return FAILED
        self.launch(command.param7)  # above home
        return ACCEPTED

    def on_20(self, _):
        self.set_mode(self.RTL)
        return ACCEPTED

    def on_192(self, command):
        if command.get_type() != "COMMAND_INT" or not (self.mode == self.GUIDED or int(command.param2) & 1):
            return DENIED
        if self.fenced_out(command):
            return DENIED
        self.mode, self.feed = self.GUIDED, {}
        self.target = self.local_m(command.x, command.y, command.z + self.home[2] * (command.frame in (3, 6)))
        return ACCEPTED  # and the speed is ignored

    def setpoint(self, message):
        if self.mode != self.GUIDED:
            return
        self.setpoint_s, self.launch_s = self.now_s, -math.inf  # it ends a take-off
        if message.get_type().endswith("GLOBAL_INT"):
            self.aim(message, message.alt + self.home[2] * (message.coordinate_frame in (3, 6)))
            self.feed.pop("acceleration", None)
        else:  # on a sphere, from its origin
            lat = self.place[0] + math.degrees(message.x / 6378100)
            lon = self.place[1] + math.degrees(message.y / 6378100 / math.cos(math.radians(lat)))
            message.lat_int, message.lon_int = lat * 1e7, lon * 1e7
            self.aim(message, self.place[2] + self.bias_m - message.z)
        limits = (self.parameters["WPNAV_ACCEL"] / 100, self.parameters["PSC_JERK_XY"])
        self.shaper = self.shaper or Shaper(self.body.position, self.body.velocity, *limits)

    def watch_always(self):
        silent = -math.inf < self.station_s < self.now_s - self.parameters.get(self.TIMEOUT, 5)
        before, self.failsafe = self.failsafe, bool(self.parameters[self.FAILSAFE] and silent)
        if self.failsafe and not before and (self.aloft or self.TYPE == 1):
            self.set_mode(self.RTL)

    def watch(self):
        if self.now_s > self.setpoint_s + self.parameters["GUID_TIMEOUT"]:
            self.feed = {}

    def move(self, dt):
        if self.mode in (self.RTL, self.LAND):
            self.descend(dt, self.mode == self.RTL)
        elif self.shaper:
            self.body.fly(dt, *self.shaper.follow(dt, self.target, **self.feed))
            self.target = self.target + self.feed.get("velocity", 0) * dt  # it coasts until the next setpoint
        else:
            self.body.fly(dt, self.target, **self.feed)


class ArduPlane(ArduCopter):
    TYPE = 1
    AUTO, GUIDED, LOITER, RTL, LAND, TAKEOFF = 10, 15, 12, 11, None, 13
    FAILSAFE, TIMEOUT = "FS_GCS_ENABL", "FS_LONG_TIMEOUT"
    PARAMETERS = {
        "FS_GCS_ENABL": 1,
        "FS_LONG_ACTN": 1,
        "FS_LONG_TIMEOUT": 5.0,
        "SYSID_MYGCS": 255,
        "AIRSPEED_MIN": 10,
        "AIRSPEED_MAX": 30,
        "RTL_AUTOLAND": 2,
        "Q_ENABLE": 0,
    }
    mission = ((16, 0, 0, 0), (189, 0, 0, 0), (16, -200, 0, 20), (21, 0, 0, 0))  # command, east, north and height
    in_landing_sequence = False

    def make_body(self):
        return Plane(self.parameters["AIRSPEED_MIN"], self.parameters["AIRSPEED_MAX"], turn_hz=0.63)

    @property
    def may_arm(self):
        return super().may_arm and not self.in_landing_sequence

    def set_mode(self, mode):
        """Even on the ground, a return goes on in Auto if there is a landing sequence."""
        lands = mode == self.RTL and self.parameters["RTL_AUTOLAND"] and any(item[0] == 189 for item in self.mission)
        self.in_landing_sequence |= bool(lands)
        super().set_mode(self.AUTO if lands else mode)

    def tell_mission(self, request):
        asker = (request.get_srcSystem(), request.get_srcComponent())
        if request.get_type() == "MISSION_REQUEST_LIST":
            self.codec.mission_count_send(*asker, len(self.mission))
        elif request.get_type() == "MISSION_REQUEST_INT" and request.seq >= len(self.mission):
            self.codec.mission_ack_send(*asker, 13)
        elif request.get_type() == "MISSION_REQUEST_INT":
            command, east, north, up = self.mission[request.seq]
            lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, *self.place)
            place = (round(lat * 1e7), round(lon * 1e7), up)
            self.codec.mission_item_int_send(*asker, request.seq, 3, command, 0, 1, 0, 0, 0, 0, *place)

    def on_22(self, _):
        return FAILED

    def on_224(self, _):
        self.in_landing_sequence = False
        return ACCEPTED

    def on_178(self, command):
        if self.mode != self.GUIDED or not self.body.least_mps <= command.param2 <= self.body.top_mps:
            return FAILED
        self.feed = {"speed_mps": command.param2}
        return ACCEPTED

    def setpoint(self, message):
        if self.mode == self.GUIDED and message.get_type().endswith("GLOBAL_INT"):
            self.target[2] = message.alt - self.place[2]  # and nothing else

    def watch(self):
        if self.mode == self.TAKEOFF and not self.aloft:
            self.launch(50)
            self.target[0] += 500 * (self.target[0] < 100)

    def move(self, dt):
        if self.mode == self.AUTO:
            self.descend(dt, to_home=True)
        else:
            self.body.fly(dt, np.array([0, 0, 100]) if self.mode == self.RTL else self.target, **self.feed)
