from itertools import product

import numpy as np
import pytest
from scipy import stats

from edgecache.eval.stats import intervals
from edgecache.eval.stats.intervals import (
    bootstrap_variance,
    chance_below_zero,
    interquartile_mean,
    mean_interval,
)


def middle_half(values):
    ordered = np.sort(values, axis=None)
    return ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean()


def test_interval_is_students():
    values = np.random.default_rng(0).normal(size=12)
    students = stats.ttest_1samp(values, 0).confidence_interval()
    assert mean_interval(values, 12) == pytest.approx(students)
    assert mean_interval(values[None], 12) == pytest.approx(students)
    # Runs that differ by a constant: playing more episodes tells nothing more.
    assert mean_interval(np.tile(values[:, None], 50), 50) == pytest.approx(students)


def test_one_episode_gives_no_interval():
    values = np.array([[1.0], [-2.0], [-3.0]])
    assert mean_interval(values, 1) is None
    assert interquartile_mean(values, 1) == (pytest.approx(-4 / 3), None)
    assert chance_below_zero(values, 1) == (pytest.approx(2 / 3), None)


def test_interval_of_overlapping_windows_keeps_its_coverage():
    periods = np.random.default_rng(0).normal(size=(400, 96))
    windows = np.stack([periods[:, s : s + 24].sum(axis=1) for s in range(0, 73, 4)], axis=1)
    low, high = np.array([mean_interval(row, 4) for row in windows]).T
    assert np.mean((low < 0) & (high > 0)) > 0.92


@pytest.mark.parametrize("axis", [0, 1])
def test_bootstrap_agrees_with_all_resamples_enumerated(axis):
    values = np.random.default_rng(1).lognormal(size=(4, 5))
    count = values.shape[axis]
    every = [middle_half(values.take(drawn, axis)) for drawn in product(range(count), repeat=count)]
    assert interquartile_mean(values, 5).value == pytest.approx(middle_half(values))
    assert bootstrap_variance(values, axis) == pytest.approx(np.var(every), rel=0.12)


def test_chance_is_mann_and_whitneys_on_each_episode():
    rng = np.random.default_rng(2)
    ours, theirs = rng.integers(4, size=(5, 9)), rng.integers(4, size=(3, 9))  # with ties
    expected = stats.mannwhitneyu(theirs, ours, axis=0).statistic.mean() / 15
    assert chance_below_zero(ours[:, None] - theirs, 9).value == pytest.approx(expected)


@pytest.mark.parametrize("wins", [0, 13, 20])
def test_runs_that_agree_give_wilsons_interval(wins):
    differences = np.tile(np.where(np.arange(20) < wins, -1.0, 1.0), (3, 1))
    expected = stats.binomtest(wins, 20).proportion_ci(method="wilson")
    assert chance_below_zero(differences, 20).interval == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("runs", "spreads", "apart"),
    [(3, (1, 0.2, 0.2), 24), (10, (0.2, 1, 0.2), 24), (5, (0.2, 1, 0.2), 4)],
    ids=["runs differ", "episodes differ", "episodes overlap"],
)
def test_coverage_over_runs_and_episodes(runs, spreads, apart, monkeypatch):
    """A difference is the sum of a run's effect, an episode's and their own; all are normal."""
    monkeypatch.setattr(intervals, "RESAMPLES", 60)
    rng, mean, trials = np.random.default_rng(3), -0.5, 150
    truth = np.array([mean, mean, stats.norm.cdf(-mean / np.linalg.norm(spreads))])
    starts, found = apart * np.arange(20), []
    independent = (starts[-1] + 24) / 24
    for _ in range(trials):
        periods = rng.normal(size=(runs + 1, starts[-1] + 24))
        shared, *own = periods[:, starts[:, None] + np.arange(24)].sum(axis=2) / np.sqrt(24)
        effects = rng.normal(size=(runs, 1)), shared, np.array(own)
        values = mean + sum(s * effect for s, effect in zip(spreads, effects, strict=True))
        found.append(
            [
                mean_interval(values, independent),
                interquartile_mean(values, independent).interval,
                chance_below_zero(values, independent).interval,
            ]
        )
    low, high = np.moveaxis(found, 2, 0)
    assert (((low <= truth) & (truth <= high)).mean(axis=0) >= 0.9).all()
    # And not by being vast: the yardstick is Student's interval if each spread were hit exactly.
    counts = np.array([runs, independent])
    parts = stats.t.ppf(0.975, counts - 1) * np.array(spreads[:2]) / np.sqrt(counts)
    assert ((high - low)[:, :2].mean(axis=0) < 1.3 * 2 * np.linalg.norm(parts)).all()
