"""How a task ends: with a result, or with an error."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    data: bytes
    """What the function returned."""
    ran_on: str
    """The id of the UAV, edge cloud or device that ran it."""
    latency_s: float
    """On the wall clock, from `submit` until the result was here."""


class TaskError(Exception):
    """A task that failed or was refused. `code` names the error, as docs/tasks.md lists them."""

    def __init__(self, code: str, detail: str = "") -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.code}: {self.detail}" if self.detail else self.code
