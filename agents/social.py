"""The network for `SocialDiffusion-v0`, with weights shared over users and over RRHs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from edgecache.agents.device_policy import Choose, DevicePolicy, Seen, gathered, twin_lead
from edgecache.agents.scoring import Scorer, sample, squash, unsquash
from edgecache.agents.social_features import RRH, USER, rrh_rows, user_rows
from edgecache.agents.twin_policy import Decisions

_WIDTH = 48
_ROWS = 4096


@dataclass(frozen=True, eq=False)
class _Part:
    """The choices of the users, or of the RRHs, in N environments."""

    rows: np.ndarray
    chosen: np.ndarray
    surprise: np.ndarray
    """`chosen` less its probability; 0 where there was nothing to choose."""


class SocialPolicy(DevicePolicy):
    """Scores each user, then each RRH in view of the seeds. One model serves any number of both."""

    env_id, needs = "SocialDiffusion-v0", "contact_rates"

    def _build(self, lr_schedule: Schedule) -> None:
        self.user_net, self.rrh_net = Scorer(USER, _WIDTH), Scorer(RRH, _WIDTH // 2)
        self.value_net = nn.Linear(USER, 1)
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        (width,) = self.action_space.shape or ()
        return int(1.2e9 / (2000 + width**2))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, tuple[_Part, _Part]]:
        def decide(net: Scorer, rows: np.ndarray, open_: Any) -> tuple[np.ndarray, _Part]:
            logits = net(self._tensor(rows))
            noisy = choose(logits)
            chosen = (noisy > 0) & open_
            return noisy, _Part(rows, chosen, chosen - expit(logits.detach().cpu().numpy()) * open_)

        for_users, users = decide(self.user_net, user_rows(seen), seen["holders"] == 0)
        for_rrhs, rrhs = decide(self.rrh_net, rrh_rows(seen, users.chosen), True)
        return squash(np.hstack([for_users, for_rrhs])).astype(np.float32), (users, rrhs)

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        return unsquash(actions)

    def _value(self, seen: Seen) -> torch.Tensor:
        return self.value_net(self._tensor(user_rows(seen))).mean(dim=1)

    def credit(
        self, records: list[Any], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        """A seed is credited with all that follows until the deadline, and a copy with its RRH."""
        saved = np.concatenate(
            [-gathered(infos, "cost")[..., None], gathered(infos, "rrh_savings")], 2
        )
        going_on = 1 - gathered(infos, "deadline_reached")[..., None]
        for step in reversed(range(len(saved) - 1)):
            saved[step] += going_on[step] * saved[step + 1]
        lead, decisions = twin_lead(saved), []
        for kind, (net, columns) in enumerate(
            ((self.user_net, np.s_[:1]), (self.rrh_net, np.s_[1:]))
        ):
            rows, chosen, surprise = (
                np.array([getattr(record[kind], name) for record in records])
                for name in ("rows", "chosen", "surprise")
            )
            advantage = np.broadcast_to(lead[..., columns], chosen.shape)
            at, weight = sample(np.abs(advantage * surprise), rng, _ROWS)
            bars = np.zeros(len(weight))
            decisions.append(
                self._either_or(net, rows[at], bars, chosen[at], weight * advantage[at])
            )
        return decisions


NETWORK = SocialPolicy
