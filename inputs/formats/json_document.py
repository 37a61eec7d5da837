"""A JSON document that lists records, laid out in any way, read a record at a time."""

import json
import re
from collections.abc import Iterator

import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile
from edgecache.inputs.formats.json_lines import AROUND_RECORD, parse_record
from edgecache.inputs.formats.lines import BATCH_BYTES, check_rows, text_pieces
from edgecache.inputs.printable import excerpt
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

_HEAD_BYTES = 2**16
_FENCE = r"(?:```[a-z]*\s*)?"
# An array, also as the first value of an object; or objects that follow each other, as jq prints.
_OPENING = re.compile(rf'\s*{_FENCE}(?:(?P<wrapper>\{{\s*"[^"]*"\s*:\s*)?\[\s*)?(?=\{{\s*")')
_BETWEEN = re.compile(rf"[\s{PADDING},\[\]}}]*+{_FENCE}")
_skip_value = json.JSONDecoder(parse_int=str, parse_float=str).raw_decode


def is_document(file: OpenFile, encoding: str) -> bool:
    """Whether the file is JSON whose records do not stand on a line each."""
    pieces = text_pieces(file, encoding, FileReport(""), _HEAD_BYTES)
    head = next(pieces, b"").decode()
    opening = _OPENING.match(head)
    if not opening:
        return False
    lines = [line.strip(AROUND_RECORD) for line in head.split("\n")]
    lines = [line for line in lines if line and not line.startswith("```")]
    records = [record for record in map(parse_record, lines[:20]) if record is not None]
    if opening["wrapper"] and len(lines) == 1:
        return not records or len(records[0]) == 1
    if opening["wrapper"] and parse_record(lines[0]) is None:
        return True
    # A record that is longer than the head is a line like any other.
    is_long_line = len(lines) == 1 and "[" not in opening[0]
    return len(records) < len(lines[:20]) / 4 and not is_long_line


def read_document(file: OpenFile, encoding: str, report: FileReport) -> Iterator[pl.DataFrame]:
    """Frames of `line` and `text`, with the whole text of one record in each row."""
    size = max(BATCH_BYTES, _HEAD_BYTES)
    pieces = (piece.decode() for piece in text_pieces(file, encoding, report, size) if piece)
    text = next(pieces)
    opening = _OPENING.match(text)
    place = opening.end() if opening else 0
    line = 1 + text.count("\n", 0, place)
    total = 0
    while True:
        coming = next(pieces, None)
        lines = []
        records = []
        while True:
            gap = _BETWEEN.match(text, place)
            start = gap.end() if gap else place
            try:
                _, end = _skip_value(text, start)
            except (ValueError, RecursionError):
                break
            line += text.count("\n", place, start)
            lines.append(line)
            records.append(text[start:end])
            line += text.count("\n", start, end)
            place = end
        total += len(records)
        check_rows(total)
        # What is left is the beginning of a record that the next piece completes, or a fault.
        if start < len(text) and (coming is None or len(text) - start > limits.MAX_LINE_LENGTH):
            line += text.count("\n", place, start)
            raise InputError(f"line {line}: not a valid JSON record: {excerpt(text[start:])}")
        if total == 1 and coming is None and opening and "[" not in opening[0]:
            raise InputError(
                "this is one JSON object; a trace in JSON is an array of objects, or has one "
                "object on each line (JSON Lines)"
            )
        yield pl.DataFrame([lines, records], {"line": pl.UInt32, "text": pl.String}, orient="col")
        if coming is None:
            return
        text = text[place:] + coming
        place = 0
