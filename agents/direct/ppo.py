"""Stable-Baselines3's PPO, with a ratio and an advantage for each small decision."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import maybe_make_env
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.type_aliases import GymEnv, Schedule
from stable_baselines3.common.vec_env import VecEnv

from edgecache.agents.direct.arguments import (
    USUAL_VF_COEF,
    check_arguments,
    forget_placeholders,
    network_for,
    warn_unused,
    with_decay,
)
from edgecache.agents.direct.rollout import Rollout, batch_of
from edgecache.agents.direct.twin_policy import (
    Decisions,
    Observed,
    TwinPolicy,
    against_twin,
    discounted_returns,
)
from edgecache.agents.direct.twins import Original, Twins
from edgecache.agents.hardware import torch_device, torch_threads
from edgecache.agents.hyperparameters import Hyperparameters
from edgecache.envs.base import CachingEnv
from edgecache.envs.registry import env_id_of
from edgecache.envs.seeds import training_seed
from edgecache.inputs.errors import InputError
from edgecache.inputs.limits import check_limit

__all__ = ["MAX_ROLLOUT_SCORES", "TwinPPO", "torch_threads"]

MAX_ROLLOUT_SCORES = 60_000_000
_ROLLOUT_SCORES = 4_000_000  # large networks get fewer pairs, which keeps the memory level


class TwinPPO(PPO):
    """PPO in which each episode is played twice, and each run is the other's baseline.

    One reward for thousands of choices is too little to learn from. Here the policy shares out the
    difference between the twins over its decisions. A rollout is `pairs` whole episodes, and its
    randomness depends only on `seed` and on how many came before: the weights, the optimiser and
    `rollouts` are all that it takes to continue a run exactly.

    Stable-Baselines3's arguments keep their meaning, and one that cannot apply gets a warning.
    The episodes are played in copies of `env` and its wrappers, which `learn` makes. So a
    callback's `locals` have a row for each twin, and `rollout_buffer` stays empty.

    Args:
        policy: the network's class.
        env: an id, an environment or a `VecEnv`, whose environments the rollouts take in turn.
        pairs: of episodes in a rollout.
        minibatches: gradient steps in an epoch.
        learning_rate: a schedule, or a number, which stays constant. By default it falls.
        n_epochs: passes over a rollout.
        seed: of the weights, the episodes and the exploration. None draws one.
        hyperparameters: replace the environment's defaults. Arguments given by name win over both.
        device: cpu, cuda, cuda:N, mps or auto.
        n_steps: in place of `pairs`, the steps of a rollout for each environment of `env`. They
            are rounded up to whole pairs of episodes.
        batch_size: in place of `minibatches`, the steps whose decisions make one minibatch.
        gamma: the discount on later periods' costs. By default the network's own.
        gae_lambda: for a network with a critic. By default the network's own.
        **kwargs: the other arguments of `PPO`.

    Raises:
        InputError: an argument is out of range, or the policy does not suit the environment.
    """

    policy: TwinPolicy
    policy_class: type[TwinPolicy]

    def __init__(
        self,
        policy: type[TwinPolicy] | str,
        env: GymEnv | str | None,
        pairs: int | None = None,
        minibatches: int | None = None,
        learning_rate: float | Schedule | None = None,
        n_epochs: int | None = None,
        seed: int | None = 0,
        *,
        hyperparameters: Hyperparameters | Mapping[str, object] | None = None,
        device: str | torch.device = "cpu",
        n_steps: int | None = None,
        batch_size: int | None = None,
        gamma: float | None = None,
        gae_lambda: float | None = None,
        _init_setup_model: bool = True,
        **kwargs: Any,
    ) -> None:
        self._copies: Twins | None = None
        system = None
        if env is not None:
            env = self._wrap_env(maybe_make_env(env, 0))
            self._copies = Twins(env)
            system = self._copies.originals[0].env
        elif _init_setup_model:
            raise InputError("TwinPPO needs an environment, unless it is loaded from a file")
        network = network_for(policy, system)

        named = {"pairs": pairs, "minibatches": minibatches, "epochs": n_epochs}
        defaults = network.hyperparameters(env_id_of(system) if system else None)
        chosen = defaults.changed(hyperparameters)
        chosen = chosen.changed({name: value for name, value in named.items() if value is not None})
        if n_steps is not None and pairs is not None:
            warn_unused("n_steps", "pairs is given too")
            n_steps = None
        if batch_size is not None and minibatches is not None:
            warn_unused("batch_size", "minibatches is given too")
            batch_size = None
        self.pairs = chosen.pairs
        if system is not None:
            fitting = max(_ROLLOUT_SCORES // _scores_in_a_pair(system), 1)
            self.pairs = pairs or min(fitting, chosen.pairs)
        self.minibatches = chosen.minibatches
        self.rollouts = 0
        self._decisions: list[Decisions] = []

        def falling(remaining: float) -> float:
            return chosen.learning_rate * max(remaining, 0.01)

        kwargs = {"clip_range": chosen.clip_range, "max_grad_norm": chosen.max_grad_norm, **kwargs}
        kwargs["policy_kwargs"] = with_decay(kwargs.get("policy_kwargs"), chosen.weight_decay)
        super().__init__(
            network,
            env,  # type: ignore[arg-type]
            falling if learning_rate is None else learning_rate,
            n_epochs=chosen.epochs,
            gamma=network.gamma if gamma is None else gamma,
            gae_lambda=network.gae_lambda if gae_lambda is None else gae_lambda,
            seed=seed,
            device=torch_device(device),
            _init_setup_model=False,
            **kwargs,
        )
        self.n_steps = n_steps  # type: ignore[assignment]
        self.batch_size = batch_size  # type: ignore[assignment]
        if _init_setup_model:
            self._setup_model()

    def _setup_model(self) -> None:
        """`load` calls this too, once it has put the stored and the given arguments in place."""
        if vars(self).pop("_twins", None) is not None:
            forget_placeholders(self, self.policy_class)
        check_arguments(self, self.policy_class)
        if self.seed is None:
            self.seed = int(np.random.randint(2**31))  # noqa: NPY002, since users seed this one
        n_steps = self.n_steps
        self.n_steps = 1  # The base class's buffer is not used, so it is made as small as can be.
        super()._setup_model()
        self.n_steps = n_steps
        self.rollout_buffer_class = None

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_copies", "_decisions"]

    def set_random_seed(self, seed: int | None = None) -> None:
        super().set_random_seed(seed)
        if seed is not None:
            self.seed = seed

    def _setup_learn(self, *args: Any, **kwargs: Any) -> tuple[int, BaseCallback]:
        if self.env is None:
            raise InputError("this model has no environment; give one to load or to set_env")
        check_arguments(self, self.policy_class)
        self._twins_of(self.env).forget()  # The user may have changed a wrapper in the meantime.
        return super()._setup_learn(*args, **kwargs)

    def _twins_of(self, env: VecEnv) -> Twins:
        if self._copies is None or self._copies.vector is not env:
            self._copies = Twins(env)
        return self._copies

    def collect_rollouts(
        self,
        env: VecEnv,
        callback: BaseCallback,
        rollout_buffer: RolloutBuffer | None = None,
        n_rollout_steps: int | None = None,
    ) -> bool:
        """Play pairs of whole episodes, and keep their decisions for `train`.

        Returns False if the callback stopped them. The rollout is then dropped, with its steps.
        """
        self.policy.set_training_mode(False)
        callback.on_rollout_start()
        copies = self._twins_of(env or self.env)  # type: ignore[arg-type]
        row = self.rollouts % len(copies.originals)
        original = copies.originals[row]
        if n_rollout_steps is not None:
            self.pairs = self._pairs_for(n_rollout_steps, original, copies)
        twins = original.twins(2 * self.pairs)
        self._rng = np.random.default_rng([self.seed or 0, self.rollouts])
        self.policy.start_rollout(self.gamma, self.gae_lambda)
        new_obs = self._reset(twins, original)

        # Callbacks read these variables by the names that they have in Stable-Baselines3.
        rollout = Rollout()
        dones = np.zeros(len(twins), dtype=bool)
        n_steps = 0
        while not dones.any():
            observations = new_obs
            with torch.no_grad():
                actions, record = self.policy.explore(observations, self._rng)
            actions = clipped_actions = actions.reshape(len(twins), -1)
            new_obs, rewards, dones, infos = rollout.step(twins, actions)
            rollout.records.append(record)
            if original.layers:
                rollout.observations.append(observations)
                rollout.actions.append(actions)
            if dones.any():
                if not dones.all():
                    copies.warn_once("TwinPPO ends all of a rollout's episodes with the first")
                for info, total in zip(infos, np.sum(rollout.rewards, axis=0), strict=True):
                    copies.record_episode(row, float(total), n_steps + 1, info)
            self.num_timesteps += len(twins)
            callback.update_locals(locals())
            if not callback.on_step():
                self.num_timesteps -= len(twins) * len(rollout.infos)
                return False
            self._update_info_buffer(infos, dones)
            n_steps += 1

        if self.batch_size is not None:
            self.minibatches = math.ceil(n_steps * len(twins) / self.batch_size)
        kinds = self._credit(rollout, original, copies)
        self._decisions = [kind for kind in kinds if len(kind.advantage)]
        self.logger.record("rollout/ep_rew_mean", float(np.sum(rollout.rewards)) / len(twins))
        callback.update_locals(locals())
        callback.on_rollout_end()
        return True

    def _pairs_for(self, n_steps: int, original: Original, copies: Twins) -> int:
        """The fewest pairs that make `n_steps` for each environment, if the memory allows."""
        pair_steps = 2 * original.episode_steps(training_seed(self.seed or 0, 0))
        wanted = n_steps * len(copies.originals)
        fitting = MAX_ROLLOUT_SCORES // _scores_in_a_pair(original.env)
        pairs = min(math.ceil(wanted / pair_steps), fitting)
        if pairs * pair_steps != wanted:
            copies.warn_once(
                f"n_steps asks for rollouts of {wanted} steps. TwinPPO plays {pairs * pair_steps}: "
                f"whole pairs of episodes, of {pair_steps} steps each, and {fitting} pairs at most"
            )
        return pairs

    def _reset(self, twins: list[gym.Env], original: Original) -> Observed:
        """Start each pair on a new episode, and return the batch of first observations."""
        observations = []
        for pair in range(self.pairs):
            seed = training_seed(self.seed or 0, self.rollouts * self.pairs + pair)
            # The episode is made once for both, unless a wrapper may want a say in it.
            options = None if original.layers else {"episode": original.env.demand.episode(seed)}
            for twin in twins[2 * pair : 2 * pair + 2]:
                observations.append(twin.reset(seed=seed, options=options)[0])
        return batch_of(observations)

    def _credit(self, rollout: Rollout, original: Original, copies: Twins) -> list[Decisions]:
        """By the costs in `info` while they are what the user's reward and actions stand for."""
        if rollout.actions_changed or rollout.rewards_changed():
            culprits = ", ".join(type(layer).__name__ for layer in original.layers) or "a callback"
            what = "actions" if rollout.actions_changed else "rewards"
            cause = f"The {what} are changed by {culprits}, so"
            if original.layers and self.policy.has_likelihood:
                copies.warn_once(
                    f"{cause} TwinPPO learns from one reward for each step. "
                    "With many decisions in a step, that is far slower than learning from the costs"
                )
                return [self._credit_by_reward(rollout)]
            copies.warn_once(
                f"{cause} they no longer match the costs, from which alone "
                f"{type(self.policy).__name__} learns here. The change is not used in training"
            )
        return self.policy.credit(rollout.records, rollout.infos, self._rng)

    def _credit_by_reward(self, rollout: Rollout) -> Decisions:
        """Each step's whole action is one decision, and its advantage is in the return."""
        advantage = discounted_returns(against_twin(np.array(rollout.rewards)), self.gamma)
        observations = batch_of(rollout.observations, np.concatenate)
        return self.policy.whole_actions(
            observations, np.concatenate(rollout.actions), advantage.ravel()
        )

    def train(self) -> None:
        """Update the weights from the last rollout's decisions."""
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        clip = self.clip_range(self._current_progress_remaining)  # type: ignore[operator]
        with torch.no_grad():
            old_log_probs = [self._all_log_probs(kind) for kind in self._decisions]

        log_ratios = []
        losses = []
        for rows_by_kind in self._minibatches():
            self.policy.optimizer.zero_grad()
            changes = []
            total = torch.zeros((), device=self.device)
            for kind, old, rows in zip(self._decisions, old_log_probs, rows_by_kind, strict=True):
                log_ratio = (kind.log_prob(rows) - old[rows]).clamp(-10, 10)
                loss = self._loss(kind, rows, log_ratio.exp(), clip)
                loss.backward()
                total += loss.detach()
                if not kind.of_critic:
                    changes.append(log_ratio.detach())
            log_ratios += changes
            losses.append(total)
            if self.target_kl is not None and changes and _kl(changes) > 1.5 * self.target_kl:
                if self.verbose >= 1:
                    print(f"Early stopping due to reaching max kl: {_kl(changes):.2g}")
                break
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()

        self.rollouts += 1
        self.logger.record("train/clip_range", clip)
        if log_ratios:
            clipped = torch.cat(log_ratios).expm1().abs() > clip
            self.logger.record("train/approx_kl", _kl(log_ratios))
            self.logger.record("train/clip_fraction", clipped.float().mean().item())
            self.logger.record("train/loss", torch.stack(losses).mean().item())

    def dump_logs(self, iteration: int = 0) -> None:
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")
        super().dump_logs(iteration)

    def _all_log_probs(self, kind: Decisions) -> torch.Tensor:
        return kind.log_prob(torch.arange(len(kind.advantage), device=self.device))

    def _minibatches(self) -> Iterator[list[torch.Tensor]]:
        """For each gradient step of each epoch, the rows of each kind of decision."""
        for _ in range(self.n_epochs if self._decisions else 0):
            self._n_updates += 1
            orders = [
                torch.as_tensor(self._rng.permutation(len(kind.advantage)), device=self.device)
                for kind in self._decisions
            ]
            longest = max(map(len, orders))
            # A small batch_size must not make gradient steps out of momentum alone.
            count = self.minibatches if self.batch_size is None else min(self.minibatches, longest)
            for minibatch in range(count):
                yield [order[minibatch :: self.minibatches] for order in orders]

    def _loss(
        self, kind: Decisions, rows: torch.Tensor, ratio: torch.Tensor, clip: float
    ) -> torch.Tensor:
        """PPO's clipped objective over `rows`, as a mean, with the entropy bonus."""
        usual_rows = len(kind.advantage) / self.minibatches
        scale: torch.Tensor | float = usual_rows
        if self.normalize_advantage:
            # The twin has centred them already, so only their mean size is set to 1.
            scale = kind.advantage.abs().sum() / self.minibatches + 1e-30
        advantage = kind.advantage[rows] / scale
        clipped = ratio.clamp(1 - clip, 1 + clip)
        loss = -torch.minimum(ratio * advantage, clipped * advantage).sum()
        if kind.of_critic:
            return loss * (self.vf_coef / USUAL_VF_COEF)
        if self.ent_coef and kind.entropy is not None:
            return loss - self.ent_coef * kind.entropy(rows).sum() / usual_rows
        if self.ent_coef and all(other.entropy is None for other in self._decisions):
            warn_unused("ent_coef", "the entropy of these decisions is fixed")
        return loss


def _scores_in_a_pair(env: CachingEnv) -> int:
    scores = 2 * math.prod(env.action_space.shape or ()) * getattr(env.settings, "periods", 1)
    advice = "train on a smaller network; the model runs at any size"
    check_limit("scores in a pair of training episodes", scores, MAX_ROLLOUT_SCORES, advice)
    return scores


def _kl(log_ratios: list[torch.Tensor]) -> float:
    """Schulman's estimate of the divergence from the old policy, for one decision."""
    change = torch.cat(log_ratios)
    return (change.expm1() - change).mean().item()
