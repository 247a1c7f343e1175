"""An autopilot that speaks MAVLink on loopback, and refuses, ignores and misreads what the real ones do.

It shares no code with the product. Time passes only in `step`, so a test may run it as fast as it likes.
"""

import math
import random
import socket
import struct

import numpy as np
import pymap3d
from pymavlink.dialects.v20 import common as mavlink

ACCEPTED, TEMPORARILY_REJECTED, DENIED, UNSUPPORTED, FAILED = range(5)
ON_GROUND, IN_AIR, TAKING_OFF = 1, 2, 3
SPOOL_UP_S = 2.5


class StrictAutopilot:
    """What all flavours share. A flavour has `on_<command number>` methods, `setpoint`, `move` and `watch`."""

    AUTOPILOT = TYPE = MODE = VERSION = None
    PARAMETERS = STREAMS = {}

    def __init__(self, place, system_id=1, port=None, **parameters):
        """It stands at `place` (latitude, longitude, altitude) and sends to `port`, or else to whoever calls it."""
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.setblocking(False)
        self.peer = port and ("127.0.0.1", port)
        self.place, self.home, self.system_id = place, place, system_id
        self.codec = mavlink.MAVLink(self, system_id, 1)
        self.codec.robust_parsing = True
        self.parameters = {name: value for name, value in (self.PARAMETERS | parameters).items() if value is not None}
        self.body = self.make_body()
        self.now_s, self.mode, self.armed, self.failsafe = 0.0, self.MODE, False, False
        self.armed_s = self.idle_s = self.launch_s = self.setpoint_s = self.station_s = -math.inf
        self.target, self.feed, self.speed_mps = np.zeros(3), {}, None
        self.intervals_s, self.due_s = {"HEARTBEAT": 1.0} | self.STREAMS, {}
        self.heard, self.answers = [], []
        # For a test to change:
        self.fix_s, self.healthy, self.charge, self.current_a, self.loss = 3.5, True, 100, None, 0.0
        self.deaf_to, self.mute, self.clock_rate = set(), False, 1.0
        self.bias_m, self.cell_v, self.fence_m, self.version, self.warning = 0.0, 4.2, math.inf, self.VERSION, False
        self.other_station = None
        """The system id of a second ground station, of which it tells this link nothing unless it `forwards`."""
        self.forwards = False
        self.drift_m = None
        """As a simulator, how far east of its estimate it truly is."""
        self._random = random.Random(system_id)

    @property
    def url(self):
        return f"udpout:127.0.0.1:{self.socket.getsockname()[1]}"

    @property
    def aloft(self):
        return self.body.position[2] > 0

    @property
    def fixed(self):
        return self.now_s >= self.fix_s

    @property
    def may_arm(self):
        return self.fixed and self.healthy

    def step(self, dt):
        self.now_s += dt
        self.drain()
        if self.other_station and self.now_s % 1 < dt:
            heartbeat = mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3)
            packet = heartbeat.pack(mavlink.MAVLink(None, self.other_station, 230))
            self.station_s = self.now_s if self.is_station(heartbeat) else self.station_s
            if self.forwards:
                self.write(packet)
        self.watch_always()
        if self.armed:
            self.watch()
            if self.aloft or self.now_s >= self.launch_s > -math.inf:
                self.move(dt)
            if self.aloft:
                self.idle_s, self.launch_s = self.now_s + 2, -math.inf
            elif self.now_s > self.idle_s:
                self.disarm()
        for kind, interval_s in self.intervals_s.items():
            if self.now_s >= self.due_s.get(kind, 0) - 1e-9:
                self.due_s[kind] = self.now_s + interval_s
                self.report(kind)

    def watch_always(self):
        """Armed or not."""

    def drain(self):
        while True:
            try:
                data, caller = self.socket.recvfrom(4096)
            except (BlockingIOError, ConnectionRefusedError):
                return
            self.peer = self.peer or caller
            if self._random.random() >= self.loss:
                for message in self.codec.parse_buffer(data) or []:
                    self.take(message)

    def write(self, data):
        if self.peer and not self.mute and self._random.random() >= self.loss:
            self.socket.sendto(data, self.peer)

    def take(self, message):
        kind = message.get_type()
        if getattr(message, "target_system", 0) not in (0, self.system_id):
            return
        self.heard.append((self.now_s, message))
        if kind == "HEARTBEAT" and self.is_station(message):
            self.station_s = self.now_s
        elif kind == "PARAM_REQUEST_READ" and message.param_id in self.parameters:
            self.send_parameter(message.param_id)
        elif kind.startswith("SET_POSITION_TARGET"):
            self.setpoint(message)
        elif kind.startswith("MISSION_"):
            self.tell_mission(message)
        elif kind in ("COMMAND_LONG", "COMMAND_INT") and message.command not in self.deaf_to:
            result = getattr(self, f"on_{message.command}", lambda _: UNSUPPORTED)(message)
            self.answers.append((message.command, result))
            self.codec.command_ack_send(
                message.command, result, 0, 0, message.get_srcSystem(), message.get_srcComponent()
            )

    def tell_mission(self, request):
        """Only ArduPlane keeps one."""

    def fenced_out(self, command):
        return math.hypot(*self.local_m(command.x, command.y, 0)[:2]) > self.fence_m

    def set_mode(self, mode):
        """As a pilot's switch does."""
        self.mode, self.target, self.feed = mode, self.body.position.copy(), {}

    def on_400(self, command):
        if not command.param1:
            return self.REFUSED if self.aloft else self.disarm()
        if not self.may_arm:
            return self.REFUSED
        if not self.armed:
            self.armed, self.armed_s, self.idle_s = True, self.now_s, self.now_s + 10
        return ACCEPTED

    def disarm(self):
        self.armed, self.launch_s = False, -math.inf
        return ACCEPTED

    def launch(self, height_m):
        self.target = np.append(self.body.position[:2], height_m)
        if height_m > 0 and not self.aloft and self.launch_s == -math.inf:
            self.launch_s = max(self.now_s, self.armed_s + SPOOL_UP_S)

    def on_511(self, command):
        kind = self.kind_of(command)
        if kind:
            self.intervals_s[kind] = command.param2 / 1e6 or 1.0
        return ACCEPTED if kind else FAILED

    def on_512(self, command):
        return ACCEPTED if (kind := self.kind_of(command)) and self.report(kind) else DENIED

    def kind_of(self, command):
        return getattr(mavlink.mavlink_map.get(int(command.param1)), "msgname", None)

    def local_m(self, lat_e7, lon_e7, alt_m):
        east, north, _ = pymap3d.geodetic2enu(lat_e7 / 1e7, lon_e7 / 1e7, self.place[2], *self.place)
        return np.array([east, north, alt_m - self.bias_m - self.place[2]])

    def aim(self, message, alt_m):
        """Take a global setpoint, and what its mask lets through."""
        self.target, self.feed = self.local_m(message.lat_int, message.lon_int, alt_m), {}
        if not message.type_mask & 0o70:
            self.feed["velocity"] = np.array([message.vy, message.vx, -message.vz])
        if not message.type_mask & 0o700:
            self.feed["acceleration"] = np.array([message.afy, message.afx, -message.afz])

    def descend(self, dt, to_home):
        """The landing modes, and the return modes, which first climb to 30 m."""
        position = self.body.position
        if to_home and math.hypot(*position[:2]) > (100 if self.TYPE == 1 else 1):
            self.body.fly(dt, np.append(position[:2] * (position[2] < 29), max(position[2], 30)))
        else:
            self.body.fly(dt, np.append(self.target[:2] * (not to_home), position[2] - (6 if self.TYPE == 1 else 0.8)))

    def send_parameter(self, name):
        self.codec.param_value_send(name.encode(), *self.encode(self.parameters[name]), len(self.parameters), 0)

    def encode(self, value):
        whole = isinstance(value, int)
        if whole and self.AUTOPILOT == mavlink.MAV_AUTOPILOT_PX4:
            return struct.unpack("<f", struct.pack("<i", value))[0], mavlink.MAV_PARAM_TYPE_INT32
        return value, mavlink.MAV_PARAM_TYPE_INT32 if whole else mavlink.MAV_PARAM_TYPE_REAL32

    def report(self, kind):
        """Whether it had such a message to send."""
        send, (east, north, up) = self.codec, self.body.position
        if kind == "HEARTBEAT":
            send.heartbeat_send(self.TYPE, self.AUTOPILOT, 1 | 128 * self.armed, self.mode, self.system_status)
        elif kind == "EXTENDED_SYS_STATE":
            send.extended_sys_state_send(
                0, IN_AIR if self.aloft else TAKING_OFF if self.now_s >= self.launch_s > 0 else ON_GROUND
            )
        elif kind == "ATTITUDE" and self.TYPE == 2:  # it faces east
            pitch = -math.atan(self.body.acceleration[0] / 9.81)
            roll = math.atan(-self.body.acceleration[1] / 9.81 * math.cos(pitch))
            send.attitude_send(0, roll, pitch, math.pi / 2, 0, 0, 0)
        elif kind == "GPS_RAW_INT":
            send.gps_raw_int_send(0, 3 if self.fixed else 1, 0, 0, 0, 100, 100, 0, 0, 10 * self.fixed)
        elif kind == "SYS_STATUS":
            check = mavlink.MAV_SYS_STATUS_PREARM_CHECK
            known = check * (self.AUTOPILOT != mavlink.MAV_AUTOPILOT_PX4)
            send.sys_status_send(known, known, check * self.may_arm, 0, 16000, -1, self.charge, *[0] * 6)
            if not self.healthy and self.now_s < self.station_s + 3:
                send.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, b"Compass not calibrated")
        elif kind == "BATTERY_STATUS":
            current = -100 if self.current_a is None else round(100 * self.current_a * self.armed)
            cells = [round(1000 * self.cell_v)] * 4 + [65535] * 6
            for number in range(1 + ("BATT2_MONITOR" in self.parameters)):  # one is then the sum of the other
                send.battery_status_send(number, 1, 1, 32767, cells, current, 0, -1, self.charge)
        elif kind == "SIM_STATE" and self.drift_m is not None:
            lat, lon, _ = pymap3d.enu2geodetic(east + self.drift_m, north, 0, *self.place)
            send.sim_state_send(*[0] * 15, self.place[2] + up, *[0] * 5, round(lat * 1e7), round(lon * 1e7))
        elif kind == "AUTOPILOT_VERSION":
            send.autopilot_version_send(
                0, self.version[0] << 24 | self.version[1] << 16, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0
            )
        elif kind == "GPS_GLOBAL_ORIGIN" and self.fixed:
            lat, lon, alt = self.place
            send.gps_global_origin_send(round(lat * 1e7), round(lon * 1e7), round((alt + self.bias_m) * 1e3))
        elif kind == "POSITION_TARGET_GLOBAL_INT" and self.TYPE == 1:
            lat, lon, _ = pymap3d.enu2geodetic(*self.target[:2], 0, *self.place)
            send.position_target_global_int_send(0, 0, 0, round(lat * 1e7), round(lon * 1e7), *[0] * 9)
        elif kind == "HOME_POSITION" and self.fixed:
            lat, lon, alt = self.home
            send.home_position_send(
                round(lat * 1e7), round(lon * 1e7), round((alt + self.bias_m) * 1e3), 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
            )
        elif kind == "GLOBAL_POSITION_INT" and self.fixed:
            lat, lon, _ = pymap3d.enu2geodetic(east, north, 0, *self.place)
            alt, (v_east, v_north, v_up) = self.place[2] + up, self.body.velocity
            values = (
                lat * 1e7,
                lon * 1e7,
                (alt + self.bias_m) * 1e3,
                (alt - self.home[2]) * 1e3,
                v_north * 100,
                v_east * 100,
                -v_up * 100,
            )
            send.global_position_int_send(round(self.now_s * self.clock_rate * 1e3), *map(round, values), 0)
        else:
            return False
        return True

    def commands(self, since_s=0.0):
        """What it has been told that could move it. A change of mode cannot, while it is disarmed."""
        moving = (
            m
            for time_s, m in self.heard
            if time_s >= since_s and m.get_type() not in ("HEARTBEAT", "PARAM_REQUEST_READ")
        )
        harmless = (511, 512) if self.armed_s > -math.inf else (511, 512, 176, 224)
        return [m for m in moving if getattr(m, "command", None) not in harmless and "MISSION" not in m.get_type()]
