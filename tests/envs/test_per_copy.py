"""The view in which each copy is an environment."""

import copy
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecMonitor

from edgecache.envs.budgets import Budgets
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.per_copy import FEATURES, PerCopyPolicy, is_per_copy, keep_everything, per_copy
from edgecache.envs.per_copy.copies import CoveringCopies
from edgecache.envs.per_copy.market import Market
from edgecache.envs.per_copy.systems import copies_type, scores_copies
from edgecache.envs.registry import ENVIRONMENTS, make_env
from edgecache.eval.playing.rollout import play
from edgecache.inputs.errors import InputError

JOINT, COOPERATIVE, D2D = "JointStorage-v0", "CooperativeCaching-v0", "D2DCaching-v0"
WITH_VIEW = [JOINT, "ContentPlacement-v0", COOPERATIVE, "NDNFog-v0", D2D]


def worth_its_rent(features):
    return (features[:, FEATURES.index("own_8")] > 0.3).astype(int)


def some_steps_in(env_id, settings, seed):
    """An environment, its copies, and a feasible placement that differs from the one in place."""
    env = make_env(env_id, **settings)
    rng = np.random.default_rng(seed)
    observation, _ = env.reset(seed=seed)
    policy = PerCopyPolicy(env, lambda features: rng.random(len(features)) < 0.5)
    for _ in range(2):
        observation = env.step(policy(observation))[0]
    copies = copies_type(env)(observation)
    held = copies.fill(observation["average_8"], rng.random(env.held.shape) < 0.5)
    return env, copies, held


