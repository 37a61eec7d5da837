"""Lines of separated fields, with or without quotes.

polars' CSV reader is not used: it cannot tell on which line a bad row was, and one stray quote
makes it swallow the rows that follow.
"""

import re
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

SPACES = " "  # as a separator: any run of spaces and tabs
_INSIDE_QUOTES = '(?:[^"]|"")*'
_MAX_LINES_IN_A_ROW = 50


def split_fields(text: pl.Series, separator: str) -> pl.Series:
    """Each line as a list of fields, which `field_at` trims and unquotes."""
    quoted = text.str.contains('"', literal=True).any()
    if separator == SPACES:
        word = f"[^{PADDING}]+"
        if quoted:
            return text.str.extract_all(f'"{_INSIDE_QUOTES}"(?:[{PADDING}]|$)|{word}')
        if text.str.contains(f"^ | $|  |[{PADDING.strip(' ')}]").any():
            return text.str.extract_all(word)
    if not quoted:
        return text.str.split(separator)
    fields = (text + separator).str.extract_all(_field_pattern(separator))
    return fields.list.eval(pl.element().str.strip_suffix(separator))


def field_at(fields: pl.Series, position: int) -> pl.Series:
    """One column of `split_fields`; null where a line is too short."""
    return _unquoted(fields.list.get(position, null_on_oob=True))


def split_sample(lines: list[str], separator: str) -> list[list[str]]:
    """The trimmed fields of a few lines."""
    fields = split_fields(pl.Series(lines, dtype=pl.String), separator)
    values = iter(_unquoted(fields.explode().drop_nulls()).to_list())
    return [[next(values) for _ in range(count)] for count in fields.list.len()]


def read_delimited(
    batches: Iterable[pl.DataFrame],
    separator: str,
    width: int | None,
    positions: Mapping[str, int],
    report: FileReport,
) -> Iterator[pl.DataFrame]:
    """The columns at `positions`, from rows of `width` fields (None: of any number)."""
    needed = max(positions.values()) + 1
    if width is not None and width > 1 and separator not in (SPACES, "::"):
        batches = _join_broken_rows(batches, separator, width)
    for batch in batches:
        fields = split_fields(batch["text"], separator)
        misfit = fields.list.len() < needed
        if width is not None and (fields.list.len() > width).any():
            # An unquoted separator would shift the columns; empty ones at the end do no harm.
            misfit |= fields.list.slice(width).list.join("").str.contains(f'[^"{PADDING}]')
        batch = batch.with_columns(field_at(fields, i).alias(r) for r, i in positions.items())
        yield report.drop(batch, misfit, "wrong number of fields", "text").drop("text")


def _unquoted(values: pl.Series) -> pl.Series:
    values = values.str.strip_chars(PADDING)
    quoted = values.str.starts_with('"') & values.str.ends_with('"')
    if not quoted.any():
        return values
    inside = values.str.strip_prefix('"').str.strip_suffix('"')
    inside = inside.str.replace_all('""', '"', literal=True).str.strip_chars(PADDING)
    return inside.zip_with(quoted.fill_null(False), values)


def _field_pattern(separator: str) -> str:
    end = re.escape(separator) if separator != "\t" else separator
    return f' *"{_INSIDE_QUOTES}" *{end}|(?s:.*?){end}'


def _join_broken_rows(
    batches: Iterable[pl.DataFrame], separator: str, width: int
) -> Iterator[pl.DataFrame]:
    """Make one row of the lines of a row that has a line break inside quotes."""
    mark = "\t" if separator == "\t" else re.escape(separator)
    closed = f'(?: *"{_INSIDE_QUOTES}" *|[^"{mark}]*)'
    left_open = f'^(?:{closed}{mark})* *"{_INSIDE_QUOTES}$'
    held = None
    for batch in batches:
        batch = batch if held is None else pl.concat([held, batch])
        batch, held = _join(batch, left_open, separator, width)
        yield batch
    if held is not None:
        yield held


def _join(
    batch: pl.DataFrame, left_open: str, separator: str, width: int
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """The batch with its broken rows joined, and the last lines if a row may yet go on."""
    text = batch["text"]
    if not text.str.contains('"', literal=True).any():
        return batch, None
    starts = text.str.contains(left_open).arg_true().to_list()
    if not starts:
        return batch, None
    lines: list[str | None] = list(text)
    quotes = text.str.count_matches('"', literal=True).to_list()
    whole = (split_fields(text, separator).list.len() >= width).to_list()
    cut = len(lines)
    for start in starts:
        # Two whole rows in succession show a stray quote, which must not swallow its neighbours.
        if lines[start] is None or whole[start : start + 2] == [True, True]:
            continue
        reach = range(start + 1, min(start + _MAX_LINES_IN_A_ROW, len(lines)))
        end = next((i for i in reach if quotes[i] % 2), None)
        if end is None and start + _MAX_LINES_IN_A_ROW > len(lines):
            cut = start
            break
        if end is not None and not any(whole[start + 1 : end]):
            lines[start] = "\n".join(filter(None, lines[start : end + 1]))
            lines[start + 1 : end + 1] = [None] * (end - start)
    joined = batch.with_columns(text=pl.Series(lines, dtype=pl.String))
    return joined[:cut].drop_nulls(), joined[cut:] if cut < len(lines) else None
