"""Sweeps on Ray."""

import csv
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from edgecache.baselines import tuning
from edgecache.inputs.errors import InputError
from edgecache.train.sweeps import local, read_results, run_sweep, work
from edgecache.train.sweeps.files import read_content
from edgecache.train.sweeps.jobs import Task, code_digest
from edgecache.train.sweeps.plan import read_plan
from edgecache.train.sweeps.ray_workers import _perform_with_copies

TESTS = Path(__file__).parents[1]
APART = ["unshare", "--map-root-user", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
TINY = 'episodes = 2\npolicies = "t-l-kp"\nsettings = { contents = 8, periods = 3, users = 60 }\n'
# Training comes first: its worker has yet to load torch, which leaves seconds in which to kill it.
GRIDS = """
[[grid]]
train = { agent = "direct", steps = 16 }
settings.trace = "trace.csv"
[[grid]]
model = "given"
own = "mine/policy.py:level"
own_needs = "mine/level.txt"
settings.trace = "trace.csv"
[[grid]]
policies = ["t-l-kp-smoothed", "random"]
seeds = [0, 2]
settings = { rrhs = 2, scenario = "steady" }
"""
POLICY = """
from pathlib import Path
from neighbour import full

def level(env):
    score = float(Path(__file__).with_name("level.txt").read_text())
    return lambda observation: full(env.action_space.shape, score)
"""


def write_policy(folder):
    folder.mkdir()
    (folder / "policy.py").write_text(POLICY)
    (folder / "neighbour.py").write_text("from numpy import full")
    (folder / "level.txt").write_text("0.5")


def on_a_bare_worker(job, remove):
    """Do `job` as a Ray worker would, once `remove()` has taken its files away."""
    contents = [read_content(Path(path)) for path in job.files()]
    remove()
    return _perform_with_copies(Task(job), code_digest(), *contents)


def without_times(folder):
    with (folder / "results.csv").open(newline="") as file:
        return [row | {"decision_ms": None} for row in csv.DictReader(file)]


def test_a_cluster_without_the_files_and_with_a_killed_worker_gives_the_local_table(
    tmp_path, write_trace, monkeypatch
):
    if not shutil.which("unshare") or subprocess.run([*APART, "true"], check=False).returncode:
        pytest.skip("hiding files from the workers takes Linux namespaces")
    trace = write_trace()
    shutil.copytree(TESTS / "runs" / "format-1", tmp_path / "given")
    (tmp_path / "tiny.toml").write_text(TINY)
    (tmp_path / "grid.toml").write_text(TINY + GRIDS)
    write_policy(tmp_path / "mine")
    monkeypatch.setattr(tuning, "_EFFORT", 1.0)  # as in the cluster's processes
    monkeypatch.setattr(local.LocalWorkers, "_run", lambda _, *job: work.perform(*job))
    assert not run_sweep(tmp_path / "grid.toml", tmp_path / "local", workers=1).failed

    with tempfile.TemporaryDirectory(dir="/tmp") as home:  # short, for the paths of Ray's sockets
        variables = dict.fromkeys(("HOME", "TMPDIR", "RAY_TMPDIR", "EDGECACHE_CACHE"), home)
        variables |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
        scene = subprocess.run(
            [*APART, sys.executable, "-P", TESTS / "train/ray_cluster.py", tmp_path],
            env=os.environ | variables,
            cwd=home,
            capture_output=True,
            text=True,
            timeout=900,
            check=False,
        )
    assert scene.returncode == 0, scene.stderr
    seen = json.loads(scene.stdout.splitlines()[-1])
    assert (seen["own cluster"], seen["status"]) == (0, 0), scene.stderr
    assert not seen["dashboard"] and not seen["left by own cluster"]
    assert len(without_times(tmp_path / "tiny")) == 1

    assert {"trace.csv", "given", "mine"} <= set(seen["driver"])
    assert seen["worker"] == seen["written by workers"] == []
    assert "its worker died" in scene.stderr
    table = without_times(tmp_path / "ray")
    assert len(table) == 8 and table == without_times(tmp_path / "local")

    trained = read_results(tmp_path / "ray")[0]
    run = tmp_path / "ray" / trained.description["run"]
    for record in (trained.comparison, json.loads((run / "run.json").read_text())):
        assert record["settings"]["trace"] == [str(trace)]
    assert (run / "checkpoint.safetensors").exists() and any(run.glob("tensorboard/ppo/events*"))


def test_contacts_travel_too_and_other_code_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    contacts = tmp_path / "contacts.txt"
    pairs = (rng.choice(4, 2, replace=False) for _ in range(600))
    contacts.write_text("".join(f"{20 * n} {i} {j}\n" for n, (i, j) in enumerate(pairs)))
    (tmp_path / "grid.toml").write_text(
        'env = "SocialDiffusion-v0"\npolicies = "seed-one"\nepisodes = 1\n'
        'settings = { contacts = "contacts.txt", contents = 1 }'
    )
    (job,) = read_plan(tmp_path / "grid.toml").jobs.values()
    content = contacts.read_bytes()
    contacts.unlink()
    report = _perform_with_copies(Task(job), code_digest(), content)
    assert report.error == "" and report.result["settings"]["contacts"] == str(contacts)
    assert "other edgecache code" in _perform_with_copies(Task(job), "older", content).error


@pytest.mark.parametrize("trace", ["logs", "packed.zip/day.csv"])
def test_folders_archives_and_files_named_from_the_working_folder_travel(
    trace, tmp_path, write_trace, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("inputs/logs").mkdir(parents=True)
    write_trace("inputs/logs/day.csv")
    shutil.make_archive("inputs/packed", "zip", "inputs/logs")
    write_policy(Path("inputs/mine"))
    by_working_folder = POLICY.replace('(__file__).with_name("', '("inputs/mine/')
    Path("inputs/mine/policy.py").write_text(by_working_folder)
    Path("inputs/grid.toml").write_text(
        'policies = []\nepisodes = 1\nown = "mine/policy.py:level"\nown_needs = "mine"\n'
        f'settings = {{ trace = "{trace}", contents = 8, periods = 2 }}'
    )
    (job,) = read_plan("inputs/grid.toml").jobs.values()
    here = work.perform(Task(job), tmp_path)
    away = on_a_bare_worker(job, lambda: shutil.rmtree("inputs"))
    assert (here.error, away.error) == ("", "")
    assert away.result["policies"]["level"]["cost"] == here.result["policies"]["level"]["cost"]
    assert away.result["own_files"] == {"level": f"{tmp_path}/inputs/mine/policy.py:level"}


def test_a_data_set_travels_and_is_played_whole(tmp_path, shared_file, monkeypatch):
    (tmp_path / "datasets").mkdir()  # where a download goes
    shutil.copy(shared_file("data/nasa_19950801.tsv"), tmp_path / "datasets")
    monkeypatch.setenv("EDGECACHE_DATA", "")
    monkeypatch.setenv("EDGECACHE_CACHE", str(tmp_path))
    (tmp_path / "grid.toml").write_text(
        'policies = "random"\nsettings = { dataset = "nasa", contents = 8, rrhs = 3 }'
    )
    (job,) = read_plan(tmp_path / "grid.toml").jobs.values()
    report = on_a_bare_worker(job, lambda: shutil.rmtree(tmp_path / "datasets"))
    assert report.error == ""
    assert report.result["settings"]["whole"] and len(report.result["bound"]) == 1


def test_a_cluster_that_does_not_answer_is_refused(tmp_path):
    (tmp_path / "tiny.toml").write_text(TINY)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot use Ray at 127"):
            run_sweep(tmp_path / "tiny.toml", tmp_path, ray=f"127.0.0.1:{deaf.getsockname()[1]}")
