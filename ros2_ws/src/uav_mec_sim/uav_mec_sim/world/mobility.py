"""How the simulated devices move: along their tracks, or by a Gauss-Markov walk."""

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.workload import Stochastic


class Walk:
    """The devices' positions. Each follows its `track`; without one it walks by `online.mobility`, or stands still."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator) -> None:
        moves = scenario.formulation.workload is Stochastic
        self._mobility = scenario.online.mobility if moves else None
        self._tracks = {
            k: np.array(row.track).T.copy() for k, row in enumerate(scenario.devices) if moves and row.track
        }
        self._slot_s, self._rng, self.slot = scenario.time.slot_s, rng, 0
        self.positions_m = scenario.device.xy_m
        self.deviation_mps = np.zeros_like(self.positions_m)  # from the mean velocity

    def step(self) -> None:
        self.slot += 1
        if (mobility := self._mobility) is not None:
            self.positions_m = self.positions_m + (self.deviation_mps + mobility.mean_velocity_mps) * self._slot_s
            kick_mps = (
                mobility.sigma_mps * np.sqrt(1 - mobility.memory**2) * self._rng.standard_normal(self.positions_m.shape)
            )
            self.deviation_mps = mobility.memory * self.deviation_mps + kick_mps
        if self._tracks:
            self.positions_m = self._on_tracks_m(self.slot * self._slot_s)

    def _on_tracks_m(self, time_s: float) -> Floats:
        """A device waits at the ends of its track, before it starts and after it ends."""
        positions_m = self.positions_m.copy()
        for device, (times_s, *axes_m) in self._tracks.items():
            positions_m[device] = [np.interp(time_s, times_s, axis_m) for axis_m in axes_m]
        return positions_m
