"""The network as a policy. A decision takes microseconds, so a kernel makes it and not torch."""

from typing import NamedTuple

import numpy as np

from edgecache.agents.model import Agent, ModelRecord
from edgecache.agents.replacement.network import CHOICES, EvictionPolicy
from edgecache.envs.caches.hints import as_int
from edgecache.envs.kernels import inline_kernel, lean_kernel
from edgecache.envs.replacement.env import CacheReplacementEnv
from edgecache.envs.replacement.simulator import (
    FEATURES,
    OBSERVE,
    Caches,
    draw_candidates,
    residents_in,
    step_cache,
)
from edgecache.envs.signatures import Info


class _Network(NamedTuple):
    """A copy of the scorer's weights for a width of H, and room for its values on A choices."""

    first: np.ndarray
    """[F + 1, H], the bias last."""
    second: np.ndarray
    """[H + 1, H]."""
    score: np.ndarray
    """[H]."""
    columns: np.ndarray
    """[A] each choice's action."""
    features: np.ndarray
    """[F, A]."""
    hidden: np.ndarray
    """[2, H]."""


class EvictionAgent(Agent[np.ndarray]):
    """Draws the candidates from an observation of any size, and takes the one that scores highest.

    It holds a copy of the weights, which `reset()` renews.
    """

    policy: EvictionPolicy

    def __init__(
        self, policy: EvictionPolicy, env: CacheReplacementEnv, record: ModelRecord | None = None
    ) -> None:
        super().__init__(policy, record)
        self.env = env
        self.reset()

    def reset(self) -> None:
        scorer = self.policy.mlp_extractor
        weights = {name: value.cpu().numpy() for name, value in scorer.state_dict().items()}
        weights["first.weight"] = weights["first.weight"] @ scorer.inputs.cpu().numpy()
        first, second = (
            np.vstack([weights[f"{layer}.weight"].T, weights[f"{layer}.bias"]]).copy(order="C")
            for layer in ("first", "second")
        )
        self._network = _Network(
            first=first,
            second=second,
            score=weights["score.weight"][0].copy(),
            columns=np.zeros(CHOICES, np.int64),
            features=np.zeros((len(FEATURES), CHOICES), np.float32),
            hidden=np.zeros((2, first.shape[1]), np.float32),
        )

    def __call__(self, observation: np.ndarray) -> int:  # type: ignore[override]
        return _choose(self._network, np.array(observation, np.float32).reshape(len(FEATURES), -1))

    def play_episode(self) -> list[Info]:
        """Step to the end of the episode in one kernel, and give what `by_period` does."""
        env = self.env
        seen = np.zeros((len(FEATURES), env.bank.actions), np.float32)
        _play(env.bank.caches, env.row, seen, self._network)
        return env.by_period()


@lean_kernel
def _play(caches: Caches, row: int, seen: np.ndarray, network: _Network) -> None:
    step_cache(caches, row, as_int(OBSERVE), seen)
    while caches.state[row].now < caches.state[row].length:
        step_cache(caches, row, _choose(network, seen), seen)


@lean_kernel
def _choose(network: _Network, seen: np.ndarray) -> int:
    draw_candidates(seen, residents_in(seen), network.columns, network.features)
    action = 0
    highest = np.float32(-np.inf)
    for choice in range(CHOICES):
        if network.columns[choice] < 0:
            break
        _layer(network.first, network.features[:, choice], network.hidden[0])
        _layer(network.second, network.hidden[0], network.hidden[1])
        score = np.float32(0)
        for unit in range(len(network.score)):
            score += network.score[unit] * network.hidden[1, unit]
        if score > highest:
            action = network.columns[choice]
            highest = score
    return action


@inline_kernel
def _layer(weights: np.ndarray, inputs: np.ndarray, outputs: np.ndarray) -> None:
    for unit in range(len(outputs)):
        outputs[unit] = weights[len(inputs), unit]
    for source in range(len(inputs)):
        value = inputs[source]
        if value != 0:
            for unit in range(len(outputs)):
                outputs[unit] += value * weights[source, unit]
    for unit in range(len(outputs)):
        outputs[unit] = max(outputs[unit], np.float32(0))
