"""The errors and warnings that are meant for users to read."""

from collections.abc import Iterable
from difflib import get_close_matches


class SkyfuseError(ValueError):
    """A mistake in a study or its data. The message names the file, the place and the cause."""


class Ambiguous(SkyfuseError):
    """Data that can be read in two ways. The last word in single quotes is the source key that settles it."""


class SkyfuseWarning(UserWarning):
    """Something that was worked around, and that may matter to the result."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the near match, or else lists the choices.

    >>> suggestion("nuget", ["nugget", "range_km"])
    "Did you mean 'nugget'?"
    """
    known = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), known, n=1)
    if near:
        return f"Did you mean '{known[near[0]]}'?"
    return f"The choices are: {', '.join(known.values())}." if known else "There are none to choose from."
