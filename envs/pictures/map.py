"""A network at its real places: its links, and a pie of the requests made at each place."""

from typing import NamedTuple

import numpy as np

from edgecache.envs.pictures.canvas import FAINT, INK, Canvas
from edgecache.envs.pictures.scene import Scene
from edgecache.envs.pictures.sheet import label_of

_GROUND = "#F6F7F9"
_LINK = "#9AA3AE"
_IDLE = "#7A828C"
_MARGIN = 30
_POOL_SIZE = 15
_MOST_LABELS = 30
_FONT = 11
_ARC = np.linspace(0, 1, 25)


class Frame(NamedTuple):
    """A part of the page, in points."""

    left: float
    top: float
    right: float
    bottom: float


def draw_map(canvas: Canvas, scene: Scene, frame: Frame) -> None:
    """Draw the nodes of `scene` at `scene.km`, with north up and one scale in both directions."""
    assert scene.km is not None
    size = np.array([frame.right - frame.left, frame.bottom - frame.top])
    low = scene.km.min(axis=0)
    high = scene.km.max(axis=0)
    points_per_km = float(((size - 2 * _MARGIN) / np.maximum(high - low, 0.01)).min())
    middle = np.array([frame.left, frame.top]) + size / 2
    at = middle + (scene.km - (low + high) / 2) * points_per_km * (1, -1)

    canvas.boxes(frame.left, frame.top, size[0], size[1], _GROUND)
    _links(canvas, scene, at)
    pools = np.flatnonzero(scene.parent < 0)
    # Nodes at one place, such as an F-AP and its users, share a pie.
    _, firsts, place_of = np.unique(scene.km, axis=0, return_index=True, return_inverse=True)
    served = np.zeros((len(firsts), len(scene.sources)))
    np.add.at(served, place_of.ravel(), scene.served)
    largest = float(np.clip(0.2 * np.sqrt(size.prod() / len(firsts)), 2, 16))
    radii = largest * np.sqrt(served.sum(axis=1) / (served.sum(axis=1).max() or 1))
    pool_colour = scene.sources[scene.source[pools[0]]].colour
    # A pool under a pie shows as a square around it.
    sides = np.maximum(_POOL_SIZE, 2 * radii[place_of.ravel()[pools]] + 6)
    for border, colour in ((2, INK), (0, pool_colour)):
        side = sides + border
        canvas.boxes(at[pools, 0] - side / 2, at[pools, 1] - side / 2, side, side, colour)
    idle = at[np.setdiff1d(firsts[radii == 0], pools)]
    canvas.markers(idle[:, 0], idle[:, 1], "o", min(6, largest), _IDLE)
    _pies(canvas, scene, at[firsts], radii, served)

    reach = np.maximum(radii, 3)[place_of.ravel()]
    reach[pools] = sides / 2
    named = [*pools[:_MOST_LABELS], *(firsts if len(firsts) <= _MOST_LABELS else ())]
    _labels(canvas, scene, list(dict.fromkeys(named)), at, reach, frame)
    _scale(canvas, frame, points_per_km)
    key = "Pies: the requests made at each place. Squares: pools. North is up"
    canvas.text(frame.left, frame.bottom + 34, key, color=FAINT)


def _links(canvas: Canvas, scene: Scene, at: np.ndarray) -> None:
    """Wider for more requests, on a scale that depends on the demand alone."""
    inside = scene.links[:, 0] >= 0
    share = scene.carried[inside].sum(axis=1) / (scene.served.sum() or 1)
    canvas.lines(at[scene.links[inside]], _LINK, 0.7 + 7 * np.sqrt(np.maximum(share, 0)), alpha=0.7)


def _pies(
    canvas: Canvas, scene: Scene, at: np.ndarray, radii: np.ndarray, served: np.ndarray
) -> None:
    """One at each of P places, from `served` [P, S]. Small ones lie on top."""
    order = np.argsort(-radii, kind="stable")
    rank, source = np.nonzero(served[order])
    place = order[rank]
    total = served.sum(axis=1)[place]
    end = served.cumsum(axis=1)[place, source] / total
    angles = 2 * np.pi * (end[:, None] - (served[place, source] / total)[:, None] * _ARC)
    rim = radii[place, None, None] * np.stack([np.sin(angles), -np.cos(angles)], axis=-1)
    wedges = at[place, None] + np.pad(rim, ((0, 0), (1, 0), (0, 0)))
    canvas.shapes(wedges, [scene.sources[each].colour for each in source])


def _labels(
    canvas: Canvas, scene: Scene, nodes: list[int], at: np.ndarray, reach: np.ndarray, frame: Frame
) -> None:
    """Above or below a node, where they cover fewer others. None covers an earlier label."""
    written: list[tuple[float, float, float]] = []
    for node in nodes:
        label = label_of(scene, np.array([node]))
        half_width = 0.31 * _FONT * len(label)
        x = float(np.clip(at[node, 0], frame.left + half_width, frame.right - half_width))
        sides = at[node, 1] + (reach[node] + 0.8 * _FONT) * np.array([-1, 1])
        in_column = np.abs(at[:, 0] - x) < half_width + reach
        covered = in_column & (np.abs(at[:, 1] - sides[:, None]) < _FONT / 2 + reach)
        for y in sides[np.argsort(covered.sum(axis=1), kind="stable")]:
            if all(abs(x - a) > half_width + half or abs(y - b) > _FONT for a, b, half in written):
                written.append((x, y, half_width))
                weight = "bold" if scene.parent[node] < 0 else "normal"
                backing = {"facecolor": _GROUND, "alpha": 0.75, "pad": 0.5, "linewidth": 0}
                canvas.text(x, y, label, _FONT, ha="center", weight=weight, bbox=backing)
                break


def _scale(canvas: Canvas, frame: Frame, points_per_km: float) -> None:
    most_km = (frame.right - frame.left) / 4 / points_per_km
    power = 10.0 ** np.floor(np.log10(most_km))
    km = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most_km)
    end = frame.left + km * points_per_km
    y = frame.bottom + 12
    canvas.lines([[(frame.left, y - 4), (frame.left, y), (end, y), (end, y - 4)]], FAINT, 1.2)
    length = f"{km:,.0f} km" if km >= 1 else f"{1000 * km:,.0f} m"
    canvas.text(end + 6, y - 1, length, _FONT, color=FAINT)
