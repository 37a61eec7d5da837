"""The one exception for bad input, and the wording for names that do not exist."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Something that the user supplied cannot be used. Commands print it and exit with status 2."""


def nearest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name that is spelled most like `name`; None only if there are no names."""
    by_lower = {option.lower(): option for option in valid}
    matches = difflib.get_close_matches(name.lower()[:200], by_lower, n=1, cutoff=0)
    return by_lower[matches[0]] if matches else None


def unknown_name(what: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for a `what` ("policy", "setting") called `name`, with the nearest valid name."""
    options = list(valid)
    return InputError(
        f"unknown {what} {name!r}; did you mean {nearest(name, options)!r}? "
        f"Valid: {', '.join(options)}"
    )
