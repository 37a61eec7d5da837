"""The network for `D2DCaching-v0`, with weights shared over contents."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import expit, logit
from stable_baselines3.common.type_aliases import Schedule
from torch import nn

from edgecache.agents.d2d.credit import Reversal, reverse_each, wanted_next
from edgecache.agents.d2d.features import CONTENT, SPECTRUM, Features, features, spectrum_row
from edgecache.agents.direct.noisy_policy import Choose, NoisyPolicy
from edgecache.agents.direct.scoring import (
    Scorer,
    Seen,
    noise_log_density,
    sample,
    squash,
    unsquash,
)
from edgecache.agents.direct.twin_policy import Decisions, gathered, twin_lead
from edgecache.envs.d2d.decoding import fill
from edgecache.envs.d2d.problem import BS, D2D

_WIDTH = 48
_SPLIT_SCALE = 0.25  # log odds of the split per logit, so that noise moves it by about a half
_SPLIT_START = 1.0  # an untrained network gives D2D this much more, in log odds, than it plans
_ROWS = 2048


@dataclass(frozen=True, eq=False)
class _Record:
    """Of N environments. In `credit`, of all steps of all of them."""

    rows: np.ndarray
    """[N, F, CONTENT]."""
    sizes: np.ndarray
    """[N, F]."""
    planned_mb: np.ndarray
    """[N, F]."""
    cached: np.ndarray
    """[N, F] before the step."""
    terms: np.ndarray
    """[N, 4] the cache's MB, the MB that can be shared, w, and the cost of refilling an MB."""
    logits: np.ndarray
    """[N, 2, F]."""
    noisy: np.ndarray
    """[N, 2, F]."""
    held: np.ndarray
    """[N, 2, F] if the split leaves room for all shares."""
    spectrum: np.ndarray
    """[N, 1, SPECTRUM]."""
    split: np.ndarray
    """[N, 1] the split's noisy logit."""


