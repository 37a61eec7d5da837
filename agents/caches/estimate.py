"""A network that weighs each (cell, content), for the systems that play requests one by one.

The environment's `steering` turns the weights into an action, as it does for `tuned`'s forecast.
Two things are learned, both from cost alone and from a random start:

- The weights. Requests do not depend on actions, so what each copy would have saved beside the
  others is known afterwards, whether it was held or not. A cache's choice of a copy is modelled as
  logistic in the log of its weighted gain. Both outcomes are known, so the gradient is taken over
  both, and no choice has to be sampled.
- The steering's few knobs. Twins try opposite changes for a whole episode, and the cheaper wins.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3.common.type_aliases import Schedule
from torch import nn
from torch.nn import functional

from edgecache.agents.direct.scoring import Scorer, Seen, sample
from edgecache.agents.direct.twin_policy import (
    Decisions,
    TwinPolicy,
    binary_entropy,
    gathered,
    twin_lead,
)
from edgecache.agents.joint_storage.features import CELL, FOR_RRH, features
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.steering import Steering
from edgecache.inputs.errors import InputError

_TASTE = 4  # the columns of `Features.copy` that describe demand
_TEMPERATURE = 0.3  # in log gain: how far from a cache's bar a copy still counts as a choice
_KNOB_GAIN, _KNOB_NOISE = 3.0, 0.4
_NETWORK_ROWS = 24_000  # (decision, cell) pairs that an update learns from


@dataclass(frozen=True, eq=False)
class _Record:
    """One step of N environments."""

    local: np.ndarray
    """[N, R, F, _TASTE + CELL] inputs of a cell and content."""
    common: np.ndarray
    """[N, B, F, K] inputs of a group of cells and a content."""
    pool_of: np.ndarray
    offset: np.ndarray
    """[N] from the network's output to log requests per period."""
    rates: np.ndarray
    """[N, R, F]."""
    aim: np.ndarray
    """[N, C, F] the placement that the action aims at."""
    knobs: np.ndarray
    coverage: Coverage


