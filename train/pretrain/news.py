"""Made-up traces of contents that are published, surge and fade, in cells of unequal size.

They have what the environments' synthetic demand lacks and logs have: a catalogue larger than the
slots, a long tail of single requests, sudden ends, and sizes that differ by orders of magnitude.
"""

from pathlib import Path

import numpy as np
import polars as pl

PERIOD_S = 3600
_PERIODS = 220
_START_S = 1_700_000_000 // PERIOD_S * PERIOD_S


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def write_news_trace(path: Path, mean_size_mb: float, rng: np.random.Generator) -> None:
    """Write a CSV of requests. `rng` draws all but the mean size of the most requested contents."""
    stories = _stories(rng)
    lasting = _lasting_contents(rng)
    lasting_share = rng.choice([0.0, rng.uniform(0, 0.4), rng.uniform(0.4, 0.95)])
    interest = np.hstack([(1 - lasting_share) * stories, lasting_share * lasting])
    interest /= interest.sum(axis=1, keepdims=True) ** rng.uniform(0.5, 1)  # rivals for attention

    hours = np.arange(_PERIODS) + rng.uniform(0, 24)
    cycle = np.cos(2 * np.pi * hours / 24) + rng.uniform(-0.5, 0.5) * np.cos(np.pi * hours / 6)
    activity = np.exp(rng.uniform(0, 1.2) * cycle + _wandering(rng, 1, 0.15)[:, 0])
    load = log_uniform(rng, 150, 6000) * activity / activity.mean()
    counts = rng.poisson(load[:, None] * interest / interest.sum(axis=1).mean())
    periods, contents = (np.repeat(index, counts[counts > 0]) for index in counts.nonzero())

    popularity = np.log(counts.sum(axis=0) + 1)
    log_sizes = rng.normal(size=len(popularity)) - rng.uniform(0, 0.4) * popularity
    sizes = np.exp(rng.choice([0.0, rng.uniform(0.3, 2.2)]) * log_sizes)
    sizes *= 1e6 * mean_size_mb / sizes[np.argsort(-popularity)[:300]].mean()
    table = {
        "time": _START_S + PERIOD_S * periods + rng.integers(PERIOD_S, size=len(periods)),
        "object": contents,
        "cell": _cells(rng, contents, len(popularity)),
        "size": np.ceil(sizes).astype(np.int64)[contents],
    }
    pl.DataFrame(table).write_csv(path)


def _stories(rng: np.random.Generator) -> np.ndarray:
    """[periods, stories] interest that rises, fades, wanders and may be cut off; 1 in all."""
    count = round(1.5 * _PERIODS * log_uniform(rng, 3, 40))
    age = np.arange(_PERIODS)[:, None] - rng.uniform(-_PERIODS / 2, _PERIODS, count)
    alive = age > 0
    age = np.maximum(age, 0)
    life = log_uniform(rng, 1.5, 30) * rng.lognormal(0, 0.7, count)
    rise = log_uniform(rng, 0.2, 3) * rng.lognormal(0, 0.7, count)
    tail = log_uniform(rng, 0.003, 0.2) / (1 + age / life) ** 1.2
    shape = -np.expm1(-age / rise) * (np.exp(-age / life) + tail)
    dropped = (age > life * rng.lognormal(0, 0.7, count)) & (rng.random(count) < rng.random())
    shape *= np.where(dropped, rng.uniform(0.05, 0.4, count), 1) * alive
    appeal = rng.lognormal(0, rng.uniform(1.3, 2.6), count)
    interest = shape * np.minimum(appeal, np.quantile(appeal, 0.995))
    interest *= np.exp(_wandering(rng, count, rng.uniform(0.1, 0.7)))
    return interest / interest.sum(axis=1).mean()


def _lasting_contents(rng: np.random.Generator) -> np.ndarray:
    """[periods, contents] Zipf interest that wanders, with bursts of a period. Rows average 1."""
    count = round(log_uniform(rng, 500, 5000))
    interest = np.arange(1.0, count + 1) ** -rng.uniform(0.6, 1.3)
    interest = interest * np.exp(_wandering(rng, count, rng.uniform(0, 0.6)))
    burstiness = log_uniform(rng, 1, 100)
    interest *= rng.gamma(burstiness, 1 / burstiness, interest.shape)
    return interest / interest.sum(axis=1).mean()


def _wandering(rng: np.random.Generator, count: int, spread: float) -> np.ndarray:
    """[periods, count] stationary first-order autoregressions."""
    kept = 0.5 ** (1 / log_uniform(rng, 1, 30))
    level = rng.normal(0, spread, (_PERIODS, count))
    for period in range(1, _PERIODS):
        level[period] = kept * level[period - 1] + np.sqrt(1 - kept**2) * level[period]
    return level


def _cells(rng: np.random.Generator, contents: np.ndarray, catalogue: int) -> np.ndarray:
    """[requests] a cell for each request. Most contents have a mild taste, and a few are local."""
    cells = round(log_uniform(rng, 3, 32))
    sizes = rng.lognormal(0, rng.uniform(0, 1.5), cells)
    is_local = rng.random(catalogue) < rng.uniform(0, 0.3)
    evenness = np.where(is_local, 0.3, log_uniform(rng, 3, 200))
    edges = np.cumsum(sizes * (rng.gamma(evenness[:, None], 1, (catalogue, cells)) + 1e-9), axis=1)
    edges = edges / edges[:, -1:] + np.arange(catalogue)[:, None]
    return np.searchsorted(edges.ravel(), contents + rng.random(len(contents))) % cells
