"""Comparisons over a whole test part, their blocks, and what a table claims of the bound."""

import json
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import linalg, signal, stats

from edgecache import InputError
from edgecache.baselines import make_policy
from edgecache.envs.registry import environment_type, make_env
from edgecache.eval.compare import compare
from edgecache.eval.comparison import Comparison
from edgecache.eval.playing import contest
from edgecache.eval.playing.rollout import play
from edgecache.eval.progress import progress_bars
from edgecache.eval.reports.plot import CHARTS
from edgecache.eval.reports.table import tables
from edgecache.eval.stats import blocks
from edgecache.eval.stats.results import Outcome, PolicyResult
from edgecache.eval.stored import comparison_from

ENV = "JointStorage-v0"


def whole(bound=0.0, known_loose=False, **policies):
    """A whole run from NAME=(kind, costs [periods] or [runs, periods]). The first is the base."""
    results = {
        name: PolicyResult.of_runs(
            [PolicyResult(kind, [Outcome(run.sum(), {}, 0.1, run)]) for run in np.atleast_2d(costs)]
        )
        for name, (kind, costs) in policies.items()
    }
    given = ENV, {"whole": True, "split": "test"}, [0], 1, [bound], results, next(iter(results))
    return Comparison(*given, (), [], versions={}, known_loose=known_loose)


def cells(result):
    table = tables(result)[0]
    return {row[0]: dict(zip(table.header, row, strict=True)) for row in table.rows}


def test_a_whole_run_counts_what_follows_the_warm_up(command, write_trace, tmp_path):
    trace, stored = write_trace(), tmp_path / "out.json"
    options = "--trace", trace, "--set", "contents=9", "--policies", "lfu,t-l-kp"
    status, table, _ = command("compare", *options, "--whole", "--episodes", 5, "--json", stored)
    record = json.loads(stored.read_text())
    assert status == 0 and "the whole test part (12 periods)" in table
    assert "episodes=5 was not used" in table and "3 blocks of about 4 periods" in table

    env = gym.make(ENV, trace=trace, contents=9, split="test", whole=True).unwrapped
    for name, found in record["policies"].items():
        policy = make_policy(name, env)
        observation, _ = env.reset(seed=0)
        policy.reset()
        infos = []
        for _ in range(env.warmup_steps + 12):
            observation, *_, info = env.step(policy(observation))
            infos.append(info)
        costs, hits, requests = (
            np.array([info[key] for info in infos[-12:]])
            for key in ("cost", "hit_ratio", "requests")
        )
        assert env.warmup_steps > 0 and found["cost_by_step"] == pytest.approx(costs)
        assert found["cost"] == pytest.approx([costs.sum()])
        assert found["metrics"]["hit_ratio"] == pytest.approx([hits @ requests / requests.sum()])
        assert 0 < record["bound"][0] <= costs.sum()

    low, high = record["policies"]["lfu"]["difference_interval"]
    assert low < record["policies"]["lfu"]["difference"] < high
    assert command("compare", "--from", stored)[1] == table
    assert " to " in cells(comparison_from(record).against("lfu"))["t-l-kp"]["95% interval"]
    rerun = comparison_from(record).command()
    assert "--whole" in rerun and "--episodes" not in rerun


def test_a_data_set_is_played_whole_unless_told_otherwise(shared_file, monkeypatch):
    monkeypatch.setenv("EDGECACHE_DATA", str(shared_file("data")))
    given = {"policies": ["gateway"], "settings": {"dataset": "nasa", "contents": 9}}
    default = compare(**given)
    windows = compare(**given, whole=False, episodes=2)
    assert default.whole and not windows.whole and windows.seeds == [0, 1]
    assert "--dataset nasa" in default.command() and "whole" not in default.command()
    assert "--no-whole" in windows.command()


def test_whole_is_refused_where_it_cannot_apply(command, write_trace):
    status, _, error = command("compare", "--whole", "--policies", "lfu")
    assert status == 2 and "trace" in error
    with pytest.raises(InputError, match="make it with whole=True"):
        compare(gym.make(ENV, trace=write_trace()), whole=True)


def test_steps_are_grouped_into_the_periods_that_an_environment_names(small):
    class InPairs(environment_type(ENV)):
        def _step(self, action):
            *rest, info = super()._step(action)
            return *rest, info | {"period": next(periods)}

    periods = iter([-1, 0, 0, 2, 2, 3])
    grouped, plain = (
        play(env, {"lfu": make_policy("lfu", env)}, 0)["lfu"]
        for env in (InPairs(**small(ENV)), make_env(ENV, **small(ENV)))
    )
    steps = plain.step_costs
    assert grouped.step_costs == pytest.approx([steps[1:3].sum(), 0, steps[3:5].sum(), steps[5]])
    assert grouped.cost == pytest.approx(steps[1:].sum())


def test_the_bound_can_be_skipped(small, monkeypatch):
    monkeypatch.setattr(contest, "episode_bound", lambda env: pytest.fail("it was worked out"))
    env, bars = make_env(ENV, **small(ENV)), progress_bars(False)
    entrants = contest.build_baselines(env, ["lfu"], bars)
    assert contest.run_contest(env, entrants, [0], bars, with_bound=False).gap("lfu") is None


