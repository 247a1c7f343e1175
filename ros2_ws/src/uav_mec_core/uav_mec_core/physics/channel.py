"""The channel models: what a link between a UAV and the ground carries, and what sending on it costs.

`uav_m` is [..., 3]. `ground_m` is [..., 2] for points on the surface, or antennas [..., 4] as a scenario gives them: x,
y, z, and 1 if indoors. They broadcast. For every UAV against every device, as [U, K], pass `uav_m[:, None]`.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints, Values
from ..site.airspace import Airspace
from .link import LinkModel, clear_gain, link_rate_bps, link_rates_bps
from .radio import Radio, from_db, offsets_m


class Channel:
    """Path loss alone, on links that do not interfere. A UAV's relays take turns on one backhaul link."""

    shared_backhaul = True
    interferes = False
    fleet_band = False
    """Whether `radio.bandwidth_hz` is divided among the whole fleet's links, and not each UAV's own."""

    def __init__(self, radio: Radio, site: Airspace | None = None) -> None:
        """`site` is the airspace, unless all is open ground."""
        self._radio = radio
        self._site = site
        noise_grows = radio.noise_dbm_per_hz is not None
        plain = LinkModel(
            reference_gain=radio.reference_gain,
            path_loss_exponent=radio.path_loss_exponent,
            noise_w=float(radio.noise_w(0.0)),
            noise_w_per_hz=float(radio.noise_w(1.0)) if noise_grows else 0.0,
            indoor_gain=from_db(-radio.blocked_loss_db),
        )
        self.model = LinkModel._make(map(float, self._with_fading(plain)))
        """The channel as plain numbers, for the formulas in `link`."""

    def gain(self, uav_m: Floats, ground_m: Floats) -> Floats:
        """The power gain of each link."""
        if self._site is None:
            return np.asarray(clear_gain(self.model, *offsets_m(uav_m, ground_m)))
        if ground_m.shape[-1] == 2:
            ground_m = antennas_m(self._site, ground_m)
        loss = np.where(self.blocked(uav_m, ground_m), self.model.indoor_gain, 1)
        return np.asarray(clear_gain(self.model, *offsets_m(uav_m, ground_m)) * loss)

    def blocked(self, uav_m: Floats, ground_m: Floats) -> Bools:
        """Whether each link to an antenna meets the ground or a building."""
        if self._site is None:
            return np.zeros(np.broadcast_shapes(uav_m.shape[:-1], ground_m.shape[:-1]), bool)
        return np.asarray(self._site.blocked(uav_m, ground_m[..., :3]) | (ground_m[..., 3] > 0))

    def rate_bps(
        self, uav_m: Floats, ground_m: Floats, tx_power_w: Values, bandwidth_hz: Values | None = None
    ) -> Floats:
        """The rate of each link while no other is heard. By default it has the whole of `radio.bandwidth_hz`."""
        bandwidth_hz = self._radio.bandwidth_hz if bandwidth_hz is None else bandwidth_hz
        return np.asarray(link_rate_bps(self.model, tx_power_w * self.gain(uav_m, ground_m), bandwidth_hz))

    def obstruction(self, uav_m: Floats, ground_m: Floats) -> Values:
        """The share of each link's gain that a site leaves, which `model` does not know."""
        if self._site is None:
            return 1.0
        outdoors = self._site.blocked(uav_m, ground_m[..., :3]) & (ground_m[..., 3] == 0)
        return np.where(outdoors, self.model.indoor_gain, 1.0)

    def link_rates_bps(
        self, uavs_m: Floats, ground_m: Floats, uavs: Ints, points: Ints, power_w: Floats, band_hz: Floats
    ) -> Floats:
        """The rates of a table of links from rows of `uavs_m` to rows of the antennas."""
        if self._site is not None:
            power_w = power_w * self.obstruction(uavs_m[uavs], ground_m[points])
        return link_rates_bps(self.model, uavs_m, ground_m, uavs, points, power_w, band_hz)

    def occupied_hz(self, asked_hz: Floats) -> Floats:
        """The band that links take when they ask for so much."""
        return np.minimum(asked_hz, self._radio.bandwidth_hz)

    def billed_s(self, sending_s: Values, slot_s: float) -> Values:
        """For how long a device draws its transmit power, if it sends for `sending_s` of a slot."""
        return sending_s

    def _with_fading(self, model: LinkModel) -> LinkModel:
        """The model of path loss, with whatever this kind of channel adds to it."""
        return model


class FleetBandChannel(Channel):
    """All the fleet's links share one band, by frequency division."""

    fleet_band = True


class DedicatedBackhaulChannel(Channel):
    """Each relayed flow has a backhaul link of its own."""

    shared_backhaul = False


class OutageChannel(Channel):
    """Rician fading, as the gain that holds outside an outage: φ g / Γ, with φ logistic in elevation (Sun et al.)."""

    def _with_fading(self, model: LinkModel) -> LinkModel:
        model = model._replace(reference_gain=model.reference_gain / self._radio.snr_gap)
        if self._radio.outage_fit is None:
            return model
        floor, span, offset, slope = self._radio.outage_fit
        return model._replace(outage_floor=floor, outage_span=span, outage_offset=offset, outage_slope=slope)


class ProbabilisticLosChannel(Channel):
    """The mean gain over clear and blocked paths, by the chance of a line of sight at the link's elevation."""

    def _with_fading(self, model: LinkModel) -> LinkModel:
        sight = self._radio.line_of_sight
        return model._replace(sight_a=sight.a, sight_b=sight.b, unsighted_gain=sight.attenuation) if sight else model


class InterferenceChannel(Channel):
    """All devices send on one band, and one that is on pays for the whole slot (Zhan et al.)."""

    interferes = True

    def occupied_hz(self, asked_hz: Floats) -> Floats:
        return np.full(len(asked_hz), self._radio.bandwidth_hz)

    def billed_s(self, sending_s: Values, slot_s: float) -> Values:
        return slot_s


def antennas_m(airspace: Airspace, points_m: Floats, height_m: Values = 0.0, indoor: Values = 0.0) -> Floats:
    """Antennas [..., 4] at that height above the surface at points [..., 2]; one indoors is above the ground."""
    z_m = np.where(indoor, airspace.ground_m(points_m), airspace.surface_m(points_m)) + height_m
    return np.stack(np.broadcast_arrays(points_m[..., 0], points_m[..., 1], z_m, indoor), axis=-1)
