"""Uncertainty within one long run, from blocks of consecutive periods.

Neighbouring periods resemble each other, so they are no independent draws. Sums over a few long
blocks nearly are: this is the method of batch means. Costs have the periods on their last axis,
and any other axis stands for the training runs of a policy.
"""

import numpy as np

_MAX_CORRELATION = 0.9
"""A short run cannot tell more from a random walk, for which no interval is wide enough."""


def block_count(periods: int) -> int:
    """The cube root: blocks must grow faster than their number, to outlast a trace's memory."""
    fewest = 3 if periods >= 12 else 1  # Student's factor for two blocks is 12.7.
    return max(fewest, round(periods ** (1 / 3)))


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
    if (reference < 0).any() or np.count_nonzero(block_sums(reference)) < 2:
        reference = np.ones(len(reference))  # Some share would be one of nothing.
    load = block_sums(reference)
    without_block = (total - sums) * load.sum() / (load.sum() - load)
    deviations = (count - 1) * (without_block.mean(axis=-1, keepdims=True) - without_block)

    mean_difference = differences.reshape(-1, len(reference)).mean(axis=0)
    residuals = mean_difference - reference * mean_difference.sum() / reference.sum()
    return total + deviations * widening(_correlation(residuals), len(reference), count)


def widening(correlation: float, periods: int, blocks: int) -> float:
    """The factor by which the blocks' spread understates the standard error of the whole.

    Blocks that are short beside a series' memory resemble each other. This is exact for equal
    blocks of a first-order autoregression with the given correlation between neighbours.
    """

    def variance_of_mean(length: float) -> float:
        ends = 2 * correlation * (1 - correlation**length) / (length * (1 - correlation) ** 2)
        return ((1 + correlation) / (1 - correlation) - ends) / length

    of_whole = variance_of_mean(periods)
    expected = (variance_of_mean(periods / blocks) - of_whole) / (blocks - 1)
    return float(np.sqrt(of_whole / expected))


def _correlation(residuals: np.ndarray) -> float:
    """Between neighbouring periods, on the high side, and never below 0."""
    if not (squares := residuals @ residuals):
        return 0.0
    periods = len(residuals)
    found = residuals[1:] @ residuals[:-1] / squares
    bias = (1 + 4 * found) / periods
    # The runs whose blocks happen to agree are also those that hide their correlation.
    standard_error = np.sqrt((1 - found**2) / periods)
    return float(np.clip(found + bias + standard_error, 0, _MAX_CORRELATION))
