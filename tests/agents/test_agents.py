import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import BasePolicy

from edgecache.agents import Agent, AllocationPolicy, Hyperparameters, SharedPolicy, TwinPPO
from edgecache.agents.direct.networks import NETWORKS
from edgecache.agents.joint_storage.credit import advantages
from edgecache.agents.joint_storage.placement import _margins
from edgecache.envs.registry import ENVIRONMENTS, make_env
from edgecache.eval.compare import compare


def untrained(env):
    torch.manual_seed(0)
    return SharedPolicy(env.observation_space, env.action_space, lambda _: 0)


def test_scores_follow_a_renumbering_of_contents_and_stay_inside_the_space():
    env = make_env("JointStorage-v0")
    env.reset(seed=0)
    for _ in range(9):
        seen = env.step(np.random.default_rng(0).uniform(-1, 1, 3300))[0]
    seen["average_8"] += np.random.default_rng(2).random(100, dtype=np.float32) / 99  # no ties
    order = np.random.default_rng(1).permutation(100)
    shuffled = {key: v[..., order] if v.shape[-1] == 100 else v for key, v in seen.items()}
    agent = Agent(untrained(env))
    scores = agent(seen).reshape(33, 100)
    assert np.allclose(agent(shuffled).reshape(33, 100), scores[:, order], atol=1e-4)
    assert np.abs(scores).max() < 1 and scores.std() > 1e-3


@pytest.mark.parametrize(
    ("policy", "env_id"),
    [(SharedPolicy, "JointStorage-v0"), (AllocationPolicy, "StorageAllocation-v0")],
)
def test_policies_work_with_stock_ppo(policy, env_id, small, tmp_path):
    env = gym.make(env_id, **small(env_id))
    model = PPO(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=0)
    observation = env.reset(seed=0)[0]
    tensors = model.policy.obs_to_tensor(observation)[0]
    actions, _, log_prob = model.policy(tensors)
    assert torch.allclose(model.policy.evaluate_actions(tensors, actions)[1], log_prob)
    before = Agent(model.policy)(observation)
    model.learn(32).save(tmp_path / "model")
    after = Agent(PPO.load(tmp_path / "model").policy)(observation)
    assert (after == Agent(model.policy)(observation)).all() and (after != before).any()


def test_rollouts_and_updates_compute_the_same_probabilities(small):
    """The first spreads out blocks of inputs; the second runs plain rows through the network."""
    env = make_env("JointStorage-v0", **small("JointStorage-v0"))
    policy, rng = untrained(env), np.random.default_rng(0)
    for net in (policy.rrh_net, policy.pool_net):
        torch.nn.init.normal_(net.linear.weight, std=0.1)
    twins = [env, env.sibling()]
    seen = [twin.reset(seed=0)[0] for twin in twins]
    with torch.no_grad():
        actions, record = policy.explore({k: np.array([s[k] for s in seen]) for k in seen[0]}, rng)
        infos = [twin.step(action)[4] for twin, action in zip(twins, actions, strict=True)]
        held = np.array([info["held"] for info in infos])
        margins = _margins(record)
        thresholds = np.where(held, margins[..., :1], margins[..., 1:])
        log_odds = record.logits.numpy().reshape(held.shape) - thresholds
        expected = -np.logaddexp(0, -log_odds * (2 * held - 1)).ravel()
        for decisions in policy.credit([record], [infos], rng):
            found = decisions.log_prob(torch.arange(len(decisions.advantage))).numpy()
            assert len(found) > 4 and np.abs(found[:, None] - expected).min(axis=1).max() < 1e-4


def test_chunks_do_not_change_a_decision(monkeypatch):
    env = make_env("JointStorage-v0", rrhs=7, pools=3, contents=20)
    seen, agent = env.reset(seed=0)[0], Agent(untrained(env))
    whole = agent(seen)
    monkeypatch.setattr("edgecache.agents.joint_storage.placement._CHUNK", 40)
    assert np.allclose(agent(seen), whole, atol=1e-6)


@pytest.mark.parametrize("env_id", [e for e, r in ENVIRONMENTS.items() if r.network in NETWORKS])
def test_the_short_way_to_a_decision_equals_stable_baselines(env_id, small):
    env = make_env(env_id, **small(env_id))
    policy = TwinPPO(NETWORKS[ENVIRONMENTS[env_id].network], env).policy
    for weights in policy.parameters():
        torch.nn.init.normal_(weights, std=0.2)
    seen = env.reset(seed=0)[0]
    before = copy.deepcopy(seen)
    action, expected = Agent(policy)(seen), BasePolicy.predict(policy, seen, deterministic=True)[0]
    assert np.array_equal(action, expected) and action in env.action_space
    np.testing.assert_equal(seen, before)


def test_every_hyperparameter_reaches_the_training(small):
    env = make_env("JointStorage-v0", **small("JointStorage-v0"))

    def weights(**changes):
        chosen = Hyperparameters(pairs=1).changed(changes)
        model = TwinPPO(SharedPolicy, env, hyperparameters=chosen).learn(24)
        return tuple(model.policy.parameters_to_vector())

    changes = dict(
        Hyperparameters(
            pairs=2,
            minibatches=3,
            epochs=1,
            learning_rate=0.01,
            clip_range=0.001,
            max_grad_norm=1e-9,
            weight_decay=0.5,
        )
    )
    assert weights() == weights()
    assert len({weights(), *(weights(**{name: changes[name]}) for name in changes)}) == 8


def test_credit_on_an_example_worked_by_hand():
    # One RRH under one pool, two contents, three steps. The second twin has them in swapped slots.
    held, savings = np.zeros((3, 2, 2, 2), dtype=bool), np.zeros((3, 2, 2, 2), dtype=np.float32)
    ids = np.tile([[5, 9], [9, 5]], (3, 1, 1))
    held[:, 0, 1, 0], savings[0, 0, 1, 0] = True, -4  # the first twin's pool fetches 5 at once,
    held[1:, 1, 1, 1], savings[1, 1, 1, 1] = True, -4  # the second's a step later
    savings[:, 0, 0, 0], savings[:, 1, 0, 1] = (
        [7, 3, 2],
        [0, 3, 50],
    )  # the 50 comes after they agree
    fixed = {"ids": ids, "sizes": np.ones((3, 2, 2)), "load": np.ones((2, 3, 2, 1))}
    surprise, roomy = held - np.float32(0.5), np.zeros((2, 3, 2, 1), dtype=bool)
    found = advantages(savings, held, surprise, **fixed, full=roomy, pool_of=np.array([0]))
    assert (found[0, 0, 1, 0], found[0, 1, 1, 1], found[0, 0, 1, 1]) == (7, -7, 0)
    # With a full budget that one marginal copy sets the rent, and so gains nothing.
    found = advantages(savings, held, surprise, **fixed, full=~roomy, pool_of=np.array([0]))
    assert found[0, 0, 1, 0] == pytest.approx(0, abs=1e-5)


def test_a_model_of_the_papers_size_beats_the_paper_at_other_sizes():
    model = TwinPPO(SharedPolicy, make_env("JointStorage-v0"), pairs=4, seed=0).learn(3000)
    for size in ({"rrhs": 12, "pools": 2, "contents": 60}, {"rrhs": 50, "contents": 200}):
        env = make_env("JointStorage-v0", **size)
        policy = untrained(env)
        policy.load_state_dict(model.policy.state_dict())
        result = compare(env, {"ppo": Agent(policy)}, policies=["t-l-kp"], episodes=1)
        assert result.ranked() == ["ppo", "t-l-kp"]
