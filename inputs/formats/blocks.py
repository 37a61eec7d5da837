"""The traces that came with ARC: a first block, a number of blocks, and two unused fields."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from edgecache.inputs.formats.lines import check_rows
from edgecache.inputs.report import FileReport

_MOST_BLOCKS = 2**20
_BATCH_REQUESTS = 2**20


def each_block(batches: Iterable[pl.DataFrame], report: FileReport) -> Iterator[pl.DataFrame]:
    """A request for each of the consecutive blocks that a row reads."""
    total = 0
    for batch in batches:
        batch = batch.with_columns(
            first=pl.col("object").cast(pl.Int64, strict=False),
            length=pl.col("blocks").cast(pl.Int64, strict=False),
        )
        batch = report.drop(batch, ~pl.col("first").is_between(0, 2**62), "no block", "object")
        unusable = ~pl.col("length").is_between(1, _MOST_BLOCKS)
        batch = report.drop(batch, unusable, "unreadable number of blocks", "blocks")
        total += int(batch["length"].sum())
        check_rows(total)
        parts = batch.with_columns(part=pl.col("length").cum_sum() // _BATCH_REQUESTS)
        for part in parts.partition_by("part"):
            lengths = part["length"].to_numpy()
            rows = np.repeat(np.arange(len(lengths)), lengths)
            blocks = (part["first"].to_numpy() - (lengths.cumsum() - lengths))[rows]
            blocks += np.arange(len(rows))
            yield pl.DataFrame(
                {"line": part["line"].gather(rows), "object": pl.Series(blocks).cast(pl.String)}
            )
