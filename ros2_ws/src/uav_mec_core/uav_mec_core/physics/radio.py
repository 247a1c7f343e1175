"""The scenario's `radio` section, with path loss and Shannon's rate. `channel` builds each link model on them."""

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, Values
from ..scenario.record import NonNegative, Number, Positive, Record
from .link import path_gain, shannon_bps, squared_range_m2

_DEFAULT_NOISE_DBM = -100.0


class LineOfSight(Record):
    """The chance of a clear path, P = 1 / (1 + a exp(−b (θ − a))), at elevation θ in degrees."""

    a: Positive
    b: Positive
    attenuation: Number = Field(ge=0, le=1)
    """The share of the gain that is left on a blocked path."""


class Radio(Record):
    """The radio that devices, UAVs and edge clouds share."""

    bandwidth_hz: Positive = 10e6
    """Each UAV's channel; in `deadlines` and `fairness`, the one band of the whole fleet."""
    backhaul_bandwidth_hz: Positive = 1e6
    """A link from a UAV to an edge cloud."""
    reference_gain_db: Number = Field(default=-50.0, ge=-200, le=50)
    """Power gain at 1 m (g0)."""
    noise_dbm: float | None = Field(default=None, ge=-250, le=50)
    """Noise power on a link (σ²). −100 when neither noise key is given."""
    noise_dbm_per_hz: float | None = Field(default=None, ge=-300, le=0)
    """Noise density (N0), in place of `noise_dbm`."""
    path_loss_exponent: Number = Field(default=2.0, ge=1, le=8)
    """α in g0 / d^α."""
    snr_gap_db: Number = Field(default=0.0, ge=0, le=100)
    """Gap to capacity (Γ), for `makespan`."""
    rician_k: NonNegative | None = None
    """Rician factor (K), for `deadlines`. Default: no fading."""
    outage_fit: tuple[Number, Number, Number, Number] | None = None
    """K1 to K4 of the outage fit, for `makespan`. Default: no fading."""
    line_of_sight: LineOfSight | None = None
    """Blockage, for `online`. Default: always clear."""
    blocked_loss_db: Number = Field(default=20.0, ge=0, le=200)
    """Extra loss where the straight line of a link meets ground or a building."""

    @model_validator(mode="after")
    def _one_noise(self) -> "Radio":
        if self.noise_dbm is not None and self.noise_dbm_per_hz is not None:
            raise ValueError("give noise_dbm or noise_dbm_per_hz, not both")
        return self

    @model_validator(mode="after")
    def _fit_rises(self) -> "Radio":
        floor, span, _, slope = self.outage_fit or (1, 0, 0, 0)
        if min(floor, span, slope) < 0 or floor + span == 0:
            raise ValueError("outage_fit must be positive and rise with elevation; write K1, K2 and K4 above 0")
        return self

    @property
    def reference_gain(self) -> float:
        return from_db(self.reference_gain_db)

    @property
    def snr_gap(self) -> float:
        return from_db(self.snr_gap_db)

    def noise_w(self, bandwidth_hz: Values) -> Values:
        """Noise power on a link of that width."""
        if self.noise_dbm_per_hz is not None:
            return from_db(self.noise_dbm_per_hz - 30) * bandwidth_hz
        return from_db((_DEFAULT_NOISE_DBM if self.noise_dbm is None else self.noise_dbm) - 30)

    def gain_at(self, range_m: Floats) -> Floats:
        """Power gain from path loss alone, at a slant range."""
        return np.asarray(path_gain(self.reference_gain, self.path_loss_exponent, range_m * range_m))

    def rate_bps(self, signal_w: Values, bandwidth_hz: Values, interference_w: Values = 0.0) -> Floats:
        """Shannon's rate.

        Args:
            signal_w: The power received, which is the transmit power times the link's gain.
            bandwidth_hz: The link's share of the band.
            interference_w: The power received from other senders, which counts as noise.
        """
        return np.asarray(shannon_bps(bandwidth_hz, signal_w, interference_w + self.noise_w(bandwidth_hz)))

    def shared_rate_bps(self, signal_w: Floats) -> Floats:
        """The rates of `deadlines`, where the devices along the last axis send at once (Zhan et al.)."""
        others_w = np.maximum(signal_w.sum(axis=-1, keepdims=True) - signal_w, 0)
        fading_w = 0.0 if self.rician_k is None else signal_w / (self.rician_k + 1)
        return self.rate_bps(signal_w, self.bandwidth_hz, others_w + fading_w)


def elasticity(rate_bps: Floats, bandwidth_hz: Values) -> Floats:
    """The share by which Shannon's rate grows for each share that the signal-to-noise ratio does."""
    nats = np.log(2) * rate_bps / bandwidth_hz
    return np.asarray(-np.expm1(-nats) / nats)


def from_db(decibels: float) -> float:
    return float(10 ** (decibels / 10))


def distance_m(uav_m: Floats, ground_m: Floats) -> Floats:
    """Slant range from UAVs [..., 3] to antennas [..., 2 or more], never under the 1 m of the reference gain."""
    return np.asarray(np.sqrt(squared_range_m2(*offsets_m(uav_m, ground_m))))


def offsets_m(uav_m: Floats, ground_m: Floats) -> tuple[Floats, Floats, Floats]:
    """How far UAVs are east of, north of and above antennas."""
    return uav_m[..., 0] - ground_m[..., 0], uav_m[..., 1] - ground_m[..., 1], rise_m(uav_m, ground_m)


def rise_m(uav_m: Floats, ground_m: Floats) -> Floats:
    """How far UAVs are above antennas. An antenna with no z is at 0."""
    return uav_m[..., 2] if ground_m.shape[-1] == 2 else uav_m[..., 2] - ground_m[..., 2]
