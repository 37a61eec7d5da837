"""JSON Lines: one object per line."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

# Numbers stay as they are spelled, because ids are text. polars' reader would round long ones,
# and give up the whole file for one bad line.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode


def read_json_lines(
    batches: Iterable[pl.DataFrame], chosen: Mapping[str, str], report: FileReport
) -> Iterator[pl.DataFrame]:
    """The values of the keys that play a role. A key may be absent from any line."""
    keys: dict[str, Any] = {}
    for batch in batches:
        # An array with one object on each line differs only by its brackets and commas.
        text = pl.col("text").str.strip_chars(PADDING + ",[]")
        batch = batch.with_columns(bare=text).filter(pl.col("bare") != "")
        parsed = [_record(line) for line in batch["bare"].to_list()]
        broken = pl.Series([record is None for record in parsed], dtype=pl.Boolean)
        batch = report.drop(batch, broken, "not a JSON object", "text")
        records = [record for record in parsed if record is not None]
        if not records:
            continue
        for record in records:
            keys.update(record)
        earlier, header = report.columns, list(keys)
        positions = choose_columns(header, chosen, report)
        for role, key in earlier.items():
            if report.columns.get(role) != key:
                raise InputError(
                    f"the key for the {role} changes after line {batch['line'][0]}; "
                    "choose one with trace_columns"
                )
        yield batch.select(
            "line", **{role: _column(records, header[i]) for role, i in positions.items()}
        )


def _record(line: str) -> dict[str, Any] | None:
    try:
        record = _decode(line)
        if "\\ud" in line or "\\uD" in line:
            # Half of a surrogate pair is valid JSON, but not text.
            json.dumps(record, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _column(records: list[dict[str, Any]], key: str) -> pl.Series:
    values = [value if type(value := record.get(key)) is str else None for record in records]
    return pl.Series(values, dtype=pl.String).str.strip_chars(PADDING)
