"""A text file as batches of numbered lines, so that memory does not grow with the file."""

from collections.abc import Iterator

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.files import OpenFile
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING, Decoder

BATCH_BYTES = 4 * 2**20


def read_lines(file: OpenFile, encoding: str, report: FileReport) -> Iterator[pl.DataFrame]:
    """Frames of `line` (from 1) and `text`, without the lines that hold nothing."""
    _count_lines_ahead(file)
    number, unfinished = 1, ""
    for piece in text_pieces(file, encoding, report, BATCH_BYTES):
        whole, line_end, unfinished = (unfinished + piece).rpartition("\n")
        if line_end:
            yield _frame(whole, number)
            number += whole.count("\n") + 1
        _check_length(number, len(unfinished))
    if unfinished:
        yield _frame(unfinished, number)


def text_pieces(file: OpenFile, encoding: str, report: FileReport, size: int) -> Iterator[str]:
    """The text of each `size` bytes in turn. `report` learns the encoding."""
    decoder = Decoder(file, None if encoding == "auto" else encoding)
    report.encoding = decoder.encoding
    yield from decoder.pieces(size)
    if decoder.guessed_at_line is not None:
        report.encoding = "cp1252"
        report.notes.append(
            f"line {decoder.guessed_at_line} is not UTF-8 and was read as Windows-1252; "
            "for another code page, set trace_encoding"
        )


def check_rows(count: int) -> None:
    """Refuse a file that has at least `count` rows, if that is too many."""
    limits.check_limit("the number of rows", count, limits.MAX_ROWS, "use a part of the file")


def _frame(text: str, number: int) -> pl.DataFrame:
    lines = pl.Series("text", [text]).str.split("\n").explode()
    check_rows(number + len(lines) - 1)
    lengths = lines.str.len_chars()
    longest = lengths.arg_max() or 0
    _check_length(number + longest, lengths[longest])
    # Spreadsheets save an empty row as bare separators; a code fence comes with pasted text.
    blank = pl.col("text").str.contains(f'^(?:[{PADDING},;|]|"")*$|^```[a-z]* *$')
    return lines.to_frame().with_row_index("line", number).filter(~blank)


def _check_length(number: int, length: int) -> None:
    limits.check_limit(f"the length of line {number}", length, limits.MAX_LINE_LENGTH)


def _count_lines_ahead(file: OpenFile) -> None:
    """Refuse too many rows now, rather than after most of them are in memory."""
    if file.size <= limits.MAX_ROWS:
        return
    file.stream.seek(0)
    feeds = returns = 0
    while data := file.stream.read(BATCH_BYTES):
        found = data.count(b"\n")
        feeds += found
        returns += 0 if found else data.count(b"\r")
        check_rows(feeds + returns)
