"""`--device`. No test needs a GPU: a stand-in holds the code to a GPU's rules."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves

from edgecache.agents import load_agent
from edgecache.agents.hardware import torch_device
from edgecache.agents.tensor_file import read_tensors
from edgecache.envs.registry import ENVIRONMENTS, make_env
from edgecache.inputs.errors import InputError
from edgecache.train.runs import training
from edgecache.train.runs.folder import read_run

ELSEWHERE = torch.device("cpu", 1)


class StandInGpu(TorchFunctionMode):
    """Tensors sent to `ELSEWHERE` mix with no others, and must come back to be read by NumPy."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        name, given = function.__name__, tree_leaves((args, kwargs))
        tensors = [x for x in given if isinstance(x, torch.Tensor)]
        away = any(hasattr(tensor, "away") for tensor in tensors)
        if away and function == torch.Tensor.device.__get__:
            return ELSEWHERE
        if away and name in ("numpy", "__array__"):
            raise TypeError("a tensor on the GPU was read as an array")
        crossing = name in ("copy_", "__set__", "_has_compatible_shallow_copy_type")
        if away and not crossing and any(t.dim() and not hasattr(t, "away") for t in tensors):
            raise TypeError(f"{name} got tensors on two devices")

        result = function(*args, **kwargs or {})
        if name == "cpu":
            return result.clone()
        if function == torch.Tensor.data.__set__:  # how a module moves its weights
            result = args[0]
        elif name == "to":
            result = result.clone()
        if away or any(isinstance(x, torch.device) and x == ELSEWHERE for x in given):
            for tensor in tree_leaves(result):
                if isinstance(tensor, torch.Tensor):
                    tensor.away = True
        return result


def test_the_stand_in_refuses_what_a_gpu_refuses():
    with StandInGpu():
        weights = torch.nn.Linear(2, 2).to(ELSEWHERE).weight.detach()
        assert (weights + torch.ones(2, device=weights.device)).cpu().numpy().shape == (2, 2)
        for mistake in (weights.numpy, lambda: weights + torch.ones(2)):
            with pytest.raises(TypeError):
                mistake()


@pytest.mark.parametrize(
    ("agent", "env_id"),
    [
        *{
            registration.network: ("direct", env_id)
            for env_id, registration in ENVIRONMENTS.items()
            if registration.network != "replacement"
        }.values(),
        ("generalist", "JointStorage-v0"),
    ],
)
def test_training_resuming_and_acting_keep_to_the_device(
    agent, env_id, small, tmp_path, monkeypatch
):
    for module in ("direct.ppo", "generalist.method", "model"):
        places = {"cuda": ELSEWHERE, "cpu": torch.device("cpu")}
        monkeypatch.setattr(f"edgecache.agents.{module}.torch_device", places.get)
    monkeypatch.setattr(training, "VALIDATION_EPISODES", 1)
    monkeypatch.setattr("edgecache.train.runs.supervisor.placement_picture", lambda *_: [])
    env = make_env(env_id, **small(env_id))
    seen, quick = env.reset(seed=0)[0], {"pairs": 1, "minibatches": 1, "epochs": 1}
    options = {"agent": agent, "settings": small(env_id), "hyperparameters": quick, "policies": []}
    with StandInGpu():
        training.train(env_id, tmp_path, steps=1, device="cuda", **options)
        done = read_tensors(tmp_path / "checkpoint.safetensors", 1)[1]["steps"]
        training.train(out=tmp_path, steps=done + 1, device="cuda", resume=True, **options)
        agent = load_agent(tmp_path, env, device="cuda")
        assert agent.policy.device == ELSEWHERE
        action = agent(seen)
    assert np.array_equal(action, load_agent(tmp_path, env)(seen))
    record = read_run(tmp_path)
    assert [record.device, *(later.device for later in record.resumed)] == [str(ELSEWHERE)] * 2


@pytest.fixture
def machine(monkeypatch):
    def having(cards=0, apple=False):
        monkeypatch.setattr(torch.cuda, "is_available", lambda: cards > 0)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: cards)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: apple)

    return having


def test_auto_takes_a_gpu_where_there_is_one(machine):
    for found, expected in [({}, "cpu"), ({"cards": 2}, "cuda"), ({"apple": True}, "mps")]:
        machine(**found)
        assert (str(torch_device("auto")), str(torch_device("cpu"))) == (expected, "cpu")
    machine(cards=2)
    assert torch_device("cuda:1") == torch.device("cuda", 1)
    with pytest.raises(InputError, match="finds cuda, cuda:0, cuda:1, cpu"):
        torch_device("cuda:2")


@pytest.mark.parametrize("name", ["train", "search"])
@pytest.mark.parametrize(
    ("device", "cause"), [("cuda", "no device 'cuda' here"), ("gpu", "unknown device 'gpu'")]
)
def test_a_wrong_device_is_refused_before_any_work(name, device, cause, machine, command, tmp_path):
    machine()
    status, _, error = command(name, "--device", device, "--out", tmp_path / "run")
    assert status == 2 and cause in error and not (tmp_path / "run").exists()
