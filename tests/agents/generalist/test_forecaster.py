"""The forecaster, its inputs and its labels, each beside a plain version."""

import numpy as np
import pytest
import torch

from edgecache.agents.generalist import forecaster as network
from edgecache.agents.generalist.examples import LOOKAHEAD, Examples, examples_of
from edgecache.agents.generalist.features import DemandMemory
from edgecache.agents.generalist.fitting import deviance, fit
from edgecache.agents.generalist.forecaster import DISCOUNTS, Forecaster, FrozenForecaster
from edgecache.envs.demand.episode import DECAYS
from edgecache.envs.registry import make_env

SETTINGS = {"rrhs": 5, "pools": 2, "contents": 12, "users": 60, "periods": 30}
SCALES = np.array([0.0, *DECAYS])


def observed(env, seed=0):
    """Each step's observation and features."""
    observation, _ = env.reset(seed=seed)
    memory = DemandMemory(env.settings.period, *observation["requests"].shape)
    while not env.window.finished:
        yield observation, memory.read(observation)
        observation = env.step(env.action_space.low)[0]


def random_forecaster():
    torch.manual_seed(0)
    forecaster = Forecaster()
    with torch.no_grad():
        for parameter in forecaster.parameters():
            parameter.normal_(0, 0.1)
    return forecaster


def test_features_equal_a_plain_version_from_the_raw_requests():
    env = make_env("JointStorage-v0", **SETTINGS, life_cycles=0)
    *_, (observation, features) = observed(env)
    requests = env.window.episode.requests[:30].astype(float)
    weights = SCALES[:, None] ** np.arange(30)[::-1]
    counts = np.tensordot(weights, requests, 1)
    totals = counts.sum(axis=1)
    loads = totals.sum(axis=1, keepdims=True)
    mix = np.array([0.5, 1, 0.15, 0.02])
    share = (mix @ totals + 0.25) / (mix @ loads + 0.25 * 12)

    def ratio(totals):
        return np.log((totals + 0.5) / (totals.sum(axis=1, keepdims=True) * share + 0.5))

    lagged = requests[29 - np.array([1, 2, 3, 23, 24])].sum(axis=1)
    close = {"abs": 1e-3}
    assert pytest.approx(ratio(totals), **close) == features.contents[:, 1:5].T
    assert pytest.approx(ratio(lagged), **close) == features.contents[:, 5:10].T
    assert features.plain_rates == pytest.approx(
        share * (loads[1] / weights[1].sum() + 0.5), **close
    )

    load = requests.sum(axis=2)
    cell_shares = (observation["load"] + 0.3) / (observation["load"] + 0.3).sum(axis=0)
    plain_shares = cell_shares[:, 1:3].mean(axis=1)
    assert features.cells[:, :6] == pytest.approx(np.log(cell_shares.T / plain_shares).T, **close)
    by_load = (load / load.sum(axis=1, keepdims=True))[:, :, None] * requests.sum(axis=1)[:, None]
    expected = np.tensordot(weights, by_load, 1)
    assert features.copies[:4] == pytest.approx(np.log((counts + 1) / (expected + 1)), **close)

    residuals = (counts - expected)[3]
    standardised = residuals / np.sqrt(expected[3] + 1)
    lengths = np.linalg.norm(standardised, axis=1)
    correlation = standardised @ standardised.T / np.outer(lengths, lengths) - np.eye(5)
    similar = correlation * abs(correlation)
    similar /= abs(similar).max(axis=1, keepdims=True) + 0.01
    same_pool = np.equal.outer(env.network.pool_of, env.network.pool_of) - np.eye(5)
    slow_shares = weights[2] @ load / (weights[2] @ load).sum()
    for row, neighbours in ((8, same_pool), (10, similar)):
        smoothed = neighbours @ residuals / (np.outer(abs(neighbours) @ slow_shares, totals[3]) + 2)
        assert features.copies[row] == pytest.approx(smoothed, **close)
    noise = (expected[3] / (expected[3] + 1)).sum(axis=0) / (1 + SCALES[3])
    unevenness = np.log(((standardised**2).sum(axis=0) + 2) / (noise + 2))
    assert features.contents[:, -1] == pytest.approx(unevenness, **close)


@pytest.mark.parametrize("replayed", [False, True])
def test_memory_notices_exactly_the_slots_that_change_hands(replayed, write_trace):
    changing = {**SETTINGS, "life_cycles": 1, "lifetime_hours": 6, "size_spread": 0}
    env = make_env(
        "JointStorage-v0", **{"trace": write_trace(), "contents": 8} if replayed else changing
    )
    before, changes = None, 0
    for _, features in observed(env):
        if before is not None:
            assert (features.renewed == (env.window.ids != before)).all()
            changes += features.renewed.sum()
        before = env.window.ids
    assert changes > 10


def test_untrained_it_gives_the_plain_average():
    *_, (_, features) = observed(make_env("JointStorage-v0", **SETTINGS))
    forecast = FrozenForecaster(Forecaster()).forecast(features)
    for rates in forecast.rates:
        assert rates == pytest.approx(np.outer(features.plain_shares, features.plain_rates), 1e-5)


def test_numpy_in_chunks_equals_torch_in_a_batch(monkeypatch):
    *_, (_, features) = observed(make_env("JointStorage-v0", **SETTINGS))
    forecaster = random_forecaster()
    monkeypatch.setattr(network, "_CHUNK", 24)
    forecast = FrozenForecaster(forecaster).forecast(features)

    parts = features.network[None], features.contents, features.importance[None]
    with torch.no_grad():
        corrections, *rest = forecaster.totals(*(torch.tensor(part[None]) for part in parts))
        own = (torch.tensor(part[None]) for part in (features.cells, features.copies))
        split = forecaster.split(*rest, *own)[0].exp().numpy() * features.plain_shares[:, None]
    totals = corrections[0].exp().numpy().T * features.plain_rates
    assert forecast.rates == pytest.approx(totals[:, None] * split / split.sum(1)[:, None], 1e-3)
    assert not np.allclose(forecast.rates[0], forecast.plain, rtol=0.05)


def test_labels_are_discounted_means_of_the_coming_true_rates():
    env = make_env("JointStorage-v0", **SETTINGS | {"contents": 1, "life_cycles": 0})
    features = next(observed(env))[1]
    episode = env.window.episode
    found = list(examples_of(episode, 3600, env.network.pool_of, 1, np.random.default_rng(0)))
    assert len(found) == 30 - LOOKAHEAD + 1
    coming = episode.rates[1 : 1 + LOOKAHEAD].sum(axis=(1, 2))
    means = [np.average(coming, weights=each ** np.arange(LOOKAHEAD)) for each in DISCOUNTS]
    assert found[0].totals[0, 0].float().numpy() * features.plain_rates == pytest.approx(
        means, 2e-3
    )


def test_fitting_lowers_the_deviance_of_other_episodes():
    env = make_env("JointStorage-v0", **SETTINGS)
    rng = np.random.default_rng(0)

    def examples(seeds):
        episodes = map(env.demand.episode, seeds)
        pool_of = env.network.pool_of
        return Examples.of([x for e in episodes for x in examples_of(e, 3600, pool_of, 1, rng)])

    held_out = examples([10, 11]).batch(torch.arange(38), torch.device("cpu"))
    torch.manual_seed(0)
    forecaster = Forecaster()
    before = deviance(forecaster, held_out)
    fit(forecaster, examples(range(6)), 60, 5e-3, rng)
    assert (deviance(forecaster, held_out) < 0.9 * before).all()
