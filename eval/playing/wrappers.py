"""Which of an environment's wrappers make a difference to a policy."""

from collections.abc import Iterator

import gymnasium as gym
from gymnasium import wrappers

from edgecache.envs.signatures import AnyEnv

# By name, since Stable-Baselines3's Monitor cannot be imported without torch.
_WATCHING = {
    "gymnasium.wrappers.common.OrderEnforcing",
    "gymnasium.wrappers.common.PassiveEnvChecker",
    "gymnasium.wrappers.common.RecordEpisodeStatistics",
    "gymnasium.wrappers.rendering.HumanRendering",
    "gymnasium.wrappers.rendering.RecordVideo",
    "gymnasium.wrappers.rendering.RenderCollection",
    "gymnasium.wrappers.stateful_reward.NormalizeReward",
    "stable_baselines3.common.monitor.Monitor",
}


def changing_wrappers(env: AnyEnv) -> list[str]:
    """The names of the wrappers that may change observations, actions or episodes.

    Only those known to watch, or to change the reward alone, are left out.
    """
    return [type(layer).__name__ for layer in _layers(env) if not _is_harmless(type(layer))]


def keeps_learning(env: AnyEnv) -> bool:
    """Whether a wrapper updates the statistics by which it normalises observations."""
    return any(
        isinstance(layer, wrappers.NormalizeObservation) and layer.update_running_mean
        for layer in _layers(env)
    )


def _layers(env: AnyEnv) -> Iterator[gym.Wrapper]:
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def _is_harmless(kind: type[gym.Wrapper]) -> bool:
    if f"{kind.__module__}.{kind.__name__}" in _WATCHING:
        return True
    return kind.step is gym.RewardWrapper.step and kind.reset is gym.RewardWrapper.reset
