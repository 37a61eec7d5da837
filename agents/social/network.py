"""The network for `SocialDiffusion-v0`, with weights shared over users and over RRHs."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.special import expit
from stable_baselines3.common.type_aliases import Schedule

from edgecache.agents.direct.noisy_policy import Choose, NoisyPolicy
from edgecache.agents.direct.scoring import Scorer, Seen, sample, squash, unsquash
from edgecache.agents.direct.twin_policy import Decisions, Infos, against_twin, gathered
from edgecache.agents.social.features import RRH, USER, rrh_rows, user_rows
from edgecache.envs.social.env import PRICES

_WIDTH = 48
_ROWS = 2048
_ENTROPY = 0.02  # its bonus, in direct transmissions per nat, keeps close choices open
_VALUE_SCALE = 0.1  # direct transmissions per unit of the critic's output


class _Choices(NamedTuple):
    """For the users, or for the RRHs: [N, count] each. In `credit`, [T, N, count]."""

    inputs: np.ndarray
    """With a further axis of features."""
    logits: np.ndarray
    free: np.ndarray
    """Where there was something to choose."""
    chosen: np.ndarray


class _Record(NamedTuple):
    users: _Choices
    rrhs: _Choices
    direct_cost: float
    """Of sending the content from the core to one user."""


class SocialPolicy(NoisyPolicy[_Record]):
    """Scores each user, then each RRH in view of the seeds. One model serves any number of both."""

    needs = "contact_rates"
    has_critic = True
    gae_lambda = 0.3  # who meets whom later is mostly luck, which the critic averages out

    def _build(self, lr_schedule: Schedule) -> None:
        self.user_net = Scorer(USER, _WIDTH)
        self.rrh_net = Scorer(RRH, _WIDTH // 2)
        # The last step has its own weights. An untrained policy leaves nobody waiting that long,
        # and shared weights would learn "never seed late" before they had seen one deadline.
        self.last_net = Scorer(USER, _WIDTH // 2)
        self.critic = Scorer(USER, _WIDTH // 2)
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(6e8 / (2000 + self.action_size**2))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, _Record]:
        inputs = user_rows(seen)
        last_step = seen["progress"][:, 1] <= 1
        logits = torch.empty(inputs.shape[:2], device=self.device)
        for net, envs in ((self.user_net, ~last_step), (self.last_net, last_step)):
            if envs.any():
                logits[self._index(np.flatnonzero(envs))] = net(self._tensor(inputs[envs]))
        for_users = choose(logits)
        users = _choices(inputs, logits, for_users, free=seen["holders"] == 0)

        inputs = rrh_rows(seen, users.chosen)
        logits = self.rrh_net(self._tensor(inputs))
        for_rrhs = choose(logits)
        rrhs = _choices(inputs, logits, for_rrhs, free=np.ones(for_rrhs.shape, dtype=bool))

        price = dict(zip(PRICES, seen["prices"][0].tolist(), strict=True))
        direct_cost = price["size"] * (price["ran_cost"] + price["fronthaul_cost"] or 1.0)
        actions = squash(np.hstack([for_users, for_rrhs])).astype(np.float32)
        return actions, _Record(users, rrhs, direct_cost)

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        return unsquash(actions)

    def _value(self, seen: Seen) -> torch.Tensor:
        inputs = self._tensor(user_rows(seen))
        waiting = self._tensor(1 - seen["holders"])
        return -self._cost_to_go(inputs, waiting)[:, None]

    def _cost_to_go(self, inputs: torch.Tensor, waiting: torch.Tensor) -> torch.Tensor:
        """The content's remaining cost in direct transmissions, as a sum over those who lack it."""
        return _VALUE_SCALE * (self.critic(inputs) * waiting).sum(dim=-1)

    def credit(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        """A seed is credited with all that follows until the deadline, and a copy with its RRH."""
        users = _by_step([record.users for record in records])
        rrhs = _by_step([record.rrhs for record in records])
        direct_cost = records[0].direct_cost
        going_on = 1 - gathered(infos, "deadline_reached")
        with torch.no_grad():
            expected = self._cost_to_go(self._tensor(users.inputs), self._tensor(users.free))
        value = expected.cpu().numpy()

        # Both become returns until the deadline: the cost's by TD(lambda), the savings' plainly.
        cost = gathered(infos, "cost") / direct_cost
        saved = gathered(infos, "rrh_savings")
        for step in reversed(range(len(cost) - 1)):
            later = self.gae_lambda * cost[step + 1] + (1 - self.gae_lambda) * value[step + 1]
            cost[step] += going_on[step] * (self.gamma * later)
            saved[step] += going_on[step, :, None] * (self.gamma * saved[step + 1])

        of_seeds = against_twin(value - cost)[..., None]
        of_copies = against_twin(saved) / direct_cost
        return [
            self._sampled(self.user_net, users, of_seeds, going_on[..., None], rng),
            self._sampled(self.last_net, users, of_seeds, 1 - going_on[..., None], rng),
            self._sampled(self.rrh_net, rrhs, of_copies, 1, rng),
            self._critic_estimates(users, cost),
        ]

    def _sampled(
        self,
        net: Scorer,
        choices: _Choices,
        advantage: np.ndarray,
        made_by_net: np.ndarray | int,
        rng: np.random.Generator,
    ) -> Decisions:
        """A sample of the `choices` in the steps `made_by_net`, with the entropy's bonus."""
        log_prob_gradient = (choices.chosen - expit(choices.logits)) * choices.free * made_by_net
        advantage = advantage - _ENTROPY * choices.logits * log_prob_gradient
        drawn, weight = sample(np.abs(advantage * log_prob_gradient), rng, _ROWS)
        thresholds = np.zeros(len(weight))
        return self._binary_decisions(
            net, choices.inputs[drawn], thresholds, choices.chosen[drawn], weight * advantage[drawn]
        )

    def _critic_estimates(self, users: _Choices, returns: np.ndarray) -> Decisions:
        """The critic learns as a Gaussian model of `returns` [T, N], each with one advantage."""
        anyone_waits = users.free.any(axis=2)
        inputs = self._tensor(users.inputs[anyone_waits])
        waiting = self._tensor(users.free[anyone_waits])
        targets = self._tensor(returns[anyone_waits])
        variance = 10 * waiting.sum(dim=1)

        def log_prob(rows: torch.Tensor) -> torch.Tensor:
            error = self._cost_to_go(inputs[rows], waiting[rows]) - targets[rows]
            return -error.square() / (2 * variance[rows])

        return Decisions(log_prob, torch.ones_like(targets), of_critic=True)


def _choices(
    inputs: np.ndarray, logits: torch.Tensor, noisy: np.ndarray, free: np.ndarray
) -> _Choices:
    return _Choices(inputs, logits.detach().cpu().numpy(), free, chosen=(noisy > 0) & free)


def _by_step(steps: list[_Choices]) -> _Choices:
    return _Choices(*map(np.array, zip(*steps, strict=True)))


NETWORK = SocialPolicy
