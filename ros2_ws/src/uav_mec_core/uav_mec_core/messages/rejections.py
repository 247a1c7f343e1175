"""The reasons for which a UAV refuses a message. Programs test the code, and people read its sentence."""

from enum import Enum


class Rejection(Enum):
    OTHER_MISSION = "from another mission"
    NO_CLOCK = "the clock has not started"
    REPEATED = "repeated or out of order"
    LATE = "late"
    DATED_AHEAD = "dated ahead"
    NOT_FREE = "the UAV is not free to fly"
    LOW_BATTERY = "the battery is too low"

    # Waypoints
    NOT_POSITIONS = "they are not a list of positions"
    NOT_FINITE = "they hold NaN"
    OUTSIDE_AIRSPACE = "they leave the airspace"
    NOT_CLEAR = "they are not clear of the ground, buildings and zones"
    ABOVE_CEILING = "they rise above the ceiling"
    WRONG_START = "they do not start where the UAV is"
    WRONG_END = "they do not end at home"
    TOO_FAST = "they are too fast"
    TOO_STEEP = "they climb or sink too fast"
    TOO_SHARP = "they accelerate too hard"

    # Work and uplinks
    RAGGED = "its columns differ in length"
    BAD_AMOUNT = "it holds NaN or a negative value"
    UNKNOWN_DEVICE = "it names an unknown device"
    UNKNOWN_CLOUD = "it names an unknown edge cloud"
    REPEATED_DEVICE = "it names a device twice"
    IMPOSSIBLE_AMOUNT = "it holds more than any link can have carried"

    def notice(self, message_name: str) -> str:
        """How `Telemetry.notice` carries it, for a message of that type. That message has no field for a code."""
        return f"refused {message_name.lower()}: {self.value}"

    @classmethod
    def of_notice(cls, notice: str) -> "Rejection | None":
        """The inverse of `notice`; None for any other text."""
        return _BY_SENTENCE.get(notice.partition(": ")[2])


_BY_SENTENCE = {rejection.value: rejection for rejection in Rejection}
