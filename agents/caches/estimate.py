"""A network that estimates each cell's demand, for the systems that play requests one by one.

The environment's `steering` turns the estimate into an action, as it does for `tuned`'s forecast.
Two things are learned, both from cost alone and from a random start:

- The estimate. Requests do not depend on actions, so what each copy would have saved beside the
  others is known afterwards, whether it was held or not. A cache's choice of a copy is modelled as
  logistic in the log of its expected gain. Both outcomes are known, so the gradient is taken over
  both, and no choice has to be sampled.
- The steering's few parameters. Twins try opposite changes for a whole episode (antithetic
  sampling), and the cheaper wins.

Shapes use T steps, N environments, R cells in B groups, C caches and F content slots.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, NoReturn

import numpy as np
import torch
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import nn
from torch.nn import functional

from edgecache.agents.direct.scoring import Scorer, Seen, sample
from edgecache.agents.direct.twin_policy import (
    Decisions,
    Infos,
    TwinPolicy,
    against_twin,
    binary_entropy,
    gathered,
)
from edgecache.agents.joint_storage.features import CELL, FOR_RRH, TASTE, Storage, demand_features
from edgecache.envs.caches.coverage import Coverage
from edgecache.envs.caches.steering import Steering
from edgecache.inputs.errors import InputError

_TEMPERATURE = 0.3  # in log gain: how far from a cache's threshold a copy still counts as a choice
_PARAMETER_SCALE = 3.0  # a steering parameter per unit of its weight
_PARAMETER_NOISE = 0.4
_ROWS_PER_UPDATE = 24_000  # (decision, cell) pairs
_OWN_SHARE = 1 / 8  # of the slots within a cell's reach, what counts as its own cache


@dataclass(frozen=True, eq=False)
class _Record:
    """One step of N environments."""

    cell_inputs: np.ndarray
    """[N, R, F, TASTE + CELL]."""
    group_inputs: np.ndarray
    """[N, B, F, FOR_RRH]."""
    pool_of: np.ndarray
    """[R] each cell's group."""
    log_scale: np.ndarray
    """[N] from the network's output to log requests per period."""
    rates: np.ndarray
    """[N, R, F] requests per period."""
    target: np.ndarray
    """[N, C, F] the placement that the action aims at."""
    parameters: np.ndarray
    """[N, parameters] of the steering."""
    coverage: Coverage


class _Choices(NamedTuple):
    """Each cache's choice of each copy, under the logistic model."""

    threshold: np.ndarray
    """[T, N, C, 1] the gain at which a cache would hold a copy with a chance of one half."""
    probability: np.ndarray
    """[T, N, C, F] of holding it."""
    variance: np.ndarray
    """[T, N, C, F] of the choice."""
    advantage: np.ndarray
    """[T, N, C, F] its realised gain, less the price of its slot."""


