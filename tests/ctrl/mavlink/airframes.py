"""The bodies that the strict autopilot flies. Vectors are east, north and up, from where the body first stood."""

import math

import numpy as np


def limited(vector, most):
    return vector * min(1, most / max(np.linalg.norm(vector), 1e-9))


class Copter:
    """A position loop around a velocity loop, with PX4's default gains, and an acceleration that lags."""

    def __init__(self, speed_mps, acceleration_mps2, climb_mps, sink_mps):
        self.limits = speed_mps, acceleration_mps2, climb_mps, sink_mps
        self.position, self.velocity, self.acceleration = np.zeros((3, 3))
        self.drag_hz = 0.0

    def fly(self, dt, target, velocity=0.0, acceleration=0.0, speed_mps=math.inf):
        top_mps, most_mps2, climb_mps, sink_mps = self.limits
        wanted = 0.95 * (target - self.position) + velocity
        wanted = np.append(limited(wanted[:2], min(top_mps, speed_mps)), np.clip(wanted[2], -sink_mps, climb_mps))
        push = 1.8 * (wanted - self.velocity) + acceleration
        push[:2] = limited(push[:2], most_mps2)
        self.acceleration = self.acceleration + (push - self.acceleration) * min(dt / 0.15, 1)
        self.velocity = self.velocity + (self.acceleration - self.drag_hz * self.velocity * (1, 1, 0)) * dt
        self.position = self.position + self.velocity * dt
        if self.position[2] <= 0 and self.velocity[2] <= 0:
            self.position[2], self.velocity, self.acceleration = 0, np.zeros(3), np.zeros(3)


class Shaper:
    """ArduCopter's path toward a setpoint: the corrections have a limit on acceleration, and the whole on jerk."""

    def __init__(self, position, velocity, most_mps2, jerk_mps3):
        self.position, self.velocity, self.acceleration = position.copy(), velocity.copy(), np.zeros(3)
        self.most_mps2, self.jerk_mps3 = most_mps2, jerk_mps3

    def follow(self, dt, target, velocity=0.0, acceleration=0.0):
        gain_hz, error = self.jerk_mps3 / self.most_mps2, target - self.position
        closing = limited(error * gain_hz / 2, math.sqrt(self.most_mps2 * np.linalg.norm(error)))
        wanted = limited((closing + velocity - self.velocity) * gain_hz, self.most_mps2) + acceleration
        self.acceleration = self.acceleration + limited(wanted - self.acceleration, self.jerk_mps3 * dt)
        self.velocity = self.velocity + self.acceleration * dt
        self.position = self.position + self.velocity * dt
        return self.position, self.velocity, self.acceleration


class Plane:
    """Turns toward its target, and circles it once there, whatever radius was asked for."""

    RADIUS_M = 60.0

    def __init__(self, least_mps, top_mps, turn_hz):
        self.least_mps, self.top_mps, self.turn_hz = least_mps, top_mps, turn_hz
        self.position, self.velocity = np.zeros((2, 3))
        self.heading = self.speed_mps = 0.0

    def fly(self, dt, target, speed_mps=15.0):
        if self.position[2] <= 0 and target[2] <= 0:
            self.speed_mps, self.velocity = 0.0, np.zeros(3)
            return
        east, north, up = target - self.position
        self.speed_mps += np.clip(np.clip(speed_mps, self.least_mps, self.top_mps) - self.speed_mps, -2 * dt, 4 * dt)
        flying = self.speed_mps > 0.9 * self.least_mps
        bearing = math.atan2(north, east) + math.pi / 2 * np.clip(2 - math.hypot(east, north) / self.RADIUS_M, 0, 1)
        most_rps = 8 / self.speed_mps * flying
        self.heading += (
            np.clip(self.turn_hz * math.remainder(bearing - self.heading, math.tau), -most_rps, most_rps) * dt
        )
        level = self.speed_mps * np.array([math.cos(self.heading), math.sin(self.heading)])
        self.velocity = np.append(level, np.clip(up / 4, -2.5, 3) * flying)
        self.position = self.position + self.velocity * dt
        self.position[2] = max(self.position[2], 0)
