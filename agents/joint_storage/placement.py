"""The placement network, with weights shared over contents and cells.

Shapes use T steps, N environments, C caches (R RRHs, then B pools), F slots and G budgets.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.type_aliases import Schedule
from torch import nn
from torch.nn import functional

from edgecache.agents.direct.noisy_policy import Choose, NoisyPolicy
from edgecache.agents.direct.scoring import Scorer, Seen, sample, squash, unsquash
from edgecache.agents.direct.twin_policy import Decisions, Infos, gathered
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
_READ_BY_CREDIT = ("sizes", "load", "budget_of", "budget_mb")
_Copies = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""[M] each: step, environment, cache and slot."""


class _Record(NamedTuple):
    """One step of N environments."""

    seen: Seen
    features: Features
    logits: torch.Tensor
    """[N, C * F] without noise."""
    scores: np.ndarray
    """[N, C * F] the action."""


class SharedPolicy(NoisyPolicy[_Record]):
    """Scores every (cache, content) with two small networks, one per tier, at any size.

    The pools choose first, and each RRH's score takes its pool's choice as an input. Exploration
    adds logistic noise to the logits. It works with `TwinPPO` and, from the plain reward alone,
    with Stable-Baselines3's own `PPO`: `PPO(SharedPolicy, env)`.

    Args:
        observation_space: of `JointStorage-v0` or `ContentPlacement-v0`.
        action_space: of the same.
        lr_schedule: the learning rate, from the share of the training that remains.
        width: of the RRHs' hidden layers. The pools' are twice as wide.
        **kwargs: the other arguments of `ActorCriticPolicy`.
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
        return min(50_000, int(4e8 / (1500 + self.action_size)))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, _Record]:
        inputs = features(seen)
        count, pools, contents, _ = inputs.group.shape
        group = self._tensor(inputs.group)
        parts = [self.pool_net(group[:, rows, :, FOR_POOL]) for rows in _chunks(pools, contents)]
        pool_logits = torch.cat(parts, dim=1).flatten(1)
        pool_scores = squash(choose(pool_logits))

        of_pools = slice(len(inputs.pool_of), None)
        pool_held, _ = _fill(seen, pool_scores.reshape(count, pools, -1), of_pools)
        rrh_logits = self._rrh_logits(inputs, group, pool_held)
        scores = np.hstack([squash(choose(rrh_logits)), pool_scores])
        logits = torch.cat([rrh_logits, pool_logits], dim=1)
        return scores, _Record(seen, inputs, logits, scores)

    def _rrh_logits(
        self, inputs: Features, group: torch.Tensor, pool_held: np.ndarray
    ) -> torch.Tensor:
        """[N, R * F]. The first layer meets each block at its own size, and only then spreads."""
        net = self.rrh_net
        count, _, rrhs, contents = inputs.copy.shape
        weights = torch.cat([net.first.weight, net.linear.weight])  # the linear term comes last
        bias = functional.pad(net.first.bias, (0, 1))
        of_copy, of_cell, of_group = weights.split([COPY + 2, CELL, FOR_RRH.stop], dim=1)
        by_pool = (of_group @ group[..., FOR_RRH].flatten(1, 2).mT).unflatten(2, (-1, contents))
        by_cell = (of_cell @ self._tensor(inputs.cell).mT + bias[:, None])[..., None]

        pool_of = self._index(inputs.pool_of)
        logits = group.new_empty(count, rrhs, contents)
        for env in range(count):
            for rows in _chunks(rrhs, contents):
                pool_holds = pool_held[env, inputs.pool_of[rows]]
                copy = _with_pool_choice(inputs.copy[env, None, :, rows], pool_holds[None])[0]
                hidden = by_pool[env].index_select(1, pool_of[rows]).add_(by_cell[env, :, rows])
                hidden = hidden.flatten(1).addmm_(of_copy, self._tensor(copy).flatten(1))
                logits[env, rows] = net.finish(hidden[:-1].T, hidden[-1]).view(-1, contents)
        return logits.flatten(1)

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        return np.roll(unsquash(actions), -seen["requests"][0].size, axis=1)  # the pools go first

    def _value(self, seen: Seen) -> torch.Tensor:
        return self.value_net(self._tensor(features(seen).group)).mean(dim=(1, 2))

    def explore(self, observations: Seen, rng: np.random.Generator) -> tuple[np.ndarray, _Record]:
        def choose(logits: torch.Tensor) -> np.ndarray:  # several times faster than rng.logistic
            uniform = self._tensor(rng.random(logits.shape, dtype=np.float32))
            return (logits + uniform.logit(1e-6)).cpu().numpy()

        actions, record = self._act(observations, choose)
        # A rollout keeps its records, so the large entries that `credit` does not read are let go.
        small = {name: observations[name] for name in _READ_BY_CREDIT}
        return actions.reshape(observations["cached"].shape), record._replace(seen=small)

    def credit(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        held = gathered(infos, "held")
        sizes_mb = np.array([record.seen["sizes"] for record in records])
        logits = np.array([record.logits.cpu().numpy() for record in records]).reshape(held.shape)
        margins = np.array([_margins(record) for record in records])
        # Only whether a copy beat its budget's threshold matters, so that event is the decision.
        # Copies far from the threshold then add no noise to the gradient.
        thresholds = np.where(held, margins[..., :1], margins[..., 1:])
        probability = torch.from_numpy(logits - thresholds).sigmoid().numpy()
        log_prob_gradient = (held - probability) * (sizes_mb > 0)[:, :, None]

        pool_of = records[0].features.pool_of
        rrhs = len(pool_of)
        load, full = _by_budget(records, gathered(infos, "requests"), margins)
        advantage = advantages(
            savings=gathered(infos, "savings", np.float32),
            held=held,
            surprise=log_prob_gradient,
            ids=gathered(infos, "content_ids"),
            sizes=sizes_mb,
            load=load,
            full=full,
            pool_of=pool_of,
            gamma=self.gamma,
        )

        decisions = []
        for net, tier in ((self.rrh_net, slice(0, rrhs)), (self.pool_net, slice(rrhs, None))):
            importance = np.abs(advantage[:, :, tier] * log_prob_gradient[:, :, tier])
            (step, env, cache, slot), weight = sample(importance, rng)
            drawn = step, env, cache + tier.start, slot
            inputs = (_rrh_inputs if net is self.rrh_net else _pool_inputs)(records, held, drawn)
            decisions.append(
                self._binary_decisions(
                    net, inputs, thresholds[drawn], held[drawn], weight * advantage[drawn]
                )
            )
        return decisions


def _margins(record: _Record) -> np.ndarray:
    """[N, C, 2] the noisy logit that a held copy had to beat, and that a refused one had to."""
    count, slots = record.seen["sizes"].shape
    _, margins = _fill(record.seen, record.scores.reshape(count, -1, slots), slice(None))
    return unsquash(margins).astype(np.float32)


def _by_budget(
    records: list[_Record], requests: np.ndarray, margins: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """[T, N, G] for each tier: each budget's part of `requests` [T, N], and whether it was full."""
    pool_of = records[0].features.pool_of
    rrhs = len(pool_of)
    budget_of = records[0].seen["budget_of"][0].astype(int)
    passed = np.concatenate([budget_of[:rrhs], budget_of[rrhs + pool_of]])  # by each cell, twice
    shares = []
    for record in records:
        loads = record.seen["load"][:, :, 1].astype(float) + 0.1
        by_budget = np.array([np.bincount(passed, row) for row in np.hstack([loads, loads])])
        shares.append((by_budget / loads.sum(axis=1, keepdims=True)).round(6))

    _, first_cache = np.unique(budget_of, return_index=True)
    full = margins[..., first_cache, 0] > 0
    first_of_pools = [budget_of[rrhs]]
    load = requests[..., None] * np.array(shares)
    return np.split(load, first_of_pools, axis=2), np.split(full, first_of_pools, axis=2)


