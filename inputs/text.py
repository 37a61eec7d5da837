"""Bytes to text, for every file that users bring."""

import codecs
import io
import re
from collections.abc import Iterator

import numpy as np

from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile

# What editors, web pages and fixed-width exports leave around a value.
PADDING = " \t\x00\x0b\x0c\x1a\xa0\u2007\u200b\u202f\u3000\ufeff"
LINE_FEED = ord("\n")

# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# The five bytes that Windows-1252 leaves undefined keep their number, so ids stay distinct.
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte)
    for byte in range(0x80, 0x100)
}
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")


class Decoder:
    """A file's text, in pieces, with every kind of line end turned into a line feed.

    Unless the file or the caller names an encoding it is UTF-8, with any other byte taken as
    Windows-1252; `guessed_at_line` then holds the first line on which that happened.
    """

    def __init__(self, file: OpenFile, encoding: str | None = None) -> None:
        self._file = file
        head = file.head(4096)
        marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
        self.encoding = marked or encoding or _unmarked_encoding(head)
        self._may_guess = self.encoding == "utf-8" and (marked is not None or encoding is None)
        self.guessed_at_line: int | None = None

    def pieces(self, size: int) -> Iterator[str]:
        """The text of each `size` bytes in turn."""
        return map(bytes.decode, self.utf8_pieces(size))

    def utf8_pieces(self, size: int) -> Iterator[bytes]:
        """`pieces` as UTF-8, in which polars takes them."""
        errors = "surrogateescape" if self._may_guess else "strict"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self.encoding)(errors), translate=True
        )
        stream = self._file.stream
        stream.seek(0)
        line = 1
        is_first = True
        while True:
            data = stream.read(size)
            try:
                text = decoder.decode(data, final=not data)
            except UnicodeError as error:
                line += data[: getattr(error, "start", 0)].count(b"\n")
                raise InputError(f"line {line} is not valid {self.encoding} text") from None
            if is_first:
                is_first = False
                text = text.removeprefix("\ufeff")
                _refuse_binary(text[:4096])
            try:
                piece = text.encode()
            except UnicodeEncodeError as stray:
                if self.guessed_at_line is None:
                    self.guessed_at_line = line + text.count("\n", 0, stray.start)
                piece = _NOT_UTF8.sub(lambda byte: _WINDOWS_1252[byte[0]], text).encode()
            yield piece
            if not data:
                return
            line += count_line_feeds(piece)


def count_line_feeds(data: bytes) -> int:
    """As `bytes.count` would, but four times as fast."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == LINE_FEED))


def _unmarked_encoding(head: bytes) -> str:
    """UTF-16 without its mark shows as a zero in most even bytes, or in most odd ones."""
    even = head[0::2].count(0)
    odd = head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _refuse_binary(start: str) -> None:
    if len(_CONTROL.findall(start)) > len(start) / 30:
        raise InputError("this is binary data of an unknown kind, not text")
