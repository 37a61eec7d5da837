"""Run folders: what they hold, and what they survive."""

import errno
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from filelock import FileLock
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from edgecache.agents.tensor_file import read_tensors, write_tensors
from edgecache.envs.registry import ENVIRONMENTS
from edgecache.inputs.errors import InputError
from edgecache.train.runs.folder import read_run
from edgecache.train.runs.supervisor import Supervisor
from edgecache.train.runs.training import train

TESTS = Path(__file__).parents[1]
SMALL = "--config", TESTS / "small" / "JointStorage-v0.toml"
SHORT = *SMALL, "--steps", 576, "--seed", 3, "--policies", "t-l-kp", "--episodes", 2
SHORT += "--agent", "direct", "--hyper", "pairs=4"  # rollouts of 48 steps

# Runs train/ppo.py, and signals itself just before the COUNT-th file called NAME is put in place.
SABOTAGE = """
import os, pathlib, runpy, sys
name, count, number = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
replace = pathlib.Path.replace
def sabotaged(self, target):
    global count
    count -= target.name == name
    if count == 0 and target.name == name:
        os.kill(os.getpid(), number)
    return replace(self, target)
pathlib.Path.replace = sabotaged
sys.argv = sys.argv[4:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    from edgecache.cli import main

    folder = tmp_path_factory.mktemp("runs") / "unbroken"
    assert main(["train", *map(str, SHORT), "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def copy_of_run(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "run")


def curve(folder, policy, tag="validation/cost"):
    events = EventAccumulator(str(folder / "tensorboard" / policy)).Reload()
    return [(point.step, point.value) for point in events.Scalars(tag)]


def assert_same_run(folder, other):
    for name in ("model.safetensors", "checkpoint.safetensors"):
        assert (folder / name).read_bytes() == (other / name).read_bytes()
    assert curve(folder, "ppo") == curve(other, "ppo")
    assert not list(folder.rglob("*.partial"))


def test_charts_share_tags_and_the_model_is_the_best_validated(unbroken):
    agent = curve(unbroken, "ppo")
    assert [step for step, _ in agent] == list(range(0, 577, 48))
    for tag in ("validation/cost", "validation/gap_to_bound", "validation/rrh_hit_ratio"):
        assert len({value for _, value in curve(unbroken, "t-l-kp", tag)}) == 1
        assert len(curve(unbroken, "ppo", tag)) == 13
    assert curve(unbroken, "bound")[-1][0] == 576
    record = read_tensors(unbroken / "model.safetensors", 1)[1]
    best = min(agent, key=lambda point: point[1])
    assert (record["steps"], record["validation_cost"]) == pytest.approx(best)
    assert (record["format"], record["env"], record["settings"]["rrhs"]) == (
        1,
        "JointStorage-v0",
        4,
    )


def test_a_runs_settings_file_repeats_its_comparison(unbroken, command, tmp_path):
    options = "--config", unbroken / "settings.toml", "--policies", "t-l-kp", "--episodes", 2
    command("compare", "--model", unbroken, *options, "--json", tmp_path / "again.json")
    paths = unbroken / "comparison.json", tmp_path / "again.json"
    first, again = (json.loads(path.read_text())["policies"]["ppo"] for path in paths)
    assert first["cost"] == again["cost"] and again["kind"] == "learned"


@pytest.mark.parametrize(
    ("name", "count", "number"),
    [
        ("run.json", 1, signal.SIGKILL),
        ("checkpoint.safetensors", 4, signal.SIGKILL),
        ("model.safetensors", 2, signal.SIGKILL),
        ("checkpoint.safetensors", 3, signal.SIGINT),
    ],
)
def test_a_stopped_process_resumes_to_the_same_model(
    name, count, number, unbroken, command, tmp_path
):
    arguments = [
        name,
        count,
        int(number),
        TESTS.parent / "train" / "ppo.py",
        *SHORT,
        "--out",
        tmp_path,
    ]
    done = subprocess.run(
        [sys.executable, "-c", SABOTAGE, *map(str, arguments)], capture_output=True, text=True
    )
    if number == signal.SIGINT:
        assert (
            done.returncode == 130 and "--resume" in done.stderr and "Traceback" not in done.stderr
        )
    else:
        assert done.returncode == -number
    assert command("train", *SHORT, "--out", tmp_path, "--resume")[0] == 0
    assert_same_run(tmp_path, unbroken)


@pytest.mark.parametrize(
    ("agent", "env_id"),
    [
        *(("direct", env_id) for env_id in ENVIRONMENTS if env_id != "CacheReplacement-v0"),
        ("generalist", "JointStorage-v0"),
        ("generalist", "SocialDiffusion-v0"),
    ],
)
def test_every_network_resumes_exactly_from_the_middle_of_a_rollout(
    agent, env_id, small, tmp_path, monkeypatch
):
    monkeypatch.setattr("edgecache.train.runs.training.VALIDATION_EPISODES", 2)
    monkeypatch.setattr("edgecache.train.runs.supervisor.placement_picture", lambda *_: [])
    options = {"agent": agent, "steps": 400, "settings": small(env_id), "policies": []}
    options["hyperparameters"] = {"pairs": 4, "minibatches": 4, "epochs": 2}  # few updates
    whole = train(env_id, tmp_path / "whole", **options)
    on_step = Supervisor._on_step

    def interrupting(self):
        if self.learner.rollouts == 2:
            signal.raise_signal(signal.SIGINT)
        return on_step(self)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Supervisor, "_on_step", interrupting)
        train(env_id, tmp_path / "broken", **options)
    resumed = train(out=tmp_path / "broken", policies=[], resume=True)
    assert_same_run(resumed, whole)


def test_a_full_disk_leaves_the_last_checkpoint_whole(unbroken, command, tmp_path, monkeypatch):
    def sync(descriptor):
        large = os.fstat(descriptor).st_size > 60_000  # only checkpoints are
        sync.checkpoints += large
        if large and sync.checkpoints > 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    sync.checkpoints = 0
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        status, _, error = command("train", *SHORT, "--out", tmp_path)
    assert status == 2 and "No space left" in error
    assert 0 < read_tensors(tmp_path / "checkpoint.safetensors", 1)[1]["steps"] < 576
    assert command("train", "--out", tmp_path, "--resume", "--policies", "t-l-kp")[0] == 0
    assert_same_run(tmp_path, unbroken)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "already holds a run"),
        (("--resume", "--seed", 4), "started with seed = 3"),
        (("--resume", "--set", "zipf=1"), "started with zipf = 0.9"),
        (("--resume", "--env", "ContentPlacement-v0"), "started with env = 'JointStorage-v0'"),
        (("--resume", "--hyper", "pairs=2"), "started with pairs = 4"),
        (("--overwrite", "--hyper", "epoch=2"), "did you mean 'epochs'"),
        (("--overwrite", "--hyper", "learning_rate=0"), "hyperparameter learning_rate = 0"),
        (("--overwrite", "--hyper", "epochs"), "--hyper takes KEY=VALUE"),
        (("--resume", "--agent", "stock"), "started with agent = 'direct'"),
        (("--overwrite", "--agent", "direkt"), "did you mean 'direct'"),
        (("--overwrite", "--agent", "direct", "--hyper", "gamma=0.5"), "hyperparameter 'gamma'"),
        (("--resume", "--overwrite"), "exclude each other"),
    ],
)
def test_a_run_is_not_changed_by_accident(options, cause, copy_of_run, unbroken, command):
    status, _, error = command("train", *SHORT, "--out", copy_of_run, *options)
    assert status == 2 and cause in error
    assert_same_run(copy_of_run, unbroken)


def test_a_scenario_is_spelled_out_before_it_meets_the_stored_settings(copy_of_run):
    with pytest.raises(InputError, match="was started with contents = 12"):
        train(out=copy_of_run, settings={"scenario": "large"}, resume=True)


def test_each_sitting_keeps_its_versions(copy_of_run, monkeypatch):
    first = read_run(copy_of_run).versions
    monkeypatch.setattr("edgecache.train.runs.plan.versions", lambda: {"torch": "99"})
    for _ in range(2):  # the second finds nothing left to do
        train(out=copy_of_run, steps=577, policies=[], resume=True)
    record = read_run(copy_of_run)
    assert record.versions == first
    assert [(later.step, later.versions) for later in record.resumed] == [(576, {"torch": "99"})]


def test_overwrite_replaces_the_run_and_keeps_other_files(copy_of_run, command):
    (copy_of_run / "notes.txt").write_text("mine")
    assert command("train", *SHORT, "--steps", 96, "--out", copy_of_run, "--overwrite")[0] == 0
    assert [step for step, _ in curve(copy_of_run, "ppo")] == [0, 48, 96]
    assert (copy_of_run / "notes.txt").read_text() == "mine"


def test_default_folders_are_numbered(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert [command("train", *SHORT, "--steps", 1)[0] for _ in range(2)] == [0, 0]
    assert sorted(os.listdir("runs")) == ["JointStorage-v0-seed3", "JointStorage-v0-seed3-2"]  # noqa: PTH208


def test_two_processes_cannot_share_a_folder(copy_of_run, command):
    with FileLock(copy_of_run / ".lock"):
        status, _, error = command("train", *SHORT, "--out", copy_of_run, "--resume")
    assert status == 2 and "another process" in error


def test_resuming_on_a_changed_trace_is_refused(write_trace, command, tmp_path):
    options = *SHORT, "--steps", 1, "--out", tmp_path / "run", "--trace"
    assert command("train", *options, write_trace())[0] == 0
    assert command("train", *options, write_trace("moved.csv"), "--resume")[0] == 0
    status, _, error = command("train", *options, write_trace(changed_from=9), "--resume")
    assert status == 2 and "other data" in error


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_damaged_and_foreign_models_are_explained(copy_of_run, command, tmp_path):
    path = copy_of_run / "model.safetensors"
    whole, (weights, record) = path.read_bytes(), read_tensors(path, 1)
    poisoned = {name: tensor * torch.nan for name, tensor in weights.items()}
    for damage, cause in [
        (lambda: path.write_bytes(whole[:-9]), "damaged"),
        (lambda: path.write_bytes(b""), "damaged"),
        (lambda: path.write_bytes(whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]), "checksum"),
        (lambda: path.write_bytes(pickle.dumps(Trap(tmp_path / "ran"))), "not an edgecache file"),
        (lambda: write_tensors(path, weights, record | {"format": 2}), "upgrade edgecache"),
        (lambda: write_tensors(path, weights, record | {"network": "os"}), "'os' network"),
        (lambda: write_tensors(path, weights, record | {"steps": "x"}), "steps"),
        (lambda: write_tensors(path, {}, record), "do not fit"),
        (lambda: write_tensors(path, poisoned, record), "NaN"),
        (path.unlink, "holds no model.safetensors"),
    ]:
        damage()
        status, _, error = command("compare", "--model", copy_of_run)
        assert status == 2 and cause in error
    assert not (tmp_path / "ran").exists()


def test_a_mismatch_is_refused_or_noted(unbroken, command):
    options = "--model", unbroken, *SMALL, "--policies", "ppo", "--episodes", 1
    status, _, error = command("compare", *options, "--env", "StorageAllocation-v0")
    assert status == 2 and "was trained on JointStorage-v0" in error
    status, text, _ = command("compare", *options, "--set", "rrhs=9")
    assert status == 0 and "ppo was trained with: rrhs=4." in text


def test_a_run_folder_of_format_1_opens_whole(command, tmp_path):
    """The folder was written by the release that made the format, and is never written again."""
    folder = shutil.copytree(TESTS / "runs" / "format-1", tmp_path / "run")
    stored = json.loads((folder / "comparison.json").read_text())
    options = "--policies", "t-l-kp", "--episodes", 3
    settings = "--config", folder / "settings.toml"
    command("compare", "--model", folder, *settings, *options, "--json", tmp_path / "now.json")
    now = json.loads((tmp_path / "now.json").read_text())
    for name in ("ppo", "t-l-kp"):
        assert now["policies"][name]["cost"] == pytest.approx(stored["policies"][name]["cost"])
    assert command("train", "--out", folder, "--resume", "--steps", 144, *options)[0] == 0
    assert [step for step, _ in curve(folder, "ppo")] == [0, 48, 96, 144]
    began, record = (
        json.loads((f / "run.json").read_text()) for f in (TESTS / "runs" / "format-1", folder)
    )
    assert (record["format"], record["versions"]) == (2, began["versions"])
    assert record["hyperparameters"] == {
        "learning_rate": 0.003,
        "pairs": 4,
        "minibatches": 4,
        "epochs": 2,
        "clip_range": 0.2,
        "max_grad_norm": 0.5,
        "weight_decay": 0.2,
    }


def test_a_run_folder_of_format_2_resumes_with_its_own_hyperparameters(tmp_path):
    """It lacks the comparison and the charts, whose formats the first folder covers."""
    folder = shutil.copytree(TESTS / "runs" / "format-2", tmp_path / "run")
    record = read_run(train(out=folder, steps=144, policies=[], resume=True))
    assert record.hyperparameters.epochs == 3
    assert [later.step for later in record.resumed] == [48, 96]
    tensors, _ = read_tensors(folder / "checkpoint.safetensors", 1)
    assert tensors["optimizer/rrh_net.last.bias/step"] == 3 * 3 * 4  # rollouts, epochs, minibatches
