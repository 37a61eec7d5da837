"""What `TwinPPO` keeps of the episodes that its twins play."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import cast

import gymnasium as gym
import numpy as np

from edgecache.agents.direct.twin_policy import Infos, Observed, against_twin
from edgecache.agents.direct.twins import Witness
from edgecache.envs.signatures import Info, Observation


@dataclass(eq=False)
class Rollout:
    """T steps of N environments, in lists by step. Environments 2k and 2k + 1 are twins."""

    records: list[object] = field(default_factory=list)
    infos: Infos = field(default_factory=list)
    rewards: list[np.ndarray] = field(default_factory=list)
    """As wrappers and callbacks left them."""
    own_rewards: list[np.ndarray] = field(default_factory=list)
    """As the system gave them."""
    observations: list[Observed] = field(default_factory=list)
    """Kept only under wrappers, as are the actions."""
    actions: list[np.ndarray] = field(default_factory=list)
    actions_changed: bool = False

    def rewards_changed(self) -> bool:
        """Whether they rank the twins otherwise than the cost does. Scale and shift do not."""
        gain = against_twin(np.array(self.rewards))
        own_gain = against_twin(np.array(self.own_rewards))
        size = np.abs(gain).max()
        own_size = np.abs(own_gain).max()
        if size == 0 or own_size == 0:
            return bool(size != own_size)
        return not np.allclose(gain / size, own_gain / own_size, rtol=0, atol=1e-4)

    def step(
        self, twins: list[gym.Env], actions: np.ndarray
    ) -> tuple[Observed, np.ndarray, np.ndarray, list[Info]]:
        """Step as a `VecEnv` does, but without its reset, and keep the outcome."""
        observations = []
        infos = []
        rewards = np.empty(len(twins))
        own_rewards = np.empty(len(twins))
        dones = np.empty(len(twins), dtype=bool)
        for row, (twin, action) in enumerate(zip(twins, actions, strict=True)):
            observation, reward, terminated, truncated, info = twin.step(action)
            rewards[row] = own_rewards[row] = reward
            if witness := Witness.under(twin):
                own_rewards[row] = witness.reward
                self.actions_changed |= witness.got_other_than(action)
            dones[row] = terminated or truncated
            info["TimeLimit.truncated"] = truncated and not terminated
            if dones[row]:
                info["terminal_observation"] = observation
            observations.append(observation)
            infos.append(info)
        self.rewards.append(rewards)
        self.own_rewards.append(own_rewards)
        self.infos.append(infos)
        return batch_of(observations), rewards, dones, infos


def batch_of(
    observations: Sequence[Observed], join: Callable[[list[np.ndarray]], np.ndarray] = np.array
) -> Observed:
    """Several observations as one, with each entry joined along a first axis."""
    if isinstance(observations[0], np.ndarray):
        return join(cast(list[np.ndarray], observations))
    dicts = cast(list[Observation], observations)
    return {name: join([observation[name] for observation in dicts]) for name in dicts[0]}
