"""The forecaster's training examples: an observation's features, and the demand that followed.

The labels are the true rates on synthetic demand, and the later requests on a trace. They come
from the future, so they serve in training only.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from edgecache.agents.generalist.features import DemandMemory, Features
from edgecache.agents.generalist.forecaster import DISCOUNTS
from edgecache.envs.demand import Episode
from edgecache.envs.demand.window import Window

LOOKAHEAD = 12
"""The periods that a label covers."""

_CONTENTS = 96  # sampled from each observation, so that examples of any size share a batch
_CELLS = 5
_LABEL_WEIGHTS = np.array([discount ** np.arange(LOOKAHEAD) for discount in DISCOUNTS])
_LABEL_WEIGHTS /= _LABEL_WEIGHTS.sum(axis=1, keepdims=True)


class Examples(NamedTuple):
    """N examples of C sampled contents in S sampled cells. Labels are factors on plain averages."""

    network: Tensor
    """[N, 1, NETWORK_FEATURES]."""
    contents: Tensor
    """[N, C, CONTENT_FEATURES]."""
    cells: Tensor
    """[N, S, CELL_FEATURES]."""
    copies: Tensor
    """[N, COPY_FEATURES, S, C]."""
    totals: Tensor
    """[N, C, HORIZONS] each content's later rate, over its plain rate."""
    splits: Tensor
    """[N, HORIZONS, S, C] each copy's later rate, over its plain rate."""
    weights: Tensor
    """[N, C] in the loss."""
    split_weights: Tensor
    """[N] 0 where there is one cell, and so nothing to split."""

    @classmethod
    def of(cls, examples: "Sequence[Examples]") -> "Examples":
        """Several sets as one."""
        return cls(*map(torch.cat, zip(*examples, strict=True)))

    def batch(self, rows: Tensor, device: torch.device) -> "Examples":
        """The given rows, in full precision."""
        return Examples(*(part[rows].to(device, torch.float32) for part in self))


def examples_of(
    episode: Episode, period_s: float, pool_of: np.ndarray, share: float, rng: np.random.Generator
) -> Iterator[Examples]:
    """An example each from a random `share` of the periods that have `LOOKAHEAD` more to come."""
    window = Window(episode, period_s)
    memory = DemandMemory(period_s, len(pool_of), len(window.slots))
    nothing_cached = np.zeros(len(window.slots), dtype=bool)
    for _ in range(episode.steps - LOOKAHEAD + 1):
        features = memory.read(window.observe() | {"pool_of": pool_of})
        if rng.random() < share and features.plain_rates.any():
            yield _example(features, window, rng)
        window.advance(nothing_cached)


def _example(features: Features, window: Window, rng: np.random.Generator) -> Examples:
    slots = _systematic_sample(features.importance, _CONTENTS, rng)
    cells = _systematic_sample(np.sqrt(features.plain_shares), _CELLS, rng)
    coming = window.episode.rates[window.row + 1 : window.row + 1 + LOOKAHEAD]
    later = coming.take(window.slots[slots], axis=2)
    labels = np.tensordot(_LABEL_WEIGHTS, later, 1) / features.plain_rates[slots]
    splits = labels[:, cells] / features.plain_shares[cells, None]

    # A wrong forecast costs in proportion to a content's size, but no giant may own the loss.
    sizes = np.sqrt(window.sizes_mb[slots])
    parts = (
        features.network[None],
        features.contents[slots],
        features.cells[cells],
        features.copies[:, cells][:, :, slots],
        labels.sum(axis=1).T.clip(0, 200),
        splits.clip(0, 2000),
        sizes / sizes.mean(),
        np.array(float(len(features.cells) > 1)),
    )
    return Examples(*(torch.from_numpy(part[None].astype(np.float16)) for part in parts))


def _systematic_sample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` indices in proportion to `weights`, with as few repeats as that allows."""
    edges = np.cumsum(weights, dtype=float)
    points = (np.arange(count) + rng.random()) * (edges[-1] / count)
    return np.searchsorted(edges, points, side="right").clip(0, np.flatnonzero(weights)[-1])
