"""Columns that can be read in more than one way.

Whether 01/02/2024 is in January, or 1,250 is above a thousand, may show only in a file's last
row. So each batch is read in every way, and the choice is made when all have been seen.
"""

from collections.abc import Mapping

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.printable import excerpt


class Readings:
    """The values of one column under each choice of one option."""

    def __init__(self, option: str, doubt: str) -> None:
        self._option = option
        self._doubt = doubt
        self._parts: dict[str, list[pl.Series]] = {}
        # (a, b) -> the first line, and its text, that choice a can read and choice b cannot.
        self._only: dict[tuple[str, str], tuple[int, str]] = {}
        # (a, b) -> the first line, and its text, that both can read, with different results.
        self._differ: dict[tuple[str, str], tuple[int, str]] = {}

    def add(self, lines: pl.Series, text: pl.Series, values: Mapping[str, pl.Series]) -> None:
        """Take one batch: its `text`, and for each choice the `values`, null where unreadable."""
        for a, mine in values.items():
            self._parts.setdefault(a, []).append(mine)
            for b, other in values.items():
                if mine is other:
                    continue
                only = mine.is_not_null() & other.is_null()
                for found, where in ((self._only, only), (self._differ, mine != other)):
                    if (a, b) not in found and where.any():
                        row = where.arg_true()[0]
                        found[a, b] = (lines[row], text[row])

    def first_doubtful_text(self) -> str:
        """A value on which two choices disagree; empty if there is none."""
        return min(self._differ.values(), default=(0, ""))[1]

    def settle(self, if_in_doubt: str | None = None) -> pl.Series:
        """The column under the choice that reads every row that any choice can read."""
        choices = list(self._parts)
        fitting = [b for b in choices if not any((a, b) in self._only for a in choices)]
        if not fitting:
            rows = sorted(set(self._only.values()))[:3]
            shown = ", ".join(f"line {line} has {excerpt(text)}" for line, text in rows)
            raise InputError(f"{self._doubt} differs between rows: {shown}; {self._ask(choices)}")
        doubts = [row for (a, b), row in self._differ.items() if a in fitting and b in fitting]
        if doubts and if_in_doubt not in fitting:
            line, text = min(doubts)
            raise InputError(
                f"line {line}: {self._doubt} in {excerpt(text)} is ambiguous; {self._ask(fitting)}"
            )
        parts = self._parts[if_in_doubt if if_in_doubt in fitting else fitting[0]]
        self._parts = {}
        return pl.concat(parts)

    def _ask(self, choices: list[str]) -> str:
        return "set " + " or ".join(f"{self._option}={choice}" for choice in choices)
