"""The errors and warnings that a user's request can cause, and the wording that their messages share."""

import re
import warnings
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher

_UNITS = {"m", "s", "w", "j", "hz", "wh", "mps", "mps2", "db", "dbm", "deg", "bits"}  # which any two keys may share
_TYPO = 0.75  # the likeness from which a word is taken for a misspelling of another
_MOST_CHOICES = 30


class InputError(ValueError):
    """Bad input (exit status 2). The message says where, what, and how to fix it."""


class InfeasibleError(RuntimeError):
    """No valid plan (exit status 1). The message names the device or limit in the way."""


class InputWarning(UserWarning):
    """Input that has no effect, cannot work, or was read on an assumption which the user should know of."""


def warn(*notes: str) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=1)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known name of which `word` is a misspelling, a part, or a form with another unit; None if there is none."""
    given = _words(word)
    likeness = {}
    for name in known:
        own = _words(name)
        fewer, more = sorted((given, own), key=len)
        misspelt_or_part = fewer and all(any(_same(part, other) for other in more) for part in fewer)
        run_together = "".join(given) in ("".join(own), re.sub(r"[\W_]", "", name.lower()))
        if misspelt_or_part or run_together:
            likeness[name] = SequenceMatcher(None, word.lower(), name.lower()).ratio()
    return max(reversed(likeness), key=likeness.__getitem__, default=None)  # the last of equals


def suggest(word: str, known: Iterable[str]) -> str:
    """The fix for an unknown name: the one that was meant, or else those to choose from."""
    names = list(dict.fromkeys(known))
    if meant := nearest(word, names):
        return f'did you mean "{meant}"?'
    return f"use {listed(names, 'or', _MOST_CHOICES)}" if names else "remove it"


def listed(names: Sequence[str], last: str = "and", most: int = 4) -> str:
    """Names as a phrase: "a, b and c", or with over `most` of them, "a, b, c and 7 more"."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    others = ", ".join(names[:-1])
    return f"{others} {last} {names[-1]}" if others else names[-1]


def _words(name: str) -> list[str]:
    """The words of a name in snake case or camel case, without a unit at its end."""
    snake_case = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name).lower()
    words = re.findall(r"[^\W_]+", snake_case)
    return words[:-1] if len(words) > 1 and words[-1] in _UNITS else words


def _same(word: str, other: str) -> bool:
    """Whether one word is the other, shortened or misspelt."""
    shortened = min(len(word), len(other)) >= 3 and (word.startswith(other) or other.startswith(word))
    return shortened or (word[0] == other[0] and SequenceMatcher(None, word, other).ratio() >= _TYPO)
