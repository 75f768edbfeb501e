"""The errors that qnpipe raises on purpose. Each message names the place, the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class QnpipeError(Exception):
    """The data or the model cannot be used."""

    exit_status = 1


class UsageError(QnpipeError):
    """The call itself is wrong."""

    exit_status = 2


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or else lists the choices."""
    names = list(choices)
    if near := get_close_matches(word, names, n=1, cutoff=0.7):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {listing(names, 20)}." if names else "There are none."


def listing(names: Iterable[str], most: int = 6) -> str:
    """Names joined by commas, cut short where there are many."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more
