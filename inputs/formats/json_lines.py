"""JSON Lines: one object per line."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.column_names import REQUEST_NAMES, known_roles
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.regular import cut_lines, in_line_order
from edgecache.inputs.formats.sample import VALUES_SHOWN
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

Record = dict[str, object]

# An array with one object on each line differs only by its brackets and commas.
AROUND_RECORD = PADDING + ",[]"

# Numbers stay as they are spelled, because ids are text. polars' reader would round long ones,
# and give up the whole file for one bad line.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
_LAST_COMMA = re.compile(r",\s*+\}\Z")

_NUMBER = r"-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?"
_NO_TEXT = "(?:true|false|null)"
_BARE_VALUE = re.compile(f"({_NUMBER}|NaN|-?Infinity|{_NO_TEXT})")
# Without an escaped quote, at which the line would be cut, and without half of a surrogate pair.
_STRING = r'(?:[^"\\\x00-\x1f]|\\[\\/bfnrt]|\\u[0-9a-cA-CefEF][0-9a-fA-F]{3})*'
_MAX_VALUES_IN_FORM = 200
_MAX_FORMS_TRIED = 12  # in one batch
_MAX_RARE_FORMS = 3  # after which the other lines are unlikely to be alike
_FEW_LINES = 200  # are parsed sooner than their form is found


def read_json_lines(
    batches: Iterable[pl.DataFrame], chosen: Mapping[str, str], report: FileReport
) -> Iterator[pl.DataFrame]:
    """The values of the keys that play a role. A key may be absent from any line."""
    shown: dict[str, list[str]] = {}  # the first values of each key
    positions: dict[str, int] = {}
    nested = None
    for batch in batches:
        lines, regular = _by_form(batch)
        lines, records = _parsed(lines, report)
        if not records:
            continue
        if nested is None:
            nested = _needs_inner_keys(_first_records(batch), chosen)
        if nested:
            records = [_flattened(record) for record in records]
        keys_seen = dict.fromkeys(itertools.chain.from_iterable(records))
        new_keys = [key for key in keys_seen if key not in shown]
        if new_keys:
            first = [_flattened(record) if nested else record for record in _first_records(batch)]
            shown |= {key: list(filter(None, _values(first, key))) for key in new_keys}
            positions = _chosen_anew(shown, chosen, report, lines["line"][0], nested)
        header = list(shown)
        keys = {role: header[i] for role, i in positions.items()}
        rows = lines.select("line", **{role: _column(records, key) for role, key in keys.items()})
        yield in_line_order([rows, *(form.cut(alike, keys, nested) for form, alike in regular)])


@dataclass(frozen=True)
class _Form:
    """Lines that differ only in their values, so that each value lies between the same quotes."""

    pattern: str
    places: Record  # the record of such a line, with the number of its piece for each value
    width: int  # the pieces into which quotes cut a line; the odd ones are inside quotes

    @classmethod
    def of(cls, line: str) -> "_Form | None":
        """The form of `line`, unless it is no record or is too unusual to have one."""
        too_large = line.count(",") >= _MAX_VALUES_IN_FORM or len(line) > 2**14
        if too_large or '\\"' in line or "\n" in line:
            return None
        pieces = line.split('"')
        patterns = []
        marked = []
        for place, piece in enumerate(pieces):
            if place % 2 == 0:
                patterns.append(_between_strings(piece))
                marked.append(_BARE_VALUE.sub(rf"{place}", re.sub(_NO_TEXT, "[]", piece)))
            elif "".join(pieces[place + 1 : place + 2]).lstrip().startswith(":"):
                patterns.append(pl.escape_regex(piece))
                marked.append(piece)
            else:
                patterns.append(_STRING)
                marked.append(str(place))
        places = parse_record('"'.join(marked).strip(AROUND_RECORD))
        if places is None or parse_record(line.strip(AROUND_RECORD)) is None:
            return None
        return cls("^" + '"'.join(patterns) + "$", places, len(pieces))

    def cut(self, lines: pl.DataFrame, keys: Mapping[str, str], nested: bool) -> pl.DataFrame:
        """`line` and the value of each role's key, from `lines` of this form."""
        record = _flattened(self.places) if nested else self.places
        places = {key: int(place) for key, place in record.items() if isinstance(place, str)}
        wanted = [places[key] for key in keys.values() if key in places]
        pieces = cut_lines(lines["text"], '"', self.width, wanted or [0])
        columns = dict.fromkeys(keys, pl.lit(None, pl.String))
        for role, key in keys.items():
            if key in places:
                columns[role] = _value_in(pieces[places[key]], is_string=places[key] % 2 == 1)
        return lines.select("line", **columns)