def _pool_inputs(records: list[_Record], held: np.ndarray, drawn: _Copies) -> np.ndarray:
    step, env, cache, slot = drawn
    rrhs = len(records[0].features.pool_of)
    group = np.array([record.features.group for record in records])
    return group[step, env, cache - rrhs, slot, FOR_POOL]


def _rrh_inputs(records: list[_Record], held: np.ndarray, drawn: _Copies) -> np.ndarray:
    step, env, rrh, slot = drawn
    pool_of = records[0].features.pool_of
    pool = pool_of[rrh]
    copy = np.array([record.features.copy for record in records])[step, env, :, rrh, slot]
    cell = np.array([record.features.cell for record in records])[step, env, rrh]
    group = np.array([record.features.group for record in records])[step, env, pool, slot]
    pool_holds = held[step, env, len(pool_of) + pool, slot]
    return np.hstack([_with_pool_choice(copy, pool_holds), cell, group[:, FOR_RRH]])


def _chunks(caches: int, contents: int) -> Iterator[slice]:
    step = max(1, _CHUNK // contents)
    return (slice(first, first + step) for first in range(0, caches, step))


def _with_pool_choice(copy: np.ndarray, pool_holds: np.ndarray) -> np.ndarray:
    """Add two columns for a pool without the content: the RRH has it, or would have to fetch it.

    As one column, "never fetch what the pool lacks" would be learned as "drop what the pool drops",
    and the pools could never give up a content that all their RRHs hold.
    """
    cached = copy[:, -1:]
    alone = ~pool_holds[:, None]
    return np.concatenate([copy, cached * alone, (1 - cached) * alone], axis=1)


def _fill(seen: Seen, scores: np.ndarray, caches: slice) -> tuple[np.ndarray, np.ndarray]:
    """What the environment will make of these caches' scores, and each cache's margins."""
    budgets = seen["budget_of"][0, caches]
    _, first_cache, budget_of = np.unique(budgets, return_index=True, return_inverse=True)
    limits_mb = seen["budget_mb"][:, caches][:, first_cache].astype(float)
    sizes_mb = seen["sizes"].astype(float)
    filled = [
        Budgets(budget_of, limits_mb[env]).fill_with_margins(scores[env], sizes_mb[env])
        for env in range(len(scores))
    ]
    held, margins = zip(*filled, strict=True)
    return np.array(held), np.array(margins)[:, budget_of]


NETWORK = SharedPolicy
