"""The running totals of what the simulated devices have sent to each UAV."""

from typing import NamedTuple

import numpy as np

from uav_mec_core import Floats, Ints
from uav_mec_core.messages import Uplink


class Deliveries(NamedTuple):
    """A table of what each link carried in one slot."""

    uavs: Ints
    devices: Ints
    bits: Floats


NO_DELIVERIES = Deliveries(uavs=np.zeros(0, np.int64), devices=np.zeros(0, np.int64), bits=np.zeros(0))


class Traffic:
    """The bits of every link and the airtime of every UAV. Few links are ever used, so it keeps a list of those."""

    def __init__(self, uavs: int, devices: int) -> None:
        self.uav_bits = np.zeros(uavs)
        """All that has been sent to each UAV."""
        self._link_bits = np.zeros(uavs * devices)  # by link number, which is UAV × devices + device
        self._airtime_s = np.zeros(uavs)
        self._device_count = devices
        self._used_bits = np.zeros(0)  # of each link in the list
        self._list_links()

    def add(self, deliveries: Deliveries, time_s: Floats) -> None:
        """Add a slot's deliveries, each of which took that long."""
        links = deliveries.uavs * self._device_count + deliveries.devices
        carrying = links[deliveries.bits > 0]
        some_are_new = np.count_nonzero(self._link_bits[carrying]) < len(carrying)
        np.add.at(self._link_bits, links, deliveries.bits)
        np.add.at(self._airtime_s, deliveries.uavs, time_s)
        if some_are_new:
            self._list_links()
        if len(carrying):
            self._used_bits = self._link_bits[self._used_links]
            self.uav_bits = np.bincount(self._used_uavs, self._used_bits, len(self.uav_bits)).astype(float, copy=False)

    def uplinks(self, tick: int) -> dict[int, Uplink]:
        """The message for each UAV that has ever received."""
        uplinks = {}
        for uav, airtime_s in enumerate(self._airtime_s.tolist()):
            if airtime_s:
                rows = slice(self._first_rows[uav], self._first_rows[uav + 1])
                uplinks[uav] = Uplink(
                    tick=tick, devices=self._used_devices[rows], sent_bits=self._used_bits[rows], airtime_s=airtime_s
                )
        return uplinks

    def _list_links(self) -> None:
        """Keep the sorted numbers of the links that have carried bits, and the row at which each UAV's begin."""
        (self._used_links,) = (self._link_bits > 0).nonzero()
        self._used_uavs, self._used_devices = np.divmod(self._used_links, self._device_count)
        self._first_rows: list[int] = self._used_uavs.searchsorted(np.arange(len(self.uav_bits) + 1)).tolist()
