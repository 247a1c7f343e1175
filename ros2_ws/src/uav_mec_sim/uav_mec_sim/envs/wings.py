"""Makes a fixed wing's wanted velocity flyable, with room to circle inside the airspace.

Only the station keeps a fixed wing apart and clear. Horizontal vectors are complex numbers here: east + i north.
"""

import cmath
import math

import numpy as np

from uav_mec_core import Floats
from uav_mec_core.physics.airframe import next_velocity_mps
from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.site.footprint import overhang_m

_TURNING_SHARE = 0.7  # of its acceleration, with which it must be able to circle inside the airspace
_SHARPEST_TURN_RAD = math.pi / 2  # in one slot
_ROUNDING = 1e-9


def fixed_wing_velocity_mps(
    envelope: Envelope, here_m: Floats, now_mps: Floats, wanted_mps: Floats, wind_mps: Floats
) -> Floats:
    """The next velocity: the wanted one if that leaves room to circle, and otherwise a turn to the side with more."""
    frame = envelope.airframe
    slot_s = envelope.slot_s
    here = _horizontal(here_m)
    now = _horizontal(now_mps)
    wanted = _horizontal(wanted_mps)

    def flown_mps(speed_mps: float, turn_rad: float) -> Floats:
        """The velocity that it reaches when it aims for that speed and turn, and the wanted climb within the band."""
        level = cmath.rect(max(speed_mps, frame.min_speed_mps), cmath.phase(now) + turn_rad)
        aim_m = here_m + np.array([level.real, level.imag, wanted_mps[2]]) * slot_s
        up_mps = (envelope.airspace.clip(aim_m)[2] - here_m[2]) / slot_s
        return np.array(next_velocity_mps(frame, now_mps, (level.real, level.imag, up_mps), wind_mps))

    turn_rad = cmath.phase(wanted * now.conjugate()) if wanted else 0.0
    asked_mps = flown_mps(abs(wanted), min(max(turn_rad, -_SHARPEST_TURN_RAD), _SHARPEST_TURN_RAD))
    asked = _horizontal(asked_mps)
    left_m, right_m = _overhangs_m(envelope, here, now, wind_mps)
    after_m = _overhangs_m(envelope, here + asked * slot_s, asked, wind_mps).min()
    if after_m < max(min(left_m, right_m), _ROUNDING):
        return asked_mps
    hardest_rad = min(envelope.gentle_mps2 * slot_s / max(abs(now), _ROUNDING), _SHARPEST_TURN_RAD)
    return flown_mps(abs(now) * math.cos(hardest_rad), hardest_rad if left_m < right_m else -hardest_rad)


def _overhangs_m(envelope: Envelope, position: complex, velocity: complex, wind_mps: Floats) -> Floats:
    """How far a circle to the left, and one to the right, would reach out of the airspace."""
    fastest_mps = abs(velocity) + math.hypot(*wind_mps)
    radius_m = fastest_mps**2 / (_TURNING_SHARE * envelope.gentle_mps2)
    centres = position + cmath.rect(radius_m, cmath.phase(velocity)) * np.array([1j, -1j])
    return np.asarray(overhang_m(envelope.airspace.footprint, centres, radius_m))


def _horizontal(vector: Floats) -> complex:
    return complex(vector[0], vector[1])
