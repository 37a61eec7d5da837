"""Checked hyperparameters: those of `TwinPPO`, and each environment's defaults for them."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field

from edgecache.inputs.settings import Checked


class BaseHyperparameters(Checked):
    """Each way of training has a subclass, with a default for every field."""

    def changed(self, values: "BaseHyperparameters | Mapping[str, object] | None") -> Self:
        """These, with the given values in their place, checked."""
        return self.parse(dict(self) | dict(values or {}), "hyperparameter")


class Hyperparameters(BaseHyperparameters):
    """The values here are the untuned ones. Runs of format 1 rely on them, so they never change."""

    learning_rate: float = Field(
        default=3e-3, gt=0, le=1, description="at the start; it falls linearly to a hundredth"
    )
    pairs: int = Field(
        default=4, ge=1, le=256, description="of episodes in a rollout; large networks get fewer"
    )
    minibatches: int = Field(default=4, ge=1, le=1024, description="gradient steps in an epoch")
    epochs: int = Field(default=2, ge=1, le=100, description="passes over a rollout")
    clip_range: float = Field(default=0.2, gt=0, le=1, description="of PPO's ratios")
    max_grad_norm: float = Field(
        default=0.5, gt=0, le=1e6, description="gradients are cut to this length"
    )
    weight_decay: float = Field(default=0.0, ge=0, le=1, description="AdamW's")


SEARCHED: dict[str, dict[str, float]] = {
    "ContentPlacement-v0": {
        "learning_rate": 0.0096,
        "pairs": 1,
        "minibatches": 12,
        "epochs": 3,
        "weight_decay": 0.027,
    },
    "D2DCaching-v0": {
        "learning_rate": 0.0083,
        "pairs": 3,
        "minibatches": 7,
        "clip_range": 0.38,
        "weight_decay": 0.026,
    },
}
"""By environment, what `edgecache search` found and confirmed; see docs/training.md."""