def test_under_an_even_load_the_interval_is_that_of_batch_means():
    noise = np.tile([1.0, -1.0], 32) * 5 + np.repeat([0.3, -0.1, 0.2, 0.6], 16)  # no memory
    result = whole(base=("tuned", np.full(64, 100.0)), other=("paper", 100 + noise))
    expected = stats.ttest_1samp(noise.reshape(4, 16).sum(axis=1), 0).confidence_interval()
    assert result.difference("other")[1] == pytest.approx(4 * np.array(expected))


def test_load_alone_is_no_doubt_about_a_share():
    load = np.random.default_rng(0).lognormal(size=115)
    result = whole(base=("tuned", load), other=("learned", 0.995 * load))
    assert cells(result)["other"]["95% interval"] == "-0.50% to -0.50%"


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_widening_equals_that_of_the_covariance_matrix(correlation):
    covariance = linalg.toeplitz(correlation ** np.arange(24))
    of_means = covariance.reshape(3, 8, 3, 8).mean(axis=(1, 3))
    expected_spread = (np.trace(of_means) / 3 - of_means.mean()) / 2
    found = blocks.widening(correlation, 24, 3)
    assert found**2 == pytest.approx(of_means.mean() / expected_spread)


@pytest.mark.parametrize("periods", [20, 115])
def test_blocks_cover_the_truth_under_a_daily_cycle_and_memory(periods):
    rng, held = np.random.default_rng(0), []
    for _ in range(300):
        load = 1 + 0.8 * np.sin(2 * np.pi * (np.arange(periods) / 24 + rng.random()))
        share = signal.lfilter([0.01], [1, -0.7], rng.normal(size=periods + 30))[30:]
        result = whole(base=("tuned", load), other=("paper", load * (1.02 + share)))
        low, high = result.difference("other")[1]
        held.append(low <= 0.02 * load.sum() <= high)
    assert 0.9 <= np.mean(held) < 0.99


def test_training_runs_widen_a_whole_runs_intervals(tmp_path):
    load, shares = np.linspace(50, 150, 27), np.array([0.9, 0.96, 0.97, 1.01])
    result = whole(base=("tuned", load), ours=("learned", shares[:, None] * load))
    totals = (shares - 1) * load.sum()
    expected = stats.ttest_1samp(totals, 0).confidence_interval()
    assert result.difference("ours")[1] == pytest.approx(expected)
    figures = result.over_runs["ours"]
    assert figures.iqm.value == pytest.approx(0.965 * load.sum())
    low, high = figures.iqm_difference.interval
    assert low < totals[1] < totals[2] < high
    assert figures.chance_of_beating["base"].value == 0.75

    again = comparison_from(json.loads(json.dumps(result.to_dict())))
    assert str(again) == str(result) and again.rows()[0]["blocks"] == 3
    assert "3 blocks" in again.to_markdown() and "3 blocks" in again.to_latex()


def test_a_whole_run_without_its_periods_is_refused():
    record = whole(base=("tuned", np.ones(9))).to_dict()
    del record["policies"]["base"]["cost_by_step"][0]
    with pytest.raises(InputError, match="does not add up"):
        comparison_from(record)


def test_too_few_periods_give_no_interval():
    result = whole(base=("tuned", np.ones(3)), ours=("learned", np.ones((2, 3)) * [[1], [2]]))
    assert result.difference("ours") == (1.5, None) and "too few periods" in str(result)
    assert result.over_runs["ours"].iqm_difference.interval is None


def test_a_loose_bound_is_not_shown_as_a_gap():
    ones = np.ones(10)
    policies = {"ours": ("learned", 11 * ones), "lru": ("reactive", 7 * ones)}
    planned = {**policies, "hindsight": ("oracle", 10 * ones)}
    loose = whole(80, **planned)
    assert cells(loose)["ours"]["Above optimum"] == "10.0% to 37.5%"
    assert "(hindsight, 100.00)" in loose.to_markdown()
    bar = CHARTS["gap"](loose).axes[0].patches[loose.ranked().index("ours")]
    assert (bar.get_x(), bar.get_width()) == pytest.approx((0.1, 0.275))
    assert cells(whole(96, **planned))["ours"]["Gap"] == "14.6%"
    assert cells(whole(80, **policies))["ours"]["Gap"] == "37.5%"
    known = comparison_from(whole(80, known_loose=True, **policies).to_dict())
    assert cells(known)["ours"]["Above optimum"] == "0.0% to 37.5%"

    assert cells(loose)["lru"]["Above optimum"] == "n/a"
    assert loose.to_dict()["policies"]["lru"]["gap"] is None
    assert "outside the periodic rules" in loose.to_markdown()


def test_the_best_paper_algorithm_is_the_better_form():
    ones = np.ones(3)
    result = whole(a=("paper", 12 * ones), b=("smoothed", 10 * ones), ours=("learned", 9 * ones))
    assert contest._default_reference(result.policies) == "b"
    assert "Against b, the best paper algorithm" in result.to_markdown()
    assert "ours is at -10.00%" in result.to_latex()
    dearer = {**result.policies, "b": replace(result.policies["a"], kind="smoothed")}
    assert (
        contest._default_reference(dearer | {"a": replace(result.policies["b"], kind="paper")})
        == "a"
    )
