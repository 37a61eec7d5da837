"""The published algorithms on a running average."""

import numpy as np
import pytest

from edgecache.baselines import baselines_of, make_policy, smoothing, tuning
from edgecache.baselines.joint_storage import paper
from edgecache.baselines.smoothing import Family, SmoothedRequests, SolveOnAverage
from edgecache.baselines.social import paper as social_paper
from edgecache.baselines.social.smoothed import SeedOnAverage
from edgecache.envs.registry import ENVIRONMENTS, environment_type, make_env
from edgecache.envs.seeds import tuning_seeds
from edgecache.eval.compare import compare
from edgecache.eval.playing.rollout import play

WITHOUT_AN_ESTIMATE = {"gateway", "no-cache", "seed-all"}


def costs(env, policy):
    return [play(env, {"it": policy}, seed)["it"].cost for seed in range(4)]


def family_of(env, name):
    return baselines_of(type(env))[f"{name}-smoothed"].build.keywords["family"]


def t_l_kp(env, half_life):
    return SolveOnAverage(env, paper.t_l_kp, "popularity", half_life)


@pytest.mark.parametrize("env_id", [id for id in ENVIRONMENTS if id != "CacheReplacement-v0"])
def test_every_algorithm_that_estimates_demand_has_a_smoothed_form(env_id):
    kinds = {name: b.kind for name, b in baselines_of(environment_type(env_id)).items()}
    published = {name for name, kind in kinds.items() if kind == "paper"} - WITHOUT_AN_ESTIMATE
    smoothed = {name for name, kind in kinds.items() if kind == "smoothed"}
    assert smoothed == {f"{name}-smoothed" for name in published}


@pytest.mark.parametrize("half_life", [2, 8, 32])
def test_the_average_equals_the_observations_on_a_trace_with_a_past(half_life, write_trace):
    env = make_env("JointStorage-v0", trace=write_trace(), contents=8, split="test", periods=6)
    average = SmoothedRequests(env, half_life)
    for seed in (0, 1):
        observation, _ = env.reset(seed=seed)
        for step in range(6):
            if step != 2:  # it catches up
                expected = observation[f"average_{half_life}"]
                assert average.per_period() == pytest.approx(expected, rel=1e-4)
            observation = env.step(env.action_space.low)[0]


def test_the_average_is_the_weighted_mean_at_any_half_life(small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.low)
    weights = 0.5 ** (np.arange(3, -1, -1) / 1.3)
    expected = np.average(env.window.episode.requests[:4], axis=0, weights=weights)
    assert SmoothedRequests(env, 1.3).per_period() == pytest.approx(env.window.by_slot(expected))


@pytest.mark.parametrize(
    ("env_id", "name", "parameters"),
    [
        ("CooperativeCaching-v0", "chc", {"half_life": 2}),
        ("NDNFog-v0", "rate-hop", {"half_life": 1}),
        ("D2DCaching-v0", "bs-only", {"half_life": 1e-5, "smooth_shares": False}),
        ("JointStorage-v0", "t-l-kp", {"half_life": 1e-5}),
        ("SocialDiffusion-v0", "seed-one", {"half_life": 1e-5, "serve_stragglers": False}),
    ],
)
def test_at_the_published_memory_it_is_the_published_algorithm(env_id, name, parameters, small):
    env = make_env(env_id, **({} if "Social" in env_id else small(env_id)))
    make = family_of(env, name).make
    published = costs(env, make_policy(name, env))
    same = np.isclose(costs(env, make(env, **parameters)), published)
    longer = np.isclose(costs(env, make(env, **parameters | {"half_life": 30})), published)
    # The published chc counts in single precision, which can break a tie the other way.
    assert same.sum() >= 4 - (name == "chc")
    assert longer.sum() < 3


def test_the_search_sees_only_tuning_seeds_of_the_train_part(write_trace):
    env = make_env("JointStorage-v0", trace=write_trace(), contents=8, split="test", whole=True)
    seen = set()

    class Spy(SolveOnAverage):
        def reset(self):
            settings = self._env.settings
            seen.add((settings.split, settings.whole, self._env.episode_seed))

    Family(lambda env, half_life: Spy(env, paper.gateway, "popularity", half_life)).search(env)
    assert seen == {("train", False, seed) for seed in tuning_seeds(8)}


def test_the_half_life_follows_how_fast_demand_changes(small, monkeypatch):
    monkeypatch.setattr(tuning, "_EFFORT", 1.0)
    common = small("JointStorage-v0") | {"periods": 12, "users": 300, "refill_scale": 0}
    family = Family(t_l_kp, episodes=lambda _: 2)
    steady = family.search(make_env("JointStorage-v0", **common, dynamics=False))
    restless = family.search(make_env("JointStorage-v0", **common, drift=2, drift_hours=4))
    assert restless["half_life"] < 2 < 4 <= steady["half_life"]


def test_the_choice_is_remembered_by_name_and_reported(small, monkeypatch):
    names = ["t-l-kp-smoothed", "t-g-pop-smoothed"]
    found = iter([{"half_life": 3.0}, {"half_life": 5.0}])
    monkeypatch.setattr(smoothing.Family, "search", lambda *_: next(found))
    settings = small("JointStorage-v0") | {"zipf": 0.77}
    for _ in range(2):
        stored = compare(settings=settings, policies=names, episodes=1).to_dict()["policies"]
        assert [stored[name]["parameters"]["half_life"] for name in names] == [3, 5]


def test_stragglers_are_served_only_where_that_pays(small):
    settings = small("SocialDiffusion-v0") | {"deadline": 3}
    env = make_env("SocialDiffusion-v0", **settings)
    policies = {
        "published": make_policy("seed-one", env),
        "repaired": SeedOnAverage(env, social_paper.seed_one, 1, serve_stragglers=True),
    }
    outcomes = play(env, policies, 0)
    assert outcomes["published"].metrics["unserved"] > 0 == outcomes["repaired"].metrics["unserved"]
    assert make_policy("seed-one-smoothed", env).parameters["serve_stragglers"]
    free = env.sibling(unserved_cost=0)
    assert not make_policy("seed-one-smoothed", free).parameters["serve_stragglers"]
