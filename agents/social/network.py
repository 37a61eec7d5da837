"""The network for `SocialDiffusion-v0`, with weights shared over users and over RRHs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from stable_baselines3.common.type_aliases import Schedule

from edgecache.agents.direct.noisy_policy import Choose, NoisyPolicy
from edgecache.agents.direct.scoring import Scorer, Seen, sample, squash, unsquash
from edgecache.agents.direct.twin_policy import Decisions, gathered, twin_lead
from edgecache.agents.social.features import RRH, USER, rrh_rows, user_rows
from edgecache.envs.social.env import PRICES

_WIDTH = 48
_ROWS = 2048
_ENTROPY = 0.02  # its bonus, in direct transmissions per nat, keeps close choices open
_VALUE_SCALE = 0.1  # direct transmissions per unit of the critic's output


@dataclass(frozen=True, eq=False)
class _Part:
    """The choices of the users, or of the RRHs, in N environments."""

    rows: np.ndarray
    logits: np.ndarray
    free: np.ndarray
    """Where there was something to choose."""
    chosen: np.ndarray


@dataclass(frozen=True, eq=False)
class _Record:
    users: _Part
    rrhs: _Part
    direct_cost: float
    """Of sending the content from the core to one user."""


class SocialPolicy(NoisyPolicy):
    """Scores each user, then each RRH in view of the seeds. One model serves any number of both."""

    needs = "contact_rates"
    has_critic = True
    gae_lambda = 0.3  # who meets whom later is mostly luck, which the critic averages out

    def _build(self, lr_schedule: Schedule) -> None:
        self.user_net, self.rrh_net = Scorer(USER, _WIDTH), Scorer(RRH, _WIDTH // 2)
        # The last step has its own weights. An untrained policy leaves nobody waiting that long,
        # and shared weights would learn "never seed late" before they had seen one deadline.
        self.last_net = Scorer(USER, _WIDTH // 2)
        self.critic = Scorer(USER, _WIDTH // 2)
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        (width,) = self.action_space.shape or ()
        return int(6e8 / (2000 + width**2))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, _Record]:
        def decide(rows: np.ndarray, logits: torch.Tensor, free: Any) -> tuple[np.ndarray, _Part]:
            noisy, plain = choose(logits), logits.detach().cpu().numpy()
            return noisy, _Part(rows, plain, np.broadcast_to(free, plain.shape), (noisy > 0) & free)

        rows, last = user_rows(seen), seen["progress"][:, 1] <= 1
        logits = torch.empty(rows.shape[:2], device=self.device)
        for net, among in ((self.user_net, ~last), (self.last_net, last)):
            if among.any():
                logits[self._index(np.flatnonzero(among))] = net(self._tensor(rows[among]))
        for_users, users = decide(rows, logits, seen["holders"] == 0)
        rows = rrh_rows(seen, users.chosen)
        for_rrhs, rrhs = decide(rows, self.rrh_net(self._tensor(rows)), True)
        price = dict(zip(PRICES, seen["prices"][0].tolist(), strict=True))
        direct_cost = price["size"] * (price["ran_cost"] + price["fronthaul_cost"] or 1.0)
        actions = squash(np.hstack([for_users, for_rrhs])).astype(np.float32)
        return actions, _Record(users, rrhs, direct_cost)

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        return unsquash(actions)

    def _value(self, seen: Seen) -> torch.Tensor:
        return -self._to_go(*map(self._tensor, (user_rows(seen), 1 - seen["holders"])))[:, None]

    def _to_go(self, rows: torch.Tensor, waiting: torch.Tensor) -> torch.Tensor:
        """The content's remaining cost in direct transmissions, as a sum over those who lack it."""
        return _VALUE_SCALE * (self.critic(rows) * waiting).sum(dim=-1)

    def credit(
        self, records: list[_Record], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        """A seed is credited with all that follows until the deadline, and a copy with its RRH."""
        users, rrhs = _joined([r.users for r in records]), _joined([r.rrhs for r in records])
        cost, saved = (
            gathered(infos, "cost") / records[0].direct_cost,
            gathered(infos, "rrh_savings"),
        )
        going_on = 1 - gathered(infos, "deadline_reached")
        rows, waiting = self._tensor(users.rows), self._tensor(users.free)
        with torch.no_grad():
            expected = self._to_go(rows, waiting).cpu().numpy()
        for step in reversed(range(len(cost) - 1)):
            later = self.gae_lambda * cost[step + 1] + (1 - self.gae_lambda) * expected[step + 1]
            cost[step] += going_on[step] * (self.gamma * later)
            saved[step] += going_on[step, :, None] * (self.gamma * saved[step + 1])

        decisions, by_seeds = [], twin_lead(expected - cost)[..., None]
        for net, part, lead, among in (
            (self.user_net, users, by_seeds, going_on[..., None]),
            (self.last_net, users, by_seeds, 1 - going_on[..., None]),
            (self.rrh_net, rrhs, twin_lead(saved) / records[0].direct_cost, 1),
        ):
            surprise = (part.chosen - expit(part.logits)) * part.free * among
            advantage = lead - _ENTROPY * part.logits * surprise
            at, weight = sample(np.abs(advantage * surprise), rng, _ROWS)
            bars, won = np.zeros(len(weight)), part.chosen[at]
            decisions.append(self._either_or(net, part.rows[at], bars, won, weight * advantage[at]))

        # The critic learns as a Gaussian model of these costs, each with the same advantage.
        states = users.free.any(axis=2)
        rows, waiting, seen = (self._tensor(a[states]) for a in (users.rows, users.free, cost))
        variance = 10 * waiting.sum(dim=1)

        def likelihood(at: torch.Tensor) -> torch.Tensor:
            return -(self._to_go(rows[at], waiting[at]) - seen[at]).square() / (2 * variance[at])

        return [*decisions, Decisions(likelihood, torch.ones_like(seen), of_critic=True)]


def _joined(steps: list[_Part]) -> _Part:
    """The same with [T, N, ...] arrays."""
    return _Part(*(np.array([getattr(part, name) for part in steps]) for name in vars(steps[0])))


NETWORK = SocialPolicy
