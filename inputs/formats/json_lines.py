"""JSON Lines: one object per line."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.column_names import REQUEST_NAMES, known_roles
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.sample import VALUES_SHOWN
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

Record = dict[str, Any]

# Numbers stay as they are spelled, because ids are text. polars' reader would round long ones,
# and give up the whole file for one bad line.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
_LAST_COMMA = re.compile(r",\s*+\}\Z")


def read_json_lines(
    batches: Iterable[pl.DataFrame], chosen: Mapping[str, str], report: FileReport
) -> Iterator[pl.DataFrame]:
    """The values of the keys that play a role. A key may be absent from any line."""
    shown: dict[str, list[str]] = {}  # the first values of each key
    positions: dict[str, int] = {}
    nested = None
    for batch in batches:
        # An array with one object on each line differs only by its brackets and commas.
        text = pl.col("text").str.strip_chars(PADDING + ",[]")
        batch = batch.with_columns(bare=text).filter(pl.col("bare") != "")
        parsed = [parse_record(line) for line in batch["bare"].to_list()]
        broken = pl.Series([record is None for record in parsed], dtype=pl.Boolean)
        batch = report.drop(batch, broken, "not a JSON object", "text")
        records = [record for record in parsed if record is not None]
        if not records:
            continue
        if nested is None:
            nested = _needs_inner_keys(records[:VALUES_SHOWN], chosen)
        if nested:
            records = [_flattened(record) for record in records]
        keys: Record = {}
        for record in records:
            keys.update(record)
        if keys.keys() - shown.keys():
            for key in keys:
                if key not in shown:
                    values = (record.get(key) for record in records[:VALUES_SHOWN])
                    shown[key] = [value for value in values if type(value) is str and value]
            positions = _chosen_anew(shown, chosen, report, batch["line"][0], nested)
        header = list(shown)
        yield batch.select(
            "line", **{role: _column(records, header[i]) for role, i in positions.items()}
        )


def parse_record(line: str) -> Record | None:
    """The JSON object that `line` holds, if it holds one. It may end with a comma."""
    try:
        try:
            record = _decode(line)
        except ValueError:
            record = _decode(_LAST_COMMA.sub("}", line))
        if "\\ud" in line or "\\uD" in line:
            # Half of a surrogate pair is valid JSON, but not text.
            json.dumps(record, ensure_ascii=False).encode()
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _chosen_anew(
    shown: Mapping[str, list[str]],
    chosen: Mapping[str, str],
    report: FileReport,
    line: int,
    nested: bool,
) -> dict[str, int]:
    earlier = report.columns
    values = list(shown.values()).__getitem__
    positions = choose_columns(list(shown), chosen, report, values=values, unusual=nested)
    for role in (*earlier, "time", "count") if earlier else ():
        if report.columns.get(role) != earlier.get(role):
            raise InputError(
                f"the key for the {role} changes after line {line}; choose one with trace_columns"
            )
    return positions


def _needs_inner_keys(records: list[Record], chosen: Mapping[str, str]) -> bool:
    """Whether the time or the object may lie in an inner object, as in Caddy's `request.uri`."""
    if not any(type(value) is dict for record in records for value in record.values()):
        return False
    keys = {key for record in records for key, value in record.items() if type(value) is not dict}
    roles = known_roles(list(keys), REQUEST_NAMES) | chosen.keys()
    return not {"time", "object"} <= roles or any("." in name for name in chosen.values())


def _flattened(record: Record, prefix: str = "", depth: int = 3) -> Record:
    flat = {}
    for key, value in record.items():
        if type(value) is dict and depth:
            flat.update(_flattened(value, f"{prefix}{key}.", depth - 1))
        else:
            flat[prefix + key] = value
    return flat


def _column(records: list[Record], key: str) -> pl.Series:
    values = [value if type(value := record.get(key)) is str else None for record in records]
    return pl.Series(values, dtype=pl.String).str.strip_chars(PADDING)
