"""Stable-Baselines3 and sb3-contrib models, played as their own evaluation loop plays them."""

import inspect
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common import vec_env
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.policies import BasePolicy

from edgecache.envs.signatures import AnyEnv
from edgecache.inputs.errors import InputError

Batch = Any
"""Observations as a user's wrappers leave them: an array or a dict of arrays, of one or several."""

_PASSIVE = (vec_env.VecMonitor, vec_env.VecCheckNan, vec_env.VecVideoRecorder)
_APPLIED = (
    vec_env.VecNormalize,
    vec_env.VecFrameStack,
    vec_env.VecExtractDictObs,
    vec_env.VecTransposeImage,
)


class Sb3Model:
    """A model as a callable from observation to its most likely action.

    It keeps a recurrent state until `reset()`. A whole model's observations first pass through
    the VecEnv wrappers that it is attached to, and no statistics of theirs are updated.

    Args:
        model: an algorithm such as `PPO(...)`, or only its `policy`.
        action_masks: gives the valid actions now, for a model that takes masks.
    """

    def __init__(
        self,
        model: BaseAlgorithm | BasePolicy,
        action_masks: Callable[[], np.ndarray] | None = None,
    ) -> None:
        self.model = model
        self.action_masks = action_masks
        self.takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._wrappers = [w for w in _vec_wrappers(model) if not _acts_as(w, _PASSIVE)][::-1]
        for wrapper in self._wrappers:
            if not _acts_as(wrapper, _APPLIED):
                raise InputError(
                    f"its environment has the wrapper {type(wrapper).__name__}, which cannot be "
                    f"applied here, unlike {', '.join(kind.__name__ for kind in _APPLIED)}. "
                    "Give a callable that does its work and then calls the model's predict"
                )
        self.reset()

    @property
    def observation_space(self) -> spaces.Space:
        """What it must be given: the space before any VecEnv wrapper."""
        return (self._wrappers[0].venv if self._wrappers else self.model).observation_space

    @property
    def action_space(self) -> spaces.Space:
        return self.model.action_space

    def reset(self) -> None:
        """Forget the last episode."""
        self._state: tuple[np.ndarray, ...] | None = None
        self._stacks: dict[int, vec_env.StackedObservations] = {}
        self._started = False

    def __call__(self, observation: Batch) -> np.ndarray:
        if not self._wrappers:  # `predict` itself tells one observation from a batch
            return self._predict(observation, None)
        return self.act_on_batch(_each(observation, lambda part: np.asarray(part)[None]))[0]

    def act_on_batch(self, observations: Batch) -> np.ndarray:
        """[environments, ...] an action for each of several environments that run in step."""
        count = len(next(iter(_parts(observations).values())))
        for wrapper in self._wrappers:
            observations = self._through(wrapper, observations, count)
        return self._predict(observations, np.full(count, not self._started))

    def _predict(self, observation: Batch, episode_start: np.ndarray | None) -> np.ndarray:
        masks: dict[str, Any] = {}
        if self.takes_masks and self.action_masks is not None:
            masks["action_masks"] = self.action_masks()
        elif self.takes_masks and not self._started:
            warnings.warn(
                "this model takes action masks and is given none; pass it to `compare`, or use "
                "Sb3Model(model, env.unwrapped.action_masks)",
                stacklevel=3,
            )
        action, self._state = self.model.predict(
            observation, self._state, episode_start, deterministic=True, **masks
        )
        self._started = True
        return action

    def _through(self, wrapper: vec_env.VecEnvWrapper, observations: Batch, count: int) -> Batch:
        if isinstance(wrapper, vec_env.VecNormalize):
            return wrapper.normalize_obs(observations)
        if isinstance(wrapper, vec_env.VecExtractDictObs):
            return observations[wrapper.key]
        if isinstance(wrapper, vec_env.VecTransposeImage):
            return wrapper.transpose_observations(observations)
        assert isinstance(wrapper, vec_env.VecFrameStack)
        if stack := self._stacks.get(id(wrapper)):
            return stack.update(observations, np.zeros(count, dtype=bool), [{}] * count)[0]
        stack = self._stacks[id(wrapper)] = _empty_stack(wrapper.stacked_obs, count)
        return stack.reset(observations)


def training_env(model: BaseAlgorithm | BasePolicy) -> AnyEnv | None:
    """The first Gymnasium environment that `model` is attached to, if it is in this process."""
    envs = model.get_env() if isinstance(model, BaseAlgorithm) else None
    if envs is not None and isinstance(envs.unwrapped, vec_env.DummyVecEnv):
        return envs.unwrapped.envs[0]
    return None


