"""`edgecache search`."""

import json
import shutil
import sys
from pathlib import Path

import pytest
import torch

from edgecache.agents import SharedPolicy, TwinPPO
from edgecache.envs.seeds import validation_seeds
from edgecache.train.runs.folder import read_run
from edgecache.train.searches import study as search_study
from edgecache.train.searches import trial as search_trial
from edgecache.train.searches.folder import Confirmation, read_search

SMALL = "--config", Path(__file__).parents[1] / "small" / "JointStorage-v0.toml"
# So low a first learning rate that some other trial must win.
SHORT = *SMALL, "--steps", 36, "--episodes", 1, "--confirm-steps", 48
SHORT += "--hyper", "learning_rate=1e-5", "--trials", 7


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The folder of a search, and the seeds of the episodes on which it judged."""
    from edgecache.cli import main

    folder, seeds, play = tmp_path_factory.mktemp("search"), [], search_trial.play
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search_study, "_CONFIRMING_EPISODES", 3)
        patch.setattr(search_trial, "play", lambda *args: seeds.append(args[2]) or play(*args))
        assert main(["search", *map(str, SHORT), "--out", str(folder)]) == 0
    return folder, seeds


def timeless(folder):
    stored = json.loads((folder / "search.json").read_text())
    return stored | {"trials": [trial | {"seconds": 0} for trial in stored["trials"]]}


def test_a_search_prunes_and_confirms_its_winner_on_new_validation_episodes(unbroken):
    folder, seeds = unbroken
    record = read_search(folder)
    defaults = SharedPolicy.hyperparameters("JointStorage-v0")
    assert record.trials[0].hyperparameters == defaults.changed({"learning_rate": 1e-5})
    assert len({trial.hyperparameters for trial in record.trials}) == 7
    whole = [trial.costs[-1] for trial in record.trials if trial.state == "complete"]
    assert record.trials[record.winner()].costs[-1] == min(whole) < whole[0]
    assert record.confirmed().holds() and record.kept() == record.winner()
    first, *later = validation_seeds(4)
    assert set(seeds[:-6]) == {first} and seeds[-6:] == later * 2


def test_a_hopeless_trial_is_pruned(unbroken, command, tmp_path):
    stored = json.loads((unbroken[0] / "search.json").read_text())
    stored["run"]["steps"] = 300  # so that no rollout runs past the first validations
    for trial in stored["trials"]:
        trial |= {"state": "complete", "costs": [1.0, 1.0, 1.0]}
    (tmp_path / "search.json").write_text(json.dumps(stored))
    status, text, _ = command("search", "--out", tmp_path, "--resume", "--trials", 8)
    last = read_search(tmp_path).trials[7]
    assert (status, last.state) == (0, "pruned") and len(last.costs) < 3
    assert "No trial beat trial 0" in text


def test_a_winner_that_loses_its_confirmation_is_not_kept(unbroken):
    record = read_search(unbroken[0])
    for costs, verdict in [((11.0, 22.0), "costs +10.00% against trial 0"), ((), "diverged")]:
        lost = Confirmation(
            trial=record.winner(), steps=9, independent_episodes=2, costs=((10.0, 20.0), costs)
        )
        changed = record.model_copy(update={"confirmation": lost})
        assert changed.kept() == 0 and verdict in str(changed)


def test_a_stopped_search_goes_on_as_an_unbroken_one(unbroken, command, tmp_path, monkeypatch):
    new_learner, made = search_study.new_learner, []

    def stopping(*args):
        made.append(args)
        if len(made) in (8, 12):  # in the last trial, and between the two confirming runs
            raise KeyboardInterrupt
        return new_learner(*args)

    monkeypatch.setattr(search_study, "_CONFIRMING_EPISODES", 3)
    monkeypatch.setattr(search_study, "new_learner", stopping)
    status, _, error = command("search", *SHORT, "--out", tmp_path)
    assert status == 130 and "--resume" in error and len(read_search(tmp_path).trials) == 6
    assert [command("search", "--out", tmp_path, "--resume")[0] for _ in range(2)] == [130, 0]
    assert timeless(tmp_path) == timeless(unbroken[0])
    assert [run.seed for run, *_ in made[-4:]] == [1, 1, 0, 1]  # the 0 only checks the options


def test_train_takes_the_file_that_a_search_writes(unbroken, command, tmp_path):
    options = "--hyperparameters", unbroken[0] / "hyperparameters.toml", "--hyper", "epochs=5"
    quick = "--steps", 1, "--policies", "gateway", "--episodes", 1
    assert (
        command("train", *SMALL, *options, *quick, "--agent", "direct", "--out", tmp_path)[0] == 0
    )
    record = read_search(unbroken[0])
    expected = record.trials[record.kept()].hyperparameters.changed({"epochs": 5})
    assert read_run(tmp_path).hyperparameters == expected


def test_a_trial_that_diverges_does_not_end_the_search(command, tmp_path, monkeypatch):
    def ruin(model):
        torch.nn.init.constant_(model.policy.rrh_net.last.bias, torch.nan)

    with monkeypatch.context() as patch:
        patch.setattr(TwinPPO, "train", ruin)
        assert command("search", *SHORT, "--trials", 1, "--out", tmp_path)[0] == 0
    command("search", "--out", tmp_path, "--resume", "--trials", 2, "--confirm-steps", 0)
    record = read_search(tmp_path)
    assert [trial.state for trial in record.trials] == ["diverged", "complete"]
    assert record.kept() == 1 and "not confirmed" in str(record)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "already holds a search"),
        (("--resume", "--steps", 37), "started with steps = 36"),
        (("--resume", "--episodes", 2), "started with episodes = 1"),
        (("--resume", "--set", "zipf=1"), "started with zipf = 0.9"),
        (("--resume", "--hyper", "epochs=9"), "started with epochs"),
        (("--resume", "--trials", 0), "trials must lie from 1"),
        (("--resume", "--confirm-steps", -1), "confirm_steps = -1"),
    ],
)
def test_a_search_is_not_changed_by_accident(options, cause, unbroken, command, tmp_path):
    folder = shutil.copytree(unbroken[0], tmp_path / "search")
    status, _, error = command("search", "--out", folder, *options)
    assert status == 2 and cause in error and timeless(folder) == timeless(unbroken[0])


def test_without_optuna_the_extra_is_named(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    status, _, error = command("search")
    assert status == 2 and '".[optuna]"' in error
