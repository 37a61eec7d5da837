"""Lines of separated fields, with or without quotes."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs.formats.lines import Block
from edgecache.inputs.formats.regular import cut_bytes, cut_lines, in_line_order
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

SPACES = " "  # as a separator: any run of spaces and tabs
_INSIDE_QUOTES = '(?:[^"]|"")*'
_MAX_LINES_IN_A_ROW = 50
_MAX_REGULAR_WIDTH = 200  # a pattern for more fields would outgrow the regex engine
_MIN_REGULAR_SHARE = 0.75  # of a block, for picking out the other lines to pay
_CACHED_BYTES = 2**18  # stay in the processor's cache over several passes


def split_fields(text: pl.Series, separator: str) -> pl.Series:
    """Each line as a list of fields, which `field_at` trims and unquotes."""
    quoted = _has_quotes(text)
    if separator == SPACES:
        word = f"[^{PADDING}]+"
        if quoted:
            return text.str.extract_all(f'"{_INSIDE_QUOTES}"(?:[{PADDING}]|$)|{word}')
        if text.str.contains(f"^ | $|  |[{PADDING.strip(' ')}]").any():
            return text.str.extract_all(word)
    if not quoted:
        return text.str.split(separator)
    mark = _escaped(separator)
    fields = (text + separator).str.extract_all(f' *"{_INSIDE_QUOTES}" *{mark}|(?s:.*?){mark}')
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
    batches: Iterable[pl.DataFrame | Block],
    separator: str,
    width: int | None,
    positions: Mapping[str, int],
    report: FileReport,
) -> Iterator[pl.DataFrame]:
    """Frames of `line` and a column of text for each role.

    Args:
        batches: blocks, or frames of `line` and `text`.
        separator: what stands between two fields.
        width: the fields in a row; None if there may be any number.
        positions: the field of each role, from 0.
        report: gains the rows that have the wrong number of fields.
    """
    cutter = _Cutter(separator, width, positions, report)
    may_break = width is not None and width > 1 and separator not in (SPACES, "::")
    held = None  # the lines of a row that may go on in the next batch
    for batch in batches:
        if isinstance(batch, Block):
            rows = cutter.cut_block(batch) if held is None else None
            if rows is not None:
                yield rows
                continue
            batch = batch.lines()
        if may_break and width is not None:
            batch = batch if held is None else pl.concat([held, batch])
            batch, held = _join_broken_rows(batch, separator, width)
        yield cutter.cut(batch)
    if held is not None:
        yield cutter.cut(held)


class _Cutter:
    """Cuts the rows of a table. A regular row has just its width, and quotes only around fields."""

    def __init__(
        self, separator: str, width: int | None, positions: Mapping[str, int], report: FileReport
    ) -> None:
        self._separator = separator
        self._width = width
        self._positions = positions
        self._report = report
        self._needed = max(positions.values()) + 1
        self._regular_width = 0  # none: every row is cut carefully
        if len(separator) == 1 and width is not None and max(2, self._needed) <= width:
            self._regular_width = width if width <= _MAX_REGULAR_WIDTH else 0

    def cut_block(self, block: Block) -> pl.DataFrame | None:
        """The rows of a block without quotes; None if it is better cut as lines."""
        if not self._regular_width or b'"' in block.data:
            return None
        is_tight = _is_tight(block, self._separator)
        if self._separator == SPACES and not is_tight:
            return None
        is_regular = _has_width(block, self._separator, self._regular_width) & block.has_content()
        if is_regular.mean() < _MIN_REGULAR_SHARE:
            return None

        fields = cut_bytes(
            block.data, self._separator, self._regular_width, self._positions.values()
        )
        rows = pl.DataFrame({role: fields[i] for role, i in self._positions.items()})
        if not is_tight:
            rows = rows.select(pl.all().str.strip_chars(PADDING))
        rows = rows.with_row_index("line", block.first_line)
        if is_regular.all():
            return rows
        others = self._cut_carefully(block.lines(~is_regular))
        return in_line_order([rows.filter(is_regular), others])

    def cut(self, lines: pl.DataFrame) -> pl.DataFrame:
        """The rows in a frame of `line` and `text`."""
        text = lines["text"]
        if not self._regular_width or self._separator == SPACES or not _has_quotes(text):
            return self._cut_carefully(lines)
        mark = _escaped(self._separator)
        field = f'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
        is_regular = text.str.contains(f"^{field}(?:{mark}{field}){{{self._regular_width - 1}}}$")
        regular = lines.filter(is_regular)
        fields = cut_lines(
            regular["text"],
            self._separator,
            self._regular_width,
            self._positions.values(),
            quoted=True,
        )
        columns = {role: fields[i].str.strip_chars(PADDING) for role, i in self._positions.items()}
        others = self._cut_carefully(lines.filter(~is_regular))
        return in_line_order([regular.select("line", **columns), others])

    def _cut_carefully(self, lines: pl.DataFrame) -> pl.DataFrame:
        fields = split_fields(lines["text"], self._separator)
        misfit = fields.list.len() < self._needed
        if self._width is not None and (fields.list.len() > self._width).any():
            # An unquoted separator would shift the columns; empty ones at the end do no harm.
            misfit |= fields.list.slice(self._width).list.join("").str.contains(f'[^"{PADDING}]')
        columns = {role: field_at(fields, i) for role, i in self._positions.items()}
        rows = lines.with_columns(**columns)
        return self._report.drop(rows, misfit, "wrong number of fields", "text").drop("text")


def _is_tight(block: Block, separator: str) -> bool:
    """Whether the bytes show that no field is empty or padded, nor between spaces has a tab."""
    # As signed numbers, the bytes of all padding are at most a space.
    signs = block.signs.view(np.int8)
    if separator == SPACES and np.count_nonzero(signs < ord(" ")) > len(block):
        return False
    for start in range(0, len(signs), _CACHED_BYTES):
        part = signs[start : start + _CACHED_BYTES + 1]
        is_gap = (part <= ord(" ")) | (part == ord(separator))
        if (is_gap[1:] & is_gap[:-1]).any() or (start == 0 and is_gap[0]):
            return False
    return True


def _has_width(block: Block, separator: str, width: int) -> NDArray[np.bool_]:
    """[lines] whether each is sure to have `width` fields, which are fewer than 256."""
    is_separator = block.signs == ord(separator)
    # Sums in single bytes are quick, and the total shows if one has wrapped around.
    separators = np.add.reduceat(is_separator.view(np.uint8), block.starts, dtype=np.uint8)
    is_exact = separators.sum() == np.count_nonzero(is_separator)
    return (separators == width - 1) & is_exact


def _has_quotes(text: pl.Series) -> bool:
    return text.str.contains('"', literal=True).any()


def _unquoted(values: pl.Series) -> pl.Series:
    values = values.str.strip_chars(PADDING)
    quoted = values.str.starts_with('"') & values.str.ends_with('"')
    if not quoted.any():
        return values
    inside = values.str.strip_prefix('"').str.strip_suffix('"')
    inside = inside.str.replace_all('""', '"', literal=True).str.strip_chars(PADDING)
    return inside.zip_with(quoted.fill_null(False), values)


def _escaped(separator: str) -> str:
    return separator if separator == "\t" else re.escape(separator)


def _join_broken_rows(
    batch: pl.DataFrame, separator: str, width: int
) -> tuple[pl.DataFrame, pl.DataFrame | None]:
    """Make one row of the lines of a row that has a line break inside quotes.

    Returns:
        The rows, and the last lines if they are of a row that may yet go on.
    """
    text = batch["text"]
    if not _has_quotes(text):
        return batch, None
    mark = _escaped(separator)
    closed = f'(?: *"{_INSIDE_QUOTES}" *|[^"{mark}]*)'
    left_open = f'^(?:{closed}{mark})* *"{_INSIDE_QUOTES}$'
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
