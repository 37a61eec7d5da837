"""Uncertainty within one long run, from blocks of consecutive periods.

Neighbouring periods resemble each other, so they are no independent draws. Sums over a few long
blocks nearly are: this is the method of batch means. Costs have the periods on their last axis,
and any other axis stands for the training runs of a policy.
"""

import numpy as np


def block_count(periods: int) -> int:
    """The cube root: blocks must grow faster than their number, to outlast a trace's memory."""
    return max(1, round(periods ** (1 / 3)))


def block_sums(costs: np.ndarray) -> np.ndarray:
    """[..., blocks] from [..., periods]. The blocks' lengths differ by one period at most."""
    blocks = np.array_split(costs, block_count(costs.shape[-1]), axis=-1)
    return np.stack([block.sum(axis=-1) for block in blocks], axis=-1)


def block_estimates(differences: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """[..., blocks] what each block says of the whole run's difference. Their mean is just that.

    A busy block has a larger difference for its load alone, which is no doubt about the share of
    the reference's cost that a table shows. So these are the jackknife's pseudo-values of that
    share, in units of cost; unlike plain residuals, they do not shrink when one block dominates.

    Args:
        differences: [..., periods] a policy's cost less the reference's.
        reference: [periods] the reference's cost.
    """
    sums = block_sums(differences)
    count = sums.shape[-1]
    total = sums.sum(axis=-1, keepdims=True)
    if count == 1:
        return total
    load = block_sums(reference)
    if (load < 0).any() or np.count_nonzero(load) < 2:  # Some share would be one of nothing.
        load = np.ones(count)
    without_block = (total - sums) * load.sum() / (load.sum() - load)
    return total + (count - 1) * (without_block.mean(axis=-1, keepdims=True) - without_block)
