"""Request traces: the one reader behind every environment and command."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from edgecache.inputs import draws, limits
from edgecache.inputs.counts import check_playable, one_by_one, table_step_s
from edgecache.inputs.doubts import doubts_about, repeat_doubts
from edgecache.inputs.errors import InputError
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.id_table import id_tables
from edgecache.inputs.joining import Rows, read_rows
from edgecache.inputs.names import Names, number_by_appearance, number_by_name
from edgecache.inputs.notices import announced
from edgecache.inputs.report import FileReport, Skip, warnings_of
from edgecache.inputs.span import Span
from edgecache.inputs.trace_options import TraceOptions

__all__ = ["Trace", "read_trace", "repeat_doubts", "select_requests", "trace_from_columns"]

Ids = Sequence[str | int | None] | np.ndarray | pl.Series
_SAMPLE_SALT = 2
_PER_ROW = ("times", "objects", "users", "cells", "sizes_bytes", "counts")


@dataclass(frozen=True, eq=False)
class Trace:
    """N rows in time order; ties keep the order of the files. The arrays are read-only.

    Objects and users are numbered as they first appear, so later rows renumber nothing.

    Attributes:
        times: [N] Unix seconds; without real times, the place in the file.
        objects: [N] the number of the object that was requested.
        object_names: the id in the files of each object.
        users: [N] -1 where a row names none; None if no row does.
        user_names: the id of each user.
        cells: [N] from a cell column, or one cell per file; None with neither.
        cell_names: the id of each cell, in natural order if they come from a column.
        sizes_bytes: [N] NaN where unknown; None if none is known.
        has_times: whether `times` are real times.
        files: how each file was understood.
        notes: doubts about the trace as a whole.
        counts: [N] the requests that each row stands for; None where every row is one.
        listed_times: with counts, the distinct times in the table, also those of counts of 0.
        step_s: with counts, the time over which a row's requests arrive.
        sample: the share of the requests that `trace_sample` kept.
    """

    times: NDArray[np.float64]
    objects: NDArray[np.int32]
    object_names: Names
    users: NDArray[np.int32] | None
    user_names: Names | None
    cells: NDArray[np.int32] | None
    cell_names: Names | None
    sizes_bytes: NDArray[np.float64] | None
    has_times: bool
    files: tuple[FileReport, ...]
    notes: tuple[str, ...]
    counts: NDArray[np.int64] | None = None
    listed_times: NDArray[np.float64] | None = None
    step_s: float = 0.0
    sample: float = 1.0

    def __post_init__(self) -> None:
        for name in _PER_ROW:
            array = getattr(self, name)
            if isinstance(array, np.ndarray):
                array.flags.writeable = False

    def __len__(self) -> int:
        return len(self.times)

    @property
    def request_count(self) -> int:
        """The number of requests that the rows stand for."""
        return len(self) if self.counts is None else int(self.counts.sum())

    def expanded(self, limit: int = limits.MAX_EXPANDED_REQUESTS) -> "Trace":
        """The trace with one row per request, each at a seeded time within its row's step.

        Args:
            limit: more requests than this raise an InputError that suggests a `trace_sample`.
                A trace without counts is returned as it is, however long.
        """
        if self.counts is None:
            return self
        check_playable("the trace", self.request_count, limit, self.sample)
        rows, times = one_by_one(self.times, self.counts, self.step_s)
        trace = replace(self, counts=None, listed_times=None, step_s=0.0)._at(rows)
        if not self.has_times:
            times = np.arange(len(rows), dtype=np.float64)
        if not self.step_s:
            return replace(trace, times=times)
        note = "the order of the requests that the counts stand for is drawn at random"
        return replace(_renumbered(trace), times=times, notes=(*self.notes, note))

    def _at(self, rows: NDArray[np.int64]) -> "Trace":
        arrays = {name: getattr(self, name) for name in _PER_ROW}
        return replace(self, **{name: a[rows] for name, a in arrays.items() if a is not None})

    @property
    def object_count(self) -> int:
        """The number of distinct objects."""
        return len(self.object_names)

    @property
    def skips(self) -> list[Skip]:
        """The rows that were left out, per file and reason."""
        return [skip for file in self.files for skip in file.skips]

    @property
    def skipped(self) -> int:
        """The number of rows that were left out."""
        return sum(skip.count for skip in self.skips)

    def warnings(self) -> list[str]:
        """Lines for a command to print: one per reason for skipping, and one per doubt."""
        return warnings_of(self.files) + list(self.notes)

    def fingerprint(self) -> str:
        """A hash of the requests, whatever the files were called and however they were saved."""
        digest = hashlib.sha256(bytes([self.has_times]))
        for array in (self.times, self.objects, self.users, self.cells, self.sizes_bytes):
            digest.update(b"-" if array is None else b"%d:" % len(array))
            if array is not None:
                digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
        for names in (self.object_names, self.user_names):
            digest.update(b"-" if names is None else bytes(names))
        if self.counts is not None:
            digest.update(b"counts:" + self.counts.astype("<i8").tobytes())
            if self.listed_times is not None:
                digest.update(self.listed_times.astype("<f8").tobytes())
        return digest.hexdigest()

    def cells_for(self, count: int) -> NDArray[np.int32]:
        """Each row's cell, below `count`: the trace's own, else by user, else drawn."""
        if count < 1:
            raise InputError(f"a trace needs at least one cell, not {count}")
        if self.cells is not None and self.cell_names is not None:
            if len(self.cell_names) > count:
                raise InputError(
                    f"the trace has {len(self.cell_names):,} cells, but the network has only "
                    f"{count:,}; give the network as many, or leave out a cell column with "
                    "trace_columns=cell="
                )
            return self.cells
        # NumPy promises a fixed stream for a bit generator, but not for Generator's methods.
        keys = np.random.PCG64(0).random_raw(len(self))
        if self.users is not None and self.user_names is not None:
            digests = (hashlib.sha256(name.encode()).digest()[:8] for name in self.user_names)
            user_keys = np.frombuffer(b"".join(digests), dtype=">u8")
            keys = np.where(self.users >= 0, user_keys[self.users], keys)
        return (keys % np.uint64(count)).astype(np.int32)


@fork_safe
@announced("reading the trace")
def read_trace(
    paths: str | Path | Sequence[str | Path], options: TraceOptions | None = None
) -> Trace:
    """Read files of requests as one trace.

    The layout is recognised from the content: a table (CSV, TSV, JSON Lines, Parquet), a web log,
    MovieLens' ratings, or a format of cache research such as oracleGeneral. Any of them may be
    compressed. Several files without a cell column are a cell each, unless `trace_files` is
    `"joined"`.

    Args:
        paths: one or more files, folders or archives; or a part of one, as in `data.zip/day1.csv`.
        options: overrule what the reader would work out, and choose a span or a sample.

    Returns:
        The requests in time order. Their `warnings()` name the rows that were left out, and each
        guess.

    Raises:
        InputError: if a file is missing, holds no requests, is mostly unreadable or is beyond a
            limit; or if it can be read in two ways, when the message names the option to set.
    """
    paths = [paths] if isinstance(paths, str | Path) else list(paths)
    if not paths:
        raise InputError("no trace file was given")
    options = options or TraceOptions()
    return select_requests(_assembled(read_rows(paths, options)), options)


@fork_safe
def trace_from_columns(
    times: ArrayLike,
    objects: Ids,
    *,
    counts: ArrayLike | None = None,
    users: Ids | None = None,
    cells: Ids | None = None,
    sizes_bytes: ArrayLike | None = None,
    files: Sequence[FileReport] = (),
    notes: Sequence[str] = (),
) -> Trace:
    """A trace from columns of equal length, in any order of time.

    Args:
        times: [rows] Unix seconds.
        objects: [rows] ids, which are compared as text.
        counts: [rows] the requests that each row stands for; one if not given.
        users: [rows] ids; None where a row names none.
        cells: [rows] ids.
        sizes_bytes: [rows] NaN where unknown.
        files: how the files behind the columns were read.
        notes: doubts, to be shown with the trace's warnings.
    """
    columns = {"time": pl.Series(np.asarray(times, dtype=np.float64))}
    names = {}
    for role, ids in {"object": objects, "user": users, "cell": cells}.items():
        if ids is not None:
            id_table = id_tables()[role]
            columns[role] = id_table.encode(pl.Series(ids).cast(pl.String))
            names[role] = id_table.names()
            if role != "user" and columns[role].has_nulls():
                raise InputError(f"row {columns[role].is_null().arg_true()[0]} has no {role}")
    if sizes_bytes is not None:
        columns["size"] = pl.Series(np.asarray(sizes_bytes, dtype=np.float64), nan_to_null=True)
    if counts is not None:
        numbers = np.asarray(counts, dtype=np.float64)
        if not (np.isfinite(numbers) & (numbers >= 0) & (numbers == np.floor(numbers))).all():
            raise InputError("counts must be whole numbers, and not negative")
        columns["count"] = pl.Series(numbers)
    lengths = {role: len(column) for role, column in columns.items()}
    if len(set(lengths.values())) > 1 or not lengths["time"]:
        raise InputError(f"the columns need the same number of rows, and at least one: {lengths}")
    if not columns["time"].is_finite().all():
        raise InputError("times must be finite numbers")
    return _assembled(Rows(pl.DataFrame(columns), names, tuple(files), list(notes)))


def select_requests(trace: Trace, options: TraceOptions) -> Trace:
    """The part of `trace` that `trace_start`, `trace_end` and `trace_sample` keep.

    `read_trace` has done this already. Objects and users are numbered anew; the cells all stay.

    Args:
        trace: a whole trace.
        options: only the span and the sample are looked at.
    """
    if not options.selects:
        return trace
    notes = list(trace.notes)
    rows = np.arange(len(trace))
    listed_times = trace.listed_times
    if options.trace_start or options.trace_end:
        if not trace.has_times:
            raise InputError("the trace has no times, so trace_start and trace_end cannot apply")
        span = Span.of(options, trace.times[0], trace.times[-1])
        rows = rows[span.holds(trace.times)]
        notes.append(span.note(len(rows), len(trace)))
        if listed_times is not None:
            listed_times = listed_times[span.holds(listed_times)]

    counts = np.ones(len(rows), dtype=np.int64) if trace.counts is None else trace.counts[rows]
    if options.trace_sample < 1:
        before = int(counts.sum())
        counts = draws.binomial(counts, options.trace_sample, draws.mixed(rows, _SAMPLE_SALT))
        rows = rows[counts > 0]
        counts = counts[counts > 0]
        after = counts.sum()
        kept = f"trace_sample={options.trace_sample:g} keeps {after:,} of {before:,} requests"
        if not len(rows):
            raise InputError(f"{kept}; raise it")
        notes.append(kept)

    return replace(
        _renumbered(trace._at(rows)),
        counts=None if trace.counts is None else counts,
        listed_times=listed_times,
        sample=trace.sample * options.trace_sample,
        notes=tuple(notes),
    )


@fork_safe
def _renumbered(trace: Trace) -> Trace:
    """`trace` with its objects and users numbered as they now first appear."""
    if trace.users is not None and trace.user_names is not None:
        users, names = number_by_appearance(pl.Series(trace.users), trace.user_names.series())
        named = len(names) > 0
        trace = replace(trace, users=users if named else None, user_names=names if named else None)
    objects, names = number_by_appearance(pl.Series(trace.objects), trace.object_names.series())
    return replace(trace, objects=objects, object_names=names)


def _assembled(rows: Rows) -> Trace:
    """The trace of `rows`, which are used up."""
    listed_times = _settle_counts(rows)
    columns = _in_time_order(rows.table)
    names = rows.names

    times = columns.pop("time").to_numpy()
    objects, object_names = number_by_appearance(columns.pop("object"), names.pop("object"))
    users = user_names = None
    if "user" in columns:
        users, user_names = number_by_appearance(columns.pop("user"), names.pop("user"))
    cells = cell_names = None
    if "cell" in columns:
        cells, cell_names = number_by_name(columns.pop("cell"), names.pop("cell"))
    elif "file" in columns:
        cells = columns.pop("file").to_numpy()
        cell_names = Names(names["file"], np.arange(len(names["file"])))
    sizes = columns.pop("size").fill_null(np.nan).to_numpy() if "size" in columns else None
    counts = columns.pop("count").to_numpy() if "count" in columns else None
    trace = Trace(
        times=times,
        objects=objects,
        object_names=object_names,
        users=users,
        user_names=user_names,
        cells=cells,
        cell_names=cell_names,
        sizes_bytes=sizes,
        has_times=rows.has_times,
        files=rows.reports,
        notes=(),
        counts=counts,
        listed_times=listed_times,
        step_s=0.0 if listed_times is None or rows.bursts else table_step_s(listed_times),
    )
    return replace(trace, notes=(*rows.notes, *doubts_about(trace)))


def _settle_counts(rows: Rows) -> NDArray[np.float64] | None:
    """Drop the counts if all are 1, else the rows of 0. Returns the distinct times of counts."""
    table = rows.table
    if "count" in table.columns and (table["count"] == 1).all():
        table.drop_in_place("count")
    if "count" not in table.columns:
        return None
    total = table["count"].sum()
    limits.check_limit("the number of requests", float(total), limits.MAX_COUNTED_REQUESTS)
    if not total:
        raise InputError("every count is 0, so there is no request")
    rows.table = table.filter(pl.col("count") > 0).cast({"count": pl.Int64})
    return table["time"].unique().sort().to_numpy()


def _in_time_order(table: pl.DataFrame) -> dict[str, pl.Series]:
    """The columns that hold any value, sorted one at a time to keep the peak of memory low."""
    order = None
    if not table["time"].is_sorted():
        order = pl.Series(np.argsort(table["time"].to_numpy(), kind="stable")).cast(pl.UInt32)
    columns = {}
    for name in table.columns:
        column = table.drop_in_place(name)
        if column.null_count() < len(column):
            columns[name] = column if order is None else column.rechunk().gather(order)
    return columns
