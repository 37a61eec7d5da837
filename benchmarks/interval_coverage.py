"""How often the 95% intervals over training runs hold the truth, on simulated differences."""

import numpy as np
from scipy import stats

from edgecache.eval import intervals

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


def main() -> None:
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


if __name__ == "__main__":
    main()