class EstimatePolicy(TwinPolicy):
    """Weights are shared over cells and contents, so one model serves any size of network."""

    needs = "savings"
    has_likelihood = False
    gamma = 0.3  # a copy tends to stay, so later periods' requests count a little
    steering: ClassVar[Steering]
    _trial: np.ndarray | None = None

    def _build(self, lr_schedule: Schedule) -> None:
        self.common_net, self.local_net = Scorer(FOR_RRH.stop, 48), Scorer(_TASTE + CELL, 12)
        self.knobs = nn.Parameter(torch.zeros(len(self.steering.knobs)))
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(1.6e8 / (2200 + np.prod(self.action_space.shape or ())))

    def forward(self, obs: Any, deterministic: bool = False) -> Any:
        raise InputError(f"{type(self).__name__} has no critic; train it with TwinPPO")

    def _decide(self, seen: Any, deterministic: bool) -> np.ndarray:
        return self._act(seen, np.zeros(1))[0]

    def _act(self, seen: Seen, trial: np.ndarray) -> tuple[np.ndarray, _Record]:
        local, common, pool_of = _inputs(seen)
        outputs = self.common_net(self._tensor(common))[:, pool_of]
        logs = (outputs + self.local_net(self._tensor(local))).detach().cpu().numpy().astype(float)
        # Only ratios are learned. The weights add up to the recent load.
        weights = np.exp(logs - logs.max(axis=(1, 2), keepdims=True)) * (seen["sizes"] > 0)[:, None]
        factor = (seen["load"][:, :, 1].sum(axis=1) + 0.1) / (weights.sum(axis=(1, 2)) + 1e-30)
        rates, offset = weights * factor[:, None, None], np.log(factor) - logs.max(axis=(1, 2))

        knobs = _KNOB_GAIN * self.knobs.detach().cpu().numpy() + trial + np.zeros((len(rates), 1))
        each = [{name: values[n] for name, values in seen.items()} for n in range(len(rates))]
        actions, aim = map(
            np.array, zip(*map(self.steering.steer, each, rates, knobs), strict=True)
        )
        coverage = self.steering.coverage(each[0])
        return actions, _Record(local, common, pool_of, offset, rates, aim, knobs, coverage)

    def start_rollout(self, gamma: float, gae_lambda: float) -> None:
        super().start_rollout(gamma, gae_lambda)
        self._trial = None  # The last rollout may have been cut short.

    def explore(self, observations: Any, rng: np.random.Generator) -> tuple[np.ndarray, _Record]:
        if self._trial is None:
            noise = rng.normal(0, _KNOB_NOISE, (len(observations["load"]) // 2, len(self.knobs)))
            self._trial = np.stack([noise, -noise], axis=1).reshape(-1, len(self.knobs))
        trial = self._trial
        if observations["progress"][0, 1] == 1:  # the episode's last step
            self._trial = None
        return self._act(observations, trial)

    def credit(
        self, records: list[_Record], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        lead = self._tensor(-twin_lead(gathered(infos, "cost").sum(axis=0, keepdims=True))[0])
        tried = self._tensor(records[0].knobs)

        def log_prob(at: torch.Tensor) -> torch.Tensor:
            return -((tried[at] - _KNOB_GAIN * self.knobs) / _KNOB_NOISE).square().sum(dim=1) / 2

        return [self._copy_decisions(records, infos, rng), Decisions(log_prob, lead)]

    def _copy_decisions(
        self, records: list[_Record], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> Decisions:
        # Twins see the same demand and differ only in their knobs, so one of each pair is enough.
        coverage, pool_of = records[0].coverage, records[0].pool_of
        rates, aim, offset = (
            np.array([getattr(record, name)[::2] for record in records])
            for name in ("rates", "aim", "offset")
        )
        expected, realised = (
            np.array([list(map(coverage.gains, *step)) for step in zip(demand, aim, strict=True)])
            for demand in (rates, _coming_demand([step[::2] for step in infos], self.gamma))
        )
        weakest = np.where(aim, expected, np.inf).min(axis=3, keepdims=True)
        strongest = np.where(aim, 0, expected).max(axis=3, keepdims=True)
        bar = (np.minimum(weakest, 2 * strongest) + strongest) / 2 + 1e-30
        odds = np.minimum(expected / bar, 1e6) ** (1 / _TEMPERATURE)
        doubt = odds / (1 + odds) ** 2

        # A copy pays for its slot at the rate that leaves its cache nothing to gain from raising
        # all weights together. Charging in proportion to the expected gain acts as an entropy
        # bonus: it keeps the weights in proportion to demand, which the steering relies on.
        earned, claimed = (
            (doubt * gains).sum(axis=3, keepdims=True) for gains in (realised, expected)
        )
        advantage = realised - expected * earned / (claimed + 1e-30)
        (t, n, c, f), weight = sample(np.abs(advantage * doubt), rng, _NETWORK_ROWS // len(pool_of))

        others = aim[t, n, :, f] & (np.arange(aim.shape[2]) != c[:, None])
        served = (coverage.savings * others[:, None]).max(axis=2)
        extra = np.maximum(coverage.savings[:, c].T - served, 0)
        shift = self._tensor(
            np.log(extra + 1e-30) + (offset[t, n] - np.log(bar[t, n, c, 0]))[:, None]
        )
        local, common = (
            self._tensor(np.array([getattr(record, name)[::2] for record in records])[t, n, :, f])
            for name in ("local", "common")
        )

        def logits(at: torch.Tensor) -> torch.Tensor:
            logs = self.common_net(common[at])[:, pool_of] + self.local_net(local[at]) + shift[at]
            return logs.logsumexp(dim=1) / _TEMPERATURE

        chance = odds[t, n, c, f] / (1 + odds[t, n, c, f])
        return Decisions(
            lambda at: functional.logsigmoid(logits(at)),
            self._tensor(weight * chance * advantage[t, n, c, f]),
            lambda at: binary_entropy(logits(at)),
        )


def _inputs(seen: Seen) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The placement network's features of demand, with every content one slot in size."""
    (count, cells, contents), groups = seen["requests"].shape, int(seen["pool_of"].max()) + 1
    within_reach = ((seen["savings"] > 0) @ seen["slots"][:, :, None]).max(axis=1)
    inputs = features(
        {
            **seen,
            "sizes": (seen["sizes"] > 0).astype(np.float32),
            "cached": np.zeros((count, cells + groups, contents), dtype=np.float32),
            "budget_of": np.arange(cells + groups)[None],
            "budget_mb": within_reach
            * np.repeat(np.array([1 / 8, 1], np.float32), [cells, groups]),
            "link_costs": np.ones((count, 4), dtype=np.float32),
        }
    )
    cell = np.broadcast_to(inputs.cell[:, :, None], (count, cells, contents, CELL))
    local = np.concatenate([np.moveaxis(inputs.copy[:, :_TASTE], 1, 3), cell], axis=3)
    return local, inputs.group[..., FOR_RRH], inputs.pool_of


def _coming_demand(infos: list[list[dict[str, Any]]], gamma: float) -> np.ndarray:
    """[T, N, R, F] the requests that each step's contents get, then and in later periods."""
    demand, ids = gathered(infos, "demand", float), gathered(infos, "content_ids")
    for t in reversed(range(len(demand) - 1)):
        demand[t] += gamma * demand[t + 1] * (ids[t] == ids[t + 1])[:, None]
    return demand
