"""Real contacts: what is picked, what is estimated, and what is replayed."""

import json

import numpy as np
import pytest

from edgecache import InputError
from edgecache.envs.social.env import SocialDiffusionEnv
from edgecache.eval.compare import compare

HOUR = 3600
FRIENDS = [3, 5, 8, 13, 21]


def meetings(changed_from=np.inf):
    """(start, end, i, j): five friends meet often and 30 others seldom, for 100 hours."""
    rows = [(0, 20, 100, 101), (100 * HOUR - 20, 100 * HOUR, 100, 101)]
    for hour in range(100):
        rng = np.random.default_rng([hour, hour >= changed_from])
        for k, slot in enumerate(rng.choice(np.arange(1, 44), 16, replace=False)):
            pair = rng.choice(FRIENDS if k < 10 else np.arange(100, 130), 2, replace=False)
            start = HOUR * hour + 80 * int(slot)
            rows.append((start, start + 20 * int(rng.integers(1, 4)), *sorted(pair.tolist())))
    return sorted(rows)


def write(path, rows, layout="haggle"):
    if layout == "haggle":
        lines = [f"{i} {j} {start} {end} 1 0" for start, end, i, j in rows]
    else:
        slots = [(t + 20, i, j) for start, end, i, j in rows for t in range(start, end, 20)]
        lines = [f"{t} {i} {j}" for t, i, j in sorted(slots)]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def path(tmp_path):
    return write(tmp_path / "contacts.txt", meetings())


def test_both_layouts_give_the_same_group_scale_and_fingerprint(path, tmp_path):
    other = write(tmp_path / "tij.dat", meetings(), "sociopatterns")
    first, second = (SocialDiffusionEnv(contacts=p, users=5).demand for p in (path, other))
    assert first.fingerprint == second.fingerprint != ""
    assert first.describe() == second.describe()
    assert "(3, 5, 8, 13, 21)" in " ".join(first.describe())
    # Each pair meets once an hour, and a synthetic pair within a deadline with chance 32%.
    assert first.recording.deadline_s == pytest.approx(-np.log(0.68) * HOUR, rel=0.2)


def test_rates_are_estimated_and_later_contacts_replayed_as_they_happened(path):
    env = SocialDiffusionEnv(contacts=path, users=5, split="test", time_unit_s=180, dynamics=False)
    env.reset(seed=1)
    start_s = env.demand.start_s(1)
    assert 70 * HOUR <= start_s <= 98 * HOUR
    for index, content in enumerate(env.episode.contents):
        release_s = start_s + 1800 * index
        expected = [
            (max(start, release_s), min(end, release_s + 1800), FRIENDS.index(i), FRIENDS.index(j))
            for start, end, i, j in meetings()
            if i in FRIENDS and end >= release_s and start < release_s + 1800
        ]
        played = content.meetings
        times = release_s + 180 * np.stack([played.starts, played.ends], axis=1)
        assert np.hstack([times, played.pairs]) == pytest.approx(np.array(expected))

    windows = {
        window
        for start, end, *pair in meetings()
        for window in (start // 1800, end // 1800)
        if pair == [3, 5] and window < 140
    }
    rate = env.problem().contact_rates[0, 1]
    assert 1 - np.exp(-10 * rate) == pytest.approx(len(windows) / 140, abs=0.003)


def test_changing_the_future_changes_nothing_earlier(path, tmp_path):
    other = write(tmp_path / "other.txt", meetings(changed_from=85))
    envs = [
        SocialDiffusionEnv(contacts=p, users=5, split="test", contents=60) for p in (path, other)
    ]
    seen = [env.reset(seed=0)[0] for env in envs]
    stage_s = envs[0].demand.recording.deadline_s / 5
    before = int((85 * HOUR - envs[0].demand.start_s(0)) / stage_s)
    alike = []
    for _ in range(300):
        alike.append(all(np.array_equal(seen[0][name], seen[1][name]) for name in seen[0]))
        seen = [env.step(env.action_space.low)[0] for env in envs]
    assert before > 20 and all(alike[: before + 1]) and not all(alike)


def test_parts_follow_each_other_and_nights_are_cut(tmp_path):
    rows = [
        (s + 50_000 * (s // 36_000), e + 50_000 * (s // 36_000), i, j) for s, e, i, j in meetings()
    ]
    path, end_s = write(tmp_path / "nights.txt", rows), 30 * HOUR
    for split in ("train", "validation", "test"):
        demand = SocialDiffusionEnv(contacts=path, split=split).demand
        starts = [demand.start_s(seed) for seed in range(50)]
        assert min(starts) > end_s
        end_s = max(starts) + demand.contents * demand.recording.deadline_s
        assert 1 < demand.independent_episodes(list(range(50))) < 50
    assert end_s < 105 * HOUR


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"users": 60}, "only 35 people"),
        ({"time_unit_s": 1e5}, "lower time_unit_s"),
        ({"time_unit_s": 1e-5}, "raise time_unit_s"),
        ({"contacts": "missing.txt"}, "missing.txt"),
        ({"contacts": ["a", "b"]}, "one file"),
    ],
)
def test_what_cannot_be_replayed_is_refused(path, settings, cause):
    with pytest.raises(InputError, match=cause):
        SocialDiffusionEnv(**{"contacts": path, **settings})


def test_a_tiny_file_runs(tmp_path):
    path = write(tmp_path / "tiny.txt", [(100 * k, 100 * k + 40, k % 2, 2) for k in range(1, 9)])
    result = compare(SocialDiffusionEnv(contacts=path), policies="capacity,hindsight", episodes=2)
    assert (result.policies["capacity"].costs >= result.bound).all()


def test_the_comparison_runs_on_the_workplace_contacts(command, shared_file, tmp_path):
    path, out = shared_file("data/workplace_InVS15_tij.dat.gz"), tmp_path / "out.json"
    options = ("--env", "SocialDiffusion-v0", "--set", f"contacts={path}", "--episodes", 2)
    status, text, _ = command("compare", *options, "--json", out)
    assert status == 0 and "217 people" in text and "Time scale" in text
    result = json.loads(out.read_text())
    for name, policy in result["policies"].items():
        assert (np.array(policy["cost"]) >= result["bound"]).all(), name
