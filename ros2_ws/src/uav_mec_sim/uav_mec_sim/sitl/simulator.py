"""One UAV's simulator, which runs in a keeper process."""

import json
import os
import subprocess
import sys
from pathlib import Path

from uav_mec_core.physics.envelope import Envelope
from uav_mec_core.scenario.rows import Autopilot
from uav_mec_core.scenario.sections import Origin
from uav_mec_core.site.geodesy import to_geodetic_deg

from .binaries import Binary, SitlVehicle
from .keeper import LOOPBACK, NOT_ISOLATED, KeeperOrders, bound_socket, port_of


class Simulator:
    """Its two ports are held from construction, so that nothing else can answer there."""

    def __init__(self, binary: Binary, system_id: int) -> None:
        self.binary = binary
        self._node_socket = bound_socket()
        self._station_socket = bound_socket()
        self.autopilot = Autopilot(url=f"udpout:{LOOPBACK}:{port_of(self._node_socket)}", system_id=system_id)
        self.station_url = f"udpout:{LOOPBACK}:{port_of(self._station_socket)}"
        self._vehicle: SitlVehicle | None = None
        self._folder = Path()
        self._keeper: subprocess.Popen[bytes] | None = None

    def start(self, envelope: Envelope, origin: Origin, speed: float, folder: Path) -> None:
        """Boot it at its UAV's home. Its files go into the folder."""
        lat_deg, lon_deg = to_geodetic_deg(origin, envelope.home_m).tolist()
        self._vehicle = SitlVehicle(
            lat_deg=lat_deg,
            lon_deg=lon_deg,
            alt_m=origin.alt_m + envelope.ground_m,
            fixed_wing=envelope.uav.fixed_wing,
            system_id=self.autopilot.system_id,
            speed=speed,
            instance=port_of(self._node_socket),
        )
        self._folder = folder
        self._start_keeper(self._vehicle)

    def change_battery(self) -> None:
        """Do as a ground crew would: the autopilot loses power, and boots again at its home."""
        if self._vehicle is not None:
            self._stop_keeper()
            self._start_keeper(self._vehicle)

    @property
    def ended(self) -> bool:
        return self._keeper is not None and self._keeper.poll() is not None

    @property
    def isolated(self) -> bool:
        """Whether it runs in a network namespace of its own."""
        return NOT_ISOLATED not in self._log_path.read_text(errors="replace")

    @property
    def last_log_line(self) -> str:
        """The last line of its console, and where to find the rest."""
        lines = self._log_path.read_text(errors="replace").strip().splitlines()
        last = lines[-1].strip() if lines else "it said nothing"
        return f"{last} (see {self._log_path})"

    def close(self) -> None:
        self._stop_keeper()
        self._node_socket.close()
        self._station_socket.close()

    @property
    def _log_path(self) -> Path:
        return self._folder / "console.log"

    def _start_keeper(self, vehicle: SitlVehicle) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        process = self.binary.prepare(vehicle, self._folder)
        descriptors = [self._node_socket.fileno(), self._station_socket.fileno()]
        orders = KeeperOrders(
            command=process.command, sockets=descriptors, pace=process.pace, litter=list(process.litter)
        )
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("PX4_")}
        with self._log_path.open("ab") as log:
            self._keeper = subprocess.Popen(
                [sys.executable, "-m", f"{__package__}.keeper", json.dumps(orders._asdict())],
                stdin=subprocess.PIPE,  # the lifeline
                stdout=log,
                stderr=log,
                cwd=self._folder,
                env=inherited | process.environment,
                pass_fds=descriptors,
                start_new_session=True,
            )

    def _stop_keeper(self) -> None:
        if self._keeper is not None:
            self._keeper.communicate()  # closes its lifeline, and waits
