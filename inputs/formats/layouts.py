"""From an open file to batches of text fields, one column per role, whatever the layout."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.files import OpenFile
from edgecache.inputs.formats import logs, oracle_general
from edgecache.inputs.formats.blocks import each_block
from edgecache.inputs.formats.delimited import read_delimited, split_sample
from edgecache.inputs.formats.json_document import is_document, read_document
from edgecache.inputs.formats.json_lines import read_json_lines
from edgecache.inputs.formats.lines import Block, read_blocks
from edgecache.inputs.formats.parquet import read_parquet
from edgecache.inputs.formats.sample import Sample
from edgecache.inputs.formats.tables import ANY_CONTACTS, CONTACT_LAYOUTS, find_table
from edgecache.inputs.formats.w3c import is_w3c, read_w3c
from edgecache.inputs.report import EmptyFileError, FileReport
from edgecache.inputs.text import PADDING
from edgecache.inputs.trace_options import CONTACT_ROLES, TraceOptions, parse_columns

_SAMPLE_LINES = 2000
_SAMPLE_CHARACTERS = 2**20

Batches = Iterator[pl.DataFrame]


class NotRequestsError(InputError):
    """The file that was given as a trace holds contacts."""


@dataclass(frozen=True)
class _Text:
    """A text file, of which enough has been read to tell its layout."""

    sample: Sample
    top: pl.DataFrame  # the `line` and `text` of all that has been read, which includes the sample
    rest: Iterator[Block]

    def blocks(self, start: int) -> Iterator[pl.DataFrame | Block]:
        """The lines from the place `start` in the sample on, of which only the top are split."""
        return itertools.chain([self.top[start:]], self.rest)

    def lines(self, start: int = 0) -> Batches:
        """The same, all as frames."""
        return itertools.chain([self.top[start:]], map(Block.lines, self.rest))


def request_batches(file: OpenFile, options: TraceOptions, report: FileReport) -> Batches:
    """The rows of a trace file. `report` has its layout when this returns."""
    layout: str = options.trace_format
    chosen = parse_columns(options.trace_columns)
    if chosen.get("object") == "":
        raise InputError("trace_columns cannot leave out the object")
    roles = [role for role in CONTACT_ROLES if role in chosen]
    if roles:
        raise NotRequestsError(f"trace_columns gives the role {roles[0]}, which only contacts have")
    report.compression = file.compression
    if layout == "auto":
        layout = recognise_binary(file.head(oracle_general.HEAD_BYTES)) or layout
    if layout == "parquet":
        report.layout = layout
        return read_parquet(file, chosen, report, options)
    if layout == "oracle-general":
        report.layout = layout
        _fixed_columns(oracle_general.FIELDS, chosen, report)
        return oracle_general.read_oracle_general(file, report)
    if layout in ("auto", "json-lines") and is_document(file, options.trace_encoding):
        report.layout = "json-lines"
        return read_json_lines(read_document(file, options.trace_encoding, report), chosen, report)
    return _text_batches(_sampled(file, options, report), layout, chosen, options, report)


def _text_batches(
    text: _Text, layout: str, chosen: Mapping[str, str], options: TraceOptions, report: FileReport
) -> Batches:
    sample = text.sample
    if layout in ("auto", "table") and is_w3c(sample):
        report.layout = "table"
        return read_w3c(text.lines(), chosen, report)
    if layout == "auto":
        log = logs.recognise_log(sample.lines, any(chosen.values()))
        layout = _recognise_json(sample) or log or layout
    if layout == "json-lines":
        report.layout = layout
        report.heading_lines = sample.start
        return read_json_lines(text.lines(sample.start), chosen, report)
    if layout in logs.PATTERNS:
        report.layout = layout
        _fixed_columns(logs.FIELDS[layout], chosen, report)
        report.heading_lines = sample.start
        return logs.read_log(text.blocks(sample.start), report)
    batches = _table_batches(text, layout, chosen, options, report)
    if report.layout in CONTACT_LAYOUTS:
        raise NotRequestsError(
            f"this holds contacts ({report.layout}), not requests; if it does hold requests, "
            "set trace_format or trace_columns"
        )
    if report.layout == "ids":
        return (_without_markers(batch, report) for batch in batches)
    return each_block(batches, report) if report.layout == "arc" else batches


def recognise_binary(head: bytes) -> str | None:
    """The layout of a file that begins with `head`, unless it is text."""
    if re.match(rb"PAR1[^ -~\t\r\n]", head):
        return "parquet"
    return "oracle-general" if oracle_general.is_oracle_general(head) else None


def contact_batches(file: OpenFile, options: TraceOptions, report: FileReport) -> Batches:
    """The rows of a contact file. `report` has its layout when this returns."""
    report.compression = file.compression
    layout = options.trace_format if options.trace_format in CONTACT_LAYOUTS else ANY_CONTACTS
    chosen = parse_columns(options.trace_columns)
    if "start" in chosen:
        if "time" in chosen:
            raise InputError("trace_columns takes the time of a contact or its start, not both")
        chosen["time"] = chosen.pop("start")
    others = [role for role in chosen if role not in (*CONTACT_ROLES, "time")]
    if others:
        report.note(f"trace_columns is not used, since contacts have no {others[0]}")
        chosen = {}
    return _table_batches(_sampled(file, options, report), layout, chosen, options, report)


def _sampled(file: OpenFile, options: TraceOptions, report: FileReport) -> _Text:
    blocks = read_blocks(file, options.trace_encoding, report)
    top: list[pl.DataFrame] = []
    for batch in map(Block.lines, blocks):
        top += [batch] if batch.height else []
        # Four batches hold several lines, however long those are.
        if sum(map(len, top)) >= _SAMPLE_LINES or len(top) >= 4:
            break
    if not top:
        raise EmptyFileError("the file is empty")
    first = pl.concat(top)
    text = first["text"].head(_SAMPLE_LINES)
    short = text.str.len_chars().cum_sum() <= _SAMPLE_CHARACTERS
    return _Text(Sample(text.filter(short).to_list()), first, blocks)


def _recognise_json(sample: Sample) -> str | None:
    if not any("{" in line or "[" in line for line in sample.lines):
        return None
    lines = [line.strip(PADDING) for line in sample.lines[sample.start :]]
    records = sum(re.match(r'\[?\s*\{\s*".*\}[\s,\]]*$', line) is not None for line in lines)
    if re.fullmatch(r"\[\s*\]", "".join(lines[:3])):
        raise EmptyFileError("there are no data rows")
    if re.match(r'\[?\s*\{\s*"|\[\s*\{|\{$|\[$', lines[0]) and records < len(lines) / 4:
        raise InputError(
            "this JSON lists no requests; a trace in JSON is an array of objects, or has one "
            "object on each line (JSON Lines)"
        )
    return "json-lines" if records >= len(lines) / 4 else None


def _table_batches(
    text: _Text, layout: str, chosen: Mapping[str, str], options: TraceOptions, report: FileReport
) -> Batches:
    table = find_table(text.sample, layout, chosen, report, options)
    report.layout = table.layout
    report.separator = table.separator if table.layout != "ids" else None
    report.heading_lines = table.first_row
    if table.layout == "table" and table.first_row > 1 and "time" in table.positions:
        # Sorting a file can move its header below rows, which must not pass for a title.
        above = text.top[: table.first_row - 1]
        fields = split_sample(above["text"].to_list(), table.separator)
        time = table.positions["time"]
        is_row = [len(row) == table.width and row[time][:1].isdigit() for row in fields]
        report.drop(above, pl.Series(is_row), "above the header", "text")
    rows = text.blocks(table.first_row)
    if table.layout == "table" and table.first_row and "time" not in table.positions:
        # Files that were joined repeat their header, and no unreadable time gives it away.
        again = pl.col("text") == text.sample.lines[table.first_row - 1]
        lines = text.lines(table.first_row)
        rows = (report.drop(batch, again, "the header again", fault=False) for batch in lines)
    batches = read_delimited(rows, table.separator, table.width, table.positions, report)
    return table.wide.lengthened(batches, report) if table.wide else batches


def _without_markers(batch: pl.DataFrame, report: FileReport) -> pl.DataFrame:
    """Among numbers, a line of punctuation is no id: LIRS's traces mark their phases with `*`."""
    ids = batch["object"]
    marks = ids.str.contains(r"^[[:punct:]]+$")
    if not marks.any() or ids.str.contains("^[0-9]+$").sum() < 0.9 * int((~marks).sum()):
        marks = ids == "*"
    return report.drop(batch, marks, "a marker, not an id", "object", fault=False)


def _fixed_columns(
    fields: Mapping[str, str], chosen: Mapping[str, str], report: FileReport
) -> None:
    if any(chosen.values()):
        raise InputError(
            f"the {report.layout} layout has fixed fields, so trace_columns can only leave one "
            "out; set trace_format=table to choose columns"
        )
    report.columns = {role: name for role, name in fields.items() if role not in chosen}
