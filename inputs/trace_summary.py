"""What `edgecache trace` reports: as a record for JSON, and as labelled lines."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from edgecache.inputs.contacts import Contacts
from edgecache.inputs.moments import EARLIEST_DATE_S
from edgecache.inputs.report import FEW_FILES, FileReport, Skip, warnings_of
from edgecache.inputs.trace import Trace
from edgecache.inputs.trace_statistics import ranked_counts, suggested_period, zipf_exponent

Summary = Mapping[str, Any]
"""What `summarise` gives, or its record of one file. The values are of JSON's types."""

_FORMAT = 1
_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", " ": "spaces"}
_UNITS = {
    "s": "seconds",
    "ms": "milliseconds",
    "us": "microseconds",
    "ns": "nanoseconds",
    **{unit: unit for unit in ("minutes", "hours", "days", "weeks")},
    "spreadsheet": "spreadsheet dates",
    "date": "dates, in UTC unless they carry a zone",
}


def summarise(data: Trace | Contacts) -> dict[str, Any]:
    """The figures of a trace or a contact list."""
    files = data.files if isinstance(data, Trace) else (data.file,)
    layouts = {file.layout for file in files if file.layout}
    return {
        "format": _FORMAT,
        "layout": layouts.pop() if len(layouts) == 1 else "mixed",
        **(_requests(data) if isinstance(data, Trace) else _contacts(data)),
        "skipped": data.skipped,
        "files": [_file(file) for file in files],
        "file_warnings": warnings_of(files),
    }


def describe(summary: Summary) -> list[tuple[str, str]]:
    """A `summarise` record for people, as pairs of a label and its text."""
    rows = _files_rows(summary)
    if "contacts" in summary:
        rows += [
            ("Contacts", f"{summary['contacts']:,}, from {summary['rows']:,} rows"),
            ("People", f"{summary['users']:,}, in {summary['pairs']:,} pairs"),
        ]
    else:
        rows += [
            ("Requests", _requests_text(summary["requests"], summary["rows"])),
            ("Objects", f"{summary['objects']:,}"),
            ("Users", f"{summary['users']:,}" if summary["users"] else "none given"),
            ("Cells", f"{summary['cells']:,}" if summary["cells"] else "none given"),
            ("Sizes", _sizes(summary["requests_with_size"], summary["requests"])),
        ]
    rows += [("Skipped", f"{summary['skipped']:,}"), ("Span", _span(summary))]
    if summary.get("zipf_exponent") is not None:
        rows.append(("Zipf exponent", f"{summary['zipf_exponent']:.2f}"))
    period = summary.get("suggested_period")
    if period:
        length = duration(period) if summary["has_times"] else f"{period:,} line(s)"
        rows.append(("Suggested period", f"{length} (--set period={period})"))
    return rows + [("Note", note) for note in summary["notes"]]


def duration(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    size, unit = time_unit(seconds)
    count = round(seconds / size, 1)
    return f"{count:,g} {unit if count == 1 else unit + 's'}"


def time_unit(seconds: float) -> tuple[float, str]:
    """The length and name of the largest unit that fits into `seconds`."""
    units = ((365.25 * 86_400, "year"), (86_400, "day"), (3600, "hour"), (60, "minute"))
    return next(((size, name) for size, name in units if seconds >= size), (1, "second"))


def is_calendar_time(start: float) -> bool:
    """Whether a trace that begins at `start` counts from 1970, not from its own beginning."""
    return start >= EARLIEST_DATE_S


def _requests(trace: Trace) -> Summary:
    with_size = 0
    if trace.sizes_bytes is not None:
        known = np.isfinite(trace.sizes_bytes)
        with_size = int(known.sum() if trace.counts is None else trace.counts[known].sum())
    return {
        "requests": trace.request_count,
        "rows": len(trace),
        "objects": trace.object_count,
        "users": len(trace.user_names or ()),
        "cells": len(trace.cell_names or ()),
        "start": float(trace.times[0]),
        "end": float(trace.times[-1]),
        "has_times": trace.has_times,
        "requests_with_size": with_size,
        "zipf_exponent": zipf_exponent(ranked_counts(trace)),
        "suggested_period": suggested_period(trace),
        "fingerprint": trace.fingerprint(),
        "notes": list(trace.notes),
    }


def _contacts(contacts: Contacts) -> Summary:
    return {
        "contacts": len(contacts),
        "rows": contacts.rows,
        "users": contacts.person_count,
        "pairs": len(np.unique(contacts.pairs, axis=0)),
        "start": float(contacts.starts[0]),
        "end": float(contacts.ends.max()),
        "notes": contacts.person_names.spreadsheet_damage(),
    }


def _file(report: FileReport) -> Summary:
    record = {name: value for name, value in vars(report).items() if not name.startswith("_")}
    return record | {"skips": [asdict(skip) for skip in report.skips]}


def _files_rows(summary: Summary) -> list[tuple[str, str]]:
    files = summary["files"]
    if len(files) <= FEW_FILES:
        return [row for file in files for row in _file_rows(file)]
    forms: dict[tuple[tuple[str, str], ...], list[str]] = {}
    for file in files:
        if file["columns"]:
            _, *form, _ = _file_rows({**file, "skips": [], "notes": []})
            forms.setdefault(tuple(form), []).append(file["path"])
    rows = [("Files", f"{len(files):,}")]
    for shared, (first, *others) in forms.items():
        rows += [("File", f"{first} and {len(others):,} more" if others else first), *shared]
    return [*rows, *(("Note", warning) for warning in summary["file_warnings"]), ("", "")]


def _requests_text(requests: int, rows: int) -> str:
    return f"{requests:,}" if requests == rows else f"{requests:,}, counted in {rows:,} rows"


def _file_rows(file: Summary) -> Iterable[tuple[str, str]]:
    separator = file["separator"]
    separated = separator and f"separated by {_SEPARATORS.get(separator, repr(separator))}"
    form = (file["layout"], separated, file["encoding"], file["compression"])
    yield "File", file["path"]
    yield "  Format", ", ".join(filter(None, form))
    if file["heading_lines"] > 1:
        yield "  Heading", f"{file['heading_lines']} lines above the data"
    if file["columns"]:
        yield "  Columns", ", ".join(f"{role}={name}" for role, name in file["columns"].items())
    unused = file["unused_columns"]
    if unused:
        yield "  Not used", ", ".join(unused[:20]) + (", ..." if len(unused) > 20 else "")
    if file["time_unit"]:
        yield "  Times", _UNITS[file["time_unit"]]
    yield from (("  Left out", str(Skip(**skip))) for skip in file["skips"])
    yield from (("  Note", note) for note in file["notes"])
    yield "", ""


def _sizes(known: int, requests: int) -> str:
    return f"known for {known:,} of {requests:,} requests" if known else "none given"


def _span(summary: Summary) -> str:
    start = summary["start"]
    end = summary["end"]
    if not summary.get("has_times", True):
        return "no times; requests keep the order of the lines"
    if not is_calendar_time(start):
        return f"{start:,.10g} s to {end:,.10g} s ({duration(end - start)})"
    epoch = datetime.datetime(1970, 1, 1)
    first, last = (epoch + datetime.timedelta(seconds=int(time)) for time in (start, end))
    return f"{first} to {last} UTC ({duration(end - start)})"
