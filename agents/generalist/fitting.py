"""Fitting the forecaster to examples, by Poisson deviance."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from edgecache.agents.generalist.examples import Examples
from edgecache.agents.generalist.forecaster import Forecaster

_BATCH = 24
_WARM_UP = 0.03  # the share of the updates over which the learning rate rises


def deviance(forecaster: Forecaster, batch: Examples) -> Tensor:
    """[2] the mean Poisson deviance of the contents' totals, and of their split over cells."""
    equal = torch.full_like(batch.weights, 1 / batch.weights.shape[1])[:, None]
    corrections, embedding, context = forecaster.totals(batch.network, batch.contents, equal)
    of_totals = _deviance(corrections, batch.totals) * batch.weights[..., None]

    # The split is judged on the true totals, so that their errors do not drown it.
    log_totals = batch.totals.clamp(min=1e-6).log().mT[:, :, None]
    split = forecaster.split(embedding, context, batch.cells, batch.copies)
    weights = batch.weights * batch.split_weights[:, None]
    of_split = _deviance(split + log_totals, batch.splits) * weights[:, None, None]
    return torch.stack([of_totals.mean(), of_split.mean()])


def _deviance(log_rates: Tensor, labels: Tensor) -> Tensor:
    return log_rates.exp() - labels * (1 + log_rates - labels.clamp(min=1e-6).log())


def fit(
    forecaster: Forecaster,
    examples: Examples,
    updates: int,
    learning_rate: float,
    rng: np.random.Generator,
    on_update: Callable[[int, float], None] = lambda update, loss: None,
) -> None:
    """Train `forecaster` in place, with AdamW.

    Args:
        forecaster: the network, at the weights to start from.
        examples: what minibatches are drawn from.
        updates: the number of gradient steps.
        learning_rate: at its peak; it then falls linearly to 0.
        rng: draws the minibatches.
        on_update: gets each step's number and loss.
    """
    device = next(forecaster.parameters()).device
    optimizer = torch.optim.AdamW(forecaster.parameters(), weight_decay=0.02, foreach=True)
    for update in range(updates):
        done = (update + 0.5) / updates
        optimizer.param_groups[0]["lr"] = learning_rate * min(done / _WARM_UP, 1 - done)
        rows = torch.from_numpy(rng.integers(len(examples.network), size=_BATCH))
        loss = deviance(forecaster, examples.batch(rows, device)).sum()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(forecaster.parameters(), 0.5, foreach=True)
        optimizer.step()
        on_update(update, loss.item())
    optimizer.zero_grad()  # or PPO would count the last gradients when it clips its own
