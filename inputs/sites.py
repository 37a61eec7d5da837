"""A table of sites: a row of coordinates for each RRH."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from edgecache.inputs import limits
from edgecache.inputs.errors import InputError
from edgecache.inputs.files import open_file
from edgecache.inputs.forks import fork_safe
from edgecache.inputs.formats.column_names import plain
from edgecache.inputs.formats.delimited import SPACES, read_delimited, split_sample
from edgecache.inputs.formats.lines import read_lines
from edgecache.inputs.formats.sample import Sample
from edgecache.inputs.places import (
    Places,
    check_coordinates,
    content_fingerprint,
    projected_km,
    repeated,
    whereabouts,
)
from edgecache.inputs.printable import excerpt, printable
from edgecache.inputs.report import FileReport

_UNIT = "(?:deg|degrees|dd|decimal|wgs84)?"
_COORDINATES = {
    "latitude": re.compile(f"(?:site|cell|gps)?(?:latitude|lat){_UNIT}"),
    "longitude": re.compile(f"(?:site|cell|gps)?(?:longitude|long|lon|lng){_UNIT}"),
}
# In order of trust: the first that tells the sites apart gives them their names.
_IDS = ("id", "siteid", "rrhid", "cellid", "stationid", "bsid", "rrh", "cell", "site", "code")
_NAMES = ("station", "cellname", "sitename", "label", "name")
_POOLS = ("pool", "poolid", "poolname", "bbupool", "bbu")
_TOP_LINES = 60
_DECIMALS = 9  # of a degree: finer than any survey, and coarser than a spreadsheet's rounding


@dataclass(frozen=True, eq=False)
class Sites:
    """R sites, in the order of the table's rows."""

    places: Places
    km: np.ndarray
    """[R, 2] east and north of their centre."""
    pools: tuple[str, ...]
    """[R] each site's entry in a pool column; empty without one."""
    fingerprint: str
    notes: tuple[str, ...]


@fork_safe
def read_sites(path: str | Path) -> Sites:
    """Read a table of sites, or raise InputError.

    Args:
        path: a text table with columns of latitudes and longitudes in decimal degrees. Columns
            of ids, names and pools are optional.
    """
    name = printable(Path(path).name)
    report = FileReport(str(path))
    with open_file(path, limits.MAX_NETWORK_BYTES) as file:
        batches = list(read_lines(file, "auto", report))
        if not sum(map(len, batches)):
            raise InputError("the file is empty")
        lines = pl.concat(batches)
        place, separator, header = _header(Sample(lines["text"].head(_TOP_LINES).to_list()))
        positions = _positions(header)
        rows = _rows(lines[place + 1 :], separator, header, positions, report)
        where = [f"line {number}" for number in rows["line"]]
        degrees = np.column_stack([_degrees(rows[role], where) for role in _COORDINATES])
        doubts = check_coordinates(degrees, where)
        labels = {
            header[positions[key]]: tuple(rows[key])
            for key in (*_IDS, *_NAMES)
            if key in positions and any(rows[key])
        }
        _check_ids(labels, where)
        pools = _pools(rows, where)

    used = positions.values()
    unused = [column for i, column in enumerate(header) if column and i not in used]
    if unused:
        doubts.append(f"these columns are not used: {excerpt(', '.join(unused), 200)}")
    if report.encoding == "cp1252":
        doubts.append("it is not UTF-8, and was read as Windows-1252")
    km = projected_km(degrees)
    return Sites(
        places=Places(f"the sites in {name}", len(km), labels, km),
        km=km,
        pools=pools,
        fingerprint=content_fingerprint(degrees.tolist(), list(labels.values()), pools),
        notes=(
            f"{name} has {len(km):,} sites around {whereabouts(degrees)}, up to "
            f"{np.linalg.norm(km, axis=1).max():,.1f} km from there.",
            *(f"{name}: {doubt}" for doubt in doubts),
        ),
    )


