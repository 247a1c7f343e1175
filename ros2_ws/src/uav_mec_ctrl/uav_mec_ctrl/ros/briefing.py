"""The mission's scenario and its site's map as ROS messages, which the station sends and every UAV reads."""

import array
import hashlib
import math
import zlib
from dataclasses import fields
from typing import Any

import numpy as np
from uav_mec_interfaces.msg import MissionScenario, SiteMap

from uav_mec_core import Floats, Scenario
from uav_mec_core.site.site_airspace import SiteAirspace

_MOST_SCENARIO_BYTES = 2**30


def scenario_message(scenario: Scenario) -> MissionScenario:
    return MissionScenario(json_zlib=_compressed(scenario.to_json().encode()))


def scenario_json(message: Any) -> bytes:
    """The text in a `MissionScenario`. Raises `ValueError` if it is damaged."""
    return _decompressed(message.json_zlib, _MOST_SCENARIO_BYTES)


def site_map_message(airspace: SiteAirspace) -> SiteMap:
    from uav_mec_core.site.height_map import Layers

    message = SiteMap(site_sha256=_digest(airspace))
    for layer in fields(Layers):
        raster = getattr(airspace.map.layers, layer.name)
        values = raster[0, 0] if (raster == raster[0, 0]).all() else raster
        setattr(message, layer.name, _compressed(values.astype("<f8").tobytes()))
    return message


def adopt_site_map(airspace: SiteAirspace, message: Any) -> None:
    """Give an airspace the rasters in a `SiteMap`. Raises `ValueError` if they are damaged, or of another site."""
    from uav_mec_core.site.height_map import Layers

    if message.site_sha256 != _digest(airspace):
        raise ValueError("it is the map of another site")
    rasters = {layer.name: _raster(getattr(message, layer.name), airspace.map.shape) for layer in fields(Layers)}
    airspace.map.adopt(Layers(**rasters))


def _raster(data: Any, shape: tuple[int, int]) -> Floats:
    values = np.frombuffer(_decompressed(data, 8 * math.prod(shape)), "<f8")
    if np.isnan(values).any():
        raise ValueError("it holds NaN")
    return np.broadcast_to(values, shape) if len(values) == 1 else values.reshape(shape)


def _digest(airspace: SiteAirspace) -> str:
    return hashlib.sha256(airspace.site.model_dump_json().encode()).hexdigest()


def _compressed(data: bytes) -> "array.array[int]":
    return array.array("B", zlib.compress(data))


def _decompressed(data: Any, most_bytes: int) -> bytes:
    stream = zlib.decompressobj()
    try:
        text = stream.decompress(data, most_bytes + 1)
    except zlib.error as error:
        raise ValueError(f"it is damaged ({error})") from None
    if not stream.eof:
        raise ValueError("it is cut short, or too large")
    return text
