"""Request traces: the one reader behind every environment and command."""

import hashlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.formats.requests import read_requests
from edgecache.inputs.id_table import IdTable
from edgecache.inputs.names import Names, number_by_appearance, number_by_name
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.report import FileReport, Skip
from edgecache.inputs.strays import drop_strays
from edgecache.inputs.trace_options import TraceOptions

__all__ = ["Trace", "read_trace"]


@dataclass(frozen=True, eq=False)
class Trace:
    """N requests in time order; ties keep the order of the files. The arrays are read-only.

    Objects and users are numbered as they first appear, so later rows renumber nothing.
    """

    times: NDArray[np.float64]  # [N] Unix seconds; without real times, the place in the file
    objects: NDArray[np.int32]  # [N]
    object_names: Names
    users: NDArray[np.int32] | None  # [N], -1 where a row names none
    user_names: Names | None
    cells: NDArray[np.int32] | None  # [N], from a cell column or one cell per file
    cell_names: Names | None
    sizes_bytes: NDArray[np.float64] | None  # [N], NaN where unknown
    has_times: bool
    files: tuple[FileReport, ...]
    notes: tuple[str, ...]  # doubts about the trace as a whole

    def __len__(self) -> int:
        return len(self.times)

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
        return [line for file in self.files for line in file.warnings()] + list(self.notes)

    def fingerprint(self) -> str:
        """A hash of the requests, whatever the files were called and however they were saved."""
        digest = hashlib.sha256(bytes([self.has_times]))
        for array in (self.times, self.objects, self.users, self.cells, self.sizes_bytes):
            digest.update(b"-" if array is None else b"%d:" % len(array))
            if array is not None:
                digest.update(array.astype(array.dtype.newbyteorder("<"), copy=False).data)
        for names in (self.object_names, self.user_names):
            digest.update(b"-" if names is None else bytes(names))
        return digest.hexdigest()

    def cells_for(self, count: int) -> NDArray[np.int32]:
        """Each request's cell, below `count`: the trace's own, else by user, else drawn."""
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


def read_trace(paths: Sequence[str | Path], options: TraceOptions | None = None) -> Trace:
    """Read the files at `paths` as one trace, or raise InputError. See docs/traces.md."""
    paths = [paths] if isinstance(paths, str | Path) else list(paths)
    if not paths:
        raise InputError("no trace file was given")
    reports = tuple(FileReport(str(path)) for path in paths)
    table, names = _read_files(reports, options or TraceOptions())
    columns = _in_time_order(table)

    times = columns.pop("time").to_numpy()
    objects, object_names = number_by_appearance(columns.pop("object"), names.pop("object"))
    users = user_names = cells = cell_names = sizes = None
    if "user" in columns:
        users, user_names = number_by_appearance(columns.pop("user"), names.pop("user"))
    if "cell" in columns:
        cells, cell_names = number_by_name(columns.pop("cell"), names.pop("cell"))
    elif "file" in columns:
        cells = columns.pop("file").to_numpy()
        cell_names = Names(pl.Series([printable(path) for path in paths]), np.arange(len(paths)))
    if "size" in columns:
        sizes = columns.pop("size").fill_null(np.nan).to_numpy()
    for array in (times, objects, users, cells, sizes):
        if array is not None:
            array.flags.writeable = False
    return Trace(
        times=times,
        objects=objects,
        object_names=object_names,
        users=users,
        user_names=user_names,
        cells=cells,
        cell_names=cell_names,
        sizes_bytes=sizes,
        has_times="time" in reports[0].columns,
        files=reports,
        notes=tuple(_doubts(times, object_names, user_names, cell_names)),
    )


def _read_files(
    reports: Sequence[FileReport], options: TraceOptions
) -> tuple[pl.DataFrame, dict[str, pl.Series]]:
    """All files' requests with their ids as codes, and for each role the ids by code."""
    limits.check_limit("the number of trace files", len(reports), limits.MAX_CELLS)
    ids = {
        "object": IdTable("objects", limits.MAX_OBJECTS),
        "user": IdTable("users", limits.MAX_OBJECTS),
        "cell": IdTable("cells", limits.MAX_CELLS),
    }
    tables, rows = [], 0
    for report in reports:
        tables.append(read_requests(report, options, ids))
        rows += tables[-1].height
        limits.check_limit("the number of requests in the files", rows, limits.MAX_ROWS)
    names = {role: ids.pop(role).names() for role in list(ids)}
    for role in ("time", "cell"):
        example = {role in report.columns: printable(report.path) for report in reports}
        if len(example) > 1:
            raise InputError(
                f"{example[True]} has a {role} column and {example[False]} has none, "
                "so they cannot be read as one trace"
            )
    if not options.trace_keep_strays:
        tables = drop_strays(tables, reports)
    if len(tables) > 1:
        tables = [t.with_columns(file=pl.lit(i, pl.Int32)) for i, t in enumerate(tables)]
    return pl.concat(tables, how="diagonal").drop("line"), names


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


def repeat_doubts(requests: int, objects: int) -> list[str]:
    """A warning if a trace of any length never repeats an object."""
    doubt = "no object is requested twice; if the wrong column was taken, set trace_columns"
    return [doubt] if objects == requests >= 100 else []


def _doubts(
    times: NDArray[np.float64], objects: Names, users: Names | None, cells: Names | None
) -> list[str]:
    doubts = objects.spreadsheet_damage() + (users.spreadsheet_damage() if users else [])
    doubts += repeat_doubts(len(times), len(objects))
    years = np.diff(times).max(initial=0) / (365.25 * 86_400)
    if years >= 1:
        doubts.append(f"the trace has a gap of {years:.1f} years without a request")
    spellings: dict[str, str] = {}
    for name in cells or ():
        alike = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (other := spellings.setdefault(alike, name)) != name:
            doubts.append(f"{excerpt(other)} and {excerpt(name)} count as different cells")
            break
    return doubts