def info_after(env, copies, held):
    action = copies.action(held, held, copies.observation["average_8"])
    return copy.deepcopy(env).step(action)[4]


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, D2D])
def test_a_copy_saves_what_the_environment_would_pay_without_it(env_id, small):
    roomy = {"device_storage_mb": 100} if env_id == D2D else {}
    env, copies, held = some_steps_in(env_id, small(env_id) | roomy, seed=1)
    requests = env.window.by_slot(env.window.episode.requests[env.window.row + 1])
    info = info_after(env, copies, held)
    savings = copies.realised_savings(requests, held, info)
    assert savings[held].max() > 0
    for cache, slot in np.argwhere(held):
        without = held.copy()
        without[cache, slot] = False
        if env_id == D2D and cache == 0:
            without[1, slot] = True  # What the base station drops, the devices share.
        dearer = info_after(env, copies, without)["serving_cost"] - info["serving_cost"]
        assert savings[cache, slot] == pytest.approx(dearer, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("env_id", [JOINT, COOPERATIVE, D2D])
def test_the_copies_refills_add_up_to_the_environments(env_id, small):
    paid = []
    for seed in range(4):
        env, copies, held = some_steps_in(env_id, small(env_id) | {"refill_scale": 0.7}, seed)
        paid.append(info_after(env, copies, held)["refill_cost"])
        fetched = held & ~copies.in_place
        assert copies.refill_costs(held)[fetched].sum() == pytest.approx(paid[-1], rel=1e-5)
    assert max(paid) > 0


class AnyCoverage(CoveringCopies):
    def refill_costs(self, held):
        raise NotImplementedError


@pytest.mark.parametrize("seed", range(12))
def test_filling_equals_a_plain_greedy(seed):
    rng = np.random.default_rng(seed)
    budgets = Budgets(np.array([0, 0, 1, 2]), rng.uniform(0, 9, 3))
    coverage = Coverage(rng.random((5, 4)), budgets)
    space = rng.uniform(0.5, 3, 7)
    demand = rng.random((5, 7))
    offers = rng.random((2, 4, 7)) < 0.5

    held = np.zeros((4, 7), dtype=bool)
    for offer in offers.copy():
        offer &= ~held
        while offer.any():
            gains = np.where(offer, coverage.gains(demand, held), -1)
            content, cache = np.unravel_index(gains.T.argmax(), gains.T.shape)
            offer[cache, content] = False
            budget = budgets.of_cache[cache]
            if budgets.used_mb(held, space)[budget] + space[content] <= budgets.limits_mb[budget]:
                held[cache, content] = True

    copies = AnyCoverage({"cached": np.zeros((4, 7))}, coverage, space)
    assert (copies.fill(demand, *offers) == held).all()


def test_a_released_copy_stays_until_its_room_is_needed(small):
    env, copies, _ = some_steps_in(JOINT, small(JOINT), seed=0)
    market = Market(copies)
    assert (market.place(np.zeros_like(env.held)) == env.held).all()
    newcomers = market.place(~env.held)
    assert newcomers[~env.held].sum() > newcomers[env.held].sum()


def test_the_rent_follows_the_demand_for_space(small):
    env, copies, held = some_steps_in(JOINT, small(JOINT), seed=0)
    everything = np.ones_like(held)
    dearer = Market(copies).next_markups(everything)
    assert (dearer > 1).all() and (Market(copies).next_markups(~everything) < 1).all()
    no_requests = np.zeros((4, 12))
    period = {"requests": 60}
    rewards = [
        Market(copies, markups).rewards(env.held, env.held, no_requests, period)
        for markups in (None, dearer)
    ]
    kept = env.held.ravel()
    assert (rewards[1][kept] < rewards[0][kept]).all() and (rewards[0][kept] < 0).all()
    assert not rewards[0][~kept].any()


@pytest.mark.parametrize("on_trace", [False, True])
@pytest.mark.parametrize("env_id", WITH_VIEW)
def test_both_apis_and_the_policy_pay_the_same(env_id, on_trace, small, write_trace):
    settings = small(env_id)
    if on_trace:
        settings = {"trace": write_trace(), "contents": 12, "periods": 6}
    vector = per_copy(env_id, api="gymnasium", **settings)
    envs = per_copy(env_id, **settings)
    assert is_per_copy(envs.observation_space, envs.action_space)
    features, _ = vector.reset(options={"episode_seed": 3})
    envs.set_options({"episode_seed": 3})
    assert (envs.reset() == features).all()

    cost = 0.0
    for step in range(6):
        assert features in vector.observation_space
        actions = worth_its_rent(features)
        features, rewards, terminated, truncated, _ = vector.step(actions)
        seen, same_rewards, dones, infos = envs.step(actions)
        if step == 5:
            seen = np.array([info["terminal_observation"] for info in infos])
        assert (seen == features).all() and same_rewards == pytest.approx(rewards, rel=1e-6)
        assert (terminated == (step == 5)).all() and (dones == terminated).all()
        assert not truncated.any() and not rewards[actions == 0].any()
        cost += envs.period_info["cost"]

    env = make_env(env_id, **settings)
    policies = {
        "mine": PerCopyPolicy(env, worth_its_rent),
        "control": keep_everything(env_id),
        "empty": PerCopyPolicy(env, lambda features: np.zeros(len(features))),
    }
    outcomes = play(env, policies, 3)
    assert outcomes["mine"].cost == pytest.approx(cost)
    assert outcomes["control"].metrics["hit_ratio"] > outcomes["empty"].metrics["hit_ratio"] == 0


@pytest.mark.parametrize(
    ("env_id", "changes"),
    [
        (JOINT, {"rrh_budget": 0, "bbu_budget": 1e9, "refill_scale": 0}),
        (JOINT, {"requests_per_user": 0, "link_costs": (1, 0, 0)}),
        (COOPERATIVE, {"share_capacity": True}),
        (COOPERATIVE, {"edge_slots": 0, "rrhs": 1}),
        ("NDNFog-v0", {"fog_app_share": 0.5, "ip_only_users": (0,)}),
        (D2D, {"bs_capacity": 0, "bandwidth_mhz": 1e-4}),
    ],
)
def test_extreme_settings_give_finite_numbers(env_id, changes, small):
    envs = per_copy(env_id, seed=0, api="gymnasium", **small(env_id) | changes)
    envs.action_space.seed(0)
    envs.reset()
    with np.errstate(divide="raise", invalid="raise"):
        for _ in range(8):
            features, rewards, *_ = envs.step(envs.action_space.sample())
            assert features in envs.observation_space and np.isfinite(rewards).all()


def test_a_policy_starts_afresh_in_a_loop_that_never_resets_it(small):
    env = make_env(JOINT, **small(JOINT))
    policy = PerCopyPolicy(env, worth_its_rent)
    first, again = (play(env, {"": lambda seen: policy(seen)}, 0)[""].cost for _ in range(2))
    assert first == again


def test_observations_hold_nothing_of_the_future(write_trace):
    def episode(trace):
        envs = per_copy(api="gymnasium", trace=trace, contents=12, periods=40)
        seen = [envs.reset(seed=0)[0]]
        seen += [envs.step(worth_its_rent(seen[-1]))[0] for _ in range(10)]
        return np.array(seen)

    same = episode(write_trace()) == episode(write_trace("other.csv", changed_from=8))
    assert same.all(axis=(1, 2)).tolist() == [True] * 8 + [False] * 3


@pytest.mark.parametrize("mode", AutoresetMode)
def test_episodes_follow_the_seed_and_are_never_evaluation_episodes(mode, small):
    envs = per_copy(JOINT, seed=0, api="gymnasium", autoreset_mode=mode, **small(JOINT))
    envs.reset()
    seeds = [envs.caching_env.episode_seed]
    keep = np.ones(envs.num_envs)
    for _ in range(6):
        infos = envs.step(keep)[4]
    assert ("final_obs" in infos) == (mode == AutoresetMode.SAME_STEP)
    if mode == AutoresetMode.NEXT_STEP:
        assert not envs.step(keep)[1].any()
    elif mode == AutoresetMode.DISABLED:
        with pytest.raises(gym.error.ResetNeeded):
            envs.step(keep)
        envs.reset()
    seeds.append(envs.caching_env.episode_seed)
    assert envs.caching_env.window.row == 0 and 2**32 < seeds[0] < seeds[1]

    other = per_copy(JOINT, seed=5, **small(JOINT))
    other.seed(0)  # as PPO(..., seed=0) does
    other.reset()
    assert other.get_attr("episode_seed", 0) == seeds[:1]


def test_monitors_of_both_apis_see_each_copys_episode(small):
    envs = VecMonitor(per_copy(JOINT, seed=0, **small(JOINT)))
    vector = per_copy(JOINT, seed=0, api="gymnasium", **small(JOINT))
    vector = gym.wrappers.vector.RecordEpisodeStatistics(vector)
    envs.reset()
    vector.reset()
    for _ in range(6):
        infos = envs.step(np.ones(envs.num_envs))[3]
        info = vector.step(np.ones(envs.num_envs))[4]
    returns = [each["episode"]["r"] for each in infos]
    assert returns == pytest.approx(info["episode"]["r"], abs=1e-4) and len(set(returns)) > 10


def test_bad_input_is_named_and_changes_nothing(small):
    assert set(filter(scores_copies, ENVIRONMENTS)) == set(WITH_VIEW)
    envs = per_copy(JOINT, api="gymnasium", **small(JOINT))
    envs.reset()
    for mistake, cause in [
        (lambda: per_copy("StorageAllocation-v0"), "not a score for each cache.*JointStorage"),
        (lambda: keep_everything(make_env("SocialDiffusion-v0")), "SocialDiffusion-v0 has no"),
        (lambda: per_copy(api="gym"), "did you mean 'gymnasium'"),
        (lambda: per_copy(seed=-1), "seed must be one whole number"),
        (lambda: per_copy(rhs=3), "did you mean 'rrhs'"),
        (lambda: envs.step(np.ones(3)), r"shape \(3,\); expected \(72,\)"),
        (lambda: envs.step(np.full(72, np.nan)), "entry 0 is nan"),
        (lambda: envs.step(np.full(72, 0.7)), "entry 0 is 0.7"),
        (lambda: envs.step(["keep"] * 72), "entry 0 is keep"),
        (lambda: envs.reset(options={"reset_mask": np.arange(72) < 3}), "reset together"),
    ]:
        with pytest.raises(InputError, match=cause):
            mistake()
    assert envs.caching_env.window.row == 0


def test_the_gymnasium_api_loads_no_torch():
    code = "import sys; from edgecache.envs.per_copy import per_copy; "
    code += "per_copy(api='gymnasium'); sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
