"""A scene fitted into few enough rows and columns to be read, whatever the network's size."""

from dataclasses import dataclass

import numpy as np

from edgecache.envs.pictures.scene import Scene
from edgecache.inputs.printable import printable

MAX_ROWS = 36
MAX_COLUMNS = 100
_MAX_LEVELS = 6
_LONGEST_LABEL = 20


@dataclass(frozen=True, eq=False)
class Sheet:
    """M rows of nodes, from the top down, and K columns. A row lies amid the rows below it."""

    row_of: np.ndarray
    """[N] each node's row."""
    labels: list[str]
    level: np.ndarray
    """[M] 0 for a row that hangs under the core."""
    tier: np.ndarray
    """[M]."""
    source: np.ndarray
    """[M] -1 where the nodes of a row differ."""
    edges: np.ndarray
    """[K + 1] the first of the scene's columns in each column."""
    held: np.ndarray
    """[M, K] the share of the possible copies that are in place."""
    demand: np.ndarray
    """[K, S] or [K, 1] means."""
    served: np.ndarray
    """[M, S] sums."""
    used: np.ndarray | None
    """[M] sums."""
    links: np.ndarray
    """[L, 2] the upper row, or -1 for the core, and the lower row."""
    carried: np.ndarray
    """[L, S] sums."""


def condense(scene: Scene) -> Sheet:
    row_of, level = _rows(scene.parent, scene.tier)
    nodes = [np.flatnonzero(row_of == row) for row in range(len(level))]
    edges = _column_edges(scene.held.shape[1])

    def by_row(values: np.ndarray) -> np.ndarray:
        return np.array([values[row].sum(axis=0) for row in nodes], dtype=float)

    def by_column(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, edges[:-1], axis=1) / np.diff(edges)

    ends = np.append(row_of, -1)[scene.links]
    between = ends[:, 0] != ends[:, 1]
    links, link_of = np.unique(ends[between], axis=0, return_inverse=True)
    carried = np.zeros((len(links), len(scene.sources)))
    np.add.at(carried, link_of.ravel(), scene.carried[between])
    return Sheet(
        row_of=row_of,
        labels=[label_of(scene, row) for row in nodes],
        level=level,
        tier=np.array([scene.tier[row[0]] for row in nodes]),
        source=np.array([-1 if np.ptp(scene.source[r]) else scene.source[r[0]] for r in nodes]),
        edges=edges,
        held=by_column(by_row(scene.held)) / np.bincount(row_of)[:, None],
        demand=by_column(np.atleast_2d(scene.demand.T).astype(float)).T,
        served=by_row(scene.served),
        used=None if scene.used is None else by_row(scene.used),
        links=links,
        carried=carried,
    )


def _column_edges(count: int) -> np.ndarray:
    """The popular contents keep a column each, and later columns take in more and more."""
    edges = [0]
    for left in range(min(count, MAX_COLUMNS), 0, -1):
        grown = int(edges[-1] * (count / max(edges[-1], 1)) ** (1 / left))
        edges.append(count if left == 1 else max(edges[-1] + 1, grown))
    return np.array(edges)


def _rows(parent: np.ndarray, tier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[N] each node's row, and [M] each row's level. Siblings of one tier may share a row."""
    head, level = _shortened(parent, tier)
    heads = np.flatnonzero(head == np.arange(len(head)))
    levels = level.max() + 1
    group = np.full(len(parent) + 1, -1)  # the spare entry is the core's
    above: list[int] = []
    for now in range(levels):
        nodes = heads[level[heads] == now]
        room = MAX_ROWS - len(above)
        if (level[heads] >= now).sum() > room:
            room //= 2 * (levels - now) - 1  # each row here may need two on every later level
        keys = np.column_stack([group[parent[nodes]], tier[nodes]])
        kinds, kind_of, sizes = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        fitting = [k for k in range(1, MAX_ROWS + 1) if np.minimum(sizes, k).sum() <= room]
        for kind, size in enumerate(sizes):
            siblings = nodes[kind_of.ravel() == kind]
            for part in np.array_split(siblings, min(size, max(fitting, default=1))):
                group[part] = len(above)
                above.append(kinds[kind, 0])
        group[:-1] = group[head]

    def in_order(top: int) -> list[int]:
        below = [in_order(child) for child, upper in enumerate(above) if upper == top]
        below.insert(len(below) // 2, [top] if top >= 0 else [])
        return [member for part in below for member in part]

    row_of = np.argsort(in_order(-1))[group[:-1]]
    row_level = np.zeros(len(above), dtype=int)
    row_level[row_of] = level
    return row_of, row_level


def _shortened(parent: np.ndarray, tier: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[N] the node that stands for each node, and its level: a deep tree's levels are joined."""
    layers = [np.flatnonzero(parent < 0)]
    while len(below := np.flatnonzero(np.isin(parent, layers[-1]))):
        layers.append(below)
    fits = len(layers) <= _MAX_LEVELS or len(parent) <= MAX_ROWS
    stride = 1 if fits else -(-len(layers) // (_MAX_LEVELS - 2))
    head = np.arange(len(parent))
    level = np.zeros(len(parent), dtype=int)
    for depth, nodes in enumerate(layers[1:]):
        upper = parent[nodes]
        joined = (tier[nodes] == tier[upper]) & (depth % stride > 0)
        head[nodes] = np.where(joined, head[upper], nodes)
        level[nodes] = level[upper] + ~joined
    return head, level


def label_of(scene: Scene, nodes: np.ndarray) -> str:
    """What one node, or several of one tier, are called."""
    if scene.labels and len(nodes) == 1 and (label := scene.labels[nodes[0]]):
        shown = printable(label)
        return shown if len(shown) <= _LONGEST_LABEL else f"{shown[: _LONGEST_LABEL - 1]}…"
    tier = scene.tiers[scene.tier[nodes[0]]]
    peers = np.flatnonzero(scene.tier == scene.tier[nodes[0]])
    first, last = np.searchsorted(peers, nodes[[0, -1]])
    if len(nodes) == 1:
        return f"{tier.name} {first}" if len(peers) > 1 else tier.name
    named = scene.labels and scene.labels[nodes[0]]
    if last - first == len(nodes) - 1 and not named:
        return f"{tier.name} {first}\N{EN DASH}{last}"
    return f"{len(nodes):,} {tier.plural}"
