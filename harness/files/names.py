"""Helping with a mistyped name."""

import difflib
from collections.abc import Iterable

from harness.errors import InputError


def suggestion(name: str, known: Iterable[str]) -> str:
    nearest = difflib.get_close_matches(name, list(known), n=1)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def choose(name: str, known: Iterable[str], what: str) -> str:
    """The known name that was meant, in any letter case."""
    known = list(known)
    if (wanted := name.strip().lower()) in known:
        return wanted
    raise InputError(f"unknown {what} {name!r}{suggestion(wanted, known)} (known: {', '.join(known)})")
