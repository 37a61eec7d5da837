"""A text file as blocks of numbered lines, so that memory does not grow with the file."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits
from edgecache.inputs.files import OpenFile
from edgecache.inputs.formats.regular import cut_bytes
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import LINE_FEED, PADDING, Decoder, count_line_feeds

BATCH_BYTES = 4 * 2**20
# Spreadsheets save an empty row as bare separators; a code fence comes with pasted text.
_BLANK = f'^(?:[{PADDING},;|]|"")*$|^```[a-z]* *$'
# Bytes that no blank line has among its first two. The others in UTF-8 may be part of padding.
_IS_CONTENT = np.ones(256, dtype=bool)
_IS_CONTENT[list(f'{PADDING},;|"`\n'.encode())] = False


class Block:
    """Whole lines of UTF-8, which are within the limits on rows and on length.

    Args:
        data: the lines, each with its line feed.
        first_line: the number of the first, from 1.
    """

    def __init__(self, data: bytes, first_line: int) -> None:
        self.data = data
        self.first_line = first_line
        self.signs = np.frombuffer(data, np.uint8)
        self.ends = np.flatnonzero(self.signs == LINE_FEED)  # [lines]
        self.starts = np.append(0, self.ends[:-1] + 1)  # [lines]
        check_rows(first_line + len(self) - 1)
        if (self.ends - self.starts).max() > limits.MAX_LINE_LENGTH:
            lengths = self.text().str.len_chars()
            longest = lengths.arg_max() or 0
            _check_length(first_line + longest, lengths[longest])

    def __len__(self) -> int:
        return len(self.ends)

    def text(self) -> pl.Series:
        """[lines] also the blank ones."""
        return _split(self.data)

    def has_content(self) -> NDArray[np.bool_]:
        """[lines] whether the first two bytes already show that a line is not blank."""
        firsts = self.signs.take(self.starts)
        seconds = self.signs.take(np.minimum(self.starts + 1, self.ends))
        return _IS_CONTENT.take(firsts) | _IS_CONTENT.take(seconds)

    def lines(self, where: NDArray[np.bool_] | None = None) -> pl.DataFrame:
        """A frame of `line` and `text`, without the lines that hold nothing.

        Args:
            where: [lines] those that are wanted, at least one; all if not given.
        """
        if where is None:
            frame = self.text().to_frame().with_row_index("line", self.first_line)
        else:
            rows = np.flatnonzero(where)
            bounds = zip(self.starts[rows].tolist(), self.ends[rows].tolist(), strict=True)
            text = _split(b"".join(self.data[start : end + 1] for start, end in bounds))
            frame = pl.DataFrame([pl.Series("line", self.first_line + rows, pl.UInt32), text])
        return frame.filter(~pl.col("text").str.contains(_BLANK))


def read_blocks(file: OpenFile, encoding: str, report: FileReport) -> Iterator[Block]:
    """The lines that end within each `BATCH_BYTES` of the file."""
    _count_lines_ahead(file)
    number = 1
    unfinished = b""
    for piece in text_pieces(file, encoding, report, BATCH_BYTES):
        end = piece.rfind(b"\n") + 1
        if end:
            block = Block(unfinished + memoryview(piece)[:end], number)
            yield block
            number += len(block)
            unfinished = b""
        unfinished += piece[end:]
        _check_length(number, len(unfinished.decode()))
    if unfinished:
        yield Block(unfinished + b"\n", number)


def read_lines(file: OpenFile, encoding: str, report: FileReport) -> Iterator[pl.DataFrame]:
    """Frames of `line` (from 1) and `text`, without the lines that hold nothing."""
    return map(Block.lines, read_blocks(file, encoding, report))


def text_pieces(file: OpenFile, encoding: str, report: FileReport, size: int) -> Iterator[bytes]:
    """Each `size` bytes in turn, as whole characters of UTF-8. `report` learns the encoding."""
    decoder = Decoder(file, None if encoding == "auto" else encoding)
    report.encoding = decoder.encoding
    yield from decoder.utf8_pieces(size)
    if decoder.guessed_at_line is not None:
        report.encoding = "cp1252"
        report.notes.append(
            f"line {decoder.guessed_at_line} is not UTF-8 and was read as Windows-1252; "
            "for another code page, set trace_encoding"
        )


def check_rows(count: int) -> None:
    """Refuse a file that has at least `count` rows, if that is too many."""
    limits.check_limit("the number of rows", count, limits.MAX_ROWS, "use a part of the file")


def _split(data: bytes) -> pl.Series:
    if b"\x1f" not in data:
        # With a separator that never comes, the CSV reader gives lines, and is twice as fast.
        return cut_bytes(data, "\x1f", width=1, positions=[0])[0].alias("text")
    return pl.Series("text", [data]).cast(pl.String).str.split("\n").explode()[:-1]


def _check_length(number: int, length: int) -> None:
    limits.check_limit(f"the length of line {number}", length, limits.MAX_LINE_LENGTH)


def _count_lines_ahead(file: OpenFile) -> None:
    """Refuse too many rows now, rather than after most of them are in memory."""
    file.stream.seek(0)
    lines = 0
    bytes_left = file.size
    while lines + bytes_left > limits.MAX_ROWS and (data := file.stream.read(BATCH_BYTES)):
        lines += count_line_feeds(data) or data.count(b"\r")
        check_rows(lines)
        bytes_left -= len(data)
