"""What networks that score many contents at once have in common."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import torch
from stable_baselines3.common.type_aliases import PyTorchObs
from torch import nn
from torch.nn import functional

Seen = Mapping[str, np.ndarray]
"""A batch of observations."""
Values = TypeVar("Values", np.ndarray, torch.Tensor)

_GAIN = 4.0  # logits per unit of output, so that small weights already make clear choices
_SQUASH = 16.0  # the logit that becomes the score 0.5
_ROWS = 16384  # decisions per tier that an update learns from


def squash(logits: Values) -> Values:
    """Into (-1, 1) with order and sign kept, so that no two scores tie at the edge."""
    return logits / (_SQUASH + abs(logits))


def unsquash(scores: Values) -> Values:
    """The inverse of `squash`."""
    return _SQUASH * scores / (1 + 1e-7 - abs(scores))


class Scorer(nn.Module):
    """A small perceptron beside a linear term."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.second = nn.Linear(width, width)
        self.last = nn.Linear(width, 1)
        self.linear = nn.Linear(inputs, 1, bias=False)
        nn.init.zeros_(self.linear.weight)

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return self.finish(self.first(rows), self.linear(rows)[..., 0])

    def finish(self, hidden: torch.Tensor, linear: torch.Tensor) -> torch.Tensor:
        """The logits, from the outputs of the first layer and of the linear term."""
        hidden = self.second(hidden.relu_()).relu_()
        return _GAIN * (self.last(hidden)[..., 0] + linear)


def arrays(obs: PyTorchObs) -> dict[str, np.ndarray]:
    """A batch of observations, back from Stable-Baselines3's tensors."""
    assert not isinstance(obs, torch.Tensor)
    return {name: values.float().cpu().numpy() for name, values in obs.items()}


def stacked(shape: tuple[int, ...], columns: Sequence[np.ndarray | float]) -> np.ndarray:
    """[*shape, len(columns)] from columns that broadcast to `shape`."""
    table = np.empty((*shape, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        table[..., index] = column
    return table


def noise_log_density(noise: torch.Tensor) -> torch.Tensor:
    """Of the standard logistic distribution."""
    return functional.logsigmoid(noise) + functional.logsigmoid(-noise)


def sample(
    importance: np.ndarray, rng: np.random.Generator, rows: int = _ROWS
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """Up to about `rows` indices, drawn by importance, and the weights that undo the draw."""
    flat = importance.ravel()
    candidates = np.flatnonzero(flat)
    chance = np.minimum(flat[candidates] * (rows / (flat.sum() + 1e-30)), 1)
    kept = rng.random(len(chance)) < chance
    return np.unravel_index(candidates[kept], importance.shape), 1 / chance[kept]
