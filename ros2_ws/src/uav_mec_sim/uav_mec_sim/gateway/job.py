"""A task that the gateway has accepted, and the error for one that it refuses."""

from dataclasses import dataclass

from uav_mec_ctrl.tasks.messages import payload_bits

LOCAL = -1
"""The server of a task that runs on its own device."""
NO_UAV = -1
TOLERANCE = 1e-6
"""The share of a task that counts as rounding."""


class RefusedError(Exception):
    """A client's request is refused, with a code of the wire format and a sentence for people."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail


@dataclass(eq=False, kw_only=True)
class Job:
    """An accepted task, until it ends. Its times are on the wall clock."""

    ticket: int
    device: int
    session: bytes
    id: int  # the client's
    payload: bytes
    arrived_s: float
    deadline_s: float  # when it passes; ∞ without one
    holder: int | None = None  # the server that has it; None while it is on its device's queue
    confirmed_s: float = 0.0  # when that server last named it
    attempts: int = 0
    uav: int = NO_UAV  # where its first bits have gone
    sent_bits: float = 0.0
    airtime_s: float = 0.0

    @property
    def bits(self) -> int:
        return payload_bits(self.payload)

    @property
    def begun(self) -> bool:
        """Whether some of its bits have gone to a UAV."""
        return self.uav != NO_UAV

    def lease(self, holder: int, now_s: float) -> None:
        """Give the task to a server, as a new attempt."""
        self.attempts += 1
        self.confirm(holder, now_s)

    def confirm(self, holder: int, now_s: float) -> None:
        """Renew the lease, for the server that now has the task."""
        self.holder = holder
        self.confirmed_s = now_s

    def release(self) -> None:
        """End any lease, so that the task is sent from its start."""
        self.holder = None
        self.uav = NO_UAV
        self.sent_bits = 0.0

    def send(self, uav: int, time_s: float, rate_bps: float) -> float:
        """Send the task for at most that long, and return the bits sent. To another UAV, it is sent from its start."""
        if self.uav != uav:
            self.uav = uav
            self.sent_bits = 0.0
        bits = min(self.bits - self.sent_bits, time_s * rate_bps)
        self.sent_bits += bits
        self.airtime_s += bits / rate_bps
        return bits