def _between_strings(piece: str) -> str:
    """A pattern for `piece`, with any other value of the same kind in the place of each."""
    parts = _BARE_VALUE.split(piece)
    parts[0::2] = map(pl.escape_regex, parts[0::2])
    parts[1::2] = [_NO_TEXT if re.fullmatch(_NO_TEXT, value) else _NUMBER for value in parts[1::2]]
    return "".join(parts)


def _value_in(pieces: pl.Series, is_string: bool) -> pl.Expr:
    if not is_string:
        return pl.lit(pieces).str.strip_chars(AROUND_RECORD + ":{}")
    if pieces.str.contains("\\", literal=True).any():
        pieces = ('"' + pieces + '"').str.json_decode(pl.String)
    return pl.lit(pieces).str.strip_chars(PADDING)


def _by_form(batch: pl.DataFrame) -> tuple[pl.DataFrame, list[tuple[_Form, pl.DataFrame]]]:
    """The lines that are to be parsed one by one, and the others by their form.

    The first line of each form is parsed, as it shows the keys.
    """
    regular = []
    careful = []
    rest = batch
    rare_forms = 0
    for _ in range(_MAX_FORMS_TRIED):
        if rest.height <= _FEW_LINES or rare_forms == _MAX_RARE_FORMS:
            break
        careful.append(rest[:1])
        form = _Form.of(rest["text"][0])
        rest = rest[1:]
        if form is None:
            continue
        fits = rest.select(pl.col("text").str.contains(form.pattern)).to_series()
        if fits.sum() > _FEW_LINES:
            regular.append((form, rest.filter(fits)))
            rest = rest.filter(~fits)
        else:
            rare_forms += 1
    return in_line_order([rest, *careful]), regular


def _parsed(lines: pl.DataFrame, report: FileReport) -> tuple[pl.DataFrame, list[Record]]:
    """The lines that hold a record, and their records."""
    bare = pl.col("text").str.strip_chars(AROUND_RECORD)
    lines = lines.with_columns(bare=bare).filter(pl.col("bare") != "")
    parsed = [parse_record(line) for line in lines["bare"].to_list()]
    broken = pl.Series([record is None for record in parsed], dtype=pl.Boolean)
    lines = report.drop(lines, broken, "not a JSON object", "text")
    return lines, [record for record in parsed if record is not None]


def _first_records(batch: pl.DataFrame) -> list[Record]:
    parsed = map(parse_record, batch["text"].str.strip_chars(AROUND_RECORD))
    return list(itertools.islice((record for record in parsed if record is not None), VALUES_SHOWN))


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
    flat: Record = {}
    for key, value in record.items():
        if type(value) is dict and depth:
            flat.update(_flattened(value, f"{prefix}{key}.", depth - 1))
        else:
            flat[prefix + key] = value
    return flat


def _values(records: list[Record], key: str) -> list[str | None]:
    values = (record.get(key) for record in records)
    return [value if type(value) is str else None for value in values]


def _column(records: list[Record], key: str) -> pl.Series:
    return pl.Series(_values(records, key), dtype=pl.String).str.strip_chars(PADDING)
