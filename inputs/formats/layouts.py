"""From an open file to batches of text fields, one column per role, whatever the layout."""

import itertools
import re
from collections.abc import Iterator, Mapping

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile
from edgecache.inputs.formats import logs, oracle_general
from edgecache.inputs.formats.delimited import read_delimited, split_sample
from edgecache.inputs.formats.json_lines import read_json_lines
from edgecache.inputs.formats.lines import read_lines
from edgecache.inputs.formats.parquet import read_parquet
from edgecache.inputs.formats.sample import Sample
from edgecache.inputs.formats.tables import ANY_CONTACTS, CONTACT_LAYOUTS, find_table
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING
from edgecache.inputs.trace_options import TraceOptions, parse_columns

_SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 2**20

Batches = Iterator[pl.DataFrame]


class NotRequestsError(InputError):
    """The file that was given as a trace holds contacts."""


def request_batches(file: OpenFile, options: TraceOptions, report: FileReport) -> Batches:
    """The rows of a trace file. `report` has its layout when this returns."""
    layout, chosen = str(options.trace_format), parse_columns(options.trace_columns)
    if "" in (chosen.get("time"), chosen.get("object")):
        raise InputError("trace_columns cannot leave out the time or the object")
    report.compression = file.compression
    if layout == "auto":
        layout = recognise_binary(file.head(oracle_general.HEAD_BYTES)) or layout
    if layout == "parquet":
        report.layout = layout
        return read_parquet(file, chosen, report)
    if layout == "oracle-general":
        report.layout = layout
        _fixed_columns(oracle_general.FIELDS, chosen, report)
        return oracle_general.read_oracle_general(file, report)

    sample, lines = _sampled(file, options, report)
    if layout == "auto":
        layout = _recognise_json(sample) or logs.recognise_log(sample.lines) or layout
    if layout == "json-lines":
        report.layout = layout
        return read_json_lines(_from(lines, sample.start, report), chosen, report)
    if layout in logs.PATTERNS:
        report.layout = layout
        _fixed_columns(logs.FIELDS[layout], chosen, report)
        return logs.read_log(_from(lines, sample.start, report), report)
    batches = _table_batches(sample, lines, layout, chosen, report)
    if report.layout in CONTACT_LAYOUTS:
        raise NotRequestsError(
            f"this holds contacts ({report.layout}), not requests; if it does hold requests, "
            "set trace_format or trace_columns"
        )
    return batches


def recognise_binary(head: bytes) -> str | None:
    """The layout of a file that begins with `head`, unless it is text."""
    if re.match(rb"PAR1[^ -~\t\r\n]", head):
        return "parquet"
    return "oracle-general" if oracle_general.is_oracle_general(head) else None


def contact_batches(file: OpenFile, options: TraceOptions, report: FileReport) -> Batches:
    """The rows of a contact file. `report` has its layout when this returns."""
    report.compression = file.compression
    layout = options.trace_format if options.trace_format in CONTACT_LAYOUTS else ANY_CONTACTS
    return _table_batches(*_sampled(file, options, report), layout, {}, report)


def _sampled(file: OpenFile, options: TraceOptions, report: FileReport) -> tuple[Sample, Batches]:
    """The first lines, and all lines. The first batch holds all of the sample."""
    lines = read_lines(file, options.trace_encoding, report)
    top: list[pl.DataFrame] = []
    for batch in lines:
        top += [batch] if batch.height else []
        # Four batches hold several lines, however long those are.
        if sum(map(len, top)) >= _SAMPLE_LINES or len(top) >= 4:
            break
    if not top:
        raise InputError("the file is empty")
    first = pl.concat(top)
    text = first["text"].head(_SAMPLE_LINES)
    short = text.str.len_chars().cum_sum() <= _SAMPLE_CHARACTERS
    return Sample(text.filter(short).to_list()), itertools.chain([first], lines)


def _recognise_json(sample: Sample) -> str | None:
    lines = [line.strip(PADDING) for line in sample.lines[sample.start :]]
    records = sum(re.match(r'\[?\s*\{\s*".*\}[\s,\]]*$', line) is not None for line in lines)
    if re.match(r'\[?\s*\{\s*"|\[\s*\{|\{$|\[$', lines[0]) and (
        records < len(lines) / 4 or re.match(r"\[.*\}\s*,\s*\{.*\]$", lines[0])
    ):
        raise InputError(
            "this is one JSON document; a trace in JSON has one object on each line (JSON Lines)"
        )
    return "json-lines" if records >= len(lines) / 4 else None


def _table_batches(
    sample: Sample, lines: Batches, layout: str, chosen: Mapping[str, str], report: FileReport
) -> Batches:
    table = find_table(sample, layout, chosen, report)
    report.layout = table.layout
    report.separator = table.separator if table.layout != "ids" else None
    first = next(lines)
    if table.layout == "table" and table.first_row > 1:
        # Sorting a file can move its header below rows, which must not pass for a title.
        above = first[: table.first_row - 1]
        fields = split_sample(above["text"].to_list(), table.separator)
        time = table.positions["time"]
        is_row = [len(row) == table.width and row[time][:1].isdigit() for row in fields]
        report.drop(above, pl.Series(is_row), "above the header", "text")
    rows = _from(itertools.chain([first], lines), table.first_row, report)
    return read_delimited(rows, table.separator, table.width, table.positions, report)


def _from(lines: Batches, start: int, report: FileReport) -> Batches:
    """The lines without the first `start`, which are titles, comments and the header."""
    report.heading_lines = start
    return itertools.chain([next(lines)[start:]], lines)


def _fixed_columns(
    fields: Mapping[str, str], chosen: Mapping[str, str], report: FileReport
) -> None:
    if any(chosen.values()):
        raise InputError(
            f"the {report.layout} layout has fixed fields, so trace_columns can only leave one "
            "out; set trace_format=table to choose columns"
        )
    report.columns = {role: name for role, name in fields.items() if role not in chosen}
