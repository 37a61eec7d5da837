"""Searching a policy's parameters on training episodes, and remembering the result."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Generic

import edgecache.envs
from edgecache.baselines.interface import EnvType, Policy
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import SYSTEMS
from edgecache.envs.seeds import tuning_seeds
from edgecache.inputs.datasets.places import cache_folder
from edgecache.inputs.documents import read_json
from edgecache.inputs.errors import InputError
from edgecache.inputs.notices import announced
from edgecache.inputs.settings import FILE_SETTINGS
from edgecache.inputs.storage import write_json

SHIPPED = Path(__file__).with_name("shipped_parameters.json")
"""Written by benchmarks/shipped_parameters.py."""

_CACHE_FORMAT = 1
_EFFORT = 1.0  # the share of every search's evaluations that is spent; the tests lower it
_anew = ContextVar("anew", default=False)


def training_env(env: EnvType) -> EnvType:
    """An environment like `env` that plays ordinary episodes of the train part."""
    if getattr(env.settings, "whole", False):
        return env.sibling(split="train", whole=False)
    return env.sibling(split="train")


class Trials(Generic[EnvType]):
    """Fixed training episodes with the settings of `env`, on which policies are tried."""

    def __init__(self, env: EnvType, episodes: int) -> None:
        self.env = training_env(env)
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
                total += info["cost"]
                over = terminated or truncated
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
    best = {name: start for name, (start, _) in space.items()}
    step = {name: first_step for name, (_, first_step) in space.items()}
    least = cost(best)
    left = round(_EFFORT * evaluations) - 1
    while left > 0:
        for name in step:
            moved = False
            for sign in (1, -1):
                while left > 0:
                    trial = {**best, name: best[name] + sign * step[name]}
                    value = cost(trial)
                    left -= 1
                    if value >= least:
                        break
                    best = trial
                    least = value
                    moved = True
                if moved:
                    step[name] *= sign
                    break
            step[name] /= 2
    return best


def remembered(
    env: CachingEnv, search: Callable[[], dict[str, Any]], name: str = "tuned"
) -> dict[str, Any]:
    """What `search()` finds, without running it if the answer is known.

    The answers for the scenarios and the data sets come with the package. Any other is kept on
    disk, for this environment, these settings, this data and this code.

    Args:
        env: the environment that the search is for. Its `split` and `whole` make no difference.
        search: finds the parameters, in JSON's types.
        name: tells one environment's searches apart, and begins the file's name.
    """
    if _anew.get():
        return search()
    if shipped := shipped_parameters(env).get(name):
        return shipped

    path = cache_folder() / f"{name}-{_digest([search_key(env), _code(env.system)])}.json"
    with suppress(InputError):
        stored = read_json(path)
        intact = stored.get("check") == _digest(stored.get("parameters"))
        if stored.get("format") == _CACHE_FORMAT and intact:
            return stored["parameters"]
    with announced(f"searching the parameters of {name}, once for these settings"):
        found = search()
    with suppress(InputError):  # without a writable cache the search just runs again next time
        write_json(path, {"format": _CACHE_FORMAT, "parameters": found, "check": _digest(found)})
    return found


@contextmanager
def searching_anew() -> Iterator[None]:
    """Within the block every search runs, whatever is shipped or kept, and none is kept."""
    before = _anew.set(True)
    try:
        yield
    finally:
        _anew.reset(before)


def shipped_parameters(env: CachingEnv) -> dict[str, dict[str, Any]]:
    """By policy, what the package knows for exactly this environment. Mostly nothing."""
    key = search_key(env)
    entries = read_json(SHIPPED).values()
    return next((entry["parameters"] for entry in entries if entry["key"] == key), {})


def search_key(env: CachingEnv) -> str:
    """A digest of all that a search depends on, apart from the package's code."""
    kind = f"{type(env).__module__}.{type(env).__qualname__}"
    settings = env.settings.model_dump(mode="json", exclude={"split", "whole", *FILE_SETTINGS})
    return _digest([kind, settings, env.input_fingerprint(), _EFFORT])


def _code(system: str) -> list[str]:
    """The source of the environments and baselines, less that of the other systems."""
    others = {name.replace("-", "_") for name in SYSTEMS if name != system}
    return [
        path.read_text("utf-8")
        for folder in (Path(edgecache.envs.__file__).parent, Path(__file__).parent)
        for path in sorted(folder.rglob("*.py"))
        if path.parent.name not in others
    ]


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:24]
