"""The scenario's `expect` section: limits on a run's summary, which make the run a pass-or-fail test."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, model_validator

from ..errors import suggest
from .record import Number, Record

_GROUPS = {
    "": "outcome service_s availability min_separation_m mean_device_power_w mean_device_backlog_bits",
    "objective.": "planned flown bound gap",
    "bits.": "arrived completed queued lost",
    "tasks.": "arrived completed late lost failed cancelled refused",
    "tasks.latency_s.": "mean p50 p95 max",
    "uavs.": "state sorties mean_power_w energy_queue_j battery_left_wh least_battery_wh highest_m",
    "uavs.energy_j.": "propulsion compute radio",
}
KEYS = [prefix + name for prefix, names in _GROUPS.items() for name in names.split()]
"""What can be limited. A key of `uavs` holds for every UAV, or with a row's number, as in `uavs.0.state`, for one."""
_TEXTS = ("outcome", "uavs.state")


class Limit(Record):
    """What one value of the summary must be."""

    min: Number | None = None
    """The least that it may be."""
    max: Number | None = None
    """The most that it may be."""
    equals: str | None = None
    """For `outcome` and `uavs.state`."""

    @model_validator(mode="before")
    @classmethod
    def _is_a_mapping(cls, value: Any) -> Any:
        if isinstance(value, int | float | str):
            raise ValueError(f"write a limit, such as {{{'equals' if isinstance(value, str) else 'min'}: {value}}}")
        return value

    @model_validator(mode="after")
    def _can_be_met(self) -> "Limit":
        if self.min is None and self.max is None and self.equals is None:
            raise ValueError("give min, max or equals, as in {max: 8}")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max, so no run could pass; swap them")
        return self

    def miss(self, value: Any) -> str:
        """How a value misses this limit, or an empty string."""
        if value is None:
            return "has no value in this run"
        if self.equals is not None:
            return "" if value == self.equals else f"is {value}, not {self.equals}"
        if self.min is not None and value < self.min:
            return f"is {value:.6g}, below the min of {self.min:g}"
        if self.max is not None and value > self.max:
            return f"is {value:.6g}, above the max of {self.max:g}"
        return ""


def _known_keys(limits: dict[str, Limit]) -> dict[str, Limit]:
    for key, limit in limits.items():
        plain = ".".join(_parts(key)[1])
        if plain not in KEYS:
            raise ValueError(f'the summary has no value "{key}"; {suggest(plain, KEYS)}')
        if plain in _TEXTS and (limit.min, limit.max) != (None, None):
            raise ValueError(f"{key} is a word; write {{equals: {'completed' if plain == 'outcome' else 'landed'}}}")
        if plain not in _TEXTS and limit.equals is not None:
            raise ValueError(f"{key} is a number; give it a min, a max or both")
    return limits


Expectations = Annotated[dict[str, Limit], AfterValidator(_known_keys)]


def misses(limits: Mapping[str, Limit], summary: Mapping[str, Any]) -> Iterator[str]:
    """A sentence for each value of the summary that misses its limit."""
    for key, limit in limits.items():
        for name, value in _values(key, summary).items():
            if miss := limit.miss(value):
                yield f"{name} {miss}"


def _values(key: str, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The values that a key stands for, by their names in a message: one, or one for each UAV."""
    row, parts = _parts(key)
    if parts[0] != "uavs":
        return {key: _nested(summary, parts)}
    uavs = summary["uavs"] if row is None else summary["uavs"][row : row + 1]
    if not uavs:
        return {key: None}
    return {f"{'.'.join(parts[1:])} of {uav['id']}": _nested(uav, parts[1:]) for uav in uavs}


def _nested(value: Any, parts: list[str]) -> Any:
    """The value under those keys in turn, or None where one is missing."""
    for part in parts:
        value = (value or {}).get(part)
    return value


def _parts(key: str) -> tuple[int | None, list[str]]:
    """The UAV's row, if the key names one, and the other parts of the key."""
    first, *rest = key.replace("[]", "").replace("[", ".").replace("]", "").split(".")
    if first == "uavs" and rest and rest[0].isdecimal():
        return int(rest[0]), [first, *rest[1:]]
    return None, [first, *rest]
