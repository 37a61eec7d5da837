"""A user's own policies, made ready to play: callables, Stable-Baselines3 models and files."""

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from edgecache.envs.base import bare_env
from edgecache.envs.per_copy import PerCopyPolicy, is_per_copy
from edgecache.envs.signatures import Action, AnyEnv, AnyPolicy
from edgecache.eval.playing.contest import Entrant, own_entrant
from edgecache.eval.playing.own_file import OwnFile
from edgecache.eval.playing.rollout import Wrapped, reset_policy
from edgecache.eval.playing.wrappers import changing_wrappers, keeps_learning
from edgecache.inputs.errors import InputError

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from edgecache.agents.sb3_model import Sb3Model

    Model = BaseAlgorithm | BasePolicy


def own_entrants(
    own: Mapping[str, object], env: AnyEnv, keep_wrappers: bool
) -> tuple[dict[str, Entrant], list[str]]:
    """The entrants by name, and what a reader should know about how they play.

    Args:
        own: by name, a callable, a model or an `OwnFile`; or a list from several training runs.
        env: the environment as the user gave it.
        keep_wrappers: whether the policies play through its wrappers.
    """
    notes = _wrapper_notes(env, keep_wrappers, bool(own))
    played = env if keep_wrappers else env.unwrapped
    entrants = {}
    for name, given in own.items():
        file = given if isinstance(given, OwnFile) else None
        if file:
            given = file.build(bare_env(env))
        runs = list(given) if isinstance(given, list | tuple) else [given]
        try:
            _check_runs(runs, file)
            players = [_player(name, run, played, file, notes) for run in runs]
        except InputError as error:
            raise InputError(f"policy {name!r}: {error}") from error
        entrants[name] = own_entrant(name, players)
    return entrants, list(dict.fromkeys(notes))


def _wrapper_notes(env: AnyEnv, keep_wrappers: bool, any_own: bool) -> list[str]:
    listed = ", ".join(changing_wrappers(env))
    if not listed:
        return []
    if not any_own:
        return [f"Built-in policies play without the environment's wrappers: {listed}."]
    if not keep_wrappers:
        return [
            f"Every policy played without the environment's wrappers: {listed}. "
            "With keep_wrappers=True, own policies play through them."
        ]
    notes = [f"Own policies played through {listed}; the others played the same episodes without."]
    if keeps_learning(env):
        notes.append(
            "NormalizeObservation went on updating its statistics, so a cost depends on what "
            "was played before it. Set its update_running_mean to False."
        )
    return notes


def _check_runs(runs: list[object], file: OwnFile | None) -> None:
    for run in runs or [runs]:
        if not callable(run) and _model_in(run) is None:
            source = f"{file.name}(env) in {file.path} returned" if file else "it is"
            raise InputError(
                f"{source} {run!r:.60}, not a callable from observation to action, "
                "a Stable-Baselines3 model, or a list of either"
            )
    models = [id(run) for run in runs if _model_in(run) is run]
    if len(set(models)) < len(models):
        raise InputError("its list holds one model twice, which would make intervals too narrow")


def _model_in(run: object) -> "Model | None":
    """The Stable-Baselines3 model that `run` is, or that it holds as a plain `Agent`."""
    if "stable_baselines3" not in sys.modules:  # so there is none, and torch need not load
        return None
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.policies import BasePolicy

    from edgecache.agents.model import Agent

    if type(run) is Agent:
        run = run.policy
    return run if isinstance(run, BaseAlgorithm | BasePolicy) else None


def _player(
    name: str, run: object, env: AnyEnv, file: OwnFile | None, notes: list[str]
) -> AnyPolicy:
    policy = cast(AnyPolicy, run)
    if (model := _model_in(run)) is not None:
        policy, env = _model_player(name, model, env, file is not None, notes)
    if file:
        policy = _FromFile(policy, file)
    return policy if env is env.unwrapped else Wrapped(policy, env)


def _model_player(
    name: str, model: "Model", env: AnyEnv, from_file: bool, notes: list[str]
) -> tuple[AnyPolicy, AnyEnv]:
    """The model as a policy, and the environment that it is to step. Adds to `notes`."""
    from edgecache.agents.sb3_model import Sb3Model, lost_normalisation, training_env

    player = Sb3Model(model)
    if lost_normalisation(model):
        notes.append(
            f"{name} was trained under a VecNormalize, but played without. If that normalised "
            "observations, load the model with env=VecNormalize.load(...)."
        )
    if is_per_copy(player.observation_space, player.action_space):
        notes.append(
            f"{name} was trained on per_copy, and played through that view"
            + (", without the wrappers." if changing_wrappers(env) else ".")
            + " Only what lies below its control, per_copy's keep_everything, was learned."
        )
        return PerCopyPolicy(env.unwrapped, _AllCopies(player)), env.unwrapped

    attached = training_env(model)
    # A file has no other way to give wrappers: PPO.load(path, env=FlattenObservation(env)).
    if from_file and attached is not None and attached.unwrapped is env.unwrapped:
        env = attached
        if listed := ", ".join(changing_wrappers(env)):
            notes.append(f"{name} played through {listed}, on the same episodes as the others.")
    trained_through = [] if attached is None else changing_wrappers(attached)
    missing = ", ".join(kind for kind in trained_through if kind not in changing_wrappers(env))
    _check_spaces(player, env, missing)
    if missing:
        notes.append(f"{name} was trained through {missing}, but played without.")
    if player.takes_masks:
        player.action_masks = _masks_of(env)
    return player, env


def _check_spaces(player: "Sb3Model", env: AnyEnv, missing: str) -> None:
    from edgecache.agents.sb3_model import misfit

    if cause := misfit(player, env):
        advice = f"It was trained through {missing}: " if missing else "If it needs wrappers, "
        raise InputError(
            f"the model's spaces do not fit: {cause}. Use the settings that it was trained with. "
            f"{advice}give compare the wrapped environment and keep_wrappers=True, or with --own "
            "load the model with env=Wrapper(env)"
        )


def _masks_of(env: AnyEnv) -> Callable[[], np.ndarray]:
    if not env.has_wrapper_attr("action_masks"):
        raise InputError(
            "the model takes action masks, but the environment has no action_masks(); if a "
            "wrapper gives them, pass keep_wrappers=True"
        )
    return env.get_wrapper_attr("action_masks")


@dataclass(frozen=True)
class _AllCopies:
    """A model that decides for all copies at once, each with a state of its own."""

    player: "Sb3Model"

    def reset(self) -> None:
        self.player.reset()

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return self.player.act_on_batch(features)


@dataclass(frozen=True)
class _FromFile:
    """A policy whose faults are reported as those of its file."""

    policy: AnyPolicy
    file: OwnFile

    def reset(self) -> None:
        with self.file.blamed():
            reset_policy(self.policy)

    def __call__(self, observation: object) -> Action:
        with self.file.blamed():
            return self.policy(observation)
