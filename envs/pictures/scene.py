"""What a picture of an environment shows, as data. Each system's picture.py makes a `Scene`."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from edgecache.envs.demand.window import Window

# From the palettes of Okabe and Ito and of Tol. They differ in lightness as well as in hue.
EDGE = "#004488"
MIDDLE = "#009E73"
POOL = "#56B4E9"
PEER = "#882255"
CORE = "#E69F00"
WAITING = "#D4D4D4"
_RANKED_PERIODS = 24


class Source(NamedTuple):
    """A place that requests are served from. A cache's contents have its source's colour."""

    label: str
    colour: str


class Tier(NamedTuple):
    """A kind of node."""

    name: str
    plural: str
    marker: str = "o"
    """Matplotlib's; only the last tier's is drawn."""


class Captions(NamedTuple):
    """What the parts of the picture are called."""

    sources: str = "Requests served from"
    demand: str = "Requests per content"
    held: str = "What each cache holds"
    columns: str = "Contents, by rank of recent popularity"
    used: str = "Stored"
    served: str = "Requests made"


@dataclass(frozen=True, eq=False)
class Scene:
    """N nodes in a forest under the core, F columns, and S sources.

    The columns are contents, the most popular first, or with `duration` moments in time.
    """

    title: str
    moment: str
    sources: tuple[Source, ...]
    tiers: tuple[Tier, ...]
    """From the core down. Requests start at the last, which has no nodes below it."""
    tier: np.ndarray
    """[N] each node's entry in `tiers`."""
    parent: np.ndarray
    """[N] the node that each is drawn under; -1 for the core."""
    source: np.ndarray
    """[N] each node's entry in `sources`, which gives it its colour."""
    held: np.ndarray
    """[N, F] booleans."""
    served: np.ndarray
    """[N, S] the requests that started at each node, by source."""
    links: np.ndarray
    """[L, 2] from a node, or -1 for the core, to a node. `links_to(parent)` for a plain tree."""
    carried: np.ndarray
    """[L, S] the requests whose data came over each link, by source."""
    demand: np.ndarray
    """[F, S] the requests in each column by source, or [F] where their sources are not known."""
    used: np.ndarray | None = None
    """[N] the storage in use; NaN for a node that has none."""
    captions: Captions = field(default_factory=Captions)
    remark: str = ""
    """Figures that only this system has."""
    labels: tuple[str | None, ...] | None = None
    """[N] where the tier's name and the node's number in the tier will not do."""
    duration: float | None = None
    transfers: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), dtype=int))
    """[K, 3] a node that passed the content on, the node that got it, and the column."""
    km: np.ndarray | None = None
    """[N, 2] where each node lies, east and north. With it, the network is drawn as a map."""


class Ranking(NamedTuple):
    """K contents, the most requested first. Nothing later than the last period counts."""

    slots: np.ndarray
    """[K] where they are among the slots."""
    requests: np.ndarray
    """[R, K] in the period last played; zeros before the first step."""
    sizes_mb: np.ndarray
    """[K]."""


def rank_contents(window: Window, ids: np.ndarray) -> Ranking:
    """The contents `ids` [F], without the empty slots."""
    episode = window.episode
    row = window.row
    slots = np.flatnonzero(ids >= 0)
    columns = np.searchsorted(episode.ids, ids[slots])
    # Over many periods, so that a content stays in its place from frame to frame.
    recent = episode.requests[max(0, row + 1 - _RANKED_PERIODS) : row + 1].sum(axis=(0, 1))
    order = np.argsort(-recent[columns].astype(float), kind="stable")
    columns = columns[order]
    requests = episode.requests[row].take(columns, axis=1) * (row > 0)
    return Ranking(slots[order], requests, episode.sizes_mb[columns])


def links_to(upper: np.ndarray) -> np.ndarray:
    """[N, 2] a link to each node, from the node `upper` [N]."""
    return np.column_stack([upper, np.arange(len(upper))])


def period_of(window: Window) -> str:
    return f"Period {window.row:,} of {window.episode.steps:,}"


def amount(value: float) -> str:
    """A number in few characters."""
    if abs(value) >= 1e9:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
