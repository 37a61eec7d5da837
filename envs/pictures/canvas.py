"""A page of fixed size to draw on. It has no axes, which are most of matplotlib's time."""

import io
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike
from PIL import Image

from edgecache.inputs.figures import any_script

# In pixels, and in points. Video codecs want multiples of 16.
WIDTH = 1152
HEIGHT = 720
INK = "#1A1A1A"
FAINT = "#5F6670"
Colours = Any
"""One colour or one for each shape, in any of matplotlib's forms."""


class Canvas:
    """x runs to the right and y down. What is drawn later lies on top."""

    def __init__(self) -> None:
        self.figure = Figure((WIDTH / 72, HEIGHT / 72), dpi=72, facecolor="white")
        flip = Affine2D().scale(1 / WIDTH, -1 / HEIGHT).translate(0, 1)
        self._placed: dict[str, Any] = {"transform": flip + self.figure.transFigure, "zorder": 1}

    def text(self, x: float, y: float, text: str, size: float = 13, **looks: Any) -> None:
        """One line, as it is written, centred on `y`."""
        looks = {"color": INK, "parse_math": False, **self._placed, "zorder": 2, **looks}
        self.figure.text(x, y + 0.36 * size, text, size=size, **looks)

    def shapes(self, corners: Any, colours: Colours, **looks: Any) -> None:
        """Polygons from `corners` [count, points, 2]."""
        looks = {"linewidths": 0, **self._placed, **looks}
        self.figure.add_artist(PolyCollection(corners, facecolors=colours, **looks))

    def boxes(
        self, left: ArrayLike, top: ArrayLike, width: ArrayLike, height: ArrayLike, colours: Colours
    ) -> None:
        """Rectangles; the four measures are broadcast against each other."""
        x, y, across, down = map(np.ravel, np.broadcast_arrays(left, top, width, height))
        corners = [(x, y), (x + across, y), (x + across, y + down), (x, y + down)]
        self.shapes(np.transpose(corners, (2, 0, 1)), colours, snap=True)

    def lines(self, points: Any, colour: Colours, width: ArrayLike = 1, **looks: Any) -> None:
        """Lines through `points` [count, points, 2]."""
        looks = {**self._placed, **looks}
        self.figure.add_artist(LineCollection(points, colors=colour, linewidths=width, **looks))

    def markers(
        self,
        x: ArrayLike,
        y: ArrayLike,
        marker: str,
        size: float,
        colour: Colours,
        outline: float = 0,
    ) -> None:
        x, y = np.broadcast_arrays(np.atleast_1d(x), y)
        looks = {
            "marker": marker,
            "markersize": size,
            "mew": outline,
            "mec": "white",
            **self._placed,
        }
        self.figure.add_artist(Line2D(x, y, linestyle="", color=colour, **looks))


def pixels(figure: Figure, scale: float = 1) -> np.ndarray:
    """[HEIGHT * scale, WIDTH * scale, 3] bytes."""
    figure.set_dpi(72 * scale)
    canvas = FigureCanvasAgg(figure)
    with style.context("default"), any_script():
        canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def as_png(figure: Figure, scale: float = 1) -> bytes:
    data = io.BytesIO()
    Image.fromarray(pixels(figure, scale)).save(data, "PNG", compress_level=3)
    return data.getvalue()


def in_few_colours(image: Image.Image) -> Image.Image:
    """`image` in its 256 commonest shades. Pillow's quick method turns pale grey into white."""
    counted: Any = image.getcolors(image.width * image.height)
    shades: dict[tuple[int, ...], tuple[int, ...]] = {}
    for _, colour in sorted(counted, reverse=True):
        shades.setdefault(tuple(value // 8 for value in colour), colour)
    palette = Image.new("P", (1, 1))
    palette.putpalette([value for colour in list(shades.values())[:256] for value in colour])
    return image.quantize(palette=palette, dither=Image.Dither.NONE)
