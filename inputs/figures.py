"""Saving a figure under a name that the user chose."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def any_script() -> Iterator[None]:
    """While drawing: a name in a script that the font lacks becomes boxes, which says enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def save_figure(figure: "Figure", path: str | Path) -> None:
    data = io.BytesIO()
    with any_script():
        figure.savefig(data, format=figure_format(path))
    write_bytes(path, data.getvalue())
