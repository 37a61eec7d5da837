"""Random draws that belong to a row, whatever other rows there are and whichever NumPy runs.

NumPy may change the streams of its distributions, and a stream ties each row to those before it.
Here a draw is a function of a row's key alone.
"""

import numpy as np
from numpy.typing import NDArray

_GOLDEN = 0x9E3779B97F4A7C15
_LEAST_MEAN_FOR_REJECTION = 10


def mixed(keys: NDArray[np.integer], salt: int) -> NDArray[np.uint64]:
    """New keys that look independent of `keys` and of those for another `salt` (SplitMix64)."""
    bits = keys.astype(np.uint64) + np.uint64((salt + 1) * _GOLDEN % 2**64)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def uniform(keys: NDArray[np.integer], salt: int) -> NDArray[np.float64]:
    """One number strictly between 0 and 1 for each key."""
    return ((mixed(keys, salt) >> np.uint64(12)) + 0.5) / 2.0**52


def binomial(
    trials: NDArray[np.int64], chance: float, keys: NDArray[np.uint64]
) -> NDArray[np.int64]:
    """The number of successes in each row, in time that does not grow with the trials.

    Args:
        trials: [rows] the number of trials.
        chance: of a success, from 0 to 1.
        keys: [rows] from `mixed`; the same key gives the same draw.
    """
    if chance > 0.5:
        return trials - binomial(trials, 1 - chance, keys)
    successes = np.zeros(len(trials), dtype=np.int64)
    many = trials * chance >= _LEAST_MEAN_FOR_REJECTION
    successes[~many] = _by_inversion(trials[~many], chance, keys[~many])
    if many.any():
        successes[many] = _by_rejection(trials[many], chance, keys[many])
    return successes


def _by_inversion(
    trials: NDArray[np.int64], chance: float, keys: NDArray[np.uint64]
) -> NDArray[np.int64]:
    """Walk up the distribution from no success until it has used up a uniform draw."""
    successes = np.zeros(len(trials), dtype=np.int64)
    rows = np.arange(len(trials))
    left = uniform(keys, 0)
    mass = np.exp(trials * np.log1p(-chance))
    count = 0
    while len(rows):
        more = (left > mass) & (trials > count) & (mass > 0)
        rows = rows[more]
        trials = trials[more]
        left = (left - mass)[more]
        mass = mass[more] * (trials - count) / (count + 1) * (chance / (1 - chance))
        count += 1
        successes[rows] = count
    return successes


def _by_rejection(
    trials: NDArray[np.int64], chance: float, keys: NDArray[np.uint64]
) -> NDArray[np.int64]:
    """Hörmann's transformed rejection with squeeze, BTRS (1993), with the paper's symbols."""
    from scipy.special import gammaln

    successes = np.zeros(len(trials), dtype=np.int64)
    rows = np.arange(len(trials))
    attempt = 0
    while len(rows):
        n = trials[rows].astype(float)
        deviation = np.sqrt(n * chance * (1 - chance))
        b = 1.15 + 2.53 * deviation
        a = -0.0873 + 0.0248 * b + 0.01 * chance
        u = uniform(keys[rows], 2 * attempt) - 0.5
        v = uniform(keys[rows], 2 * attempt + 1)
        margin = 0.5 - np.abs(u)
        k = np.floor((2 * a / margin + b) * u + n * chance + 0.5)
        possible = (k >= 0) & (k <= n)
        accepted = possible & (margin >= 0.07) & (v <= 0.92 - 4.2 / b)

        close = np.flatnonzero(possible & ~accepted)
        hat = v * (2.83 + 5.1 / b) * deviation / (a / margin**2 + b)
        mode = np.floor((n[close] + 1) * chance)
        log_ratio = gammaln(mode + 1) - gammaln(k[close] + 1)
        log_ratio += gammaln(n[close] - mode + 1) - gammaln(n[close] - k[close] + 1)
        log_ratio += (k[close] - mode) * np.log(chance / (1 - chance))
        accepted[close] = np.log(hat[close]) <= log_ratio

        successes[rows[accepted]] = k[accepted]
        rows = rows[~accepted]
        attempt += 1
    return successes
