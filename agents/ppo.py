"""Stable-Baselines3's PPO, with a ratio and an advantage for each small decision."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.vec_env import DummyVecEnv

from edgecache.agents.hardware import torch_device
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.agents.twin_policy import Decisions, TwinPolicy
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of
from edgecache.envs.seeds import training_seed
from edgecache.inputs.limits import check_limit

MAX_ROLLOUT_SCORES = 60_000_000
_ROLLOUT_SCORES = 4_000_000  # large networks get fewer pairs, which keeps the memory level


class TwinPPO(PPO):
    """PPO in which each episode is played twice, and each run is the other's baseline.

    One reward for thousands of choices is too little to learn from. Here the policy shares out the
    difference between the twins over its decisions. A rollout is `pairs`
    whole episodes, and its randomness depends only on `seed` and on how many came before: the
    weights, the optimiser and `rollouts` are all that it takes to continue a run exactly.

    `hyperparameters` replace the environment's defaults. Arguments given by name win over both,
    and those of Stable-Baselines3 keep their meaning: a number as `learning_rate` stays constant.
    """

    policy: TwinPolicy

    def __init__(
        self,
        policy: type[TwinPolicy],
        env: Any,
        pairs: int | None = None,
        minibatches: int | None = None,
        learning_rate: Any = None,
        n_epochs: int | None = None,
        seed: int = 0,
        *,
        hyperparameters: Hyperparameters | Mapping[str, Any] | None = None,
        device: str | torch.device = "cpu",
        **kwargs: Any,
    ) -> None:
        named = {"pairs": pairs, "minibatches": minibatches, "epochs": n_epochs}
        chosen = policy.hyperparameters(env_id_of(env)).changed(hyperparameters)
        chosen = chosen.changed({name: value for name, value in named.items() if value is not None})
        scores = (
            2 * int(np.prod(env.action_space.shape)) * getattr(env.unwrapped.settings, "periods", 1)
        )
        advice = "train on a smaller network; the model runs at any size"
        check_limit("scores in a pair of training episodes", scores, MAX_ROLLOUT_SCORES, advice)
        pairs = pairs or int(np.clip(_ROLLOUT_SCORES // scores, 1, chosen.pairs))
        self.pairs, self.minibatches, self.rollouts = pairs, chosen.minibatches, 0
        self._twins: list[CachingEnv] = [env.unwrapped.sibling() for _ in range(2 * pairs)]
        self._decisions: list[Decisions] = []

        def falling(remaining: float) -> float:
            return chosen.learning_rate * max(remaining, 0.01)

        kwargs = {"clip_range": chosen.clip_range, "max_grad_norm": chosen.max_grad_norm, **kwargs}
        decay = {"optimizer_kwargs": {"weight_decay": chosen.weight_decay}}
        kwargs["policy_kwargs"] = decay | (kwargs.get("policy_kwargs") or {})
        # The base class's buffer is not used, so it is made as small as it can be.
        kwargs.update(n_steps=2, batch_size=2)
        super().__init__(
            policy,
            DummyVecEnv([lambda: env]),
            falling if learning_rate is None else learning_rate,
            n_epochs=chosen.epochs,
            seed=seed,
            device=torch_device(device),
            **kwargs,
        )

    def collect_rollouts(self, env: Any, callback: BaseCallback, *_: Any, **__: Any) -> bool:
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        self._rng = np.random.default_rng([self.seed or 0, self.rollouts])
        observations = []
        for pair in range(self.pairs):
            seed = training_seed(self.seed or 0, self.rollouts * self.pairs + pair)
            options = {"episode": self._twins[0].demand.episode(seed)}
            for twin in self._twins[2 * pair : 2 * pair + 2]:
                observations.append(twin.reset(seed=seed, options=options)[0])

        records, infos, total, over = [], [], 0.0, False
        while not over:
            with torch.no_grad():
                actions, record = self.policy.explore(_batch(observations), self._rng)
            results = [twin.step(action) for twin, action in zip(self._twins, actions, strict=True)]
            observations, rewards, terminated, truncated, step = map(
                list, zip(*results, strict=True)
            )
            records.append(record)
            infos.append(step)
            total, over = total + float(np.mean(rewards)), terminated[0] or truncated[0]
            self.num_timesteps += len(results)
            if not callback.on_step():
                self.num_timesteps -= len(results) * len(infos)  # the rollout is dropped
                return False

        self._decisions = [
            d for d in self.policy.credit(records, infos, self._rng) if len(d.advantage)
        ]
        self.logger.record("rollout/ep_rew_mean", total)
        callback.on_rollout_end()
        return True

    def train(self) -> None:
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        with torch.no_grad():
            olds = [
                d.log_prob(torch.arange(len(d.advantage), device=self.device))
                for d in self._decisions
            ]
        scales = [d.advantage.abs().sum() / self.minibatches + 1e-30 for d in self._decisions]

        log_ratios = []
        for _ in range(self.n_epochs if self._decisions else 0):
            orders = [
                torch.as_tensor(self._rng.permutation(len(old)), device=self.device) for old in olds
            ]
            for minibatch in range(self.minibatches):
                self.policy.optimizer.zero_grad()
                for kind, old, scale, order in zip(
                    self._decisions, olds, scales, orders, strict=True
                ):
                    rows = order[minibatch :: self.minibatches]
                    log_ratio = (kind.log_prob(rows) - old[rows]).clamp(-10, 10)
                    ratio, advantage = log_ratio.exp(), kind.advantage[rows] / scale
                    clipped = ratio.clamp(1 - clip, 1 + clip)
                    (-torch.minimum(ratio * advantage, clipped * advantage).sum()).backward()
                    log_ratios.append(log_ratio.detach())
                torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
                self.policy.optimizer.step()

        self.rollouts += 1
        self._n_updates += self.n_epochs
        if log_ratios:
            change = torch.cat(log_ratios)
            self.logger.record("train/approx_kl", (change.expm1() - change).mean().item())
            self.logger.record(
                "train/clip_fraction", (change.expm1().abs() > clip).float().mean().item()
            )


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """One thread is as fast for such small networks, and gives the same model on any core count."""
    threads = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _batch(observations: list[Any]) -> Any:
    if isinstance(observations[0], dict):
        return {name: np.array([seen[name] for seen in observations]) for name in observations[0]}
    return np.array(observations)
