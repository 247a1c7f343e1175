"""What a restarted gateway goes on from: running totals and estimates. Clients keep their tasks themselves."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from uav_mec_core import Floats, wire
from uav_mec_core.disk import write_file

from ..world.mobility import WalkState
from .estimates import LoadMeans
from .uplinks import UplinkTotals


@dataclass(eq=False)
class GatewayTotals:
    """The running totals that the gateway keeps itself."""

    arrived_bits: Floats  # [K]
    computed_bits: Floats  # [K], on the device itself
    refused: int = 0


@dataclass(eq=False)
class GatewayCheckpoint:
    totals: GatewayTotals
    uplinks: UplinkTotals
    walk: WalkState
    load: LoadMeans
    min_separation_m: float


def save_checkpoint(path: Path, checkpoint: GatewayCheckpoint) -> None:
    """Write the file, which is done in every tick and so does not wait for the disk."""
    with suppress(OSError):  # the journal tells of a full disk
        write_file(path, wire.pack(checkpoint), durable=False)


def load_checkpoint(path: Path) -> GatewayCheckpoint:
    records = (GatewayCheckpoint, GatewayTotals, UplinkTotals, WalkState, LoadMeans)
    checkpoint: GatewayCheckpoint = wire.unpack(path.read_bytes(), records)
    return checkpoint
