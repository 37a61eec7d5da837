"""The compiled parts of demand, each beside a plain version or a closed form."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from edgecache import InputError
from edgecache.envs.demand import DemandSettings, counts, dynamics, rows, synthetic
from edgecache.envs.demand.counts import HEAVY, poisson_counts, spread_evenly
from edgecache.envs.demand.episode import HALF_LIVES, usual_load
from edgecache.envs.demand.window import Window, reassigned
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare

SEEDS = st.integers(0, 10**6)


def test_counts_follow_poissons_law_and_are_independent():
    rates = np.array([0.02, 0.3, 0, 2.5, HEAVY - 0.1, HEAVY, 40, 1.0])
    rng = np.random.default_rng(0)
    # Many short lines, so that a fault at a line's ends or in its total would show.
    counts = np.concatenate([poisson_counts(rng, np.tile(rates, (2, 1))) for _ in range(10_000)])
    assert not counts[:, 2].any()
    for rate, column in zip(np.delete(rates, 2), np.delete(counts, 2, axis=1).T, strict=True):
        values = np.arange(100)
        seen = (column[:, None] <= values).mean(axis=0)
        assert np.abs(seen - stats.poisson.cdf(values, rate)).max() < 0.012
    assert np.abs(np.corrcoef(np.delete(counts, 2, axis=1).T) - np.eye(7)).max() < 0.025


@given(SEEDS, st.sampled_from([0, 0.01, 1, 20]))
def test_counts_equal_a_histogram_of_the_same_points(seed, scale):
    rates = scale * np.random.default_rng(seed).random(50) ** 3
    light, rng = np.where(rates < HEAVY, rates, 0), np.random.default_rng(seed)
    points = rng.standard_exponential(rng.poisson(light.sum()) + 1).cumsum()
    stretch = np.searchsorted(light.cumsum(), points[:-1] / points[-1] * light.sum())
    expected = np.bincount(stretch, minlength=50)
    expected[rates >= HEAVY] = rng.poisson(rates[rates >= HEAVY])
    assert (poisson_counts(np.random.default_rng(seed), rates) == expected).all()


@pytest.mark.parametrize("trials", [0, 1, 7, 1000, 10**7])
@pytest.mark.parametrize("chance", [0, 1e-300, 1e-4, 0.12, 0.5, 0.97, 1])
def test_binomial_counts_take_their_exact_share_of_the_unit_interval(trials, chance):
    grid = (np.arange(20_000) + 0.5) / 20_000
    found = counts._binomials(np.full(len(grid), trials), np.full(len(grid), 1.0 * chance), grid)
    values, times = np.unique(found, return_counts=True)
    assert times / len(grid) == pytest.approx(stats.binom.pmf(values, trials, chance), abs=6e-5)


def test_things_spread_evenly_are_multinomial():
    rng = np.random.default_rng(0)
    drawn = np.array([spread_evenly(rng, 1000, 4) for _ in range(8000)])
    assert (drawn.sum(axis=1) == 1000).all()
    assert drawn.mean(axis=0) == pytest.approx(250, abs=0.6)
    assert np.cov(drawn.T) == pytest.approx(stats.multinomial.cov(1000, [0.25] * 4), abs=10)


@given(SEEDS, st.sampled_from([600.0, 3600.0, 5000.0, 30_000.0, 86_400.0]))
def test_usual_load_equals_plain_means(seed, period):
    load, per_day = np.random.default_rng(seed).random((200, 2)), 86_400 / period
    chosen = np.array([0, 5, 23, 60, 150, 199])
    for row, found in zip(chosen, usual_load(load, chosen, period), strict=True):
        starts = [row + 1 - round(per_day * day) for day in range(1, 8) if per_day >= 2]
        for column, span in enumerate((1, max(1, round(per_day / 4)))):
            earlier = [load[k : k + span].mean(axis=0) for k in starts if k >= 0]
            plain = np.mean(earlier or load[max(0, row - 31) : row + 1], axis=0)
            assert found[:, column] == pytest.approx(plain, rel=1e-5)


def test_life_cycles_and_drift_equal_their_formulas():
    born = np.array([-2, -900, 3])
    life = np.array([5, 4, 20])
    mortal = np.array([True, False, True])
    interest = np.zeros((8, 3))
    in_slot = np.empty((8, 2), np.int64)
    dynamics._lives(np.array([0, 1, 0]), born, life, mortal, interest, in_slot)
    lived = (np.arange(8)[:, None] - born) / life
    law = stats.gamma(2, scale=0.15)
    assert interest == pytest.approx(np.where(mortal, law.pdf(lived) * (lived < 1) / law.cdf(1), 1))
    assert in_slot.tolist() == [[0, 1]] * 3 + [[2, 1]] * 5

    settings = DemandSettings(drift=0.7, drift_hours=3, periods=3)
    logs = np.log(dynamics.drift(np.random.default_rng(0), settings, 100_000))
    lags = np.abs(np.arange(4)[:, None] - np.arange(4))
    assert np.cov(logs) == pytest.approx(0.7**2 * 0.5 ** (lags / 3), abs=0.01)


@given(SEEDS)
def test_slots_go_to_the_assured_then_to_claimants_then_to_the_rest(seed):
    rng = np.random.default_rng(seed)
    slots = np.where(rng.random(6) < 0.8, rng.permutation(12)[:6], -1)
    offered = np.where(np.arange(6) < rng.integers(7), rng.permutation(12)[:6], -1)
    claimants = rng.integers(-1, 12, rng.integers(8))
    in_order = [*offered[:3], *offered[np.isin(offered, claimants)], *sorted(claimants), *offered]
    chosen = [content for content in dict.fromkeys(in_order) if content >= 0][:6]
    newcomers = iter([content for content in chosen if content not in slots])
    expected = [content if content in chosen else next(newcomers, -1) for content in slots]
    assert reassigned(slots, offered, 3, claimants, 12).tolist() == expected


def test_rates_are_made_once_and_only_when_read():
    episode = synthetic.SyntheticDemand(DemandSettings(contents=5), 3).episode(0)
    assert callable(vars(episode)["rates"])
    copied = pickle.loads(pickle.dumps(episode))
    assert episode.rates is episode.rates
    assert (copied.rates == replace(episode, warmup=1).rates).all()


def test_rates_totals_and_observations_equal_plain_numpy():
    rng = np.random.default_rng(0)
    interest, local, load = rng.random((4, 9)), rng.random((3, 9)), rng.random((4, 3))
    product = np.einsum("tu,ru,tr->tru", interest, local, load)
    assert synthetic._product(interest, local, load) == pytest.approx(product)

    settings = DemandSettings(contents=20, lifetime_hours=6, periods=30)
    episode = synthetic.SyntheticDemand(settings, 3).episode(0)
    assert (episode.load == episode.requests.sum(axis=2)).all()
    assert episode.traffic_mb == pytest.approx(episode.requests.sum(axis=1) @ episode.sizes_mb)
    window = Window(episode, 3600)
    for row in range(1, 31):
        changed = window.advance(np.zeros(20, dtype=bool))
        seen, slots = window.observe(), episode.offered[row]
        assert (changed == (slots != episode.offered[row - 1])).all()
        assert (seen["requests"] == episode.requests[row][:, slots]).all()
        assert (seen["age"] == row - episode.born[slots]).all()
        assert (seen["load"][:, 4:] == episode.usual_load[row]).all()
        for k, half_life in enumerate(HALF_LIVES):
            weights = 0.5 ** (np.arange(row, -1, -1) / half_life)
            mean = np.average(episode.requests[: row + 1], axis=0, weights=weights)
            assert np.allclose(seen[f"average_{half_life}"], mean[:, slots], rtol=1e-4)
            assert np.allclose(seen["load"][:, 1 + k], mean.sum(axis=1), rtol=1e-4)
        hour = episode.start_s / 3600 + row + 1.5
        expected = np.sin(hour * np.pi / 12), np.cos(hour * np.pi / 12), row + 1, 30 - row
        assert [*seen["time_of_day"], *seen["progress"]] == pytest.approx(expected, abs=1e-6)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(synthetic, "_BLOCK_ENTRIES", 200)
    return {"rrhs": 4, "contents": 20, "periods": 8}


def test_a_lazy_episode_equals_the_one_held_whole(small_blocks):
    env = make_env("JointStorage-v0", **small_blocks)
    lazy = env.demand.episode(3)
    whole = synthetic.SyntheticDemand(env.settings, 4).episode(3)
    assert isinstance(lazy.requests, rows.LazyRows) and isinstance(whole.requests, np.ndarray)
    for row in (8, 0, 5, 4, -1):
        assert (lazy.requests[row] == whole.requests[row]).all()
    assert (np.asarray(lazy.rates) == whole.rates).all() and len(lazy.rates[9:]) == 0
    assert (lazy.load == whole.requests.sum(axis=2)).all()
    assert len({row.tobytes() for row in whole.requests}) == 9


def test_bounds_read_a_lazy_episode_or_say_why_not(small_blocks, monkeypatch):
    options = {"policies": ["oracle", "lru"], "episodes": 1, "settings": small_blocks}
    result = compare("JointStorage-v0", **options)
    assert result.bound[0] <= result.policies["oracle"].mean_cost
    monkeypatch.setattr(rows, "MAX_EPISODE_ENTRIES", 300)
    with pytest.raises(InputError, match="read whole episodes"):
        compare("JointStorage-v0", **options)