class EstimatePolicy(TwinPolicy[Seen, _Record]):
    """Weights are shared over cells and contents, so one model serves any size of network."""

    needs = "savings"
    has_likelihood = False
    gamma = 0.3  # a copy tends to stay, so later periods' requests count a little
    steering: ClassVar[Steering]
    _episode_noise: np.ndarray | None = None

    def _build(self, lr_schedule: Schedule) -> None:
        # Model files know the weights by these names.
        self.common_net = Scorer(FOR_RRH.stop, 48)
        self.local_net = Scorer(TASTE + CELL, 12)
        self.knobs = nn.Parameter(torch.zeros(len(self.steering.knobs)))
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(1.6e8 / (2200 + self.action_size))

    def forward(self, obs: PyTorchObs, deterministic: bool = False) -> NoReturn:
        raise InputError(f"{type(self).__name__} has no critic; train it with TwinPPO")

    def _decide(self, seen: Seen, deterministic: bool) -> np.ndarray:
        actions, _ = self._act(seen, noise=np.zeros((len(seen["load"]), 1)))
        return actions

    def _act(self, seen: Seen, noise: np.ndarray) -> tuple[np.ndarray, _Record]:
        """The actions, with `noise` [N, parameters] added to the steering's parameters."""
        cell_inputs, group_inputs, pool_of = _inputs(seen)
        outputs = self._log_rates(self._tensor(cell_inputs), self._tensor(group_inputs), pool_of)
        rates, log_scale = _at_recent_load(outputs.detach().cpu().numpy().astype(float), seen)
        parameters = _PARAMETER_SCALE * self.knobs.detach().cpu().numpy() + noise

        actions = []
        targets = []
        for env in range(len(rates)):
            observation = {name: values[env] for name, values in seen.items()}
            action, target = self.steering.steer(observation, rates[env], parameters[env])
            actions.append(action)
            targets.append(target)
        record = _Record(
            cell_inputs=cell_inputs,
            group_inputs=group_inputs,
            pool_of=pool_of,
            log_scale=log_scale,
            rates=rates,
            target=np.array(targets),
            parameters=parameters,
            coverage=self.steering.coverage({name: values[0] for name, values in seen.items()}),
        )
        return np.array(actions), record

    def _log_rates(
        self, cell_inputs: torch.Tensor, group_inputs: torch.Tensor, pool_of: np.ndarray
    ) -> torch.Tensor:
        """[rows, R, ...] up to a constant."""
        return self.common_net(group_inputs)[:, pool_of] + self.local_net(cell_inputs)

    def start_rollout(self, gamma: float, gae_lambda: float) -> None:
        super().start_rollout(gamma, gae_lambda)
        self._episode_noise = None  # The last rollout may have been cut short.

    def explore(self, observations: Seen, rng: np.random.Generator) -> tuple[np.ndarray, _Record]:
        noise = self._episode_noise
        if noise is None:
            pairs = len(observations["load"]) // 2
            drawn = rng.normal(0, _PARAMETER_NOISE, (pairs, len(self.knobs)))
            noise = np.stack([drawn, -drawn], axis=1).reshape(2 * pairs, -1)
        last_step = observations["progress"][0, 1] == 1
        self._episode_noise = None if last_step else noise
        return self._act(observations, noise)

    def credit(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        return [self._copy_decisions(records, infos, rng), self._steering_decisions(records, infos)]

    def _steering_decisions(self, records: list[_Record], infos: Infos) -> Decisions:
        """One for each environment: the parameters that it kept for the whole episode."""
        costs = gathered(infos, "cost").sum(axis=0, keepdims=True)
        tried = self._tensor(records[0].parameters)

        def log_prob(rows: torch.Tensor) -> torch.Tensor:
            noise = (tried[rows] - _PARAMETER_SCALE * self.knobs) / _PARAMETER_NOISE
            return -noise.square().sum(dim=1) / 2

        return Decisions(log_prob, self._tensor(-against_twin(costs)[0]))

    def _copy_decisions(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> Decisions:
        """A sample of the choices to hold a copy, drawn by how much each can teach."""

        def by_step(field: str) -> np.ndarray:
            # Twins meet the same demand and differ only in their steering, so one is enough.
            return np.array([getattr(record, field)[::2] for record in records])

        coverage = records[0].coverage
        pool_of = records[0].pool_of
        target = by_step("target")
        requests = _coming_requests([step[::2] for step in infos], self.gamma)
        choices = _choices(coverage, target, by_step("rates"), requests)
        importance = np.abs(choices.advantage * choices.variance)
        drawn, weight = sample(importance, rng, _ROWS_PER_UPDATE // len(pool_of))
        step, env, cache, slot = drawn

        # A copy's gain over its threshold is a sum over cells, of a rate times these factors.
        savings = _savings_beside_others(coverage, target[step, env, :, slot], cache)
        log_threshold = np.log(choices.threshold[step, env, cache, 0])
        log_scale = by_step("log_scale")[step, env] - log_threshold
        log_factors = self._tensor(np.log(savings + 1e-30) + log_scale[:, None])
        cell_inputs = self._tensor(by_step("cell_inputs")[step, env, :, slot])
        group_inputs = self._tensor(by_step("group_inputs")[step, env, :, slot])

        def logits(rows: torch.Tensor) -> torch.Tensor:
            log_rates = self._log_rates(cell_inputs[rows], group_inputs[rows], pool_of)
            return (log_rates + log_factors[rows]).logsumexp(dim=1) / _TEMPERATURE

        return Decisions(
            log_prob=lambda rows: functional.logsigmoid(logits(rows)),
            advantage=self._tensor(weight * choices.probability[drawn] * choices.advantage[drawn]),
            entropy=lambda rows: binary_entropy(logits(rows)),
        )


def _inputs(seen: Seen) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inputs of cells and of groups, and each cell's group. A content takes one slot."""
    count, cells, contents = seen["requests"].shape
    groups = int(seen["pool_of"].max()) + 1
    slots_in_reach = ((seen["savings"] > 0) @ seen["slots"][:, :, None]).max(axis=1)
    shares = np.repeat(np.array([_OWN_SHARE, 1], np.float32), [cells, groups])
    storage = Storage(sizes=(seen["sizes"] > 0).astype(np.float32), room=slots_in_reach * shares)

    inputs = demand_features(seen, storage)
    taste = np.moveaxis(inputs.copy, 1, 3)
    load = np.broadcast_to(inputs.cell[:, :, None], (count, cells, contents, CELL))
    return np.concatenate([taste, load], axis=3), inputs.group, inputs.pool_of


def _at_recent_load(log_rates: np.ndarray, seen: Seen) -> tuple[np.ndarray, np.ndarray]:
    """Only ratios are learned: rates [N, R, F] that add up to the load, and the log factor [N]."""
    largest = log_rates.max(axis=(1, 2))
    rates = np.exp(log_rates - largest[:, None, None]) * (seen["sizes"] > 0)[:, None]
    recent_load = seen["load"][:, :, 1].sum(axis=1) + 0.1
    factor = recent_load / (rates.sum(axis=(1, 2)) + 1e-30)
    return rates * factor[:, None, None], np.log(factor) - largest


def _coming_requests(infos: Infos, gamma: float) -> np.ndarray:
    """[T, N, R, F] the requests that each step's contents get, then and in later periods."""
    requests = gathered(infos, "demand", float)
    ids = gathered(infos, "content_ids")
    for step in reversed(range(len(requests) - 1)):
        same_content = ids[step] == ids[step + 1]
        requests[step] += gamma * requests[step + 1] * same_content[:, None]
    return requests


def _choices(
    coverage: Coverage, target: np.ndarray, rates: np.ndarray, requests: np.ndarray
) -> _Choices:
    """From the placements [T, N, C, F], and the expected and the real demand [T, N, R, F]."""

    def gains(demand: np.ndarray) -> np.ndarray:
        steps = zip(demand, target, strict=True)
        return np.array([list(map(coverage.gains, *step)) for step in steps])

    expected = gains(rates)
    realised = gains(requests)
    weakest_held = np.where(target, expected, np.inf).min(axis=3, keepdims=True)
    best_left_out = np.where(target, 0, expected).max(axis=3, keepdims=True)
    threshold = (np.minimum(weakest_held, 2 * best_left_out) + best_left_out) / 2 + 1e-30
    odds = np.minimum(expected / threshold, 1e6) ** (1 / _TEMPERATURE)
    variance = odds / (1 + odds) ** 2

    # A copy pays for its slot at the price that leaves its cache nothing to gain from raising all
    # rates together. Charging in proportion to the expected gain acts as an entropy bonus: it keeps
    # the rates in proportion to demand, which the steering relies on.
    earned = (variance * realised).sum(axis=3, keepdims=True)
    promised = (variance * expected).sum(axis=3, keepdims=True)
    advantage = realised - expected * earned / (promised + 1e-30)
    return _Choices(threshold, odds / (1 + odds), variance, advantage)


def _savings_beside_others(coverage: Coverage, held: np.ndarray, cache: np.ndarray) -> np.ndarray:
    """[M, R] what a request saves by a copy in `cache` [M], given the others in `held` [M, C]."""
    others = held & (np.arange(held.shape[1]) != cache[:, None])
    by_others = (coverage.savings * others[:, None]).max(axis=2)
    return np.maximum(coverage.savings[:, cache].T - by_others, 0)
