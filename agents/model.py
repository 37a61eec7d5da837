"""Trained models: as policies, and on disk."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Generic

import numpy as np
from stable_baselines3.common.policies import BasePolicy

from edgecache.agents.hardware import torch_device
from edgecache.agents.method import StoredModel
from edgecache.agents.methods import method_of
from edgecache.agents.sb3_model import Sb3Model, refuse_sb3_zip
from edgecache.agents.tensor_file import read_tensors, write_tensors
from edgecache.envs.base import bare_env
from edgecache.envs.registry import ENVIRONMENTS, env_id_of, environment_type
from edgecache.envs.signatures import AnyEnv, ObsType
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import FILE_SETTINGS, Checked

MODEL_FORMAT = 1
MODEL_FILE = "model.safetensors"
PRETRAINED = "pretrained"
GENERALIST = "generalist"
GENERALIST_FILE = Path(__file__).parent / PRETRAINED / f"{GENERALIST}.safetensors"
ANY_ENVIRONMENT = "*"
"""The `env` of the shipped generalist's record."""


class ModelRecord(Checked):
    """What a model file says about its weights."""

    format: int = MODEL_FORMAT
    env: str
    network: str
    settings: dict[str, Any]
    data: str
    """The fingerprint of the trace that it was trained on, or empty."""
    seed: int
    steps: int
    validation_cost: float
    remark: str = ""
    """What else it was trained with, as a clause."""

    def stored(self) -> dict[str, Any]:
        """As a model file holds it."""
        return self.model_dump(exclude=set() if self.remark else {"remark"})


class Agent(Generic[ObsType]):
    """Any Stable-Baselines3 policy as a callable from observation to its most likely action.

    A subclass may hold its environment, and a memory that `reset()` clears before each episode.
    """

    def __init__(self, policy: BasePolicy, record: ModelRecord | None = None) -> None:
        self.policy = policy
        self.record = record
        self._player = Sb3Model(policy)

    def reset(self) -> None:
        """Forget the last episode, as a recurrent policy must."""
        self._player.reset()

    def __call__(self, observation: ObsType) -> np.ndarray:
        return self._player(observation)

    def differences(self, env: AnyEnv) -> list[str]:
        """How `env` differs from the environment that the model was trained on."""
        if self.record is None:
            return []
        env = bare_env(env)
        record = self.record
        found = [record.remark] if record.remark else []
        if record.env == ANY_ENVIRONMENT:
            return found
        found += _other_settings(record, env.settings)
        data, _, network = record.data.partition("+")
        if data != env.demand.fingerprint:
            found.append("other data" if data else "synthetic demand")
        if network != env.own_network.fingerprint:
            found.append("another network" if network else "the built-in network")
        if environment_type(record.env) is not type(env):
            found.append(record.env)
        return found


def _other_settings(record: ModelRecord, settings: Checked) -> Iterator[str]:
    """What the model was trained with, wherever `settings` have something else."""
    # The settings of one's own network are stored only where they are given.
    optional = getattr(settings, "of_own_network", ())
    unset = dict.fromkeys(name for name in optional if name not in FILE_SETTINGS)
    now = unset | settings.model_dump(mode="json", exclude={"split", "whole", *FILE_SETTINGS})
    then = unset | record.settings
    for name, value in now.items():
        if then.get(name, value) != value:
            yield f"the default {name}" if then[name] is None else f"{name}={then[name]}"


def save_model(folder: Path, policy: BasePolicy, record: ModelRecord) -> None:
    write_tensors(folder / MODEL_FILE, policy.state_dict(), record.stored())


def model_file(run: str | Path, env: AnyEnv) -> Path:
    """The file that `load_agent` reads."""
    path = Path(run)
    if run in (PRETRAINED, GENERALIST):  # as text; a Path, or "./pretrained", names the user's own
        shipped = GENERALIST_FILE.with_stem(env_id_of(env) if run == PRETRAINED else GENERALIST)
        if not shipped.is_file():
            raise InputError(f"edgecache has no pretrained model for {env_id_of(env)}")
        if path.is_file() or (path / MODEL_FILE).exists():
            raise InputError(
                f"{run!r} could mean two models here; give ./{run} for yours, or {shipped} for "
                "the one that comes with edgecache"
            )
        return shipped
    refuse_sb3_zip(path)
    if not path.exists():
        raise InputError(f"there is no run folder or model at {run}")
    if not path.is_dir():
        return path
    if not (path / MODEL_FILE).exists():
        raise InputError(f"{run} holds no {MODEL_FILE}; it is not a run folder, or not trained yet")
    return path / MODEL_FILE


def load_agent(run: str | Path, env: AnyEnv, device: str = "cpu") -> Agent:
    """A trained model as a policy: a callable from an observation of `env` to an action.

    Args:
        run: a run folder, for its best model; a model file; or "generalist" or "pretrained", for
            the models that come with the package.
        env: the environment to act in, of any size.
        device: cpu, cuda, cuda:N, mps, or auto for a GPU where torch finds one.

    Returns:
        The policy. Call its `reset()` after each `env.reset()`.

    Raises:
        InputError: the file is missing or damaged, or the model does not suit `env`.
    """
    processor = torch_device(device)
    path = model_file(run, env)
    weights, stored = read_tensors(path, MODEL_FORMAT)
    record = ModelRecord.parse(stored, f"{path}: field")
    method = method_of(record.network)
    if record.env not in (*ENVIRONMENTS, ANY_ENVIRONMENT) or method is None:
        raise InputError(
            f"{path} holds a {record.network!r} network for {record.env!r}, "
            "which this edgecache does not have"
        )
    suited = method.runs_on(record.env)
    if type(bare_env(env)) not in map(environment_type, suited):
        model = f"{path} was trained on {record.env} and"
        if record.env == ANY_ENVIRONMENT:
            model = "the generalist"
        raise InputError(f"{model} runs on {' or '.join(suited)}, not on {env_id_of(env)}")
    return method.load(StoredModel(path, record, weights), bare_env(env), processor)
