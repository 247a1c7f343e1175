"""The result of a check, and the tolerance by which it is reached."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from uav_mec_core import Bools, Values

TOLERANCE = 1e-6  # relative
_MOST_OF_A_KIND = 20


@dataclass
class Verdict:
    """A plan's true objective (NaN if its shape does not fit the scenario), and the constraints that it breaks."""

    objective: float = float("nan")
    violations: list[str] = field(default_factory=list)

    @property
    def valid(self) -> bool:
        return not self.violations

    def note(self, violation: str) -> None:
        self.violations.append(violation)

    def note_all(self, violations: Iterable[str]) -> None:
        self.violations.extend(violations)

    def at_most(self, values: Values, limit: Values, what: Callable[..., str], scale: Values | None = None) -> None:
        """Note each value above its limit.

        `what` names a value, given its index. The tolerance is a share of `scale`, which defaults to the limit.
        """
        self._note_broken(values <= limit + _slack(limit, scale), values, limit, what, side="above")

    def at_least(self, values: Values, limit: Values, what: Callable[..., str], scale: Values | None = None) -> None:
        """Note each value below its limit. The arguments are those of `at_most`."""
        self._note_broken(values >= limit - _slack(limit, scale), values, limit, what, side="below")

    def _note_broken(
        self, holds: Bools | bool, values: Values, limit: Values, what: Callable[..., str], side: str
    ) -> None:
        if np.all(holds):
            return
        actual, allowed, held = np.broadcast_arrays(values, limit, holds)
        broken = [tuple(index) for index in np.argwhere(~held).tolist()]
        for index in broken[:_MOST_OF_A_KIND]:
            self.note(f"{what(*index)} is {actual[index]:.7g}, {side} {allowed[index]:.7g}")
        if len(broken) > _MOST_OF_A_KIND:
            self.note(f"and {len(broken) - _MOST_OF_A_KIND} more of the same kind")


def _slack(limit: Values, scale: Values | None) -> Values:
    """How far a value may pass its limit."""
    return TOLERANCE * np.abs(limit if scale is None else scale)
