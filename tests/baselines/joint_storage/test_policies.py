import numpy as np
import pytest

from edgecache.baselines import make_policy, tuning
from edgecache.baselines.joint_storage import tuned
from edgecache.envs.registry import make_env
from edgecache.eval.compare import compare


@pytest.mark.parametrize(("name", "kept"), [("lru", "ac"), ("fifo", "bc"), ("lfu", "ab")])
def test_classic_rules_evict_what_their_names_say(name, kept, tmp_path):
    hours = ["aaa", "bb", "a", "c", *"zzzzzzzz"]
    rows = [
        f"{3600 * h + i + 1_700_006_400},{x}" for h, s in enumerate(hours) for i, x in enumerate(s)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["time,object", *rows]))
    env = make_env("JointStorage-v0", trace=tmp_path / "t.csv", rrhs=1, rrh_budget=20, bbu_budget=0)
    observation, policy = env.reset(seed=0)[0], make_policy(name, env)
    for _ in range(4):
        observation, *_, info = env.step(policy(observation))
    assert "".join("abc"[i] for i in sorted(info["content_ids"][info["held"][0]])) == kept


def test_tuned_beats_every_policy_that_knows_only_the_past(small):
    result = compare(settings=small("JointStorage-v0"))
    assert result.ranked()[:3] == ["hindsight", "oracle", "tuned"]


def test_tuned_is_searched_once_per_setting_and_survives_a_damaged_cache(tmp_path, monkeypatch):
    searches = []
    monkeypatch.setenv("EDGECACHE_CACHE", str(tmp_path))
    monkeypatch.setattr(tuned, "search", lambda env: searches.append(1) or {"n": len(searches)})

    def found(**settings):
        return make_policy("tuned", make_env("JointStorage-v0", **settings)).parameters["n"]

    assert [found(), found(split="test"), found(zipf=0.5), found()] == [1, 1, 2, 1]
    for path in tmp_path.iterdir():
        path.write_text(path.read_text().replace('"n"', '"m"'))
    assert found() == 3


def test_compass_search_finds_a_known_minimum():
    def cost(point):
        return (point["a"] - 2.3) ** 2 + abs(point["b"] + 0.7) + 0.1 * point["a"] * point["b"]

    evaluations = 200 / tuning._EFFORT
    best = tuning.compass_search(cost, {"a": (0, 1), "b": (0, 1)}, evaluations)
    assert np.allclose([best["a"], best["b"]], [2.335, -0.7], atol=1e-3)
