"""The errors that reach a user as one message, and helpers that word them."""

import difflib
from collections.abc import Iterable


class WlbenchError(Exception):
    """Something outside the user's input stopped the work. The command line exits with 1."""


class InputError(WlbenchError, ValueError):
    """Bad input. The message names the cause and the cure; the command line exits with 2."""


def unknown(what: str, given: str, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among the valid ones, with the nearest that is."""
    names = list(valid)
    nearest = difflib.get_close_matches(given.lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"unknown {what} {given[:80]!r}.{hint} Choose from: {', '.join(names)}.")


def choose(what: str, given: object, valid: Iterable[str]) -> str:
    """The valid name that `given` spells, whatever its case and surrounding space."""
    names = list(valid)
    name = str(given).strip().lower()
    if name not in names:
        raise unknown(what, str(given), names)
    return name
