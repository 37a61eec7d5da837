"""Nested records, one per environment, as one array per key."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np


class Column(NamedTuple):
    rows: list[int]
    """The environments whose record has this key."""
    values: Any
    """Theirs, stacked; or `Columns`, where they are records themselves."""


Columns = dict[str, Column]
Allocate = Callable[[tuple[int, ...], np.dtype], np.ndarray]


def stack(records: Sequence[dict], rows: list[int], allocate: Allocate = np.empty) -> Columns:
    """`records`, which belong to `rows`, by key. Arrays go into memory from `allocate`."""
    columns = {}
    for key in dict.fromkeys(key for record in records for key in record):
        values = [record[key] for record in records if key in record]
        present = rows
        if len(values) < len(records):
            present = [row for row, record in zip(rows, records, strict=True) if key in record]
        first = values[0]
        stacked: Any
        if isinstance(first, dict):
            stacked = stack(values, present, allocate)
        elif isinstance(first, np.ndarray):
            stacked = allocate((len(values), *first.shape), first.dtype)
            for place, value in enumerate(values):
                stacked[place] = value
        elif isinstance(first, int | float | np.number | np.bool_):
            stacked = np.array(values)
        else:
            stacked = np.fromiter(values, dtype=object)
        columns[key] = Column(present, stacked)
    return columns


def join(parts: Sequence[Columns]) -> Columns:
    """The columns of several groups of environments, in arrays of their own."""
    columns = {}
    for key in dict.fromkeys(key for part in parts for key in part):
        rows, values = zip(*(part[key] for part in parts if key in part), strict=True)
        joined = join(values) if isinstance(values[0], dict) else np.concatenate(values)
        columns[key] = Column([row for some in rows for row in some], joined)
    return columns


def arrays(column: Column) -> Any:
    """The values alone, with nested columns as plain dicts."""
    values = column.values
    return (
        {key: arrays(inner) for key, inner in values.items()}
        if isinstance(values, dict)
        else values
    )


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