def _header(sample: Sample) -> tuple[int, str, list[str]]:
    """The header's place, separator and fields. A title can name the coordinates too."""
    found = [
        (place, separator, fields)
        for place, separator, fields in sample.top_rows()
        if all(any(map(usual.fullmatch, map(plain, fields))) for usual in _COORDINATES.values())
    ]
    if not found:
        raise InputError(
            "expected a table of sites, under a header with the columns latitude and longitude "
            f"(or lat and lon), but it begins {excerpt(sample.lines[0])}"
        )
    places = {place for place, _, _ in found}
    for place, separator, fields in found:
        as_wide = separator != SPACES or sample.widths(place + 1, SPACES, 1) == [len(fields)]
        if as_wide and place + 1 not in places:
            return place, separator, fields
    return found[0]


def _positions(header: list[str]) -> dict[str, int]:
    """The column of each coordinate, of each kind of id or name, and of the pools."""
    positions: dict[str, int] = {}
    for position, column in enumerate(map(plain, header)):
        roles = [role for role, usual in _COORDINATES.items() if usual.fullmatch(column)]
        roles += [column] if column in (*_IDS, *_NAMES) else []
        roles += ["pool"] if column in _POOLS else []
        for role in roles:
            if role in positions:
                raise InputError(
                    f"the columns {excerpt(header[positions[role]])} and "
                    f"{excerpt(header[position])} both give the {role}; rename one"
                )
            positions[role] = position
    return positions


def _rows(
    lines: pl.DataFrame,
    separator: str,
    header: list[str],
    positions: dict[str, int],
    report: FileReport,
) -> pl.DataFrame:
    """No row may be skipped: lists such as `pool_of` count the rows."""
    lines = lines.filter(~pl.col("text").str.contains(r"^\s*(?:#+|//)(?:\s|$)"))
    if lines.is_empty():
        raise InputError("there is no site under the header")
    limits.check_limit("the number of sites", len(lines), limits.MAX_CELLS)
    rows = pl.concat(read_delimited([lines], separator, len(header), positions, report))
    if report.skips:
        skip = report.skips[0]
        (fields,) = split_sample([skip.example], separator)
        is_long = len(fields) > len(header)
        advice = "; put a field in quotes if it has the separator" if is_long else ""
        raise InputError(
            f"line {skip.first_line} does not have the header's {len(header)} fields: "
            f"{excerpt(skip.example)}{advice}"
        )
    return rows


def _degrees(column: pl.Series, where: list[str]) -> np.ndarray:
    # No coordinate reaches a thousand, so a comma can only be a decimal mark.
    text = column.str.normalize("NFKC").str.replace(",", ".", literal=True)
    text = text.str.replace("\N{MINUS SIGN}", "-").str.strip_chars_end("\N{DEGREE SIGN} ")
    values = text.cast(pl.Float64, strict=False).to_numpy()
    readable = np.isfinite(values)
    if not readable.all():
        row = int(readable.argmin())
        if not column[row]:
            raise InputError(f"{where[row]} has no {column.name}")
        raise InputError(
            f"{where[row]}: the {column.name} {excerpt(column[row])} is not a number of decimal "
            "degrees, such as -37.815 for a place south or west"
        )
    return np.array([round(value, _DECIMALS) + 0.0 for value in values.tolist()])


def _check_ids(labels: dict[str, tuple[str, ...]], where: list[str]) -> None:
    """Sectors may share a site's id, but then another column must tell them apart."""
    ids = [column for column in labels if plain(column) in _IDS]
    if ids and all(map(repeated, labels.values())):
        twice = repeated(labels[ids[0]])
        first, second, *_ = (where[i] for i, own in enumerate(labels[ids[0]]) if own == twice)
        raise InputError(
            f"{first} and {second} have the same {printable(ids[0])}, {excerpt(twice)}; "
            "give one row per RRH, each with an id of its own"
        )


def _pools(rows: pl.DataFrame, where: list[str]) -> tuple[str, ...]:
    pools = tuple(rows["pool"]) if "pool" in rows.columns else ()
    if not any(pools):
        return ()
    if not all(pools):
        raise InputError(f"{where[pools.index('')]} has no pool, though other rows have one")
    return pools
