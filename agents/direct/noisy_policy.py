"""What networks have in common that choose their scores in turn, with logistic noise."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.type_aliases import PyTorchObs

from edgecache.agents.direct.scoring import Seen, arrays, noise_log_density
from edgecache.agents.direct.twin_policy import Record, TwinPolicy

Choose = Callable[[torch.Tensor], np.ndarray]
"""From the logits [N, k] of the next k choices to their noisy values."""


class NoisyPolicy(TwinPolicy[Seen, Record]):
    """Builds an action part by part, each part seeing the earlier ones.

    Exploration adds logistic noise to the logits. It works with `TwinPPO` and with
    Stable-Baselines3's own `PPO`.
    """

    @abstractmethod
    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, Record]:
        """The actions [N, A], and a record of how they came about."""

    @abstractmethod
    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        """[N, A] the values that `choose` gave to make these actions, in the order of its calls."""

    @abstractmethod
    def _value(self, seen: Seen) -> torch.Tensor:
        """[N, 1], for stock PPO alone."""

    def explore(self, observations: Seen, rng: np.random.Generator) -> tuple[np.ndarray, Record]:
        return self._act(
            observations, lambda logits: logits.cpu().numpy() + rng.logistic(size=logits.shape)
        )

    def _decide(self, seen: Seen, deterministic: bool) -> np.ndarray:
        return self._act(seen, lambda logits: _drawn(logits, deterministic))[0]

    def forward(self, obs: PyTorchObs, deterministic: bool = False) -> tuple[torch.Tensor, ...]:  # type: ignore[override]
        seen = arrays(obs)
        parts = []

        def choose(logits: torch.Tensor) -> np.ndarray:
            parts.append(logits)
            return _drawn(logits, deterministic)

        actions, _ = self._act(seen, choose)
        log_prob = self._log_prob(self._noisy_logits(seen, actions), parts)
        return self._tensor(actions), self._value(seen), log_prob

    def evaluate_actions(
        self, obs: PyTorchObs, actions: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor, None]:
        seen = arrays(obs)
        parts: list[torch.Tensor] = []
        taken = self._noisy_logits(seen, actions.cpu().numpy())

        def replay(logits: torch.Tensor) -> np.ndarray:
            first = sum(part.shape[1] for part in parts)
            parts.append(logits)
            return taken[:, first : first + logits.shape[1]]

        self._act(seen, replay)
        return self._value(seen), self._log_prob(taken, parts), None

    def predict_values(self, obs: PyTorchObs) -> torch.Tensor:
        return self._value(arrays(obs))

    def _log_prob(self, taken: np.ndarray, logits: list[torch.Tensor]) -> torch.Tensor:
        """[N], less constants that cancel in every ratio."""
        noise = self._tensor(taken) - torch.cat(logits, dim=1)
        # The noise's entropy is 2. Adding it keeps a sum of thousands near 0, and so precise.
        return (noise_log_density(noise) + 2).sum(dim=1)


def _drawn(logits: torch.Tensor, deterministic: bool) -> np.ndarray:
    noisy = logits if deterministic else logits + torch.rand_like(logits).logit(1e-6)
    return noisy.detach().cpu().numpy()
