"""Regular lines, which polars' CSV reader cuts into fields many at a time.

That reader cannot tell on which line a bad row was, and one stray quote makes it swallow the rows
that follow. So each layout first picks out the lines that the reader is sure to cut as the layout's
own careful rules would, and applies those rules to the rest.
"""

import io
from collections.abc import Iterable, Sequence

import polars as pl


def cut_bytes(
    data: bytes, separator: str, width: int, positions: Iterable[int], *, quoted: bool = False
) -> dict[int, pl.Series]:
    """The field at each of `positions`, with a value for each line; empty where it is too short.

    Args:
        data: lines of UTF-8, each with its line feed.
        separator: one ASCII sign.
        width: the fields of a regular line. Any beyond them are left out.
        positions: from 0, and below `width`.
        quoted: whether a field in quotes is one field, to be given without them.
    """
    wanted = sorted(set(positions))
    # A header fixes the width, and keeps the first row from passing for a mark of compression.
    header = separator.join(map(str, range(width))) + "\n"
    fields = pl.read_csv(
        header.encode() + data,
        columns=wanted,
        separator=separator,
        quote_char='"' if quoted else None,
        infer_schema=False,
        truncate_ragged_lines=True,
    )
    columns = (column.fill_null("") if column.has_nulls() else column for column in fields)
    return dict(zip(wanted, columns, strict=True))


def cut_lines(
    text: pl.Series, separator: str, width: int, positions: Iterable[int], *, quoted: bool = False
) -> dict[int, pl.Series]:
    """`cut_bytes` for a column of lines."""
    data = io.BytesIO()
    text.to_frame().write_csv(data, include_header=False, quote_style="never")
    return cut_bytes(data.getvalue(), separator, width, positions, quoted=quoted)


def in_line_order(parts: Sequence[pl.DataFrame]) -> pl.DataFrame:
    """The rows of all `parts`, which have the same columns and are each in order."""
    rows = pl.concat([part for part in parts if part.height] or parts[:1])
    return rows if rows["line"].is_sorted() else rows.sort("line")
