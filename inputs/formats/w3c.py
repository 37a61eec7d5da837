"""W3C extended logs, as IIS and CloudFront write them: `#Fields:` names the columns below it."""

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.columns import choose_columns
from edgecache.inputs.formats.delimited import SPACES, read_delimited
from edgecache.inputs.formats.sample import Sample, column_values
from edgecache.inputs.report import FileReport

_FIELDS = r"^\s*#Fields:"


def is_w3c(sample: Sample) -> bool:
    """Whether the rows follow a `#Fields:` line whose names are separated by spaces."""
    heading = itertools.takewhile(lambda line: line.lstrip().startswith("#"), sample.lines)
    return any(re.match(rf"{_FIELDS}[^,;|]*$", line) for line in heading)


def read_w3c(
    batches: Iterable[pl.DataFrame], chosen: Mapping[str, str], report: FileReport
) -> Iterator[pl.DataFrame]:
    """The rows of each section. A server begins a new one when it starts, maybe with new fields."""
    report.separator = SPACES
    header: list[str] = []
    positions: dict[str, int] = {}
    has_rows = False
    for batch in batches:
        starts = batch["text"].str.contains(_FIELDS).arg_true().to_list()
        for start, end in itertools.pairwise(sorted({0, *starts, batch.height})):
            section = batch[start:end]
            if start in starts:
                names = section["text"][0].partition(":")[2].split()
                positions = positions if names == header else {}
                header = names
            rows = section.filter(~pl.col("text").str.contains(r"^\s*#"))
            report.heading_lines += 0 if has_rows else section.height - rows.height
            if rows.is_empty():
                continue
            has_rows = True
            if not positions:
                earlier = set(report.columns)
                sample = Sample(rows["text"].head(200).to_list())
                values = column_values(sample, 0, SPACES)
                positions = choose_columns(header, chosen, report, values=values)
                if earlier and (earlier ^ positions.keys()) & {"time", "date", "cell", "count"}:
                    raise InputError(f"the fields change too much before line {rows['line'][0]}")
            yield from read_delimited([rows], SPACES, len(header), positions, report)
