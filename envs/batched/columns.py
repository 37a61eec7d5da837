"""Nested records, one per environment, as one array per key."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Column(NamedTuple):
    """One key of the records."""

    rows: list[int]
    """The environments whose record has this key, ascending."""
    values: Any
    """Theirs, stacked; or `Columns`, where they are records themselves."""


Columns = dict[str, Column]


class Row(Mapping[str, Any]):
    """One environment's record, read from `stacked` arrays only where it is asked for."""

    def __init__(self, stacked: Mapping[str, Any], place: int) -> None:
        self._stacked = stacked
        self._place = place

    def __getitem__(self, key: str) -> Any:
        values = self._stacked[key]
        return Row(values, self._place) if isinstance(values, dict) else values[self._place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._stacked)

    def __len__(self) -> int:
        return len(self._stacked)


def stack(records: Sequence[dict], rows: list[int]) -> Columns:
    """`records`, which belong to `rows`, by key."""
    columns = {}
    for key in dict.fromkeys(key for record in records for key in record):
        values = [record[key] for record in records if key in record]
        present = rows
        if len(values) < len(records):
            present = [row for row, record in zip(rows, records, strict=True) if key in record]
        stacked: np.ndarray | Columns
        if isinstance(values[0], dict):
            stacked = stack(values, present)
        elif isinstance(values[0], np.ndarray):
            stacked = np.array(values, values[0].dtype)
        elif isinstance(values[0], int | float | np.number | np.bool_):
            stacked = np.array(values)
        else:
            stacked = np.fromiter(values, dtype=object)
        columns[key] = Column(present, stacked)
    return columns


def as_columns(stacked: Mapping[str, Any], rows: list[int]) -> Columns:
    """Nested dicts of arrays, each of which has an entry for all `rows`."""
    return {
        key: Column(rows, as_columns(values, rows) if isinstance(values, dict) else values)
        for key, values in stacked.items()
    }


def select(columns: Columns, chosen: np.ndarray) -> Columns:
    """The part of `columns` for which `chosen` [environments] is true."""
    selected = {}
    for key, (rows, values) in columns.items():
        kept = chosen[rows]
        if kept.all():
            selected[key] = Column(rows, values)
        elif kept.any():
            some = select(values, chosen) if isinstance(values, dict) else values[kept]
            selected[key] = Column(np.compress(kept, rows).tolist(), some)
    return selected


def join(parts: Sequence[Columns]) -> Columns:
    """The columns of several sets of environments, which do not overlap, as one."""
    columns = {}
    for key in dict.fromkeys(key for part in parts for key in part):
        pieces = [part[key] for part in parts if key in part]
        columns[key] = pieces[0] if len(pieces) == 1 else _joined(pieces)
    return columns


def _joined(pieces: list[Column]) -> Column:
    rows = sorted(row for piece in pieces for row in piece.rows)
    values = [piece.values for piece in pieces]
    if isinstance(values[0], dict):
        return Column(rows, join(values))
    joined = np.empty((len(rows), *values[0].shape[1:]), np.result_type(*values))
    for piece in pieces:
        joined[np.searchsorted(rows, piece.rows)] = piece.values
    return Column(rows, joined)


def arrays(column: Column) -> Any:
    """The values alone, with nested columns as plain dicts."""
    if isinstance(column.values, dict):
        return {key: arrays(inner) for key, inner in column.values.items()}
    return column.values


def records(column: Column | None) -> Iterator[tuple[int, Any]]:
    """Each environment's number and its own value again."""
    if column is None:
        return iter(())
    rows, values = column
    if not isinstance(values, dict):
        return zip(rows, values.tolist() if values.ndim == 1 else values, strict=True)
    found: dict[int, dict] = {row: {} for row in rows}
    for key, inner in values.items():
        for row, value in records(inner):
            found[row][key] = value
    return iter(found.items())
