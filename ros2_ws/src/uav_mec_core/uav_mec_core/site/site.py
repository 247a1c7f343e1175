"""The scenario's `site`, resolved: terrain, buildings and zones in metres from the origin, needing no other file."""

import base64
import binascii
import zlib
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from ..arrays import Floats, Ints
from ..scenario.record import NonNegative, Number, Positive, Record
from .airspace import Span

MOST_NODES = 1_000_000
_VOID = -(2**30)
_DAMAGE = (binascii.Error, ValueError, zlib.error)

Ring = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3)]
Outline = Annotated[tuple[Ring, ...], Field(min_length=1)]


def _encoded(whole_cm: Floats) -> str:
    steps = np.diff(whole_cm.ravel(), prepend=0).astype("<i4")
    return base64.b64encode(zlib.compress(steps.tobytes())).decode()


def _decoded(text: str, columns: int) -> Ints:
    data = zlib.decompressobj().decompress(base64.b64decode(text), 4 * MOST_NODES + 1)
    return np.frombuffer(data, "<i4").cumsum(dtype=np.int64).reshape(-1, columns)


class Terrain(Record):
    """The z of the ground at the nodes of a square grid. Between them it is bilinear."""

    x_m: Number
    """East of the origin, of the south-west node."""
    y_m: Number
    """North of the origin, of that node."""
    cell_m: Positive
    """Between nodes."""
    columns: int = Field(ge=2)
    """Nodes from west to east."""
    z_cm: str
    """Base64 of zlib of little-endian 32-bit integers, by rows from the south, each less the one before it."""
    dip_cm: str | None = None
    """How far the true ground may lie below each node, written as `z_cm` is. Ceilings count from there."""

    @classmethod
    def of(cls, x_m: float, y_m: float, cell_m: float, z_m: Floats, dip_m: Floats | None = None) -> "Terrain":
        """From arrays of [rows from the south, columns]. `z_m` is NaN where the ground is unknown."""
        z_cm = _encoded(np.where(np.isnan(z_m), _VOID, np.round(100 * z_m)))
        dip_cm = None
        if dip_m is not None and np.nan_to_num(dip_m).any():
            dip_cm = _encoded(np.ceil(100 * np.nan_to_num(dip_m) - 1e-6))
        return cls(x_m=x_m, y_m=y_m, cell_m=cell_m, columns=z_m.shape[1], z_cm=z_cm, dip_cm=dip_cm)

    @cached_property
    def z_m(self) -> Floats:
        """The ground's z as [rows from the south, columns], with NaN where it is unknown."""
        z_cm = _decoded(self.z_cm, self.columns)
        return np.where(z_cm == _VOID, np.nan, z_cm / 100)

    @cached_property
    def dip_m(self) -> Floats:
        """How far the true ground may lie below `z_m`, in the same shape."""
        return np.zeros(self.z_m.shape) if self.dip_cm is None else _decoded(self.dip_cm, self.columns) / 100

    @model_validator(mode="after")
    def _whole(self) -> "Terrain":
        try:
            whole = len(self.z_m) >= 2 and not np.isnan(self.z_m).all()
        except _DAMAGE:
            whole = False
        if not whole:
            raise ValueError(f"z_cm is not a grid of up to {MOST_NODES:,} heights; give the path of an elevation file")
        with suppress(*_DAMAGE):
            if self.dip_m.shape == self.z_m.shape and self.dip_m.min() >= 0:
                return self
        raise ValueError("dip_cm is not a depth of 0 or more for each node of z_cm; remove it")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terrain) and self.model_dump() == other.model_dump()

    def __hash__(self) -> int:
        return hash(self.z_cm)


class Building(Record):
    """An upright prism."""

    name: str = ""
    """For messages."""
    outline_m: Outline
    """Rings of east and north: the outer one, then any holes."""
    height_m: Positive
    """Above the lowest ground under it."""
    guessed: bool = False
    """Whether its file gave no height."""
    source: str = ""
    """The name of the file that it was read from."""


class Zone(Record):
    """A volume to keep out of; or, with `keep_in`, one of those to stay inside."""

    name: str = ""
    """For messages."""
    outline_m: Outline
    """Rings of east and north: the outer one, then any holes."""
    keep_in: bool = False
    """Whether to stay inside it, or inside another zone of the same `fence`."""
    fence: str = ""
    """Keep-in zones with the same value are united. UAVs stay inside every such fence at once."""
    lower_m: Number | None = None
    """Default: the ground."""
    upper_m: Number | None = None
    """Default: no limit."""
    lower_from: Literal["ground", "origin"] = "ground"
    """Whether `lower_m` is a height above the ground below, or a z."""
    upper_from: Literal["ground", "origin"] = "ground"
    """Whether `upper_m` is a height above the ground below, or a z."""
    source: str = ""
    """The name of the file that it was read from."""


class Site(Record):
    """The place in which the fleet flies. Everyone knows it."""

    terrain: Terrain | None = None
    """An elevation file, in metres above sea level. Default: flat."""
    buildings: tuple[Building, ...] = ()
    """A file or a list of files: footprints with heights."""
    zones: tuple[Zone, ...] = ()
    """A file or a list of files: places to keep out of, or inside."""
    clearance_m: NonNegative = Field(default=10.0, le=1000)
    """The least distance from ground, buildings and zones, except on the way up from and down to a home."""
    x_m: Span | None = None
    """West and east edges of what is mapped, which no UAV leaves. Default: the airspace and all rows, and a margin."""
    y_m: Span | None = None
    """South and north edges, likewise."""

    def __hash__(self) -> int:
        """A hash without the outlines, since a site is looked up in every tick."""
        return hash((self.terrain, len(self.buildings), len(self.zones), self.clearance_m, self.x_m, self.y_m))
