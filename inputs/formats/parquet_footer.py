"""What a Parquet file declares. polars does not tell the sizes before it decompresses.

The footer is a Thrift structure in the compact protocol.
"""

import io
from dataclasses import dataclass
from typing import Any

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile

# Thrift's type codes.
_TRUE, _FALSE, _BYTE, _I16, _I32, _I64, _DOUBLE, _BINARY, _LIST, _SET, _MAP, _STRUCT = range(1, 13)
# Field numbers in parquet.thrift.
_FILE_ROWS, _FILE_GROUPS, _GROUP_COLUMNS, _GROUP_ROWS = 3, 4, 1, 3
_FILE_SCHEMA, _NAME, _CHILDREN = 2, 4, 5
_COLUMN_METADATA, _UNCOMPRESSED_SIZE = 3, 6


@dataclass(frozen=True)
class Footer:
    """A file's columns, and the totals over its row groups."""

    columns: list[str]
    rows: int
    rows_in_largest_group: int
    uncompressed_bytes: int


def read_footer(file: OpenFile) -> Footer:
    """The footer of `file`, or InputError if it is missing or damaged."""
    file.stream.seek(max(file.size - 8, 0))
    tail = file.stream.read(8)
    length = int.from_bytes(tail[:4], "little")
    if tail[4:] != b"PAR1" or length > file.size - 12:
        raise InputError("this is not a whole Parquet file: its footer is missing")
    limits.check_limit("the size in bytes of the Parquet footer", length, limits.MAX_JSON_BYTES)
    file.stream.seek(file.size - 8 - length)
    try:
        metadata = _value(io.BytesIO(file.stream.read(length)), _STRUCT, 0)
        columns = _top_level_names(metadata[_FILE_SCHEMA])
        groups = metadata[_FILE_GROUPS]
        rows = [int(group[_GROUP_ROWS]) for group in groups]
        sizes = [
            int(column[_COLUMN_METADATA][_UNCOMPRESSED_SIZE])
            for group in groups
            for column in group[_GROUP_COLUMNS]
        ]
        if sum(rows) != metadata[_FILE_ROWS] or min(rows + sizes, default=0) < 0:
            raise ValueError("the totals disagree")
    except (LookupError, TypeError, ValueError, OverflowError):
        raise InputError("the footer of this Parquet file is damaged") from None
    return Footer(columns, sum(rows), max(rows, default=0), sum(sizes))


def _top_level_names(schema: list[dict[int, Any]]) -> list[str]:
    """The schema is a tree, written out depth first from its root."""
    names, descendants_left = [], 0
    for element in schema[1:]:
        if descendants_left:
            descendants_left -= 1
        else:
            names.append(str(element[_NAME], "utf-8"))
        descendants_left += dict(element).get(_CHILDREN, 0)
    return names


def _value(data: io.BytesIO, kind: int, depth: int) -> Any:
    if depth > limits.MAX_NESTING:
        raise ValueError("nested too deeply")
    if kind in (_I16, _I32, _I64):
        zigzag = _varint(data)
        return (zigzag >> 1) ^ -(zigzag & 1)
    if kind in (_TRUE, _FALSE, _BYTE):
        return data.read(1)[0]
    if kind in (_DOUBLE, _BINARY):
        return data.read(8 if kind == _DOUBLE else _varint(data))
    if kind in (_LIST, _SET):
        count, item_kind = divmod(data.read(1)[0], 16)
        count = _varint(data) if count == 15 else count
        if count > len(data.getbuffer()):
            raise ValueError("more items than bytes")
        return [_value(data, item_kind, depth + 1) for _ in range(count)]
    if kind != _STRUCT:
        raise ValueError("a type that Parquet does not use")
    fields, number = {}, 0
    while header := data.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _value(data, _I16, depth)
        # A field's boolean value is in its header.
        fields[number] = None if kind in (_TRUE, _FALSE) else _value(data, kind, depth + 1)
    return fields


def _varint(data: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = data.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return value
    raise ValueError("an integer of more than 64 bits")
