"""Server and proxy logs, in which one pattern describes a line."""

from collections.abc import Iterable, Iterator

import polars as pl

from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

# Fields are told apart by ASCII classes, which the regex engine matches several times faster.
_GAP, _WORD, _SECONDS = "[ \t]+", "[^ \t]+", "[0-9]+(?:[.,][0-9]+)?"

PATTERNS = {
    # Nothing after the size is looked at, so a user agent may lack its closing quote.
    # Apache's vhost_combined puts "server:port" first.
    "common-log": (
        rf"^(?:[^ \t:]+:[0-9]+ )?(?P<user>{_WORD}){_GAP}{_WORD}{_GAP}[^\[]+\[(?P<time>[^\]]+)\]"
        rf'{_GAP}"(?P<method>[^ "]*) *(?P<object>.*?)(?: +HTTP/[0-9.]+)? *"'
        rf"{_GAP}(?P<status>[0-9]{{3}}){_GAP}(?P<size>[0-9]+|-)(?:[ \t]|$)"
    ),
    "squid": (
        rf"^(?P<time>{_SECONDS}){_GAP}-?[0-9]+{_GAP}(?P<user>{_WORD}){_GAP}"
        rf"[A-Z_]+/(?P<status>[0-9]{{1,3}}){_GAP}(?P<size>[0-9]+|-){_GAP}"
        rf"(?P<method>{_WORD}){_GAP}(?P<object>{_WORD})"
    ),
    "umass": (
        rf"^(?P<time>{_SECONDS}){_GAP}{_WORD}{_GAP}(?P<user>{_WORD}){_GAP}[A-Z_]+{_GAP}"
        r"(?P<object>[^ \t&]+)"
    ),
}
FIELDS = {
    "common-log": {
        "time": "date",
        "object": "URL",
        "user": "host",
        "size": "bytes",
        "method": "method",
        "status": "status",
    },
    "umass": {"time": "time", "object": "video id", "user": "client"},
}
FIELDS["squid"] = FIELDS["common-log"] | {"time": "time", "user": "client"}


def recognise_log(sample: list[str]) -> str | None:
    """The kind of log that most lines of `sample` belong to, or a fair share of them."""
    text = pl.Series(sample).str.strip_chars(PADDING)
    for layout, pattern in PATTERNS.items():
        fits = text.str.contains(pattern)
        if layout == "umass":
            # Its pattern alone would fit many a table.
            fits &= text.str.contains(f"{_GAP}(?:GETVIDEO|LLNWD){_GAP}")
        if fits.sum() >= len(sample) / 10:
            return layout
    return None


def read_log(batches: Iterable[pl.DataFrame], report: FileReport) -> Iterator[pl.DataFrame]:
    """The fields of each line that fits `report.layout`."""
    fields = pl.col("text").str.strip_chars(PADDING).str.extract_groups(PATTERNS[report.layout])
    for batch in batches:
        batch = batch.with_columns(fields=fields).unnest("fields")
        reason = f"not a line of the {report.layout} layout"
        batch = report.drop(batch, pl.col("time").is_null(), reason, "text")
        yield batch.select("line", *report.columns)