def lost_normalisation(model: BaseAlgorithm | BasePolicy) -> bool:
    """Whether `model` shows that it learned under a VecNormalize, and is now without one.

    A saved model leaves those statistics out, but keeps the last observation, raw and as seen.
    """
    if not isinstance(model, BaseAlgorithm) or model.get_vec_normalize_env() is not None:
        return False
    if model._last_original_obs is None:
        return False
    if isinstance(model, OnPolicyAlgorithm):
        return True  # It keeps the raw one only under a VecNormalize.
    if model._last_obs is None:
        return False
    bounds = _parts(model.observation_space)
    return any(
        isinstance(bounds[key], spaces.Box) and bool((seen < bounds[key].low).any())
        for key, seen in _parts(model._last_obs).items()
    )


def misfit(player: Sb3Model, env: AnyEnv) -> str:
    """Why `player` cannot act in `env`; empty if it can."""
    needed = _parts(player.observation_space)
    given = _parts(env.observation_space)
    if needed.keys() != given.keys():
        return (
            f"it observes {_outline(player.observation_space)}, "
            f"but the environment gives {_outline(env.observation_space)}"
        )
    for key, space in needed.items():
        if _outline(space) != _outline(given[key]):
            return (
                f"it observes {f'{key!r} as ' if key else ''}{_outline(space)}, "
                f"but the environment gives {_outline(given[key])}"
            )
    ours = player.action_space
    theirs = env.action_space
    if _outline(ours) != _outline(theirs):
        return f"its action is {_outline(ours)}, but the environment takes {_outline(theirs)}"
    if isinstance(ours, spaces.Box) and isinstance(theirs, spaces.Box):
        same_range = np.allclose(ours.low, theirs.low) and np.allclose(ours.high, theirs.high)
        if not same_range:
            return (
                f"its actions lie in [{ours.low.min():g}, {ours.high.max():g}], "
                f"but the environment's in [{theirs.low.min():g}, {theirs.high.max():g}]"
            )
    return ""


def refuse_sb3_zip(path: str | Path) -> None:
    """Explain a file that `model.save` wrote. Only the names in the archive are read."""
    path = Path(path)
    if not path.exists():
        path = Path(f"{path}.zip")  # Stable-Baselines3 lets its users leave the suffix out.
    try:
        with zipfile.ZipFile(path) as archive:
            members = set(archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return
    if {"data", "policy.pth"} <= members:
        raise InputError(
            f"{path} is a Stable-Baselines3 model, not one of edgecache's. Loading it unpickles "
            "it, which can run any code, so that is left to you. If you trust it, write mine.py:\n"
            f"def mine(env): from stable_baselines3 import PPO; return PPO.load({str(path)!r})\n"
            "with your algorithm in place of PPO, and give --own mine.py:mine"
        )


def _vec_wrappers(model: BaseAlgorithm | BasePolicy) -> Iterator[vec_env.VecEnvWrapper]:
    """Outermost first."""
    envs = model.get_env() if isinstance(model, BaseAlgorithm) else None
    while isinstance(envs, vec_env.VecEnvWrapper):
        yield envs
        envs = envs.venv


def _acts_as(wrapper: vec_env.VecEnvWrapper, kinds: tuple[type, ...]) -> bool:
    """A subclass counts only if it steps and resets as its base does."""
    methods = ("reset", "step", "step_async", "step_wait")
    return any(
        isinstance(wrapper, kind)
        and all(getattr(type(wrapper), name) is getattr(kind, name) for name in methods)
        for kind in kinds
    )


def _empty_stack(like: vec_env.StackedObservations, count: int) -> vec_env.StackedObservations:
    def order(stack: vec_env.StackedObservations) -> str:
        return "first" if stack.channels_first else "last"

    if isinstance(like.observation_space, spaces.Dict):
        orders: Any = {key: order(part) for key, part in like.sub_stacked_observations.items()}
    else:
        orders = order(like)
    return vec_env.StackedObservations(count, like.n_stack, like.observation_space, orders)


def _parts(whole: object) -> dict[str, Any]:
    """The entries of a dict of arrays or of spaces; anything else is one entry, named ""."""
    return dict(whole.items()) if isinstance(whole, dict | spaces.Dict) else {"": whole}


def _each(observation: Batch, change: Callable[[np.ndarray], np.ndarray]) -> Batch:
    if isinstance(observation, dict):
        return {key: change(part) for key, part in observation.items()}
    return change(observation)


def _outline(space: spaces.Space) -> str:
    """A space without its bounds, which change with the load and do not change a network."""
    if isinstance(space, spaces.Dict):
        return f"a dict of {', '.join(sorted(space))}"
    if isinstance(space, spaces.Box):
        return f"an array of shape {space.shape}"
    return str(space)
