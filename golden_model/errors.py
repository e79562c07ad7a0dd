"""The two ways in which a job ends badly. Every layer raises these."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A parameter, file or tool that cannot work. The message names the cause (exit status 2)."""


class CheckFailed(RuntimeError):
    """A check of a scheduler or of the RTL found a fault (exit status 1)."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the nearest known one or else all of them."""
    choices = list(known)
    nearest = get_close_matches(name.lower(), choices, n=1)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(choices)}"
    return InputError(f"unknown {kind} {name!r}; {advice}")
