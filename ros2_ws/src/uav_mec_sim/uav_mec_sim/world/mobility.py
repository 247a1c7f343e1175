"""How the simulated devices move: along their tracks, or by a Gauss-Markov walk."""

from dataclasses import dataclass

import numpy as np

from uav_mec_core import Floats, Scenario
from uav_mec_core.physics.workload import Stochastic

from ..seeds import RandomStream, generator


@dataclass(eq=False)
class WalkState:
    """How far the devices have got, which a restarted gateway goes on from."""

    slot: int
    positions_m: Floats  # [K, 2]
    deviation_mps: Floats  # [K, 2], from the mean velocity


class Walk:
    """The devices' positions. Each follows its `track`; without one it walks by `online.mobility`, or stands still."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator | None = None) -> None:
        """By default, the random steps follow from the scenario's seed."""
        self._slot_s = scenario.time.slot_s
        self._rng = rng or generator(scenario, RandomStream.WALK)
        self._mobility = None
        self._tracks: dict[int, Floats] = {}  # by device: a row of times, a row of x and a row of y
        if scenario.formulation.workload is Stochastic:
            self._mobility = scenario.online.mobility
            for device, row in enumerate(scenario.devices):
                if row.track:
                    self._tracks[device] = np.array(row.track).T.copy()
        starts_m = scenario.device.xy_m
        self.state = WalkState(slot=0, positions_m=starts_m, deviation_mps=np.zeros_like(starts_m))

    @property
    def positions_m(self) -> Floats:
        return self.state.positions_m

    def restore(self, state: WalkState) -> None:
        self.state = state

    def step(self) -> None:
        """Move the devices on by one slot."""
        state = self.state
        mobility = self._mobility
        state.slot += 1
        if mobility is not None:
            velocities_mps = state.deviation_mps + mobility.mean_velocity_mps
            state.positions_m = state.positions_m + velocities_mps * self._slot_s
            kick_sigma_mps = mobility.sigma_mps * np.sqrt(1 - mobility.memory**2)
            kicks_mps = kick_sigma_mps * self._rng.standard_normal(state.positions_m.shape)
            state.deviation_mps = mobility.memory * state.deviation_mps + kicks_mps
        if self._tracks:
            state.positions_m = self._on_tracks_m(state.slot * self._slot_s)

    def _on_tracks_m(self, time_s: float) -> Floats:
        """The positions, with each tracked device on its track. Before and after a track, it waits at that end."""
        positions_m = self.positions_m.copy()
        for device, (times_s, x_m, y_m) in self._tracks.items():
            positions_m[device] = np.interp(time_s, times_s, x_m), np.interp(time_s, times_s, y_m)
        return positions_m
