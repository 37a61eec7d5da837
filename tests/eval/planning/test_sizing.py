import json

import numpy as np
import pytest

from edgecache.eval.compare import compare
from edgecache.eval.planning import size

JOINT = "JointStorage-v0"


def test_a_point_is_the_whole_comparison_with_that_storage(log, network):
    result = size(log.until(44), [2, 0, 2], policy="t-l-kp", **network[JOINT])
    nothing, double = result.points
    assert (nothing.factor, double.factor) == (0, 2)
    uncached = 7 * sum(size / 1e6 for *_, size in log.between(31, 44))
    assert [*nothing.cost.values(), nothing.bound] == pytest.approx([uncached] * 5)

    settings = network[JOINT] | {"trace": log.until(44), "rrh_budget": 180, "bbu_budget": 140}
    whole = compare(policies=list(double.cost), whole=True, settings=settings)
    assert double.cost == {name: each.mean_cost for name, each in whole.policies.items()}
    assert double.hit_ratio == {n: each.mean("hit_ratio") for n, each in whole.policies.items()}
    assert double.bound == whole.bound[0] < double.cost["t-l-kp"]


def test_shares_are_what_the_plans_store(log, network):
    def two_caches(env):
        def act(observation):
            scores = np.zeros(env.held.shape)
            scores[1] = env.window.ids == env.demand.trace.object_names.index("7")
            scores[5] = env.window.ids == env.demand.trace.object_names.index("1e3")
            return scores

        return act

    (point,) = size(log.until(44), [1], own=two_caches, bound=False, **network[JOINT]).points
    found = {name: (c.mean, c.peak, c.share) for name, c in point.caches.items() if c.peak}
    assert found == {"north": (7, 7, 7 / 16), "pool-1": (9, 9, 9 / 16)}


@pytest.mark.parametrize(
    ("env_id", "policy", "storage"),
    [
        ("CooperativeCaching-v0", "chc", {"rrh": 16, "bbu": 6}),
        ("NDNFog-v0", "random", {"bbu": 8, "fap": 8, "user": 16}),
    ],
)
def test_the_command_scales_every_system(env_id, policy, storage, command, log, network, tmp_path):
    pairs = [word for pair in network[env_id].items() for word in ("--set", "{}={}".format(*pair))]
    status, out, _ = command(
        *("size", "--env", env_id, "--trace", log.until(20), "--policy", policy, *pairs),
        *("--budgets", "1,2", "--json", tmp_path / "size.json"),
    )
    small, large = json.loads((tmp_path / "size.json").read_text())["points"]
    assert status == 0 and "each cache has a fixed size" in out
    assert (large["factor"], large["storage"]) == (2, storage)
    assert large["bound"] <= large["cost"]["lru"] < small["cost"]["lru"]


@pytest.mark.parametrize(
    ("hours", "more", "cause"),
    [
        (20, ["--budgets", "1,big"], "not 'big'"),
        (20, ["--budgets", "1,-2"], "not -2.0"),
        (20, ["--budgets", "nan"], "not nan"),
        (20, ["--budgets", ""], "factors on the storage"),
        (20, ["--plot", "size.gif"], "picture format"),
        (3, [], "too few to split"),
    ],
)
def test_bad_input(hours, more, cause, command, log):
    status, _, error = command("size", "--trace", log.until(hours), "--policy", "t-l-kp", *more)
    assert status == 2 and cause in error
