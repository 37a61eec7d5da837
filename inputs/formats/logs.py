"""Server and proxy logs, in which one pattern describes a line."""

from collections.abc import Iterable, Iterator

import polars as pl

from edgecache.inputs.formats.evidence import OTHER_OPERATIONS, READS
from edgecache.inputs.formats.lines import Block
from edgecache.inputs.formats.regular import cut_bytes, in_line_order
from edgecache.inputs.report import FileReport
from edgecache.inputs.text import PADDING

# Fields are told apart by ASCII classes, which the regex engine matches several times faster.
_GAP = "[ \t]+"
_WORD = "[^ \t]+"
_SECONDS = "[0-9]+(?:[.,][0-9]+)?"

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
    # A key may hold any separator, so the fields are counted from both ends.
    "twitter": (
        rf"^(?P<time>[0-9]+),(?P<object>.+),[0-9]+,(?P<size>[0-9]+),(?P<user>[^,]*),"
        rf"(?P<operation>(?i:{'|'.join(READS + OTHER_OPERATIONS)})),-?[0-9]+$"
    ),
    # Wikimedia's hourly dumps: a project, a title, its views, and bytes that are now always 0.
    "pageviews": (
        r'^(?P<object>(?:[A-Za-z][a-z0-9-]{1,15}(?:\.[a-z-]+){0,3}|"") [^ ]*) '
        r"(?P<count>[0-9]+) [0-9]+$"
    ),
}
# A line of the common log with single spaces, which can be cut at them. Capturing is far slower.
_REGULAR_COMMON_LOG = (
    r"^[!-~]+ [!-~]+ [!-Z^-~]+ \[[0-9A-Za-z/:]{20} [+-][0-9]{4}\] "
    r'"[A-Z]+ [^ "]+ HTTP/[0-9.]+" [0-9]{3} (?:[0-9]+|-)(?: |$)'
)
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
    "twitter": {
        "time": "timestamp",
        "object": "key",
        "size": "value size",
        "user": "client id",
        "operation": "operation",
    },
    "pageviews": {"object": "project and title", "count": "views"},
}
FIELDS["squid"] = FIELDS["common-log"] | {"time": "time", "user": "client"}


def recognise_log(sample: list[str], has_chosen_columns: bool = False) -> str | None:
    """The kind of log that most lines of `sample` belong to, or a fair share of them."""
    text = pl.Series(sample).str.strip_chars(PADDING)
    for layout, pattern in PATTERNS.items():
        fits = text.str.contains(pattern)
        if layout == "umass":
            # Its pattern alone would fit many a table.
            fits &= text.str.contains(f"{_GAP}(?:GETVIDEO|LLNWD){_GAP}")
        # These two are tables too, and are read as such under a header or with chosen columns.
        if layout in ("twitter", "pageviews") and (has_chosen_columns or not fits[0]):
            continue
        if layout == "pageviews" and not _are_pageviews(text.filter(fits), len(sample)):
            continue
        if fits.sum() >= len(sample) / 10:
            return layout
    return None


def _are_pageviews(fitting: pl.Series, lines: int) -> bool:
    """`user item rating time` fits the pattern too, but ends with a time."""
    if len(fitting) < 0.8 * lines:
        return False
    fields = fitting.str.split(" ")
    last = fields.list.last().cast(pl.Float64)
    few_projects = fields.list.first().n_unique() <= len(fitting) / 2
    return (last == 0).all() or (few_projects and (last < 1e8).sum() > len(last) / 2)


def read_log(batches: Iterable[pl.DataFrame | Block], report: FileReport) -> Iterator[pl.DataFrame]:
    """The fields of each line that fits `report.layout`."""
    for batch in batches:
        if not isinstance(batch, Block):
            yield _matched(batch, report)
        elif report.layout == "common-log":
            yield _common_log(batch, report)
        else:
            yield _matched(batch.lines(), report)


def _matched(lines: pl.DataFrame, report: FileReport) -> pl.DataFrame:
    fields = pl.col("text").str.strip_chars(PADDING).str.extract_groups(PATTERNS[report.layout])
    rows = lines.with_columns(fields=fields).unnest("fields")
    reason = f"not a line of the {report.layout} layout"
    rows = report.drop(rows, pl.col("object").is_null(), reason, "text")
    return rows.select("line", *report.columns)


def _common_log(block: Block, report: FileReport) -> pl.DataFrame:
    """The fields of lines such as `host - - [date zone] "method URL version" status size`."""
    is_regular = block.text().str.contains(_REGULAR_COMMON_LOG).to_numpy()
    if is_regular.mean() < 0.25:
        return _matched(block.lines(), report)
    fields = cut_bytes(block.data, " ", width=10, positions=(0, 3, 4, 5, 6, 8, 9))
    host, date, zone, method, url, status, size = fields.values()
    rows = pl.select(
        user=host,
        time=pl.concat_str(date, zone, separator=" ").str.slice(1, 26),
        method=method.str.slice(1),
        object=url,
        status=status,
        size=size,
    )
    rows = rows.select(*report.columns).with_row_index("line", block.first_line)
    if is_regular.all():
        return rows
    return in_line_order([rows.filter(is_regular), _matched(block.lines(~is_regular), report)])
