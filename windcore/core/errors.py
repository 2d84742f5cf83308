"""Errors that are shown to the user as one message, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class WindcoreError(Exception):
    """The work could not be done."""

    exit_status = 1


class InputError(WindcoreError):
    """A command, a setting or a file is wrong. The message names the cause and the mend."""

    exit_status = 2


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the choices, or else lists them."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    near = get_close_matches(word.lower(), by_lower_case, n=1)
    if near:
        return f"Did you mean {by_lower_case[near[0]]!r}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."
