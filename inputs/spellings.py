"""Ids that were meant to be one, but were spelled in two ways on their way into a file."""

import numpy as np
import polars as pl

from edgecache.inputs.printable import excerpt
from edgecache.inputs.text import PADDING

_ODD_SPACE = "[\xa0\u2007\u2009\u202f]"
_INVISIBLE = r"\x1b\[[0-9;]*m|[\u200b\ufeff]"
_FULL_WIDTH = "[\uff01-\uff5e]"
_MARKUP = r"</?[a-zA-Z]+ ?/?>|\*\*|`"
_SUSPECT = rf"{_MARKUP}|&amp;|&nbsp;|[\t\n]|^[0-9]+\.0+$"


def merge_spellings(codes: pl.Series, names: pl.Series, notes: list[str]) -> pl.Series:
    """`codes`, which index `names`, with one code for ids that read the same.

    They differ in the kind of a space, the width of a letter, or a terminal's colour codes.
    `notes` gains a line if any do.
    """
    is_odd = names.str.contains(f"{_ODD_SPACE}|{_FULL_WIDTH}|{_INVISIBLE}")
    if not is_odd.any():
        return codes
    clean = names.str.replace_all(_ODD_SPACE, " ").str.replace_all(_INVISIBLE, "")
    narrow = [chr(code) for code in range(0x21, 0x7F)]
    clean = clean.str.replace_many([chr(ord(sign) + 0xFEE0) for sign in narrow], narrow)
    ids = pl.DataFrame({"clean": clean.str.strip_chars(PADDING), "odd": is_odd})
    ids = ids.with_row_index("code").sort("odd", maintain_order=True)
    kept = ids.with_columns(kept=pl.col("code").first().over("clean")).sort("code")["kept"]
    merged = np.flatnonzero(kept.to_numpy() != np.arange(len(kept)))
    if not len(merged):
        return codes
    notes.append(
        f"{excerpt(names[int(merged[0])])} and {excerpt(names[kept[int(merged[0])]])} count as "
        f"one, not as different {codes.name}s: they differ only in invisible or full-width signs"
    )
    return kept.cast(pl.Int32).gather(codes).alias(codes.name)


def spelling_doubts(role: str, names: pl.Series) -> list[str]:
    """A warning if two ids differ only in markup, line breaks or a final .0.

    Else one if an id has a tab or a line break, which may be text that ran into it.
    """
    # Single signs are found far sooner than the words that hold them.
    suspects = names.filter(names.str.contains(r"[<*`&\t\n]") | names.str.ends_with("0"))
    suspects = suspects.filter(suspects.str.contains(_SUSPECT))
    if suspects.is_empty():
        return []

    def bare(text: pl.Series) -> pl.Series:
        text = text.str.replace_all(rf"{_MARKUP}|&nbsp;|\s", "")
        return text.str.replace_all("&amp;", "&").str.replace(r"^([0-9]+)\.0+$", "$1")

    ids = pl.DataFrame({"name": names, "bare": bare(names)})
    alike = ids.join(bare(suspects).unique().to_frame("bare"), on="bare", how="semi")
    alike = alike.filter(pl.col("bare").is_duplicated(), pl.col("bare") != "").sort("bare", "name")
    if alike.is_empty():
        broken = suspects.filter(suspects.str.contains(r"[\t\n]")).head(1)
        return [f"the {role} {excerpt(name)} holds a tab or a line break" for name in broken]
    one, other = map(excerpt, alike["name"][:2])
    return [f"{one} and {other} count as different {role}s, since ids are compared as text"]
