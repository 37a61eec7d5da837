"""The network for `D2DCaching-v0`, with weights shared over contents."""

from typing import NamedTuple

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
from edgecache.agents.direct.twin_policy import Decisions, Infos, against_twin, gathered
from edgecache.envs.d2d.decoding import fill
from edgecache.envs.d2d.problem import BS, D2D

_WIDTH = 48
_SPLIT_SCALE = 0.25  # log log_odds of the split per logit, so that noise moves it by about a half
_SPLIT_START = 1.0  # an untrained network gives D2D this much more, in log log_odds, than it plans
_ROWS = 2048


class _Record(NamedTuple):
    """Of N environments. In `credit`, of all steps of all of them."""

    rows: np.ndarray
    """[N, F, CONTENT]."""
    sizes: np.ndarray
    """[N, F]."""
    planned_mb: np.ndarray
    """[N, F]."""
    cached: np.ndarray
    """[N, F] before the step."""
    bs_mb: np.ndarray
    """[N, 1] the base station's storage."""
    room_mb: np.ndarray
    """[N, 1] the most that can be shared."""
    backhaul_weight: np.ndarray
    """[N, 1] w."""
    refill_cost: np.ndarray
    """[N, 1] of an MB."""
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


class D2DPolicy(NoisyPolicy[_Record]):
    """Scores each content for the cache and for sharing, then sizes the split to the shares."""

    needs = "planned_mb"

    def _build(self, lr_schedule: Schedule) -> None:
        self.cache_net = Scorer(CONTENT, _WIDTH)
        self.share_net = Scorer(CONTENT, _WIDTH // 2)
        self.split_net = Scorer(SPECTRUM, _WIDTH // 4)
        self.value_net = nn.Linear(CONTENT, 1)
        self._make_optimizer(lr_schedule)

    def default_steps(self) -> int:
        return int(6e7 / (300 + self.action_size))

    def _act(self, seen: Seen, choose: Choose) -> tuple[np.ndarray, _Record]:
        inputs = features(seen)
        rows = self._tensor(inputs.rows)
        logits = [net(rows) for net in (self.cache_net, self.share_net)]
        noisy = np.stack([choose(part) for part in logits], axis=1)
        held = _placed(seen, inputs, noisy)
        spectrum, log_odds = spectrum_row(seen, inputs, held[:, D2D])
        split = choose(self.split_net(self._tensor(spectrum)))
        eta = expit(log_odds + _SPLIT_START + _SPLIT_SCALE * split)
        actions = np.hstack([squash(noisy).reshape(len(noisy), -1), 2 * eta - 1])
        weight = inputs.cell["backhaul_weight"]
        return actions.astype(np.float32), _Record(
            rows=inputs.rows,
            sizes=seen["sizes"],
            planned_mb=seen["planned_mb"],
            cached=seen["cached"][:, BS] > 0,
            bs_mb=inputs.cell["bs_capacity"],
            room_mb=inputs.room_mb,
            backhaul_weight=weight,
            refill_cost=weight * inputs.cell["refill_scale"],
            logits=torch.stack(logits, dim=1).detach().cpu().numpy(),
            noisy=noisy,
            held=held,
            spectrum=spectrum,
            split=split,
        )

    def _noisy_logits(self, seen: Seen, actions: np.ndarray) -> np.ndarray:
        inputs = features(seen)
        noisy = unsquash(actions[:, :-1].astype(float))
        held = _placed(seen, inputs, noisy.reshape(len(noisy), 2, -1))
        _, log_odds = spectrum_row(seen, inputs, held[:, D2D])
        eta = np.clip((actions[:, -1:].astype(float) + 1) / 2, 1e-8, 1 - 1e-8)
        return np.hstack([noisy, (logit(eta) - log_odds - _SPLIT_START) / _SPLIT_SCALE])

    def _value(self, seen: Seen) -> torch.Tensor:
        return self.value_net(self._tensor(features(seen).rows)).mean(dim=1)

    def credit(
        self, records: list[_Record], infos: Infos, rng: np.random.Generator
    ) -> list[Decisions]:
        steps = _Record(*map(np.concatenate, zip(*records, strict=True)))
        shareable_mb = steps.sizes * gathered(infos, "slot_shareable").reshape(steps.sizes.shape)
        return [
            self._caching_decisions(steps, infos, shareable_mb, rng),
            self._sharing_decisions(steps, shareable_mb, rng),
            *self._split_decisions(steps, infos, shareable_mb),
        ]

    def _caching_decisions(
        self, steps: _Record, infos: Infos, shareable_mb: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        """Caching a content saves its backhaul, but takes it out of what devices would share."""
        shape = steps.sizes.shape
        requests = gathered(infos, "slot_requests").reshape(shape)
        wanted = wanted_next(gathered(infos, "content_ids"), gathered(infos, "held")[:, :, BS])
        refills_saved = self.gamma * wanted.reshape(shape) - ~steps.cached
        saved = steps.sizes * (steps.backhaul_weight * requests + steps.refill_cost * refills_saved)
        offered_mb = shareable_mb * (steps.noisy[:, D2D] > 0) * (steps.planned_mb <= steps.room_mb)

        weights = np.where(steps.sizes > 0, steps.sizes, np.inf)
        values = np.stack([saved, offered_mb], axis=2)
        reversal = reverse_each(steps.noisy[:, BS], weights, steps.bs_mb[:, 0], values)
        all_offered_mb = offered_mb.sum(axis=1, keepdims=True)

        def saving(sums: np.ndarray) -> np.ndarray:
            return sums[..., 0] + np.minimum(all_offered_mb - sums[..., 1], steps.room_mb)

        gain = saving(reversal.placed) - saving(reversal.left_out)
        return self._sampled(steps, BS, reversal, gain, rng)

    def _sharing_decisions(
        self, steps: _Record, shareable_mb: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        weights = np.where((steps.sizes > 0) & ~steps.held[:, BS], steps.planned_mb, np.inf)
        values = shareable_mb[..., None]
        reversal = reverse_each(steps.noisy[:, D2D], weights, steps.room_mb[:, 0], values)
        with_it = np.minimum(reversal.placed[..., 0], steps.room_mb)
        without = np.minimum(reversal.left_out[..., 0], steps.room_mb)
        return self._sampled(steps, D2D, reversal, with_it - without, rng)

    def _split_decisions(
        self, steps: _Record, infos: Infos, shareable_mb: np.ndarray
    ) -> list[Decisions]:
        """The split is charged with the shares that it lost, and with the overload."""
        chosen_mb = (shareable_mb * steps.held[:, D2D]).sum(axis=1)
        possible_mb = np.minimum(chosen_mb, steps.room_mb[:, 0])
        lost_mb = possible_mb.reshape(len(infos), -1) - gathered(infos, "d2d_mb")
        advantage = -against_twin(lost_mb + gathered(infos, "overload_cost")).ravel()
        if np.abs(advantage).max() <= 1e-4 * possible_mb.max():  # rounding alone
            return []
        inputs = self._tensor(steps.spectrum[:, 0])
        taken = self._tensor(steps.split[:, 0])

        def log_prob(rows: torch.Tensor) -> torch.Tensor:
            return noise_log_density(taken[rows] - self.split_net(inputs[rows]))

        return [Decisions(log_prob, self._tensor(advantage))]

    def _sampled(
        self, steps: _Record, row: int, found: Reversal, gain: np.ndarray, rng: np.random.Generator
    ) -> Decisions:
        """Of the choices in `row`, BS or D2D. `gain` [M, F] is what placing a content saves."""
        chosen = steps.noisy[:, row] > found.bars
        log_prob_gradient = chosen - expit(steps.logits[:, row] - found.bars)
        drawn, weight = sample(np.abs(gain) * log_prob_gradient**2, rng, _ROWS)
        advantage = weight * (gain * log_prob_gradient)[drawn]
        net = self.cache_net if row == BS else self.share_net
        return self._binary_decisions(
            net, steps.rows[drawn], found.bars[drawn], chosen[drawn], advantage
        )


def _placed(seen: Seen, inputs: Features, noisy: np.ndarray) -> np.ndarray:
    """[N, 2, F] what the environment will make of the noisy logits, given enough spectrum."""
    sizes_mb = seen["sizes"].astype(float)
    planned_mb = seen["planned_mb"].astype(float)
    scores = noisy * (sizes_mb > 0)[:, None]
    held = np.empty(noisy.shape, dtype=bool)
    for env, (cached, shared) in enumerate(held):
        cached[:] = fill(scores[env, BS], sizes_mb[env], inputs.cell["bs_capacity"][env, 0])
        shared[:] = fill(scores[env, D2D] * ~cached, planned_mb[env], inputs.room_mb[env, 0])
    return held


NETWORK = D2DPolicy
