"""The generalist as a policy: what it knows, what it survives, and its planners."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from edgecache import InputError, load_agent
from edgecache.agents.generalist.forecaster import FrozenForecaster
from edgecache.agents.generalist.planners import PLANNERS, planner_type
from edgecache.agents.generalist.policy import Generalist, GeneralistPolicy
from edgecache.agents.generalist.ppo import TwinEpisodes
from edgecache.agents.joint_storage.planner import best_prefixes
from edgecache.agents.model import GENERALIST_FILE
from edgecache.envs.joint_storage.local_knapsack import fill_caches
from edgecache.envs.registry import make_env

BY_REQUESTS = [env_id for env_id in PLANNERS if env_id != "SocialDiffusion-v0"]
NO_STORAGE = {
    "joint-storage": {"rrh_budget": 0, "bbu_budget": 0},
    "cooperative": {"edge_slots": 0, "cloud_slots": 0},
    "ndn": {"pool_slots": 0, "fap_slots": 0, "user_slots": 0},
    "d2d": {"bs_capacity": 0, "device_storage_mb": 0},
}


def played(env, agent, seed=0):
    """The actions and the costs of an episode. The agent is not reset."""
    observation, _ = env.reset(seed=seed)
    actions, costs, over = [], [], False
    while not over:
        actions.append(agent(observation))
        observation, _, over, _, info = env.step(actions[-1])
        costs.append(info["cost"])
    return np.array(actions), np.array(costs)


@pytest.mark.parametrize("env_id", BY_REQUESTS)
def test_rewriting_a_traces_future_changes_no_earlier_action(env_id, write_trace):
    def actions(changed_from):
        trace = write_trace(f"{changed_from}.csv", changed_from)
        settings = {"trace": trace, "period": 3600, "contents": 20, "split": "test", "whole": True}
        storage = {"rrh_budget": 100, "bbu_budget": 60} if "St" in env_id or "Pl" in env_id else {}
        env = make_env(env_id, **settings, **storage)
        return played(env, load_agent("generalist", env))[0]

    first, second = actions(None), actions(33)
    known = len(first) - (40 - 33) + 1  # the last of these is chosen for hour 33, before it
    assert (first[:known] == second[:known]).all()
    assert (first[known:] != second[known:]).any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("env_id", BY_REQUESTS)
def test_no_requests_and_no_storage_give_finite_actions(env_id, small, tmp_path):
    gaps = tmp_path / "gaps.csv"  # five silent hours, and a cell that is silent after the first
    rows = [f"{3600 * hour + n},v{n % 7},a" for hour in (0, 1, *range(7, 20)) for n in range(60)]
    gaps.write_text("\n".join(["time,object,site", "0,v0,b", *rows]))
    usual = small(env_id)
    for settings in (
        usual | {"requests_per_user": 0},
        usual | NO_STORAGE[make_env(env_id).system],
        {"trace": gaps, "period": 3600, "contents": 10},
    ):
        env = make_env(env_id, **settings)
        actions, costs = played(env, load_agent("generalist", env))
        assert np.isfinite(actions).all() and np.isfinite(costs).all()


@pytest.mark.parametrize("env_id", PLANNERS)
def test_it_needs_no_reset_and_may_be_asked_twice(env_id, small):
    env = make_env(env_id, **small(env_id))
    agent = load_agent("generalist", env)
    fresh = played(env, agent, 1)[0]
    played(env, agent, 2)
    assert (played(env, lambda seen: [agent(seen), agent(seen)][1], 1)[0] == fresh).all()


@pytest.mark.parametrize("env_id", PLANNERS)
def test_twins_cost_what_separate_environments_do(env_id, small):
    env = make_env(env_id, **small(env_id))
    planner = planner_type(env_id)
    policy = GeneralistPolicy.untrained(planner)
    adjustments = np.random.default_rng(0).normal(size=(2, len(planner.parameters))).astype("f4")
    twins = TwinEpisodes(lambda _: env, planner, pairs=1)
    twins.begin([5], FrozenForecaster(policy.forecaster))
    for _ in range(planner.episode_steps(env)):
        _, rewards, over, _ = twins.step(adjustments)
    assert over.all()

    costs = []
    for row in adjustments:
        policy.action_net.bias.data[:] = policy.action_net.bias.new_tensor(row)
        alone = env.sibling()
        costs.append(played(alone, Generalist(policy, alone), 5)[1].sum())
    assert twins.costs == pytest.approx(costs)
    expected = costs + twins.luck
    assert np.sign(rewards).tolist() == np.sign(expected[::-1] - expected).tolist()


def test_without_luck_a_step_saves_what_it_would_of_the_true_rates(small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0"))
    agent = load_agent("generalist", env)
    observation, _ = env.reset(seed=0)
    at_rates = env.sibling()
    episode = env.window.episode
    at_rates.reset(options={"episode": replace(episode, requests=episode.rates.astype("f4"))})
    while not env.window.finished:
        action = agent(observation)
        observation, *_, info = env.step(action)
        saved = info["savings"].sum() - agent.planner.luck(info)
        assert saved == pytest.approx(at_rates.step(action)[4]["savings"].sum(), abs=0.01)


def test_the_shipped_weights_are_small_and_beat_the_untrained_network():
    assert GENERALIST_FILE.stat().st_size < 2_000_000
    env = make_env("JointStorage-v0", rrhs=8, users=300, rrh_budget=400, bbu_budget=400)
    untrained = Generalist(GeneralistPolicy.untrained(planner_type("JointStorage-v0")), env)
    shipped = load_agent("generalist", env)
    for seed in range(3):
        assert played(env, shipped, seed)[1].sum() < played(env, untrained, seed)[1].sum()


def test_an_environment_without_a_planner_is_refused_by_name():
    with pytest.raises(InputError, match=r"generalist runs on .* not on CacheReplacement-v0"):
        load_agent("generalist", make_env("CacheReplacement-v0"))


@pytest.mark.parametrize("seed", range(20))
def test_prefixes_are_what_the_knapsack_takes_and_best_when_all_fit(seed):
    rng = np.random.default_rng(seed)
    requests = np.array([rng.permutation(5) for _ in range(3)], dtype=float)
    gains = rng.normal(0.4, 1, requests.shape)
    sizes = rng.integers(1, 9, 5).astype(float)
    for budget in (12.0, 1000.0):
        held = best_prefixes(requests, gains, sizes, budget)
        assert (held @ sizes).sum() <= budget
        assert (fill_caches(requests, sizes, held @ sizes) == held).all()
    cuts = itertools.product(range(5), repeat=3)
    best = max((((requests > np.c_[list(cut)]) * gains) @ sizes).sum() for cut in cuts)
    assert ((held * gains) @ sizes).sum() == pytest.approx(best)
