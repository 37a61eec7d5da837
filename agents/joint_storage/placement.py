"""The placement network, with weights shared over contents and cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import nn
from torch.nn import functional

from edgecache.agents.direct.noisy_policy import Choose, NoisyPolicy
from edgecache.agents.direct.scoring import Scorer, Seen, sample, squash, unsquash
from edgecache.agents.direct.twin_policy import Decisions, gathered
from edgecache.agents.joint_storage.credit import advantages
from edgecache.agents.joint_storage.features import (
    CELL,
    COPY,
    FOR_POOL,
    FOR_RRH,
    GROUP,
    Features,
    features,
)
from edgecache.envs.budgets import Budgets

_CHUNK = 8192  # scores computed at once: their hidden layers stay in the processor's cache


@dataclass(frozen=True, eq=False)
class _Record:
    features: Features
    sizes: np.ndarray
    logits: np.ndarray
    """[N, C, F]."""
    margins: np.ndarray
    """[N, C, 2] the noisy logit that a held copy had to beat, and that a refused one had to."""
    budget_of: np.ndarray
    """[C]."""
    share: np.ndarray
    """[N, G] the part of the recent load that passes each budget's caches."""


class SharedPolicy(NoisyPolicy):
    """Scores every (cache, content) with two small networks, one per tier, at any size.

    The pools choose first, and each RRH's score takes its pool's choice as an input. Exploration
    adds logistic noise to the logits. It works with `TwinPPO` and, from the plain reward alone,
    with Stable-Baselines3's own `PPO`: `PPO(SharedPolicy, env)`.
    """

    needs = "budget_of"
    # Weight decay keeps the logits small enough for the noise to go on exploring.
    adam: ClassVar[dict[str, float]] = {"eps": 1e-8, "weight_decay": 0.2}

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        width: int = 32,
        **kwargs: Any,
    ) -> None:
        self.width = width
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.pool_net = Scorer(GROUP - FOR_POOL.start, 2 * self.width)
        self.rrh_net = Scorer(COPY + 2 + CELL + FOR_RRH.stop, self.width)
        self.value_net = nn.Sequential(  # type: ignore[assignment]
            nn.Linear(GROUP, self.width), nn.ReLU(), nn.Linear(self.width, 1)
        )
        self._make_optimizer(lr_schedule)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "width": self.width}

    def default_steps(self) -> int:
        return min(50_000, int(4e8 / (1500 + np.prod(self.action_space.shape or ()))))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, Any]:
        inputs = features(seen)
        (count, pools, contents, _), rrhs = inputs.group.shape, len(inputs.pool_of)
        group = self._tensor(inputs.group)
        at_pool = torch.cat(
            [self.pool_net(group[:, part, :, FOR_POOL]) for part in _chunks(pools, contents)], dim=1
        ).flatten(1)
        pool_scores = squash(choose(at_pool))
        pool_held, _ = _fill(seen, pool_scores.reshape(count, pools, -1), slice(rrhs, None))
        at_rrh = self._rrh_logits(inputs, group, pool_held)
        return np.hstack([squash(choose(at_rrh)), pool_scores]), (inputs, at_rrh, at_pool)

    def _rrh_logits(
        self, inputs: Features, group: torch.Tensor, pool_held: np.ndarray
    ) -> torch.Tensor:
        """[N, R * F]. The first layer meets each block at its own size, and only then spreads."""
        net, (count, _, rrhs, contents) = self.rrh_net, inputs.copy.shape
        weights = torch.cat([net.first.weight, net.linear.weight])
        of_copy, of_cell, of_group = weights.split([COPY + 2, CELL, FOR_RRH.stop], dim=1)
        by_pool = (of_group @ group[..., FOR_RRH].flatten(1, 2).mT).unflatten(2, (-1, contents))
        by_cell = of_cell @ self._tensor(inputs.cell).mT
        by_cell = (by_cell + functional.pad(net.first.bias, (0, 1))[:, None])[..., None]
        pool_of, logits = self._index(inputs.pool_of), group.new_empty(count, rrhs, contents)
        for n in range(count):
            for part in _chunks(rrhs, contents):
                above = pool_held[n, inputs.pool_of[part]][None]
                copy = self._tensor(_with_pool_choice(inputs.copy[n, None, :, part], above)[0])
                hidden = by_pool[n].index_select(1, pool_of[part]).add_(by_cell[n, :, part])
                hidden = hidden.flatten(1).addmm_(of_copy, copy.flatten(1))
                logits[n, part] = net.finish(hidden[:-1].T, hidden[-1]).view(-1, contents)
        return logits.flatten(1)

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        return np.roll(unsquash(actions), -seen["requests"][0].size, axis=1)  # the pools go first

    def _value(self, seen: Seen) -> torch.Tensor:
        return self.value_net(self._tensor(features(seen).group)).mean(dim=(1, 2))

    def explore(self, observations: Any, rng: np.random.Generator) -> tuple[np.ndarray, _Record]:
        def choose(logits: torch.Tensor) -> np.ndarray:  # several times faster than rng.logistic
            uniform = self._tensor(rng.random(logits.shape, dtype=np.float32))
            return (logits + uniform.logit(1e-6)).cpu().numpy()

        actions, (inputs, *tiers) = self._act(observations, choose)
        shape = observations["cached"].shape
        scores, logits = actions.reshape(shape), torch.cat(tiers, dim=1).view(shape)
        margins = unsquash(_fill(observations, scores, slice(None))[1]).astype(np.float32)
        budget_of = observations["budget_of"][0].astype(int)
        own, above = (
            budget_of[: len(inputs.pool_of)],
            budget_of[len(inputs.pool_of) + inputs.pool_of],
        )
        loads = observations["load"][:, :, 1].astype(float) + 0.1
        passed = np.concatenate([own, above])
        share = np.array([np.bincount(passed, x) for x in np.hstack([loads, loads])])
        share = share / loads.sum(axis=1, keepdims=True)
        return scores, _Record(
            inputs, observations["sizes"], logits.cpu().numpy(), margins, budget_of, share.round(6)
        )

    def credit(
        self, records: list[_Record], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        savings, held = gathered(infos, "savings", np.float32), gathered(infos, "held")
        ids, load = gathered(infos, "content_ids"), gathered(infos, "requests")
        sizes, logits, margins = (
            np.array([getattr(record, name) for record in records])
            for name in ("sizes", "logits", "margins")
        )
        pool_of = records[0].features.pool_of
        rrhs = len(pool_of)
        # Only whether a copy cleared the bar matters, so that event is the decision. Copies far
        # from the bar then add no noise to the gradient.
        bar = np.where(held, margins[..., :1], margins[..., 1:])
        surprise = (held - torch.from_numpy(logits - bar).sigmoid().numpy()) * (sizes > 0)[
            :, :, None
        ]
        refused = margins[..., 0] > 0
        share = np.array([record.share for record in records])
        budget_of = records[0].budget_of
        refused = refused[..., np.unique(budget_of, return_index=True)[1]]
        loads, full = (
            np.split(x, [budget_of[rrhs]], axis=2) for x in (load[..., None] * share, refused)
        )
        advantage = advantages(
            savings, held, surprise, ids, sizes, loads, full, pool_of, self.gamma
        )

        group, cell = (
            np.array([getattr(r.features, k) for r in records]) for k in ("group", "cell")
        )
        decisions = []
        for net, tier in ((self.rrh_net, slice(0, rrhs)), (self.pool_net, slice(rrhs, None))):
            (t, n, c, f), weight = sample(np.abs(advantage[:, :, tier] * surprise[:, :, tier]), rng)
            if net is self.pool_net:
                rows = group[t, n, c, f, FOR_POOL]
            else:
                copy = np.array([record.features.copy for record in records])[t, n, :, c, f]
                copy = _with_pool_choice(copy, held[t, n, rrhs + pool_of[c], f])
                rows = np.hstack([copy, cell[t, n, c], group[t, n, pool_of[c], f, FOR_RRH]])
            at = t, n, c + tier.start, f
            decisions.append(self._either_or(net, rows, bar[at], held[at], weight * advantage[at]))
        return decisions


def _chunks(caches: int, contents: int) -> Iterator[slice]:
    step = max(1, _CHUNK // contents)
    return (slice(first, first + step) for first in range(0, caches, step))


def _with_pool_choice(copy: np.ndarray, pool_holds: np.ndarray) -> np.ndarray:
    """Add two columns for a pool without the content: the RRH has it, or would have to fetch it.

    As one column, "never fetch what the pool lacks" would be learned as "drop what the pool drops",
    and the pools could never give up a content that all their RRHs hold.
    """
    cached, alone = copy[:, -1:], ~pool_holds[:, None]
    return np.concatenate([copy, cached * alone, (1 - cached) * alone], axis=1)


def _fill(seen: Seen, scores: np.ndarray, caches: slice) -> tuple[np.ndarray, np.ndarray]:
    """What the environment will make of these caches' scores, and each cache's margins."""
    _, first, of_cache = np.unique(
        seen["budget_of"][0, caches], return_index=True, return_inverse=True
    )
    limits, sizes = (
        seen["budget_mb"][:, caches][:, first].astype(float),
        seen["sizes"].astype(float),
    )
    held, margins = zip(
        *(
            Budgets(of_cache, limits[n]).fill_with_margins(scores[n], sizes[n])
            for n in range(len(scores))
        ),
        strict=True,
    )
    return np.array(held), np.array(margins)[:, of_cache]


NETWORK = SharedPolicy
