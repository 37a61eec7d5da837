"""Saving a figure under a name that the user chose."""

import io
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from edgecache.inputs.errors import unknown_name
from edgecache.inputs.storage import write_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("png", "pdf", "svg")


def figure_format(path: str | Path) -> str:
    """The format that the suffix of `path` asks for; PNG if it has none."""
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in FIGURE_FORMATS:
        raise unknown_name("picture format", suffix, FIGURE_FORMATS)
    return suffix


def save_figure(figure: "Figure", path: str | Path) -> None:
    data = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which says enough.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(data, format=figure_format(path))
    write_bytes(path, data.getvalue())
