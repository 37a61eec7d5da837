"""`--agent stock`: unmodified PPO on the per-copy view, in a run folder."""

import signal

import pytest
from stable_baselines3 import PPO

from edgecache.agents import load_agent
from edgecache.agents.tensor_file import read_tensors, write_tensors
from edgecache.envs.registry import make_env
from edgecache.eval.playing.rollout import play
from edgecache.inputs.errors import InputError
from edgecache.train.runs import training
from edgecache.train.runs.folder import read_run
from edgecache.train.runs.supervisor import Supervisor

ENV = "JointStorage-v0"
STAGE = 72 * 6  # copies times periods


@pytest.fixture(scope="module", autouse=True)
def quick_validations():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(training, "VALIDATION_EPISODES", 1)
        patch.setattr("edgecache.train.runs.supervisor.placement_picture", lambda *_: [])
        yield


@pytest.fixture(scope="module")
def options(small):
    return {
        "agent": "stock",
        "steps": 10 * STAGE,
        "settings": small(ENV),
        "hyperparameters": {"n_steps": 3, "width": 16},
        "policies": [],
    }


@pytest.fixture(scope="module")
def unbroken(options, quick_validations, tmp_path_factory):
    return training.train(ENV, tmp_path_factory.mktemp("stock"), **options)


def test_the_run_trains_ppo_itself_and_stores_what_it_validated(unbroken, small):
    run = read_run(unbroken)
    env = make_env(ENV, **small(ENV))
    untrained = training.new_learner(run, env, "cpu")
    assert type(untrained.model) is PPO and run.network == "per-copy"
    agents = {"trained": load_agent(unbroken, env), "untrained": untrained.agent(env)}
    outcomes = play(env, agents, seed=2**32)
    assert outcomes["trained"].cost == pytest.approx(agents["trained"].record.validation_cost)
    assert outcomes["trained"].cost < outcomes["untrained"].cost
    assert list((unbroken / "tensorboard" / "ppo").iterdir())


@pytest.mark.parametrize("periods", [13, 15, 18], ids=["first step", "mid-stage", "last step"])
def test_an_interrupted_run_resumes_exactly(periods, unbroken, options, tmp_path, monkeypatch):
    on_step = Supervisor._on_step

    def interrupting(self):
        if self.model.num_timesteps == 72 * periods:
            signal.raise_signal(signal.SIGINT)
        return on_step(self)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="Step 864 is"):
        patch.setattr(Supervisor, "_on_step", interrupting)
        training.train(ENV, tmp_path, **options)
    training.train(out=tmp_path, policies=[], resume=True)
    for name in ("model.safetensors", "checkpoint.safetensors"):
        assert (tmp_path / name).read_bytes() == (unbroken / name).read_bytes()


def test_a_model_runs_at_other_sizes_and_is_checked(unbroken, tmp_path):
    env = make_env("ContentPlacement-v0", rrhs=3, contents=9, periods=2)
    assert play(env, {"ppo": load_agent(unbroken, env)}, 0)["ppo"].metrics["hit_ratio"] > 0
    with pytest.raises(InputError, match="runs on JointStorage-v0 or ContentPlacement-v0"):
        load_agent(unbroken, make_env("StorageAllocation-v0"))
    write_tensors(tmp_path / "empty", {}, read_tensors(unbroken / "model.safetensors", 1)[1])
    with pytest.raises(InputError, match="do not fit"):
        load_agent(tmp_path / "empty", env)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("--env", "SocialDiffusion-v0"), "not a score for each cache and content. Give --agent"),
        (("--hyper", "pairs=2"), "unknown hyperparameter 'pairs'"),
        (("--hyper", "n_steps=100000"), "lower n_steps"),
    ],
)
def test_what_it_cannot_use_is_refused_before_any_work(arguments, cause, command, tmp_path):
    status, _, error = command("train", "--agent", "stock", "--out", tmp_path / "run", *arguments)
    assert status == 2 and cause in error and not (tmp_path / "run").exists()
