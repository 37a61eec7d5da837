"""Searching a policy's parameters on training episodes, and remembering the result."""

import hashlib
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import edgecache.envs
from edgecache.baselines.interface import Policy
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import SYSTEMS
from edgecache.envs.seeds import tuning_seeds
from edgecache.inputs.datasets.places import cache_folder
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.inputs.storage import write_json

_CACHE_FORMAT = 1
_EFFORT = 1.0  # the share of every search's evaluations that is spent; the tests lower it


def training_env(env: CachingEnv) -> CachingEnv:
    """An environment like `env` that plays ordinary episodes of the train part."""
    if getattr(env.settings, "whole", False):
        return env.sibling(split="train", whole=False)
    return env.sibling(split="train")


class Trials:
    """Fixed training episodes with the settings of `env`, on which policies are tried."""

    def __init__(self, env: CachingEnv, episodes: int) -> None:
        self.env: Any = training_env(env)
        self._episodes = {seed: self.env.demand.episode(seed) for seed in tuning_seeds(episodes)}

    def cost(self, policy: Policy) -> float:
        """The total cost of a policy that was made for `self.env`."""
        total = 0.0
        for seed, episode in self._episodes.items():
            observation, _ = self.env.reset(seed=seed, options={"episode": episode})
            policy.reset()
            over = False
            while not over:
                observation, _, terminated, truncated, info = self.env.step(policy(observation))
                total, over = total + info["cost"], terminated or truncated
        return total


def compass_search(
    cost: Callable[[dict[str, float]], float],
    space: Mapping[str, tuple[float, float]],
    evaluations: int,
) -> dict[str, float]:
    """Minimise a stepwise cost one coordinate at a time, with a fixed number of evaluations.

    `space` gives each parameter's start and first step. A fixed number, rather than a time, keeps
    the result the same on every machine.
    """
    best, step = ({name: pair[k] for name, pair in space.items()} for k in (0, 1))
    least, left = cost(best), round(_EFFORT * evaluations) - 1
    while left > 0:
        for name in step:
            moved = False
            for sign in (1, -1):
                while left > 0:
                    trial = {**best, name: best[name] + sign * step[name]}
                    value, left = cost(trial), left - 1
                    if value >= least:
                        break
                    best, least, moved = trial, value, True
                if moved:
                    step[name] *= sign
                    break
            step[name] /= 2
    return best


def remembered(
    env: CachingEnv, search: Callable[[], dict[str, Any]], name: str = "tuned"
) -> dict[str, Any]:
    """`search()`, kept on disk for this environment, these settings, this trace and this code.

    Args:
        env: the environment that the search is for. Its `split` and `whole` make no difference.
        search: finds the parameters, in JSON's types.
        name: tells one environment's searches apart, and begins the file's name.
    """
    path = cache_folder() / f"{name}-{_key(env)}.json"
    with suppress(InputError):
        stored = read_json(path)
        if stored.get("format") == _CACHE_FORMAT and stored.get("check") == _digest(
            stored.get("parameters")
        ):
            return stored["parameters"]
    found = search()
    with suppress(InputError):  # without a writable cache the search just runs again next time
        write_json(path, {"format": _CACHE_FORMAT, "parameters": found, "check": _digest(found)})
    return found


def _key(env: CachingEnv) -> str:
    others = {name.replace("-", "_") for name in SYSTEMS if name != env.system}
    code = [
        path.read_text("utf-8")
        for folder in (Path(edgecache.envs.__file__).parent, Path(__file__).parent)
        for path in sorted(folder.rglob("*.py"))
        if path.parent.name not in others
    ]
    settings = env.settings.model_dump(mode="json", exclude={"split", "whole", *FILE_SETTINGS})
    return _digest([type(env).__qualname__, settings, env.input_fingerprint(), code, _EFFORT])


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]
