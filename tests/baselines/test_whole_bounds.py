"""The bound of a whole run, against what policies pay after the warm-up."""

import pytest

from edgecache.baselines import baselines_of, episode_bound, make_policy
from edgecache.envs.registry import make_env

TWO_TIERS = {"pools": 2, "rrh_budget": 60, "bbu_budget": 80}
SETTINGS = {
    "JointStorage-v0": TWO_TIERS,
    "ContentPlacement-v0": TWO_TIERS,
    "StorageAllocation-v0": TWO_TIERS,
    "CooperativeCaching-v0": {"edge_slots": 2},
    "NDNFog-v0": {"faps": 2},
    "D2DCaching-v0": {"period": 3600},
}


def counted_cost(env, name):
    observation, _ = env.reset(seed=0)
    policy = make_policy(name, env)
    policy.reset()
    costs = []
    over = False
    while not over:
        observation, _, over, _, info = env.step(policy(observation))
        costs.append(info["cost"])
    return sum(costs[env.warmup_steps :])


@pytest.mark.parametrize("env_id", SETTINGS)
def test_the_bound_lies_a_little_below_the_counted_cost_of_the_oracles(env_id, write_trace):
    settings = {"trace": write_trace(), "split": "test", "whole": True, "contents": 20}
    env = make_env(env_id, **settings, **SETTINGS[env_id])
    oracles = [name for name, known in baselines_of(type(env)).items() if known.kind == "oracle"]
    least = min(counted_cost(env, name) for name in oracles)
    assert env.warmup_steps > 0
    assert 0.75 * least < episode_bound(env) <= least
