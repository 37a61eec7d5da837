"""The forecasting network. Its weights are shared over cells and contents, so it has no size.

It is trained in torch and acts in NumPy, whose calls cost a fraction of torch's. `_Network` is the
one definition that both run.
"""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from torch import Tensor, nn

from edgecache.agents.generalist.features import (
    CELL_FEATURES,
    CONTENT_FEATURES,
    COPY_FEATURES,
    NETWORK_FEATURES,
    TRENDS,
    Features,
)

DISCOUNTS = (0.0, 0.6, 0.85)
"""Per period. Each horizon's forecast is a mean of the coming rates, weighted by its discount."""
HORIZONS = len(DISCOUNTS)

_WIDTH = 64
_COPY_WIDTH = 24
_LAYERS = {  # name: inputs, outputs
    "content_in": (CONTENT_FEATURES, _WIDTH),
    "network_in": (NETWORK_FEATURES, 3 * _WIDTH),
    "to_pool": (_WIDTH, _WIDTH // 2),
    "from_pool": (_WIDTH // 2, 2 * _WIDTH),
    "context_out": (2 * _WIDTH, 2 * _WIDTH + 2 * _COPY_WIDTH),
    "content_hidden": (_WIDTH, _WIDTH),
    "content_last": (_WIDTH, _WIDTH),
    "content_out": (_WIDTH, HORIZONS * TRENDS),
    "content_to_copy": (_WIDTH, _COPY_WIDTH),
    "cell_in": (CELL_FEATURES, _COPY_WIDTH),
    "cell_hidden": (_COPY_WIDTH, _COPY_WIDTH),
    "cell_out": (_COPY_WIDTH, HORIZONS * CELL_FEATURES),
    "cell_to_copy": (_COPY_WIDTH, _COPY_WIDTH),
}
_COPY_LAYERS = {  # These have no bias, and take their inputs channel first.
    "copy_in": (COPY_FEATURES, _COPY_WIDTH),
    "copy_hidden": (_COPY_WIDTH, _COPY_WIDTH),
    "copy_out": (_COPY_WIDTH, HORIZONS),
}
_CHUNK = 2**14  # copies that are forecast at once, which bounds the memory
_LARGEST_CORRECTION = 8.0

Array = TypeVar("Array", np.ndarray, Tensor)


class Forecast(NamedTuple):
    """Requests per period that are expected of one observation's contents."""

    rates: np.ndarray
    """[HORIZONS, R, F]."""
    totals: np.ndarray
    """[HORIZONS, F] the same over all cells."""
    plain: np.ndarray
    """[R, F] the plain average that the network corrects."""


class _Network(ABC, Generic[Array]):
    """Corrects a plain average in two steps: each content's total, then its split over cells.

    A mean over all contents, the context, tells both steps what kind of demand this is. Every
    array may have a batch dimension in front.
    """

    @abstractmethod
    def _dense(self, layer: str, inputs: Array) -> Array: ...

    @abstractmethod
    def _weight(self, layer: str) -> Array: ...

    @abstractmethod
    def _relu(self, values: Array) -> Array:
        """In place."""

    def totals(self, network: Array, contents: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Log corrections [F, HORIZONS] to the plain rates, and the first two inputs of `split`.

        Args:
            network: [1, NETWORK_FEATURES].
            contents: [F, CONTENT_FEATURES].
            weights: [1, F] each content's part in the context. They add up to 1.
        """
        overall = self._dense("network_in", network)
        hidden = self._relu(self._dense("content_in", contents) + overall[..., :_WIDTH])
        pooled = weights @ self._relu(self._dense("to_pool", hidden))
        context = self._relu(self._dense("from_pool", pooled) + overall[..., _WIDTH:])
        context = self._dense("context_out", context)

        gain = 1 + context[..., :_WIDTH]
        shift = context[..., _WIDTH : 2 * _WIDTH]
        hidden = self._relu(self._dense("content_hidden", hidden) * gain + shift)
        hidden = hidden + self._relu(self._dense("content_last", hidden))
        corrections = _weighted_sums(self._dense("content_out", hidden), contents[..., :TRENDS])
        return corrections, self._dense("content_to_copy", hidden), context[..., 2 * _WIDTH :]

    def split(self, embedding: Array, context: Array, cells: Array, copies: Array) -> Array:
        """Log corrections [HORIZONS, R, F] to each cell's plain share of each content.

        Args:
            embedding: [F, width] of the contents, from `totals`.
            context: from `totals`.
            cells: [R, CELL_FEATURES].
            copies: [COPY_FEATURES, R, F].
        """
        gain = 1 + context[..., :_COPY_WIDTH]
        by_cell = self._relu(self._dense("cell_in", cells) + context[..., _COPY_WIDTH:])
        by_cell = self._relu(self._dense("cell_hidden", by_cell))
        load = _weighted_sums(self._dense("cell_out", by_cell), cells)

        flat = (*copies.shape[:-3], -1, copies.shape[-2] * copies.shape[-1])
        grid = (*copies.shape[:-3], -1, *copies.shape[-2:])
        first = self._weight("copy_in") * gain.swapaxes(-1, -2)
        hidden = (first @ copies.reshape(flat)).reshape(grid)
        hidden += embedding.swapaxes(-1, -2)[..., None, :]
        hidden += self._dense("cell_to_copy", by_cell).swapaxes(-1, -2)[..., None]
        hidden = self._relu(self._weight("copy_hidden") @ self._relu(hidden).reshape(flat))
        taste = (self._weight("copy_out") @ hidden).reshape(grid)
        corrections = taste + load.swapaxes(-1, -2)[..., None]
        return corrections.clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)


def _weighted_sums(weights: Array, ratios: Array) -> Array:
    """[rows, HORIZONS] sums of log `ratios` [rows, K] under `weights` [rows, HORIZONS * K].

    A network that gives weights, not values, can follow trends larger than any that it has seen.
    """
    terms = weights.reshape(*ratios.shape[:-1], HORIZONS, -1) * ratios[..., None, :]
    return terms.sum(-1).clip(-_LARGEST_CORRECTION, _LARGEST_CORRECTION)


class Forecaster(nn.Module, _Network[Tensor]):
    """The network as it is trained and stored. Untrained, it gives the plain average."""

    def __init__(self) -> None:
        super().__init__()
        for name, (inputs, outputs) in (_LAYERS | _COPY_LAYERS).items():
            layer = nn.Linear(inputs, outputs, bias=name in _LAYERS)
            if name in ("content_out", "cell_out", "copy_out"):
                for parameter in layer.parameters():
                    nn.init.zeros_(parameter)
            self.add_module(name, layer)

    def _dense(self, layer: str, inputs: Tensor) -> Tensor:
        return self.get_submodule(layer)(inputs)

    def _weight(self, layer: str) -> Tensor:
        return self.get_parameter(f"{layer}.weight")

    def _relu(self, values: Tensor) -> Tensor:
        return values.relu_()


class FrozenForecaster(_Network[np.ndarray]):
    """The present weights of a `Forecaster`, to forecast with on the CPU."""

    def __init__(self, forecaster: Forecaster) -> None:
        self._arrays = {
            name: tensor.cpu().numpy().copy() for name, tensor in forecaster.state_dict().items()
        }
        self._layers = {
            name: (self._arrays[f"{name}.weight"].T.copy(), self._arrays[f"{name}.bias"])
            for name in _LAYERS
        }

    def forecast(self, features: Features) -> Forecast:
        """The forecast for one observation."""
        corrections, embedding, context = self.totals(
            features.network[None], features.contents, features.importance[None]
        )
        totals = features.plain_rates * np.exp(corrections.T)
        plain = features.plain_shares[:, None] * features.plain_rates
        cells, slots = plain.shape
        if cells == 1:
            return Forecast(totals[:, None], totals, plain)

        embedding = np.asfortranarray(embedding)  # `split` reads it channel first
        rates = np.empty((HORIZONS, cells, slots), dtype=np.float32)
        step = max(1, _CHUNK // slots)
        for rows in (slice(first, first + step) for first in range(0, cells, step)):
            split = self.split(embedding, context, features.cells[rows], features.copies[:, rows])
            np.exp(split, out=rates[:, rows])
        rates *= features.plain_shares[:, None]
        rates *= (totals / rates.sum(axis=1))[:, None]
        return Forecast(rates, totals, plain)

    def _dense(self, layer: str, inputs: np.ndarray) -> np.ndarray:
        weight, bias = self._layers[layer]
        outputs = inputs @ weight
        outputs += bias
        return outputs

    def _weight(self, layer: str) -> np.ndarray:
        return self._arrays[f"{layer}.weight"]

    def _relu(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(values, np.float32(0), out=values)
