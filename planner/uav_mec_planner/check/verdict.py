"""The result of a check, and the tolerance by which it is reached."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from uav_mec_core import Values

TOLERANCE = 1e-6
_MOST_OF_A_KIND = 20


@dataclass
class Verdict:
    """A plan's true objective (NaN if its shape does not fit the scenario), and the constraints that it breaks."""

    objective: float = float("nan")
    violations: list[str] = field(default_factory=list)

    @property
    def valid(self) -> bool:
        return not self.violations

    def at_most(self, values: Values, limit: Values, what: Callable[..., str], scale: Values | None = None) -> None:
        """Note each value above its limit. `what` names it, given its index; `scale` defaults to the limit."""
        self._compare(values, limit, what, scale, "above")

    def at_least(self, values: Values, limit: Values, what: Callable[..., str], scale: Values | None = None) -> None:
        """Note each value below its limit."""
        self._compare(values, limit, what, scale, "below")

    def _compare(
        self, values: Values, limit: Values, what: Callable[..., str], scale: Values | None, side: str
    ) -> None:
        slack = TOLERANCE * np.abs(limit if scale is None else scale)
        holds = values <= limit + slack if side == "above" else values >= limit - slack
        if np.all(holds):
            return
        actual, allowed, holds = np.broadcast_arrays(values, limit, holds)
        broken = [tuple(index) for index in np.argwhere(~holds).tolist()]
        for index in broken[:_MOST_OF_A_KIND]:
            self.violations.append(f"{what(*index)} is {actual[index]:.7g}, {side} {allowed[index]:.7g}")
        if len(broken) > _MOST_OF_A_KIND:
            self.violations.append(f"and {len(broken) - _MOST_OF_A_KIND} more of the same kind")