class D2DPolicy(NoisyPolicy):
    """Scores each content for the cache and for sharing, then sizes the split to the shares."""

    needs = "planned_mb"

    def _build(self, lr_schedule: Schedule) -> None:
        self.cache_net, self.share_net = Scorer(CONTENT, _WIDTH), Scorer(CONTENT, _WIDTH // 2)
        self.split_net = Scorer(SPECTRUM, _WIDTH // 4)
        self.value_net = nn.Linear(CONTENT, 1)
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(6e7 / (300 + np.prod(self.action_space.shape or ())))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, _Record]:
        inputs = features(seen)
        rows = self._tensor(inputs.rows)
        logits = [net(rows) for net in (self.cache_net, self.share_net)]
        noisy = np.stack([choose(part) for part in logits], axis=1)
        held = _placed(seen, inputs, noisy)
        spectrum, odds = spectrum_row(seen, inputs, held[:, D2D])
        split = choose(self.split_net(self._tensor(spectrum)))
        eta = expit(odds + _SPLIT_START + _SPLIT_SCALE * split)
        actions = np.hstack([squash(noisy).reshape(len(noisy), -1), 2 * eta - 1])
        weight, refill = inputs.cell["backhaul_weight"], inputs.cell["refill_scale"]
        return actions.astype(np.float32), _Record(
            inputs.rows,
            seen["sizes"],
            seen["planned_mb"],
            seen["cached"][:, BS] > 0,
            np.hstack([inputs.cell["bs_capacity"], inputs.room_mb, weight, weight * refill]),
            torch.stack(logits, dim=1).detach().cpu().numpy(),
            noisy,
            held,
            spectrum,
            split,
        )

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        inputs, noisy = features(seen), unsquash(actions[:, :-1].astype(float))
        held = _placed(seen, inputs, noisy.reshape(len(noisy), 2, -1))
        _, odds = spectrum_row(seen, inputs, held[:, D2D])
        eta = np.clip((actions[:, -1:].astype(float) + 1) / 2, 1e-8, 1 - 1e-8)
        return np.hstack([noisy, (logit(eta) - odds - _SPLIT_START) / _SPLIT_SCALE])

    def _value(self, seen: Seen) -> torch.Tensor:
        return self.value_net(self._tensor(features(seen).rows)).mean(dim=1)

    def credit(
        self, records: list[_Record], infos: list[list[dict[str, Any]]], rng: np.random.Generator
    ) -> list[Decisions]:
        steps = _Record(*(np.concatenate(part) for part in zip(*map(_parts, records), strict=True)))
        sizes, cached, (bs_mb, room_mb, weight, refill) = (
            steps.sizes,
            steps.held[:, BS],
            steps.terms.T,
        )
        placed, ids = gathered(infos, "held"), gathered(infos, "content_ids")
        requests, shareable, wanted = (
            values.reshape(sizes.shape)
            for values in (
                gathered(infos, "slot_requests"),
                gathered(infos, "slot_shareable"),
                wanted_next(ids, placed[:, :, BS]),
            )
        )
        room = room_mb[:, None]

        # Caching a content also takes it out of what devices would share.
        saved = sizes * (
            weight[:, None] * requests + refill[:, None] * (self.gamma * wanted - ~steps.cached)
        )
        offered_mb = sizes * shareable * (steps.noisy[:, D2D] > 0) * (steps.planned_mb <= room)
        values = np.stack([saved, offered_mb], axis=2)
        caching = reverse_each(
            steps.noisy[:, BS], np.where(sizes > 0, sizes, np.inf), bs_mb, values
        )
        total_mb = offered_mb.sum(axis=1, keepdims=True)
        with_it, without = (
            sums[..., 0] + np.minimum(total_mb - sums[..., 1], room)
            for sums in (caching.placed, caching.left_out)
        )
        decisions = [self._choices(steps, BS, caching, with_it - without, rng)]

        weights = np.where((sizes > 0) & ~cached, steps.planned_mb, np.inf)
        sharing = reverse_each(
            steps.noisy[:, D2D], weights, room_mb, (sizes * shareable)[..., None]
        )
        gain = np.minimum(sharing.placed[..., 0], room) - np.minimum(sharing.left_out[..., 0], room)
        decisions.append(self._choices(steps, D2D, sharing, gain, rng))

        # The split is charged with the shares that it lost, and with the overload.
        possible_mb = np.minimum((sizes * shareable * steps.held[:, D2D]).sum(axis=1), room_mb)
        lost = possible_mb.reshape(len(infos), -1) - gathered(infos, "d2d_mb")
        lead = -twin_lead(lost + gathered(infos, "overload_cost")).ravel()
        rows, taken = self._tensor(steps.spectrum[:, 0]), self._tensor(steps.split[:, 0])
        if np.abs(lead).max() > 1e-4 * possible_mb.max():  # else it is rounding alone
            decisions.append(
                Decisions(
                    lambda at: noise_log_density(taken[at] - self.split_net(rows[at])),
                    self._tensor(lead),
                )
            )
        return decisions

    def _choices(
        self, steps: _Record, row: int, found: Reversal, gain: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        """`gain` [M, F] is what placing each content saves against leaving it out."""
        won = steps.noisy[:, row] > found.bars
        surprise = won - expit(steps.logits[:, row] - found.bars)
        at, weight = sample(np.abs(gain) * surprise**2, rng, _ROWS)
        net, advantage = (self.cache_net, self.share_net)[row], weight * (gain * surprise)[at]
        return self._either_or(net, steps.rows[at], found.bars[at], won[at], advantage)


def _parts(record: _Record) -> list[np.ndarray]:
    return list(vars(record).values())


def _placed(seen: Seen, inputs: Features, noisy: np.ndarray) -> np.ndarray:
    """[N, 2, F] what the environment will make of the noisy logits, given enough spectrum."""
    held, sizes = np.empty(noisy.shape, dtype=bool), seen["sizes"].astype(float)
    planned_mb, scores = seen["planned_mb"].astype(float), noisy * (sizes > 0)[:, None]
    for n, (cached, shared) in enumerate(held):
        cached[:] = fill(scores[n, BS], sizes[n], inputs.cell["bs_capacity"][n, 0])
        shared[:] = fill(scores[n, D2D] * ~cached, planned_mb[n], inputs.room_mb[n, 0])
    return held


NETWORK = D2DPolicy
