"""The errors and warnings that a user's request can cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input (exit status 2). The message says where, what, and how to mend it."""


class InfeasibleError(RuntimeError):
    """No valid plan (exit status 1). The message names the device or limit in the way."""


class InputWarning(UserWarning):
    """Input that was read on an assumption which the user should know of."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one."""
    nearest = get_close_matches(word.lower(), list(known), n=1, cutoff=0)
    return f'did you mean "{nearest[0]}"?' if nearest else "remove it"
