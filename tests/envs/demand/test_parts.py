"""The parts of recorded demand: whole runs, missing periods, and a test part that is too thin."""

import re

import numpy as np
import pytest

from edgecache.baselines import make_policy
from edgecache.baselines.tuning import Trials, remembered
from edgecache.envs.registry import make_env
from edgecache.inputs.errors import InputError

START_S = 1_700_006_400  # a midnight


def costs(env, seed):
    """Each step's cost under a fixed sequence of actions."""
    env.reset(seed=seed)
    env.action_space.seed(0)
    paid = []
    over = False
    while not over:
        _, _, over, _, info = env.step(env.action_space.sample())
        paid.append(info["cost"])
    return paid


@pytest.fixture
def contact_file(tmp_path):
    rng = np.random.default_rng(0)
    lines = [f"{20 * slot} {rng.integers(3)} {3 + rng.integers(3)}" for slot in range(1, 2000, 7)]
    path = tmp_path / "contacts.dat"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("env_id", ["JointStorage-v0", "D2DCaching-v0", "CooperativeCaching-v0"])
def test_a_whole_run_is_one_episode_that_ends_with_all_of_the_part(write_trace, env_id):
    settings = {"trace": write_trace(), "period": 3600, "contents": 20, "periods": 3}
    env = make_env(env_id, split="test", whole=True, **settings)
    assert costs(env, 0) == costs(env, 5)
    assert env.warmup_steps == 24
    counted = env.window.episode.load[1 + env.warmup_steps :].sum()
    times = np.loadtxt(write_trace(), delimiter=",", skiprows=1, usecols=0)
    assert counted == (times >= START_S + 28 * 3600).sum()

    windows = env.sibling(whole=False)
    assert len(costs(windows, 0)) == 3
    assert windows.warmup_steps == 0
    first_part = env.sibling(split="train")
    assert len(costs(first_part, 0)) == 23
    assert first_part.warmup_steps == 0


def test_a_whole_social_run_plays_each_deadline_of_the_part_once(contact_file):
    settings = {"contacts": contact_file, "time_unit_s": 100, "split": "test", "whole": True}
    env = make_env("SocialDiffusion-v0", **settings)
    assert costs(env, 0) == costs(env, 5)
    recording = env.demand.recording
    start_s, end_s = recording.parts["test"]
    assert len(env.episode.contents) == int((end_s - start_s) / 1000) == 11
    for number, content in enumerate(env.episode.contents):
        release_s = start_s + 1000 * number
        met = recording.meetings.between(release_s, release_s + 1000)
        assert content.meetings.starts * 100 + release_s == pytest.approx(met.starts)


@pytest.mark.parametrize("env_id", ["JointStorage-v0", "SocialDiffusion-v0"])
def test_generated_demand_has_no_whole(env_id):
    with pytest.raises(InputError, match="no parts"):
        make_env(env_id, whole=True)


def test_searches_are_the_same_with_and_without_whole(write_trace):
    env = make_env("JointStorage-v0", trace=write_trace(), contents=20, periods=3, split="test")
    whole = env.sibling(whole=True)
    trials = [Trials(each, 2) for each in (env, whole)]
    first, second = (each.cost(make_policy("t-g-pop", each.env)) for each in trials)
    assert first == second
    assert remembered(env, lambda: {"x": 1}, "one") == {"x": 1}
    assert remembered(whole, lambda: {"x": 2}, "one") == {"x": 1}
    assert remembered(whole, lambda: {"x": 3}, "other") == {"x": 3}


@pytest.mark.parametrize("env_id", ["JointStorage-v0", "CooperativeCaching-v0"])
def test_a_missing_period_is_as_if_it_had_never_been(tmp_path, env_id):
    hours = [hour for hour in range(40) if hour not in (2, 15, 16, 33)]

    def play(name, clock):
        lines = ["time,object,cell,views"]
        for place, hour in enumerate(clock):
            for item in range(6):
                lines.append(f"{START_S + 3600 * hour},v{item + place // 9},a,{9 + item + place}")
        (tmp_path / name).write_text("\n".join(lines) + "\n")
        env = make_env(env_id, trace=tmp_path / name, contents=8, split="test", whole=True)
        seen = [env.reset(seed=0)[0]]
        requests = []
        over = False
        while not over:
            observation, _, over, _, info = env.step(np.ones(env.action_space.shape))
            seen.append(observation)
            requests.append(info["requests"])
        return seen, requests

    with_gaps, requests = play("gaps.csv", hours)
    closed_up, closed_requests = play("closed.csv", range(len(hours)))
    assert requests == closed_requests == [69 + 6 * place for place in range(1, len(hours))]
    for first, second, coming in zip(with_gaps, closed_up, [*hours[1:], 40], strict=True):
        for key in ("requests", "average_2", "average_32", "age", "progress"):
            assert first[key] == pytest.approx(second[key])
        assert first["load"][:, 4:].min() >= 69
        angle = 2 * np.pi * (coming + 0.5) / 24
        assert first["time_of_day"] == pytest.approx([np.sin(angle), np.cos(angle)], abs=1e-6)


@pytest.mark.parametrize("period", [60, 3600, 6 * 3600])
def test_a_thin_test_part_is_refused_with_the_end_that_mends_it(write_trace, period):
    path = write_trace()
    late = [f"{START_S + 3600 * hour},v1,s1,8000000\n" for hour in range(50, 140, 15)]
    path.write_text(path.read_text() + "".join(late))
    settings = {"trace": path, "period": period, "contents": 10, "trace_keep_strays": True}
    with pytest.raises(InputError, match="the test part has almost no requests") as refusal:
        make_env("JointStorage-v0", split="test", **settings)
    end = re.search(r"trace_end=(\d+)", str(refusal.value))[1]
    mended = make_env("JointStorage-v0", split="test", trace_end=end, whole=True, **settings)
    episode = mended.demand.episode(0)
    assert episode.load[1 + episode.warmup :].sum() > 400


def test_the_sparse_tail_case(shared_file, command):
    path = shared_file("cases/files/sparse-tail.csv")
    status, _, error = command("compare", "--trace", path, "--set", "period=3600")
    assert status == 2
    assert "almost no requests: 3 of" in error
    assert "trace_end=1700175600" in error
