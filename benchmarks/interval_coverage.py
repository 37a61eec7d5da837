"""How often the 95% intervals hold the truth, on simulated differences.

`runs` is for several training runs on episodes, and `whole` for one long run cut into blocks.
"""

import argparse
from typing import NamedTuple

import numpy as np
from scipy import signal, stats

from edgecache.eval.stats import blocks, intervals

TRIALS, EPISODES, PERIODS = 1000, 20, 24
CASES = {
    # The spreads of a run's, an episode's and a pair's effect; periods between episodes' starts;
    # the share of runs that fail.
    "runs differ most": ((1, 0.2, 0.2), 24, 0),
    "episodes differ most": ((0.2, 1, 0.2), 24, 0),
    "episodes overlap": ((0.2, 1, 0.2), 4, 0),
    "one run in five fails": ((0.2, 1, 0.2), 24, 0.2),
}


def draw(rng: np.random.Generator, runs: int, case: str) -> np.ndarray:
    """[runs, episodes] differences from a baseline."""
    (of_run, of_episode, of_pair), apart, failing = CASES[case]
    windows = apart * np.arange(EPISODES)[:, None] + np.arange(PERIODS)
    effects = rng.normal(size=(runs + 1, windows.max() + 1))[:, windows].sum(axis=2) / PERIODS**0.5
    by_run = of_run * rng.normal(size=(runs, 1)) + 5 * (rng.random((runs, 1)) < failing)
    return -0.5 + by_run + of_episode * effects[0] + of_pair * effects[1:]


def stratified(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    """The percentile interval of Agarwal et al., with each episode as a fixed task."""
    drawn = rng.integers(len(values), size=(intervals.RESAMPLES, *values.shape))
    resamples = values[drawn, np.arange(EPISODES)].reshape(len(drawn), -1)
    return np.percentile(stats.trim_mean(resamples, 0.25, axis=1), [2.5, 97.5])


def over_runs() -> None:
    intervals.RESAMPLES, rng = 200, np.random.default_rng(0)  # fewer than in use, for speed
    print("| Case | Runs | Mean | IQM | Chance | IQM, stratified percentiles |")
    for case, (_, apart, _) in CASES.items():
        many = np.concatenate([draw(rng, 10, case) for _ in range(5000)])
        iqm = stats.trim_mean(many, 0.25, axis=None)
        truth = np.array([many.mean(), iqm, (many < 0).mean(), iqm])
        independent = 1 + (EPISODES - 1) * apart / PERIODS
        for runs in (3, 10):
            found = []
            for values in (draw(rng, runs, case) for _ in range(TRIALS)):
                found.append(
                    [
                        intervals.mean_interval(values, independent),
                        intervals.interquartile_mean(values, independent).interval,
                        intervals.chance_below_zero(values, independent).interval,
                        stratified(rng, values),
                    ]
                )
            low, high = np.moveaxis(found, 2, 0)
            held = ((low <= truth) & (truth <= high)).mean(axis=0)
            print(f"| {case} | {runs} | {' | '.join(f'{share:.0%}' for share in held)} |")


WHOLE_TRIALS = 4000
LENGTHS = (12, 16, 20, 55, 115, 270)
DAY = 24  # periods
SHARE = -0.005  # of the reference's cost: the true difference


class Noise(NamedTuple):
    """How a policy's share of the reference's cost varies from period to period."""

    correlation: float
    """Between neighbouring periods."""
    daily: float = 1.0
    """The amplitude of its own daily cycle, in standard deviations of the noise."""
    degrees: float = 1e6
    """Of Student's distribution, from which its shocks come: 3 gives heavy tails."""
    runs: int = 1


WHOLE_CASES = {
    "daily load alone": Noise(0, daily=0),
    "correlation 0.5": Noise(0.5),
    "correlation 0.8": Noise(0.8),
    "0.8, no daily cycle in the share": Noise(0.8, daily=0),
    "0.8, heavy tails": Noise(0.8, degrees=3),
    "0.8, three training runs": Noise(0.8, runs=3),
    "correlation 0.95": Noise(0.95),
}


def autoregressive(shocks: np.ndarray, correlation: float) -> np.ndarray:
    """[..., periods] with the variance of `shocks`, from the first period on."""
    scaled = shocks * np.sqrt(1 - correlation**2)
    scaled[..., 0] = shocks[..., 0]
    return signal.lfilter([1], [1, -correlation], scaled)


def draw_whole(
    rng: np.random.Generator, periods: int, noise: Noise
) -> tuple[np.ndarray, np.ndarray]:
    """[runs, periods] differences, and [periods] the reference's cost, from any time of day."""
    angle = 2 * np.pi * (np.arange(periods) / DAY + rng.random())
    swings = np.exp(0.3 * autoregressive(rng.normal(size=periods), 0.8))
    reference = (1 + 0.8 * np.sin(angle)) * swings  # nine times as much by day as by night
    # Less its mean under that load, so that the cycle leaves the true share as it is.
    cycle = np.sin(angle + np.pi / 4) - 0.4 * np.cos(np.pi / 4)
    shocks = rng.standard_t(noise.degrees, size=periods)
    share = autoregressive(shocks, noise.correlation) + noise.daily * cycle
    of_run = rng.normal(0, 0.3, (noise.runs, 1)) if noise.runs > 1 else np.zeros((1, 1))
    return reference * (SHARE + 0.01 * (share + of_run)), reference


def whole_coverage(rng: np.random.Generator, periods: int, noise: Noise, trials: int) -> float:
    held = 0
    for _ in range(trials):
        differences, reference = draw_whole(rng, periods, noise)
        estimates = blocks.block_estimates(differences, reference)
        low, high = intervals.mean_interval(estimates, blocks.block_count(periods))
        held += low <= SHARE * reference.sum() <= high
    return held / trials


def over_blocks() -> None:
    rng = np.random.default_rng(0)
    print(f"| Periods | {' | '.join(map(str, LENGTHS))} |")
    print(f"| Blocks | {' | '.join(str(blocks.block_count(n)) for n in LENGTHS)} |")
    for case, noise in WHOLE_CASES.items():
        held = [whole_coverage(rng, periods, noise, WHOLE_TRIALS) for periods in LENGTHS]
        print(f"| {case} | {' | '.join(f'{share:.0%}' for share in held)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=("runs", "whole"), help="default: both")
    table = parser.parse_args().table
    if table != "whole":
        over_runs()
    if table != "runs":
        over_blocks()


if __name__ == "__main__":
    main()
